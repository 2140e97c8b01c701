"""What the models that send each zone to one station share: tasks, capacities and checks."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InfeasibleError, InputError, listed
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import OPTIMALITY_GAP, Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.siting import SitingModel
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.found import Found
from emsgeo.solvers.rules import TOLERANCE, SiteRules
from emsgeo.solvers.siting.median import best_sites
from emsgeo.solvers.siting.pairs import RankedPairs
from emsgeo.solvers.siting.task import AssignedLayout, Task

ON_TIME_PROBABILITY = (
    "Count a zone as within the standard when its chance of that is at least this; "
    "by default the typical time decides."
)


class AssigningModel(SitingModel):
    def _with_floor(self, problem: Problem, task: Task) -> Task:
        if not self.district_floor:
            self.floor(problem)  # A floor of 0 asks for nothing but the districts themselves.
            return task
        best = task.coverage(task.pairs.zone_values(task.rules.may_open))
        return replace(task, floor=self.floor(problem, best))

    def _zone_coverage(self, plan: Plan) -> Floats:
        chance = getattr(self, "on_time_probability", None)  # Only the covering models have one.
        return 1.0 * within_standard(plan.problem, plan.assignment, chance)

    def _best(
        self, problem: Problem, task: Task, effort: Effort, *, ties: bool = False
    ) -> tuple[AssignedLayout, Found[AssignedLayout]]:
        found = best_sites(task, effort, ties=ties)
        return self._best_of(problem, found), found

    def _sites_plan(
        self, problem: Problem, stations: Ints, *, objective: float, bound: float, **fields: Any
    ) -> Plan:
        """A plan with one vehicle at each station."""
        return self._plan(
            problem,
            layout=Layout.one_each(stations, problem.site_count),
            sizes_fleet=False,
            **self._proof(objective, bound),
            **fields,
        )

    def _proof(self, objective: float, bound: float) -> dict[str, Any]:
        """The plan's objective, bound and method. It is "exact" only when that gave a proof."""
        bound = float(bound)
        size = max(abs(objective), abs(bound))
        if not math.isfinite(bound):
            return {"objective": objective, "bound": None, "method": self._unproven_method}
        if abs(bound - objective) <= TOLERANCE * size:
            bound = objective
        proven = abs(bound - objective) <= OPTIMALITY_GAP * size and self.method != "heuristic"
        method = "exact" if proven else self._unproven_method
        return {"objective": objective, "bound": bound, "method": method}

    @property
    def _unproven_method(self) -> str:
        return "exact" if self.method == "exact" else "heuristic"


def site_capacity(problem: Problem) -> Floats | None:
    """The sites' capacities, unless none can bind."""
    if problem.site_capacity is None:
        return None
    capacity = np.asarray(problem.site_capacity, dtype=float)
    if bad := [problem.site_ids[site] for site in np.flatnonzero(~(capacity >= 0))]:
        raise InputError(f"The capacity of {listed(bad)} must be a number, 0 or more.")
    total = problem.weight.sum()
    return np.minimum(capacity, total) if (capacity < total).any() else None


def with_capacities(problem: Problem, task: Task) -> Task:
    """The task with whole zones packed into the sites' capacities, if there are any."""
    capacity = site_capacity(problem)
    if capacity is None:
        return task
    load = np.asarray(problem.weight, dtype=float)[task.pairs.zone]
    if task.must_serve is not None:
        _refuse_lack_of_room(problem, task, load, capacity)
    return replace(task, load=load, capacity=capacity, directed=True)


def _refuse_lack_of_room(problem: Problem, task: Task, load: Floats, capacity: Floats) -> None:
    pairs, rules = task.pairs, task.rules
    fits = rules.may_open[pairs.site] & (load <= capacity[pairs.site] * (1 + TOLERANCE))
    placed = np.bincount(pairs.zone[fits], minlength=pairs.zone_count) > 0
    if too_big := named_zones(problem, ~placed & (problem.weight > 0)):
        raise InfeasibleError(
            f"No site that can serve them has the capacity for the whole of these zones: {too_big}."
            " Raise the capacities, or split the zones."
        )
    room = np.sort(capacity[rules.may_open])[::-1][: rules.most].sum()
    if room * (1 + TOLERANCE) < problem.weight.sum():
        raise InfeasibleError(
            f"The demand weighs {problem.weight.sum():,.10g}, but the {rules.most} largest sites "
            f"have a capacity of {room:,.10g}. Open more stations, or raise the capacities."
        )


