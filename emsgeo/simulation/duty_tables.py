"""Reading a roster and a posting table."""

import re
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InputError, suggestion
from emsgeo.core.week import HOURS_PER_WEEK, MINUTES_PER_DAY, MINUTES_PER_WEEK, days_of
from emsgeo.domain.layout import UNTYPED
from emsgeo.domain.posting import PostingTable
from emsgeo.domain.roster import Roster, Shift
from emsgeo.simulation.settings import SimulationSettings

if TYPE_CHECKING:
    from emsgeo.readers.table import Source, Table

_MOST_VEHICLES = 10_000
# A spreadsheet may put a date before a time of day.
_CLOCK = re.compile(
    r"(?:\d{4}-\d\d-\d\d[ t])?(\d\d?)(?:[:h]?(\d\d)(?::00)?)?h? ?(?:([ap])\.?m\.?)?"
)


def read_roster(source: "Source", site_ids: Sequence[str]) -> Roster:
    table, sites = _opened(source, site_ids, "the roster")
    vehicles = _counts(table, "vehicles", least=0)
    types = table.text("type") if table.find("type") else [""] * len(table)
    if any(types) and not all(types):
        rows = table.name_rows([not kind for kind in types])
        raise InputError(f"{table.label}: the type is empty in {rows}. Give every shift one.")
    minutes, starts = _lengths(table), _starts(table)
    shifts = []
    for row, (days, kind) in enumerate(zip(table.text("days"), types, strict=True)):
        try:
            begins = [starts[row] + day * MINUTES_PER_DAY for day in days_of(days)]
        except InputError as error:
            raise InputError(f"{table.label}, row {table.rows[row]}: {error}") from None
        crews = (minutes[row], int(vehicles[row]), kind or UNTYPED)
        shifts += [Shift(sites[row], start % MINUTES_PER_WEEK, *crews) for start in begins]
    if not vehicles.any():
        raise InputError(f"{table.label} has no vehicles. Give it a row for each shift.")
    return Roster(tuple(shift for shift in shifts if shift.vehicles))


def read_posting_table(source: "Source", site_ids: Sequence[str]) -> PostingTable:
    table, sites = _opened(source, site_ids, "the posting table")
    free = _counts(table, table.find("free_vehicles", "free") or "free_vehicles", least=1)
    posts = tuple(dict.fromkeys(sites))
    wanted = np.zeros((free.max(initial=0) + 1, len(posts)), dtype=np.int64)
    each = _counts(table, "vehicles", least=0) if table.find("vehicles") else 1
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


def _opened(source: "Source", site_ids: Sequence[str], label: str) -> tuple["Table", list[str]]:
    from emsgeo.readers.opening import open_table

    table = open_table(source, label=label)
    # macOS splits accents off, so both sides are compared in one form.
    spelt = {unicodedata.normalize("NFC", name): name for name in site_ids}
    sites = table.text("site_id").str.normalize("NFC").map(lambda name: spelt.get(name, name))
    if (unknown := ~sites.isin(site_ids)).any():
        raise InputError(
            f"{table.label} names sites that the study lacks, in "
            f"{table.name_rows(unknown, 'site_id')}. {suggestion(sites[unknown].iloc[0], site_ids)}"
        )
    return table, sites.tolist()


def _counts(table: "Table", column: str, *, least: int) -> Ints:
    from emsgeo.readers.numbers import read_numbers

    values = read_numbers(table, column, minimum=least)
    _refuse(table, column, (values % 1 > 0) | (values > _MOST_VEHICLES), "a count of vehicles")
    return values.astype(np.int64)


def _starts(table: "Table") -> list[int]:
    minutes = np.array([_minutes(text) for text in table.text("start")])
    _refuse(table, "start", ~(minutes <= MINUTES_PER_DAY), "a time of day such as 07:30, or 7.5")
    return minutes.round().astype(int).tolist()


def _lengths(table: "Table") -> list[int]:
    minutes = np.array([_minutes(text, clock=":" in text) for text in table.text("hours")])
    possible = (minutes >= 1) & (minutes <= MINUTES_PER_WEEK)
    _refuse(table, "hours", ~possible, f"a length above 0 and up to {HOURS_PER_WEEK} hours")
    return minutes.round().astype(int).tolist()


def _minutes(text: str, *, clock: bool = True) -> float:
    if clock and (time := _CLOCK.fullmatch(" ".join(text.lower().split()))):
        hour, minute = int(time[1]), int(time[2] or 0)
        if minute >= 60 or (time[3] and hour > 12):
            return np.nan
        return 60 * (hour % 12 + 12 * (time[3] == "p") if time[3] else hour) + minute
    hours = float(text.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?", text) else np.nan
    # 7.30 may be half past seven, and 0.29 a spreadsheet's seven o'clock.
    return np.nan if clock and hours % 0.25 else 60 * hours


def _refuse(table: "Table", column: str, wrong: np.ndarray, wanted: str) -> None:
    if wrong.any():
        rows = table.name_rows(wrong, column)
        raise InputError(f'{table.label}: "{column}" cannot be used in {rows}. Give {wanted}.')
