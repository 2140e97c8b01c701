"""CSV and its relatives, with every cell kept as text."""

import csv
import io
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.readers.formats.guards import may_have_guards, without_guards
from emsgeo.readers.formats.headers import HEAD_ROWS, empty_file, find_header, table_from_cells
from emsgeo.readers.table import PADDING, Table, stacked
from emsgeo.readers.text import decode_pieces

# In a tie the first wins: commas are then decimal marks, and carets are powers.
_DELIMITERS = "\t;|,^"
_HEAD_CHARACTERS = 2**21
_LARGE_CHARACTERS = 2**19
_CHARACTERS_A_COLUMN = 2**18
_LINES_IN_A_CELL = 12
_NUMBER = re.compile(r" *[-+]?\d[\d.,:/ T-]*")


def read_delimited(path: Path, label: str, encoding: str | None) -> Generator[Table, None, None]:
    """The file's rows in blocks of a few megabytes. A small file is one block."""
    with closing(decode_pieces(path, encoding=encoding)) as pieces:
        text, last = next(pieces)
        declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
        if declared:
            text = text[declared.end() - 1 :]
        options = _DELIMITERS + (" " if path.suffix.lower() == ".txt" else "")
        delimiter = declared[1] if declared else _find_delimiter(text, options)
        head = _head(text, delimiter)
        header = find_header(head)
        if header is None:
            raise empty_file(label)
        names = head[header]
        written = io.StringIO()
        csv.writer(written, delimiter=delimiter, lineterminator="\n").writerow(names)
        # Each column of a block has its price, so a wide table wants longer ones.
        least = min(len(names) * _CHARACTERS_A_COLUMN, 2**24)
        first_row, first = header + 1, True
        for text, last in _whole_records(chain([(text, last)], pieces), delimiter, least):  # noqa: B020
            block, skipped = (text, header) if first else (written.getvalue() + text, 0)
            cells = None if skipped else _read_quickly(block, delimiter, len(names))
            if cells is None:
                cells = _read_carefully(block, delimiter, skipped, label, first_row)
            if '"' in block and block.count("\n") + (not block.endswith("\n")) > len(cells):
                _refuse_swallowed_rows(cells, delimiter, label, first_row)
            table = table_from_cells(cells, label, first_row=first_row, top=first, bottom=last)
            if '"' in block and '="' in block:  # How exports stop Excel from turning 007 into 7.
                table = replace(table, frame=table.frame.replace(r'^="(.*)"$', r"\1", regex=True))
            if may_have_guards(block):
                table = replace(table, frame=without_guards(table.frame))
            first_row, first = first_row + len(cells) - 1, False
            if last and first_row in table.rows[-1:]:
                _warn_if_cut_short(block, delimiter, label, first_row)
            yield replace(table, delimiter=delimiter)


def _whole_records(
    pieces: Iterable[tuple[str, bool]], delimiter: str, least: int
) -> Iterator[tuple[str, bool]]:
    """The pieces, cut again so that no row is divided, though a quoted cell has several lines."""
    text, wanted = "", 0  # The first is short, since it may be all that is read.
    for piece, last in pieces:
        text += piece
        if last:
            yield text, True
        elif len(text) >= wanted:
            end = len(text) + 1
            for _ in range(_LINES_IN_A_CELL):
                end = text.rfind("\n", 0, end - 1) + 1
                block = text[:end]
                if end and _ends_outside_quotes(block, delimiter):
                    yield block, False
                    text, wanted = text[end:], least
                    break
            else:
                wanted = 2 * len(text)


def _ends_outside_quotes(text: str, delimiter: str) -> bool:
    if '"' not in text:
        return True
    data = np.frombuffer(text.encode(), np.uint8)
    quotes = np.flatnonzero(data == ord('"'))
    # Counting will do if every other one opens a cell or is doubled, and so none is a stray.
    if np.isin(data[quotes[::2] - 1], list(f'{delimiter}\n"'.encode())).all():
        return len(quotes) % 2 == 0
    mark = rf"\x{{{ord(delimiter):x}}}"
    rest = rf"[^{mark}\n]*"
    cell = rf' *(?:"(?:[^"]|"")*"(?:[^"{mark}\n]{rest})?|[^" {mark}\n]{rest})?'
    whole = rf"^(?:{cell}[{mark}\n])*$"
    return bool(pc.match_substring_regex(text, whole).as_py())


@contextmanager
def _long_fields() -> Iterator[None]:
    # A polygon as WKT easily passes the csv module's limit.
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _records(
    text: str, delimiter: str, *, strict: bool = False, most: int | None = None
) -> list[list[str]]:
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    with _long_fields():
        return list(islice(rows, most))


def _head(text: str, delimiter: str) -> list[list[str]]:
    records = _records(text[:_HEAD_CHARACTERS], delimiter, most=HEAD_ROWS)
    return [[cell.strip(PADDING) for cell in record] for record in records]


