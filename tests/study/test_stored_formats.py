"""Files as each released format wrote them must keep opening."""

import json
import shutil
from pathlib import Path

import pytest

from emsgeo import Calibration
from emsgeo.app.dock.answers import Answers
from emsgeo.study.record import plain
from tests.study.command import refusal, summary_of, vehicles


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parent / "fixtures" / "format1", tmp_path / "stored")


def test_a_stored_study_gives_its_stored_plan(stored):
    earlier = json.loads((stored / "summary.json").read_text("utf-8"))
    now = summary_of("run", stored / "study.toml")
    assert vehicles(now) == vehicles(earlier) == {"A": 2, "007": 2}
    # Both zones are 6 minutes from a station, with 8 minutes left after the delay.
    assert now["objective"] == pytest.approx(0.870077, abs=1e-6)
    assert set(earlier) <= set(now)
    for section, keys in earlier["settings"].items():
        assert section == "classes" or set(keys) <= set(now["settings"][section])


def test_a_stored_result_can_be_judged(stored):
    judged = summary_of("evaluate", stored / "study.toml", "--plan", stored / "summary.json")
    assert vehicles(judged) == {"A": 2, "007": 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": 2}', "Upgrade emsgeo"),
        ('{"format": 1, "rows": []}', "holds no plan"),
        ('{"format": 1, "stations": [{"id": "A", "vehic', "holds no plan"),
        ('{"format": 1, "stations": [{"id": "7", "vehicles": 1}]}', "not in sites.csv: 7"),
        ('{"format": 1, "stations": [{"id": "A", "vehicles": 1.5}]}', "is not a count"),
    ],
)
def test_other_results_are_refused(stored, content, message):
    (stored / "summary.json").write_text(content)
    assert message in refusal("evaluate", stored / "study.toml", "--plan", stored)


@pytest.fixture
def dock_home(tmp_path):
    stored = Path(__file__).parents[1] / "released" / "0.2.0" / "town-emsgeo"
    return shutil.copytree(stored, tmp_path / "town-emsgeo")


@pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")
@pytest.mark.parametrize("name", ["Moved", "Shifts"])
def test_a_docks_scenario_is_up_to_date_and_gives_its_stored_figures(dock_home, name):
    folder, study = dock_home / "scenarios" / name, str(dock_home / "study.toml")
    stored = json.loads((folder / "scenario.json").read_text("utf-8"))
    now = plain(Answers().judge(study, str(dock_home / "out"), name, scenario=str(folder)))
    assert (now["inputs"], now["stations"]) == (stored["inputs"], stored["stations"])
    for key in ("on_time", "today_on_time", "vehicle_hours_per_week", "targets"):
        assert now["figures"][key] == stored["figures"][key]


def test_a_stored_result_with_a_moved_station_keeps_that_stations_shifts(dock_home):
    result = dock_home / "scenarios" / "Moved" / "summary.json"
    stored = json.loads(result.read_text("utf-8"))
    now = summary_of("evaluate", dock_home / "study.toml", "--plan", result)
    assert now["stations"][0].pop("moved_from") == "1"
    assert now["stations"] == stored["stations"]
    for key in ("on_time", "vehicle_hours_per_week"):
        assert now["simulation"][key] == stored["simulation"][key]


def test_a_stored_calibration_opens_whole(dock_home):
    stored = dock_home / "calibration" / "calibration.json"
    assert Calibration.load(stored).to_dict() == json.loads(stored.read_text("utf-8"))
