"""The steps of each call in a log, as its first vehicle to arrive took them, and their faults."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats
from emsgeo.core.privacy import FEWEST_IN_GROUP
from emsgeo.logs.call_log import CallLog, has_times_of_day
from emsgeo.readers.calls.names import EVENTS, TRANSPORT_EVENTS

# A vehicle that has been free for this long is taken to be back at its station.
HOME_AFTER_MINUTES = 20.0
# A few quick departures are real, as when the patient has gone. This many distort the speeds.
_MANY_LATE = 0.05
_AT_ONCE_MINUTES = 1.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Responses:
    """A log's calls with their durations in minutes. NaN marks what the log does not tell.

    The columns of `calls`, whose rows are the log's calls in order:

    - hour (of the week), day, call_class, district;
    - unit, station and the events of the first vehicle to arrive, else of the first sent;
    - rest: how long that vehicle had been free when it was sent;
    - call_handling, turnout, travel, and response from the start of the clock;
    - scene, to_hospital, handover; transported; busy, for all its vehicles together;
    - left_at_once: it left within a minute of arriving.
    """

    log: CallLog
    calls: pd.DataFrame
    jobs: pd.DataFrame  # the log's, with "start", "end" and "rest"; only those that have a start
    rounded: tuple[str, ...]  # the events that are given to the whole minute
    late_share: float  # of the arrivals: those at which "on scene" seems pressed late
    absurd: int  # calls with a step too long to be real
    undated: int  # calls whose own time is empty, or days from the job's others

    @property
    def drops_late(self) -> bool:
        """Whether the journeys that end in leaving at once are kept out of the fits."""
        choice = self.log.settings.late_arrivals
        return choice == "drop" or (choice == "auto" and self.late_share > _MANY_LATE)

    def is_rounded(self, *events: str) -> bool:
        return all(event in self.rounded for event in events if event in self.log.columns)

    def _is_copied(self, step: str) -> bool:
        """Whether the log gives one and the same time for both ends of this step."""
        minutes = self.calls[step].dropna()
        return len(minutes) >= FEWEST_IN_GROUP and bool((minutes == 0).mean() > 0.98)

    def as_measured(self) -> pd.DataFrame:
        """The calls with only the steps that the log measures, each under its own name."""
        calls, has = self.calls.copy(), self.log.columns.__contains__
        from_call = _counts_from_call(self.log)
        sent = calls["dispatched"].fillna(calls["en_route"])
        since_dispatch = (calls["on_scene"] - sent).round(6)
        most = self.log.settings.max_busy_minutes
        calls["from_dispatch"] = since_dispatch.where(since_dispatch.between(0, most))
        calls["call_to_en_route"] = np.nan
        if from_call and not has("dispatched"):
            calls["call_to_en_route"] = calls["call_handling"]
        if not (from_call and has("dispatched")) or self._is_copied("call_handling"):
            calls["call_handling"] = np.nan
        if self._is_copied("turnout"):
            calls["turnout"] = np.nan
        return calls

    def gaps(self) -> Iterator[str]:
        """What the figures leave out or take in, for want of a step."""
        columns, arrives = self.log.columns, self.calls["response"].count() > 0
        if not has_times_of_day(self.log):
            yield "The log has dates but no times of day, so it shows no pattern by the hour."
        if arrives and "received" not in columns:
            start = columns.get("dispatched") or columns["en_route"]
            yield (
                f'The log has no time of the call, so response times count from "{start}" and '
                "leave out call handling."
            )
        elif (
            _counts_from_call(self.log)
            and "dispatched" in columns
            and self._is_copied("call_handling")
        ):
            yield (
                f'"{columns["received"]}" is the same as "{columns["dispatched"]}", so response '
                "times leave out call handling."
            )
        if arrives and "dispatched" in columns and "en_route" not in columns:
            yield "The log has no time of setting off, so drive times include turnout."
        elif arrives and self._is_copied("turnout"):
            yield (
                f'"{columns["en_route"]}" is the same as "{columns["dispatched"]}", so drive times '
                "include turnout."
            )

    def faults(self) -> Iterator[str]:
        """What a reader must know about the log's own quality."""
        calls = self.calls
        if self.late_share:
            arrived = calls[calls["travel"].notna()]
            slowest = arrived["travel"] >= arrived["travel"].quantile(0.95)
            yield (
                f'"On scene" seems to be pressed late at about {self.late_share:.0%} of arrivals: '
                f"{arrived['left_at_once'].mean():.0%} of the vehicles leave or clear within a "
                f"minute of arriving, and {arrived['left_at_once'][slowest].mean():.0%} of those "
                "with the longest journeys. Their response times are overstated."
            )
        if self.rounded:
            every = len(self.rounded) == len({*EVENTS, *TRANSPORT_EVENTS} & {*self.log.columns})
            which = " and ".join(f'"{self.log.columns[event]}"' for event in self.rounded)
            yield (
                f"{'All times' if every else f'The times in {which}'} are rounded to the minute, "
                "so a duration that reads 8 minutes may be anything between 7 and 9."
            )
        if self.absurd > 0.002 * len(calls):
            yield (
                f"{self.absurd:,} calls ({self.absurd / len(calls):.1%}) have a step of over "
                f"{self.log.settings.max_busy_minutes / 60:g} hours, which points to a wrong date. "
                "Such durations are left out."
            )
        if self.undated > 0.002 * len(calls):
            yield (
                f"{self.undated:,} calls ({self.undated / len(calls):.1%}) have no time of the "
                "call, or one with a wrong date. They count as demand, but give no response time."
            )


def _counts_from_call(log: CallLog) -> bool:
    return log.settings.clock_starts == "received" and "received" in log.columns


