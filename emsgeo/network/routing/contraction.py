"""Shrinking a network to a small core, so that each search has little to explore.

Junctions with few neighbours are taken out in rounds, and the journeys through each become
shortcuts between its neighbours. A fastest route then climbs from its origin to the core, crosses
the core, and descends in the reverse order of removal. Only the first two need a priority queue.
"""

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.network.geometry import owners, starts_of, take_runs
from emsgeo.network.network import Network

# Beyond this many shortcuts for one junction, the core thickens faster than it shrinks.
_MOST_SHORTCUTS = 100
_LEAST_GAIN = 0.03
_PRUNING_ROUNDS = range(6, 1000, 3)
_MOST_DETOURS = 20_000_000


class Arcs(NamedTuple):
    tail: Ints
    head: Ints
    cost: Floats  # minutes, km, and perhaps the sums of sd and variance

    def take(self, rows: Ints | Bools) -> "Arcs":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Arcs(self.tail.take(rows), self.head.take(rows), self.cost.take(rows, axis=0))

    def start(self, size: int) -> Ints:
        """Where each junction's arcs begin, if they are sorted by tail."""
        return starts_of(np.bincount(self.tail, minlength=size))


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Arcs between junctions that are numbered by rank, the core first."""

    link_cost: Floats  # links × (forward, backward) × costs; inf where closed
    rank: Ints
    up: Arcs  # towards and within the core, sorted by tail
    up_start: Ints
    down: Arcs  # away from the core, sorted by head


_PLAIN: WeakKeyDictionary[Network, Hierarchy] = WeakKeyDictionary()


def contract(network: Network, link_sd_minutes: Floats | None) -> Hierarchy:
    """Without spreads, a network is contracted once for as long as it lives."""
    if link_sd_minutes is None and network not in _PLAIN:
        _PLAIN[network] = _contract(network, None)
    return _PLAIN[network] if link_sd_minutes is None else _contract(network, link_sd_minutes)


def _contract(network: Network, link_sd_minutes: Floats | None) -> Hierarchy:
    link_cost = _link_costs(network, link_sd_minutes)
    ends = np.column_stack([network.from_junction, network.to_junction]).astype(np.int64)
    size = len(network.junction_lonlat)
    arcs = Arcs(ends.ravel(), ends[:, ::-1].ravel(), link_cost.reshape(ends.size, -1))
    arcs = _fastest(arcs.take(np.isfinite(arcs.cost[:, 0])), size)

    removed_in = np.full(size, np.inf)
    ways_in = np.zeros(size, dtype=np.int64)
    tie_break = np.random.default_rng(0).permutation(size)
    finished: list[Arcs] = []
    while len(arcs.tail):
        if len(finished) in _PRUNING_ROUNDS:
            arcs = _without_beaten(arcs, size)
        remove = _choose(arcs, tie_break)
        if remove.sum() <= _LEAST_GAIN * np.isinf(removed_in).sum():
            break
        removed_in[remove] = len(finished)
        entering, leaving = arcs.take(remove[arcs.head]), arcs.take(remove[arcs.tail])
        ways_in += np.bincount(entering.head, minlength=size)
        finished.append(_joined(entering, leaving))
        second, start = take_runs(leaving.start(size), entering.head)
        before, after = entering.take(owners(start)), leaving.take(second)
        shortcuts = Arcs(before.tail, after.head, before.cost + after.cost)
        staying = arcs.take(~(remove[arcs.head] | remove[arcs.tail]))
        arcs = _fastest(_joined(staying, shortcuts), size)

    # Junctions with equally many arcs come together, so that the processor predicts the loops.
    rank = np.empty(size, dtype=np.uint32)
    rank[np.lexsort((ways_in, -removed_in))] = np.arange(size)
    arcs = _joined(*finished, arcs)
    arcs = Arcs(rank[arcs.tail], rank[arcs.head], arcs.cost)
    descends = (arcs.head > arcs.tail) & (arcs.head >= np.isinf(removed_in).sum())
    up, down = arcs.take(~descends), arcs.take(descends)
    up = up.take(np.argsort(up.tail, kind="stable"))
    down = down.take(np.argsort(down.head, kind="stable"))
    return Hierarchy(link_cost, rank, up, up.start(size).astype(np.uint32), down)


def _link_costs(network: Network, sd_minutes: Floats | None) -> Floats:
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


def _joined(*parts: Arcs) -> Arcs:
    return Arcs(*map(np.concatenate, zip(*parts, strict=True)))


def _fastest(arcs: Arcs, size: int) -> Arcs:
    """The fastest arc from each junction to each other one, sorted by tail and then by head."""
    rows = np.flatnonzero(arcs.tail != arcs.head)
    key = (arcs.tail * size + arcs.head)[rows]
    order = np.argsort(key, kind="stable")
    rows, new = rows[order], np.diff(key[order], prepend=-1) > 0
    if len(rows):
        minutes, pair = arcs.cost[:, 0][rows], np.cumsum(new) - 1
        best = np.flatnonzero(minutes == np.minimum.reduceat(minutes, np.flatnonzero(new))[pair])
        rows = rows[best[np.diff(pair[best], prepend=-1) > 0]]
    return arcs.take(rows)


def _without_beaten(arcs: Arcs, size: int) -> Arcs:
    """Drop each arc that two others beat, since no fastest route takes it."""
    tail, head, minutes = arcs.tail, arcs.head, arcs.cost[:, 0].copy()
    start = arcs.start(size)
    if np.diff(start)[head].sum() > _MOST_DETOURS:
        return arcs
    second, start = take_runs(start, head)
    first = owners(start)
    keys, detour = tail * size + head, tail[first] * size + head[second]
    direct = np.minimum(np.searchsorted(keys, detour), len(keys) - 1)
    beats = (keys[direct] == detour) & (minutes[first] + minutes[second] < minutes[direct])
    return arcs.take(np.bincount(direct[beats], minlength=len(keys)) == 0)


def _choose(arcs: Arcs, tie_break: Ints) -> Bools:
    """Cheap junctions to remove together: no two of them are neighbours."""
    size, tail, head = len(tie_break), arcs.tail, arcs.head
    entering, leaving = np.bincount(head, minlength=size), np.bincount(tail, minlength=size)
    shortcuts = entering * leaving
    priority = shortcuts * size + tie_break
    remove = (shortcuts <= _MOST_SHORTCUTS) & (entering + leaving > 0)
    remove[np.where(priority[tail] > priority[head], tail, head)] = False
    return remove
