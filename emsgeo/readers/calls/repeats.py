"""Call logs, which have a row for every vehicle sent and so several rows to a call."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import listed
from emsgeo.core.notices import warn
from emsgeo.core.privacy import common_values
from emsgeo.core.week import MINUTES_PER_DAY
from emsgeo.readers.numbers import MISSING, plain_digits
from emsgeo.readers.table import Table
from emsgeo.readers.times.stamps import NOT_RECORDED

_PLACEHOLDER = r"0+(?:\.0+)?|-\d|9{5,}|unk(?:nown)?|\?+|x+|#\D*"
_ROUNDED_BY_EXCEL = r"\d(?:[.,]\d{1,7})?e\+\d+"
_SAME_PLACE_DEGREES = 0.002
# Some services number their calls afresh each day.
_SAME_CALL_MINUTES = 12 * 60
_SAME_PLACE_MINUTES = 60
_SAME_MOMENT_MINUTES = 2
_MOST_CALLS_TO_A_NUMBER = 5
_FEW_ROWS = 0.02


@dataclass(frozen=True, eq=False)
class Whereabouts:
    """When and where each row's call was. NaN marks what a row does not tell."""

    minutes: Floats | None
    lonlat: Floats
    of_the_call: bool = False  # the time is the call's own, and not when a vehicle was sent

    @property
    def has_dates_alone(self) -> bool:
        return self.minutes is not None and not (self.minutes % MINUTES_PER_DAY > 0).any()

    def disagreeing(self, groups: Ints, *, strictly: bool) -> Bools:
        """The rows that were at another time or place than the first row of their call."""
        codes = pd.factorize(groups)[0]
        # The codes count up as they first appear.
        first = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))[codes]
        gap = np.zeros(len(codes)) if self.minutes is None else self.minutes - self.minutes[first]
        apart = abs(gap) > _SAME_PLACE_MINUTES
        if strictly:
            degrees = np.fmax(*abs(self.lonlat - self.lonlat[first]).T)
            apart |= degrees > _SAME_PLACE_DEGREES
            apart |= self.of_the_call & np.isnan(degrees) & (abs(gap) > _SAME_MOMENT_MINUTES)
        return apart


def call_numbers(table: Table, column: str) -> pd.Series:
    """The column as text, with "" for NULL, 0 and their like."""
    text = table.text(column)
    lower = text.str.lower()
    return text.mask(
        lower.isin([*MISSING, *NOT_RECORDED[:3]])
        | lower.str.fullmatch(f"{_PLACEHOLDER}|{_ROUNDED_BY_EXCEL}"),
        "",
    )


def has_call_numbers(table: Table, column: str) -> bool:
    """Whether it is more than blanks and placeholders."""
    sample = table.sample()
    rounded = sample.text(column).str.lower().str.fullmatch(_ROUNDED_BY_EXCEL)
    return bool(((call_numbers(sample, column) != "") | rounded).mean() > 0.2)


def number_calls(table: Table, column: str, where: Whereabouts) -> Ints:
    """For each row, a number that only the rows of its call share.

    A row with no usable call number joins only the rows of the same moment and place.
    """
    lonlat, minutes = where.lonlat, where.minutes
    text = call_numbers(table, column)
    blank = (text == "").to_numpy(bool, copy=True)
    if rounded := table.text(column)[blank].str.fullmatch(f"(?i){_ROUNDED_BY_EXCEL}").sum():
        warn(
            "call_numbers_rounded",
            f'{table.label}: a spreadsheet has rounded {rounded:,} call numbers in "{column}", '
            "so those calls are told apart by time and place. Use the original export if you can.",
        )
    codes = pd.factorize(plain_digits(text))[0]
    call, shared = _split_by_time(codes, blank, lonlat, minutes)
    if 2 * shared.sum() > (~blank).sum():
        return codes  # These are no placeholders but the wrong column, as `misfit` will find.
    if shared.any():
        names = listed((f'"{name}"' for name in common_values(text[shared])), most=3)
        warn(
            "call_number_placeholder",
            f'{table.label}: {names or "a number"} in "{column}" stands for calls at many times '
            f"and places, so its {shared.sum():,} rows are taken to have no call number.",
        )
    blank |= shared
    _part_chance_repeats(table, column, call, where)
    # Where the numbered rows are a call each, so are the others.
    one_row_each = 0 < (~blank).sum() == len(pd.unique(call[~blank])) if blank.any() else False
    if blank.any():
        if blank.mean() > 0.05 and not (rounded or shared.any()):
            warn(
                "call_number_blank",
                f'{table.label}: {blank.sum():,} rows have no call number in "{column}". Each is '
                "a call, unless it shares its time and place with another.",
            )
        own = np.arange(len(table)) + 0.5
        moment = own
        if minutes is not None and not (one_row_each or where.has_dates_alone):
            moment = np.where(np.isnan(minutes), -own, minutes)
        keys = pd.DataFrame(np.column_stack([moment, lonlat])[blank])
        call[blank] = len(table) + keys.groupby([0, 1, 2], dropna=False).ngroup().to_numpy()
    return call


