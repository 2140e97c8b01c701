"""The report's account of what changes from today, and of what one more station would buy."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from emsgeo.domain.plan import Plan
from emsgeo.output import headlines
from emsgeo.output.findings import Findings
from emsgeo.output.palette import NOTICEABLE_CHANGE
from emsgeo.output.plan_summary import LayoutSummary
from emsgeo.output.report.parts import Column, Heading, Headline, Part, ReportTable
from emsgeo.output.report.picture import picture_of
from emsgeo.output.rows import change_rows, district_rows
from emsgeo.output.webmap.map_layers import Scene
from emsgeo.output.words import MISSING, counted, joined, percent, points, shown, signed


@dataclass(frozen=True)
class _Measure:
    name: str
    today: float | None
    plan: float | None
    format: str

    def in_words(self) -> tuple[str, str, str, str]:
        change = MISSING
        if (
            self.today is not None
            and self.plan is not None
            and not np.isnan(self.today + self.plan)
        ):
            difference = self.plan - self.today
            decimals = int(self.format[-2])
            change = points(difference) if "%" in self.format else signed(difference, decimals)
        return self.name, shown(self.today, self.format), shown(self.plan, self.format), change


def changes_from_today(findings: Findings, before: Plan) -> Iterator[Part]:
    rows = change_rows(findings)
    yield Heading("What changes from today")
    yield from station_changes(rows, "The plan", sized=findings.plan.sizes_fleet)
    measures = list(_measures(findings, before))
    texts = ["measure", "today_text", "plan_text", "change_text"]
    words = pd.DataFrame([measure.in_words() for measure in measures], columns=texts)
    figures = pd.DataFrame(
        [(measure.name, measure.today, measure.plan) for measure in measures],
        columns=["measure", "today", "plan"],
    ).astype({"today": float, "plan": float})
    headings = [Column("Measure"), *(Column(name, "s") for name in ("Today", "Plan", "Change"))]
    yield ReportTable(
        name="comparison",
        title="Today against the plan",
        rows=figures.assign(change=figures["plan"] - figures["today"]),
        page_rows=words,
        columns=dict(zip(texts, headings, strict=True)),
        note=f"{_comparison_note(findings)} Changes are worked out before rounding.".strip(),
    )
    yield ReportTable(name="changes", title="Stations", rows=rows, most_rows=0)


def gains_and_losses(findings: Findings, scene: Scene | None, unit: str | None) -> Iterator[Part]:
    problem = findings.plan.problem
    kind, districts = district_rows(findings)

    gains, loses = findings.gains_and_losses

    def headline(chosen: np.ndarray, verb: str, column: str | None = None) -> Headline:
        weight, share = problem.weight[chosen].sum(), percent(problem.share[chosen].sum())
        details = [f"{share} of all"] if unit else []
        if column and kind == "district" and weight and len(districts) > 1:
            amounts = districts[column] * districts["weight"]
            extent = "all" if amounts.max() > (1 - 1e-9) * weight else "the largest part"
            details.append(f"{extent} in {districts['district'][amounts.idxmax()]}")
        if unit:
            return Headline(f"{weight:,.0f}", f"{unit} {verb}", "; ".join(details))
        one, _, rest = verb.partition(" ")
        return Headline(share, f"of demand {one}s {rest}".strip(), "; ".join(details))

    yield Heading("Who gains and who loses")
    yield headline(gains, "gain", "gaining_share")
    yield headline(loses, "lose", "losing_share")
    yield headline(~gains & ~loses, "see little change")
    busy = findings.change_allows_for_busy()
    in_time = headlines.on_time_words(findings) if busy else headlines.within(findings)
    basis = "This allows for busy vehicles."
    if not busy:
        basis = "This counts where the stations stand, and not how often their vehicles are busy."
    yield (
        f"A place gains or loses when its chance of arrival {in_time} moves by "
        f"{100 * NOTICEABLE_CHANGE:g} points or more. {basis}{_when_busy(findings)}"
    )
    if scene:
        yield picture_of(findings, scene, "change", "Where the plan is better or worse than today")


def one_more_station(findings: Findings, other: LayoutSummary) -> Iterator[Part]:
    plan, labels, own, larger = (
        findings.plan,
        findings.site_labels,
        findings.summary.own,
        other.plan,
    )
    gain, simulated = findings.summary.gain_of(other)
    ours = other.resources(vehicles=plan.sizes_fleet)
    if simulated and (change := other.change_from(own)):
        text = (
            f"With {ours}, {shown(other.on_time, '.1%')} of calls would be reached "
            f"{headlines.on_time_words(findings)}: {points(gain)} on the plan"
        )
        rate = plan.problem.calls_per_hour
        if not change.beyond_noise:
            text += ", which is within the simulation's noise"
        elif rate and gain > 0:
            calls = float(f"{gain * rate * 8766:.2g}")
            text += f", or about {calls:,.0f} more calls on time a year"
    else:
        text = (
            f"With {ours}, {percent(other.coverage)} of demand would be in reach "
            f"{headlines.within(findings)} if a vehicle is free: {points(gain)} on the plan's "
            f"{percent(own.coverage)}"
        )
    opened = [labels[site] for site in np.setdiff1d(larger.layout.stations, plan.layout.stations)]
    closed = [labels[site] for site in np.setdiff1d(plan.layout.stations, larger.layout.stations)]
    if len(closed) > 3:
        text += f". That layout also moves {len(closed)} of the plan's stations"
    elif closed:
        text += (
            f". That layout uses {joined(opened) or 'no other site'} in place of {joined(closed)}"
        )
    elif opened:
        text += f". The station to add is {joined(opened)}"
    if plan.sizes_fleet:
        text += f". It takes {headlines.fleet_change(other.vehicles - own.vehicles)}"
    if "feasible" in (plan.status, larger.status):
        text += ". The two plans are not both proven the best, so the true gain may differ"
    yield Heading("What one more station buys")
    yield f"{text}."


def _when_busy(findings: Findings) -> str:
    """Well-placed stations are no gain if their vehicles are always out."""
    own, today = findings.fleet_simulation, findings.today_simulation
    if own and own.on_time is None:
        return " The plan is overloaded, so nobody can count on any gain."
    if own and today and (today.on_time or 0) > own.intervals["on_time"][1]:
        return " In all, the plan reaches fewer calls in time than today's layout does."
    return ""


def station_changes(rows: pd.DataFrame, subject: str, *, sized: bool) -> list[str]:
    sentences = []
    for status, verb in (("new", "opens"), ("closed", "closes")):
        names = rows.loc[rows["status"] == status, "label"].tolist()
        if names:
            sentences.append(f"{verb} {counted(len(names), 'station')}: {joined(names, most=12)}.")
    kept = rows[rows["status"] == "kept"]
    if sentences:
        keeps = f"keeps {len(kept) or 'none'} of today's {(rows['status'] != 'new').sum()} stations"
        sentences.insert(0, f"{keeps}.")
    else:
        sentences.append("keeps today's stations, and opens no other.")
    moved = kept[kept["vehicles"] != kept["today_vehicles"]]
    if sized and len(moved):
        counts = [
            f"{row.label} ({row.today_vehicles} to {row.vehicles})" for row in moved.itertuples()
        ]
        sentences.append(f"changes the number of vehicles at {joined(counts, most=12)}.")
    return [f"{'It' if number else subject} {text}" for number, text in enumerate(sentences)]


def _measures(findings: Findings, before: Plan) -> Iterator[_Measure]:
    old, new = before.layout, findings.plan.layout
    yield _Measure("Stations", len(old.stations), len(new.stations), ",.0f")
    if findings.plan.sizes_fleet:
        yield _Measure("Vehicles", old.vehicles.sum(), new.vehicles.sum(), ",.0f")
        for kind in dict.fromkeys(new.types + old.types) if old.typed and new.typed else ():
            had, has = (own.counts[np.array(own.types) == kind].sum() for own in (old, new))
            yield _Measure(f"Vehicles ({kind})", had, has, ",.0f")
    if (cost := findings.plan.problem.site_cost) is not None:
        spec = ",.0f" if cost.max() >= 100 else ",.1f"
        yield _Measure(
            "Cost of the sites", cost[old.stations].sum(), cost[new.stations].sum(), spec
        )
    if simulation := findings.simulated:
        lost = simulation.settings.when_all_busy == "lost"
        runs = [run for run in (simulation, findings.simulated_today) if run]
        answered = " to the calls answered" if lost or any(run.unreached for run in runs) else ""
        for name, figure, spec in (
            (f"Calls reached {headlines.on_time_words(findings)}", "on_time", ".1%"),
            (f"Mean response{answered}, minutes", "mean_response_minutes", ".1f"),
            ("90% fractile response time, minutes", "p90_response_minutes", ".1f"),
            ("Calls that find no vehicle free", "lost" if lost else "waited", ".1%"),
            ("Time that vehicles are busy", "utilisation", ".1%"),
        ):
            today = getattr(findings.simulated_today, figure, None)
            yield _Measure(name, today, getattr(simulation, figure), spec)
        earlier = findings.simulated_today.by_class if findings.simulated_today else None
        if classes := simulation.by_class:
            for rank, name in enumerate(classes.names):
                today = earlier.on_time[rank] if earlier else None
                yield _Measure(f"Calls in time ({name})", today, classes.on_time[rank], ".1%")
    reach = f"In reach {headlines.within(findings)} if a vehicle is free"
    yield _Measure(reach, before.objective, findings.after.objective, ".1%")


def _comparison_note(findings: Findings) -> str:
    own, today = findings.summary.own, findings.summary.today
    if findings.simulated_today and (change := own.change_from(today)):
        return (
            "Calls, response times and utilisation are simulated. Allowing for chance, the "
            f"change in the share on time lies between {signed(100 * change.low)} and "
            f"{points(change.high)}."
        )
    if own.steady and today and today.simulation and not today.steady:
        return "Today's fleet is overloaded in the simulation, so it has no averages to give."
    return "Today's layout was not simulated under the same rules." if own.steady else ""
