"""Placing the calls of a log in a study's zones."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from emsgeo.core.arrays import Floats, Ints
from emsgeo.logs.call_log import CallLog
from emsgeo.places.places import Demand
from emsgeo.readers.globe import WGS84, LocalPlane, unwrapped

_BESIDE_POLYGON_METRES = 500
_BESIDE_POINT_METRES = 2000


def zones_of_calls(log: CallLog, demand: Demand) -> Ints:
    """Each call's zone: the polygon that holds it, or the nearest point. -1 if none is near.

    A call with no position, or zones with none, go by the log's own column of zones.
    """
    zone = np.full(len(log), -1)
    if log.zone is not None:
        zone = pd.Index(demand.ids).get_indexer(pd.Index(log.zone))
    placed = np.flatnonzero(np.isfinite(log.lonlat[:, 0]))
    if demand.lonlat is None or not len(placed):
        return zone
    plane = LocalPlane.around(demand.lonlat)
    calls, centres = plane.metres(log.lonlat[placed]), plane.metres(demand.lonlat)
    on_the_map = np.isfinite(calls).all(axis=1)
    placed, calls = placed[on_the_map], calls[on_the_map]
    tree = KDTree(centres)
    metres, nearest = tree.query(calls)
    areas = (demand.parent or demand).geometry
    if areas is not None and areas.geom_type.str.endswith("Polygon").all():
        polygon = _polygon_of(calls, areas, plane)
        zone[placed] = np.where(polygon >= 0, nearest, -1) if demand.parent else polygon
    else:
        # A point stands for the land as far as its neighbours; a lone one, for all there is.
        spacing = tree.query(centres, k=[min(4, max(len(centres), 2))])[0][:, 0]
        near = metres <= np.maximum(_BESIDE_POINT_METRES, spacing[nearest])
        zone[placed] = np.where(near, nearest, -1)
    return zone


def _polygon_of(points: Floats, areas: gpd.GeoSeries, plane: LocalPlane) -> Ints:
    shapes = plane.shapes_in_metres(unwrapped(areas.to_crs(WGS84).to_numpy()))
    places, place_of = np.unique(points @ [1, 1j], return_inverse=True)
    calls, polygon = shapely.points(places.real, places.imag), np.full(len(places), -1)
    # This way round each polygon is prepared once, which is many times quicker.
    polygons, inside = shapely.STRtree(calls).query(shapes, predicate="intersects")
    polygon[inside[::-1]] = polygons[::-1]
    rest = np.flatnonzero(polygon < 0)
    found, polygons = shapely.STRtree(shapes).query_nearest(
        calls[rest], max_distance=_BESIDE_POLYGON_METRES, all_matches=False
    )
    polygon[rest[found]] = polygons
    return polygon[place_of]
