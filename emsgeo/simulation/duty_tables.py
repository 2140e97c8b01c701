"""Reading a roster and a posting table."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.core.week import DAYS, MINUTES_PER_WEEK
from emsgeo.domain.posting import PostingTable
from emsgeo.domain.roster import Roster, Shift
from emsgeo.readers.faults import Faults
from emsgeo.simulation.duty_columns import (
    counts_in,
    find_column,
    loosely,
    open_duties,
    roster_columns,
    sites_in,
    tell_columns,
    types_in,
    vehicles_in,
)
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.simulation.shift_times import duty_of, on_24_hour_clock

if TYPE_CHECKING:
    from emsgeo.readers.table import Source, Table

_POST_ORDER = ["free", "post", "site_id"]  # the columns of tables/post_order.csv
_TIMES = ("days", "start", "end", "hours", "shift", *DAYS)


def read_roster(
    source: "Source",
    site_ids: Sequence[str],
    names: Sequence[tuple[str, str]] = (),
    types: Sequence[str] = (),
) -> Roster:
    """`names` pairs other names with the sites' ids, and `types` are spelt as the study does."""
    table, faults = open_duties(source, "the roster", ("roster", "shifts")), Faults()
    columns = roster_columns(table)
    with faults:
        sites = sites_in(table, columns.get("site_id"), site_ids, names)
    with faults:
        vehicles = vehicles_in(table, columns.get("vehicles"))
    with faults:
        kinds = types_in(table, columns.get("type"), types)
    with faults:
        duties = _duties(table, columns)
    faults.raise_any()
    shifts = [
        Shift(site, start, minutes, count, kind)
        for site, duty, count, kind in zip(sites, duties, vehicles.tolist(), kinds, strict=True)
        for start, minutes in duty
        if count
    ]
    if not shifts:
        raise InputError(f"{table.label} has no vehicles. Give it a row for each shift.")
    if "unit" in columns and "vehicles" not in columns:
        _check_units(table, columns["unit"], sites, duties)
    if long := [row for row, duty in enumerate(duties) if _overlap(duty)]:
        warn(
            "roster_shifts_overlap",
            f"{table.label}, {_rows(table, long)}: each day's shift outlasts the start of the "
            "next, so they take further vehicles. The hours should be one shift's, not the week's.",
        )
    tell_columns(table, columns)
    return Roster(tuple(shifts))


def read_posting_table(source: "Source", site_ids: Sequence[str]) -> PostingTable:
    table, faults = open_duties(source, "the posting table", ("posts", "post_order")), Faults()
    with faults:
        sites = sites_in(table, find_column(table, "site_id"), site_ids, ())
    with faults:
        free = counts_in(table, table.find("free_vehicles", "free") or "free_vehicles", least=1)
    with faults:
        each = vehicles_in(table, find_column(table, "vehicles"))
    faults.raise_any()
    if table.names == _POST_ORDER:  # Each row adds a post to those before it.
        rows, before = np.nonzero(free[:, None] >= free)
        free, sites, each = free[rows], [sites[row] for row in before], each[before]
    posts = tuple(dict.fromkeys(sites))
    wanted = np.zeros((free.max(initial=0) + 1, len(posts)), dtype=np.int64)
    np.add.at(wanted, (free, np.array([posts.index(site) for site in sites], dtype=int)), each)
    if not wanted.any():
        raise InputError(f"{table.label} has no posts. Give it a row for each post to fill.")
    for count in range(1, len(wanted)):
        if count not in free:
            wanted[count] = wanted[count - 1]
        elif wanted[count].sum() > count:
            raise InputError(
                f"{table.label} fills {wanted[count].sum()} posts with {count} free vehicles. "
                "Give each number of free vehicles at most that many."
            )
    return PostingTable(posts, wanted)


def named_posts(settings: SimulationSettings, site_ids: Sequence[str]) -> tuple[str, ...]:
    """The sites at which move-up may put vehicles, whatever the layout."""
    if settings.move_up in ("none", "coverage"):
        return settings.posts
    return read_posting_table(settings.move_up, site_ids).site_ids


def _duties(table: "Table", columns: dict[str, str]) -> list[list[tuple[int, int]]]:
    texts = {
        role: [" ".join(text.split()) for text in table.text(columns[role])]
        for role in _TIMES
        if role in columns
    }
    # A length such as 24 or 08:00 says nothing of the clock.
    clock_24 = on_24_hour_clock(
        text
        for role, cells in texts.items()
        for text in cells
        if role in ("start", "end") or "-" in text
    )
    duties = []
    faulty: dict[str, list[int]] = defaultdict(list)
    for row in range(len(table)):
        try:
            duties.append(duty_of({role: texts[role][row] for role in texts}, clock_24=clock_24))
        except InputError as error:
            for fault in str(error).splitlines():
                faulty[fault].append(row)
    if faulty:
        lines = (f"{table.label}, {_rows(table, rows)}: {fault}" for fault, rows in faulty.items())
        raise InputError("\n".join(lines))
    return duties


def _rows(table: "Table", positions: Iterable[int]) -> str:
    return table.name_rows(np.isin(np.arange(len(table)), list(positions)))


def _check_units(
    table: "Table", column: str, sites: list[str], duties: list[list[tuple[int, int]]]
) -> None:
    """Each row is to be one vehicle, which cannot work two shifts at once."""
    names, faults = table.text(column).tolist(), Faults()
    if any(several := [bool(re.search(r"\d *([,;&+/]|and ).*\d", name)) for name in names]):
        rows_named = table.name_rows(several, column)
        faults.add(f"{table.label} has several vehicles in {rows_named}. Give each its own row.")
    units: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row, name in enumerate(names):
        units[sites[row], loosely(name)].append(row)
    for (_, name), rows in units.items():
        if name and len(rows) > 1 and _overlap([shift for row in rows for shift in duties[row]]):
            faults.add(
                f'{table.label}, {_rows(table, rows)}: "{names[rows[0]]}" is on two shifts at '
                "once. Give each vehicle its own name, and one week's shifts."
            )
    faults.raise_any()
    if all(re.fullmatch(r"\d", name) for name in names) and set(names) != {"1"}:
        warn(
            "roster_units_numbered",
            f'{table.label}: "{column}" is taken to name one vehicle in each row. If it counts '
            'them, rename it "vehicles".',
        )


def _overlap(shifts: list[tuple[int, int]]) -> bool:
    starts, minutes = np.array(sorted(shifts), int).reshape(-1, 2).T
    return bool((np.diff(starts, append=starts[:1] + MINUTES_PER_WEEK) < minutes).any())
