import _thread
import itertools
import math
import signal
import threading

import numpy as np
import pulp
import pytest

from emsgeo.core.errors import InputError
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.mip import backends, program
from emsgeo.solvers.mip.backends import Answer
from emsgeo.solvers.mip.program import Program

pytestmark = [pytest.mark.solver, pytest.mark.filterwarnings("ignore::DeprecationWarning")]

VALUES, SIZES = np.array([6.0, 5, 4, 1]), np.array([4.0, 3, 3, 1])


@pytest.fixture(params=["arrays", *pulp.listSolvers(onlyAvailable=True)])
def solver(request, monkeypatch):
    if request.param != "arrays":
        return request.param
    monkeypatch.setattr(backends, "_MOST_TERMS_THROUGH_PULP", 0)
    return "HiGHS"


def knapsack(scale=1.0):
    """Room for 6: the second and third items, worth 9, beat the most valuable one."""
    made = Program(maximise=True)
    taken = made.add_variables(4, integer=True, objective=VALUES * scale)
    made.add_constraint(taken, SIZES, upper=6)
    return made, taken


def market_split(rows=6):
    """Far too hard to finish, though any choice is feasible."""
    shares = np.random.default_rng(0).integers(0, 100, (rows, 10 * rows))
    made = Program(maximise=False)
    chosen = made.add_variables(10 * rows, integer=True)
    off = made.add_variables((rows, 2), upper=1e4, objective=1)
    row, half = np.arange(rows)[:, None], shares.sum(axis=1) // 2
    made.add_constraints(rows, (row, chosen, shares), (row, off, [1, -1]), lower=half, upper=half)
    return made


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_knapsack_at_any_scale(solver, scale):
    made, taken = knapsack(scale)
    made.constant = 100 * scale
    outcome = made.solve(Deadline(), solver=solver)
    assert outcome.best[taken].tolist() == [0, 1, 1, 0]
    assert outcome.objective == pytest.approx(109 * scale, rel=1e-9, abs=0)
    assert outcome.settled


def test_relaxation_and_a_later_goal(solver):
    made, taken = knapsack()
    assert made.solve(Deadline(), solver=solver, relaxed=True).bound == pytest.approx(9.5)
    made.add_constraint(taken, VALUES, lower=7)
    made.set_objective((taken, SIZES), maximise=False)
    assert made.solve(Deadline(), solver=solver).objective == 5


def test_random_programs_equal_enumeration(solver):
    random = np.random.default_rng(1)
    points = np.array(list(itertools.product(range(3), repeat=5)))
    for _ in range(10):
        matrix, cost = random.integers(-3, 4, (3, 5)), random.integers(-5, 6, 5)
        lower = random.integers(-4, 8, 3)
        made = Program(maximise=False)
        x = made.add_variables(5, upper=2, integer=True, objective=cost)
        made.add_constraints(3, (np.arange(3)[:, None], x, matrix), lower=lower, upper=lower + 2)
        activity = points @ matrix.T
        feasible = points[((activity >= lower) & (activity <= lower + 2)).all(axis=1)]
        outcome = made.solve(Deadline(), solver=solver)
        assert outcome.infeasible == (not len(feasible))
        assert outcome.objective == min(feasible @ cost, default=None)


def test_unused_variables_and_no_objective(solver):
    made = Program(maximise=False)
    x = made.add_variables(3, lower=[1, 0, 0], integer=True)
    made.add_constraint(x[2], lower=1)
    outcome = made.solve(Deadline(), solver=solver)
    assert outcome.best[[0, 2]].tolist() == [1, 1]
    assert outcome.settled


def test_a_row_without_terms_can_be_infeasible(solver):
    made, _ = knapsack()
    made.add_constraint([], lower=1)
    assert made.solve(Deadline(), solver=solver).infeasible


def test_no_time_gives_the_start_and_no_proof():
    made, taken = knapsack()
    outcome = made.solve(Deadline.after(0), start=[(taken, [1, 0, 0, 1])])
    assert (outcome.objective, outcome.bound, outcome.settled) == (7, math.inf, False)
    outcome = made.solve(Deadline.after(0), start=[(taken, 1)])
    assert outcome.best is None
    assert not outcome.infeasible


def test_a_stopped_run_is_not_proven():
    outcome = market_split().solve(Deadline(), node_limit=5)
    assert outcome.bound < outcome.objective
    assert not outcome.settled


@pytest.mark.parametrize(
    "claim", [Answer(np.ones(4), -1e9), Answer(np.full(4, 0.5), -1e9), Answer(infeasible=True)]
)
def test_false_claims_are_not_believed(monkeypatch, claim):
    monkeypatch.setattr(program, "run_solver", lambda *_: claim)
    made, taken = knapsack()
    outcome = made.solve(Deadline(), start=[(taken, [1, 0, 0, 0])])
    assert (outcome.objective, outcome.infeasible, outcome.settled) == (6, False, False)


def test_infeasibility_is_confirmed_without_presolve(monkeypatch):
    def faulty_presolve(matrices, run):
        return Answer(infeasible=True) if run.presolve else backends.run_solver(matrices, run)

    monkeypatch.setattr(program, "run_solver", faulty_presolve)
    assert knapsack()[0].solve(Deadline()).objective == 9


def test_ctrl_c_ends_a_long_solve():
    made = market_split()
    # A shell's background jobs ignore the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        made.solve(Deadline.after(60))
    signal.signal(signal.SIGINT, before)
    assert knapsack()[0].solve(Deadline()).settled


def test_an_unknown_solver_is_named():
    with pytest.raises(InputError, match=r'no solver "HiGS".*HiGHS'):
        knapsack()[0].solve(Deadline(), solver="HiGS")
