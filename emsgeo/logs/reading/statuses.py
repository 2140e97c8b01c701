"""A log with a row for each change of a vehicle's status, as one with a column for each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.core.privacy import common_values
from emsgeo.logs.reading.moments import EventColumn, as_named
from emsgeo.logs.reading.name_columns import find_name_columns, names_in, position_columns
from emsgeo.logs.reading.times import read_moments
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.readers.calls.names import STEPS, firm_steps, is_bookkeeping, named_for, stem
from emsgeo.readers.calls.repeats import call_numbers
from emsgeo.readers.calls.samples import column_fault
from emsgeo.readers.table import Table, folded
from emsgeo.readers.times.time_columns import TimeColumn

_MOST_STATUSES = 60
_SAME_CALL = pd.Timedelta(hours=12)
_JOB = ["call", "unit", "job"]


def find_status_column(
    table: Table, times: dict[str, TimeColumn], number: str | None, settings: CalibrationSettings
) -> str | None:
    """One that is named for a status and holds the steps, in a log with no columns for them."""
    if settings.status is not None:
        return table.column(settings.status) if settings.status else None
    timed = [name for name, own in times.items() if own.kind in ("stamp", "clock")]
    if not timed or any(firm_steps(name) - {"received"} for name in timed):
        return None
    numbers = _repeated_numbers(table, number)
    if not numbers and (number or named_for(table.names, "call_id")):
        return None  # Where each call has one row, its status is only the last.
    names = list(named_for(table.names, "status"))
    for name in names:
        if len(set().union(*map(firm_steps, table.text(name).unique()[:_MOST_STATUSES]))) > 1:
            return name
    for name in names if numbers else ():
        if table.text(name).groupby(table.text(numbers[0])).nunique().median() >= 3:
            cause = (
                f'each row seems to be a change of "{name}". If so, set status = "{name}" under '
                "[calibration], and dispatched, en_route, on_scene and available to its values. "
                'If not, set status = "".'
            )
            raise column_fault(table, cause, name)
    return None


def _repeated_numbers(table: Table, number: str | None) -> list[str]:
    """The columns named for call numbers that are not merely the rows' own, nor all one."""
    names = [table.column(number)] if number else named_for(table.names, "call_id")
    return [name for name in names if 1 < table.text(name).nunique() <= len(table) / 2]


def a_column_for_each_status(
    table: Table,
    column: str,
    times: dict[str, TimeColumn],
    number: str | None,
    settings: CalibrationSettings,
) -> tuple[Table, dict[str, str]]:
    """A row for each job, with the first time of each status; and the columns used, by key."""
    number = table.column(number) if number else _number_column(table, column)
    when = _time_column(table, column, times, settings)
    unit = find_name_columns(table, times, [number], settings).get("unit")
    status, step_of = _statuses(table, column, settings)
    rows = pd.DataFrame(
        {
            "number": call_numbers(table, number).replace("", None),
            "unit": names_in(table, unit) if unit else "",
            "status": status,
            "step": status.map(step_of),
            "moment": read_moments(table, [when], times, settings).local[when.column],
        }
    )
    if (lost := rows["number"].notna() & rows[["status", "moment"]].isna().any(axis=1)).any():
        warn(
            "log_statuses_left_out",
            f'{table.label}: "{column}" is no known status, or "{when}" is no time, in '
            f"{table.name_rows(lost)}, which are left out.",
        )
    rows = rows.dropna(subset=["status", "moment"])
    rows = _as_jobs(_past_midnight(rows) if when.date else rows)
    if not len(rows):
        cause = f'"{column}" and "{when}" give no status with a time. Set status and status_time.'
        raise column_fault(table, cause, column)
    repeated = rows[rows["step"] == "dispatched"].duplicated(_JOB)
    if unit is None and settings.unit is None and repeated.mean() > 0.05:
        cause = "several vehicles go to a call. Set unit under [calibration] to their column."
        raise column_fault(table, cause, column)

    wide = rows.groupby([*_JOB, "status"])["moment"].min().unstack()
    # A row with no vehicle, such as the call's coming in, holds for all that were sent.
    call = wide.index.get_level_values("call")
    of_call = (wide.index.get_level_values("unit") == "") & (unit is not None)
    shared = wide[of_call].groupby("call").min().reindex(call).set_axis(wide.index)
    wide = wide.fillna(shared)[~(of_call & call.duplicated(keep=False))]

    gone = {folded(name) for name in (column, *when.columns, *wide.columns)} - {folded(number)}
    others = table.only(name for name in table.names if folded(name) not in gone)
    others = _of_each_job(others, rows, wide.index, position_columns(table, settings))
    frame = pd.concat([others.frame, wide.reset_index(drop=True)], axis=1)
    used = {"status": column, "status_time": str(when), "call_id": number}
    return replace(others, frame=frame), used


