"""The fleet search, from the question to a checked and confirmed plan."""

from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike

from emsgeo.core import progress
from emsgeo.core.errors import InfeasibleError, listed
from emsgeo.core.notices import collect_warnings
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.evaluation.bound import FleetBound
from emsgeo.evaluation.evaluator import Evaluator
from emsgeo.evaluation.hypercube import estimate_workload
from emsgeo.evaluation.targets import verdicts_of
from emsgeo.models.bases.base import layout_faults
from emsgeo.models.bases.conflicts import explaining
from emsgeo.operations.fleet.question import check_question, further_targets
from emsgeo.operations.fleet.result import FleetResult, FleetStep
from emsgeo.operations.fleet.search import FleetSearch
from emsgeo.operations.fleet.settings import FleetSettings
from emsgeo.operations.trials import open_trials, warn_cut_short
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.simulation.workload import Replay, Workload
from emsgeo.solvers.deadline import Deadline


def search_fleet(
    problem: Problem,
    settings: FleetSettings | None = None,
    simulation: SimulationSettings | None = None,
    *,
    hospital_minutes: ArrayLike | None = None,
    replay: Replay | None = None,
) -> FleetResult:
    """The cheapest fleet found that meets the targets, or the best layout found for a given fleet.

    It is a heuristic. The result's simulation is what `simulate` gives for its plan.

    Args:
        problem: The zones, the sites, the times between them, and any targets.
        settings: The target or the fleet, and the rules; by default `FleetSettings()`.
        simulation: How layouts are simulated; by default `SimulationSettings()`.
        hospital_minutes: Each zone's travel time to hospital, as for `simulate`.
        replay: Recorded calls, in place of random ones.

    Returns:
        The plan, its simulation, and the fleets tried on the way.
    """
    settings, simulation = settings or FleetSettings(), simulation or SimulationSettings()

    def search(asked: FleetSettings, posed: Problem) -> FleetResult:
        check_question(posed, asked)
        return _search(Workload.of(posed, simulation, hospital_minutes, replay), asked, posed)

    with explaining(
        settings, problem, lambda asked, posed: search(asked, posed).plan, proves=False
    ):
        return search(settings, problem)


def _search(workload: Workload, settings: FleetSettings, problem: Problem) -> FleetResult:
    evaluator = Evaluator(workload, further_targets(workload, settings), settings.seed)
    with open_trials(evaluator, settings, Deadline.after(settings.time_limit_seconds)) as trials:
        search, given = FleetSearch(settings, trials), settings.vehicles
        improver, counts = search.of_size(given) if given else search.cheapest()
        layout, found = improver.staffing.layout(counts), improver.score(counts, "confirm")
        goals, size = verdicts_of(found.targets), int(counts.sum())
        if size < (given or 0):
            raise InfeasibleError(
                f"The stations hold only {size} vehicles with {listed(search.rules.in_words)}. "
                "Raise a limit, or add sites."
            )
        # A given fleet may miss its targets, and the result says so. A floor is a rule.
        if found.overloaded or any(not (goal.met or (given and goal.is_target)) for goal in goals):
            raise search.failure(f"{size} vehicles at {len(layout.stations)} stations", found)
        timed_out, others = search.cut_short, search.other_sizes(improver, counts)
        runs = improver.scores([counts, *others], "confirm")
    if timed_out:
        warn_cut_short("fleet", settings.time_limit_seconds)
    trail = [
        _step(workload, improver.staffing.layout(other), run.on_time)
        for other, run in zip([counts, *others], runs, strict=True)
    ]
    one_fewer = [run for run, step in zip(runs, trail, strict=True) if step.vehicles == size - 1]
    missed = () if given or not one_fewer else verdicts_of(one_fewer[0].targets)
    cost, objective, unit = None, float(size), "vehicles"
    if given:
        objective, unit = trail[0].estimated_on_time, "estimated share reached in time"
    elif settings.vehicle_cost:
        rent = 0.0 if problem.site_cost is None else problem.site_cost[layout.stations].sum()
        cost = float(layout.counts.sum(axis=1) @ list(search.prices.values()) + rent)
        objective, unit = cost, "cost of vehicles and sites"
    plan = replace(
        Plan.of_layout(problem, layout, model="fleet"),
        method="heuristic",
        objective=objective,
        objective_unit=unit,
        promised_share=trail[0].estimated_on_time,
        settings=settings.model_dump(mode="json"),
        find_violations=partial(_violations, settings),
    )
    plan.check()
    simulation = evaluator.simulate(plan)
    if settings._for_survival:
        plan = replace(
            plan, objective=simulation.survival or 0.0, objective_unit="simulated survival"
        )
    with progress.stage("Bounding what any layout could reach"):
        bound = FleetBound(workload, evaluator.calls("full"), size, moves_up=workload.moves_up)
    target = settings._target_for(problem)
    return FleetResult(
        settings=settings,
        plan=plan,
        simulation=simulation,
        trail=tuple(sorted(trail)),
        ceiling=float(search.tables.ceilings[-1]),
        timed_out=timed_out,
        target_share=target,
        goals=goals,
        binding=tuple(goal.goal for goal in missed if not goal.met),
        cost=cost,
        bound_on_time=bound.on_time(size),
        fewest_possible=bound.fewest_vehicles(target, size) if target else None,
    )


def _step(workload: Workload, layout: Layout, simulated: float | None) -> FleetStep:
    with collect_warnings():
        estimate = estimate_workload(workload, Deployment.of(layout, workload.problem.site_ids))
    vehicles = int(layout.vehicles.sum())
    return FleetStep(vehicles, len(layout.stations), estimate.on_time or 0.0, simulated)


def _violations(settings: FleetSettings, plan: Plan) -> list[str]:
    """Worked out from the plan alone, apart from the search's own bookkeeping."""
    found, vehicles = layout_faults(plan) + settings._broken_rules(plan), plan.layout.vehicles.sum()
    if settings.vehicles and vehicles != settings.vehicles:
        found.append(f"it has {vehicles} vehicles, not {settings.vehicles}")
    return found
