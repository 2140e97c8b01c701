"""The times of a log's events, on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.logs.reading.durations import read_durations
from emsgeo.logs.reading.moments import EventColumn, disorder
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.readers.calls.names import states_utc
from emsgeo.readers.calls.samples import column_fault
from emsgeo.readers.table import Table
from emsgeo.readers.times.dates import Times, as_minutes, read_times
from emsgeo.readers.times.time_columns import TimeColumn, with_colons

_ASTRAY_MINUTES = 12 * 60
_DOUBTFUL_DELAY_MINUTES, _ABSURD_DELAY_MINUTES = 30, 120
# The largest services in the world answer a few hundred.
_DOUBTFUL_CALLS_PER_HOUR, _ABSURD_CALLS_PER_HOUR = 500, 1800
_ROWS_TO_JUDGE, _ROWS_CHECKED = 10, 50_000


@dataclass(frozen=True, eq=False)
class EventTimes:
    steps: pd.DataFrame  # for each event that some row has: minutes on a clock that never changes
    start: Floats  # when the call came, on that clock; where that is unknown, its next step
    shared_start: Floats  # the same, but a vehicle that was sent days later keeps its call's
    local: np.ndarray  # and by the clock on the wall
    unreadable: Bools
    astray: Bools  # the time of the call was days from the others, and was given up
    timed: bool  # the log has times of day, and not dates alone


def read_moments(
    table: Table,
    moments: Sequence[EventColumn],
    kinds: dict[str, TimeColumn],
    settings: CalibrationSettings,
) -> Times:
    names = [name for one in moments for name in one.columns]
    unpacked = {name: with_colons(table.frame[name]) for name in names if kinds[name].packed}
    return read_times(
        replace(table, frame=table.only(names).frame.assign(**unpacked)),
        names,
        date_order=settings.date_order,
        timezone=settings.timezone,
        in_utc=[name for one in moments if states_utc(one.column) for name in one.columns],
    )


def read_event_times(
    table: Table,
    head: Table,
    events: dict[str, EventColumn],
    kinds: dict[str, TimeColumn],
    settings: CalibrationSettings,
) -> EventTimes:
    """`head` has the columns that were not read too, for messages."""
    moments = [one for one in events.values() if not one.since]
    timed = kinds[moments[0].column].kind != "date"
    times = read_moments(
        table, moments, kinds, settings if timed else settings.changed(timezone=None)
    )
    if not timed:  # A date that passed through a time zone is some hours off its midnight.
        dates = times.local[moments[0].column] + np.timedelta64(719, "m")
        dates = dates.astype("datetime64[D]").astype(dates.dtype)
        times.local[moments[0].column] = times.absolute[moments[0].column] = dates
    unreadable = np.logical_or.reduce([times.unreadable[one.column] for one in moments])
    steps: dict[str, Floats] = {}
    for event, one in events.items():
        if one.since:
            minutes, faulty = read_durations(table, one.column, settings)
            steps[event], unreadable = steps[one.since] + minutes, unreadable | faulty
        else:
            steps[event] = as_minutes(times.absolute[one.column])
    first, *later = steps
    if np.isnan(steps[first]).all():
        cause = (
            f'"{events[first]}" holds no dates with times. Set {first} under [calibration] to the '
            "column that does."
        )
        raise column_fault(head, cause, *events[first].columns)
    later = [event for event in later if not np.isnan(steps[event]).all()]
    steps = {event: steps[event] for event in (first, *later)}
    _judge_delay(table.label, events, steps, settings)
    _check_order(head, events, steps, settings)
    start, local = steps[first], times.local[events[first].column].copy()
    for one in (events[event] for event in later if not events[event].since):
        if (lacking := np.isnan(start)).any():
            start = np.where(lacking, as_minutes(times.absolute[one.column]), start)
            local[lacking] = times.local[one.column][lacking]
    _judge_gaps(head, events[first], steps[first], start, settings)
    astray, shared = np.zeros(len(table), bool), start
    if first == "received" and later and later[0] != "available":
        after = [steps[event] for event in later]
        # Of two times that are days apart, the one that the job's other times bear out is right.
        astray = abs(after[0] - start) > _ASTRAY_MINUTES
        astray &= ~np.any([abs(step - start) <= _ASTRAY_MINUTES for step in after], axis=0)
        local[astray] += ((after[0] - start)[astray] * 6e7).round().astype("timedelta64[us]")
        shared = np.where(astray & ~np.isin(start, start[~astray]), after[0], start)
        start, steps[first] = (
            np.where(astray, after[0], start),
            np.where(astray, np.nan, steps[first]),
        )
    if timed:
        _judge_hours(table.label, events[first], pd.DatetimeIndex(local).dropna().hour.to_numpy())
    return EventTimes(pd.DataFrame(steps), start, shared, local, unreadable, astray, timed)


def _check_order(
    head: Table,
    events: dict[str, EventColumn],
    steps: dict[str, Floats],
    settings: CalibrationSettings,
) -> None:
    """On rows from all through the log, and of the user's own choice too."""
    every = max(len(next(iter(steps.values()))) // _ROWS_CHECKED, 1)
    for earlier, later in combinations(steps, 2):
        pair = events[earlier], events[later]
        guessed = any(getattr(settings, one.key) is None for one in pair)
        minutes = steps[later][::every] - steps[earlier][::every]
        if fault := disorder(str(pair[0]), str(pair[1]), minutes, strictly=guessed):
            cause = (
                f"the steps do not run in order: {fault} Set {pair[0].key} and {pair[1].key} under "
                '[calibration] to the right columns, or to "" if there is none.'
            )
            raise column_fault(head, cause, *pair[0].columns, *pair[1].columns)


def _judge_gaps(
    head: Table, first: EventColumn, own: Floats, start: Floats, settings: CalibrationSettings
) -> None:
    """`own` has the first step's times, and `start` the next step's where it has none."""
    untimed, late = int(np.isnan(start).sum()), int((np.isnan(own) & np.isfinite(start)).sum())
    if 3 * untimed > len(start) and getattr(settings, first.key) is None:
        cause = (
            f'"{first}" is empty or unreadable in {untimed:,} of {len(start):,} rows, which would '
            f"all be lost. Set {first.key} under [calibration] to a fuller column, or to this one."
        )
        raise column_fault(head, cause, *first.columns)
    if late:
        warn(
            "log_start_missing",
            f'{head.label}: {late:,} of {len(start):,} rows have no time in "{first}". They count '
            "from their next step, and give no time that begins with this one.",
        )


def _judge_hours(label: str, first: EventColumn, hours: np.ndarray) -> None:
    counts = np.bincount(hours, minlength=24)
    if len(hours) >= 100 and set(np.flatnonzero(counts)) == set(range(1, 13)):
        warn(
            "log_twelve_hour_clock",
            f'{label}: every time in "{first}" is from 1 to 12 o\'clock, so AM and PM seem to be '
            "lost, and with them the hourly profile. Export it with a 24-hour clock.",
        )
        return
    # Everywhere the four hours from 02:00 are about the quietest, at half the day's mean.
    spans = np.convolve(np.tile(counts, 2), np.ones(4), "valid")[:24]
    dawn, least = spans[2], spans.min()
    beyond_chance = dawn - least > 6 * np.sqrt(dawn + least)
    if least and beyond_chance and dawn > max(0.9 * spans.mean(), 1.25 * least):
        warn(
            "log_peak_before_dawn",
            f'{label}: by "{first}" calls are fewest from {spans.argmin():02}:00 and many before '
            "dawn, so the time zone is probably wrong. For times in UTC, end the columns' names in "
            "UTC and set timezone under [calibration]. If they only say UTC, remove timezone.",
        )


def _judge_delay(
    label: str,
    events: dict[str, EventColumn],
    steps: dict[str, Floats],
    settings: CalibrationSettings,
) -> None:
    ends = [event for event in ("en_route", "dispatched") if event in steps]
    if not ends or not {"received", settings.clock_starts} <= steps.keys():
        return
    delays = steps[ends[0]] - steps[settings.clock_starts]
    delays = delays[np.isfinite(delays)]
    typical = float(np.median(delays)) if len(delays) >= _ROWS_TO_JUDGE else 0.0
    if not 0 <= typical <= _DOUBTFUL_DELAY_MINUTES:
        message = (
            f'{label}: "{events[ends[0]]}" is typically {abs(typical):,.0f} minutes '
            f'{"after" if typical > 0 else "before"} "{events[settings.clock_starts]}". '
            "Check that these are the right columns, in one time zone. If calls do wait so long, "
            'set clock_starts = "dispatched" under [calibration].'
        )
        if not 0 <= typical < _ABSURD_DELAY_MINUTES:
            raise InputError(message)
        warn("log_delay_odd", message)


def judge_call_rate(label: str, column: str, calls: int, hours: float) -> None:
    """Serial numbers that were read as times give thousands of calls an hour."""
    if calls >= _ROWS_TO_JUDGE and calls / hours > _DOUBTFUL_CALLS_PER_HOUR:
        message = (
            f'{label}: by "{column}" there are {calls / hours:,.0f} calls an hour, more than any '
            "service answers. Check received and call_id under [calibration]."
        )
        if calls / hours > _ABSURD_CALLS_PER_HOUR:
            raise InputError(message)
        warn("log_rate_odd", message)
