"""A mixed-integer program in arrays, and what a solver can be believed about it."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from emsgeo.core.arrays import Floats, Ints
from emsgeo.domain.plan import OPTIMALITY_GAP
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.found import Found
from emsgeo.solvers.mip.backends import DEFAULT_SOLVER, Answer, Matrices, Run, run_solver

# Rows (counted from 0 within one call), variables and coefficients, broadcast together.
Terms = tuple[ArrayLike, ArrayLike, ArrayLike]
# Variables and their values, broadcast together.
Setting = tuple[ArrayLike, ArrayLike]

TIGHT_GAP = OPTIMALITY_GAP / 10
_FEASIBILITY_TOLERANCE = 1e-6


class Program:
    """Variables are positions in arrays. A program can be added to and solved again."""

    def __init__(self, *, maximise: bool) -> None:
        self.maximise = maximise
        self.constant = 0.0  # added to the objective
        self.objective: Floats = np.zeros(0)
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)
        self.integer = np.zeros(0, dtype=bool)
        self._row_count = 0
        self._terms = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        self._row_lower: list[Floats] = [np.zeros(0)]
        self._row_upper: list[Floats] = [np.zeros(0)]

    def add_variables(
        self,
        shape: int | tuple[int, ...],
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        integer: bool = False,
        objective: ArrayLike = 0.0,
    ) -> Ints:
        """New variables, as an array of positions. With `integer` alone they are binary."""
        first, count = len(self.lower), int(np.prod(shape))
        self.lower = np.append(self.lower, np.broadcast_to(lower, shape))
        self.upper = np.append(self.upper, np.broadcast_to(upper, shape))
        self.objective = np.append(self.objective, np.broadcast_to(objective, shape))
        self.integer = np.append(self.integer, np.full(count, integer))
        return np.arange(first, first + count).reshape(shape)

    def add_constraint(
        self,
        variables: ArrayLike,
        coefficients: ArrayLike = 1.0,
        *,
        lower: float = -math.inf,
        upper: float = math.inf,
    ) -> None:
        """lower ≤ Σ coefficients × variables ≤ upper."""
        self.add_constraints(1, (0, variables, coefficients), lower=lower, upper=upper)

    def add_constraints(
        self, count: int, *terms: Terms, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> None:
        """`count` constraints at once. Terms for the same row and variable add up."""
        for term in terms:
            rows, variables, factors = (part.ravel() for part in np.broadcast_arrays(*term))
            rows = rows.astype(np.int64)
            if len(rows) and not 0 <= rows.min() <= rows.max() < count:
                raise IndexError(f"A term names a row outside the {count} being added.")
            self._terms.append(
                (rows + self._row_count, variables.astype(np.int64), factors.astype(float))
            )
        self._row_lower.append(np.full(count, lower, dtype=float))
        self._row_upper.append(np.full(count, upper, dtype=float))
        self._row_count += count

    def set_objective(self, *terms: Setting, maximise: bool, constant: float = 0.0) -> None:
        """Replace the objective by Σ coefficients × variables, as for a later goal."""
        self.maximise, self.constant = maximise, constant
        self.objective = self._spread(terms, fill=0.0)

    def solve(
        self,
        deadline: Deadline,
        *,
        solver: str = DEFAULT_SOLVER,
        seed: int = 0,
        start: Iterable[Setting] | None = None,
        gap: float = TIGHT_GAP,
        relaxed: bool = False,
        node_limit: int | None = None,
    ) -> Found[Floats]:
        """Solve to within `gap`, or until the deadline; `relaxed` drops integrality.

        A `start` that sets every variable and is feasible is returned if nothing better is found.
        One that sets only some is a hint. `node_limit` stops HiGHS at a repeatable point.
        The result has each variable's value, with the integers whole.
        """
        matrices, scale = self._matrices(relaxed)
        hint = None if start is None else self._spread(start, fill=np.nan)
        run = Run(deadline, solver, seed, gap, node_limit, hint)
        known = _checked(matrices, hint)
        answer = run_solver(matrices, run)
        found = _checked(matrices, answer.values)
        if found is None and (answer.infeasible or answer.values is not None):
            # Presolve is behind most false claims of infeasibility and most broken solutions.
            second = run_solver(matrices, replace(run, presolve=False))
            found = _checked(matrices, second.values)
            if found is not None or not answer.infeasible:
                answer = second
        candidates = [values for values in (found, known) if values is not None]
        if not candidates:
            bound = math.inf if answer.infeasible else answer.bound
            return Found(None, bound / scale, infeasible=answer.infeasible)
        best = min(candidates, key=lambda values: matrices.cost @ values)
        least = float(matrices.cost @ best + matrices.offset)
        return Found(best, _believable_bound(answer, least) / scale, least / scale)

    def _spread(self, settings: Iterable[Setting], *, fill: float) -> Floats:
        by_variable = np.full(len(self.lower), fill)
        for variables, values in settings:
            by_variable[np.asarray(variables, dtype=np.int64)] = values
        return by_variable

    def _matrices(self, relaxed: bool) -> tuple[Matrices, float]:
        # Solvers' tolerances are absolute, so tiny weights would all look like zero. A power of
        # two loses no digits, and a negative one turns maximising into minimising.
        largest = np.abs(self.objective).max(initial=0.0) or 1.0
        scale = math.ldexp(-1.0 if self.maximise else 1.0, 10 - math.frexp(largest)[1])
        rows, variables, factors = map(np.concatenate, zip(*self._terms, strict=True))
        shape = (self._row_count, len(self.lower))
        matrix = sparse.csr_array((factors, (rows, variables)), shape=shape)
        matrix.eliminate_zeros()
        matrices = Matrices(
            cost=self.objective * scale,
            offset=self.constant * scale,
            lower=self.lower,
            upper=self.upper,
            integer=self.integer & (not relaxed),
            rows=matrix,
            row_lower=np.concatenate(self._row_lower),
            row_upper=np.concatenate(self._row_upper),
        )
        return matrices, scale


def _checked(matrices: Matrices, values: Floats | None) -> Floats | None:
    """The values with integers made whole, or None unless they then meet every constraint."""
    if values is None or not np.isfinite(values).all():
        return None
    whole = np.where(matrices.integer, np.round(values), values)
    tidy = np.clip(whole, matrices.lower, matrices.upper)
    if (np.abs(tidy - values) > 10 * _FEASIBILITY_TOLERANCE).any():
        return None
    activity = matrices.rows @ tidy
    slack = _FEASIBILITY_TOLERANCE * (1 + abs(matrices.rows) @ np.abs(tidy))
    within = (activity >= matrices.row_lower - slack) & (activity <= matrices.row_upper + slack)
    return tidy if within.all() else None


def _believable_bound(answer: Answer, least: float) -> float:
    """The solver's lower bound, unless a solution in hand shows it to be false."""
    if answer.infeasible or answer.bound > least + OPTIMALITY_GAP * (abs(least) + 1):
        return -math.inf
    return least if answer.bound > least - 1e-7 else answer.bound
