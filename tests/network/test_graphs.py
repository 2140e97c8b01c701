import networkx as nx
import numpy as np
import osmnx
import pytest

from emsgeo.core.errors import InputError
from emsgeo.network import network_from_graph, read_network, route
from tests.network.test_lines import assert_same_routes
from tests.network.test_routing import random_town
from tests.network.towns import journey, lonlat, osm_xml


def street(kind=nx.Graph, **attributes):
    graph = kind(crs="EPSG:4326")
    for name, (x, y) in zip("ab", lonlat((0, 0), (1000, 0)).tolist(), strict=True):
        graph.add_node(name, x=x, y=y)
    graph.add_edge("a", "b", **attributes)
    return graph


@pytest.mark.parametrize(
    ("attributes", "minutes", "km"),
    [
        ({}, 1.5, 1),
        ({"length": 2000, "speed_kph": 60}, 2, 2),
        ({"length": 2000, "speed_kph": 60, "travel_time": 30}, 0.5, 2),
        ({"highway": ["primary", "service"]}, 3, 1),
        ({"highway": "primary", "maxspeed": "['60', '80']", "name": float("nan")}, 1, 1),
        ({"length": 0, "travel_time": 0}, 0, 0),
    ],
)
def test_an_edges_own_figures_come_first(attributes, minutes, km):
    network = network_from_graph(street(**attributes))
    for roads in (network, read_network(network.links())):
        assert journey(roads, (1000, 0), (0, 0)) == pytest.approx((minutes, km))


def test_times_equal_networkx_on_an_osmnx_graph(shared_data):
    graph = osmnx.graph_from_xml(shared_data / "osm" / "shibuya.osm")
    drivable = {"primary", "secondary", "tertiary", "unclassified", "residential", "trunk"}
    graph = graph.edge_subgraph(
        (u, v, k)
        for u, v, k, data in graph.edges(keys=True, data=True)
        if str(data.get("highway")) in drivable and "access" not in data
    )
    graph = osmnx.truncate.largest_component(graph.copy(), strongly=True)
    graph = osmnx.add_edge_travel_times(osmnx.add_edge_speeds(graph))
    expected = nx.floyd_warshall_numpy(graph, weight="travel_time") / 60
    assert len(expected) > 100
    for source in (graph, osmnx.project_graph(graph)):
        network = network_from_graph(source)
        points = network.snap([(data["x"], data["y"]) for data in graph.nodes.values()])
        np.testing.assert_allclose(route(network, points, points).dense(), expected, rtol=1e-9)


def test_to_a_graph_and_back_through_graphml(tmp_path):
    network = random_town(3)
    graph = network.to_graph()
    assert_same_routes(network, network_from_graph(graph))
    assert osmnx.basic_stats(graph)["street_length_total"] == pytest.approx(1000 * network.km.sum())
    osmnx.save_graphml(graph, tmp_path / "town.graphml")
    assert_same_routes(network, read_network(tmp_path / "town.graphml"))


def test_osmnx_graphs_lose_their_footpaths_and_keep_their_one_ways(tmp_path, warned):
    nodes = {1: (0, 0), 2: (1000, 0), 3: (1000, 1000), 4: (0, 1000)}
    ways = [
        ([2, 1], {"highway": "primary", "oneway": "yes"}),
        ([2, 3, 4, 1], {"highway": "primary"}),
        ([1, 3], {"highway": "footway"}),
    ]
    (tmp_path / "t.osm").write_text(osm_xml(nodes, ways))
    graph = osmnx.graph_from_xml(tmp_path / "t.osm")
    for source in (graph, osmnx.convert.to_undirected(graph)):
        network = network_from_graph(source)
        assert journey(network, (0, 0), (1000, 0))[1] == pytest.approx(3, rel=0.01)
        assert journey(network, (1000, 0), (0, 0))[1] == pytest.approx(1, rel=0.01)
    assert "closed to vehicles" in warned[0] and "OpenStreetMap" in network.credit


def test_opposite_edges_of_different_speeds_are_one_street():
    graph = street(nx.DiGraph, length=1000, travel_time=60)
    graph.add_edge("b", "a", length=1000, travel_time=120)
    network = network_from_graph(graph)
    assert journey(network, (200, 0), (700, 0))[0] == pytest.approx(0.5)
    assert journey(network, (700, 0), (200, 0))[0] == pytest.approx(1)


def test_travel_times_in_the_wrong_unit_are_pointed_out(warned):
    network_from_graph(street(length=1000, travel_time=1.5))
    assert "2,400.0 km/h" in warned[0] and "seconds" in warned[0]


def test_the_graph_is_not_changed():
    graph = street(length=5)
    before = graph.copy()
    network_from_graph(graph, speeds={"road": 10})
    assert nx.utils.graphs_equal(graph, before)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.path_graph(2), "node 0 has no position"),
        (nx.Graph(), "at least one edge"),
        (street(length=-1), "from a to b has length = -1"),
        (street(travel_time="soon"), "travel_time = 'soon'"),
        (nx.Graph([((5e5, 4e6), (5e5, 4.1e6))]), "Set crs"),
    ],
)
def test_graphs_that_cannot_be_used(graph, message):
    with pytest.raises(InputError, match=message):
        network_from_graph(graph)


def test_broken_graphml(tmp_path):
    (tmp_path / "t.graphml").write_text("<graphml><graph>")
    with pytest.raises(InputError, match=r"t\.graphml cannot be read as GraphML"):
        read_network(tmp_path / "t.graphml")
