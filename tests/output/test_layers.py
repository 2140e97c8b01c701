from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from emsgeo.core.files.safekeeping import DIGESTS
from emsgeo.domain.layout import Layout
from emsgeo.domain.service import CallClass
from emsgeo.output.gis.result_layers import places_layer, result_layers
from emsgeo.output.gis.service_areas import around_points
from emsgeo.output.results import write_results
from emsgeo.output.settings import OutputSettings
from emsgeo.travel.model import TravelModel
from tests.output import town


def layer(folder, name):
    return gpd.read_file(folder / "result.gpkg", layer=name)


def test_the_layers_hold_what_one_works_out_on_paper(town_results):
    names = {"result.gpkg", "map.html", "report.html", "tables.xlsx", "tables"}
    assert {path.name for path in town_results.iterdir()} <= names | {
        "shapefile",
        "geojson",
        DIGESTS,
    }
    stations = layer(town_results, "stations")
    fields = ["site_id", "status", "vehicles", "today_vehicles", "weight", "calls_per_hour", "name"]
    assert stations[fields].to_numpy().tolist() == [
        ["B", "kept", 2, 1, 600, pytest.approx(1.2), "Birch"],
        ["D", "new", 3, 0, 400, pytest.approx(0.8), "Dogwood"],
    ]
    assert layer(town_results, "closed_stations")["site_id"].tolist() == ["A"]
    demand = layer(town_results, "demand")
    assert demand["zone_id"].tolist() == ["007", "NA", "06075.10", "-4"]
    assert demand["station"].tolist() == ["B", "B", "B", "D"]
    assert demand["minutes"].tolist() == [1, 0, 1, 0]
    assert demand["change"].tolist() == [0, 0, 0, 1]
    assert demand["population"].tolist() == [100, 200, 300, 400]
    lines = layer(town_results, "assignments").to_crs(32632)
    assert lines.length.tolist() == pytest.approx([1000, 0, 1000, 0], abs=2)
    areas = layer(town_results, "service_areas").to_crs(32632)
    assert areas.area.tolist() == pytest.approx([3e6, 1e6], rel=0.002)


def test_each_road_is_timed_from_its_nearest_station(town_results):
    roads = layer(town_results, "roads")
    middles = shapely.get_coordinates(shapely.centroid(roads.geometry.to_numpy()))
    km = np.abs(middles[:, None] - town.CENTRES).dot([111.3195, 110.5743])
    assert roads["minutes"].to_numpy() == pytest.approx(km[:, [1, 3]].min(axis=1), abs=0.01)
    assert (roads["probability"] == (km[:, [1, 3]].min(axis=1) <= 1.5)).all()
    assert (roads["today_probability"] == (km[:, [0, 1]].min(axis=1) <= 1.5)).all()


def test_roads_take_their_routes_own_spread():
    travel = TravelModel(link_cv=0.5, link_correlation=1, acceleration_kmh_per_minute=0)
    found = town.findings(roads=town.roads())
    times = replace(found.plan.problem.times, sd_minutes=found.plan.problem.times.minutes / 2)
    posed = replace(found.plan.problem, travel=travel, times=times)
    roads = result_layers(replace(found, plan=town.plan(posed)))["roads"]
    expected = TravelModel(cv=0.5).probability(roads["minutes"], 1.5)
    assert roads["probability"].to_numpy() == pytest.approx(expected)


def test_spread_polygons_are_reported_back_whole(tmp_path):
    found = town.simulated(town.findings(town.spread_zones()))
    write_results(found, tmp_path)
    demand = layer(tmp_path, "demand").set_index("zone_id")
    assert demand["note"].tolist() == ["a", "b", "c"]
    assert demand.loc["east", "station"] == "D"
    assert demand.loc["east", ["minutes", "today_probability"]].tolist() == pytest.approx(
        [3 / 7] * 2
    )
    by_zone = found.simulation.by_zone
    on_time = np.average(by_zone.on_time[2:], weights=by_zone.calls[2:])
    assert demand.loc["east", "sim_on_time"] == pytest.approx(on_time)
    assert demand.loc["empty", ["station", "probability"]].isna().all()
    assert layer(tmp_path, "demand_points")["polygon_id"].tolist() == ["west"] * 2 + ["east"] * 2


