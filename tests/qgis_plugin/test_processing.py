"""The plugin as a part of Processing: the toolbox, failures, Cancel, and other ways to run."""

import json
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

import geopandas as gpd
import psutil
import pytest

from emsgeo.models import REGISTRY
from tests.installed_qgis import PYTHON

pytestmark = pytest.mark.qgis


def test_the_toolbox_is_whole_before_the_engine_is_set_up(bare_desktop):
    toolbox = bare_desktop.toolbox()
    others = {"setup", "sample", "study", "roads", "zones", "sites", "matrix", "check", "calibrate"}
    others |= {"evaluate", "fleet", "montecarlo", "sweep", "compare", "alternatives", "closures"}
    others |= {"audit", "backtest", "roster", "posts"}
    assert set(toolbox) == others | set(REGISTRY)
    assert all(algorithm["group"] and len(algorithm["help"]) > 40 for algorithm in toolbox.values())
    assert len(toolbox["goal"]["main"]) <= 12


@pytest.mark.parametrize(
    ("python", "cause"),
    [(None, "not set up yet"), ("/gone/python", "missing"), (str(PYTHON), "no working")],
)
def test_a_missing_engine_names_the_remedy(desktop, study, python, cause):
    with desktop.engine_at(python):
        outcome = desktop.run(algorithm="emsgeo:goal", values=study)
    assert not outcome["ok"] and not outcome["layers"]
    assert cause in outcome["log"] and 'Run "Set up engine"' in outcome["log"]
    assert "Traceback" not in outcome["log"]


def test_the_engines_error_reaches_the_dialog(desktop, study):
    outcome = desktop.run(algorithm="emsgeo:goal", values=study | {"DEMAND_WEIGHT": "code"})
    assert not outcome["ok"] and not outcome["layers"]
    assert "Zoë" in outcome["log"] and "Traceback" not in outcome["log"]


def test_a_number_that_qgis_would_misread_is_refused(desktop, study):
    with pytest.raises(AssertionError, match="cv = '0,3'"):
        values = study | {"TRAVEL_CV": "0,3"}
        desktop.run_from_console(algorithm="emsgeo:goal", values=values)


def test_two_answers_to_one_setting_are_refused(desktop, study, town):
    values = study | {"NETWORK_FILE": town / "roads in Mercator.shp"}
    outcome = desktop.run(algorithm="emsgeo:goal", values=values)
    assert not outcome["ok"] and "are both filled in" in outcome["log"]


def test_cancel_ends_the_engine_and_its_workers(desktop, study, tmp_path):
    qgis, signal, over = psutil.Process(desktop.process_id()), tmp_path / "now", threading.Event()
    started = []

    def wait_for_workers():
        while not over.wait(0.2):
            with suppress(psutil.Error):
                for child in qgis.children():
                    if "montecarlo" in child.cmdline() and len(child.children()) >= 2:
                        started.extend([child, *child.children(recursive=True)])
                        signal.touch()
                        return

    watcher = threading.Thread(target=wait_for_workers)
    watcher.start()
    values = study | {"MODEL_STATIONS": 2, "MONTECARLO_DRAWS": 10**6, "MONTECARLO_WORKERS": 2}
    try:
        outcome = desktop.run(algorithm="emsgeo:montecarlo", values=values, cancel_when=signal)
    finally:
        over.set()
        watcher.join()
    assert "Cancelled." in outcome["log"] and not outcome["layers"]
    alive = psutil.wait_procs(started, timeout=5)[1]
    assert len(started) >= 3 and all(p.status() == psutil.STATUS_ZOMBIE for p in alive)


