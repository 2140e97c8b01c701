"""Two questions that take several solves: the next-best layouts, and the gentlest closure."""

from dataclasses import replace

import numpy as np
import pandas as pd

from emsgeo.app.commands import steps
from emsgeo.app.commands.side_by_side import alike, bars_of, outcome_of, row_of, score, site_names
from emsgeo.app.outcome import Outcome
from emsgeo.core import progress
from emsgeo.core.errors import EmsgeoError, InfeasibleError, InputError, listed
from emsgeo.core.notices import warn, warnings_about
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.base import Model
from emsgeo.models.bases.rule_list import COUNT_KEYS
from emsgeo.models.bases.siting import SitingModel
from emsgeo.output.plan_summary import LayoutSummary
from emsgeo.output.report.parts import Column
from emsgeo.study.pipeline.pipeline import Pipeline


def alternatives(pipeline: Pipeline) -> Outcome:
    posed, problem = steps.pose(pipeline)
    model, settings = _siting(posed, "alternatives"), pipeline.study.alternatives
    lost = site_names(pipeline, problem.site_positions(settings.without))
    with (
        pipeline.timing("solve"),
        progress.stage("Finding layouts", total=settings.count + 1) as step,
    ):
        plans = [model.solve(problem)]
        step(1)
        closed = (*model.exclude_sites, *settings.without)
        for _ in range(settings.count):
            seen = (*model.exclude_layouts, *(tuple(plan.stations) for plan in plans))
            try:
                plans.append(
                    model.changed(exclude_sites=closed, exclude_layouts=seen).solve(problem)
                )
            except EmsgeoError as error:
                if len(plans) == 1:
                    raise
                warn(
                    "few_alternatives",
                    f"There are only {len(plans) - 1} alternatives. {error.args[0]}",
                )
                break
            step(1)

    best, *others = plans
    others.sort(key=lambda plan: -plan.objective if model.maximises else plan.objective)
    entries = [score(pipeline, "Best", best)]
    entries += [score(pipeline, f"Alternative {n}", plan) for n, plan in enumerate(others, 1)]
    changes = [_changes(pipeline, best, plan) for plan in (best, *others)]
    rows = pd.DataFrame(
        [
            {"plan": entry.label, **change, **row_of(entry, entries[0])}
            for entry, change in zip(entries, changes, strict=True)
        ]
    )
    swap = " and ".join(f"{verb} {sites}" for verb, sites in changes[1].items() if sites)
    start = f"Without {listed(lost)}, the next-best" if lost else "The next-best"
    outcome = outcome_of(
        pipeline,
        problem,
        name="alternatives",
        title="the next-best layouts",
        answer=f"{start} layout {swap}: {_against(entries[1], entries[0])}.",
        rows=rows,
        parts=[bars_of("Calls reached in time", rows)],
        own_columns={"plan": Column("Layout"), "drops": Column("Drops"), "adds": Column("Adds")},
        note=f"Ranked by the {model.name} model's objective ({best.objective_unit}).",
        cautions=_unproven(plans),
    )
    return replace(outcome, model_settings=best.settings)