def _find_delimiter(text: str, options: str) -> str:
    """The one under which the rows fit the header best, and the fewest are taken for a title."""

    def fit(delimiter: str) -> tuple[float, ...]:
        head = _head(text, delimiter)
        header = find_header(head)
        if header is None or sum(map(bool, head[header])) < 2:
            return ()
        rows = [row for row in head[header:] if any(row)]
        fitting = sum(len(row) > 1 and not any(row[len(head[header]) :]) for row in rows)
        # A row that was cut at its decimal commas still holds the true delimiter.
        miscut = any(re.search(r"\d[;\t|]|[;\t|]-?\d", cell) for cell in head[header])
        return not miscut, fitting / len(rows), -header

    fits = {delimiter: fit(delimiter) for delimiter in options if delimiter in text}
    return max(filter(fits.get, fits), key=fits.__getitem__, default=",")


def _read_quickly(text: str, delimiter: str, width: int) -> pd.DataFrame | None:
    """A large, regular file through Arrow; None for any other."""
    if len(text) < _LARGE_CHARACTERS:
        return None
    data = text.encode()
    if quoted := '"' in text:
        plain = np.frombuffer(data, np.uint8)
        quotes = np.flatnonzero(plain == ord('"'))
        spaced = (plain[quotes - 1] == ord(" ")) & (plain[quotes - 2] == delimiter.encode()[-1])
        if len(quotes) % 2 or spaced.any():
            return None
    names = [str(column) for column in range(width)]
    try:
        return arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, block_size=len(data) + 1, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        ).to_pandas(use_threads=False)
    except pa.ArrowInvalid:
        return None


def _read_carefully(
    text: str, delimiter: str, header: int, label: str, first_row: int
) -> pd.DataFrame:
    try:
        records = _records(text, delimiter, strict=True)[header:]
    except csv.Error:
        # Stray quotes are harmless, unless one has swallowed the rows after it.
        records = _records(text, delimiter)[header:]
        for row, record in enumerate(records, first_row):
            if any("\n" in cell for cell in record):
                raise InputError(
                    f'{label}, row {row}: a quotation mark (") opens and is not closed. '
                    "Close or remove it."
                ) from None
    width = len(records[0])
    # A delimiter that ends every row, header included, is no room for a cell that spilled over.
    named = max(place for place, name in enumerate(records[0], 1) if name.strip(PADDING))
    spilled = [
        row
        for row, record in enumerate(records, first_row)
        if len(record) > width and any(cell.strip(PADDING) for cell in record[named:])
    ]
    if spilled:
        raise InputError(
            f"{label}: more cells than the header's {named} in row {listed(spilled)}. "
            f"Put quotation marks around values that contain {delimiter!r}."
        )
    padded = [(record + [""] * (width - len(record)))[:width] for record in records]
    return pd.DataFrame(padded, dtype="str")


def _refuse_swallowed_rows(cells: pd.DataFrame, delimiter: str, label: str, first_row: int) -> None:
    """Two lone quotation marks, such as ditto marks, make one cell of the rows between them."""
    width = cells.shape[1]
    if len(cells) < 2:
        return
    text = stacked(cells)
    text = text[text.str.contains("\n", regex=False)]
    delimiters = np.asarray(pc.count_substring(pa.array(text), delimiter))
    ends = cells.iloc[1].tolist(), cells.iloc[-1].tolist()
    for place in text.index[delimiters * 2 >= width - 1]:
        record = cells.iloc[place % len(cells)].tolist()
        numeric = [c for c in range(width) if any(_NUMBER.fullmatch(r[c]) for r in (record, *ends))]
        joined = delimiter.join(c if "\n" in c else c.replace(delimiter, "") for c in record)
        lines = [line.split(delimiter) for line in joined.split("\n")]
        like_rows = sum(
            len(line) >= width
            and not any(line[width:])
            and sum(bool(_NUMBER.fullmatch(line[c])) for c in numeric) * 2 >= len(numeric)
            for line in lines
        )
        # Without numbers to compare, an address of several lines can pass for a few short rows.
        if like_rows >= 2 if numeric else like_rows == len(lines) and width > 3:
            raise InputError(
                f'{label}, row {first_row + place % len(cells)}: a quotation mark (") opens a cell '
                f"that swallows the next {len(lines) - 1:,} rows. Remove it and the one that ends "
                "them; if they are ditto marks, write the value out."
            )


def _warn_if_cut_short(text: str, delimiter: str, label: str, row: int) -> None:
    if text.endswith("\n"):
        return
    *before, last = (len(record) for record in _records(text, delimiter) if record)
    if len(before) > 1 and last < min(before):
        warn(
            "file_cut_short",
            f"{label} ends in the middle of row {row}, so it may have been cut short. "
            "If rows are missing, download or export it again.",
        )
