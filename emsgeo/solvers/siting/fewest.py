"""The fewest stations that serve every zone. Each gives a layout and a bound on the count."""

import math
from dataclasses import replace

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.found import Found
from emsgeo.solvers.rules import TOLERANCE
from emsgeo.solvers.siting.assignment_program import AssignmentProgram
from emsgeo.solvers.siting.covering import Covering
from emsgeo.solvers.siting.interchange import Interchange
from emsgeo.solvers.siting.repair import Repair
from emsgeo.solvers.siting.task import AssignedLayout, Task

_QUICK_STEPS, _LONG_STEPS = 100, 20_000


def fewest_stations(task: Task, effort: Effort) -> Found[AssignedLayout]:
    covering = Covering(task.pairs.zone_count, effort)
    best = _thinned(task, covering, covering.search(task, None, _QUICK_STEPS), _QUICK_STEPS, 1)
    relaxed = effort.method == "heuristic" and best is not None
    deadline = effort.deadline.part(1 if effort.method == "exact" else 0.7)
    found = covering.solve(task, deadline, fewest=True, start=best, relaxed=relaxed)
    steps = min(_LONG_STEPS, 5 * task.pairs.zone_count)
    best = _thinned(task, covering, found.best, steps, found.bound)
    return replace(found, best=best, bound=max(found.bound, 1))


def _thinned(
    task: Task, covering: Covering, best: AssignedLayout | None, steps: int, bound: float
) -> AssignedLayout | None:
    """Close one station and mend the cover, for as long as that works."""
    while best and len(best.stations) > bound and not covering.effort.deadline.passed:
        fewer = _without_least_needed(task, best.stations)
        mended = None if fewer is None else covering.search(_at_most(task, fewer), fewer, steps)
        if mended is None:
            break
        best = mended
    return best


def _without_least_needed(task: Task, stations: Ints) -> Ints | None:
    for slot in np.argsort(Interchange(task.pairs, task.rules, stations).loss, kind="stable"):
        if task.rules.allows(fewer := np.delete(stations, slot)):
            return fewer
    return None


def _at_most(task: Task, stations: Ints) -> Task:
    return replace(task, rules=replace(task.rules, most=len(stations)))


def fewest_packed(
    task: Task, effort: Effort, cover: Found[AssignedLayout]
) -> Found[AssignedLayout]:
    """With capacities, from a `cover` that ignores them."""
    assert task.capacity is not None and task.load is not None  # nosec B101
    demand = task.load[task.pairs.start[:-1]].sum()
    room = np.cumsum(np.sort(task.capacity[task.rules.may_open])[::-1]) * (1 + TOLERANCE)
    bound = max(cover.bound, 1 + int(np.searchsorted(room, demand)))
    best = _packed_by_search(task, effort, cover.best.stations, bound) if cover.best else None
    if best is None and effort.method == "heuristic":  # Slower, but better than no answer.
        effort = replace(effort, method="auto")
    if (best and len(best.stations) <= bound) or not effort.affords_program(len(task.pairs.site)):
        return Found(best, bound)
    exact = AssignmentProgram(task)
    exact.program.set_objective((exact.is_open, 1), maximise=False)
    exact.program.add_constraint(exact.is_open, lower=bound)
    outcome, verdict = exact.run(effort, exact.start_at(best) if best else None)
    if outcome.infeasible:
        return Found(None, math.inf, infeasible=True)
    if verdict and not verdict.shortfall:
        best = verdict
    return Found(best, math.ceil(max(bound, outcome.bound - 1e-5)))


def _packed_by_search(
    task: Task, effort: Effort, stations: Ints, bound: float
) -> AssignedLayout | None:
    """Open sites until every zone fits, and then close one at a time while swaps can mend that."""
    deadline, best = effort.deadline.part(0.4), None
    start: Ints | None = _grown(task, stations)
    while start is not None and not deadline.passed:
        allowed = _at_most(task, start) if best else task
        repair = Repair(allowed, deadline, effort.work(0.05), effort.seed)
        mended = repair.search(start, enough=-math.inf)
        if mended is None:
            break
        best = mended
        start = _without_least_needed(task, best.stations) if len(best.stations) > bound else None
    return best


def _grown(task: Task, stations: Ints) -> Ints:
    """Add the site with room for most of the zones left out, until none is left out."""
    assert task.capacity is not None and task.load is not None  # nosec B101
    pairs, rules = task.pairs, task.rules
    while len(stations) < rules.most:
        left_out = (task.judge(stations).taken < 0)[pairs.zone]
        waiting = np.bincount(pairs.site[left_out], task.load[left_out], pairs.site_count)
        relief = np.minimum(waiting, task.capacity) * (rules.may_open & ~rules.mask(stations))
        if not relief.any():
            break
        stations = np.append(stations, relief.argmax())
    return stations
