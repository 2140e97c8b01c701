"""`emsgeo compare`: saved plans and today's layout, on the same simulated calls."""

from collections import Counter

import pandas as pd

from emsgeo.app.commands import steps
from emsgeo.app.commands.side_by_side import alike, bars_of, outcome_of, row_of, score
from emsgeo.app.outcome import Outcome
from emsgeo.core.errors import InputError
from emsgeo.output.plan_summary import LayoutSummary
from emsgeo.output.report.parts import Column, Part, ReportTable
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.saved import read_plan


def compare(pipeline: Pipeline) -> Outcome:
    saved = [read_plan(source, pipeline) for source in pipeline.study.compare.plans]
    if len(saved) + bool(today := pipeline.today) < 2:
        raise InputError(
            "A comparison needs two layouts. Name saved results as plans under [compare], or each "
            "with --plan; today's layout counts if [sites] names its vehicles."
        )
    entries = (
        [score(pipeline, "Today", today.plan(pipeline.problem(only=[today])))] if today else []
    )
    uses = Counter(["Today", *(label for label, _, _ in saved)])
    for number, (label, placed, deployment) in enumerate(saved, 1):
        remark = "" if deployment.sizes_fleet else "Its model chose sites only: one vehicle each."
        plan = deployment.plan(placed.problem(only=[deployment]))
        entries.append(
            score(placed, label if uses[label] == 1 else f"{label} ({number})", plan, remark)
        )
    problem = entries[0].plan.problem
    steps.warn_if_always_free(pipeline)

    baseline = entries[0]
    rows = pd.DataFrame([{"plan": e.label, **row_of(e, baseline)} for e in entries])
    cautions = []
    rows["vehicle_hours_per_week"] = float("nan")
    if any(entry.hours for entry in entries):  # With shifts, the vehicles say little.
        hours = (e.simulation.vehicle_hours_per_week if e.simulation else None for e in entries)
        rows["vehicle_hours_per_week"] = pd.Series(hours, dtype=float).round(2)
    if rows[["vehicles", "vehicle_hours_per_week"]].nunique().max() > 1:
        cautions.append("The fleets differ in size, so not all of a gain is due to the sites.")
    return outcome_of(
        pipeline,
        problem,
        name="compare",
        title="layouts compared",
        answer=_answer(entries),
        rows=rows,
        parts=[bars_of("Calls reached in time", rows), *_districts(entries)],
        own_columns={"plan": Column("Layout")},
        note=f"Every layout meets the same calls. Changes are against {baseline.label}.",
        cautions=cautions,
    )


def _answer(entries: list[LayoutSummary]) -> str:
    steady = sorted((e for e in entries if e.steady), key=lambda e: -(e.on_time or 0))
    if not steady:
        best = max(entries, key=lambda entry: entry.coverage)
        start = "Every layout is overloaded. " if entries[0].simulation else ""
        return (
            f"{start}If a vehicle is always free, “{best.label}” reaches the most calls in time: "
            f"{best.coverage:.1%}."
        )
    best = steady[0]
    if len(steady) == 1:
        return f"Only “{best.label}” copes with the calls, and reaches {best.on_time:.1%} in time."
    second = steady[1]
    if alike(best, second):
        return (
            f"“{best.label}” and “{second.label}” cannot be told apart: they reach "
            f"{best.on_time:.1%} and {second.on_time:.1%} of calls in time."
        )
    return (
        f"“{best.label}” reaches the most calls in time: {best.on_time:.1%}, against "
        f"{second.on_time:.1%} for “{second.label}”."
    )


def _districts(entries: list[LayoutSummary]) -> list[Part]:
    found = {e.label: e.steady.by_district for e in entries if e.steady and e.steady.by_district}
    if not found:
        return []
    names = next(iter(found.values())).names
    shares = {f"on_time: {label}": figures.on_time for label, figures in found.items()}
    rows = pd.DataFrame({"district": names, **shares}).sort_values(next(iter(shares)))
    columns = {key: Column(label, ".1%") for key, label in zip(shares, found, strict=True)}
    return [
        ReportTable(
            name="districts",
            title="On time by district, the worst served first",
            rows=rows,
            columns={"district": Column("District"), **columns},
        )
    ]
