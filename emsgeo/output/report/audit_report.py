"""The report of an audit: demand, response times, targets, workload and the log's faults."""

import datetime
import os
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from emsgeo.core.week import DAYS
from emsgeo.logs.audit_tables import STEPS, in_natural_order
from emsgeo.logs.auditing import Audit
from emsgeo.network import Network
from emsgeo.output.palette import Scale
from emsgeo.output.report.cell_map import cell_picture
from emsgeo.output.report.page import write_report
from emsgeo.output.report.parts import (
    Column,
    GridChart,
    Heading,
    Headline,
    LineChart,
    Part,
    Report,
    ReportTable,
    Series,
)
from emsgeo.output.words import counted, number, percent
from emsgeo.places.places import Sites

STEP_NAMES = {
    "call_handling": "Call handling",
    "call_to_en_route": "Call to setting off",
    "turnout": "Turnout",
    "travel": "Drive time",
    "response": "Response time",
    "scene": "On scene",
    "to_hospital": "To hospital",
    "handover": "At hospital",
}
# ColorBrewer's blues and oranges.
_BLUES = ("#dbe9f6", "#a9cfe5", "#6baed6", "#3182bd", "#08519c")
_ORANGES = ("#fee6ce", "#fdbe85", "#fd8d3c", "#e6550d", "#a63603")
_DEFINITIONS = (
    ("Call handling", "From the call until the vehicle that arrived first was assigned."),
    ("Turnout", "From its assignment until it set off."),
    (
        "Response time",
        "Until the first vehicle arrived, from the call if the log has its time.",
    ),
    ("Calls that count", "One with no recorded arrival counts as demand, but not in the times."),
    (
        "Percentiles",
        "Nine calls in ten took no longer than the 90th, also called the 90% fractile. Those of "
        "steps do not add up.",
    ),
    ("Unit hour utilisation", "Hours from assignment until free again, over hours on duty."),
    ("Privacy", "No time or place is given for a group of fewer than 10 calls."),
)


def write_audit_report(
    result: Audit,
    folder: str | os.PathLike[str],
    *,
    roads: Network | None = None,
    sites: Sites | None = None,
    warnings: Sequence[str] = (),
    notes: Sequence[str] = (),
    credits: Sequence[str] = (),
) -> list[Path]:
    """Write report.html and its tables."""
    found = result.figures
    parts = [
        *_targets(result),
        *_demand(result, roads, sites),
        *_times(result, roads, sites),
        *_workload(result),
        *_hospital(result),
        *_first_due(result),
        *_faults(result),
    ]
    shown = {part.name for part in parts if isinstance(part, ReportTable)}
    parts += [
        ReportTable(name=name, title=name, rows=rows, most_rows=0)
        for name, rows in result.tables.items()
        if name not in shown
    ]
    first, last = (pd.Timestamp(found[day]) for day in ("first_day", "last_day"))
    days = (last - first).days + 1
    short = [f"The log covers only {counted(days, 'day')}. Other seasons may differ."]
    report = Report(
        title=f"Standards of cover: {result.source}, {span_of_days(first, last)}",
        answer=result.verdict(),
        headlines=list(_headlines(result)),
        cautions=[*result.faults, *(short if days < 28 else ())],
        parts=parts,
        assumptions=_DEFINITIONS,
        warnings=warnings,
        notes=notes,
        credits=credits,
    )
    return write_report(report, folder)


def span_of_days(first: str | datetime.date, last: str | datetime.date) -> str:
    return " to ".join(f"{day.day} {day:%b %Y}" for day in map(pd.Timestamp, (first, last)))


def _headlines(result: Audit) -> Iterator[Headline]:
    found = result.figures
    for row in result.to_dict()["targets"][:1]:
        verdict = "target met" if row["met"] else "target not met"
        if "targets" in result.methods:
            yield Headline(result.achieved(row), f"within {result.targets[0].minutes:g} minutes")
        else:
            yield Headline(result.achieved(row), verdict, row["target"])
    yield Headline(number(found["calls_per_day"]), "calls a day", f"{found['calls']:,} in all")
    if "utilisation" in found:
        yield Headline(
            f"{found['utilisation']:.2f}", "unit hour utilisation", "busy, of hours on duty"
        )
    if "handover_median" in found:
        yield Headline(f"{found['handover_median']:.0f} min", "at hospital", "median")
    if "first_due_share" in found:
        yield Headline(percent(found["first_due_share"], 0), "from the first-due station")


