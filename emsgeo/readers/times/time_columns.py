"""What sort of time a column holds, judged by its values: its name may say anything."""

import re
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats
from emsgeo.readers.numbers import MISSING, plain_digits
from emsgeo.readers.table import Table, as_text, name_words
from emsgeo.readers.table_settings import DateOrder
from emsgeo.readers.times.stamps import plain_numbers, split_stamps

# A stamp is a date with a time. A clock is a time of day, or a duration that is written like one.
TimeKind = Literal["stamp", "date", "clock", "number", "empty", "other"]

_ROWS_JUDGED = 300
_DAY_MINUTES = 24 * 60
_NUMBERING = {"id", "no", "nr", "nbr", "num", "number", "nummer", "key"}
_TIME_OF_DAY = re.compile(r"time|zeit|hora|heure", re.IGNORECASE)
_TIMING = re.compile(r"date|time|day|stamp|dttm|datum|zeit|fecha|hora|heure", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class TimeColumn:
    kind: TimeKind
    minute_of_day: Floats  # in a sample of rows that is the same for every column
    numeric: bool = False  # written as plain numbers, which only a name can show to be times
    readable_share: float = 0.0  # of the filled cells, as dates or times
    packed: bool = False  # a clock without its colons: 0930 or 93015

    @property
    def goes_round_the_clock(self) -> bool:
        known = self.minute_of_day[~np.isnan(self.minute_of_day)]
        return len(known) > 0 and known.max() > 4 * 60

    def follows(self, other: "TimeColumn", *, within_minutes: float) -> bool:
        """Whether its times of day mostly come soon after the other's."""
        gap = (self.minute_of_day - other.minute_of_day + 1) % _DAY_MINUTES
        gap = gap[~np.isnan(gap)]
        return not len(gap) or bool((gap <= within_minutes + 1).mean() >= 0.5)

    def minutes_after(self, other: "TimeColumn") -> float:
        """The typical gap between the times of day; negative if the other is the later."""
        half = _DAY_MINUTES / 2
        gap = (self.minute_of_day - other.minute_of_day + half) % _DAY_MINUTES - half
        return float(np.nanmedian(gap)) if np.isfinite(gap).any() else 0.0


def is_named_for_time(column: str) -> bool:
    return bool(_TIMING.search(column))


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
    dated = np.any([~np.isnat(stamps.dates(order)) for order in get_args(DateOrder)], axis=0)
    parts = (
        ~cells.isin(MISSING).to_numpy(bool),
        dated & ~np.isnat(stamps.clock),
        stamps.undated | cells.str.fullmatch(r"(?:\d+ days? )?\d+:\d\d(?::\d\d)?").to_numpy(bool),
        stamps.clock / np.timedelta64(1, "m"),
        plain_numbers(cells.str.replace(r"[ '](\d{3})\b", r"\1", regex=True).str.replace(",", ".")),
    )
    by_column = (part.reshape(len(texts), -1) for part in parts)
    return {
        name: _judge(table, name, *own) for name, *own in zip(table.names, *by_column, strict=True)
    }


def _judge(
    table: Table,
    name: str,
    filled: np.ndarray,
    dated: np.ndarray,
    undated: np.ndarray,
    minutes: Floats,
    numbers: Floats,
) -> TimeColumn:
    unknown = np.full(len(filled), np.nan)
    if not filled.any():
        return TimeColumn("empty", unknown)
    numeric = bool(np.isfinite(numbers[filled]).mean() > 0.5)
    if numeric and (is_numbering(name) or _counts_up(table, name, numbers)):
        return TimeColumn("number", unknown, numeric)
    if numeric and _TIME_OF_DAY.search(name):
        packed = TimeColumn("clock", packed_minutes(numbers), numeric, packed=True)
        valid = np.isfinite(packed.minute_of_day) == np.isfinite(numbers)
        if (
            valid.all()
            and packed.goes_round_the_clock
            and np.nanmax(numbers) > 1.5 * np.nanmin(numbers)
        ):
            return packed
    share = float((dated | undated)[filled].mean())
    minutes = np.where(dated | undated, minutes, np.nan)
    least = 0.5 if numeric else 0.2
    if dated[filled].mean() >= least and dated.sum() >= undated.sum():
        clocks = np.unique(minutes[dated])
        # Dates that passed through a time zone all end in one hour, or two with summer time.
        fixed = len(clocks) <= 2 and dated.sum() >= 20 and not (clocks % 30).any()
        if fixed or not clocks.any():
            return TimeColumn("date", unknown, numeric, share)
        return TimeColumn("stamp", minutes, numeric, share)
    if undated[filled].mean() >= 0.5:
        return TimeColumn("clock", minutes, numeric, share)
    return TimeColumn("number" if numeric else "other", unknown, numeric)


def _counts_up(table: Table, name: str, numbers: Floats) -> bool:
    """Serial numbers can pass for Unix times or Excel's days, but for their steps of one."""
    if _TIMING.search(name) or np.nanmax(numbers % 1) > 0:
        return False
    steps = np.diff(np.unique(plain_numbers(table.text(name).head(5000))))
    steps = steps[~np.isnan(steps)]
    return len(steps) > 0 and bool(np.median(steps) < 10)


def packed_minutes(numbers: Floats) -> Floats:
    """The minute of the day from HHMM or HHMMSS; NaN where it is neither."""
    full = numbers * (100 if not (numbers > 2359).any() else 1)
    hour, minute, second = full // 10_000, full // 100 % 100, full % 100
    valid = (hour < 24) & (minute < 60) & (second < 60) & (numbers % 1 == 0)
    return np.where(valid, hour * 60 + minute + second / 60, np.nan)


def with_colons(values: pd.Series) -> pd.Series:
    """A packed clock as HH:MM:SS."""
    text = as_text(values)
    full = text.str.zfill(6) if (plain_numbers(text) > 2359).any() else text.str.zfill(4) + "00"
    return (full.str[:2] + ":" + full.str[2:4] + ":" + full.str[4:]).where(text.str.isdigit(), text)
