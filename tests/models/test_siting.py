"""The planner's keys: their conflicts, their independent check, and properties of every plan."""

from dataclasses import replace

import numpy as np
import pulp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emsgeo.core.errors import InfeasibleError, InputError, SolverError
from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.models import LSCP, MCLP, GoalProgram, PCenter, PMedian
from tests.models.siting_cases import minutes_table, requiring, town

pytestmark = pytest.mark.solver

COUNTED = [GoalProgram, MCLP, PMedian, PCenter]
SEEDS = st.integers(0, 10_000)


def villages(**fields):
    """Each of A to D covers only itself. A and B are today's stations; D is the south."""
    defaults = {
        "weight": [1, 2, 8, 4],
        "site_ids": list("ABCD"),
        "today": Layout.of([1, 1, 0, 0]),
        "site_cost": np.array([1.0, 2, 5, 3]),
        "districts": ("north", "north", "north", "south"),
    }
    return Problem.from_matrix(20 - 19 * np.eye(4), **defaults | fields)


@pytest.mark.parametrize(
    ("keys", "stations"),
    [
        ({"stations": 2}, "CD"),
        ({"add_stations": 1}, "ABC"),
        ({"add_stations": 0}, "AB"),
        ({"max_moves": 1}, "BC"),
        ({"add_stations": 1, "max_moves": 1}, "BCD"),
        ({"stations": 1, "max_moves": 1}, "B"),
        ({"budget": 7}, "BC"),
        ({"stations": 3, "budget": 7}, "ABD"),
        ({"max_moves": 1, "budget": 9}, "ACD"),
        ({"budget": 7, "district_floor": 0.2}, "ABD"),
        ({"stations": 2, "exclude_sites": ["D"]}, "BC"),
        ({"stations": 2, "exclude_layouts": [["D", "C"], ["B", "C"], ["A"]]}, "AC"),
    ],
)
def test_each_key_on_paper(keys, stations):
    assert "".join(MCLP(**keys).solve(villages()).stations) == stations


def test_a_budget_is_not_spent_on_idle_stations():
    assert list(MCLP(budget=99).solve(villages(weight=[0, 0, 1, 0])).stations) == ["C"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stations": 5}, "5 stations are asked for, but only 4 sites"),
        ({"stations": 1}, r"2 sites must stay open.*\(C, D\), but the plan has only 1"),
        ({"stations": 3, "exclude_sites": ["C"]}, "exclude_sites names C, which must stay open"),
        ({"add_stations": 1}, r"4 sites must stay open.*\(A, B, C, D\)"),
        ({"max_moves": 1}, "At least 2 of today's 2 stations must go"),
        ({"stations": 3, "budget": 8.5}, r"cheapest allowed layout \(A, C, D\) costs 9,"),
        ({"stations": 2, "district_floor": 0.8}, r"stations = 2; district_floor = 0.8\. The near"),
        ({"budget": 20, "exclude_sites": ["B"], "district_floor": 1}, r"in north \(81.8%\)"),
        ({"stations": 2, "exclude_layouts": [["C", "D"]]}, "none of the 1 excluded layouts"),
    ],
)
def test_conflicts_are_named(keys, message):
    with pytest.raises(InfeasibleError, match=message):
        MCLP(**keys).solve(requiring(villages(), 2, 3))


@pytest.mark.parametrize(
    ("keys", "fields", "message"),
    [
        ({}, {}, '"stations" is missing'),
        ({"add_stations": 1}, {"today": None}, "add_stations needs today's stations"),
        ({"max_moves": 1}, {"today": None}, "max_moves needs today's stations"),
        ({"add_stations": 1, "stations": 2}, {}, "make 3, but stations = 2"),
        ({"budget": 5}, {"site_cost": None}, "needs the sites' costs"),
        ({"budget": 5}, {"site_cost": np.array([1, np.nan, -1, 1])}, "cost of B, C"),
        ({"stations": 1, "district_floor": 0}, {"districts": None}, "needs districts"),
        ({"stations": 1, "exclude_sites": ["E"]}, {}, 'no site "E"'),
        ({"stations": 1, "exclude_layouts": [["E"]]}, {}, 'no site "E"'),
        ({"stations": 1, "solver": "nonesuch"}, {}, 'no solver "nonesuch"'),
    ],
)
def test_a_key_is_never_ignored(keys, fields, message):
    with pytest.raises(InputError, match=message):
        MCLP(**keys).solve(villages(**fields))


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"stations": 1}, "2 stations are open, not 1"),
        ({"stations": 3}, "2 stations are open, not 3"),
        ({"add_stations": 0}, "given up"),
        ({"max_moves": 1}, "given up"),
        ({"budget": 7.99}, "over the budget"),
        ({"stations": 2, "district_floor": 0.8}, "under the floor in north"),
        ({"stations": 2, "exclude_sites": ["C"]}, "excluded C open"),
        ({"stations": 2, "exclude_layouts": [["D", "C"]]}, "an excluded one"),
    ],
)
def test_the_check_sees_each_key(keys, fault):
    (found,) = MCLP(**keys).violations(MCLP(stations=2).solve(villages()))
    assert fault in found


