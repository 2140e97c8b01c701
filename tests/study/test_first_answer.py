"""What a run leads with, today's stations as a layer of their own, and guesses."""

import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import emsgeo as package
from emsgeo.operations.fleet import same_fleet
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.settings.resolver import read_study
from tests.study.command import emsgeo, refusal, settings, summary_of, vehicles
from tests.study.conftest import STEP

pytestmark = pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")
QUICK = settings(study__same_fleet="false", study__one_more_station="false")


def page(study, name="report.html"):
    return (study.parent / "out" / name).read_text("utf-8").replace("&#39;", "'")


def test_the_same_fleet_is_as_good_as_the_best_of_all_its_layouts(road_study):
    flags = settings(model__stations=3, travel__delay_minutes=1)
    said = emsgeo("run", road_study, "--out", road_study.parent / "out", *flags).stdout
    summary = summary_of("run", road_study, *flags)
    same, study = summary["same_fleet"], read_study(road_study, {"travel.delay_minutes": 1})
    problem = Pipeline.open(study).problem()
    layouts = (
        np.bincount(s, minlength=5) for s in itertools.combinations_with_replacement(range(5), 4)
    )
    best = max(
        package.estimate_layout(problem, package.Layout.of(counts), method="exact").on_time
        for counts in layouts
        if np.count_nonzero(counts) <= 3
    )
    assert same["vehicles"] == 4 and len(same["stations"]) <= 3
    assert same["on_time"] == pytest.approx(best, abs=0.015)
    assert same["gain"] == pytest.approx(same["on_time"] - summary["today"]["on_time"])
    assert [step["vehicles"] for step in same["further_vehicles"]] == [5, 6, 7, 8, 9]
    lead = f"Today's 4 vehicles, better placed at 3 stations, would reach {same['on_time']:.1%}"
    assert (
        said.startswith(lead) and lead in page(road_study) and lead in page(road_study, "map.html")
    )
    assert "the goal program's own plan reaches" in summary["answer"]
    saved = ["--plan", road_study.parent / "out" / "same_fleet.json"]
    judged = summary_of("evaluate", road_study, *flags, *saved, out="judged")
    assert judged["simulation"]["on_time"] == same["on_time"]


@pytest.mark.parametrize(
    ("rules", "kept"),
    [
        ({"model__exclude_sites": '["007"]'}, lambda fleet: "007" not in fleet),
        ({"model__stations": 1}, lambda fleet: len(fleet) == 1),
        ({"model__max_vehicles_per_station": 2}, lambda fleet: max(fleet.values()) <= 2),
        ({"model__stations": "", "model__add_stations": 1}, lambda fleet: {"A", "B"} <= {*fleet}),
    ],
)
def test_the_same_fleet_keeps_the_studys_rules(matrix_study, rules, kept):
    same = summary_of("run", matrix_study, *settings(**rules))["same_fleet"]
    assert same["vehicles"] == 4
    assert all(kept(vehicles(step)) for step in [same, *same["further_vehicles"]])


def test_a_fleet_that_is_well_placed_is_left_alone_and_keeps_its_types(matrix_study):
    (matrix_study.parent / "sites.csv").write_text("site,als,bls\nA,0,1\nB,0,0\n007,1,1\n")
    summary = summary_of("run", matrix_study, *settings(sites__vehicles='{a="als", b="bls"}'))
    assert summary["same_fleet"]["stations"] == summary["today"]["stations"]
    assert "no move was found" in summary["answer"]
    for step in summary["same_fleet"]["further_vehicles"]:
        assert sum(station["vehicles_by_type"]["a"] for station in step["stations"]) == 1


def test_an_overloaded_fleet_is_told_how_many_it_takes(matrix_study):
    summary = summary_of("run", matrix_study, *settings(demand__calls_per_hour=11))
    assert summary["same_fleet"]["on_time"] is None
    assert (
        "cannot keep up with the calls in any layout that was tried.\nWith 6," in summary["answer"]
    )


