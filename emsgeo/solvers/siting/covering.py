"""Layouts that reach every zone: a search that weights the zones it misses, and a program."""

import math
from dataclasses import replace

import numpy as np

from emsgeo.core.arrays import Bools, Ints
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.found import Found
from emsgeo.solvers.mip.program import Program
from emsgeo.solvers.rules import TOLERANCE, exclude_layout
from emsgeo.solvers.siting.interchange import Interchange, greedy_stations
from emsgeo.solvers.siting.pairs import RankedPairs
from emsgeo.solvers.siting.repair import Repair
from emsgeo.solvers.siting.task import AssignedLayout, Task

# With more pairs than this, a zone enters the program only once a solution has missed it.
_MOST_PAIRS_AT_ONCE = 2_000
_ZONES_A_ROUND = 60


class Covering:
    """Serves the `must_serve` zones of tasks on the same zones, and remembers the hard ones."""

    def __init__(self, zone_count: int, effort: Effort) -> None:
        self.effort = effort
        self._hard = np.zeros(zone_count, bool)
        self._random = np.random.default_rng(effort.seed)

    def search(self, task: Task, stations: Ints | None, steps: int) -> AssignedLayout | None:
        """A feasible layout reached by swaps from this one, or else from a greedy one."""
        needed, rules = _needed(task), task.rules
        pairs = _counting(task.pairs, needed)
        stations = greedy_stations(pairs, rules) if stations is None else stations
        layout, barred = Interchange(pairs, rules, stations), (-1, -1)
        until = self.effort.work(0.1)
        for _ in range(steps):
            missed = np.flatnonzero(needed & (layout.best == 0))
            if not len(missed) or layout.work > until or self.effort.deadline.passed:
                break
            layout.add_weight(missed, 1.0)
            zone = missed[self._random.integers(len(missed))]
            barred = _swap_to_reach(layout, zone, barred)
        self._hard[np.argsort(-pairs.weight, kind="stable")[: _ZONES_A_ROUND // 4]] = True
        if (needed & (layout.best == 0)).any():
            return None
        verdict = task.judge(layout.stations)
        if not verdict.shortfall:
            return verdict
        work = self.effort.work(0.02, most_seconds=0.5)
        repair = Repair(task, self.effort.deadline, work, self.effort.seed)
        return repair.search(verdict.stations, enough=-math.inf)

    def solve(
        self,
        task: Task,
        deadline: Deadline,
        *,
        fewest: bool = False,
        start: AssignedLayout | None = None,
        relaxed: bool = False,
    ) -> Found[AssignedLayout]:
        """A feasible layout, with the `fewest` stations if asked, and a lower bound on that count.

        A `relaxed` solve gives only a bound.
        """
        pairs, needed, program = task.pairs, _needed(task), Program(maximise=False)
        is_open = task.rules.add_to(program)
        program.objective[is_open] = fewest
        if task.floor is not None:
            each, covers = np.arange(pairs.zone_count), task.coverage(pairs.value) > 0
            covered = program.add_variables(pairs.zone_count)
            sites = (pairs.zone[covers], is_open[pairs.site[covers]], -1)
            program.add_constraints(pairs.zone_count, (each, covered, 1), sites, upper=0)
            task.floor.add_to(program, each, covered)
        entering = needed & (self._hard | (len(pairs.site) <= _MOST_PAIRS_AT_ONCE))
        hint = [(is_open, task.rules.mask(start.stations))] if start else None
        bound, effort = 0.0, replace(self.effort, deadline=deadline)
        while True:
            own, row = entering[pairs.zone], np.cumsum(entering) - 1
            terms = (row[pairs.zone[own]], is_open[pairs.site[own]], 1)
            program.add_constraints(int(entering.sum()), terms, lower=1)
            outcome = effort.solve(program, start=hint, relaxed=relaxed)
            if outcome.infeasible:
                return Found(None, math.inf, infeasible=True)
            bound = math.ceil(max(bound, outcome.bound - 1e-5))
            if outcome.best is None or (start and bound >= len(start.stations)):
                return Found(start, bound)
            usage = outcome.best[is_open]
            entering = self._most_missed(pairs, needed, usage)
            if entering.any():
                continue
            if relaxed:
                return Found(start, bound)
            verdict = task.judge(np.flatnonzero(usage))
            if not verdict.shortfall:
                return Found(verdict, bound)
            exclude_layout(program, is_open, verdict.stations)

    def _most_missed(self, pairs: RankedPairs, needed: Bools, usage: np.ndarray) -> Bools:
        """Missed zones that few sites reach, of which no two share much."""
        reached = np.bincount(pairs.zone, usage[pairs.site], pairs.zone_count)
        missed = np.flatnonzero(needed & (reached < 1 - 1e-4))
        entering, claimed = np.zeros(pairs.zone_count, bool), np.zeros(pairs.site_count, bool)
        count = 0
        for zone in missed[np.argsort(np.diff(pairs.start)[missed], kind="stable")]:
            sites = pairs.site[pairs.start[zone] : pairs.start[zone + 1]]
            if not count or not claimed[sites].all():
                entering[zone], claimed[sites], count = True, True, count + 1
            if count == _ZONES_A_ROUND:
                break
        self._hard |= entering
        return entering


def _needed(task: Task) -> Bools:
    assert task.must_serve is not None  # nosec B101
    return task.must_serve


def _counting(pairs: RankedPairs, needed: Bools) -> RankedPairs:
    """The same pairs, with a layout worth the number of needed zones that it serves."""
    kept = pairs.site_value >= pairs.value.min(initial=np.inf)
    return replace(
        pairs,
        value=np.ones(len(pairs.site)),
        site_value=kept.astype(float),
        weight=needed.astype(float),
        unserved=0.0,
    )


def _swap_to_reach(layout: Interchange, zone: int, barred: tuple[int, int]) -> tuple[int, int]:
    """Make the best swap that reaches the zone and undoes neither half of the last one."""
    pairs, rules, stations = layout.pairs, layout.rules, layout.stations
    sites = pairs.site[pairs.start[zone] : pairs.start[zone + 1]]
    allowed = (rules.may_open[sites] & (sites != barred[0]))[:, None]
    allowed = allowed & ~rules.must_open[stations] & (stations != barred[1])
    for row, limit in zip(rules.rows, rules.limits, strict=True):
        room = max(limit - row[stations].sum(), 0.0) + TOLERANCE
        allowed &= row[sites, None] - row[stations] <= room
    if not allowed.any():
        return -1, -1
    changes = np.where(allowed, layout.swap_changes(sites), -np.inf)
    choice, slot = divmod(int(changes.argmax()), len(stations))
    layout.swap(slot, int(sites[choice]))
    return int(stations[slot]), int(sites[choice])
