"""Drive-time polygons: the ground beside the roads that a station reaches within given times."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import shapely
from contourpy import contour_generator
from scipy.spatial import KDTree

from emsgeo.core.arrays import Floats, Ints
from emsgeo.output.webmap.projection import from_pixels, km_per_pixel, to_pixels

_BESIDE_THE_ROAD_KM = 0.25
_CELL_KM = 0.1
_MOST_CELLS_ACROSS = 120


class DriveTimeTracer:
    """Traces the outlines from the times to points along the roads."""

    def __init__(self, lonlat: Floats) -> None:
        self._xy = to_pixels(lonlat, lonlat[0, 0])
        self._tree = KDTree(self._xy, balanced_tree=False, compact_nodes=False)
        self._km = km_per_pixel(self._xy)

    def polygons(self, minutes: Floats, limits: Sequence[float]) -> list[shapely.Geometry]:
        """In degrees, one for each limit; it is empty where no point is that near."""
        inside = self._xy[minutes <= max(limits)]
        if not len(inside):
            return [shapely.MultiPolygon() for _ in limits]
        cell = max(_CELL_KM / self._km, np.ptp(inside, axis=0).max() / _MOST_CELLS_ACROSS)
        beside = max(_BESIDE_THE_ROAD_KM / self._km, 1.5 * cell)
        ends = zip(inside.min(axis=0), inside.max(axis=0), strict=True)
        x, y = (
            np.arange(low - beside - cell, high + beside + 2 * cell, cell) for low, high in ends
        )
        grid = np.stack(np.meshgrid(x, y), axis=-1)
        distance, nearest = self._tree.query(grid, distance_upper_bound=beside + cell)
        nearest_minutes = np.append(minutes, np.inf)[nearest]
        found = []
        for limit in limits:
            # Above 0 where a place is too late or too far from a road.
            excess = np.maximum(nearest_minutes / limit, distance / beside).clip(max=2) - 1
            contours = contour_generator(x, y, excess, fill_type="OuterOffset").filled(-2, 0)
            outlines = zip(*cast(tuple[list[Floats], list[Ints]], contours), strict=True)
            parts = (_without_specks(np.split(xy, ends[1:-1]), cell) for xy, ends in outlines)
            area = shapely.MultiPolygon([(rings[0], rings[1:]) for rings in parts if rings])
            found.append(
                area
                if area.is_valid
                else shapely.make_valid(area, method="structure", keep_collapsed=False)
            )
        return found


def _without_specks(rings: list[Floats], cell: float) -> list[Floats]:
    """In degrees, an outline and its holes, but for those of a cell or two; none if it is one."""
    large = [np.ptp(ring, axis=0).max() > 2.5 * cell for ring in rings]
    return [from_pixels(ring) for ring, kept in zip(rings, large, strict=True) if kept and large[0]]
