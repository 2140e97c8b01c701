"""A nested posting table is an order of posts: with k vehicles free, the first k are filled."""

from collections.abc import Iterator

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.evaluation.mexclp import ExpectedCover

Order = tuple[int, ...]  # positions among the cover's sites

_PASSES = 3
_RARE = 1e-3  # a number free with less chance than this is not worth working on


class PostOrders:
    """Orders that cover most, over the chances of each number free (from 1)."""

    def __init__(self, cover: ExpectedCover, sites: int, chance_free: Floats) -> None:
        self._cover, self._sites, self._chance = cover, sites, chance_free

    def best(self, busy: float, room: Ints | None = None) -> Order:
        """`busy` is the weight given to backup. With `room`, only those places are filled."""
        order: Order = ()
        while len(order) < len(self._chance):
            row = np.bincount(np.array(order, dtype=int), minlength=self._sites)
            gain = self._cover.gains(row[None, None], np.array([busy]))[0, 0]
            order += (int(np.where(True if room is None else row < room, gain, -1).argmax()),)
        for _ in range(_PASSES):
            before = order
            for place in range(len(order)):
                options = [] if room is not None else list(self.replacements(order, place, busy, 1))
                if place + 1 < len(order) and self._chance[place] > _RARE:
                    options.append(swapped(order, place))
                order = max([order, *options], key=lambda own: self._value(own, busy, place))
            if order == before:
                break
        return order

    def replacements(self, order: Order, place: int, busy: float, count: int) -> Iterator[Order]:
        """With the likeliest other posts in one place."""
        rows, chance = self._rows(order, place)
        if len(rows):
            rows[:, 0, order[place]] -= 1
            gain = chance @ self._cover.gains(rows, np.full(len(rows), busy))[:, 0]
            gain[order[place]] = -1
            for site in np.argsort(-gain, kind="stable")[: min(count, self._sites - 1)].tolist():
                yield (*order[:place], site, *order[place + 1 :])

    def _value(self, order: Order, busy: float, place: int) -> float:
        rows, chance = self._rows(order, place)
        return float(chance @ self._cover.value(rows, np.full(len(rows), busy)))

    def _rows(self, order: Order, first: int) -> tuple[Ints, Floats]:
        """The likely rows from this one on, a dozen at most, and their chances."""
        likely = first + np.flatnonzero(self._chance[first : len(order)] > _RARE)
        likely = likely[:: len(likely) // 12 + 1]
        return rows_of(order, self._sites)[1:][likely, None], self._chance[likely]


def rows_of(order: Order, sites: int) -> Ints:
    """The vehicles at each site, for 0, 1, 2 and so on free."""
    steps = np.zeros((len(order) + 1, sites), dtype=np.int64)
    steps[np.arange(1, len(order) + 1), order] = 1
    return steps.cumsum(axis=0)


def swapped(order: Order, place: int) -> Order:
    return (*order[:place], order[place + 1], order[place], *order[place + 2 :])
