"""Valuing layouts with the hypercube approximation, thousands of times over."""

from dataclasses import dataclass

import numpy as np

from emsgeo.arrays import Floats, Ints
from emsgeo.evaluation.hypercube import chance_and_slack, chance_on_time
from emsgeo.evaluation.simulation.run import district_rows
from emsgeo.evaluation.simulation.workload import Workload
from emsgeo.queueing.hypercube.approximate import approximate_loss_state
from emsgeo.queueing.hypercube.reach import distinct_rows
from emsgeo.queueing.hypercube.system import System

_RANKS = 24  # calls that pass this many stations are all given to the last
_TOLERANCE = 5e-5
_FLOOR_PENALTY = 5.0  # in overall share, for each unit by which a district falls short
_SAFE_PRESSURE = 0.95


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scored:
    """A layout and its worth."""

    vehicles: Ints  # per site
    value: float  # the on-time share, less penalties
    on_time: float
    district_on_time: Floats
    utilisation: Floats  # per site; the mean where there is no station
    # Zones × ranks, if no call ever queued.
    preference: Ints
    dispatch: Floats
    chance: Floats


class Scorer:
    """Holds every pair's figures, for the zones that have calls. One vehicle type serves all."""

    def __init__(self, workload: Workload) -> None:
        problem, times = workload.problem, workload.problem.times
        self.zones = np.flatnonzero(workload.calls_per_minute.any(axis=0))
        by_class = workload.calls_per_minute[:, self.zones]
        self.calls_per_minute = by_class.sum(axis=0)
        self.share = self.calls_per_minute / self.calls_per_minute.sum()
        self.queue = workload.settings.when_all_busy == "queue"
        # The average call comes in a busier hour than the average.
        self.crowding = float(np.mean(workload.hourly_levels**2))
        self.evaluations = 0

        minutes = times.dense(times.minutes, fill=np.inf).T[self.zones]
        self.site_reach, self.zone_reach = distinct_rows(np.isfinite(minutes))
        self.home_zone = minutes.argmin(axis=0)
        order = np.argsort(minutes, axis=1, kind="stable")
        minutes, sd = np.take_along_axis(minutes, order, axis=1), None
        if times.sd_minutes is not None:
            sd = times.dense(times.sd_minutes, fill=0.0).T[self.zones[:, None], order]
        reached = np.isfinite(minutes)
        self.nearest = np.ascontiguousarray(np.where(reached, order, problem.site_count), np.uint32)

        mix = by_class / self.calls_per_minute
        standards = np.array([service.standard_minutes for service in workload.services])
        # Chance, slack and busy time side by side, since they are always read together.
        self.values = np.zeros((*minutes.shape, 3), dtype=np.float32)
        for standard in np.unique(standards):
            own = mix[standards == standard].sum(axis=0)[:, None]
            for kind, table in enumerate(chance_and_slack(problem.travel, minutes, sd, standard)):
                self.values[:, :, kind] += own * table
        self.values[:, :, 2] = (mix * workload.busy_minutes[:, self.zones]).sum(axis=0)[:, None]
        if factor := problem.service.travel_factor:
            journeys = problem.travel.durations(np.where(reached, minutes, 0.0), sd)
            self.values[:, :, 2] += factor * journeys.mean
        self.chance = np.ascontiguousarray(self.values[:, :, 0])
        self.useful = ((self.chance > 1e-4) * np.arange(1, problem.site_count + 1)).max(axis=1)

        names, district = district_rows(problem)
        present, self.district = np.unique(
            district[self.zones] if names else 0 * self.zones, return_inverse=True
        )
        self.district_names = tuple(names[row] for row in present) if names else ()
        self.district_share = np.bincount(self.district, self.share)
        self.floors = np.zeros(len(present))  # the search raises these as it learns

    @property
    def least_load(self) -> Floats:
        """Each zone's load in erlangs, if its nearest site answers."""
        return self.calls_per_minute * self.values[:, 0, 2]

    def by_district(self, zone_values: Floats) -> Floats:
        return np.bincount(self.district, self.share * zone_values) / self.district_share

    def score(self, vehicles: Ints, like: Scored | None = None) -> Scored:
        """`like` is a similar layout, from which the iteration starts."""
        from emsgeo.evaluation.fleet.kernel import list_choices

        stations = np.flatnonzero(vehicles)
        shape = (len(self.zones), min(len(stations), _RANKS))
        preference, values = np.empty(shape, dtype=np.int64), np.empty((3, *shape))
        chance, slack, busy = values
        utilisation = np.full(len(vehicles), 0.3)
        dispatch, zone_on_time, excess = np.zeros(shape), np.zeros(len(self.zones)), 0.0
        if len(stations):
            self.evaluations += 1
            list_choices(self.nearest, self.values, _station_of_site(vehicles), preference, values)
            reach, group = distinct_rows(self.site_reach[:, stations])
            system = System(
                calls_per_minute=self.calls_per_minute * self.crowding,
                preference=preference,
                busy_minutes=busy,
                vehicles=vehicles[stations],
                group=group[self.zone_reach],
                reach=reach,
            )
            start = None if like is None else like.utilisation[stations]
            loss = approximate_loss_state(system, start=start, tolerance=_TOLERANCE)
            solution = loss.solution(system, queue=self.queue)
            dispatch, zone_on_time = loss.dispatch, chance_on_time(system, solution, chance, slack)
            utilisation[:] = loss.utilisation.mean()
            utilisation[stations] = loss.utilisation
            if self.queue:
                # Overloaded layouts all score 0, so this is what leads the search out of them.
                excess = float(np.maximum(loss.pressure - _SAFE_PRESSURE, 0).max())
        on_time, by_district = float(self.share @ zone_on_time), self.by_district(zone_on_time)
        shortfall = float(np.maximum(self.floors - by_district, 0).sum())
        return Scored(
            vehicles=vehicles,
            value=on_time - _FLOOR_PENALTY * shortfall - excess,
            on_time=on_time,
            district_on_time=by_district,
            utilisation=utilisation,
            preference=preference,
            dispatch=dispatch,
            chance=chance,
        )

    def gains(self, layout: Scored) -> Floats:
        """A rough worth of one more vehicle at each site: good enough to pick a few to score."""
        from emsgeo.evaluation.fleet.kernel import add_gains

        short = layout.district_on_time < self.floors
        weight = self.share * (1 + _FLOOR_PENALTY * short / self.district_share)[self.district]
        gains = np.zeros(len(layout.vehicles))
        station_of_site = _station_of_site(layout.vehicles)
        tables = (self.nearest, self.chance, self.useful, station_of_site)
        add_gains(*tables, layout.dispatch, layout.chance, weight, gains)
        return gains

    def stations_near(self, layout: Scored, site: int, count: int) -> Ints:
        choices = layout.preference[self.home_zone[site], :count]
        return np.flatnonzero(layout.vehicles)[choices[choices >= 0]]

    def sites_near(self, site: int, count: int) -> Ints:
        sites = self.nearest[self.home_zone[site], :count].astype(np.int64)
        return sites[sites < self.nearest.shape[1]]


def _station_of_site(vehicles: Ints) -> Ints:
    """-1 for a closed site, and for the extra one that stands for "out of reach"."""
    return np.append(np.where(vehicles > 0, np.cumsum(vehicles > 0) - 1, -1), -1)
