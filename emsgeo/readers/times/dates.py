"""Columns of dates and times, with one reading for all of them."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, get_args
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import InputError, suggestion
from emsgeo.core.notices import warn
from emsgeo.readers.numbers import plain_digits
from emsgeo.readers.table import Table
from emsgeo.readers.table_settings import DateOrder
from emsgeo.readers.times.stamps import NO_MOMENT, NO_SPAN, NO_TIME, Stamps, split_stamps
from emsgeo.readers.times.whole_hours import split_off_minutes

_DAY = np.timedelta64(1, "D")
_ROWS_AT_A_TIME = 2**16


@dataclass(frozen=True, eq=False, repr=False)
class Times:
    """Arrays of `datetime64[us]` by column, with NaT where a cell is empty or unreadable."""

    local: dict[str, np.ndarray]  # as the clock on the wall showed
    absolute: dict[str, np.ndarray]  # for differences; UTC wherever the zone is known
    unreadable: dict[str, Bools]


def read_times(
    table: Table,
    columns: Sequence[str],
    *,
    date_order: DateOrder | None = None,
    timezone: str | None = None,
    in_utc: Collection[str] = (),
) -> Times:
    """Read these columns, given in the order in which their events happen.

    A time of day without a date takes the date of the event before it, or of the next day.
    Cells of the columns `in_utc` are in UTC, unless they state another offset.
    """
    if date_order not in (None, *get_args(DateOrder)):
        raise InputError(f"Unknown date_order. {suggestion(str(date_order), get_args(DateOrder))}")
    zone = _find_zone(timezone)
    codes, taken = [], []
    hours: list[pd.Series] = []
    for column in columns:
        own_codes, distinct, minutes = split_off_minutes(table.frame[table.column(column)])
        codes.append(own_codes + sum(map(len, hours)))
        taken.append(minutes)
        hours.append(distinct)
    cells = plain_digits(pd.concat(hours, ignore_index=True))
    stamps = split_stamps(cells)
    is_utc = np.repeat([column in in_utc for column in columns], [len(own) for own in hours])
    stamps.offset[is_utc & np.isnat(stamps.offset)] = np.timedelta64(0, "us")

    def example(chosen: Bools) -> str:
        column, row = np.argwhere([chosen[own] for own in codes])[0]
        cell = table.text(columns[column]).iloc[row]
        if table.confidential:  # The date is what is in doubt, and the time would tell the call.
            cell = re.sub(r"\d+[:h]\d\d.*|(?<=^\d{8})\d+$", "…", cell)
        return f'"{cell}" in "{columns[column]}", row {table.rows[row]}'

    order = date_order or _settle_order(table.label, stamps, example)
    moments = stamps.dates(order) + stamps.clock
    if stamps.undated.any() and np.isnat(moments).all():
        raise InputError(
            f"{table.label}: {example(stamps.undated)}, has no date. "
            "Put the date and the time together in the first of the time columns."
        )
    if zone is None:
        _check_offsets(table.label, stamps.offset[~np.isnat(moments)])
    clocks, filled = (
        np.where(stamps.undated, stamps.clock, NO_SPAN),
        ~cells.isin(NO_MOMENT).to_numpy(bool),
    )
    local, absolute = (np.empty((len(columns), len(table)), NO_TIME.dtype) for _ in range(2))
    for start in range(0, len(table), _ROWS_AT_A_TIME):
        rows = slice(start, start + _ROWS_AT_A_TIME)
        hour, minutes = (np.array([own[rows] for own in parts]) for parts in (codes, taken))
        wall, offset = moments[hour] + minutes, stamps.offset[hour]
        if stamps.undated.any():
            _date_bare_clocks(wall, offset, clocks[hour] + minutes)
        local[:, rows], absolute[:, rows] = _apply_zone(wall, offset, zone)
    unreadable = [np.isnat(times) & filled[own] for times, own in zip(absolute, codes, strict=True)]
    parts: tuple[Any, ...] = local, absolute, unreadable
    return Times(*(dict(zip(columns, rows, strict=True)) for rows in parts))


def as_minutes(moments: np.ndarray) -> Floats:
    """Counted from a Monday's midnight, so that the remainders give the day and the week."""
    return (moments - np.datetime64("2001-01-01")) / np.timedelta64(1, "m")


def _find_zone(name: str | None) -> ZoneInfo | None:
    if name is None:
        return None
    known = available_timezones()
    if name not in known:
        city = [zone for zone in known if zone.lower().endswith(name.lower().replace(" ", "_"))]
        hint = suggestion(name, known) if not city else f'Did you mean "{min(city)}"?'
        hint = hint if "?" in hint else 'Give one like "Europe/Lisbon".'
        raise InputError(f'There is no timezone "{name}". {hint}')
    return ZoneInfo(name)


