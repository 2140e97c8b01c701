"""Searches from points on links to points on links, a batch of origins at a time."""

import sys

import numpy as np

from emsgeo.arrays import Floats, Ints
from emsgeo.network.contraction import Hierarchy
from emsgeo.network.geometry import starts_of, take_runs
from emsgeo.network.network import Network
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
        self.exits = np.ascontiguousarray(ends[origins.link, ::-1])
        self.exit_cost = _part(
            hierarchy.link_cost[origins.link],
            np.column_stack([1 - origins.fraction, origins.fraction]),
        )
        self.entries = np.ascontiguousarray(ends[targets.link])
        self.entry_cost = _part(
            hierarchy.link_cost[targets.link],
            np.column_stack([targets.fraction, 1 - targets.fraction]),
        )
        self.by_link = np.argsort(targets.link, kind="stable")
        self.link_start = starts_of(np.bincount(targets.link, minlength=len(network)))
        self.down = _arcs_leading_to(hierarchy, self.entries.ravel())

    def run(self, rows: range) -> tuple[Ints, Ints, Floats]:
        """For these origins: how many targets each reaches, the targets, and a row per cost."""
        from emsgeo.network import kernels

        graph = self.hierarchy
        width = graph.link_cost.shape[-1]
        label = np.empty((len(graph.rank), width))
        keys = np.empty(len(graph.up_head) + 2)
        nodes = np.empty(len(keys), dtype=np.int32)
        found_target = np.empty(len(rows) * len(self.targets), dtype=np.int32)
        found_cost = np.empty((width, len(found_target)))
        direct_start, direct_target, direct_cost = self._direct(np.asarray(rows))
        up = graph.up_start, graph.up_head, graph.up_cost
        totals = [0]
        for row, origin in enumerate(rows):
            direct = slice(direct_start[row], direct_start[row + 1])
            kernels.climb(
                label, keys, nodes, self.exits[origin], self.exit_cost[origin], *up, self.cutoff
            )
            kernels.descend(label, *self.down)
            totals.append(
                kernels.arrive(
                    label,
                    self.entries,
                    self.entry_cost,
                    direct_target[direct],
                    direct_cost[direct],
                    self.cutoff,
                    found_target,
                    found_cost,
                    totals[-1],
                )
            )
        return np.diff(totals), found_target[: totals[-1]], found_cost[:, : totals[-1]]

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


def _arcs_leading_to(graph: Hierarchy, nodes: Ints) -> tuple[Ints, Ints, Floats]:
    """The descending arcs that a route to one of these nodes could use."""
    start = starts_of(np.bincount(graph.down_head, minlength=len(graph.rank)))
    needed = np.zeros(len(graph.rank), dtype=bool)
    while len(nodes):
        fresh = np.zeros_like(needed)
        fresh[nodes] = True
        fresh &= ~needed
        needed |= fresh
        nodes = graph.down_tail[take_runs(start, np.flatnonzero(fresh))[0]]
    arcs = needed[graph.down_head]
    return graph.down_tail[arcs], graph.down_head[arcs], graph.down_cost[arcs]
