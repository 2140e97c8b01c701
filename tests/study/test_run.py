import hashlib
import json
import subprocess
import sys

import geopandas as gpd
import hypothesis
import pandas as pd
import pytest
from hypothesis import strategies as st

import emsgeo as package
from emsgeo.models import REGISTRY
from emsgeo.study.pipeline import pipeline
from tests.study.command import emsgeo, refusal, settings, summary_of, vehicles


def test_the_case_on_paper(matrix_study):
    summary = summary_of("run", matrix_study)
    # Loads of 0.15 and 0.35 erlang: two vehicles lose 1.0% and 4.3%, one 13% and 26%.
    assert vehicles(summary) == {"A": 2, "007": 2}
    assert (summary["format"], summary["model"], summary["status"]) == (1, "goal", "optimal")
    assert [summary[key] for key in ("objective", "bound", "gap")] == pytest.approx([1, 1, 0])
    assert "one_more_station" not in summary  # There is nothing left to gain.
    assert summary["today"]["expected_coverage"] == pytest.approx(0.6)
    assert 0.9 < summary["simulation"]["on_time"] < 1
    assert {"network", "travel", "solve", "output"} <= set(summary["seconds"])
    assert "tables/stations.csv" in summary["files"] and "map.html" not in summary["files"]


def test_the_summary_holds_what_it_takes_to_run_it_again(matrix_study):
    first = summary_of("run", matrix_study, *settings(model__seed=4))
    digest = hashlib.sha256((matrix_study.parent / "zones.csv").read_bytes()).hexdigest()
    assert first["inputs"]["demand.source"] == {"zones.csv": digest}
    assert first["seed"] == 4
    assert first["settings"]["model"]["reliability"] == 0.95
    assert first["versions"]["emsgeo"] == package.__version__
    assert str(matrix_study.parent) not in json.dumps(first)
    again = summary_of("run", matrix_study, *settings(model__seed=4), out="again")
    assert again | {"seconds": 0} == first | {"seconds": 0}


@pytest.mark.drawn
def test_a_run_on_roads_writes_every_layer(road_study):
    summary = summary_of("run", road_study)
    out = road_study.parent / "out"
    assert {"map.html", "report.html", "result.gpkg"} <= set(summary["files"])
    layers = set(gpd.list_layers(out / "result.gpkg").name)
    assert {"stations", "demand", "assignments", "service_areas", "roads"} <= layers
    demand = gpd.read_file(out / "result.gpkg", layer="demand")
    expected = (demand.probability * demand.people).sum() / demand.people.sum()
    assert summary["objective"] == pytest.approx(expected, abs=1e-4)
    assert len(summary["one_more_station"]["stations"]) == 3


def test_the_matrix_has_the_default_model_and_reads_back(road_study):
    folder = road_study.parent
    emsgeo("matrix", road_study, "--out", folder / "minutes.csv")
    matrix = pd.read_csv(folder / "minutes.csv")
    assert list(matrix) == ["site_id", "demand_id", "km", "minutes", "probability"]
    pair = matrix.set_index(["site_id", "demand_id"]).loc["s10", "z00"]
    assert (pair.km, pair.minutes) == pytest.approx((1, 2.476), rel=3e-3)
    on_roads = summary_of("run", road_study)
    own = summary_of("run", road_study, *settings(network__source="", travel__matrix="minutes.csv"))
    assert vehicles(own) == vehicles(on_roads)
    assert own["objective"] == pytest.approx(on_roads["objective"], abs=1e-5)


@pytest.mark.parametrize(("correlation", "sd_in_links"), [(0, 3**0.5), (1, 3), (0.5, 6**0.5)])
def test_link_variances_add_along_the_route(road_study, correlation, sd_in_links):
    folder = road_study.parent
    problem = package.build_problem(
        package.read_network(folder / "roads.gpkg"),
        package.read_demand(folder / "zones.csv", id="zone", weight="people"),
        package.read_sites(folder / "sites.csv", id="site"),
        travel=package.TravelModel(link_cv=0.2, link_correlation=correlation),
    )
    sd = problem.times.dense(problem.times.sd_minutes, fill=0.0)
    three_links = sd[problem.site_ids.index("s10"), problem.zone_ids.index("z40")]
    assert three_links == pytest.approx(0.2 * 1.5028 * sd_in_links, rel=1e-3)


