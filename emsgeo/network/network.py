"""The road network, as arrays."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.network.geometry import area_km2, line_km, owners
from emsgeo.network.pieces import Piece, describe_pieces
from emsgeo.network.snapping import LinkIndex, Snapped

if TYPE_CHECKING:
    import geopandas as gpd
    import networkx as nx

OSM_CREDIT = "© OpenStreetMap contributors, ODbL"


class Station(NamedTuple):
    """An ambulance or fire station that OpenStreetMap knows."""

    id: str  # n, w or r for node, way or relation, then its number
    name: str
    kind: Literal["ambulance", "fire"]
    lon: float
    lat: float


class Doubt(NamedTuple):
    """A place in a line layer where lines may have been joined, or left apart, wrongly."""

    reason: str
    joined: bool
    metres: float  # the gap, or the difference in height
    lon: float
    lat: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network:
    """The streets that an ambulance can use, as links between junctions, in WGS 84.

    A one-way link points the way of travel. Fragments and one-way traps are already left out.
    """

    label: str  # the file or place, for messages
    junction_lonlat: Floats

    # One value for each link.
    from_junction: Ints
    to_junction: Ints
    km: Floats
    speed_kmh: Floats
    reverse_speed_kmh: Floats  # 0 on a one-way link
    road_class: np.ndarray
    name: np.ndarray
    limited_access: Bools  # a motorway or tunnel, which nothing fronts on
    piece: Ints  # its position in `pieces`
    sd_minutes: Floats | None = None
    sd_share: Floats | None = None  # the link's share of the line that its sd was given for

    # Link `k` has the vertices `vertex_start[k]:vertex_start[k + 1]`.
    vertex_lonlat: Floats
    vertex_start: Ints

    pieces: tuple[Piece, ...]  # the kept ones first, longest first
    building_lonlat: Floats = field(default_factory=lambda: np.empty((0, 2)))
    stations: tuple[Station, ...] = ()
    boundary: shapely.Geometry | None = None  # the area asked for, without its margin
    credit: str = ""
    doubts: tuple[Doubt, ...] = ()

    def __len__(self) -> int:
        return len(self.km)

    def __repr__(self) -> str:
        return f"<Network: {len(self):,} links, {self.km.sum():,.0f} km, from {self.label}>"

    @property
    def minutes(self) -> Floats:
        """Each link's time at cruising speed, in its own direction."""
        return 60 * self.km / self.speed_kmh

    @property
    def oneway(self) -> Bools:
        return self.reverse_speed_kmh == 0

    @property
    def junction_piece(self) -> Ints:
        piece = np.zeros(len(self.junction_lonlat), dtype=self.piece.dtype)
        piece[self.to_junction] = self.piece
        piece[self.from_junction] = self.piece
        return piece

    def summary(self) -> str:
        """The size of the network, and which pieces were kept and dropped.

        Returns:
            A few lines of text, with lengths in km.
        """
        size = (
            f"{self.label}: {len(self):,} links ({self.oneway.sum():,} one-way), "
            f"{len(self.junction_lonlat):,} junctions, {self.km.sum():,.1f} km."
        )
        if self.boundary is not None:
            size += f" The area covers {area_km2(self.boundary):,.2f} km²."
        return "\n".join([size, *describe_pieces(self.pieces)])

    def snap(self, lonlat: ArrayLike) -> Snapped:
        """The nearest point of the roads to each (longitude, latitude).

        A point beside a motorway or above a tunnel goes to an ordinary street if one is near.

        Args:
            lonlat: An n × 2 array of WGS 84 degrees.

        Returns:
            Each point's link, its place on it, and its distance in metres.
        """
        return self._index.snap(lonlat)

    def along(self, link: ArrayLike, fraction: ArrayLike) -> Snapped:
        """The points at these fractions of these links' lengths.

        Args:
            link: Positions of links.
            fraction: From 0 at a link's first junction to 1 at its last.

        Returns:
            The points, as `snap` gives them.
        """
        return self._index.along(link, fraction)

    def midpoints(self) -> Snapped:
        """The point half way along each link.

        Returns:
            The points, as `snap` gives them.
        """
        return self.along(np.arange(len(self)), 0.5)

    def lines(self) -> np.ndarray:
        """Each link as a shapely line.

        Returns:
            An array of lines in WGS 84 degrees.
        """
        return shapely.linestrings(self.vertex_lonlat, indices=owners(self.vertex_start))

    def links(self) -> "gpd.GeoDataFrame":
        """One row for each link. Saved, edited and given to `read_network`, it is a network.

        Returns:
            The links in WGS 84, with their speeds in km/h and lengths in km.
        """
        import geopandas as gpd

        columns = {
            "road_class": self.road_class,
            "name": self.name,
            "direction": np.where(self.oneway, "forward", "both"),
            "speed_kmh": self.speed_kmh,
            # Empty unless it differs, so that editing one speed changes both directions.
            "back_kmh": np.where(
                self.oneway | (self.reverse_speed_kmh == self.speed_kmh),
                math.nan,
                self.reverse_speed_kmh,
            ),
            "limited": self.limited_access,
            "length_km": self.km,
            "piece": self.piece,
        }
        # A graph can state lengths that its geometry does not have. A ratio outlives editing.
        stretch = self.km / line_km(self.vertex_lonlat, self.vertex_start)
        if not np.allclose(stretch, 1, rtol=0, atol=1e-12):
            columns["stretch"] = stretch
        if self.sd_minutes is not None and self.sd_share is not None:
            columns |= {"sd_minutes": self.sd_minutes, "sd_share": self.sd_share}
        if self.credit:
            columns["credit"] = np.full(len(self), self.credit, dtype=object)
        return gpd.GeoDataFrame(columns, geometry=self.lines(), crs="EPSG:4326")

    def to_graph(self) -> "nx.MultiDiGraph":
        """A graph as osmnx makes them: `length` in metres, `travel_time` in seconds.

        Returns:
            A graph with an edge for each direction that can be driven.
        """
        import networkx as nx

        graph = nx.MultiDiGraph(crs="epsg:4326", simplified=True, credit=self.credit)
        ends = self.from_junction.tolist(), self.to_junction.tolist()
        streets = np.bincount(np.ravel(ends)).tolist()
        for node, (lon, lat) in enumerate(self.junction_lonlat.tolist()):
            graph.add_node(node, x=lon, y=lat, street_count=streets[node])
        for backward, speeds in enumerate((self.speed_kmh, self.reverse_speed_kmh)):
            shapes = shapely.reverse(self.lines()) if backward else self.lines()
            for link in np.flatnonzero(speeds).tolist():
                km, kmh, kind = float(self.km[link]), float(speeds[link]), self.road_class[link]
                tunnel = self.limited_access[link] and not kind.startswith("motorway")
                graph.add_edge(
                    ends[backward][link],
                    ends[not backward][link],
                    osmid=link,  # osmnx pairs a street's two directions by this
                    highway=kind,
                    name=self.name[link],
                    emergency="yes",
                    tunnel="yes" if tunnel else "no",
                    oneway=not self.reverse_speed_kmh[link],
                    reversed=bool(backward),
                    length=1000 * km,
                    speed_kph=kmh,
                    travel_time=3600 * km / kmh,
                    geometry=shapes[link],
                )
        return graph

    @cached_property
    def _index(self) -> LinkIndex:
        return LinkIndex(self.vertex_lonlat, self.vertex_start, self.limited_access, self.piece)
