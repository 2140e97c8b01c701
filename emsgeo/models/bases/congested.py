"""What the models with a queue at each station share: their settings, and the way to a plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from emsgeo.core import progress
from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.core.parameters import option
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import OPTIMALITY_GAP, Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass
from emsgeo.models.bases.neighbourhoods import travel_factors
from emsgeo.models.bases.siting import SitingModel
from emsgeo.queueing import busy_moments
from emsgeo.solvers.congested.instance import Instance, ReachPairs
from emsgeo.solvers.congested.queues import State
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.found import Found
from emsgeo.solvers.rules import DistrictFloor, SiteRules

if TYPE_CHECKING:
    from emsgeo.solvers.congested.moves import Move

CHECK_TOLERANCE = 1e-8

# What "auto" affords. It is counted in arcs and nodes, so that the machine's speed plays no part.
_AUTO_ARCS = 6_000
_AUTO_ARC_NODES = 2_000_000
_AUTO_ROUNDS = 12


@dataclass(frozen=True, kw_only=True)
class SettledClass:
    """One class of calls, with everything settled."""

    call_class: CallClass | None  # None for all calls as one
    # Per zone.
    share: Floats
    busy_minutes: Floats
    busy_cv: Floats
    travel_factor: Floats

    @classmethod
    def of(cls, problem: Problem, rank: int | None = None) -> Self:
        """The class of this rank, or else all calls as one."""
        job, factor = problem.job, travel_factors(problem, rank)
        if rank is None:
            own, share = None, np.ones(problem.zone_count)
            busy = problem.zone_busy_minutes
            variance = (problem.zone_class_share * (job.variance + (job.minutes - busy) ** 2)).sum(
                0
            )
        else:
            own, share = problem.classes[rank], problem.zone_class_share[rank]
            busy, variance = job.minutes[rank], job.variance[rank]
        return cls(
            call_class=own,
            share=share,
            busy_minutes=busy,
            busy_cv=(np.sqrt(variance) / busy).round(12),
            travel_factor=factor,
        )

    @property
    def name(self) -> str:
        return self.call_class.name if self.call_class else ""

    @property
    def weight(self) -> float:
        return self.call_class.weight if self.call_class else 1.0

    @property
    def alike(self) -> bool:
        """Whether its calls are the same share, and as long, from any station to any zone."""
        spread = np.ptp([self.share, self.busy_minutes, self.busy_cv], axis=1)
        return not (spread.any() or self.travel_factor.any())

    def moments(self, zones: np.ndarray, travel_minutes: np.ndarray) -> tuple[Floats, Floats]:
        return busy_moments(
            busy_minutes=self.busy_minutes[zones],
            busy_cv=self.busy_cv[zones],
            travel_minutes=travel_minutes,
            travel_factor=self.travel_factor[zones],
        )

    def moment_ratios(self, arcs: ReachPairs) -> Floats:
        """E[T²] / E[T] of the calls along each arc; one value even if there is no arc."""
        some = len(arcs.site)
        zones = arcs.stream % len(self.share) if some else np.zeros(1, np.int64)
        mean, second = self.moments(zones, arcs.minutes if some else np.zeros(1))
        return second / mean


@dataclass(frozen=True, eq=False)
class Streams:
    """The classes of a group travel together. Stream `group × zones + zone` is one zone's group."""

    problem: Problem
    classes: Sequence[SettledClass]
    group: Ints  # per class

    @property
    def value(self) -> Floats:
        weights = np.bincount(self.group, [calls.weight for calls in self.classes])
        return np.outer(weights, self.problem.weight).ravel()

    def arcs(self, rules: SiteRules, on_time_probability: float | None) -> ReachPairs:
        problem, times = self.problem, self.problem.times
        pair_site, rate = times.pair_sites(), problem.zone_calls_per_hour / 60
        parts = []
        for group in np.unique(self.group):
            ranks = np.flatnonzero(self.group == group).tolist()
            first = self.classes[ranks[0]].call_class
            in_reach = problem._in_class_reach(first, on_time_probability)
            pairs = np.flatnonzero(in_reach & rules.may_open[pair_site])
            zone, minutes = times.zone[pairs], times.minutes[pairs]
            usage = np.zeros((len(pairs), len(self.classes) + 1))
            for rank in ranks:
                calls = self.classes[rank]
                mean, second = calls.moments(zone, minutes)
                usage[:, rank:-1] += (calls.share[zone] * rate[zone] * mean)[:, None]
                usage[:, -1] += calls.share[zone] * rate[zone] * second
            parts.append((pair_site[pairs], group * problem.zone_count + zone, minutes, usage))
        site, stream, minutes, usage = map(np.concatenate, zip(*parts, strict=True))
        return ReachPairs(site=site, stream=stream, minutes=minutes, usage=usage)

    def assignment(self, instance: Instance, state: State) -> Ints:
        """Each class's station in each zone; -1 for none."""
        site = np.append(instance.queues.site, -1)[state.arc]
        return site.reshape(-1, self.problem.zone_count)[self.group]


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    servers: Ints
    assignment: Ints  # classes × zones
    objective: float
    bound: float
    method: Literal["exact", "heuristic"]