def closures(pipeline: Pipeline) -> Outcome:
    today = steps.need_today(pipeline, "closures").layout(pipeline.sites.ids)
    model = _siting(pipeline.study.model, "closures")
    problem = steps.problem_for(pipeline, model)
    closable = [site for site in today.stations if not problem.required[site]]
    if len(today.stations) < 2 or not closable:
        raise InfeasibleError("No station can close: that takes two, and one that is not required.")
    in_full = steps.routed_in_full(pipeline, problem, [today])
    baseline = score(pipeline, "None (today)", Plan.of_layout(in_full, today))
    records, entries = [], []
    with progress.stage("Closing each station", total=len(closable)) as advance:
        for site, name in zip(closable, site_names(pipeline, closable), strict=True):
            layout, heir = _without(in_full, today, site)
            entry = score(pipeline, name, Plan.of_layout(in_full, layout))
            with pipeline.timing("solve"), warnings_about(name), progress.listening(None):
                verdict = _model_verdict(model, problem, layout)
            row = row_of(entry, baseline)
            verdict["remark"] = f"{row['remark']} {verdict.get('remark', '')}".strip()
            moved = {
                "site_id": problem.site_ids[site],
                "vehicles_to": site_names(pipeline, [heir])[0],
            }
            records.append({"closed": name, **moved, **row, **verdict})
            entries.append(entry)
            advance(1)

    simulated = any(entry.steady for entry in entries)
    figure = [entry.on_time if simulated else entry.coverage for entry in entries]
    order = np.argsort(-np.nan_to_num(np.array(figure, float), nan=-1), kind="stable")
    rows = pd.DataFrame(
        [{"closed": baseline.label, "site_id": "", "vehicles_to": "", **row_of(baseline)}]
        + [records[position] for position in order]
    )
    gentlest, cautions = entries[order[0]], []
    if ties := [entries[n].label for n in order[1:] if alike(gentlest, entries[n])]:
        cautions.append(f"Closing {listed(ties)} comes within the simulation's noise of this.")
    return outcome_of(
        pipeline,
        problem,
        name="closures",
        title="which closure hurts least",
        answer=f"Closing {gentlest.label} hurts least: {_against(gentlest, baseline)} today.",
        rows=rows,
        parts=[bars_of("Calls reached in time after each closure", rows)],
        own_columns={"closed": Column("Closed"), "vehicles_to": Column("Its vehicles go to")},
        note=(
            "The fleet stays as it is: a closed station's vehicles join the one that takes over "
            f"most of its calls. The objective is the {model.name} model's, on the stations left."
        ),
        cautions=cautions,
    )


def _siting(model: Model, command: str) -> SitingModel:
    if not isinstance(model, SitingModel):
        raise InputError(f"{command} needs a model that sites stations, such as goal or mclp.")
    return model


def _without(problem: Problem, today: Layout, site: int) -> tuple[Layout, int]:
    """Today's layout with this station's vehicles moved to the one that inherits its calls."""
    rest = today.stations[today.stations != site]
    after = problem.likeliest_station(rest)
    orphans = (problem.likeliest_station(today.stations) == site) & (after >= 0)
    inherited = np.bincount(after[orphans], problem.weight[orphans], problem.site_count)
    heir = int(rest[inherited[rest].argmax()])
    counts = today.counts.copy()
    counts[:, heir] += counts[:, site]
    counts[:, site] = 0
    return replace(today, counts=counts), heir


def _model_verdict(model: SitingModel, problem: Problem, layout: Layout) -> dict[str, object]:
    """The model's own objective when only these stations may be used."""
    closed = [problem.site_ids[site] for site in np.flatnonzero(layout.vehicles == 0)]
    keys: dict[str, object] = dict.fromkeys([*COUNT_KEYS, "max_closures"])
    keys["stations"] = len(layout.stations) if model.needs_station_count else None
    confined = model.changed(**keys, exclude_sites=closed)
    try:
        plan = confined.solve(problem)
    except EmsgeoError as error:
        return {"remark": f"The {model.name} model has no plan on these stations. {error.args[0]}"}
    return {"objective": plan.objective, "gap": np.nan if plan.gap is None else plan.gap}


def _changes(pipeline: Pipeline, best: Plan, other: Plan) -> dict[str, str]:
    before, after = best.layout.stations, other.layout.stations
    return {
        "drops": listed(site_names(pipeline, np.setdiff1d(before, after))),
        "adds": listed(site_names(pipeline, np.setdiff1d(after, before))),
    }


def _against(entry: LayoutSummary, baseline: LayoutSummary) -> str:
    if entry.steady and baseline.steady:
        return f"{entry.on_time:.1%} of simulated calls are on time, against {baseline.on_time:.1%}"
    return (
        f"if a vehicle is always free, {entry.coverage:.1%} of calls are on time, "
        f"against {baseline.coverage:.1%}"
    )


def _unproven(plans: list[Plan]) -> list[str]:
    if all(plan.status == "optimal" for plan in plans):
        return []
    return ["Not every layout is proven to be the next best, so a better one may be missing."]
