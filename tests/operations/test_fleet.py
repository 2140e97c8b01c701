import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from emsgeo import queueing
from emsgeo.core.errors import EmsgeoWarning, InfeasibleError, InputError, SolverError
from emsgeo.core.notices import collect_warnings
from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass, Service
from emsgeo.evaluation.evaluator import simulate
from emsgeo.evaluation.hypercube import estimate_layout
from emsgeo.evaluation.target_tables import TargetTables
from emsgeo.operations.fleet import moves as moves
from emsgeo.operations.fleet.settings import FleetSettings
from emsgeo.operations.fleet.sizing import search_fleet
from emsgeo.simulation import Replay, SimulationSettings
from emsgeo.simulation.workload import Workload
from tests.simulation.systems import FIXED, NO_ROAD, town

SHORT = SimulationSettings(calls=30_000)
TODAY = Layout.of([2, 0, 0, 1, 0, 1])


@pytest.fixture(autouse=True, scope="module")
def brief_search():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(moves, "_FRUITLESS_RESTARTS", 6)
        patch.setattr("emsgeo.models.bases.conflicts._SECONDS_IN_ALL", 0)  # tested by itself
        yield


def search(problem, simulation=SHORT, **keys):
    return search_fleet(problem, FleetSettings(**{"time_limit_seconds": 1e6} | keys), simulation)


def every_layout(problem, vehicles):
    for sites in itertools.combinations_with_replacement(range(problem.site_count), vehicles):
        yield Layout.of(np.bincount(sites, minlength=problem.site_count))


def exact_share(problem, layout):
    return estimate_layout(problem, layout, method="exact").on_time or 0


def keeps(layout, problem, keys):
    stations, today = set(layout.stations), set(TODAY.stations)
    return (
        len(stations) <= keys.get("max_stations", 99)
        and max(len(stations - today), len(today - stations)) <= keys.get("max_moves", 99)
        and layout.vehicles.max() <= keys.get("max_vehicles_per_station", 99)
        and layout.vehicles[problem.required].all()
    )


def test_on_paper_one_station_needs_what_erlang_says():
    problem = Problem.from_matrix([[1], [20]], calls_per_hour=4, travel=FIXED)
    result = search(problem, SHORT.changed(when_all_busy="lost"), target_share=0.97)
    assert result.plan.stations == {"0": queueing.fewest_servers(load=3, loss=0.03)}


@pytest.mark.parametrize(
    "keys",
    [{}, {"max_stations": 2}, {"max_moves": 1}, {"max_moves": 0}, {"max_vehicles_per_station": 1}],
)
@pytest.mark.parametrize("seed", [1, 2])
def test_best_layout_is_as_good_as_trying_them_all(keys, seed):
    problem = town(sites=6, width_minutes=18, seed=seed, calls_per_hour=2, today=TODAY)
    problem = replace(problem, required=np.arange(6) == 5 * (seed - 1))
    plan = search(problem, vehicles=4, **keys).plan
    allowed = [layout for layout in every_layout(problem, 4) if keeps(layout, problem, keys)]
    assert keeps(plan.layout, problem, keys)
    assert plan.objective == pytest.approx(exact_share(problem, plan.layout))
    assert plan.objective >= max(exact_share(problem, layout) for layout in allowed) - 0.002


@pytest.mark.parametrize("keys", [{"max_stations": 2}, {"max_moves": 1}])
def test_smallest_fleet_under_a_limit_is_that_of_trying_them_all(keys):
    problem = town(sites=6, seed=4, calls_per_hour=1.5, today=TODAY)
    found = search(problem, target_share=0.75, **keys)
    fewer = [
        layout
        for layout in every_layout(problem, found.vehicles - 1)
        if keeps(layout, problem, keys)
    ]
    assert max(exact_share(problem, layout) for layout in fewer) < 0.75 <= found.simulation.on_time


def test_no_smaller_fleet_meets_the_target_and_the_result_is_confirmed_afresh():
    problem = town(sites=5, calls_per_hour=2)
    result = search(problem, target_share=0.8)
    assert (
        max(exact_share(problem, fewer) for fewer in every_layout(problem, result.vehicles - 1))
        < 0.8
    )
    assert result.simulation.on_time >= 0.8
    assert result.simulation.to_dict() == simulate(result.plan, SHORT).to_dict()
    plan = result.plan
    assert (plan.model, plan.method, plan.status, plan.bound) == (
        "fleet",
        "heuristic",
        "feasible",
        None,
    )
    assert "heuristic" in result.summary()
    sizes = [step.vehicles for step in result.trail]
    assert sizes == list(range(sizes[0], result.vehicles + 4))
    assert (np.diff([step.simulated_on_time for step in result.trail]) > 0).all()
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["vehicles"] == plan.objective