def _number_column(table: Table, column: str) -> str:
    numbers = _repeated_numbers(table, None)
    counts = [table.text(name).nunique() for name in numbers]
    if not numbers or max(counts) > 1.01 * min(counts):
        cause = (
            f'each row is a change of "{column}", but it is not clear which column numbers its '
            "call. Set call_id under [calibration]."
        )
        raise column_fault(table, cause, column, *numbers)
    return numbers[0]


def _time_column(
    table: Table, column: str, times: dict[str, TimeColumn], settings: CalibrationSettings
) -> EventColumn:
    if settings.status_time:
        named = as_named(table, "status_time", settings.status_time)
        if not set(named.columns) <= times.keys():
            raise InputError('status_time takes one column, or two as in "Date + Time".')
        return named
    timed = [n for n, own in times.items() if own.kind in ("stamp", "clock") and not firm_steps(n)]
    timed = [name for name in timed if not is_bookkeeping(name)] or timed
    timed = [name for name in timed if stem(name) == stem(column)] or timed
    dates = [name for name, own in times.items() if own.kind == "date" and not is_bookkeeping(name)]
    if len(timed) == 1 and times[timed[0]].kind == "stamp":
        return EventColumn("status_time", timed[0])
    if len(timed) == len(dates) == 1:
        return EventColumn("status_time", timed[0], dates[0])
    cause = (
        f'each row is a change of "{column}", but it is not clear which column has its time. Set '
        "status_time under [calibration]."
    )
    raise column_fault(table, cause, column, *timed)


def _statuses(
    table: Table, column: str, settings: CalibrationSettings
) -> tuple[pd.Series, dict[str, str]]:
    """Each row's status, and the steps that they mean. All the words for one step become one.

    A rare status that is no step is missing: it may be anybody's free text.
    """
    text = table.text(column)
    keyed = {folded(name): step for step in STEPS if (name := getattr(settings, step))}
    words = sorted(text.value_counts().index, key=lambda word: folded(word) not in keyed)
    common, first = common_values(text)[:_MOST_STATUSES], dict[str, str]()
    spelt, step_of = dict[str, str](), dict[str, str]()
    for word in filter(folded, words):
        step = keyed.get(folded(word)) or min(firm_steps(word), default=None)
        if step or word in common:
            spelt[word] = first.setdefault(step or f" {folded(word)}", word)
            step_of |= {spelt[word]: step} if step else {}
    return text.map(spelt), step_of


def _past_midnight(rows: pd.DataFrame) -> pd.DataFrame:
    """Where the date is the call's, the times after midnight are of the next day."""
    latest = rows.groupby(["number", rows["moment"].dt.normalize()])["moment"].transform("max")
    early = latest - rows["moment"] > _SAME_CALL
    return rows.assign(moment=rows["moment"] + pd.to_timedelta(early.astype(int), "D"))


def _as_jobs(rows: pd.DataFrame) -> pd.DataFrame:
    """In the order of time, with each row's call and which of its vehicle's jobs at that call."""
    rows = rows.sort_values("moment", kind="stable")
    # A vehicle that becomes free is often logged with no call.
    carried = rows.groupby("unit")["number"].ffill()
    ends = (rows["step"] == "available") & (rows["unit"] != "")
    rows = rows.assign(number=rows["number"].fillna(carried.where(ends))).dropna(subset="number")
    afresh = rows.groupby("number")["moment"].diff() > _SAME_CALL
    rows["call"] = rows.groupby(["number", afresh.groupby(rows["number"]).cumsum()]).ngroup()
    vehicle = [rows["call"], rows["unit"]]
    before = rows["step"].groupby(vehicle).ffill().groupby(vehicle).shift()
    again = (rows["step"] == "dispatched") & (before == "available")
    return rows.assign(job=again.groupby(vehicle).cumsum())


def _of_each_job(
    table: Table, rows: pd.DataFrame, jobs: pd.Index, position: tuple[str | None, str | None]
) -> Table:
    """A job's first value in each column, else its call's.

    The position is the call's, from an arrival, when even a vehicle's own is the scene's.
    """
    rows = rows.assign(away=rows["step"] != "on_scene").sort_values("away", kind="stable")
    calls = jobs.get_level_values("call")
    place = rows.reset_index(names="row").groupby("call")["row"].first()[calls].to_numpy()
    columns = {}
    for name in table.names:
        values = table.frame[name].where(table.text(name) != "").loc[rows.index]
        of_call = values.groupby(rows["call"]).first().reindex(calls).set_axis(jobs)
        of_job = values.groupby([rows[key] for key in _JOB]).first().reindex(jobs)
        columns[name] = (of_call if name in position else of_job.fillna(of_call)).array
    return replace(table.take(place), frame=pd.DataFrame(columns, np.arange(len(jobs))))
