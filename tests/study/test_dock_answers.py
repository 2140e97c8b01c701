"""What the engine tells the dock, asked in this process."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import tomli_w

from emsgeo import Calibration
from emsgeo.app.dock.answers import Answers
from emsgeo.study.record import plain
from emsgeo.study.settings.guesses import notes_of
from emsgeo.study.settings.resolver import read_study
from tests.study.little_city import LEARNT, document_with, write_little_city

pytestmark = [
    pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning"),
    pytest.mark.usefixtures("summary_only"),
]

BY_DAY = [1] * 8 + [6] * 12 + [1] * 4
QUESTIONS = [
    ("evaluate", {}),
    ("fleet", {"fleet.vehicles": 3, "fleet.max_stations": 2}),
    ("fleet", {"fleet.max_moves": 0}),
    ("roster", {"roster.same_every_day": True, "roster.starts": [8, 20], "roster.workers": 1}),
]


@pytest.mark.parametrize(("command", "settings"), QUESTIONS)
def test_a_scenario_is_the_same_layout_in_the_what_if(road_study, command, settings):
    targets = f"hourly_profile = {BY_DAY}\n[[targets]]\nshare = 0.7\nminutes = 9\n"
    road_study.write_text(road_study.read_text() + targets)
    answers, study, out = Answers(), str(road_study), str(road_study.parent / "out")
    scenario = json.loads(json.dumps(plain(answers.run(study, out, "A", command, settings))))
    kept, again = scenario["figures"], answers.simulate(study, scenario["stations"])
    # A search confirms its answer on other calls.
    assert again["on_time"] == pytest.approx(kept["on_time"], abs=0.015)
    for key in ("vehicle_hours_per_week", "is_today"):
        assert again[key] == kept[key]
    assert (kept["vehicle_hours_per_week"] is not None) == (command == "roster")

    (road_study.parent / "out/scenario.json").write_text(json.dumps(scenario | {"format": 1}))
    answers.compare(study, str(road_study.parent / "both"), [out])
    today, own = json.loads((road_study.parent / "both/summary.json").read_text())["rows"]
    assert own["vehicle_hours_per_week"] == kept["vehicle_hours_per_week"]
    assert today["vehicle_hours_per_week"] == (
        168 * today["vehicles"] if command == "roster" else None
    )


def test_a_time_limit_of_the_users_own_stands(road_study):
    road_study.write_text(road_study.read_text() + "\n[fleet]\ntime_limit_seconds = 77\n")
    out = road_study.parent / "out"
    Answers().run(str(road_study), str(out), "A", "fleet", {"fleet.vehicles": 2})
    settings = json.loads((out / "summary.json").read_text())["settings"]
    assert settings["fleet"]["time_limit_seconds"] == 77


def test_single_calls_are_drawn_by_hexagon(road_study):
    folder = road_study.parent
    lon, lat = np.random.default_rng(0).uniform(0, 0.054, (2, 300)) + np.array([[10], [0]])
    calls = pd.DataFrame({"lon": lon, "lat": lat, "patient": [f"Person {n}" for n in range(300)]})
    calls.to_csv(folder / "zones.csv", index=False)
    text = road_study.read_text().replace('id = "zone"\nweight = "people"\n', "")
    road_study.write_text(text)
    answers = Answers()
    assert answers.describe("demand", str(folder / "zones.csv"), None)["lists_calls"]
    reading = answers.read(str(road_study), str(folder / "read"), str(folder / "data"))
    drawn = gpd.read_file(reading["layers"], layer="demand")
    assert set(drawn.geom_type) == {"Polygon"} and len(drawn) < 200 and "patient" not in drawn
    figures = answers.estimate(str(road_study), reading["today"])
    assert len(figures["zones"]["on_time"]) == len(drawn)


def test_a_logs_kinds_of_row_are_offered_and_its_names_are_not(tmp_path):
    log = pd.DataFrame({"unit": ["MEDIC", "ENGINE"] * 50, "caller": list("abcdefghij") * 10})
    log.to_csv(tmp_path / "log.csv", index=False)
    found = Answers().describe("log", str(tmp_path / "log.csv"), None)
    assert found["values"] == {"unit": ["ENGINE", "MEDIC"]}


@pytest.mark.parametrize(
    ("own", "noted"), [("speed_factor = 0.6", True), ("delay_minutes = 6", True), ("", False)]
)
def test_a_class_that_travels_apart_is_noted_beside_the_free_vehicle_figures(
    road_study, own, noted
):
    classes = '[[classes]]\nname = "red"\nshare = 0.5\n[[classes]]\nname = "green"\nshare = 0.5\n'
    road_study.write_text(f"{road_study.read_text()}\n{classes}{own}\n")
    notes = " ".join(notes_of(read_study(road_study)))
    assert (
        "class green have their own speed or delay" in notes
    ) == noted and "red" not in notes.split()


@pytest.fixture
def logged(tmp_path, brief_learning):
    """Writes a study with hospitals and a log that does not tell transports apart."""
    path = write_little_city(tmp_path)
    keys = LEARNT | {"calibration.source": "log.csv", "simulation.hospitals": "hospitals.csv"}

    def write(changes):
        path.write_text(tomli_w.dumps(document_with(keys | changes)))
        return str(path)

    return write


def test_a_drag_with_a_log_and_hospitals_is_no_longer_today_and_reads_nothing_again(
    logged, tmp_path
):
    answers = Answers()
    answers.calibrate(logged({}), str(tmp_path / "learnt"))
    study = logged({"study.calibration": "learnt/calibration.json"})
    first, *others = answers.read(study, str(tmp_path / "read"), str(tmp_path / "keep"))["today"]
    opened = answers._opened
    figures = answers.estimate(study, [first | {"lon": first["lon"] + 0.01}, *others])
    assert not figures["is_today"] and figures["change"] and answers._opened is opened


@pytest.mark.parametrize(
    ("changes", "stale"),
    [
        ({"travel.off_road_kmh": 5}, True),
        ({"classes": [{"name": "other"}, {"name": "critical"}]}, True),
        ({"service.standard_minutes": 9, "travel.delay_minutes": 3, "output.title": "A"}, False),
    ],
)
def test_a_calibration_is_made_again_just_when_what_it_depends_on_changes(
    logged, tmp_path, changes, stale
):
    made = tmp_path / "learnt" / "calibration.json"
    Answers().calibrate(logged({}), str(made.parent))
    before, written = made.read_text(), made.stat().st_mtime_ns
    Answers().calibrate(logged(changes), str(made.parent))
    assert (made.read_text() != before, made.stat().st_mtime_ns != written) == (stale, stale)


def test_a_calibration_is_made_again_when_the_classes_change_places(logged, tmp_path):
    for order in (["critical", "other"], ["other", "critical"]):
        Answers().calibrate(logged({"classes": [{"name": n} for n in order]}), str(tmp_path / "a"))
        learnt = Calibration.load(tmp_path / "a" / "calibration.json").service
        assert [one.name for one in learnt.classes] == order
