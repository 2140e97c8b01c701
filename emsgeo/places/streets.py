"""The streets as evenly spaced points, for weighting and spreading demand."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import shapely

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.readers.globe import LocalPlane

if TYPE_CHECKING:
    from emsgeo.network import Network

_SPACING_KM = 0.05
_MOST_POINTS = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Streets:
    """Each point stands for `km` of its link."""

    plane: LocalPlane
    xy: Floats
    km: Floats
    link: Ints


def street_points(network: "Network") -> Streets:
    """Points along the roads that have frontage, which motorways and tunnels lack."""
    links = np.flatnonzero(frontage(network) & (network.km > 0))
    km = network.km[links]
    counts = np.ceil(km / max(_SPACING_KM, km.sum() / _MOST_POINTS)).astype(np.int64)
    owner = np.repeat(np.arange(len(links)), counts)
    place = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    lonlat = network.along(links[owner], (place + 0.5) / counts[owner]).lonlat
    plane = LocalPlane.around(network.junction_lonlat)
    return Streets(plane, plane.metres(lonlat), (km / counts)[owner], links[owner])


def frontage(network: "Network") -> Bools:
    """The links that have addresses; all of a piece's, if it has only motorways."""
    ordinary = ~network.limited_access
    return ordinary | ~np.isin(network.piece, network.piece[ordinary])


def in_boundary(network: "Network", plane: LocalPlane, xy: Floats) -> Bools:
    """Which points are in the study area, as against the margin around it."""
    if network.boundary is None:
        return np.ones(len(xy), bool)
    west, _, east, _ = network.boundary.bounds
    # A long edge that is straight in degrees is curved on the plane.
    outline = network.boundary if east - west > 180 else network.boundary.segmentize(0.01)
    return shapely.intersects_xy(shapely.make_valid(plane.shapes_in_metres(outline)), xy)
