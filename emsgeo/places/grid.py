"""Hexagonal zones: from the roads alone, or gathered from the user's points."""

from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.core.progress import stage
from emsgeo.places.cells import fitting_width, gather, hexagon_keys, hexagon_shapes
from emsgeo.places.masking import headcounts
from emsgeo.places.places import Demand
from emsgeo.places.settings import FAR_METRES, MAX_ZONES, DemandSettings
from emsgeo.places.streets import Streets, in_boundary, street_points
from emsgeo.readers.globe import WGS84, LocalPlane

if TYPE_CHECKING:
    from emsgeo.network import Network

# Finer zones add nothing: this is some 20 seconds of driving.
USUAL_WIDTH_METRES = 250.0
_LEAST_WIDTH_METRES = 100.0
_FEWEST_ZONES = 100
_BESIDE_STREET_METRES = 100.0
_TRUSTED_SHARE = 0.8


def make_zones(
    network: "Network",
    *,
    calls_per_hour: float | None = None,
    max_zones: int = MAX_ZONES,
    cell_metres: float | None = None,
    grid_weight: Literal["auto", "buildings", "streets"] = "auto",
) -> Demand:
    """Hexagons weighted by buildings where these are mapped widely enough, else by streets.

    Args:
        network: The roads.
        calls_per_hour: The whole region's calls an hour, shared among the zones by calls, else by
            weight.
        max_zones: About the most hexagons to make.
        cell_metres: Their width, in place of max_zones.
        grid_weight: What weights the grid; auto takes buildings where they are mapped widely
            enough.

    Returns:
        Zones with the ids Z1, Z2 and so on.
    """
    settings = DemandSettings(
        calls_per_hour=calls_per_hour,
        max_zones=max_zones,
        cell_metres=cell_metres,
        grid_weight=grid_weight,
    )
    with stage("Making zones"):
        streets = street_points(network)
        xy, weight, column = _weighted_points(network, streets, grid_weight)

        def count(width: float) -> int:
            return len(pd.unique(hexagon_keys(xy, width)))

        small = count(USUAL_WIDTH_METRES) < _FEWEST_ZONES
        least = _LEAST_WIDTH_METRES if small else USUAL_WIDTH_METRES
        width = cell_metres or fitting_width(count, least, max_zones)
        zones, _ = _hexagon_zones("the hexagon grid", streets.plane, xy, weight, width, column)
    return replace(zones, calls_per_hour=settings.calls_per_hour, _default_weight=zones.weight)


def _weighted_points(
    network: "Network", streets: Streets, basis: str
) -> tuple[Floats, Floats, str]:
    inside = in_boundary(network, streets.plane, streets.xy)
    if not inside.any():
        raise InputError(f"{network.label} has no street inside the boundary. Widen the area.")
    buildings = (
        streets.plane.metres(network.building_lonlat) if basis != "streets" else streets.xy[:0]
    )
    buildings = buildings[in_boundary(network, streets.plane, buildings)]
    # Less a margin, so that snapping finds none of them far.
    served = KDTree(streets.xy).query(buildings, distance_upper_bound=FAR_METRES - 5)[0] < np.inf
    if basis == "buildings" and not served.any():
        raise InputError(f'{network.label} has no buildings. Set grid_weight = "streets".')
    share = _share_built_up(network, streets, inside, buildings[served]) if served.any() else 0.0
    opening = "With no demand layer, calls are assumed to follow"
    closing = "Population or past calls would be better."
    if basis == "buildings" or share >= _TRUSTED_SHARE:
        far = f" ({(~served).sum():,} more are over {FAR_METRES:g} m from a street, and left out)"
        warn(
            "weight_by_buildings",
            f"{opening} the {served.sum():,} buildings{'' if served.all() else far}. {closing}",
        )
        return buildings[served], np.ones(served.sum()), "buildings"
    reason = ", since too few of the buildings are mapped" if served.any() else ""
    warn("weight_by_streets", f"{opening} street length{reason}. {closing}")
    return streets.xy[inside], streets.km[inside], "street_km"


def _share_built_up(
    network: "Network", streets: Streets, inside: np.ndarray, buildings: Floats
) -> float:
    """The share of residential street with a building beside it, on the worst-mapped island."""
    homes = np.isin(network.road_class, ("residential", "living_street"))[streets.link] & inside
    judged = homes if streets.km[homes].sum() > 0.1 * streets.km[inside].sum() else inside
    near = KDTree(buildings).query(streets.xy[judged], distance_upper_bound=_BESIDE_STREET_METRES)
    piece, km = network.piece[streets.link[judged]], streets.km[judged]
    total, built = np.bincount(piece, km), np.bincount(piece, km * (near[0] < np.inf))
    sizeable = total >= 0.02 * total.max()
    return float((built[sizeable] / total[sizeable]).min())


def gather_points(demand: Demand, cell_metres: float) -> Demand:
    """The same demand in hexagons, each in the district of its central point."""
    if demand.lonlat is None:
        raise InputError(f"{demand.label} has no positions to gather. Remove cell_metres.")
    plane = LocalPlane.around(demand.lonlat)
    xy = plane.metres(demand.lonlat)
    zones, central = _hexagon_zones(demand.label, plane, xy, demand.weight, cell_metres, "weight")
    group = np.unique(hexagon_keys(xy, cell_metres), return_inverse=True)[1]
    counts = None
    if demand.confidential:  # No hexagon is routed to where one of its calls was.
        counts, size = np.bincount(group, headcounts(demand)).astype(float), np.bincount(group)
        means = np.column_stack([np.bincount(group, axis) / size for axis in xy.T])
        zones = replace(zones, lonlat=plane.degrees(means))
    return replace(
        zones,
        _headcounts=counts,
        calls_per_hour=demand.calls_per_hour,
        calls=demand.calls.gathered(group, demand.weight),
        districts=demand.districts and tuple(demand.districts[row] for row in central),
        from_calls=demand.from_calls,
        confidential=demand.confidential,
        cell_metres=cell_metres,
        xy_columns=demand.xy_columns,
        crs_assumed=demand.crs_assumed,
    )


def _hexagon_zones(
    label: str, plane: LocalPlane, xy: Floats, weight: Floats, width: float, column: str
) -> tuple[Demand, Ints]:
    keys, total, central = gather(hexagon_keys(xy, width), xy, weight)
    shapes = gpd.GeoSeries(plane.shapes_in_degrees(hexagon_shapes(keys, width)), crs=WGS84)
    return made_zones(label, shapes, plane.degrees(xy[central]), total, column), central


def made_zones(
    label: str, shapes: gpd.GeoSeries, lonlat: Floats, weight: Floats, column: str
) -> Demand:
    """Zones Z1, Z2 and so on, with their weight in a column that names what it counts."""
    return Demand(
        label=label,
        ids=tuple(f"Z{number}" for number in range(1, len(weight) + 1)),
        columns=pd.DataFrame({column: weight}),
        geometry=shapes,
        lonlat=lonlat,
        weight=weight,
    )
