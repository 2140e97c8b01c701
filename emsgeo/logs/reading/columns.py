"""Opening a dispatch export: its shape, and which of its columns holds what."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.logs.reading.durations import warn_of_unused_times, with_durations
from emsgeo.logs.reading.event_columns import find_events, in_order
from emsgeo.logs.reading.files import FILE, Sources, need_columns, open_files, whole
from emsgeo.logs.reading.joining import joined_tables, number_columns
from emsgeo.logs.reading.moments import EventColumn, as_named
from emsgeo.logs.reading.name_columns import ROLES, find_name_columns, position_columns
from emsgeo.logs.reading.statuses import a_column_for_each_status, find_status_column
from emsgeo.logs.reading.times import read_moments
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.readers.calls.assembled import PLUS, dates_and_clocks, with_assembled
from emsgeo.readers.calls.names import EVENTS, STEPS, TRANSPORT_EVENTS, is_nfirs
from emsgeo.readers.calls.number_column import choose_call_column
from emsgeo.readers.calls.repeats import Whereabouts
from emsgeo.readers.calls.samples import rows_to_quote
from emsgeo.readers.coordinates import locate
from emsgeo.readers.table import Table, joined
from emsgeo.readers.times.dates import as_minutes
from emsgeo.readers.times.time_columns import TimeColumn, judge_times
from emsgeo.readers.used_columns import note_columns


@dataclass(frozen=True, eq=False, kw_only=True)
class OpenedLog:
    """A row for each call, or for each vehicle sent, with only the columns that matter."""

    table: Table
    head: Table  # the first rows with all their columns, for messages
    rows_read: int
    settings: CalibrationSettings  # with what the log's own standard settles
    events: dict[str, EventColumn]
    others: dict[str, str]
    position: tuple[str | None, str | None]
    times: dict[str, TimeColumn]

    def by_role(self) -> dict[str, str]:
        names = self.others | {event: str(one) for event, one in self.events.items()}
        roles = ("call_id", "unit", *EVENTS, *TRANSPORT_EVENTS, *ROLES)
        return {role: names[role] for role in roles if role in names}

    def by_key(self) -> dict[str, str]:
        """The keys of a study that would make this choice."""
        keys = {event: one.key for event, one in self.events.items()}
        return {keys.get(role, role): name for role, name in self.by_role().items()}


def open_log(source: Sources, settings: CalibrationSettings) -> OpenedLog:
    """The columns are chosen on the first rows. The others are never held whole."""
    with open_files(source, settings.layer, settings) as (head, rest):
        head = replace(head, confidential=True)
        if is_nfirs(head.names) and not settings.date_order:
            settings = settings.changed(date_order="month-first")
        number, rows_read = None, 0
        if settings.join:
            head, number, rows_read = _joined(whole(head, rest), settings)
        head = with_assembled(head, called := dates_and_clocks(head.names))
        times = judge_times(head)
        status = None if number else find_status_column(head, times, settings.call_id, settings)
        if status:
            rows = whole(head, (with_assembled(block, called) for block in rest))
            head, used = a_column_for_each_status(rows, status, times, settings.call_id, settings)
            note_columns(head.label, used)
            times, number, rows_read = judge_times(head), used["call_id"], len(rows)
        log = _choose(head, times, called, number, settings)
        wanted = _wanted(log)
        needed = [part for name in wanted for part in _parts(name, head)]
        later = (with_assembled(need_columns(block, needed), wanted) for block in rest)
        table = joined(block.only([*wanted, FILE]) for block in chain([log.head], later))
    head = rows_to_quote(log.head)
    return replace(log, table=table, head=head, rows_read=rows_read or len(table))


def _joined(table: Table, settings: CalibrationSettings) -> tuple[Table, str, int]:
    """One table, its column of call numbers, and the rows of the longer of the two."""
    assert settings.join is not None  # nosec B101
    with open_files(settings.join, settings.join_layer, settings) as blocks:
        tables = [table, replace(whole(*blocks), confidential=True)]
    numbers, used = number_columns(tables[0], tables[1], settings), dict[str, str]()
    side = int(len(tables[1]) >= len(table))
    longer, times = tables[side], judge_times(tables[side])
    if status := find_status_column(longer, times, numbers[side], settings):
        tables[side], used = a_column_for_each_status(
            longer, status, times, numbers[side], settings
        )
    table = joined_tables(tables[0], tables[1], numbers)
    note_columns(table.label, used | {"join_id": numbers[1]})
    return table, numbers[0], len(longer)


def _parts(name: str, head: Table) -> list[str]:
    parts = name.split(PLUS)
    return parts if all(part in head.frame for part in parts) else [name]


def _wanted(log: OpenedLog) -> list[str]:
    filters = [*(log.settings.keep or {}), *(log.settings.travel_keep or {})]
    return [
        *log.others.values(),
        *(name for one in log.events.values() for name in one.columns),
        *map(log.head.column, filters),
        *filter(None, log.position),
    ]


def _choose(
    head: Table,
    times: dict[str, TimeColumn],
    called: dict[str, str],
    number: str | None,
    settings: CalibrationSettings,
) -> OpenedLog:
    """`number` is the column of call numbers, if the log's shape has settled that."""
    given = {
        step: as_named(head, step, name) for step in STEPS if (name := getattr(settings, step))
    }
    if made := [name for one in given.values() for name in one.columns if name not in times]:
        head = with_assembled(head, made)
        times = times | judge_times(head.only(made))
    events = find_events(head, times, given, called, settings)
    events = in_order(with_durations(head, times, events, settings))
    warn_of_unused_times(head.label, times, events, settings)
    position = position_columns(head, settings)
    if number is None and settings.call_id is None:
        number = _agency_and_number(head) or choose_call_column(
            head, times, _whereabouts(head, times, events, position, settings), "calibration"
        )
    elif number is None and settings.call_id:
        number = head.find(settings.call_id) or PLUS.join(
            map(head.column, settings.call_id.split(PLUS))
        )
    head = with_assembled(head, filter(None, [number]))
    taken = [number or "", *(one.column for one in events.values())]
    others = {"call_id": number} if number else {}
    others |= find_name_columns(head.only(times), times, taken, settings)
    for key, needs in (("classes", ("priority",)), ("origin_pattern", ("origin", "unit"))):
        if getattr(settings, key) and not others.keys() & needs:
            raise InputError(
                f"{head.label}: {key} needs a column. Set {' or '.join(needs)} under [calibration]."
            )
    return OpenedLog(
        table=head,
        head=head,
        rows_read=len(head),
        settings=settings,
        events=events,
        others=others,
        position=position,
        times=times,
    )


