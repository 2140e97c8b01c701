"""Whatever QGIS shows is what the engine gets."""

import shutil
import sqlite3
import tomllib
from contextlib import closing

import geopandas as gpd
import pytest

import emsgeo
from tests.qgis_plugin.town import POPULATION, ZONE_IDS

pytestmark = pytest.mark.qgis


def minutes(outcome):
    table = outcome["layers"]["Coverage matrix"]["rows"]
    return {(row["site_id"], row["demand_id"]): row["minutes"] for row in table}


@pytest.fixture
def study_of(desktop, run, tmp_path):
    """The study that a form gives an engine; this one does nothing with it, to save time."""
    idle = tmp_path / "idle"
    idle.write_text(f"#!/bin/sh\necho emsgeo {emsgeo.__version__}\n")
    idle.chmod(0o755)

    def write(algorithm, **values):
        with desktop.engine_at(idle):
            run(algorithm, **values, RESULT_STUDY=tmp_path / "study.toml")
        return tomllib.loads((tmp_path / "study.toml").read_text())

    return write


@pytest.fixture
def handed_over(study_of, places, tmp_path):
    """A layer's file, as the engine gets it."""

    def hand_over(layer, section="demand", **values):
        values[f"{section.upper()}_SOURCE"] = layer
        return tmp_path / study_of("sites", **places | values)[section]["source"]

    return hand_over


def test_every_kind_of_widget_reaches_the_study_and_untouched_ones_do_not(study_of):
    study = study_of(
        "priority",
        NETWORK_SPEEDS=["residential", "25"],
        NETWORK_BUILDINGS=False,
        DEMAND_DECIMAL="comma",
        MODEL_EXCLUDE_LAYOUTS='[["01"]]',
        CLASSES=["1", "1", "", "", "", "als; bls", "", ""],
        SIMULATION_HOURLY_PROFILE="1, 2.5",
        OUTPUT_FORMATS=["geojson"],
    )
    assert study == {
        "format": 1,
        "network": {"speeds": {"residential": 25}, "buildings": False},
        "demand": {"decimal": ","},
        "model": {"name": "priority", "exclude_layouts": [["01"]]},
        "classes": [{"name": "1", "share": 1, "vehicles": ["als", "bls"]}],
        "simulation": {"hourly_profile": [1, 2.5]},
        "output": {"formats": ["geojson"]},
    }


def test_selections_filters_and_other_crss_give_the_same_times(desktop, run, places, town):
    whole = minutes(run("matrix", **places))
    roads = desktop.add_layer(name="roads", uri=town / "roads in Mercator.shp", memory=True)
    zones = desktop.add_layer(name="zones", uri=town / "zones.geojson", select="population > 800")
    sites = desktop.add_layer(
        name="sites",
        uri=f"{(town / 'sites.csv').as_uri()}?type=csv&xField=x&yField=y&crs=EPSG:4326",
        provider="delimitedtext",  # which reads the ids 01 and 05 as numbers
        subset="code = 1 OR code = 5",
    )
    parts = {"NETWORK_SOURCE": roads, "DEMAND_SOURCE": {"selected": zones}, "SITES_SOURCE": sites}
    expected = {(s, z): whole[s, z] for s in ("01", "05") for z in ("007", "東", "z9")}
    assert minutes(run("matrix", **places | parts)) == pytest.approx(expected, abs=0.01)


def test_a_plain_file_goes_by_its_path(handed_over, places, town):
    assert handed_over(places["DEMAND_SOURCE"]) == town / "town.gpkg"


def test_an_openstreetmap_layer_goes_as_its_whole_file(desktop, handed_over, tmp_path):
    path = tmp_path / "town.osm"
    path.write_text(
        '<osm version="0.6"><node id="1" lon="9" lat="45"/><node id="2" lon="9.1" lat="45"/>'
        '<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way></osm>'
    )
    layer = desktop.add_layer(name="lines", uri=f"{path}|layername=lines")
    assert handed_over(layer, "network") == path


def test_a_population_raster_goes_by_its_path(handed_over, tmp_path):
    path = tmp_path / "people.asc"
    path.write_text("ncols 2\nnrows 1\nxllcorner 9\nyllcorner 45\ncellsize 0.01\n5 7\n")
    assert handed_over(None, DEMAND_RASTER=path, DEMAND_ID=None, DEMAND_WEIGHT=None) == path


def test_the_key_of_a_geopackage_can_be_the_id(handed_over, places):
    zones = gpd.read_file(handed_over(places["DEMAND_SOURCE"], DEMAND_ID="fid"))
    assert list(zones["fid"]) == list(range(1, 10))


def test_virtual_fields_arrive_and_the_same_layer_gives_the_same_file(desktop, handed_over, town):
    fields = {"twice": "2 * population"}
    layer = desktop.add_layer(name="zones/../x", uri=town / "zones.geojson", fields=fields)
    path = handed_over(layer)
    zones = gpd.read_file(path)
    assert list(zones["twice"]) == [2 * people for people in POPULATION]
    assert list(zones["code"]) == list(zones["fid"]) == ZONE_IDS
    assert {handed_over(layer) for _ in range(5)} == {path}


def test_unsaved_edits_arrive(desktop, handed_over, places):
    desktop.edit_without_saving(layer_id=places["DEMAND_SOURCE"], field="population", value=5)
    assert set(gpd.read_file(handed_over(places["DEMAND_SOURCE"]))["population"]) == {5}


def test_an_edited_layer_that_is_read_short_is_refused(desktop, places, town, tmp_path):
    short = shutil.copy(town / "town.gpkg", tmp_path)
    with closing(sqlite3.connect(short)) as file, file:
        file.execute("UPDATE gpkg_ogr_contents SET feature_count = feature_count + 3")
    places["DEMAND_SOURCE"] = desktop.add_layer(name="z", uri=f"{short}|layername=zones")
    desktop.edit_without_saving(layer_id=places["DEMAND_SOURCE"], field="population", value=5)
    outcome = desktop.run(algorithm="emsgeo:matrix", values=places)
    assert not outcome["ok"] and 'only 9 of the 12 features of "z"' in outcome["log"]


def test_a_crs_set_in_qgis_replaces_the_files(desktop, handed_over, town):
    layer = desktop.add_layer(name="z", uri=f"{town}/town.gpkg|layername=zones", crs="EPSG:25832")
    assert gpd.read_file(handed_over(layer)).crs == "EPSG:25832"


@pytest.mark.parametrize(
    ("state", "message"),
    [({"crs": "none"}, "has no coordinate system"), ({"subset": "population < 0"}, "no features")],
)
def test_an_unusable_layer_is_named(desktop, places, town, state, message):
    uri = f"{town}/town.gpkg|layername=zones"
    places["DEMAND_SOURCE"] = desktop.add_layer(name="Barrios", uri=uri, **state)
    outcome = desktop.run(algorithm="emsgeo:matrix", values=places)
    assert not outcome["ok"]
    assert '"Barrios"' in outcome["log"] and message in outcome["log"]
