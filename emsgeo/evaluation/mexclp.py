"""A quick worth of vehicles on duty, were each busy by chance and apart from the others."""

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.operations.goal_tables import GoalTables


class QuickCover:
    """Daskin's expected coverage, with the nearest free vehicle that may answer being sent.

    `on_duty` is cases × types × the chosen sites, and `busy` has a share for each case.
    """

    def __init__(
        self, tables: GoalTables, weights: Floats, allowed: Bools, sites: Ints, *, ranks: int
    ) -> None:
        """`allowed` is classes × types. Only each cell's nearest `ranks` sites count."""
        pairs, worth = tables.pairs, tables.mixed(weights)[..., 0]
        position = np.full(worth.shape[2] + 1, -1)
        position[sites] = np.arange(len(sites))
        listed = position[pairs.nearest]
        first = np.argsort(listed < 0, axis=1, kind="stable")[:, : min(ranks, len(sites))]
        order = np.take_along_axis(listed, first, axis=1)
        share = (pairs.calls_per_minute / pairs.calls_per_minute.sum())[:, None] * (order >= 0)
        # A site that does not reach the cell stands last, and holds nobody.
        self._order, self._sites = np.where(order < 0, len(sites), order), len(sites)
        kinds, group = np.unique(allowed, axis=0, return_inverse=True)
        self._groups = [
            (own, share * np.take_along_axis(worth[group == n].sum(axis=0), sites[order], axis=1))
            for n, own in enumerate(kinds)
        ]

    def value(self, on_duty: np.ndarray, busy: Floats) -> Floats:
        earned = [self._terms(on_duty, busy, *own)[1].sum(axis=(1, 2)) for own in self._groups]
        return np.sum(earned, axis=0)

    def gains(self, on_duty: np.ndarray, busy: Floats) -> Floats:
        """What one more vehicle adds, shaped as `on_duty`. One fewer loses this over `busy`."""
        gains = np.zeros(on_duty.shape)
        for types, worth in self._groups:
            all_busy, earned = self._terms(on_duty, busy, types, worth)
            further = earned.sum(axis=2, keepdims=True) - earned.cumsum(axis=2)
            by_rank = (1 - busy[:, None, None]) * (all_busy * worth - further)
            for own, case in zip(gains, by_rank, strict=True):
                own[types] += np.bincount(self._order.ravel(), case.ravel(), self._sites + 1)[:-1]
        return gains

    def _terms(
        self, on_duty: np.ndarray, busy: Floats, types: Bools, worth: Floats
    ) -> tuple[Floats, Floats]:
        """By case, cell and rank: the chance that all so far are busy, and what that rank earns."""
        site_busy = np.ones((len(on_duty), self._sites + 1))
        site_busy[:, :-1] = busy[:, None] ** on_duty[:, types].sum(axis=1)
        all_busy = site_busy[:, self._order].cumprod(axis=2)
        return all_busy, -np.diff(all_busy, axis=2, prepend=1.0) * worth
