"""Maximal covering with a limit on the wait in an M/G/k queue at each station.

After Marianov and Serra (1998), and Moeen-Moghadas, Monabbati and Taghizadeh-Kakhki (2013).
"""

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from pydantic import model_validator

from emsgeo import queueing
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InfeasibleError, InputError
from emsgeo.core.parameters import option, required_option
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.congested import (
    CHECK_TOLERANCE,
    CongestedModel,
    SettledClass,
    Streams,
    at_zones,
    mean_over_calls,
    site_traffic,
)
from emsgeo.models.bases.planner_rules import VehicleRules
from emsgeo.models.bases.rule_list import COUNT_KEYS
from emsgeo.solvers.congested.instance import Instance, ReachPairs
from emsgeo.solvers.congested.wait_limits import PooledLimits
from emsgeo.solvers.rules import SiteRules

if TYPE_CHECKING:
    from emsgeo.solvers.congested.moves import Move


class QMCLAP(CongestedModel, VehicleRules):
    """Assign the most weight to stations in reach, each of which keeps its wait within a limit."""

    name: ClassVar[str] = "qmclap"
    title: ClassVar[str] = "Covering with a limit on waiting"
    choose_when: ClassVar[str] = (
        "Each station serves only its own zones, calls queue there, and the wait must stay short."
    )
    objective_unit: ClassVar[str] = "covered weight"
    opens_exactly: ClassVar[bool] = False
    needs_station_count: ClassVar[bool] = False

    max_wait_minutes: float = required_option(
        "The limit on each station's mean wait in queue.", gt=0
    )
    vehicles: int | None = option(
        None,
        "The whole fleet. By default every station may have max_vehicles_per_station, or else one.",
        ge=1,
        le=100_000,
    )
    max_vehicles_per_station: int | None = option(
        None, "The most vehicles that one station can hold.", ge=1, le=10_000
    )
    wait_probability: float | None = option(
        None,
        "In place of the mean: this share of calls must wait no longer than max_wait_minutes.",
        gt=0,
        lt=1,
        advanced=True,
    )
    ls1: bool = option(True, "Let the search move vehicles to one other site.", advanced=True)
    ls2: bool = option(True, "Let the search move vehicles to two other sites.", advanced=True)

    @model_validator(mode="after")
    def _something_is_scarce(self) -> Self:
        if not self._given("vehicles", *COUNT_KEYS):
            raise InputError(
                '"stations" is missing. Give the most stations, the vehicles, or both.'
            )
        return self

    @property
    def _moves(self) -> "tuple[Move, ...]":
        chosen: dict[Move, bool] = {"exchange": self.exchange, "ls1": self.ls1, "ls2": self.ls2}
        return tuple(move for move, wanted in chosen.items() if wanted)

    def _solve(self, problem: Problem) -> Plan:
        rules = self.site_rules(problem)
        fleet, room = self._fleet(problem, rules)
        rules = replace(rules, most=min(rules.most, fleet))
        streams = Streams(problem, [SettledClass.of(problem)], np.zeros(1, np.int64))
        arcs = streams.arcs(rules, self.on_time_probability)
        limits = self._limits(problem, arcs, int(room.max()))
        effort = self.effort()
        instance = Instance.of(arcs, streams.value, limits, rules, fleet=fleet, room=room)
        solution = self._best(streams, instance, effort)

        assignment = solution.assignment[0]
        traffic = rate, busy, _ = site_traffic(problem, streams.classes[0], assignment)
        needed = self._fewest_vehicles(traffic, _without_idle(solution.servers, assignment, rules))
        vehicles = _with_spares(traffic, needed, fleet, room)
        wait = np.where(vehicles > 0, _mean_wait(traffic, vehicles), np.nan)
        site_columns = {
            "calls_per_hour": rate,
            "vehicles_needed": needed,
            "utilisation": rate * busy / 60 / np.where(vehicles > 0, vehicles, np.nan),
            "wait_minutes": wait,
        }
        zone_columns = {"covered": assignment >= 0, "wait_minutes": at_zones(wait, assignment)}
        if self.wait_probability is not None:
            chance = np.where(vehicles > 0, self._chance(traffic, vehicles), np.nan)
            site_columns["wait_probability"] = chance
            zone_columns["wait_probability"] = at_zones(chance, assignment)
        return self._queue_plan(
            streams,
            replace(solution, servers=vehicles),
            site_columns=site_columns,
            zone_columns=zone_columns,
            figures={
                "mean_wait_minutes": mean_over_calls(rate, wait),
                "vehicles_needed": float(needed.sum()),
                "unassigned_calls_per_hour": float(problem.zone_calls_per_hour @ (assignment < 0)),
            },
        )

    def _fleet(self, problem: Problem, rules: SiteRules) -> tuple[int, Ints]:
        """The vehicles in all, and the most at each site."""
        room = self._site_room(problem)
        room[~rules.may_open] = 0
        fleet = self.vehicles or int(np.sort(room)[-rules.most :].sum())
        if rules.must_open.sum() > fleet:
            raise InfeasibleError(
                f"{rules.must_open.sum()} sites must stay open, and each needs a vehicle, but "
                f"vehicles = {fleet}. Raise vehicles, or require fewer sites."
            )
        return fleet, np.minimum(room, fleet).astype(np.int64)

    def _site_room(self, problem: Problem) -> Floats:
        room = super()._site_room(problem)
        return room if self.vehicles else np.where(np.isinf(room), 1, room)

    def _limits(self, problem: Problem, arcs: ReachPairs, cap: int) -> PooledLimits:
        calls = SettledClass.of(problem)
        busy, ratios = calls.busy_minutes, calls.moment_ratios(arcs)
        low, high = float(ratios.min()), float(ratios.max())
        uneven = not calls.alike or calls.busy_cv[0] != 1
        if self.wait_probability is not None and uneven:
            raise InputError(
                "wait_probability needs exponential busy times, the same in every zone. Set "
                "busy_cv = 1 and travel_factor = 0 under [service], with one busy time for all "
                "zones and classes, or leave it out to limit the mean wait."
            )

        def up_to(servers: int) -> PooledLimits:
            if self.wait_probability is None:
                return PooledLimits.of_mean_wait(self.max_wait_minutes, servers, low, high)
            loads = queueing.greatest_load(
                servers=np.arange(servers + 1),
                max_wait_minutes=self.max_wait_minutes,
                busy_minutes=busy[0],
                probability=self.wait_probability,
            )
            return PooledLimits.of_loads(loads, high)

        # No station needs more servers than would carry everything in its reach.
        heaviest = np.bincount(arcs.site, arcs.usage[:, 0]).max(initial=0)
        limits = up_to(min(cap, 16))
        while limits.most_servers < cap and limits.safe_load[-1] < heaviest:
            limits = up_to(min(cap, 4 * limits.most_servers))
        useful = max(int(np.searchsorted(limits.safe_load, heaviest)), 1)
        return up_to(useful) if useful < limits.most_servers else limits

    def _chance(self, traffic: tuple[Floats, ...], vehicles: Ints) -> Floats:
        return queueing.wait_within_probability(
            calls_per_hour=traffic[0],
            busy_minutes=traffic[1],
            servers=vehicles,
            wait_minutes=self.max_wait_minutes,
        )

    def _keeps_limit(self, traffic: tuple[Floats, ...], vehicles: Ints, slack: float) -> np.ndarray:
        if self.wait_probability is None:
            return _mean_wait(traffic, vehicles) <= self.max_wait_minutes * (1 + slack)
        return self._chance(traffic, vehicles) >= self.wait_probability - slack

    def _fewest_vehicles(self, traffic: tuple[Floats, ...], enough: Ints) -> Ints:
        needed = enough.copy()
        while True:
            fewer = np.maximum(needed - 1, 0)
            can_do = self._keeps_limit(traffic, fewer, CHECK_TOLERANCE / 10)
            if not can_do.any():
                return needed
            needed -= can_do

    def _zone_coverage(self, plan: Plan) -> Floats:
        return (plan.assignment >= 0).astype(float)

    def _violations(self, plan: Plan) -> list[str]:
        problem, vehicles, calls = plan.problem, plan.layout.vehicles, SettledClass.of(plan.problem)
        found = []
        if self.vehicles and vehicles.sum() > self.vehicles:
            found.append(f"{vehicles.sum()} vehicles are placed, of {self.vehicles}")
        if self._out_of_reach(problem, calls, plan.assignment).any():
            found.append("a zone is assigned beyond the standard")
        traffic = site_traffic(problem, calls, plan.assignment)
        slow = (vehicles > 0) & ~self._keeps_limit(
            traffic, np.maximum(vehicles, 0), CHECK_TOLERANCE
        )
        found += [f"the wait at {problem.site_ids[j]} is too long" for j in np.flatnonzero(slow)]
        covered = problem.weight[plan.assignment >= 0].sum()
        if not np.isclose(plan.objective, covered, rtol=CHECK_TOLERANCE, atol=0):
            found.append("the objective is not the weight that is assigned")
        return found


