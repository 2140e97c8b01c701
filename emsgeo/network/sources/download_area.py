"""The area of a download: its outline, its margin, and the tiles that it is fetched in."""

import math
import os
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.affinity import scale, translate

from emsgeo.core import limits
from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.network.geometry import area_km2
from emsgeo.network.settings import NetworkSettings
from emsgeo.readers.coordinates import locate
from emsgeo.readers.opening import open_table

Box = tuple[float, float, float, float]  # west, south, east, north

_KM_PER_DEGREE = 110.57  # of latitude, where it is shortest
# A tile of a dense city, buildings and all, stays within a public server's limits.
_TILE_KM = 30.0


def outline(area: Any, settings: NetworkSettings) -> tuple[shapely.Geometry, str]:
    """A box, polygon or polygon layer as one valid shape in degrees, and its name."""
    label = "the downloaded area"
    if isinstance(area, shapely.Geometry):
        shapes = np.array([area])
        if not (np.abs(shapely.get_coordinates(area)) <= (360, 90)).all():
            raise InputError("The polygon must be in degrees. Give a GeoDataFrame for other CRSs.")
    elif isinstance(area, os.PathLike | pd.DataFrame) or hasattr(area, "crs"):
        table = open_table(area, layer=settings.layer, label="the boundary")
        located = locate(table, crs=settings.crs)
        if located and located.crs_assumed:
            warn(
                "boundary_crs_assumed",
                f"{table.label} names no CRS. It looks like degrees, so it is read as WGS 84.",
            )
        shapes = located.geometry.to_crs("EPSG:4326").to_numpy() if located else np.array([None])
        label = f"the roads of {table.label}"
    else:
        box = NetworkSettings(bbox=area).bbox
        if box is None:
            raise InputError("Give a place's name, a box or a polygon to download.")
        west, south, east, north = box
        if west > east and west - east < 180:
            raise InputError(f"In the box {list(box)}, west is beyond east. Swap the two.")
        return _within_meridians(shapely.box(west, south, east + 360 * (west > east), north)), label
    whole = [_unwrapped(part) for part in shapely.get_parts(shapely.force_2d(shapes))]
    parts = shapely.get_parts(shapely.make_valid(whole)) if whole else np.array([None])
    polygons = parts[shapely.area(parts) > 0]
    if not len(polygons):
        raise InputError("The area to download has no polygon. Give its outline as one.")
    return _within_meridians(shapely.union_all(polygons)), label


def tiles(boundary: shapely.Geometry, margin_km: float) -> list[Box]:
    """Boxes that cover the boundary and its margin."""
    widened = shapely.union_all([_widened(part, margin_km) for part in shapely.get_parts(boundary)])
    area = _within_meridians(widened)
    limits.refuse_over(
        area_km2(area),
        limits.MAX_DOWNLOAD_KM2,
        "km² to download",
        "Choose a smaller area, or get an extract (.osm.pbf) from download.geofabrik.de or "
        "extract.bbbike.org and give it as source.",
    )
    boxes = []
    for side in (shapely.box(-180, -90, -90, 90), shapely.box(-90, -90, 180, 90)):
        # Only an area on both sides of the 180th meridian needs its halves tiled apart.
        half = area & side if area.bounds[2] - area.bounds[0] > 180 else area
        if half.area:
            boxes += _grid(half)
    return list(dict.fromkeys(boxes))


def _grid(area: shapely.Geometry) -> list[Box]:
    west, south, east, north = area.bounds
    height = _TILE_KM / _KM_PER_DEGREE
    width = height / math.cos(math.radians((south + north) / 2))
    lons = np.linspace(west, east, 1 + math.ceil((east - west) / width))
    lats = np.linspace(south, north, 1 + math.ceil((north - south) / height))
    cells = shapely.box(lons[:-1], lats[:-1, None], lons[1:], lats[1:, None]).ravel()
    shapely.prepare(area)
    inside = shapely.intersection(area, cells[shapely.intersects(area, cells)])
    bounds = shapely.bounds(inside[shapely.area(inside) > 0]).round(6)
    return [tuple(box) for box in bounds.tolist()]


def _widened(polygon: shapely.Geometry, margin_km: float) -> shapely.Geometry:
    poleward = min(max(abs(polygon.bounds[1]), abs(polygon.bounds[3])), 85)
    squeeze = math.cos(math.radians(poleward))
    even = scale(polygon, squeeze, origin=(0, 0)).buffer(margin_km / _KM_PER_DEGREE)
    return scale(even, 1 / squeeze, origin=(0, 0))


def _unwrapped(shape: shapely.Geometry) -> shapely.Geometry:
    """A ring that jumps from 180° to -180°, continued past 180° instead."""
    lon = shapely.get_coordinates(shape)[:, 0]
    if not (np.abs(np.diff(lon)) > 180).any() or shape.bounds[::2] == (-180, 180):
        return shape
    return shapely.transform(shape, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))


def _within_meridians(shape: shapely.Geometry) -> shapely.Geometry:
    if shape.bounds[0] >= -180 and shape.bounds[2] <= 180:
        return shape
    world = shapely.box(-180, -90, 180, 90)
    parts = shapely.get_parts([translate(shape, turn) & world for turn in (-360, 0, 360)])
    return shapely.union_all(parts[shapely.area(parts) > 0])
