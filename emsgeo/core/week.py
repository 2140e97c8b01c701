"""The week's clock. Minute 0 and hour 0 begin at midnight on Monday."""

import re
from collections.abc import Sequence
from itertools import pairwise, product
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
_PHRASES = {
    r"\b(every ?day|all (days|week)|7 ?days?( (a |per )?week)?|daily|all)\b|\*": "mon-sun",
    r"\bweek ?(day|night)s?\b": "mon-fri",
    r"\bweek[ -]?ends?\b": "sat-sun",
    r"\s*(?:[-–—]|\b(to|thru|through)\b)\s*": "-",
    r"\b(and|only)\b": " ",
}
# The days that each spelling can mean. Numbers are none: weeks begin on different days.
_SPELLINGS: dict[str, tuple[int, ...]] = {
    **{f"{name}s"[:end]: (day,) for day, name in enumerate(DAYS) for end in range(2, 11)},
    **{"weds": (2,), "m": (0,), "t": (1, 3), "w": (2,), "r": (3,), "f": (4,), "s": (5, 6)},
    "u": (6,),
}
_WRITE_DAYS = 'Write them like "mon-fri", "sat sun" or "all".'
_SPELLING = re.compile("|".join(sorted(_SPELLINGS, key=len, reverse=True)))


def days_of(text: str) -> list[int]:
    """The days, with Monday as 0, of text such as "mon-fri", "Sat, Sun", "MWF" or "all"."""
    plain = text.casefold().replace(".", "")
    for phrase, meaning in _PHRASES.items():
        plain = re.sub(phrase, meaning, plain)
    days: set[int] = set()
    singles: list[tuple[int, ...]] = []
    for part in re.split(r"[\s,;/+&|]+", plain.strip(" ,;")):
        names = part.split("-") if "-" in part else _SPELLING.findall(part)
        if "".join(names) != part.replace("-", "") or not (names and {*names} <= {*_SPELLINGS}):
            raise InputError(f'"{text}" names no days. {_WRITE_DAYS}')
        options = [_SPELLINGS[name] for name in names]
        if part.count("-") == 1:
            (first, *_), (last, *_) = options
            # Sun-Sun may be the whole week.
            if first == last or max(map(len, options)) > 1:
                raise _unclear(text)
            days |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
        elif part == "mf":
            raise _unclear(text)
        else:
            singles += options
    return sorted(days | _in_order(singles, text))


def _in_order(options: list[tuple[int, ...]], text: str) -> set[int]:
    """T and S are told by their place, in a week that begins on Monday or on Sunday."""
    if all(len(one) == 1 for one in options):
        return {one[0] for one in options}
    readings = {
        frozenset(days)
        for days in (product(*options) if len(options) <= 7 else ())
        for shift in (0, 1)
        if all((a + shift) % 7 < (b + shift) % 7 for a, b in pairwise(days))
    }
    if len(readings) != 1:
        raise _unclear(text)
    return set(*readings)


def _unclear(text: str) -> InputError:
    return InputError(f'"{text}" could mean different days. {_WRITE_DAYS}')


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
