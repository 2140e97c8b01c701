"""Every model and every side constraint against enumeration, on each path to a plan."""

from dataclasses import replace

import numpy as np
import pytest

from emsgeo.core.errors import InfeasibleError
from emsgeo.domain.service import Service
from emsgeo.models import LSCP, MCLP, GoalProgram, PCenter, PMedian
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.siting import median
from emsgeo.travel.model import TravelModel
from tests.models.siting_cases import best_goals, best_objective, requiring, town

pytestmark = pytest.mark.solver

SEEDS = range(4)
QUESTIONS = {
    "plain": {"stations": 3},
    "add": {"add_stations": 1},
    "move": {"max_moves": 1},
    "add and move": {"add_stations": 1, "max_moves": 1},
    "close one": {"stations": 2, "max_moves": 1},
    "budget": {"budget": 1.3},
    "budget and count": {"stations": 3, "budget": 1.2},
    "budget and moves": {"max_moves": 2, "budget": 1.4},
    "floor": {"stations": 3, "district_floor": 0.6},
    "floor and budget": {"budget": 1.5, "district_floor": 0.5},
    "excluded sites": {"stations": 3, "exclude_sites": ["0", "3"]},
}
FIXED = TravelModel(distribution="fixed")


@pytest.fixture(params=["branching", "program", "heuristic"])
def method(request, monkeypatch):
    if request.param == "program":  # As when another solver is named.
        monkeypatch.setattr(Effort, "branches", False)
    return "heuristic" if request.param == "heuristic" else "auto"


def agrees(model, problem):
    """Compare with enumeration, and return the optimum."""
    optimum = best_objective(problem, model)
    if optimum is None:
        with pytest.raises(InfeasibleError):
            model.solve(problem)
        return None
    plan = model.solve(problem)
    low, high = sorted([plan.objective, plan.bound])
    assert low * (1 - 1e-9) <= optimum <= high * (1 + 1e-9)
    if model.method != "heuristic":
        assert (plan.status, plan.method) == ("optimal", "exact")
    if plan.status == "optimal":
        assert plan.objective == pytest.approx(optimum, rel=1e-7)
        if model.name == "goal":
            spare = best_goals(problem, model)[1]
            assert plan.figures["spare_calls_per_hour"] == pytest.approx(spare, abs=1e-6)
    return optimum


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("kind", [GoalProgram, MCLP, LSCP, PMedian, PCenter])
def test_planners_questions(kind, question, method):
    model, optima = kind(**QUESTIONS[question], method=method), []
    for seed in SEEDS:
        problem = town(seed, gaps=0.15 * (seed % 3 == 0))
        if kind is LSCP:
            problem = replace(problem, service=Service(standard_minutes=11))
        optima.append(agrees(model, requiring(problem, 1) if seed % 4 == 1 else problem))
    assert any(optima)


@pytest.mark.parametrize("kind", [GoalProgram, MCLP, LSCP, PMedian, PCenter])
def test_next_best_layouts(kind, method):
    problem = town(2, service=Service(standard_minutes=11 if kind is LSCP else 7))
    model, seen = kind(stations=3, method=method), []
    for _ in range(4):
        assert agrees(model, problem)
        seen.append(sorted(model.solve(problem).stations))
        model = model.changed(exclude_layouts=seen)
    assert len(set(map(tuple, seen))) == 4


@pytest.mark.parametrize("kind", [GoalProgram, MCLP, PMedian, PCenter])
def test_a_floor_that_binds(kind, method):
    binding = 0
    for seed in range(40):
        problem, free = town(seed, zones=20), kind(stations=2)
        model = free.changed(district_floor=0.4, method=method)
        if best_objective(problem, model) not in (None, best_objective(problem, free)):
            binding += bool(agrees(model, problem))
    assert binding >= 3


@pytest.mark.parametrize("kind", [GoalProgram, MCLP])
def test_pricing_the_floor_gives_true_bounds_and_proofs(kind, monkeypatch):
    bounds, price_floor = [], median.price_floor

    def recorded(*arguments):
        start, bound = price_floor(*arguments)
        bounds.append(bound)
        return start, bound

    monkeypatch.setattr(median, "_FEW_PAIRS", 0)
    monkeypatch.setattr(median, "price_floor", recorded)
    for seed in range(12):
        agrees(kind(stations=2, district_floor=0.4 + seed % 2 / 4), town(seed, zones=20))
    assert min(bounds) == -np.inf < max(bounds)


@pytest.mark.parametrize("min_probability", [0, 0.3])
@pytest.mark.parametrize("travel_factor", [0, 2])
def test_goal_with_a_cap(min_probability, travel_factor, method):
    service = Service(standard_minutes=7, busy_minutes=40, travel_factor=travel_factor)
    free, binding = GoalProgram(stations=3, min_probability=min_probability, method=method), 0
    for seed in range(12):
        problem = town(seed, service=service, calls_per_hour=3.4 - 0.35 * travel_factor)
        capped = agrees(free.changed(max_vehicles_per_station=3), problem)
        binding += agrees(free, problem) != capped is not None
    assert binding >= 2


@pytest.mark.parametrize("cap", [None, 3])
@pytest.mark.parametrize("min_probability", [0, 0.5])
def test_goal_breaks_ties_by_spare_capacity(cap, min_probability, method):
    model = GoalProgram(
        stations=4, max_vehicles_per_station=cap, min_probability=min_probability, method=method
    )
    service = Service(standard_minutes=9, busy_minutes=40)
    fields = {"travel": FIXED, "service": service, "calls_per_hour": 3.4}
    problems = (town(seed, whole_minutes=True, **fields) for seed in SEEDS)
    assert sum(bool(agrees(model, problem)) for problem in problems) >= 3


@pytest.mark.parametrize("floor", [None, 0.3])
@pytest.mark.parametrize("kind", [MCLP, LSCP, PMedian])
def test_site_capacities(kind, floor, method):
    model = kind(stations=None if kind is LSCP else 3, district_floor=floor, method=method)
    binding = 0
    for seed in range(1, 24, 2):
        free = town(seed, zones=6, sites=6)
        free = replace(free, times=replace(free.times, minutes=free.times.minutes * 0.7))
        capacity = np.random.default_rng(seed).uniform(0.2, 0.5, 6) * free.weight.sum()
        limited = agrees(model, replace(free, site_capacity=capacity))
        binding += best_objective(free, model) != limited is not None
    assert binding >= 3