def test_a_problem_routed_only_to_its_reach_gives_the_same_figures(road_study, monkeypatch):
    flags = settings(model__min_probability=0.05)
    whole = summary_of("run", road_study, *flags)
    monkeypatch.setattr(pipeline, "FULL_MATRIX_PAIRS", 1)
    cut = summary_of("run", road_study, *flags)
    for key in ("stations", "objective", "simulation", "today"):
        assert cut[key] == whole[key]
    assert summary_of("evaluate", road_study)["simulation"] == whole["today"]["simulation"]


MODEL_KEYS = {
    "lscp": {"model__stations": ""},
    "backup": {"model__stations": ""},
    "plscp": {"model__stations": "", "model__reliability": 0.8},
    "mexclp": {"model__vehicles": 4},
    "malp": {"model__vehicles": 4},
    "qmalp": {"model__vehicles": 4},
    "mqmalp": {"model__vehicles": "{als = 2, bls = 2}"},
    "qmclap": {"model__vehicles": 3, "model__max_wait_minutes": 5},
    "priority": {"model__max_wait_minutes": 20},
}


@pytest.mark.parametrize("name", REGISTRY)
def test_every_model_runs_from_a_study_file(road_study, name):
    keys = {"model__name": name, "service__standard_minutes": 8, **MODEL_KEYS.get(name, {})}
    summary = summary_of("run", road_study, *settings(**keys))
    assert (summary["model"], summary["status"]) == (name, "optimal")
    stations = gpd.read_file(road_study.parent / "out" / "result.gpkg", layer="stations")
    assert set(stations[stations.status != "closed"].site_id) == set(vehicles(summary))


def test_roads_and_a_call_rate_are_enough(road_study):
    road_study.write_text('[network]\nsource = "roads.gpkg"\n[demand]\ncalls_per_hour = 1\n')
    summary = summary_of("run", road_study)
    assert summary["expected_coverage"] > 0.85
    assert any("No number of stations was given" in w for w in summary["warnings"])
    assert any("busy for 45 minutes" in w for w in summary["warnings"])


def test_a_saved_plan_is_judged_as_it_was_planned(road_study):
    planned = summary_of("run", road_study, out="plan")
    judged = summary_of("evaluate", road_study, "--plan", road_study.parent / "plan")
    assert judged["stations"] == planned["stations"]
    assert judged["simulation"]["on_time"] == planned["simulation"]["on_time"]
    assert (judged["status"], judged["bound"]) == ("feasible", None)


def test_a_saved_plan_of_fixed_centres_keeps_its_assignment(road_study):
    flags = settings(model__name="priority", model__max_wait_minutes=8)
    planned = summary_of("run", road_study, *flags, out="plan")
    judged = summary_of("evaluate", road_study, "--plan", road_study.parent / "plan")
    assert judged["centres"] == planned["centres"]
    assert judged["simulation"]["on_time"] == planned["simulation"]["on_time"]


def test_a_saved_plan_keeps_its_places_when_its_ids_now_mean_others(road_study):
    before = summary_of("evaluate", road_study, out="plan")
    sites = road_study.parent / "sites.csv"
    sites.write_text(sites.read_text().replace("s10,2,10.0090", "s10,2,10.0180"))
    after = summary_of("evaluate", road_study, "--plan", road_study.parent / "plan")
    assert after["simulation"]["on_time"] == before["simulation"]["on_time"]
    assert after["today"]["simulation"]["on_time"] != before["simulation"]["on_time"]
    assert any("judged where it has them: s10 (moved)" in line for line in after["warnings"])


@pytest.mark.parametrize("command", ["run", "montecarlo"])
def test_a_capacity_that_the_model_ignores_is_named(matrix_study, command):
    (matrix_study.parent / "sites.csv").write_text("site,fleet,room\nA,2,5\nB,2,5\n007,0,5\n")
    flags = settings(sites__capacity="room", montecarlo__draws=5, montecarlo__workers=1)
    flags += settings(travel__distribution="lognormal")
    warnings = summary_of(command, matrix_study, *flags)["warnings"]
    assert "The goal model does not use the sites' capacity." in warnings


