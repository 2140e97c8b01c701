"""An opened layer or table: its columns by name, and its rows as the user numbers them."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InputError, suggestion

Source = str | os.PathLike[str] | pd.DataFrame

# Spreadsheets and web pages leave no-break and zero-width spaces around values.
PADDING = " \t\n\r\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_ROWS_NAMED = 6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Table:
    """Columns from a text file are text; those of other formats keep their types."""

    label: str
    frame: pd.DataFrame
    rows: Ints
    geometry: gpd.GeoSeries | None = None
    decimal: str | None = None  # the user's choice of decimal mark
    delimiter: str | None = None  # of a text file
    counter: str | None = None  # a column in which the format merely numbers its rows
    confidential: bool = False  # its rows are calls, so no message quotes one

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def find(self, *names: str) -> str | None:
        """The column with the first of these names, whatever its case, accents and spacing."""
        by_folded: dict[str, list[str]] = {}
        for column in self.names:
            by_folded.setdefault(folded(column), []).append(column)
        for name in names:
            if name in self.frame.columns:
                return name
            alike = by_folded.get(folded(name), []) if folded(name) else []
            if len(alike) > 1:
                raise InputError(
                    f'{self.label}: both "{alike[0]}" and "{alike[1]}" could be the column '
                    f'"{name}". Give the exact name, or rename one of them.'
                )
            if alike:
                return alike[0]
        return None

    def column(self, name: str) -> str:
        """As `find`, for a column that must be there."""
        found = name if name in self.frame.columns else self.find(name)
        if found is None:
            hint = suggestion(name, self.names) if self.names else "It has no columns at all."
            raise InputError(f'{self.label} has no column "{name}". {hint}')
        return found

    def text(self, name: str) -> pd.Series:
        """A column as trimmed text, with "" where it is empty."""
        return as_text(self.frame[self.column(name)])

    def name_rows(self, mask: Any, column: str | None = None) -> str:
        """The chosen rows for a message, each with its value in `column`."""
        positions = np.flatnonzero(mask)
        shown = positions[:_ROWS_NAMED]
        names = [str(row) for row in self.rows[shown]]
        if column is not None and not self.confidential:
            values = as_text(self.frame[self.column(column)].iloc[shown])
            names = [
                f'{row} ("{value[:40]}")' if value else row
                for row, value in zip(names, values, strict=True)
            ]
        more = f" and {len(positions) - len(shown):,} more" if len(positions) > len(shown) else ""
        return f"{'row' if len(positions) == 1 else 'rows'} {', '.join(names)}{more}"

    def take(self, chosen: Any) -> "Table":
        """The rows of a mask, or those at some positions."""
        positions = np.arange(len(self))[np.asarray(chosen)]
        geometry = self.geometry
        return replace(
            self,
            frame=self.frame.iloc[positions].reset_index(drop=True),
            rows=self.rows[positions],
            geometry=None if geometry is None else geometry.iloc[positions].reset_index(drop=True),
        )

    def only(self, names: Iterable[str]) -> "Table":
        """These columns alone, so that the others' memory is freed."""
        wanted = set(names)
        return replace(self, frame=self.frame[[name for name in self.names if name in wanted]])

    def sample(self, most: int = 2000) -> "Table":
        """Rows from all through the table, to judge its columns by."""
        if len(self) <= most:
            return self
        return self.take(np.sort(np.random.default_rng(0).choice(len(self), most, replace=False)))


def joined(blocks: Iterable[Table]) -> Table:
    """The blocks of one file as one table."""
    first, *others = blocks
    if not others:
        return first
    frame = pd.concat([first.frame, *(block.frame for block in others)], ignore_index=True)
    rows = np.concatenate([first.rows, *(block.rows for block in others)])
    shapes = None
    if first.geometry is not None:
        crs = first.geometry.crs
        parts = [_shapes_in(block, crs) for block in (first, *others)]
        shapes = gpd.GeoSeries(pd.concat(parts, ignore_index=True), crs=crs)
    return replace(first, frame=frame, rows=rows, geometry=shapes)


def _shapes_in(block: Table, crs: Any) -> gpd.GeoSeries:
    shapes = block.geometry
    if shapes is None or (shapes.crs is None) != (crs is None):
        raise InputError(f"{block.label} does not give its positions as the first file does.")
    return shapes.to_crs(crs) if crs else shapes


def name_words(name: str) -> list[str]:
    """The lower-case words of a column's name, without accents: "zoneId" gives zone, id."""
    plain = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    letters = re.sub("[\u0300-\u036f]", "", plain).casefold()
    # Marks belong to their word in Indic and Thai scripts; a share is not its count.
    kept = (c if c == "%" or unicodedata.category(c)[0] in "LMN" else " " for c in letters)
    return "".join(kept).split()


def folded(name: str) -> str:
    return "".join(name_words(name))


def cell_text(value: Any) -> str:
    """One value as text. A whole number has no ".0", whichever type it was stored in."""
    if isinstance(value, str):
        return value.strip(PADDING)
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def as_text(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.StringDtype):
        return values.astype("str").fillna("").str.strip(PADDING)
    if values.dtype.kind in "iuM":
        return values.astype("str").fillna("")
    return pd.Series([cell_text(value) for value in values.array], values.index, dtype="str")


def stacked(frame: pd.DataFrame) -> pd.Series:
    """All the cells, one column after another."""
    columns = [column for _, column in frame.items()]
    if not all(isinstance(column.dtype, pd.StringDtype) for column in columns):
        return pd.concat(columns, ignore_index=True)
    # In one piece, since Arrow compiles a pattern anew for each.
    parts = [pa.array(column.array, pa.large_string()) for column in columns]
    chunks = [chunk for part in parts for chunk in getattr(part, "chunks", [part])]
    return pd.Series(pa.concat_arrays(chunks), dtype="str")


def sorted_rows(*keys: Any) -> Ints:
    """The order by these keys, with NaN last. Unlike `lexsort`, it needs the later only in ties."""
    names = [str(place) for place in range(len(keys))]
    columns = pa.table([np.ascontiguousarray(key) for key in keys], names)
    return np.asarray(pc.sort_indices(columns, [(name, "ascending") for name in names]), np.int64)


def text_bytes(text: pa.Array | pa.ChunkedArray) -> tuple[Ints, np.ndarray]:
    """Where each large string starts, and a copy of their bytes with some zeros after them."""
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    _, offsets, data = text.buffers()
    starts = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    return starts, np.append(np.frombuffer(data or b"", np.uint8), np.zeros(20, np.uint8))


def distinct_names(names: Iterable[Any]) -> list[str]:
    """Trimmed column names. Repeats are numbered, so that neither is taken for the other."""
    texts = [cell_text(name) or f"column {place}" for place, name in enumerate(names, 1)]
    repeats, taken = Counter(texts), set(texts)
    distinct = []
    for text in texts:
        name, number = text, 0
        while repeats[text] > 1 and name in taken:
            number += 1
            name = f"{text} ({number})"
        taken.add(name)
        distinct.append(name)
    return distinct
