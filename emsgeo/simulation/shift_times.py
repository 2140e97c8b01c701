"""When a row of a roster is on duty, from days, times and lengths as people type them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from emsgeo.core.errors import InputError
from emsgeo.core.week import DAYS, HOURS_PER_WEEK, MINUTES_PER_DAY, MINUTES_PER_WEEK, days_of
from emsgeo.domain.roster import USUAL_CHANGE_MINUTE
from emsgeo.readers.faults import Faults

_HALF_DAY = MINUTES_PER_DAY // 2
_CLOCK = re.compile(r"(\d\d?)(?:([:h.]?)(\d\d)(:00)?)?(?: ?h(?:rs?|ours)?)? ?(?:([ap])\.?m?\.?)?")
_ANY_TIME = r"\d[\d:.]*(?:h\d\d| ?h(?:rs?|ours)?\b)?(?: ?[ap]\.?m?\b\.?)?"
_SPAN = re.compile(rf"(?<![\w:.])({_ANY_TIME}) ?(?:[-–—~]|to|till?|until) ?({_ANY_TIME})")
_LENGTH = re.compile(r"(?<![\w:.,])(\d+(?:[.,]\d+)?)[ -]?h(?:rs?|ours?)?(?: ?([0-5]\d)m?)?\b\.?")
_ALWAYS = re.compile(r"\b24 ?h? ?[/x×*-] ?7(?:[/x]365)?(?![\w:.])")
_SHIFT_NAME = re.compile(
    r"[a-e]|\d|(day|night|morning|afternoon|evening|late)s?|early|mid|peak|swing"
)
_SHORTEST_HOURS = 6  # A smaller number may be a shift's name or a count.
_OFF = ("", "off", "-", "–", "0", "no", "n", "false")
_ON = ("x", "1", "yes", "y", "on", "true", "✓", "✔")
_NO_DAYS = 'it names no days. Under "days", write "mon-fri", "sat sun" or "all".'
_A_TIME = "Give a time of day such as 07:30, 0730, 7:30am or 7.5."
_A_LENGTH = f"Give a length above 0 and up to {HOURS_PER_WEEK} hours, or times such as 0700-1900."


class _Time(NamedTuple):
    minute: int
    # "24h" and "12h" are plain. 7:00 has "minutes" and 7 is "bare": either may be in the evening.
    form: str


@dataclass
class _Said:
    """All that a row's cells say. They may repeat each other, but not differ."""

    days: set[tuple[int, ...]] = field(default_factory=set)
    starts: list[_Time] = field(default_factory=list)
    ends: list[_Time] = field(default_factory=list)
    lengths: set[int] = field(default_factory=set)
    always: bool = False

    def take(self, text: str) -> str:
        """Note the times and lengths in a cell, and return the rest of it."""
        rest, always = _ALWAYS.subn(" ", _plain(text))
        self.always |= bool(always)
        spans = _SPAN.findall(rest)
        if len(spans) > 1:
            raise InputError(f'"{text}" has several shifts. Give each its own row.')
        for start, end in spans:
            self.starts.append(_time(start))
            self.ends.append(_time(end))
        rest = _SPAN.sub(" ", rest)
        self.lengths |= {_length(f"{h} h", int(m or 0)) for h, m in _LENGTH.findall(rest)}
        return re.sub(r"\bshifts?\b|[()]", " ", _LENGTH.sub(" ", rest)).strip(" ,;:@")


def on_24_hour_clock(cells: Iterable[str]) -> bool:
    """Whether some of a table's times can only be of the 24-hour clock, and none has am or pm."""
    forms = set()
    for text in map(_plain, cells):
        for part in [part for span in _SPAN.findall(text) for part in span] or [text]:
            with suppress(InputError):
                forms.add(_time(part).form)
    return "24h" in forms and "12h" not in forms


