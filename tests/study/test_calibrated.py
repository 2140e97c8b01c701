"""A calibration in a study: what it fills, what gives way to the study, and what is said."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import emsgeo
from emsgeo.app.commands.sample import copy_sample
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.settings.guesses import doubts_of, guesses_of
from emsgeo.study.settings.resolver import read_study

pytestmark = pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")
FIXTURES = Path(__file__).parents[1] / "calibration"
OWN = ("demand.calls_per_hour", "sites.vehicles", "travel.delay_minutes", "service.busy_minutes")


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """The sample's study, and the overrides with which it takes everything from its back-test."""
    study = copy_sample(tmp_path_factory.mktemp("sample"))
    keys = {"simulation.hospitals": "data/hospitals.shp"}
    summary = emsgeo.run_study(study, study.parent / "test", command="backtest", overrides=keys)
    keys |= dict.fromkeys(OWN) | {"study.calibration": "test/calibration.json"}
    return study, keys, summary["backtest"]


def opened(sample, changes):
    return Pipeline.open(read_study(sample[0], sample[1] | changes))


def test_evaluate_simulates_the_service_as_learnt_and_shows_its_error(sample):
    study, keys, test = sample
    keys = keys | {"demand.weight": None}
    summary = emsgeo.run_study(study, study.parent / "now", command="evaluate", overrides=keys)
    assert summary["simulation"]["on_time"] == pytest.approx(test["forecast"], abs=0.015)
    assert abs(test["forecast"] - test["observed"]) < 0.03
    assert sum(station["vehicles"] for station in summary["stations"]) == 12
    taken = summary["from_calibration"]
    assert {"travel.delays", "simulation.roster", "classes.urgent.share"} <= taken["taken"].keys()
    error = taken["backtest"]["error"]
    assert error == pytest.approx(test["forecast"] - test["observed"], abs=1e-4)
    assert not [text for text in summary["warnings"] if "counts 1" in text]
    header = (study.parent / "now/report.html").read_text().partition("</header>")[0]
    assert f"was {100 * abs(error):.1f} points too" in header


def test_the_studys_own_keys_displace_the_learnt_ones_of_every_class(sample):
    own = {"travel.delay_minutes": 3, "service.busy_minutes": 50, "travel.cv": 0.2}
    space = opened(sample, own | {"simulation.hospitals": None, "sites.vehicles": "als"})
    problem = space.problem()
    assert problem.roster is None
    for call_class in problem.classes:
        travel = call_class.travel(problem.travel)
        assert (travel.delay().mean, travel.cv) == (3, 0.2)
    assert (problem.job.minutes == 50).all()
    assert set(space.study.provenance.replaced) == set(own)


def test_posts_that_the_log_does_not_show_are_marked_as_guesses(sample):
    assert not guesses_of(opened(sample, {}).study)
    stored = json.loads((sample[0].parent / "test/calibration.json").read_text())
    stored["assumed"].append(["Posts", "The log gives no post for 40% of the vehicle hours."])
    (sample[0].parent / "roving.json").write_text(json.dumps(stored))
    roving = {"study.calibration": "roving.json"}
    assert "where today's vehicles wait" in doubts_of(opened(sample, roving).study)[0]
    assert not guesses_of(opened(sample, roving | {"sites.vehicles": "als"}).study)


def test_the_job_is_as_long_with_hospitals_as_without(sample):
    jobs = [opened(sample, keys).problem() for keys in ({}, {"simulation.hospitals": None})]
    with_them, without = (problem.queueing_service().busy_minutes for problem in jobs)
    assert with_them == pytest.approx(without, rel=0.02)


@pytest.mark.parametrize("version", [1, 2])
def test_stored_formats_open_and_never_count_a_hospital_twice(tmp_path, version):
    stored = FIXTURES / f"invented_calibration_format_{version}.json"
    (tmp_path / "zones.csv").write_text("id\nwest\neast\n")
    (tmp_path / "sites.csv").write_text("id,n\n1,9\n2,9\n")
    (tmp_path / "times.csv").write_text(
        "site_id,demand_id,minutes\n1,west,3\n1,east,6\n2,west,6\n2,east,3\n"
    )
    (tmp_path / "study.toml").write_text(
        f"study.calibration = {json.dumps(str(stored))}\ntravel.matrix = 'times.csv'\n"
        "demand = {source = 'zones.csv', id = 'id'}\n"
        "sites = {source = 'sites.csv', id = 'id', vehicles = 'n'}\n"
        "simulation = {hospitals = 'sites.csv', transport_share = 0.7, handover_minutes = 30}\n"
    )
    summary = emsgeo.run_study(tmp_path / "study.toml", tmp_path / "out", command="evaluate")
    assert summary["simulation"]["steps"]["job"] == pytest.approx(46, abs=4)  # and not 70
    assert any("count twice" in text for text in summary["warnings"])
    assert "noise alone" in (tmp_path / "out/report.html").read_text()


def test_the_simulators_own_table_of_calls_calibrates_a_study_with_a_matrix(tmp_path):
    minutes = np.random.default_rng(0).uniform(2, 9, (3, 12)).round(1)
    pairs = pd.DataFrame(minutes, [*"ABC"]).stack().rename_axis(["site_id", "demand_id"])
    pairs.rename("minutes").to_csv(tmp_path / "times.csv")
    pd.DataFrame({"id": range(12), "n": range(1, 13)}).to_csv(tmp_path / "zones.csv", index=False)
    (tmp_path / "sites.csv").write_text("id,n\nA,2\nB,2\nC,1\n")
    study = tmp_path / "study.toml"
    study.write_text(
        "travel.matrix = 'times.csv'\ndemand = {source = 'zones.csv', id = 'id'}\n"
        "sites = {source = 'sites.csv', id = 'id'}\n"
    )
    true = {"travel.speed_factor": 0.8, "travel.delay_minutes": 1, "service.scene_minutes": 30}
    true |= {"demand.calls_per_hour": 3, "demand.weight": "n", "sites.vehicles": "n"}
    true |= {"simulation.call_table": True, "simulation.calls": 6000}
    before = emsgeo.run_study(study, tmp_path / "true", command="evaluate", overrides=true)
    (log,) = (tmp_path / "true").rglob("simulated_calls.csv")
    keys = {"calibration.source": str(log)}
    emsgeo.run_study(study, tmp_path / "learnt", command="calibrate", overrides=keys)
    keys = {"study.calibration": "learnt/calibration.json"}
    after = emsgeo.run_study(study, tmp_path / "again", command="evaluate", overrides=keys)
    assert after["simulation"]["on_time"] == pytest.approx(
        before["simulation"]["on_time"], abs=0.02
    )
    assert [station["vehicles"] for station in after["stations"]] == [2, 2, 1]
