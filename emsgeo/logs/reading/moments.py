"""The ways in which a log's columns could give a time, and whether two times run in order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.readers.calls.assembled import CLOCK_PARTS, PLUS, part_named
from emsgeo.readers.calls.names import stem, step_ranks
from emsgeo.readers.table import Table
from emsgeo.readers.times.time_columns import TimeColumn

JOB_MINUTES = 6 * 60
# Real logs have rows out of order, and bookings that wait for a day, but not this many.
_MOST_ASTRAY = 0.3


@dataclass(frozen=True)
class EventColumn:
    """A column of times, perhaps with its `date` apart; or of durations `since` another event."""

    key: str
    column: str
    date: str | None = None
    since: str | None = None

    def __str__(self) -> str:
        return f"{self.date}{PLUS}{self.column}" if self.date else self.column

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.date, self.column) if name]


def as_named(table: Table, event: str, name: str) -> EventColumn:
    """From a key such as "Date + Time" or "Day + Month + Year + Time"."""
    if PLUS not in name or name in table.frame:
        return EventColumn(event, table.column(name))
    parts = [table.column(part) for part in name.split(PLUS)]
    kinds = [(part_named(part) or ("",))[0] for part in parts]
    if len(parts) == 3 and all(kinds) and not set(kinds) & set(CLOCK_PARTS):
        return EventColumn(event, PLUS.join(parts))
    clocks = [part for part, kind in zip(parts, kinds, strict=True) if kind in CLOCK_PARTS]
    clocks = clocks if clocks[1:] else parts[-1:]
    date = PLUS.join(part for part in parts if part not in clocks)
    return EventColumn(event, PLUS.join(clocks), date or None)


def times_of(one: EventColumn, times: dict[str, TimeColumn]) -> TimeColumn:
    own = times[one.column]
    if one.date is None or own.kind != "clock":
        return own
    days = np.where(np.isnan(own.minute_of_day), np.nan, times[one.date].days)
    return replace(own, kind="stamp", days=days)


def proposals(
    times: dict[str, TimeColumn], called: dict[str, str]
) -> Iterator[tuple[int, EventColumn]]:
    """Each column of times for each step that its name allows, with the name's rank.

    `called` has the names to judge by, for the columns that were assembled from several.
    """
    dates = {stem(called.get(n, n)): n for n in reversed(times) if times[n].kind == "date"}
    for name, own in times.items():
        if own.kind in ("stamp", "clock", "empty"):
            date = dates.get(stem(called.get(name, name))) if own.kind == "clock" else None
            for step, rank in step_ranks(called.get(name, name)).items():
                yield rank, EventColumn(step, name, date)


def disorder(earlier: str, later: str, minutes: Floats, *, strictly: bool) -> str | None:
    """Why the gaps between these columns cannot be those of two steps; None if they can.

    Unless `strictly`, they must merely not run backwards in most rows.
    """
    minutes = minutes[np.isfinite(minutes)]
    # Where one time is rounded to the minute and the other is not, they may cross.
    backwards = int((minutes <= -1).sum())
    long = int((minutes > JOB_MINUTES).sum()) if strictly else 0
    if strictly:
        astray = backwards + long
        # Of a few rows, one may be at fault, or have met the clock's going back.
        excused = len(minutes) < 10 and (astray < len(minutes) or (abs(minutes) < 60).all())
        fits = astray <= _MOST_ASTRAY * len(minutes) + excused
        fits = fits and not (len(minutes) >= 10 and np.median(minutes) < 0 and backwards)
    else:
        fits = len(minutes) < 10 or 2 * backwards <= len(minutes)
    if fits:
        return None
    if backwards >= long:
        typical = -np.median(minutes[minutes < 0])
        return (
            f'"{later}" is typically {typical:,.0f} minutes before "{earlier}", in '
            f"{(minutes < 0).mean():.0%} of the rows."
        )
    typical = np.median(minutes[minutes > JOB_MINUTES])
    return (
        f'"{later}" is typically {typical:,.0f} minutes after "{earlier}", in '
        f"{long / len(minutes):.0%} of the rows."
    )


def are_related(one: TimeColumn, other: TimeColumn) -> bool:
    """Whether two columns could tell of the same calls: close, or rising at one pace."""
    if "date" in (one.kind, other.kind):
        gaps = one.days_after(other)
        close = gaps[np.isfinite(gaps)] == 0
    else:
        gaps = one.minutes_after(other)
        close = abs(gaps[np.isfinite(gaps)]) <= (JOB_MINUTES if one.kind == other.kind else 120)
    if not len(close) or close.mean() >= 1 - _MOST_ASTRAY:
        return True
    for own, others in zip(one.days, other.days, strict=True):
        both = np.isfinite(own + others)
        varied = both.sum() >= 10 and np.ptp(own[both]) and np.ptp(others[both])
        # Serial numbers that pass for dates rise with a sorted log too, but by a day a row.
        paced = varied and 0.5 < own[both].std() / others[both].std() < 2
        if paced and np.corrcoef(own[both], others[both])[0, 1] > 0.8:
            return True
    return False
