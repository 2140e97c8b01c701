"""What sort of time a column holds, judged by its values: its name may say anything."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats
from emsgeo.core.week import MINUTES_PER_DAY
from emsgeo.readers.calls.names import is_named_for_time
from emsgeo.readers.numbers import plain_digits
from emsgeo.readers.table import Table, as_text, name_words
from emsgeo.readers.table_settings import DateOrder
from emsgeo.readers.times.durations import unit_in_name
from emsgeo.readers.times.stamps import NO_MOMENT, plain_numbers, split_stamps

# A stamp is a date with a time. A clock is a time of day, or a duration that is written like one.
TimeKind = Literal["stamp", "date", "clock", "number", "empty", "other"]

_ROWS_JUDGED = 300
_NUMBERING = {"id", "no", "nr", "nbr", "num", "number", "nummer", "key"}


@dataclass(frozen=True, eq=False)
class TimeColumn:
    """The arrays are of a sample of rows that is the same for every column."""

    kind: TimeKind
    minute_of_day: Floats
    days: Floats  # since 1970; a row for each order of day, month and year
    numeric: bool = False  # written as plain numbers, which only a name can show to be times
    readable_share: float = 0.0  # of the filled cells, as dates or times
    packed: bool = False  # a clock without its colons: 0930 or 93015

    @property
    def goes_round_the_clock(self) -> bool:
        known = self.minute_of_day[~np.isnan(self.minute_of_day)]
        return len(known) > 0 and known.max() > 4 * 60

    @property
    def filled_share(self) -> float:
        return float((np.isfinite(self.minute_of_day) | np.isfinite(self.days).any(axis=0)).mean())

    def is_rounded_from(self, other: "TimeColumn") -> bool:
        """Whether it could be the other's times in steps of five minutes to an hour."""
        gaps = other.minutes_after(self)
        known = np.isfinite(gaps)
        if known.sum() < 10 or (self.minute_of_day[known] % 5).any():
            return False
        least, low, high, most = np.quantile(gaps[known], [0.1, 0.25, 0.75, 0.9])
        return bool(high - low > 2 and max(-least, most) < 65)

    def days_after(self, other: "TimeColumn") -> Floats:
        """Each row's gap, with day and month read in whichever order brings the two closest."""
        gaps = self.days - other.days
        closest = np.nan_to_num(abs(gaps), nan=np.inf).argmin(axis=0)
        return gaps[closest, np.arange(gaps.shape[1])]

    def minutes_after(self, other: "TimeColumn") -> Floats:
        """Each row's gap. Where either has no date, the times are within half a day."""
        gap, half = self.minute_of_day - other.minute_of_day, MINUTES_PER_DAY / 2
        days = self.days_after(other)
        return np.where(
            np.isnan(days), (gap + half) % MINUTES_PER_DAY - half, gap + days * MINUTES_PER_DAY
        )


def is_numbering(column: str) -> bool:
    """Whether the name is like "Call #" or "Run Number"."""
    return "#" in column or "№" in column or bool(_NUMBERING.intersection(name_words(column)))


def judge_times(table: Table) -> dict[str, TimeColumn]:
    sample = table.sample(_ROWS_JUDGED)
    texts = [plain_digits(as_text(sample.frame[name])) for name in table.names]
    if not texts:
        return {}
    cells = pd.concat(texts, ignore_index=True)
    stamps = split_stamps(cells)
    dates = np.array([stamps.dates(order) for order in get_args(DateOrder)])
    days = (dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    days[:, np.isnat(stamps.clock)] = np.nan
    parts = (
        ~cells.isin(NO_MOMENT).to_numpy(bool),
        stamps.undated | cells.str.fullmatch(r"(?:\d+ days? )?\d+:\d\d(?::\d\d)?").to_numpy(bool),
        stamps.clock / np.timedelta64(1, "m"),
        plain_numbers(cells.str.replace(r"[ '](\d{3})\b", r"\1", regex=True).str.replace(",", ".")),
        days,
    )
    by_column = (np.split(part, len(texts), axis=-1) for part in parts)
    return {
        name: _judge(table, name, *own) for name, *own in zip(table.names, *by_column, strict=True)
    }


def _judge(
    table: Table,
    name: str,
    filled: np.ndarray,
    undated: np.ndarray,
    minutes: Floats,
    numbers: Floats,
    days: Floats,
) -> TimeColumn:
    unknown, no_days = np.full(len(filled), np.nan), np.full(days.shape, np.nan)
    if not filled.any():
        return TimeColumn("empty", unknown, no_days)
    dated, unit = np.isfinite(days).sum(axis=0) > 0, unit_in_name(name)
    numeric = bool(np.isfinite(numbers[filled]).mean() > 0.5)
    if numeric and is_named_for_time(name) and unit in (None, "hours") and not is_numbering(name):
        packed = TimeColumn("clock", packed_minutes(numbers), no_days, numeric, packed=True)
        if (
            np.isfinite(packed.minute_of_day).sum() >= 0.98 * np.isfinite(numbers).sum()
            and packed.goes_round_the_clock
            and np.nanmax(numbers) > 1.5 * np.nanmin(numbers)
        ):
            return packed
    counted = unit and not dated[filled].any()
    if numeric and (counted or is_numbering(name) or _counts_up(table, name, numbers)):
        return TimeColumn("number", unknown, no_days, numeric)
    share = float((dated | undated)[filled].mean())
    minutes = np.where(dated | undated, minutes, np.nan)
    least = 0.5 if numeric else 0.2
    if dated[filled].mean() >= least and dated.sum() >= undated.sum():
        clocks = np.unique(minutes[dated])
        # Dates that passed through a time zone all end in one hour, or two with summer time.
        fixed = len(clocks) <= 2 and dated.sum() >= 20 and not (clocks % 30).any()
        if fixed or not clocks.any():
            return TimeColumn("date", unknown, days, numeric, share)
        return TimeColumn("stamp", minutes, days, numeric, share)
    if undated[filled].mean() >= 0.5:
        return TimeColumn("clock", minutes, no_days, numeric, share)
    return TimeColumn("number" if numeric else "other", unknown, no_days, numeric)


def _counts_up(table: Table, name: str, numbers: Floats) -> bool:
    """Serial numbers can pass for Unix times or Excel's days, but for their steps of one."""
    if is_named_for_time(name) or np.nanmax(numbers % 1) > 0:
        return False
    steps = np.diff(np.unique(plain_numbers(table.text(name).head(5000))))
    steps = steps[~np.isnan(steps)]
    return len(steps) > 0 and bool(np.median(steps) < 10)


def _has_seconds(numbers: Floats) -> bool:
    # 9999 is a placeholder among HHMM, and no time either way.
    return bool((numbers > 9999).any())


def packed_minutes(numbers: Floats) -> Floats:
    """The minute of the day from HHMM or HHMMSS; NaN where it is neither."""
    full = numbers * (1 if _has_seconds(numbers) else 100)
    hour, minute, second = full // 10_000, full // 100 % 100, full % 100
    valid = (hour < 24) & (minute < 60) & (second < 60) & (numbers % 1 == 0)
    return np.where(valid, hour * 60 + minute + second / 60, np.nan)


def with_colons(values: pd.Series) -> pd.Series:
    """A packed clock as HH:MM:SS."""
    text = as_text(values).str.removesuffix(".0")
    full = text.str.zfill(6) if _has_seconds(plain_numbers(text)) else text.str.zfill(4) + "00"
    return (full.str[:2] + ":" + full.str[2:4] + ":" + full.str[4:]).where(text.str.isdigit(), text)
