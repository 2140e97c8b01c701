"""A bound on a cover that knows that a few vehicles cannot be shared out in fractions.

The linear relaxation lets a zone that needs two vehicles count half when it has one, and lets
every zone pair off fractions of vehicles in its own way. Here the rows are split into clusters of
neighbours, and each cluster picks whole vehicles for itself, as the longest path in a decision
diagram whose nodes are the needs still open. Each pays a price for its pick at each place, and
the prices of a place add up to 0, so the paths' sum is a bound whatever the prices are. They are
evened out until the clusters nearly agree. The fleet and the rules on sites are priced too.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from emsgeo.core.arrays import Floats, Ints
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.rules import TOLERANCE
from emsgeo.solvers.vehicles.cover_rows import CoverRows
from emsgeo.solvers.vehicles.placement import Placement

_ROUNDS = 200
_BLURS = 0.11, 0.003  # first and last, as shares of a cluster's mean weight
_PACE, _PRICE_PACE = 1.5, 0.03
_ARCS_OF_A_LAYER = 30  # what building one costs


class _Layer(NamedTuple):
    place: int
    width: int
    head: Ints
    worth: Floats


def diagram_bound(
    rows: CoverRows, placement: Placement, counts: Ints, arcs: float, deadline: Deadline
) -> float:
    """An upper bound, from diagrams with about so many `arcs`; inf if that is far too few.

    `counts` is a good placement, which sets the scale. More arcs give a closer bound.
    """
    from emsgeo.solvers.vehicles.diagram_kernels import Diagrams, sweep

    kinds, unit, rules = len(counts), rows.unit(counts), placement.rules
    order = reverse_cuthill_mckee(rows.overlap(), symmetric_mode=True)
    (kind, site), reach = np.divmod(order, counts.shape[1]), rows.reach[:, order].tocsr()
    # A place's last label stands for that many vehicles or more, since more are of no use.
    needed = (reach * rows.need[:, None]).max(axis=0).toarray().ravel()
    most = np.minimum(np.maximum(needed, 1), placement.room[site]).astype(np.int64)
    extra = unit * rows.compulsory  # Every allowed placement earns all of this.
    clusters = _clusters(reach, rows.need, rows.weight + extra, most, arcs, deadline)
    if not clusters:
        return np.inf
    # Each place has a diagram of its own, with one layer, that pays for the fleet and the rules.
    labels = np.arange(most.max() + 1)
    own = [[_Layer(j, 1, np.zeros(n + 1, np.int64), np.zeros(n + 1))] for j, n in enumerate(most)]
    table, heads, roots, nodes = _numbered(clusters + own)
    place_start = np.searchsorted(table[0], np.arange(len(most) + 1))
    worth = np.concatenate([layer.worth for diagram in clusters + own for layer in diagram])
    diagrams = Diagrams._make([place_start, most + 1, *table[1:].astype(np.uint64), heads, worth])

    # The priced limits: `uses` is limits × places × labels.
    fleet = np.array(placement.fleet or (), float)
    uses = (kind == np.arange(len(fleet))[:, None])[:, :, None] * labels
    limits, offered = fleet, labels <= most[:, None]
    closed = np.zeros(offered.shape)
    if kinds == 1:
        on_sites = np.vstack([rules.rows, np.ones(rules.site_count)])
        uses = np.concatenate([uses, on_sites[:, site, None] * (labels > 0)])
        limits = np.concatenate([fleet, rules.limits + TOLERANCE, [rules.most]])
        closed[:, 0] = 10 * unit * rules.must_open[site]
    charges = np.where(np.arange(len(limits)) < len(fleet), unit / 2, 0.0)
    sizes = np.maximum(np.abs(limits), 1)

    paths, (prices, best) = (
        (np.zeros(nodes), np.zeros(nodes)),
        np.zeros((2, len(table[0]), len(labels))),
    )
    bound, blurs = np.inf, np.geomspace(*_BLURS, _ROUNDS) * rows.weight.sum() / len(clusters)
    sweep(diagrams, paths, prices, best, blurs[0], 0.0, False)
    for turn, blur in enumerate(blurs):
        worth[-offered.sum() :] = -(np.tensordot(charges, uses, 1) + closed)[offered]
        for forward in (True, False):
            sweep(diagrams, paths, prices, best, blur, _PACE, forward)
        if (late := deadline.passed) or turn % 10 == 9:
            longest = np.zeros(nodes)
            sweep(diagrams, (paths[0], longest), prices, best, 0.0, 0.0, False)
            # Whatever rounding has left of the prices' sums is allowed for.
            drift = np.abs(np.add.reduceat(prices, place_start[:-1])).sum()
            bound = min(bound, longest[roots].sum() + charges @ limits - extra.sum() + drift)
        if late:
            break
        mean = np.add.reduceat(best, place_start[:-1]) / np.diff(place_start)[:, None]
        mean = np.where(offered, mean, -np.inf)
        odds = np.exp(2.8 * (mean - mean.max(axis=1, keepdims=True)) / blur)
        over = np.tensordot(uses, odds / odds.sum(axis=1, keepdims=True)) - limits
        charges = np.maximum(charges + _PRICE_PACE * unit * np.clip(over / sizes, -1, 1), 0)
    return float(bound + 1e-11 * rows.weight.sum())


def _clusters(
    reach: sparse.csr_array, need: Ints, weight: Floats, most: Ints, arcs: float, deadline: Deadline
) -> list[list[_Layer]]:
    """Halve the rows until each part has a diagram within its share of the arcs."""
    least = need * (reach @ (most + 1)) + _ARCS_OF_A_LAYER * np.diff(reach.indptr)
    if least.sum() > 2 * arcs:
        return []
    allowed = arcs * np.sqrt(weight) / np.sqrt(weight).sum()
    random, waiting, diagrams = np.random.default_rng(0), [np.arange(len(need))], []
    while waiting:
        if deadline.passed:
            return []
        own = waiting.pop()
        part = reach[own]
        places = np.unique(part.indices)
        diagram = None
        if np.log2(need[own] + 1).sum() < 62:  # so that a node's needs fit in one number
            near, cap = (
                part.toarray()[:, places] > 0,
                allowed[own].sum() if len(own) > 1 else np.inf,
            )
            diagram = _diagram(near, need[own], weight[own], places, most[places], cap)
        if diagram is None:
            waiting += [own[half] for half in _halves(part, random)]
        else:
            diagrams.append(diagram)
    return diagrams


def _diagram(
    near: np.ndarray, need: Ints, weight: Floats, places: Ints, most: Ints, arcs: float
) -> list[_Layer] | None:
    """None if it would have more than so many arcs. An arc is worth the rows that it completes."""
    still_to_come = (near * most)[:, ::-1].cumsum(axis=1)[:, ::-1] - near * most
    digits = np.cumprod(np.append(1, need[:-1] + 1))
    nodes, layers = need[None].astype(np.int16), []
    for column, place in enumerate(places):
        if (arcs := arcs - len(nodes) * (most[column] + 1) - _ARCS_OF_A_LAYER) < 0:
            return None
        given = np.arange(most[column] + 1, dtype=np.int16)[:, None, None] * near[:, column]
        left = np.maximum(nodes - given, 0)
        worth = ((nodes > 0) & (left == 0)) @ weight
        left = np.where(left > still_to_come[:, column], 0, left).reshape(-1, len(need))
        _, first, head = np.unique(left @ digits, return_index=True, return_inverse=True)
        layers.append(_Layer(place, len(nodes), head, worth.ravel()))
        nodes = left[first]
    return layers


def _halves(reach: sparse.csr_array, random: np.random.Generator) -> list[Ints]:
    """Split the rows across the direction in which their places differ most."""
    size, across = np.sqrt(np.diff(reach.indptr)), reach.T
    along = random.normal(size=len(size))
    for _ in range(8):
        along = reach @ (across @ (along / size)) / size
        along -= along.mean()
        along /= np.abs(along).max() or 1.0
    third = max(len(size) // 3, 1)
    cut = np.clip(np.count_nonzero(along < 0), third, len(size) - third)
    return np.split(np.argsort(along, kind="stable"), [cut])


def _numbered(diagrams: list[list[_Layer]]) -> tuple[Ints, np.ndarray, list[int], int]:
    """The layers' figures in the order of their places, the arcs' heads, the roots, the nodes."""
    table, heads, roots, node, arc = [], [], [], 0, 0
    for diagram in diagrams:
        roots.append(node)
        for place, width, head, _ in diagram:
            table.append((place, node, width, node + width, head.max() + 1, arc))
            node, arc = node + width, arc + len(head)
            heads.append((head + node).astype(np.uint32))
        node += 1  # With nothing still to come, every path ends at the same node.
    table.sort(key=lambda layer: layer[0])
    return np.array(table).T.copy(), np.concatenate(heads), roots, node
