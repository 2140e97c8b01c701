"""The report's sections on Monte Carlo and on the search for a fleet."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from emsgeo.output.findings import Findings
from emsgeo.output.report.duties import bound_sentence
from emsgeo.output.report.parts import (
    BarChart,
    Column,
    Heading,
    LineChart,
    Part,
    ReportTable,
    Series,
)
from emsgeo.output.words import counted, joined, percent, points, signed

if TYPE_CHECKING:
    from emsgeo.montecarlo.hits_result import DrawMean, MonteCarloResult
    from emsgeo.operations.fleet.result import FleetResult

_MOST_BARS = 15
_LAYOUT_NAMES = {
    "best_on_average": "Best on average (this plan)",
    "most_hit": "The sites chosen most often",
    "typical": "Planned on typical times",
}


def fleet_search(result: "FleetResult") -> Iterator[Part]:
    target, floor = result.target_share, result.settings.district_floor
    fleet = counted(result.vehicles, "vehicle") + (f" ({result.mix})" if result.mix else "")
    if result.settings.vehicles:
        text = f"This is the best layout that the search found for {fleet}"
    else:
        aim = f"reaches {percent(target or 0)} in time"
        aim = "meets every target" if result.simulation.targets else aim
        text = f"The smallest fleet found that {aim} has {fleet}"
        if result.cost is not None:
            text = text.replace("smallest", "cheapest", 1) + f", and costs {result.cost:,.10g}"
    if floor:
        text += f", with at least {percent(floor)} in every district"
    text += (
        ". The search is a heuristic, so a better answer may exist. Even with a vehicle always "
        f"free at every site allowed, drive times would allow only {percent(result.ceiling)}."
    )
    interval = result.simulation.intervals.get("on_time")
    if target and interval and interval[0] < target:
        text += " The target is met so narrowly that chance could account for it."
    if result.timed_out:
        text += " The search stopped at its time limit."
    yield Heading("How many vehicles it takes")
    yield text
    if result.binding:
        yield f"What sets its size is that one vehicle fewer misses: {'; '.join(result.binding)}."
    text = bound_sentence(
        f"layout of {result.vehicles}", result.bound_on_time, result.simulation.on_time
    )
    if target and result.fewest_possible:
        text += f" By the same bound, {percent(target)} takes {result.fewest_possible} or more."
    yield text
    rows = pd.DataFrame(result.trail).astype({"simulated_on_time": float}) if result.trail else None
    if rows is None:
        return
    if len(rows) > 1:
        series = [Series("Estimated", rows["estimated_on_time"], baseline=True)]
        if rows["simulated_on_time"].notna().any():
            series.append(Series("Simulated", rows["simulated_on_time"]))
        yield LineChart(
            title="Share of calls on time, by size of fleet",
            x=rows["vehicles"],
            series=series,
            x_label="Vehicles",
            y_label="",
            percent=True,
            x_marks={"this plan": result.vehicles},
            y_marks={} if target is None else {f"target: {percent(target)}": target},
        )
    yield ReportTable(
        name="fleet",
        title="The best layout found for each size of fleet",
        rows=rows,
        columns={
            "vehicles": Column("Vehicles"),
            "stations": Column("Stations"),
            "estimated_on_time": Column("On time, estimated", ".1%"),
            "simulated_on_time": Column("On time, simulated", ".1%"),
        },
        note="The estimate is a queueing formula's. A dash: not simulated, or overloaded.",
    )


def monte_carlo(findings: Findings, result: "MonteCarloResult") -> Iterator[Part]:
    settings = result.settings
    label = dict(zip(findings.sites.ids, findings.site_labels, strict=True))
    text = (
        f"The drive times were drawn at random {settings.draws:,} times, and the model was solved "
        "for each draw. A site that is chosen again and again is a safe choice."
    )
    if unsolved := settings.draws - result.solved_draws:
        text += (
            f" No plan met the rules in {counted(unsolved, 'draw')}, which the shares leave out."
        )
    if result.unproven_draws:
        text += f" In {counted(result.unproven_draws, 'draw')} the plan was not proven the best."
    yield Heading("Which sites hold up when drive times vary")
    yield text
    hits = result.hit_table()
    for kind, rows in hits.groupby("vehicle_type", sort=False):
        top = rows.head(_MOST_BARS)
        yield BarChart(
            title="How often each site was chosen" + (f": {kind}" if len(result.types) > 1 else ""),
            labels=top["site_id"].map(label).tolist(),
            series=[Series("Share of draws", top["hit_share"])],
            cumulative=Series("Running share of all choices", top["cumulative_share"]),
            value_label="",
            percent=True,
            note=f"The first {len(top)} of {len(rows)} sites chosen."
            if len(top) < len(rows)
            else "",
        )
    yield ReportTable(name="hits", title="Hits", rows=hits, most_rows=0)
    yield (
        f"On {settings.fresh_draws:,} fresh draws, this plan "
        f"{_against(result.gain_over_most_hit, 'the sites chosen most often')}, and "
        f"{_against(result.gain_over_typical, 'the plan made on typical times')}."
    )
    survival = result.plan.settings.get("objective") == "survival"
    layouts = [
        {
            "layout": _LAYOUT_NAMES[name],
            "share": scored.share.mean,
            "low": scored.share.low,
            "high": scored.share.high,
            "feasible": scored.feasible,
            "violations": "; ".join(scored.violations),
            "stations": joined([findings.site_labels[j] for j in scored.layout.stations], most=999),
        }
        for name, scored in result.scored.items()
    ]
    yield ReportTable(
        name="montecarlo",
        title="Three layouts on the same fresh draws",
        rows=pd.DataFrame(layouts),
        columns={
            "layout": Column("Layout"),
            "share": Column("Survival" if survival else "In time", ".1%"),
            "low": Column("From", ".1%"),
            "high": Column("To", ".1%"),
            "feasible": Column("Meets the rules"),
        },
        note=(
            "With 95% intervals. These shares only compare the layouts, by the station that "
            "would be sent. They leave out queues, so the simulation is the forecast."
        ),
    )


def _against(gain: "DrawMean", other: str) -> str:
    if gain.low <= 0 <= gain.high:
        return f"does as well as {other}"
    interval = f"{signed(100 * gain.low)} to {signed(100 * gain.high)}"
    return f"scores {points(gain.mean)} ({interval}) against {other}"
