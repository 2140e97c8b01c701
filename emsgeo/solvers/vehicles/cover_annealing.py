"""Annealing for a cover. Where a zone needs several vehicles, they must often move together."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse

from emsgeo.core.arrays import Ints
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.rules import TOLERANCE
from emsgeo.solvers.vehicles.cover_rows import CoverRows
from emsgeo.solvers.vehicles.placement import Placement

# Temperatures, as shares of what a vehicle adds on average.
_HOTTEST, _COLDEST = 0.06, 0.004
_NEIGHBOURS, _NEAR_SHARE = 12, 0.7
_BATCH = 20_000
_COOLINGS = 3
_MISSED_ROW = 0.05  # what a compulsory row is worth, in the same unit


def annealed(
    rows: CoverRows, placement: Placement, counts: Ints, work: float, seed: int, deadline: Deadline
) -> Iterator[Ints]:
    """The best placement of each of a few coolings from `counts`, in about `work` pairs read.

    They keep the room, the compulsory rows, and every rule on sites but the excluded layouts.
    """
    from emsgeo.solvers.vehicles.cover_kernels import CoverArrays, anneal_cover

    rules, unit, sites = placement.rules, rows.unit(counts), counts.shape[1]
    by_place, ones, random = rows.reach.T.tocsr(), np.ones(sites), np.random.default_rng(seed)
    arrays = CoverArrays(
        start=by_place.indptr.astype(np.uint64),
        row=by_place.indices.astype(np.uint32),
        need=rows.need.astype(np.int64),
        weight=rows.weight + rows.compulsory * _MISSED_ROW * unit,
        compulsory=rows.compulsory,
        room=placement.room.astype(np.int64),
        must_open=rules.must_open.copy(),
        limit_rows=np.vstack([rules.rows, ones, -ones]),
        limits=np.append(rules.limits + TOLERANCE, [rules.most, -rules.fewest]),
    )
    neighbours = _most_alike(rows.overlap()) % sites
    moves = min(
        work / _COOLINGS / (3 * by_place.nnz / counts.size + 100), 200 * sites * counts.sum()
    )
    size = int(min(_BATCH, moves // 20 + 1))
    for _ in range(_COOLINGS):
        kind, site = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), sites)
        have, here = (rows.reach @ counts.ravel()).astype(np.int64), counts.sum(axis=0)
        tally, best, score = (have, here, arrays.limit_rows @ (here > 0)), site.copy(), np.zeros(2)
        for temperature in np.geomspace(_HOTTEST, _COLDEST, int(moves // size) + 1) * unit:
            if deadline.passed:
                break
            near = -1 - random.integers(neighbours.shape[1], size=size)
            anywhere = random.integers(sites, size=size)
            proposals = (
                random.integers(len(site), size=size),
                np.where(random.random(size) < _NEAR_SHARE, near, anywhere),  # nosec B311
                random.random(size) < 0.5,  # nosec B311
                -temperature * random.standard_exponential(size),
            )
            anneal_cover(arrays, tally, (kind, site, best), proposals, neighbours, score)
        yield np.bincount(kind * sites + best, minlength=counts.size).reshape(counts.shape)


def _most_alike(overlap: sparse.csr_array) -> Ints:
    """For each place, the others that share the greatest part of their rows with it."""
    own, alike = overlap.diagonal(), np.zeros((overlap.shape[0], _NEIGHBOURS), np.int64)
    for place, (first, end) in enumerate(pairwise(overlap.indptr)):
        others, shared = overlap.indices[first:end], overlap.data[first:end]
        order = np.argsort(-shared / (own[place] + own[others] - shared), kind="stable")
        alike[place] = np.resize(others[order][others[order] != place], _NEIGHBOURS)
    return alike
