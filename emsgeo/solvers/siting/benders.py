"""A program with one variable a zone, held down by cuts that are added as they are broken.

At any level `u`, a zone's value is at most u + Σ max(value - u, 0) × open. For covering, one such
cut a zone is the whole textbook program.
"""

import math

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.found import Found
from emsgeo.solvers.mip.program import Program, Setting
from emsgeo.solvers.rules import exclude_layout
from emsgeo.solvers.siting.pairs import at_pairs
from emsgeo.solvers.siting.task import AssignedLayout, Task, better, found_layout

_MOST_RELAXED_ROUNDS = 8


class _ZoneValues:
    """A variable for each zone that stands for the best of `values` among its open pairs."""

    def __init__(
        self, program: Program, is_open: Ints, task: Task, values: Floats, unserved: float
    ) -> None:
        pairs = task.pairs
        self._program, self._is_open, self._pairs, self._values = program, is_open, pairs, values
        has_pairs = np.diff(pairs.start) > 0
        highest = at_pairs(values, np.where(has_pairs, pairs.start[:-1], -1), unserved)
        served = has_pairs & (False if task.must_serve is None else task.must_serve)
        self._lowest = at_pairs(values, np.where(served, pairs.start[1:] - 1, -1), unserved)
        self._scale = 16 / ((highest - self._lowest).max() or 1.0)
        self._cut_at: set[tuple[int, float]] = set()
        self.variables = program.add_variables(len(highest), lower=self._lowest, upper=highest)

    def at(self, taken: Ints) -> Floats:
        return np.where(taken >= 0, at_pairs(self._values, taken, 0.0), self._lowest)

    def cut(self, usage: Floats, claimed: Floats | None) -> int:
        """Add the cuts that are tightest at this usage of sites, where `claimed` breaks them."""
        pairs, zone = self._pairs, self._pairs.zone
        filled = np.append(0, np.cumsum(usage[pairs.site]))
        critical = np.searchsorted(filled, filled[pairs.start[:-1]] + 1 - 1e-6) - 1
        level = self.at(np.where(critical < pairs.start[1:], critical, -1))
        above = np.maximum(self._values - level[zone], 0)
        allowed = level + np.bincount(zone, above * usage[pairs.site], pairs.zone_count)
        broken = level < self._program.upper[self.variables]
        if claimed is not None:
            broken &= (claimed - allowed) * self._scale > 1e-8
        new = [i for i in np.flatnonzero(broken).tolist() if (i, level[i]) not in self._cut_at]
        self._cut_at.update((i, level[i]) for i in new)
        row = np.full(pairs.zone_count, -1)
        row[new] = np.arange(len(new))
        used = (row[zone] >= 0) & (above > 0)
        self._program.add_constraints(
            len(new),
            (row[new], self.variables[new], self._scale),
            (row[zone[used]], self._is_open[pairs.site[used]], -self._scale * above[used]),
            upper=self._scale * level[new],
        )
        return len(new)


def solve_by_cuts(task: Task, effort: Effort, best: AssignedLayout | None) -> Found[AssignedLayout]:
    """For tasks without capacities."""
    pairs, rules, program = task.pairs, task.rules, Program(maximise=True)
    is_open = rules.add_to(program)
    estimates = [_ZoneValues(program, is_open, task, pairs.value, pairs.unserved)]
    program.objective[estimates[0].variables] = pairs.weight
    if task.floor is not None:
        if task.coverage_of is not None:
            estimates.append(_ZoneValues(program, is_open, task, task.coverage(pairs.value), 0.0))
        task.floor.add_to(program, np.arange(pairs.zone_count), estimates[-1].variables)
    if task.must_serve is not None:
        doubtful = task.must_serve & (np.diff(pairs.start) <= pairs.site_count - rules.fewest)
        own = doubtful[pairs.zone]
        terms = (pairs.zone[own], is_open[pairs.site[own]], 1)
        program.add_constraints(pairs.zone_count, terms, lower=doubtful)
    for estimate in estimates:
        estimate.cut(np.full(rules.site_count, rules.most / rules.site_count), None)
        if best:
            estimate.cut(1.0 * rules.mask(best.stations), None)

    bound, relaxed_rounds = math.inf, _MOST_RELAXED_ROUNDS
    while True:
        start: list[Setting] = []
        if best:
            start = [(estimate.variables, estimate.at(best.taken)) for estimate in estimates]
            start.append((is_open, rules.mask(best.stations)))
        relaxed = relaxed_rounds > 0
        outcome = effort.solve(program, start=start or None, relaxed=relaxed)
        progress, bound = bound - outcome.bound, min(bound, outcome.bound)
        if outcome.best is None:
            return found_layout(best, max(bound, best.worth) if best else bound)
        usage = outcome.best[is_open]
        added = sum(each.cut(usage, outcome.best[each.variables]) for each in estimates)
        if relaxed:
            relaxed_rounds = relaxed_rounds - 1 if added and progress > 1e-5 * abs(bound) else 0
        else:
            verdict = task.judge(np.flatnonzero(usage))
            best = better(best, verdict)
            if verdict.shortfall:
                exclude_layout(program, is_open, verdict.stations)
                added += 1
        found = found_layout(best, max(bound, best.worth) if best else bound)
        if found.settled or effort.deadline.passed or not (added or relaxed):
            return found
