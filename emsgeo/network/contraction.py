"""Shrinking a network to a small core, so that each search has little to explore.

Junctions with few neighbours are taken out in rounds, and the journeys through each become
shortcuts between its neighbours. A fastest route then climbs from its origin to the core, crosses
the core, and descends in the reverse order of removal. Only the first two need a priority queue.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from emsgeo.arrays import Bools, Floats, Ints
from emsgeo.network.geometry import starts_of, take_runs

if TYPE_CHECKING:
    from emsgeo.network.network import Network

# Beyond this many shortcuts for one junction, the core thickens faster than it shrinks.
_MOST_SHORTCUTS = 64
_LEAST_GAIN = 0.01


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Junctions by rank, the core first. A cost is minutes, then what is carried along."""

    link_cost: Floats  # links × (forward, backward) × costs; inf where closed
    rank: Ints
    core_size: int
    # Arcs by tail, towards and within the core.
    up_start: Ints
    up_head: Ints
    up_cost: Floats
    # Arcs away from the core, in order of their heads' rank.
    down_tail: Ints
    down_head: Ints
    down_cost: Floats


def contract(network: "Network", link_sd_minutes: Floats | None) -> Hierarchy:
    link_cost = _link_costs(network, link_sd_minutes)
    ends = np.column_stack([network.from_junction, network.to_junction]).astype(np.int64)
    is_open = np.isfinite(link_cost[..., 0])
    size = len(network.junction_lonlat)
    tail, head, cost = _fastest(ends[is_open], ends[:, ::-1][is_open], link_cost[is_open], size)

    removed_in = np.full(size, np.inf)
    tie_break = np.random.default_rng(0).permutation(size)
    finished = []
    while len(tail):
        remove = _choose(tail, head, tie_break)
        if remove.sum() <= _LEAST_GAIN * np.isinf(removed_in).sum():
            break
        removed_in[remove] = len(finished)
        entering, leaving = np.flatnonzero(remove[head]), np.flatnonzero(remove[tail])
        # The arcs are sorted by tail, so those leaving a junction are one run.
        leaving_start = starts_of(np.bincount(tail[leaving], minlength=size))
        pairs, start = take_runs(leaving_start, head[entering])
        first, second = np.repeat(entering, np.diff(start)), leaving[pairs]
        gone = remove[head] | remove[tail]
        finished.append((tail[gone], head[gone], cost[gone]))
        tail, head, cost = _fastest(
            np.append(tail[~gone], tail[first]),
            np.append(head[~gone], head[second]),
            np.concatenate([cost[~gone], cost[first] + cost[second]]),
            size,
        )

    rank = np.empty(size, dtype=np.int32)
    rank[np.argsort(-removed_in, kind="stable")] = np.arange(size)
    core_size = int(np.isinf(removed_in).sum())
    tail, head, cost = map(np.concatenate, zip(*finished, (tail, head, cost), strict=True))
    tail, head = rank[tail], rank[head]
    descends = head > np.maximum(tail, core_size - 1)
    up, down = np.flatnonzero(~descends), np.flatnonzero(descends)
    up = up[np.argsort(tail[up], kind="stable")]
    down = down[np.argsort(head[down], kind="stable")]
    up_start = starts_of(np.bincount(tail[up], minlength=size))
    return Hierarchy(
        link_cost, rank, core_size, up_start, head[up], cost[up], tail[down], head[down], cost[down]
    )


def _link_costs(network: "Network", sd_minutes: Floats | None) -> Floats:
    speed = np.column_stack([network.speed_kmh, network.reverse_speed_kmh])
    is_open = speed > 0
    speed = np.where(is_open, speed, 1.0)
    km = np.broadcast_to(network.km[:, None], speed.shape)
    costs = [60 * km / speed, km]
    if sd_minutes is not None:
        # The slower direction of a link varies more, in proportion.
        sd = sd_minutes[:, None] * speed[:, :1] / speed
        share = 1.0 if network.sd_share is None else network.sd_share[:, None]
        costs += [sd, sd**2 / share]
    return np.where(is_open[..., None], np.stack(costs, axis=-1), np.inf)


def _fastest(tail: Ints, head: Ints, cost: Floats, size: int) -> tuple[Ints, Ints, Floats]:
    """The fastest arc from each junction to each other one, sorted by tail."""
    arcs = np.flatnonzero(tail != head)
    key = (tail * size + head)[arcs]
    order = np.argsort(key, kind="stable")
    arcs, new = arcs[order], np.diff(key[order], prepend=-1) > 0
    if len(arcs):
        minutes, pair = cost[arcs, 0], np.cumsum(new) - 1
        best = np.flatnonzero(minutes == np.minimum.reduceat(minutes, np.flatnonzero(new))[pair])
        arcs = arcs[best[np.diff(pair[best], prepend=-1) > 0]]
    return tail[arcs], head[arcs], cost[arcs]


def _choose(tail: Ints, head: Ints, tie_break: Ints) -> Bools:
    """Cheap junctions to remove together: no two of them are neighbours."""
    size = len(tie_break)
    entering, leaving = np.bincount(head, minlength=size), np.bincount(tail, minlength=size)
    shortcuts = entering * leaving
    priority = shortcuts * size + tie_break
    remove = (shortcuts <= _MOST_SHORTCUTS) & (entering + leaving > 0)
    remove[np.where(priority[tail] > priority[head], tail, head)] = False
    return remove
