"""Any line layer as a network."""

import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from emsgeo.core import progress
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.network.geometry import EARTH_RADIUS_KM, line_km, position_keys, starts_of
from emsgeo.network.network import OSM_CREDIT, Doubt, Network
from emsgeo.network.pieces import warn_of_pieces
from emsgeo.network.settings import JOIN_METRES, NetworkSettings
from emsgeo.network.sources.assembly import Lines, assemble, refuse_too_many_links
from emsgeo.network.sources.centrelines import near_misses, overture
from emsgeo.network.sources.centrelines.column_search import coded_columns
from emsgeo.network.sources.centrelines.levels import Topology, read_topology
from emsgeo.network.sources.centrelines.road_columns import is_exported, read_attributes
from emsgeo.readers.coordinates import locate
from emsgeo.readers.globe import wrapped
from emsgeo.readers.opening import open_table
from emsgeo.readers.table import Source, Table

_HINT = (
    "Lines join where they share a vertex, or where one ends within join_metres of another; "
    "the data check maps those that nearly do."
)


def read_lines(source: Source, settings: NetworkSettings) -> Network:
    with progress.stage("Reading roads"):
        _refuse_unopened(source, settings.layer)
        table = open_table(
            source, layer=settings.layer, encoding=settings.encoding, label="the road layer"
        )
        refuse_too_many_links(len(table), table.label)
        table = _with_tags_unpacked(table)
        parts, row = _line_parts(table, settings)
        lonlat = shapely.get_coordinates(parts.to_crs("EPSG:4326"))
        if not np.isfinite(lonlat).all():
            raise InputError(
                f"{table.label} has coordinates outside its CRS's range. Set crs to the right one."
            )
        lonlat[:, 0] = wrapped(lonlat[:, 0])
        start = starts_of(shapely.get_num_coordinates(parts.to_numpy()))
        heights, credit = None, overture.CREDIT
        if overture.is_overture(table, settings):
            lines, stated = overture.read_segments(table, settings, lonlat, start, row)
            xy = _unprojected_metres(lines.lonlat)
            topology = Topology(lines.vertex_id, np.zeros_like(lines.vertex_id), stated)
        else:
            xy, credit = _metres(parts, lonlat, start), _credit(table)
            lines, topology = _read_columns(table, settings, lonlat, xy, start, row)
            if parts.has_z.any():
                heights = shapely.get_coordinates(parts, include_z=True)[:, 2]
        lines, doubts = _mended(table, settings, lines, xy, topology, row, heights)
        network = assemble(lines, label=table.label, min_island_km=settings.min_island_km)
    warn_of_pieces(table.label, network.pieces, usual_loss=0, hint=_HINT)
    return replace(network, credit=credit, doubts=tuple(doubts))


def _read_columns(
    table: Table, settings: NetworkSettings, lonlat: Floats, xy: Floats, start: Ints, row: Ints
) -> tuple[Lines, Topology]:
    codes = coded_columns(table)
    east, north = _unprojected_metres(lonlat[np.append(start[:-1], start[1:] - 1)]).T.reshape(
        2, 2, -1
    )
    bearing = np.degrees(
        np.arctan2(*(np.bincount(row, axis[1] - axis[0], len(table)) for axis in (east, north)))
    )
    centre = np.median(lonlat, axis=0)
    attributes = read_attributes(table, codes, settings, bearing, centre).iloc[row]
    if "sd_minutes" in attributes:
        length = line_km(lonlat, start)
        share = length / np.bincount(row, length)[row]
        attributes[["sd_minutes", "sd_share"]] *= share[:, None]
    place = pd.factorize(position_keys(lonlat))[0]
    topology = read_topology(table, codes, settings, place=place, xy=xy, start=start, row=row)
    return Lines(lonlat, topology.vertex_id, start, attributes), topology