def _targets(result: Audit) -> Iterator[Part]:
    if "targets" not in result.tables:
        return
    yield Heading("Targets")
    rows = result.tables["targets"]
    page = rows.assign(achieved=[result.achieved(row) for _, row in rows.iterrows()])
    columns = {"target": Column("Target"), "calls": Column("Calls reached", ",.0f")}
    columns |= {"achieved": Column("Achieved", "s"), "met": Column("Met", "s")}
    if (exact := "allowing_for_rounding") in rows:
        page[exact] = [result.achieved(row, exact) for _, row in rows.iterrows()]
        columns[exact] = Column("Allowing for the rounded times", "s")
    note = result.methods.get("targets", "")
    yield ReportTable(
        name="targets", title="Overall", rows=rows, page_rows=page, columns=columns, note=note
    )
    curve = result.tables["response_curve"]
    names = list(curve.columns[1:]) if len(curve.columns) > 3 else [curve.columns[1]]
    yield LineChart(
        title="Share of calls reached within each time",
        x=curve["minutes"],
        series=[Series(name, curve[name]) for name in names[:6]],
        x_label="Minutes",
        y_label="",
        percent=True,
    )
    months = result.tables["times_by_month"]
    if len(months) > 2 and "response_p90" in months:
        every = pd.period_range(months["month"].min(), months["month"].max(), freq="M")
        months = months.set_index("month").reindex(every.astype(str))
        yield _two_lines("Response time by month", every.strftime("%b %y"), months, "response", "")
    for group in ("class", "district", "month"):
        rows = result.tables.get(f"targets_by_{group}")
        if rows is None or rows[group].nunique() < 2:
            continue
        cells = [f"{result.achieved(r)} {'✓' if r['met'] else '✗'}" for _, r in rows.iterrows()]
        wide = rows.assign(cell=cells).drop_duplicates([group, "target"])
        wide = wide.pivot(index=group, columns="target", values="cell")[rows["target"].unique()]
        columns = {name: Column(name, "s") for name in wide.columns}
        times = result.tables[f"times_by_{group}"].set_index(group)
        wide = in_natural_order(wide.join(times[["calls", "response_median", "response_p90"]]))
        yield ReportTable(
            name=f"targets_by_{group}",
            title=f"By {group}",
            rows=rows,
            page_rows=wide.reset_index(),
            columns=_columns(group, ["response"]) | columns,
            most_rows=60,
            note="Times are in minutes. ✓ marks a target that was met, ✗ one that was not.",
        )


def _demand(result: Audit, roads: Network | None, sites: Sites | None) -> Iterator[Part]:
    yield Heading("Demand")
    if "calls_by_hour" in result.tables:
        yield from _by_hour(result)
    else:
        yield f"The service had {number(result.figures['calls_per_day'])} calls a day."
    legend = "Calls a month in each km²"
    yield from _map(result, "calls_per_km2_a_month", "Where calls come from", legend, roads, sites)


def _by_hour(result: Audit) -> Iterator[Part]:
    rates = result.tables["calls_by_hour"][list(DAYS)]
    by_hour, by_day = rates.mean(axis=1), rates.sum(min_count=24).dropna()
    text = (
        f"Calls peak at {number(by_hour.max())} an hour from {by_hour.idxmax():02}:00, and fall "
        f"to {number(by_hour.min())} from {by_hour.idxmin():02}:00."
    )
    if len(by_day) == 7:
        text += (
            f" {str(by_day.idxmax()).capitalize()} is the busiest day, with {number(by_day.max())} "
            f"calls, and {str(by_day.idxmin()).capitalize()} the quietest, with "
            f"{number(by_day.min())}."
        )
    yield text
    yield GridChart(
        title="Calls an hour, by weekday and hour",
        rows=[day[:3].capitalize() for day in DAYS],
        values=rates.to_numpy().T,
        x_label="Hour",
    )
    yield LineChart(
        title="Calls an hour through the day",
        x=np.arange(24),
        series=[
            Series("Monday to Friday", rates.iloc[:, :5].mean(axis=1)),
            Series("Saturday and Sunday", rates.iloc[:, 5:].mean(axis=1)),
        ],
        x_label="Hour",
        y_label="",
        from_zero=True,
    )


