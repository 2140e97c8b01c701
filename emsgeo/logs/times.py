"""The times of a log's events, on one clock."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.logs.columns import LogColumns
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.readers.numbers import parse_numbers
from emsgeo.readers.table import Table
from emsgeo.readers.times.dates import read_times
from emsgeo.readers.times.durations import MINUTES_PER, clock_minutes, unit_in_name
from emsgeo.readers.times.time_columns import with_colons

MINUTE = np.timedelta64(1, "m")
A_MONDAY = np.datetime64("2001-01-01")

_ASTRAY_MINUTES = 12 * 60
_DOUBTFUL_DELAY_MINUTES, _ABSURD_DELAY_MINUTES = 30, 120
# The largest services in the world answer a few hundred.
_DOUBTFUL_CALLS_PER_HOUR, _ABSURD_CALLS_PER_HOUR = 500, 1800
_ROWS_TO_JUDGE = 10


@dataclass(frozen=True, eq=False)
class EventTimes:
    steps: pd.DataFrame  # a column for each event: minutes on a clock that never changes
    start: Floats  # when the call came, on that clock
    shared_start: Floats  # the same, but a vehicle that was sent days later keeps its call's
    local: np.ndarray  # and by the clock on the wall
    unreadable: Bools
    astray: Bools  # the time of the call was days from the others, and was given up


def read_event_times(
    table: Table, columns: LogColumns, settings: CalibrationSettings
) -> EventTimes:
    events = columns.events
    timed = [one for one in events.values() if not one.since]
    names = [name for one in timed for name in (one.date, one.column) if name]
    unpacked = {
        name: with_colons(table.frame[name]) for name in names if columns.times[name].packed
    }
    times = read_times(
        replace(table, frame=table.frame.assign(**unpacked)),
        names,
        date_order=settings.date_order,
        timezone=settings.timezone,
    )
    unreadable = np.logical_or.reduce([times.unreadable[one.column] for one in timed])
    steps: dict[str, Floats] = {}
    for event, one in events.items():
        if one.since:
            minutes, faulty = _read_durations(table, one.column, settings)
            steps[event], unreadable = steps[one.since] + minutes, unreadable | faulty
        else:
            steps[event] = (times.absolute[one.column] - A_MONDAY) / MINUTE
    first, *later = steps
    start, local = steps[first], times.local[events[first].column].copy()
    astray, shared = np.zeros(len(table), bool), start
    if first == "received" and later and later[0] != "available":
        _judge_delay(table.label, columns, steps, settings)
        after = [steps[event] for event in later]
        # Of two times that are days apart, the one that the job's other times bear out is right.
        astray = abs(after[0] - start) > _ASTRAY_MINUTES
        astray &= ~np.any([abs(step - start) <= _ASTRAY_MINUTES for step in after], axis=0)
        local[astray] += ((after[0] - start)[astray] * 6e7).round().astype("timedelta64[us]")
        shared = np.where(astray & ~np.isin(start, start[~astray]), after[0], start)
        start, steps[first] = np.where(astray, after[0], start), np.where(astray, np.nan, start)
    hours = pd.DatetimeIndex(local).dropna().hour.unique()
    if len(table) >= 100 and set(hours) == set(range(1, 13)):
        warn(
            "log_twelve_hour_clock",
            f'{table.label}: every time in "{events[first]}" is from 1 to 12 o\'clock, so AM and '
            "PM seem to be lost, and with them the hourly profile. Export it with a 24-hour clock.",
        )
    return EventTimes(pd.DataFrame(steps), start, shared, local, unreadable, astray)


def _read_durations(
    table: Table, column: str, settings: CalibrationSettings
) -> tuple[Floats, Bools]:
    """The minutes, and which cells are filled with something else."""
    unit, cells = settings.duration_unit or unit_in_name(column), table.frame[column]
    numbers, empty = parse_numbers(table, cells, column)
    minutes = numbers * (MINUTES_PER[unit] if unit else np.nan)
    other = np.isnan(numbers) & ~empty
    minutes[other] = clock_minutes(cells[other], last_field=unit)
    unread = ~np.isfinite(minutes) & ~empty
    if unit is None and unread.sum() * 2 > (~empty).sum():
        raise InputError(
            f'{table.label}: the unit of "{column}" is not clear. Set duration_unit under '
            '[calibration] to "seconds" or "minutes". For 4:30 it is the unit of the 30.'
        )
    return np.where(unread, np.nan, minutes), unread


def _judge_delay(
    label: str, columns: LogColumns, steps: dict[str, Floats], settings: CalibrationSettings
) -> None:
    ends = [event for event in ("en_route", "dispatched") if event in steps]
    if not ends or settings.clock_starts not in steps:
        return
    delays = steps[ends[0]] - steps[settings.clock_starts]
    delays = delays[np.isfinite(delays)]
    typical = float(np.median(delays)) if len(delays) >= _ROWS_TO_JUDGE else 0.0
    if not 0 <= typical <= _DOUBTFUL_DELAY_MINUTES:
        message = (
            f'{label}: "{columns.events[ends[0]]}" is typically {abs(typical):,.0f} minutes '
            f'{"after" if typical > 0 else "before"} "{columns.events[settings.clock_starts]}". '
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
