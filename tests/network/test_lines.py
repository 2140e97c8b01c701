import math
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from emsgeo.core.errors import InputError
from emsgeo.network import NetworkSettings, load_network, read_network, route
from tests.network.towns import journey, layer, lonlat

SAMPLE = Path(__file__).parents[2] / "sample_shapefiles"
# A street, and a way round that is three times as long.
BLOCK = [(0, 0), (1000, 0)], [(1000, 0), (1000, 1000), (0, 1000), (0, 0)]


def there_and_back(network):
    trips = journey(network, (0, 0), (1000, 0)), journey(network, (1000, 0), (0, 0))
    return [round(km) for _, km in trips]


def assert_same_routes(first, second, **options):
    points = first.vertex_lonlat[:: max(1, len(first.vertex_lonlat) // 150)] + 1e-4
    found = [route(n, n.snap(points), n.snap(points), **options) for n in (first, second)]
    np.testing.assert_allclose(found[0].dense(), found[1].dense(), rtol=1e-9, atol=1e-9)


def test_lines_join_at_shared_inner_vertices():
    network = read_network(layer([(-500, 0), (0, 0), (500, 0)], [(0, -500), (0, 0), (0, 500)]))
    assert len(network) == 4
    assert journey(network, (-500, 0), (0, 500))[1] == pytest.approx(1)


def test_lines_that_only_cross_do_not_join(warned):
    network = read_network(layer([(-500, 0), (500, 0)], [(0, -500), (0, 500)], kmh=[50, 50]))
    assert journey(network, (-500, 0), (0, 500))[1] == math.inf
    assert "share a vertex" in warned[0]


def test_a_street_drawn_once_for_each_direction_is_one_link():
    line = [(0, 0), (1000, 0)]
    network = read_network(layer(line, line[::-1], kmh=[60, 30], oneway=[True, True]))
    assert journey(network, (200, 0), (700, 0))[0] == pytest.approx(0.5)
    assert journey(network, (700, 0), (200, 0))[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("column", "values", "km"),
    [
        ("oneway", ["yes", None], [1, 3]),
        ("ONEWAY", [True, False], [1, 3]),
        ("one_way", [-1, 0], [3, 1]),
        ("oneway", [1.0, np.nan], [1, 3]),
        ("oneway", ["Y", "N"], [1, 3]),
        ("oneway", ["F", "B"], [1, 3]),
        ("oneway", ["T", "B"], [3, 1]),
        ("oneway", ["TF", ""], [3, 1]),
        ("Dir", [1, 0], [1, 3]),
        ("trafdir", ["A", "T"], [3, 1]),
        ("trafdir", ["T", "W"], [1, 1]),
        ("direction", ["backward", "two way"], [3, 1]),
    ],
)
def test_direction_columns(column, values, km):
    assert there_and_back(read_network(layer(*BLOCK, **{column: values}))) == km


def test_n_closes_a_road_only_beside_esris_codes():
    roads = layer(*BLOCK, [(0, 0), (-50, 0)], oneway=["N", "", "FT"])
    assert there_and_back(read_network(roads)) == [3, 3]


@pytest.mark.parametrize(
    ("values", "message"),
    [(["T", "F"], "true and false, or to and from"), (["2", "1"], r'\("2"\)')],
)
def test_unclear_directions_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        read_network(layer(*BLOCK, oneway=values))
    assert there_and_back(read_network(layer(*BLOCK, oneway=values), direction_column="")) == [1, 1]


@pytest.mark.parametrize("values", [["N", "SE"], ["W", "N"], ["W", "W"]])
def test_compass_points_are_not_directions(values, warned):
    assert there_and_back(read_network(layer(*BLOCK, dir=values))) == [1, 1]
    assert "does not seem to mark one-way streets" in warned[0]


@pytest.mark.parametrize(
    ("columns", "options", "kmh", "warning"),
    [
        ({}, {}, [40, 40], "every road gets 40 km/h"),
        ({}, {"speeds": {"road": 33}}, [33, 33], None),
        ({"speed_mph": [30, 50]}, {}, [48.28, 80.47], None),
        ({"SPEED": [30, 50]}, {}, [30, 50], "is read as km/h"),
        ({"v": [30, 50]}, {"speed_column": "V", "speed_unit": "mph"}, [48.28, 80.47], None),
        ({"kmh": ["32,5", "30 mph"]}, {}, [32.5, 48.28], None),
        ({"kmh": [0, 9999], "highway": ["primary"] * 2}, {}, [55, 55], "no usable speed in rows"),
        ({"MTFCC": ["S1200", "S1400"]}, {"speeds": {"S1400": 30}}, [55, 30], None),
        ({"fclass": ["primary", "unknown"], "maxspeed": [70, 0]}, {}, [70, 40], None),
        ({"k": ["A", "B"]}, {"class_column": "k", "speeds": {"a": 90}}, [90, 40], "classes B have"),
        ({"class": [1, 2], "kmh": [10, 20]}, {"speeds": {"2": 70}}, [10, 70], None),
    ],
)
def test_speeds(columns, options, kmh, warning, warned):
    network = read_network(layer(*BLOCK, **columns), **options)
    assert network.speed_kmh == pytest.approx(kmh, abs=0.01)
    assert [warning in message for message in warned] == [True] * bool(warning)


def test_tiger_motorways_run_both_ways_and_its_walkways_are_closed(warned):
    assert there_and_back(read_network(layer(*BLOCK, MTFCC=["S1100", "S1400"]))) == [1, 1]
    assert there_and_back(read_network(layer(*BLOCK, MTFCC=["S1710", "S1400"]))) == [3, 3]
    assert "left out 1 of 2 lines as closed to vehicles (classes: S1710)" in warned[0]


def test_a_layer_exported_from_openstreetmap_keeps_its_tags():
    assert there_and_back(read_network(layer(*BLOCK, highway=["motorway", "trunk"]))) == [1, 3]
    assert there_and_back(read_network(layer(*BLOCK, highway=[None, "trunk"]))) == [3, 3]
    packed = ['"maxspeed"=>"20 mph","oneway"=>"-1"', None]
    network = read_network(layer(*BLOCK, highway=["primary"] * 2, other_tags=packed))
    assert there_and_back(network) == [3, 1]
    assert network.speed_kmh[0] == pytest.approx(32.19, abs=0.01)


@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("r.shp", "EPSG:3857"),
        ("r.gpkg", "+proj=utm +zone=32 +datum=WGS84 +units=us-ft"),
        ("r.geojson", "EPSG:4326"),
        ("r.fgb", "EPSG:32632"),
        ("r.shp.zip", "EPSG:32632"),
    ],
)
def test_formats_and_crss_give_true_distances(tmp_path, name, crs):
    layer(*BLOCK, kmh=[60, 60], oneway=[1, 0]).to_crs(crs).to_file(tmp_path / name)
    network = load_network(NetworkSettings(source=str(tmp_path / name)))
    assert journey(network, (1000, 0), (0, 0)) == pytest.approx((3, 3), rel=1e-6)


