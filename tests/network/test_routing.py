import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emsgeo.core import limits, progress
from emsgeo.core.errors import InputError
from emsgeo.network import read_network, route
from tests.network.towns import METRES_PER_DEGREE, grid_lines, grid_town, journey, layer, lonlat

SQUARE = [(0, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0)]


def random_town(seed, side=7):
    """A grid with gaps, one-way streets, uneven speeds, a parallel street and a loop."""
    random = np.random.default_rng(seed)
    lines = [line for line in grid_lines(side, side, 300) if random.random() < 0.9]
    lines += [[(0, 0), (150, -90), (300, 0)], [(0, 0), (-200, 0), (-200, -200), (0, 0)]]
    direction = random.choice(["both", "forward", "backward"], len(lines), p=[0.6, 0.2, 0.2])
    speed = random.uniform(10, 90, len(lines))
    return read_network(layer(*lines, speed_kmh=speed, direction=direction))


def by_networkx(network, origins, targets, sd):
    """Splits the links at every point, and sums each figure along networkx's paths."""
    graph = nx.MultiDiGraph()

    def node(link, fraction):
        ends = {0: network.from_junction[link], 1: network.to_junction[link]}
        return ends.get(fraction, f"{link} at {fraction}")

    points = list(
        zip([*origins.link, *targets.link], [*origins.fraction, *targets.fraction], strict=True)
    )
    for link in range(len(network)):
        stops = sorted({0, 1, *(fraction for on, fraction in points if on == link)})
        for a, b in itertools.pairwise(stops):
            km = network.km[link] * (b - a)
            for tail, head, speed in ((a, b, network.speed_kmh), (b, a, network.reverse_speed_kmh)):
                if speed[link]:
                    figures = 60 * km / speed[link], km, sd[link] * (b - a)
                    graph.add_edge(node(link, tail), node(link, head), t=figures[0], all=figures)
    table = np.full((len(origins), len(targets), 3), np.inf)
    for row, origin in enumerate(points[: len(origins)]):
        paths = nx.single_source_dijkstra_path(graph, node(*origin), weight="t")
        for column, target in enumerate(points[len(origins) :]):
            if path := paths.get(node(*target)):
                steps = [
                    min(e["all"] for e in graph[u][v].values()) for u, v in itertools.pairwise(path)
                ]
                table[row, column] = np.sum(steps, axis=0)
    return table


def test_a_journey_that_can_be_worked_on_paper():
    # 250 m to the corner, 1,000 m east and 400 m north, at a kilometre a minute.
    assert journey(grid_town(4, 3), (250, -30), (1530, 400)) == pytest.approx(
        (1.65, 1.65), rel=1e-6
    )


def test_the_faster_road_wins_and_its_length_is_carried():
    roads = layer([(0, 0), (1000, 0)], [(0, 0), (0, 500), (1000, 500), (1000, 0)], kmh=[20, 120])
    assert journey(read_network(roads), (0, 0), (1000, 0)) == pytest.approx((1, 2), rel=1e-6)


@pytest.mark.parametrize(
    ("direction", "origin", "target", "km"),
    [
        ("both", (200, 5), (700, -5), 0.5),
        ("both", (700, 5), (200, -5), 0.5),
        ("forward", (200, 5), (700, -5), 0.5),
        ("forward", (700, 5), (200, -5), 3.5),
        ("backward", (200, 5), (700, -5), 3.5),
        ("forward", (300, 5), (300, -5), 0),
        ("both", (100, 0), (0, 100), 0.2),
    ],
)
def test_two_points_on_one_link(direction, origin, target, km):
    ring = read_network(layer(SQUARE, speed_kmh=[60], direction=[direction]))
    assert journey(ring, origin, target) == pytest.approx((km, km), abs=1e-5)


def test_a_point_at_a_junction_may_leave_by_any_street():
    lines = [SQUARE[:2], SQUARE[1:], [(0, 0), (-500, 0)]]
    network = read_network(layer(*lines, kmh=[60] * 3, oneway=["yes", "yes", "no"]))
    assert journey(network, (0.1, 0), (-500, 0))[1] == pytest.approx(0.5)
    assert journey(network, (-500, 0), (0, 0.1))[1] == pytest.approx(0.5)


