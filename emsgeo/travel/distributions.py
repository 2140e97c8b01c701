"""The four families of travel time, each matched to a mean and a standard deviation."""

from dataclasses import dataclass
from functools import cache
from typing import Literal, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emsgeo.core.arrays import Floats

Family = Literal["lognormal", "gamma", "weibull", "fixed"]

# Sums of decimal times are off in the last bits; a time equal to the standard is on time.
TIME_TOLERANCE_MINUTES = 1e-9


class RandomMinutes(Protocol):
    """An array of random durations, from a family or from a table."""

    @property
    def mean(self) -> Floats: ...
    @property
    def sd(self) -> Floats: ...
    @property
    def certain(self) -> np.ndarray: ...
    def cdf(self, limit_minutes: ArrayLike) -> Floats: ...
    def quantile(self, share: ArrayLike) -> Floats: ...
    def take(self, index: np.ndarray) -> Self: ...


@dataclass(frozen=True, eq=False)
class Durations:
    """An array of random durations in minutes. One with no mean or no spread is certain."""

    family: Family
    mean: Floats
    sd: Floats

    @property
    def certain(self) -> np.ndarray:
        return (self.sd <= 1e-7 * self.mean) | (self.mean <= 0) | ~np.isfinite(self.mean)

    def shape_and_scale(self) -> tuple[Floats, Floats]:
        """The family's own parameters; for the lognormal, the logarithm's sd and the median.

        Where a duration is certain they are placeholders.
        """
        certain = self.certain
        mean = np.where(certain, 1.0, self.mean)
        cv = np.where(certain, 1.0, self.sd) / mean
        if self.family == "gamma":
            return cv**-2, mean * cv**2
        if self.family == "weibull":
            shape = _weibull_shape(cv)
            return shape, mean * np.exp(-special.gammaln(1 + 1 / shape))
        return np.sqrt(np.log1p(cv**2)), mean / np.sqrt(1 + cv**2)

    def cdf(self, limit_minutes: ArrayLike) -> Floats:
        """The chance of taking at most `limit_minutes`."""
        limit = np.asarray(limit_minutes, dtype=float)
        shape, scale = self.shape_and_scale()
        ratio = np.maximum(limit, 0.0) / scale
        with np.errstate(divide="ignore", over="ignore"):
            if self.family == "gamma":
                chance = special.gammainc(shape, ratio)
            elif self.family == "weibull":
                chance = -np.expm1(-(ratio**shape))
            else:
                chance = special.ndtr(np.log(ratio) / shape)
        return np.where(self.certain, self.mean <= limit + TIME_TOLERANCE_MINUTES, chance)

    def quantile(self, share: ArrayLike) -> Floats:
        """The inverse of `cdf`; given uniform random numbers, it draws durations."""
        share = np.asarray(share, dtype=float)
        shape, scale = self.shape_and_scale()
        if self.family == "gamma":
            unit = special.gammaincinv(shape, share)
        elif self.family == "weibull":
            unit = (-np.log1p(-share)) ** (1 / shape)
        else:
            unit = np.exp(shape * special.ndtri(share))
        return np.where(self.certain, self.mean, scale * unit)

    def take(self, index: np.ndarray) -> "Durations":
        return Durations(self.family, self.mean[index], self.sd[index])


def chance_of_sum(first: RandomMinutes, second: RandomMinutes, limit_minutes: float) -> Floats:
    """Pr(first + second ≤ limit) for a flat array `first` and one independent `second`."""
    if second.certain.all():
        return first.cdf(limit_minutes - second.mean)
    # Averaging over the narrower of the two keeps the integrand smooth.
    narrow = first.certain | (first.sd < second.sd)
    narrower, wider = first.take(narrow), first.take(~narrow)
    scores = np.linspace(-6, 6, 121)
    weights = np.exp(-(scores**2) / 2)
    shares = special.ndtr(scores)[:, None]
    chance = np.empty(len(narrow))
    chance[narrow] = weights @ second.cdf(limit_minutes - narrower.quantile(shares))
    chance[~narrow] = weights @ wider.cdf(limit_minutes - second.quantile(shares))
    return np.minimum(chance / weights.sum(), 1.0)


def _weibull_shape(cv: Floats) -> Floats:
    log_cv, log_shape = _weibull_table()
    return np.exp(np.interp(np.log(cv), log_cv, log_shape))


@cache
def _weibull_table() -> tuple[Floats, Floats]:
    # The shape has no closed form. On logarithmic axes the curve is nearly straight, so a fine
    # table is good to about 1e-9.
    log_shape = np.linspace(np.log(1e4), np.log(0.01), 200_001)
    inverse = np.exp(-log_shape)
    log_ratio = special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse)
    return 0.5 * np.log(np.expm1(log_ratio)), log_shape