class CongestedModel(SitingModel):
    """Covering in which each station is a queue of its own, with a limit on the wait."""

    on_time_probability: float | None = option(
        None,
        "Count a zone as in reach when the drive is on time with this chance, not by typical time.",
        gt=0,
        lt=1,
        advanced=True,
    )
    construction: Literal["reactive", "random", "greedy"] = option(
        "reactive",
        "How the search builds layouts: with randomness that tunes itself, with a fixed "
        "greediness, or always from the best site.",
        advanced=True,
    )
    greediness: float = option(
        0.8, "For the random construction: 0 draws any site, 1 the best.", ge=0, le=1, advanced=True
    )
    exchange: bool = option(True, "Let the search swap a station for a closed site.", advanced=True)
    iterations: int | None = option(
        None, "How many layouts the search builds; by default it goes by size.", ge=1, advanced=True
    )

    @property
    def _uses_calls(self) -> bool:
        return True

    @property
    def _moves(self) -> "tuple[Move, ...]":
        return ("exchange",) if self.exchange else ()

    def _best(self, streams: Streams, instance: Instance, effort: Effort) -> Solution:
        """Search, and then solve exactly where that is asked for or affordable."""
        from emsgeo.solvers.congested.assigners import bring_nearer

        problem = streams.problem
        floor = self._district_floor(streams, instance)
        _warn_of_heavy_zones(streams, instance)
        found = self._search(instance, effort.part(1 if self.method == "heuristic" else 0.8))
        state, bound, cut_short = found.best, found.bound, found.cut_short
        if state and floor:
            coverage = served_share(streams.classes, streams.assignment(instance, state))
            state = None if floor.missing(coverage).any() else state

        in_full = self.method == "exact" or (self.method == "auto" and state is None)
        affordable = self.method == "auto" and len(instance.queues.site) <= _AUTO_ARCS
        if (in_full or affordable) and not _is_proven(instance, state, bound):
            found = self._solve_exactly(streams, instance, state, floor, effort, in_full=in_full)
            state, bound = found.best, min(bound, found.bound)
            cut_short |= effort.deadline.passed
        if state is None:
            raise self.no_plan(problem, proven=found.infeasible)
        if not instance.closest:
            bring_nearer(instance, state)
        proven = _is_proven(instance, state, bound)
        if cut_short and not proven:
            warn(
                "model_time_limit",
                f"{self.name} reached time_limit_seconds = {self.time_limit_seconds:g}, so the "
                "same seed may give another plan next time. Raise the limit for a better plan.",
            )
        objective = instance.value(state)
        exact = in_full or (proven and self.method == "auto")
        return Solution(
            servers=state.servers,
            assignment=streams.assignment(instance, state),
            objective=objective,
            bound=objective if abs(bound - objective) <= 1e-8 * objective else bound,
            method="exact" if exact else "heuristic",
        )

    def _search(self, instance: Instance, effort: Effort) -> Found[State]:
        from emsgeo.solvers.congested.grasp import Strategy, search

        strategy = Strategy(
            construction=self.construction,
            greediness=self.greediness,
            moves=self._moves,
            iterations=self.iterations,
        )
        with progress.stage("Searching layouts", total=1) as advance:
            return search(instance, strategy, effort, advance)

    def _solve_exactly(
        self,
        streams: Streams,
        instance: Instance,
        start: State | None,
        floor: DistrictFloor | None,
        effort: Effort,
        *,
        in_full: bool,
    ) -> Found[State]:
        from emsgeo.solvers.congested.queue_program import QueueProgram

        program = QueueProgram(instance)
        if floor:
            group, zone = np.divmod(instance.queues.stream, streams.problem.zone_count)
            shares = np.zeros((streams.group.max() + 1, streams.problem.zone_count))
            np.add.at(shares, streams.group, [calls.share for calls in streams.classes])
            floor.add_to(program.program, zone, program.serves, shares[group, zone])
        most_nodes = _AUTO_ARC_NODES // max(len(instance.queues.site), 100)
        nodes, rounds = (None, None) if in_full else (most_nodes, _AUTO_ROUNDS)
        with progress.stage("Solving the exact program"):
            return program.solve(start, effort, node_limit=nodes, rounds=rounds)

    def _district_floor(self, streams: Streams, instance: Instance) -> DistrictFloor | None:
        if self.district_floor is not None and self.method == "heuristic":
            raise InputError(
                f"The {self.name} search cannot hold a district_floor; only its exact program can. "
                'Set method = "auto", or leave district_floor out.'
            )
        in_reach = np.bincount(instance.queues.stream, minlength=len(instance.queues.value)) > 0
        by_class = in_reach.reshape(-1, streams.problem.zone_count)[streams.group]
        return self.floor(streams.problem, served_share(streams.classes, np.where(by_class, 0, -1)))

    def _queue_plan(self, streams: Streams, solution: Solution, **fields: Any) -> Plan:
        problem, assignment = streams.problem, solution.assignment
        most_urgent_served = (assignment >= 0).argmax(axis=0)
        return self._plan(
            problem,
            layout=Layout.of(solution.servers),
            assignment=assignment[most_urgent_served, np.arange(problem.zone_count)],
            objective=solution.objective,
            bound=solution.bound,
            method=solution.method,
            promised_share=float(problem.share @ served_share(streams.classes, assignment)),
            users_travel=True,
            **fields,
        )

    def _out_of_reach(self, problem: Problem, calls: SettledClass, assignment: Ints) -> Bools:
        """The zones that are assigned to a site that does not have them in reach."""
        in_reach = problem._in_class_reach(calls.call_class, self.on_time_probability)
        return (assignment >= 0) & ~problem.times.of_assignment(in_reach, assignment, fill=False)