def packed_assignment(task: Task, verdict: AssignedLayout) -> Ints:
    """Each zone's site, after moving zones to nearer stations that still have room."""
    assert task.load is not None and task.capacity is not None  # nosec B101
    pairs, taken, is_open = task.pairs, verdict.taken.copy(), task.rules.mask(verdict.stations)
    room = task.capacity - task.site_loads(taken)
    moved = True
    while moved:
        moved = False
        for zone in np.flatnonzero(taken != pairs.taken(is_open)):
            own = taken[zone]
            ahead = np.arange(pairs.start[zone], own if own >= 0 else pairs.start[zone + 1])
            ahead = ahead[
                is_open[pairs.site[ahead]] & (task.load[ahead] <= room[pairs.site[ahead]])
            ]
            if len(ahead):
                taken[zone], moved = ahead[0], True
                room[pairs.site[ahead[0]]] -= task.load[ahead[0]]
                if own >= 0:
                    room[pairs.site[own]] += task.load[own]
    return task.zone_sites(taken)


def refuse_unreached(
    problem: Problem, pairs: RankedPairs, rules: SiteRules, needed: Bools, how: str, remedy: str
) -> None:
    """Name the zones that no allowed site reaches."""
    unreached = needed & (pairs.taken(rules.may_open) < 0)
    if unreached.any():
        which = "site" if rules.may_open.all() else "site that is not excluded"
        raise InfeasibleError(
            f"No {which} reaches {unreached.sum():,} of the zones {how}: "
            f"{named_zones(problem, unreached)}. {remedy}"
        )


def named_zones(problem: Problem, zones: Bools) -> str:
    return listed(problem.zone_ids[zone] for zone in np.flatnonzero(zones))


def within_standard(problem: Problem, assignment: Ints, chance: float | None = None) -> Bools:
    """Which zones are within the standard of their own station."""
    in_reach = problem.in_reach(on_time_probability=chance)
    return problem.times.of_assignment(in_reach, assignment, fill=False)


def service_columns(problem: Problem, assignment: Ints, covered: Bools) -> dict[str, Any]:
    """A plan's fields for the weight that each station serves and the zones that are covered."""
    served = site_sums(problem, assignment, problem.weight)
    site_columns = {"weight_served": served}
    if problem.site_capacity is not None and site_capacity(problem) is not None:
        capacity = problem.site_capacity
        site_columns["capacity"] = np.where(np.isfinite(capacity), capacity, np.nan)
    return {
        "assignment": assignment,
        "promised_share": min(float(problem.share @ covered), 1.0),
        "site_columns": site_columns,
        "zone_columns": {"covered": covered},
    }


def site_sums(problem: Problem, assignment: Ints, per_zone: Floats) -> Floats:
    assigned = assignment >= 0
    return np.bincount(assignment[assigned], per_zone[assigned], problem.site_count).astype(float)


def capacity_violations(plan: Plan) -> list[str]:
    problem = plan.problem
    if problem.site_capacity is None:
        return []
    served = site_sums(problem, plan.assignment, problem.weight)
    over = np.flatnonzero(served > np.asarray(problem.site_capacity) * (1 + TOLERANCE))
    return [f"{problem.site_ids[site]} serves more than its capacity" for site in over]


def nearest_violations(plan: Plan) -> list[str]:
    problem = plan.problem
    nearest = problem.nearest_station(plan.layout.stations)
    least = problem.times.of_assignment(problem.times.minutes, nearest, fill=np.inf)
    if further := named_zones(problem, plan.zone_minutes > least):
        return [f"{further} not sent to the nearest station"]
    return []


def objective_violations(plan: Plan, recomputed: float) -> list[str]:
    if math.isclose(plan.objective, recomputed, rel_tol=TOLERANCE):
        return []
    return [f"the objective is {recomputed:,.10g}, not {plan.objective:,.10g}"]
