"""Annealing for when every stream goes to its closest station.

With stations nearly full, each move overloads a neighbour, so a good layout is reached only by
millions of small shifts of the borders between them.
"""

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.solvers.congested.closest_kernels import Ranks, anneal_closest
from emsgeo.solvers.congested.instance import Instance
from emsgeo.solvers.congested.queues import Scratch, State
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.rules import TOLERANCE

# The first and the last of each, as shares of a station's even part of the value in reach.
_TEMPERATURES, _PENALTIES = (0.05, 0.004), (0.8, 4.0)
_NEIGHBOURS, _NEAR_SHARE = 32, 0.9
_MOST_MOVES_AN_ARC = 1_000
_BATCH = 20_000


def annealed_closest(
    instance: Instance, state: State, work: float, random: np.random.Generator, deadline: Deadline
) -> Ints:
    """The servers of the best layout without overload that is met on cooling from `state`."""
    queues, rules, state = instance.queues, instance.rules, state.copy()
    servers = state.servers
    order = np.lexsort((queues.site, queues.minutes, queues.stream))
    start = np.searchsorted(queues.stream[order], np.arange(len(queues.value) + 1))
    held = np.append(np.flatnonzero(servers[queues.site[order]]), [len(order)] * 2)
    closest = held[np.searchsorted(held, start[:-1]) + np.arange(2)[:, None]]
    closest[closest >= start[1:]] = len(order)
    nearest_first = np.lexsort((queues.minutes, queues.site))
    ranks = Ranks(
        start=start,
        site=np.append(queues.site[order], len(servers)).astype(np.uint32),
        size=np.append(queues.size[order], 0.0),
        stream_at=queues.stream[nearest_first].astype(np.uint32),
        rank_at=np.argsort(order)[nearest_first].astype(np.uint32),
        first=closest[0].astype(np.uint32),
        second=closest[1].astype(np.uint32),
    )
    stations, neighbours = np.flatnonzero(servers), _neighbours(instance, ranks)
    layout = (state, Scratch.of(queues), stations, stations.copy())
    load = np.bincount(ranks.site[ranks.first], ranks.size[ranks.first], len(servers) + 1)
    loads = (load, load.copy(), queues.room[:, 1].copy())
    spare = np.maximum(rules.limits - rules.rows @ servers, 0) + TOLERANCE
    limits = (rules.must_open.copy(), np.ascontiguousarray(rules.rows), spare)
    score, sites = np.array([instance.value(state), -np.inf]), np.flatnonzero(rules.may_open)
    unit = queues.value[np.diff(start) > 0].sum() / len(stations)
    work_of_a_move = 2 * len(order) / len(sites) + 4 * len(stations) + 50
    moves = min(work / work_of_a_move, _MOST_MOVES_AN_ARC * len(order))
    size = int(min(_BATCH, moves // 20 + 1))
    hot, cold = np.transpose([_TEMPERATURES, _PENALTIES])
    for temperature, penalty in np.geomspace(hot, cold, int(moves // size) + 1) * unit:
        if deadline.passed:
            break
        near = -1 - (_NEIGHBOURS ** random.random(size)).astype(np.int64)  # mostly short steps  # nosec B311
        proposals = (
            random.integers(len(stations), size=size),
            np.where(random.random(size) < _NEAR_SHARE, near, random.choice(sites, size)),  # nosec B311
            -temperature * random.standard_exponential(size),
        )
        anneal_closest(queues, ranks, layout, loads, limits, proposals, neighbours, penalty, score)
    return np.bincount(layout[3], minlength=len(servers))


def _neighbours(instance: Instance, ranks: Ranks) -> Ints:
    """For each site, those closest to its own closest stream; itself if it reaches none."""
    queues = instance.queues
    near = np.repeat(np.arange(len(queues.room))[:, None], _NEIGHBOURS, axis=1)
    for site in np.flatnonzero(np.diff(queues.start)):
        own = slice(*queues.start[site : site + 2])
        stream = queues.stream[own][queues.minutes[own].argmin()]
        near[site] = np.resize(ranks.site[slice(*ranks.start[stream : stream + 2])], _NEIGHBOURS)
    return near
