"""The compiled search behind `route`. Every cost is a row: minutes, then what is carried along."""

import numba
import numpy as np


@numba.njit(cache=True, nogil=True)
def _push(keys: np.ndarray, nodes: np.ndarray, slot: int, key: float, node: int) -> None:
    while slot > 0 and keys[(slot - 1) >> 1] > key:
        parent = (slot - 1) >> 1
        keys[slot], nodes[slot] = keys[parent], nodes[parent]
        slot = parent
    keys[slot], nodes[slot] = key, node


@numba.njit(cache=True, nogil=True)
def _drop_first(keys: np.ndarray, nodes: np.ndarray, last: int) -> None:
    key, node = keys[last], nodes[last]
    slot, child = 0, 1
    while child < last:
        child += keys[child + 1] < keys[child]
        if key <= keys[child]:
            break
        keys[slot], nodes[slot] = keys[child], nodes[child]
        slot, child = child, 2 * child + 1
    keys[slot], nodes[slot] = key, node


@numba.njit(cache=True, nogil=True)
def climb(
    label: np.ndarray,
    keys: np.ndarray,
    nodes: np.ndarray,
    exits: np.ndarray,
    exit_cost: np.ndarray,
    start: np.ndarray,
    head: np.ndarray,
    cost: np.ndarray,
    cutoff: float,
) -> None:
    """Dijkstra's search from one origin up to the core and across it."""
    for node in range(len(label)):
        label[node, 0] = np.inf
    size = len(label) * 0  # Not a literal, which would compile the helpers twice.
    for side in range(2):
        node = exits[side]
        if exit_cost[side, 0] < label[node, 0]:
            for column in range(label.shape[1]):
                label[node, column] = exit_cost[side, column]
            _push(keys, nodes, size, label[node, 0], node)
            size += 1
    while size and keys[0] <= cutoff:
        minutes, tail = keys[0], nodes[0]
        size -= 1
        _drop_first(keys, nodes, size)
        if minutes > label[tail, 0]:
            continue
        for arc in range(start[tail], start[tail + 1]):
            node = head[arc]
            if minutes + cost[arc, 0] < label[node, 0]:
                for column in range(label.shape[1]):
                    label[node, column] = label[tail, column] + cost[arc, column]
                _push(keys, nodes, size, label[node, 0], node)
                size += 1


@numba.njit(cache=True, nogil=True)
def descend(label: np.ndarray, tail: np.ndarray, head: np.ndarray, cost: np.ndarray) -> None:
    """Pass the costs on, away from the core. Each arc's tail is final by its turn."""
    for arc in range(len(tail)):
        above, node = tail[arc], head[arc]
        if label[above, 0] + cost[arc, 0] < label[node, 0]:
            for column in range(label.shape[1]):
                label[node, column] = label[above, column] + cost[arc, column]


@numba.njit(cache=True, nogil=True)
def arrive(
    label: np.ndarray,
    entries: np.ndarray,
    entry_cost: np.ndarray,
    direct_target: np.ndarray,
    direct_cost: np.ndarray,
    cutoff: float,
    found_target: np.ndarray,
    found_cost: np.ndarray,
    count: int,
) -> int:
    """Append the targets within the cutoff, and return the new count.

    The direct targets, ascending, share the origin's link and need pass no junction.
    """
    direct = 0
    for target in range(len(entries)):
        forward = label[entries[target, 0], 0] + entry_cost[target, 0, 0]
        backward = label[entries[target, 1], 0] + entry_cost[target, 1, 0]
        side = 1 if backward < forward else 0
        minutes = backward if side else forward
        if direct < len(direct_target) and direct_target[direct] == target:
            direct += 1
            if direct_cost[direct - 1, 0] <= minutes:
                if direct_cost[direct - 1, 0] <= cutoff:
                    found_target[count] = target
                    for column in range(label.shape[1]):
                        found_cost[column, count] = direct_cost[direct - 1, column]
                    count += 1
                continue
        if minutes <= cutoff:
            node = entries[target, side]
            found_target[count] = target
            for column in range(label.shape[1]):
                found_cost[column, count] = label[node, column] + entry_cost[target, side, column]
            count += 1
    return count
