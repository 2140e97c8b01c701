"""Call logs, which have a row for every vehicle sent and so several rows to a call."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import listed
from emsgeo.core.notices import warn
from emsgeo.readers.numbers import MISSING, plain_digits
from emsgeo.readers.table import Table, folded
from emsgeo.readers.times.time_columns import TimeColumn, is_numbering

_CALL_NUMBER = re.compile(
    r"(?:master|cad|ems)?(call|incident|event|cad|einsatz)(?:number|nummer|num|nbr|no|nr|id|key)"
)
_PLACEHOLDER = r"0+(?:\.0+)?|-\d|9{5,}|unk(?:nown)?|\?+|x+|#\D*"
_ROUNDED_BY_EXCEL = r"\d(?:[.,]\d{1,7})?e\+\d+"
_CODE = r"[\w#/-]*\d[\w#/-]*"
_COORDINATE = re.compile(r"^[xy]$|coord|east|north|^lat|^lon")
_SAME_PLACE_DEGREES = 0.002
# Some services number their calls afresh each day.
_SAME_CALL_MINUTES = 12 * 60
_SAME_PLACE_MINUTES = 60
_MOST_CALLS_TO_A_NUMBER = 5


def find_call_column(table: Table, times: dict[str, TimeColumn] | None = None) -> str | None:
    """The column that evidently numbers the calls: by its name, or with `times` by its values."""
    found = [
        (match[1] != "call", name)
        for name in table.names
        if (match := _CALL_NUMBER.fullmatch(folded(name.replace("#", " no"))))
    ]
    named = min(found, key=lambda pair: pair[0])[1] if found else None
    if times is None or (named and not table.text(named).is_unique):
        return named
    return _column_shared_with_a_time(table, times) or named


def _column_shared_with_a_time(table: Table, times: dict[str, TimeColumn]) -> str | None:
    """Codes that repeat just where the time of the call does."""
    moments = [
        pd.factorize(table.text(name).replace("", None))[0]
        for name, column in times.items()
        if column.kind == "stamp" or (column.kind == "clock" and column.goes_round_the_clock)
    ]
    ranked: list[tuple[bool, float, int, str]] = []
    for name, column in times.items():
        if column.kind not in ("number", "other") or _COORDINATE.search(folded(name)):
            continue
        text = call_numbers(table, name)
        if text.head(200).str.fullmatch(_CODE).mean() < 0.5:
            continue
        codes = pd.factorize(text.replace("", None))[0]
        for moment in moments:
            rows = (codes >= 0) & (moment >= 0)
            repeats, time_repeats, both = (
                rows.sum() - len(pd.unique(values[rows]))
                for values in (codes, moment, codes * len(table) + moment)
            )
            # One shared row could be chance, unless the name says that it is a number.
            enough = max(1 if is_numbering(name) else 3, 0.9 * repeats, time_repeats / 2)
            if both >= enough:
                ranked.append((not is_numbering(name), -both / repeats, len(ranked), name))
    return min(ranked)[-1] if ranked else None


def call_numbers(table: Table, column: str) -> pd.Series:
    """The column as text, with "" for NULL, 0 and their like."""
    text = table.text(column)
    lower = text.str.lower()
    return text.mask(
        lower.isin(MISSING) | lower.str.fullmatch(f"{_PLACEHOLDER}|{_ROUNDED_BY_EXCEL}"), ""
    )


def number_calls(table: Table, column: str, lonlat: Floats, minutes: Floats | None) -> Ints:
    """For each row, a number that only the rows of its call share.

    `minutes` is when each row's call came. A row with no usable call number joins only the rows
    of the same moment and place.
    """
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
    if shared.any():
        names = listed((f'"{name}"' for name in text[shared].unique()), most=3)
        warn(
            "call_number_placeholder",
            f'{table.label}: {names} in "{column}" stands for calls at many times and places, so '
            f"its {shared.sum():,} rows are taken to have no call number.",
        )
    blank |= shared
    if blank.any():
        if blank.mean() > 0.05 and not (rounded or shared.any()):
            warn(
                "call_number_blank",
                f'{table.label}: {blank.sum():,} rows have no call number in "{column}". Each is '
                "a call, unless it shares its time and place with another.",
            )
        own = np.arange(len(table)) + 0.5
        moment = own if minutes is None else np.where(np.isnan(minutes), -own, minutes)
        keys = pd.DataFrame(np.column_stack([moment, lonlat])[blank])
        call[blank] = len(table) + keys.groupby([0, 1, 2], dropna=False).ngroup().to_numpy()
    return call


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
    calls = pd.DataFrame(lonlat).groupby(groups)
    return ((calls.max() - calls.min()).max(axis=1) > _SAME_PLACE_DEGREES)[calls.size() > 1]


def is_one_place(groups: Ints, lonlat: Floats) -> bool:
    """Whether the rows of a call share a place. A zone's count of calls fails this."""
    moved = _moved(groups, lonlat)
    return not len(moved) or bool(moved.mean() < 0.5)


def warn_of_uncounted_repeats(label: str, keys: Iterable[np.ndarray], section: str) -> bool:
    """For a log with no call numbers: say so if rows share their times and places."""
    rows = pd.DataFrame(dict(enumerate(keys))).dropna(subset=[0])
    if not (rows[0] % (24 * 60)).any():
        return False  # Dates alone are shared by all the calls of a day.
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
            f"at 0,0, and are left out: {table.name_rows(lost, column)}.",
        )
    return first
