"""The columns of a roster or a posting table, and the stations, types and counts in them."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InputError, listed, suggestion
from emsgeo.core.notices import warn
from emsgeo.core.week import DAYS
from emsgeo.domain.layout import UNTYPED
from emsgeo.readers.faults import Faults
from emsgeo.readers.used_columns import note_columns

if TYPE_CHECKING:
    from emsgeo.readers.table import Source, Table

_MOST_VEHICLES = 10_000
# Under another name than "vehicles", a larger number is more likely a call sign.
_MOST_GUESSED_VEHICLES = 50
_NAMES = {
    "site_id": "station_id station site base post station_name site_name home_station location",
    "vehicles": "ambulances units crews count quantity qty vehicle_count unit_count num_vehicles "
    "num_units number_of_vehicles number_of_ambulances number_of_units no_of_vehicles no_of_units",
    "unit": "unit_id unit_name unit_number unit_no call_sign vehicle vehicle_id ambulance",
    "type": "vehicle_type unit_type level level_of_care service_level capability",
    "days": "day weekdays weekday days_of_week day_of_week days_worked",
    "start": "start_time shift_start starts begin begins from on time_on on_duty",
    "end": "end_time shift_end ends finish finish_time stop to until off time_off off_duty",
    "hours": "hrs length duration shift_hours shift_length length_hours duration_hours",
    "shift": "shift_time shift_times times time schedule coverage",
}
_REMARKS = ("name", "note", "notes", "comment", "comments", "remarks", "station name", "site name")


def open_duties(source: "Source", label: str, sheets: Sequence[str]) -> "Table":
    """A workbook of several sheets, such as tables.xlsx, gives the one with a name in `sheets`."""
    from emsgeo.readers.opening import list_layers, open_table

    layers = list_layers(source) if isinstance(source, str | os.PathLike) else []
    layer = next((name for name in layers if name.strip().casefold() in sheets), None)
    if layer is None and len(layers) > 1:
        raise InputError(
            f'{source} has several sheets: {listed(layers)}. Name the one to read "{sheets[0]}".'
        )
    return open_table(source, layer=layer, label=label)


def find_column(table: "Table", role: str) -> str | None:
    return table.find(role, *_NAMES[role].split())


def roster_columns(table: "Table") -> dict[str, str]:
    found = {role: find_column(table, role) for role in _NAMES}
    if not found["days"]:
        for day in DAYS:
            found[day] = table.find(day, *(day[:end] for end in range(2, 6)))
    return {role: name for role, name in found.items() if name}


def tell_columns(table: "Table", columns: dict[str, str]) -> None:
    note_columns(table.label, {role: name for role, name in columns.items() if name != role})
    known = {*columns.values(), *map(table.find, _REMARKS)}
    if unused := [f'"{n}"' for n in table.names if n not in known and any(table.text(n))]:
        each = "" if "vehicles" in columns else ", and each row is one vehicle"
        warn(
            "roster_columns_unused",
            f"{table.label}: no use is made of {listed(unused)}{each}. The columns that count "
            f"are {listed(_NAMES, most=len(_NAMES))}; rename any that holds one of these.",
        )


def loosely(name: str) -> str:
    """Without its case, spacing or the dots of an abbreviation. macOS splits accents off."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return " ".join(re.sub(r"(?<=[^\W\d])\.", "", plain).split())


def sites_in(
    table: "Table", column: str | None, ids: Sequence[str], names: Sequence[tuple[str, str]]
) -> list[str]:
    if column is None:
        raise InputError(
            f'{table.label} has no stations among {listed(table.names)}. Name theirs "site_id".'
        )
    meant: dict[str, set[str]] = defaultdict(set)
    for name, site in (*zip(ids, ids, strict=True), *names):
        meant[loosely(name)].add(site)
    exact = {unicodedata.normalize("NFC", site): {site} for site in ids}
    typed = table.text(column).str.normalize("NFC").tolist()
    found = [exact.get(name) or meant[loosely(name)] for name in typed]
    faults = Faults()
    if any(empty := [not name for name in typed]):
        faults.add(
            f'{table.label}: "{column}" is empty in {table.name_rows(empty)}. Give every row its '
            "station, with no merged cells."
        )
    if any(unknown := [bool(name and not sites) for name, sites in zip(typed, found, strict=True)]):
        hint = suggestion(typed[unknown.index(True)], [*ids, *(name for name, _ in names)])
        rows = table.name_rows(unknown, column)
        faults.add(f"{table.label} names sites that the study lacks, in {rows}. {hint}")
    if any(several := [len(sites) > 1 for sites in found]):
        faults.add(
            f"{table.label}: several sites go by the name in {table.name_rows(several, column)}. "
            f"Give the exact id: {listed(sorted(found[several.index(True)]))}."
        )
    faults.raise_any()
    return [min(sites) for sites in found]


def types_in(table: "Table", column: str | None, known: Sequence[str]) -> list[str]:
    typed = table.text(column).tolist() if column else []
    if not any(typed):
        return [UNTYPED] * len(table)
    if not all(typed):
        rows = table.name_rows([not kind for kind in typed])
        raise InputError(f"{table.label}: the type is empty in {rows}. Give every shift one.")
    spelt = {loosely(kind): kind for kind in reversed([*known, *typed])}
    return [kind if kind in known else spelt[loosely(kind)] for kind in typed]


def vehicles_in(table: "Table", column: str | None) -> Ints:
    if column is None:
        return np.ones(len(table), np.int64)
    most = _MOST_VEHICLES if column == table.find("vehicles") else _MOST_GUESSED_VEHICLES
    return counts_in(table, column, least=0, most=most)


def counts_in(table: "Table", column: str, *, least: int, most: int = _MOST_VEHICLES) -> Ints:
    from emsgeo.readers.numbers import read_numbers

    values = read_numbers(table, column, minimum=least)
    if (wrong := (values % 1 > 0) | (values > most)).any():
        raise InputError(
            f'{table.label}: "{column}" cannot be used in {table.name_rows(wrong, column)}. Give a '
            'count of vehicles; if these are call signs, name the column "unit".'
        )
    return values.astype(np.int64)
