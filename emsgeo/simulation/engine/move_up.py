"""The engine's tables for move-up: the posts to fill, or what each post covers."""

import numpy as np

from emsgeo.core.arrays import Bools, Floats
from emsgeo.simulation.dispatch import Dispatch
from emsgeo.simulation.engine import state
from emsgeo.simulation.workload import Workload

_MOST_BACKUP_WEIGHT = 0.3
_COVER_POINTS = 400
_COVER_CELLS, _COVER_CELLS_PER_POST = 160, 6


def posting_of(workload: Workload, dispatch: Dispatch) -> state.Posting:
    posts = len(dispatch.posts)
    policy, wanted = state.STAY_HOME, np.zeros((1, posts), dtype=np.int64)
    calls: Floats = np.empty(0)
    chance: Floats = np.empty((posts, 0))
    if (table := dispatch.posting) is not None:
        position = {workload.problem.site_ids[site]: n for n, site in enumerate(dispatch.posts)}
        policy, wanted = state.TABLE, np.zeros((len(table.wanted), posts), dtype=np.int64)
        wanted[:, [position[site] for site in table.site_ids]] = table.wanted
    elif dispatch.moves_up:
        policy, (calls, covers) = state.COVERAGE, post_cover(workload, dispatch)
        chance = covers * (1 - backup_weight(workload, dispatch))
    scratch = np.empty(len(calls)), np.empty(posts, dtype=np.int64)
    return state.Posting(policy, wanted, calls, np.ascontiguousarray(chance), *scratch)


def post_cover(workload: Workload, dispatch: Dispatch) -> tuple[Floats, Bools]:
    """The call rate of each *cell*, and posts × cells: which posts reach its calls in time.

    A zone's calls are split by their luck on the road. The unluckiest that can be reached at all
    are in reach of the likeliest post alone, the next of the two likeliest, and so on. Calls with
    the same posts in reach make a cell, so P_ij becomes plain cover.
    """
    chance = np.concatenate([_chance(workload, dispatch, n) for n in range(len(workload.services))])
    order = np.argsort(-chance, axis=1, kind="stable")
    drops = -np.diff(np.take_along_axis(chance, order, axis=1), axis=1, append=0.0)
    rates = workload.calls_per_minute.reshape(-1, 1) * drops
    row, rank = np.nonzero(rates > 1e-7 * rates.max())
    tags = np.random.default_rng(0).integers(2**63, size=chance.shape[1:], dtype=np.uint64)
    sets = tags[order].cumsum(axis=1)[row, rank]
    _, first, cell = np.unique(sets, return_index=True, return_inverse=True)
    # Like cells stand together, so that a sample of them is even.
    alike = np.lexsort((rank[first], order[row[first], 0]))
    most = max(_COVER_CELLS, _COVER_CELLS_PER_POST * chance.shape[1])
    calls = _sampled(np.bincount(cell, rates[row, rank]).astype(float)[alike], most)
    kept = first[alike[calls > 0]]
    return calls[calls > 0], (np.argsort(order[row[kept]], axis=1) <= rank[kept, None]).T


def _sampled(rates: Floats, most: int) -> Floats:
    """At most so many rates above 0. The large stay, and a few small ones stand for the rest."""
    if len(rates) <= most:
        return rates
    falling = np.sort(rates)[::-1]
    steps = falling[::-1].cumsum()[::-1][:most] / np.arange(most, 0, -1)
    step = steps[(falling[:most] <= steps).argmax()]
    small = np.where(rates <= step, rates, 0)
    return rates - small + step * np.diff(np.floor(small.cumsum() / step + 0.5), prepend=0)


def _chance(workload: Workload, dispatch: Dispatch, call_class: int) -> Floats:
    travel, speed = workload.travels[call_class], workload.speeds[call_class]
    standard, sd = workload.services[call_class].standard_minutes, dispatch.sd_minutes
    minutes = dispatch.typical_minutes / speed
    if sd is None and minutes.size > _COVER_POINTS and not travel.delay().certain:
        # An uncertain delay makes the chance slow to work out, but smooth.
        grid = standard * np.linspace(0, 3, _COVER_POINTS) ** 2
        return np.interp(minutes, grid, travel.probability(grid, standard), right=0)
    return travel.probability(minutes, standard, None if sd is None else sd / speed)


def backup_weight(workload: Workload, dispatch: Dispatch) -> float:
    """The q of coverage move-up. It counts only free vehicles, so less than their busy share."""
    return min(busy_share(workload, dispatch), _MOST_BACKUP_WEIGHT)


def busy_share(workload: Workload, dispatch: Dispatch) -> float:
    """Roughly how much of the time a vehicle is busy, were each call's nearest post to answer."""
    job, nearest = workload.problem.job, dispatch.typical_minutes.min(axis=1)
    minutes = job.minutes + np.outer(job.travel_factor, np.nan_to_num(nearest, posinf=0.0))
    load = (workload.calls_per_minute * minutes).sum()
    return float(np.clip(load / dispatch.on_duty.sum(axis=0).mean(), 0.05, 0.9))
