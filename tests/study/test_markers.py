"""What is planted in one call of an invented log is in nothing that any command writes or says."""

import json
import re
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import tomli_w

from emsgeo.app.dock.answers import Answers
from emsgeo.app.running import COMMANDS
from emsgeo.core.notices import collect_warnings
from emsgeo.study.record import plain
from tests.calibration.invented_log import DEGREES
from tests.study.command import emsgeo
from tests.study.little_city import document_with, write_little_city

pytestmark = pytest.mark.usefixtures("brief_learning")

LOG = {
    "demand.weight": None,
    "demand.source": "marked.csv",
    "demand.district": "District",
    "calibration.source": "marked.csv",
    "model.stations": 2,
    "study.one_more_station": False,
}
QUEUES = {"model.name": "qmclap", "model.max_wait_minutes": 600, "study.same_fleet": False}
RUNS = [
    ("run", {"output.formats": ["geojson"]}),
    ("run", QUEUES),
    ("run", {"model.name": "pcenter", "travel.distribution": "fixed"}),
    ("run", {"demand.cell_metres": 200, "study.same_fleet": False}),
    ("evaluate", {"simulation.replay": "marked.csv", "simulation.call_table": True}),
    ("fleet", {"fleet.vehicles": 3}),
    (
        "roster",
        {"roster.vehicle_hours_per_week": 504, "roster.starts": [0], "roster.lengths": [24]},
    ),
    ("posts", {}),
    ("montecarlo", {"montecarlo.draws": 2, "montecarlo.fresh_draws": 3, "montecarlo.workers": 1}),
    ("sweep", {"sweep.values": [1, 2], "sweep.workers": 1, "model.name": "pcenter"}),
    ("compare", {"compare.plans": ["plan1.json"]}),
    ("alternatives", {"alternatives.count": 1}),
    ("closures", {}),
    (
        "audit",
        {"calibration.keep": {"Priority": ["critical", "other", "Markerklass", "Markerclas"]}},
    ),
    ("calibrate", {}),
    ("backtest", {}),
    ("check", {}),
    ("check", {"calibration.on_scene": "Received"}),  # It stops, and shows values on the screen.
    *((export, {}) for export in ("matrix", "zones", "sites", "roads")),
]


def planted(folder, seed):
    """The first call gets its own number, time, class and district, and a lonely place."""
    rng = np.random.default_rng(seed)
    write_little_city(folder)
    log = pd.read_csv(folder / "log.csv").assign(
        District=lambda rows: np.where(rows.lon < 10.02, "w", "e")
    )
    log = log[log["lon"] < 10 + 9 * DEGREES].reset_index(drop=True)
    steps = ["Received", "Dispatched", "En Route", "On Scene", "Available"]
    moment = pd.Timestamp("2024-05-09") + pd.Timedelta(seconds=int(rng.integers(3600, 80_000)))
    log.loc[0, steps] = [str(moment + pd.Timedelta(seconds=s)) for s in (0, 61, 122, 423, 2424)]
    # Beside a street, or so far from one that a warning tells of it.
    blocks = np.array([12 + 1.5 * (seed % 2), rng.uniform(1.2, 1.8)]) + rng.random(2) / 100
    lon, lat = (blocks * DEGREES + [10, 0]).round(7)
    own = {"Call Number": "MARK7781", "Priority": "Markerclass", "District": "Markerville"}
    own |= {"Address": "1 Markerstraße", "lon": lon, "lat": lat}
    log.loc[0, list(own)] = list(own.values())
    log.to_csv(folder / "marked.csv", index=False, encoding="cp1252")
    return [lon, lat], [
        *(t[11:] for t in log.loc[0, steps]),
        "MARK7781",
        "Markerclass",
        "Markerv",
        "Markerstr",
    ]


def study_with(folder, changes):
    (folder / "study.toml").write_text(tomli_w.dumps(document_with(LOG | changes)))
    return folder / "study.toml"


def exact_figures(folder):
    """The call's drives from each site, as a study that is not confidential gives them."""
    study = study_with(folder, {"demand.confidential": False})
    emsgeo("matrix", study, "--out", folder / "exact.csv")
    rows = pd.read_csv(folder / "exact.csv").query("demand_id == 'MARK7781'")
    return rows[["km", "minutes"]].to_numpy().ravel()


