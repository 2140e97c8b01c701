import json
from dataclasses import replace

import numpy as np
import pytest

from emsgeo.core.errors import EmsgeoWarning, InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.service import CallClass, Service
from emsgeo.evaluation.evaluator import simulate
from emsgeo.simulation import Replay, SimulationSettings
from emsgeo.simulation.calls import draw_calls
from emsgeo.simulation.workload import Workload
from tests.simulation.systems import FIXED, NO_ROAD, agrees, one_station, plan_of, town

SHORT = SimulationSettings(calls=20_000)
HALF_AN_HOUR = Service(busy_minutes=30, busy_cv=0)
ALS_AND_BLS = (
    CallClass(name="critical", share=0.3, vehicles=("als",)),
    CallClass(name="other", share=0.7, standard_minutes=10),
)


def on_paper(when_all_busy):
    """Three calls from one zone, at 0, 10 and 20, for stations 2 and 6 minutes away."""
    plan = plan_of([[2], [6]], [1, 1], travel=FIXED, service=HALF_AN_HOUR)
    settings = SimulationSettings(calls=300, when_all_busy=when_all_busy)
    return simulate(plan, settings, replay=Replay(minutes=[520, 500, 510], zone=[0, 0, 0]))


def test_on_paper_the_third_call_waits_for_the_first_vehicle():
    result = on_paper("queue")
    assert (result.on_time, result.waited, result.lost) == pytest.approx((2 / 3, 1 / 3, 0))
    assert result.mean_wait_minutes == pytest.approx(10 / 3)
    assert result.mean_response_minutes == pytest.approx((2 + 6 + 12) / 3)
    assert result.p90_response_minutes == pytest.approx(12)
    assert result.by_station.calls.tolist() == [200, 100]
    assert result.by_station.p90_response_minutes == pytest.approx([12, 6])
    assert result.by_station.utilisation == pytest.approx([60 / 1440, 30 / 1440])
    shares = np.interp([1, 3, 8, 13], result.curve_minutes, result.curve_share)
    assert shares == pytest.approx([0, 1 / 3, 2 / 3, 1])


def test_on_paper_a_lost_call_is_late_and_has_no_response_time():
    result = on_paper("lost")
    assert (result.on_time, result.lost) == pytest.approx((2 / 3, 1 / 3))
    assert result.mean_response_minutes == pytest.approx(4)
    assert result.p90_response_minutes is None
    assert "over 10% never answered" in result.summary()


def test_a_basic_vehicle_goes_first_and_never_to_a_critical_call():
    vehicles = {"als": [1, 0], "bls": [1, 1]}
    plan = plan_of([[2], [5]], vehicles, classes=ALS_AND_BLS, travel=FIXED, service=HALF_AN_HOUR)
    log = Replay(minutes=[0, 1, 2], zone=[0, 0, 0], call_class=[1, 0, 0])
    table = simulate(plan, SimulationSettings(calls=300), replay=log).by_class
    assert table.mean_wait_minutes == pytest.approx([29 / 2, 0])


def test_each_class_is_held_to_its_own_standard_and_an_untyped_fleet_answers_all():
    result = simulate(
        plan_of([[9]], [9], calls_per_hour=0.1, classes=ALS_AND_BLS, travel=FIXED), SHORT
    )
    assert result.by_class.on_time.tolist() == [0, 1]
    assert (result.unreached, result.standard_minutes) == (0, None)


def test_layouts_meet_the_same_calls_so_their_difference_is_sharp():
    problem = town(calls_per_hour=4)
    plans = [Plan.of_layout(problem, Layout.of([2, 1, 1, 1, 1, 1, 1, n])) for n in (1, 2)]
    small, large = (simulate(plan, SHORT) for plan in plans)
    assert small.by_zone.calls.tolist() == large.by_zone.calls.tolist()
    paired, unpaired = (
        large.difference(small),
        simulate(plans[1], SHORT.changed(seed=1)).difference(small),
    )
    assert paired.beyond_noise
    assert paired.high - paired.low < 0.5 * (unpaired.high - unpaired.low)
    assert small.difference(simulate(plans[0], SHORT)) == (0, 0, 0)


def test_unreached_zones_are_late_and_named():
    plan = plan_of(
        [[1, NO_ROAD]],
        [9],
        weight=[3, 1],
        zone_ids=["town", "reef"],
        calls_per_hour=1,
        travel=FIXED,
    )
    with pytest.warns(EmsgeoWarning, match=r"25\.00% of the calls, in zones reef"):
        result = simulate(plan, SHORT)
    assert agrees(result, "on_time", 0.75)
    assert (result.unreached, result.lost, result.overloaded) == (0.25, 0, False)


@pytest.mark.parametrize("load", [2, 2.5])
def test_overload_is_named_and_not_averaged(load):
    with pytest.warns(EmsgeoWarning, match="grows without end"):
        result = simulate(one_station(2, calls_per_hour=load, busy_minutes=60), SHORT)
    assert result.overloaded
    assert (result.on_time, result.mean_wait_minutes, result.intervals) == (None, None, {})
    assert np.isnan([*result.by_zone.on_time, *result.by_station.utilisation]).all()
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["overloaded"] is True
    assert f"need {load:.1f} vehicles on average, and have 2" in result.summary()
    with pytest.raises(InputError, match="overloaded"):
        result.difference(result)


def test_a_heavy_load_is_not_an_overload():
    assert not simulate(one_station(2, calls_per_hour=1.9, busy_minutes=60)).overloaded


