from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from emsgeo import queueing
from emsgeo.core.notices import collect_warnings
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.models import QMCLAP
from emsgeo.solvers.congested.assigners import Directed
from emsgeo.solvers.congested.bound import lagrangian_bound, plain_bound
from emsgeo.solvers.congested.grasp import Grasp, ReactiveGreediness, Strategy
from emsgeo.solvers.congested.instance import Instance, ReachPairs
from emsgeo.solvers.congested.queues import State
from emsgeo.solvers.congested.wait_limits import PooledLimits, PriorityLimits
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.effort import Effort
from tests.models.queue_cases import random_problem
from tests.solvers.cases import any_sites


def loads_only(reach, loads, *, stations, fleet, capacities):
    """An instance in which a stream's value is its load."""
    site, stream = np.nonzero(reach)
    loads = np.asarray(loads, float)
    usage = np.column_stack([loads[stream]] * 2)
    arcs = ReachPairs(site=site, stream=stream, minutes=np.ones(len(site)), usage=usage)
    limits = PooledLimits.of_loads(np.array([0.0, *capacities]), 1.0)
    return Instance.of(arcs, loads, limits, any_sites(len(reach), stations), fleet=fleet)


def improved(instance, servers, move):
    instance = replace(instance, rules=replace(instance.rules, fewest=1))
    assigner, state = Directed(instance, 0), State.empty(instance.queues)
    for site in np.flatnonzero(servers):
        assigner.resize(state, site, servers[site])
    strategy = Strategy(construction="greedy", greediness=1, moves=(move,), iterations=1)
    return Grasp(instance, strategy, Effort(Deadline(), 60)).improve(state).servers.tolist()


def test_each_move_does_its_own_job():
    # Each site has one zone to itself; one server carries a load of 4 and two carry 9.
    def sites_with(loads):
        return loads_only(np.eye(3), loads, stations=2, fleet=2, capacities=[4, 9])

    assert improved(sites_with([5, 8, 0.5]), [2, 0, 0], "exchange") == [0, 2, 0]
    pooling = loads_only(np.eye(2), [8, 3], stations=2, fleet=2, capacities=[4, 9])
    assert improved(pooling, [1, 1], "exchange") == [1, 1]
    assert improved(pooling, [1, 1], "ls1") == [2, 0]
    splitting = sites_with([6, 4, 4])
    assert improved(splitting, [2, 0, 0], "ls1") == [2, 0, 0]
    assert improved(splitting, [2, 0, 0], "ls2") == [0, 1, 1]


def test_streams_are_passed_along_a_chain_of_stations():
    reach = [[1, 1, 0], [0, 1, 1], [0, 0, 1]]
    instance = loads_only(reach, [2, 3, 4], stations=3, fleet=3, capacities=[4])
    assigner, state = Directed(instance, 0), State.empty(instance.queues)
    assert [assigner.resize(state, site, 1) for site in range(3)] == [3, 7, 9]


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_comes_close_to_the_linear_relaxation(seed):
    random = np.random.default_rng(seed)
    reach, loads = random.random((12, 50)) < 0.25, random.uniform(0.5, 1.5, 50)
    instance = loads_only(reach, loads, stations=4, fleet=4, capacities=[14])
    site, stream = np.nonzero(reach)
    of_site, of_stream = np.eye(12)[site], np.eye(50)[stream]
    rows = np.block(
        [
            [np.eye(len(site)), -of_site],
            [of_site.T * loads[stream], -14 * np.eye(12)],
            [of_stream.T, np.zeros((50, 12))],
            [np.zeros((1, len(site))), np.ones((1, 12))],
        ]
    )
    limits = np.r_[np.zeros(len(site) + 12), np.ones(50), 4]
    relaxed = -linprog(np.r_[-loads[stream], np.zeros(12)], rows, limits, bounds=(0, 1)).fun
    bound, _ = lagrangian_bound(instance, 0.95 * relaxed, Deadline())
    assert bound == pytest.approx(relaxed, rel=0.005)
    assert bound < plain_bound(instance) * 0.99


