"""Valuing layouts with the hypercube approximation, thousands of times over."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.evaluation.cells import Cells
from emsgeo.evaluation.hypercube import chance_on_time
from emsgeo.queueing.erlang import erlang_loss
from emsgeo.queueing.hypercube.approximate import approximate_loss_state
from emsgeo.queueing.hypercube.reach import distinct_rows
from emsgeo.queueing.hypercube.system import System
from emsgeo.simulation.workload import Workload

_FEWEST_RANKS, _MOST_RANKS = 8, 24
_TOLERANCE = 2e-4
_FLOOR_PENALTY = 5.0  # in overall share, for each unit by which a district falls short
_SAFE_PRESSURE = 0.95
_RUSH_HOUR_UTILISATION = 0.75


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scored:
    """A layout and its worth."""

    vehicles: Ints  # per site
    value: float  # the on-time share, less penalties
    on_time: float
    district_on_time: Floats
    utilisation: Floats  # per site; the mean where there is no station
    # Cells × ranks, if no call ever queued.
    preference: Ints
    dispatch: Floats
    chance: Floats


class Scorer:
    def __init__(self, cells: Cells, worth: Floats, workload: Workload, level: float = 0) -> None:
        """`worth` is cells × sites × (worth, slack). A `level` is a steady multiple of the rate."""
        self.cells, sites = cells, worth.shape[1]
        in_order = np.take_along_axis(worth, np.minimum(cells.nearest, sites - 1)[:, :, None], 1)
        in_order *= (cells.nearest < sites)[:, :, None]
        self._values = np.concatenate([in_order, cells.busy_minutes[:, :, None]], axis=2)
        self._rates = cells.calls_per_minute * (level or 1)
        self.queue = workload.settings.when_all_busy == "queue"
        self.share = self._rates / self._rates.sum()
        self.district_share = np.bincount(cells.district, self.share)
        self.floors = np.zeros(len(self.district_share))  # where the worth is the share on time
        self.rent: Floats = np.zeros(sites)  # what a layout's value loses for each open site
        self.least_load = self._rates * cells.busy_minutes[:, 0]  # erlangs, by cell
        self.evaluations = 0
        self.crowding = 1.0 if level else _crowding(workload)
        self._chance = np.ascontiguousarray(in_order[:, :, 0])
        places = np.arange(1, self._chance.shape[1] + 1)
        self._useful = ((self._chance > 1e-4) * places).max(axis=1)

    def by_district(self, cell_values: Floats) -> Floats:
        return np.bincount(self.cells.district, self.share * cell_values) / self.district_share

    def score(self, vehicles: Ints, like: Scored | None = None) -> Scored:
        """`like` is a similar layout, from which the iteration starts."""
        from emsgeo.evaluation.scoring_kernels import list_choices

        stations = np.flatnonzero(vehicles)
        usual = float(self.least_load.sum() / max(vehicles.sum(), 1))
        # A rush hour ends, so it must not look like an overload, in which all layouts score 0.
        level = min(self.crowding, max(_RUSH_HOUR_UTILISATION / max(usual, 1e-12), 1.0))
        shape = (len(self.share), min(len(stations), _ranks(usual * level)))
        preference, values = np.empty(shape, dtype=np.int64), np.empty((3, *shape))
        chance, slack, busy = values
        utilisation = np.full(len(vehicles), 0.3)
        dispatch: Floats = np.zeros(shape)
        cell_on_time: Floats = np.zeros(len(self.share))
        excess = 0.0
        if len(stations):
            self.evaluations += 1
            list_choices(
                self.cells.nearest, self._values, _station_of_site(vehicles), preference, values
            )
            reach, group = distinct_rows(self.cells.site_reach[:, stations])
            system = System(
                calls_per_minute=self._rates * level,
                preference=preference,
                busy_minutes=busy,
                vehicles=vehicles[stations],
                group=group[self.cells.pattern],
                reach=reach,
            )
            start = None if like is None else like.utilisation[stations]
            loss = approximate_loss_state(system, start=start, tolerance=_TOLERANCE)
            solution = loss.solution(system, queue=self.queue)
            dispatch, cell_on_time = loss.dispatch, chance_on_time(system, solution, chance, slack)
            utilisation[:] = loss.utilisation.mean()
            utilisation[stations] = loss.utilisation
            if self.queue:
                # Overloaded layouts all score 0, so this is what leads the search out of them.
                excess = float(np.maximum(loss.pressure - _SAFE_PRESSURE, 0).max())
        on_time, by_district = float(self.share @ cell_on_time), self.by_district(cell_on_time)
        shortfall = float(np.maximum(self.floors - by_district, 0).sum())
        return Scored(
            vehicles=vehicles,
            value=on_time - _FLOOR_PENALTY * shortfall - excess - self.rent[stations].sum(),
            on_time=on_time,
            district_on_time=by_district,
            utilisation=utilisation,
            preference=preference,
            dispatch=dispatch,
            chance=chance,
        )

    def gains(self, layout: Scored) -> Floats:
        """A rough worth of one more vehicle at each site: good enough to pick a few to score."""
        from emsgeo.evaluation.scoring_kernels import add_gains

        short = layout.district_on_time < self.floors
        weight = (
            self.share * (1 + _FLOOR_PENALTY * short / self.district_share)[self.cells.district]
        )
        gains = np.zeros(len(layout.vehicles))
        station_of_site = _station_of_site(layout.vehicles)
        tables = (self.cells.nearest, self._chance, self._useful, station_of_site)
        add_gains(*tables, layout.dispatch, layout.chance, weight, gains)
        return gains

    def stations_near(self, layout: Scored, site: int, count: int) -> Ints:
        choices = layout.preference[self.cells.home_cell[site], :count]
        return np.flatnonzero(layout.vehicles)[choices[choices >= 0]]

    def sites_near(self, site: int, count: int) -> Ints:
        sites = self.cells.nearest[self.cells.home_cell[site], :count].astype(np.int64)
        return sites[sites < self.cells.nearest.shape[1]]


def _station_of_site(vehicles: Ints) -> Ints:
    """-1 for a closed site, and for the extra one that stands for "out of reach"."""
    stations, position = vehicles.nonzero()[0], np.full(len(vehicles) + 1, -1)
    position[stations] = np.arange(len(stations))
    return position


@lru_cache(maxsize=64)
def _ranks(utilisation: float) -> int:
    """How many stations a call may plausibly have to try. The last takes all that are left."""
    depths = np.arange(_FEWEST_RANKS, _MOST_RANKS)
    going_on = erlang_loss(load=utilisation * depths, servers=depths)
    return _FEWEST_RANKS + int((going_on > 0.005).sum())


def _crowding(workload: Workload) -> float:
    """The call rate around the average call, as a multiple of the mean rate."""
    if workload.log is None:
        return float(np.mean(workload.hourly_levels**2))
    minutes = workload.log.minutes
    next_hour = np.searchsorted(minutes, minutes + 60) - np.arange(len(minutes)) - 1
    return max(float(next_hour.mean() / (60 * workload.calls_per_minute.sum())), 1.0)
