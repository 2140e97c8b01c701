"""Recorded calls, to be played in place of random ones."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.core.week import MINUTES_PER_DAY, MINUTES_PER_WEEK
from emsgeo.domain.problem import Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class Replay:
    """Recorded calls, an entry each, in any order.

    Args:
        minutes: When each came in, from any origin.
        zone: Positions in the problem's zones; -1 leaves a call out, with a warning.
        call_class: Positions in its classes; -1 draws one by the shares.
        duration_minutes: The time recorded; by default the calls' own span.
        minute_of_week: Each call's time on the clock, from midnight on Monday. Without it,
            shifts and hourly settings take minute 0 to be that midnight.
    """

    minutes: ArrayLike
    zone: ArrayLike
    call_class: ArrayLike | None = None
    duration_minutes: float | None = None
    minute_of_week: ArrayLike | None = None


class Log(NamedTuple):
    """A checked replay, in time order."""

    minutes: Floats
    gap_minutes: Floats  # the recorded time until the next call
    zone: Ints
    call_class: Ints
    repeat_minutes: float


def checked_log(replay: Replay, problem: Problem, *, keeps_time: bool) -> Log:
    minutes = np.asarray(replay.minutes, dtype=float)
    if minutes.ndim != 1 or not np.isfinite(minutes).all():
        raise InputError("A replay needs a time in minutes for every call.")
    zone = _positions(replay.zone, len(minutes), problem.zone_count, "zone")
    call_class = np.full(len(minutes), -1)
    if replay.call_class is not None:
        classes = max(len(problem.classes), 1)
        call_class = _positions(replay.call_class, len(minutes), classes, "call_class")
    kept = np.flatnonzero(zone >= 0)
    if not len(kept):
        raise InputError("No call of the replay lies in a zone. Check that it is this region's.")
    if lost := len(zone) - len(kept):
        warn(
            "replay_outside_zones",
            f"{lost:,} of {len(zone):,} calls lie in no zone and are not replayed.",
        )
    span = float(np.ptp(minutes))
    duration = replay.duration_minutes
    if duration is None:
        # One more mean gap separates the last call from the first of the next repeat.
        duration = max(span + span / max(len(minutes) - 1, 1), MINUTES_PER_DAY)
    elif not (span - 1e-6 <= duration < np.inf and duration > 0):
        raise InputError(f"duration_minutes is {duration:g}, but the calls span {span:g} minutes.")
    kept = kept[np.argsort(minutes[kept], kind="stable")]
    own, duration = minutes[kept], max(duration, span)
    gaps = np.diff(own, append=own[0] + duration)
    if replay.minute_of_week is None and not keeps_time:
        return Log(own - minutes.min(), gaps, zone[kept], call_class[kept], duration)
    clock = minutes if replay.minute_of_week is None else np.asarray(replay.minute_of_week, float)
    if clock.shape != minutes.shape or not np.isfinite(clock).all():
        raise InputError("A replay's minute_of_week needs a number for every call.")
    # Each break in the log, and its end, is padded until the clock is right again.
    slips = np.round(np.diff(clock[kept] - own), 3) % MINUTES_PER_WEEK
    own = own - own[0] + clock[kept[0]] % MINUTES_PER_WEEK + np.append(0, np.cumsum(slips))
    weeks = math.ceil((own[-1] + gaps[-1] - own[0]) / MINUTES_PER_WEEK - 1e-9)
    return Log(own, gaps, zone[kept], call_class[kept], weeks * MINUTES_PER_WEEK)


def grown(replay: Replay, factor: float, seed: int) -> Replay:
    """The log with `factor` times its calls.

    A call is added as a copy of one, on another day at about the same time of day.
    """
    minutes = np.asarray(replay.minutes, dtype=float)
    rng, size, first = np.random.default_rng(seed), len(minutes), minutes.min()
    count = max(round(factor * size), 1)
    rows = np.resize(rng.permutation(size), count)
    duration = replay.duration_minutes or float(np.ptp(minutes))
    day, jitter = rng.random((count, 2)).T
    later = np.floor(day * duration / MINUTES_PER_DAY) * MINUTES_PER_DAY + 60 * jitter - 30
    moved = first + (minutes[rows] - first + later) % duration
    times = np.where(np.arange(count) < size, minutes[rows], moved)
    clock = None
    if replay.minute_of_week is not None:
        order = np.argsort(minutes)
        before = order[np.searchsorted(minutes[order], times, side="right") - 1]
        clock = np.asarray(replay.minute_of_week)[before] + times - minutes[before]
    return Replay(
        minutes=times,
        zone=np.asarray(replay.zone)[rows],
        call_class=None if replay.call_class is None else np.asarray(replay.call_class)[rows],
        duration_minutes=duration,
        minute_of_week=clock,
    )


def _positions(values: ArrayLike, count: int, limit: int, name: str) -> Ints:
    positions = np.asarray(values)
    whole = positions.dtype.kind in "iu" or not positions.size
    if positions.shape != (count,) or not whole or ((positions < -1) | (positions >= limit)).any():
        raise InputError(
            f"A replay's {name} needs a whole number from -1 to {limit - 1} for each of its "
            f"{count:,} calls."
        )
    return positions.astype(np.int64)
