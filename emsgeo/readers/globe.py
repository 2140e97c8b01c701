"""True distances and areas, anywhere on Earth and across the 180th meridian."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely
from pyproj import Proj

from emsgeo.core.arrays import Floats

WGS84 = "EPSG:4326"


@dataclass(frozen=True)
class LocalPlane:
    """An equal-area map in metres, centred on a study area."""

    lon: float
    lat: float

    @classmethod
    def around(cls, lonlat: Floats) -> Self:
        lon, lat = np.radians(lonlat[np.isfinite(lonlat).all(axis=1)]).T
        x, y = (np.cos(lat) * np.cos(lon)).sum(), (np.cos(lat) * np.sin(lon)).sum()
        centre = np.degrees([np.arctan2(y, x), np.arctan2(np.sin(lat).sum(), np.hypot(x, y))])
        # Rounded, so that small changes to the data leave a grid on this plane where it was.
        return cls(*centre.round(1).tolist())

    @cached_property
    def _projection(self) -> Proj:
        return Proj(proj="laea", lon_0=self.lon, lat_0=self.lat, ellps="WGS84")

    def metres(self, lonlat: Floats) -> Floats:
        return each_point(self._projection, lonlat)

    def degrees(self, xy: Floats) -> Floats:
        return each_point(self._projection, xy, inverse=True)

    def shapes_in_metres(self, shapes: Any) -> Any:
        return shapely.transform(shapes, self.metres)

    def shapes_in_degrees(self, shapes: Any) -> Any:
        return unwrapped(shapely.transform(shapes, self.degrees))


def each_point(transform: Callable[..., Any], points: Floats, **options: Any) -> Floats:
    """Apply one of pyproj's transforms to an n × 2 array."""
    # Lists, because pyproj takes an array of one value for a scalar.
    x, y = points.T if len(points) > 1 else points.T.tolist()
    return np.column_stack(transform(x, y, **options))


def wrapped(lon: Floats, near_lon: Floats | float = 0.0) -> Floats:
    """Longitudes within half a turn of `near_lon`: by default, from -180 to 180."""
    return lon - 360 * np.round((lon - near_lon) / 360)


def unwrapped(shapes: Any) -> Any:
    """Shapes in degrees, with those that straddle the 180th meridian running on past 180."""
    shapes = np.array(shapes, dtype=object)
    west, _, east, _ = shapely.bounds(shapes).T
    wide = east - west > 180
    shapes[wide] = shapely.transform(shapes[wide], lambda xy: xy + (xy[:, :1] < 0) * [360, 0])
    return shapes


def inner_points(shapes: Any) -> Floats:
    """For shapes in degrees: the centre if it is inside, else a point that is. NaN for none."""
    lonlat = np.full((len(shapes), 2), np.nan)
    counts = shapely.get_num_coordinates(shapes)
    finite = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    single, extended = finite & (counts == 1), finite & (counts > 1)
    lonlat[single] = shapely.get_coordinates(shapes[single])
    if extended.any():
        plane = LocalPlane.around(shapely.get_coordinates(shapes[extended]))
        flat = plane.shapes_in_metres(shapes[extended])
        points = shapely.centroid(flat)
        outside = ~shapely.intersects(shapely.make_valid(flat), points)
        points[outside] = shapely.point_on_surface(flat[outside])
        lines = shapely.get_dimensions(flat) == 1
        lines &= shapely.get_type_id(flat) != shapely.GeometryType.GEOMETRYCOLLECTION
        points[lines] = shapely.line_interpolate_point(flat[lines], 0.5, normalized=True)
        lonlat[extended] = plane.degrees(shapely.bounds(points)[:, :2]).round(9)
    lonlat[:, 0] = wrapped(lonlat[:, 0])
    return lonlat