def responses_of(log: CallLog) -> Responses:
    jobs, most = _timed_jobs(log), log.settings.max_busy_minutes
    own = jobs[(jobs["call"] >= 0) & jobs["sound"]]
    every = pd.RangeIndex(len(log))
    first = own.sort_values(["on_scene", "start"]).drop_duplicates("call").set_index("call")
    calls = first[["unit", "station", "rest", *EVENTS]].reindex(every)
    calls[["unit", "station"]] = calls[["unit", "station"]].fillna("")
    calls["received"] = log.arrival_minutes
    calls["hour"] = (local_minutes(log, log.arrival_minutes) // 60 % 168).astype(np.int64)
    calls["day"] = log.received.astype("datetime64[D]")
    calls["call_class"] = "" if log.call_class is None else log.call_class
    calls["district"] = "" if log.district is None else log.district

    has = log.columns.__contains__
    sent = calls["dispatched" if has("dispatched") else "en_route"]
    off = calls["en_route" if has("en_route") else "dispatched"]
    from_call = _counts_from_call(log)
    # The time of the call is empty, or was given up as days from the job's other times.
    undated = own.groupby("call")["received"].count().reindex(every) == 0
    clock = calls["received"].mask(undated) if from_call else own.groupby("call")["start"].min()
    left = first["left_scene"].where(first["left_scene"] >= first["on_scene"])
    carried = own[own["left_scene"].notna() | own["at_hospital"].notna()]
    carried = carried.sort_values("left_scene").drop_duplicates("call").set_index("call")
    steps = pd.DataFrame(
        {
            "call_handling": sent - clock,
            "turnout": off - sent if has("dispatched") and has("en_route") else np.nan,
            "travel": calls["on_scene"] - off,
            "response": calls["on_scene"] - clock,
            # Without the time of leaving, that of a transported patient is unknown.
            "scene": left.fillna(first["available"].where(first["at_hospital"].isna()))
            - first["on_scene"],
            "to_hospital": carried["at_hospital"] - carried["left_scene"],
            "handover": carried["available"] - carried["at_hospital"],
        },
        index=every,
    ).round(6)
    absurd = (steps > most).any(axis=1)
    calls = calls.join(steps.where((steps >= 0) & (steps <= most)))
    calls["transported"] = every.isin(carried.index)
    calls["busy"] = log.busy_minutes
    calls["left_at_once"] = calls["scene"] < _AT_ONCE_MINUTES
    return Responses(
        log=log,
        calls=calls,
        jobs=jobs,
        rounded=_rounded_events(log),
        late_share=_late_share(calls),
        absurd=int(absurd.sum()),
        undated=int((undated & every.isin(own["call"])).sum()) if from_call else 0,
    )


def local_minutes(log: CallLog, minutes: Floats) -> Floats:
    """The log's minutes on the local clock, from the Monday before its first call."""
    on_the_wall = (log.received - log.received[0]) / np.timedelta64(1, "m")
    ahead = on_the_wall - log.arrival_minutes + log.start_minute_of_week
    before = np.searchsorted(log.arrival_minutes, minutes, side="right") - 1
    return minutes + ahead[before.clip(0)].round(6)


def _timed_jobs(log: CallLog) -> pd.DataFrame:
    jobs = log.jobs.copy()
    jobs["start"] = jobs["dispatched"].fillna(jobs["en_route"])
    if not {"dispatched", "en_route"} & log.columns.keys():
        jobs["start"] = jobs["received"]
    length = jobs["available"] - jobs["start"]
    jobs["end"] = jobs["available"].where(length.between(0, log.settings.max_busy_minutes))
    jobs = jobs[jobs["start"].notna()].sort_values("start", kind="stable", ignore_index=True)
    freed = jobs.groupby("unit")["end"].shift()
    jobs["rest"] = (jobs["start"] - freed).where(jobs["unit"] != "")
    return jobs.assign(unit="", rest=np.nan) if overlapping(jobs["rest"].to_numpy()) else jobs


def overlapping(rest_minutes: Floats) -> bool:
    """Whether units are so often on two jobs at once that they must be squads, not vehicles."""
    return bool((rest_minutes < -5).sum() > 0.1 * np.isfinite(rest_minutes).sum())


def _rounded_events(log: CallLog) -> tuple[str, ...]:
    def whole(event: str) -> bool:
        minutes = log.jobs[event].dropna() + log.start_minute_of_week
        return len(minutes) >= 10 and ((minutes - minutes.round()).abs() < 1e-4).mean() > 0.9

    events = (*EVENTS, *TRANSPORT_EVENTS) if has_times_of_day(log) else ()
    return tuple(event for event in events if whole(event))


def _late_share(calls: pd.DataFrame) -> float:
    """How much commoner it is to leave at once than after the shorter half of the journeys.

    A real short stay has nothing to do with the journey; a late button lengthens it.
    """
    arrived = calls[calls["travel"].notna() & calls["scene"].notna()]
    short = arrived["travel"] <= arrived["travel"].median()
    if min(short.sum(), (~short).sum()) < 10:
        return 0.0
    quick, usual = arrived["left_at_once"].mean(), arrived["left_at_once"][short].mean()
    chance = np.sqrt(quick * (1 - quick) * (1 / short.sum() - 1 / len(short)))
    return float(quick - usual) if quick - usual > max(3 * chance, 0.005) else 0.0


def unrounded(minutes: Floats) -> Floats:
    """Whole minutes spread over the half minute on either side, the same way on every run.

    Else all the journeys that read 4 minutes would count as within 4, and half of them are not.
    """
    golden = np.arange(len(minutes)) * (np.sqrt(5) - 1) / 2 % 1
    spread = np.empty(len(minutes))
    spread[np.argsort(minutes, kind="stable")] = golden - 0.5
    return np.abs(minutes + spread)
