"""The one door to PuLP 3 and 4, and to HiGHS.

PuLP 3 reports a HiGHS run that stopped on a limit as "Optimal" and gives no bound, so a HiGHS
result is read from HiGHS itself.
"""

import math
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import InputError, SolverError, suggestion
from emsgeo.solvers.deadline import Deadline

DEFAULT_SOLVER = "HiGHS"

# PuLP makes Python objects term by term. Larger programs go to HiGHS as the arrays they are.
_MOST_TERMS_THROUGH_PULP = 5_000
# Solvers look at the clock only now and then. One that is this late is left behind.
_GRACE_SECONDS = 2.0

_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Matrices:
    """A program to minimise."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats


@dataclass(frozen=True, eq=False)
class Run:
    deadline: Deadline
    solver: str
    seed: int
    gap: float
    node_limit: int | None
    start: Floats | None  # NaN where a variable is left to the solver
    presolve: bool = True


@dataclass(frozen=True, eq=False)
class Answer:
    """What a solver claims, before any check."""

    values: Floats | None = None
    bound: float = -math.inf
    infeasible: bool = False


@cache
def solver_name(name: str) -> str:
    """PuLP's spelling of an installed solver's name; "CBC" means whichever CBC there is."""
    if name.casefold() == DEFAULT_SOLVER.casefold():
        return DEFAULT_SOLVER
    import pulp

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        installed = pulp.listSolvers(onlyAvailable=True)
    wanted = ("pulp_cbc_cmd", "coin_cmd") if name.casefold() == "cbc" else (name.casefold(),)
    for known in installed:
        if known.casefold() in wanted:
            return known
    raise InputError(f'PuLP finds no solver "{name}" installed. {suggestion(name, installed)}')


def run_solver(matrices: Matrices, run: Run) -> Answer:
    name = solver_name(run.solver)
    termless = np.diff(matrices.rows.indptr) == 0
    excludes_zero = (matrices.row_lower > 1e-9) | (matrices.row_upper < -1e-9)
    crossed = (matrices.lower > matrices.upper).any()
    if crossed or (matrices.row_lower > matrices.row_upper).any() or excludes_zero[termless].any():
        return Answer(infeasible=True)
    if not len(matrices.cost):
        return Answer(np.zeros(0), matrices.offset)
    if run.deadline.passed:
        return Answer()
    if name != DEFAULT_SOLVER:
        return _run_other(name, matrices, run)
    small = matrices.rows.nnz <= _MOST_TERMS_THROUGH_PULP
    return _run_highs((_highs_from_pulp if small else _highs_from_arrays)(matrices), matrices, run)


def _to_pulp(matrices: Matrices, deadline: Deadline) -> tuple[Any, list[Any]]:
    """A PuLP problem without the objective's offset; unfinished if the deadline passes."""
    import pulp

    expression = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)
    problem = pulp.LpProblem("emsgeo", pulp.LpMinimize)
    limits = zip(matrices.lower.tolist(), matrices.upper.tolist(), matrices.integer, strict=True)
    # PuLP 3 orders variables by name, and keeps only those that appear in an expression.
    variables = [
        problem.add_variable(
            f"x{position:09}",
            lower if lower > -math.inf else None,
            upper if upper < math.inf else None,
            pulp.LpInteger if integer else pulp.LpContinuous,
        )
        for position, (lower, upper, integer) in enumerate(limits)
    ]
    problem.setObjective(expression(list(zip(variables, matrices.cost.tolist(), strict=True))))
    rows = matrices.rows
    terms = list(zip([variables[v] for v in rows.indices], rows.data.tolist(), strict=True))
    row_limits = zip(matrices.row_lower.tolist(), matrices.row_upper.tolist(), strict=True)
    for row, (lower, upper) in enumerate(row_limits):
        own = terms[rows.indptr[row] : rows.indptr[row + 1]]
        if not own or deadline.passed:
            continue
        if lower == upper:
            problem.addConstraint(expression(own) == lower)
            continue
        if lower > -math.inf:
            problem.addConstraint(expression(own) >= lower)
        if upper < math.inf:
            problem.addConstraint(expression(own) <= upper)
    return problem, variables


def _highs_from_pulp(matrices: Matrices) -> Any:
    import pulp

    problem, _ = _to_pulp(matrices, Deadline())
    solver = pulp.HiGHS(msg=False)
    if hasattr(solver, "createAndConfigureSolver"):  # PuLP 4 does this in the next step.
        solver.createAndConfigureSolver(problem)
    solver.buildSolverModel(problem)
    return problem.solverModel


