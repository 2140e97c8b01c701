"""Where a table's rows are: its geometry or its coordinate columns, and their CRS."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.readers.globe import WGS84, each_point, inner_points, wrapped
from emsgeo.readers.numbers import MISSING, parse_numbers, plain_digits
from emsgeo.readers.position_columns import (
    WKT,
    InArea,
    find_position_columns,
    is_named_for_degrees,
    parse_angle,
    parse_crs,
    split_pairs,
)
from emsgeo.readers.table import Table, folded

_FEW_BAD_ROWS = 0.02


class _BadRowsError(InputError):
    def __init__(self, message: str, rows: Any = None) -> None:
        super().__init__(message)
        self.rows = rows


class UnknownCrsError(InputError):
    """The positions are not degrees, and nothing says what they are."""


@dataclass(frozen=True, eq=False, repr=False)
class Located:
    """Where a table's rows are. Points from columns stay numbers until their shapes are needed."""

    places: gpd.GeoSeries | Floats
    crs: CRS
    # For one column that holds pairs, the axis that comes second is "".
    xy_columns: tuple[str, str] | None = None
    crs_assumed: bool = False

    @cached_property
    def geometry(self) -> gpd.GeoSeries:
        """None where a row has no position."""
        if isinstance(self.places, gpd.GeoSeries):
            return self.places.set_crs(self.crs, allow_override=True)
        known = np.isfinite(self.places).all(axis=1)
        return gpd.GeoSeries(np.where(known, shapely.points(self.places), None), crs=self.crs)

    def lonlat(self) -> Floats:
        """The point that stands for each row in WGS 84; NaN where there is none."""
        if isinstance(self.places, gpd.GeoSeries):
            return inner_points(self.geometry.to_crs(WGS84).to_numpy())
        to_degrees = Transformer.from_crs(self.crs, WGS84, always_xy=True)
        lonlat = each_point(to_degrees.transform, self.places)
        lonlat[~np.isfinite(lonlat).all(axis=1)] = np.nan
        lonlat[:, 0] = wrapped(lonlat[:, 0])
        return lonlat

    @property
    def has_areas(self) -> bool:
        shapes = isinstance(self.places, gpd.GeoSeries)
        return shapes and bool((shapely.get_dimensions(self.geometry.to_numpy()) == 2).any())

    def take(self, rows: Ints) -> "Located":
        if isinstance(self.places, gpd.GeoSeries):
            return replace(self, places=self.places.iloc[rows].reset_index(drop=True))
        return replace(self, places=self.places[rows])

    def keys(self) -> dict[str, str]:
        """The keys that would name its columns."""
        return dict(zip("xy", self.xy_columns or (), strict=False))


def locate(
    table: Table,
    *,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    in_area: InArea | None = None,
    is_log: bool = False,
) -> Located | None:
    """The table's positions, or None if it has none.

    `x` or `y` alone names a column of WKT, or of pairs that start with that axis. In a log,
    a few positions that cannot be read are left empty, with a warning.
    """
    given = parse_crs(crs)
    x, y = find_position_columns(table, x, y, given, in_area)
    lost = np.zeros(len(table), bool)
    # Each round finds one kind of fault: no pair, no number, or beyond the globe.
    for last in (False, False, False, True):
        try:
            located = _read_positions(table, x, y, given)
            break
        except _BadRowsError as error:
            lost |= error.rows
            if last or not is_log or lost.mean() > _FEW_BAD_ROWS or not (x or y):
                raise
            emptied = {name: table.frame[name].mask(lost) for name in (x, y) if name}
            table = replace(table, frame=table.frame.assign(**emptied))
    if lost.any():
        warn(
            "position_unread",
            f"{table.label}: the position in {table.name_rows(lost)} cannot be read.",
        )
    return located


