"""Reading a matrix block by block, so that its text is never held whole."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa

from emsgeo.core import limits
from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.core.parameters import keys_among
from emsgeo.places.matrix.checks import warn_of_doubts
from emsgeo.places.matrix.columns import find_id_columns, find_time_column, split_names
from emsgeo.places.matrix.ids import MatrixIds
from emsgeo.places.matrix.pairs import MatrixPairs, read_minutes, refuse_pairs
from emsgeo.places.matrix.rounding import allow_for_rounding, is_from_r5
from emsgeo.places.matrix.settings import MatrixRows, MatrixSettings
from emsgeo.places.matrix.wide import divide_header, find_rows, is_wide
from emsgeo.readers.faults import Faults
from emsgeo.readers.numbers import decimal_mark, read_numbers
from emsgeo.readers.opening import most_rows, open_blocks
from emsgeo.readers.table import Source, Table, stacked
from emsgeo.readers.table_settings import DecimalMark, TimeUnit
from emsgeo.readers.times.durations import MINUTES_PER, unit_in_name
from emsgeo.readers.used_columns import note_columns
from emsgeo.travel.times import TravelTimes


def read_matrix(
    source: Source,
    site_ids: Sequence[str],
    zone_ids: Sequence[str],
    *,
    site_column: str | None = None,
    zone_column: str | None = None,
    minutes_column: str | None = None,
    time_column: str | None = None,
    time_unit: TimeUnit | None = None,
    matrix_rows: MatrixRows | None = None,
    skip_unknown_ids: bool | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> TravelTimes:
    """Read travel times from sites to zones. A pair that is missing, empty or NaN is unreachable.

    Long: a row for each pair, with site_id, demand_id, minutes, and optionally km and sd_minutes.
    Wide: ids in the first column and in the header, with the sites along either.
    The whole minutes of r5r and r5py are rounded down, so half a minute is added to them.

    Args:
        source: A file or a frame.
        site_ids: The sites, in the order that the result will have.
        zone_ids: The zones, likewise.
        site_column: The column of site ids, if it is not found unaided.
        zone_column: The column of zone ids, likewise.
        minutes_column: Short for `time_column` with a `time_unit` of minutes.
        time_column: A long matrix's column of times.
        time_unit: The unit of the times, if the header does not say.
        matrix_rows: What the rows of a wide matrix are, if the ids cannot tell.
        skip_unknown_ids: Whether to leave out the matrix's other sites and zones. By default
            only extra zones are, and only if all of `zone_ids` are there.
        layer: The sheet or layer, if there are several.
        encoding: The text encoding, if it is guessed wrongly.
        decimal: The decimal mark, where 1,234 could mean either.

    Returns:
        The minutes of every reachable pair.
    """
    if minutes_column and time_column:
        raise InputError("minutes_column and time_column both name the times. Keep one of them.")
    time_column, time_unit = (
        time_column or minutes_column,
        time_unit or ("minutes" if minutes_column else None),
    )
    settings = MatrixSettings(**keys_among(MatrixSettings, locals()))
    return matrix_from(source, site_ids, zone_ids, settings)[0]


def matrix_from(
    source: Source,
    site_ids: Sequence[str] | None,
    zone_ids: Sequence[str],
    settings: MatrixSettings,
    *,
    between_zones: bool = False,
) -> tuple[TravelTimes, tuple[str, ...]]:
    """The times and the sites, which with no `site_ids` are those that the matrix names."""
    zones = MatrixIds(zone_ids, "zone")
    same = site_ids is not None and list(map(str, site_ids)) == zones.ids
    sites = MatrixIds(site_ids, "zone" if same else "site")
    if isinstance(source, pd.DataFrame) and len(source.columns):
        # In a frame whose every column is an id, the index holds the other ids.
        header = source.columns.to_series().astype(object)
        if max(sites.known_share(header), zones.known_share(header)) == 1:
            source = source.rename_axis(source.index.name or "id")
    options = settings.model_dump(include={"layer", "encoding", "decimal"})
    with open_blocks(source, **options, label="the matrix") as (head, others):
        if between_zones:  # The keys are the first matrix's, and this one may be laid out anew.
            keys = settings.model_dump(include={"site_column", "zone_column", "time_column"})
            lacking = [key for key, name in keys.items() if name and not head.find(name)]
            settings = settings.model_copy(update=dict.fromkeys([*lacking, "matrix_rows"]))
        if head.counter:
            head = head.only(name for name in head.names if name != head.counter)
        pairs, blocks = MatrixPairs(head.label, sites, zones), chain([head], others)
        if is_wide(head, sites, zones, settings):
            stated, from_r5 = _read_wide(head, blocks, pairs, settings), False
        else:
            if sites.open or len(sites.ids) * len(zones.ids) > limits.MAX_PAIRS:
                refuse_pairs(most_rows(source) or 0, head.label)
            stated, from_r5 = _read_long(head.sample(), blocks, pairs, settings)
    del head, blocks
    pa.default_memory_pool().release_unused()
    times = pairs.times()
    warn_of_doubts(pairs.label, times, sites, zones, unit_stated=stated)
    allow_for_rounding(pairs.label, times, from_r5=from_r5, square=sites.ids == zones.ids)
    return times, tuple(sites.ids)


def _read_long(
    head: Table, blocks: Iterable[Table], pairs: MatrixPairs, settings: MatrixSettings
) -> tuple[bool, bool]:
    """Gather the pairs, and say whether the times' unit was stated and whether they are R5's."""
    sites, zones = pairs.sites, pairs.zones
    named = settings.site_column, settings.zone_column, settings.time_column
    site, zone, time = (head.column(name) if name else None for name in named)
    site, zone = find_id_columns(head, sites, zones, site=site, zone=zone, time=time)
    time = time or find_time_column(head, site, zone, unit_given=bool(settings.time_unit))
    unit = settings.time_unit or unit_in_name(time)
    if not unit and not head.text(time).str.contains(":").any():
        warn(
            "matrix_unit_assumed",
            f'{head.label}: "{time}" is taken as minutes. Set time_unit under [travel] to be sure.',
        )
    extras = {
        key: name for key in ("km", "sd_minutes") if (name := head.find(key)) not in (None, time)
    }
    used = {"site_column": site, "zone_column": zone, "time_column": time}
    note_columns(head.label, used | {"time_unit": unit or "minutes"})
    mark = decimal_mark(head, head.frame[time])
    faults, lacking, spread = Faults(), "", False
    with faults:
        for block in blocks:
            ends = block.frame[site], block.frame[zone]
            ends = split_names(block.text(site), sites) if site == zone else ends
            positions = sites.look_up(ends[0]), zones.look_up(ends[1])
            values = {
                k: read_numbers(block, n, empty=np.inf, minimum=0) for k, n in extras.items() if n
            }
            values = {key: np.where(np.isinf(v), np.nan, v) for key, v in values.items()}
            minutes = read_minutes(
                replace(block, decimal=mark),
                block.frame[time],
                [time],
                MINUTES_PER[unit or "minutes"],
            )
            if "sd_minutes" in values:
                empty = np.isnan(values["sd_minutes"])
                spread |= not empty.all()
                if (empty := empty & np.isfinite(minutes)).any():
                    lacking = lacking or block.name_rows(empty)
            pairs.add(positions[0], positions[1], minutes=minutes, **values)
    if spread and lacking:
        faults.add(
            f'{head.label}: "sd_minutes" is empty in {lacking}. '
            "Fill it in for every pair, or remove the column."
        )
    turned = (
        f' If it runs from zones to sites, set site_column = "{zone}" and zone_column = "{site}".'
    )
    for ids, other, column in ((sites, zones, site), (zones, sites, zone)):
        hint = turned if other.known_share(head.frame[column]) == 1 else ""
        with faults:
            ids.settle(head.label, f'"{column}"', skip=settings.skip_unknown_ids, hint=hint)
    faults.raise_any()
    return bool(unit), unit in (None, "minutes") and is_from_r5(site, zone, time)


def _read_wide(
    head: Table, blocks: Iterable[Table], pairs: MatrixPairs, settings: MatrixSettings
) -> bool:
    """Gather the pairs, and say whether the times' unit was stated."""
    sites, zones = pairs.sites, pairs.zones
    corner, columns = divide_header(head, sites, zones, settings)
    rows = settings.matrix_rows or find_rows(head, corner, columns, sites, zones, settings)
    row_ids, column_ids = (zones, sites) if rows == "zones" else (sites, zones)
    heads = column_ids.look_up(pd.Series(columns, dtype="str"))
    refuse_pairs(int((heads >= 0).sum()) * len(row_ids.ids), head.label)
    unit = settings.time_unit or unit_in_name(corner)
    used = {f"{rows[:-1]}_column": corner, "matrix_rows": rows, "time_unit": unit or "minutes"}
    note_columns(head.label, used)
    columns = [name for name, position in zip(columns, heads, strict=True) if position >= 0]
    heads = heads[heads >= 0]
    faults, mark = Faults(), None
    with faults:
        for block in blocks if columns else ():
            down = np.tile(row_ids.look_up(block.frame[corner]), len(columns))
            across, cells = np.repeat(heads, len(block)), stacked(block.frame[columns])
            mark = mark or decimal_mark(block, cells)
            factor = MINUTES_PER[unit or "minutes"]
            minutes = read_minutes(replace(block, decimal=mark), cells, columns, factor)
            pairs.add(*((across, down) if rows == "zones" else (down, across)), minutes=minutes)
    for ids, where in ((row_ids, "the first column"), (column_ids, "the header")):
        with faults:
            ids.settle(head.label, where, skip=settings.skip_unknown_ids)
    faults.raise_any()
    return bool(unit)
