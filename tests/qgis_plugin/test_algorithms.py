"""Every algorithm, run through its dialog in QGIS."""

import json
import subprocess
from pathlib import Path

import pytest

from emsgeo.app.commands.sample import sample_folder
from emsgeo.models import REGISTRY
from tests.network.servers import replay_server
from tests.qgis_plugin.town import POPULATION, SITE_IDS, ZONE_IDS

pytestmark = pytest.mark.qgis

STUDY = """
network = {{ source = "{town}/town.gpkg", layer = "roads" }}
service = {{ standard_minutes = 6 }}
model = {{ name = "goal", stations = 2, reliability = 0.9 }}
simulation = {{ calls = 2000 }}

[demand]
source = "{town}/town.gpkg"
layer = "zones"
id = "code"
weight = "population"
calls_per_hour = 1.5

[sites]
source = "{town}/town.gpkg"
layer = "sites"
id = "code"
vehicles = "ambulances"
"""
GOAL = {
    "SITES_VEHICLES": "ambulances",
    "SERVICE_STANDARD_MINUTES": 6,
    "MODEL_STATIONS": 2,
    "MODEL_RELIABILITY": 0.9,
}
CLASSES = ["urgent", 0.3, 9, 5, "", "", "", "", "other", 0.7, "", 20, "", "", "", ""]
# What each model needs besides the town; a new model is tried with two stations.
MODELS = {
    "lscp": {},
    "backup": {},
    "plscp": {},
    "mexclp": {"MODEL_VEHICLES": 4},
    "malp": {"MODEL_VEHICLES": 4},
    "qmalp": {"MODEL_VEHICLES": 4},
    "mqmalp": {"MODEL_VEHICLES_BY_TYPE": ["als", 3, "bls", 2]},
    "qmclap": {"MODEL_STATIONS": 2, "MODEL_MAX_WAIT_MINUTES": 30},
    "priority": {"MODEL_STATIONS": 2, "CLASSES": CLASSES},
}


def rows(outcome, layer):
    return outcome["layers"][layer]["rows"]


def column(outcome, layer, field):
    return [row[field] for row in rows(outcome, layer)]


def summary(outcome):
    return json.loads(Path(outcome["results"]["RESULT_FOLDER"], "summary.json").read_text())


def figures(record):
    return {key: record[key] for key in ("status", "objective", "stations", "simulation")}


