"""Calls, class mix and busy time by zone, and room by site, each against enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from emsgeo import (
    CallClass,
    InfeasibleError,
    InputError,
    Layout,
    Plan,
    Problem,
    Service,
    SimulationSettings,
    TravelModel,
    simulate,
)
from emsgeo.core.notices import collect_warnings
from emsgeo.evaluation.hypercube import estimate_layout
from emsgeo.models import (
    MALP,
    MCLP,
    MEXCLP,
    MQMALP,
    PLSCP,
    QMALP,
    QMCLAP,
    GoalProgram,
    PriorityQueueing,
)
from tests.models import queue_cases
from tests.models.fleets import Town, binomial_need, erlang_need, fleets

pytestmark = [pytest.mark.solver, pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")]


def uneven(problem, seed, busy=(15, 90)):
    """With calls and busy times that have nothing to do with the weight; and each zone's load."""
    random, zones = np.random.default_rng(seed + 100), problem.zone_count
    calls, minutes = random.integers(1, 30, zones) * 1.0, random.uniform(*busy, zones)
    weight = problem.weight.copy()
    calls[0], weight[1], minutes[2] = 0, 0, np.nan  # Homes with no calls, calls with no homes.
    problem = replace(problem, weight=weight, call_weight=calls, busy_by_zone=minutes)
    minutes = np.where(np.isnan(minutes), problem.service.busy_minutes, minutes)
    return problem, problem.calls_per_hour * calls / calls.sum() * minutes / 60


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize("seed", range(8))
def test_goal_covers_people_with_vehicles_for_the_calls_within_each_sites_room(seed, method):
    room = np.random.default_rng(seed).choice([0, 1, 2, 3, np.inf], 6, p=[0.1, 0.1, 0.3, 0.3, 0.2])
    town = Town(seed, calls_per_hour=2.0, site_room=room)
    problem, load = uneven(town.problem, seed)
    room = np.where(np.isinf(room), 4, room)
    room[5] = 2
    chance, plans = problem.travel.probability(town.minutes, 8), []
    for stations in map(list, itertools.combinations(np.flatnonzero(room), 3)):
        own = town.minutes[stations].argmin(axis=0)
        need = [erlang_need(load[own == k].sum(), 0.95) for k in range(3)]
        if (need <= room[stations]).all():
            value = problem.share @ chance[stations].max(axis=0)
            plans.append((value, {f"S{j}": n for j, n in zip(stations, need, strict=True)}))
    caps = {"max_vehicles_per_station": 4, "max_vehicles_by_site": {"S5": 2}}
    model = GoalProgram(stations=3, method=method, **caps)
    if not plans:
        with pytest.raises(InfeasibleError):
            model.solve(problem)
        return
    plan = model.solve(problem)
    assert plan.objective == pytest.approx(max(value for value, _ in plans))
    assert plan.stations in [stations for _, stations in plans]


@pytest.mark.parametrize("seed", range(3))
def test_the_fleet_models_count_each_zones_own_load(seed):
    town = Town(seed, calls_per_hour=1.2)
    problem, load = uneven(town.problem, seed)
    near, around = town.minutes <= 8, (town.between <= 8) @ load
    in_reach = np.array(list(fleets(4, 6))) @ near
    erlang, binomial = ([need(x, 0.9) for x in around] for need in (erlang_need, binomial_need))
    for model, cover in (
        (QMALP(vehicles=4, reliability=0.9), in_reach >= erlang),
        (MALP(vehicles=4, reliability=0.9), in_reach >= binomial),
        (MEXCLP(vehicles=4, coverage="standard"), 1 - (load.sum() / 4) ** in_reach),
    ):
        assert model.solve(problem).objective == pytest.approx((cover @ problem.weight).max())
    if near.any(axis=0).all():
        enough = (n for n in itertools.count(1) for v in fleets(n, 6) if (v @ near >= erlang).all())
        assert PLSCP(reliability=0.9).solve(problem).objective == next(enough)


