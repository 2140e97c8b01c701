"""From single calls to figures with intervals, by the method of batch means."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.simulation.result import BATCHES, Breakdown, batch_margin
from emsgeo.travel.distributions import TIME_TOLERANCE_MINUTES

_CURVE_POINTS = 241


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tally:
    """The calls that count, in time order."""

    answered: Bools
    on_time: Bools
    lost: Bools
    queued: Bools
    wait_minutes: Floats  # 0 if never answered
    response_minutes: Floats  # inf if never answered

    @cached_property
    def batch(self) -> Ints:
        return np.arange(len(self.answered)) * BATCHES // len(self.answered)

    @cached_property
    def batch_starts(self) -> Ints:
        return np.searchsorted(self.batch, np.arange(BATCHES))

    @cached_property
    def quickest_first(self) -> Ints:
        return np.argsort(self.response_minutes)

    @cached_property
    def sorted_minutes(self) -> Floats:
        return self.response_minutes[self.quickest_first]

    @cached_property
    def answered_minutes(self) -> Floats:
        return np.where(self.answered, self.response_minutes, 0.0)

    def batch_sums(self, values: np.ndarray) -> Floats:
        return np.add.reduceat(values, self.batch_starts, dtype=float)

    @cached_property
    def batch_calls(self) -> Floats:
        return np.diff(self.batch_starts, append=len(self.batch)).astype(float)

    def overall(self) -> dict[str, tuple[float, float]]:
        """Each figure that exists, with its margin."""
        shares = {"on_time": self.on_time, "lost": self.lost, "waited": self.queued}
        figures = {
            name: share_with_margin(self.batch_sums(values), self.batch_calls)
            for name, values in shares.items()
        }
        answered = self.batch_sums(self.answered)
        figures["mean_wait_minutes"] = ratio(self.batch_sums(self.wait_minutes), answered)
        figures["mean_response_minutes"] = ratio(self.batch_sums(self.answered_minutes), answered)
        figures["p90_response_minutes"] = self._p90()
        return {
            name: (float(value), float(margin))
            for name, (value, margin) in figures.items()
            if np.isfinite(value)
        }

    def _p90(self) -> tuple[Any, Any]:
        # Woodruff's way: the interval of the share below the percentile, read off the curve.
        count = len(self.batch)
        value = self.sorted_minutes[_p90_rank(count)]
        if np.isinf(value):
            return value, np.nan
        _, margin = share_with_margin(
            self.batch_sums(self.response_minutes <= value), self.batch_calls
        )
        ranks = np.rint(count * (0.9 + np.array([-margin, margin]))).astype(int)
        low, high = self.sorted_minutes[ranks.clip(0, self.answered.sum() - 1)]
        return value, max(high - value, value - low)

    def curve(self, standard_minutes: float) -> tuple[Floats, Floats]:
        """The share of calls reached by each time, up to where nearly all have been."""
        nearly_all = self.sorted_minutes[int(0.99 * self.answered.sum())]
        end = math.ceil(np.clip(nearly_all, 2 * standard_minutes, 6 * standard_minutes))
        minutes = np.union1d(np.linspace(0, end, _CURVE_POINTS), [standard_minutes])
        reached = np.searchsorted(
            self.sorted_minutes, minutes + TIME_TOLERANCE_MINUTES, side="right"
        )
        return minutes, reached / len(self.batch)

    def breakdown(
        self,
        names: tuple[str, ...],
        row: Ints,
        unsteady: Bools,
        steps: Mapping[str, Floats] | None = None,
        **columns: Any,
    ) -> Breakdown:
        """Figures by each call's `row`; -1 is none. A row with `unsteady` calls gets none."""
        rows = len(names) + 1
        row = row + 1
        cell = row * BATCHES + self.batch

        def sums(values: np.ndarray | None) -> np.ndarray:
            if values is not None and not values.any():
                return np.zeros((rows - 1, BATCHES))
            return np.bincount(cell, values, rows * BATCHES).reshape(rows, BATCHES)[1:]

        calls = sums(None)
        answered = calls if self.answered.all() else sums(self.answered)
        figures = {}
        figures["on_time"], figures["on_time_margin"] = share_with_margin(sums(self.on_time), calls)
        figures["lost"], _ = ratio(sums(self.lost), calls)
        wait = ratio(sums(self.wait_minutes), answered)
        figures["mean_wait_minutes"], figures["mean_wait_margin_minutes"] = wait
        figures["mean_response_minutes"], _ = ratio(sums(self.answered_minutes), answered)
        figures["p90_response_minutes"] = self._p90_by_row(row, rows)[1:]
        for name, minutes in (steps or {}).items():
            figures[f"mean_{name}_minutes"], _ = ratio(sums(minutes), answered)
        withheld = np.bincount(row[unsteady], minlength=rows)[1:] > 0
        steady = {key: np.where(withheld, np.nan, value) for key, value in figures.items()}
        return Breakdown(names=names, calls=calls.sum(axis=1).astype(np.int64), **steady, **columns)

    def _p90_by_row(self, row: Ints, rows: int) -> Floats:
        # The narrowest type lets numpy sort by radix.
        narrow = row.astype(np.min_scalar_type(rows))[self.quickest_first]
        by_row = np.argsort(narrow, kind="stable")
        counts = np.bincount(row, minlength=rows)
        minutes = self.sorted_minutes[by_row[np.cumsum(counts) - counts + _p90_rank(counts)]]
        return np.where((counts > 0) & np.isfinite(minutes), minutes, np.nan)


def ratio(amounts: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The ratio of two sums over batches (the last axis), and its margin. NaN for 0/0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value = amounts.sum(axis=-1) / counts.sum(axis=-1)
        return value, batch_margin(amounts - value[..., None] * counts) / counts.mean(axis=-1)


def share_with_margin(hits: Floats, counts: Floats) -> tuple[Floats, Floats]:
    # Batches that all agree claim a margin of 0. Agresti and Coull's for independent calls is
    # the least that is believable.
    value, margin = ratio(hits, counts)
    padded = counts.sum(axis=-1) + 4
    centre = (hits.sum(axis=-1) + 2) / padded
    return value, np.maximum(margin, 1.96 * np.sqrt(centre * (1 - centre) / padded))


def _p90_rank(count: Any) -> Any:
    return (9 * count + 9) // 10 - 1
