"""Rosters: against a time-varying queue solved numerically, on paper, and as files."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from emsgeo.core.errors import EmsgeoWarning, InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.core.week import days_in_words, days_of, hours_in_words, hours_of_week, minutes_by_hour
from emsgeo.domain.layout import Layout
from emsgeo.domain.roster import Roster, Shift
from emsgeo.evaluation.evaluator import simulate
from emsgeo.simulation import Replay, SimulationSettings
from emsgeo.simulation.duty_tables import read_posting_table, read_roster
from tests.simulation.systems import agrees, one_station, plan_of


def rostered(plan, *rows):
    table = pd.DataFrame(rows, columns=["site_id", "days", "start", "hours", "vehicles"])
    roster = read_roster(table, plan.problem.site_ids)
    problem = replace(plan.problem, roster=roster)
    return replace(plan, problem=problem, layout=roster.peak(problem.site_ids))


def chance_of_waiting(rates, on_duty, ends_per_hour=1.5, longest=60):
    """By hour, from the forward equations. One vehicle is always on, and two join it by day.

    A state is the queue, whether the first is busy, and how many of the other two are.
    """
    states = list(product(range(longest), range(2), range(3)))
    index = {state: n for n, state in enumerate(states)}

    def settled(queue, first, others, day):
        first, queue = (1, queue - 1) if queue and not first else (first, queue)
        joining = min(queue, 2 - others) if day else 0
        return index[min(queue - joining, longest - 1), first, others + joining]

    steps = []
    for rate, day in zip(rates, on_duty > 1, strict=True):
        flow, change = np.zeros((2, len(states), len(states)))
        for n, (queue, first, others) in enumerate(states):
            change[n, settled(queue, first, others, day)] = 1
            flow[n, settled(queue + 1, first, others, day)] += rate
            flow[n, settled(queue, 0, others, day)] += first * ends_per_hour
            flow[n, settled(queue, first, max(others - 1, 0), day)] += others * ends_per_hour
        full = np.array([first and (others == 2 or not day) for _, first, others in states])
        steps.append((change, expm((flow - np.diag(flow.sum(axis=1))) / 40), full))
    chance, waiting = np.eye(len(states))[0], np.zeros(24)
    for _, (hour, (change, step, full)) in product(range(8), enumerate(steps)):
        chance = chance @ change
        path = [chance @ full, *((chance := chance @ step) @ full for _ in range(40))]
        waiting[hour] = np.trapezoid(path) / 40
    return waiting


def test_shifts_agree_with_the_forward_equations():
    rates = np.repeat([0.6, 2.0, 3.4, 1.5], 6)
    on_duty = np.where((np.arange(24) >= 7) & (np.arange(24) < 21), 3, 1)
    plan = one_station(1, calls_per_hour=rates.mean(), busy_minutes=40, standard_minutes=1)
    plan = rostered(plan, ("0", "all", "0", 24, 1), ("0", "all", "07:00", 14, 2))
    with collect_warnings():
        result = simulate(plan, SimulationSettings(hourly_profile=tuple(rates), calls=300_000))
    table = result.by_hour.to_frame().groupby(np.arange(168) % 24).mean()
    assert table["on_duty"].tolist() == on_duty.tolist()
    assert 1 - table["on_time"].to_numpy() == pytest.approx(
        chance_of_waiting(rates, on_duty), abs=0.025
    )
    assert result.vehicle_hours_per_week == 7 * on_duty.sum()


def test_shifts_round_the_clock_are_a_constant_fleet():
    plan, settings = one_station(2, calls_per_hour=2), SimulationSettings(calls=20_000)
    shifts = rostered(plan, ("0", "all", "7", 12, 2), ("0", "all", "19", 12, 2))
    assert simulate(shifts, settings).difference(simulate(plan, settings)) == (0, 0, 0)


def test_on_paper_a_job_overruns_its_shift_and_the_next_call_waits_for_the_morning():
    plan = one_station(1, calls_per_hour=1, busy_minutes=60, busy_cv=0)
    plan = rostered(plan, ("0", "all", "08:00", 8, 1))
    log = Replay(minutes=[950, 970], zone=[0, 0], duration_minutes=10_080)
    with pytest.warns(EmsgeoWarning, match="need more vehicles than are on duty"):
        result = simulate(plan, SimulationSettings(calls=400), replay=log)
    assert result.by_hour.mean_wait_minutes[[15, 16]] == pytest.approx([0, 1920 - 970])
    assert result.overtime_minutes_per_shift == pytest.approx(50 / 7, rel=0.01)
    assert result.utilisation == pytest.approx(2 / 56)


def test_a_meal_break_takes_its_share_of_a_lone_crews_day():
    plan = one_station(1, calls_per_hour=0.01, busy_minutes=0.01)
    settings = SimulationSettings(calls=4_000, break_minutes=45, when_all_busy="lost")
    assert agrees(simulate(plan, settings), "lost", 45 / 720)


def test_a_part_time_vehicle_misses_its_share():
    plan = plan_of([[1], [20]], [1, 1], calls_per_hour=1)
    plan = replace(plan, problem=replace(plan.problem, calls_per_hour=0.001))
    settings = SimulationSettings(calls=20_000, availability=[{"sites": ["0"], "share": 0.7}])
    assert simulate(plan, settings).by_station.calls[0] / 20_000 == pytest.approx(0.7, abs=0.015)


def test_overload_for_part_of_the_day_is_named_and_the_averages_stand():
    profile = np.where((np.arange(24) >= 10) & (np.arange(24) < 14), 8.0, 1.0)
    plan = one_station(3, calls_per_hour=2, busy_minutes=40)
    with pytest.warns(EmsgeoWarning, match=r"on duty: mon-sun 10:00-1[45]:00"):
        result = simulate(plan, SimulationSettings(calls=20_000, hourly_profile=tuple(profile)))
    assert not result.overloaded and 10 <= result.worst_hour % 24 <= 15


def test_too_few_hours_in_the_week_are_an_overload():
    plan = rostered(one_station(1, calls_per_hour=2), ("0", "all", "8", 8, 3))
    with pytest.warns(EmsgeoWarning, match=r"need 1\.5 vehicles on average, and have 1,"):
        assert simulate(plan, SimulationSettings(calls=5_000)).overloaded


def test_moved_vehicles_keep_their_hours_and_added_ones_run_all_week():
    ids = ["a", "b", "c"]
    roster = Roster((Shift("a", 0, 10_080), Shift("a", 480, 600), Shift("b", 500, 200)))
    moved = roster.fitted_to(Layout.of([1, 0, 3]), ids)
    assert moved.peak(ids).vehicles.tolist() == [1, 0, 3]
    assert moved.vehicle_hours_per_week == pytest.approx(roster.vehicle_hours_per_week + 168)
    assert roster.fitted_to(Layout.of([1, 1, 0]), ids).vehicle_hours_per_week == 168 + 200 / 60


@given(st.lists(st.tuples(*(st.integers(1, n) for n in (2, 10_079, 3_000, 3))), min_size=1))
def test_a_roster_is_read_back_as_it_was_written(rows):
    roster = Roster(tuple(Shift(str(site), *rest) for site, *rest in rows))
    again = read_roster(roster.to_frame(), ["1", "2"])
    assert again.on_duty.keys() == roster.on_duty.keys()
    assert all((again.on_duty[pool] == own).all() for pool, own in roster.on_duty.items())


@pytest.mark.parametrize("start", ["19:30", "19.5", "19,5", "7:30 PM", "1930", "19h30", "19:30:00"])
def test_spellings_of_a_start(start):
    table = pd.DataFrame({"Site ID": ["a"], "Days": "Sun", "Start": start, "Hours": "8:30"})
    assert read_roster(table.assign(Vehicles=2), ["a"]).shifts == (Shift("a", 9_810, 510, 2),)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"site_id": "b"}, "sites that the study lacks"),
        ({"days": "1-5"}, "names no days"),
        ({"days": ""}, "names no days"),
        ({"start": "7.30"}, "a time of day"),
        ({"start": "25:00"}, "a time of day"),
        ({"hours": "0"}, "a length above 0"),
        ({"vehicles": 1.5}, "a count of vehicles"),
        ({"vehicles": 0}, "has no vehicles"),
    ],
)
def test_bad_rosters_are_refused(cells, message):
    row = {"site_id": "a", "days": "all", "start": "7", "hours": "12", "vehicles": 1}
    with pytest.raises(InputError, match=message):
        read_roster(pd.DataFrame([row | cells]), ["a"])


def test_a_posting_table_fills_its_gaps_and_cannot_post_too_many():
    rows = pd.DataFrame({"free_vehicles": [1, 3, 3, 3], "site_id": list("abba")})
    table = read_posting_table(rows, ["a", "b"])
    assert table.wanted.tolist() == [[0, 0], [1, 0], [1, 0], [1, 2]]
    assert (read_posting_table(table.to_frame(), ["a", "b"]).wanted == table.wanted).all()
    with pytest.raises(InputError, match="fills 3 posts with 2 free"):
        read_posting_table(rows.replace(3, 2), ["a", "b"])


@given(st.sets(st.integers(0, 6), min_size=1))
def test_days_are_read_back(days):
    assert days_of(days_in_words(sorted(days))) == sorted(days)


def test_the_weeks_clock():
    assert days_of("Fri–Mon") == days_of("weekends, friday & Mo") == [0, 4, 5, 6]
    assert hours_of_week("sun", (22, 2)).nonzero()[0].tolist() == [0, 1, 166, 167]
    assert hours_in_words(hours_of_week("mon-fri", (22, 6))) == ["mon-fri 22:00-06:00"]
    spans = minutes_by_hour(np.array([-30.0, 10_080 + 50]), np.array([45.0, 10_080 + 20]))
    assert (spans[[167, 0, 1, 2]] - 60).tolist() == pytest.approx([30, 25, 10, 0])