@given(seed=st.integers(0, 10_000), cutoff=st.sampled_from([math.inf, 2.0, 0.4]))
def test_routes_equal_networkx(seed, cutoff):
    network, random = random_town(seed), np.random.default_rng(seed)
    # Few links and round fractions, so that points share links and stand on junctions.
    links = random.choice(len(network), 8)
    origins, targets = (
        network.along(random.choice(links, count), random.choice([0, 0.25, 0.6, 1], count))
        for count in (6, 14)
    )
    sd = random.uniform(0, 1, len(network))
    expected = by_networkx(network, origins, targets, sd)
    expected[expected[..., 0] > cutoff] = np.inf
    for spread in (None, sd):
        found = route(network, origins, targets, cutoff_minutes=cutoff, link_sd_minutes=spread)
        np.testing.assert_allclose(found.dense(), expected[..., 0], atol=1e-12)
        np.testing.assert_allclose(found.dense(found.km), expected[..., 1], atol=1e-12)
    np.testing.assert_allclose(found.dense(found.sum_sd), expected[..., 2], atol=1e-12)


def test_routes_equal_networkx_on_a_real_country(shared_data):
    network = read_network(shared_data / "osm" / "malta.osm.pbf")
    graph = network.to_graph()
    sources = np.random.default_rng(0).choice(len(graph), 4).tolist()
    sources.append(int(np.flatnonzero(network.junction_piece == 1)[0]))
    found = route(network, *(network.snap(network.junction_lonlat[j]) for j in (sources, ...)))
    # Snapping cannot tell apart junctions on the two sides of a bollard.
    distinct = ~np.isin(*_rounded_positions(network))
    for row, source in zip(found.dense(), sources, strict=True):
        seconds = nx.single_source_dijkstra_path_length(graph, source, weight="travel_time")
        expected = np.array([seconds.get(node, np.inf) for node in graph]) / 60
        np.testing.assert_allclose(row[distinct], expected[distinct], rtol=1e-9)


def _rounded_positions(network):
    positions = network.junction_lonlat.round(6) @ [1, 1j]
    values, counts = np.unique(positions, return_counts=True)
    return positions, values[counts > 1]


def test_spread_is_summed_along_the_route():
    network = grid_town(4, 1, spacing_m=1000)
    ends = network.snap(lonlat((500, 0), (3000, 0)))
    found = route(network, ends[0], ends[1], link_sd_minutes=[0.2, 0.3, 0.4])
    assert found.sum_sd == pytest.approx([0.1 + 0.3 + 0.4])
    assert found.sum_variance == pytest.approx([0.01 + 0.09 + 0.16])


def test_many_batches_give_ordered_rows_of_the_promised_types():
    network = grid_town(12, 12, spacing_m=100)
    points = network.snap(network.junction_lonlat)
    found = route(network, points, points, cutoff_minutes=0.55)
    blocks = np.round((network.junction_lonlat - (10, 0)) * METRES_PER_DEGREE / 100)
    expected = np.abs(blocks[:, None] - blocks).sum(axis=2) / 10
    np.testing.assert_allclose(
        found.dense(), np.where(expected < 0.55, expected, np.inf), atol=1e-6
    )
    assert found.target.tolist() == np.nonzero(expected < 0.55)[1].tolist()
    assert (found.start.dtype, found.target.dtype) == (np.int64, np.int32)


def test_no_origins_or_no_targets():
    network = grid_town(2, 2)
    points = network.midpoints()
    assert route(network, points[:0], points).dense().shape == (0, 4)
    assert route(network, points, network.snap([])).start.tolist() == [0] * 5


def test_only_the_pairs_in_reach_count_towards_the_limit(monkeypatch):
    network = grid_town(5, 5)
    monkeypatch.setattr(limits, "MAX_PAIRS", len(network))
    found = route(network, network.midpoints(), network.midpoints(), cutoff_minutes=0)
    assert found.target.tolist() == list(range(len(network)))
    with pytest.raises(InputError, match="pairs of a site and a zone is over the limit of 40"):
        route(network, network.midpoints(), network.midpoints(), cutoff_minutes=0.6)


def test_an_interruption_stops_the_work():
    network, shares = grid_town(12, 12), []

    def interrupt(_stage, share, ended):
        if share and not ended:
            shares.append(share)
            raise KeyboardInterrupt

    with progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
        route(network, network.midpoints(), network.midpoints())
    assert len(shares) == 1 and shares[0] < 0.2


def test_bad_arguments_are_named():
    network = grid_town(3, 3)
    points = network.midpoints()
    with pytest.raises(InputError, match="snapped to other roads"):
        route(network, grid_town(2, 2, spacing_m=900).midpoints(), points)
    with pytest.raises(InputError, match="snapped first"):
        route(network, points.lonlat, points)
    with pytest.raises(InputError, match="cutoff_minutes"):
        route(network, points, points, cutoff_minutes=math.nan)
    with pytest.raises(InputError, match="each of the 12 links"):
        route(network, points, points, link_sd_minutes=[1.0])
