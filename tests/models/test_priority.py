from dataclasses import replace

import numpy as np
import pytest

from emsgeo.core.errors import InfeasibleError, InputError, SolverError
from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass, Service
from emsgeo.models import QMCLAP, PriorityQueueing
from emsgeo.solvers.congested.queue_program import QueueProgram
from tests.models.queue_cases import (
    leave_it_to_the_program,
    nodes30,
    priority_optimum,
    random_problem,
)

pytestmark = [pytest.mark.solver, pytest.mark.filterwarnings("ignore:Some zones")]


def classes(*settings):
    return tuple(CallClass(name="abc"[rank], **own) for rank, own in enumerate(settings))


PAPER = classes({"share": 1 / 3, "max_wait_minutes": 5.5}, {"share": 2 / 3, "max_wait_minutes": 20})
MIXES = {
    "one class": (classes({"share": 1, "max_wait_minutes": 6}), {}),
    "equal times": (
        classes({"share": 0.4, "max_wait_minutes": 9}, {"share": 0.6, "max_wait_minutes": 10}),
        {},
    ),
    "slow second class": (
        classes(
            {"share": 0.7, "max_wait_minutes": 30, "busy_minutes": 4},
            {"share": 0.3, "max_wait_minutes": 14, "busy_minutes": 20, "busy_cv": 1.5},
        ),
        {},
    ),
    "three classes": (
        classes(
            {"share": 0.3, "max_wait_minutes": 8, "weight": 3, "standard_minutes": 5},
            {"share": 0.3, "max_wait_minutes": 7, "busy_minutes": 6},
            {"share": 0.4, "max_wait_minutes": 15, "weight": 0.5, "busy_cv": 0},
        ),
        {"busy_minutes": 7, "travel_factor": 1},
    ),
}


@pytest.fixture
def clinic():
    """One zone, with 0.01 and 0.02 calls a minute that take 10 minutes."""
    service = Service(busy_minutes=10)
    return Problem.from_matrix(
        [[1]], weight=[50], calls_per_hour=1.8, service=service, classes=PAPER
    )


def test_on_paper(clinic):
    plan = PriorityQueueing(stations=1).solve(clinic)
    assert (plan.objective, plan.status, plan.users_travel) == (100, "optimal", True)
    for columns in (plan.site_columns, plan.zone_columns):
        assert columns["wait_minutes_a"] == pytest.approx([3.333333])
        assert columns["wait_minutes_b"] == pytest.approx([4.761905])
        assert columns["wait_minutes"] == pytest.approx([30 / 7])  # as with no priorities
    assert plan.site_columns["utilisation"] == pytest.approx([0.3])
    assert plan.site_columns["calls_per_hour_b"] == pytest.approx([1.2])


def test_a_class_is_left_out_rather_than_overshoot_a_limit(clinic):
    strict = (PAPER[0].changed(max_wait_minutes=3.3), PAPER[1].changed(weight=2))
    problem = replace(clinic, classes=strict)
    plan = PriorityQueueing(stations=1).solve(problem)
    assert (plan.objective, plan.class_assignment.tolist()) == (100, [[-1], [0]])
    assert (plan.assignment.tolist(), plan.promised_share) == ([0], pytest.approx(2 / 3))
    closest = PriorityQueueing(stations=1, choice="closest")
    with pytest.raises(InfeasibleError, match="no zone in reach may be turned away"):
        closest.solve(problem)
    with pytest.raises(SolverError, match="one may exist"):
        closest.changed(method="heuristic").solve(problem)


def congested_cases(mix, model, count):
    """Seeded cases that have a plan, and whose optimum the waits hold down."""
    call_classes, service = MIXES[mix]
    zones = 8 if model.choice == "closest" else 12 // len(call_classes)
    rate = 6.5 if model.choice == "closest" else 9
    for seed in range(40):
        problem = random_problem(
            seed, sites=5, zones=zones, calls_per_hour=rate, classes=call_classes, **service
        )
        optimum = priority_optimum(problem, model)
        uncongested = priority_optimum(
            replace(problem, calls_per_hour=1e-6), model.changed(choice="closest")
        )
        if optimum and optimum < uncongested * 0.999:
            yield problem, optimum
            if not (count := count - 1):
                return
    pytest.fail("too few cases bind")


@pytest.mark.parametrize("choice", ["directed", "closest"])
@pytest.mark.parametrize("mix", MIXES)
def test_search_bound_and_program_agree_with_enumeration(mix, choice, monkeypatch):
    model = PriorityQueueing(stations=2, choice=choice)
    for problem, optimum in congested_cases(mix, model, 4):
        found = model.changed(method="heuristic").solve(problem)
        assert found.objective == pytest.approx(optimum, rel=0.01)
        assert found.bound >= optimum * (1 - 1e-9)
        with monkeypatch.context() as patch:
            leave_it_to_the_program(patch)
            plan = model.changed(method="exact").solve(problem)
        assert (plan.objective, plan.status) == (pytest.approx(optimum), "optimal")