def test_a_very_large_problem_tries_only_the_stations_at_hand(road_study, monkeypatch):
    monkeypatch.setattr(same_fleet, "_MOST_PAIRS", 1)
    summary = summary_of(
        "run", road_study, *settings(model__stations=3, model__exclude_sites='["s55"]')
    )
    assert {*vehicles(summary["same_fleet"])} <= {*vehicles(summary), *vehicles(summary["today"])}
    assert summary["same_fleet"]["on_time"] > summary["today"]["on_time"]


def write_stations(folder, *rows):
    lines = [f"{name},{10 + x * STEP:.4f},{y * STEP:.4f}" for name, x, y in rows]
    (folder / "stations.csv").write_text("\n".join(["id,lon,lat", *lines]))


def test_two_stations_are_added_to_todays_with_no_candidates_given(road_study):
    write_stations(road_study.parent, ("North", 1, 6), ("S1", 0, 0))
    text = road_study.read_text()
    own = '[today]\nsource = "stations.csv"\n\n'
    road_study.write_text(text[: text.index("[sites]")] + own + text[text.index("[service]") :])
    summary = summary_of(
        "run", road_study, *QUICK, *settings(model__stations="", model__add_stations=2)
    )
    assert vehicles(summary["today"]) == {"North": 1, "S1": 1}
    assert len(summary["stations"]) == 4 and {"North", "S1"} < {*vehicles(summary)}
    assert summary["guessed"] == {"today.vehicles": 1}
    assert "one vehicle at each of today's stations" in page(road_study)
    layer = gpd.read_file(road_study.parent / "out" / "result.gpkg", layer="stations")
    assert layer["status"].tolist() == ["kept", "kept", "new", "new"]


def test_todays_stations_join_given_candidates_by_position(road_study):
    folder = road_study.parent
    write_stations(folder, ("Depot", 1, 0), ("s33", 6, 6))
    table = pd.read_csv(folder / "sites.csv").assign(cost=[7, 1, 2, 3, 4])
    table.to_csv(folder / "sites.csv", index=False)
    changes = {"today.source": "stations.csv", "sites.vehicles": None, "sites.cost": "cost"}
    with pytest.warns(package.EmsgeoWarning) as said:
        sites = Pipeline.open(read_study(road_study, changes)).sites
    assert sites.ids == ("Depot", "s33", "s05", "s33-new", "s51", "s55")
    assert sites.cost.tolist() == [7, 0, 1, 2, 3, 4]
    assert sites.today.vehicles.tolist() == [1, 1, 0, 0, 0, 0]
    assert ["s10 is Depot" in str(said[0].message), "s33-new" in str(said[1].message)] == [True] * 2
    assert "Keep one" in refusal("run", road_study, *settings(today__source="stations.csv"))


def test_candidates_are_made_beside_a_source(road_study):
    sites = Pipeline.open(read_study(road_study, {"sites.candidates": 12})).sites
    assert sites.ids[:5] == ("s10", "s05", "s33", "s51", "s55") and 12 <= len(sites) <= 17
    assert sites.today.vehicles.sum() == 4


def test_what_init_guesses_is_called_a_guess_until_it_is_changed(road_study):
    study = road_study.parent / "new.toml"
    layers = ["--roads", study.parent / "roads.gpkg", "--today", study.parent / "sites.csv"]
    emsgeo("init", *layers, "--calls-per-hour", 1, "--out", study)
    flags = [*QUICK, *settings(simulation__calls=2000)]
    guessed = {"travel.delay_minutes": 2, "service.busy_minutes": 45, "today.vehicles": "fleet"}
    assert summary_of("evaluate", study, *flags)["guessed"] == guessed
    header = page(study).partition("</header>")[0]
    assert "Guessed, not measured" in header and "2 min for call handling and turnout" in header
    assert "drive time" not in header
    summary = summary_of("evaluate", study, *flags, *settings(travel__delay_minutes=0))
    assert "travel.delay_minutes" not in summary["guessed"]
    assert "within 8 minutes of drive time" in summary["answer"]
