"""What today's fleet can do when it is better placed, and what each further vehicle buys."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from emsgeo.output.plan_summary import LayoutSummary, PlanSummary
from emsgeo.output.report.parts import Column, Headline, LineChart, Part, ReportTable, Series
from emsgeo.output.words import calls_of_class, counted, joined, points, shown, signed

if TYPE_CHECKING:
    from emsgeo.output.findings import Findings


def same_fleet_sentence(summary: PlanSummary, in_time: str) -> str:
    """`in_time` says what counts as on time, such as "within 8 minutes"."""
    same, today = summary.same_fleet[0], summary.today
    fleet = f"Today's {counted(same.vehicles, 'vehicle')}"
    if same.on_time is None:
        text = f"{fleet} cannot keep up with the calls in any layout that was tried."
    elif today and summary.moving_helps:
        now = f"up from {_share(today)} today" if today.steady else "and today they cannot keep up"
        text = (
            f"{fleet}, better placed at {counted(same.stations, 'station')}, would reach "
            f"{_share(same)} of calls {in_time}, {now}."
        )
    elif today and same.plan.stations != today.plan.stations:
        text = (
            f"{fleet}, placed within the study's rules, would reach {_share(same)} of calls "
            f"{in_time}, against {_share(today)} today."
        )
    else:
        text = (
            f"{fleet} can reach {_share(same)} of calls {in_time}; no move was found within the "
            "study's rules that clearly helps."
        )
    return text


def further_sentence(summary: PlanSummary) -> str:
    """What more vehicles buy, with a space after it; empty if that is not known."""
    gains = summary.further_gains
    if gains and gains[0] is not None:
        return f"One more vehicle adds {points(gains[0]).removeprefix('+')}. "
    enough = [step for step in summary.same_fleet[1:] if step.steady][:1]
    return "".join(f"With {step.vehicles}, {_share(step)} are in time. " for step in enough)


def same_fleet_headlines(summary: PlanSummary, in_time: str) -> list[Headline]:
    same, today, gains = summary.same_fleet[0], summary.today, summary.further_gains
    now = f"today {_share(today)}" if today else ""
    label = f"of calls {in_time} with today's {counted(same.vehicles, 'vehicle')}, better placed"
    found = [Headline(_share(same), label, f"simulated; {now}")]
    classes = same.steady.by_class if same.steady else None
    if classes and len(classes.names) > 1:
        earlier = today.steady.by_class if today and today.steady else None
        now = f"today {shown(earlier.on_time[0], '.1%')}" if earlier else ""
        label = f"of {calls_of_class(classes.names[0])} in time with that fleet"
        found.append(Headline(shown(classes.on_time[0], ".1%"), label, now))
    elif today:  # Moving is not free.
        ours, theirs = (set(layout.plan.stations) for layout in (same, today))
        moves = f"{len(ours - theirs)} new; {len(theirs - ours)} of today's {len(theirs)} close"
        value, _, noun = same.resources(vehicles=False).partition(" ")
        found.append(Headline(value, f"{noun} for that", moves))
    if gains and gains[0] is not None:
        later = ", ".join(signed(100 * gain) for gain in gains[1:3] if gain is not None)
        found.append(Headline(points(gains[0]), "from one more vehicle", later and f"then {later}"))
    return found


def further_vehicles(findings: "Findings") -> Iterator[Part]:
    """The report's chart and table of each size of fleet."""
    summary, labels = findings.summary, findings.site_labels
    steps = summary.same_fleet
    rows = pd.DataFrame(
        {
            "vehicles": [step.vehicles for step in steps],
            "stations": [step.stations for step in steps],
            "on_time": pd.Series([step.on_time for step in steps], dtype=float),
            "gain": pd.Series([None, *summary.further_gains], dtype=float),
            "change": ["", *map(_change, steps, steps[1:], [labels] * len(steps))],
        }
    )
    if len(rows) < 2:
        return
    if rows["on_time"].count() > 1:
        today = summary.today.on_time if summary.today else None
        yield LineChart(
            title="What each further vehicle buys",
            x=rows["vehicles"],
            series=[Series("On time", rows["on_time"])],
            x_label="Vehicles",
            y_label="",
            percent=True,
            y_marks={} if today is None else {f"today: {shown(today, '.1%')}": today},
        )
    yield ReportTable(
        name="further_vehicles",
        title="Today's fleet, and one more vehicle at a time",
        rows=rows,
        columns={
            "vehicles": Column("Vehicles"),
            "stations": Column("Stations"),
            "on_time": Column("On time", ".1%"),
            "gain": Column("Gain, points", "points"),
            "change": Column("Change from the row above"),
        },
        note=(
            "All on the same simulated calls. A quick search found these layouts within the "
            "study's rules, so better ones may exist. A dash: overloaded."
        ),
    )


def _change(before: LayoutSummary, after: LayoutSummary, labels: list[str]) -> str:
    added = after.plan.layout.vehicles - before.plan.layout.vehicles
    sites = sorted(added.nonzero()[0], key=lambda site: -added[site])
    return joined([f"{signed(added[site], 0)} at {labels[site]}" for site in sites], most=4)


def _share(layout: LayoutSummary) -> str:
    return "overloaded" if layout.on_time is None else shown(layout.on_time, ".1%")