def _map(
    result: Audit, column: str, title: str, legend: str, roads: Network | None, sites: Sites | None
) -> Iterator[Part]:
    cells = result.tables.get("map_cells", pd.DataFrame())
    if column not in cells or not cells[column].count():
        return
    demand = column.startswith("calls")
    edges = cells[column].quantile([0.3, 0.6, 0.8, 0.95] if demand else [0.2, 0.4, 0.6, 0.8])
    breaks = sorted({float(f"{edge:.2g}") for edge in edges})
    words = [number(edge) for edge in breaks]
    labels = [f"under {words[0]}", *(f"{a}–{b}" for a, b in pairwise(words)), f"{words[-1]}+"]
    yield cell_picture(
        cells if demand else cells[cells[column].notna()],
        column,
        cell_km=result.figures["cell_km"],
        scale=Scale(tuple(breaks), (_BLUES if demand else _ORANGES)[: len(labels)], tuple(labels)),
        title=title,
        legend_title=legend,
        note=result.methods["map_cells"],
        roads=roads,
        sites=sites,
    )


def _times(result: Audit, roads: Network | None, sites: Sites | None) -> Iterator[Part]:
    rows = result.tables["times"].rename(columns={"group": "class"})
    if len(rows.columns) < 3:
        return
    yield Heading("Call handling, turnout and drive time")
    if len(classes := result.tables.get("times_by_class", rows)) > 1:
        rows = pd.concat([rows, classes])
    yield ReportTable(name="times", title="Minutes", rows=rows, columns=_columns("class", STEPS))
    hours = result.tables.get("times_by_hour", pd.DataFrame({"hour": []}))
    hours = hours.set_index("hour").reindex(range(24))
    for step in STEPS:
        if f"{step}_median" in hours and hours[f"{step}_median"].count() > 1:
            yield _two_lines(f"{STEP_NAMES[step]} by hour", hours.index, hours, step, "Hour")
    legend = "90th percentile of response time, minutes"
    yield from _map(result, "response_p90", "Where calls wait longest", legend, roads, sites)
    if "times_by_station" in result.tables:
        yield ReportTable(
            name="times_by_station",
            title="Minutes, by the station that answered",
            rows=result.tables["times_by_station"],
            columns=_columns("station", STEPS[2:]),
            most_rows=60,
        )


def _workload(result: Audit) -> Iterator[Part]:
    if "simultaneous" not in result.tables:
        return
    yield Heading("Workload")
    levels, load = result.tables["simultaneous"], result.tables["load_by_hour"]
    usual, high = ((levels["share_of_time_at_least"] > share).sum() - 1 for share in (0.5, 0.05))
    yield (
        f"For half of the time no more than {counted(usual, 'call')} "
        f"{'is' if usual == 1 else 'are'} in progress at once, and for 95% of it no more than "
        f"{high}. Of new calls, {percent(1 - levels['share_of_new_calls'][0], 0)} come while "
        "another is in progress."
    )
    yield LineChart(
        title="Simultaneous calls",
        x=levels["calls_in_progress"],
        series=[Series("", levels["share_of_time_at_least"])],
        x_label="Calls in progress",
        y_label="Time with at least this many",
        percent=True,
    )
    yield LineChart(
        title="Vehicles through the day",
        x=load["hour"],
        series=[Series("Busy", load["busy"])]
        + ([Series("On duty", load["on_duty"], baseline=True)] if "on_duty" in load else []),
        x_label="Hour",
        y_label="Mean number busy" if "on_duty" not in load else "",
        from_zero=True,
        note=result.methods["load_by_hour"],
    )
    if "load_by_unit" in result.tables:
        yield ReportTable(
            name="load_by_unit",
            title="Unit hour utilisation, busiest units first",
            rows=result.tables["load_by_unit"],
            columns={
                "unit": Column("Unit"),
                "jobs": Column("Jobs", ",.0f"),
                "hours_on_duty": Column("Hours on duty", ",.0f"),
                "hours_busy": Column("Hours busy", ",.0f"),
                "utilisation": Column("Utilisation", ".2f", bar=True),
            },
            most_rows=14,
            note=result.methods["load_by_unit"],
        )


