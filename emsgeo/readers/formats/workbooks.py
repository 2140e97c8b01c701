"""Excel workbooks, with ids as the sheet shows them."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.readers.archives import check_archive
from emsgeo.readers.formats.headers import HEAD_ROWS, empty_file, find_header, table_from_cells
from emsgeo.readers.table import Table, cell_text

_ZERO_PADDED = re.compile(r"0{2,}(?:\.(0+))?")
# How a workbook holds control characters, and an underscore that looks like such an escape.
_ESCAPE = re.compile("_x(005F|00[01][0-9A-F])_")
# A formula that gives empty text is saved with t="str".
_UNWORKED = re.compile(rb'(?<!t="str")><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def sheet_names(path: Path) -> list[str]:
    """The visible sheets that hold anything."""
    with _workbook(path) as book:
        return [
            sheet.title
            for sheet in book.worksheets
            if sheet.sheet_state == "visible"
            and any(cell.value is not None for row in _rows(sheet) for cell in row)
        ]


def read_sheet(path: Path, sheet: str, label: str) -> Table:
    with _workbook(path) as book:
        rows = [[_shown(cell) for cell in row] for row in _rows(book[sheet])]
    if _has_unworked_formulas(path):
        # As text they are refused where a number is needed; as empty cells they would pass for 0.
        with _workbook(path, values=False) as book:
            for row, cells in zip(rows, _rows(book[sheet]), strict=True):
                for place, cell in enumerate(cells):
                    if cell.data_type == "f" and row[place] is None:
                        row[place] = "#VALUE!"
                        warn(
                            "formulas_uncalculated",
                            f"{label} has formulas that were never worked out. Open it in a "
                            "spreadsheet and save it.",
                        )
    width = max(map(len, rows), default=0)
    rows = [row + [None] * (width - len(row)) for row in rows]
    header = find_header([[cell_text(value) for value in row] for row in rows[:HEAD_ROWS]])
    if header is None:
        raise empty_file(label)
    table = table_from_cells(pd.DataFrame(rows[header:], dtype=object), label, first_row=header + 1)
    # The copy joins the columns of each type, or pandas warns of a wide sheet's fragments.
    return replace(table, frame=table.frame.infer_objects().copy())


def _has_unworked_formulas(path: Path) -> bool:
    """A program that writes formulas cannot write their results."""
    with zipfile.ZipFile(path) as archive:
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        return any(_UNWORKED.search(archive.read(name)) for name in sheets)


def _rows(sheet: Any) -> Iterator[Any]:
    # Some programs declare too small a size, and openpyxl would stop there.
    sheet.reset_dimensions()
    return sheet.iter_rows()


def _shown(cell: Any) -> Any:
    """The cell's value; but 7 in the format 000 is the id 007."""
    value = cell.value
    if isinstance(value, str) and "_x" in value:
        return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), value)
    if type(value) in (int, float) and (padded := _ZERO_PADDED.fullmatch(cell.number_format)):
        shown = f"{value:0{len(padded[0])}.{len(padded[1] or '')}f}"
        if float(shown) == value and shown.startswith("0"):
            return shown
    return value


@contextmanager
def _workbook(path: Path, *, values: bool = True) -> Iterator[Any]:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        if file.read(2) != b"PK":
            raise InputError(
                f"{path.name} is not an xlsx workbook, or it has a password. "
                "Open it in a spreadsheet and save it as plain xlsx or CSV."
            )
        check_archive(path)
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it drops
        try:
            yield openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)
        except (KeyError, ValueError, TypeError, OSError, SyntaxError) as error:
            raise InputError(
                f"{path.name} is a damaged workbook ({error}). Save it again as xlsx or CSV."
            ) from None
