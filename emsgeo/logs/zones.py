"""Placing the calls of a log in a study's zones."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.core.privacy import common_values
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
        zone = _by_id(log.zone, demand.ids)
    placed = np.flatnonzero(np.isfinite(log.lonlat[:, 0]))
    if log.zone is not None:
        by_id = np.isnan(log.lonlat[:, 0]) | (demand.lonlat is None)
        _judge_unknown(log, demand, pd.Series(log.zone[by_id & (zone < 0)]))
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


def _by_id(names: np.ndarray, ids: tuple[str, ...]) -> Ints:
    """As written, else without case, leading zeros and the last four digits of a ZIP+4."""

    def loosely(text: pd.Index) -> pd.Index:
        plain = text.str.casefold().str.replace(r"^(\d{4,5})[- ]\d{4}$", r"\1", regex=True)
        return plain.str.replace(r"^0+(.)", r"\1", regex=True)

    codes, distinct = pd.factorize(names)
    own, known = pd.Index(distinct, dtype="str"), pd.Index(ids, dtype="str")
    rows = pd.Series(np.arange(len(ids)), loosely(known))
    loose = rows[~rows.index.duplicated(keep=False)].reindex(loosely(own), fill_value=-1)
    exact = known.get_indexer(own)
    return np.where(exact >= 0, exact, loose)[codes]


def _judge_unknown(log: CallLog, demand: Demand, unknown: pd.Series) -> None:
    unknown = unknown[unknown != ""]
    if not len(unknown):
        return
    quoted = listed(f'"{value}"' for value in common_values(unknown))
    fault = (
        f'{log.label}: for {len(unknown):,} of {len(log):,} calls "{log.columns["zone"]}" is no id '
        f"in {demand.label}{f', as with {quoted}' if quoted else ''}."
    )
    # A column that was only found by its name, and matches nothing, may be of other zones.
    is_of_these = log.settings.zone or len(unknown) < np.count_nonzero(log.zone != "")
    if is_of_these and 2 * len(unknown) > len(log):
        raise InputError(
            f"{fault} Check zone under [calibration] and id under [demand], or leave those calls "
            "out with keep."
        )
    warn("log_zones_unknown", f"{fault} They are in no zone.")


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
