"""Real cities, end to end."""

import geopandas as gpd
import pytest

from tests.study.command import emsgeo, settings, summary_of, vehicles

NETWORKS = [
    "osm/liechtenstein.osm.pbf",
    "osm/malta.osm.pbf",
    "osm/porto.osm.pbf",
    "osm/harrisburg.osm.pbf",
    "osm/shibuya.osm",
    "osm/moscow.osm.gz",
    "porto_alegre/roads.osm.pbf",
    "san_francisco/roads.zip",
]


def study_on(tmp_path, roads):
    study = tmp_path / "study.toml"
    study.write_text(f"[network]\nsource = '{roads}'\n[demand]\ncalls_per_hour = 2\n")
    return study


def layer(tmp_path, name):
    return gpd.read_file(tmp_path / "out" / "result.gpkg", layer=name).to_crs(4326)


@pytest.mark.parametrize("roads", NETWORKS)
def test_every_network_plans_from_a_call_rate_alone(shared_data, tmp_path, roads):
    study = study_on(tmp_path, shared_data / roads)
    summary = summary_of("run", study, *settings(study__one_more_station="false"))
    assert summary["gap"] < 0.01
    assert 0.6 < summary["simulation"]["on_time"] <= summary["expected_coverage"] + 0.01
    demand = layer(tmp_path, "demand")
    assert len(demand) <= 3300
    if "malta" in roads:
        gozo = demand.cx[:14.35, 36.01:]
        on_gozo = set(layer(tmp_path, "stations").cx[:14.35, 36.01:].site_id)
        assert len(gozo) > 100 and set(gozo.station.dropna()) == on_gozo != set()


@pytest.mark.drawn
def test_porto_alegre_with_its_population(shared_data, tmp_path):
    city = shared_data / "porto_alegre"
    flags = settings(
        demand__source=city / "population.csv", demand__weight="population", model__stations=6
    )
    assert summary_of("run", study_on(tmp_path, city / "roads.osm.pbf"), *flags)["gap"] < 1e-6
    demand = layer(tmp_path, "demand")
    assert (len(demand), demand.weight.sum()) == (1227, 812_935)


@pytest.mark.drawn
def test_the_demo_is_proven_and_its_study_can_be_edited(tmp_path):
    said = emsgeo("demo", "--out", tmp_path).stdout
    assert said.startswith("Today's 12 vehicles, better placed")
    assert "\ngoal: optimal" in said
    assert "invented" in (tmp_path / "report.html").read_text("utf-8")
    study = tmp_path / "study.toml"
    study.write_text(study.read_text("utf-8").replace("stations = 8", "stations = 5"), "utf-8")
    assert "was kept" in emsgeo("demo", "--out", tmp_path, "--no-run").stderr
    assert len(vehicles(summary_of("run", study))) == 5
