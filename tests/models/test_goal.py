from dataclasses import replace

import numpy as np
import pytest

from benchmarks import instances
from emsgeo.core.errors import InfeasibleError, InputError, SolverError
from emsgeo.core.notices import collect_warnings
from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.models import GoalProgram, goal_fleet
from emsgeo.solvers.effort import Effort
from emsgeo.travel.model import TravelModel
from tests.models.siting_cases import boundary, erlang_b, town

pytestmark = pytest.mark.solver

R1, R2, R3 = (boundary(servers, 0.05) for servers in (1, 2, 3))  # 0.053, 0.381, 0.899


def street(minutes, weight, **service):
    """Certain times, one-hour jobs and a call an hour for each unit of weight."""
    return Problem.from_matrix(
        minutes,
        weight=weight,
        site_ids=list("ABC"[: len(minutes)]),
        travel=TravelModel(distribution="fixed"),
        service=Service(busy_minutes=60, **service),
        calls_per_hour=float(np.sum(weight)),
    )


def test_boundary_rates_of_riyadh():
    rates = goal_fleet.boundary_loads(4, 0.05)[1:5] * 1.67
    assert rates == pytest.approx([0.0879, 0.6368, 1.5020, 2.5461], abs=5e-5)


def test_a_load_on_the_boundary_needs_no_further_vehicle():
    loads = goal_fleet.boundary_loads(300, 0.05)[[0, 2, 300]]
    assert goal_fleet.vehicles_for(loads, 0.05)[0].tolist() == [1, 2, 300]
    assert goal_fleet.vehicles_for(loads * (1 + 1e-8), 0.05)[0].tolist() == [1, 3, 301]


def test_san_francisco(shared_data):
    problem = instances.san_francisco(
        shared_data,
        metres_per_minute=500,
        travel=TravelModel(cv=0.3),
        service=Service(standard_minutes=8, busy_minutes=36),
        calls_per_hour=6,
    )
    plan = GoalProgram(stations=4).solve(problem)
    assert plan.objective == pytest.approx(0.762630, abs=5e-7)
    assert plan.stations == {"Store_2": 3, "Store_11": 3, "Store_12": 4, "Store_15": 4}
    assert (plan.status, plan.gap) == ("optimal", 0)


def test_figures_on_paper():
    problem = street([[1, 9, 20], [9, 1, 30]], [0.3, 0.04, 0.2])
    plan = GoalProgram(stations=2).solve(problem)
    assert plan.assignment.tolist() == [0, 1, 0]  # The far zone still calls its nearest station.
    assert plan.stations == {"A": 3, "B": 1}
    assert plan.site_columns["calls_per_hour"] == pytest.approx([0.5, 0.04])
    assert plan.site_columns["p_all_busy"] == pytest.approx([erlang_b(0.5, 3), erlang_b(0.04, 1)])
    assert plan.site_columns["spare_calls_per_hour"] == pytest.approx([R3 - 0.5, R1 - 0.04])
    assert plan.figures == pytest.approx(
        {
            "coverage_shortfall": 0.2 / 0.54,
            "spare_calls_per_hour": R3 + R1 - 0.54,
            "unassigned_calls_per_hour": 0,
        }
    )


def test_min_probability_leaves_a_zone_unassigned():
    problem = street([[1, 9, 20], [9, 1, 30]], [0.3, 0.04, 0.2])
    plan = GoalProgram(stations=2, min_probability=0.1).solve(problem)
    assert plan.assignment.tolist() == [0, 1, -1]
    assert plan.stations == {"A": 2, "B": 1}
    assert plan.figures["unassigned_calls_per_hour"] == pytest.approx(0.2)


def test_travel_lengthens_the_busy_time():
    plan = GoalProgram(stations=1).solve(street([[6]], [0.3], travel_factor=5))
    assert plan.stations == {"A": 3}  # 0.3 calls of 90 minutes are more than two can carry.
    assert plan.figures["spare_calls_per_hour"] == pytest.approx(R3 - 0.45)