def _highs_from_arrays(matrices: Matrices) -> Any:
    import highspy

    highs: Any = highspy.Highs()
    rows = matrices.rows
    highs.silent()
    status = highs.passModel(
        *(len(matrices.cost), len(matrices.row_lower), rows.nnz),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(matrices.cost, matrices.lower, matrices.upper, matrices.row_lower, matrices.row_upper),
        *(rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data),
        matrices.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the program. Look for extreme weights, costs or times.")
    return highs


def _run_highs(highs: Any, matrices: Matrices, run: Run) -> Answer:
    import highspy

    highs.changeObjectiveOffset(matrices.offset)
    for name, value in _highs_options(run).items():
        highs.setOptionValue(name, value)
    is_mip = matrices.integer.any()
    if run.start is not None and is_mip:
        given = np.flatnonzero(~np.isnan(run.start)).astype(np.int32)
        highs.setSolution(len(given), given, run.start[given])
    stop, so_far = threading.Event(), Answer()

    def on_solution(event: Any) -> None:
        nonlocal so_far
        so_far = Answer(np.array(event.data_out.mip_solution))

    def on_chance_to_stop(event: Any) -> None:
        event.interrupt(stop.is_set())

    def solve() -> bool:
        highs.run()
        highspy.Highs.resetThreadScheduler(False)  # Else the thread's end can hang on Windows.
        return True

    highs.cbMipImprovingSolution.subscribe(on_solution)
    (highs.cbMipInterrupt if is_mip else highs.cbSimplexInterrupt).subscribe(on_chance_to_stop)
    if not _in_background(solve, run.deadline, stop.set):
        return so_far
    return _read_highs(highs, matrices)


def _highs_options(run: Run) -> dict[str, Any]:
    limit = {} if run.node_limit is None else {"mip_max_nodes": run.node_limit}
    return limit | {
        "output_flag": False,
        "threads": 1,
        "random_seed": run.seed % 2**31,
        "time_limit": run.deadline.seconds_left,
        "mip_rel_gap": run.gap,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": 1e-7,
        "presolve": "choose" if run.presolve else "off",
        # It takes longer than the whole of a small solve, and heeds no interrupt.
        "mip_heuristic_run_feasibility_jump": False,
    }


def _read_highs(highs: Any, matrices: Matrices) -> Answer:
    status, info, solution = highs.getModelStatus().name, highs.getInfo(), highs.getSolution()
    ray = (matrices.cost > 0) & np.isinf(matrices.lower)
    ray |= (matrices.cost < 0) & np.isinf(matrices.upper)
    if status == "kInfeasible" or (status == "kUnboundedOrInfeasible" and not ray.any()):
        return Answer(infeasible=True)
    if status in ("kUnbounded", "kUnboundedOrInfeasible", "kModelError", "kMemoryLimit"):
        raise SolverError(f"HiGHS stopped with the status {status[1:]}.")
    values = np.array(solution.col_value) if solution.value_valid else None
    if not matrices.integer.any():
        return Answer(values, info.objective_function_value) if status == "kOptimal" else Answer()
    # A node limit is reported as a solution limit. After an error the bound means nothing.
    sound = status in ("kOptimal", "kTimeLimit", "kSolutionLimit", "kInterrupt")
    return Answer(values, info.mip_dual_bound if sound and info.valid else -math.inf)


def _run_other(name: str, matrices: Matrices, run: Run) -> Answer:
    import pulp

    problem, variables = _to_pulp(matrices, run.deadline)
    if run.deadline.passed:
        return Answer()
    seconds = math.ceil(min(run.deadline.seconds_left, 1e8))
    warm = run.start is not None and not np.isnan(run.start).any()
    if warm and run.start is not None:
        for variable, value in zip(variables, run.start.tolist(), strict=True):
            variable.setInitialValue(value, check=False)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        try:
            # A solver's gap would be a share of the objective without its offset, so ask for none.
            solver = pulp.getSolver(name, msg=False, timeLimit=seconds, gapRel=0, warmStart=warm)
        except TypeError:  # Some take neither a gap nor a start.
            solver = pulp.getSolver(name, msg=False, timeLimit=seconds)
    try:
        result = _in_background(lambda: problem.solve(solver), run.deadline, lambda: None)
    except pulp.PulpSolverError as error:
        raise SolverError(f"The solver {name} failed: {error}") from error
    if result is None:
        return Answer()
    if hasattr(result, "has_solution"):  # PuLP 4
        optimal, infeasible = (result.status.name == word for word in ("Optimal", "Infeasible"))
    else:
        optimal = problem.sol_status == pulp.LpSolutionOptimal
        infeasible = result == pulp.LpStatusInfeasible
    # Both words have been seen after a run that was cut short.
    finished = not run.deadline.passed
    if infeasible:
        return Answer(infeasible=finished)
    values = np.array([variable.varValue for variable in variables], dtype=float)
    values = np.where(np.isnan(values), np.clip(0, matrices.lower, matrices.upper), values)
    proven = optimal and finished
    return Answer(values, float(matrices.cost @ values) + matrices.offset if proven else -math.inf)


def _in_background(
    work: Callable[[], _Result], deadline: Deadline, stop: Callable[[], None]
) -> _Result | None:
    """Do the work in a thread, so that Ctrl-C and the deadline reach the caller. None if late."""
    results: list[_Result] = []
    errors: list[Exception] = []
    done = threading.Event()

    def attempt() -> None:
        try:
            results.append(work())
        except Exception as error:
            errors.append(error)
        finally:
            done.set()

    last_moment = Deadline(deadline.moment + _GRACE_SECONDS)
    threading.Thread(target=attempt, name="emsgeo solver", daemon=True).start()
    try:
        while not done.wait(0.1) and not last_moment.passed:
            pass
    finally:
        stop()
        if not last_moment.passed:
            done.wait(_GRACE_SECONDS)
    if errors:
        raise errors[0]
    return results[0] if results else None
