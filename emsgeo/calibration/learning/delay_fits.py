"""Call handling and turnout as quantiles, by class, by day or night and by station."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats
from emsgeo.core.privacy import FEWEST_IN_GROUP
from emsgeo.core.week import hours_of_week
from emsgeo.logs.responses import HOME_AFTER_MINUTES, unrounded
from emsgeo.travel.delays import Delay, Step

SHARES = np.round(
    [0.005, 0.02, *np.arange(0.05, 0.91, 0.05), 0.925, 0.95, 0.965, 0.98, 0.99, 0.995, 0.999], 3
)
USUAL_NIGHT = (22, 7)
# A group with fewer calls is better described by all the others.
ENOUGH_FOR_ITS_OWN = 60
# Waits are compared up to here, or a few long ones would decide.
WAIT_CAP_MINUTES = 20.0
_ON_THE_ROAD_MINUTES = 3.0
# What two stamps that are rounded to the minute add to the variance of a duration.
_ROUNDING_VARIANCE = 1 / 6


def as_if_exact(minutes: pd.Series) -> pd.Series:
    """Durations between rounded stamps, with the mean and spread of the true ones."""
    known = minutes.dropna()
    if len(known) < 2 or not known.any():
        return minutes
    spread, mean = unrounded(known.to_numpy()), known.mean()
    narrower = np.sqrt(max((known.var() - _ROUNDING_VARIANCE) / spread.var(), 0.1))
    exact = (mean + (spread - spread.mean()) * narrower).clip(0)
    return pd.Series(exact * mean / exact.mean(), known.index).reindex(minutes.index)


def quantiles_of(minutes: Floats, weights: Floats | None = None) -> tuple[tuple[float, float], ...]:
    """The last pair carries the mean of the ten or more longest, so that no call stands alone."""
    weights = np.ones(len(minutes)) if weights is None else weights
    shares = SHARES[max(1 - FEWEST_IN_GROUP / np.count_nonzero(weights), 0.5) >= SHARES]
    tail = shares[-1] + (1 - shares[-1]) * (np.arange(200) + 0.5) / 200
    values = np.quantile(minutes, [*shares, *tail], weights=weights, method="inverted_cdf")
    body = values[: len(shares)]
    values = np.round([*body, 2 * values[len(shares) :].mean() - body[-1]], 3)
    return tuple(zip([*shares.tolist(), 1.0], np.maximum.accumulate(values).tolist(), strict=True))


def night_hours(calls: pd.DataFrame) -> tuple[int, int]:
    """The night that best divides the delays, where they differ at all."""
    step = "turnout" if calls["turnout"].count() else "call_handling"
    minutes = calls[step].clip(upper=calls[step].quantile(0.95))
    off = (minutes - minutes.groupby(calls["call_class"]).transform("mean")).dropna()
    hour = calls["hour"][off.index] % 24
    counts, sums = np.bincount(hour, minlength=24), np.bincount(hour, off, 24)

    def explained(hours: tuple[int, int]) -> float:
        own = hours_of_week("all", hours)[:24]
        sizes = counts[own].sum() * counts[~own].sum() / max(len(off), 1)
        return float(sums[own].sum() ** 2 / sizes) if sizes else 0.0

    best = max(product((18, 19, 20, 21, 22, 23, 0), range(5, 10)), key=explained)
    return best if explained(best) > explained(USUAL_NIGHT) + 8 * off.var() + 1e-9 else USUAL_NIGHT


def waiting_excess(calls: pd.DataFrame) -> tuple[float, float]:
    """How much longer calls take to be dispatched than those at calm moments, and its error."""
    minutes = calls["call_handling"].clip(upper=WAIT_CAP_MINUTES)
    alike = [calls["call_class"], calls["night"]]
    calm = minutes.where(calls["calm"]).groupby(alike).transform("mean")
    excess = (minutes - calm).dropna()
    if len(excess) < ENOUGH_FOR_ITS_OWN:
        return 0.0, np.inf
    # Waits come in runs, so the error is judged from long batches.
    batches = [batch.mean() for batch in np.array_split(excess.to_numpy(), 10)]
    return float(excess.mean()), float(np.std(batches, ddof=1) / np.sqrt(10))


def handling_delays(
    calls: pd.DataFrame, names: Sequence[str], night: tuple[int, int], queued: dict[str, float]
) -> Iterator[Delay]:
    """Rows for the classes in `names`, the main one first.

    `queued` is the part of each class's excess that the simulation plays as waiting. That much of
    the weight goes to the calls at calm moments; the rest of the excess stays in the handling.
    """
    for own, keys in _groups(calls[calls["call_handling"].notna()], names, night):
        calm = own["calm"].to_numpy()
        part = queued.get(keys.get("classes", names)[0], 1.0)
        part = part if calm.sum() >= 2 * FEWEST_IN_GROUP else 0.0
        weights = 1 - part + part * calm / max(calm.mean(), 1e-9)
        yield Delay(quantiles=quantiles_of(own["call_handling"].to_numpy(), weights), **keys)


def turnout_delays(
    calls: pd.DataFrame, names: Sequence[str], night: tuple[int, int]
) -> Iterator[Delay]:
    """At a post and on the road, and for the stations that differ. `calls` has their "site"."""
    calls = calls[calls["turnout"].notna()]
    away, home = calls["rest"] < _ON_THE_ROAD_MINUTES, ~(calls["rest"] < HOME_AFTER_MINUTES)
    apart = min(away.sum(), home.sum()) >= 2 * FEWEST_IN_GROUP

    def rows(chosen: pd.DataFrame, step: Step, sites: tuple[str, ...] = ()) -> Iterator[Delay]:
        for own, keys in _groups(chosen, names, night):
            quantiles = quantiles_of(own["turnout"].to_numpy())
            yield Delay(step=step, quantiles=quantiles, sites=sites, **keys)

    yield from rows(calls[away] if apart else calls, "turnout_on_road")
    calls = calls[home] if apart else calls
    minutes = calls["turnout"].clip(upper=calls["turnout"].quantile(0.98)) + 0.1
    ratio = minutes / minutes.groupby([calls["call_class"], calls["night"]]).transform("median")
    by_site = ratio.groupby(calls["site"].replace("", None)).agg(["mean", "sem", "size"])
    usual = by_site["mean"].median()
    clear = ((by_site["mean"] - usual).abs() > 4 * by_site["sem"]) & (by_site["size"] >= 30)
    # Stations that are about as quick as each other share their rows.
    level = (np.log(by_site["mean"][clear] / usual) / 0.4).round().loc[lambda own: own != 0]
    yield from rows(calls[~calls["site"].isin(level.index)], "turnout")
    for _, sites in level.groupby(level):
        yield from rows(calls[calls["site"].isin(sites.index)], "turnout", tuple(sites.index))


def _groups(
    calls: pd.DataFrame, names: Sequence[str], night: tuple[int, int]
) -> Iterator[tuple[pd.DataFrame, dict]]:
    """The rows without a class are the main class's, and serve any class that has none."""
    for place, name in enumerate(names):
        own = calls[calls["call_class"] == name]
        if len(own) < (2 * FEWEST_IN_GROUP if place else ENOUGH_FOR_ITS_OWN):
            own = calls
        if len(own) < FEWEST_IN_GROUP:
            return
        keys = {"classes": (name,)} if place else {}
        if min(own["night"].sum(), (~own["night"]).sum()) < ENOUGH_FOR_ITS_OWN:
            yield own, keys
        else:
            yield own[~own["night"]], keys | {"hours": night[::-1]}
            yield own[own["night"]], keys | {"hours": night}
