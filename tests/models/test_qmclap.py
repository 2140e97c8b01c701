from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emsgeo.core.errors import InfeasibleError, InputError, SolverError
from emsgeo.core.notices import collect_warnings
from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.models import QMCLAP
from emsgeo.travel.model import TravelModel
from tests.models.queue_cases import (
    leave_it_to_the_program,
    nodes30,
    qmclap_optimum,
    random_problem,
)

pytestmark = [pytest.mark.solver, pytest.mark.filterwarnings("ignore:Some zones")]

QUEUES = {
    "M/M/1": ({"calls_per_hour": 7}, {"vehicles": 2, "max_vehicles_per_station": 1}),
    "M/G/1": (
        {"calls_per_hour": 4, "busy_cv": 0.4, "travel_factor": 2},
        {"vehicles": 2, "max_vehicles_per_station": 1},
    ),
    "M/M/m": ({"calls_per_hour": 19}, {"vehicles": 4, "max_vehicles_per_station": 3}),
    "chance": (
        {"calls_per_hour": 16},
        {"vehicles": 4, "max_vehicles_per_station": 3, "wait_probability": 0.85},
    ),
    "M/G/k": (
        {"calls_per_hour": 15, "busy_minutes": 3, "busy_cv": 0.3, "travel_factor": 4},
        {"vehicles": 4, "max_vehicles_per_station": 3},
    ),
}


def congested(queue, seed):
    service, fleet = QUEUES[queue]
    problem = random_problem(seed, sites=4, zones=8, **service)
    return problem, QMCLAP(stations=2, max_wait_minutes=4, **fleet)


@pytest.fixture
def street():
    """One site. The zones call 2, 1.5 and 1.5 times an hour, and a call takes 10 minutes."""
    return Problem.from_matrix(
        [[1, 2, 3]], weight=[40, 30, 30], calls_per_hour=5, service=Service(busy_minutes=10)
    )


def test_on_paper(street):
    # One server waits 10 minutes at 3 calls an hour, so the two small zones beat the large one.
    plan = QMCLAP(stations=1, max_wait_minutes=10).solve(street)
    assert (plan.objective, plan.status, plan.assignment.tolist()) == (60, "optimal", [-1, 0, 0])
    assert plan.site_columns["wait_minutes"] == pytest.approx([10])
    assert plan.site_columns["utilisation"] == pytest.approx([0.5])
    assert plan.zone_columns["wait_minutes"] == pytest.approx([np.nan, 10, 10], nan_ok=True)
    assert plan.figures["unassigned_calls_per_hour"] == pytest.approx(2)
    assert plan.promised_share == pytest.approx(0.6)
    assert QMCLAP(stations=1, max_wait_minutes=9.9999).solve(street).objective == 40


def test_spare_vehicles_are_placed_and_told_apart(street):
    plan = QMCLAP(stations=1, vehicles=5, max_vehicles_per_station=4, max_wait_minutes=10).solve(
        street
    )
    assert (plan.objective, plan.stations, plan.figures["vehicles_needed"]) == (100, {"0": 4}, 2)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("queue", QUEUES)
def test_search_bound_and_program_agree_with_enumeration(queue, seed, monkeypatch):
    problem, model = congested(queue, seed)
    optimum = qmclap_optimum(problem, model)
    assert 0 < optimum < model.solve(replace(problem, calls_per_hour=1e-6)).objective * 0.999
    found = model.changed(method="heuristic").solve(problem)
    assert found.objective == pytest.approx(optimum)
    assert found.bound >= optimum * (1 - 1e-9)
    leave_it_to_the_program(monkeypatch)
    plan = model.changed(method="exact").solve(problem)
    assert (plan.objective, plan.status, plan.method) == (
        pytest.approx(optimum),
        "optimal",
        "exact",
    )


def test_the_program_cuts_off_what_only_the_chord_allows(monkeypatch):
    # One near and one far zone together lie under the chord, but wait 6.0 minutes.
    service = Service(busy_minutes=2, busy_cv=0, travel_factor=4)
    problem = Problem.from_matrix([[0, 8]], weight=[19, 1], calls_per_hour=24, service=service)
    model = QMCLAP(stations=1, vehicles=2, max_vehicles_per_station=2, max_wait_minutes=5.8)
    leave_it_to_the_program(monkeypatch)
    plan = model.changed(method="exact").solve(problem)
    assert (plan.objective, plan.status) == (qmclap_optimum(problem, model), "optimal")
    assert plan.objective == 19


SIDE_RULES = {
    "fleet only": ({"stations": None}, lambda layout: True),
    "budget": ({"stations": None, "budget": 5}, lambda layout: sum(layout + 1) <= 5),
    "moves": ({"max_moves": 1}, lambda layout: len({0, 1} - set(layout)) <= 1),
    "add": ({"stations": None, "add_stations": 1}, lambda s: {0, 1} <= set(s) and len(s) <= 3),
    "sites": ({"exclude_sites": ("1", "2")}, lambda layout: not {1, 2} & set(layout)),
    "layouts": (
        {"exclude_layouts": (("0", "1"), ("1", "2"), ("2", "3"), ("0", "3"))},
        lambda layout: len(layout) == 1 or (layout[1] - layout[0]) == 2,
    ),
}


