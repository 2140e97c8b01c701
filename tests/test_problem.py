from dataclasses import replace

import numpy as np
import pytest

from emsgeo.core.errors import InputError, SolverError
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass
from emsgeo.travel.model import TravelModel
from emsgeo.travel.times import TravelTimes

MINUTES = [[1, 9, np.nan, 4], [7, 2, np.inf, 4]]


@pytest.fixture
def problem():
    return Problem.from_matrix(
        MINUTES, weight=[1, 2, 3, 4], site_ids=["A", "B"], travel=TravelModel(distribution="fixed")
    )


def test_zones_go_to_the_nearest_station_and_ties_to_the_first(problem):
    plan = Plan.of_layout(problem, Layout.of([2, 1]))
    assert plan.assignment.tolist() == [0, 1, -1, 0]
    assert plan.stations == {"A": 2, "B": 1}
    assert plan.expected_coverage == pytest.approx(0.7)
    np.testing.assert_array_equal(plan.zone_minutes, [1, 2, np.nan, 4])


def test_a_steadier_route_beats_a_nearer_one():
    times = TravelTimes.from_dense([[6], [7]], sd_minutes=[[4], [0.1]])
    problem = replace(Problem.from_matrix([[6], [7]]), times=times)
    both = np.array([0, 1])
    assert problem.nearest_station(both).tolist() == [0]
    assert problem.likeliest_station(both).tolist() == [1]


def test_the_delay_counts_against_the_standard(problem):
    delayed = replace(problem, travel=TravelModel(delay_minutes=4))
    assert delayed.times.minutes[delayed.in_reach()].tolist() == [1, 4, 2, 4]


@pytest.mark.parametrize(
    ("bound", "proven", "status"),
    [
        (None, True, "feasible"),
        (0.7, True, "optimal"),
        (0.7, False, "feasible"),
        (0.70001, True, "feasible"),
    ],
)
def test_optimal_needs_proof(problem, bound, proven, status):
    plan = Plan.of_layout(problem, Layout.of([1, 1]))
    assert replace(plan, bound=bound, later_goals_proven=proven).status == status


def test_a_violation_withholds_the_plan(problem):
    plan = replace(Plan.of_layout(problem, Layout.of([1, 1])), find_violations=lambda _: ["bad"])
    with pytest.raises(SolverError, match="bad"):
        plan.check()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"weight": [1, 2]}, "2 values for 4 zones"),
        ({"weight": [0, 0, 0, 0]}, "at least one above 0"),
        ({"weight": [1, np.nan, 1, 1]}, "must be numbers"),
        ({"site_ids": ["A", "A"]}, "repeat: A"),
        ({"calls_per_hour": 0}, "above 0"),
        ({"classes": (CallClass(name="a", share=0.4),)}, "add up to 0.4"),
    ],
)
def test_bad_problems_are_named(fields, message):
    with pytest.raises(InputError, match=message):
        Problem.from_matrix(MINUTES, **fields)


def test_routes_cut_short_are_not_taken_for_unreachable(problem):
    cut = replace(problem.times, cutoff_minutes=np.array([10, np.inf]))
    cut.require_reach(np.inf, "the simulation", sites=np.array([1]))
    with pytest.raises(InputError, match=r"cut off at 10\.0 minutes"):
        cut.require_reach(np.inf, "the simulation")
