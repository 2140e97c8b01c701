"""The what-if, against `emsgeo evaluate` on a sites file that was edited by hand."""

import json
import random

import numpy as np
import pandas as pd
import pytest

import emsgeo
from emsgeo.core.errors import EmsgeoWarning, InputError
from emsgeo.study.pipeline import stages
from tests.study.command import emsgeo as command_line
from tests.study.command import refusal, settings, summary_of
from tests.study.conftest import STEP

pytestmark = [
    pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning"),
    pytest.mark.usefixtures("summary_only"),
]

STEPS_AND_SHIFTS = """
calls = 5000
roster = "roster.csv"
hospitals = "hospitals.csv"
transport_share = 0.5
move_up = "coverage"

[[simulation.availability]]
sites = ["s05"]
share = 0.5

[[travel.delays]]
step = "turnout"
minutes = 2
sites = ["s10"]
"""
ROSTER = """site_id,days,start,hours,vehicles
s10,mon-sun,07:00,24,2
s05,mon-sun,08:00,6,1
s51,mon-sun,06:00,18,1
"""


def at(east, north):
    return {"lon": round(10 + east * STEP, 7), "lat": round(north * STEP, 7)}


def evaluated(study, stations):
    """The simulation of a study whose sites file holds just these stations."""
    rows = [(one.id, one.vehicles, one.lon, one.lat) for one in stations]
    path = study.parent / "by_hand.csv"
    pd.DataFrame(rows, columns=["site", "fleet", "lon", "lat"]).to_csv(path, index=False)
    overrides = {"sites.source": str(path)}
    out = study.parent / "by_hand"
    return emsgeo.run_study(study, out, command="evaluate", overrides=overrides)["simulation"]


def test_any_run_of_changes_gives_the_figures_of_evaluate(road_study):
    what_if, dice = emsgeo.WhatIf.open(road_study), random.Random(4)
    today = evaluated(road_study, what_if.today)["on_time"]
    for _ in range(2):
        for _ in range(3):
            spot = at(dice.uniform(0, 6), dice.randrange(7))
            what_if.add(**at(dice.randrange(7), dice.uniform(0, 6)), vehicles=dice.randint(1, 2))
            what_if.move(dice.choice(what_if.stations).id, **spot)
            what_if.set_vehicles(dice.choice(what_if.stations).id, dice.randint(1, 3))
            what_if.close(dice.choice(what_if.stations).id)
        found, expected = what_if.simulate(), evaluated(road_study, what_if.stations)
        assert found.on_time == expected["on_time"] != today
        assert found.simulation.mean_response_minutes == expected["mean_response_minutes"]
        assert (found.today_on_time, found.change) == (today, found.on_time - today)
        assert what_if.estimate().change == pytest.approx(found.change, abs=0.02)


def test_moved_stations_keep_their_shifts_turnout_and_availability(road_study):
    text = road_study.read_text().replace("busy_minutes = 30", "scene_minutes = 15")
    road_study.write_text(text.replace("calls = 20000", STEPS_AND_SHIFTS))
    (road_study.parent / "roster.csv").write_text(ROSTER)
    (road_study.parent / "hospitals.csv").write_text("name,lon,lat\nGeneral,10.027,0.018\n")
    what_if = emsgeo.WhatIf.open(road_study)
    what_if.move("s10", **at(2, 1.3))
    what_if.move("s05", **at(1.4, 5))
    found = what_if.simulate()
    assert what_if.estimate().on_time == found.on_time  # It is simulated too, and on no fewer.
    assert found.on_time == evaluated(road_study, what_if.stations)["on_time"]
    saved = what_if.save(road_study.parent / "saved")
    assert saved["simulation"]["on_time"] == found.on_time
    assert saved["today"]["simulation"]["on_time"] == found.today_on_time


def test_a_saved_roster_goes_along_with_its_stations(road_study):
    folder, stations = road_study.parent, emsgeo.WhatIf.open(road_study).today
    (folder / "roster.csv").write_text(ROSTER)
    plan = {"format": 1, "stations": [vars(one) for one in stations]}
    plan["shifts"] = pd.read_csv(folder / "roster.csv").to_dict("records")
    (folder / "plan.json").write_text(json.dumps(plan))
    what_if = emsgeo.WhatIf.open(road_study, plan=folder / "plan.json")
    what_if.move("s51", **at(4, 3))
    found = what_if.simulate()
    assert found.simulation.vehicle_hours_per_week == 7 * (48 + 6 + 18)
    assert what_if.save(folder / "saved")["simulation"]["on_time"] == found.on_time
    road_study.write_text(road_study.read_text() + 'roster = "roster.csv"')
    assert evaluated(road_study, what_if.stations)["on_time"] == found.on_time