def test_vehicles_added_to_badly_placed_stations_are_taken_back():
    # Greedy opens the hub and one wing and piles vehicles up there, but only both wings will do.
    minutes = [[9, 1, 1, 9], [1, 1, 9, 9], [9, 9, 1, 1]]
    problem = Problem.from_matrix(
        minutes,
        weight=[2, 3, 3, 2],
        site_ids=["hub", "west", "east"],
        calls_per_hour=0.1,
        travel=FIXED,
    )
    assert search(problem, target_share=0.9, max_stations=2).plan.stations == {"west": 1, "east": 1}


def test_a_seed_fixes_the_result():
    problem = town(sites=25, width_minutes=25, calls_per_hour=4)
    first, second = (search(problem, vehicles=8, seed=3) for _ in range(2))
    assert (first.plan.stations, first.trail) == (second.plan.stations, second.trail)


def village(**fields):
    """A town, and far from it a village with a tenth of the calls."""
    places = {"site_ids": ["town", "village"], "districts": ("town", "village"), "weight": [9, 1]}
    return Problem.from_matrix([[2, 30], [30, 2]], travel=FIXED, **places, **fields)


def test_a_floor_puts_a_vehicle_where_the_overall_share_would_not():
    problem = village(calls_per_hour=1)
    for keys in ({"target_share": 0.7}, {"vehicles": 2}):
        assert search(problem, **keys).plan.stations == {"town": 2}
        result = search(problem, district_floor=0.4, **keys)
        assert (result.simulation.by_district.on_time >= 0.4).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"target_share": 0.95, "max_stations": 1}, r"misses 95% of calls.*relax max_stations = 1"),
        ({"district_floor": 0.5, "max_stations": 1}, "50% of calls on time in village"),
        ({"target_share": 0.99, "max_vehicles_per_station": 3}, "relax max_vehicles_per_station"),
        ({"vehicles": 4, "district_floor": 0.95}, "95% of calls on time in village"),
        ({"vehicles": 2}, r"keep 2\.2 vehicles busy on average, so they need at least 3"),
        ({"vehicles": 9, "max_vehicles_per_station": 4}, "hold only 8 vehicles"),
    ],
)
def test_limits_that_cannot_be_met_are_named(keys, message):
    with pytest.raises(InfeasibleError, match=message):
        search(village(calls_per_hour=2.9), **keys)


def test_travel_times_alone_may_put_the_target_or_a_floor_out_of_reach():
    problem = Problem.from_matrix(
        [[2, 30]], weight=[4, 1], districts=("near", "far"), calls_per_hour=1, travel=FIXED
    )
    with pytest.raises(InfeasibleError, match=r"Drive times alone.*at best 80\.0%"):
        search(problem)
    with pytest.raises(InfeasibleError, match=r"Drive times alone.* far \(at best 0\.0%\)"):
        search(problem, target_share=0.5, district_floor=0.1)


def test_required_sites_and_moves_that_conflict_are_named():
    problem = town(sites=6, calls_per_hour=1, today=TODAY, required=[0, 1, 1, 0, 0, 0])
    with pytest.raises(InfeasibleError, match=r"2 sites must stay open.*only 1 stations"):
        search(problem, vehicles=3, max_stations=1)
    with pytest.raises(InfeasibleError, match="Required sites 1, 2 are not stations today"):
        search(problem, vehicles=5, max_moves=1)


def test_an_island_gets_a_fleet_of_its_own_or_a_warning():
    minutes = [[2, NO_ROAD], [3, NO_ROAD], [NO_ROAD, 2]]
    problem = Problem.from_matrix(
        minutes, weight=[2, 1], zone_ids=["main", "isle"], calls_per_hour=9
    )
    result = search(problem)
    assert result.plan.stations["2"] >= 3
    assert result.simulation.on_time >= 0.9
    with collect_warnings() as messages:
        result = search(problem, vehicles=6)
    assert "Zones isle have no road to the rest" in messages[0]
    assert result.simulation.unreached == pytest.approx(1 / 3)


def test_a_tiny_island_is_left_out_aloud_when_its_vehicle_does_more_elsewhere():
    problem = Problem.from_matrix([[2, NO_ROAD], [NO_ROAD, 2]], weight=[999, 1], calls_per_hour=2)
    with pytest.warns(EmsgeoWarning, match="No vehicle can answer 0.10%"):
        assert search(problem, vehicles=4).plan.stations == {"0": 4}


