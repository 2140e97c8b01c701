"""Small random siting problems, and their answers by plain enumeration."""

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np

from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.travel.model import TravelModel


def town(seed, *, zones=14, sites=8, travel=None, gaps=0.0, whole_minutes=False, **fields):
    """Points in a square, with three of today's stations, costs and three districts."""
    random = np.random.default_rng(seed)
    at, homes = random.uniform(0, 18, (sites, 1, 2)), random.uniform(0, 18, (zones, 2))
    minutes = np.linalg.norm(at - homes, axis=2) * random.uniform(0.8, 1.2, (sites, zones))
    minutes = minutes.round() if whole_minutes else minutes
    minutes[random.random(minutes.shape) < gaps] = np.nan
    defaults = {
        "weight": random.integers(1, 20, zones) * (1.0 if seed % 2 else random.random(zones)),
        "travel": travel or TravelModel(cv=0.3),
        "service": Service(standard_minutes=7, busy_minutes=40),
        "calls_per_hour": 4.0,
        "today": Layout.one_each(random.choice(sites, 3, replace=False), sites),
        "site_cost": random.integers(1, 10, sites) / 10,
        "districts": tuple("NMS"[int(y // 6)] for y in homes[:, 1]),
    }
    return Problem.from_matrix(minutes, **defaults | fields)


def requiring(problem, *sites):
    return replace(problem, required=np.isin(np.arange(problem.site_count), sites))


def minutes_table(problem):
    return problem.times.dense(problem.times.minutes, fill=np.inf)


def layouts(problem, model):
    """Every set of sites that the model's keys allow, district floor apart."""
    today = set(problem.today.stations.tolist())
    count, moves = model.stations, model.max_moves
    if model.add_stations is not None:
        count, moves = len(today) + model.add_stations, moves or 0
    elif count is None and moves is not None and model.budget is None:
        count = len(today)
    sizes = [count] if count and model.name != "lscp" else range(1, (count or 99) + 1)
    for size in sizes:
        for sites in itertools.combinations(range(problem.site_count), size):
            ids = {problem.site_ids[site] for site in sites}
            if (
                set(np.flatnonzero(problem.required)) <= set(sites)
                and (moves is None or len(today - set(sites)) <= moves)
                and (model.budget is None or cost(problem, sites) <= model.budget + 1e-12)
                and not ids & set(model.exclude_sites)
                and ids not in map(set, model.exclude_layouts)
            ):
                yield list(sites)


def cost(problem, sites):
    return sum(problem.site_cost[site] for site in sites)


def meets_floor(problem, model, coverage):
    districts = np.array(problem.districts)
    return all(
        problem.weight[own] @ coverage[own]
        >= ((model.district_floor or 0) - 1e-10) * problem.weight[own].sum()
        for own in (districts == name for name in set(districts))
    )


def erlang_b(load, servers):
    terms = [load**count / math.factorial(count) for count in range(servers + 1)]
    return terms[-1] / sum(terms)


@cache
def boundary(servers, loss):
    low, high = 0.0, 10.0 * servers
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if erlang_b(middle, servers) <= loss else (low, middle)
    return low


def goal_values(problem, model):
    """Coverage and spare calls an hour of every feasible layout."""
    minutes, service = minutes_table(problem), problem.service
    chance = problem.times.dense(problem.probability, fill=-1.0)
    boundaries = [boundary(servers, 1 - model.reliability) for servers in range(1, 25)]
    for sites in layouts(problem, model):
        load, coverage = dict.fromkeys(sites, 0.0), np.zeros(problem.zone_count)
        for zone in range(problem.zone_count):
            site = min(sites, key=lambda j, i=zone: (-chance[j, i], minutes[j, i], j))
            if chance[site, zone] >= model.min_probability:
                coverage[zone] = chance[site, zone]
                busy = service.busy_minutes + service.travel_factor * minutes[site, zone]
                load[site] += problem.calls_per_hour * problem.share[zone] * busy / 60
        needed = [sum(limit < own for limit in boundaries) for own in load.values()]
        within_cap = max(needed) < (model.max_vehicles_per_station or 99)
        if within_cap and meets_floor(problem, model, coverage):
            spare = sum(boundaries[extra] for extra in needed) - sum(load.values())
            yield problem.share @ coverage, spare * 60 / service.busy_minutes


def best_goals(problem, model):
    values = list(goal_values(problem, model))
    if not values:
        return None
    most = max(coverage for coverage, _ in values)
    return most, min(spare for coverage, spare in values if coverage >= most * (1 - 1e-9))


def best_objective(problem, model):
    """The optimum of any of the five models; None if there is no plan."""
    if model.name == "goal":
        return (best_goals(problem, model) or [None])[0]
    minutes, weight, values = minutes_table(problem), problem.weight, []
    for sites in layouts(problem, model):
        for own in _travel_options(problem, model, minutes, sites):
            covered = own <= problem.service.standard_minutes
            value = {
                "mclp": weight @ covered,
                "lscp": len(sites) if covered.all() else np.inf,
                "pmedian": weight @ np.where(weight > 0, own, 0),
                "pcenter": own.max(),
            }[model.name]
            if value < np.inf and meets_floor(problem, model, covered):
                values.append(value)
    return (max if model.name == "mclp" else min)(values, default=None)


def _travel_options(problem, model, minutes, sites):
    """Each zone's minutes, for every assignment that is worth looking at."""
    if problem.site_capacity is None:
        return [minutes[sites].min(axis=0)]
    zones = np.arange(problem.zone_count)
    options = [
        [j for j in sites if model.name == "pmedian" or minutes[j, i] <= 7]
        + [-1] * (model.name == "mclp")
        for i in zones
    ]
    choices = np.array(list(itertools.product(*options)), dtype=int).reshape(-1, len(zones))
    for site in sites:
        choices = choices[(choices == site) @ problem.weight <= problem.site_capacity[site]]
    travel = np.where(choices >= 0, minutes[choices, zones], np.inf)
    return travel if model.name == "pmedian" else np.unique(np.where(travel > 7, 99, 0), axis=0)
