"""Which column of a dispatch export holds what, and which of its rows count."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from emsgeo.core.arrays import Bools
from emsgeo.core.errors import InputError, suggestion
from emsgeo.core.notices import warn
from emsgeo.logs.event_columns import STEPS, EventColumn, find_events
from emsgeo.logs.settings import CalibrationSettings, ValueLists
from emsgeo.readers.opening import open_blocks
from emsgeo.readers.position_columns import find_position_columns
from emsgeo.readers.repeats import find_call_column
from emsgeo.readers.table import Source, Table, as_text, joined
from emsgeo.readers.times.time_columns import TimeColumn, judge_times
from emsgeo.readers.used_columns import note_columns

# Between on_scene and available, on jobs that end at a hospital.
TRANSPORT_EVENTS = ("left_scene", "at_hospital")
EVENTS = tuple(event for event in STEPS if event not in TRANSPORT_EVENTS)
# In place of the columns that are not read, a number that differs wherever they do.
DIGEST = "\0digest"

_USUAL_NAMES = {
    "unit": ("unit id", "unit", "vehicle id", "vehicle", "call sign", "apparatus"),
    "priority": ("final priority", "priority", "call priority", "urgency", "triage"),
    "zone": ("zone id", "demand id", "zone"),
    "origin": (),
    "station": ("station", "station id", "site id", "post", "base", "origin"),
    "first_due": ("first due", "first due station", "station area"),
    "district": ("district", "neighborhood district", "neighbourhood", "borough"),
}


@dataclass(frozen=True, eq=False)
class LogColumns:
    events: dict[str, EventColumn]
    others: dict[str, str]
    times: dict[str, TimeColumn]

    def by_role(self) -> dict[str, str]:
        names = self.others | {event: str(one) for event, one in self.events.items()}
        roles = ("call_id", "unit", *EVENTS, *TRANSPORT_EVENTS, *_USUAL_NAMES)
        return {role: names[role] for role in roles if role in names}


def open_log(source: Source, settings: CalibrationSettings) -> tuple[Table, LogColumns]:
    """The columns that matter, as the first rows show them. The others are never held whole."""
    options = settings.model_dump(include={"layer", "encoding", "decimal"})
    with open_blocks(source, **options, label="the call log") as (head, rest):
        columns = _map_columns(head, settings)
        filters = [*(settings.keep or {}), *(settings.travel_keep or {})]
        wanted = {
            *columns.others.values(),
            *(name for one in columns.events.values() for name in (one.date, one.column) if name),
            *map(head.column, filters),
            *filter(None, find_position_columns(head, settings.x, settings.y, settings.crs)),
        }
        # With no unit to tell them apart, two vehicles sent together differ in some other column.
        digested = "call_id" in columns.others and "unit" not in columns.others
        blocks = chain([head], rest)
        table = joined(
            b.only([*wanted, DIGEST]) for b in (map(_with_digest, blocks) if digested else blocks)
        )
    note_columns(
        table.label, columns.others | {one.key: str(one) for one in columns.events.values()}
    )
    return table, columns


def _with_digest(block: Table) -> Table:
    cells = [pa.array(as_text(values), pa.large_string()) for _, values in block.frame.items()]
    rows = pc.binary_join_element_wise(*cells, pa.scalar("\t", pa.large_string()))
    digest = pd.util.hash_array(np.asarray(rows), categorize=False)
    return replace(block, frame=block.frame.assign(**{DIGEST: digest}))


def _map_columns(table: Table, settings: CalibrationSettings) -> LogColumns:
    """The column for each setting that has one: as named, else found by its name and values."""
    times = judge_times(table)
    named = {role: getattr(settings, role) for role in ("call_id", *_USUAL_NAMES)}
    columns = {role: table.column(name) for role, name in named.items() if name}
    events = find_events(table, times, settings)
    for role in (role for role, name in named.items() if name is None):
        usual = _USUAL_NAMES.get(role)
        found = find_call_column(table, times) if usual is None else table.find(*usual)
        if found and found not in (*columns.values(), *(one.column for one in events.values())):
            columns[role] = found
    for key, needs in (("classes", ("priority",)), ("origin_pattern", ("origin", "unit"))):
        if getattr(settings, key) and not columns.keys() & needs:
            raise InputError(
                f"{table.label}: {key} needs a column. Set {' or '.join(needs)} under "
                "[calibration]."
            )
    return LogColumns(events, columns, times)


def comparable(text: pd.Series) -> pd.Series:
    """Text without the differences of case, padding and Unicode form."""
    return text.str.normalize("NFKC").str.strip().str.casefold()


def rows_with(table: Table, wanted: ValueLists | None, key: str) -> Bools:
    """The rows that have one of the wanted values in each of these columns, in any case."""
    chosen = np.ones(len(table), dtype=bool)
    for name, values in (wanted or {}).items():
        column = table.column(name)
        codes, distinct = pd.factorize(table.text(column))
        text = pd.Series(distinct)
        folded, keys = comparable(text), comparable(pd.Series(values, dtype=str))
        present = set(folded)
        for value, plain in zip(values, keys, strict=True):
            if plain not in present:
                # The column may hold addresses or names, so only a short list of codes is shown.
                hint = suggestion(value, set(text)) if len(present) <= 30 else ""
                warn(
                    "log_value_never_held",
                    f'{table.label}: {key} names "{value}", which "{column}" never holds. {hint}',
                )
        chosen &= folded.isin(keys).to_numpy()[codes]
    return chosen