def served_share(classes: Sequence[SettledClass], assignment: Ints) -> Floats:
    """The share of each zone's calls that has a station."""
    shares = np.array([calls.share for calls in classes])
    return (shares * (assignment >= 0)).sum(axis=0) / shares.sum(axis=0)


def site_traffic(
    problem: Problem, calls: SettledClass, assignment: Ints
) -> tuple[Floats, Floats, Floats]:
    """At each site, a class's calls per hour and the E[T] and E[T²] of those calls."""
    zones = np.flatnonzero(assignment >= 0)
    minutes = problem.times.of_assignment(problem.times.minutes, assignment, fill=0.0)[zones]
    rate = (calls.share * problem.zone_calls_per_hour)[zones]

    def per_site(values: Floats) -> Floats:
        return np.bincount(assignment[zones], values, minlength=problem.site_count).astype(float)

    total = per_site(rate)
    unused = calls.moments(np.zeros(problem.site_count, np.int64), 0 * total)
    mean, second = (
        np.divide(per_site(rate * moment), total, out=idle, where=total > 0)
        for moment, idle in zip(calls.moments(zones, minutes), unused, strict=True)
    )
    return total, mean, second


def at_zones(site_values: Floats, assignment: Ints) -> Floats:
    """Each zone's station's value; NaN where it has none."""
    return np.where(assignment >= 0, site_values[assignment], np.nan)


def mean_over_calls(calls_per_hour: Floats, values: Floats) -> float:
    busy = calls_per_hour > 0
    return float(np.average(values[busy], weights=calls_per_hour[busy])) if busy.any() else 0.0


def _is_proven(instance: Instance, state: State | None, bound: float) -> bool:
    return state is not None and instance.value(state) >= bound * (1 - OPTIMALITY_GAP)


def _warn_of_heavy_zones(streams: Streams, instance: Instance) -> None:
    queues, problem = instance.queues, streams.problem
    light = np.ones(len(queues.site), bool)
    for wall in instance.limits.walls[-1]:
        light &= queues.usage[:-1] @ wall <= 1 + CHECK_TOLERANCE
    heavy = np.unique(np.setdiff1d(queues.stream, queues.stream[light]) % problem.zone_count)
    if len(heavy):
        warn(
            "zones_too_busy",
            f"Some zones ({listed(problem.zone_ids[zone] for zone in heavy)}; "
            f"{problem.call_share[heavy].sum():.1%} of demand) have calls that would overload any "
            "station on their own, and a zone is never split. Use smaller zones or longer waits.",
        )
    if not len(queues.site):
        warn(
            "nothing_in_reach",
            "No site has a zone in reach, so nothing is covered. Check standard_minutes.",
        )