def _agency_and_number(head: Table) -> str | None:
    """In NFIRS each fire department numbers its own calls."""
    if is_nfirs(head.names) and head.text("FDID").nunique() > 1:
        return PLUS.join(map(head.column, ("FDID", "INC_NO")))
    return None


def _whereabouts(
    head: Table,
    times: dict[str, TimeColumn],
    events: dict[str, EventColumn],
    position: tuple[str | None, str | None],
    settings: CalibrationSettings,
) -> Whereabouts:
    first = next(iter(events.values()))
    with collect_warnings():  # They are given when all the rows are read.
        lonlat = positions(head, position, settings)[0]
        # The first rows may leave the order of day and month open. Either shows which are close.
        for order in (settings.date_order, "day-first"):
            try:
                read = read_moments(head, [first], times, settings.changed(date_order=order))
            except InputError:
                continue
            return Whereabouts(
                as_minutes(read.local[first.column]), lonlat, first.key == "received"
            )
    return Whereabouts(None, lonlat)


def positions(
    table: Table, columns: tuple[str | None, str | None], settings: CalibrationSettings
) -> tuple[Floats, dict[str, str]]:
    """Each row's longitude and latitude, and the keys that would name their columns."""
    table = table.only(filter(None, columns))
    located = locate(table, x=columns[0], y=columns[1], crs=settings.crs, is_log=True)
    if located is None:
        return np.full((len(table), 2), np.nan), {}
    lonlat = located.lonlat()
    # Exports write 0, 0 for an address that could not be found.
    unknown = np.isnan(lonlat.sum(axis=1)) | (np.abs(lonlat).max(axis=1) < 1e-6)
    return np.where(unknown[:, None], np.nan, lonlat), located.keys()