def duty_of(cells: Mapping[str, str], *, clock_24: bool) -> list[tuple[int, int]]:
    """Each shift's start in the week and its length, in minutes.

    The cells go by "days", "start", "end", "hours" and "shift", or by the names of the days.
    """
    if not any(day in cells for day in DAYS):
        return _shifts(_said(cells), clock_24)
    shifts, faults = [], Faults()
    for day in DAYS:
        if (text := _plain(cells.get(day, ""))) not in _OFF:
            with faults:
                shifts += _shifts(_said({**cells, "days": day}, text), clock_24)
    faults.raise_any()
    return shifts


def _said(cells: Mapping[str, str], of_the_day: str = "x") -> _Said:
    said, faults = _Said(), Faults()
    with faults:
        if of_the_day not in _ON and (rest := said.take(of_the_day)):
            if not rest.isdigit() or int(rest) < _SHORTEST_HOURS:
                raise InputError(f'"{of_the_day}" is no shift. Give times such as 0700-1900, or x.')
            said.lengths.add(_length(rest))
    for role, times in (("start", said.starts), ("end", said.ends)):
        with faults:
            if text := cells.get(role):
                if role == "end" and re.match(r"0[.,]\d|20\d\d-", text):
                    raise InputError(f'"{text}" cannot be used as an end. {_A_TIME}')
                whole = _SPAN.fullmatch(_plain(text)) or _ALWAYS.fullmatch(_plain(text))
                if whole:
                    said.take(text)
                else:
                    times.append(_time(text))
    for role in ("days", "hours", "shift"):
        with faults:
            text = cells.get(role, "")
            # 1-5 among the days is no time of day.
            if rest := text if role == "days" and re.fullmatch(r"\d-\d", text) else said.take(text):
                _take_rest(said, role, rest, text, named_days=bool(cells.get("days")))
    if not (said.days or said.always or cells.get("days")):
        faults.add(_NO_DAYS)
    faults.raise_any()
    return said


def _take_rest(said: _Said, role: str, rest: str, text: str, *, named_days: bool) -> None:
    whole = rest == _plain(text)
    is_length = rest.isdigit() and int(rest) >= _SHORTEST_HOURS and not (said.ends or said.lengths)
    if role == "days":
        said.days.add(tuple(days_of(text if whole else rest)))
    elif is_length or (role == "hours" and (named_days or rest[0].isdigit())):
        said.lengths.add(_length(rest))
    elif _SHIFT_NAME.fullmatch(rest) or (whole and named_days):
        return
    elif whole:  # It may be any name, and then the lack of days is told.
        with suppress(InputError):
            said.days.add(tuple(days_of(rest)))
    else:
        said.days.add(tuple(days_of(rest)))


def _shifts(said: _Said, clock_24: bool) -> list[tuple[int, int]]:
    every_day = tuple(range(7))
    days, *others = said.days | {every_day} if said.always else said.days or [()]
    if not days:
        raise InputError(_NO_DAYS)
    differ = (len({t.minute % MINUTES_PER_DAY for t in ts}) > 1 for ts in (said.starts, said.ends))
    if others or any(differ) or len(said.lengths) > 1:
        raise InputError("its cells give different days, times or lengths. Keep one of each.")
    length = next(iter(said.lengths), None)
    if said.starts and said.ends:
        length = _between(said.starts[0], said.ends[0], length, len(days), clock_24)
    if said.always and length not in (None, MINUTES_PER_DAY):
        raise InputError('24/7 does not fit its times. For a shift on every day, write "all".')
    length = MINUTES_PER_DAY if said.always else length
    if not said.starts and (said.ends or (days, length) != (every_day, MINUTES_PER_DAY)):
        raise InputError('it has no start. Give "start", or times such as 0700-1900 under "shift".')
    if length is None:
        raise InputError('it has no end. Give "end" or "hours", or times such as 0700-1900.')
    start = said.starts[0].minute if said.starts else USUAL_CHANGE_MINUTE
    return [((start + day * MINUTES_PER_DAY) % MINUTES_PER_WEEK, length) for day in days]