def _mended(
    table: Table,
    settings: NetworkSettings,
    lines: Lines,
    xy: Floats,
    topology: Topology,
    row: Ints,
    heights: Floats | None,
) -> tuple[Lines, list[Doubt]]:
    """The lines with their near misses joined, and the junctions that are in doubt."""
    movable = np.ones(len(lines.attributes), dtype=bool)
    if is_exported(table) and "length_km" in table.names:
        # A saved network is parted at its barriers on purpose. Only new lines can fall short.
        movable = (table.text("length_km") == "").to_numpy()[row]
    metres = settings.join_metres
    if metres is None:
        metres = 0 if topology.by_node_ids else JOIN_METRES
    # Where the publisher has settled what meets, a dead end beside a road is no news.
    routable = topology.by_node_ids or is_exported(table) or bool(table.find("highway", "fclass"))
    reach = max(metres, JOIN_METRES) if routable else max(2 * metres, near_misses.DOUBT_METRES)
    doubts = near_misses.unlikely_junctions(
        lines, heights, stated=routable or topology.by_end_levels
    )
    if not (routable or topology.by_end_levels):
        doubts += near_misses.unjoined_crossings(lines, xy, topology.level)
    lines, missed = near_misses.join_near_misses(
        lines, xy, topology, movable=movable, metres=metres, reach=reach
    )
    near_misses.warn_of_doubts(table.label, missed + doubts, lines=len(movable), metres=metres)
    return lines, missed + doubts


def _metres(parts: gpd.GeoSeries, lonlat: Floats, start: Ints) -> Floats:
    """The vertices on a plane in which the lines are as straight as they were drawn."""
    if parts.crs.is_geographic:
        return _unprojected_metres(lonlat)
    scale = 1000 * line_km(lonlat, start).sum() / shapely.length(parts.to_numpy()).sum()
    return shapely.get_coordinates(parts) * scale


def _unprojected_metres(lonlat: Floats) -> Floats:
    east = wrapped(lonlat[:, 0] - lonlat[0, 0]) * np.cos(np.radians(np.median(lonlat[:, 1])))
    return np.radians(np.column_stack([east, lonlat[:, 1]])) * 1000 * EARTH_RADIUS_KM


def _with_tags_unpacked(table: Table) -> Table:
    """Some exports of OpenStreetMap keep all of a way's tags in one property."""
    cells = table.frame["tags"].tolist() if "tags" in table.names else []
    if not any(isinstance(cell, dict) and "highway" in cell for cell in cells):
        return table
    tags = pd.DataFrame([cell if isinstance(cell, dict) else {} for cell in cells])
    return replace(table, frame=tags.join(table.frame.drop(columns=list(tags), errors="ignore")))


def _refuse_unopened(source: Source, layer: str | None) -> None:
    """These formats state their size, so a layer that is too large need not be read first."""
    if isinstance(source, Path) and source.suffix.lower() in (".shp", ".gpkg", ".fgb"):
        # What is wrong with a file that does not open is for `open_table` to explain.
        with suppress(RuntimeError, UnicodeError), warnings.catch_warnings(action="ignore"):
            refuse_too_many_links(pyogrio.read_info(source, layer=layer)["features"], source.name)


def _line_parts(table: Table, settings: NetworkSettings) -> tuple[gpd.GeoSeries, Ints]:
    """The simple lines, and the row that each comes from."""
    located = locate(table, crs=settings.crs)
    if located is None:
        raise InputError(f"{table.label} has no geometry. Give a line layer, or a WKT column.")
    if located.crs_assumed:
        warn(
            "roads_crs_assumed",
            f"{table.label} names no CRS. Its values look like degrees, so it is read as WGS 84.",
        )
    parts = located.geometry.to_numpy()
    row = np.arange(len(parts))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, parent = shapely.get_parts(parts, return_index=True)
        row = row[parent]
    usable = (shapely.get_dimensions(parts) == 1) & (shapely.length(parts) > 0)
    if not usable.any():
        raise InputError(
            f"{table.label} has no lines. Roads must be centre lines, not points or polygons."
        )
    unused = ~np.isin(np.arange(len(table)), row[usable])
    if unused.any():
        warn(
            "empty_lines",
            f"{table.label}: left out {table.name_rows(unused)}, with no line of any length.",
        )
    return gpd.GeoSeries(parts[usable], crs=located.geometry.crs), row[usable]


def _credit(table: Table) -> str:
    if "credit" in table.names:
        return "; ".join(text for text in table.text("credit").unique()[:3] if text)
    if table.find("osm_id", "osmid", "highway", "fclass"):
        return OSM_CREDIT
    return "US Census Bureau, TIGER/Line" if table.find("MTFCC") else ""
