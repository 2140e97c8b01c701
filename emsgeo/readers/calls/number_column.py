"""Which column numbers a log's calls: one that is named for it, and whose rows agree."""

import re

import numpy as np
import pandas as pd

from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.readers.calls.names import WEAK, named_for
from emsgeo.readers.calls.repeats import Whereabouts, call_numbers, has_call_numbers, number_calls
from emsgeo.readers.calls.samples import column_fault
from emsgeo.readers.table import Table, folded
from emsgeo.readers.times.time_columns import TimeColumn

_CODE = r"[\w#/-]*\d[\w#/-]*"
_COORDINATE = re.compile(r"^[xy]$|coord|east|north|^lat|^lon")
# Two numberings that differ by less are the same, but for a few calls that were logged twice.
_SLIGHT = 0.01
_MOST_ROWS_TO_A_CALL, _MOST_ON_DATES_ALONE = 20, 4
_ROWS_TO_OVERRULE_A_KEY = 10


def named_call_column(table: Table) -> str | None:
    """The column whose name alone says that the table lists calls."""
    ranks = named_for(table.names, "call_id")
    plain = "call|inc|event|cad|einsatz"  # A run, a job or a case may be anything's.
    return next((n for n in ranks if ranks[n] < WEAK and re.search(plain, folded(n))), None)


def choose_call_column(
    table: Table, times: dict[str, TimeColumn], where: Whereabouts, section: str
) -> str | None:
    """Values never choose: where they point to a column of another name, the run stops."""
    ranks = named_for(table.names, "call_id")
    ranks = {n: r for n, r in ranks.items() if times[n].numeric or times[n].kind == "other"}
    ranks = {name: rank for name, rank in ranks.items() if has_call_numbers(table, name)}
    calls, faults = {}, []
    for name, rank in ranks.items():
        with collect_warnings():
            groups = number_calls(table, name, where)
        count = len(pd.unique(groups))
        if fault := misfit(name, groups, where, guessed=True):
            faults += [(name, fault)] * (rank < WEAK)
        elif rank < WEAK or count < len(table):
            calls[name] = count
    if faults and not calls:
        raise refusal(table, *faults[0], section)
    # One that differs in every row may only number the rows.
    merging = [name for name in calls if calls[name] < len(table)]
    firm = [name for name in merging if ranks[name] < WEAK]
    chosen, *rivals = firm or merging or [*calls, None][:1]
    count = calls[chosen] if chosen else len(table)
    if rival := next((n for n in rivals if n and abs(calls[n] - count) > _SLIGHT * count), None):
        cause = (
            f'"{chosen}" gives {count:,} calls and "{rival}" gives {calls[rival]:,}, in '
            f"{len(table):,} rows. Set call_id under [{section}] to the one that numbers the calls."
        )
        raise column_fault(table, cause, str(chosen), rival)
    if not merging and (suggested := _shared_with_the_time(table, times, where)):
        cause = (
            f'rows that share "{suggested}" also share their time, so a call seems to have several '
            f'rows. If so, set call_id = "{suggested}" under [{section}]; if each row is a call, '
            f'set call_id = "{chosen or ""}".'
        )
        raise column_fault(table, cause, suggested)
    return chosen


def misfit(column: str, groups: np.ndarray, where: Whereabouts, *, guessed: bool) -> str | None:
    """Why these cannot be the calls. A column that the user named gets more room."""
    calls = len(pd.unique(groups))
    further = len(groups) - calls
    if further < (1 if guessed else _ROWS_TO_OVERRULE_A_KEY):
        return None
    counts = f'"{column}" makes {calls:,} call{"s" * (calls > 1)} of {len(groups):,} rows'
    if 2 * where.disagreeing(groups, strictly=guessed).sum() > further:
        return f"{counts}, but the rows of a call do not agree on when or where it was."
    most = _MOST_ON_DATES_ALONE if where.has_dates_alone and guessed else _MOST_ROWS_TO_A_CALL
    if len(groups) > most * calls and (guessed or where.has_dates_alone):
        return f"{counts}, which is too few."
    return None


def refusal(table: Table, column: str, fault: str, section: str) -> InputError:
    fix = f'Set call_id under [{section}] to the column of call numbers, or to "" if there is none.'
    if section == "calibration":
        fix += " If each row is a change of status, set status to the column that names it."
    return column_fault(table, f"{fault} {fix}", column)


def _shared_with_the_time(
    table: Table, times: dict[str, TimeColumn], where: Whereabouts
) -> str | None:
    """Codes that repeat just where the time of the call does."""
    if where.minutes is None or where.has_dates_alone:
        return None
    moment = pd.factorize(where.minutes)[0]
    least = max(3, 2 * _SLIGHT * len(table))
    if len(moment) - len(pd.unique(moment)) < least:
        return None
    for name, column in times.items():
        if column.kind not in ("number", "other") or _COORDINATE.search(folded(name)):
            continue
        text = call_numbers(table, name)
        if text.head(200).str.fullmatch(_CODE).mean() < 0.5:
            continue
        codes = pd.factorize(text.replace("", None))[0]
        rows = (codes >= 0) & (moment >= 0)
        repeats, time_repeats, both = (
            rows.sum() - len(pd.unique(values[rows]))
            for values in (codes, moment, codes * len(table) + moment)
        )
        if both >= max(least, 0.9 * repeats, time_repeats / 2):
            return name
    return None
