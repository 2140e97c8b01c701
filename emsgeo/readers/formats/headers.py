"""Finding the table in a sheet of cells: under its title, above its totals and footnotes."""

import re
from collections.abc import Sequence
from statistics import median_high

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from emsgeo.core.arrays import Bools, Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.readers.numbers import MISSING
from emsgeo.readers.table import Table, as_text, distinct_names, folded, stacked, text_bytes

HEAD_ROWS = 200
_NUMERIC = re.compile(r"[-+(]?\d[\d.,\s/:()eE+-]*")
_TIME = re.compile(r"\d[\d:.]* ?([ap]\.?m?|h(\d\d|rs?|ours?)?|x7)\b", re.IGNORECASE)
_TOTAL = re.compile(
    r"(grand)?totals?|totale|totaal|totalgeneral|sum|summe|suma|soma|(ins)?gesamt|итого|всего|合計"
)
_NOTE = re.compile(
    r"[#*©]|(source|notes?|quelle|fuente|fonte)\s*:|(generated|exported|printed|end of)\b"
    r"|\(?\d+ (rows?|records?)\b",
    re.IGNORECASE,
)
_FOOT_ROWS = 10
_ROWS_COMPARED = 12


def find_header(head: Sequence[Sequence[str]]) -> int | None:
    """Which of a sheet's first rows names the columns; None if they are all empty."""
    filled = {place: count for place, row in enumerate(head) if (count := sum(map(bool, row)))}
    if not filled:
        return None
    usual = median_high(filled.values())
    places = [place for place, count in filled.items() if count * 2 > usual]

    def has_numbers(place: int) -> bool:
        return any(_NUMERIC.fullmatch(cell) for cell in head[place])

    # A title may fill several cells too. Then a fuller row of words follows it.
    header = places[0]
    for place, below in zip(places[1:], [*places[2:], None], strict=False):
        # A matrix's header lacks only its corner.
        fuller = filled[place] > filled[header] + (not head[header][0])
        set_apart = filled[place] == filled[header] and place > header + 1
        over_numbers = below is not None and has_numbers(below)
        remark = head[header][0].startswith("#") and len(head[header]) != len(head[place])
        wider = fuller and len(head[place]) > len(head[header])
        if not remark and (
            has_numbers(place) or not (wider or (over_numbers and (fuller or set_apart)))
        ):
            break
        header = place
    return header


class _Sheet:
    """Cells as text, in one long array: a matrix has too many columns to work on each."""

    def __init__(self, cells: pd.DataFrame) -> None:
        self._text = as_text(stacked(cells))
        self._height = len(cells)
        filled = (self._text != "").to_numpy().reshape(-1, len(cells)).T
        self.used = np.flatnonzero(filled.any(axis=0))
        self.filled = filled[:, self.used]

    def row(self, place: int | np.integer) -> list[str]:
        return self._text.iloc[self.used * self._height + place].tolist()

    def column(self, place: int) -> pd.Series:
        start = self.used[place] * self._height
        return self._text.iloc[start : start + self._height]

    def frame(self, rows: Ints, columns: Ints) -> pd.DataFrame:
        text = self._text.array.take((columns[:, None] * self._height + rows).ravel())
        size = len(rows)
        return pd.DataFrame(
            {c: text[c * size : (c + 1) * size] for c in range(len(columns))}, copy=False
        )


