"""Whatever QGIS shows is what the engine gets."""

import tomllib

import geopandas as gpd
import pytest

from tests.qgis_plugin.town import POPULATION, ZONE_IDS

pytestmark = pytest.mark.qgis


def minutes(outcome):
    table = outcome["layers"]["Coverage matrix"]["rows"]
    return {(row["site_id"], row["demand_id"]): row["minutes"] for row in table}


@pytest.fixture
def handed_over(desktop, places, tmp_path):
    """The zones' file as the engine gets it. A bad setting spares the engine the work."""

    def hand_over(layer, **values):
        values = places | {"DEMAND_SOURCE": layer, "NETWORK_OVERPASS_URL": "none"} | values
        values["RESULT_STUDY"] = tmp_path / "study.toml"
        outcome = desktop.run(algorithm="emsgeo:matrix", values=values)
        assert "overpass_url" in outcome["log"]
        return tmp_path / tomllib.loads((tmp_path / "study.toml").read_text())["demand"]["source"]

    return hand_over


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
    assert handed_over(layer) == path


def test_unsaved_edits_arrive(desktop, handed_over, places):
    desktop.edit_without_saving(layer_id=places["DEMAND_SOURCE"], field="population", value=5)
    assert set(gpd.read_file(handed_over(places["DEMAND_SOURCE"]))["population"]) == {5}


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
