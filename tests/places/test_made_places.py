"""Zones and sites made from the roads, and demand spread over them."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from emsgeo.network import read_network
from emsgeo.network.network import Station
from emsgeo.places.candidates import make_sites
from emsgeo.places.cells import hexagon_area, hexagon_keys, hexagon_shapes
from emsgeo.places.demand import read_demand
from emsgeo.places.from_settings import load_demand, load_sites
from emsgeo.places.grid import make_zones
from emsgeo.places.on_roads import snap_places
from emsgeo.places.settings import DemandSettings, SitesSettings
from emsgeo.places.spreading import spread_demand
from tests.network.towns import METRES_PER_DEGREE, grid_lines, grid_town, layer, lonlat
from tests.readers.samples import refusal, told


@pytest.fixture(scope="module")
def town():
    """4 km square, with 168 km of street."""
    return grid_town(21, 21, spacing_m=200)


def box(west, south, east, north):
    return shapely.box(*lonlat((west, south), (east, north)).ravel())


def metres(points):
    return (points - (10, 0)) * METRES_PER_DEGREE


def polygons(*shapes, **columns):
    return read_demand(gpd.GeoDataFrame(columns, geometry=list(shapes), crs=4326), weight="n")


@given(st.floats(-1e6, 1e6), st.floats(-1e6, 1e6), st.floats(10, 1e4))
def test_a_point_lies_in_its_hexagon(x, y, width):
    (hexagon,) = hexagon_shapes(hexagon_keys(np.array([[x, y]]), width), width)
    assert hexagon.distance(shapely.Point(x, y)) < 1e-6
    assert hexagon.area == pytest.approx(hexagon_area(width))


def test_the_grid_weighs_the_streets_in_each_hexagon(town):
    zones, warnings = told(make_zones, town, calls_per_hour=2, cell_metres=900)
    streets = shapely.multilinestrings(town.lines())
    inside = gpd.GeoSeries(zones.geometry.intersection(streets)).to_crs(32632).length / 1000
    np.testing.assert_allclose(zones.weight, inside, atol=0.25)
    assert zones.weight.sum() == pytest.approx(168, rel=1e-4)
    assert zones.geometry.contains(gpd.GeoSeries(shapely.points(zones.lonlat), crs=4326)).all()
    assert zones.calls_per_hour == 2
    assert "street length" in warnings


@pytest.mark.parametrize("most", [1, 50, 200])
def test_the_grid_is_sized_to_the_area(town, most):
    assert most * 0.7 <= len(told(make_zones, town, max_zones=most)[0]) <= most


def test_buildings_count_only_where_they_are_mapped_widely(town):
    houses = town.midpoints().lonlat
    zones, warnings = told(
        make_zones, replace(town, building_lonlat=np.vstack([houses, lonlat((9000, 0))]))
    )
    assert zones.columns["buildings"].sum() == len(houses)
    assert "1 more" in warnings
    patchy = replace(town, building_lonlat=houses[metres(houses)[:, 0] < 2000])
    assert "too few of the buildings" in told(make_zones, patchy)[1]
    assert metres(told(make_zones, patchy, grid_weight="buildings")[0].lonlat)[:, 0].max() < 2000
    assert "no buildings" in refusal(make_zones, town, grid_weight="buildings")


def test_the_margin_gets_neither_zones_nor_sites(town):
    stations = [Station(f"n{x}", "Station", "fire", *lonlat((x, 1500))[0]) for x in (1500, 3000)]
    roads = replace(town, boundary=box(900, 900, 2100, 2100), stations=tuple(stations))
    zones, _ = told(make_zones, roads)
    sites = make_sites(roads, zones)
    assert zones.weight.sum() == pytest.approx(14.4, rel=0.01)
    assert (abs(metres(np.vstack([zones.lonlat, sites.lonlat])) - 1500) < 600).all()
    assert sites.ids[-1] == "n1500"
    assert sites.columns["origin"].iloc[-1] == "fire station"


def test_sites_are_well_spread_junctions(town):
    sites = make_sites(town, told(make_zones, town)[0], candidates=25)
    junctions, chosen = metres(town.junction_lonlat), metres(sites.lonlat)
    assert len(sites) == 25
    assert KDTree(junctions).query(chosen)[0].max() == 0
    # A perfect 5 × 5 pattern is 800 m apart, and leaves no corner over 570 m from a site.
    assert KDTree(chosen).query(chosen, k=2)[0][:, 1].min() >= 399
    assert KDTree(chosen).query(junctions)[0].max() <= 900


def test_sites_do_not_depend_on_the_order_or_unit_of_demand(town):
    zones, _ = told(make_zones, town)
    other = replace(zones, lonlat=zones.lonlat[::-1], weight=zones.weight[::-1] * 1000)
    np.testing.assert_array_equal(make_sites(town, zones).lonlat, make_sites(town, other).lonlat)


def test_every_island_gets_a_site():
    lines = grid_lines(21, 21, 200) + grid_lines(6, 6, 400, corner=(9000, 0))
    roads, _ = told(read_network, layer(*lines))
    zones, _ = told(load_demand, DemandSettings(), roads)
    sites = load_sites(SitesSettings(candidates=2), roads, zones)
    assert sorted(roads.snap(sites.lonlat).piece) == [0, 1]


def test_a_single_street():
    roads, _ = told(read_network, layer([(0, 0), (400, 0)]))
    zones, _ = told(make_zones, roads)
    assert zones.weight.sum() == pytest.approx(0.4)
    assert len(make_sites(roads, zones)) == 2


def test_a_town_on_the_180th_meridian(town):
    moved = shapely.transform(
        town.lines(), lambda xy: (xy + np.array([349.98, 0])) % [360, 999] - [180, 0]
    )
    roads, _ = told(read_network, gpd.GeoDataFrame(geometry=moved, crs=4326))
    zones, _ = told(make_zones, roads)
    assert zones.weight.sum() == pytest.approx(168, rel=1e-4)
    assert (zones.geometry.bounds.maxx - zones.geometry.bounds.minx).max() < 0.01
    assert np.ptp(make_sites(roads, zones).lonlat[:, 0]) > 359


def test_spreading_follows_the_streets_and_conserves_weight(town):
    # The first has streets in its eastern tenth only; the third has none.
    shapes = box(-19_000, -100, 2100, 4100), box(3000, 3000, 3100, 3100), box(5000, 0, 7000, 2000)
    zones = replace(polygons(*shapes, id=list("ABC"), n=[900, 50, 7]), districts=("W", "E", "E"))
    parts, warnings = told(spread_demand, zones, town, max_zones=60)
    assert 40 < len(parts) <= 60
    assert parts.parent is zones
    np.testing.assert_allclose(np.bincount(parts.parent_row, parts.weight), [900, 50, 7])
    assert parts.ids[0] == "A/1" and parts.ids[-2:] == ("B/1", "C/1")
    assert parts.districts[-3:] == ("W", "E", "E")
    np.testing.assert_array_equal(parts.lonlat[-2:], zones.lonlat[1:])
    centre = np.average(metres(parts.lonlat[:-2]), axis=0, weights=parts.weight[:-2])
    np.testing.assert_allclose(centre, (1025, 2000), atol=30)
    assert town.snap(parts.lonlat[:-2]).metres.max() < 0.3
    assert "no street lies in C" in warnings


def test_spreading_small_polygons_changes_nothing(town):
    zones = polygons(box(0, 0, 100, 100), n=[5])
    parts = spread_demand(zones, town)
    assert parts.weight.tolist() == [5]
    np.testing.assert_array_equal(parts.lonlat, zones.lonlat)
    points = read_demand(pd.DataFrame({"lon": [10], "lat": [0]}))
    assert "no polygons" in refusal(spread_demand, points, town)


@pytest.mark.parametrize(
    ("name", "basis", "ambulance_stations"),
    [("liechtenstein", "buildings", 1), ("malta", "street_km", 0)],
)
def test_real_countries(shared_data, name, basis, ambulance_stations):
    roads, _ = told(read_network, shared_data / "osm" / f"{name}.osm.pbf")
    zones, _ = told(make_zones, roads)
    sites = make_sites(roads, zones)
    assert list(zones.columns) == [basis]
    assert 500 < len(zones) <= 3000 and 100 < len(sites) <= 300
    assert (sites.columns["origin"] == "ambulance station").sum() == ambulance_stations
    assert set(snap_places(zones, roads).piece) == set(snap_places(sites, roads).piece)
