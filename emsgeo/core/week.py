"""The week's clock. Minute 0 and hour 0 begin at midnight on Monday."""

import re
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, field_validator

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.core.parameters import Parameters, option

HOURS_PER_WEEK = 168
MINUTES_PER_DAY = 1440
MINUTES_PER_WEEK = 7 * MINUTES_PER_DAY
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {
    **dict.fromkeys(("all", "daily", "everyday", "*"), "mon-sun"),
    **dict.fromkeys(("weekday", "weekdays"), "mon-fri"),
    **dict.fromkeys(("weekend", "weekends"), "sat-sun"),
}


def days_of(text: str) -> list[int]:
    """The days, with Monday as 0, of text such as "mon-fri", "Sat, Sun" or "all"."""
    plain = re.sub(r"\s*(?:[-–—]|\bto\b)\s*", "-", text.casefold().replace("every day", "all"))
    days: set[int] = set()
    for part in re.split(r"[\s,;/+&|]+", plain.strip(" ,;")):
        ends = [_day(name, text) for name in _GROUPS.get(part, part).split("-", 1)]
        days |= {(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)}
    return sorted(days)


def _day(name: str, text: str) -> int:
    name = name.rstrip(".")
    matches = [day for day, full in enumerate(DAYS) if len(name) > 1 and full.startswith(name)]
    if len(matches) != 1:
        # Numbers are refused, because weeks begin on different days in different places.
        raise InputError(f'"{text}" names no days. Write them like "mon-fri", "sat sun" or "all".')
    return matches[0]


def days_in_words(days: Sequence[int]) -> str:
    """Text that `days_of` reads back."""
    names = [DAYS[day][:3] for day in sorted(days)]
    if len(days) > 2 and max(days) - min(days) == len(days) - 1:
        return f"{names[0]}-{names[-1]}"
    return " ".join(names)


def hours_of_week(days: str = "all", hours: Sequence[int] = (0, 24)) -> Bools:
    """Which of the week's hours these are. Hours past midnight run into the next day."""
    length = (hours[1] - hours[0]) % 24 or 24
    chosen = np.zeros(HOURS_PER_WEEK, dtype=bool)
    starts = 24 * np.array(days_of(days)) + hours[0]
    chosen[np.add.outer(starts, np.arange(length)) % HOURS_PER_WEEK] = True
    return chosen


def hours_in_words(chosen: Bools) -> list[str]:
    """Each stretch of the chosen hours, with the days that share it: "mon-fri 08:00-11:00"."""
    if chosen.all():
        return ["all week"]
    days_by_stretch: dict[tuple[int, int], list[int]] = {}
    for start, length in stretches(chosen):
        days_by_stretch.setdefault((start % 24, length), []).append(start // 24)
    return [
        f"{days_in_words(days)} {start:02}:00"
        + (f"-{(start + length - 1) % 24 + 1:02}:00" if length <= 24 else f" for {length} hours")
        for (start, length), days in days_by_stretch.items()
    ]


def stretches(chosen: Bools) -> list[tuple[int, int]]:
    """The start and length of each run of chosen places on a cycle."""
    if chosen.all():
        return [(0, len(chosen))]
    starts = np.flatnonzero(chosen & ~np.roll(chosen, 1))
    return [(int(start), int(np.roll(chosen, -start).argmin())) for start in starts]


def hour_of_week(minutes: Floats) -> Ints:
    return np.floor(minutes / 60).astype(np.int64) % HOURS_PER_WEEK


def minutes_by_hour(starts: Floats, lengths: Floats) -> Floats:
    """How much of these spans of time falls in each hour of the week."""

    def until(minutes: Floats) -> Floats:
        hours = minutes / 60
        whole = np.floor(hours)
        weeks = np.floor(whole / HOURS_PER_WEEK)
        hour = (whole - weeks * HOURS_PER_WEEK).astype(np.int64)
        ending_later = len(hour) - np.bincount(hour, minlength=HOURS_PER_WEEK).cumsum()
        return weeks.sum() + ending_later + np.bincount(hour, hours - whole, HOURS_PER_WEEK)

    return 60 * (until(starts + lengths) - until(starts))


def weekly(profile: Sequence[float] | None) -> Floats:
    """A value for each hour of the week, from a day's or a week's; 1 without a profile."""
    return np.resize(np.array(profile or [1.0], dtype=float), HOURS_PER_WEEK)


def _a_day_or_a_week(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) not in (24, HOURS_PER_WEEK):
        raise InputError(f"has {len(values)} values. Give 24 for a day, or 168 for a week.")
    if min(values) < 0 or max(values) == 0:
        raise InputError("needs values of 0 or more, and at least one above 0.")
    return values


Profile = Annotated[tuple[float, ...], AfterValidator(_a_day_or_a_week)]


class DuringHours(Parameters):
    """A setting that holds for some hours of the week."""

    days: str = option("all", 'The days on which it holds, such as "mon-fri" or "sat sun".')
    hours: tuple[int, int] = option(
        (0, 24), "From and until which hour; [22, 6] runs into the next morning."
    )

    @field_validator("days")
    @classmethod
    def _known_days(cls, days: str) -> str:
        days_of(days)
        return days

    @field_validator("hours")
    @classmethod
    def _on_the_clock(cls, hours: tuple[int, int]) -> tuple[int, int]:
        if not (0 <= hours[0] < 24 and 0 <= hours[1] <= 24):
            raise InputError("needs two hours of the clock, such as [7, 19] or [22, 6].")
        return hours

    @property
    def in_force(self) -> Bools:
        """Whether it holds in each of the week's 168 hours, from Monday."""
        return hours_of_week(self.days, self.hours)
