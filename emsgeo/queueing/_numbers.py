"""Checks on the formulas' arguments, and the bisection that inverts the formulas."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import InputError


def amounts(values: ArrayLike, name: str) -> Floats:
    return _checked(values, name, "a finite number, 0 or more", lambda x: x >= 0)


def positives(values: ArrayLike, name: str) -> Floats:
    return _checked(values, name, "a finite number above 0", lambda x: x > 0)


def counts(values: ArrayLike, name: str) -> Floats:
    return _checked(
        values, name, "a whole number, 0 or more", lambda x: (x >= 0) & (x == x.round())
    )


def chances(values: ArrayLike, name: str) -> Floats:
    return _checked(values, name, "above 0 and below 1", lambda x: (x > 0) & (x < 1))


def _checked(values: ArrayLike, name: str, rule: str, holds: Callable[[Floats], Bools]) -> Floats:
    array = np.asarray(values, dtype=float)
    good = np.isfinite(array) & holds(array)
    if not good.all():
        raise InputError(f"{name} must be {rule}, not {array[~good].flat[0]:g}.")
    return array


def greatest_where(holds: Callable[[Floats], Bools], ceiling: Floats) -> Floats:
    """The greatest number from 0 to `ceiling` for which a rule that can only fail upwards holds."""
    # Positive floats sort as their bit patterns do, so halving those is exact at any scale.
    high = np.array(ceiling, dtype=np.float64).view(np.int64) + 1
    low = np.zeros_like(high)
    for _ in range(63):
        middle = np.asarray(low + (high - low) // 2)
        good = holds(middle.view(np.float64))
        low, high = np.where(good, middle, low), np.where(good, high, middle)
    return low.view(np.float64)[()]