def _read_positions(
    table: Table, x: str | None, y: str | None, given: CRS | None
) -> Located | None:
    column = x or y
    if column is None:
        has_shapes = table.geometry is not None and not table.geometry.isna().all()
        return _with_crs(table, table.geometry, given, None, degrees=False) if has_shapes else None
    if x and y and x != y:
        degrees = is_named_for_degrees(x) or is_named_for_degrees(y)
        degrees &= given is None or given.is_geographic
        values, faults = [], []
        for name in (x, y):
            try:
                values.append(_read_axis(table, name, table.frame[name], degrees=degrees))
            except _BadRowsError as error:
                faults.append(error)
        if faults:
            raise _BadRowsError("\n".join(map(str, faults)), faults[0].rows | faults[-1].rows)
        if table.frame[x].dtype.kind == "O" and _names_latitudes(table.text(x)):
            raise InputError(f"{table.label} has its coordinates swapped. {swap_advice((x, y))}")
        return _with_crs(table, np.column_stack(values), given, (x, y), degrees=degrees)
    text = plain_digits(table.text(column))
    if text.str.match(WKT).any():
        return _with_crs(table, _read_wkt(table, column, text), given, None, degrees=False)
    x_first = None if bool(x) == bool(y) else bool(x)
    points, x_first = _read_pairs(table, column, text, x_first)
    return _with_crs(table, points, given, (column, "") if x_first else ("", column), degrees=True)


def swap_advice(xy_columns: tuple[str, str] | None, section: str = "") -> str:
    """How to put swapped coordinates right."""
    if xy_columns is None:
        return 'Swap them in the layer, for example with "Swap X and Y coordinates" in QGIS.'
    x, y = xy_columns
    if x and y:
        return f'"{y}" looks like longitude. Set x = "{y}" and y = "{x}"{section}.'
    axis, key = ("latitude", "y") if x else ("longitude", "x")
    return f'"{x or y}" seems to start with the {axis}. Set only {key} = "{x or y}"{section}.'


def _names_latitudes(text: pd.Series) -> bool:
    return bool(text.str.contains(r"(?i)^[ns] ?\d|\d\W*[ns]$").any())


def _read_axis(table: Table, column: str, cells: pd.Series, *, degrees: bool) -> Floats:
    values, empty = parse_numbers(table, cells, column, ungrouped=degrees)
    other = np.isnan(values) & ~empty
    if other.any():
        values[other] = [parse_angle(cell) for cell in plain_digits(cells[other].astype("str"))]
    _refuse_unreadable(table, column, ~np.isfinite(values) & ~empty, "a coordinate")
    return values


def _refuse_unreadable(table: Table, column: str, unreadable: Any, expected: str) -> None:
    if unreadable.any():
        raise _BadRowsError(
            f'{table.label}: "{column}" is not {expected} in '
            f"{table.name_rows(unreadable, column)}. Correct it.",
            np.asarray(unreadable),
        )


def _read_wkt(table: Table, column: str, text: pd.Series) -> gpd.GeoSeries:
    codes = text.str.extract(r"^srid=(\d+);")[0].dropna().unique()
    if len(codes) > 1:
        raise InputError(f'{table.label}: "{column}" mixes SRIDs {listed(codes)}. Use only one.')
    bare = text.str.replace(r"^srid=\d+;", "", regex=True).str.upper()
    with np.errstate(all="ignore"):
        shapes = shapely.from_wkt(bare.to_numpy(object), on_invalid="fix")
    unreadable = shapely.is_missing(shapes) & ~text.isin(MISSING).to_numpy(bool)
    _refuse_unreadable(table, column, unreadable, "WKT (a spreadsheet cuts long cells short)")
    return gpd.GeoSeries(shapes, crs=parse_crs(int(codes[0])) if len(codes) else None)


