"""A quick search for where today's vehicles should stand, and where each further one should go."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InfeasibleError
from emsgeo.core.limits import MAX_FLEET_PAIRS, refuse_over
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.evaluation.cells import Pairs
from emsgeo.evaluation.scoring import Scored, Scorer
from emsgeo.models.bases.planner_rules import VehicleRules, least
from emsgeo.models.bases.siting import SitingModel
from emsgeo.operations.fleet.moves import LocalSearch
from emsgeo.operations.fleet.rules import opening
from emsgeo.operations.fleet.settings import MAX_VEHICLES, FleetSettings
from emsgeo.simulation.workload import Workload
from emsgeo.solvers.deadline import Deadline

FURTHER_VEHICLES = 5
# In cells scored, so that the seed fixes the answer; each is a fraction of a second.
_DESCENDING_EFFORT, _SHAKING_EFFORT, _EFFORT_A_VEHICLE = 1_500_000, 200_000, 200_000
_SAFETY_SECONDS = 60.0
_MOST_PAIRS = 3_000_000


def fleet_rules_of(model: SitingModel, plan: Plan) -> FleetSettings:
    """The study's rules for a fleet search. If none limits the stations, the plan does."""
    problem = plan.problem
    assert problem.today is not None  # nosec B101
    rules = model.site_rules(problem)
    usual = max(len(plan.layout.stations), len(problem.today.stations))
    return FleetSettings(**model.model_dump(include=set(VehicleRules.model_fields))).changed(
        max_stations=rules.most if rules.most < rules.may_open.sum() else usual,
        max_closures=least(model._closures),
        max_openings=least(model._openings),
        district_floor=min(model.district_floor or 0, 0.999) or None,
        seed=model.seed,
    )


def same_fleet_layouts(
    workload: Workload, settings: FleetSettings, plan: Layout
) -> tuple[list[Layout], bool]:
    """Layouts of today's size and of the next few, and whether today's own keeps the rules.

    The first is larger than today's fleet where the rules or the calls leave no smaller one. In a
    very large problem, only today's stations and the plan's are tried.
    """
    problem, today = workload.problem, workload.problem.today
    assert today is not None  # nosec B101
    sites = np.arange(problem.site_count)
    large = problem.zone_count * problem.site_count > _MOST_PAIRS
    if large or np.isfinite(problem.times.cutoff_minutes).any():
        sites = np.union1d(today.stations, plan.stations)
        workload, settings = _among(workload, settings, sites)
    found, allowed = _search(workload, settings, today.vehicles[sites], plan.vehicles[sites])
    spread = (np.bincount(sites, vehicles, problem.site_count).astype(int) for vehicles in found)
    return [_with_types(problem, today, vehicles) for vehicles in spread], allowed


def _among(
    workload: Workload, settings: FleetSettings, sites: Ints
) -> tuple[Workload, FleetSettings]:
    """The same question with only these sites, for the estimate alone."""
    whole, times = workload.problem, workload.problem.times
    refuse_over(whole.zone_count * len(sites), MAX_FLEET_PAIRS, "pairs of zone and station", "")
    ids = tuple(whole.site_ids[site] for site in sites)
    pairs = np.concatenate([np.arange(times.start[j], times.start[j + 1]) for j in sites])
    by_pair = _picked(times, ("zone", "minutes", "km", "sd_minutes"), pairs)
    start = np.append(0, np.cumsum(np.diff(times.start)[sites]))
    problem = replace(
        whole,
        site_ids=ids,
        times=replace(times, start=start, cutoff_minutes=times.cutoff_minutes[sites], **by_pair),
        today=whole.today and replace(whole.today, counts=whole.today.counts[:, sites]),
        travel=whole.travel.changed(delays=[own for own in whole.travel.delays if not own.sites]),
        **_picked(whole, ("required", "site_cost", "site_capacity", "site_room"), sites),
    )
    room = settings.max_vehicles_by_site or {}
    return replace(workload, problem=problem), settings.changed(
        exclude_sites=[site for site in settings.exclude_sites if site in ids],
        exclude_layouts=[layout for layout in settings.exclude_layouts if {*layout} <= {*ids}],
        max_vehicles_by_site={site: most for site, most in room.items() if site in ids},
    )


def _picked(owner: object, names: tuple[str, ...], rows: Ints) -> dict[str, Any]:
    return {name: own[rows] for name in names if (own := getattr(owner, name)) is not None}


def _search(
    workload: Workload, settings: FleetSettings, today: Ints, plan: Ints
) -> tuple[list[Ints], bool]:
    problem, size, scorer = workload.problem, int(today.sum()), Scorer(Pairs.of(workload), workload)
    scorer.floors[:] = settings.district_floor or 0
    try:
        rules, first = opening(problem, settings.changed(vehicles=min(size, MAX_VEHICLES)), scorer)
    except InfeasibleError:
        rules, first = opening(problem, settings, scorer)
    random = np.random.default_rng([settings.seed, 2])
    search = LocalSearch(scorer, rules, random, Deadline.after(_SAFETY_SECONDS))
    size, starts = max(size, int(first.sum())), []
    for vehicles in filter(rules.allows, (today, plan, first)):
        if start := _resized(search, scorer.score(vehicles), size):
            search.work_limit = search.work + _DESCENDING_EFFORT
            starts.append(search.descend(start))
        if len(starts) == 2:
            break
    if not starts:
        raise InfeasibleError(f"The study's rules leave no room for {size} vehicles.")
    search.work_limit = search.work + _SHAKING_EFFORT
    search.explore(max(starts, key=lambda start: start.value), patience=10)
    return list(_growing(search, search.best or starts[0])), rules.allows(today)


def _resized(search: LocalSearch, layout: Scored | None, size: int) -> Scored | None:
    search.work_limit = search.work + _DESCENDING_EFFORT
    while layout and (excess := layout.vehicles.sum() - size):
        if excess > 0 and search.spent:
            return None
        layout = search.grow(layout) if excess < 0 else search.shrink(layout)
    return layout


def _growing(search: LocalSearch, layout: Scored) -> Iterator[Ints]:
    yield layout.vehicles
    for _ in range(FURTHER_VEHICLES):
        search.work_limit = search.work + _EFFORT_A_VEHICLE
        if not (more := search.grow(layout)):
            return
        layout = search.descend(more, layout)
        yield layout.vehicles


def _with_types(problem: Problem, today: Layout, vehicles: Ints) -> Layout:
    """The search knows one type. The scarcer ones are spread where they reach most."""
    totals, left = today.counts.sum(axis=1), vehicles.copy()
    counts = np.zeros_like(today.counts)
    *scarce, commonest = np.argsort(totals, kind="stable")
    for kind in scarce:
        missed = problem.call_share.copy()
        for _ in range(totals[kind]):
            pairs = {int(site): problem.times.row(site) for site in np.flatnonzero(left)}
            zone, chance = problem.times.zone, problem.probability
            site = max(pairs, key=lambda site: missed[zone[pairs[site]]] @ chance[pairs[site]])
            missed[zone[pairs[site]]] *= 1 - 0.7 * chance[pairs[site]]  # It is not always free.
            counts[kind, site] += 1
            left[site] -= 1
    counts[commonest] = left
    return replace(today, counts=counts)
