"""The ground that each station serves."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from emsgeo.core.arrays import Floats, Ints
from emsgeo.output.webmap.projection import from_pixels, to_pixels

_LONE_POINT_PIXELS = 400.0  # about 500 m at the equator


def merged(shapes: np.ndarray, station: Ints) -> dict[int, shapely.Geometry]:
    """The union of each station's polygons."""
    return {int(site): _union(shapes[station == site]) for site in np.unique(station[station >= 0])}


def around_points(lonlat: Floats, station: Ints) -> dict[int, shapely.Geometry]:
    """In degrees, the ground nearest to each station's points, leaving out what is far from all."""
    points, first = np.unique(to_pixels(lonlat, lonlat[0, 0]).round(), axis=0, return_index=True)
    seeds = np.vstack([points, _fence(points)])
    diagram = shapely.voronoi_polygons(shapely.multipoints(seeds), ordered=True)
    cells = shapely.get_parts(diagram)[: len(points)]
    return {
        site: shapely.make_valid(shapely.transform(area, from_pixels), method="structure")
        for site, area in merged(cells, station[first]).items()
    }


def _fence(points: Floats) -> Floats:
    """Points in the empty ground round about, whose cells keep the real ones from spreading."""
    tree = KDTree(points)
    spacing = _LONE_POINT_PIXELS
    if len(points) > 1:
        neighbour = tree.query(points, k=[min(3, len(points))])[0]
        spacing = max(np.quantile(neighbour, 0.9), np.ptp(points, axis=0).max() / 100)
    low, high = points.min(axis=0) - 3 * spacing, points.max(axis=0) + 4 * spacing
    axes = [np.arange(start, end, spacing) for start, end in zip(low, high, strict=True)]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2).round()
    distance = tree.query(grid)[0]
    return grid[(distance > 1.5 * spacing) & (distance < 3.5 * spacing)]


def _union(shapes: np.ndarray) -> shapely.Geometry:
    # Far quicker where neighbours share their edges exactly, as cells do.
    try:
        area = shapely.coverage_union_all(shapes)
        if area.is_valid and np.isclose(area.area, shapely.area(shapes).sum(), rtol=1e-9, atol=0):
            return area
    except shapely.errors.GEOSException:
        pass
    return shapely.union_all(shapely.make_valid(shapes, method="structure"))
