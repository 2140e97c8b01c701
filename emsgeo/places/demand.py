"""Reading the zones: a layer, a table, a call log or a population raster."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings, note, tell, warn
from emsgeo.core.parameters import keys_among
from emsgeo.core.privacy import unquoted
from emsgeo.places.confidential import impersonal, lists_calls, tell_what_is_shown
from emsgeo.places.grid import gather_points
from emsgeo.places.logged_calls import LONG_LOG_ROWS, CallKeys, read_log_rows, width_for_long_log
from emsgeo.places.on_roads import on_these_roads
from emsgeo.places.places import Demand
from emsgeo.places.raster import is_raster, read_raster
from emsgeo.places.settings import MAX_ZONES, CallsPeriod, DemandSettings, RasterValues
from emsgeo.places.weights import WEIGHT_NAMES, read_weight
from emsgeo.places.zone_calls import PERIOD_HOURS, ZoneCalls, read_zone_calls
from emsgeo.readers.calls.repeats import call_numbers
from emsgeo.readers.faults import Faults
from emsgeo.readers.ids import ZONE_IDS, ZONE_NAMES, find_id_column, first_column_of_ids, read_ids
from emsgeo.readers.joins import join_table
from emsgeo.readers.numbers import refuse_error_cells
from emsgeo.readers.opening import open_blocks, open_table, trimmed
from emsgeo.readers.position_columns import InArea
from emsgeo.readers.positions import locate_places, own_columns, position_fields, require_positions
from emsgeo.readers.table import Source, Table, folded, joined
from emsgeo.readers.table_settings import DecimalMark, settings_for
from emsgeo.readers.used_columns import note_columns

if TYPE_CHECKING:
    from emsgeo.network import Network

NO_DISTRICT = "(none)"


def read_demand(
    source: Source,
    *,
    id: str | None = None,
    weight: str | None = None,
    calls_per_hour: float | None = None,
    calls: str | None = None,
    calls_period: CallsPeriod | None = None,
    class_shares: Mapping[str, str] | None = None,
    busy_minutes: str | None = None,
    district: str | None = None,
    call_id: str | None = None,
    join: str | os.PathLike[str] | None = None,
    join_on: str | None = None,
    join_id: str | None = None,
    join_layer: str | None = None,
    drop_unjoined: bool = False,
    layer: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    max_zones: int = MAX_ZONES,
    cell_metres: float | None = None,
    raster_values: RasterValues | None = None,
    band: int | None = None,
    confidential: bool | None = None,
    network: "Network | None" = None,
) -> Demand:
    """Read zones from a layer, a table, a call log or a population raster.

    Args:
        source: A file's path, a DataFrame or a GeoDataFrame.
        id: Column that names each zone.
        weight: Column of population or calls. Without it, every row counts 1.
        calls_per_hour: The whole region's calls an hour, shared among the zones by calls, else by
            weight.
        calls: Column of each zone's calls, where weight is people: plans then cover the weight, and
            vehicles are loaded by the calls.
        calls_period: The time that the column of calls spans, in place of calls_per_hour.
        class_shares: For each class, the column of its calls or its share in each zone, as { high =
            "c1", low = "c2" }. A zone with none has the shares of [[classes]].
        busy_minutes: Column of the mean time for which a call in each zone holds a vehicle; empty
            is the service's. Classes keep their proportions.
        district: Column that groups zones into districts, for reports and floors.
        call_id: In a call log, the column of call numbers; rows that share one count once.
        join: A table of figures, such as a census table, to join to the zones.
        join_on: The zones' column of keys for the join, if it is not found unaided.
        join_id: The joined table's column of keys, likewise.
        join_layer: The joined table's sheet or zipped file, if it has several.
        drop_unjoined: Leave out the zones that the joined table has no row for.
        layer: The layer or sheet to read, where the file has several.
        x: Column of longitudes or eastings, if it is not found unaided.
        y: Column of latitudes or northings, if it is not found unaided.
        crs: The coordinate system, such as "EPSG:32719", if the file names none.
        encoding: The text encoding, such as "cp1251", if names come out garbled.
        decimal: The decimal mark, where a number like 1,234 could mean either.
        max_zones: About the most zones to make for a grid, from a raster or by spreading.
        cell_metres: Width of a made zone, in place of max_zones. Points in source are gathered into
            hexagons of this width.
        raster_values: Whether a raster's cells hold people or people per km².
        band: The raster's band, where it has several.
        confidential: Whether results show the rows only by hexagon and without their columns. By
            default they do if the rows seem to be single calls.
        network: Limits a population raster to the area of these roads.

    Returns:
        The zones, in the order of their rows.
    """
    settings = settings_for(DemandSettings, **keys_among(DemandSettings, locals()))
    return demand_from(source, settings, network)


def demand_from(
    source: Source,
    settings: DemandSettings,
    network: "Network | None",
    *,
    positions_optional: bool = False,
) -> Demand:
    if is_raster(source):
        if settings.class_shares or settings.join:
            raise InputError("A raster has no columns. Remove class_shares and join.")
        demand = read_raster(source, settings, network)
        return replace(demand, _default_weight=demand.weight)
    with collect_warnings() as notices:
        demand = _read_table(source, settings, network, positions_optional)
    tell(map(unquoted, notices) if demand.confidential else notices)
    return demand if settings.weight else replace(demand, _default_weight=demand.weight)


def _read_table(
    source: Source, settings: DemandSettings, network: "Network | None", positions_optional: bool
) -> Demand:
    reading = settings.model_dump(include={"encoding", "decimal"})
    in_area = on_these_roads(network)
    with open_blocks(source, layer=settings.layer, **reading, label="the demand table") as (
        head,
        rest,
    ):
        if settings.raster_values or settings.band:
            raise InputError(f"{head.label} is not a raster. Remove raster_values and band.")
        keys = CallKeys() if settings.join else CallKeys.of(head, settings)
        weighted = _has_amounts(head, settings)
        listing = lists_calls(head, weighted=weighted)
        if (listing or keys.number) and settings.confidential is not False and not settings.join:
            table = replace(read_log_rows(head, rest, keys, settings, in_area), confidential=True)
        else:
            table = joined([head, *map(trimmed, rest)])
            table = replace(table, confidential=bool(settings.confidential))
    if settings.join:
        figures = open_table(settings.join, layer=settings.join_layer, **reading)
        table = join_table(
            table,
            figures,
            on=settings.join_on,
            key=settings.join_id,
            drop_unjoined=settings.drop_unjoined,
        )
    demand = _read_zones(table, settings, keys, listing, in_area, positions_optional)
    if settings.confidential is None:
        tell_what_is_shown(demand, weighted=weighted)
    return demand


def _read_zones(
    table: Table,
    settings: DemandSettings,
    keys: CallKeys,
    listing: bool,
    in_area: InArea | None,
    positions_optional: bool,
) -> Demand:
    """`listing` says that the rows look like single calls or people."""
    faults = Faults()
    logged = bool(keys.number or (listing and keys.time and not _has_amounts(table, settings)))
    located = lonlat = id_column = first = weight = districts = None
    ids: tuple[str, ...] = ()
    calls = ZoneCalls()
    with faults:
        located = locate_places(
            table, settings, optional=positions_optional, in_area=in_area, is_log=logged
        )
        lonlat = located.lonlat() if located else None
        if settings.call_id and lonlat is None:
            raise InputError(f"{table.label} has no positions for its calls. Set x and y.")
    areas = located is not None and located.has_areas
    if located and lonlat is not None and logged and (keys.number or not areas):
        first = keys.first_rows(table, lonlat, settings)
    if located and lonlat is not None and first is not None:
        if not len(first):
            raise InputError(f"{table.label}: no call has a position. Check the export.")
        table, lonlat, located = table.take(first), lonlat[first], located.take(first)
    is_log = first is not None
    call_column = keys.number if is_log else None
    confidential = settings.confidential
    if confidential is None:
        confidential = not areas and (is_log or listing)
    width = None if settings.spread else settings.cell_metres
    long_log = is_log and confidential and len(table) > max(LONG_LOG_ROWS, settings.max_zones)
    if long_log and lonlat is not None and not width:
        width = width_for_long_log(table.label, lonlat, settings.max_zones)
    with faults:
        id_column = table.column(settings.id) if settings.id else call_column
        id_column = id_column or find_id_column(table, ZONE_IDS, ZONE_NAMES)
        if id_column is None and located is None:
            id_column = first_column_of_ids(table, other_than=[settings.weight, settings.calls])
        if confidential and not settings.id and id_column != call_column:
            # A guess could be the patient's name or number. Only a matrix needs one.
            id_column = id_column if positions_optional and impersonal(id_column) else None
        if not (is_log and width):
            ids = (
                _call_ids(table, id_column)
                if call_column == id_column
                else read_ids(table, id_column)
            )
    named = {key: getattr(settings, key) for key in ("weight", "calls", "busy_minutes", "district")}
    named = {key: name and table.find(name) for key, name in named.items()}
    note_columns(table.label, {"call_id" if call_column == id_column else "id": id_column, **named})
    with faults:
        used = [id_column, *named.values(), *(located.keys().values() if located else ())]
        quiet = is_log or listing or bool(settings.calls)
        weight = read_weight(table, settings.weight, used=used, quiet=quiet)
    with faults:
        calls = read_zone_calls(table, settings)
    with faults:
        districts = _read_districts(table, settings.district) if settings.district else None
    with faults:
        if lonlat is not None:
            require_positions(table, lonlat, id_column)
    faults.raise_any()
    assert weight is not None  # nosec B101
    parsed = {table.column(settings.weight): weight} if settings.weight else {}
    demand = Demand(
        label=table.label,
        ids=ids,
        columns=pd.DataFrame() if width else own_columns(table, id_column, parsed),
        weight=weight,
        calls_per_hour=_call_rate(calls, settings),
        calls=calls,
        districts=districts,
        from_calls=is_log,
        confidential=confidential,
        _rows=table.rows,
        **position_fields(located, lonlat, shapes=not width),
    )
    return gather_points(demand, width) if width else demand


def _call_rate(calls: ZoneCalls, settings: DemandSettings) -> float | None:
    if calls.count is None or settings.calls_period is None:
        return settings.calls_per_hour
    counted = float(calls.count.sum()) / PERIOD_HOURS[settings.calls_period]
    if settings.calls_per_hour:
        note(
            "unused_calls_period",
            f'calls_period is not used: "{settings.calls}" adds up to {counted:.3g} calls an hour, '
            "but calls_per_hour stands in place of that.",
        )
    return settings.calls_per_hour or counted


def _has_amounts(table: Table, settings: DemandSettings) -> bool:
    named = any(folded(name) in map(folded, WEIGHT_NAMES) for name in table.names)
    return bool(settings.weight or settings.calls or named)


def _call_ids(table: Table, column: str | None) -> tuple[str, ...]:
    if column is None:
        return read_ids(table, None)
    text = call_numbers(table, column)
    numbers = zip(text.mask(text.duplicated(keep=False), "").tolist(), table.rows, strict=True)
    return tuple(number or f"row {row}" for number, row in numbers)


def _read_districts(table: Table, column: str) -> tuple[str, ...]:
    refuse_error_cells(table, table.column(column))
    text = table.text(column)
    if (text == "").any():
        warn(
            "district_empty",
            f'{table.label}: "{column}" is empty in {table.name_rows(text == "")}, '
            f'which go in the district "{NO_DISTRICT}".',
        )
    # One spelling for each district, or a floor would apply to "North" and "NORTH" apart.
    alike = text.str.normalize("NFKC").str.casefold().str.rstrip(".")
    usual = text.groupby(alike).transform(lambda names: names.mode().iloc[0])
    if (usual != text).any():
        warn(
            "district_respelt",
            f'{table.label}: "{column}" is spelt a little differently in '
            f"{table.name_rows(usual != text, column)}, and is taken as the same district.",
        )
    return tuple(usual.replace("", NO_DISTRICT))