def test_types_classes_and_the_models_own_columns_are_written():
    classes = (
        CallClass(name="red", share=0.25, standard_minutes=0.5),
        CallClass(name="green", share=0.75),
    )
    found = town.findings(posing={"classes": classes})
    plan = replace(
        found.plan,
        layout=Layout.of({"als": [0, 1, 0, 0], "bls": [0, 1, 0, 3]}),
        class_assignment=np.array([[1, 1, -1, 3], [3, 1, 1, 3]]),
        site_columns={"wait_minutes": np.array([0, 0.5, 0, 0.25])},
        zone_columns={"covered": np.array([True, True, False, True])},
    )
    layers = result_layers(replace(found, plan=plan))
    stations = layers["stations"][["vehicles_als", "vehicles_bls", "wait_minutes"]]
    assert stations.to_numpy().tolist() == [[1, 1, 0.5], [0, 3, 0.25]]
    assert layers["demand"]["station_red"].fillna("").tolist() == ["B", "B", "", "D"]
    assert layers["demand"]["covered"].tolist() == [True, True, False, True]
    red = layers["assignments"].query("`class` == 'red'")
    assert red[["weight", "probability"]].to_numpy().tolist() == [[25, 0], [50, 1], [100, 1]]
    mixed = replace(plan.problem, class_mix=[[0.5, 0.1, 0, 1], [0.5, 0.9, 1, 0]])
    lines = result_layers(replace(found, plan=replace(plan, problem=mixed)))["assignments"]
    assert lines["weight"].tolist() == [50, 20, 400, 50, 180, 300, 0]


def test_every_layer_is_in_the_zones_own_crs():
    zones = town.zones(geometry=town.zones().geometry.to_crs(32632))
    layers = result_layers(town.findings(zones, roads=town.roads()))
    assert {features.crs.to_epsg() for features in layers.values()} == {32632}
    assert layers["demand"].geometry.geom_equals_exact(zones.geometry, 0).all()
    assert layers["stations"].within(layers["service_areas"]).all()


def test_without_coordinates_there_are_tables_and_a_report(tmp_path):
    plain = {"geometry": None, "lonlat": None}
    write_results(town.findings(town.zones(**plain), town.sites(**plain)), tmp_path)
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"report.html", "tables.xlsx", "tables", DIGESTS}
    assert pd.read_csv(tmp_path / "tables/stations.csv")["site_id"].tolist() == ["B", "D"]
    assert len(pd.read_excel(tmp_path / "tables.xlsx", "demand")) == 4


def test_a_plan_that_serves_nobody_is_still_written_in_every_format(tmp_path):
    found = town.findings(posing={"minutes": np.full((4, 4), np.nan), "today": None})
    write_results(found, tmp_path, OutputSettings(formats=("shapefile", "geojson")))
    for name in ("assignments", "service_areas"):
        for path in (f"shapefile/{name}.shp", f"geojson/{name}.geojson", "result.gpkg"):
            assert pyogrio.read_info(tmp_path / path, layer=name)["features"] == 0
    assert gpd.read_file(tmp_path / "geojson/stations.geojson")["vehicles"].tolist() == [2, 3]


def test_places_become_a_layer_with_the_users_columns():
    assert list(places_layer(town.sites())) == ["site_id", "required", "name", "geometry"]
    assert places_layer(town.zones())["weight"].tolist() == [100, 200, 300, 400]


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), min_size=1, unique=True))
def test_service_areas_hold_their_own_points_and_no_other(cells):
    lonlat = np.array(cells) / 300 + (10, 50)
    station = np.arange(len(cells)) % 3 - 1
    areas = around_points(lonlat, station)
    assert set(areas) == set(station) - {-1}
    for site, area in areas.items():
        assert area.is_valid
        assert (shapely.contains_xy(area, *lonlat.T) == (station == site)).all()
        assert area.within(shapely.box(9.4, 49.4, 10.7, 50.7))