def _read_pairs(
    table: Table, column: str, text: pd.Series, x_first: bool | None
) -> tuple[Floats, bool]:
    halves = [half for _, half in split_pairs(text).items()]
    unreadable = (halves[0] == "") & ~text.isin(MISSING)
    # Where pairs follow addresses, an address alone is one that could not be placed.
    if not (unreadable.any() and text[~unreadable].str.contains(r"[a-z].*\s\(.*\)$|\n").any()):
        _refuse_unreadable(table, column, unreadable, "a pair like (37.74, -122.45)")
    first, second = (_read_axis(table, column, half, degrees=True) for half in halves)
    if x_first is None:
        # People write the latitude first; GeoJSON's [x, y] and a telling name or size overrule.
        hinted = re.search(r"(lon|lng).*lat|xy", folded(column)) or text.str.startswith("[").any()
        hinted = (hinted and not re.search(r"lat.*(lon|lng)", folded(column))) or (
            halves[0].str.contains("^[ew]|[ew]$").any()
        )
        beyond_first, beyond_second = (abs(first) > 90).sum(), (abs(second) > 90).sum()
        x_first = bool(beyond_first >= beyond_second if beyond_first + beyond_second else hinted)
    return np.column_stack([first, second] if x_first else [second, first]), x_first


def _with_crs(
    table: Table,
    shapes: gpd.GeoSeries | Floats,
    given: CRS | None,
    xy_columns: tuple[str, str] | None,
    *,
    degrees: bool,
) -> Located:
    """`degrees` says that the columns' names or form call them longitude and latitude."""
    own = shapes.crs if isinstance(shapes, gpd.GeoSeries) else None
    # A GeoPackage records "no CRS" as an undefined one, and CAD exports as a local one.
    if own is not None and (own.is_engineering or own.name.lower().startswith("undefined")):
        own = None
    if own and given and not own.equals(given, ignore_axis_order=True):
        warn(
            "crs_overruled",
            f"{table.label} says that it is in {own.name}, but is read as {given.name}, as set.",
        )
    crs = given or own or CRS(WGS84)
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{table.label}: {crs.name} is not a map's CRS. Set crs to one that is.")
    if crs.is_geographic:
        bounds = shapely.bounds(shapes.to_numpy()) if isinstance(shapes, gpd.GeoSeries) else shapes
        _check_degrees(table, bounds, xy_columns, given or own, degrees=degrees)
    assumed = not (given or own or degrees)
    return Located(shapes, crs, xy_columns, assumed)


def _check_degrees(
    table: Table,
    bounds: Floats,
    xy_columns: tuple[str, str] | None,
    stated: CRS | None,
    *,
    degrees: bool,
) -> None:
    x, y = abs(bounds[:, ::2]).max(axis=1), abs(bounds[:, 1::2]).max(axis=1)
    beyond = ((x > 360) | (y > 90)) & np.isfinite(x + y)
    if not beyond.any():
        return
    if beyond.sum() * 2 <= np.isfinite(x).sum():
        raise _BadRowsError(
            f"{table.label}: the position in {table.name_rows(beyond)} is not on Earth. Look for "
            "a lost decimal mark, or for latitude and longitude swapped.",
            beyond,
        )
    if not ((x > 90) | (y > 180)).any():
        raise InputError(
            f"{table.label}: {beyond.sum():,} of {len(table):,} latitudes are beyond 90°, but all "
            f"would fit with the coordinates swapped. {swap_advice(xy_columns)}"
        )
    digits = 2 if table.confidential else 10
    example = ", ".join(f"{float(f'{value:.{digits}g}'):.10g}" for value in bounds[beyond][0, :2])
    claim = f"is said to be in {stated.name}" if stated else "names no coordinate system (CRS)"
    sizes = np.column_stack([x, y])[beyond]
    lost = degrees and not (sizes[sizes > 360] % 1).any()
    cause = (
        "They seem to have lost their decimal point: export them again. Else set" if lost else "Set"
    )
    raise UnknownCrsError(
        f"{table.label} {claim}, and values like {example} are not degrees. "
        f'{cause} crs to the right one, for example crs = "EPSG:32719".'
    )
