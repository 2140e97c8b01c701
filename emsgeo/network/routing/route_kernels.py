"""The compiled search behind `route`.

A cost is a row of minutes and km, and perhaps the sums of sd and variance. The sums are written
out each time, because a helper that takes arrays pays for reference counts on every call.
"""

import numpy as np

from emsgeo.core.compile_watch import njit


@njit(cache=True, nogil=True)
def climb(
    label: np.ndarray,
    keys: np.ndarray,
    nodes: np.ndarray,
    start: np.ndarray,
    head: np.ndarray,
    cost: np.ndarray,
    cutoff: float,
) -> None:
    """Dijkstra's search up to the core and across it, from the two nodes first in the heap."""
    size = 2
    while size and keys[0] <= cutoff:
        minutes, tail = keys[0], nodes[0]
        size -= 1
        slot, child = 0, 1
        while child < size:
            child += keys[child + 1] < keys[child]
            if keys[size] <= keys[child]:
                break
            keys[slot], nodes[slot] = keys[child], nodes[child]
            slot, child = child, 2 * child + 1
        keys[slot], nodes[slot] = keys[size], nodes[size]
        if minutes > label[tail, 0]:
            continue
        for arc in range(start[tail], start[tail + 1]):
            node, key = head[arc], minutes + cost[arc, 0]
            if key < label[node, 0]:
                label[node, 0] = label[tail, 0] + cost[arc, 0]
                label[node, 1] = label[tail, 1] + cost[arc, 1]
                if label.shape[1] > 2:
                    label[node, 2] = label[tail, 2] + cost[arc, 2]
                    label[node, 3] = label[tail, 3] + cost[arc, 3]
                slot = size
                size += 1
                while slot and keys[(slot - 1) >> 1] > key:
                    parent = (slot - 1) >> 1
                    keys[slot], nodes[slot] = keys[parent], nodes[parent]
                    slot = parent
                keys[slot], nodes[slot] = key, node


@njit(cache=True, nogil=True)
def descend(
    label: np.ndarray, heads: np.ndarray, start: np.ndarray, tail: np.ndarray, cost: np.ndarray
) -> None:
    """Give each head the best of its arcs, whose tails are final by its turn."""
    for row in range(len(heads)):
        best, best_minutes = start[row], np.inf
        for arc in range(start[row], start[row + 1]):
            minutes = label[tail[arc], 0] + cost[arc, 0]
            best = arc if minutes < best_minutes else best
            best_minutes = min(minutes, best_minutes)
        if best_minutes < label[heads[row], 0]:
            node, above = heads[row], tail[best]
            label[node, 0] = label[above, 0] + cost[best, 0]
            label[node, 1] = label[above, 1] + cost[best, 1]
            if label.shape[1] > 2:
                label[node, 2] = label[above, 2] + cost[best, 2]
                label[node, 3] = label[above, 3] + cost[best, 3]


@njit(cache=True, nogil=True)
def arrive(
    label: np.ndarray,
    entries: np.ndarray,
    entry_cost: np.ndarray,
    direct_target: np.ndarray,
    direct_cost: np.ndarray,
    cutoff: float,
    found_target: np.ndarray,
    found_cost: np.ndarray,
) -> int:
    """Write the targets within the cutoff, and return their number.

    Each target has two entries. The direct ones, ascending, are on the origin's own link.
    """
    count = direct = 0
    for target in range(len(entries) // 2):
        entry = 2 * target
        forward = label[entries[entry], 0] + entry_cost[entry, 0]
        entry += label[entries[entry + 1], 0] + entry_cost[entry + 1, 0] < forward
        found_target[count] = target
        node = entries[entry]
        found_cost[count, 0] = label[node, 0] + entry_cost[entry, 0]
        found_cost[count, 1] = label[node, 1] + entry_cost[entry, 1]
        if label.shape[1] > 2:
            found_cost[count, 2] = label[node, 2] + entry_cost[entry, 2]
            found_cost[count, 3] = label[node, 3] + entry_cost[entry, 3]
        if direct < len(direct_target) and direct_target[direct] == target:
            if direct_cost[direct, 0] <= found_cost[count, 0]:
                for column in range(label.shape[1]):
                    found_cost[count, column] = direct_cost[direct, column]
            direct += 1
        count += found_cost[count, 0] <= cutoff
    return count
