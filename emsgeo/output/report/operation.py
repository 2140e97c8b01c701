"""The report's sections on the service as it runs: its targets, its job and its week."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from emsgeo.core.week import DAYS, HOURS_PER_WEEK, hours_in_words
from emsgeo.output.report.parts import Column, Heading, LineChart, Part, ReportTable, Series
from emsgeo.output.words import counted, joined, number, percent
from emsgeo.simulation.result import SimulationResult

# The results by name, such as "Today" and "Plan". The last is the one that the report is about.
Runs = Mapping[str, SimulationResult]

_STEPS = {
    "call_handling": "Call handling",
    "wait": "Waiting for a vehicle",
    "turnout": "Turnout",
    "travel": "Drive to the scene",
    "scene": "On scene",
    "to_hospital": "Drive to hospital, if taken",
    "handover": "Handover, if taken",
    "job": "Whole job, from dispatch until free",
}
_DAY_MARKS = {day[:3].capitalize(): 24.0 * number for number, day in enumerate(DAYS)}


def targets(runs: Runs) -> Iterator[Part]:
    own = [*runs.values()][-1]
    if not own.targets:
        return
    missed = [result.target.describe() for result in own.targets if result.met is False]
    yield Heading("Targets")
    if missed:
        count = f"{len(missed)} of {counted(len(own.targets), 'target')}"
        yield f"{count} {'is' if len(missed) == 1 else 'are'} missed: {'; '.join(missed)}."
    else:
        yield "Every target is met." if own.targets[1:] else "The target is met."
    shown = {"Target": [result.target.describe() for result in own.targets]}
    for name, run in runs.items():
        shown[name] = [f"{result.achieved}, {result.verdict}" for result in run.targets]
    kept = ("description", "calls", "value", "low", "high", "met")
    records = [
        {"layout": name} | {key: value for key, value in result.to_dict().items() if key in kept}
        for name, run in runs.items()
        for result in run.targets
    ]
    yield ReportTable(
        name="targets",
        title="Each target, simulated",
        rows=pd.DataFrame(records),
        page_rows=pd.DataFrame(shown),
    )


def survival(runs: Runs) -> Iterator[Part]:
    chances = [f"{name.lower()} {run.survival:.2%}" for name, run in runs.items() if run.survival]
    yield Heading("Survival")
    yield (
        "Were every call of the most urgent class a cardiac arrest, the mean chance of survival "
        f"by De Maio's curve would be: {', '.join(chances)}. The figure ranks layouts. It does not "
        "forecast lives."
    )


def job_and_crews(runs: Runs) -> Iterator[Part]:
    own = [*runs.values()][-1]
    steps = [step for step in _STEPS if any(run.steps.get(step) for run in runs.values())]
    rows = {"step": [_STEPS[step] for step in steps]}
    minutes = {name.lower(): [run.steps.get(step) for step in steps] for name, run in runs.items()}
    yield ReportTable(
        name="steps",
        title="The steps of a call, in mean minutes",
        rows=pd.DataFrame({**rows, **minutes}),
        columns={"step": Column("Step")} | {name.lower(): Column(name, ".1f") for name in runs},
    )
    facts = [f"{percent(own.utilisation or 0, 0)} of the time on jobs (unit hour utilisation)"]
    if own.overtime_minutes_per_shift:
        facts.append(f"{own.overtime_minutes_per_shift:.0f} minutes past its end")
    text = f"In a shift of {number(round(own.shift_hours, 1))} hours a crew spends {joined(facts)}."
    if "scene" in own.steps and own.km_per_shift is not None:
        text += f" It drives {own.km_per_shift:,.0f} km."
    if own.moves_per_shift:
        text += f" It is sent to another post {own.moves_per_shift:.1f} times."
    if own.from_road:
        text += f" {percent(own.from_road, 0)} of calls get a vehicle that is not at a post."
    yield text


def week(runs: Runs) -> Iterator[Part]:
    """Charts only where the hours differ; the table of them always."""
    name, own = [*runs.items()][-1]
    frames = [run.by_hour.to_frame().reset_index(names="hour") for run in runs.values()]
    rows = pd.concat(frames, keys=runs, names=["layout"]).reset_index("layout")
    yield ReportTable(name="hours", title="By hour of the week", rows=rows, most_rows=0)
    if not any(run.varies_by_hour for run in runs.values()):
        return
    yield Heading("Through the week")
    if (worst := own.worst_hour) is not None:
        table = own.by_hour
        yield (
            f"The worst hour is {DAYS[worst // 24].capitalize()} from {worst % 24:02}:00, with "
            f"{percent(table.on_time[worst], 0)} of calls on time "
            f"(± {100 * table.on_time_margin[worst]:.0f} points). The lowest of so many figures "
            "tends to be a little too low."
        )
    if own.overloaded_hours:
        hours = hours_in_words(np.isin(np.arange(HOURS_PER_WEEK), own.overloaded_hours))
        yield f"The calls need more vehicles than are on duty on {joined(hours)}."

    def chart(title: str, field: str, *, shares: bool = False) -> LineChart:
        series = [
            Series(label, getattr(run.by_hour, field), baseline=label != name)
            for label, run in runs.items()
            if field != "calls_per_hour" or label == name
        ]
        return LineChart(
            title=title,
            x=np.arange(HOURS_PER_WEEK),
            series=series,
            x_label="",
            y_label="",
            x_ticks=_DAY_MARKS,
            percent=shares,
            from_zero=not shares,
        )

    yield chart("Calls an hour", "calls_per_hour")
    yield chart("Vehicles on duty", "on_duty")
    yield chart("Share of calls on time", "on_time", shares=True)
