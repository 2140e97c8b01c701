"""Fitting the travel model and the call rates to observations, unmoved by a few wild ones."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from emsgeo.calibration.stored import DistanceBand, OnTimePoint, TimeFit, TravelFit
from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.privacy import FEWEST_IN_GROUP
from emsgeo.travel.model import TravelModel

_FASTEST_MEAN_KMH = 130
# With lights and siren a vehicle beats the roads' own speeds by half at most. Where those are
# very low, they may be in the wrong unit, and it may do this many km/h.
_MOST_SPEED_FACTOR, _ALWAYS_POSSIBLE_KMH = 1.5, 60
_MOST_FITTED = 5000

# The fitted settings, with the range in which each is believed.
TRAVEL_RANGES = {
    "speed_factor": (0.2, 3.0),
    "acceleration_kmh_per_minute": (3.0, 1000.0),
    "spread_factor": (0.1, 6.0),
    "spread_cap": (0.02, 1.5),
}


@dataclass(frozen=True, eq=False)
class Journeys:
    """Observed minutes, beside the length and the time at cruising speed of each route."""

    minutes: Floats
    cruising_minutes: Floats
    km: Floats

    def __len__(self) -> int:
        return len(self.minutes)

    def take(self, chosen: Bools) -> "Journeys":
        return Journeys(self.minutes[chosen], self.cruising_minutes[chosen], self.km[chosen])

    @property
    def possible(self) -> Bools:
        """False where the route cannot have been driven in the time, so the origin is wrong.

        Those are the longest routes of a log, and a handful of them would set the fitted speed.
        """
        too_fast = 60 * self.km > _FASTEST_MEAN_KMH * self.minutes
        return ~(too_fast & (1.5 * self.minutes < self.cruising_minutes))

    @property
    def fastest_factor(self) -> float:
        """The highest speed factor that a vehicle could really keep up on these routes."""
        kmh = 60 * self.km.sum() / self.cruising_minutes.sum()
        return float(np.clip(_ALWAYS_POSSIBLE_KMH / kmh, _MOST_SPEED_FACTOR, 3).round(2))

    def typical_minutes(self, travel: TravelModel) -> Floats:
        return travel.route_minutes(self.cruising_minutes, self.km)

    def chance(self, travel: TravelModel, within_minutes: float) -> Floats:
        return travel.probability(self.typical_minutes(travel), within_minutes)


def fit_travel(journeys: Journeys) -> TravelFit:
    """The speed, acceleration and spread with the least continuous ranked probability score.

    That score is the Brier score summed over all time standards, here on a logarithmic scale.
    It rewards true probabilities, and a wild time pulls on it no harder than a mild one.
    """
    journeys = journeys.take(journeys.possible)
    runs = len(journeys)
    ranges = TRAVEL_RANGES | {"speed_factor": (0.2, journeys.fastest_factor)}
    journeys = journeys.take(np.arange(runs) % -(-runs // _MOST_FITTED) == 0)
    start = np.log([getattr(TravelModel(), name) for name in TRAVEL_RANGES])
    observed = np.log(journeys.minutes)

    def settings(logs: Floats) -> dict[str, float]:
        return dict(zip(TRAVEL_RANGES, np.exp(logs).tolist(), strict=True))

    def score(logs: Floats) -> float:
        travel = TravelModel().model_copy(update=settings(logs))
        median = journeys.typical_minutes(travel)
        spread = travel.log_sd(median)
        z = (observed - np.log(median)) / spread
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        each = spread * (z * (2 * special.ndtr(z) - 1) + 2 * density - 1 / np.sqrt(np.pi))
        # A slight pull to the defaults settles what the journeys leave open, such as the
        # spread of long ones where all were short.
        return float(each.sum() + 0.25 * ((logs - start) ** 2).sum()) / len(each)

    def descend(first: Floats) -> optimize.OptimizeResult:
        # The cap makes the score flat in places, so a search by gradients can stall.
        simplex = np.vstack([first, first + 0.4 * np.eye(len(first))])
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-9, "maxfev": 3000}
        bounds = np.log(list(ranges.values()))
        return optimize.minimize(score, first, method="Nelder-Mead", bounds=bounds, options=options)

    # The score is flat in a speed too high for any journey to reach, so start from a low one too.
    best = min(descend(start), descend(start + np.log([0.4, 1, 1, 1])), key=lambda end: end.fun)
    rounded = {name: float(f"{value:.4g}") for name, value in settings(best.x).items()}
    return TravelFit(runs=runs, **rounded)


def travel_model(fit: TravelFit) -> TravelModel:
    return TravelModel(**fit.model_dump(exclude={"runs"}))


def on_time_point(journeys: Journeys, calibrated: Floats, minutes: float) -> OnTimePoint:
    """Forecasts of arriving within `minutes`, scored; `calibrated` is the fit's, per journey."""
    in_time = journeys.minutes <= minutes
    forecasts = {
        "calibrated": calibrated,
        "uncalibrated": journeys.chance(TravelModel(), minutes),
        "plain": (journeys.cruising_minutes <= minutes).astype(float),
    }
    figures = {name: chance.mean() for name, chance in forecasts.items()}
    figures |= {f"brier_{name}": np.mean((c - in_time) ** 2) for name, c in forecasts.items()}
    return OnTimePoint(minutes=minutes, observed=in_time.mean(), **figures)