@given(st.integers(0, 10_000), st.integers(2, 4))
def test_no_wall_cuts_off_allowed_priority_loads(seed, classes):
    random = np.random.default_rng(seed)
    max_wait, least = np.exp(random.uniform(0, 4.5, (2, classes)))
    walls = PriorityLimits.of(max_wait, least).walls[1]
    load = random.dirichlet([0.4] * classes, 4000) * random.random((4000, 1)) ** 2
    residual = least * (1 + random.exponential(size=load.shape) * (random.random(load.shape) < 0.3))
    waits = queueing.priority_wait_minutes(
        calls_per_hour=60 * load, busy_minutes=1, second_moment=2 * residual
    )
    usage = np.column_stack([load.cumsum(axis=1), 2 * (load * residual).sum(axis=1)])
    assert 0.8 < (usage[(waits <= max_wait).all(axis=1)] @ walls.T).max() <= 1 + 1e-9


@given(st.integers(2, 40), st.floats(0.1, 30), st.floats(1.01, 8), st.floats(0.1, 0.9))
def test_no_chord_cuts_off_allowed_pooled_loads(servers, max_wait, spread, cut_at):
    limits = PooledLimits.of_mean_wait(max_wait, servers, 10, 10 * spread)
    ratio = np.linspace(10, 10 * spread, 50)
    load = queueing.greatest_load(
        servers=servers, max_wait_minutes=max_wait, busy_minutes=ratio, busy_cv=0
    )
    edge = np.column_stack([load, load * ratio])
    assert 0.999 < (edge @ limits.walls[servers, 0]).max() <= 1 + 1e-9
    beyond = edge[int(50 * cut_at)] * 1.00001
    chords = limits.chords_through(beyond, servers)
    assert (edge @ chords.T).min(axis=1).max() <= 1 + 1e-9 < (chords @ beyond).min()


def test_reactive_greediness_favours_what_has_worked():
    reactive = ReactiveGreediness(np.random.default_rng(0))
    for _ in range(100):
        greediness = reactive.draw()
        reactive.learn(greediness, 100 if greediness == 0.7 else 90)
    assert np.mean([reactive.draw() == 0.7 for _ in range(300)]) > 0.5


@pytest.mark.parametrize("construction", ["reactive", "random", "greedy"])
def test_a_seed_fixes_the_plan(construction):
    problem = random_problem(2, sites=25, zones=150, calls_per_hour=35)
    model = QMCLAP(stations=4, vehicles=7, max_wait_minutes=3, method="heuristic", iterations=4)
    model = model.changed(
        max_vehicles_per_station=2, construction=construction, time_limit_seconds=1e6
    )
    first, other, again = (model.changed(seed=seed).solve(problem) for seed in (1, 2, 1))
    assert (first.stations, first.assignment.tolist()) == (
        again.stations,
        again.assignment.tolist(),
    )
    assert first.assignment.tolist() != other.assignment.tolist()


@pytest.mark.parametrize("method", ["auto", "exact", "heuristic"])
def test_with_no_time_there_is_still_a_plan_a_gap_and_a_warning(method):
    problem = random_problem(2, sites=25, zones=80, calls_per_hour=25, travel_factor=1)
    model = QMCLAP(stations=4, vehicles=7, max_wait_minutes=3, time_limit_seconds=1e-9)
    with collect_warnings() as said:
        plan = model.changed(method=method).solve(problem)
    assert (plan.status, sum(plan.stations.values())) == ("feasible", 7)
    assert 0 < plan.gap < 0.3
    assert "time_limit_seconds" in said[0]


@pytest.mark.solver
def test_auto_says_which_method_it_used(monkeypatch):
    # A site carries a weight of 6.5. The bound is loosened, so that it alone proves nothing.
    minutes = [[1, 1, 1, 99], [99, 99, 99, 1], [1, 99, 99, 1]]
    problem = Problem.from_matrix(
        minutes, weight=[5, 4, 3, 1], calls_per_hour=6, service=Service(busy_minutes=10)
    )
    monkeypatch.setattr(
        "emsgeo.solvers.congested.grasp.lagrangian_bound", lambda *_: (13, [0, 0, 0])
    )
    model = QMCLAP(stations=2, max_wait_minutes=10)
    small = model.solve(problem)
    monkeypatch.setattr("emsgeo.models.bases.congested._AUTO_ARCS", 5)
    large = model.solve(problem)
    assert (small.method, small.status, small.objective) == ("exact", "optimal", 10)
    assert (large.method, large.status, large.objective) == ("heuristic", "feasible", 10)
