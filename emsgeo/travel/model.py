"""From a route to a travel time, its spread, and the chance of arriving in time."""

import math
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator
from scipy import special

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError
from emsgeo.core.parameters import Parameters, option
from emsgeo.core.threads import in_blocks
from emsgeo.travel.delays import Delay, delay_in_all
from emsgeo.travel.distributions import Durations, Family, RandomMinutes, chance_of_sum
from emsgeo.travel.tabled import Quantiles, Tabled, table_of

# The default spread, adapted from Budge, Ingolfsson and Zerom (2010).
_SPREAD_CONSTANT = 0.349
_SPREAD_SLOPE = 0.0388


class TravelModel(Parameters):
    """How long a journey takes, and how much that varies.

    A journey's typical `minutes` are its median under the default model, and its mean once a
    spread or another family is chosen.
    """

    distribution: Family = option("lognormal", "The shape of the drive-time distribution.")
    cv: float | None = option(
        None, "Standard deviation of drive time as a share of its mean.", ge=0, le=10
    )
    sd_minutes: float | None = option(
        None, "Standard deviation of drive time, the same for every journey.", ge=0, advanced=True
    )
    link_cv: float | None = option(
        None,
        "Standard deviation of each road link's time as a share of it, summed along the route.",
        ge=0,
        le=10,
        advanced=True,
    )
    link_correlation: float = option(
        0.0, "Correlation between the times of a route's links.", ge=0, le=1, advanced=True
    )
    delay_minutes: float = option(
        0.0, "Mean time from the call to setting off, but for any turnout in delays.", ge=0
    )
    delay_sd_minutes: float = option(
        0.0, "Standard deviation of the delay, which is then lognormal.", ge=0, advanced=True
    )
    acceleration_kmh_per_minute: float = option(
        41.0, "Acceleration and braking on roads; 0 means none is allowed for.", ge=0, advanced=True
    )
    speed_factor: float = option(
        1.0, "Multiplies every speed; 0.8 is a fifth slower, as in rush hour.", gt=0, advanced=True
    )
    spread_factor: float = option(1.2, "Scales the default spread.", gt=0, advanced=True)
    spread_cap: float = option(
        0.4, "The default spread's limit on short journeys.", gt=0, le=3, advanced=True
    )
    spread_quantiles: Quantiles = option(
        (),
        "A spread of any shape: pairs of a share and a multiple of the typical time, such as "
        "[[0.1, 0.7], [0.5, 1], [0.9, 1.6]].",
        advanced=True,
    )
    routine_speed_factor: float = option(
        1.0,
        "Speed without a siren, as a share of that with one: on routine calls, to hospital and "
        "back to a post.",
        gt=0,
        advanced=True,
    )
    off_road_kmh: float | None = option(
        None,
        "Speed between a point and its nearest road. Without it, that takes no time.",
        gt=0,
        advanced=True,
    )
    delays: tuple[Delay, ...] = option(
        (), "Call handling and turnout in detail, each under [[travel.delays]].", advanced=True
    )

    @model_validator(mode="after")
    def _one_spread(self) -> Self:
        given = [key for key in ("cv", "sd_minutes", "link_cv") if getattr(self, key) is not None]
        given += ["spread_quantiles"] if self.spread_quantiles else []
        if self.spread_quantiles and self.distribution != "lognormal":
            raise InputError("distribution and spread_quantiles each set the shape. Keep one.")
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each set the spread. Keep one of them.")
        if self.delay_sd_minutes and not self.delay_minutes:
            raise InputError("delay_sd_minutes needs a delay_minutes above 0.")
        return self

    @property
    def has_own_spread(self) -> bool:
        own = (self.cv, self.sd_minutes, self.link_cv) != (None, None, None)
        return own or bool(self.spread_quantiles)

    def route_minutes(self, cruising_minutes: ArrayLike, km: ArrayLike) -> Floats:
        """Typical minutes for routes of a given length and time at cruising speed.

        Args:
            cruising_minutes: Each route's time at cruising speed.
            km: Its length.

        Returns:
            The minutes, with the speed factor and acceleration allowed for.
        """
        cruising = np.asarray(cruising_minutes, dtype=float) / self.speed_factor
        if not self.acceleration_kmh_per_minute:
            return cruising
        acceleration = self.acceleration_kmh_per_minute / 60  # km per minute²
        length = np.asarray(km, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            speeding_up = length / (cruising * acceleration)  # v / a
        # A route too short to reach cruising speed is all acceleration and braking.
        return np.where(
            cruising > speeding_up, cruising + speeding_up, 2 * np.sqrt(length / acceleration)
        )

    def durations(self, minutes: ArrayLike, sd_minutes: ArrayLike | None = None) -> RandomMinutes:
        """The travel times of journeys, without the delay before setting off.

        Args:
            minutes: Typical travel times.
            sd_minutes: Their standard deviations, in place of the model's own spread.

        Returns:
            A distribution of minutes for each journey.
        """
        typical = np.asarray(minutes, dtype=float)
        if self.spread_quantiles:
            return Tabled(table_of(self.spread_quantiles), typical)
        if self.distribution == "fixed":
            return Durations("fixed", typical, np.zeros_like(typical))
        mean, finite = typical, np.where(np.isfinite(typical), typical, 0.0)
        if sd_minutes is not None:
            sd = np.broadcast_to(np.asarray(sd_minutes, dtype=float), typical.shape)
        elif self.link_cv is not None:
            raise InputError("link_cv needs roads. With a matrix, give cv or sd_minutes instead.")
        elif self.sd_minutes is not None:
            sd = np.full_like(typical, self.sd_minutes)
        elif self.cv is not None:
            sd = self.cv * finite
        else:
            variance = self.log_sd(typical) ** 2
            median_to_mean = np.exp(variance / 2) if self.distribution == "lognormal" else 1.0
            mean = typical * median_to_mean
            sd = finite * median_to_mean * np.sqrt(np.expm1(variance))
        return Durations(self.distribution, mean, sd)

    def delay(self) -> RandomMinutes:
        """The time before setting off: call handling and turnout together, over the week.

        Returns:
            Its distribution, in minutes.
        """
        if self.delays:
            return _delay_in_all(self.delays, self.delay_minutes, self.delay_sd_minutes)
        mean, sd = np.asarray(self.delay_minutes), np.asarray(self.delay_sd_minutes)
        return Durations("lognormal", mean, sd)

    def log_sd(self, minutes: Floats) -> Floats:
        """The default standard deviation of the logarithm of travel time.

        Args:
            minutes: Typical travel times.

        Returns:
            A pure number for each time.
        """
        with np.errstate(divide="ignore", over="ignore"):
            spread = self.spread_factor * np.sqrt(_SPREAD_CONSTANT / minutes**2 + _SPREAD_SLOPE)
        return np.minimum(self.spread_cap, spread)

    def probability(
        self, minutes: ArrayLike, standard_minutes: float, sd_minutes: ArrayLike | None = None
    ) -> Floats:
        """The chance that delay and travel together take at most `standard_minutes`.

        Args:
            minutes: Typical travel times.
            standard_minutes: A call reached within this time is on time.
            sd_minutes: Their standard deviations, in place of the model's own spread.

        Returns:
            Chances from 0 to 1, in the shape of `minutes`.
        """
        typical = np.asarray(minutes, dtype=float)
        flat = typical.reshape(-1)
        sd = None if sd_minutes is None else np.broadcast_to(sd_minutes, typical.shape).reshape(-1)
        delay_varies = not self.delay().certain
        if delay_varies and sd is None and flat.size > 100_000:
            # Integrating for every pair is slow, and the result depends on the minutes alone.
            grid = np.append(0, np.geomspace(1e-5, 1e3, 40_000) * standard_minutes)
            return np.interp(typical, grid, self.probability(grid, standard_minutes), right=0.0)
        chance = np.empty(flat.size)

        def fill(part: slice) -> None:
            own_sd = None if sd is None else sd[part]
            chance[part] = self._chance(flat[part], standard_minutes, own_sd)

        in_blocks(fill, flat.size, 4096 if delay_varies else 65_536)
        return chance.reshape(typical.shape)

    def reach_minutes(self, standard_minutes: float, probability: float) -> float:
        """The typical travel time beyond which arrival in time is less likely than `probability`.

        Args:
            standard_minutes: A call reached within this time is on time.
            probability: The least chance that matters, from 0 to 1.

        Returns:
            The minutes, or inf if every journey has that chance.
        """
        if self.link_cv is not None or probability <= 0:
            return math.inf
        grid = np.geomspace(1e-2, 1e3, 4000) * standard_minutes
        reaching = np.flatnonzero(self.probability(grid, standard_minutes) >= probability)
        beyond = reaching[-1] + 1 if len(reaching) else 0
        return float(grid[beyond]) if beyond < len(grid) else math.inf

    def _chance(self, minutes: Floats, standard: float, sd: Floats | None) -> Floats:
        if sd is not None or self.has_own_spread or self.distribution != "lognormal":
            return chance_of_sum(self.durations(minutes, sd), self.delay(), standard)
        chance = self._default_chance(minutes, standard)
        # Just past the point where the cap lets go, the spread falls so fast that the far tail
        # thins. For standards over 10 minutes P would rise there by some 1e-5; hold it level.
        excess = (self.spread_cap / self.spread_factor) ** 2 - _SPREAD_SLOPE
        if excess > 0:
            knee = np.array([math.sqrt(_SPREAD_CONSTANT / excess)])
            ceiling = self._default_chance(knee, standard)
            np.minimum(chance, ceiling, out=chance, where=minutes > knee)
        return chance

    def _default_chance(self, minutes: Floats, standard: float) -> Floats:
        delay = self.delay()
        left = standard - float(delay.mean)
        if not delay.certain or left <= 0:
            return chance_of_sum(self.durations(minutes), delay, standard)
        with np.errstate(divide="ignore"):
            return special.ndtr(np.log(left / minutes) / self.log_sd(minutes))


@lru_cache(maxsize=64)
def _delay_in_all(delays: tuple[Delay, ...], minutes: float, sd_minutes: float) -> Tabled:
    return delay_in_all(delays, Delay(minutes=minutes, sd_minutes=sd_minutes))