def test_a_tie_in_coverage_goes_to_least_spare_capacity():
    # Any two cover all. Only B and C split the calls so that two vehicles and one will do.
    problem = street([[3, 1, 1], [1, 2, 4], [4, 4, 2]], [0.2, 0.15, 0.05])
    plan = GoalProgram(stations=2).solve(problem)
    assert (plan.stations, plan.status) == ({"B": 2, "C": 1}, "optimal")


def test_an_unproven_second_goal_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(Effort, "branches", False)
    monkeypatch.setattr(goal_fleet, "_MOST_AFFORDABLE_PAIRS", 0)
    with collect_warnings() as warnings:
        plan = GoalProgram(stations=2).solve(street(np.ones((3, 2)), [0.2, 0.1]))
    assert (plan.gap, plan.status) == (0, "feasible")
    assert "less spare capacity" in warnings[0]


def test_a_cap_moves_a_station():
    # A covers both zones but takes both from any partner, which is too much for two vehicles.
    problem = street([[1, 1], [2, 20], [20, 9]], [0.3, 0.3])
    assert GoalProgram(stations=2).solve(problem).objective == 1
    plan = GoalProgram(stations=2, max_vehicles_per_station=2).solve(problem)
    assert (plan.stations, plan.objective, plan.status) == ({"B": 2, "C": 2}, 0.5, "optimal")


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        ([0.4, 0.4], r"can take 0.381 calls an hour, and 2 stations 0.763, but there are 0.8"),
        ([0.1, 0.5], r"each of these zones alone has more: 1\."),
        ([0.3, 0.3], r"No plan meets all of these: max_vehicles_per_station = 2; reliability"),
    ],
)
def test_load_beyond_the_cap_is_explained(weight, message):
    with pytest.raises(InfeasibleError, match=message):
        GoalProgram(stations=2, max_vehicles_per_station=2).solve(street([[1, 1], [2, 2]], weight))


def test_a_zone_goes_to_the_likeliest_station_where_that_is_not_the_nearest():
    problem = street([[6], [7]], [0.1])
    times = replace(problem.times, sd_minutes=np.array([6.0, 0.1]))
    plan = GoalProgram(stations=2).solve(replace(problem, times=times, travel=TravelModel()))
    assert plan.assignment.tolist() == [1]


def test_nobody_in_reach():
    plan = GoalProgram(stations=1, min_probability=0.5).solve(street([[20], [30]], [0.3]))
    assert (plan.objective, plan.status, plan.assignment[0]) == (0, "optimal", -1)


def test_a_call_rate_is_needed():
    with pytest.raises(InputError, match="calls_per_hour"):
        GoalProgram(stations=2).solve(town(0, calls_per_hour=None))


def test_routes_must_reach_as_far_as_the_least_probability():
    problem = town(0)
    cut = replace(problem, times=replace(problem.times, cutoff_minutes=np.full(8, 14.0)))
    assert GoalProgram(stations=2, min_probability=0.05).solve(cut).status == "optimal"
    with pytest.raises(InputError, match="cut off"):
        GoalProgram(stations=2).solve(cut)


def test_stations_for_other_values():
    problem = town(0)
    only_five = problem.times.pair_sites() == 5
    assert GoalProgram(stations=1).stations_for(problem, only_five).tolist() == [5]


@pytest.mark.parametrize(("change", "fault"), [(-1, "too few"), (1, "more vehicles than are")])
def test_a_wrong_fleet_fails_the_check(change, fault):
    plan = GoalProgram(stations=1).solve(town(0))
    vehicles = plan.layout.vehicles + change * (plan.layout.vehicles > 0)
    with pytest.raises(SolverError, match=fault):
        replace(plan, layout=Layout.of(vehicles)).check()


def test_a_fleet_over_the_cap_fails_the_check():
    plan = GoalProgram(stations=1).solve(town(0))
    (fault,) = GoalProgram(stations=1, max_vehicles_per_station=2).violations(plan)
    assert "and room for" in fault
