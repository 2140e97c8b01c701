"""How well layouts reach the middle of every road link, and each station's drive-time polygons."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.evaluation.busy_chance import BusyChance, NearestTwo

if TYPE_CHECKING:
    import shapely

    from emsgeo.network import Network, Snapped

_PAIRS_AT_ONCE = 2_000_000
_POINTS_APART_KM = 0.25
_SHARES_OF_THE_STANDARD = (1.5, 1.0, 0.5)  # The largest first, so that the others draw over it.


@dataclass(frozen=True, eq=False)
class RoadReach:
    """A value for each link, from its nearest station."""

    station: Ints  # -1 where none reaches it
    minutes: Floats  # NaN there
    probability: Floats
    on_time: Floats | None  # with busy vehicles allowed for, if the layout was simulated


@dataclass(frozen=True, eq=False)
class RoadCover:
    """The roads under several layouts of one problem."""

    reach: dict[str, RoadReach]
    drive_minutes: list[float]  # the limit of each polygon
    polygons: dict[int, list["shapely.Geometry"]]  # by site, in degrees


def drive_minutes_of(problem: Problem) -> float:
    """The driving that the standard leaves time for; all of it if the delay alone is longer."""
    standard = problem.service.standard_minutes
    left = standard - float(problem.travel.delay().mean)
    return left if left > 0 else standard


def road_cover(
    network: "Network",
    site_lonlat: Floats,
    plans: Mapping[str, Plan],
    busy: Mapping[str, BusyChance],
) -> RoadCover:
    """Route once from each station of any of the plans."""
    from emsgeo.output.gis.drive_times import DriveTimeTracer
    from emsgeo.travel.routed import route_times

    problem = next(iter(plans.values())).problem
    stations = np.unique(np.concatenate([plan.layout.stations for plan in plans.values()]))
    origins, points = network.snap(site_lonlat[stations]), _points_along(network)
    nearest = {key: NearestTwo.blank(len(points)) for key in plans}
    tracer, polygons = DriveTimeTracer(points.lonlat), {}
    limits = [share * drive_minutes_of(problem) for share in _SHARES_OF_THE_STANDARD]
    step = max(2, _PAIRS_AT_ONCE // len(points))
    for first in range(0, len(stations), step):
        times = route_times(network, origins[first : first + step], points, problem.travel)
        for row, site in enumerate(stations[first : first + step].tolist()):
            for key, plan in plans.items():
                if plan.layout.counts[:, site].any():
                    nearest[key].offer(site, times, row)
            minutes = np.full(len(points), np.inf)
            minutes[times.zone[times.row(row)]] = times.minutes[times.row(row)]
            polygons[site] = tracer.polygons(minutes, limits)
    links = slice(len(network))
    reach = {
        key: RoadReach(
            near.station[links],
            np.where(near.station >= 0, near.minutes[0], np.nan)[links],
            near.chances(problem, problem.service.standard_minutes)[0, links],
            busy[key].at(near)[links] if key in busy else None,
        )
        for key, near in nearest.items()
    }
    return RoadCover(reach, limits, polygons)


def _points_along(network: "Network") -> "Snapped":
    """Every link's middle, and then more points on the long ones."""
    counts = np.where(network.km > _POINTS_APART_KM, np.ceil(network.km / _POINTS_APART_KM), 0)
    link = np.repeat(np.arange(len(network)), counts.astype(int))
    fraction = (np.arange(len(link)) - np.searchsorted(link, link) + 0.5) / counts[link]
    middles = np.full(len(network), 0.5)
    return network.along(np.append(np.arange(len(network)), link), np.append(middles, fraction))
