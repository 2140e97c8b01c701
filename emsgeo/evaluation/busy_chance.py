"""The chance of arrival in time at any place, with busy vehicles allowed for.

A quiet zone has too few simulated calls to show by themselves, and a road has none. So the calls
of each station's whole area fix how much the nearest and the next nearest station count there.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.travel.times import TravelTimes

if TYPE_CHECKING:
    from emsgeo.simulation.result import SimulationResult

# A zone with this many calls goes half by them, which keeps its noise under 1.3 points.
_CALLS_WORTH_THE_FIT = 400
_CALLS_WORTH_THE_REGION = 20


@dataclass(frozen=True, eq=False)
class NearestTwo:
    """Each place's nearest station, and the travel from it and from the next; inf for none."""

    station: Ints
    minutes: Floats  # 2 × places
    sd_minutes: Floats  # NaN where the travel model gives the spread

    @classmethod
    def blank(cls, places: int) -> Self:
        return cls(np.full(places, -1), np.full((2, places), np.inf), np.full((2, places), np.nan))

    def offer(
        self, site: int, times: TravelTimes, row: int, among: np.ndarray | None = None
    ) -> None:
        """Take in a station's routes, which are that row of `times`, to some or all places."""
        pairs = times.row(row)
        places, minutes = times.zone[pairs], times.minutes[pairs]
        sd = np.full(len(places), np.nan) if times.sd_minutes is None else times.sd_minutes[pairs]
        nearer = (minutes < self.minutes[:, places]) & (True if among is None else among[places])
        first, second = places[nearer[0]], nearer[1] & ~nearer[0]
        for table, values in ((self.minutes, minutes), (self.sd_minutes, sd)):
            table[1, first] = table[0, first]
            table[0, first], table[1, places[second]] = values[nearer[0]], values[second]
        self.station[first] = site

    def chances(self, problem: Problem, standard_minutes: float) -> Floats:
        """2 × places: of arrival within the standard from each, if it has a vehicle free."""
        found, reached = np.zeros(self.minutes.shape), np.isfinite(self.minutes)
        sd = self.sd_minutes[reached]
        found[reached] = problem.travel.probability(
            self.minutes[reached], standard_minutes, None if np.isnan(sd).any() else sd
        )
        return found


@dataclass(frozen=True, eq=False)
class BusyChance:
    """What one simulation says of every place."""

    problem: Problem
    standards: dict[float, float]  # the share of the calls that has each
    weights: Floats  # (sites + 1) × 2: how much the nearest and the next station count
    zones: Floats

    @classmethod
    def of(cls, plan: Plan, simulation: "SimulationResult") -> Self:
        problem, calls = plan.problem, simulation.by_zone.calls
        # Where a zone has calls and no figure, its queue grows without end: none is in time.
        seen = np.nan_to_num(simulation.by_zone.on_time)
        near = NearestTwo.blank(problem.zone_count)
        for site in plan.layout.stations:
            near.offer(
                site, problem.times, site, plan.assignment == site if plan.users_travel else None
            )
        standards: dict[float, float] = {}
        for served in problem.class_services:
            minutes = served.standard_minutes
            standards[minutes] = standards.get(minutes, 0.0) + served.call_class.share
        free = _mixed(near, problem, standards)
        weights = _fitted(free, seen, calls, near.station % (problem.site_count + 1), problem)
        fit = _applied(weights, near, free)
        zones = (calls * seen + _CALLS_WORTH_THE_FIT * fit) / (calls + _CALLS_WORTH_THE_FIT)
        if smoothed := calls @ zones:  # The zones must add up to the headline.
            zones = np.minimum(zones * (calls @ seen) / smoothed, 1.0)
        return cls(problem, standards, weights, zones)

    def at(self, places: NearestTwo) -> Floats:
        """The chance at places that have no calls of their own."""
        return _applied(self.weights, places, _mixed(places, self.problem, self.standards))


def _mixed(near: NearestTwo, problem: Problem, standards: dict[float, float]) -> Floats:
    return np.sum([share * near.chances(problem, limit) for limit, share in standards.items()], 0)


def _applied(weights: Floats, near: NearestTwo, free: Floats) -> Floats:
    return np.clip((weights[near.station].T * free).sum(axis=0), 0, 1)


def _fitted(free: Floats, seen: Floats, calls: Ints, area: Ints, problem: Problem) -> Floats:
    """Least squares in each area, drawn towards the whole region's where its calls are few."""
    gram, moment = np.zeros((problem.site_count + 1, 2, 2)), np.zeros((problem.site_count + 1, 2))
    np.add.at(gram, area, np.einsum("z,az,bz->zab", calls, free, free))
    np.add.at(moment, area, (calls * seen * free).T)
    # The region starts from the nearest station alone, which is right wherever nothing says more.
    alone = np.array([moment[:, 0].sum() / max(gram[:, 0, 0].sum(), 1e-9), 0.0])
    pull = _CALLS_WORTH_THE_REGION * np.eye(2)
    region = np.linalg.solve(gram.sum(axis=0) + pull, moment.sum(axis=0) + pull @ alone)
    weights = np.linalg.solve(gram + pull, (moment + pull @ region)[..., None])[..., 0]
    # A second station nearby never does harm.
    first_only = (moment[:, 0] + pull[0, 0] * alone[0]) / (gram[:, 0, 0] + pull[0, 0])
    odd = (weights < 0).any(axis=1)
    weights[odd] = np.outer(first_only[odd], [1.0, 0.0])
    return weights