@pytest.mark.parametrize("floor", [None, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_mqmalp_follows_each_zones_mix(seed, floor):
    classes = (
        CallClass(name="critical", share=0.3, vehicles=("als",), weight=3, busy_minutes=90),
        CallClass(name="other", share=0.7, standard_minutes=10),
    )
    urgent = np.random.default_rng(seed).choice([0, 0.1, 0.5, 1], 12)
    mix = np.array([urgent, 1 - urgent])
    town = Town(seed, classes=classes, class_mix=mix)
    problem, load = uneven(town.problem, seed)
    load = load * mix * [[90], [45]] / (90 * urgent + 45 * (1 - urgent))
    load[:, 2] = problem.zone_calls_per_hour[2] * mix[:, 2] * [1.5, 0.75]
    needs = [
        [erlang_need(x, 0.8) for x in (town.between <= s) @ own]
        for s, own in zip((8, 10), load, strict=True)
    ]
    values, districts = [], np.array(problem.districts)
    for als, bls in itertools.product(fleets(2, 6), fleets(1, 6)):
        met = [
            als @ (town.minutes <= 8) >= needs[0],
            (als + bls) @ (town.minutes <= 10) >= needs[1],
        ]
        covered = (mix * met).sum(axis=0)
        shares = [
            np.average(covered, weights=problem.weight * (districts == d)) for d in set(districts)
        ]
        if min(shares) >= (floor or 0):
            values.append([3, 1] @ (mix * met) @ problem.weight)
    model = MQMALP(vehicles={"als": 2, "bls": 1}, reliability=0.8, district_floor=floor)
    assert model.solve(problem).objective == pytest.approx(max(values))


@pytest.mark.parametrize("searched", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_qmclap_with_calls_and_room_of_their_own(seed, searched, monkeypatch):
    if not searched:
        queue_cases.leave_it_to_the_program(monkeypatch)
    problem = queue_cases.random_problem(seed, sites=3, zones=7, calls_per_hour=14)
    room, required = np.roll([1, 3, 2], seed), np.arange(3) == seed
    problem = replace(uneven(problem, seed, busy=(4, 20))[0], site_room=room, required=required)
    keys = {"stations": 2, "vehicles": 4, "max_vehicles_per_station": 3, "max_wait_minutes": 3}
    model = QMCLAP(method="exact", **keys)
    assert model.solve(problem).objective == pytest.approx(
        queue_cases.qmclap_optimum(problem, model)
    )


@pytest.mark.parametrize("choice", ["directed", "closest"])
@pytest.mark.parametrize("seed", range(5))
def test_priority_with_each_zones_mix(seed, choice):
    classes = (
        CallClass(name="high", share=0.3, max_wait_minutes=4, weight=2, busy_minutes=15),
        CallClass(name="low", share=0.7, max_wait_minutes=9),
    )
    rate = 5 if choice == "directed" else 2.5
    problem = queue_cases.random_problem(
        seed, sites=4, zones=5, calls_per_hour=rate, classes=classes
    )
    urgent = np.random.default_rng(seed).choice([0, 0.2, 0.6, 1], 5)
    problem = replace(uneven(problem, seed, busy=(4, 20))[0], class_mix=[urgent, 1 - urgent])
    model = PriorityQueueing(stations=2, choice=choice, method="exact")
    best = queue_cases.priority_optimum(problem, model)
    if best is None:
        with pytest.raises(InfeasibleError):
            model.solve(problem)
    else:
        assert model.solve(problem).objective == pytest.approx(best)


def test_what_a_model_does_not_use_is_said():
    problem, _ = uneven(Town(0).problem, 0)
    for model, unused in (
        (MCLP(stations=2), True),
        (MEXCLP(vehicles=3, busy_fraction=0.2), True),
        (MEXCLP(vehicles=3), False),
        (GoalProgram(stations=2), False),
    ):
        with collect_warnings() as said:
            model.solve(problem)
        assert any("does not use the zones' calls, busy_minutes" in line for line in said) == unused
    with pytest.raises(InputError, match="the same in every zone"):
        QMCLAP(stations=1, max_wait_minutes=5, wait_probability=0.8).solve(problem)


def test_a_cap_that_is_met_by_standing_away_from_the_calls_is_said():
    problem = Problem.from_matrix(
        [[1, 20], [20, 1]],
        weight=[19, 1],
        calls_per_hour=6,
        travel=TravelModel(distribution="fixed"),
        service=Service(busy_minutes=30),
    )
    model = GoalProgram(stations=1, min_probability=0.8, max_vehicles_per_station=2)
    with collect_warnings() as said:
        assert model.solve(problem).stations == {"1": 2}
    need = erlang_need(2.85, 0.95)
    assert f"is 5.0%, against 95.0% with room for {need} vehicles" in said[0]
    assert "gives 95% of the calls no station" in said[1]
    with collect_warnings() as said:
        model.changed(max_vehicles_per_station=need).solve(problem)
    assert not said


def test_a_job_in_steps_loads_the_models_as_the_same_job_in_one_step_does():
    one_step = Town(
        1, calls_per_hour=3, service=Service(busy_minutes=20, travel_factor=1, busy_cv=0.5)
    ).problem
    stepped = replace(one_step, service=Service(scene_minutes=20, scene_cv=0.5))
    waiting = (
        QMCLAP(stations=2, max_wait_minutes=9),
        PriorityQueueing(stations=2, max_wait_minutes=9),
    )
    for model in (GoalProgram(stations=2), MEXCLP(vehicles=4), QMALP(vehicles=4), *waiting):
        plans = [model.solve(problem) for problem in (one_step, stepped)]
        assert plans[1].objective == pytest.approx(plans[0].objective), model.name
        assert plans[1].figures == pytest.approx(plans[0].figures), model.name


def test_the_simulation_and_the_estimate_follow_each_zones_calls():
    # Two islands with one vehicle each are two loss systems: a / (1 + a) of the calls are lost.
    classes = (
        CallClass(name="high", share=0.5),
        CallClass(name="low", share=0.5, standard_minutes=20),
    )
    problem = Problem.from_matrix(
        [[1, np.nan], [np.nan, 12]],
        weight=[1, 99],
        calls_per_hour=2,
        call_weight=[3, 1],
        busy_by_zone=[20, 120],
        class_mix=[[1, 0.2], [0, 0.8]],
        classes=classes,
        travel=TravelModel(distribution="fixed"),
    )
    on_time = 0.75 / (1 + 0.5) + 0.25 * 0.8 / (1 + 1.0)
    layout, settings = Layout.of([1, 1]), SimulationSettings(calls=60_000, when_all_busy="lost")
    assert estimate_layout(problem, layout, settings).on_time == pytest.approx(on_time)
    simulated = simulate(Plan.of_layout(problem, layout), settings)
    assert simulated.on_time == pytest.approx(on_time, abs=0.01)
