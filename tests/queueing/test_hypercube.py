import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emsgeo import queueing
from emsgeo.core.errors import InputError
from emsgeo.queueing.hypercube import approximate_hypercube, exact_hypercube
from emsgeo.queueing.hypercube.reach import beyond_capacity

BOTH = pytest.mark.parametrize("solve", [exact_hypercube, approximate_hypercube])


def test_larson_and_odoni_three_units(shared_data):
    case = json.loads((shared_data / "instances/hypercube_three_units.json").read_text())
    rates, order, book = (
        np.array(case["atom_rates"]),
        np.array(case["preferences"]) - 1,
        case["book"],
    )
    system = {"calls_per_hour": rates, "preference": order, "vehicles": [1] * 3, "busy_minutes": 60}
    found = exact_hypercube(**system)
    for bits, chance in book["state_prob_b3b2b1"].items():
        assert found.states[tuple(map(int, bits[::-1]))] == pytest.approx(chance, abs=1e-4)
    assert 1 - found.states.sum() == pytest.approx(book["prob_queue_nonempty"], abs=1e-5)
    assert found.utilisation == pytest.approx(book["workloads"], abs=2e-4)

    share, travel, waited = rates / rates.sum(), np.array(case["travel"]), found.all_busy[0]
    outside = share @ found.dispatch[:, 1:].sum(axis=1) + waited * 2 / 3
    assert outside == pytest.approx(book["interarea_fraction"], abs=2e-4)
    units = case["unit_locations"].values()
    from_unit = np.array([sum(p * travel[int(atom) - 1] for atom, p in u.items()) for u in units])
    at_once = share @ (found.dispatch * np.take_along_axis(from_unit.T, order, 1)).sum(axis=1)
    # The book prints 3.258.
    assert at_once + waited * (share @ travel @ share) == pytest.approx(3.255, abs=5e-4)
    assert approximate_hypercube(**system).utilisation == pytest.approx(book["workloads"], abs=0.01)


@BOTH
def test_on_paper_two_vehicles_asked_in_turn(solve):
    # One erlang: the first is busy half the time, and both a fifth of it.
    found = solve(
        calls_per_hour=[1], preference=[[0, 1]], vehicles=[1, 1], busy_minutes=60, queue=False
    )
    assert found.dispatch[0] == pytest.approx([0.5, 0.3], abs=1e-4)
    assert found.utilisation == pytest.approx([0.5, 0.3], abs=1e-4)
    assert found.all_busy == pytest.approx([0.2])


@BOTH
@pytest.mark.parametrize(("vehicles", "load"), [(1, 0.3), (5, 4.5), (150, 140)])
def test_one_station_is_erlang_c(solve, vehicles, load):
    found = solve(calls_per_hour=[load], preference=[[0]], vehicles=[vehicles], busy_minutes=60)
    assert found.all_busy == pytest.approx([queueing.erlang_delay(load=load, servers=vehicles)])
    assert found.queued_wait_minutes == pytest.approx([60 / (vehicles - load)])
    assert found.utilisation == pytest.approx([load / vehicles])


@BOTH
def test_separate_parts_have_their_own_queues(solve):
    found = solve(
        calls_per_hour=[0.5, 3, 1], preference=[[0], [1], [-1]], vehicles=[1, 2], busy_minutes=60
    )
    assert found.all_busy == pytest.approx([0.5, 1, 1])
    assert found.queued_wait_minutes == pytest.approx([120, np.inf, np.inf])
    assert found.utilisation == pytest.approx([0.5, 1])


@given(seed=st.integers(0, 10_000))
def test_exact_equals_the_chain_written_out(seed):
    rng = np.random.default_rng(seed)
    vehicles, means, rates = rng.integers(1, 3, 3), rng.uniform(20, 90, 3), rng.random(4) * 2
    lists = [rng.permutation(3)[: rng.integers(1, 4)].tolist() for _ in rates]
    states = list(itertools.product(*(range(n + 1) for n in vehicles)))
    chain = np.zeros((len(states), len(states)))
    for row, state in enumerate(states):
        free = [[j for j in order if state[j] < vehicles[j]] for order in lists]
        steps = [(own[0], 1, rate / 60) for own, rate in zip(free, rates, strict=True) if own]
        for j, step, rate in steps + [(j, -1, n / means[j]) for j, n in enumerate(state) if n]:
            chain[row, states.index(tuple(state + step * (np.arange(3) == j)))] += rate
            chain[row, row] -= rate
    chain[:, 0] = 1
    found = exact_hypercube(
        calls_per_hour=rates,
        preference=[order + [-1] * (3 - len(order)) for order in lists],
        vehicles=vehicles,
        busy_minutes=means,
        queue=False,
    )
    expected = np.linalg.solve(chain.T, np.eye(len(states))[0])
    assert found.states.ravel() == pytest.approx(expected, abs=1e-9)
    assert found.dispatch.sum(axis=1) + found.all_busy == pytest.approx(1)


@given(seed=st.integers(0, 10_000), utilisation=st.floats(0.05, 0.8), queue=st.booleans())
def test_approximation_is_near_the_exact_chain(seed, utilisation, queue):
    rng = np.random.default_rng(seed)
    vehicles, zones, rates = rng.integers(1, 4, 5), rng.random((30, 2)), rng.random(30)
    system = {
        "calls_per_hour": rates / rates.sum() * utilisation * vehicles.sum(),
        "preference": np.linalg.norm(zones[:, None] - zones[:5], axis=2).argsort(axis=1),
        "vehicles": vehicles,
        "busy_minutes": 60,
        "queue": queue,
    }
    exact, near = exact_hypercube(**system), approximate_hypercube(**system)
    assert near.utilisation == pytest.approx(exact.utilisation, abs=0.03)
    assert near.all_busy == pytest.approx(exact.all_busy, abs=1e-7)
    assert near.dispatch.sum(axis=1) + near.all_busy == pytest.approx(1)


@given(seed=st.integers(0, 10_000))
def test_capacity_check_equals_trying_every_set_of_streams(seed):
    rng = np.random.default_rng(seed)
    reach, servers, load = (
        rng.random((5, 4)) < 0.4,
        rng.integers(1, 3, 4),
        rng.integers(0, 7, 5) / 4,
    )
    live = np.flatnonzero(reach.any(axis=1) & (load > 0))
    sets = [list(s) for n in range(1, 6) for s in itertools.combinations(live, n)]
    too_much = [s for s in sets if load[s].sum() >= servers[reach[s].any(axis=0)].sum()]
    over = np.flatnonzero(beyond_capacity(load, servers, reach)).tolist()
    assert over in too_much if too_much else not over


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"preference": [[0, 0], [0, 1]]}, "at most once"),
        ({"preference": [[0, 2], [0, 1]]}, "from 0 to 1"),
        ({"preference": [[-1, 0], [0, 1]]}, "may end in -1"),
        ({"preference": [[0, 1]]}, "for each call rate"),
        ({"preference": [[0, -1], [0, 1]]}, "share all their stations or none"),
        ({"vehicles": [1, 0]}, "1 or more"),
        ({"vehicles": [300, 300]}, "approximate method"),
        ({"busy_minutes": [1, 2, 3]}, "one a station"),
    ],
)
def test_bad_systems_are_refused(change, message):
    system = {"calls_per_hour": [1, 1], "preference": [[1, 0], [0, 1]], "vehicles": [1, 1]}
    with pytest.raises(InputError, match=message):
        exact_hypercube(**system | {"busy_minutes": 10} | change)
