"""Small invented road networks, laid out in metres from longitude 10 on the equator."""

from itertools import pairwise
from xml.sax.saxutils import quoteattr

import geopandas as gpd
import numpy as np
import shapely

from emsgeo.network import read_network, route

# On the equator, by WGS 84.
METRES_PER_DEGREE = np.array([111_319.4908, 110_574.2758])


def lonlat(*points):
    return np.reshape(points, (-1, 2)) / METRES_PER_DEGREE + (10, 0)


def layer(*lines, **columns):
    shapes = [shapely.LineString(lonlat(*line)) for line in lines]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=4326)


def grid_lines(columns, rows, spacing_m=500, corner=(0, 0)):
    xs = corner[0] + spacing_m * np.arange(columns)
    ys = corner[1] + spacing_m * np.arange(rows)
    across = [[(a, y), (b, y)] for y in ys for a, b in pairwise(xs)]
    return across + [[(x, a), (x, b)] for x in xs for a, b in pairwise(ys)]


def grid_town(columns, rows, spacing_m=500, speed_kmh=60):
    lines = grid_lines(columns, rows, spacing_m)
    return read_network(layer(*lines, speed_kmh=[speed_kmh] * len(lines)))


def journey(network, origin, target):
    """Minutes and km between two points given in metres; inf if there is no route."""
    found = route(network, network.snap(lonlat(origin)), network.snap(lonlat(target)))
    return found.dense()[0, 0], found.dense(found.km)[0, 0]


def osm_xml(nodes, ways, node_tags=None, extra=""):
    """`nodes` maps ids to metres; `ways` holds (node ids, tags). Ways come first: unsorted."""
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">', extra]
    for number, (members, tags) in enumerate(ways, 1):
        refs = "".join(f'<nd ref="{node}"/>' for node in members)
        lines.append(f'<way id="{number}">{refs}{_tags(tags)}</way>')
    for node, point in reversed(nodes.items()):
        lon, lat = lonlat(point)[0]
        tags = _tags((node_tags or {}).get(node, {}))
        lines.append(f'<node id="{node}" lon="{lon:.7f}" lat="{lat:.7f}">{tags}</node>')
    return "\n".join([*lines, "</osm>"])


def _tags(tags):
    return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())