def test_goal_program_equals_the_command_line(run, study, engine, town, tmp_path):
    outcome = run("goal", **study, **GOAL)
    (tmp_path / "study.toml").write_text(STUDY.format(town=town))
    command = [engine, "-m", "emsgeo", "run", "study.toml", "--out", "out"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    expected = json.loads((tmp_path / "out/summary.json").read_text())

    assert figures(summary(outcome)) == figures(expected)
    assert outcome["results"]["OBJECTIVE"] == expected["objective"]
    assert outcome["results"]["ON_TIME"] == expected["simulation"]["on_time"]
    assert {row["site_id"]: row["vehicles"] for row in rows(outcome, "Stations")} == {
        station["id"]: station["vehicles"] for station in expected["stations"]
    }
    assert column(outcome, "Zones reached in time", "zone_id") == ZONE_IDS

    layers = outcome["layers"]
    graded = ["Roads reached in time", "Zones reached in time"]
    assert list(layers) == ["Stations", "Closed stations", *graded]
    assert layers["Stations"]["labelled"] and "vehicles" in layers["Stations"]["styled_by"]
    assert all("on_time" in layers[name]["styled_by"] for name in graded)
    assert "Chance today" in layers["Zones reached in time"]["styles"]
    assert outcome["results"]["RESULT_MAP"] in outcome["pages"]
    assert "leaflet" in Path(outcome["results"]["RESULT_MAP"]).read_text().lower()
    assert "Solving goal" in outcome["log"]


def test_a_clicked_study_is_saved_and_runs_again(desktop, run, study, town, tmp_path):
    uri = f"{town}/town.gpkg|layername=zones"
    study["DEMAND_SOURCE"] = desktop.add_layer(name="scratch", uri=uri, memory=True)
    files = {
        "RESULT_STUDY": tmp_path / "first" / "my study.toml",
        "RESULT_DEMAND": {"load": tmp_path / "reached.shp"},
        "RESULT_ASSIGNMENTS": {"load": tmp_path / "lines.gpkg"},
        "RESULT_SERVICE_AREAS": {"load": "TEMPORARY_OUTPUT"},
    }
    first = run("goal", **study, **GOAL, **files)
    assert first["layers"]["reached"]["styled_by"] == ["on_time"]
    assert len(rows(first, "Service areas")) == 2

    desktop.clear()
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    again = run("study", STUDY=moved / "my study.toml", SET="output.title=Again; study.notes=[]")
    assert figures(summary(again)) == figures(summary(first))
    assert column(again, "Zones reached in time", "a_long_field_name") == list("abcdefghi")
    assert "Again" in Path(again["results"]["RESULT_REPORT"]).read_text()


@pytest.mark.parametrize("name", [name for name in REGISTRY if name != "goal"])
def test_model(run, study, name):
    quick = {"SIMULATION_ENABLED": False, "STUDY_ONE_MORE_STATION": False}
    outcome = run(name, **study, **quick, **MODELS.get(name, {"MODEL_STATIONS": 2}))
    record = summary(outcome)
    assert record["model"] == name
    assert column(outcome, "Stations", "site_id") == [s["id"] for s in record["stations"]] != []
    assert outcome["layers"]["Stations"]["labelled"]


def test_sample(run):
    outcome = run("sample")
    assert list(outcome["layers"]) == ["Sample sites", "Sample roads", "Sample zones"]
    assert sum(column(outcome, "Sample zones", "population")) == pytest.approx(451_834, abs=100)


@pytest.mark.parametrize(
    "area",
    [{"NETWORK_PLACE": "Town"}, {"NETWORK_BBOX": "571600,572400,5539100,5540300 [EPSG:32632]"}],
)
def test_download_roads(run, area):
    nodes = [{"type": "node", "id": n, "lon": 10, "lat": 50 + n / 100} for n in (0, 1)]
    way = {"type": "way", "id": 1, "nodes": [0, 1], "tags": {"highway": "primary", "name": "Main"}}
    outline = {"type": "Polygon", "coordinates": [[[10, 50], [10.01, 50], [10, 50.01], [10, 50]]]}
    place = {"display_name": "Town", "importance": 1, "lat": "50", "lon": "10", "geojson": outline}
    place["boundingbox"] = ["50", "50.01", "10", "10.01"]
    answers = {"overpass": {"elements": [*nodes, way]}, "nominatim": [place]}
    with replay_server(
        **{k: json.dumps(answer).encode() for k, answer in answers.items()}
    ) as server:
        servers = {"NETWORK_OVERPASS_URL": server.url, "NETWORK_NOMINATIM_URL": server.url}
        outcome = run("roads", **area, **servers, NETWORK_MARGIN_KM=0)
    assert column(outcome, "Roads", "name") == ["Main"]
    asked = server.requests[-1].fields["data"]
    assert "50.01" in asked and "10.01" in asked


def test_matrix_and_a_plan_made_from_it(run, places):
    outcome = run("matrix", **places)
    table = rows(outcome, "Coverage matrix")
    km = {(row["site_id"], row["demand_id"]): row["km"] for row in table}
    assert set(km) == {(site, zone) for site in SITE_IDS for zone in ZONE_IDS}
    assert km["01", "z9"] == pytest.approx(8, rel=0.01)

    matrix = outcome["layers"]["Coverage matrix"]["id"]
    plan = run(
        "pmedian", **places | {"NETWORK_SOURCE": None}, TRAVEL_MATRIX=matrix, MODEL_STATIONS=1
    )
    weight = dict(zip(ZONE_IDS, POPULATION, strict=True))
    best = min(
        SITE_IDS,
        key=lambda site: sum(
            row["minutes"] * weight[row["demand_id"]] for row in table if row["site_id"] == site
        ),
    )
    assert column(plan, "Stations", "site_id") == [best]


def test_evaluate_and_compare_a_saved_plan(desktop, run, study, tmp_path):
    study["SITES_VEHICLES"] = "ambulances"
    today = run("evaluate", **study)
    assert column(today, "Stations", "vehicles") == [2, 1, 1]

    fleet = run("fleet", **study, FLEET_VEHICLES=5, RESULT_FOLDER=tmp_path / "five")
    assert sum(column(fleet, "Stations", "vehicles")) == 5

    # QGIS 3.22 lets only a person put files in a dialog's list.
    study |= {"COMPARE_PLANS": [fleet["results"]["PLAN"]], "RESULT_TABLE": "TEMPORARY_OUTPUT"}
    both = desktop.run_from_console(algorithm="emsgeo:compare", values=study)
    shares = [row["on_time"] for row in both["RESULT_TABLE"]["rows"]]
    assert len(shares) == 2 and shares[0] == pytest.approx(today["results"]["ON_TIME"], abs=1e-4)


def test_monte_carlo(run, study):
    draws = {"MONTECARLO_DRAWS": 10, "MONTECARLO_FRESH_DRAWS": 10, "MONTECARLO_WORKERS": 1}
    outcome = run("montecarlo", **study, **draws, MODEL_NAME="mclp", MODEL_STATIONS=2)
    assert summary(outcome)["model"] == "mclp"
    assert sum(column(outcome, "Monte Carlo hits", "hits")) == 20


def test_sweep(run, study):
    outcome = run("sweep", **study, SWEEP_VALUES="1, 2, 3", SWEEP_WORKERS=1)
    assert column(outcome, "Sweep a setting", "stations") == [1, 2, 3]


def test_alternatives(run, study):
    outcome = run("alternatives", **study, MODEL_STATIONS=2, ALTERNATIVES_COUNT=2)
    assert len(rows(outcome, "Next-best layouts")) == 3


def test_closures(run, study):
    outcome = run("closures", **study, SITES_VEHICLES="ambulances")
    assert {"01", "04", "05"} <= set(column(outcome, "Which closure hurts least", "site_id"))


def test_calibrate(desktop, run, town):
    log = desktop.add_layer(name="calls", uri=town / "calls.csv")
    columns = {"RECEIVED": "began", "DISPATCHED": "sent", "EN_ROUTE": "left"}
    columns |= {"ON_SCENE": "came", "AVAILABLE": "freed", "SOURCE": log}
    outcome = run("calibrate", **{f"CALIBRATION_{key}": name for key, name in columns.items()})
    saved = json.loads(Path(outcome["results"]["RESULT_CALIBRATION"]).read_text())
    assert saved["calls_per_hour"] == pytest.approx(2, rel=0.02)


def test_audit_and_backtest_of_the_samples_log(desktop, run):
    layers = {
        key: desktop.add_layer(name=key, uri=sample_folder() / file)
        for key, file in {
            "CALIBRATION_SOURCE": "invented_calls.csv",
            "NETWORK_SOURCE": "roads.shp",
            "DEMAND_SOURCE": "zones.shp",
            "SITES_SOURCE": "sites.shp",
        }.items()
    }
    audited = run("audit", CALIBRATION_SOURCE=layers["CALIBRATION_SOURCE"])["results"]
    assert audited["ANSWER"].startswith("Half of the calls")
    tested = run("backtest", **layers, SITES_ID="site_id", CALIBRATION_BACKTEST_FROM="2030-03-11")
    assert "On 14 days" in tested["results"]["ANSWER"]
    assert abs(tested["results"]["LARGEST_ERROR"]) < 0.04


def test_check_shows_the_points_at_fault(desktop, run, study, tmp_path):
    assert run("check", **study)["results"]["ERRORS"] == 0

    (tmp_path / "sites.csv").write_text("code,lon,lat\nnear,9.02,45.17\nfar,9.5,45.17\n")
    study["SITES_SOURCE"] = desktop.add_layer(name="sites", uri=tmp_path / "sites.csv")
    outcome = run("check", **study)
    assert outcome["results"]["ERRORS"] == 1
    assert column(outcome, "Problem points", "id") == ["far"]
