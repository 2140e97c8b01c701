"""Asking the fleet search where today's vehicles should stand, and each further one."""

from dataclasses import replace

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InfeasibleError
from emsgeo.core.limits import MAX_FLEET_PAIRS, refuse_over
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import BY_SITE, Problem
from emsgeo.evaluation.evaluator import Evaluator
from emsgeo.evaluation.mexclp import ExpectedCover
from emsgeo.models.bases.planner_rules import VehicleRules, least
from emsgeo.models.bases.siting import SitingModel
from emsgeo.operations.fleet.question import further_targets
from emsgeo.operations.fleet.search import FleetSearch
from emsgeo.operations.fleet.settings import MAX_VEHICLES, FleetSettings
from emsgeo.operations.trials import open_trials
from emsgeo.simulation.workload import Workload
from emsgeo.solvers.deadline import Deadline

_FURTHER_VEHICLES = 5
_USUAL_BUSY = np.array([0.3])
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
    by_site = {name: getattr(whole, name) for name in BY_SITE if name != "site_ids"}
    problem = replace(
        whole,
        site_ids=ids,
        times=times._of_sites(sites),
        today=whole.today and replace(whole.today, counts=whole.today.counts[:, sites]),
        travel=whole.travel.changed(delays=[own for own in whole.travel.delays if not own.sites]),
        **{name: values[sites] for name, values in by_site.items() if values is not None},
    )
    room = settings.max_vehicles_by_site or {}
    return replace(workload, problem=problem), settings.changed(
        exclude_sites=[site for site in settings.exclude_sites if site in ids],
        exclude_layouts=[layout for layout in settings.exclude_layouts if {*layout} <= {*ids}],
        max_vehicles_by_site={site: most for site, most in room.items() if site in ids},
    )


def _search(
    workload: Workload, settings: FleetSettings, today: Ints, plan: Ints
) -> tuple[list[Ints], bool]:
    """The share on time is what today's fleet is placed for, whatever the targets."""
    workload = replace(workload, problem=replace(workload.problem, targets=()))
    given = settings.changed(vehicles=min(int(today.sum()), MAX_VEHICLES))
    evaluator = Evaluator(workload, further_targets(workload, given))
    with open_trials(evaluator, settings, Deadline.after(_SAFETY_SECONDS)) as trials:
        try:
            search = FleetSearch(given, trials)
        except InfeasibleError:
            search = FleetSearch(settings, trials)
        found = search.quick_ladder(today, plan, _FURTHER_VEHICLES)
    return found, search.rules.allows(today)


def _with_types(problem: Problem, today: Layout, vehicles: Ints) -> Layout:
    """The search knows one type. The scarcer ones are spread where they reach most."""
    totals, stations = today.counts.sum(axis=1), np.flatnonzero(vehicles)
    counts = np.zeros_like(today.counts)
    *scarce, commonest = np.argsort(totals, kind="stable")
    for kind in scarce:
        chance = problem.times.dense(problem.probability, fill=0.0, sites=stations)
        cover = ExpectedCover.of_chances(chance, problem.call_share)
        for _ in range(totals[kind]):
            gain = cover.gains(counts[None, None, kind, stations], _USUAL_BUSY)[0, 0]
            room = (vehicles - counts.sum(axis=0))[stations] > 0
            counts[kind, stations[np.where(room, gain, -1).argmax()]] += 1
    counts[commonest] = vehicles - counts.sum(axis=0)
    return replace(today, counts=counts)
