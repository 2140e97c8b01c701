"""Small invented services for the simulation, hypercube and fleet tests."""

from dataclasses import replace

import numpy as np

from emsgeo.domain.job import Transport
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.travel.model import TravelModel
from emsgeo.travel.times import TravelTimes, Waypoints

FIXED = TravelModel(distribution="fixed")
NO_ROAD = np.inf


def plan_of(minutes, vehicles, **fields):
    return Plan.of_layout(Problem.from_matrix(minutes, **fields), Layout.of(vehicles))


def one_station(vehicles, *, calls_per_hour, classes=(), **service):
    return plan_of(
        [[1.0]],
        [vehicles],
        calls_per_hour=calls_per_hour,
        classes=classes,
        service=Service(**service),
        travel=FIXED,
    )


def town(*, zones=40, sites=8, width_minutes=14, seed=0, **fields):
    """Zones of uneven weight and sites, strewn over a square."""
    rng = np.random.default_rng(seed)
    places, bases = (rng.random((count, 2)) * width_minutes for count in (zones, sites))
    minutes = 0.5 + np.linalg.norm(bases[:, None] - places, axis=2)
    return Problem.from_matrix(minutes, weight=rng.gamma(2, 1, zones), **fields)


def agrees(result, figure, expected):
    """Whether the 95% interval, widened to 99.9% because so many are tested, holds the value."""
    low, high = result.intervals[figure]
    value = getattr(result, figure)
    return abs(value - expected) <= 1.8 * max(high - value, value - low)


def mapped_town(*, zones=12, sites=4, hospitals=2, width_minutes=16, seed=0, **fields):
    """A town on a plane, with hospitals and waypoints. Driving east is slower than west."""
    rng = np.random.default_rng(seed)
    scenes, bases, wards, corners = (
        rng.random((count, 2)) * width_minutes for count in (zones, sites, hospitals, 15)
    )
    ways = np.concatenate([wards, scenes, corners])

    def table(origins, targets):
        step = targets - origins[:, None]
        km = np.linalg.norm(step, axis=2)
        return np.stack([km + 0.1 * step[:, :, 0], km], axis=2).astype("f4")

    to_wards, to_zones = table(scenes, wards).astype(float), table(bases, scenes).astype(float)
    nearest = np.arange(zones), to_wards[:, :, 0].argmin(axis=1)
    exits = rng.random(zones) / 2
    waypoints = Waypoints(
        to_zones=np.ascontiguousarray(table(ways, scenes).transpose(1, 0, 2)),
        between=table(ways, ways),
        from_sites=table(bases, ways),
        to_sites=table(np.concatenate([ways, bases]), bases),
        zone_place=hospitals + np.arange(zones),
        zone_exit_minutes=exits,
        hospital_place=np.arange(hospitals),
    )
    minutes, km = to_wards[nearest].T
    usual = {
        "waypoints": waypoints,
        "transport": Transport(minutes=minutes, km=km, hospital=nearest[1]),
        "times": TravelTimes.from_dense(to_zones[:, :, 0], km=to_zones[:, :, 1]),
    }
    problem = Problem.from_matrix(to_zones[:, :, 0], weight=rng.gamma(2, 1, zones))
    return replace(problem, **usual | fields)
