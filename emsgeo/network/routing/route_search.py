"""Searches from points on links to points on links, a batch of origins at a time."""

import sys

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.network.geometry import starts_of, take_runs
from emsgeo.network.network import Network
from emsgeo.network.routing.contraction import Hierarchy
from emsgeo.network.snapping import Snapped

_VARIANCE = 3  # the column of a cost that goes by the square of a link's part


class Search:
    """What the searches of one `route` call share. Several threads may run it at once."""

    def __init__(
        self,
        network: Network,
        hierarchy: Hierarchy,
        origins: Snapped,
        targets: Snapped,
        cutoff_minutes: float,
    ) -> None:
        self.hierarchy, self.origins, self.targets = hierarchy, origins, targets
        self.cutoff = min(float(cutoff_minutes), sys.float_info.max)
        ends = hierarchy.rank[np.column_stack([network.from_junction, network.to_junction])]
        # In each pair of columns, the first is for driving forward and the second backward.
        self.exits = ends[origins.link, ::-1]
        self.exit_cost = _part(
            hierarchy.link_cost[origins.link],
            np.column_stack([1 - origins.fraction, origins.fraction]),
        )
        self.entries = ends[targets.link].ravel()
        self.entry_cost = _part(
            hierarchy.link_cost[targets.link],
            np.column_stack([targets.fraction, 1 - targets.fraction]),
        ).reshape(-1, self.exit_cost.shape[-1])
        self.by_link = np.argsort(targets.link, kind="stable")
        self.link_start = starts_of(np.bincount(targets.link, minlength=len(network)))
        self.down = _arcs_leading_to(hierarchy, self.entries)

    def run(self, rows: range) -> tuple[Ints, Ints, Floats]:
        """For these origins: how many targets each reaches, the targets, and their costs."""
        from emsgeo.network.routing import route_kernels as kernels

        graph = self.hierarchy
        label = np.zeros((len(graph.rank), graph.link_cost.shape[-1]))
        keys = np.empty(len(graph.up.head) + 2)
        nodes = np.empty(len(keys), dtype=graph.rank.dtype)
        found_target = np.empty(len(rows) * len(self.targets), dtype=np.int32)
        found_cost = np.empty((len(found_target), label.shape[1]))
        direct_start, direct_target, direct_cost = self._direct(np.asarray(rows))
        counts, total = np.zeros(len(rows), dtype=np.int64), 0
        for row, origin in enumerate(rows):
            label[:, 0] = np.inf
            # The nearer exit is written last, for both ends of a loop are one junction.
            for slot, side in zip((1, 0), np.argsort(-self.exit_cost[origin, :, 0]), strict=True):
                nodes[slot] = self.exits[origin, side]
                label[nodes[slot]] = self.exit_cost[origin, side]
                keys[slot] = label[nodes[slot], 0]
            kernels.climb(
                label, keys, nodes, graph.up_start, graph.up.head, graph.up.cost, self.cutoff
            )
            kernels.descend(label, *self.down)
            direct = slice(direct_start[row], direct_start[row + 1])
            counts[row] = kernels.arrive(
                label,
                self.entries,
                self.entry_cost,
                direct_target[direct],
                direct_cost[direct],
                self.cutoff,
                found_target[total:],
                found_cost[total:],
            )
            total += counts[row]
        return counts, found_target[:total], found_cost[:total]

    def _direct(self, rows: Ints) -> tuple[Ints, Ints, Floats]:
        """The targets on each origin's own link, and the cost of driving straight to them."""
        positions, start = take_runs(self.link_start, self.origins.link[rows])
        target, origin = self.by_link[positions], np.repeat(rows, np.diff(start))
        ahead = self.targets.fraction[target] - self.origins.fraction[origin]
        whole = self.hierarchy.link_cost[self.origins.link[origin], (ahead < 0).astype(int)]
        return start, target, _part(whole, np.abs(ahead))


def _part(cost: Floats, share: Floats) -> Floats:
    """The cost of a share of each link. None of a link costs nothing, even against a one-way."""
    part = np.where(share[..., None] > 0, cost, 0.0) * share[..., None]
    part[..., _VARIANCE:] *= share[..., None]
    return np.ascontiguousarray(part)


def _arcs_leading_to(graph: Hierarchy, nodes: Ints) -> tuple[Ints, Ints, Ints, Floats]:
    """The descending arcs that a route to one of these nodes could use, head by head."""
    start = starts_of(np.bincount(graph.down.head, minlength=len(graph.rank)))
    needed = np.zeros(len(graph.rank), dtype=bool)
    while len(nodes):
        fresh = np.zeros_like(needed)
        fresh[nodes] = True
        fresh &= ~needed
        needed |= fresh
        nodes = graph.down.tail[take_runs(start, np.flatnonzero(fresh))[0]]
    heads = np.flatnonzero(needed & (np.diff(start) > 0))
    arcs, start = take_runs(start, heads)
    return (
        heads.astype(np.uint32),
        start.astype(np.uint32),
        graph.down.tail[arcs],
        graph.down.cost[arcs],
    )
