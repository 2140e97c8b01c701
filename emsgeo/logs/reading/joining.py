"""A table of incidents and a table of units, as one with a row for each vehicle sent."""

from dataclasses import replace

import numpy as np
import pandas as pd

from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.logs.reading.files import FILE, roles_named
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.readers.calls.names import STEPS, WEAK, named_for, role_rank, step_ranks
from emsgeo.readers.calls.repeats import call_numbers
from emsgeo.readers.calls.samples import column_fault
from emsgeo.readers.table import Table, folded

_OF_A_VEHICLE = {*STEPS[1:], "unit", "station"}


def number_columns(table: Table, other: Table, settings: CalibrationSettings) -> tuple[str, str]:
    """The call numbers of each: the most plainly named pair that has most of them in common."""
    own = (
        [table.column(settings.call_id)] if settings.call_id else named_for(table.names, "call_id")
    )
    theirs = list(named_for(other.names, "call_id"))
    pairs = [
        (one, two)
        for one in own
        for two in (
            [other.column(settings.join_id)] if settings.join_id else [*theirs, other.find(one)]
        )
        if two and _matched(_plain(table, one), _plain(other, two)) > 0.5
    ]
    if not pairs:
        cause = (
            "its calls are not in the joined table. Set call_id and join_id under [calibration] to "
            f"the call numbers of each. {other.label} has the columns "
            f"{listed((name for name in other.names if name != FILE), most=40)}."
        )
        raise column_fault(table, cause, *own)
    return min(pairs, key=lambda pair: sum(_rank(name) for name in pair))


def _rank(name: str) -> int:
    rank = role_rank(name, "call_id")
    return WEAK if rank is None else rank


def joined_tables(table: Table, other: Table, numbers: tuple[str, str]) -> Table:
    """Either may be the one of incidents. An incident with no unit keeps a row of its own."""
    label, number = f"{table.label} with {other.label}", numbers[0]
    other = replace(other, frame=_renamed(other, numbers[1], number))
    tables = [_without_repeats(table), _without_repeats(other)]
    keys = _keys(tables[0], tables[1], number)
    first, last = sorted(
        (0, 1), key=lambda side: (not _is_unique(keys[side]), len(_vehicles_roles(tables[side])))
    )
    incidents, units, own = tables[first], tables[last], keys[first]
    row = keys[last].map(pd.Series(np.arange(len(own)), own)[(own != "").to_numpy()]).to_numpy()
    if (lost := np.isnan(row)).any():
        warn(
            "log_units_unjoined",
            f"{units.label}: {lost.sum():,} of {len(units):,} rows are of no call in "
            f"{incidents.label}, and are left out: {units.name_rows(lost)}.",
        )
    row, units = row[~lost].astype(np.int64), units.take(~lost)
    calls = incidents.take(np.append(row, np.setdiff1d(np.arange(len(incidents)), row)))
    # A vehicle's own time stands before the incident's. All else is the incident's.
    theirs = _vehicles_roles(units)
    kept = calls.only(n for n in calls.names if not roles_named(n) & theirs).frame
    taken, sent = {folded(name) for name in kept}, {}
    for name in units.names:
        if folded(name) not in taken:
            sent[name] = units.frame[name]
        elif step_ranks(name):
            sent[f"{name} in {units.label}"] = units.frame[name]
    frame = pd.concat([kept, pd.DataFrame(sent).reindex(kept.index)], axis=1)
    return replace(calls, frame=frame, label=label)


def _renamed(table: Table, old: str, new: str) -> pd.DataFrame:
    others = [name for name in table.names if name != old and folded(name) == folded(new)]
    return table.frame.drop(columns=others).rename(columns={old: new})


def _vehicles_roles(table: Table) -> set[str]:
    steps = (ranks.keys() for name in table.names if "received" not in (ranks := step_ranks(name)))
    return set().union(*steps, *map(roles_named, table.names)) & _OF_A_VEHICLE


def _without_repeats(table: Table) -> Table:
    """Exports overlap, and repeat rows whole."""
    return table.take(~table.frame.drop(columns=FILE, errors="ignore").duplicated())


def _plain(table: Table, column: str) -> pd.Series:
    """Without the zeros that a spreadsheet drops from one file and not the other."""
    return call_numbers(table, column).str.replace(r"^0+(.)", r"\1", regex=True).str.casefold()


def _is_unique(keys: pd.Series) -> bool:
    return keys[keys != ""].is_unique


def _matched(own: pd.Series, theirs: pd.Series) -> float:
    """The share of the shorter list of numbers that the other has too."""
    sets = [set(keys.unique()) - {""} for keys in (own, theirs)]
    return len(sets[0] & sets[1]) / max(min(map(len, sets)), 1)


def _keys(table: Table, other: Table, number: str) -> list[pd.Series]:
    """Numbers that begin afresh in each year, file or agency need that beside them."""
    keys = [_plain(table, number), _plain(other, number)]
    for name in table.names:
        if any(map(_is_unique, keys)):
            return keys
        if name != number and not roles_named(name) & _OF_A_VEHICLE and (twin := other.find(name)):
            longer = [
                (own + "\t" + part.text(column)).where(own != "", "")
                for own, part, column in zip(keys, (table, other), (name, twin), strict=True)
            ]
            keys = longer if _matched(*longer) >= 0.95 * _matched(*keys) else keys
    if not any(map(_is_unique, keys)):
        repeated = keys[0].duplicated(keep=False) & (keys[0] != "")
        raise InputError(
            f'{table.label} has several rows for one "{number}" ({table.name_rows(repeated)}), '
            f"and so has {other.label}, so they cannot be joined. Keep one row for each incident, "
            "or set call_id and join_id under [calibration] to other columns."
        )
    return keys
