"""One study gives the same figures through every door."""

import json
import random

import numpy as np
import pytest
import tomli_w

import emsgeo
from emsgeo.app.dock.answers import Answers
from emsgeo.calibration.trials import simulated_calls
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.pipeline.region import region_of
from emsgeo.study.settings.resolver import read_study
from tests.study.command import summary_of
from tests.study.little_city import CLASSES, LEARNT, document_with, write_little_city

pytestmark = [
    pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning"),
    pytest.mark.usefixtures("summary_only", "brief_learning"),
]

CALLS = 4000
# Its column "minutes" is a decoy.
MATRIX = {"network.source": None, "travel.matrix": "seconds.csv"}
MATRIX |= {"travel.time_column": "slow", "travel.time_unit": "seconds"}
# How the service is run, which a back-test heeds too.
PRACTICE = [
    {"simulation.when_all_busy": "lost"},
    {"simulation.seed": 7},
    {"simulation.roster": "roster.csv"},
    {"simulation.break_minutes": 30},
    {"simulation.move_up": "coverage"},
    {"simulation.hourly_speeds": [1] * 12 + [0.7] * 12},
    {"simulation.availability": [{"sites": ["2"], "share": 0.7}]},
    {"simulation.dispatch_from_road": False},
    {"demand.weight": None},
    {"service.standard_minutes": 6},
]
# What a log measures, so that a study's own values stand in place of learnt ones.
MEASURED = [
    {"demand.calls": "other"},
    {"demand.calls_per_hour": 1.5},
    {"sites.vehicles": "fleet"},
    {"simulation.transport_share": 0.4, "simulation.handover_minutes": 45},
    {"simulation.hourly_profile": [1] * 12 + [2] * 12},
]
UNLEARNT = [
    {"classes": CLASSES},
    {"travel.cv": 0.5},
    {"travel.speed_factor": 0.8},
    {"service.busy_minutes": None, "service.scene_minutes": 15},
    {"targets": [{"share": 0.5, "minutes": 5, "districts": ["w"]}]},
]


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    folder = write_little_city(tmp_path_factory.mktemp("city")).parent
    (folder / "hospital_sites.csv").write_text("id\n5\n")
    return folder


def written(path, changes):
    path.write_text(tomli_w.dumps(document_with(changes)))
    return path


def chosen(dice, options, count):
    return {key: value for one in dice.sample(options, count) for key, value in one.items()}


def in_python(path):
    """The roads or the matrix, the zones, the sites and [simulation], as a script reads them."""
    study = read_study(path, learning=True)
    keys = study.demand.model_dump(include={"weight", "district", "calls", "calls_per_hour"})
    zones = emsgeo.read_demand(study.demand.source, **keys)
    sites = emsgeo.read_sites(study.sites.source, vehicles=study.sites.vehicles)
    if not study.travel.matrix:
        return emsgeo.read_network(study.network.source), zones, sites, study
    keys = {"time_column": "slow", "time_unit": "seconds"}
    return (
        emsgeo.read_matrix(study.travel.matrix, sites.ids, zones.ids, **keys),
        zones,
        sites,
        study,
    )


def assert_same_everywhere(path, problem, settings):
    """The command, the script's problem, the what-if and the dock. Gives the command's figures."""
    summary = summary_of("evaluate", path, out=path.stem)
    plan = emsgeo.Plan.of_layout(problem, problem.today)
    what_if, answers = emsgeo.WhatIf.open(path), Answers()
    for result in (emsgeo.simulate(plan, settings), what_if.simulate().simulation):
        for key in ("on_time", "mean_response_minutes", "utilisation", "vehicle_hours_per_week"):
            assert getattr(result, key) == summary["simulation"][key], key
        assert [one.to_dict()["value"] for one in result.targets] == [
            one["value"] for one in summary["simulation"]["targets"]
        ]
    assert plan.expected_coverage == summary["expected_coverage"]
    dock = answers.simulate(str(path), summary["stations"])
    assert dock["on_time"] == summary["simulation"]["on_time"]
    assert 0.02 < dock["on_time"] < 0.98
    return summary["simulation"]


@pytest.mark.parametrize("seed", range(8))
def test_a_study_without_a_calibration(city, seed):
    dice, on_matrix = random.Random(seed), seed % 2
    changes = {"simulation.calls": CALLS, **(MATRIX if on_matrix else {})}
    changes |= chosen(dice, PRACTICE, 3) | chosen(dice, MEASURED + UNLEARNT, 4)
    if "simulation.transport_share" in changes:
        changes["simulation.hospitals"] = "hospital_sites.csv" if on_matrix else "hospitals.csv"
    path = written(city / f"plain{seed}.toml", changes)
    *places, study = in_python(path)
    problem = emsgeo.build_problem(
        *places,
        **study.service.model_dump(exclude_unset=True),
        travel=study.travel_model,
        classes=study.classes,
        targets=study.targets,
        simulation=study.simulation,
    )
    assert_same_everywhere(path, problem, study.simulation)


@pytest.mark.parametrize("seed", range(6))
def test_a_study_with_a_calibration(city, seed):
    dice, on_matrix = random.Random(seed), seed % 2
    changes = {"simulation.calls": CALLS, **LEARNT, **(MATRIX if on_matrix else {})}
    changes |= chosen(dice, PRACTICE, 3)
    changes["simulation.hospitals"] = "hospital_sites.csv" if on_matrix else "hospitals.csv"
    path = written(city / f"learnt{seed}.toml", changes)
    tested = summary_of("backtest", path, out=f"tested{seed}")["backtest"]
    calibration = emsgeo.Calibration.load(city / f"tested{seed}" / "calibration.json")
    *places, study = in_python(path)
    keys = {"simulation": study.simulation, "standard_minutes": study.service.standard_minutes}
    log = emsgeo.read_call_log(study.calibration)
    scripted = emsgeo.backtest(log, *places, **keys)
    assert scripted.calibration == calibration
    assert scripted.figures["forecast"] == tested["forecast"]

    changes["study.calibration"] = f"tested{seed}/calibration.json"
    found = assert_same_everywhere(
        written(path, changes), *emsgeo.calibrated_problem(calibration, *places, **keys)
    )
    region = region_of(Pipeline(study), log)
    calls = simulated_calls(calibration, region, CALLS, np.arange(168))
    assert (calls["response"] <= keys["standard_minutes"]).mean() == found["on_time"]

    *places, study = in_python(written(path, changes | chosen(dice, MEASURED, 2)))
    keys["simulation"] = study.simulation
    changed = assert_same_everywhere(path, *emsgeo.calibrated_problem(calibration, *places, **keys))
    assert changed["utilisation"] != found["utilisation"]


def test_calibrate_reads_a_matrix_as_the_study_says(city):
    def learnt(name, changes):
        summary_of("calibrate", written(city / f"{name}.toml", LEARNT | changes), out=name)
        return json.loads((city / name / "calibration.json").read_text())["service"]

    # The column "slow" has one and a half times the minutes of minutes.csv, in seconds.
    plain = {"network.source": None, "travel.matrix": "minutes.csv"}
    assert learnt("slow", MATRIX)["pace"] == pytest.approx(
        1.5 * learnt("plain", plain)["pace"], rel=0.1
    )
