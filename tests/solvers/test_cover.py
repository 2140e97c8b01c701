"""The annealing and the bound of the covers, against trying every placement."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.vehicles.cover_annealing import annealed
from emsgeo.solvers.vehicles.diagram_bound import diagram_bound
from emsgeo.solvers.vehicles.multicover import Cover, Tier, cover_rows, most_cover
from emsgeo.solvers.vehicles.placement import Placement
from tests.solvers.cases import any_sites

SITES, ZONES = 6, 25


def case(seed):
    """With one or two types, and by chance room, a required site, a budget and compulsory zones."""
    random = np.random.default_rng(seed)
    fleet = [(4,), (2, 2), (3,)][seed % 3]
    reach = random.random((SITES, ZONES)) < 0.4
    tiers = [
        Tier(
            reach=sparse.csr_array(1.0 * reach),
            need=random.integers(1, 4, ZONES),
            weight=random.random(ZONES) * (random.random(ZONES) < 0.9) * 10.0 ** (seed % 5 - 2),
            types=tuple(range(kind + 1)),
        )
        for kind in range(len(fleet))
    ]
    if seed % 4 == 0:
        wide = sparse.csr_array(1.0 * (random.random((SITES, ZONES)) < 0.85))
        ones = np.ones(ZONES, np.int64)
        tiers.append(replace(tiers[-1], reach=wide, need=ones, weight=0.0 * ones, compulsory=True))
    rules = replace(any_sites(SITES, int(random.integers(2, 5))), fewest=1)
    if seed % 2:
        rows = np.array([random.uniform(0.5, 1.5, SITES), -1.0 * (np.arange(SITES) < 3)])
        rules = replace(rules, rows=rows, limits=np.array([2.8, -1.0]))
        rules = replace(rules, must_open=np.arange(SITES) == seed % 7)
    room = np.maximum(random.integers(0, 5, SITES), rules.must_open)
    return Cover(tuple(tiers)), Placement(rules=rules, room=room, fleet=fleet)


def allowed(cover, placement, counts):
    fits = (counts.sum(axis=0) <= placement.room).all()
    return fits and not placement.shortfall(counts) and not cover.unmet(counts).any()


def every_placement(cover, placement):
    by_type = [itertools.combinations_with_replacement(range(SITES), n) for n in placement.fleet]
    for picks in itertools.product(*by_type):
        counts = np.array([np.bincount(sites, minlength=SITES) for sites in picks])
        if allowed(cover, placement, counts):
            yield counts


def test_the_bound_holds_and_the_annealing_keeps_the_rules():
    excess, missed = [], []
    for seed in range(60):
        cover, placement = case(seed)
        ranked = sorted(every_placement(cover, placement), key=cover.value)
        if not ranked or not (optimum := cover.value(ranked[-1])):
            continue
        rows, start = cover_rows(cover, placement), ranked[0]
        # Many small clusters, and a few large ones.
        for arcs in (2_500, 30_000):
            bound = diagram_bound(rows, placement, start, arcs, Deadline())
            assert bound >= optimum, seed
        excess.append(bound / optimum - 1)
        cooled = list(annealed(rows, placement, start, 1e6, seed, Deadline()))
        for counts in cooled:
            assert allowed(cover, placement, counts), seed
            assert tuple(counts.sum(axis=1)) == placement.fleet
        missed.append(max(map(cover.value, cooled)) < optimum * (1 - 1e-9))
    assert len(excess) > 40 and np.isfinite(excess).all()
    assert np.median(excess) < 0.1
    assert np.mean(missed) < 0.2


@pytest.mark.solver
def test_the_bound_is_well_under_the_linear_relaxation(monkeypatch):
    random = np.random.default_rng(0)
    near = np.linalg.norm(random.random((15, 1, 2)) - random.random((80, 2)), axis=2) < 0.25
    need, rules = random.integers(2, 4, 80), replace(any_sites(15, 15), fewest=1)
    cover = Cover((Tier(reach=sparse.csr_array(1.0 * near), need=need, weight=np.ones(80)),))
    task = cover, Placement(rules=rules, room=np.full(15, 8), fleet=(8,))
    optimum = cover.value(most_cover(*task, Effort(Deadline(), 60, "exact")).best)
    found = most_cover(*task, Effort(Deadline(), 60, "heuristic"))
    monkeypatch.setattr("emsgeo.solvers.vehicles.multicover.diagram_bound", lambda *_: np.inf)
    relaxed = most_cover(*task, Effort(Deadline(), 60, "heuristic")).bound
    assert cover.value(found.best) == optimum <= found.bound < (optimum + relaxed) / 2


def test_a_bound_that_runs_out_of_time_or_room_still_holds(monkeypatch):
    cover, placement = case(2)
    best = max(every_placement(cover, placement), key=cover.value)
    rows = cover_rows(cover, placement)
    assert diagram_bound(rows, placement, best, 10, Deadline()) == np.inf
    for looks in (0, 5, 70):
        clock = itertools.count()
        monkeypatch.setattr("emsgeo.solvers.deadline.working_clock", clock.__next__)
        bound = diagram_bound(rows, placement, best, 30_000, Deadline(looks))
        assert bound >= cover.value(best)
    assert bound < np.inf
