"""Lines as flat arrays, measured on the WGS 84 ellipsoid.

Distances go through earth-centred coordinates, so no projection has to fit the area and the
180th meridian is nothing special.
"""

import numpy as np
import shapely

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.readers.globe import wrapped

_EQUATOR_KM = 6378.137
_ECCENTRICITY_SQUARED = 6.69437999014e-3
EARTH_RADIUS_KM = 6371.0088

# Vertices that agree to this many degrees, about a millimetre, are the same vertex.
VERTEX_DEGREES = 1e-8


def to_xyz(lonlat: Floats) -> Floats:
    """Earth-centred coordinates in km."""
    lon, lat = np.radians(lonlat).T
    sine = np.sin(lat)
    radius = _EQUATOR_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
    ring = radius * np.cos(lat)
    height = radius * (1 - _ECCENTRICITY_SQUARED) * sine
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), height])


def surface_km(first_xyz: Floats, second_xyz: Floats) -> Floats:
    step = second_xyz - first_xyz
    chord = np.sqrt(np.einsum("ij,ij->i", step, step))
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS_KM), 1))


def step_km(xyz: Floats, start: Ints) -> Floats:
    """The distance from each vertex to the next on its line; 0 at a line's last vertex."""
    steps = np.append(surface_km(xyz[:-1], xyz[1:]), 0.0)
    steps[start[1:] - 1] = 0
    return steps


def line_km(lonlat: Floats, start: Ints) -> Floats:
    return np.add.reduceat(step_km(to_xyz(lonlat), start), start[:-1])


def between(first: Floats, second: Floats, share: Floats | float) -> Floats:
    """Positions a share of the way from `first` to `second`, the short way round."""
    step = second - first
    step[:, 0] = wrapped(step[:, 0])
    lonlat = first + step * np.reshape(share, (-1, 1))
    lonlat[:, 0] = wrapped(lonlat[:, 0])
    return lonlat


def position_keys(lonlat: Floats) -> np.ndarray:
    """One value for each position, equal where two are the same vertex."""
    lon, lat = np.round(lonlat / VERTEX_DEGREES).T
    return np.mod(lon, round(360 / VERTEX_DEGREES)) + 1j * lat


def starts_of(counts: Ints) -> Ints:
    return np.append(0, np.cumsum(counts, dtype=np.int64))


def owners(start: Ints) -> Ints:
    """The run that each item belongs to."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def take_runs(start: Ints, rows: Ints, backwards: Bools | None = None) -> tuple[Ints, Ints]:
    """The items of the chosen runs, some of them reversed, and where each run now starts."""
    counts = start[rows + 1] - start[rows]
    new_start = starts_of(counts)
    within = np.arange(new_start[-1]) - np.repeat(new_start[:-1], counts)
    if backwards is not None:
        flipped = np.repeat(counts - 1, counts) - within
        within = np.where(np.repeat(backwards, counts), flipped, within)
    return np.repeat(start[rows], counts) + within, new_start


def area_km2(area: shapely.Geometry) -> float:
    """On a cylindrical equal-area map, which holds even for the whole world."""

    def equal_area(lonlat: np.ndarray) -> np.ndarray:
        lon, lat = np.radians(lonlat).T
        return EARTH_RADIUS_KM * np.column_stack([lon, np.sin(lat.clip(-np.pi / 2, np.pi / 2))])

    return shapely.transform(shapely.segmentize(area, 1), equal_area).area
