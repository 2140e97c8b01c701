"""What zones and sites have in common: a sound shape and a point for every row."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.readers.coordinates import Located, UnknownCrsError, locate
from emsgeo.readers.globe import unwrapped
from emsgeo.readers.numbers import whole_if_possible, with_plain_numbers
from emsgeo.readers.position_columns import InArea
from emsgeo.readers.table import Table
from emsgeo.readers.table_settings import TableSettings
from emsgeo.readers.used_columns import note_columns


def locate_places(
    table: Table,
    settings: TableSettings,
    *,
    optional: bool,
    in_area: InArea | None = None,
    is_log: bool = False,
) -> Located | None:
    """The rows' shapes, flat and valid. If `optional`, they are given up when they lack a CRS."""
    try:
        located = locate(
            table, x=settings.x, y=settings.y, crs=settings.crs, in_area=in_area, is_log=is_log
        )
    except UnknownCrsError as error:
        if not optional:
            raise
        warn("no_positions", f"{error} Until then there is no map.")
        return None
    if located is None:
        return None
    note_columns(table.label, located.keys())
    if isinstance(located.places, np.ndarray):
        return None if optional and np.isnan(located.places).any(axis=1).all() else located
    if located.geometry.isna().all():
        return None if optional else located
    crs = located.geometry.crs
    shapes = shapely.force_2d(located.geometry.to_numpy())
    finite = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    shapes = unwrapped(shapes) if crs.is_geographic else shapes
    shapes[~finite] = None
    invalid = finite & ~shapely.is_valid(shapes)
    if invalid.any():
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
        warn(
            "geometry_repaired",
            f"{table.label}: invalid geometry was repaired in {table.name_rows(invalid)}.",
        )
    kinds = shapely.get_type_id(shapes)
    scattered = kinds == shapely.GeometryType.MULTIPOINT
    scattered &= shapely.get_num_geometries(shapes) > 1
    if scattered.any():
        warn(
            "several_points",
            f"{table.label} has several points in {table.name_rows(scattered)}, and the most "
            "central stands for the row. To use them all, split them into single parts.",
        )
    return replace(located, places=gpd.GeoSeries(shapes, crs=crs))


def require_positions(table: Table, lonlat: Floats, id_column: str | None) -> None:
    missing = ~np.isfinite(lonlat).all(axis=1)
    if missing.any():
        raise InputError(
            f"{table.label} has no position (empty geometry or coordinates, or outside the CRS) "
            f"in {table.name_rows(missing, id_column)}. Fill it in, or delete the row."
        )


def position_fields(
    located: Located | None, lonlat: Floats | None, *, shapes: bool = True
) -> dict[str, Any]:
    """The fields of `Places` that say where they are."""
    if located is None:
        return {}
    return {
        "geometry": located.geometry if shapes else None,
        "lonlat": lonlat,
        "xy_columns": located.xy_columns,
        "crs_assumed": located.crs_assumed,
    }


def own_columns(table: Table, id_column: str | None, parsed: dict[str, Floats]) -> pd.DataFrame:
    """The user's columns, with those that were read as numbers holding those numbers."""
    frame = with_plain_numbers(table, keep=id_column)
    for name, numbers in parsed.items():
        if name != id_column and frame[name].dtype.kind not in "iufb":
            frame[name] = whole_if_possible(numbers)
    for name in frame.columns[frame.dtypes == "object"]:
        # No layer format holds a spreadsheet's mix of numbers and text in one column.
        if pd.api.types.infer_dtype(frame[name]) in ("mixed", "mixed-integer"):
            frame[name] = table.text(name)
    return frame.drop(columns=[table.counter] if table.counter not in (None, id_column) else [])
