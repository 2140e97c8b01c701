"""From osmnx and networkx graphs, and back."""

import ast
import math
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError  # nosec B405

import networkx as nx
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.network.geometry import line_km, starts_of
from emsgeo.network.network import OSM_CREDIT, Network
from emsgeo.network.pieces import warn_of_pieces
from emsgeo.network.settings import FASTEST_KMH, SLOWEST_KMH, NetworkSettings
from emsgeo.network.sources.assembly import Lines, assemble, refuse_too_many_links
from emsgeo.network.sources.osm import USUAL_LOSS
from emsgeo.network.sources.speeds import (
    CLASS_KMH,
    UNKNOWN_CLASS,
    chosen_speeds,
    with_chosen_speeds,
    with_speeds,
)
from emsgeo.network.sources.tags import CLOSED, NEVER_CLASSES, ROAD_KEYS, Road, read_road
from emsgeo.readers.coordinates import parse_crs
from emsgeo.readers.globe import wrapped

Attributes = dict[str, Any]


def network_from_graph(
    graph: nx.Graph,
    *,
    crs: Any = None,
    speeds: dict[str, float] | None = None,
    use_speed_limits: bool = True,
    min_island_km: float | None = None,
) -> Network:
    """A network from a graph whose nodes have `x` and `y`.

    An edge's `length` (metres), `travel_time` (seconds), `speed_kph` and `geometry` are used
    where it has them, and OpenStreetMap's tags for what is left.

    Args:
        graph: A networkx graph, such as osmnx makes.
        crs: The CRS of a graph that names none.
        speeds: Cruising km/h by road class, such as { residential = 30 }. These replace the
            defaults and any speeds in the data; 0 closes a class.
        use_speed_limits: Use OpenStreetMap's speed limits where they are mapped.
        min_island_km: Keep exactly those unconnected pieces that have this much road. By default
            islands are told from fragments by their size and distance.

    Returns:
        The roads that an ambulance can use.
    """
    settings = NetworkSettings(
        crs=None if crs is None else str(crs),
        speeds=speeds or {},
        use_speed_limits=use_speed_limits,
        min_island_km=min_island_km,
    )
    return convert_graph(graph, settings, "the graph")


def read_graphml(path: Path, settings: NetworkSettings, label: str) -> Network:
    try:
        graph = nx.read_graphml(path, force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"{label} cannot be read as GraphML ({error}). Save it again.") from None
    return convert_graph(graph, settings, label)


def convert_graph(graph: nx.Graph, settings: NetworkSettings, label: str) -> Network:
    if not isinstance(graph, nx.Graph) or not graph.number_of_edges():
        raise InputError(f"{label} must be a networkx graph with at least one edge.")
    refuse_too_many_links(graph.number_of_edges(), label)
    number = {node: row for row, node in enumerate(graph)}
    node_xy = np.array([_position(node, data, label) for node, data in graph.nodes(data=True)])
    shapes, ends, roads, figures = [], [], [], []
    for tail, head, data in graph.edges(data=True):
        both_ways = not graph.is_directed()
        if both_ways and str(data.get("oneway")) == "True" and "from" in data:
            # osmnx's undirected graphs remember which way a one-way street ran.
            both_ways = False
            tail, head = (tail, head) if str(data["from"]) == str(tail) else (head, tail)
        ends.append((number[tail], number[head]))
        shapes.append(_shape(data.get("geometry"), node_xy[number[tail]], node_xy[number[head]]))
        road = _road(data, settings)
        roads.append(road._replace(backward_kmh=road.forward_kmh * both_ways))
        figures.append(
            [
                _number(data, key, f"{label}: the edge from {tail} to {head}")
                for key in ("length", "travel_time", "speed_kph")
            ]
        )

    start = starts_of(np.array([len(shape) for shape in shapes]))
    lonlat = _to_lonlat(np.concatenate(shapes), settings.crs or graph.graph.get("crs"), label)
    vertex_id = np.arange(start[-1]) + len(number)
    vertex_id[start[:-1]], vertex_id[start[1:] - 1] = np.transpose(ends)
    metres, seconds, kmh = np.transpose(figures)
    km = np.where(np.isnan(metres), line_km(lonlat, start), metres / 1000)
    with np.errstate(divide="ignore", invalid="ignore"):
        kmh = np.where(
            (seconds > 0) & (km > 0), 3600 * km / seconds, np.where(kmh > 0, kmh, np.nan)
        )
    table = pd.DataFrame(roads, columns=list(Road._fields)).assign(km=metres / 1000)
    absurd = (kmh < SLOWEST_KMH) | (kmh > FASTEST_KMH)
    if absurd.any():
        warn(
            "edge_speeds_odd",
            f"{label}: {absurd.sum():,} of {len(kmh):,} edges have speeds like "
            f"{kmh[absurd][0]:,.1f} km/h. "
            "Check that length is in metres and travel_time in seconds.",
        )
    closed = int((table["forward_kmh"] == 0).sum())
    if 0 < closed < len(table):
        warn(
            "closed_edges",
            f"{label}: left out {closed:,} of {len(table):,} edges as closed to vehicles.",
        )
    table = with_chosen_speeds(
        with_speeds(table, kmh), chosen_speeds(settings, table["road_class"])
    )

    lines = Lines(lonlat, vertex_id, start, table)
    network = assemble(lines, label=label, min_island_km=settings.min_island_km)
    warn_of_pieces(label, network.pieces, usual_loss=USUAL_LOSS, hint="")
    from_osm = "osmnx" in str(graph.graph.get("created_with")).lower()
    return replace(network, credit=str(graph.graph.get("credit", OSM_CREDIT if from_osm else "")))


