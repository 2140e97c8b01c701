"""Which columns of a log give the time of each event. A name proposes, and the values decide."""

import re
from dataclasses import dataclass

from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import note, warn
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.readers.table import Table, folded, name_words
from emsgeo.readers.times.durations import unit_in_name
from emsgeo.readers.times.time_columns import TimeColumn, is_named_for_time

# In the order in which they happen, each with its usual names.
_NAMES = {
    "received": "received|callreceived|call|incident|created|opened|",
    "dispatched": "dispatched|dispatch|assigned|allocated",
    "en_route": "enroute|mobile|responding|departed|setoff|response",
    "on_scene": "onscene|atscene|arrived|arrival|arrivedonscene",
    "left_scene": "leftscene|leavescene|departscene|departedscene|tohospital|transport",
    "at_hospital": "athospital|arrivedhospital|hospitalarrival|atdestination|hospital",
    "available": "available|cleared|clear|inservice|backinservice|closed?",
}
STEPS = tuple(_NAMES)
# Failing those, a word within a longer name will do, if just one column of full times has it.
_WITHIN_NAMES = {
    "dispatched": "^(?!.*(?:cancel|queue)).*(?:dispatch|assign)",
    "en_route": "^(?!.*(?:hosp|dest|station)).*enroute",
    "on_scene": "^(?!.*(?:hosp|dest|station)).*(?:onscene|arriv)",
    "available": "^(?!.*(?:scene|call)).*(?:avail|clear|close)",
}
# These more often name a duration, a flag or a place, so their values must be beyond doubt.
_WEAK = ("response", "transport", "hospital", "")
_BEFORE = "(?:first|unit|date|and|time|dt|of)*"
_AFTER = "(?:date|and|time|stamp|dttm|dt|tm|ts|at|local|utc)*"

# For each key of durations: the event that it ends, those that it may count from, and its words.
DURATIONS = {
    "handling_duration": ("dispatched", ("received",), {"handling", "processing"}),
    "turnout_duration": ("en_route", ("dispatched", "received"), {"turnout", "chute"}),
    "travel_duration": ("on_scene", ("en_route", "dispatched"), {"travel", "drive"}),
    "response_duration": ("on_scene", ("received",), set()),
    "busy_duration": ("available", ("dispatched", "en_route", "received"), {"busy", "committed"}),
}
_JOB_MINUTES, _DELAY_MINUTES = 6 * 60, 60


@dataclass(frozen=True)
class EventColumn:
    """A column of times, perhaps with its `date` apart; or of durations `since` another event."""

    key: str
    column: str
    date: str | None = None
    since: str | None = None

    def __str__(self) -> str:
        return f"{self.date} + {self.column}" if self.date else self.column


def find_events(
    table: Table, times: dict[str, TimeColumn], settings: CalibrationSettings
) -> dict[str, EventColumn]:
    """The columns of the events that the log has, in the order in which they happen."""
    return _Finding(table, times, settings).events()