def table_from_cells(
    cells: pd.DataFrame, label: str, *, first_row: int = 1, top: bool = True, bottom: bool = True
) -> Table:
    """The table whose header is the first row of `cells`, which is row `first_row` of the file.

    For one block of a large file, `top` and `bottom` say whether it is the first and the last.
    """
    if not (top or bottom) and _is_all_data(cells):
        frame = cells.iloc[1:].reset_index(drop=True)
        frame.columns = distinct_names(cells.iloc[0])
        return Table(label=label, frame=frame, rows=np.arange(1, len(cells)) + first_row)
    sheet = _Sheet(cells)
    header = sheet.row(0)
    keep = sheet.filled.any(axis=1)
    keep[0] = False
    notes = np.zeros(len(cells), bool)
    if len(header) > 1:
        # Exports that were joined repeat the header.
        for place in np.flatnonzero(keep & (sheet.column(-1) == header[-1]).to_numpy()):
            keep[place] = sheet.row(place) != header
        notes = sheet.column(0).str.startswith("# ").to_numpy() & (sheet.filled.sum(axis=1) == 1)
    notes = keep & (notes | (bottom and _footer(sheet, keep, whole=top)))
    for place in np.flatnonzero(notes)[:_FOOT_ROWS]:
        start = next(filter(None, sheet.row(place)))[:40]
        warn(
            "total_row",
            f'{label}: row {place + first_row} ("{start}") is a total or a note, and is left out.',
            quotes=[f'"{start}"'],
        )
    rows = np.flatnonzero(keep & ~notes)
    if top and len(rows) > 1 and not "".join(sheet.row(rows[0])).strip("-=–—"):
        rows = rows[1:]  # Databases rule a line under the header.
    if top and _has_second_header(sheet, rows):
        labels = listed((f'"{cell[:30]}"' for cell in sheet.row(rows[0]) if cell), most=3)
        warn(
            "second_header",
            f"{label}: row {rows[0] + first_row} ({labels}) is a second header, and is left out.",
            quotes=[labels],
        )
        rows = rows[1:]
    # Blocks must all have the same columns, even those that are empty in one of them.
    columns = sheet.used if top and bottom else np.arange(cells.shape[1])
    if cells.dtypes.iloc[0] == "object":
        frame = cells.iloc[rows, columns].reset_index(drop=True)
    else:
        frame = sheet.frame(rows, columns)
    frame.columns = distinct_names(header if top and bottom else cells.iloc[0])
    return Table(label=label, frame=frame, rows=rows + first_row)


def _is_all_data(cells: pd.DataFrame) -> bool:
    """Whether no row can be empty, a note or a repeated header. It looks at little, to be quick."""
    doubtful = np.ones(len(cells) - 1, bool)
    for place in range(min(cells.shape[1], 4)):
        if not doubtful.any():
            break
        text = pa.array(cells.iloc[:, place], pa.large_string())
        offsets, data = text_bytes(text)
        first = data[offsets[:-1]]
        blank = (offsets[1:] == offsets[:-1]) | (first <= ord("#")) | (first > 127)
        doubtful &= (blank | np.asarray(pc.equal(text, text[0])))[1:]
    return not doubtful.any()


def _has_second_header(sheet: _Sheet, rows: Ints) -> bool:
    """Whether the first row holds labels or units, as under a census table's codes."""
    if len(rows) < 2:
        return False
    first, below = sheet.row(rows[0]), [sheet.row(place) for place in rows[1:_ROWS_COMPARED]]
    if any(_NUMERIC.fullmatch(cell) or _TIME.match(cell) for cell in first):
        return False
    labels, coded = [], False
    for cell, *values in zip(first, *below, strict=True):
        if cell.lower() in MISSING:
            continue
        if sum(bool(_NUMERIC.fullmatch(value)) for value in values) * 2 > len(values):
            labels.append(cell)
        elif not re.search(r"\d", cell):
            coded |= all(re.search(r"\d{3}", value) for value in values)
    # One word among numbers is more likely a mistake, which the user must see.
    return len(set(labels)) > 1 or (bool(labels) and coded)


def _footer(sheet: _Sheet, keep: Bools, *, whole: bool) -> Bools:
    footer = np.zeros(len(keep), bool)
    body = np.flatnonzero(keep)
    for place in body[:0:-1][:_FOOT_ROWS]:
        cells = list(filter(None, sheet.row(place)))
        sparse = len(cells) < sheet.filled[body[0]].sum()
        sentence = len(cells) == 1 and " " in cells[0] and not keep[place - 1]
        note = sparse and (sentence or (len(cells) <= 2 and _NOTE.match(cells[0])))
        total = _TOTAL.fullmatch(folded(cells[0]))
        if not (note or (total and (sparse or not whole or _adds_up(sheet, body, place)))):
            break
        footer[place] = True
    return footer


def _adds_up(sheet: _Sheet, body: Ints, place: int) -> bool:
    """Whether a full row called "Total" is one, and not a place of that name."""
    for text in map(sheet.column, range(len(sheet.used))):
        for spelling in (text.str.replace(",", "."), text.str.replace(r"[\s.,']", "", regex=True)):
            values = pd.to_numeric(spelling, errors="coerce").to_numpy(float, na_value=np.nan)
            if np.isclose(np.nansum(values[body[body < place]]), values[place], rtol=1e-3):
                return True
    return False


def empty_file(label: str) -> InputError:
    return InputError(f"{label} is empty. It needs a header row, and a row for each entry.")