@pytest.mark.parametrize("kind", [*COUNTED, LSCP])
def test_a_tampered_plan_fails_its_check(kind):
    problem = town(2, service=Service(standard_minutes=9))
    plan = kind(stations=4).solve(problem)
    stations, closed = plan.layout.stations, np.flatnonzero(plan.layout.vehicles == 0)
    furthest = stations[minutes_table(problem)[stations].argmax(axis=0)]
    for fields in (
        {"objective": plan.objective * 0.99, "bound": None},
        {"bound": plan.objective * (0.9 if kind.maximises else 1.1)},
        {"assignment": furthest},
        {"assignment": np.full(problem.zone_count, -1)},
        {"assignment": np.full(problem.zone_count, closed[0])},
        {"layout": Layout.one_each(stations[1:], problem.site_count)},
        {"problem": requiring(problem, closed[0])},
    ):
        with pytest.raises(SolverError, match="failed its check"):
            replace(plan, **fields).check()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("solver", pulp.listSolvers(onlyAvailable=True))
@pytest.mark.parametrize("kind", [*COUNTED, LSCP])
def test_every_installed_solver_agrees(kind, solver):
    problem = town(7, zones=30, sites=12, service=Service(standard_minutes=9))
    model = kind(stations=4, district_floor=0.5)
    plan = model.changed(solver=solver).solve(problem)
    assert plan.objective == pytest.approx(model.solve(problem).objective)
    assert plan.status == "optimal"


@pytest.mark.parametrize("kind", [*COUNTED, LSCP])
def test_with_no_time_there_is_still_a_plan_and_a_true_bound(kind):
    problem = town(1, zones=150, sites=40, service=Service(standard_minutes=8))
    model = kind(stations=None if kind is LSCP else 6)
    hurried, optimum = model.changed(time_limit_seconds=1e-9).solve(problem), model.solve(problem)
    low, high = sorted([hurried.objective, hurried.bound])
    assert low * (1 - 1e-9) <= optimum.objective <= high * (1 + 1e-9)


@pytest.mark.parametrize("kind", COUNTED)
def test_a_seed_fixes_the_heuristic(kind):
    problem, model = town(4, zones=60, sites=40), kind(stations=7, method="heuristic", seed=3)
    first, second = model.solve(problem), model.solve(problem)
    assert (first.stations, first.bound, first.method) == (
        second.stations,
        second.bound,
        "heuristic",
    )


@settings(max_examples=8)
@pytest.mark.parametrize("kind", [*COUNTED, LSCP])
@given(seed=SEEDS, scale=st.sampled_from([1e-9, 0.37, 1e9]))
def test_reordering_and_scaling_keep_the_value_in_step(kind, seed, scale):
    service = Service(standard_minutes=14 if kind is LSCP else 6)
    problem, random = town(seed, zones=30, sites=14, service=service), np.random.default_rng(seed)
    zones, sites = random.permutation(30), random.permutation(14)
    shuffled = Problem.from_matrix(
        minutes_table(problem)[sites][:, zones],
        weight=problem.weight[zones] * scale,
        travel=problem.travel,
        service=service,
        calls_per_hour=problem.calls_per_hour,
    )
    plan, other = (kind(stations=4).solve(each) for each in (problem, shuffled))
    factor = scale if kind in (MCLP, PMedian) else 1
    assert other.objective / factor == pytest.approx(plan.objective, rel=1e-6)
    assert other.figures.get("spare_calls_per_hour") == pytest.approx(
        plan.figures.get("spare_calls_per_hour")
    )


@settings(max_examples=8)
@pytest.mark.parametrize("kind", COUNTED)
@given(seed=SEEDS, stations=st.integers(1, 7))
def test_one_more_station_never_hurts(kind, seed, stations):
    problem = town(seed, zones=30)
    fewer, more = (kind(stations=count).solve(problem) for count in (stations, stations + 1))
    gain = (more.objective - fewer.objective) * (1 if kind.maximises else -1)
    assert gain >= -1e-9 * fewer.objective