def test_fleet_and_monte_carlo(road_study):
    fleet = summary_of("fleet", road_study, "--vehicles", 3)
    assert (fleet["vehicles"], fleet["method"], fleet["status"]) == (3, "heuristic", "feasible")
    drawn = summary_of("montecarlo", road_study, "--draws", 10, "--workers", 1)
    hits = gpd.read_file(road_study.parent / "out" / "result.gpkg", layer="hits")
    assert hits.hits.sum() == 10 * len(drawn["stations"])


@pytest.mark.parametrize(
    ("command", "flags", "message"),
    [
        ("run", settings(demand__source="nowhere.csv"), "nowhere.csv"),
        ("run", settings(demand__weight="peeple"), '"people"'),
        ("run", settings(demand__calls_per_hour=""), "calls_per_hour"),
        ("run", settings(model__stations=9), "9"),
        ("run", settings(travel__matrix=""), "needs roads"),
        ("run", settings(model__max_vehicles_per_station=1), "max_vehicles_per_station"),
        ("run", ["--set", "stations=3"], "model.stations"),
        ("evaluate", settings(sites__vehicles=""), "vehicles under [sites]"),
        ("calibrate", [], "[calibration]"),
        ("sweep", [], "--values"),
        ("compare", [], "two layouts"),
    ],
)
def test_bad_requests_exit_with_one_message_and_no_files(matrix_study, command, flags, message):
    assert message in refusal(command, matrix_study, *flags)
    assert not (matrix_study.parent / "out").exists()


def test_progress_for_programs_is_json_on_standard_error(road_study):
    flags = ["--progress", "json", *settings(model__stations="")]
    result = emsgeo("run", road_study, "--out", road_study.parent / "out", *flags)
    events = [json.loads(line)["event"] for line in result.stderr.splitlines()]
    assert set(events) == {"progress", "warning"}
    assert "\ngoal: optimal" in result.stdout


def test_python_gets_the_summary_and_the_warnings(matrix_study):
    with pytest.warns(package.EmsgeoWarning, match="as today"):
        summary = package.run_study(
            matrix_study, matrix_study.parent / "out", overrides={"model.stations": None}
        )
    assert summary == json.loads((matrix_study.parent / "out" / "summary.json").read_text())


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "emsgeo", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and "montecarlo" in done.stdout
    assert not imported & {"numpy", "pandas", "pydantic", "numba", "geopandas"}


def test_models_are_listed():
    listed = emsgeo("models").stdout.splitlines()
    assert [line.split()[0] for line in listed[::2]] == list(REGISTRY)


@hypothesis.settings(max_examples=8, suppress_health_check=list(hypothesis.HealthCheck))
@hypothesis.given(
    crs=st.sampled_from([3857, 32632, 3035, "+proj=utm +zone=32 +datum=WGS84 +units=us-ft"]),
    scale=st.sampled_from([1e-4, 3, 1e6]),
    seed=st.integers(0, 99),
)
def test_crs_row_order_and_weight_units_do_not_change_the_plan(road_study, crs, scale, seed):
    roads = gpd.read_file(road_study.parent / "roads.gpkg")
    zones, sites = (
        gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.pop("lon"), table.pop("lat")))
        for table in (pd.read_csv(road_study.parent / f"{name}.csv") for name in ("zones", "sites"))
    )

    def plan_of(roads, zones, sites):
        problem = package.build_problem(
            package.read_network(roads),
            package.read_demand(zones, id="zone", weight="people", calls_per_hour=1),
            package.read_sites(sites, id="site"),
            standard_minutes=5,
        )
        return package.models.GoalProgram(stations=2).solve(problem)

    layers = [roads, zones.set_crs(4326), sites.set_crs(4326)]
    changed = [layer.to_crs(crs).sample(frac=1, random_state=seed) for layer in layers]
    changed[1]["people"] = changed[1]["people"] * scale
    assert plan_of(*changed).objective == pytest.approx(plan_of(*layers).objective, abs=1e-6)
