"""The terminal, summary.json, the layers, the map and the report give the same figures."""

import html
import random
import re

import numpy as np
import pandas as pd
import pyogrio
import pytest
import tomli_w

from emsgeo.app.running import execute
from emsgeo.output.words import percent
from tests.study.little_city import CLASSES, document_with, write_little_city

pytestmark = pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")

MODELS = [
    {},
    {"model.name": "mclp", "sites.capacity": "room"},
    {"model.min_probability": 0.6},
    {"model.name": "mexclp", "model.vehicles": 3},
    {"model.name": "qmclap", "model.vehicles": 4, "model.max_wait_minutes": 8},
    {"model.name": "pmedian", "model.stations": 3},
]
EXTRAS = [
    {"classes": CLASSES},
    {"travel.delay_minutes": None},
    {"travel.cv": 0.5},
    {"study.demand_factor": 1.4},
    {"demand.calls": "other"},
    {"simulation.when_all_busy": "lost"},
    {"simulation.hospitals": "hospitals.csv", "simulation.transport_share": 0.5},
    {"service.busy_minutes": None, "service.scene_minutes": 15},
    {"sites.vehicles": None, "today.source": "stations.csv"},
    {"simulation.hourly_profile": [1] * 12 + [2] * 12},
]


def words_of(path):
    page = re.sub(r"<(script|style)>.*?</\1>", "", path.read_text("utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return write_little_city(tmp_path_factory.mktemp("city"))


@pytest.mark.parametrize("seed", range(12))
def test_every_figure_is_the_same_everywhere(city, tmp_path, seed):
    changes = {"simulation.calls": 3000, **MODELS[seed % len(MODELS)]}
    for extra in random.Random(seed).sample(EXTRAS, 3):
        changes |= extra
    study, out = city.with_name(f"{seed}.toml"), tmp_path / "plan"
    study.write_text(tomli_w.dumps(document_with(changes)))
    summary, terminal = execute(study, out, "run", {})
    report, page = words_of(out / "report.html"), words_of(out / "map.html")
    zones, stations = (
        pyogrio.read_dataframe(out / "result.gpkg", layer=name) for name in ("demand", "stations")
    )
    table = pd.read_csv(out / "tables" / "comparison.csv").set_index("measure")
    today, same, run = summary["today"], summary["same_fleet"], summary["simulation"]

    def mean(field, by="weight"):
        return pytest.approx(np.average(zones[field].fillna(0), weights=zones[by]))

    answer = " ".join(summary["answer"].split())
    assert terminal.startswith(summary["answer"]) and answer in report and answer in page
    assert ("drive time" in answer) == ("travel.delay_minutes" in changes)
    fleet = {station["id"]: station["vehicles"] for station in summary["stations"]}
    assert dict(zip(stations["site_id"], stations["vehicles"], strict=True)) == fleet
    assert f"{len(fleet)} stations, {summary['vehicles']} vehicles" in terminal

    coverage = [today["expected_coverage"], summary["expected_coverage"]]
    assert coverage == [mean("today_probability"), mean("best_probability")]
    assert summary["assigned_coverage"] == mean("probability")
    assert table.filter(like="if a vehicle is free", axis=0).iloc[0, :2].tolist() == pytest.approx(
        coverage
    )
    assert f"if a vehicle is free {percent(coverage[0])} {percent(coverage[1])}" in report
    assert f"minutes: {coverage[1]:.1%}\n" in terminal
    assert re.search(rf"today: .* expected coverage {coverage[0]:.1%}", terminal)

    assert percent(same["on_time"]) in answer and f"{same['on_time']:.1%} on time" in terminal
    steps = [same["on_time"], *(step["on_time"] for step in same["further_vehicles"])]
    assert pd.read_csv(out / "tables" / "further_vehicles.csv")[
        "on_time"
    ].tolist() == pytest.approx(steps)
    if run and not run["overloaded"]:
        assert run["on_time"] == mean("sim_on_time", "sim_calls")
        assert np.average(zones["on_time"], weights=zones["sim_calls"]) == pytest.approx(
            run["on_time"], abs=0.002
        )
        assert percent(run["on_time"]) in answer and f": {run['on_time']:.1%} (95%" in terminal
        assert table.filter(like="Calls reached", axis=0)["plan"].iloc[0] == pytest.approx(
            run["on_time"]
        )
        busy = np.average(stations["sim_utilisation"], weights=stations["vehicles"])
        assert busy == pytest.approx(run["utilisation"])

    plans = [str(out), str(out / "same_fleet.json")]
    rows = execute(study, tmp_path / "both", "compare", {"compare.plans": plans})[0]["rows"]
    assert [row["expected_coverage"] for row in rows] == pytest.approx(
        [*coverage, same["expected_coverage"]]
    )
    assert [rows[0]["on_time"], rows[2]["on_time"]] == [today["on_time"], same["on_time"]]
    assert not run or rows[1]["on_time"] == run["on_time"]


def test_with_classes_the_report_gives_their_busy_time_and_compares_like_with_like(city, tmp_path):
    classes = [CLASSES[0] | {"busy_minutes": 60}, CLASSES[1] | {"busy_minutes": 10}]
    study = city.with_name("classes.toml")
    study.write_text(
        tomli_w.dumps(
            document_with(
                {"classes": classes, "study.same_fleet": False, "service.busy_minutes": 45}
            )
        )
    )
    _, terminal = execute(study, tmp_path, "run", {})
    report = words_of(tmp_path / "report.html")
    assert "A call holds a vehicle for 30 minutes on average, over all the classes." in report
    assert "cannot be compared with a simulation" in report
    assert "the model's figure" not in report and "the model promised" not in terminal
