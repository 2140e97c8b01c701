"""Alsalloum and Rand's goal program: most expected coverage, then least spare capacity."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from emsgeo import queueing
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InfeasibleError, InputError, listed
from emsgeo.core.notices import warn
from emsgeo.core.parameters import option
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.assigning import (
    AssigningModel,
    named_zones,
    objective_violations,
    site_sums,
)
from emsgeo.models.bases.drawable import DrawableModel, Need
from emsgeo.models.bases.objectives import TimeOrSurvival
from emsgeo.models.bases.planner_rules import VehicleRules
from emsgeo.models.goal_fleet import (
    Fleet,
    LeastSpare,
    best_station,
    boundary_loads,
    offered_load,
    vehicles_for,
)
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.found import Found
from emsgeo.solvers.rules import TOLERANCE
from emsgeo.solvers.siting.median import best_sites
from emsgeo.solvers.siting.pairs import RankedPairs
from emsgeo.solvers.siting.task import AssignedLayout, Task
from emsgeo.travel.model import TravelModel

_NOTABLE_LOSS = 0.005  # as a share of the objective
_SECONDS_WITHOUT_THE_CAP = 5.0


class GoalProgram(AssigningModel, DrawableModel, VehicleRules, TimeOrSurvival):
    """Open the stations that reach most calls in time, and give each enough vehicles."""

    name: ClassVar[str] = "goal"
    title: ClassVar[str] = "Goal program"
    choose_when: ClassVar[str] = (
        "The usual choice: the stations that reach most calls in time, and the vehicles for each."
    )
    objective_unit: ClassVar[str] = "expected share reached in time"

    reliability: float = option(
        0.95, "The chance that a call finds a vehicle free at its own station.", gt=0, lt=1
    )
    max_vehicles_per_station: int | None = option(
        None, "The most vehicles that one station can hold; it may move stations.", ge=1
    )
    min_probability: float = option(
        0.0,
        "A zone whose chance of being reached in time is under this is left unassigned.",
        ge=0,
        le=1,
        advanced=True,
    )

    def reach_minutes(self, travel: TravelModel, standard_minutes: float) -> float:
        return travel.reach_minutes(standard_minutes, self.min_probability)

    def stations_for(self, problem: Problem, values: np.ndarray) -> Ints:
        """The best sites by the first goal, were these the pairs' chances.

        Args:
            problem: The zones, the sites and the times between them.
            values: A chance from 0 to 1 for each pair of `problem.times`.

        Returns:
            The positions of the open sites.
        """
        effort = self.effort()
        task = self._task(problem, self._usable(values, values), with_loads=self._capped(problem))
        return self._best(problem, task, effort)[0].stations

    def _solve(self, problem: Problem) -> Plan:
        effort, calls = self.effort(), problem.zone_calls_per_hour
        worth = self._counted(problem)
        task = self._task(problem, worth, with_loads=self._capped(problem))
        best, found = self._best(problem, task, effort, ties=True)
        stations, both_proven = self._least_spare(problem, task, effort, best, found)
        fleet = Fleet.at(problem, stations, worth, 1 - self.reliability)
        in_time = problem.times.of_assignment(problem.probability, fleet.assignment, fill=0.0)
        value, coverage = (min(float(problem.share @ own), 1.0) for own in (fleet.worth, in_time))
        if task.capacity is not None:
            self._warn_if_the_cap_costs(problem, fleet)
        site_calls = site_sums(problem, fleet.assignment, calls)
        work = site_sums(problem, fleet.assignment, calls * problem.zone_busy_minutes)
        usual = np.full(problem.site_count, problem.call_share @ problem.zone_busy_minutes)
        spare_calls = fleet.spare * 60 / np.divide(work, site_calls, out=usual, where=work > 0)
        all_busy = queueing.erlang_loss(load=fleet.load, servers=fleet.vehicles)
        unassigned = float(calls[fleet.assignment < 0].sum())
        plan = self._plan(
            problem,
            layout=Layout.of(fleet.vehicles),
            assignment=fleet.assignment,
            **self._proof(value, min(found.bound / float(problem.weight.sum()), 1.0)),
            later_goals_proven=both_proven,
            promised_share=coverage,
            site_columns={
                "calls_per_hour": site_calls,
                "p_all_busy": np.where(fleet.vehicles > 0, all_busy, np.nan),
                "spare_calls_per_hour": spare_calls,
            },
            figures={
                "coverage_shortfall": 1 - coverage,
                "spare_calls_per_hour": float(spare_calls.sum()),
                "unassigned_calls_per_hour": unassigned,
            },
        )
        if not self._for_survival:
            return plan
        return replace(
            plan,
            objective_unit="expected share that survives",
            zone_columns={"survival": fleet.worth},
        )

    def _needs(self, problem: Problem) -> list[Need]:
        return [replace(super()._needs(problem)[0], weight=1 / problem.weight.sum())]

    def _pair_worth(self, problem: Problem, need: Need, *, drawn: bool = False) -> Floats:
        return self._worth(problem) if drawn else np.maximum(self._counted(problem), 0.0)

    def _counted(self, problem: Problem) -> Floats:
        return self._usable(self._worth(problem), problem.probability)

    def _usable(self, worth: np.ndarray, chance: np.ndarray) -> Floats:
        """Each pair's worth; -1 where `min_probability` rules it out."""
        return (
            np.where(chance >= self.min_probability, worth, -1.0) if self.min_probability else worth
        )

    @property
    def _uses_calls(self) -> bool:
        return True

    def _capped(self, problem: Problem) -> bool:
        room = self._site_room(problem)
        return bool(np.isfinite(room[room > 0]).any())

    def _task(self, problem: Problem, worth: np.ndarray, *, with_loads: bool) -> Task:
        rules, times = self.site_rules(problem), problem.times
        # A pair with no chance adds no coverage, but it does bring calls.
        keep = worth >= 0 if with_loads else worth > 0
        pairs = RankedPairs.of(times, worth, problem.weight, keep=keep, by_minutes=with_loads)
        task = Task(pairs=pairs, rules=rules)
        if self._for_survival and self.district_floor:
            task = replace(task, coverage_of=_chance_by_survival(problem, worth))
        task = self._with_floor(problem, task)
        if not with_loads:
            return task
        load = offered_load(problem, times.minutes[pairs.source], pairs.zone)
        if not self._capped(problem):
            return replace(task, load=load)
        loss = 1 - self.reliability
        in_reach = np.bincount(pairs.site, load, 1).astype(float)
        useful = int(vehicles_for(in_reach, loss)[0].max())
        capacity = boundary_loads(useful, loss)[self._room(problem, useful)]
        self._refuse_overload(problem, task, capacity[rules.may_open])
        return replace(task, load=load, capacity=capacity)

    def _refuse_overload(self, problem: Problem, task: Task, capacity: Floats) -> None:
        """Name the calls that every layout must take and that the caps cannot carry."""
        pairs, rules = task.pairs, task.rules
        options = np.bincount(pairs.zone[rules.may_open[pairs.site]], minlength=pairs.zone_count)
        certain = options > rules.may_open.sum() - rules.fewest
        certain |= pairs.taken(rules.must_open) >= 0
        load = offered_load(problem, np.zeros(problem.zone_count)) * certain
        calls, largest = problem.zone_calls_per_hour @ certain, np.sort(capacity)[-rules.most :]
        to_calls = calls / (load.sum() or 1.0)
        own = self.max_vehicles_by_site or problem.site_room is not None
        cap = (
            "the room by site"
            if own
            else f"max_vehicles_per_station = {self.max_vehicles_per_station}"
        )
        limit = (
            f"With {cap} at reliability = {self.reliability:g}, a station can take "
            f"{largest[-1] * to_calls:.3g} calls an hour"
        )
        remedy = "raise the cap or lower the reliability."
        if load.sum() > largest.sum() * (1 + TOLERANCE):
            raise InfeasibleError(
                f"{limit}, and {rules.most} stations {largest.sum() * to_calls:.3g}, but there are "
                f"{calls:.3g}. Open more stations, {remedy}"
            )
        if too_busy := named_zones(problem, load > largest[-1] * (1 + TOLERANCE)):
            raise InfeasibleError(
                f"{limit}, but each of these zones alone has more: {too_busy}. Split them, {remedy}"
            )

    def _warn_if_the_cap_costs(self, problem: Problem, fleet: Fleet) -> None:
        """A cap can be met by standing away from the calls, which the plan alone does not show."""
        seconds = min(self.time_limit_seconds, _SECONDS_WITHOUT_THE_CAP)
        effort = Effort(Deadline.after(seconds), seconds, "heuristic", self.seed, self.solver)
        worth = self._counted(problem)
        free = best_sites(self._task(problem, worth, with_loads=False), effort).best
        if free is None:
            return
        other = Fleet.at(problem, free.stations, worth, 1 - self.reliability)
        now, then = (float(problem.share @ one.worth) for one in (fleet, other))
        if now < then * (1 - _NOTABLE_LOSS):
            measure = "survival" if self._for_survival else "coverage"
            warn(
                "cap_moves_stations",
                f"The cap on vehicles moves the stations away from the calls: expected {measure} "
                f"is {now:.1%}, against {then:.1%} with room for {other.vehicles.max()} vehicles "
                "at a station. Raise the cap, open more stations, or lower reliability.",
            )

    def _least_spare(
        self,
        problem: Problem,
        task: Task,
        effort: Effort,
        best: AssignedLayout,
        found: Found[AssignedLayout],
    ) -> tuple[Ints, bool]:
        """The second goal's stations, and whether they are proven best among the ties."""
        alone = len(found.ties) <= 1
        if alone and (found.all_ties or not found.settled):
            return best.stations, found.all_ties
        if task.load is None:
            task = self._task(problem, self._counted(problem), with_loads=True)
        search = LeastSpare(task, 1 - self.reliability, effort, task.judge(best.stations))
        for stations in found.ties:
            search.offer(task.judge(stations))
        if found.all_ties:
            return search.best.stations, True
        search.swap()
        attempt = found.settled and self.method != "heuristic"
        proven = attempt and search.prove()
        if attempt and not proven:
            warn(
                "later_goal_unproven",
                "The coverage is proven best, but other layouts may match it, and one of them may "
                "need less spare capacity. That is why the plan is not called optimal.",
            )
        return search.best.stations, proven

    def _zone_coverage(self, plan: Plan) -> Floats:
        return plan.zone_probability

    def _violations(self, plan: Plan) -> list[str]:
        problem, stations, found = plan.problem, plan.layout.stations, []
        worth = self._counted(problem)
        due = best_station(problem, stations, worth)
        if astray := named_zones(problem, plan.assignment != due):
            found.append(f"{astray} not assigned as the best open station and min_probability say")
        zone_load = offered_load(problem, plan.zone_minutes)
        load = site_sums(problem, plan.assignment, np.nan_to_num(zone_load))[stations]
        vehicles, limit = np.maximum(plan.layout.vehicles[stations], 1), 1 - self.reliability
        loss, with_fewer = queueing.erlang_loss(load=load, servers=[vehicles, vehicles - 1])
        faults = {
            "too few vehicles": loss > limit * (1 + 10 * TOLERANCE),
            "more vehicles than are needed": with_fewer < limit * (1 - 10 * TOLERANCE),
        }
        for fault, where in faults.items():
            if where.any():
                found.append(f"{fault} at {listed(problem.site_ids[j] for j in stations[where])}")
        value = problem.share @ problem.times.of_assignment(
            self._worth(problem), plan.assignment, fill=0.0
        )
        return found + objective_violations(plan, float(value))


def _chance_by_survival(problem: Problem, survival: Floats) -> Callable[[Floats], Floats]:
    """From a pair's survival to its chance of being in time, of which a district's floor speaks."""
    order = np.lexsort((problem.probability, survival))
    order = order[survival[order] > 0]
    worth, chance = np.append(0, survival[order]), np.append(0, problem.probability[order])
    rising = np.maximum.accumulate(chance)
    if (rising - chance).max() > TOLERANCE:
        raise InputError(
            "With these spreads or turnouts, the best station for survival is not always the "
            "likeliest to be in time, so goal cannot hold a district_floor with objective = "
            '"survival". Leave one of them out, or use mexclp.'
        )
    return lambda values: np.interp(values, worth, rising)
