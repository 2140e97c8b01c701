"""The chance of surviving a cardiac arrest, by response time. It ranks layouts, and no more.

The curve is De Maio's, as Erkut, Ingolfsson and Erdoğan (2008) use it.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emsgeo.core.arrays import Floats
from emsgeo.core.threads import in_blocks
from emsgeo.travel.model import TravelModel

_INTERCEPT, _SLOPE_PER_MINUTE = 0.679, 0.262
_LONGEST_MINUTES = 150.0  # The chance is under 1e-17 from here on.

# Means are taken over evenly spaced normal scores, which suits a smooth curve.
_SCORES = np.linspace(-6, 6, 121)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_SHARES = special.ndtr(_SCORES)[:, None]


def survival(response_minutes: ArrayLike) -> Floats:
    """The chance of surviving when help arrives this many minutes after the call; 0 for inf."""
    minutes = np.asarray(response_minutes, dtype=float)
    return special.expit(-_INTERCEPT - _SLOPE_PER_MINUTE * minutes)


def expected_survival(
    travel: TravelModel, minutes: ArrayLike, sd_minutes: ArrayLike | None = None
) -> Floats:
    """The mean of `survival` over the delay and the travel time, for these typical minutes."""
    typical = np.asarray(minutes, dtype=float)
    flat, delay = typical.reshape(-1), travel.delay()
    sd = None if sd_minutes is None else np.broadcast_to(sd_minutes, typical.shape).reshape(-1)
    if sd is None and flat.size > 100_000:
        # Integrating for every pair is slow, and the result depends on the minutes alone.
        grid = np.append(0, np.geomspace(1e-4, 1e4, 40_000))
        return np.interp(typical, grid, expected_survival(travel, grid), right=0.0)
    driven = after_delay = None
    if not delay.certain:
        driven = np.linspace(0, _LONGEST_MINUTES, 15_001)
        after_delay = _WEIGHTS @ survival(delay.quantile(_SHARES) + driven)
    chance = np.empty(flat.size)

    def fill(part: slice) -> None:
        drawn = travel.durations(flat[part], None if sd is None else sd[part]).quantile(_SHARES)
        if driven is None or after_delay is None:
            each = survival(drawn + delay.mean)
        else:
            each = np.interp(drawn, driven, after_delay, right=0.0)
        # Not a matrix product, whose last bits would differ between equal journeys.
        chance[part] = (_WEIGHTS[:, None] * each).sum(axis=0)

    in_blocks(fill, flat.size, 4096)
    return chance.reshape(typical.shape)
