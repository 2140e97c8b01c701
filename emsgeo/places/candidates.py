"""Candidate sites from the roads alone: well-spread junctions, and OpenStreetMap's stations."""

from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import listed
from emsgeo.core.notices import warn
from emsgeo.core.progress import stage
from emsgeo.places.masking import LEAST_METRES
from emsgeo.places.on_roads import positions_of
from emsgeo.places.places import Demand, Sites
from emsgeo.places.settings import FAR_METRES, MAX_SITES, SitesSettings
from emsgeo.places.streets import frontage, in_boundary
from emsgeo.readers.globe import WGS84, LocalPlane

if TYPE_CHECKING:
    from emsgeo.network import Network

_STREET_KM_PER_SITE = 3
_FEWEST_SITES = 40
_AROUND_DEMAND_METRES = 1000
# The rest of the pull is even over the junctions, so that thinly settled parts get sites too.
_PULL_OF_DEMAND = 0.6
_BETWEEN_ISLANDS_METRES = 1e8
_ROUNDS = 12


def make_sites(
    network: "Network",
    demand: Demand | None = None,
    *,
    candidates: int | None = None,
    osm_stations: bool = True,
) -> Sites:
    """Junctions spread over the area of `demand`, closer where it is dense, on every island.

    Args:
        network: The roads.
        demand: The zones to serve; without them, the whole network.
        candidates: How many sites to make; by default it follows the length of the streets.
        osm_stations: Whether to include the ambulance and fire stations in OpenStreetMap.

    Returns:
        The candidate sites.
    """
    SitesSettings(candidates=candidates)
    with stage("Making candidate sites"):
        plane = LocalPlane.around(network.junction_lonlat)
        xy, piece = plane.metres(network.junction_lonlat), network.junction_piece
        zones = None if demand is None else network.snap(positions_of(demand))
        zone_xy = xy if zones is None else plane.metres(zones.lonlat)
        if demand is not None and demand.confidential:
            # Else the junction nearest to a lone call would be a site, and point to it.
            zone_xy = (zone_xy // LEAST_METRES + 0.5) * LEAST_METRES
        area = shapely.multipoints(zone_xy).convex_hull
        wanted = in_boundary(network, plane, xy)
        wanted &= shapely.intersects_xy(area.buffer(_AROUND_DEMAND_METRES), xy)
        islands = np.unique(piece[wanted] if zones is None else zones.piece)
        pool = _suitable_junctions(network, wanted, islands)
        stations = _stations(network, plane, area, islands) if osm_stations else []

        street_km = network.km[wanted[network.from_junction] & frontage(network)].sum()
        count = candidates or int(
            np.clip(street_km / _STREET_KM_PER_SITE, _FEWEST_SITES, MAX_SITES)
        )
        points = _apart(xy[pool], piece[pool])
        pull = np.full(len(pool), (1 - _PULL_OF_DEMAND) / len(pool))
        if demand is not None and zones is not None:
            nearest = KDTree(points).query(_apart(zone_xy, zones.piece))[1]
            shares = demand.weight / demand.weight.sum()
            pull += _PULL_OF_DEMAND * np.bincount(nearest, shares, len(pool))
        chosen = pool[
            _spread_out(points, pull, max(count - len(stations), count // 2, len(islands)))
        ]
    chosen = chosen[np.lexsort((xy[chosen, 0], -xy[chosen, 1]))]
    lonlat = np.vstack([network.junction_lonlat[chosen], *[(s.lon, s.lat) for s in stations]])
    return Sites(
        label="the made sites",
        ids=(*(f"S{n}" for n in range(1, len(chosen) + 1)), *(s.id for s in stations)),
        columns=pd.DataFrame(
            {
                "name": [*_street_names(network, chosen), *(s.name for s in stations)],
                "origin": ["junction"] * len(chosen) + [f"{s.kind} station" for s in stations],
            }
        ),
        geometry=gpd.GeoSeries(shapely.points(lonlat), crs=WGS84),
        lonlat=lonlat,
        required=np.zeros(len(lonlat), bool),
    )


def _apart(xy: Floats, piece: Ints) -> Floats:
    """Points with a third axis on which each island is far from the others."""
    return np.column_stack([xy, piece * _BETWEEN_ISLANDS_METRES])


def _suitable_junctions(network: "Network", wanted: Bools, islands: Ints) -> Ints:
    """On each island, crossings of ordinary streets; lesser junctions only if those are few."""

    def links_at(links: Bools) -> Ints:
        ends = np.append(network.from_junction[links], network.to_junction[links])
        return np.bincount(ends, minlength=len(wanted))

    ordinary = frontage(network)
    crossing = links_at(ordinary & (network.road_class != "service")) >= 3
    on_street = links_at(ordinary) > 0
    pool = np.zeros(len(wanted), bool)
    for island in islands:
        here = network.junction_piece == island
        best = here & wanted & crossing
        others = (here & wanted & on_street, here & on_street, here)
        pool |= best if best.sum() >= _FEWEST_SITES else next(m for m in others if m.any())
    return np.flatnonzero(pool)


def _stations(network: "Network", plane: LocalPlane, area: Any, islands: Ints) -> list[Any]:
    if not network.stations:
        return []
    lonlat = np.array([(station.lon, station.lat) for station in network.stations])
    xy, snapped = plane.metres(lonlat), network.snap(lonlat)
    local = in_boundary(network, plane, xy) & np.isin(snapped.piece, islands)
    local &= shapely.intersects_xy(area.buffer(5 * _AROUND_DEMAND_METRES), xy)
    far = [network.stations[row] for row in np.flatnonzero(local & (snapped.metres > FAR_METRES))]
    if far:
        warn(
            "osm_stations_far",
            f"Stations in OpenStreetMap that are over {FAR_METRES:g} m from the roads are not "
            f"candidates: {listed(station.name or station.id for station in far)}.",
        )
    return [network.stations[row] for row in np.flatnonzero(local & (snapped.metres <= FAR_METRES))]


def _spread_out(points: Floats, pull: Floats, count: int) -> Ints:
    """Weighted k-means from a fixed k-means++ start, with each centre kept on one of the points."""
    if count >= len(points):
        return np.arange(len(points))
    # With a fixed draw for each step, a slight change of weights moves few sites or none.
    draws = np.random.default_rng(0).random(count)
    squared = np.full(len(points), _BETWEEN_ISLANDS_METRES**2)
    starts = []
    for draw in draws:
        odds = np.cumsum(pull * squared)
        starts.append(min(int(np.searchsorted(odds, draw * odds[-1])), len(points) - 1))
        np.minimum(squared, ((points - points[starts[-1]]) ** 2).sum(axis=1), out=squared)
    centres = points[np.unique(starts)]
    for _ in range(_ROUNDS):
        group = np.unique(KDTree(centres).query(points)[1], return_inverse=True)[1]
        centres = np.column_stack([np.bincount(group, pull * axis) for axis in points.T])
        centres /= np.bincount(group, pull)[:, None]
    order = np.lexsort((((points - centres[group]) ** 2).sum(axis=1).round(2), group))
    return order[np.searchsorted(group[order], np.arange(len(centres)))]


def _street_names(network: "Network", junctions: Ints) -> list[str]:
    names: dict[int, set[str]] = {junction: set() for junction in junctions.tolist()}
    for ends in (network.from_junction, network.to_junction):
        for link in np.flatnonzero(np.isin(ends, junctions)):
            names[int(ends[link])].add(network.name[link])
    return [" / ".join(sorted(filter(None, streets))[:2]) for streets in names.values()]
