"""The commands that end in one layout with its layers, map and report."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from emsgeo.app.commands import steps
from emsgeo.app.commands.todays_fleet import with_same_fleet
from emsgeo.app.outcome import Outcome
from emsgeo.core import limits, progress
from emsgeo.core.errors import EmsgeoError, collect_warnings, warn, warnings_about
from emsgeo.domain.plan import OPTIMALITY_GAP, Plan
from emsgeo.models.bases.base import Model
from emsgeo.output.findings import Findings
from emsgeo.output.headlines import answer
from emsgeo.output.plan_summary import shows_survival
from emsgeo.simulation import SimulationResult
from emsgeo.solvers.deadline import Deadline
from emsgeo.study.pipeline.workspace import Workspace
from emsgeo.study.record import RESULT_FORMAT, write_json
from emsgeo.study.saved import read_plan

_ONE_MORE_SECONDS = 15.0


def run(space: Workspace) -> Outcome:
    model, problem = steps.pose(space)
    settings = space.study.simulation
    if settings.enabled and (settings.hospitals or settings.replay):
        steps.simulation_inputs(space, problem)  # A fault in these should not wait for the solver.
    deadline = Deadline.after(model.time_limit_seconds)
    with space.timing("solve"):
        plan = model.solve(problem)
    with space.timing("one_more_station"):
        one_more = _one_more(model, plan, deadline) if space.study.study.one_more_station else None
    layouts = [plan.layout, problem.today, one_more.layout if one_more else None]
    problem = steps.routed_in_full(space, plan.problem, layouts)
    plan = replace(plan, problem=problem)
    one_more = replace(one_more, problem=problem) if one_more else None
    simulation = steps.simulated(space, plan)
    with collect_warnings():  # They would only repeat the plan's.
        one_more_simulation = steps.simulated(space, one_more)
    return outcome_of(
        space, plan, simulation, model, one_more=one_more, one_more_simulation=one_more_simulation
    )


def evaluate(space: Workspace) -> Outcome:
    source = space.study.evaluate.plan
    saved = read_plan(source, space) if source else None
    space = saved.space if saved else space
    layout = saved.layout if saved else steps.need_today(space, "Without a saved plan, evaluate")
    problem = space.problem(only=[layout, space.sites.today])
    # To ask for a judgement of these vehicles is to say that they are the fleet.
    plan = (
        replace(saved.on(problem), sizes_fleet=True) if saved else Plan.of_layout(problem, layout)
    )
    if saved and not saved.sizes_fleet:
        warn("The saved plan's model chose sites only; it is judged with one vehicle at each.")
    if problem.calls_per_hour is None and space.study.simulation.replay is None:
        warn("Without calls_per_hour under [demand], busy vehicles are not allowed for.")
    return outcome_of(space, plan, steps.simulated(space, plan))


def montecarlo(space: Workspace) -> Outcome:
    from emsgeo.montecarlo.hits import draw_reach_minutes, monte_carlo
    from emsgeo.network.cache import cache_folder

    model, problem = steps.pose(space, draw_reach_minutes)
    with space.timing("solve"):
        result = monte_carlo(
            problem, model, space.study.montecarlo, checkpoint_folder=cache_folder()
        )
    problem = steps.routed_in_full(space, result.plan.problem, [result.plan.layout, problem.today])
    plan = replace(result.plan, problem=problem)
    return outcome_of(space, plan, steps.simulated(space, plan), montecarlo=result)


def fleet(space: Workspace) -> Outcome:
    from emsgeo.operations.fleet.search import search_fleet

    limits.refuse_large_fleet_search(len(space.sites), len(space.zones))
    problem, study = space.problem(reach_minutes=math.inf), space.study
    inputs = steps.simulation_inputs(space, problem)
    with space.timing("solve"):
        result = search_fleet(problem, study.fleet, study.simulation, **inputs)
    return outcome_of(space, result.plan, result.simulation, fleet=result)


def _one_more(model: Model, plan: Plan, deadline: Deadline) -> Plan | None:
    """The same model with one more station, within what is left of the time limit."""
    given = {key: getattr(model, key, None) for key in ("stations", "add_stations")}
    counts = {key: count + 1 for key, count in given.items() if count is not None}
    seconds = min(deadline.seconds_left, _ONE_MORE_SECONDS)
    if not counts or seconds < 1:
        return None
    try:
        with (
            collect_warnings(),
            progress.stage("Trying one more station"),
            progress.listening(None),
        ):
            larger = model.changed(**counts, time_limit_seconds=seconds).solve(plan.problem)
    except EmsgeoError:
        return None  # No site, budget or time is left for it; the plan itself stands.
    gain = (larger.objective - plan.objective) * (1 if model.maximises else -1)
    # With nothing left for the model to gain, the larger layout is any one of many ties.
    tied = gain <= OPTIMALITY_GAP * abs(plan.objective)
    return None if tied or len(larger.layout.stations) <= len(plan.layout.stations) else larger


def outcome_of(
    space: Workspace,
    plan: Plan,
    simulation: SimulationResult | None,
    model: Model | None = None,
    **more: Any,
) -> Outcome:
    """With the `model` that made the plan, today's fleet is also placed under its rules."""
    roads, study = space.roads, space.study
    findings = Findings(
        plan=plan,
        zones=space.zones,
        sites=space.sites,
        roads=roads,
        zone_snap_m=space.snapped("zones").metres if roads else None,
        site_snap_m=space.snapped("sites").metres if roads else None,
        simulation=simulation,
        notes=space.notes,
        **more,
    )
    if today := findings.before:
        with warnings_about("Today's layout"):
            findings = replace(findings, today_simulation=steps.simulated(space, today))
    if model and study.study.same_fleet:
        findings = with_same_fleet(space, model, findings)
    record, text = findings.summary.to_dict(space.sites.lonlat), findings.summary.text()
    record["answer"] = answer(findings)
    if drawn := findings.montecarlo:
        record["montecarlo"], text = drawn.to_dict(), f"{drawn.summary()}\n\n{text}"
    if sized := findings.fleet:
        record["fleet"], text = sized.to_dict(), f"{plan.summary()}\n\n{sized.summary()}"
    for key, duties in (("roster", findings.roster), ("posts", findings.posts)):
        if duties:
            record[key], text = duties.to_dict(), duties.summary()
    if findings.roster and findings.summary.today:
        text += f"\n{findings.summary.today.line()}"
    if shows_survival(plan, study.output) and (steady := findings.simulated):
        text += f"\nsurvival, to rank layouts by: {steady.survival:.2%}"
    text = f"{record['answer']}\n\n{text}"
    if roads:
        record["snap_metres"] = {
            which: space.snapped(which).metres.max().round(1) for which in ("zones", "sites")
        }

    def write(folder: Path, warnings: Sequence[str]) -> None:
        from emsgeo.output.results import write_results

        write_results(replace(findings, warnings=warnings), folder, study.output)
        if same := record.get("same_fleet"):  # A saved plan of its own, to evaluate or compare.
            saved = {"format": RESULT_FORMAT, "stations": same["stations"]}
            write_json(saved, folder / "same_fleet.json")

    settings = plan.settings if plan.model == study.model.name else None
    return Outcome(record=record, text=text, write=write, model_settings=settings)
