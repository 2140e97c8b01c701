import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from emsgeo.core.errors import InputError
from emsgeo.network import read_network, route
from tests.network.towns import grid_town, layer, lonlat


def test_a_point_beside_a_long_road_snaps_along_it():
    roads = layer([(0, 0), (10_000, 0)], [(0, 0), (0, 400), (4000, 400)], kmh=[50, 50])
    snapped = read_network(roads).snap(lonlat((4000, 150)))
    assert snapped.metres == pytest.approx([150], abs=0.01)
    assert snapped.fraction == pytest.approx([0.4])
    assert snapped.lonlat == pytest.approx(lonlat((4000, 0)))


@given(seed=st.integers(0, 10_000))
def test_snapping_finds_what_shapely_finds(seed):
    random = np.random.default_rng(seed)
    # Very long and very short segments together are what defeat a search among vertices.
    steps = random.normal(size=(6, 9, 2)) * random.choice([3, 40, 1500], (6, 9, 1))
    lines = [[(0, 0), *walk.cumsum(axis=0)] for walk in steps]
    points = random.normal(size=(60, 2)) * random.choice([50, 2000, 9000], (60, 1))
    expected = shapely.distance(shapely.points(points), shapely.MultiLineString(lines))
    found = read_network(layer(*lines)).snap(lonlat(*points))
    np.testing.assert_allclose(found.metres, expected, rtol=1e-4, atol=0.26)


@pytest.mark.parametrize(
    ("point", "road_class"),
    [((500, 30), "residential"), ((500, 4), "motorway"), ((2500, 30), "motorway")],
)
def test_a_house_beside_a_motorway_is_reached_from_its_street(point, road_class):
    lines = [(0, 0), (3000, 0)], [(0, 0), (0, 120), (1000, 120)]
    network = read_network(layer(*lines, road_class=["motorway", "residential"]))
    assert network.road_class[network.snap(lonlat(point)).link] == [road_class]


def test_distances_are_true_across_the_180th_meridian_and_far_from_the_equator():
    ends = [(179.99, -66), (-179.98, -66)]
    network = read_network(gpd.GeoDataFrame(geometry=[shapely.LineString(ends)], crs=4326))
    geod = Geod(ellps="WGS84")
    assert network.km == pytest.approx([geod.inv(*ends[0], *ends[1])[2] / 1000], rel=1e-7)
    snapped = network.snap([(179.995, -66.001), (180.01, -66), (10, 40)])
    assert snapped.fraction[:2] == pytest.approx([1 / 6, 2 / 3], abs=1e-3)
    assert snapped.metres[0] == pytest.approx(111.5, abs=0.1)
    assert snapped.metres[2] == pytest.approx(geod.inv(10, 40, *ends[0])[2], rel=0.02)
    assert route(network, snapped[0], snapped[1]).km == pytest.approx(network.km / 2, rel=1e-3)


def test_midpoints_go_by_length_and_not_by_vertex():
    network = read_network(layer([(0, 0), (100, 0), (100, 900)]))
    assert network.midpoints().lonlat == pytest.approx(lonlat((100, 400)))


def test_snapped_points_can_be_indexed():
    points = grid_town(3, 3).midpoints()
    assert points[2].link.tolist() == [2]
    assert points[[3, 1]].lonlat.tolist() == points.lonlat[[3, 1]].tolist()
    assert len(points[points.link < 5]) == len(points[:5]) == 5


@pytest.mark.parametrize("points", [[(500_000, 4_000_000)], [(np.nan, 0)], [(1, 2, 3)]])
def test_points_that_are_not_degrees_are_refused(points):
    with pytest.raises(InputError, match="longitude"):
        grid_town(2, 2).snap(points)
