"""The time before a vehicle sets off: call handling, then turnout."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.core.parameters import option
from emsgeo.core.week import HOURS_PER_WEEK, DuringHours
from emsgeo.travel.distributions import Durations
from emsgeo.travel.tabled import SHARES, Quantiles, Tabled, mean_of, table_of

Step = Literal["call_handling", "turnout", "turnout_on_road"]

_SUM_SLICES = 200


class Delay(DuringHours):
    """One `[[travel.delays]]` entry. Of those that match a call, the last counts."""

    step: Step = option(
        "call_handling",
        "From the call to dispatch; from dispatch to leaving a post; or the same for a vehicle "
        "that is not at a post.",
    )
    minutes: float | None = option(None, "The mean.", ge=0)
    sd_minutes: float = option(0.0, "Its standard deviation; it is then lognormal.", ge=0)
    quantiles: Quantiles = option(
        (), "In place of minutes: pairs of a share and its time, such as [[0.5, 1.2], [0.9, 3]]."
    )
    classes: tuple[str, ...] = option((), "The classes that it applies to; by default all.")
    sites: tuple[str, ...] = option((), "For turnout, the stations' ids; by default all.")

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if (self.minutes is None) == (not self.quantiles):
            raise InputError("A delay needs either minutes or quantiles.")
        if self.sd_minutes and not self.minutes:
            raise InputError("sd_minutes needs minutes above 0.")
        if self.sites and self.step != "turnout":
            raise InputError('Only turnout differs by station. Set step = "turnout".')
        return self


def quantile_table(delay: Delay) -> Floats:
    """The delay's minutes at `SHARES`."""
    if delay.minutes is not None:
        lognormal = Durations("lognormal", np.array(delay.minutes), np.array(delay.sd_minutes))
        table = lognormal.quantile(SHARES.clip(1e-5, 1 - 1e-5))
        # The last step takes the whole far tail, so that the mean is the one given.
        table[-1] += 2 * (len(SHARES) - 1) * max(delay.minutes - float(mean_of(table)), 0.0)
        return table if delay.sd_minutes else np.full(len(SHARES), delay.minutes)
    return table_of(delay.quantiles)


def rows_by_hour(
    delays: Sequence[Delay], step: Step, class_name: str | None = None, site: str | None = None
) -> Ints:
    """For each hour of the week, the position of the delay that counts; -1 for none."""
    rows = np.full(HOURS_PER_WEEK, -1)
    for row, delay in enumerate(delays):
        named = ((class_name, delay.classes), (site, delay.sites))
        if delay.step == step and all(name in names for name, names in named if names):
            rows[delay.in_force] = row
    return rows


def delay_in_all(delays: Sequence[Delay], otherwise: Delay) -> Tabled:
    """Call handling and turnout together, over the week, for no class or site in particular."""
    handling = [*map(quantile_table, delays), quantile_table(otherwise)]
    turnout = [*handling[:-1], np.zeros(len(SHARES))]
    rows = [rows_by_hour(delays, "call_handling"), rows_by_hour(delays, "turnout")]
    pairs, hours = np.unique(rows, axis=1, return_counts=True)
    sums = [_sums(handling[first], turnout[second]) for first, second in pairs.T]
    weights = [np.full(len(own), n / len(own)) for own, n in zip(sums, hours, strict=True)]
    table = np.quantile(
        np.concatenate(sums), SHARES, weights=np.concatenate(weights), method="inverted_cdf"
    )
    return Tabled(table, np.array(1.0))


def _sums(first: Floats, second: Floats) -> Floats:
    """Equally likely values of the sum of two independent delays."""
    if first[0] == first[-1] or second[0] == second[-1]:
        total = first + second
        return (total[1:] + total[:-1]) / 2
    # Each point stands for the mean of its slice, which keeps the weight of a long tail.
    slices = (
        ((table[1:] + table[:-1]) / 2).reshape(_SUM_SLICES, -1).mean(axis=1)
        for table in (first, second)
    )
    return np.add.outer(*slices).ravel()


def mean_turnout_minutes(delays: Sequence[Delay]) -> float:
    """Over the week, from a post, for no class or site in particular."""
    means = [float(mean_of(quantile_table(delay))) for delay in delays]
    return float(np.array([*means, 0.0])[rows_by_hour(delays, "turnout")].mean())
