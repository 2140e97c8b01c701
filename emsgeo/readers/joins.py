"""Joining a table of figures, such as a census table, to the layer that has its shapes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.readers.ids import is_row_counter
from emsgeo.readers.table import Table, folded
from emsgeo.readers.times.time_columns import is_numbering
from emsgeo.readers.used_columns import note_columns

_MOST_KEYS = 40


def join_table(
    layer: Table, table: Table, *, on: str | None, key: str | None, drop_unjoined: bool
) -> Table:
    """The layer with the table's columns. `on` is the layer's key, and `key` the table's."""
    on, key = _find_keys(layer, table, on, key)
    note_columns(layer.label, {"join_on": on})
    note_columns(table.label, {"join_id": key})
    own, other = layer.text(on), table.text(key)
    if not own.isin(other).all() and _plain(other).nunique() == other.nunique():
        own, other = _plain(own), _plain(other)
    if (twice := other.duplicated(keep=False) & other.isin(own) & (other != "")).any():
        raise InputError(
            f'{table.label} has several rows for one "{key}": {table.name_rows(twice, key)}. '
            "Keep one row for each zone, such as the latest year's."
        )
    if (shared := own.duplicated(keep=False) & own.isin(other) & (own != "")).any():
        raise InputError(
            f'{layer.label} has several rows for one "{on}": {layer.name_rows(shared, on)}, and '
            "each would get the whole figure. Dissolve them into one."
        )
    rows = own.map(pd.Series(np.arange(len(other)), other)[~other.duplicated().to_numpy()])
    found = (rows.notna() & (own != "")).to_numpy()
    if not found.all():
        lacking = f"{table.label} has no row for {layer.label}, {layer.name_rows(~found, on)}"
        if not (drop_unjoined and found.any()):
            raise InputError(
                f"{lacking}. Check join_on and join_id, or set drop_unjoined = true under "
                "[demand] to leave those zones out."
            )
        warn("zones_unjoined", f"{lacking}, which are left out.")
    if (unused := ~other.isin(own)).any():
        warn(
            "keys_unjoined",
            f"{table.label}: keys of no zone are left out: {table.name_rows(unused, key)}.",
        )
    layer, added = layer.take(found), table.take(rows[found].to_numpy(int)).frame
    if folded(key) in map(folded, layer.names):
        added = added.drop(columns=key)
    # The table was joined for its figures, so its columns keep their names.
    taken = {folded(name) for name in added}
    renamed = {name: f"{name} (layer)" for name in layer.names if folded(name) in taken}
    if on in renamed:
        added = added.rename(columns={n: f"{n} (table)" for n in added if folded(n) == folded(on)})
        del renamed[on]
    return replace(
        layer,
        label=f"{layer.label} with {table.label}",
        frame=pd.concat([layer.frame.rename(columns=renamed), added], axis=1),
        delimiter=table.delimiter,
    )


def _plain(keys: pd.Series) -> pd.Series:
    """Without the US Census Bureau's prefix, or the zeros that a spreadsheet would drop."""
    return keys.str.replace(r"^(?:\d{3}[\dA-Z]{4}US)?0*(.)", r"\1", regex=True).str.casefold()


def _find_keys(layer: Table, table: Table, on: str | None, key: str | None) -> tuple[str, str]:
    """The two columns that have the most values in common."""
    if on and key:
        return layer.column(on), table.column(key)
    own, other = _possible_keys(layer, on), _possible_keys(table, key)
    matches = {
        (one, two): own[one].map(pd.Series(other[two].index, other[two]).groupby(level=0).first())
        for one in own
        for two in other
        if own[one].isin(other[two]).any()
    }
    most = max((rows.count() for rows in matches.values()), default=0)
    best = [pair for pair, rows in matches.items() if rows.count() == most]
    best = [pair for pair in best if all(_named_as_keys(pair) >= _named_as_keys(p) for p in best)]
    if not best or most * 2 < min(len(layer), len(table)):
        raise InputError(
            f"{layer.label} and {table.label} have no column of keys in common. Set join_on to "
            f"one of {listed(layer.names)}, and join_id to one of {listed(table.names)}."
        )
    if not all(matches[pair].equals(matches[best[0]]) for pair in best):
        ways = listed(f'"{one}" with "{two}"' for one, two in best)
        raise InputError(
            f"{layer.label} and {table.label} could be joined by {ways}. Set join_on and join_id."
        )
    return best[0]


def _named_as_keys(pair: tuple[str, str]) -> bool:
    return all(is_numbering(name) or "geoid" in folded(name) for name in pair)


def _possible_keys(table: Table, named: str | None) -> dict[str, pd.Series]:
    if named:
        return {table.column(named): _plain(table.text(named))}
    texts = {name: table.text(name) for name in table.names[:_MOST_KEYS] if name != table.counter}
    # Row numbers match any other row numbers, and so prove nothing.
    counting = [str(number) for number in range(len(table) + 1)]
    return {
        name: _plain(text)
        for name, text in texts.items()
        if not is_row_counter(table, name)
        and not (folded(name) in ("fid", "objectid", "oid") and text.isin(counting).all())
        and (text.nunique() > 1 or len(table) == 1)
    }
