"""Which value wins: default < guess < calibration < study < flags."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

import emsgeo
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.settings.guesses import guesses_of
from emsgeo.study.settings.resolver import read_study
from emsgeo.study.settings.schema import Origin
from tests.study.command import refusal, settings, summary_of
from tests.study.little_city import LEARNT, document_with, write_little_city

pytestmark = [
    pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning"),
    pytest.mark.usefixtures("summary_only"),
]
NUMBERED = {"calibration.classes": {"3": ["critical"], "2": ["other"]}}


@pytest.fixture(scope="module")
def learnt(tmp_path_factory, brief_learning):
    """Writes the little city's study with its calibration, and some changes."""
    path = write_little_city(tmp_path_factory.mktemp("city"))
    keys = LEARNT | NUMBERED | {"simulation.hospitals": "hospitals.csv"}

    def write(changes):
        path.write_text(tomli_w.dumps(document_with(keys | changes)))
        return path

    summary_of("calibrate", write({}), out="learnt")
    keys["study.calibration"] = "learnt/calibration.json"
    return write


def test_each_layer_wins_over_those_below(learnt):
    key, mark = "demand.calls_per_hour", {"study.guessed": ["demand.calls_per_hour=9"]}
    rate = read_study(learnt({})).learnt.calls_per_hour
    for changes, flags, expected in (
        ({key: 9, **mark}, {"study.calibration": None}, (9, Origin.GUESS)),
        ({key: 9, **mark}, {}, (rate, Origin.CALIBRATION)),
        ({key: 8, **mark}, {}, (8, Origin.STUDY)),
        ({key: 9, **mark}, {key: 9}, (9, Origin.FLAG)),
    ):
        study = read_study(learnt(changes), flags)
        assert (study.demand.calls_per_hour, study.origins[key]) == expected


def test_guesses_yield_to_what_is_learnt_and_the_rest_stay_guesses(learnt):
    guesses = {"travel.delay_minutes": 9, "service.busy_minutes": 99, "sites.vehicles": "fleet"}
    marks = {"study.guessed": [*guesses, "service.standard_minutes"]}
    plain = summary_of("evaluate", learnt({}))
    guessed = summary_of("evaluate", learnt(guesses | marks))
    assert guessed["simulation"] == plain["simulation"]
    assert guessed["guessed"] == {"service.standard_minutes": 4.5}
    assert guesses.keys() <= guessed["unused_settings"].keys()
    assert not guessed["from_calibration"]["replaced"]


def test_a_handover_of_ones_own_holds_for_every_learnt_class_in_python_too(learnt):
    path = learnt({"simulation.handover_minutes": 45})
    assert summary_of("evaluate", path)["simulation"]["steps"]["handover"] == pytest.approx(45, 0.1)
    pipeline = Pipeline(study := read_study(path))
    places = pipeline.roads, emsgeo.read_demand(study.demand.source), pipeline.sites
    own = emsgeo.SimulationSettings(hospitals=study.simulation.hospitals, handover_minutes=45)
    problem, _ = emsgeo.calibrated_problem(study.learnt, *places, simulation=own)
    assert problem.job.handover_minutes.tolist() == [45, 45]


def test_calls_of_ones_own_stand_by_day_and_night_with_their_rate(learnt):
    stored = Path(__file__).parents[1] / "released/0.2.0/town-emsgeo/calibration/calibration.json"
    keys = {"study.calibration": str(stored)}
    assert read_study(learnt(keys)).simulation.periods
    path = learnt(keys | {"demand.calls": "other", "demand.calls_period": "year"})
    run = summary_of("evaluate", path, *settings(simulation__calls=20_000))
    zones = Pipeline(read_study(path)).zones
    calls = zones.columns["other"].astype(float)
    west = next(row for row in run["simulation"]["by_district"] if row["name"] == "w")
    share = np.average(np.equal(zones.districts, "w"), weights=calls)
    assert west["calls"] / 20_000 == pytest.approx(share, abs=0.015) and share < 0.6  # of 0.75
    assert zones.calls_per_hour == pytest.approx(calls.sum() / 8760)
    assert "demand.calls" in run["from_calibration"]["replaced"]


@pytest.mark.parametrize(
    ("changes", "flags"),
    [
        ({}, {"classes.2.standard_minutes": 20}),
        ({"classes": [{"name": "2", "standard_minutes": 20}]}, {}),
    ],
)
def test_one_learnt_class_can_be_given_a_standard(learnt, changes, flags):
    usual, study = read_study(learnt({})), read_study(learnt(changes), flags)
    assert {one.name: one.standard_minutes for one in study.classes} == {"3": None, "2": 20}
    assert [one.share for one in study.classes] == [one.share for one in usual.classes]
    assert not study.provenance.replaced


