"""The fleet search, from the question to a checked and confirmed plan."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core import progress
from emsgeo.core.errors import InfeasibleError, collect_warnings, listed, warn
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.evaluation.bound import FleetBound
from emsgeo.evaluation.cells import Pairs
from emsgeo.evaluation.hypercube import estimate_workload
from emsgeo.evaluation.scoring import Scorer
from emsgeo.models.bases.base import layout_faults
from emsgeo.models.bases.conflicts import explaining
from emsgeo.operations.fleet.judge import Judge
from emsgeo.operations.fleet.meeting_goals import meet_goals
from emsgeo.operations.fleet.moves import LocalSearch
from emsgeo.operations.fleet.question import check_question
from emsgeo.operations.fleet.result import FleetAnswer, FleetResult, FleetStep
from emsgeo.operations.fleet.rules import opening
from emsgeo.operations.fleet.settings import FleetSettings
from emsgeo.operations.fleet.sizing import Sizing
from emsgeo.simulation.outcomes import Outcomes
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.simulation.simulating import simulate_calls
from emsgeo.simulation.workload import Replay, Workload
from emsgeo.solvers.deadline import Deadline

_CHOOSING_CALLS = 500_000  # at most, since dozens of layouts are tried on them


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
    deadline = Deadline.after(settings.time_limit_seconds)
    priced = settings.vehicle_cost and not settings.vehicles
    by_goals = problem.targets or settings._for_survival or priced
    answer = (meet_goals if by_goals else _meet_one_share)(workload, settings, deadline)
    if answer.timed_out:
        warn(
            f"The fleet search was cut short after {settings.time_limit_seconds:g} seconds. "
            "A longer time_limit_seconds may find a better layout."
        )
    plan = Plan.of_layout(problem, answer.layout, model="fleet")
    own = _step(workload, answer.layout, None)
    objective, unit = float(own.vehicles), "vehicles"
    if answer.cost is not None:
        objective, unit = answer.cost, "cost of vehicles and sites"
    elif settings.vehicles:
        objective, unit = own.estimated_on_time, "estimated share reached in time"
    plan = replace(
        plan,
        method="heuristic",
        objective=objective,
        objective_unit=unit,
        promised_share=own.estimated_on_time,
        settings=settings.model_dump(mode="json"),
        find_violations=partial(_violations, settings),
    )
    plan.check()
    simulation = simulate_calls(plan, workload, answer.calls)
    if settings._for_survival:
        plan = replace(
            plan, objective=simulation.survival or 0.0, objective_unit="simulated survival"
        )
    trail = [own._replace(simulated_on_time=simulation.on_time)]
    with collect_warnings(), progress.listening(None):
        for other in answer.others:
            run = Outcomes.of(replace(plan, layout=other), workload, answer.calls)
            share = None if run.overload.sentences else float(run.tally.on_time.mean())
            trail.append(_step(workload, other, share))
    with progress.stage("Bounding what any layout could reach"):
        bound = FleetBound(workload, answer.calls, own.vehicles, moves_up=workload.moves_up)
    target = settings._target_for(problem)
    return FleetResult(
        settings=settings,
        plan=plan,
        simulation=simulation,
        trail=tuple(sorted(trail)),
        ceiling=answer.ceiling,
        timed_out=answer.timed_out,
        target_share=target,
        goals=answer.goals,
        binding=answer.binding,
        cost=answer.cost,
        bound_on_time=bound.on_time(own.vehicles),
        fewest_possible=bound.fewest_vehicles(target, own.vehicles) if target else None,
    )


def _meet_one_share(workload: Workload, settings: FleetSettings, deadline: Deadline) -> FleetAnswer:
    problem, simulation = workload.problem, workload.settings
    if settings.workers > 1 or settings.scheduler:
        warn("workers and scheduler are not used: one share on time needs few simulations.")
    rng = np.random.default_rng([settings.seed, simulation.seed, 1])
    with progress.stage("Searching for the fleet") as advance:
        scorer = Scorer(Pairs.of(workload), workload)
        ceiling = _ceiling(scorer, settings)
        scorer.floors[:] = settings.district_floor or 0
        rules, first = opening(problem, settings, scorer)
        judge = partial(Judge.of, workload, settings, scorer.pairs.district_names)
        sizing = Sizing(
            settings,
            LocalSearch(scorer, rules, rng, deadline),
            chooser=judge(
                seed=int(rng.integers(2**62)), count=min(simulation.calls, _CHOOSING_CALLS)
            ),
            confirmer=judge(seed=simulation.seed, count=simulation.calls),
            today=None if problem.today is None else problem.today.vehicles,
            advance=advance,
        )
        if settings.vehicles:
            answer = sizing.given_fleet(scorer.score(first), settings.vehicles)
        else:
            answer = sizing.smallest_fleet(scorer.score(first))
        timed_out = sizing.search.cut_short
        others = [Layout.of(own.vehicles) for own in sizing.trail(answer)]
    layout = Layout.of(answer.vehicles)
    return FleetAnswer(layout, sizing.confirmer.calls, others, ceiling, timed_out)


def _ceiling(scorer: Scorer, settings: FleetSettings) -> float:
    """What no fleet can beat. Raises if the question asks for that much."""
    best = scorer.pairs.best_chance
    ceiling, advice = float(scorer.share @ best), "add sites, or allow a longer standard."
    if settings.target and ceiling <= settings.target:
        raise InfeasibleError(
            f"Drive times alone put the target of {settings.target:.1%} out of reach: with a "
            f"vehicle always free at every site, {ceiling:.1%} of calls are reached in time. "
            f"Lower target_share, {advice}"
        )
    by_district = scorer.by_district(best)
    if settings.district_floor and by_district.min() <= settings.district_floor:
        hopeless = [
            f"{scorer.pairs.district_names[row]} ({by_district[row]:.1%})"
            for row in np.argsort(by_district)
            if by_district[row] <= settings.district_floor
        ]
        raise InfeasibleError(
            f"Drive times alone put the floor of {settings.district_floor:.1%} out of reach, even "
            f"with a vehicle always free at every site, in {listed(hopeless)}. "
            f"Lower district_floor, {advice}"
        )
    return ceiling


def _step(workload: Workload, layout: Layout, simulated: float | None) -> FleetStep:
    with collect_warnings():
        estimate = estimate_workload(workload, layout).on_time or 0.0
    return FleetStep(int(layout.vehicles.sum()), len(layout.stations), estimate, simulated)


def _violations(settings: FleetSettings, plan: Plan) -> list[str]:
    """Worked out from the plan alone, apart from the search's own bookkeeping."""
    found, vehicles = layout_faults(plan) + settings._broken_rules(plan), plan.layout.vehicles.sum()
    if settings.vehicles and vehicles != settings.vehicles:
        found.append(f"it has {vehicles} vehicles, not {settings.vehicles}")
    return found