def distance_bands(journeys: Journeys, travel: TravelModel) -> tuple[DistanceBand, ...]:
    """Medians in up to ten bands of length, each of at least twice the smallest group."""
    count = min(10, max(1, len(journeys) // (2 * FEWEST_IN_GROUP)))
    columns = {
        "km": journeys.km,
        "observed_minutes": journeys.minutes,
        "calibrated_minutes": journeys.typical_minutes(travel),
        "uncalibrated_minutes": journeys.typical_minutes(TravelModel()),
    }
    return tuple(
        DistanceBand(
            runs=len(band),
            **{name: round(float(np.median(values[band])), 2) for name, values in columns.items()},
        )
        for band in np.array_split(np.lexsort((journeys.minutes, journeys.km)), count)
    )


def fit_delay(minutes: Floats) -> TimeFit | None:
    """The lognormal with the observed median and 90th percentile.

    A few calls wait for hours, and a plain mean and standard deviation would describe those.
    Where the lognormal's mean would be out of all proportion, it has the observed mean instead.
    """
    known = minutes[np.isfinite(minutes)]
    if len(known) < FEWEST_IN_GROUP or np.median(known) <= 0:
        return None
    median, high = np.quantile(known, [0.5, 0.9])
    variance = (np.log(high / median) / special.ndtri(0.9)) ** 2
    mean = median * np.exp(variance / 2)
    if mean > 2 * known.mean():
        mean, variance = known.mean(), np.log1p(known.var() / known.mean() ** 2)
    sd = mean * np.sqrt(np.expm1(variance))
    return TimeFit(calls=len(known), mean_minutes=round(mean, 4), sd_minutes=round(sd, 4))


def fit_busy(minutes: Floats) -> TimeFit | None:
    """The plain mean and standard deviation, because long jobs are real load."""
    known = minutes[np.isfinite(minutes)]
    if len(known) < FEWEST_IN_GROUP or not known.any():
        return None
    mean, sd = known.mean(), known.std(ddof=1)
    return TimeFit(calls=len(known), mean_minutes=round(mean, 4), sd_minutes=round(sd, 4))


def steadied(counts: np.ndarray, expected: Floats) -> Floats:
    """Each count over its expectation, drawn towards 1 as far as chance explains the difference.

    The counts are taken as Poisson, with rates that vary by a gamma distribution whose shape
    is fitted by maximum likelihood. No ratio is 0: a quiet week is no proof of no calls.
    """

    def misfit(log_shape: float) -> float:
        shape = np.exp(log_shape)
        likelihood = special.gammaln(counts + shape) - special.gammaln(shape) + shape * log_shape
        return float(((counts + shape) * np.log(expected + shape) - likelihood).sum())

    shape = np.exp(optimize.minimize_scalar(misfit, bounds=(-4, 10), method="bounded").x)
    return (counts + shape) / (expected + shape)
