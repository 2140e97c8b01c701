"""The stretches of time that a call log really covers."""

import numpy as np

from emsgeo.core.arrays import Floats, Ints

# Chance makes a quiet spell this much longer than usual far less than once in a million calls.
_BREAK_IN_USUAL_GAPS = 30
# A day that is missing from the export is a break. A night without service is none.
_SHORTEST_BREAK_MINUTES = 23 * 60
_FEWEST_MOMENTS = 3


def number_periods(minutes: Floats) -> Ints:
    """A number for each time that is the same within one unbroken stretch; -1 for a stray date.

    An export of January and March, or a placeholder date in 1900, would otherwise make the
    service look quieter than it is.
    """
    moments, moment_of = np.unique(minutes, return_inverse=True)
    gaps = np.diff(moments)
    if not len(gaps):
        return np.zeros(len(minutes), dtype=np.int64)
    usual = gaps[gaps <= np.quantile(gaps, 0.9, method="lower")].mean()
    breaks = gaps > max(_SHORTEST_BREAK_MINUTES, _BREAK_IN_USUAL_GAPS * usual)
    period = np.append(0, np.cumsum(breaks))
    sizes = np.bincount(period)
    stray = sizes < min(_FEWEST_MOMENTS, sizes.max())
    return np.where(stray[period], -1, period)[moment_of]
