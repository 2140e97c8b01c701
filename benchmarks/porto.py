"""The benchmark city: Porto, with zones and sites at seeded random junctions."""

from functools import cache
from typing import Any

import numpy as np

from benchmarks.harness import SHARED_DATA
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.network import Network, Snapped, read_network
from emsgeo.travel.model import TravelModel
from emsgeo.travel.routed import route_times

PORTO = SHARED_DATA / "osm" / "porto.osm.pbf"
TRAVEL = TravelModel(cv=0.3)
STANDARD_MINUTES = 8.0
MIN_PROBABILITY = 0.05


@cache
def porto_network() -> Network:
    return read_network(PORTO)


def porto_junctions(zones: int, sites: int, *, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Junctions for the zones and the sites. They repeat only if there are too few."""
    size = len(porto_network().junction_lonlat)
    random = np.random.default_rng(seed)
    return (
        random.choice(size, zones, replace=zones > size),
        random.choice(size, sites, replace=sites > size),
    )


def porto_points(zones: int, sites: int, *, seed: int = 0) -> tuple[Snapped, Snapped]:
    network = porto_network()
    zone_junctions, site_junctions = porto_junctions(zones, sites, seed=seed)
    return (
        network.snap(network.junction_lonlat[zone_junctions]),
        network.snap(network.junction_lonlat[site_junctions]),
    )


def porto_problem(
    zones: int,
    sites: int,
    *,
    seed: int = 0,
    min_probability: float = MIN_PROBABILITY,
    **fields: Any,
) -> Problem:
    """Equal weights and lognormal times. Pairs under `min_probability` are not routed."""
    zone_points, site_points = porto_points(zones, sites, seed=seed)
    cutoff = TRAVEL.reach_minutes(STANDARD_MINUTES, min_probability)
    defaults: dict[str, Any] = {
        "zone_ids": tuple(f"Z{zone}" for zone in range(zones)),
        "site_ids": tuple(f"S{site}" for site in range(sites)),
        "weight": np.ones(zones),
        "required": np.zeros(sites, dtype=bool),
        "travel": TRAVEL,
        "service": Service(standard_minutes=STANDARD_MINUTES),
        "calls_per_hour": 12.0,
    }
    times = route_times(porto_network(), site_points, zone_points, TRAVEL, cutoff_minutes=cutoff)
    return Problem(times=times, **defaults | fields)