def test_only_the_station_that_moved_is_routed(road_study, monkeypatch):
    origins, route_times = [], stages.route_times

    def counting(roads, starts, *others, **keys):
        origins.append(len(starts))
        return route_times(roads, starts, *others, **keys)

    monkeypatch.setattr(stages, "route_times", counting)
    what_if = emsgeo.WhatIf.open(road_study)
    what_if.estimate()
    what_if.move("s10", **at(2, 2))
    moved = what_if.simulate()
    what_if.set_vehicles("s10", 3)
    assert what_if.simulate().on_time > moved.on_time
    what_if.undo()
    assert what_if.simulate().on_time == moved.on_time
    assert origins == [3, 1]
    what_if.undo()
    assert what_if.stations == what_if.today and what_if.estimate().change == 0


def test_those_near_the_new_place_gain_and_those_near_the_old_one_lose(road_study):
    what_if = emsgeo.WhatIf.open(road_study)
    what_if.move("s10", **at(6, 6))
    zones = list(pd.read_csv(road_study.parent / "zones.csv")["zone"])
    for change in (what_if.estimate().zone_change, what_if.simulate().zone_change):
        assert change[zones.index("z66")] > 0.5 and change[zones.index("z00")] < -0.5


def test_the_best_place_is_that_of_trying_every_site(road_study):
    sites = road_study.parent / "sites.csv"
    spots = [at(x, y) for x in range(7) for y in range(7) if (x + y) % 2]
    more = [f"c{n},0,{spot['lon']},{spot['lat']}" for n, spot in enumerate(spots[2:])]
    sites.write_text("\n".join([sites.read_text(), *more]))
    what_if, shares = emsgeo.WhatIf.open(road_study), []
    for _, site in pd.read_csv(sites).iterrows():
        what_if.move("s51", lon=site.lon, lat=site.lat)
        shares.append(what_if.estimate().on_time)
        what_if.undo()
    best = what_if.move_to_best_place("s51")
    assert what_if.estimate().on_time == pytest.approx(max(shares)) and np.ptp(shares) > 0.05
    assert what_if.move_to_best_place("s51") == best


def test_a_study_without_stations_or_calls_starts_empty(road_study):
    overrides = {"sites.vehicles": None, "demand.calls_per_hour": None}
    what_if = emsgeo.WhatIf.open(road_study, overrides=overrides)
    with pytest.raises(InputError, match="no stations"):
        what_if.estimate()
    what_if.add()
    found = what_if.simulate()
    assert found.method == "free_vehicle" and found.change is None
    overrides |= {"demand.calls_per_hour": 1, "model.stations": 1, "simulation.enabled": False}
    proven = emsgeo.run_study(road_study, road_study.parent / "out", overrides=overrides)
    assert proven["status"] == "optimal" and found.on_time == pytest.approx(proven["objective"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda w: w.move("s10", lon=10.5, lat=0), "km from the nearest road"),
        (lambda w: w.move("s10", lon=500_000, lat=5e6), "in degrees"),
        (lambda w: w.move("s10", lon=float("nan"), lat=0), "in degrees"),
        (lambda w: w.move("s100", lon=10, lat=0), 'Did you mean "s10"'),
        (lambda w: w.set_vehicles("s10", 0), "or close it"),
        (lambda w: w.set_vehicles("s10", 1.5), "not a count"),
        (lambda w: w.set_vehicles("s10", -1), "not a count"),
        (lambda w: w.set_vehicles("s10", {"als": 1}), "type"),
        (lambda w: w.add(lon=10), "both lon and lat"),
    ],
)
def test_a_refused_change_leaves_the_layout_as_it_was(road_study, change, message):
    what_if = emsgeo.WhatIf.open(road_study)
    with pytest.raises(InputError, match=message):
        change(what_if)
    assert what_if.stations == what_if.today and what_if.estimate().change == 0


