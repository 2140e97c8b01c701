"""Reading the candidate sites, and what stands on them today."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError
from emsgeo.core.parameters import keys_among
from emsgeo.domain.layout import UNTYPED, Layout
from emsgeo.places.places import Sites
from emsgeo.places.settings import SitesSettings
from emsgeo.readers.faults import Faults
from emsgeo.readers.ids import SITE_IDS, SITE_NAMES, find_id_column, first_column_of_ids, read_ids
from emsgeo.readers.numbers import read_booleans, read_numbers
from emsgeo.readers.opening import open_table
from emsgeo.readers.position_columns import InArea
from emsgeo.readers.positions import locate_places, own_columns, position_fields, require_positions
from emsgeo.readers.table import Source, Table
from emsgeo.readers.table_settings import DecimalMark, settings_for
from emsgeo.readers.used_columns import note_columns

_MOST_VEHICLES_AT_A_SITE = 10_000


def read_sites(
    source: Source,
    *,
    id: str | None = None,
    required: str | None = None,
    vehicles: str | Mapping[str, str] | None = None,
    cost: str | None = None,
    capacity: str | None = None,
    max_vehicles: str | None = None,
    layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> Sites:
    """Read candidate sites, and today's stations among them.

    Args:
        source: A file's path, a DataFrame or a GeoDataFrame.
        id: Column that names each site.
        required: Yes/no column of the sites that must be open.
        vehicles: Column of today's vehicles at each site, or such a column for each vehicle type.
        cost: Column of what each site costs to open.
        capacity: Column of the most demand that a site can take, in units of weight; empty is no
            limit.
        max_vehicles: Column of the most vehicles that each site can hold; empty leaves it to
            max_vehicles_per_station.
        layer: The layer or sheet to read, where the file has several.
        x: Column of longitudes or eastings, if it is not found unaided.
        y: Column of latitudes or northings, if it is not found unaided.
        crs: The coordinate system, such as "EPSG:32719", if the file names none.
        encoding: The text encoding, such as "cp1251", if names come out garbled.
        decimal: The decimal mark, where a number like 1,234 could mean either.

    Returns:
        The sites, in the order of their rows.
    """
    return sites_from(source, settings_for(SitesSettings, **keys_among(SitesSettings, locals())))


def sites_from(
    source: Source,
    settings: SitesSettings,
    *,
    positions_optional: bool = False,
    in_area: InArea | None = None,
) -> Sites:
    table = open_table(
        source,
        layer=settings.layer,
        encoding=settings.encoding,
        decimal=settings.decimal,
        label="the sites table",
    )
    fleet = (
        {UNTYPED: settings.vehicles} if isinstance(settings.vehicles, str) else settings.vehicles
    )
    fleet = fleet or {}
    faults = Faults()
    located = lonlat = id_column = None
    fields: dict[str, Any] = {"required": np.zeros(len(table), bool)}
    counts = {}
    with faults:
        located = locate_places(table, settings, optional=positions_optional, in_area=in_area)
        lonlat = located.lonlat() if located else None
    with faults:
        id_column = table.column(settings.id) if settings.id else None
        id_column = id_column or find_id_column(table, SITE_IDS, SITE_NAMES)
        if id_column is None and located is None:
            used = [settings.required, settings.cost, settings.capacity, settings.max_vehicles]
            id_column = first_column_of_ids(table, other_than=[*used, *fleet.values()])
        fields["ids"] = read_ids(table, id_column)
    with faults:
        if lonlat is not None:
            require_positions(table, lonlat, id_column)
    with faults:
        if settings.required:
            fields["required"] = read_booleans(table, settings.required)
    with faults:
        if settings.cost:
            fields["cost"] = read_numbers(table, settings.cost, minimum=0)
    with faults:
        if settings.capacity:
            fields["capacity"] = read_numbers(table, settings.capacity, empty=np.inf, minimum=0)
    with faults:
        if settings.max_vehicles:
            fields["max_vehicles"] = _read_room(table, settings.max_vehicles)
    for vehicle_type, column in fleet.items():
        with faults:
            counts[vehicle_type] = _read_vehicles(table, column)
    faults.raise_any()
    keys = [key for key in settings.names_of_kind("column") if key not in ("x", "y", "vehicles")]
    named = {key: getattr(settings, key) for key in keys} | {"id": id_column}
    named |= {"vehicles" + f".{kind}" * (kind != UNTYPED): name for kind, name in fleet.items()}
    note_columns(table.label, named)
    if counts and not np.any(list(counts.values())):
        raise InputError(
            f"{table.label} has no vehicle at any site in {' or '.join(fleet.values())}. "
            "Fill in today's fleet, or remove vehicles."
        )
    parsed = {table.column(settings.cost): fields["cost"]} if settings.cost else {}
    return Sites(
        label=table.label,
        columns=own_columns(table, id_column, parsed),
        today=Layout.of(counts) if counts else None,
        **fields,
        **position_fields(located, lonlat),
    )


def _read_room(table: Table, column: str) -> Floats:
    room = read_numbers(table, column, empty=np.inf, minimum=0)
    if (odd := room != np.round(room)).any():
        raise InputError(
            f'{table.label}: "{column}" is not a whole number of vehicles in '
            f"{table.name_rows(odd, column)}. Correct it, or leave the cell empty."
        )
    return room


def _read_vehicles(table: Table, column: str) -> Floats:
    counts = read_numbers(table, column, empty=0, minimum=0)
    odd = (counts != np.round(counts)) | (counts > _MOST_VEHICLES_AT_A_SITE)
    if odd.any():
        raise InputError(
            f'{table.label}: "{column}" is not a whole number of vehicles in '
            f"{table.name_rows(odd, column)}. Give those on duty at the time that you plan for."
        )
    return counts