def _part_chance_repeats(table: Table, column: str, call: Ints, where: Whereabouts) -> None:
    """Where a number is seldom repeated, and then for another time or place, it was a slip."""
    further = len(call) - call.max() - 1
    if 0 < further <= _FEW_ROWS * len(call):
        apart = where.disagreeing(call, strictly=True)
        if 2 * apart.sum() > further:
            call[apart] = call.max() + 1 + np.arange(apart.sum())
            warn(
                "call_number_reused",
                f'{table.label}: "{column}" repeats the number of a call at another time or place '
                f"in {table.name_rows(apart)}. Each counts as a call.",
            )


def _split_by_time(
    codes: Ints, blank: Bools, lonlat: Floats, minutes: Floats | None
) -> tuple[Ints, Bools]:
    """The calls, and the rows whose number is shared by too many calls to be one."""
    time = np.zeros(len(codes)) if minutes is None else minutes
    order = np.lexsort((time, codes))
    time, gap = time[order], np.diff(time[order], prepend=np.nan)
    new = (np.diff(codes[order], prepend=-1) != 0) | ~(gap < _SAME_CALL_MINUTES) | blank[order]
    moved = np.abs(np.diff(lonlat[order], axis=0, prepend=0)).max(axis=1) > _SAME_PLACE_DEGREES
    elsewhere = ~new & moved & ((gap > 0) | (minutes is None))
    if np.isnan(lonlat).all():
        elsewhere = ~new & (gap > _SAME_PLACE_MINUTES)
    run = np.cumsum(new) - 1
    crowded = np.bincount(run, elsewhere) >= _MOST_CALLS_TO_A_NUMBER
    shared = np.isin(codes, codes[order][crowded[run]])
    new |= shared[order] | (moved & (gap > _SAME_PLACE_MINUTES))
    while (late := time - time[new][np.cumsum(new) - 1] >= _SAME_CALL_MINUTES).any():
        new[1:] |= late[1:] & ~late[:-1]
    call = np.empty(len(codes), np.int64)
    call[order] = np.cumsum(new) - 1
    return call, shared


def _moved(groups: Ints, lonlat: Floats) -> pd.Series:
    """For each call with several rows, whether they lie at different places."""
    several = np.bincount(groups)[groups] > 1
    calls = pd.DataFrame(lonlat[several]).groupby(groups[several], sort=False)
    spans = calls.max() - calls.min()
    return (spans[0] > _SAME_PLACE_DEGREES) | (spans[1] > _SAME_PLACE_DEGREES)


def is_one_place(groups: Ints, lonlat: Floats) -> bool:
    """Whether the rows of a call share a place. A zone's count of calls fails this."""
    moved = _moved(groups, lonlat)
    return not len(moved) or bool(moved.mean() < 0.5)


def warn_of_uncounted_repeats(label: str, where: Whereabouts, section: str) -> bool:
    """For a log with no call numbers: say so if rows share their times and places."""
    if where.minutes is None or where.has_dates_alone:
        return False  # Dates alone are shared by all the calls of a day.
    rows = pd.DataFrame(np.column_stack([where.minutes, where.lonlat])).dropna(subset=[0])
    repeats = int(rows.duplicated().sum())
    # Times that are rounded to the minute coincide now and then.
    chance = len(rows) / max(np.ptp(rows[0]), 1) if len(rows) and not (rows[0] % 1).any() else 0
    if noticed := repeats > (0.02 + chance * rows.iloc[:, 1:].isna().all(axis=None)) * len(rows):
        warn(
            "repeats_without_number",
            f"{label} has no column of call numbers, so every row counts as a call, though "
            f"{repeats:,} share their time and place with another. If a call can have several "
            f"rows, set call_id under [{section}].",
        )
    return bool(noticed)


def one_row_per_call(table: Table, column: str | None, groups: Ints, lonlat: Floats) -> np.ndarray:
    """The position of each call's first row that has a place. The user is told the counts."""
    placed = np.flatnonzero(np.isfinite(lonlat).all(axis=1) & lonlat.any(axis=1))
    first = np.sort(placed[np.unique(groups[placed], return_index=True)[1]])
    calls = len(pd.unique(groups))
    if calls < len(table):
        warn(
            "rows_merged",
            f'{table.label} has {len(table):,} rows for {calls:,} calls, by "{column}". '
            "Each call is counted once.",
        )
    if moved := int(_moved(groups[placed], lonlat[placed]).sum()):
        warn(
            "call_rows_apart",
            f"{table.label}: {moved:,} calls have rows at different places, and the first is "
            f'used. If the numbers in "{column}" are reused, set call_id to a column that is not.',
        )
    if len(first) < calls:
        lost = ~np.isin(groups, groups[first])
        warn(
            "calls_without_position",
            f"{table.label}: {calls - len(first):,} of {calls:,} calls have no position, or lie "
            f"at 0,0, and are left out: {table.name_rows(lost)}.",
        )
    return first
