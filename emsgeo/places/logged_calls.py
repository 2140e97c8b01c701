"""A call log as demand: one row for each call, out of a row for each vehicle sent."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings, warn
from emsgeo.places.cells import fitting_width, hexagon_keys
from emsgeo.places.settings import DemandSettings
from emsgeo.readers.calls.names import STEPS, step_ranks
from emsgeo.readers.calls.number_column import (
    choose_call_column,
    misfit,
    named_call_column,
    refusal,
)
from emsgeo.readers.calls.repeats import (
    Whereabouts,
    is_one_place,
    number_calls,
    one_row_per_call,
    warn_of_uncounted_repeats,
)
from emsgeo.readers.globe import LocalPlane
from emsgeo.readers.opening import trimmed
from emsgeo.readers.position_columns import InArea, find_position_columns
from emsgeo.readers.table import Table, joined
from emsgeo.readers.times.dates import as_minutes, read_times
from emsgeo.readers.times.time_columns import judge_times
from emsgeo.readers.used_columns import LogAccount, note_log

# Beyond this a log keeps only the columns in use, and its calls are gathered into hexagons.
LONG_LOG_ROWS = 100_000
_LEAST_CELL_METRES = 500.0


@dataclass(frozen=True)
class CallKeys:
    """The columns that tell one call from another, if the table has them."""

    number: str | None = None
    time: str | None = None

    @classmethod
    def of(cls, head: Table, settings: DemandSettings) -> Self:
        if not settings.call_id and (settings.weight or settings.calls):
            return cls()
        times = judge_times(head)
        stamps = [name for name, own in times.items() if own.kind == "stamp" and not own.numeric]

        def likeness_to_received(name: str) -> tuple[bool, int, int]:
            ranks = step_ranks(name)
            step = min(map(STEPS.index, ranks), default=len(STEPS))
            return times[name].filled_share < 0.5, step, min(ranks.values(), default=0)

        time = min(stamps, key=likeness_to_received, default=None)
        if settings.call_id is not None:
            return cls(head.column(settings.call_id) if settings.call_id else None, time)
        if time is None:
            return cls(named_call_column(head))
        # The places are checked once they are known.
        where = Whereabouts(_times(head, time)[0], np.full((len(head), 2), np.nan))
        return cls(choose_call_column(head, times, where, "demand"), time)

    def first_rows(self, table: Table, lonlat: Floats, settings: DemandSettings) -> Ints | None:
        """Each call's first row that has a place; None if the number is not a call's after all."""
        minutes, days = _times(table, self.time) if self.time else (None, {})
        where = Whereabouts(minutes, lonlat)
        groups: Ints = np.arange(len(table))
        if self.number:
            groups = number_calls(table, self.number, where)
            if settings.call_id and (fault := misfit(self.number, groups, where, guessed=False)):
                raise refusal(table, self.number, fault, "demand")
        elif settings.call_id is None:
            warn_of_uncounted_repeats(table.label, where, "demand")
        if settings.call_id or not self.number or is_one_place(groups, lonlat):
            first = one_row_per_call(table, self.number, groups, lonlat)
            note_log(table.label, LogAccount(rows=len(table), calls=len(first), **days))
            return first
        warn(
            "call_number_at_many_places",
            f'{table.label}: rows with the same "{self.number}" lie at different places, so every '
            f'row counts. If they are one call, set call_id = "{self.number}".',
        )
        return None


def _times(table: Table, column: str) -> tuple[Floats | None, dict[str, Any]]:
    """Each row's minutes, and the first and last day if the dates leave no doubt."""
    # Only nearness in time matters here, which either order of day and month will show.
    for order in (None, "day-first"):
        try:
            with collect_warnings():
                moments = read_times(table, [column], date_order=order).local[column]
        except InputError:
            continue
        days = moments[~np.isnat(moments)].astype("datetime64[D]")
        sure = order is None and len(days)
        period = {"first_day": str(days.min()), "last_day": str(days.max())} if sure else {}
        return as_minutes(moments), period
    return None, {}


def read_log_rows(
    head: Table,
    rest: Iterator[Table],
    keys: CallKeys,
    settings: DemandSettings,
    in_area: InArea | None,
) -> Table:
    """All the rows; of a long log, only the columns in use."""
    named = [getattr(settings, key) for key in settings.names_of_kind("column")]
    names = [n for one in named if one for n in (one.values() if isinstance(one, dict) else [one])]
    positions = find_position_columns(head, settings.x, settings.y, settings.crs, in_area)
    wanted = [name for name in (*map(head.find, names), *positions, keys.number, keys.time) if name]
    blocks, rows = [head], len(head)
    for block in rest:
        rows += len(block)
        blocks.append(block.only(wanted) if rows > LONG_LOG_ROWS else trimmed(block))
    return joined(block.only(wanted) if rows > LONG_LOG_ROWS else block for block in blocks)


def width_for_long_log(label: str, lonlat: Floats, most_zones: int) -> float:
    xy = LocalPlane.around(lonlat).metres(lonlat)
    width = fitting_width(
        lambda w: len(np.unique(hexagon_keys(xy, w))), _LEAST_CELL_METRES, most_zones
    )
    width = float(np.ceil(width / 50) * 50)
    warn(
        "calls_gathered",
        f"{label} has {len(lonlat):,} calls, too many to be a zone each, so they are gathered into "
        f"hexagons {width:,.0f} m wide. To choose the width, set cell_metres under [demand].",
    )
    return width
