"""Speed and spread by class, and speed by hour, from simulated journeys against the log's.

Only the journeys' distributions are compared, so their origins need not be known.
"""

import numpy as np
import pandas as pd
from scipy import linalg

from emsgeo.calibration.learning.delay_fits import SHARES
from emsgeo.core.arrays import Floats
from emsgeo.core.week import HOURS_PER_WEEK

# Times are binned by their logarithm.
_STEP = 0.04
_SHORTEST, _LONGEST = 0.05, 720.0
_BINS = int(np.log(_LONGEST / _SHORTEST) / _STEP) + 1
_LOG_MULTIPLES = _STEP * np.arange(-100, 91)
_ROUNDS = 40


def multiples(observed: Floats, typical: Floats) -> Floats:
    """The quantiles of the random multiple that makes `typical` minutes like the observed ones.

    This is Richardson-Lucy deconvolution from the nearest lognormal. It stops early, so that
    the shape follows the log without following its noise.
    """
    logs = [
        np.log(minutes.clip(_SHORTEST, _LONGEST) / _SHORTEST) for minutes in (observed, typical)
    ]
    seen, simulated = (np.bincount((own / _STEP).astype(int), minlength=_BINS) for own in logs)
    low, middle, high = np.array([np.quantile(own, [0.16, 0.5, 0.84]) for own in logs]).T
    variances = ((high - low) / 2) ** 2
    sd = np.sqrt(max(variances[0] - variances[1], 0.06**2))
    off = _LOG_MULTIPLES - (middle[0] - middle[1])
    weights = np.exp(-((off / sd) ** 2) / 2) / sd + 0.02 * np.exp(-((off / 1.5) ** 2) / 2) / 1.5
    # Multiples × bins: where each multiple puts the simulated journeys. The ends take the rest.
    moved = linalg.convolution_matrix(simulated / len(typical), len(weights)).T
    first = round(-_LOG_MULTIPLES[0] / _STEP)
    starts = np.append(0, first + np.arange(1, _BINS))
    moved = np.add.reduceat(moved, starts, axis=1)
    for _ in range(_ROUNDS):
        weights = weights * (moved @ (seen / np.maximum(weights @ moved, 1e-300)))
        weights /= weights.sum()
    edges = np.append(_LOG_MULTIPLES - _STEP / 2, _LOG_MULTIPLES[-1] + _STEP / 2)
    return np.exp(np.interp(SHARES, np.append(0, weights.cumsum()), edges))


def hourly_speeds(observed: pd.DataFrame, simulated: pd.DataFrame) -> Floats:
    """A factor for each hour of the week. Both have call_class, hour and travel.

    The simulated journeys are at one speed, and already longer in the hours that are short of
    vehicles. Each difference that is left counts as far as chance does not explain it.
    """

    def off_the_usual(journeys: pd.DataFrame) -> pd.Series:
        logs = np.log(journeys["travel"].clip(_SHORTEST))
        return (logs - logs.groupby(journeys["call_class"]).transform("median")).clip(-1, 1)

    week = np.arange(HOURS_PER_WEEK)
    weekend, hour = week >= 120, week % 24
    kind = 24 * weekend + hour
    expected = off_the_usual(simulated).groupby(kind[simulated["hour"]]).mean()
    at = observed["hour"].to_numpy()
    left = off_the_usual(observed) - expected.reindex(kind[at]).fillna(0).to_numpy()
    slower = np.zeros(HOURS_PER_WEEK)
    for group in ((hour + 2) % 24 // 3, 2 * weekend + ((hour >= 7) & (hour < 19)), kind):
        own = left - slower[at]
        groups = (own - own.mean()).groupby(group[at])
        error = own.var() / groups.size()
        real = (
            max(np.average(groups.mean() ** 2 - error, weights=1 / error**2), 0) if own.var() else 0
        )
        believed = groups.mean() * real / (real + error + 1e-12)
        slower += believed.reindex(group).fillna(0).to_numpy()
    return np.exp(slower[at].mean() - slower).clip(0.5, 2)
