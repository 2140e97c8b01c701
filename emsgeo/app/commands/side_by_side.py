"""Layouts side by side: the figures, table and chart that sweeps and comparisons share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emsgeo.app.commands import steps
from emsgeo.app.outcome import Outcome
from emsgeo.core.notices import warnings_about
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.provenance import error_sentence
from emsgeo.output.headlines import with_road_credit
from emsgeo.output.plan_summary import LayoutSummary, has_other_standards
from emsgeo.output.report.assumptions import assumptions_of
from emsgeo.output.report.parts import (
    BarChart,
    Column,
    LineChart,
    Part,
    Report,
    ReportTable,
    Series,
)
from emsgeo.places.places import labels_of
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.settings.guesses import notes_of

FREE = "If a vehicle is always free"
BUSY = "Simulated, with busy vehicles"

_COLUMNS = {
    "stations": Column("Stations", ",.0f"),
    "vehicles": Column("Vehicles", ",.0f"),
    "vehicle_hours_per_week": Column("Vehicle-hours a week", ",.0f"),
    "objective": Column("Model's objective", ",.6g"),
    "gap": Column("Proven gap", ".2%"),
    "expected_coverage": Column("On time if a vehicle is free", ".1%"),
    "on_time": Column("On time, simulated", ".1%"),
    "change": Column("Simulated change", "points"),
    "p90_response_minutes": Column("9 in 10 within (min)", ".1f"),
    "remark": Column("Remark"),
}


def empty_row(remark: str) -> dict[str, Any]:
    blank = dict.fromkeys(_COLUMNS, np.nan) | {"remark": remark}
    del blank["vehicle_hours_per_week"]  # Only a comparison has it.
    return blank | {"status": "no plan", "on_time_low": np.nan, "on_time_high": np.nan}


def row_of(entry: LayoutSummary, baseline: LayoutSummary | None = None) -> dict[str, Any]:
    plan, row = entry.plan, empty_row(entry.remark)
    row |= {"status": plan.status, "stations": entry.stations, "layout": plan.stations}
    row["expected_coverage"] = entry.coverage
    if plan.sizes_fleet:
        row["vehicles"] = entry.vehicles
    if plan.method != "given":
        row |= {"objective": plan.objective, "gap": np.nan if plan.gap is None else plan.gap}
    if entry.steady:
        row["on_time"] = entry.on_time
        row["on_time_low"], row["on_time_high"] = entry.steady.intervals["on_time"]
        row["p90_response_minutes"] = entry.steady.p90_response_minutes or np.nan
    elif entry.simulation:
        row["remark"] = f"{entry.remark} Overloaded: the queue grows.".strip()
    if baseline is not entry and (change := entry.change_from(baseline)):
        row["change"], row["change_low"], row["change_high"] = change
    return row


def alike(one: LayoutSummary, other: LayoutSummary) -> bool:
    """Whether both were simulated, and the difference is within the simulation's noise."""
    change = one.change_from(other)
    return change is not None and not change.beyond_noise


def score(pipeline: Pipeline, label: str, plan: Plan, remark: str = "") -> LayoutSummary:
    plan = replace(plan, problem=steps.routed_in_full(pipeline, plan.problem, [plan.layout]))
    with warnings_about(label):
        return LayoutSummary(label, plan, steps.simulated(pipeline, plan), remark)


def site_names(pipeline: Pipeline, sites: Sequence[int] | np.ndarray) -> list[str]:
    labels = labels_of(pipeline.sites)
    return [labels[site] for site in sites]


def series_of(rows: pd.DataFrame) -> list[Series]:
    series = [Series(FREE, rows["expected_coverage"])]
    if rows["on_time"].notna().any():
        series.insert(0, Series(BUSY, rows["on_time"], rows["on_time_low"], rows["on_time_high"]))
    return series


def bars_of(title: str, rows: pd.DataFrame) -> BarChart:
    return BarChart(
        title=title,
        labels=list(rows.iloc[:, 0]),
        series=series_of(rows),
        value_label="Calls reached in time",
        percent=True,
    )


def outcome_of(
    pipeline: Pipeline,
    problem: Problem,
    *,
    name: str,
    title: str,
    answer: str,
    rows: pd.DataFrame,
    parts: Sequence[Part],
    own_columns: Mapping[str, Column],
    note: str = "",
    cautions: Sequence[str] = (),
) -> Outcome:
    """A report with `parts` above the table of `rows`, which also go to summary.json."""
    columns = {
        key: column
        for key, column in {**own_columns, **_COLUMNS}.items()
        if key in rows and (rows[key].notna() & (rows[key].astype(str) != "")).any()
    }
    if has_other_standards(problem):
        # The two shares then answer different questions, and must not be read against each other.
        free = f"Within {problem.service.standard_minutes:g} min if a vehicle is free"
        columns["expected_coverage"] = Column(free, ".1%")
        if "on_time" in columns:
            columns["on_time"] = Column("On time by each class's standard, simulated", ".1%")
            parts = [_simulated_only(part) for part in parts]
    for key in ("stations", "vehicles"):  # A sweep of one of these has it as its first column.
        if key in columns and "value" in rows and rows[key].eq(rows["value"]).all():
            del columns[key]
    flat = rows.copy()
    if "layout" in rows:
        flat["layout"] = [_in_words(layout) for layout in rows["layout"]]
    table = ReportTable(name=name, title="The figures", rows=flat, columns=columns, note=note)
    study, roads = pipeline.study, pipeline.roads

    def write(folder: Path, warnings: Sequence[str]) -> None:
        from emsgeo.output.report.page import write_report

        report = Report(
            title=f"{study.output.title}: {title}" if study.output.title else title.capitalize(),
            answer=answer,
            parts=[*parts, table],
            cautions=[
                error_sentence(problem.provenance, problem.service.standard_minutes),
                *cautions,
            ],
            assumptions=assumptions_of(problem),
            warnings=warnings,
            notes=notes_of(pipeline.study),
            credits=with_road_credit(study.output.credits, roads),
        )
        write_report(report, folder)

    record = {"answer": answer, "rows": rows.to_dict("records")}
    return Outcome(record=record, text=f"{answer}\n{_as_text(rows, columns)}", write=write)


def _simulated_only(part: Part) -> Part:
    if not isinstance(part, BarChart | LineChart):
        return part
    return replace(part, series=[series for series in part.series if series.label != FREE])


def _in_words(layout: object) -> str:
    return "; ".join(f"{s} ({n})" for s, n in layout.items()) if isinstance(layout, dict) else ""


def _as_text(rows: pd.DataFrame, columns: Mapping[str, Column]) -> str:
    def cell(value: Any, column: Column) -> str:
        if isinstance(value, float) and np.isnan(value):
            return "-"
        return f"{100 * value:+.1f}" if column.format == "points" else format(value, column.format)

    brief = [key for key in columns if key not in ("remark", "p90_response_minutes")]
    cells = pd.DataFrame({key: [cell(v, columns[key]) for v in rows[key]] for key in brief})
    remarks = (f"{row.iloc[0]}: {row['remark']}" for _, row in rows.iterrows() if row["remark"])
    return "\n".join([cells.to_string(index=False), *remarks])