def test_an_island_is_judged_apart():
    minutes = [[1, NO_ROAD], [NO_ROAD, 1]]
    plan = plan_of(minutes, [9, 1], site_ids=["main", "isle"], calls_per_hour=4, travel=FIXED)
    with pytest.warns(EmsgeoWarning, match=r"from isle need 1\.5 vehicles"):
        result = simulate(plan, SHORT)
    assert result.by_zone.on_time[0] > 0.99
    assert np.isnan(result.by_zone.on_time[1])
    assert not simulate(replace(plan, layout=Layout.of([3, 3])), SHORT).overloaded


def test_one_type_can_be_overloaded_in_a_large_fleet():
    plan = plan_of([[1]], {"als": [1], "bls": [20]}, calls_per_hour=6, classes=ALS_AND_BLS)
    with pytest.warns(EmsgeoWarning, match="The critical calls"):
        assert simulate(plan, SHORT).overloaded


def test_a_class_starved_by_the_dispatch_rule_is_overloaded():
    # There is room for all if urgent calls keep to the far station, but they take the nearest.
    classes = (
        CallClass(name="urgent", share=0.8),
        CallClass(name="cot", share=0.2, vehicles=("cot",)),
    )
    vehicles = {"cot": [1, 0], "plain": [0, 4]}
    plan = plan_of([[1], [5]], vehicles, calls_per_hour=4.7 * 60 / 45, classes=classes)
    with pytest.warns(EmsgeoWarning, match="never find a vehicle free"):
        assert simulate(plan, SHORT).overloaded


def test_journeys_count_towards_overload():
    with collect_warnings():
        assert simulate(one_station(1, calls_per_hour=1, travel_factor=16), SHORT).overloaded


def test_hourly_profile_moves_calls_and_keeps_their_rate():
    profile = np.ones(168)
    profile[:24], profile[30] = 0, 25
    settings = SimulationSettings(hourly_profile=tuple(profile))
    workload = Workload.of(town(calls_per_hour=6), settings)
    calls = draw_calls(workload, seed=0, count=100_000)
    hours = np.bincount((calls.minutes // 60 % 168).astype(int), minlength=168)
    assert hours / hours.sum() == pytest.approx(profile / 168, rel=0.2)
    assert 60 * len(calls.minutes) / calls.minutes[-1] == pytest.approx(6, rel=0.01)


def test_transport_adds_the_journey_and_the_handover():
    plan = plan_of([[1, 1]], [8], calls_per_hour=4, travel=FIXED, service=HALF_AN_HOUR)
    settings = SimulationSettings(transport_share=0.5, handover_minutes=20)
    with pytest.warns(EmsgeoWarning, match="No hospital can be reached from zones 1"):
        result = simulate(plan, settings, hospital_minutes=[40, np.nan])
    assert agrees(result, "utilisation", 4 * (30 + 0.5 * (20 + 40 / 2)) / 60 / 8)


def test_replayed_calls_outside_every_zone_are_counted_aloud():
    with pytest.warns(EmsgeoWarning, match="1 of 3 calls lie in no zone"):
        replay = Replay(minutes=[0, 100, 200], zone=[0, -1, 0], duration_minutes=300)
        result = simulate(one_station(1, calls_per_hour=9, busy_cv=0), SHORT, replay=replay)
    assert result.utilisation == pytest.approx(90 / 300)


def test_tables_add_up_and_are_fit_for_json():
    problem = town(calls_per_hour=3, classes=ALS_AND_BLS, districts=("south", "north") * 20)
    problem = replace(problem, weight=problem.weight * (np.arange(40) != 3))
    result = simulate(Plan.of_layout(problem, Layout.of([1] * 8)), SHORT)
    assert result.by_district.names == ("south", "north")
    assert np.isnan(result.by_zone.on_time[3])
    for table in (result.by_zone, result.by_station, result.by_class, result.by_district):
        frame = table.to_frame()
        assert frame.calls.sum() == result.calls == 20_000
        assert (frame.calls * frame.on_time).sum() == pytest.approx(result.on_time * result.calls)
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (stored["on_time"], stored["promised_share"]) == (result.on_time, result.promised_share)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hourly_profile": (1, 2)}, "24 for a day"),
        ({"hourly_profile": (0,) * 24}, "at least one above 0"),
        ({"hospitals": "hospitals.shp"}, "transport_share is 0"),
        ({"transport_share": 0.5}, "needs hospitals"),
        ({"replay": "calls.csv"}, "pass replay"),
    ],
)
def test_settings_that_cannot_work_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        simulate(one_station(1, calls_per_hour=1), SimulationSettings(**keys))


@pytest.mark.parametrize(
    ("replay", "message"),
    [
        (Replay(minutes=[], zone=[]), "No call"),
        (Replay(minutes=[np.nan], zone=[0]), "a time in minutes"),
        (Replay(minutes=[0], zone=[1]), "zone needs a whole number from -1 to 0"),
        (Replay(minutes=[0, 9], zone=[0, 0], duration_minutes=5), "span 9 minutes"),
    ],
)
def test_bad_replays_are_refused(replay, message):
    with pytest.raises(InputError, match=message):
        simulate(one_station(1, calls_per_hour=1), replay=replay)


def test_plans_that_cannot_be_simulated_are_refused():
    plan = one_station(1, calls_per_hour=1)
    cut_off = replace(plan.problem.times, cutoff_minutes=np.array([10.0]))
    for wrong, message in (
        (one_station(1, calls_per_hour=None), "calls_per_hour"),
        (one_station(0, calls_per_hour=1), "at least one vehicle"),
        (replace(plan, problem=replace(plan.problem, times=cut_off)), "cut off"),
        (plan_of([[1]], {"ALS": [1]}, calls_per_hour=1, classes=ALS_AND_BLS), 'Did you mean "ALS"'),
    ):
        with pytest.raises(InputError, match=message):
            simulate(wrong, SHORT)
