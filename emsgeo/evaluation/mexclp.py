"""The MEXCLP estimate, with independent busy probabilities (Daskin, 1983)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.evaluation.target_tables import TargetTables


@dataclass(frozen=True, eq=False, repr=False)
class ExpectedCover:
    """The nearest free vehicle that may answer is sent.

    `on_duty` is cases × types × the chosen sites, and `busy` has a probability for each case.
    """

    _sites: int
    _order: Ints  # cells × ranks; `_sites` stands for a site that does not reach the cell
    _groups: list[tuple[Bools, Floats]]  # the types that may answer some calls, and their worth

    @classmethod
    def of_chances(cls, chance: Floats, share: Floats) -> Self:
        """For one type, from P_ij as sites × zones and each zone's share of the calls."""
        order = np.argsort(-chance.T, axis=1, kind="stable")
        worth = share[:, None] * np.take_along_axis(chance.T, order, axis=1)
        return cls(len(chance), order, [(np.ones(1, bool), worth)])

    @classmethod
    def of(
        cls, tables: TargetTables, weights: Floats, allowed: Bools, sites: Ints, *, ranks: int
    ) -> Self:
        """`allowed` is classes × types. Only each cell's nearest `ranks` sites count."""
        cells, worth = tables.cells, tables.mixed(weights)[..., 0]
        position = np.full(worth.shape[2] + 1, -1)
        position[sites] = np.arange(len(sites))
        listed = position[cells.nearest]
        first = np.argsort(listed < 0, axis=1, kind="stable")[:, : min(ranks, len(sites))]
        order = np.take_along_axis(listed, first, axis=1)
        share = (cells.calls_per_minute / cells.calls_per_minute.sum())[:, None] * (order >= 0)
        kinds, group = np.unique(allowed, axis=0, return_inverse=True)
        groups = [
            (types, share * np.take_along_axis(worth[group == n].sum(axis=0), sites[order], axis=1))
            for n, types in enumerate(kinds)
        ]
        return cls(len(sites), np.where(order < 0, len(sites), order), groups)

    def value(self, on_duty: np.ndarray, busy: Floats) -> Floats:
        earned = [self._terms(on_duty, busy, *one)[1].sum(axis=(1, 2)) for one in self._groups]
        return np.sum(earned, axis=0)

    def gains(self, on_duty: np.ndarray, busy: Floats) -> Floats:
        """What one more vehicle adds, shaped as `on_duty`. One fewer loses this over `busy`."""
        gains = np.zeros(on_duty.shape)
        for types, worth in self._groups:
            all_busy, earned = self._terms(on_duty, busy, types, worth)
            further = earned.sum(axis=2, keepdims=True) - earned.cumsum(axis=2)
            by_rank = (1 - busy[:, None, None]) * (all_busy * worth - further)
            for gain, case in zip(gains, by_rank, strict=True):
                gain[types] += np.bincount(self._order.ravel(), case.ravel(), self._sites + 1)[:-1]
        return gains

    def _terms(
        self, on_duty: np.ndarray, busy: Floats, types: Bools, worth: Floats
    ) -> tuple[Floats, Floats]:
        """By case, cell and rank: the chance that all so far are busy, and what that rank earns."""
        site_busy = np.ones((len(on_duty), self._sites + 1))
        site_busy[:, :-1] = busy[:, None] ** on_duty[:, types].sum(axis=1)
        all_busy = site_busy[:, self._order].cumprod(axis=2)
        return all_busy, -np.diff(all_busy, axis=2, prepend=1.0) * worth