class _Finding:
    def __init__(
        self, table: Table, times: dict[str, TimeColumn], settings: CalibrationSettings
    ) -> None:
        self.table, self.times, self.settings = table, times, settings
        self.found: dict[str, EventColumn] = {}
        self.durations = {
            key: table.column(name) for key in DURATIONS if (name := getattr(settings, key))
        }

    def events(self) -> dict[str, EventColumn]:
        for event in STEPS:
            if name := getattr(self.settings, event):
                self.found[event] = self._as_named(event, name)
        for event in STEPS:
            if self._is_open(event) and (column := self._by_name(event)):
                self.found[event] = EventColumn(event, column)
        for event, words in _WITHIN_NAMES.items():
            names = [name for name in self._free("stamp") if re.search(words, folded(name))]
            if self._is_open(event) and event not in self.found and len(names) == 1:
                self.found[event] = EventColumn(event, names[0])
        self._join_dates()
        self._settle_start()
        self._refuse_durations_as_times()
        self._add_durations()
        self._warn_of_unused()
        return {event: self.found[event] for event in STEPS if event in self.found}

    def _is_open(self, event: str) -> bool:
        by_duration = any(DURATIONS[key][0] == event for key in self.durations)
        return getattr(self.settings, event) is None and not by_duration

    def _free(self, *kinds: str) -> list[str]:
        taken = {name for one in self.found.values() for name in (one.column, one.date)}
        taken |= set(self.durations.values())
        return [name for name, own in self.times.items() if own.kind in kinds and name not in taken]

    def _as_named(self, event: str, name: str) -> EventColumn:
        date, plus, clock = name.partition(" + ")
        if plus and name not in self.times:
            return EventColumn(event, self.table.column(clock), self.table.column(date))
        return EventColumn(event, self.table.column(name))

    def _by_name(self, event: str) -> str | None:
        for kinds in (("stamp",), ("clock",), ("date",), ("empty",)):
            matches = [
                (usual, name)
                for usual in _NAMES[event].split("|")
                for name in self._free(*kinds)
                if folded(name) and re.fullmatch(_BEFORE + usual + _AFTER, folded(name))
            ]
            doubted = [name for _, name in matches if not self._is_time_of_day(name)]
            for usual, name in sorted(matches, key=lambda match: match[1] in doubted):
                sure = kinds == ("stamp",) or (kinds != ("empty",) and not usual)
                if usual not in _WEAK or sure or (kinds == ("clock",) and name not in doubted):
                    return name
        return None

    def _is_time_of_day(self, name: str) -> bool:
        """Whether a clock column follows the call, as a duration that is written alike does not."""
        start = next((self.found[e].column for e in STEPS if e in self.found), name)
        own = self.times[name]
        if own.kind != "clock" or start == name:
            return True
        if self.times[start].kind == "date":
            return own.goes_round_the_clock
        return own.follows(self.times[start], within_minutes=_JOB_MINUTES)

    def _join_dates(self) -> None:
        """ "Dispatch Date" and "Dispatch Time" are one time. A date alone is none."""
        for event, one in list(self.found.items()):
            kind = self.times[one.column].kind
            if one.date or kind not in ("date", "clock"):
                continue
            partners = self._free("clock" if kind == "date" else "date")
            if twin := next((n for n in partners if _stem(n) == _stem(one.column)), None):
                date, clock = (one.column, twin) if kind == "date" else (twin, one.column)
                self.found[event] = EventColumn(event, clock, date)
            elif kind == "date" and event != "received":
                if getattr(self.settings, event):
                    raise self._only_dates(one)
                del self.found[event]

    def _settle_start(self) -> None:
        """The first event needs both a date and a time of day."""
        received = self.found.get("received")
        dated = received if received and self.times[received.column].kind == "date" else None
        if dated or (received is None and self._is_open("received")):
            self.found.pop("received", None)
            if earliest := self._earliest(stamps=not (dated and self.settings.received)):
                date = dated.column if dated and self.times[earliest].kind == "clock" else None
                self.found["received"] = EventColumn("received", earliest, date)
                warn(
                    "log_received_guessed",
                    f'{self.table.label}: the time of the call is taken from "{earliest}", the '
                    "earliest in each row. If that is wrong, set received under [calibration].",
                )
            elif dated and not self.found:
                self.found["received"] = dated  # It still gives a call rate.
            elif dated and self.settings.received:
                raise self._only_dates(dated)
        event = next((event for event in STEPS[:2] if event in self.found), None)
        if event is None:
            raise InputError(
                f"{self.table.label}: no column was found for the time of the call. Set received "
                f"under [calibration] to one of: {listed(self.table.names, most=30)}."
            )
        first = self.found[event]
        if self.times[first.column].kind == "clock" and not first.date:
            dates = [n for n in self._free("date") if not re.search("birth|dob", folded(n))]
            dates = [n for n in dates if not self.times[n].numeric] or dates
            dates = [dated.column] if dated else dates
            if not dates or not all(
                self.table.text(n).equals(self.table.text(dates[0])) for n in dates
            ):
                raise InputError(
                    f'{self.table.label}: "{first.column}" has no date. Name the column of dates '
                    f'too, as in {event} = "{(dates or ["Date"])[0]} + {first.column}".'
                )
            self.found[event] = EventColumn(event, first.column, dates[0])

    def _earliest(self, *, stamps: bool) -> str | None:
        """The unused column whose times the others' follow."""
        clocks = [name for name in self._free("clock") if self.times[name].goes_round_the_clock]
        names = [
            name
            for name in (*(self._free("stamp") if stamps else ()), *clocks)
            if not self.times[name].numeric or is_named_for_time(name)
        ]
        if following := next((self.found[e].column for e in STEPS if e in self.found), None):
            after = self.times[following]
            within = _DELAY_MINUTES if self.found.keys() & STEPS[:3] else _JOB_MINUTES
            names = [n for n in names if after.follows(self.times[n], within_minutes=within)]

        def followers(name: str) -> tuple[int, float]:
            own, others = self.times[name], [self.times[other] for other in names]
            count = sum(other.follows(own, within_minutes=_JOB_MINUTES) for other in others)
            return count, sum(other.minutes_after(own) for other in others)

        return max(names, key=followers, default=None)

    def _only_dates(self, one: EventColumn) -> InputError:
        return InputError(
            f'{self.table.label}: "{one.column}" holds dates without times, which cannot time a '
            f'job. Name the column of times too, as in {one.key} = "{one.column} + Time", or set '
            f'{one.key} = "" under [calibration].'
        )

    def _refuse_durations_as_times(self) -> None:
        first = next(event for event in STEPS if event in self.found)
        for event, one in self.found.items():
            numbers = self.times[one.column].kind == "number" and event != first
            if numbers or not (one.date or self._is_time_of_day(one.column)):
                keys = " or ".join(key for key, rule in DURATIONS.items() if rule[0] == event)
                way = f'If they are, set {keys} = "{one.column}"; else set' if keys else "Set"
                raise InputError(
                    f'{self.table.label}: "{one.column}" seems to hold durations, not the times of '
                    f'day that follow "{self.found[first]}". {way} {event} under [calibration] '
                    'to another column, or to "".'
                )

    def _add_durations(self) -> None:
        for key, (event, starts, words) in DURATIONS.items():
            column = self.durations.get(key)
            if column and event in self.found:
                raise InputError(f"{self.found[event].key} and {key} give the same time. Keep one.")
            if (
                getattr(self.settings, key) is None
                and self._is_open(event)
                and event not in self.found
            ):
                fitting = [n for n in self._likely_durations() if words.intersection(name_words(n))]
                sure = [
                    n
                    for n in fitting
                    if unit_in_name(n)
                    or self.settings.duration_unit
                    or self.table.text(n).str.contains(":.*:").any()
                ]
                column = sure[0] if len(fitting) == len(sure) == 1 else None
            since = next((start for start in starts if start in self.found), None)
            if column and since:
                self.found[event] = EventColumn(key, column, since=since)
            elif key in self.durations:
                raise InputError(f"{key} counts from {' or '.join(starts)}. Set that too.")
        if self.settings.duration_unit and not any(one.since for one in self.found.values()):
            note(
                "unused_duration_unit",
                "duration_unit has no effect, since no column of durations is used.",
            )

    def _likely_durations(self) -> list[str]:
        words = {"time", "duration"}.union(*(rule[2] for rule in DURATIONS.values()))
        return [
            name
            for name in self._free("number", "clock")
            if unit_in_name(name) or words.intersection(name_words(name))
            if not (self.times[name].goes_round_the_clock and self._is_time_of_day(name))
        ]

    def _warn_of_unused(self) -> None:
        lacking = [
            e
            for e in ("en_route", "on_scene", "available")
            if self._is_open(e) and e not in self.found
        ]
        durations = self._likely_durations()
        moments = [
            name
            for name in self._free("stamp", "clock")
            if not self.times[name].numeric and name not in durations
        ]
        keys = [key for key, rule in DURATIONS.items() if rule[0] in lacking]
        for names, remedy in ((moments, lacking), (durations, keys)):
            if lacking and names:
                quoted = listed(f'"{name}"' for name in names)
                warn(
                    "log_times_unused",
                    f"{self.table.label} has times that are not used: {quoted}. To use them, "
                    f"set {' or '.join(remedy)} under [calibration].",
                )


def _stem(name: str) -> str:
    return re.sub(f"^{_BEFORE}|{_AFTER}$", "", folded(name))
