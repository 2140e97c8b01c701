"""Durations of any shape, given by their quantiles."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError
from emsgeo.travel.distributions import TIME_TOLERANCE_MINUTES

# A table holds the quantiles at these shares, and is linear between them.
SHARES = np.linspace(0, 1, 2001)

_Pairs = tuple[tuple[float, float], ...]


def _rising(pairs: _Pairs) -> _Pairs:
    rising = all(a[0] < b[0] and a[1] <= b[1] for a, b in pairwise(pairs))
    if len(pairs) == 1 or not rising or not all(0 <= s <= 1 and v >= 0 for s, v in pairs):
        raise InputError(
            "needs two or more pairs of a share from 0 to 1 and its value, both rising, "
            "such as [[0.1, 0.6], [0.5, 1.2], [0.9, 3]]."
        )
    return pairs


Quantiles = Annotated[_Pairs, AfterValidator(_rising)]


def table_of(pairs: _Pairs) -> Floats:
    """Beyond the first and last pairs, the nearest two carry on in a straight line."""
    shares, values = np.array(pairs).T
    slope = np.diff(values) / np.diff(shares)
    least = max(values[0] - slope[0] * shares[0], 0.0)
    most = values[-1] + slope[-1] * (1 - shares[-1])
    return np.interp(SHARES, [0, *shares, 1], [least, *values, most])


def quantile_at(table: Floats, share: Floats) -> Floats:
    # The shares are evenly spaced, which saves np.interp's search.
    position = share * (len(table) - 1)
    below = np.minimum(position.astype(np.int64), len(table) - 2)
    return table[below] + (position - below) * np.diff(table)[below]


def mean_of(tables: Floats) -> Floats:
    return np.asarray(np.trapezoid(tables, SHARES, axis=-1))


@dataclass(frozen=True, eq=False)
class Tabled:
    """An array of random durations, each a multiple of one shape. It can stand for `Durations`."""

    table: Floats
    scale: Floats

    @property
    def mean(self) -> Floats:
        level = self.table[0] == self.table[-1]
        return self.scale * (self.table[0] if level else mean_of(self.table))

    @property
    def sd(self) -> Floats:
        spread = np.sqrt(mean_of((self.table - mean_of(self.table)) ** 2))
        return np.where(self.certain, 0.0, self.scale) * spread

    @property
    def certain(self) -> np.ndarray:
        return (self.table[0] == self.table[-1]) | (self.scale <= 0) | ~np.isfinite(self.scale)

    def cdf(self, limit_minutes: ArrayLike) -> Floats:
        limit = np.asarray(limit_minutes, dtype=float) + TIME_TOLERANCE_MINUTES
        chance = np.interp(limit / np.where(self.certain, 1.0, self.scale), self.table, SHARES)
        return np.where(self.certain, self.mean <= limit, chance)

    def quantile(self, share: ArrayLike) -> Floats:
        unit = quantile_at(self.table, np.asarray(share, dtype=float))
        return np.where(self.certain, self.mean, np.where(self.certain, 0.0, self.scale) * unit)

    def take(self, index: np.ndarray) -> "Tabled":
        return Tabled(self.table, self.scale[index])
