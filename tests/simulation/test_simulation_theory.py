"""The simulation against closed forms, the exact hypercube and Ciw."""

from dataclasses import replace

import numpy as np
import pytest

from emsgeo import queueing
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.service import CallClass, Service
from emsgeo.evaluation.evaluator import simulate
from emsgeo.evaluation.hypercube import estimate_layout
from emsgeo.simulation import SimulationSettings
from emsgeo.simulation.calls import draw_calls
from emsgeo.simulation.outcomes import Outcomes
from emsgeo.simulation.workload import Workload
from emsgeo.travel.model import TravelModel
from emsgeo.travel.times import TravelTimes
from tests.simulation.systems import FIXED, agrees, one_station, plan_of, town

LOST = SimulationSettings(when_all_busy="lost")


@pytest.mark.parametrize(("vehicles", "load", "busy_cv"), [(1, 0.5, 1), (4, 3, 0), (20, 25, 2)])
def test_erlang_b_for_any_spread_of_busy_time(vehicles, load, busy_cv):
    plan = one_station(vehicles, calls_per_hour=load, busy_minutes=60, busy_cv=busy_cv)
    result = simulate(plan, LOST)
    loss = queueing.erlang_loss(load=load, servers=vehicles)
    assert agrees(result, "lost", loss)
    assert agrees(result, "on_time", 1 - loss)
    assert agrees(result, "utilisation", load * (1 - loss) / vehicles)
    assert result.mean_wait_minutes == 0


@pytest.mark.parametrize(("vehicles", "load"), [(1, 0.5), (3, 2), (20, 17)])
def test_erlang_c_and_its_waits(vehicles, load):
    result = simulate(one_station(vehicles, calls_per_hour=2 * load, busy_minutes=30))
    delay, drain = queueing.erlang_delay(load=load, servers=vehicles), (vehicles - load) / 30
    assert agrees(result, "waited", delay)
    assert agrees(result, "mean_wait_minutes", delay / drain)
    assert agrees(result, "mean_response_minutes", 1 + delay / drain)
    assert agrees(result, "on_time", 1 - delay * np.exp(-7 * drain))
    assert agrees(result, "p90_response_minutes", 1 + np.log(10 * delay) / drain)
    assert agrees(result, "utilisation", load / vehicles)


@pytest.mark.parametrize("busy_cv", [0, 0.5, 2])
def test_pollaczek_khinchine(busy_cv):
    result = simulate(one_station(1, calls_per_hour=3, busy_minutes=10, busy_cv=busy_cv))
    assert agrees(result, "mean_wait_minutes", 0.05 * 100 * (1 + busy_cv**2) / (2 * (1 - 0.5)))


def test_priority_formula_with_each_class_its_own_busy_time():
    classes = (
        CallClass(name="red", share=0.2, busy_minutes=20, busy_cv=0.5),
        CallClass(name="amber", share=0.3),
        CallClass(name="green", share=0.5, busy_minutes=5, busy_cv=0),
    )
    table = simulate(one_station(1, calls_per_hour=4, busy_minutes=10, classes=classes)).by_class
    expected = queueing.priority_wait_minutes(
        calls_per_hour=[0.8, 1.2, 2], busy_minutes=[20, 10, 5], second_moment=[500, 200, 25]
    )
    assert (abs(table.mean_wait_minutes - expected) <= 1.8 * table.mean_wait_margin_minutes).all()
    assert (table.mean_wait_margin_minutes < 0.1 * expected).all()


def test_intervals_hold_the_truth_about_95_times_in_100():
    plan = one_station(3, calls_per_hour=4, busy_minutes=30)
    truth = {"waited": 4 / 9, "mean_wait_minutes": 40 / 3, "utilisation": 2 / 3}
    truth["p90_response_minutes"] = 1 + 30 * np.log(40 / 9)
    runs = [simulate(plan, SimulationSettings(calls=20_000, seed=seed)) for seed in range(120)]
    for figure, value in truth.items():
        held = np.mean(
            [run.intervals[figure][0] <= value <= run.intervals[figure][1] for run in runs]
        )
        assert 0.88 <= held < 1, figure


