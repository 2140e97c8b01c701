"""The one door between a confidential list of calls and all that is written from it.

Plans are made from the exact positions. On the way out a call loses its number (`unnamed`), its
columns and its position (`masked`), and its figures become its cell's, rounded (`published`).
"""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.privacy import FEWEST_IN_GROUP, OTHERS
from emsgeo.places.cells import hexagon_keys, hexagon_shapes
from emsgeo.places.places import Demand
from emsgeo.places.settings import MAX_ZONES
from emsgeo.readers.globe import WGS84, LocalPlane

LEAST_METRES = 500.0
_WIDTHS = (LEAST_METRES, 600, 700, 800, 1000, 1200, 1500, 2000)
_SHARE_IN_THE_FINEST = 0.75
_DOUBLINGS = 2
# So that a cell needs three places: ten calls from one house are still one patient.
_MOST_AT_ONE_PLACE = 4
# With more digits, a district less its whole cells would give the one call that is left.
_DECIMALS, _DECIMALS_OF_A_DRIVE = 2, 1
_AMOUNTS = ("weight", "calls_per_hour", "demand_share")


def headcounts(demand: Demand) -> Floats:
    """How far each row counts towards the fewest calls that a group may have."""
    if demand._headcounts is not None:
        return demand._headcounts
    counted = (demand.weight > 0).astype(float)
    if demand.lonlat is None:
        return counted
    place = pd.factorize(demand.lonlat.round(4) @ [1, 1j])[0]
    return counted * np.minimum(_MOST_AT_ONE_PLACE / np.bincount(place, counted).clip(1), 1)[place]


def is_large_enough(group: Ints, counts: Floats) -> np.ndarray:
    """For each group, from its rows' `headcounts`."""
    return np.bincount(group, counts) >= FEWEST_IN_GROUP - 1e-6


def unnamed(demand: Demand) -> Demand:
    """The same zones to plan with, called by their rows in the file, and no rare district."""
    if not demand.confidential:
        return demand
    if demand._rows is None:
        ids = tuple(f"hexagon {number}" for number in range(1, len(demand) + 1))
    else:
        ids = tuple(f"row {row}" for row in demand._rows)
    return replace(demand, ids=ids, districts=_pooled_districts(demand))


def _pooled_districts(demand: Demand) -> tuple[str, ...] | None:
    if demand.districts is None:
        return None
    names, counts = np.array(demand.districts, dtype=object), headcounts(demand)
    group = pd.factorize(names)[0]
    rare = ~is_large_enough(group, counts)[group]
    if counts[rare].sum() >= FEWEST_IN_GROUP or rare.all():
        names[rare] = OTHERS
    elif demand.lonlat is None:
        names[rare] = pd.Series(names[~rare]).mode()[0]
    else:  # Even together they are too few, so each joins its neighbour's.
        xy = LocalPlane.around(demand.lonlat).metres(demand.lonlat)
        names[rare] = names[~rare][KDTree(xy[~rare]).query(xy[rare])[1]]
    return tuple(names)


def masked(demand: Demand) -> Demand:
    """The same rows with no columns, each at the middle of its cell. `parent` has the cells."""
    if not demand.confidential or demand.parent:
        return demand
    counts, shapes, lonlat = headcounts(demand), None, None
    districts = _pooled_districts(demand)
    if demand.lonlat is None:
        cell = pd.factorize(np.array(districts or [""] * len(demand)))[0]
    else:
        plane = LocalPlane.around(demand.lonlat)
        cell, outlines = _cells(plane.metres(demand.lonlat), counts, demand.cell_metres)
        middles = shapely.centroid(outlines)
        outside = ~shapely.intersects(outlines, middles)
        middles[outside] = shapely.point_on_surface(outlines[outside])
        lonlat = plane.degrees(shapely.get_coordinates(middles))
        crs = WGS84 if demand.geometry is None else demand.geometry.crs
        shapes = gpd.GeoSeries(plane.shapes_in_degrees(outlines), crs=WGS84).to_crs(crs)
    weight = np.bincount(cell, demand.weight).astype(float)
    cells = Demand(
        label=demand.label,
        ids=tuple(f"Z{number}" for number in range(1, len(weight) + 1)),
        columns=pd.DataFrame(index=range(len(weight))),
        geometry=shapes,
        lonlat=lonlat,
        weight=weight,
        districts=districts and _commonest(districts, cell),
        confidential=True,
    )
    shown = replace(
        demand,
        columns=pd.DataFrame(index=range(len(demand))),
        districts=districts,
        parent=cells,
        parent_row=cell,
        _headcounts=counts,
    )
    if lonlat is None or shapes is None:
        return shown
    points = gpd.GeoSeries(shapely.points(lonlat), crs=WGS84).to_crs(shapes.crs)
    return replace(shown, geometry=points.iloc[cell].reset_index(drop=True), lonlat=lonlat[cell])