def _position(node: Any, data: Attributes, label: str) -> Floats:
    for given in (
        (data.get("x"), data.get("y")),
        (data.get("lon"), data.get("lat")),
        data.get("pos"),
        node,
    ):
        try:
            position = np.array(given, dtype=float)[:2]
        except (TypeError, ValueError, IndexError):
            continue
        if position.shape == (2,) and np.isfinite(position).all():
            return position
    raise InputError(f'{label}: node {node} has no position. Give every node an "x" and a "y".')


def _shape(geometry: Any, tail: Floats, head: Floats) -> Floats:
    """An edge's vertices from its tail to its head, whichever way they were drawn."""
    if isinstance(geometry, str):
        geometry = shapely.from_wkt(geometry, on_invalid="ignore")
    if not isinstance(geometry, shapely.LineString) or geometry.is_empty:
        return np.array([tail, head])
    xy = shapely.get_coordinates(geometry)
    if math.dist(xy[0], tail) + math.dist(xy[-1], head) > math.dist(xy[-1], tail) + math.dist(
        xy[0], head
    ):
        xy = xy[::-1]
    xy[0], xy[-1] = tail, head
    return xy


def _road(data: Attributes, settings: NetworkSettings) -> Road:
    """The graph has settled the direction; the tags give the rest."""
    keys = [key for key in (*ROAD_KEYS, "ref") if key in data and not key.startswith("oneway")]
    if data.get("travel_time"):  # Whoever timed the edge has taken it to be passable.
        keys = [key for key in keys if "width" not in key and "height" not in key]
    tags = {key: ";".join(_values(data[key])) for key in keys}
    tags = {key: value for key, value in tags.items() if value}
    tags["name"] = "; ".join(_values(data.get("name")))
    # An edge that osmnx has merged from several ways is as slow as the slowest.
    classes = _values(data.get("highway")) or [UNKNOWN_CLASS]
    if NEVER_CLASSES.intersection(classes):
        return CLOSED
    options = [
        read_road(
            tags | {"highway": name if name in CLASS_KMH else UNKNOWN_CLASS, "oneway": "no"},
            settings,
        )._replace(road_class=name)
        for name in classes
    ]
    if str(data.get("reversed")) == "True":
        options = [road._replace(forward_kmh=road.backward_kmh) for road in options]
    return min(options, key=lambda road: road.forward_kmh)


def _values(value: Any) -> list[str]:
    """An attribute's values as text. GraphML holds a list as its Python spelling."""
    if isinstance(value, str) and value.startswith("['") and len(value) < 10_000:
        try:
            value = ast.literal_eval(value)
        except (ValueError, SyntaxError, TypeError):
            return [str(value)]
    values = value if isinstance(value, list | tuple | set) else [value]
    return sorted(str(one) for one in values if one is not None and one == one and one != "")


def _number(data: Attributes, key: str, where: str) -> float:
    value = data.get(key)
    try:
        number = math.nan if value in (None, "") else float(value)
    except (TypeError, ValueError):
        number = -1.0
    if number < 0 or number == math.inf:
        raise InputError(f"{where} has {key} = {value!r}. Give a number of 0 or more.")
    return number


def _to_lonlat(xy: Floats, crs: Any, label: str) -> Floats:
    if crs is not None:
        transformer = Transformer.from_crs(parse_crs(crs), "EPSG:4326", always_xy=True)
        xy = np.column_stack(transformer.transform(*xy.T))
    if not (np.abs(xy) <= (360, 90)).all():
        raise InputError(
            f"{label} has positions that are not degrees, and no CRS that fits them. "
            'Set crs to the right one, for example crs = "EPSG:32719".'
        )
    if crs is None:
        warn(
            "graph_crs_assumed",
            f"{label} names no CRS. Its values look like degrees, so it is read as WGS 84.",
        )
    return np.column_stack([wrapped(xy[:, 0]), xy[:, 1]])
