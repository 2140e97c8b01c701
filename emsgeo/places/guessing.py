"""Guessing which columns a new study should name, for the user to review."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.places.confidential import lists_calls
from emsgeo.places.logged_calls import CallKeys
from emsgeo.places.raster import is_raster
from emsgeo.places.settings import DemandSettings
from emsgeo.places.weights import WEIGHT_NAMES, guess_weight
from emsgeo.readers.ids import SITE_IDS, SITE_NAMES, ZONE_IDS, ZONE_NAMES, find_id_column
from emsgeo.readers.numbers import read_booleans, read_numbers
from emsgeo.readers.opening import open_blocks, open_table
from emsgeo.readers.position_columns import find_position_columns
from emsgeo.readers.table import Source, Table

_DISTRICT_NAMES = (
    *("district", "neighborhood_district", "neighborhood", "neighbourhood", "borough", "ward"),
    *("municipality", "comuna", "commune", "bairro", "distrito", "bezirk", "gemeinde", "region"),
)


def guess_demand_columns(source: Source, *, layer: str | None = None) -> dict[str, str]:
    """The likely column for each setting of [demand] that seems to have one."""
    if is_raster(source):
        return {}
    with open_blocks(source, layer=layer) as (table, _):
        pass  # The first rows of a long file are enough for a guess.
    named = any(table.find(name) for name in WEIGHT_NAMES)
    call_id = None if named else CallKeys.of(table, DemandSettings()).number
    is_log = call_id or lists_calls(table, weighted=named)
    id_column = None if is_log else find_id_column(table, ZONE_IDS, ZONE_NAMES)
    used = [id_column, table.find(*_DISTRICT_NAMES)]
    with suppress(InputError):
        used += find_position_columns(table, None, None, None)
    weight = guess_weight(table, other_than=used) if named or not is_log else None
    guesses = {
        "id": id_column,
        "call_id": call_id,
        "weight": weight,
        "district": table.find(*_DISTRICT_NAMES),
    }
    return {setting: column for setting, column in guesses.items() if column}


def guess_site_columns(source: Source, *, layer: str | None = None) -> dict[str, str]:
    """The likely column for each setting of [sites] that seems to have one."""
    table = open_table(source, layer=layer)
    guesses = {
        "id": find_id_column(table, SITE_IDS, SITE_NAMES),
        "required": _first_usable(table, ("required", "keep", "must_open", "fixed"), read_booleans),
        "vehicles": _first_usable(table, ("vehicles", "ambulances", "units", "fleet"), _as_amounts),
        "cost": _first_usable(table, ("cost",), _as_amounts),
    }
    return {setting: column for setting, column in guesses.items() if column}


def _as_amounts(table: Table, column: str) -> None:
    if not (read_numbers(table, column, empty=0, invalid=0) > 0).any():
        raise InputError(f'"{column}" holds no amounts.')


def _first_usable(
    table: Table, names: Sequence[str], read: Callable[[Table, str], object]
) -> str | None:
    for name in names:
        try:
            with collect_warnings():
                column = table.column(name)
                read(table, column)
        except InputError:
            continue
        return column
    return None