def _between(start: _Time, end: _Time, length: int | None, days: int, clock_24: bool) -> int:
    # A shift to 18:59 hands over at 19:00.
    last = end.minute + (end.minute % 60 == 59 and (end.minute - start.minute) % 5 > 0)
    minutes = (last - start.minute) % MINUTES_PER_DAY or MINUTES_PER_DAY
    forms = {start.form, end.form}
    rising = last > start.minute or (last == start.minute and "bare" not in forms)
    # In 08:00-5:00 the zero does not vouch for the end.
    sure_start = start.form == "24h" and (rising or start.minute >= 13 * 60 or end.form == "12h")
    plain = sure_start or end.form == "24h" or forms == {"12h"} or (clock_24 and rising)
    if length is not None and (plain or end.form != "12h" or length == minutes):
        # With several days, 120 hours are more likely the week's than each shift's.
        step = MINUTES_PER_DAY if plain else _HALF_DAY
        if (length - minutes) % step or (length > MINUTES_PER_DAY and days > 1):
            raise InputError(
                f"its start and end are {minutes / 60:g} hours apart, but its length is "
                f"{length / 60:g}. Correct one, or remove the hours."
            )
        return length
    if not plain:
        raise InputError(
            "its times could be in the morning or the evening. Write them like 0700-1900, or "
            "give both an am or pm."
        )
    return minutes


def _plain(text: str) -> str:
    plain = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    plain = re.sub(r"\b(12 ?)?(noon|midday)\b", "12pm", plain)
    plain = re.sub(r"\b(12 ?)?midnight\b", "12am", plain)
    # A spreadsheet may put a date before a time of day, and gives 24:00 as a day.
    plain = re.sub(r"^\d{4}-\d\d-\d\d[ t]", "", plain)
    return re.sub(r"^(\d) days?,? (\d+)(?=:)", lambda m: f"{24 * int(m[1]) + int(m[2]):02}", plain)


def _time(text: str) -> _Time:
    plain = re.sub(r"^(0\d|1[3-9]|2\d)\.(15|30|45)$", r"\1:\2", _plain(text))
    if clock := _CLOCK.fullmatch(plain):
        digits, mark, minutes, seconds, half = clock.groups()
        hour, minute = int(digits), int(minutes or 0)
        padded = len(digits) == 2 and (digits[0] == "0" or mark in ("", "h") or bool(seconds))
        if half and hour <= 12 and minute < 60:
            return _Time(60 * (hour % 12 + 12 * (half == "p")) + minute, "12h")
        if not half and mark != "." and minute < 60 and 60 * hour + minute <= MINUTES_PER_DAY:
            form = "minutes" if minutes else "bare"
            return _Time(60 * hour + minute, "24h" if padded or not 0 < hour <= 12 else form)
    # 7.30 may be half past seven, and 0.29 a spreadsheet's seven o'clock.
    if re.fullmatch(r"\d+[.,]\d+", plain):
        hours = float(plain.replace(",", "."))
        if hours <= 24 and not hours % 0.25:
            either = hours < 13 and plain[0] != "0"
            return _Time(round(60 * hours), "bare" if either else "24h")
    raise InputError(f'"{text}" cannot be used. {_A_TIME}')


def _length(text: str, more_minutes: int = 0) -> int:
    minutes = 0.0
    if clock := re.fullmatch(r"(\d+):([0-5]\d)(?::00)?", text):
        minutes = 60 * int(clock[1]) + int(clock[2])
    elif hours := re.fullmatch(r"(\d+(?:[.,]\d+)?(?:e[-+]\d\d)?)(?: h)?", text):
        minutes = 60 * float(hours[1].replace(",", ".")) + more_minutes
    if not 1 <= minutes <= MINUTES_PER_WEEK:
        raise InputError(f'"{text}" cannot be used. {_A_LENGTH}')
    return round(minutes)