def _commonest(names: tuple[str, ...], cell: Ints) -> tuple[str, ...]:
    pairs = pd.DataFrame({"cell": cell, "name": names}).value_counts().reset_index()
    return tuple(pairs.drop_duplicates("cell").sort_values("cell")["name"])


def _cells(xy: Floats, counts: Floats, width: float | None) -> tuple[Ints, np.ndarray]:
    """Each call's cell, and the cells' outlines, none of which depends on a few calls.

    The calls of the hexagons that hold too few are tried in hexagons of twice the width, of which
    the finer cells are no part. Those that are still too few count in the nearest cell.
    """
    width = width or _finest_width(xy, counts)
    cell, outlines, doublings = np.full(len(xy), -1), np.zeros(0, object), 0
    least = min(FEWEST_IN_GROUP, counts.sum())
    while (left := np.flatnonzero(cell < 0)).size and (
        doublings <= _DOUBLINGS or not outlines.size
    ):
        own_width = width * 2**doublings
        keys, group = np.unique(hexagon_keys(xy[left], own_width), return_inverse=True)
        full = np.bincount(group, counts[left]) >= least - 1e-6
        cell[left] = np.where(full, len(outlines) + np.cumsum(full) - 1, -1)[group]
        finer = shapely.union_all(outlines) if full.any() else None
        added = hexagon_shapes(keys[full], own_width)
        added = shapely.difference(added, finer, grid_size=0.01) if outlines.size else added
        outlines, doublings = np.append(outlines, added), doublings + 1
    if left.size:
        points = shapely.points(xy[left])
        cell[left] = shapely.STRtree(outlines).query_nearest(points, all_matches=False)[1]
    return cell, outlines


def _finest_width(xy: Floats, counts: Floats) -> float:
    for width in _WIDTHS:
        group = pd.factorize(hexagon_keys(xy, width))[0]
        full = is_large_enough(group, counts)
        if counts[full[group]].sum() >= _SHARE_IN_THE_FINEST * counts.sum() and (
            full.sum() <= MAX_ZONES
        ):
            break
    return width


def pooled_zones(zones: Demand, calls: np.ndarray) -> Ints:
    """A group for each of the user's zones, in which a log's calls may be counted.

    A zone with enough calls stands alone. The others are tried in ever wider hexagons, so that no
    count shows which small zone a lone call came from.
    """
    group = np.where(calls >= FEWEST_IN_GROUP, np.arange(len(zones)), -1)
    if zones.lonlat is not None:
        xy, width = LocalPlane.around(zones.lonlat).metres(zones.lonlat), LEAST_METRES
        # Fewer than twice the least could not be parted again.
        while calls[left := np.flatnonzero(group < 0)].sum() >= 2 * FEWEST_IN_GROUP:
            own = pd.factorize(hexagon_keys(xy[left], width))[0]
            full = is_large_enough(own, calls[left])[own]
            group[left[full]] = max(group.max() + 1, len(zones)) + own[full]
            width *= 2
        pools = np.flatnonzero(group >= len(zones))
        if pools.size and 0 < calls[left].sum() < FEWEST_IN_GROUP:
            # Too few to stand alone, they are hidden among those of the last pool.
            group[left] = group.max()
    return pd.factorize(group)[0]


def published(rows: pd.DataFrame, zones: Demand) -> pd.DataFrame:
    """Figures of groups of these zones, as they may be written."""
    if not zones.confidential:
        return rows
    rows = rows.drop(columns="snap_m", errors="ignore")
    figures = rows.select_dtypes(float).columns.difference(_AMOUNTS)
    drives = [name for name in figures if name.endswith(("minutes", "km"))]
    return rows.round(
        dict.fromkeys(figures, _DECIMALS) | dict.fromkeys(drives, _DECIMALS_OF_A_DRIVE)
    )
