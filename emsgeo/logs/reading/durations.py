"""Columns of durations, which stand in for the times of the steps that they end."""

from typing import NamedTuple

import numpy as np

from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import note, warn
from emsgeo.logs.reading.moments import EventColumn, times_of
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.readers.calls.assembled import PLUS
from emsgeo.readers.calls.names import STEPS, TRANSPORT_EVENTS, is_bookkeeping, step_ranks
from emsgeo.readers.numbers import parse_numbers
from emsgeo.readers.table import Table, name_words
from emsgeo.readers.times.durations import MINUTES_PER, clock_minutes, unit_in_name
from emsgeo.readers.times.time_columns import TimeColumn


class Duration(NamedTuple):
    ends: str
    starts: tuple[str, ...]  # it counts from the first of these that the log has
    words: set[str]  # by which it is found unaided


DURATIONS = {
    "handling_duration": Duration("dispatched", ("received",), {"handling", "processing"}),
    "turnout_duration": Duration("en_route", ("dispatched", "received"), {"turnout", "chute"}),
    "travel_duration": Duration("on_scene", ("en_route", "dispatched"), {"travel", "drive"}),
    "response_duration": Duration("on_scene", ("received",), set()),
    "busy_duration": Duration(
        "available", ("dispatched", "en_route", "received"), {"busy", "committed"}
    ),
}


_BESIDE = {"time", "tm", "duration", "in", "total", "unit", "call", "alarm", "incident", "qy"}


def duration_keys(step: str) -> list[str]:
    return [key for key, duration in DURATIONS.items() if duration.ends == step]


def with_durations(
    table: Table,
    times: dict[str, TimeColumn],
    events: dict[str, EventColumn],
    settings: CalibrationSettings,
) -> dict[str, EventColumn]:
    """The events, and those that durations give."""
    events = dict(events)
    for key, (step, starts, words) in DURATIONS.items():
        named = getattr(settings, key)
        column = table.column(named) if named else None
        if column and step in events:
            raise InputError(f"{events[step].key} and {key} give the same time. Keep one.")
        if named is None and _is_lacking(step, events, settings):
            fitting = [n for n in _likely(times, events) if _is_just(words, n)]
            if len(fitting) == 1 and (
                unit_in_name(fitting[0])
                or settings.duration_unit
                or table.text(fitting[0]).str.contains(":.*:").any()
            ):
                column = fitting[0]
        since = next((start for start in starts if start in events), None)
        if column and since:
            events[step] = EventColumn(key, column, since=since)
        elif named:
            raise InputError(f"{key} counts from {' or '.join(starts)}. Set that too.")
    if settings.duration_unit and not any(one.since for one in events.values()):
        note(
            "unused_duration_unit",
            "duration_unit has no effect, since no column of durations is used.",
        )
    return events


def _is_just(words: set[str], name: str) -> bool:
    """ "Travel to Hospital" is not the travel."""
    rest = [word for word in name_words(name) if word not in _BESIDE and not unit_in_name(word)]
    return len(rest) == 1 and rest[0] in words


def _is_lacking(step: str, events: dict[str, EventColumn], settings: CalibrationSettings) -> bool:
    return step not in events and not (
        getattr(settings, step) is not None
        or any(getattr(settings, key) for key in duration_keys(step))
    )


def _unused(times: dict[str, TimeColumn], events: dict[str, EventColumn]) -> list[str]:
    used = {name for one in events.values() for name in (*one.columns, *str(one).split(PLUS))}
    return [name for name in times if name not in used]


def _likely(times: dict[str, TimeColumn], events: dict[str, EventColumn]) -> list[str]:
    words = {"time", "duration"}.union(*(duration.words for duration in DURATIONS.values()))
    return [
        name
        for name in _unused(times, events)
        if times[name].kind in ("number", "clock")
        if unit_in_name(name) or words.intersection(name_words(name))
        if unit_in_name(name) or not times[name].goes_round_the_clock
    ]


def warn_of_unused_times(
    label: str,
    times: dict[str, TimeColumn],
    events: dict[str, EventColumn],
    settings: CalibrationSettings,
) -> None:
    """Speak up about the columns that might give a step which the log seems to lack."""
    lacking = [step for step in STEPS if _is_lacking(step, events, settings)]
    main = [step for step in lacking if step not in TRANSPORT_EVENTS]
    durations = _likely(times, events)
    moments = [
        name
        for name in _unused(times, events)
        if times[name].kind in ("stamp", "clock") and name not in durations
        if (not times[name].numeric or times[name].packed) and not is_bookkeeping(name)
        if main or step_ranks(name).keys() & lacking
    ]
    first = next(iter(events.values()))
    for name in _unused(times, events) if getattr(settings, first.key) is None else ():
        gaps = times_of(first, times).minutes_after(times[name])
        known = gaps[np.isfinite(gaps)] if times[name].kind in ("stamp", "clock") else gaps[:0]
        if len(known) >= 10 and ((known > 0.25) & (known < 10)).mean() > 0.7:
            warn(
                "log_earlier_time",
                f'{label}: "{name}" is typically {np.median(known):.1f} minutes before "{first}". '
                f'If the call came in then, set received = "{name}" under [calibration].',
            )
    keys = [key for step in main for key in duration_keys(step)]
    for names, remedy in ((moments, main or lacking), (durations, keys)):
        if names and remedy:
            quoted = listed(f'"{name}"' for name in names)
            warn(
                "log_times_unused",
                f"{label} has times that are not used: {quoted}. To use them, set "
                f"{' or '.join(remedy)} under [calibration].",
            )


def read_durations(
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
