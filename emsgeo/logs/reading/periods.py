"""The stretches of time that a call log really covers."""

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import listed
from emsgeo.core.notices import warn
from emsgeo.core.week import MINUTES_PER_DAY

# Chance makes a quiet spell this much longer than usual far less than once in a million calls.
_BREAK_IN_USUAL_GAPS = 30
# A day that is missing from the export is a break. A night without service is none.
_SHORTEST_BREAK_MINUTES = 23 * 60
_FEWEST_MOMENTS = 3
# A resort's winter has this many times fewer calls at most. Sparser ones have wrong dates.
_QUIETEST_SEASON = 150
_GAPS_BESIDE, _CALLS_BESIDE = 5, 15


def number_periods(minutes: Floats) -> Ints:
    """A number for each time that is the same within one unbroken stretch; -1 for a stray date.

    An export of January and March, or a placeholder date in 1900, would otherwise make the
    service look quieter than it is. In a quiet season long gaps are usual, and no break.
    """
    moments, moment_of = np.unique(minutes, return_inverse=True)
    gaps = np.diff(moments)
    if not len(gaps):
        return np.zeros(len(minutes), dtype=np.int64)
    usual = gaps[gaps <= np.quantile(gaps, 0.9, method="lower")].mean()
    breaks = gaps > max(_SHORTEST_BREAK_MINUTES, _BREAK_IN_USUAL_GAPS * usual)
    for place in np.flatnonzero(breaks):
        sides = gaps[max(place - _GAPS_BESIDE, 0) : place], gaps[place + 1 :][:_GAPS_BESIDE]
        seasons = [np.median(side) for side in sides if len(side) > _GAPS_BESIDE / 2]
        beside = max((gap for gap in seasons if gap <= _QUIETEST_SEASON * usual), default=0)
        breaks[place] = gaps[place] > _BREAK_IN_USUAL_GAPS * beside
    period = np.append(0, np.cumsum(breaks))
    sizes = np.bincount(period)
    stray = sizes < min(_FEWEST_MOMENTS, sizes.max())
    return np.where(stray[period], -1, period)[moment_of]


def warn_of_thin_months(label: str, received: np.ndarray) -> None:
    """A small service's missing month, or one with a few stray rows, is too short for a break."""
    months = received.astype("datetime64[M]")
    counts = np.bincount((months - months.min()).astype(np.int64))
    beside = np.minimum(counts[:-2], counts[2:])
    if len(thin := np.flatnonzero((beside >= _CALLS_BESIDE) & (5 * counts[1:-1] < beside))):
        warn(
            "log_thin_month",
            f"{label} has hardly any calls in {listed(months.min() + thin + 1)}, unlike the months "
            "on either side. If the export lacks them, the call rate is too low.",
        )


def spread_over_their_days(midnights: Floats) -> Floats:
    """For dates alone: times whose gaps are those of the day's calls on average."""
    days = pd.Series(midnights).groupby(midnights)
    share = (days.cumcount() + 0.5) / days.transform("size")
    return midnights + share.to_numpy() * MINUTES_PER_DAY
