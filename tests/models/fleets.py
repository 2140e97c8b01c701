"""Small random cases, and the fleet models worked out by enumeration from their definitions."""

import itertools
import math

import numpy as np

from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.travel.model import TravelModel
from emsgeo.travel.times import TravelTimes


class Town:
    """Zones and sites scattered over a square, with one-way differences in the times."""

    def __init__(self, seed, zones=12, sites=6, side=16, **fields):
        random = np.random.default_rng(seed)
        zone_xy, site_xy = random.uniform(0, side, (zones, 2)), random.uniform(0, side, (sites, 2))

        def minutes(origins):
            straight = np.linalg.norm(origins[:, None] - zone_xy, axis=2)
            return straight * random.uniform(0.85, 1.15, straight.shape)

        self.minutes, self.between = minutes(site_xy), minutes(zone_xy)
        self.weight = random.integers(1, 100, zones).astype(float)
        defaults = {
            "calls_per_hour": 1.0,
            "service": Service(standard_minutes=8, busy_minutes=45),
            "travel": TravelModel(cv=0.3),
            "today": Layout.one_each([0, 1], sites),
            "site_cost": random.integers(1, 6, sites).astype(float),
            "districts": tuple("west" if x < side / 2 else "east" for x in zone_xy[:, 0]),
        }
        self.problem = Problem.from_matrix(
            self.minutes,
            weight=self.weight,
            site_ids=[f"S{site}" for site in range(sites)],
            zone_times=TravelTimes.from_dense(self.between),
            **defaults | fields,
        )

    def load(self, standard=8):
        erlangs = self.problem.calls_per_hour * self.weight / self.weight.sum() * 0.75
        return (self.between <= standard) @ erlangs

    def keeps(self, keys, vehicles, zone_coverage):
        """Whether vehicles by site meet the planner's keys."""
        problem = self.problem
        opened = {problem.site_ids[site] for site in np.flatnonzero(vehicles)}
        own = keys.get("max_vehicles_by_site", {})
        room = [own.get(s, keys.get("max_vehicles_per_station", 99)) for s in problem.site_ids]
        moves = keys.get("max_moves", 0 if "add_stations" in keys else 2)
        most = keys.get("stations", 99)
        if "add_stations" in keys or "max_moves" in keys:
            most = 2 + keys.get("add_stations", 0)
        districts = np.array(problem.districts)
        worst = min(
            np.average(zone_coverage[districts == d], weights=self.weight[districts == d])
            for d in set(districts)
        )
        return (
            (vehicles <= room).all()
            and vehicles[problem.required].all()
            and 1 <= len(opened) <= most
            and len({"S0", "S1"} - opened) <= moves
            and problem.site_cost[vehicles > 0].sum() <= keys.get("budget", math.inf)
            and not opened & set(keys.get("exclude_sites", ()))
            and opened not in map(set, keys.get("exclude_layouts", ()))
            and worst >= keys.get("district_floor", 0) - 1e-9
        )


SIDE_KEYS = [
    {},
    {"max_vehicles_per_station": 1},
    {"stations": 2, "max_vehicles_by_site": {"S2": 0, "S3": 1}},
    {"add_stations": 1},
    {"max_moves": 1},
    {"budget": 5, "max_vehicles_per_station": 3},
    {"district_floor": 0.4},
    {"exclude_sites": ("S4",), "exclude_layouts": (("S0", "S2"), ("S1", "S3"), ("S2", "S3"))},
]


def fleets(vehicles, sites):
    for places in itertools.combinations_with_replacement(range(sites), vehicles):
        yield np.bincount(places, minlength=sites) if places else np.zeros(sites, int)


def erlang_need(load, reliability):
    def loss(servers):
        terms = [load**k / math.factorial(k) for k in range(servers + 1)]
        return terms[-1] / sum(terms)

    return next(n for n in itertools.count(1) if loss(n) <= 1 - reliability)


def binomial_need(load, reliability):
    return next(n for n in itertools.count(1) if (load / n) ** n <= 1 - reliability)


def thirty_nodes(shared_data, **fields):
    table = np.loadtxt(shared_data / "instances" / "nodes30.txt", skiprows=1)
    minutes = np.linalg.norm(table[:, None, :2] - table[:, :2], axis=2)
    service = Service(standard_minutes=1.45, busy_minutes=45)
    defaults = {"service": service, "calls_per_hour": 0.5}
    return Problem.from_matrix(minutes, weight=table[:, 2], **defaults | fields)
