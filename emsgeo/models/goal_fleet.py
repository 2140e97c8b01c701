"""The goal program's second goal: enough vehicles at each station, with least to spare."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emsgeo import queueing
from emsgeo.core.arrays import Floats, Ints
from emsgeo.domain.plan import OPTIMALITY_GAP
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.assigning import site_sums
from emsgeo.models.bases.neighbourhoods import travel_factors
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.rules import TOLERANCE, exclude_layout
from emsgeo.solvers.siting.assignment_program import AssignmentProgram
from emsgeo.solvers.siting.incumbent import TIE_TOLERANCE
from emsgeo.solvers.siting.interchange import Interchange
from emsgeo.solvers.siting.task import AssignedLayout, Task

_MOST_TIES_VISITED = 3_000
# `auto` tries the second goal's program only up to this size, and for this many nodes.
_MOST_AFFORDABLE_PAIRS = 20_000
_AFFORDABLE_NODES = 2_000


def boundary_loads(vehicles: int, loss: float) -> Floats:
    """The greatest load that 0, 1, 2 and so on vehicles can carry, up to at least `vehicles`."""
    return _boundary_table(max(1 << int(vehicles).bit_length(), 32), loss)


@lru_cache(maxsize=64)
def _boundary_table(size: int, loss: float) -> Floats:
    return queueing.boundary_load(servers=np.arange(size), loss=loss)


def vehicles_for(load: Floats, loss: float) -> tuple[Ints, Floats]:
    """The fewest vehicles, at least one, for each load, and the load that these could carry."""
    most = 1
    while (boundaries := boundary_loads(most, loss))[-1] < load.max():
        most = len(boundaries)
    vehicles = np.maximum(np.searchsorted(boundaries * (1 + TOLERANCE / 100), load), 1)
    return vehicles, boundaries[vehicles]


def offered_load(problem: Problem, minutes: Floats, zones: Ints | slice = slice(None)) -> Floats:
    """The vehicles that each zone's calls keep busy from this far away, in erlangs."""
    busy = problem.zone_busy_minutes[zones] + travel_factors(problem)[zones] * minutes
    return problem.zone_calls_per_hour[zones] * busy / 60


def best_station(problem: Problem, stations: Ints, worth: Floats) -> Ints:
    """Each zone's station of most worth (ties: nearest, then first). A negative worth is none."""
    times, stations = problem.times, np.sort(stations)
    table = times.dense(worth, fill=-1.0, sites=stations)
    most = table.max(axis=0, initial=-1.0)
    minutes = np.where(
        table == most, times.dense(times.minutes, fill=np.inf, sites=stations), np.inf
    )
    return (
        np.where(most >= 0, stations[minutes.argmin(axis=0)], -1)
        if len(stations)
        else most.astype(np.int64)
    )


@dataclass(frozen=True, eq=False)
class Fleet:
    """The zones and vehicles that follow from a set of stations. Loads are in erlangs, by site."""

    assignment: Ints
    worth: Floats  # per zone
    load: Floats
    vehicles: Ints
    spare: Floats

    @classmethod
    def at(cls, problem: Problem, stations: Ints, worth: Floats, loss: float) -> "Fleet":
        times, assignment = problem.times, best_station(problem, stations, worth)
        minutes = times.of_assignment(times.minutes, assignment, fill=0.0)
        zone_load = offered_load(problem, minutes)
        load = site_sums(problem, assignment, zone_load)
        vehicles, spare = np.zeros(problem.site_count, np.int64), np.zeros(problem.site_count)
        vehicles[stations], carried = vehicles_for(load[stations], loss)
        spare[stations] = np.maximum(carried - load[stations], 0.0)
        return cls(
            assignment, times.of_assignment(worth, assignment, fill=0.0), load, vehicles, spare
        )


