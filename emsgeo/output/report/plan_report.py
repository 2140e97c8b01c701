"""A plan's report, in the order of a decision-maker's questions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from emsgeo.domain.plan import Plan
from emsgeo.output import headlines
from emsgeo.output.findings import Findings
from emsgeo.output.first_answer import further_vehicles
from emsgeo.output.gis.field_names import with_own_columns
from emsgeo.output.plan_summary import shows_survival
from emsgeo.output.report import duties, evidence, operation, searches
from emsgeo.output.report.assumptions import assumptions_of, rules_of
from emsgeo.output.report.changes import (
    changes_from_today,
    gains_and_losses,
    one_more_station,
    station_changes,
)
from emsgeo.output.report.parts import (
    BarChart,
    Column,
    Heading,
    LineChart,
    Part,
    Report,
    ReportTable,
    Series,
)
from emsgeo.output.report.picture import picture_of
from emsgeo.output.rows import change_rows, district_rows, station_rows, zone_rows
from emsgeo.output.settings import OutputSettings
from emsgeo.output.webmap.map_layers import Scene, simulated_share
from emsgeo.output.webmap.popups import station_columns
from emsgeo.output.words import number, percent

_MOST_BARS = 12
_MOST_MODEL_COLUMNS = 4


def report_of(findings: Findings, scene: Scene | None, settings: OutputSettings) -> Report:
    unit = headlines.weight_unit(findings.reported_zones, settings)
    parts: list[Part] = list(_same_fleet(findings, scene)) if findings.summary.same_fleet else []
    if scene:
        title = "Today's stations" if findings.judges_today else "The plan's stations"
        parts.append(picture_of(findings, scene, "plan", f"{title}, and how well they reach"))
    runs = _runs(findings)
    parts += operation.targets(runs) if runs else []
    if findings.fleet:
        parts += searches.fleet_search(findings.fleet)
    labels = dict(zip(findings.sites.ids, findings.site_labels, strict=True))
    if findings.roster:
        parts += [*duties.roster(findings.roster, labels), *operation.week(runs)]
    if findings.posts:
        parts += duties.posts(findings.posts, labels)
    if findings.simulated and shows_survival(findings.plan, settings):
        parts += operation.survival(runs)
    if findings.montecarlo:
        parts += searches.monte_carlo(findings, findings.montecarlo)
    if findings.before:
        parts += [] if findings.posts else changes_from_today(findings, findings.before)
        parts += gains_and_losses(findings, scene, unit)
    parts += _districts(findings, unit)
    if larger := findings.summary.one_more:
        parts += one_more_station(findings, larger)
    parts += _service(findings, unit)
    if findings.simulated:
        parts += [
            *operation.job_and_crews(runs),
            *([] if findings.roster else operation.week(runs)),
        ]
    parts += evidence.how_sure(findings)
    zones = scene.zone_rows if scene else zone_rows(findings)
    rows = with_own_columns(zones, findings.reported_zones.columns)
    parts.append(ReportTable(name="demand", title="Zones", rows=rows, most_rows=0))
    return Report(
        title=headlines.title_of(findings, settings),
        answer=headlines.answer(findings),
        headlines=headlines.headlines(findings),
        cautions=headlines.cautions(findings),
        parts=parts,
        assumptions=[
            *assumptions_of(findings.plan.problem, findings.fleet_simulation),
            *rules_of(findings.plan),
        ],
        warnings=findings.warnings,
        notes=findings.notes,
        credits=headlines.credits_of(findings, settings),
    )


def _runs(findings: Findings) -> operation.Runs:
    ours = "Today" if findings.judges_today else "Plan"
    runs = {"Today": findings.simulated_today} | {ours: findings.fleet_simulation}
    return {name: run for name, run in runs.items() if run}


def _same_fleet(findings: Findings, scene: Scene | None) -> Iterator[Part]:
    summary = findings.summary
    if scene and summary.moving_helps:
        yield picture_of(findings, scene, "same_fleet", "Today's fleet, better placed")
    yield Heading("What today's fleet can do")
    if summary.moving_helps:
        rows = change_rows(findings, "same_fleet")
        yield " ".join(station_changes(rows, "The better layout", sized=True))
        yield ReportTable(
            name="same_fleet", title="Today's fleet, better placed", rows=rows, most_rows=0
        )
    else:
        yield "A quick search found no move within the study's rules that clearly helps."
    yield from further_vehicles(findings)
    yield Heading(summary.plan_name.capitalize())
    yield f"{headlines.plan_sentence(findings)} The rest of this report is about that plan."
    if summary.moving_helps:
        yield from headlines.plan_headlines(findings)


def _districts(findings: Findings, unit: str | None) -> Iterator[Part]:
    kind, rows = district_rows(findings)
    columns = {
        "district": Column(kind.capitalize()),
    }
    if unit:
        columns["weight"] = Column(unit.capitalize())
    else:
        columns["demand_share"] = Column("Part of all demand", ".1%")
    # A zone's simulated share rests on few calls; a district's seldom does.
    simulated = "sim_on_time" in rows and simulated_share(rows, "sim_").notna().all()
    ours = "Today" if findings.judges_today else "Plan"
    if simulated:
        share, today, change = "sim_on_time", "today_sim_on_time", "sim_change"
        measure = f"of calls reached {headlines.on_time_words(findings)}"
        note = "From the simulation, so a small area's share may be a few points out."
    elif findings.simulated:
        share, today, change = "on_time", "today_on_time", "on_time_change"
        today = today if change in rows else ""
        measure = f"of calls reached {headlines.on_time_words(findings)}"
        note = "From the simulation, smoothed where an area has few calls."
    else:
        share, today, change = "best_probability", "today_probability", "change"
        measure = f"of demand in reach {headlines.within(findings)} if a vehicle is free"
        note = ""
    columns |= {
        today: Column("Today", ".1%"),
        share: Column(
            ours if today in rows else "On time" if findings.simulated else "In reach",
            ".1%",
            bar=True,
        ),
        change: Column("Change, points", "points"),
        "best_minutes": Column("Mean drive time, minutes", ".1f"),
    }
    rows = rows.sort_values(share, kind="stable")
    yield Heading("Who is served worst")
    if len(rows) > 1:
        worst, best = rows.iloc[0], rows.iloc[-1]
        yield (
            f"The worst served {kind} is “{worst['district']}”, with {percent(worst[share])} "
            f"{measure}. The best served has {percent(best[share])}."
        )
    yield ReportTable(
        name="districts",
        title=f"Share {measure}, by {kind}, worst first",
        rows=rows,
        columns=columns,
        most_rows=15 if kind == "zone" else 30,
        note=note,
    )


def _service(findings: Findings, unit: str | None) -> Iterator[Part]:
    rows = station_rows(findings).sort_values("weight", ascending=False, kind="stable")
    curve, curve_table = _response_times(findings)
    yield Heading("Response times and workloads")
    yield from (curve, _workload_chart(findings, rows), _station_table(findings, rows, unit))
    yield curve_table
    if findings.simulated and findings.simulated.by_class:
        yield ReportTable(
            name="classes",
            title="By class of call, simulated",
            rows=findings.simulated.by_class.to_frame().reset_index(names="class"),
            columns={
                "class": Column("Class"),
                "on_time": Column("On time", ".1%", bar=True),
                "mean_wait_minutes": Column("Mean wait, minutes", ".1f"),
                "mean_response_minutes": Column("Mean response, minutes", ".1f"),
                "p90_response_minutes": Column("9 in 10 within, minutes", ".1f"),
            },
        )


def _response_times(findings: Findings) -> tuple[LineChart, ReportTable]:
    problem, simulation = findings.plan.problem, findings.simulated
    standard = problem.service.standard_minutes
    standards = {served.standard_minutes for served in problem.class_services}
    marks = sorted(standards if simulation else {standard})
    runs = [run for run in (simulation, findings.simulated_today) if run]
    minutes = np.linspace(0, min([2.5 * max(marks), *(run.curve_minutes[-1] for run in runs)]), 61)
    ours = "Today" if findings.judges_today else "Plan"
    curves = {}
    if simulation:
        for name, run in (("Today", findings.simulated_today), (ours, simulation)):
            if run:
                curves[name] = np.interp(minutes, run.curve_minutes, run.curve_share)
        note = "Simulated, from the call to arrival, with any wait for a free vehicle."
    else:
        for name, plan in (("Today", findings.before), (ours, findings.after)):
            if plan:
                curves[name] = _free_vehicle_curve(plan, minutes)
        note = "From the nearest station, if a vehicle is free there."
    labels = [f"{number(mark)} min" for mark in marks]
    chart = LineChart(
        title="Share of calls reached within each time",
        x=minutes,
        series=[Series(name, shares, baseline=name != ours) for name, shares in curves.items()],
        x_label="Minutes from the call",
        y_label="",
        percent=True,
        x_marks={f"standard: {labels[0]}": marks[0]}
        if len(marks) == 1
        else dict(zip(labels, marks, strict=True)),
        note=note,
    )
    rows = pd.DataFrame({"minutes": minutes} | {name.lower(): v for name, v in curves.items()})
    return chart, ReportTable(name="response_curve", title="Response times", rows=rows, most_rows=0)


def _free_vehicle_curve(plan: Plan, minutes: np.ndarray) -> np.ndarray:
    problem, served = plan.problem, plan.assignment >= 0
    typical, spread = plan.zone_minutes[served], problem.times.sd_minutes
    share: np.ndarray = problem.share[served]
    if spread is not None:
        spread = problem.times.of_assignment(spread, plan.assignment, fill=np.nan)[served]
    elif len(typical) > 2000:
        # Zones with nearly the same travel time are taken together, which no eye could tell.
        step = minutes[-1] / 1000
        typical, group = np.unique(np.round(typical / step) * step, return_inverse=True)
        share = np.bincount(group, share)
    chances = (problem.travel.probability(typical, limit, spread) for limit in minutes[1:])
    return np.array([0.0, *(share @ chance for chance in chances)])


def _station_table(findings: Findings, rows: pd.DataFrame, unit: str | None) -> ReportTable:
    readable = station_columns(findings, unit)
    columns = {"label": Column("Station")}
    if findings.plan.sizes_fleet:
        columns["vehicles"] = Column("Vehicles")
    # The page has room for a few of the model's quantities; the files hold them all.
    extra = [name for name in findings.plan.site_columns if name != "calls_per_hour"]
    shown = [name for name in extra if not name.startswith(("calls_per_hour", "weight"))]
    left_out = set(extra) - set(shown[:_MOST_MODEL_COLUMNS])
    columns |= {name: column for name, column in readable.items() if name not in left_out}
    return ReportTable(
        name="stations",
        title="Stations, those with the most demand first",
        rows=with_own_columns(rows, findings.sites.columns.iloc[rows.index]),
        columns=columns,
        most_rows=60,
    )


def _workload_chart(findings: Findings, rows: pd.DataFrame) -> BarChart:
    if "sim_utilisation" in rows and rows["sim_utilisation"].notna().all():
        values, title = rows["sim_utilisation"], "Share of the time that a vehicle is busy"
        note = "Simulated."
    elif "utilisation" in rows and findings.fleet_simulation is None:
        values, title = rows["utilisation"], "Share of the time that a vehicle is busy"
        note = "As the model works it out."
    else:
        values = rows["weight"] / findings.plan.problem.weight.sum()
        title, note = "Share of all demand in each station's area", ""
    busiest = values.sort_values(ascending=False, kind="stable").head(_MOST_BARS)
    if len(busiest) < len(values):
        note += f" These are the {len(busiest)} busiest of {len(values)} stations."
    return BarChart(
        title=title,
        labels=rows["label"][busiest.index].tolist(),
        series=[Series("Workload", busiest)],
        value_label="",
        percent=True,
        note=note.strip(),
    )
