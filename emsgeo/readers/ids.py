"""The ids of zones and sites, exactly as the user wrote them."""

import re
from collections.abc import Sequence

import pandas as pd

from emsgeo.core.errors import listed
from emsgeo.readers.faults import Faults
from emsgeo.readers.numbers import refuse_error_cells
from emsgeo.readers.table import Table, name_words

ZONE_IDS = ("zone_id", "demand_id", "id")
SITE_IDS = ("site_id", "station_id", "id")
ZONE_NAMES = ("geoid", "geoid20", "geoid10", "zone", "tract", "code", "name")
SITE_NAMES = ("site", "station", "code", "name")


def find_id_column(table: Table, certain: Sequence[str], likely: Sequence[str]) -> str | None:
    """A column with a `certain` name, whatever it holds; else a likely one with distinct values."""
    named = table.find(*certain)
    if named and named != table.counter and (table.text(named) != "").any():
        return named
    ending_in_id = [name for name in table.names if name_words(name)[-1:] == ["id"]]
    for name in (*ending_in_id, *likely):
        column = table.find(name)
        if column and column != table.counter and _is_distinct(table.text(column)):
            return column
    return None


def _is_distinct(text: pd.Series) -> bool:
    return bool(text.is_unique and (text != "").all())


def read_ids(table: Table, column: str | None) -> tuple[str, ...]:
    """The column's text; without one, the rows counted from 1."""
    if column is None:
        return tuple(str(number) for number in range(1, len(table) + 1))
    name = table.column(column)
    refuse_error_cells(table, name)
    text = table.text(name)
    faults = Faults()
    if (text == "").any():
        faults.add(
            f'{table.label}: the id "{name}" is empty in {table.name_rows(text == "")}. '
            "Give every row one."
        )
    repeated = text[text.duplicated() & (text != "")].unique()
    if len(repeated):
        places = [f'"{value}" ({table.name_rows(text == value)})' for value in repeated[:8]]
        faults.add(
            f'{table.label}: "{name}" has duplicate ids: {listed([*places, *repeated[8:]])}. '
            "Give each row its own, or set id to another column."
        )
    faults.raise_any()
    return tuple(text)


def first_column_of_ids(table: Table, *, other_than: Sequence[str | None]) -> str | None:
    """For a table that is to be joined to a matrix: its first column, if that could be ids."""
    names = [name for name in table.names if name != table.counter]
    taken = [table.find(name) for name in other_than if name]
    leading = names[:2] if names and is_row_counter(table, names[0]) else names[:1]
    for name in reversed(leading):
        if name not in taken and _is_distinct(table.text(name)):
            return name
    return None


def is_unnamed(column: str) -> bool:
    return bool(re.fullmatch(r"column \d+|Unnamed: \d+|field_1|\.\.\.1", column))


def is_row_counter(table: Table, column: str) -> bool:
    """Whether it is the nameless column of row numbers that pandas and R write."""
    return is_unnamed(column) and bool(table.text(column).str.fullmatch(r"0|[1-9]\d*").all())