class LeastSpare:
    """Among the layouts that tie with `best` in coverage. The task has every pair's load."""

    def __init__(self, task: Task, loss: float, effort: Effort, best: AssignedLayout) -> None:
        self._task, self._loss, self._effort = task, loss, effort
        self._least_worth = best.worth - TIE_TOLERANCE * abs(best.worth)
        self.best, self._spare = best, self._spare_of(best)

    def offer(self, verdict: AssignedLayout) -> bool:
        if verdict.shortfall or verdict.worth < self._least_worth:
            return False
        spare = self._spare_of(verdict)
        if spare >= self._spare * (1 - TOLERANCE):
            return False
        self.best, self._spare = verdict, spare
        return True

    def swap(self) -> None:
        """Make the swaps that cost no coverage, while they lower the spare capacity."""
        task, rules, visits = self._task, self._task.rules, 0
        while visits < _MOST_TIES_VISITED:
            stations = self.best.stations
            change = Interchange(task.pairs, rules, stations).swap_changes()
            free = change >= self._least_worth - self.best.worth
            free &= (rules.may_open & ~rules.mask(stations))[:, None] & ~rules.must_open[stations]
            for site, slot in np.argwhere(free)[: _MOST_TIES_VISITED - visits]:
                visits += 1
                if self._effort.deadline.passed:
                    return
                if self.offer(task.judge(np.append(np.delete(stations, slot), site))):
                    break
            else:
                return

    def prove(self) -> bool:
        """Solve the second goal's program, if that is affordable. Says whether it gave a proof."""
        effort, exhaustive = self._effort, self._effort.method == "exact"
        if not exhaustive and len(self._task.pairs.site) > _MOST_AFFORDABLE_PAIRS:
            return False
        exact, sizes = self._program()
        while True:
            loads = self._task.site_loads(self.best.taken)[self.best.stations]
            size = np.zeros(sizes.shape)
            size[self.best.stations, vehicles_for(loads, self._loss)[0] - 1] = 1
            start = [*exact.start_at(self.best), (sizes, size)]
            outcome, verdict = exact.run(effort, start, None if exhaustive else _AFFORDABLE_NODES)
            if verdict is not None:
                self.offer(verdict)
            if outcome.bound >= self._spare - OPTIMALITY_GAP * max(self._spare, 1.0):
                return True
            if verdict is None or not outcome.settled:
                return False
            # It was better only by the solver's tolerance.
            exclude_layout(exact.program, exact.is_open, verdict.stations)

    def _spare_of(self, verdict: AssignedLayout) -> float:
        loads = self._task.site_loads(verdict.taken)[verdict.stations]
        return float((vehicles_for(loads, self._loss)[1] - loads).sum())

    def _program(self) -> tuple[AssignmentProgram, Ints]:
        """With a binary variable for each site and number of vehicles."""
        task, pairs = self._task, self._task.pairs
        assert task.load is not None  # nosec B101
        exact = AssignmentProgram(task, by_rank=True)
        program, sites = exact.program, np.arange(pairs.site_count)
        most_load = np.bincount(pairs.site, task.load, pairs.site_count).astype(float)
        if task.capacity is not None:
            most_load = np.minimum(most_load, task.capacity)
        most = vehicles_for(most_load, self._loss)[0]
        counts = np.arange(1, most.max() + 1)
        carried = boundary_loads(most.max(), self._loss)[counts]
        shape = (len(sites), len(counts))
        sizes = program.add_variables(shape, upper=counts <= most[:, None], integer=True)
        one_size = (sites[:, None], sizes, 1), (sites, exact.is_open, -1)
        program.add_constraints(len(sites), *one_size, lower=0, upper=0)
        exact.limit_loads(sizes, carried)
        if self.best.worth > 0:
            scale = 1024 / self.best.worth
            least = scale * self._least_worth
            program.add_constraint(exact.takes, scale * exact.pair_worth, lower=least)
        program.set_objective((sizes, carried), (exact.takes, -task.load), maximise=False)
        return exact, sizes
