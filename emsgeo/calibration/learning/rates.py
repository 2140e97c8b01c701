"""Call rates by zone, hour and class, smoothed as far as chance explains their differences."""

import numpy as np
import pandas as pd

from emsgeo.calibration.learning.fitting import steadied
from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.core.privacy import FEWEST_IN_GROUP
from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.logs.call_log import CallLog, RowCounts, has_times_of_day, minute_of_week
from emsgeo.places.masking import pooled_zones
from emsgeo.places.places import Demand

_MOST_CLASSES = 20
# A map or a profile of its own is kept only if it moves this share of the calls.
_WORTH_KEEPING = 0.02


def zone_rates(log: CallLog, demand: Demand, zone: Ints, dropped: RowCounts) -> Floats | None:
    """Calls an hour in each zone; `zone` is each call's."""
    # Zones that were read from a log are weighted by it already, and may each be one call.
    if demand.from_calls or demand.confidential or demand.label == log.label:
        return None
    placed = np.isfinite(log.lonlat[:, 0]) | (zone >= 0)
    if not placed.any() or (demand.lonlat is None and zone.max() < 0):
        lacking = demand.label if demand.lonlat is None else log.label
        warn("no_rates_by_zone", f"{lacking} has no positions, so there are no call rates by zone.")
        return None
    outside = placed & (zone < 0)
    if (zone >= 0).sum() < min(FEWEST_IN_GROUP, placed.sum()):
        raise InputError(
            f"{log.label}: {outside.sum():,} of {placed.sum():,} calls lie outside the zones of "
            f"{demand.label}. Check x, y and crs under [calibration]."
        )
    for reason, calls in (("no position", ~placed), ("outside every zone", outside)):
        if calls.any():
            dropped["zones", reason] = int(log.vehicles[calls].sum())
    if outside.mean() > 0.02:
        warn(
            "calls_outside_zones",
            f"{log.label}: {outside.mean():.0%} of the calls lie outside the zones. They still "
            "count in the call rate; if others answer them, leave them out with keep under "
            "[calibration].",
        )
    counts = np.bincount(zone[zone >= 0], minlength=len(demand))
    # Calls also come from where nobody lives, so a little is expected of every zone.
    expected = counts.sum() * (0.9 * demand.weight / demand.weight.sum() + 0.1 / len(demand))
    pool = pooled_zones(demand, counts)
    rates = (
        expected
        * steadied(np.bincount(pool, counts), np.bincount(pool, expected).astype(float))[pool]
    )
    return rates * len(log) / log.hours / rates.sum()


def shares_by_zone(zones: Demand, zone: Ints, group: Ints, rates: Floats) -> Floats | None:
    """Groups × zones: each group's share of a zone's calls. None where they hardly differ."""
    known = (zone >= 0) & (group >= 0)
    pool = pooled_zones(zones, np.bincount(zone[zone >= 0], minlength=len(zones)))
    counts = np.zeros((group.max() + 1, pool.max() + 1))
    np.add.at(counts, (group[known], pool[zone[known]]), 1)
    if len(counts) < 2 or not counts.any(axis=1).all():
        return None
    usual = counts.sum(axis=1, keepdims=True) / counts.sum()
    expected = usual * counts.sum(axis=0)
    shares = usual * np.array([steadied(*pair) for pair in zip(counts, expected, strict=True)])
    shares = (shares / shares.sum(axis=0))[:, pool]
    moved = np.abs(shares - usual) @ rates / rates.sum() / usual[:, 0] / 2
    return shares if moved.max() > _WORTH_KEEPING else None


def class_shares(log: CallLog) -> dict[str, float]:
    """The calls of a rare priority join the commonest, and its name is not kept."""
    if log.call_class is None:
        return {}
    counts = pd.Series(log.call_class[log.call_class != ""]).value_counts().sort_index()
    rare = counts < FEWEST_IN_GROUP
    if log.settings.classes:
        counts = counts.reindex(list(log.settings.classes)).dropna()
    elif (~rare).sum() > _MOST_CLASSES or 2 * counts[rare].sum() > counts.sum():
        warn(
            "too_many_priorities",
            f'{log.label}: "{log.columns["priority"]}" has {len(counts):,} values, too many for '
            f"classes of {len(log):,} calls. Group them with classes under [calibration].",
        )
        return {}
    elif rare.any():
        counts[counts.idxmax()] += counts[rare].sum()
        counts = counts[~rare]
        warn(
            "rare_priorities",
            f"{log.label}: priorities that fewer than {FEWEST_IN_GROUP} calls have are counted "
            f"with the commonest, {counts.idxmax()}.",
        )
    return {str(name): float(count / counts.sum()) for name, count in counts.items()}


def hourly_profile(log: CallLog) -> Floats | None:
    """Multiples of the mean rate for the week's hours."""
    if not has_times_of_day(log):
        warn("dates_alone", f"{log.label} has dates alone, so it gives no hourly profile.")
        return None
    watched = np.zeros(HOURS_PER_WEEK)
    for first, last in log.periods:
        start = float(minute_of_week(first)) / 60
        end = start + (last - first) / np.timedelta64(1, "h")
        edges = np.arange(int(start), int(end) + 2)
        watched += np.bincount(
            edges[:-1] % HOURS_PER_WEEK, np.diff(np.clip(edges, start, end)), HOURS_PER_WEEK
        )
    slots = (minute_of_week(log.received) // 60).astype(np.int64)
    counts = np.bincount(slots, minlength=HOURS_PER_WEEK)
    if not watched.reshape(7, 24).sum(axis=0).all():
        warn(
            "no_hourly_profile",
            f"{log.label} does not cover every hour of the day, so it gives no hourly profile.",
        )
        return None
    profile = _against(counts, watched * len(log) / watched.sum())
    return profile / profile.mean()


def class_profile(hour: Ints, own: Bools, overall: Floats) -> Floats | None:
    """One class's multiples of its mean rate; None where they are like those of all calls."""
    due = np.bincount(hour, minlength=HOURS_PER_WEEK) * own.mean()
    profile = overall * _against(np.bincount(hour[own], minlength=HOURS_PER_WEEK), due)
    profile /= profile.mean()
    return profile if np.abs(profile - overall).mean() / 2 > _WORTH_KEEPING else None


def _against(counts: np.ndarray, expected: Floats) -> Floats:
    # First the hours of the day, then the days, then whatever single hours show beyond those.
    tables, profile = (counts.reshape(7, 24), expected.reshape(7, 24)), np.ones((7, 24))
    for axis in (0, 1, ()):
        seen, due = (t.sum(axis=axis, keepdims=True) for t in (tables[0], tables[1] * profile))
        profile = profile * steadied(seen, due)
    return profile.ravel()