def test_rush_hours_transport_and_replays_each_call_for_more_vehicles():
    problem, keys = (
        town(sites=4, calls_per_hour=2),
        FleetSettings(target_share=0.7, time_limit_seconds=1e6),
    )
    usual = search_fleet(problem, keys, SHORT).vehicles
    in_bursts = Replay(minutes=np.arange(720) // 12 * 240, zone=np.arange(720) % 40)
    for simulation, inputs in (
        (SHORT.changed(hourly_profile=(1,) * 18 + (6,) * 6), {}),
        (SHORT.changed(transport_share=1), {"hospital_minutes": np.full(40, 30)}),
        (SHORT, {"replay": in_bursts}),
    ):
        result = search_fleet(problem, keys, simulation, **inputs)
        assert result.vehicles > usual
        assert result.simulation.on_time >= 0.7


def test_calls_that_bunch_more_than_the_estimate_knows_still_get_their_fleet():
    problem = Problem.from_matrix([[1], [20]], travel=FIXED, service=Service(busy_cv=0))
    # A lone call every two hours, and one burst of 40 that the average call hardly notices.
    replay = Replay(minutes=[*np.arange(960) * 120, *[60] * 40], zone=[0] * 1_000)
    keys = FleetSettings(target_share=0.9895, time_limit_seconds=1e6)
    result = search_fleet(
        problem, keys, SimulationSettings(calls=1_000, when_all_busy="lost"), replay=replay
    )
    assert result.plan.stations == {"0": 30}


def test_out_of_time_still_gives_a_confirmed_plan():
    with pytest.warns(EmsgeoWarning, match="cut short"):
        result = search(town(calls_per_hour=3), target_share=0.8, time_limit_seconds=1e-9)
    assert result.timed_out
    assert result.simulation.on_time >= 0.8


@examples(max_examples=25)
@given(seed=st.integers(0, 10_000))
def test_any_question_gets_a_plan_that_keeps_its_limits_or_a_reason(seed):
    rng = np.random.default_rng(seed)
    minutes = np.where(rng.random((6, 8)) < rng.choice([0.4, 1]), rng.random((6, 8)) * 12, NO_ROAD)
    problem = Problem.from_matrix(
        minutes,
        weight=np.append(1, rng.integers(0, 4, 7)),
        required=rng.random(6) < 0.15,
        calls_per_hour=rng.uniform(0.2, 4),
        service=Service(travel_factor=rng.choice([0, 2])),
        districts=tuple("aabbbccc"),
        today=TODAY,
    )
    limits = {
        "max_stations": 3,
        "max_moves": 1,
        "max_vehicles_per_station": 2,
        "district_floor": 0.3,
    }
    keys = {key: value for key, value in limits.items() if rng.random() < 0.3}
    keys |= {"vehicles": int(rng.integers(2, 8))} if rng.random() < 0.5 else {"target_share": 0.6}
    simulation = SimulationSettings(calls=5_000, when_all_busy=str(rng.choice(["queue", "lost"])))
    with collect_warnings():
        try:
            result = search(problem, simulation, **keys)
        except InfeasibleError as error:
            assert any(key in str(error) for key in (*keys, "add sites"))
            return
    assert keeps(result.plan.layout, problem, keys)
    assert result.vehicles == keys.get("vehicles", result.vehicles)
    assert result.simulation.on_time >= keys.get("target_share", 0)


def test_merging_zones_barely_changes_a_score():
    problem = town(
        zones=3_000, sites=100, width_minutes=30, calls_per_hour=12, districts=tuple("ab") * 1_500
    )
    workload, layout = Workload.of(problem, SHORT), Layout.of(np.arange(100) % 4 == 0)
    tables = TargetTables.of(workload, ())
    assert len(tables.cells.calls_per_minute) <= 800
    assert (tables.cells.district[tables.cells.cell_of_zone] == np.arange(3_000) % 2).all()
    merged = tables.scorer().score(layout.vehicles).on_time
    assert merged == pytest.approx(estimate_layout(problem, layout).on_time, abs=0.005)


def test_the_plan_check_catches_a_broken_limit():
    plan = search(town(sites=6, calls_per_hour=1, today=TODAY), vehicles=4, max_moves=0).plan
    with pytest.raises(SolverError, match=r"max_moves is exceeded \(3 .*it has 6 vehicles"):
        replace(plan, layout=Layout.of([1] * 6)).check()


def test_vehicle_types_are_set_aside_aloud():
    classes = (CallClass(name="all", share=1, vehicles=("als",)),)
    with pytest.warns(EmsgeoWarning, match="one type of vehicle"):
        search(town(calls_per_hour=1, classes=classes), vehicles=2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vehicles": 3, "target_share": 0.9}, "Keep one"),
        ({"district_floor": 0.5}, "needs districts"),
        ({"vehicles": 3, "max_moves": 1}, "today's stations"),
    ],
)
def test_questions_that_lack_something_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        search(town(calls_per_hour=1), **keys)