@pytest.mark.parametrize("mix", MIXES)
def test_annealing_alone_finds_the_best_closest_plan(mix, monkeypatch):
    model = PriorityQueueing(stations=2, choice="closest", method="heuristic", exchange=False)
    monkeypatch.setattr("emsgeo.solvers.vehicle_search.VehicleSearch.explore", lambda *_, **__: 0)
    for problem, optimum in congested_cases(mix, model, 2):
        assert model.solve(problem).objective == pytest.approx(optimum)


@pytest.mark.parametrize("mix", ["slow second class", "three classes"])
def test_the_written_out_products_are_exact_with_no_cuts(mix, monkeypatch):
    class WrittenOut(QueueProgram):
        def __init__(self, instance):
            super().__init__(replace(instance, choice_ceiling=instance.choice_ceiling + 1e4))
            for rank in range(1, len(instance.limits.max_wait)):
                self._add_exact_class(rank)

        def _cut_off(self, state, site):
            pytest.fail("a solution broke a limit")

    leave_it_to_the_program(monkeypatch)
    monkeypatch.setattr("emsgeo.solvers.congested.wait_limits._TANGENTS", 0)
    monkeypatch.setattr("emsgeo.solvers.congested.queue_program.QueueProgram", WrittenOut)
    model = PriorityQueueing(stations=2, method="exact")
    for problem, optimum in congested_cases(mix, model, 2):
        assert model.solve(problem).objective == pytest.approx(optimum)


@pytest.mark.parametrize("method", ["heuristic", "exact"])
@pytest.mark.parametrize("choice", ["directed", "closest"])
@pytest.mark.parametrize("stations", [2, None])
def test_a_budget_and_a_required_site_agree_with_enumeration(stations, choice, method, monkeypatch):
    problem = random_problem(4, sites=5, zones=5, calls_per_hour=3.5, classes=PAPER)
    problem = replace(problem, site_cost=np.arange(1.0, 6), required=np.arange(5) == 2)
    model = PriorityQueueing(stations=stations, budget=7, choice=choice, method=method)
    if method == "exact":
        leave_it_to_the_program(monkeypatch)
    optimum = priority_optimum(problem, model, layout_rule=lambda s: sum(s) + len(s) <= 7)
    assert model.solve(problem).objective == pytest.approx(optimum)


@pytest.mark.parametrize("choice", ["directed", "closest"])
@pytest.mark.parametrize("stations", range(5, 11))
def test_the_thirty_nodes_are_covered_in_full(shared_data, stations, choice):
    problem = nodes30(shared_data, daily_calls_per_person=0.015, classes=PAPER)
    plan = PriorityQueueing(stations=stations, choice=choice).solve(problem)
    assert (plan.objective, plan.status, len(plan.stations)) == (10_940, "optimal", stations)


def test_a_tie_goes_to_the_first_site_in_the_input():
    problem = Problem.from_matrix([[3, 9], [3, 1]], calls_per_hour=0.1, classes=PAPER)
    plan = PriorityQueueing(stations=2, choice="closest").solve(problem)
    assert plan.class_assignment.tolist() == [[0, 1], [0, 1]]
    with pytest.raises(SolverError, match="do not go to the closest"):
        replace(plan, class_assignment=np.array([[0, 1], [1, 1]])).check()


def test_without_classes_it_is_the_one_server_qmclap():
    problem = random_problem(2, sites=5, zones=10, calls_per_hour=5, travel_factor=1)
    plans = [m(stations=2, max_wait_minutes=6).solve(problem) for m in (PriorityQueueing, QMCLAP)]
    assert plans[0].objective == pytest.approx(plans[1].objective)
    assert plans[0].promised_share < 0.9


def test_the_check_catches_each_kind_of_fault(clinic):
    plan = PriorityQueueing(stations=1).solve(clinic)
    near = (PAPER[0].changed(standard_minutes=0.5), PAPER[1])
    faults = {
        "wait at 0 is too long": {"problem": replace(clinic, calls_per_hour=3)},
        "more than one server": {"layout": Layout.of([2])},
        "not the weight": {"objective": 50.0},
        "a calls are assigned beyond": {"problem": replace(clinic, classes=near)},
    }
    for message, change in faults.items():
        with pytest.raises(SolverError, match=message):
            replace(plan, **change).check()


def test_every_class_needs_a_limit(clinic):
    problem = replace(clinic, classes=(PAPER[0], PAPER[1].changed(max_wait_minutes=None)))
    with pytest.raises(InputError, match='"b" has no limit'):
        PriorityQueueing(stations=1).solve(problem)
    assert PriorityQueueing(stations=1, max_wait_minutes=4).solve(problem).objective == 50