def test_giving_one_class_a_standard_does_not_make_it_the_most_urgent(learnt):
    path = learnt({"classes": [{"name": "2", "standard_minutes": 20}]})
    summary_of("calibrate", path, "--set=classes.3.standard_minutes=5", out="again")
    again = emsgeo.Calibration.load(path.parent / "again" / "calibration.json")
    assert again == read_study(path).learnt


def test_an_entry_goes_by_its_place_only_where_no_name_is_a_number(learnt):
    assert "no table classes.1" in refusal("evaluate", learnt({}), "--set=classes.1.siren=false")
    path = learnt({"targets": [{"mean_minutes": 9}, {"mean_minutes": 8}]})
    study = read_study(path, {"targets.2.mean_minutes": 7})
    assert [one.mean_minutes for one in study.targets] == [9, 7]


@pytest.mark.parametrize(
    ("written", "flags"),
    [
        ({"service.scene_minutes": 15}, {"service.busy_minutes": 50}),
        ({"service.busy_minutes": 50}, {"service.scene_minutes": 15}),
        ({"travel.cv": 0.3}, {"travel.sd_minutes": 1}),
        ({"fleet.target_share": 0.8}, {"fleet.vehicles": 3}),
    ],
)
def test_a_flag_replaces_another_way_to_say_the_same(learnt, written, flags):
    bare = {"study.calibration": None, "simulation.hospitals": None}
    both, alone = read_study(learnt(bare | written), flags), read_study(learnt(bare | flags))
    assert (both.service, both.travel, both.fleet) == (alone.service, alone.travel, alone.fleet)
    assert both.overruled.keys() == written.keys() and not guesses_of(both)


def test_a_file_that_the_calibration_leaves_unused_is_still_an_input(learnt):
    keys = {"study.calibration": None, "calibration.source": "log.csv"}
    summary_of("calibrate", learnt(keys), out="jobs")
    study = read_study(learnt({"study.calibration": "jobs/calibration.json"}))
    assert study.simulation.hospitals is None and "simulation.hospitals" in study.files
    assert [notice.code for notice in study.notices] == ["unused_transport"]


@pytest.mark.parametrize(("sd", "guess"), [(0, {}), (0.5, {"travel.delay_minutes": 1})])
def test_a_spread_alone_does_not_cost_the_learnt_delay(learnt, sd, guess):
    plain = summary_of("evaluate", learnt({}))
    own = {"travel.delay_sd_minutes": sd, "study.guessed": [*guess], **guess}
    found = summary_of("evaluate", learnt(own))
    assert found["simulation"] == plain["simulation"]
    assert any("delay_sd_minutes is not used" in warning for warning in found["warnings"])


def test_a_busy_time_of_ones_own_is_the_whole_job_though_hospitals_are_named(learnt):
    whole = summary_of("evaluate", learnt({"service.busy_minutes": 60}))
    assert "simulation.hospitals" in whole["unused_settings"]
    assert whole["simulation"]["steps"]["job"] == pytest.approx(60, rel=0.1)
    one = Pipeline(read_study(learnt({"classes": [{"name": "2", "busy_minutes": 60}]}))).problem()
    assert (one.job.transport_share > 0).tolist() == [True, False]


def test_a_classs_own_delay_is_said_to_replace_the_learnt_one(learnt):
    study = read_study(learnt({"classes": [{"name": "2", "delay_minutes": 0}]}))
    assert study.provenance.replaced == ("classes.2.delay_minutes",)


def test_a_classs_busy_time_counts_in_a_back_test_only_if_the_log_has_none(learnt):
    folder = learnt({}).parent
    log = pd.read_csv(folder / "log.csv")
    log.drop(columns="Available").to_csv(folder / "no_jobs.csv", index=False)

    def forecast(source, minutes):
        classes = [{"name": name, "busy_minutes": minutes} for name in "32"]
        keys = {"calibration.source": source, "classes": classes, "sites.vehicles": "fleet"}
        path = learnt(keys | {"simulation.hospitals": None})
        return summary_of("backtest", path)["backtest"]["forecast"]

    assert forecast("no_jobs.csv", 80) < forecast("no_jobs.csv", 5) - 0.05
    assert forecast("log.csv", 80) == forecast("log.csv", 5)


def test_a_script_keeps_its_own_travel_model_and_can_always_simulate(learnt):
    class Halved(emsgeo.TravelModel):
        def probability(self, *arguments, **named):
            return super().probability(*arguments, **named) / 2

    pipeline = Pipeline(study := read_study(learnt({})))
    places = pipeline.roads, emsgeo.read_demand(study.demand.source), pipeline.sites
    halved = emsgeo.build_problem(*places, travel=Halved()).probability
    np.testing.assert_allclose(2 * halved, emsgeo.build_problem(*places).probability, rtol=1e-6)
    off = emsgeo.SimulationSettings(enabled=False, dispatch_from_road=True)
    assert emsgeo.calibrated_problem(study.learnt, *places, simulation=off)[0].waypoints