def _settle_order(label: str, stamps: Stamps, example: Callable[[Bools], str]) -> DateOrder:
    """The only order that fits every date written like 01/02/2024."""
    orders: tuple[DateOrder, ...] = get_args(DateOrder)
    dates = {order: stamps.dates(order) for order in orders}
    by_day, by_month, by_year = (stamps.unordered & ~np.isnat(dates[order]) for order in orders)
    only_day, only_month = by_day & ~by_month, by_month & ~by_day
    if only_day.any() and only_month.any() and not by_year[by_day | by_month].all():
        raise InputError(
            f"{label} mixes day-first dates ({example(only_day)}) with month-first ones "
            f"({example(only_month)}). Export it again with one form, or set date_order."
        )
    order: DateOrder = "month-first" if only_month.any() else "day-first"
    fits = by_month if only_month.any() else by_day
    if (
        by_year.any()
        and by_year[fits].all()
        and _span(dates["year-first"][by_year]) < _span(dates[order][fits])
    ):
        raise InputError(
            f"{label}: {example(by_year)}, may start with the year. "
            'Set date_order to "year-first", "day-first" or "month-first".'
        )
    differ = fits & (dates["day-first"] != dates["month-first"])
    if differ.any() and not (only_day.any() or only_month.any()):
        raise InputError(
            f"{label}: {example(differ)}, could be day-first or month-first, and no other date "
            'settles it. Set date_order = "day-first" or date_order = "month-first".'
        )
    # A spreadsheet in another locale converts the dates that it can misread, and leaves the rest.
    converted = ~stamps.unordered & ~np.isnat(dates[order])
    if fits.any() and converted.any() and not (by_day & by_month).any():
        days = pd.DatetimeIndex(dates[order][converted])
        if (days.day <= 12).all() and _span(dates[order][converted]) > 27 * _DAY:
            raise InputError(
                f"{label} mixes text dates ({example(fits)}) with converted ones "
                f"({example(converted)}), whose day and month a spreadsheet may have swapped. "
                "Use the original export, or set date_order if they are right."
            )
    return order


def _span(dates: np.ndarray) -> np.timedelta64:
    return dates.max() - dates.min() if len(dates) else 100_000 * _DAY


def _date_bare_clocks(wall: np.ndarray, offset: np.ndarray, clocks: np.ndarray) -> None:
    before, offset_before = wall[0].copy(), offset[0].copy()
    for column in range(1, len(wall)):
        bare = ~np.isnat(clocks[column])
        dated = before.astype("datetime64[D]") + clocks[column]
        # A little before the last event is a fault in the log; long before it is the next day.
        dated[before - dated > np.timedelta64(12, "h")] += _DAY
        timed = before != before.astype("datetime64[D]")
        dated[timed & (dated - before > np.timedelta64(23, "h"))] -= _DAY
        wall[column, bare] = dated[bare]
        inherits = bare & np.isnat(offset[column])
        offset[column, inherits] = offset_before[inherits]
        known = ~np.isnat(wall[column])
        before[known], offset_before[known] = wall[column, known], offset[column, known]


def _check_offsets(label: str, offsets: np.ndarray) -> None:
    stated = ~np.isnat(offsets)
    if stated.any() and not stated.all():
        raise InputError(
            f"{label} has times with a UTC offset and times without. "
            'Set timezone, such as "Europe/Lisbon", to say where the latter are.'
        )
    if stated.any() and not offsets.any():
        warn(
            "times_in_utc",
            f"{label} has its times in UTC. Set timezone to get local hours of the day.",
        )


def _apply_zone(
    wall: np.ndarray, offset: np.ndarray, zone: ZoneInfo | None
) -> tuple[np.ndarray, np.ndarray]:
    stated = ~np.isnat(offset)
    if zone is None:
        return wall, np.where(stated, wall - offset, wall)
    early, late = (
        np.where(stated, wall - offset, _to_utc(wall, zone, summer=summer))
        for summer in (True, False)
    )
    absolute = _closest_in_order(np.minimum(early, late), np.maximum(early, late))
    in_zone = pd.DatetimeIndex(absolute.ravel(), tz="UTC").tz_convert(zone).tz_localize(None)
    return in_zone.to_numpy().reshape(wall.shape), absolute


def _to_utc(wall: np.ndarray, zone: ZoneInfo, *, summer: bool) -> np.ndarray:
    flat = pd.DatetimeIndex(wall.ravel())
    placed = flat.tz_localize(zone, ambiguous=np.full(len(flat), summer), nonexistent="NaT")
    return placed.tz_convert(None).to_numpy().reshape(wall.shape)


def _closest_in_order(early: np.ndarray, late: np.ndarray) -> np.ndarray:
    """In the hour that comes twice, the choice that keeps a row's events in order and close."""
    chosen = early.copy()
    before = np.full(early.shape[1], NO_TIME)
    for column in range(len(chosen)):
        nearer = abs(late[column] - before) < before - early[column]
        chosen[column, nearer] = late[column, nearer]
        before = np.where(np.isnat(chosen[column]), before, chosen[column])
    after = np.full(early.shape[1], NO_TIME)
    for column in reversed(range(len(chosen))):
        chosen[column] = np.where(late[column] <= after, late[column], chosen[column])
        after = np.where(np.isnat(chosen[column]), after, chosen[column])
    return chosen
