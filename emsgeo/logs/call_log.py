"""A dispatch export as calls and journeys, with a count of every row that was left out."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from emsgeo.core import progress
from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import collect_warnings, tell, warn
from emsgeo.core.privacy import unquoted
from emsgeo.core.week import MINUTES_PER_DAY, MINUTES_PER_WEEK
from emsgeo.logs.reading.columns import OpenedLog, open_log, positions
from emsgeo.logs.reading.files import FILE, Sources
from emsgeo.logs.reading.filters import comparable, rows_with
from emsgeo.logs.reading.name_columns import NEMSIS_PRIORITIES, names_in
from emsgeo.logs.reading.periods import number_periods, spread_over_their_days, warn_of_thin_months
from emsgeo.logs.reading.times import judge_call_rate, read_event_times
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.readers.calls.names import EVENTS, TRANSPORT_EVENTS
from emsgeo.readers.calls.number_column import misfit, refusal
from emsgeo.readers.calls.repeats import Whereabouts, number_calls, warn_of_uncounted_repeats
from emsgeo.readers.table import Table, sorted_rows
from emsgeo.readers.times.dates import as_minutes
from emsgeo.readers.used_columns import LogAccount, note_columns, note_log

# How many rows were left out, by what they were left out of and why.
RowCounts = dict[tuple[str, str], int]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Runs:
    """Journeys to a call from a known origin."""

    origin: np.ndarray  # the site's id, as the log writes it
    lonlat: Floats
    minutes: Floats
    day: np.ndarray  # datetime64[D]
    call_class: np.ndarray  # "" where it is unknown
    rest_minutes: Floats  # since the unit's last job ended; NaN where that is unknown
    stay_minutes: Floats  # until it left the scene, likewise


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CallLog:
    """One entry for each call, in the order of arrival. NaN marks what the log does not tell."""

    label: str
    settings: CalibrationSettings
    columns: dict[str, str]
    rows: int
    dropped: RowCounts
    received: np.ndarray  # datetime64, by the local clock
    arrival_minutes: Floats  # from the first call
    periods: np.ndarray  # n × 2 datetime64, by the local clock: the stretches that it covers
    hours: float  # their length
    lonlat: Floats
    call_class: np.ndarray | None  # names; "" where a call has none
    delay_minutes: Floats  # until the first vehicle set off
    busy_minutes: Floats  # of all its vehicles together
    vehicles: Ints
    runs: Runs | None
    district: np.ndarray | None  # names; "" where a call has none
    first_due: np.ndarray | None  # the station's id, likewise
    zone: np.ndarray | None  # the zone's id, likewise
    # A row for each vehicle sent. "call" is the call's position, or -1 for work of the same
    # units that `keep` leaves out. "unit" and "station" are "" where unknown. Every event has a
    # column of minutes from the first call. "sound" is False if one is unreadable or backwards.
    jobs: pd.DataFrame

    def __len__(self) -> int:
        return len(self.received)

    def __repr__(self) -> str:
        return f"<CallLog: {len(self):,} calls from {self.label}>"

    @property
    def start_minute_of_week(self) -> float:
        """When the first call came, counted from Monday 00:00."""
        return float(minute_of_week(self.received[0]))


def has_times_of_day(log: CallLog) -> bool:
    """In a log of dates alone every call stands at midnight."""
    return bool((log.received != log.received.astype("datetime64[D]")).any())


def minute_of_week(moments: np.ndarray) -> Floats:
    return as_minutes(moments) % MINUTES_PER_WEEK


def read_call_log(
    source: Sources | CalibrationSettings, settings: CalibrationSettings | None = None
) -> CallLog:
    """Read a dispatch system's call log.

    Args:
        source: A file's path, a DataFrame, a list of several, or settings that name a `source`.
        settings: The log's columns and filters; by default they are found unaided.

    Returns:
        The calls, with their times in minutes and the counts of rows left out.
    """
    if isinstance(source, CalibrationSettings):
        if source.source is None:
            raise InputError("There is no call log. Set source under [calibration].")
        return read_call_log(source.source, source)
    with collect_warnings() as notices:
        opened = open_log(source, settings or CalibrationSettings())
        with progress.stage("Sorting the log into calls"):
            reading = _Reading(opened)
            del opened  # The text of the times takes most of the memory, and is done with.
            pa.default_memory_pool().release_unused()
            log = reading.log()
    tell(map(unquoted, notices))
    return log


class _Reading:
    """The rows of one export, on their way to becoming calls."""

    def __init__(self, opened: OpenedLog) -> None:
        table, settings = opened.table, opened.settings
        self.settings, self.head, self.rows_read = settings, opened.head, opened.rows_read
        self.dropped: RowCounts = {}
        self.lonlat, position_keys = positions(table, opened.position, settings)
        times = read_event_times(table, opened.head, opened.events, opened.times, settings)
        self.steps, self.start, self.local = times.steps, times.start, times.local
        self.shared_start, self.timed = times.shared_start, times.timed
        self.unreadable, self.astray = times.unreadable, times.astray
        self.minutes = self.steps[[event for event in EVENTS if event in self.steps]]
        others = {
            role: name
            for role, name in opened.others.items()
            if getattr(settings, role) or _is_filled(table, name)
        }
        events = {event: opened.events[event] for event in self.steps}
        opened = replace(opened, events=events, others=others)
        self.columns = opened.by_role()
        note_columns(table.label, opened.by_key() | position_keys)
        filters = map(table.column, [*(settings.keep or {}), *(settings.travel_keep or {})])
        self.table = table.only([*opened.others.values(), *filters, FILE])

    def log(self) -> CallLog:
        settings = self.settings
        usable = self._keep(np.isfinite(self.start), "everything", "no readable time of call")
        period = np.full(len(usable), -1)
        start = self.start[usable]
        period[usable] = number_periods(start if self.timed else spread_over_their_days(start))
        usable = self._keep(period >= 0, "everything", "a date far from all others", usable)
        call = self._number_calls()
        usable = self._keep(~self._repeats(call), "everything", "a repeat of another row", usable)
        sound = self._keep(~self.unreadable, "durations", "a time that cannot be read", usable)
        backwards = (self.minutes < self.minutes.cummax(axis=1)).any(axis=1).to_numpy()
        reason = "times out of order, such as arrival before dispatch"
        sound = self._keep(~backwards, "durations", reason, sound)
        if astray := int(self.astray.sum()):
            warn(
                "log_received_astray",
                f'{self.table.label}: in {astray:,} of the rows "{self.columns["received"]}" is '
                "over 12 hours from the other times. They count from the next, and give no delay.",
            )

        wanted = rows_with(self.table, settings.keep, "keep")
        kept = self._keep(wanted, "calls", "not among the values in keep", usable)
        if not kept.any():
            raise InputError(f"{self.table.label}: no row has all the values in keep. Loosen it.")
        lonlat, classes = self.lonlat, self._classes(kept)
        rows = pd.DataFrame(
            {
                "call": call,
                "start": self.start,
                "received": self.local,
                "lon": lonlat[:, 0],
                "lat": lonlat[:, 1],
                "call_class": classes,
                "delay": self._delays(kept & sound),
                "busy": self._busy_times(kept & sound),
                "district": self._names("district"),
                "first_due": self._names("first_due"),
                "zone": self._names("zone"),
            }
        )
        calls = _one_row_a_call(rows[kept])
        periods, hours = self._periods(period, call, usable)
        if len(periods) == 1:
            warn_of_thin_months(self.table.label, calls["received"].to_numpy())
        judge_call_rate(self.table.label, self.columns[self.minutes.columns[0]], len(calls), hours)
        if settings.travel_keep is not None:
            wanted = rows_with(self.table, settings.travel_keep, "travel_keep")
        runs = self._runs(sound & wanted, lonlat, classes)
        self._report(calls, call[kept & sound], kept & sound)
        return CallLog(
            label=self.table.label,
            settings=settings,
            columns=self.columns,
            rows=len(self.table),
            dropped=self.dropped,
            received=calls["received"].to_numpy(),
            arrival_minutes=(calls["start"] - calls["start"].min()).to_numpy(),
            periods=periods,
            hours=hours,
            lonlat=calls[["lon", "lat"]].to_numpy(),
            call_class=self._of_calls(calls["call_class"], "priority"),
            delay_minutes=calls["delay"].to_numpy(),
            busy_minutes=calls["busy"].to_numpy(),
            vehicles=calls["vehicles"].to_numpy(),
            runs=runs,
            district=self._of_calls(calls["district"], "district"),
            first_due=self._of_calls(calls["first_due"], "first_due"),
            zone=self._of_calls(calls["zone"], "zone"),
            jobs=self._jobs(calls, call, usable, kept, sound),
        )

    def _names(self, role: str) -> pd.Series | None:
        return self._text(role).replace("", None) if role in self.columns else None

    def _of_calls(self, names: pd.Series, role: str) -> np.ndarray | None:
        return names.fillna("").to_numpy(str) if role in self.columns else None

    def _origins(self) -> pd.Series | None:
        """The site from which each row's vehicle set off, or "" for none."""
        pattern = self.settings.origin_pattern
        if "origin" not in self.columns and not pattern:
            return None
        origin = self._text("origin" if "origin" in self.columns else "unit")
        if not pattern:
            return origin
        codes, names = pd.factorize(origin)
        ids = pd.Series(names, dtype=object).str.extract(pattern).iloc[:, 0].fillna("")
        return pd.Series(ids.to_numpy()[codes], dtype="str")

    def _jobs(
        self, calls: pd.DataFrame, call: Ints, usable: Bools, kept: Bools, sound: Bools
    ) -> pd.DataFrame:
        jobs = (self.steps - calls["start"].min()).reindex(columns=[*EVENTS, *TRANSPORT_EVENTS])
        station = None if self.settings.station else self._origins()
        if station is None and "station" in self.columns:
            station = self._text("station")
        jobs = jobs.assign(
            call=np.where(kept, calls.index.get_indexer(pd.Index(call)), -1),
            unit=self._text("unit") if "unit" in self.columns else "",
            station="" if station is None else station,
            sound=sound,
        )
        ours = jobs["unit"].isin(set(jobs["unit"][kept].unique()) - {""}).to_numpy()
        order = ["call", "dispatched", "on_scene", "available"]
        return jobs[kept | (usable & ours)].sort_values(order, ignore_index=True)

    def _keep(self, good: Bools, purpose: str, reason: str, among: Bools | None = None) -> Bools:
        """The good rows among those given. The others are counted under `reason`."""
        among = np.ones(len(good), dtype=bool) if among is None else among
        if count := int((among & ~good).sum()):
            self.dropped[purpose, reason] = count
        return among & good

    def _text(self, role: str) -> pd.Series:
        return names_in(self.table, self.columns[role])

    def _number_calls(self) -> Ints:
        label, unsaid = self.table.label, self.settings.call_id is None
        where = Whereabouts(self.shared_start, self.lonlat, "received" in self.columns)
        if column := self.columns.get("call_id"):
            call = number_calls(self.table, column, where)
            if FILE in self.table.frame:  # Each file may be another agency's, with its own numbers.
                file = self.table.frame[FILE]
                other = (file != file.groupby(call).transform("first")).to_numpy()
                apart = replace(where, of_the_call=False).disagreeing(call, strictly=True)
                call = call + (call.max() + 1) * file.to_numpy(np.int64) * (other & apart)
            if fault := misfit(column, call, where, guessed=unsaid):
                raise refusal(self.head, column, fault, "calibration")
            return call
        if (
            unsaid
            and not warn_of_uncounted_repeats(label, where, "calibration")
            and "unit" in self.columns
        ):
            warn(
                "log_without_call_numbers",
                f"{label} has no column of call numbers, so every row counts as a call. If a "
                "call can have several rows, set call_id under [calibration].",
            )
        return np.arange(len(self.table))

    def _repeats(self, call: Ints) -> Bools:
        """Only the columns in use can tell two rows apart, so no other changes a figure."""
        unit = self._text("unit") if "unit" in self.columns else ""
        files = self.table.frame.get(FILE)
        if "call_id" in self.columns:
            rows = pd.DataFrame({"call": call, "unit": unit, "file": 0 if files is None else files})
            repeats = rows.duplicated(keep=False).to_numpy(copy=True)
            repeats[repeats] = self.minutes.join(rows)[repeats].duplicated()
            if files is not None:  # Exports overlap. A job is taken from the one that tells most.
                fullest = rows.iloc[np.argsort(-self.steps.count(axis=1), kind="stable")]
                chosen = fullest.groupby(["call", "unit"])["file"].transform("first")
                repeats |= (files != chosen.sort_index()).to_numpy()
            return repeats
        if files is None or not self.timed:
            return np.zeros(len(call), bool)
        keys = [pd.Series(key, files.index) for key in (self.start // 1, unit, *self.lonlat.T)]
        return (files > files.groupby(keys, dropna=False).transform("min")).to_numpy()

    def _classes(self, rows: Bools) -> pd.Series | None:
        if "priority" not in self.columns:
            return None
        codes, distinct = pd.factorize(self._text("priority"))
        names = pd.Series(distinct).str.normalize("NFC")
        if set(names) <= {"", *NEMSIS_PRIORITIES}:
            names = names.replace(NEMSIS_PRIORITIES)
        # "Red" and "RED" are one class, under the commoner spelling.
        counts = pd.Series(np.bincount(codes)).groupby(names).sum()
        spellings = counts.sort_values(kind="stable").index.to_series()
        names = comparable(names).map(dict(zip(comparable(spellings), spellings, strict=True)))
        names = names.take(codes).reset_index(drop=True)
        if self.settings.classes:
            names = pd.Series("", index=names.index)
            for name, values in self.settings.classes.items():
                members = rows_with(self.table, {self.columns["priority"]: values}, "classes")
                if (names[members] != "").any():
                    raise InputError(f'classes gives a priority of "{name}" to two classes.')
                names[members] = name
        self._keep((names != "").to_numpy(), "class shares", "no class", rows)
        return names.where(names != "")

    @property
    def _setting_off(self) -> str:
        return "en_route" if "en_route" in self.columns else "dispatched"

    def _between(self, first: str, last: str, purpose: str, rows: Bools) -> Floats:
        """Minutes between two events; NaN outside these rows and where a time is missing."""
        if first == last or not {first, last} <= self.columns.keys():
            return np.full(len(rows), np.nan)
        minutes = (self.minutes[last] - self.minutes[first]).to_numpy().round(6)
        reason = f'"{self.columns[first]}" or "{self.columns[last]}" is empty'
        return np.where(self._keep(np.isfinite(minutes), purpose, reason, rows), minutes, np.nan)

    def _delays(self, rows: Bools) -> Floats:
        first = self.settings.clock_starts
        if first not in self.columns:
            first = self.minutes.columns[0]
        if first not in (self.settings.clock_starts, self._setting_off):
            warn(
                "log_delay_start",
                f'{self.table.label}: the delay is counted from "{self.columns[first]}".',
            )
        return self._between(first, self._setting_off, "delay", rows)

    def _busy_times(self, rows: Bools) -> Floats:
        first = next(e for e in ("dispatched", "en_route", "received") if e in self.columns)
        minutes = self._between(first, "available", "busy time", rows)
        most = self.settings.max_busy_minutes
        closed = self._keep(~(minutes > most), "busy time", f"over {most:g} minutes")
        return np.where(closed, minutes, np.nan)

    def _periods(self, period: Ints, call: Ints, rows: Bools) -> tuple[np.ndarray, float]:
        table = pd.DataFrame({"start": self.start, "local": self.local, "period": period})
        stretches = table[rows].groupby(call[rows]).min().groupby("period")
        first, last = stretches.min(), stretches.max()
        if not self.timed:
            last["start"] += MINUTES_PER_DAY
        minutes = float((last["start"] - first["start"]).sum())
        if minutes <= 0:
            raise InputError(
                f"{self.table.label}: all its calls came at the same time, so it gives no call "
                "rate. Set received under [calibration] to a column of dates with times."
            )
        if len(first) > 1:
            resumed = listed(f"{moment:%Y-%m-%d}" for moment in first["local"].iloc[1:])
            warn(
                "log_break",
                f"{self.table.label} has a long break before {resumed}. The call rate counts "
                "only the time outside the breaks.",
            )
        # n calls span n - 1 gaps, so each stretch was watched for one gap more than it spans.
        mean_gap = minutes / (stretches.size() - 1).sum() if self.timed else 0
        periods = np.column_stack([first["local"].to_numpy(), last["local"].to_numpy()])
        return periods, float(minutes + len(first) * mean_gap) / 60

    def _runs(self, rows: Bools, lonlat: Floats, classes: pd.Series | None) -> Runs | None:
        timed = {self._setting_off, "on_scene"} <= self.columns.keys()
        if (origin := self._origins()) is None:
            if "station" not in self.columns or not timed:
                return None
            origin = self._text("station")
        if not timed:
            raise InputError(
                f"{self.table.label}: fitting drive times needs the times of setting off and of "
                "arrival. Set en_route and on_scene under [calibration]."
            )
        if self._setting_off == "dispatched":
            warn(
                "log_without_en_route",
                f"{self.table.label} has no time of setting off, so its journeys count from "
                "dispatch and include turnout. Set en_route if there is such a column.",
            )
        rows = self._keep((origin != "").to_numpy(), "travel", "no known origin", rows)
        rows = self._keep(np.isfinite(lonlat[:, 0]), "travel", "no position", rows)
        minutes = self._between(self._setting_off, "on_scene", "travel", rows)
        most = self.settings.max_busy_minutes
        rows = self._keep(minutes <= most, "travel", f"over {most:g} minutes", np.isfinite(minutes))
        steps = self.steps.reindex(columns=[*EVENTS, *TRANSPORT_EVENTS])
        off = steps[self._setting_off]
        unit = self._text("unit").replace("", None) if "unit" in self.columns else off * np.nan
        freed = steps["available"][off.sort_values().index].groupby(unit).shift().sort_index()
        stay = steps["left_scene"].fillna(steps["available"]) - steps["on_scene"]
        return Runs(
            origin=origin[rows].to_numpy(str),
            lonlat=lonlat[rows],
            minutes=minutes[rows],
            day=self.local[rows].astype("datetime64[D]"),
            call_class=(origin.str[:0] if classes is None else classes.fillna(""))[rows].to_numpy(
                str
            ),
            rest_minutes=(off - freed)[rows].to_numpy(),
            stay_minutes=stay[rows].to_numpy().round(6),
        )

    def _report(self, calls: pd.DataFrame, call: Ints, rows: Bools) -> None:
        """`call` has the calls of these `rows`, whose times can be used."""
        arrived = self.steps["on_scene"][rows].notna() if "on_scene" in self.steps else []
        days = calls["received"].to_numpy().astype("datetime64[D]")
        account = LogAccount(
            rows=self.rows_read,
            calls=len(calls),
            calls_with_times=len(pd.unique(call[arrived])),
            first_day=str(days.min()),
            last_day=str(days.max()),
        )
        note_log(self.table.label, account)
        for (purpose, reason), count in self.dropped.items():
            if purpose in ("everything", "durations"):
                many = "1 row is" if count == 1 else f"{count:,} rows are"
                warn(
                    "log_rows_left_out",
                    f"{self.table.label}: {many} left out of {purpose}: {reason}.",
                )


def _is_filled(table: Table, column: str) -> bool:
    own = table.only([column])  # The sample spares a long column's reading.
    return any((names_in(rows, column) != "").any() for rows in (own.sample(), own))


def _one_row_a_call(rows: pd.DataFrame) -> pd.DataFrame:
    # Sorting by every column makes the result the same for any order of the rows.
    names = ["call_class", "district", "first_due", "zone"]
    rows = rows.astype(dict.fromkeys(names, "category"))  # Codes sort far faster than text.
    keys = [rows[name] for name in ("start", "delay", "busy", "lon", "lat")]
    keys.append(rows["call_class"].cat.codes.astype(np.uint32))  # The empty ones come last.
    by_call = rows.iloc[sorted_rows(*keys)].groupby("call", sort=False)
    calls = by_call[["start", "received", "lon", "lat", *names]].first()
    calls = calls.astype(dict.fromkeys(names, object))
    calls["delay"] = by_call["delay"].min()
    calls["busy"] = by_call["busy"].sum(skipna=False)
    calls["vehicles"] = by_call.size()
    return calls
