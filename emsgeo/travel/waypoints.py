"""The places at which a vehicle can be when it is not at a site, and the times between them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely
from scipy.spatial import KDTree

from emsgeo.core.arrays import Floats, Ints
from emsgeo.network import Network, Snapped
from emsgeo.network.geometry import to_xyz
from emsgeo.travel.model import TravelModel
from emsgeo.travel.routed import off_road_minutes, route_times
from emsgeo.travel.times import TravelTimes, Waypoints, by_way_of_zones

_SCENES, _ON_ROADS = 600, 400
# With very many zones there are fewer waypoints, so that their table stays about this large.
_MOST_PAIRS = 12_000_000
_FEWEST_SHARE = 0.1
_NEAR_DEMAND_KM = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class RoadWaypoints:
    """Hospitals, then zones that stand for the scenes around them, then points along the roads.

    They do not depend on the sites, so a layout gets the same figures among any candidates.
    """

    roads: Network
    travel: TravelModel
    points: Snapped
    without_sites: Waypoints
    cache: bool

    @classmethod
    def of(
        cls,
        roads: Network,
        zones: Snapped,
        hospitals: Snapped | None,
        travel: TravelModel,
        *,
        cache: bool = False,
    ) -> Self:
        share = np.clip(_MOST_PAIRS / len(zones) / (_SCENES + _ON_ROADS), _FEWEST_SHARE, 1)
        scenes = zones[_spread(zones.lonlat, int(share * _SCENES))]
        on_roads = _along_roads(roads, zones, int(share * _ON_ROADS))
        first = 0 if hospitals is None else len(hospitals)
        # A vehicle that passes a zone stays on the road.
        points = joined_points(hospitals, replace(scenes, metres=0 * scenes.metres), on_roads)
        times = route_times(roads, points, joined_points(zones, points), travel, cache=cache)
        table = _table(times)
        to_zones = np.ascontiguousarray(table[:, : len(zones)].transpose(1, 0, 2))
        waypoints = Waypoints(
            to_zones=to_zones,
            between=table[:, len(zones) :, :2].copy(),
            zone_place=_nearest(to_zones[:, first : first + len(scenes), 0], first),
            zone_exit_minutes=off_road_minutes(zones, travel),
            hospital_place=np.arange(first),
            from_sites=np.empty(0),
            to_sites=np.empty(0),
        )
        return cls(roads, travel, points, waypoints, cache)

    def with_sites(self, sites: Snapped, used: Ints | None = None) -> Waypoints:
        """With `used`, only those sites are routed to and from."""

        def table(origins: Snapped, targets: Snapped) -> np.ndarray:
            times = route_times(self.roads, origins, targets, self.travel, cache=self.cache)
            return _table(times)[:, :, :2]

        points, count = len(self.points), len(sites)
        used = np.arange(count) if used is None else used
        from_sites = np.full((count, points, 2), np.inf, "f4")
        to_sites = np.full((points + count, count, 2), np.inf, "f4")
        from_sites[used] = table(sites[used], self.points)
        origins = np.append(np.arange(points), points + used)
        to_sites[np.ix_(origins, used)] = table(
            joined_points(self.points, sites[used]), sites[used]
        )
        return replace(self.without_sites, from_sites=from_sites, to_sites=to_sites)


def matrix_waypoints(times: TravelTimes, zone_times: TravelTimes, hospitals: Floats) -> Waypoints:
    """The zones as waypoints. A matrix has no times to its sites, so those from them stand in.

    `hospitals` has the minutes between each hospital and each zone.
    """
    zones = times.zone_count
    kept = np.unique(np.linspace(0, zones - 1, min(zones, _SCENES + _ON_ROADS)).astype(np.int64))
    table, from_sites = _table(zone_times, kept), _table(times)[:, kept, :2]
    own = np.arange(len(kept)), kept
    table[own] = np.where(np.isinf(table[own]), 0, table[own])  # A matrix may lack its diagonal.
    between = table[:, kept, :2].copy()
    between[np.diag_indices(len(kept))] = 0
    return Waypoints(
        to_zones=np.ascontiguousarray(table.transpose(1, 0, 2)),
        between=between,
        zone_place=_nearest(table[:, :, 0].T, 0),
        zone_exit_minutes=np.zeros(zones),
        hospital_place=_nearest(hospitals[:, kept], 0),
        from_sites=from_sites,
        to_sites=np.concatenate([from_sites.transpose(1, 0, 2), by_way_of_zones(from_sites)]),
    )


def _table(times: TravelTimes, rows: Ints | None = None) -> np.ndarray:
    """Origins × targets × minutes, km and perhaps the sd. Unknown km are NaN."""
    km = np.full(len(times.minutes), np.nan) if times.km is None else times.km
    layers = [(times.minutes, np.inf), (km, 0.0), (times.sd_minutes, 0.0)]
    return np.stack(
        [times.dense(v.astype("f4"), fill=f, sites=rows) for v, f in layers if v is not None], 2
    )


def _nearest(minutes: np.ndarray, first: int) -> Ints:
    return np.where(np.isfinite(minutes.min(axis=1)), first + minutes.argmin(axis=1), -1)


def _along_roads(roads: Network, zones: Snapped, count: int) -> Snapped:
    """Mostly on the fast roads near the demand, which is where vehicles drive."""
    middle = roads.midpoints().lonlat
    away_km, _ = KDTree(to_xyz(zones.lonlat)).query(to_xyz(middle))
    weight = roads.km * roads.speed_kmh**2 / (1 + (away_km / _NEAR_DEMAND_KM) ** 2)
    order = _in_curve_order(middle)
    edges = np.append(0, np.cumsum(weight[order]))
    place = np.interp((np.arange(count) + 0.5) / count * edges[-1], edges, np.arange(len(edges)))
    return roads.along(order[place.astype(np.int64)], place % 1)


def _spread(lonlat: Floats, count: int) -> Ints:
    """The positions of up to `count` points, evenly through them all."""
    ranks = (np.arange(count) + 0.5) * len(lonlat) / count
    return _in_curve_order(lonlat)[np.unique(ranks.astype(np.int64))]


def _in_curve_order(lonlat: Floats) -> Ints:
    """Along a curve that fills the map, so that neighbours in the order are near each other."""
    import geopandas as gpd

    bounds = [*lonlat.min(axis=0), *lonlat.max(axis=0) + 1e-6]
    along = gpd.GeoSeries(shapely.points(lonlat)).hilbert_distance(bounds)
    return np.argsort(along.to_numpy(), kind="stable")


def joined_points(*parts: Snapped | None) -> Snapped:
    columns = [vars(part).values() for part in parts if part is not None]
    return Snapped(*(np.concatenate(column) for column in zip(*columns, strict=True)))