def test_a_station_away_from_the_roads_is_warned_of(road_study):
    with pytest.warns(EmsgeoWarning, match=r"s10 \(moved\) stands 2.0 km from the nearest road"):
        emsgeo.WhatIf.open(road_study).move("s10", **at(8, 3))


def test_a_matrix_allows_all_but_a_move(matrix_study):
    what_if = emsgeo.WhatIf.open(matrix_study)
    what_if.close("B")
    assert 0.25 < what_if.simulate().on_time < 0.3  # A reaches 30 of the 100 people.
    with pytest.raises(InputError, match="no coordinates"):
        what_if.move("A", lon=10, lat=0)


def test_compare_tells_plans_apart_by_position(road_study):
    folder, shares = road_study.parent, []
    what_if = emsgeo.WhatIf.open(road_study)
    for name, spot in (("north", at(1, 3)), ("east", at(4, 2.5))):
        what_if.move("s10", **spot)
        shares.append(what_if.simulate().on_time)
        # The same id in both, as two runs on an edited layer give.
        stations = [{**vars(one), "name": ""} for one in what_if.stations]
        (folder / f"{name}.json").write_text(json.dumps({"format": 1, "stations": stations}))
    plans = [f"--plan={folder / name}.json" for name in ("north", "east")]
    summary = summary_of("compare", road_study, *plans)
    assert [row["on_time"] for row in summary["rows"][1:]] == shares
    assert any("stand elsewhere" in warning for warning in summary["warnings"])
    assert emsgeo.WhatIf.open(road_study, plan=folder / "east.json").simulate().on_time == shares[1]


def test_a_site_is_known_by_its_position_under_another_id(road_study):
    folder = road_study.parent
    plan = {"format": 1, "stations": [{"id": "s10", "vehicles": 3, **at(5, 1)}]}
    plan["stations"].append({"id": "other", "vehicles": 1, **at(3, 3)})
    (folder / "plan.json").write_text(json.dumps(plan))
    summary = summary_of("evaluate", road_study, "--plan", folder / "plan.json")
    assert {one["id"]: one["vehicles"] for one in summary["stations"]} == {"s51": 3, "s33": 1}


def test_another_citys_plan_is_refused(road_study):
    plan = {"format": 1, "stations": [{"id": "s10", "vehicles": 3, "lon": -8.6, "lat": 41.1}]}
    (road_study.parent / "plan.json").write_text(json.dumps(plan))
    flags = settings(evaluate__plan="plan.json")
    assert "km from the nearest road" in refusal("evaluate", road_study, *flags)


@pytest.mark.parametrize("key", ["model.exclude_sites", "fleet.exclude_sites"])
def test_a_new_station_keeps_off_the_sites_that_the_study_excludes(road_study, key):
    def added(excluded):
        what_if = emsgeo.WhatIf.open(road_study, overrides={key: excluded})
        what_if.add()
        return {"lon": what_if.stations[-1].lon, "lat": what_if.stations[-1].lat}

    assert (added(["s33"]), added(["s55"])) == (at(5, 5), at(3, 3))
    with pytest.raises(InputError, match="taken or excluded"):
        added(["s33", "s55"])


def test_a_new_station_goes_only_where_its_vehicles_have_room(road_study):
    what_if = emsgeo.WhatIf.open(road_study, overrides={"fleet.max_vehicles_per_station": 2})
    what_if.add(vehicles=2)
    with pytest.raises(InputError, match="with room"):
        what_if.add(vehicles=3)


def test_on_a_matrix_a_station_can_move_to_a_site_and_nowhere_else(road_study):
    matrix = road_study.parent / "times.csv"
    assert command_line("matrix", road_study, "--out", matrix).exit_code == 0
    what_if = emsgeo.WhatIf.open(
        road_study, overrides={"travel.matrix": str(matrix), "network.source": None}
    )
    on_roads = emsgeo.WhatIf.open(road_study)
    for one in (what_if, on_roads):
        one.move(one.today[0].id, **at(5, 5))
    assert what_if.estimate().on_time == pytest.approx(on_roads.estimate().on_time, abs=0.01)
    with pytest.raises(InputError, match="the matrix has no times"):
        what_if.move(what_if.today[0].id, **at(4, 5))
