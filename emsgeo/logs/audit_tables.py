"""The tables of an audit. No figure rests on fewer than ten calls."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats
from emsgeo.core.privacy import FEWEST_IN_GROUP, OTHERS
from emsgeo.core.week import DAYS, HOURS_PER_WEEK
from emsgeo.domain.targets import Target
from emsgeo.logs.duty import Duty, busy_by_hour, jobs_in, watched_hours
from emsgeo.logs.responses import Responses, local_minutes
from emsgeo.readers.globe import LocalPlane

# call_to_en_route stands for call handling and turnout together, in a log with no dispatch.
STEPS = ("call_handling", "call_to_en_route", "turnout", "travel", "response")
_CELL_METRES = (250, 400, 500, 750, 1000, 1500, 2000, 3000, 5000, 10_000, 20_000)
_MOST_CELLS = 600


def in_natural_order(table: pd.DataFrame) -> pd.DataFrame:
    """Rows by their index, with station 2 before station 10 and the pooled rest last."""

    def key(name: object) -> tuple[bool, str]:
        return name == OTHERS, re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(name).lower())

    return table.loc[sorted(table.index, key=key)]


def percentiles(calls: pd.DataFrame, by: pd.Series, steps: Sequence[str] = STEPS) -> pd.DataFrame:
    """Each group's calls, and the median and 90th percentile of each step that the log has."""
    groups = calls.groupby(by)
    table = groups.size().to_frame("calls")
    for step in steps:
        if calls[step].count() >= FEWEST_IN_GROUP:
            enough = groups[step].count() >= FEWEST_IN_GROUP
            table[f"{step}_median"] = groups[step].median().where(enough)
            table[f"{step}_p90"] = groups[step].quantile(0.9).where(enough)
    return in_natural_order(table[table["calls"] >= FEWEST_IN_GROUP]).round(2)


def counted_by(target: Target, calls: pd.DataFrame) -> pd.Series:
    """The minutes of the calls that count for a target, on its clock."""
    minutes = calls["response"]
    if target.clock != "received":
        minutes = calls["from_dispatch" if target.clock == "dispatched" else "travel"]
    for column, names in (("call_class", target.classes), ("district", target.districts)):
        if names:
            minutes = minutes.where(calls[column].isin(names))
    return minutes.dropna()


def targets_by(targets: Sequence[Target], calls: pd.DataFrame, by: pd.Series) -> pd.DataFrame:
    """A row for each target and group, with what was achieved."""
    rows = [
        (target.describe(), name, len(own), value, target.is_met(value))
        for target in targets
        for name, own in counted_by(target, calls).groupby(by)
        if len(own) >= FEWEST_IN_GROUP
        for value in [target.measure(own.to_numpy())]
    ]
    return pd.DataFrame(rows, columns=["target", str(by.name), "calls", "achieved", "met"])


def by_hour_and_weekday(responses: Responses) -> pd.DataFrame:
    """Calls an hour, with a row for each hour of the day and a column for each weekday."""
    hours = watched_hours(responses) % HOURS_PER_WEEK
    seen = np.bincount(hours, minlength=HOURS_PER_WEEK).astype(float)
    seen[seen == 0] = np.nan
    rates = np.bincount(responses.calls["hour"], minlength=HOURS_PER_WEEK) / seen
    table = pd.DataFrame(rates.reshape(7, 24).T, columns=list(DAYS)).round(3)
    return table.rename_axis("hour")


def silent_hours(responses: Responses) -> float:
    """Hours in stretches with no calls, where the time of day would have brought over 15."""
    hours = watched_hours(responses)
    rates = np.bincount(responses.calls["hour"] % 24, minlength=24) / np.maximum(
        np.bincount(hours % 24, minlength=24), 1
    )
    moments = local_minutes(responses.log, responses.log.arrival_minutes) / 60
    watched = np.searchsorted(hours, np.floor(moments)) + moments % 1
    due = np.interp(watched, np.arange(len(hours) + 1), np.append(0, rates[hours % 24].cumsum()))
    return float(np.diff(watched)[np.diff(due) > 15].sum())


def simultaneous(responses: Responses) -> pd.DataFrame:
    """How much of the time each number of calls is in progress, and how many calls find that."""
    jobs = responses.jobs[responses.jobs["call"] >= 0]
    spans = jobs.groupby("call").agg(start=("start", "min"), end=("end", "max")).dropna()
    start, end = np.sort(spans["start"]), np.sort(spans["end"])
    moments = np.unique(np.concatenate([start, end]))
    level = np.searchsorted(start, moments, "right") - np.searchsorted(end, moments, "right")
    minutes = np.bincount(level[:-1], np.diff(moments))
    # Breaks in the log are no quiet time.
    minutes[0] = max(60 * responses.log.hours - minutes[1:].sum(), 0)
    found = (np.arange(len(start)) - np.searchsorted(end, start, "right")).clip(0, len(minutes) - 1)
    table = pd.DataFrame(
        {
            "share_of_time": minutes / minutes.sum(),
            "share_of_new_calls": np.bincount(found, minlength=len(minutes)) / len(found),
        }
    )
    table["share_of_time_at_least"] = table["share_of_time"][::-1].cumsum()
    return table.rename_axis("calls_in_progress").round(5)


def load_by_hour(responses: Responses, duty: Duty | None, roster: Floats | None) -> pd.DataFrame:
    """Vehicles busy and on duty by hour of the day; `roster` is by hour of the week."""
    hours = watched_hours(responses) if duty is None or roster is not None else duty.hours
    jobs = jobs_in(responses, hours)
    table = pd.DataFrame({"busy": busy_by_hour(jobs, np.zeros(len(jobs), int), (1, len(hours)))[0]})
    if roster is not None:
        table["on_duty"] = roster[hours % HOURS_PER_WEEK]
    elif duty is not None:
        table["on_duty"] = np.maximum(duty.on, duty.busy).sum(axis=0)
    return table.groupby(pd.Series(hours % 24, name="hour")).mean().round(2)


def load_by_unit(duty: Duty) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "jobs": np.bincount(duty.jobs["row"], minlength=len(duty.units)),
            "hours_on_duty": np.maximum(duty.on, duty.busy).sum(axis=1).round(),
            "hours_busy": duty.busy.sum(axis=1).round(1),
        },
        index=pd.Index(duty.units, name="unit"),
    )
    table["utilisation"] = (table["hours_busy"] / table["hours_on_duty"]).round(4).clip(upper=1)
    return table[table["jobs"] >= FEWEST_IN_GROUP].sort_values("utilisation", ascending=False)


def map_cells(calls: pd.DataFrame, lonlat: Floats) -> tuple[pd.DataFrame, pd.Series, float]:
    """Squares as fine as ten calls allow: their table, each call's square, and the side in km."""
    plane = LocalPlane.around(lonlat)
    xy = pd.DataFrame(plane.metres(lonlat)).replace([np.inf, -np.inf], np.nan).dropna()
    for side in _CELL_METRES:
        place = (xy // side).astype(np.int64)
        cell = place[0] * 1_000_000 + place[1]
        counts = cell.value_counts()
        shown = counts[counts >= FEWEST_IN_GROUP]
        if shown.sum() >= 0.85 * len(xy) and len(shown) <= _MOST_CELLS:
            break
    table = percentiles(calls.loc[cell.index], cell, ["response"])
    centres = (place.groupby(cell).first().loc[table.index].to_numpy() + 0.5) * side
    table[["lon", "lat"]] = plane.degrees(centres).round(5) if len(table) else np.nan
    return table, cell.reindex(calls.index), side / 1000
