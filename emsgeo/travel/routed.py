"""Travel times over a road network: routes, with acceleration and spread added."""

import math
from dataclasses import replace

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.core.notices import warn
from emsgeo.core.threads import in_blocks
from emsgeo.network import Network, Routes, Snapped, route
from emsgeo.travel.model import TravelModel
from emsgeo.travel.times import TravelTimes

_CHUNK = 1 << 16
_ROUTING_KEYS = "speed_factor acceleration_kmh_per_minute off_road_kmh link_cv link_correlation"


def routing_part(travel: TravelModel, network: Network) -> TravelModel:
    """All of the travel model that the times over these roads depend on."""
    part = {key: getattr(travel, key) for key in _ROUTING_KEYS.split()}
    # Of any other spread, it matters only that it stands in place of the roads' own.
    other = network.sd_minutes is not None and travel.has_own_spread and travel.link_cv is None
    return TravelModel(**part, cv=0 if other else None)


def route_times(
    network: Network,
    origins: Snapped,
    targets: Snapped,
    travel: TravelModel,
    *,
    cutoff_minutes: float = math.inf,
    cache: bool = False,
) -> TravelTimes:
    """Typical minutes from each origin to each target, for every pair within the cutoff."""
    routes = find_routes(
        network, origins, targets, travel, cutoff_minutes=cutoff_minutes, cache=cache
    )
    return with_off_road(times_of_routes(routes, travel), origins, targets, travel)


def find_routes(
    network: Network,
    origins: Snapped,
    targets: Snapped,
    travel: TravelModel,
    *,
    cutoff_minutes: float = math.inf,
    cache: bool,
) -> Routes:
    """The routes alone. Without a cutoff they depend on the travel model's link spread only."""
    # Acceleration only adds time, so a cutoff on cruising time loses no pair within it.
    return route(
        network,
        origins,
        targets,
        cutoff_minutes=cutoff_minutes * travel.speed_factor,
        link_sd_minutes=_link_sd(network, travel),
        cache=cache,
    )


def times_of_routes(routes: Routes, travel: TravelModel) -> TravelTimes:
    minutes = np.empty(len(routes.minutes))

    def fill(part: slice) -> None:
        minutes[part] = travel.route_minutes(routes.minutes[part], routes.km[part])

    in_blocks(fill, len(minutes), _CHUNK)
    sd = None
    if routes.sum_sd is not None and routes.sum_variance is not None:
        shared = travel.link_correlation
        variance = (1 - shared) * routes.sum_variance + shared * routes.sum_sd**2
        sd = np.sqrt(variance) / travel.speed_factor
    # Rounded, so that scaling there and back does not leave the cutoff a hair short.
    cutoff = round(routes.cutoff_minutes / travel.speed_factor, 9) + 1e-9
    return TravelTimes(
        zone_count=routes.target_count,
        start=routes.start,
        zone=routes.target,
        minutes=minutes,
        cutoff_minutes=np.full(len(routes.start) - 1, cutoff),
        km=routes.km,
        sd_minutes=sd,
    )


def off_road_minutes(points: Snapped, travel: TravelModel) -> Floats:
    """The time between each point and its road."""
    return 0.06 * points.metres / (travel.off_road_kmh or math.inf)


def with_off_road(
    times: TravelTimes, origins: Snapped, targets: Snapped, travel: TravelModel
) -> TravelTimes:
    if travel.off_road_kmh is None:
        return times
    minutes = np.repeat(off_road_minutes(origins, travel), np.diff(times.start))
    minutes += off_road_minutes(targets, travel)[times.zone]
    return replace(times, minutes=minutes + times.minutes)


def _link_sd(network: Network, travel: TravelModel) -> Floats | None:
    if network.sd_minutes is not None:
        if not travel.has_own_spread:
            return network.sd_minutes
        warn(
            "road_spread_overruled",
            "The spread under [travel] is used in place of the roads' sd_column.",
        )
    return None if travel.link_cv is None else travel.link_cv * network.minutes