@pytest.mark.parametrize("settings", [SimulationSettings(), LOST])
def test_exact_hypercube(settings):
    problem, layout = town(sites=5, calls_per_hour=4), Layout.of([2, 1, 1, 0, 3])
    exact = estimate_layout(problem, layout, settings, method="exact")
    result = simulate(Plan.of_layout(problem, layout), settings)
    assert agrees(result, "on_time", exact.on_time)
    assert agrees(result, "lost" if settings is LOST else "waited", exact.all_busy)
    assert result.by_station.utilisation == pytest.approx(exact.station_utilisation, abs=0.01)
    assert (
        abs(result.by_zone.on_time - exact.zone_on_time) < 2 * result.by_zone.on_time_margin
    ).all()


@pytest.mark.parametrize(
    "travel",
    [
        TravelModel(),
        TravelModel(cv=0.3, delay_minutes=1.5, delay_sd_minutes=1),
        TravelModel(distribution="weibull", sd_minutes=2),
        TravelModel(distribution="gamma", sd_minutes=2, delay_minutes=1),
        TravelModel(distribution="fixed", delay_minutes=1),
        TravelModel(link_cv=0.5),
    ],
)
def test_idle_vehicles_reproduce_the_travel_model(travel):
    minutes = np.array([[0, 0.5, 4, 6, 7, 9, 14]])
    problem = plan_of(minutes, [9], calls_per_hour=0.1).problem
    sd = [[0, 1, 3, 0.5, 0, 2, 6]] if travel.link_cv else None
    problem = replace(problem, travel=travel, times=TravelTimes.from_dense(minutes, sd_minutes=sd))
    result = simulate(Plan.of_layout(problem, Layout.of([9])), SimulationSettings(calls=100_000))
    assert (
        abs(result.by_zone.on_time - problem.probability) < 1.8 * result.by_zone.on_time_margin
    ).all()
    assert agrees(result, "on_time", result.promised_share)


def test_fixed_centres_are_separate_queues_that_charge_the_typical_journey():
    service = Service(busy_minutes=6, busy_cv=0.5, travel_factor=2)
    plan = plan_of([[2, 1, 1], [1, 5, 1]], [1, 1], calls_per_hour=6, service=service)
    centres = replace(plan, users_travel=True, assignment=np.array([0, 1, -1]))
    result = simulate(centres)
    # Two calls an hour each, for 10 and 16 minutes on average, with a variance of 9.
    expected = np.array([109 / 30 / (2 * (1 - 10 / 30)), 265 / 30 / (2 * (1 - 16 / 30))])
    table = result.by_station
    assert (abs(table.mean_wait_minutes - expected) <= 1.8 * table.mean_wait_margin_minutes).all()
    assert result.unreached == pytest.approx(1 / 3)
    assert result.by_zone.on_time[2] == 0
    assert "assigned to no centre" in result.summary()


def test_classes_may_go_to_different_centres():
    classes = (CallClass(name="a", share=0.25), CallClass(name="b", share=0.75))
    plan = plan_of([[1], [1]], [1, 1], calls_per_hour=1, classes=classes, travel=FIXED)
    result = simulate(replace(plan, users_travel=True, class_assignment=np.array([[1], [0]])))
    assert result.by_station.calls.tolist() == result.by_class.calls[::-1].tolist()


def test_ciw_gives_every_call_the_same_wait():
    ciw = pytest.importorskip("ciw")
    classes = (CallClass(name="0", share=0.3), CallClass(name="1", share=0.7, busy_cv=0.4))
    plan = plan_of([[1], [2]], [1, 2], calls_per_hour=3.4, classes=classes)
    workload = Workload.of(plan.problem, SimulationSettings())
    calls = draw_calls(workload, seed=1, count=3_000)
    ours = Outcomes.of(Deployment.of_plan(plan), workload, calls).played.wait_minutes

    def in_turn(values):
        return [ciw.dists.Sequential([*map(float, values), float("inf")])]

    own = {name: calls.call_class == int(name) for name in "01"}
    network = ciw.create_network(
        arrival_distributions={k: in_turn(np.diff(calls.minutes[own[k]], prepend=0)) for k in own},
        service_distributions={k: in_turn(calls.stay_minutes[own[k]]) for k in own},
        priority_classes={"0": 0, "1": 1},
        number_of_servers=[3],
    )
    run = ciw.Simulation(network)
    run.simulate_until_max_time(2 * calls.minutes[-1])
    records = sorted(run.get_all_records(), key=lambda record: record.arrival_date)
    assert (ours > 0).mean() > 0.5
    assert ours == pytest.approx([record.waiting_time for record in records], abs=1e-6)
