"""The fast path against the plain program, on problems that are too large to enumerate."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.siting import branching, covering, median, pairs
from emsgeo.solvers.siting.assignment_program import AssignmentProgram
from emsgeo.solvers.siting.benders import solve_by_cuts
from emsgeo.solvers.siting.incumbent import Incumbent
from emsgeo.solvers.siting.interchange import Interchange
from emsgeo.solvers.siting.median import best_sites
from emsgeo.solvers.siting.packing import pack
from emsgeo.solvers.siting.pairs import RankedPairs
from emsgeo.solvers.siting.task import Task
from emsgeo.travel.times import TravelTimes
from tests.solvers.cases import any_sites

pytestmark = pytest.mark.solver

EFFORT = Effort(Deadline(), 60)


def scattered(seed, *, zones=50, sites=18, binary=False):
    """Values with no geometry behind them: the relaxation is weak, so branching is needed."""
    random = np.random.default_rng(seed)
    table = (random.random((sites, zones)) < 0.2) * (
        1 if binary else 1 + random.random((sites, zones))
    )
    weight = random.integers(0, 5, zones) * (1.0 if seed % 2 else random.random(zones))
    return RankedPairs.of(TravelTimes.from_dense(table), table.ravel(), weight), table


def budgeted(seed, sites=18):
    cost = np.random.default_rng(seed).uniform(0.5, 1.5, (1, sites))
    return replace(any_sites(sites, 8), fewest=1, rows=cost, limits=np.array([3.5]))


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_branching_and_cuts_equal_the_plain_program(seed, binary):
    rules = budgeted(seed) if seed >= 2 else any_sites(18, 4)
    task = Task(pairs=scattered(seed, binary=binary)[0], rules=rules)
    plain = AssignmentProgram(task).solve(EFFORT)
    for found in (best_sites(task, EFFORT), solve_by_cuts(task, EFFORT, None)):
        assert found.settled
        assert found.best.worth == pytest.approx(plain.best.worth)


@pytest.mark.parametrize("crowded", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_tree_alone_finds_every_tie_and_its_bound_always_holds(seed, crowded, monkeypatch):
    monkeypatch.setattr(branching, "_MOST_WAITING_BYTES", 0 if crowded else 1e9)
    ranked, table = scattered(seed, zones=30, binary=True)
    rules = any_sites(18, 4)
    worths = {
        sites: ranked.weight @ table[list(sites)].max(axis=0)
        for sites in itertools.combinations(range(18), 4)
    }
    best = max(worths.values())
    incumbent = Incumbent(ranked, rules, keeps_ties=True)
    tree = branching.Tree(incumbent, Interchange(ranked, rules, np.arange(4)))
    while not tree.finished:
        assert tree.bound >= best - 1e-9
        tree.branch(Deadline(), 1, until_proof=False)
    assert set(incumbent.ties) == {sites for sites, worth in worths.items() if worth > best - 1e-9}
    assert tree.bound == pytest.approx(best)


def test_the_ledger_knows_what_every_swap_is_worth():
    (ranked, table), random = scattered(0), np.random.default_rng(0)
    layout = Interchange(ranked, any_sites(18, 4), np.arange(4))
    for _ in range(20):
        closed = np.setdiff1d(np.arange(18), layout.stations)
        site, slot = random.choice(closed), random.integers(4)
        expected = layout.worth + layout.swap_changes()[site, slot]
        layout.swap(slot, site)
        assert ranked.weight @ table[layout.stations].max(axis=0) == pytest.approx(expected)


def test_pairs_rank_by_value_then_minutes_then_site(monkeypatch):
    monkeypatch.setattr(pairs, "_BLOCK_PAIRS", 1)
    times = TravelTimes.from_dense([[5, np.nan, 1], [3, np.nan, 1], [3, np.nan, 1], [9, np.nan, 1]])
    values = np.array([1, 0, 1, 2, 1, 0, 4, 3])
    ranked = RankedPairs.of(times, values, np.ones(3), by_minutes=True)
    assert ranked.start.tolist() == [0, 4, 4, 6]
    assert ranked.site.tolist() == [3, 1, 2, 0, 3, 1]
    assert (values[ranked.source] == ranked.value).all()


@pytest.mark.parametrize("seed", range(10))
def test_packing_keeps_to_open_sites_and_their_capacities(seed):
    ranked, random = scattered(seed)[0], np.random.default_rng(seed)
    load, capacity, is_open = ranked.weight[ranked.zone], np.full(18, 6.0), random.random(18) < 0.5
    taken = pack(ranked, load, capacity, is_open)
    used = taken[taken >= 0]
    room = capacity * is_open - np.bincount(ranked.site[used], load[used], 18)
    assert (ranked.zone[used] == np.flatnonzero(taken >= 0)).all()
    assert room.min() > -1e-9
    left_out = (taken < 0)[ranked.zone] & is_open[ranked.site]
    assert (load[left_out] > room[ranked.site[left_out]]).all()


@pytest.mark.parametrize("seed", range(3))
def test_adding_zones_as_they_are_missed_finds_the_same_cover(seed, monkeypatch):
    ranked = scattered(seed, zones=120, sites=25, binary=True)[0]
    rules = replace(any_sites(25, 25), fewest=1)
    task = Task(pairs=ranked, rules=rules, must_serve=np.diff(ranked.start) > 0)
    whole = covering.Covering(120, EFFORT).solve(task, Deadline(), fewest=True)
    monkeypatch.setattr(covering, "_MOST_PAIRS_AT_ONCE", 0)
    grown = covering.Covering(120, EFFORT).solve(task, Deadline(), fewest=True)
    assert len(whole.best.stations) == len(grown.best.stations) == grown.bound


@pytest.mark.parametrize("seed", range(4))
def test_a_start_from_a_sample_of_zones_still_ends_at_the_optimum(seed, monkeypatch):
    ranked, table = scattered(seed, sites=10)
    some, is_open = np.arange(0, 50, 3), np.arange(10) % 3 == 0
    expected = ranked.weight[some] @ table[is_open][:, some].max(axis=0)
    assert ranked.of_zones(some).worth(is_open) == pytest.approx(expected)

    monkeypatch.setattr(median, "_HUGE_PAIRS", 1)
    monkeypatch.setattr(median, "_SAMPLE_ZONES", 10)
    found = best_sites(Task(pairs=ranked, rules=any_sites(10, 3)), EFFORT)
    layouts = itertools.combinations(range(10), 3)
    best = max(ranked.weight @ table[list(sites)].max(axis=0) for sites in layouts)
    assert (found.best.worth, found.bound) == pytest.approx((best, best))