def _hospital(result: Audit) -> Iterator[Part]:
    found = result.figures
    if "handover_median" not in found:
        return
    yield Heading("Time at hospital")
    yield (
        f"{percent(found['transport_share'], 0)} of calls end at a hospital. Half of the vehicles "
        f"are free within {found['handover_median']:.0f} minutes of arriving there, and nine in "
        f"ten within {found['handover_p90']:.0f}. {percent(found['handover_over_30'], 0)} stay "
        f"over 30 minutes, and the time beyond that comes to "
        f"{found['handover_hours_over_30']:,.0f} vehicle hours."
    )
    yield ReportTable(
        name="hospital_by_class",
        title="Minutes, for patients taken to hospital",
        rows=result.tables["hospital_by_class"],
        columns=_columns("class", ("scene", "to_hospital", "handover")),
    )
    hours = result.tables["hospital_by_hour"].set_index("hour").reindex(range(24))
    if hours["handover_median"].count() > 1:
        yield _two_lines(
            "Time at hospital, by hour of the call", hours.index, hours, "handover", "Hour"
        )


def _first_due(result: Audit) -> Iterator[Part]:
    if "first_due" not in result.tables:
        return
    yield Heading("The first-due station")
    yield (
        f"The first-due station answered {percent(result.figures['first_due_share'], 0)} of the "
        f"calls whose station is known. {result.methods['first_due']}"
    )
    yield ReportTable(
        name="first_due",
        title="By station's area",
        rows=result.tables["first_due"],
        columns={
            "first_due": Column("Area"),
            "calls": Column("Calls", ",.0f"),
            "answered_share": Column("Answered by its own station", ".0%", bar=True),
            "first_due_response_p90": Column("90th percentile, own station", ".1f"),
            "other_response_p90": Column("90th percentile, another", ".1f"),
        },
        most_rows=60,
    )


def _faults(result: Audit) -> Iterator[Part]:
    yield Heading("The log itself")
    needs = {
        "map_cells": "a map needs the calls' positions",
        "times_by_district": "results by district need district",
        "simultaneous": "the workload needs dispatched and available",
        "hospital_by_class": "time at hospital needs at_hospital and available",
        "first_due": "the first-due share needs station",
    }
    if lacking := [text for table, text in needs.items() if table not in result.tables]:
        yield f"Some parts are missing for want of columns: {'; '.join(lacking)}."
    if len(faults := result.tables["faults"]):
        columns = {"fault": Column("Finding"), "count": Column("Count", ",.0f")}
        columns["share"] = Column("Share", ".1%")
        yield ReportTable(name="faults", title="Gaps and faults", rows=faults, columns=columns)
    yield ReportTable(
        name="columns", title="The columns that were read", rows=result.tables["columns"]
    )


def _columns(group: str, steps: Sequence[str]) -> dict[str, Column]:
    columns = {group: Column(group.capitalize()), "calls": Column("Calls", ",.0f")}
    for step in steps:
        columns[f"{step}_median"] = Column(f"{STEP_NAMES[step]}, median", ".1f")
        columns[f"{step}_p90"] = Column(f"{STEP_NAMES[step]}, 90th", ".1f")
    return columns


def _two_lines(title: str, x: pd.Index, rows: pd.DataFrame, step: str, x_label: str) -> LineChart:
    series = [
        Series("Median", rows[f"{step}_median"]),
        Series("90th percentile", rows[f"{step}_p90"]),
    ]
    return LineChart(
        title=title, x=x, series=series, x_label=x_label, y_label="Minutes", from_zero=True
    )
