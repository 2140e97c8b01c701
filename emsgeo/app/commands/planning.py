"""The commands that end in one layout with its layers, map and report."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from emsgeo.app.commands import steps
from emsgeo.app.commands.todays_fleet import with_same_fleet
from emsgeo.app.outcome import Outcome
from emsgeo.core import limits, progress
from emsgeo.core.errors import EmsgeoError
from emsgeo.core.notices import collect_warnings, warn, warnings_about
from emsgeo.domain.plan import OPTIMALITY_GAP, Plan
from emsgeo.models.bases.base import Model
from emsgeo.output.findings import Findings
from emsgeo.output.headlines import answer
from emsgeo.output.plan_summary import shows_survival
from emsgeo.simulation import SimulationResult
from emsgeo.solvers.deadline import Deadline
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.record import RESULT_FORMAT, write_json
from emsgeo.study.settings.guesses import notes_of

_ONE_MORE_SECONDS = 15.0


def run(pipeline: Pipeline) -> Outcome:
    model, problem = steps.pose(pipeline)
    if pipeline.simulation.enabled and pipeline.simulation.replay:
        pipeline.replay()  # A fault in it should not wait for the solver.
    deadline = Deadline.after(model.time_limit_seconds)
    with pipeline.timing("solve"):
        plan = model.solve(problem)
    with pipeline.timing("one_more_station"):
        one_more = (
            _one_more(model, plan, deadline) if pipeline.study.study.one_more_station else None
        )
    layouts = [plan.layout, problem.today, one_more.layout if one_more else None]
    problem = steps.routed_in_full(pipeline, plan.problem, layouts)
    plan = replace(plan, problem=problem)
    one_more = replace(one_more, problem=problem) if one_more else None
    simulation = steps.simulated(pipeline, plan)
    with collect_warnings():  # They would only repeat the plan's.
        one_more_simulation = steps.simulated(pipeline, one_more)
    return outcome_of(
        pipeline,
        plan,
        simulation,
        model,
        one_more=one_more,
        one_more_simulation=one_more_simulation,
    )


def evaluate(pipeline: Pipeline) -> Outcome:
    pipeline, deployment = steps.saved_or_today(pipeline, pipeline.study.evaluate.plan, "evaluate")
    plan = deployment.plan(pipeline.problem(only=[deployment, pipeline.today]))
    if not deployment.sizes_fleet:
        warn(
            "plan_without_fleet",
            "The saved plan's model chose sites only; it is judged with one vehicle at each.",
        )
    steps.warn_if_always_free(pipeline)
    return outcome_of(pipeline, plan, steps.simulated(pipeline, plan))


def montecarlo(pipeline: Pipeline) -> Outcome:
    from emsgeo.montecarlo.hits import draw_reach_minutes, monte_carlo
    from emsgeo.network.cache import cache_folder

    model, problem = steps.pose(pipeline, draw_reach_minutes)
    with pipeline.timing("solve"):
        result = monte_carlo(
            problem, model, pipeline.study.montecarlo, checkpoint_folder=cache_folder()
        )
    problem = steps.routed_in_full(
        pipeline, result.plan.problem, [result.plan.layout, problem.today]
    )
    plan = replace(result.plan, problem=problem)
    return outcome_of(pipeline, plan, steps.simulated(pipeline, plan), montecarlo=result)


def fleet(pipeline: Pipeline) -> Outcome:
    from emsgeo.operations.fleet.sizing import search_fleet

    limits.refuse_large_fleet_search(len(pipeline.sites), len(pipeline.zones))
    problem, replay = pipeline.problem(), pipeline.replay()
    with pipeline.timing("solve"):
        result = search_fleet(problem, pipeline.study.fleet, pipeline.simulation, replay=replay)
    return outcome_of(pipeline, result.plan, result.simulation, fleet=result)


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
    pipeline: Pipeline,
    plan: Plan,
    simulation: SimulationResult | None,
    model: Model | None = None,
    **more: Any,
) -> Outcome:
    """With the `model` that made the plan, today's fleet is also placed under its rules."""
    roads, study = pipeline.roads, pipeline.study
    findings = Findings(
        plan=plan,
        zones=pipeline.zones,
        sites=pipeline.sites,
        roads=roads,
        zone_snap_m=pipeline.snapped_zones.metres if roads else None,
        site_snap_m=pipeline.snapped_sites.metres if roads else None,
        simulation=simulation,
        notes=notes_of(pipeline.study),
        **more,
    )
    if today := findings.before:
        with warnings_about("Today's layout"):
            findings = replace(findings, today_simulation=steps.simulated(pipeline, today))
    if model and study.study.same_fleet:
        findings = with_same_fleet(pipeline, model, findings)
    record, text = findings.summary.to_dict(pipeline.sites.lonlat), findings.summary.text()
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
        metres = {"zones": pipeline.snapped_zones.metres, "sites": pipeline.snapped_sites.metres}
        record["snap_metres"] = {which: far.max().round(1) for which, far in metres.items()}
        if pipeline.zones.confidential:
            record["snap_metres"]["zones"] = None

    def write(folder: Path, warnings: Sequence[str]) -> None:
        from emsgeo.output.results import write_results

        write_results(replace(findings, warnings=warnings), folder, study.output)
        if same := record.get("same_fleet"):  # A saved plan of its own, to evaluate or compare.
            saved = {"format": RESULT_FORMAT, "stations": same["stations"]}
            write_json(saved, folder / "same_fleet.json")

    settings = plan.settings if plan.model == study.model.name else None
    return Outcome(record=record, text=text, write=write, model_settings=settings)