def _mean_wait(traffic: tuple[Floats, ...], vehicles: Ints) -> Floats:
    rate, busy, second = traffic
    return queueing.mgk_wait_minutes(
        calls_per_hour=rate, busy_minutes=busy, second_moment=second, servers=vehicles
    )


def _without_idle(servers: Ints, assignment: Ints, rules: SiteRules) -> Ints:
    """Close the stations that serve no zone, where the rules allow it."""
    kept = servers.copy()
    for site in np.setdiff1d(np.flatnonzero(servers), assignment):
        kept[site] = 0
        if not rules.allows(np.flatnonzero(kept)):
            kept[site] = servers[site]
    return kept


def _with_spares(traffic: tuple[Floats, ...], needed: Ints, fleet: int, room: Ints) -> Ints:
    """Place the vehicles that no limit needs, one by one, where each saves the most waiting."""
    vehicles, stations = needed.copy(), np.flatnonzero(needed)
    traffic = tuple(values[stations] for values in traffic)
    for _ in range(fleet - int(needed.sum())):
        now = vehicles[stations]
        saved = traffic[0] * (_mean_wait(traffic, now) - _mean_wait(traffic, now + 1))
        saved *= now < room[stations]
        if saved.max() <= 0:
            break
        vehicles[stations[saved.argmax()]] += 1
    return vehicles