def test_made_zones_and_sites_feed_a_plan_in_the_model_designer(desktop, places):
    roads = {"NETWORK_SOURCE": places["NETWORK_SOURCE"]}
    zones = {"DEMAND_SOURCE": ["0", "RESULT_ZONES"], "DEMAND_WEIGHT": "weight"}
    plan = {"SITES_SOURCE": ["1", "RESULT_SITES"], "MODEL_STATIONS": 3}
    outcome = desktop.run_model(
        steps=[
            ("emsgeo:zones", roads | {"DEMAND_CELL_METRES": 1500}, ["RESULT_ZONES"]),
            ("emsgeo:sites", roads | zones | {"SITES_CANDIDATES": 6}, ["RESULT_SITES"]),
            ("emsgeo:pmedian", roads | zones | plan, ["RESULT_STATIONS"]),
        ]
    )
    assert outcome["ok"], outcome["log"]
    made = outcome["layers"]
    sites = {row["site_id"] for row in made["RESULT_SITES"]["rows"]}
    stations = {row["site_id"] for row in made["RESULT_STATIONS"]["rows"]}
    assert (len(sites), len(stations)) == (6, 3) and stations < sites
    assert made["RESULT_STATIONS"]["labelled"] and made["RESULT_ZONES"]["styled_by"] == ["weight"]


def test_only_the_latest_plan_shows_and_a_named_folder_keeps_each(desktop, run, places, tmp_path):
    for stations, name in ((1, "north"), (2, "south"), (3, "south")):
        run("mclp", **places, MODEL_STATIONS=stations, RESULT_FOLDER=tmp_path / name)
    before = desktop.plans()
    desktop.save_project(path=tmp_path / "plans.qgz")
    desktop.open_project(path=tmp_path / "plans.qgz")
    assert desktop.plans() == before
    found = [(plan["layers"]["Stations"], plan["shown"]) for plan in before]
    assert found == [(1, False), (2, False), (3, True)]


def test_batch_mode_runs_each_row(desktop, places, tmp_path):
    rows = [
        places | {"MODEL_STATIONS": count, "RESULT_STATIONS": tmp_path / f"plan{count}.gpkg"}
        for count in (1, 2)
    ]
    outcome = desktop.run_batch(algorithm="emsgeo:mclp", rows=rows)
    counts = {name: len(layer["rows"]) for name, layer in outcome["layers"].items()}
    assert counts == {"plan1": 1, "plan2": 2}, outcome["log"]
    assert outcome["layers"]["plan2"]["labelled"]


def test_cancel_is_heard_in_batch_mode_which_runs_in_the_windows_thread(desktop, places, tmp_path):
    stuck = tmp_path / "stuck"
    stuck.write_text(f"#!/bin/sh\ntouch {tmp_path}/now\nsleep 60\n")
    stuck.chmod(0o755)
    row = places | {"RESULT_MATRIX": tmp_path / "matrix.gpkg"}
    with desktop.engine_at(stuck):
        outcome = desktop.run_batch(
            algorithm="emsgeo:matrix", rows=[row], cancel_when=tmp_path / "now"
        )
    assert "Cancelled." in outcome["log"]


def test_without_a_desktop_and_with_text_for_values(desktop, town, tmp_path):
    command = [
        *(PYTHON, Path(__file__).with_name("headless.py"), "emsgeo:mclp"),
        f"NETWORK_SOURCE={town}/roads in Mercator.shp",
        f"DEMAND_SOURCE={town}/zones.geojson",
        f"SITES_SOURCE={town}/sites.csv",
        *("SITES_ID=code", "MODEL_STATIONS=1", "MODEL_METHOD=exact", "MODEL_EXCLUDE_SITES=01; 03"),
        *(
            "STUDY_ONE_MORE_STATION=false",
            "RESULT_STATIONS=stations.gpkg",
            "RESULT_DEMAND=zones.gpkg",
        ),
    ]
    done = subprocess.run(command, env=desktop.environment, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()
    assert json.loads(done.stdout)["STATUS"] == "optimal"
    assert set(gpd.read_file(tmp_path / "stations.gpkg")["site_id"]) < {"02", "04", "05"}
    assert len(gpd.read_file(tmp_path / "zones.gpkg")) == 9