@pytest.mark.parametrize("method", ["heuristic", "exact"])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("rule", SIDE_RULES)
def test_side_constraints_agree_with_enumeration(rule, seed, method, monkeypatch):
    problem, model = congested("M/G/k", seed)
    required = np.arange(4) == (3 if seed else -1)
    today, cost = Layout.of([1, 1, 0, 0]), np.arange(1.0, 5)
    problem = replace(problem, today=today, site_cost=cost, required=required)
    settings, layout_rule = SIDE_RULES[rule]
    model = model.changed(method=method, **settings)
    if method == "exact":
        leave_it_to_the_program(monkeypatch)
    optimum = qmclap_optimum(problem, model, layout_rule=layout_rule)
    assert model.solve(problem).objective == pytest.approx(optimum)


def test_a_district_floor_is_held_by_the_program_and_refused_by_the_search(street):
    problem = replace(street, weight=np.array([30.0, 30, 20]), districts=("a", "a", "b"))
    model = QMCLAP(stations=1, max_wait_minutes=17)
    assert model.solve(problem).objective == 60
    plan = model.changed(district_floor=0.5).solve(problem)
    assert (plan.objective, plan.status, plan.method) == (50, "optimal", "exact")
    with pytest.raises(InfeasibleError, match=r"district_floor = 0\.6"):
        model.changed(district_floor=0.6).solve(problem)
    with pytest.raises(InputError, match="cannot hold a district_floor"):
        model.changed(district_floor=0.5, method="heuristic").solve(problem)


@pytest.mark.parametrize(("stations", "covered"), [(1, 4710), (2, 5320), (3, 5400), (4, 5470)])
def test_with_few_calls_it_is_maximal_covering(shared_data, stations, covered):
    problem = nodes30(shared_data, daily_calls_per_person=1e-4)
    plan = QMCLAP(stations=stations, max_wait_minutes=10).solve(problem)
    assert (plan.objective, plan.status) == (covered, "optimal")


def test_without_congestion_every_zone_goes_to_its_nearest_station():
    problem = random_problem(1, sites=8, zones=40, calls_per_hour=0.1)
    problem = replace(problem, weight=problem.weight * (np.arange(40) % 5 > 0))
    plan = QMCLAP(stations=6, max_wait_minutes=10).solve(problem)
    nearest = replace(plan, assignment=problem.nearest_station(plan.layout.stations))
    assert plan.zone_minutes.tolist() == nearest.zone_minutes.tolist()
    assert len(plan.stations) == 6


def test_reach_allows_for_the_delay_and_the_chance_of_being_on_time(street):
    model, quiet = QMCLAP(stations=1, max_wait_minutes=10), replace(street, calls_per_hour=0.1)
    late = replace(quiet, travel=TravelModel(delay_minutes=5.5, cv=0.3))
    assert model.solve(late).assignment.tolist() == [0, 0, -1]
    assert model.changed(on_time_probability=0.95).solve(late).assignment.tolist() == [0, -1, -1]


def test_hundreds_of_vehicles_at_one_station():
    problem = random_problem(3, sites=3, zones=60, calls_per_hour=2400, travel_factor=0.2)
    plan = QMCLAP(stations=1, vehicles=200, max_wait_minutes=0.5, method="heuristic").solve(problem)
    assert list(plan.stations.values()) == [200]
    assert 0.45 < np.nanmax(plan.site_columns["wait_minutes"]) <= 0.5 + 1e-9


@given(
    st.integers(0, 1000),
    st.integers(1, 4),
    st.integers(1, 7),
    st.floats(0.1, 40),
    st.sampled_from([0, 0.5, 3]),
)
def test_any_plan_is_under_the_bounds_of_all_others(seed, stations, vehicles, rate, travel_factor):
    problem = random_problem(
        seed, sites=5, zones=9, calls_per_hour=rate, travel_factor=travel_factor
    )
    model = QMCLAP(
        stations=stations, vehicles=vehicles, max_wait_minutes=3, method="heuristic", iterations=1
    )
    quick, longer = model.solve(problem), model.changed(iterations=8, seed=seed).solve(problem)
    assert max(quick.objective, longer.objective) <= min(quick.bound, longer.bound) * (1 + 1e-9)


def test_the_check_catches_each_kind_of_fault(street):
    plan = QMCLAP(stations=1, max_wait_minutes=10).solve(street)
    faults = {
        "wait at 0 is too long": {"assignment": np.array([0, 0, 0])},
        "2 vehicles and room for 1": {"layout": Layout.of([2])},
        "not the weight": {"objective": 59.0},
        "beyond the standard": {"problem": replace(street, service=Service(standard_minutes=2.5))},
    }
    for message, change in faults.items():
        with pytest.raises(SolverError, match=message):
            replace(plan, **change).check()


def test_what_cannot_be_served_is_said(street):
    model = QMCLAP(stations=1, max_wait_minutes=4)
    with collect_warnings() as said:
        assert model.solve(street).objective == 30
        far = replace(street, service=Service(standard_minutes=0.5))
        assert model.solve(far).objective == 0
    assert "(0; 40.0% of demand)" in said[0]
    assert "gives 70% of the calls no station" in said[1]
    assert "No site has a zone in reach" in said[2]


def test_requests_that_make_no_sense_are_refused(street):
    model = QMCLAP(stations=2, max_wait_minutes=10)
    with pytest.raises(InputError, match='"stations" is missing'):
        model.changed(stations=None)
    with pytest.raises(InputError, match="calls_per_hour"):
        model.solve(replace(street, calls_per_hour=None))
    with pytest.raises(InputError, match="exponential"):
        model.changed(wait_probability=0.9).solve(replace(street, service=Service(busy_cv=0.5)))
    both = Problem.from_matrix([[1], [2]], required=[True, True], calls_per_hour=1)
    with pytest.raises(InfeasibleError, match="vehicles = 1"):
        model.changed(vehicles=1).solve(both)
