"""Spreading a polygon's demand over the streets inside it."""

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.core.progress import stage
from emsgeo.places.cells import fitting_width, gather, hexagon_area, hexagon_keys
from emsgeo.places.grid import USUAL_WIDTH_METRES
from emsgeo.places.places import Demand
from emsgeo.places.settings import MAX_ZONES, DemandSettings
from emsgeo.places.streets import street_points
from emsgeo.readers.globe import WGS84

if TYPE_CHECKING:
    from emsgeo.network import Network

_LARGE_CELLS = 2  # A polygon is split when its area is that of so many hexagons.


def spread_demand(
    demand: Demand,
    network: "Network",
    *,
    max_zones: int = MAX_ZONES,
    cell_metres: float | None = None,
) -> Demand:
    """Points on the streets of each large polygon, sharing its weight by street length.

    Small polygons, and those without streets, keep their one point.

    Args:
        demand: Zones that are polygons.
        network: The roads.
        max_zones: About the most points to make.
        cell_metres: Their spacing, in place of max_zones.

    Returns:
        The points as zones, with the polygons as their `parent`.
    """
    DemandSettings(max_zones=max_zones, cell_metres=cell_metres)
    shapes = demand.geometry
    if shapes is None or demand.lonlat is None or (shapely.get_dimensions(shapes) < 2).all():
        raise InputError(f"{demand.label} has no polygons to spread over streets. Remove spread.")
    calls = 0 if demand.calls.count is None else demand.calls.count
    with stage("Spreading demand"):
        streets = street_points(network)
        flat = streets.plane.shapes_in_metres(shapes.to_crs(WGS84).to_numpy())
        area = np.nan_to_num(shapely.area(flat)) * (demand.weight + calls > 0)
        row, point = shapely.STRtree(shapely.points(streets.xy)).query(
            np.where(area > 0, flat, None), "contains"
        )
        piece = network.piece[streets.link]

        def parts(width: float) -> tuple[np.ndarray, Ints]:
            """Which street points are in large polygons, and the part that each belongs to."""
            split = area[row] >= _LARGE_CELLS * hexagon_area(width)
            cells = np.unique(hexagon_keys(streets.xy[point[split]], width), return_inverse=True)[1]
            # Two islands in one hexagon stay apart, since no station serves both.
            return split, (row[split] * len(streets.xy) + cells) * (piece.max() + 1) + piece[
                point[split]
            ]

        def count(width: float) -> int:
            split, keys = parts(width)
            return len(pd.unique(keys)) + len(demand) - len(pd.unique(row[split]))

        # A layer that already has max_zones polygons still gets its largest ones split.
        most = max(max_zones, len(demand) * 3 // 2)
        width = cell_metres or fitting_width(count, USUAL_WIDTH_METRES, most)
        split, keys = parts(width)
        _, km, central = gather(keys, streets.xy[point[split]], streets.km[point[split]])
    bare = np.setdiff1d(np.flatnonzero(area >= _LARGE_CELLS * hexagon_area(width)), row)
    if len(bare):
        warn(
            "zone_without_streets",
            f"{demand.label}: no street lies in {listed(demand.ids[zone] for zone in bare)}, "
            "so the demand there stays at the centre.",
        )
    whole = np.setdiff1d(np.arange(len(demand)), row[split])
    parent_row = np.append(row[split][central], whole)
    on_streets = streets.plane.degrees(streets.xy[point[split][central]])
    order = np.argsort(parent_row, kind="stable")
    lonlat = np.vstack([on_streets, demand.lonlat[whole]])[order]
    return _parts_of(demand, parent_row[order], lonlat, np.append(km, np.ones(len(whole)))[order])


def _parts_of(demand: Demand, parent_row: Ints, lonlat: np.ndarray, km: np.ndarray) -> Demand:
    number = np.arange(len(parent_row)) - np.searchsorted(parent_row, parent_row) + 1
    parents = [demand.ids[row] for row in parent_row]
    assert demand.geometry is not None  # nosec B101
    weight = demand.weight[parent_row] * km / np.bincount(parent_row, km)[parent_row]
    return Demand(
        label=demand.label,
        ids=tuple(f"{parent}/{part}" for parent, part in zip(parents, number, strict=True)),
        columns=pd.DataFrame({"zone": parents}),
        geometry=gpd.GeoSeries(shapely.points(lonlat), crs=WGS84).to_crs(demand.geometry.crs),
        lonlat=lonlat,
        xy_columns=demand.xy_columns,
        crs_assumed=demand.crs_assumed,
        weight=weight,
        _default_weight=weight if demand.weight is demand._default_weight else None,
        calls_per_hour=demand.calls_per_hour,
        calls=demand.calls.spread(parent_row, km / np.bincount(parent_row, km)[parent_row]),
        districts=demand.districts and tuple(demand.districts[row] for row in parent_row),
        parent=demand,
        parent_row=parent_row,
    )