def content(path):
    if path.suffix == ".gpkg":
        with closing(sqlite3.connect(path)) as database:
            tables = database.execute("SELECT table_name FROM gpkg_contents").fetchall()
            rows = [database.execute(f"SELECT * FROM {name}").fetchall() for (name,) in tables]
        return repr(
            [cell for table in rows for row in table for cell in row if type(cell) is not bytes]
        )
    if path.suffix == ".xlsx" and path.stat().st_size:
        with zipfile.ZipFile(path) as book:
            return repr([book.read(part) for part in book.namelist()])
    return path.read_text("utf-8", errors="replace")


def found_in(text, words, numbers):
    """A number counts if it is there to seven digits, which chance does not bring about."""
    written = np.array(re.findall(r"\d+\.\d{5,}", text), dtype=float)
    close = [number for number in numbers if np.isclose(written, number, 0, 1e-6).any()]
    return [word for word in words if word in text] + close


def leaks(out, words, numbers, lonlat):
    files = [path for path in out.rglob("*") if path.is_file()]
    assert files
    found = {path.name: found_in(content(path), words, numbers) for path in files}
    for path in (path for path in files if path.suffix == ".gpkg"):
        for layer in set(gpd.list_layers(path)["name"]) - {"layer_styles", "roads", "drive_times"}:
            vertices = shapely.get_coordinates(
                gpd.read_file(path, layer=layer).to_crs(4326).geometry
            )
            found[layer] = vertices[(abs(vertices - lonlat) < 2e-4).all(axis=1)].tolist()
    return {name: marks for name, marks in found.items() if marks}


def outcome(folder, number, command, changes):
    out = folder / f"out{number}"
    target = out / "out.csv" if command in ("matrix", "zones", "sites", "roads") else out
    code = 2 * ("calibration.on_scene" in changes)
    said = emsgeo(command, study_with(folder, changes), "--out", target, code=code).output
    return out, "" if code else said


@pytest.mark.parametrize("seed", [0, 1])
def test_no_command_gives_a_marker_away(tmp_path, seed):
    lonlat, words = planted(tmp_path, seed)
    numbers = [*lonlat, *exact_figures(tmp_path)]
    # The searches write through the same door as `run`, so each seed takes half of them.
    slow = [
        n
        for n, (command, _) in enumerate(RUNS)
        if COMMANDS.get(command, "calibrating") != "calibrating" and n > 4
    ]
    for number, (command, changes) in enumerate(RUNS):
        if number not in slow[seed::2]:
            out, said = outcome(tmp_path, number, command, changes)
            assert leaks(out, words, numbers, lonlat) == {}, (command, changes)
            assert found_in(said, words, numbers) == [], (command, changes)


def test_every_command_is_tried():
    assert set(COMMANDS) <= {command for command, _ in RUNS}


def test_the_search_finds_markers_where_they_are(tmp_path):
    lonlat, words = planted(tmp_path, 0)
    numbers = exact_figures(tmp_path)
    out, _ = outcome(tmp_path, 0, "evaluate", {"demand.confidential": False})
    found = leaks(out, words, numbers, lonlat)
    assert "MARK7781" in found["demand.csv"] and set(found["districts.csv"]) & set(numbers)
    assert found["demand"]


def test_nor_does_the_dock(tmp_path):
    lonlat, words = planted(tmp_path, 1)
    numbers = [*lonlat, *exact_figures(tmp_path)]
    answers, study, home = Answers(), str(study_with(tmp_path, {})), tmp_path / "home"
    with collect_warnings():
        told = [answers.describe("log", str(tmp_path / "marked.csv"), None)]
        told.append(answers.calibrate(study, str(home / "calibration")))
        told.append(reading := answers.read(study, str(home / "read"), str(home / "data")))
        told.append(answers.simulate(study, reading["today"]))
        told.append(answers.judge(study, str(home / "scenario"), "Today", reading["today"]))
    assert any(point["reason"] == "far from the roads" for point in reading["points"])
    assert leaks(home, words, numbers, lonlat) == {}
    assert found_in(json.dumps(plain(told)), words, numbers) == []
