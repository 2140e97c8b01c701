"""The compiled sweep over decision diagrams."""

from typing import NamedTuple

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.compile_watch import njit

_NO_PATH = -1e300


class Diagrams(NamedTuple):
    """A *layer* is one diagram's choice at one place. Its arcs lie label by label, then by node."""

    place_start: Ints  # the layers of each place, in the order of the sweep
    labels: Ints  # per place: its choices are 0 vehicles, 1, and so on
    first_node: Ints  # per layer
    width: Ints
    first_head: Ints  # per layer: the nodes that its arcs lead to
    heads: Ints
    first_arc: Ints
    head: Ints  # per arc
    worth: Floats


@njit(cache=True, nogil=True, inline="always", fastmath=True)
def _softly(first: float, second: float, blur: float, curve: float) -> float:
    """The greater of the two, with the corner rounded off: close to log-sum-exp, and quicker."""
    near = max(blur - abs(first - second), 0.0)
    return max(first, second) + curve * near * near


@njit(cache=True, nogil=True, fastmath=True)
def sweep(
    diagrams: Diagrams,
    paths: tuple[Floats, Floats],
    prices: Floats,
    best: Floats,
    blur: float,
    pace: float,
    forward: bool,
) -> None:
    """Renew the best paths to each node, or from it, evening out each place's prices on the way.

    `best` is scratch of the shape of `prices`, which is layers × labels. A place's prices keep
    their sum of 0. With a blur and a pace of 0 the paths are the true longest ones.
    """
    head, worth, (before, after) = diagrams.head, diagrams.worth, paths
    places, curve = len(diagrams.labels), 0.25 / max(blur, 1e-300)
    for step in range(places):
        place = step if forward else places - 1 - step
        first, end = diagrams.place_start[place], diagrams.place_start[place + 1]
        for label in range(diagrams.labels[place] if pace else 0):
            total = 0.0
            for layer in range(first, end):
                node, width = diagrams.first_node[layer], diagrams.width[layer]
                arc, through = diagrams.first_arc[layer] + np.uint64(label) * width, _NO_PATH
                for i in range(width):
                    path = before[node + i] + worth[arc + i] + after[head[arc + i]]
                    through = _softly(through, path, blur, curve)
                best[layer, label] = through + prices[layer, label]
                total += best[layer, label]
            for layer in range(first, end):
                prices[layer, label] += pace * (total / (end - first) - best[layer, label])
        for layer in range(first, end):
            node, width = diagrams.first_node[layer], diagrams.width[layer]
            if forward:
                for i in range(diagrams.heads[layer]):
                    before[diagrams.first_head[layer] + i] = _NO_PATH
            else:
                for i in range(width):
                    after[node + i] = _NO_PATH
            for label in range(diagrams.labels[place]):
                arc, price = (
                    diagrams.first_arc[layer] + np.uint64(label) * width,
                    prices[layer, label],
                )
                for i in range(width):
                    to, own = head[arc + i], worth[arc + i] + price
                    if forward:
                        before[to] = _softly(before[to], before[node + i] + own, blur, curve)
                    else:
                        after[node + i] = _softly(after[node + i], after[to] + own, blur, curve)