def test_a_layer_with_no_crs(warned):
    roads = layer(*BLOCK, kmh=[60, 60])
    projected = roads.to_crs(32632).set_crs(None, allow_override=True)
    with pytest.raises(InputError, match="Set crs"):
        read_network(projected)
    assert read_network(projected, crs=32632).km.sum() == pytest.approx(4)
    assert not warned
    read_network(roads.set_crs(None, allow_override=True))
    assert "names no CRS" in warned[0]


def test_odd_geometry_is_used_or_named(warned):
    first, second = layer(*BLOCK).geometry
    shapes = [
        shapely.force_3d(shapely.MultiLineString([first]), 50),
        shapely.GeometryCollection([shapely.MultiLineString([second]), shapely.Point(10, 0)]),
        None,
        shapely.LineString(),
        shapely.LineString(lonlat((5, 5), (5, 5))),
    ]
    network = read_network(gpd.GeoDataFrame({"kmh": [60] * 5}, geometry=shapes, crs=4326))
    assert network.km == pytest.approx([1, 3])
    assert "left out rows 3, 4, 5" in warned[0]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1)], crs=4326), "has no lines"),
        (pd.DataFrame({"name": ["High Street"]}), "has no geometry"),
        ("nowhere.shp", "nowhere.shp"),
    ],
)
def test_things_that_are_not_roads(source, message):
    with pytest.raises(InputError, match=message):
        read_network(source)


def test_a_lines_spread_is_the_same_however_many_junctions_cut_it():
    lines = [(0, 0), (250, 0), (1000, 0)], [(250, 0), (250, 100)]
    cut = read_network(layer(*lines, kmh=[60, 60], sd=[0.4, 0.1]), sd_column="sd")
    for network in (cut, read_network(cut.links())):
        ends = network.snap(lonlat((0, 0), (1000, 0)))
        found = route(network, ends[0], ends[1], link_sd_minutes=network.sd_minutes)
        assert (found.sum_sd[0], found.sum_variance[0]) == pytest.approx((0.4, 0.16))


@pytest.mark.parametrize("name", ["roads.gpkg", "roads.shp"])
def test_saved_links_route_the_same(shared_data, tmp_path, name):
    network = read_network(shared_data / "osm" / "liechtenstein.osm.pbf")
    network.links().to_file(tmp_path / name)
    again = read_network(tmp_path / name)
    assert len(again) == len(network) and again.credit == network.credit
    assert_same_routes(network, again)


def test_saved_links_can_be_edited():
    links = read_network(layer(*BLOCK, highway=["primary"] * 2)).links()
    links.loc[0, "direction"] = "closed"
    bypass = layer([(0, 0), (0, -500), (1000, -500), (1000, 0)], road_class=["motorway"])
    edited = read_network(pd.concat([links, bypass], ignore_index=True))
    assert journey(edited, (1000, 0), (0, 0)) == pytest.approx((1.2, 2))


def test_a_changed_attribute_file_is_not_answered_from_the_cache(tmp_path):
    for name, speed in (("a", 30), ("b", 60)):
        layer(*BLOCK, kmh=[speed] * 2).to_file(tmp_path / f"{name}.shp")
    assert read_network(tmp_path / "a.shp").speed_kmh[0] == 30
    shutil.copy2(tmp_path / "b.dbf", tmp_path / "a.dbf")
    assert read_network(tmp_path / "a.shp").speed_kmh[0] == 60


def test_the_sample_city(warned):
    network = read_network(SAMPLE / "roads.shp")
    zones, sites = (gpd.read_file(SAMPLE / f"{name}.shp") for name in ("zones", "sites"))
    assert (len(network), len(network.pieces), warned) == (19_741, 1, [])
    assert (len(zones), zones["population"].sum()) == (133, 451_834)
    assert (sites["als"] + sites["bls"] == sites["ambulances"]).all()
    assert network.snap(sites.get_coordinates()).metres.max() < 1
    assert sum(path.stat().st_size for path in SAMPLE.glob("*.*")) < 6e6
