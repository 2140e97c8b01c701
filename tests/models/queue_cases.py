"""Small invented cases for the queueing models, and their optima by trying everything.

The waits here are written out afresh, and share no code with the package.
"""

import itertools
import math
from functools import cache

import numpy as np

from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass, Service
from emsgeo.solvers.found import Found

STANDARD = 8.0


def random_problem(seed, *, sites, zones, calls_per_hour, classes=(), **service):
    random = np.random.default_rng(seed)
    weight = random.integers(60, 800, zones) if seed % 2 else random.uniform(1, 9, zones)
    return Problem.from_matrix(
        random.integers(0, 13, (sites, zones)),  # Whole minutes, so that there are ties.
        weight=weight,
        calls_per_hour=calls_per_hour,
        classes=classes,
        service=Service(standard_minutes=STANDARD, **({"busy_minutes": 10} | service)),
    )


def nodes30(shared_data, *, daily_calls_per_person, classes=()):
    table = np.loadtxt(shared_data / "instances" / "nodes30.txt", skiprows=1)
    return Problem.from_matrix(
        np.linalg.norm(table[:, None, :2] - table[:, :2], axis=2),
        weight=table[:, 2],
        calls_per_hour=daily_calls_per_person * table[:, 2].sum() / 24,
        classes=classes,
        service=Service(standard_minutes=1.5, busy_minutes=10),
    )


@cache
def minutes_of(problem):
    return problem.times.dense(problem.times.minutes, fill=np.inf)


service_of = cache(CallClass.service)


def traffic(problem, service, rank, site, zones):
    """Σ f E[T] and Σ f E[T²] of these zones' calls at a site; of one class, given its rank."""
    rate, busy = problem.zone_calls_per_hour / 60, problem.zone_busy_minutes
    if rank is not None:
        rate, busy = rate * problem.zone_class_share[rank], problem.class_busy_minutes[rank]
    rate, busy = rate[zones], busy[zones]
    drive = service.travel_factor * minutes_of(problem)[site, zones]
    square = drive**2 + 2 * drive * busy + busy**2 * (1 + service.busy_cv**2)
    return rate @ (drive + busy), rate @ square


def pooled_wait_is_kept(problem, model, site, zones, servers):
    load, moment = traffic(problem, problem.service, None, site, zones)
    if load >= servers or not load:
        return not load
    queued = load**servers / math.factorial(servers) * servers / (servers - load)
    delay = queued / (queued + sum(load**n / math.factorial(n) for n in range(servers)))
    if model.wait_probability:
        draining = (servers - load) * model.max_wait_minutes / problem.service.busy_minutes
        return 1 - delay * math.exp(-draining) >= model.wait_probability
    return delay * moment / (2 * load * (servers - load)) <= model.max_wait_minutes


def priority_waits_are_kept(problem, site, calls):
    """`calls` are pairs of a class's rank and a zone."""
    by_class = [
        traffic(
            problem,
            service_of(c, problem.service),
            rank,
            site,
            [z for k, z in calls if k == rank],
        )
        for rank, c in enumerate(problem.classes)
    ]
    residual, before = sum(moment for _, moment in by_class) / 2, 0.0
    for (load, _), call_class in zip(by_class, problem.classes, strict=True):
        through = before + load
        if through >= 1 or residual / (1 - before) / (1 - through) > call_class.max_wait_minutes:
            return False
        before = through
    return True


def allowed_sets(items, is_kept):
    """Every set of the items that keeps the limits; one that breaks them is not added to."""
    sets = [frozenset()]
    for item in items:
        sets += [held | {item} for held in sets if is_kept(sorted(held | {item}))]
    return sets


def servable(stations_sets):
    """Every set of items that these stations can serve between them."""
    together = {frozenset()}
    for sets in stations_sets:
        together = {held | more for held in together for more in sets if not held & more}
    return together


def qmclap_optimum(
    problem, model, *, layout_rule=lambda layout: True, zones_rule=lambda zones: True
):
    cap, reach = model.max_vehicles_per_station, minutes_of(problem) <= STANDARD
    sets = {
        (site, servers): allowed_sets(
            np.flatnonzero(reach[site]),
            lambda zones, j=site, k=servers: pooled_wait_is_kept(problem, model, j, zones, k),
        )
        for site in range(problem.site_count)
        for servers in range(1, cap + 1)
    }
    values = []
    for vehicles in itertools.product(range(cap + 1), repeat=problem.site_count):
        layout = np.flatnonzero(vehicles)
        within = 0 < len(layout) <= (model.stations or math.inf) and sum(vehicles) <= model.vehicles
        within &= problem.site_room is None or (vehicles <= problem.site_room).all()
        if within and set(np.flatnonzero(problem.required)) <= set(layout) and layout_rule(layout):
            served = filter(zones_rule, servable(sets[j, vehicles[j]] for j in layout))
            values += [problem.weight[list(zones)].sum() for zones in served]
    return max(values, default=None)


def priority_optimum(problem, model, *, layout_rule=lambda layout: True):
    minutes = minutes_of(problem)
    standard = [c.standard_minutes or STANDARD for c in problem.classes]
    calls = list(itertools.product(range(len(standard)), range(problem.zone_count)))
    in_reach = [[(k, z) for k, z in calls if row[z] <= standard[k]] for row in minutes]
    if model.choice == "directed":
        sets = [
            allowed_sets(own, lambda held, j=site: priority_waits_are_kept(problem, j, held))
            for site, own in enumerate(in_reach)
        ]
    served = []
    counts = [model.stations] if model.stations else range(1, problem.site_count + 1)
    for layout in (c for n in counts for c in itertools.combinations(range(len(minutes)), n)):
        if not (set(np.flatnonzero(problem.required)) <= set(layout) and layout_rule(layout)):
            continue
        if model.choice == "directed":
            served += servable(sets[site] for site in layout)
            continue
        closest = np.array(layout)[minutes[list(layout)].argmin(axis=0)]
        own = {j: [(k, z) for k, z in in_reach[j] if closest[z] == j] for j in layout}
        if all(priority_waits_are_kept(problem, j, held) for j, held in own.items()):
            served.append([call for held in own.values() for call in held])
    values = (sum(problem.classes[k].weight * problem.weight[z] for k, z in s) for s in served)
    return max(values, default=None)


def leave_it_to_the_program(monkeypatch):
    """Make the search find nothing, so that the exact program is tested by itself."""
    nothing = Found(None, math.inf)
    monkeypatch.setattr("emsgeo.solvers.congested.grasp.search", lambda *_: nothing)
