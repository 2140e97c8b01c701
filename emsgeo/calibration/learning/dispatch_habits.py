"""Who is really sent: vehicles that are passed over, and whether they are sent from the road."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from emsgeo.calibration.learning.staffing import homes_of
from emsgeo.core.arrays import Floats
from emsgeo.logs.duty import Duty
from emsgeo.simulation.settings import Availability

# So long after a job, even a vehicle with far to drive is back.
_SURELY_HOME_MINUTES = 35.0
_FEWEST_CHANCES = 30
# A share above this is what meal breaks and errors in the routes alone would give.
_AS_GOOD_AS_ALWAYS = 0.9
_SHARES = np.linspace(0, 1, 101).clip(1e-3, 1 - 1e-3)


def chances_to_be_sent(duty: Duty, sent: pd.DataFrame, minutes: Floats) -> pd.DataFrame:
    """A row for each time that a station with idle vehicles was sent, or clearly passed over.

    `sent` has some of `duty.jobs`, and `minutes` the time to each of them from every site.
    """
    home, start = homes_of(duty), sent["start"].to_numpy()
    column = sent["column"].to_numpy()
    idle = np.zeros(minutes.shape, dtype=np.int64)
    for row, own in duty.jobs.groupby("row"):
        if (site := home[int(str(row))]) < 0:
            continue
        freed = np.append(-np.inf, np.maximum.accumulate(own["start"] + 60 * own["length"]))
        rested = start - freed[np.searchsorted(own["start"], start)] > _SURELY_HOME_MINUTES
        # The first and last hours of a shift may be worked only in part.
        on = duty.on[int(str(row))]
        idle[site] += rested & (on & np.roll(on, 1) & np.roll(on, -1))[column]
    site, each = home[sent["row"]], np.arange(len(sent))
    fair = (site >= 0) & (sent["rest"] > _SURELY_HOME_MINUTES).to_numpy()
    chosen = np.arange(len(minutes))[:, None] == site
    passed = minutes < 0.9 * minutes[site, each] - 0.3
    sites, jobs = np.nonzero(fair & (idle > 0) & (chosen | passed))
    return pd.DataFrame(
        {
            "site": sites,
            "call_class": sent["call_class"].to_numpy()[jobs],
            "idle": idle[sites, jobs],
            "sent": chosen[sites, jobs],
        }
    )


def availability_rules(
    chances: pd.DataFrame, presence: Floats, site_ids: Sequence[str], names: Sequence[str]
) -> Iterator[Availability]:
    """The share of the time for which each station's vehicles can be sent, by class if need be."""
    for site, name in enumerate(site_ids):
        own = chances[chances["site"] == site]
        whole, fit = _likeliest(own) if len(own) >= _FEWEST_CHANCES else (1.0, 0.0)
        groups = {kind: own[own["call_class"] == kind] for kind in names}
        shares = {}
        for kind, group in groups.items():
            share, best = _likeliest(group)
            differs = best - _likelihood(group, np.array([whole]).clip(1e-3, 1 - 1e-3))[0] > 5
            if fit and differs and len(group) >= _FEWEST_CHANCES / 2:
                shares[kind] = share
        if shares and len(rest := own[~own["call_class"].isin(shares)]):
            whole = _likeliest(rest)[0]
        if whole * presence[site] < _AS_GOOD_AS_ALWAYS:
            yield Availability(sites=(name,), share=round(whole * presence[site], 2))
        for kind, share in shares.items():
            if min(share, whole) * presence[site] < _AS_GOOD_AS_ALWAYS:
                yield Availability(
                    sites=(name,), classes=(kind,), share=round(share * presence[site], 2)
                )


def _likelihood(chances: pd.DataFrame, shares: Floats) -> Floats:
    counts = chances.groupby(["idle", "sent"]).size()
    total = np.zeros(len(shares))
    for (idle, sent), count in zip(counts.index, counts, strict=True):
        none = (1 - shares) ** min(idle, 20)
        total += count * np.log(1 - none if sent else none)
    return total


def _likeliest(chances: pd.DataFrame) -> tuple[float, float]:
    likelihood = _likelihood(chances, _SHARES)
    best = len(_SHARES) - 1 - int(likelihood[::-1].argmax())
    return best / (len(_SHARES) - 1), float(likelihood[best])


def left_to_drive_home(rest: Floats) -> bool:
    """Whether a vehicle is hardly ever sent in the first minutes after it reports free."""
    soon, later = ((rest >= 0) & (rest < 3)).sum(), ((rest >= 20) & (rest < 35)).sum() / 5
    return bool(later >= 15 and soon < 0.15 * later)


def sets_off_from_home(travel: Floats, from_station: Floats, rest: Floats) -> bool:
    """Whether journeys that begin just after a job take what they would from the station.

    Then "available" is pressed on getting back, and nobody is sent from the road.
    """
    known = (travel > 0) & (from_station > 0) & np.isfinite(from_station)
    ratio = np.log(np.where(known, travel, 1) / np.where(known, from_station, 1))
    soon, later = ratio[known & (rest < 5)], ratio[known & (rest > _SURELY_HOME_MINUTES)]
    if min(len(soon), len(later)) < _FEWEST_CHANCES:
        return False
    low, high = np.quantile(later, [0.1, 0.9])
    # A fifth lie outside these limits by chance, and about half of those from the road. Where
    # the routes explain the times poorly, they cannot tell one origin from another.
    outside = ((soon < low - 0.02) | (soon > high + 0.02)).mean()
    return bool(high - low < 1.1 and outside < 0.22 + 0.6 / np.sqrt(len(soon)))
