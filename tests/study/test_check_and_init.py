import geopandas as gpd

from emsgeo.study.settings.resolver import read_study
from tests.study.command import emsgeo, settings, summary_of


def test_a_sound_study_is_described(road_study):
    said = emsgeo("check", road_study).stdout
    for fact in ("16 zones, WGS 84", "5 sites", "from a road", "0.50 vehicles busy", "reach:"):
        assert fact in said
    assert "error" not in said


def test_every_problem_is_reported_at_once(road_study):
    folder = road_study.parent
    with (folder / "sites.csv").open("a") as sites:
        sites.write("\nlost,0,10.5,0.5")
    flags = settings(demand__weight="peeple", service__standrd_minutes=4)
    said = emsgeo("check", road_study, *flags, code=2).stdout
    for fault in ('"peeple"', '"standrd_minutes"', "lost"):
        assert fault in said
    points = gpd.read_file(folder / "check" / "problems.gpkg")
    assert points[["kind", "id", "severity"]].values.tolist() == [["site", "lost", "error"]]
    assert (points.geometry.x[0], points.geometry.y[0]) == (10.5, 0.5)


def test_layers_are_checked_even_when_the_roads_are_missing(road_study):
    flags = settings(network__source="gone.pbf", sites__id="code")
    said = emsgeo("check", road_study, *flags, code=2).stdout
    assert "gone.pbf" in said and '"code"' in said and "16 zones" in said


def test_overload_unreachable_zones_and_conflicts_are_found(matrix_study):
    matrix = matrix_study.parent / "minutes.csv"
    matrix.write_text("\n".join(r for r in matrix.read_text().split("\n") if ",z4," not in r))
    flags = settings(demand__calls_per_hour=20, model__stations=4)
    said = emsgeo("check", matrix_study, *flags, code=2).stdout
    assert "busy at least 250% of the time: it is overloaded" in said
    assert "(40.0% of the demand): z4" in said
    assert "errors: 1" in said


def test_init_writes_a_study_that_runs(road_study):
    folder = road_study.parent
    (folder / "zones.csv").write_text(
        (folder / "zones.csv").read_text().replace("zone,people", "zone_id,Population")
    )
    study = folder / "plans" / "new.toml"
    layers = [f"--{k}={folder / v}" for k, v in [("roads", "roads.gpkg"), ("demand", "zones.csv")]]
    said = emsgeo("init", *layers, "--calls-per-hour", 2, "--stations", 3, "--out", study).stdout
    assert 'Guessed demand.weight = "Population"' in said
    assert 'source = "../zones.csv"' in study.read_text()
    assert len(summary_of("run", study)["stations"]) == 3
    assert "exists already" in emsgeo("init", "--out", study, code=2).stderr


def test_init_keeps_a_name_as_text(tmp_path):
    place = 'São "Paulo" \\ #1\n[model]'
    emsgeo("init", "--place", place, "--out", tmp_path / "study.toml")
    assert read_study(tmp_path / "study.toml").network.place == place


def test_check_gives_the_utilisation_that_evaluate_does(road_study):
    (road_study.parent / "hospitals.csv").write_text("name,lon,lat\nGeneral,10.054,0.054\n")
    flags = settings(
        service__scene_minutes=15,
        simulation__hospitals="hospitals.csv",
        simulation__transport_share=1,
        simulation__handover_minutes=20,
    )
    busy = summary_of("evaluate", road_study, *flags)["simulation"]["utilisation"]
    assert busy > 2 * 15 / 60 / 4  # twice what the time on scene alone gives
    assert f"would be busy {busy:.0%} of the time" in emsgeo("check", road_study, *flags).stdout
