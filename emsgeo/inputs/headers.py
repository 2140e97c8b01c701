"""Finding the table in a sheet of cells: under its title, above its totals and footnotes."""

import re
from collections.abc import Sequence
from statistics import median_high

import numpy as np
import pandas as pd

from emsgeo.arrays import Bools
from emsgeo.errors import InputError, warn
from emsgeo.inputs.table import Table, as_text, distinct_names, folded

HEAD_ROWS = 200
_NUMERIC = re.compile(r"[-+(]?\d[\d.,\s/:()eE+-]*")
_TOTAL = re.compile(
    r"(grand)?totals?|totale|totaal|totalgeneral|sum|summe|suma|soma|(ins)?gesamt|итого|всего|合計"
)
_NOTE = re.compile(
    r"[#*©]|(source|notes?|quelle|fuente|fonte)\s*:|(generated|exported|printed|end of)\b"
    r"|\(?\d+ (rows?|records?)\b",
    re.IGNORECASE,
)
_FOOT_ROWS = 10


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
        fuller = filled[place] > filled[header]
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


def table_from_cells(cells: pd.DataFrame, label: str, *, first_row: int = 1) -> Table:
    """The table whose header is the first row of `cells`, which is row `first_row` of the file."""
    text = pd.DataFrame({column: as_text(cells[column]) for column in cells})
    filled = (text != "").to_numpy()
    used = filled.any(axis=0)
    cells, text, filled = cells.loc[:, used], text.loc[:, used], filled[:, used]
    header = text.iloc[0].tolist()
    keep = filled.any(axis=1)
    keep[0] = False
    # Exports that were joined repeat the header.
    alike = np.flatnonzero((text.iloc[:, -1] == header[-1]).to_numpy())
    if len(header) > 1:
        keep[alike[(text.iloc[alike].to_numpy() == header).all(axis=1)]] = False
    notes = _footer(text, filled, keep)
    if len(header) > 1:
        lone = np.flatnonzero(keep & filled[:, 0] & (filled.sum(axis=1) == 1))
        notes[lone[text.iloc[lone, 0].str.startswith("# ").to_numpy(bool)]] = True
    for place in np.flatnonzero(notes)[:_FOOT_ROWS]:
        start = next(cell for cell in text.iloc[place] if cell)[:40]
        warn(f'{label}: row {place + first_row} ("{start}") is a total or a note, and is left out.')
    keep &= ~notes
    body = (text if all(map(pd.api.types.is_string_dtype, cells.dtypes)) else cells)[keep]
    frame = body.set_axis(distinct_names(header), axis=1).reset_index(drop=True)
    return Table(label=label, frame=frame, rows=np.flatnonzero(keep) + first_row)


def _footer(text: pd.DataFrame, filled: Bools, keep: Bools) -> Bools:
    footer = np.zeros(len(text), bool)
    body = np.flatnonzero(keep)
    for place in body[:0:-1][:_FOOT_ROWS]:
        cells = [cell for cell in text.iloc[place] if cell]
        sparse = len(cells) < filled[body[0]].sum()
        after_gap = not keep[body[0] : place].all() and not keep[place - 1]
        lone = len(cells) == 1 and sparse
        note = sparse and _NOTE.match(cells[0]) and len(cells) <= 2
        total = _TOTAL.fullmatch(folded(cells[0])) and (sparse or _adds_up(text, body, place))
        if not (total or note or (lone and after_gap and " " in cells[0])):
            break
        footer[place] = True
    return footer


def _adds_up(text: pd.DataFrame, body: np.ndarray, place: int) -> bool:
    """Whether a full row called "Total" is one, and not a place of that name."""
    for column in text:
        digits = text[column].str.replace(r"[\s.,']", "", regex=True)
        for spelling in (text[column].str.replace(",", "."), digits):
            values = pd.to_numeric(spelling, errors="coerce").to_numpy(float, na_value=np.nan)
            if np.isclose(np.nansum(values[body[body < place]]), values[place], rtol=1e-3):
                return True
    return False


def empty_file(label: str) -> InputError:
    return InputError(f"{label} is empty. It needs a header row, and a row for each entry.")
