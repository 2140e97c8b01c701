"""Gathering weighted points into hexagons or other groups."""

from collections.abc import Callable

import numpy as np
import shapely

from emsgeo.core.arrays import Floats, Ints
from emsgeo.readers.table import sorted_rows

_ROW_HEIGHT = np.sqrt(3) / 2
_SHIFT = 2**30  # keeps both halves of a hexagon's key positive


def hexagon_keys(xy: Floats, width: float) -> Ints:
    """The hexagon that holds each point. Keys ascend from north-west to south-east."""
    # The centres form two rectangular lattices, and the nearer centre's hexagon holds the point.
    scaled = xy / [width, 2 * _ROW_HEIGHT * width]
    even, odd = np.round(scaled), np.floor(scaled) + 0.5
    nearer = (scaled - even) ** 2 @ [1, 3] <= (scaled - odd) ** 2 @ [1, 3]
    column, row = (2 * np.where(nearer[:, None], even, odd)).astype(np.int64).T
    return (_SHIFT - row) * 2 * _SHIFT + column + _SHIFT


def hexagon_shapes(keys: Ints, width: float) -> np.ndarray:
    row, column = np.divmod(keys, 2 * _SHIFT)
    # In these units the corners are whole numbers, so neighbours share them exactly.
    centres = np.column_stack([column - _SHIFT, 3 * (_SHIFT - row)])
    corners = np.array([(1, 1), (0, 2), (-1, 1), (-1, -1), (0, -2), (1, -1)])
    return shapely.polygons((centres[:, None] + corners) * [width / 2, _ROW_HEIGHT * width / 3])


def hexagon_area(width: float) -> float:
    return _ROW_HEIGHT * width**2


def fitting_width(count: Callable[[float], int], least: float, most_cells: int) -> float:
    """About the smallest width from `least` at which `count` gives no more than `most_cells`."""
    width = least
    while (cells := count(width)) > most_cells and width < 4e7:
        width *= max(1.03, np.sqrt(cells / most_cells))
    return float(width)


def gather(keys: Ints, xy: Floats, weight: Floats) -> tuple[Ints, Floats, Ints]:
    """The distinct keys, the weight of each, and its point nearest the centre of that weight.

    A real point stands for the group, because the centre itself may lie in a lake.
    """
    distinct, group = np.unique(keys, return_inverse=True)
    total = np.bincount(group, weight).astype(float)
    pull = np.where(total[group] > 0, weight, 1.0)
    moments = np.column_stack([np.bincount(group, pull * axis) for axis in xy.T])
    centre = moments / np.bincount(group, pull)[:, None]
    distance = np.hypot(*(xy - centre[group]).T).round(2)
    order = sorted_rows(2 * group + (pull == 0), distance, *xy.T)
    return distinct, total, order[np.searchsorted(group[order], np.arange(len(distinct)))]
