"""Columns of numbers and of yes or no, with one reading for the whole column."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.readers.faults import Faults
from emsgeo.readers.table import Table, as_text, folded, name_words

MISSING = ("", "-", "--", "—", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", r"\n")
_CODE_WORDS = {"id", "code", "geoid", "fips", "zip", "postcode", "tract", "number", "no", "name"}
_YES = "1 true t yes y x ✓ ✔ on ja j wahr waar oui vrai si s sim verdadero verdadeiro vero tak да"
_NO = "0 false f no n off nein nee nej falsch onwaar non faux nao falso nie нет"
_EVIDENCE_ROWS = 2000
_PROVES_POINT = r"-?(?:0\.\d+|\d+\.(?:\d\d?|\d{4,}))"
# What a spreadsheet leaves where a formula failed, in English and the main European languages.
_ERROR_CELL = (
    r"(?i)#(?:n/[adb]|nv|n/disp|name\?|(?:ref|value|div/0|num|null|spill|calc|bezug|wert|valeur)!)"
)


def _grammar(point: str, group: str) -> str:
    # Groups of three, or India's groups of two above the first three.
    grouped = "|".join(
        rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+|[1-9]\d?(?:{mark}\d\d)+{mark}\d{{3}}"
        for mark in (group, " ", "'")
    )
    return rf"[+-]?(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?"


_GRAMMARS = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}


@dataclass(frozen=True)
class _Readings:
    """A column under each decimal mark; NaN where a cell is no number under that mark."""

    text: pd.Series
    point: Floats
    comma: Floats

    @property
    def doubtful(self) -> Bools:
        return ~np.isnan(self.point) & ~np.isnan(self.comma) & (self.point != self.comma)

    @property
    def proven_marks(self) -> set[str]:
        point, comma = ~np.isnan(self.point), ~np.isnan(self.comma)
        proofs = {".": point & ~comma, ",": comma & ~point}
        return {mark for mark, proof in proofs.items() if proof.any()}

    def under(self, mark: str | None) -> Floats:
        if mark is None:
            return np.where(np.isnan(self.point), self.comma, self.point)
        return self.point if mark == "." else self.comma


def _plain_character(character: str) -> str:
    if character.isdecimal():
        return str(unicodedata.decimal(character))
    if unicodedata.category(character) == "Zs":
        return " "
    return {"−": "-", "–": "-", "’": "'", "٫": ".", "٬": "'", "．": "."}.get(character, character)


def plain_digits(text: pd.Series) -> pd.Series:
    """Lower-case text with the digits, spaces and minus signs of every script as ASCII."""
    foreign = ~text.str.isascii()
    if foreign.any():
        cells = text.to_numpy(object, copy=True)  # pandas 3.0.0 cannot assign to Arrow's text.
        cells[foreign] = ["".join(map(_plain_character, cell)) for cell in cells[foreign]]
        text = pd.Series(cells, text.index, text.dtype, text.name)
    return text.str.lower()


def _read_both_ways(values: pd.Series) -> _Readings:
    text = plain_digits(as_text(values))
    bare = text.str.replace(r"^(?:r?\$|[€£¥₹']) ?| ?[€£¥₹$]$", "", regex=True)
    cells = pa.array(bare, pa.large_string())
    readings = []
    for mark, group in (".,", ",."):
        valid = pc.match_substring_regex(cells, rf"^(?:{_GRAMMARS[mark]}|\+?inf(?:inity)?)$")
        plain = pc.if_else(valid, cells, None)
        for old, new in ((group, ""), (" ", ""), ("'", ""), ("+", ""), (",", ".")):
            plain = pc.replace_substring(plain, old, new)
        readings.append(np.asarray(pc.cast(plain, pa.float64())).copy())
    if values.dtype == object:  # A spreadsheet's true numbers, among its text.
        typed = np.array([isinstance(v, int | float) and not isinstance(v, bool) for v in values])
        for reading in readings:
            reading[typed] = values[typed].to_numpy(float)
    return _Readings(text, *readings)


def parse_numbers(
    table: Table, values: pd.Series, name: str, *, ungrouped: bool = False
) -> tuple[Floats, Bools]:
    """The numbers, NaN where there is none, and which cells are empty.

    `ungrouped` says that the values are too small to have thousands, as degrees are.
    """
    if values.dtype.kind in "iuf":
        numbers = values.to_numpy(float, na_value=np.nan, copy=True)
        return numbers, np.isnan(numbers)
    if (plain := read_plainly(values, "." if ungrouped else table.decimal)) is not None:
        return plain, np.isnan(plain)
    readings = _read_both_ways(values)
    empty = readings.text.isin(MISSING).to_numpy(bool)
    if ungrouped:
        return np.fmin(abs(readings.point), abs(readings.comma)) * np.sign(
            readings.under(None)
        ), empty
    mark = table.decimal
    if mark is None and readings.doubtful.any():
        mark = _settle_mark(table, readings, name)
    return readings.under(mark), empty


def read_plainly(values: pd.Series, mark: str | None) -> Floats | None:
    """The quick way, for text with no thousands, units or doubt about the mark. Else None."""
    if not isinstance(values.dtype, pd.StringDtype):
        return None
    cells = pa.array(values, pa.large_string())
    if mark != ".":
        proven = not mark and values.head(_EVIDENCE_ROWS).str.fullmatch(_PROVES_POINT).any()
        if not proven and pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".") if mark else cells
    for blanks in (("",), ("", "NA", "NULL", "null", "None")):
        blank = pc.is_in(cells, pa.array(blanks)) if blanks[1:] else pc.equal(cells, "")
        present = pc.if_else(blank, None, cells) if pc.any(blank).as_py() else cells
        with suppress(pa.ArrowInvalid):
            return np.array(pc.cast(present, pa.float64()))
    return None


def decimal_mark(table: Table, values: pd.Series) -> str | None:
    """The mark that a column's first values prove, to read its other blocks by."""
    if table.decimal or values.dtype.kind in "iuf":
        return table.decimal
    readings = _read_both_ways(values.head(_EVIDENCE_ROWS))
    proven = readings.proven_marks
    if not proven and table.delimiter == "," and readings.text.str.contains(r"\.\d").all():
        return "."
    return proven.pop() if len(proven) == 1 else None


def _settle_mark(table: Table, readings: _Readings, name: str) -> str:
    """The decimal mark of a column with values like 1,234, from the rest of it or of the file."""
    proven = readings.proven_marks
    if len(proven) == 1:
        return proven.pop()
    first = int(np.argmax(readings.doubtful))
    example = readings.text.iloc[first]
    signs = {
        sign
        for sign in ".,"
        if readings.text[readings.doubtful].str.contains(sign, regex=False).any()
    }
    elsewhere = set() if proven or len(signs) > 1 else _marks_in_table(table)
    # Whole numbers in the hundreds beside 1.234 suggest that it is 1234.
    looks_grouped = (abs(readings.point[readings.point == readings.comma]) >= 100).any()
    if len(elsewhere) == 1 and not (looks_grouped and elsewhere == signs):
        mark = elsewhere.pop()
        if mark not in signs:
            warn(
                "decimal_mark_inferred",
                f'{table.label}: "{example}" in "{name}" is read as '
                f'{readings.under(mark)[first]:g}, since other columns have "{mark}" as their '
                "decimal mark. If that is wrong, set decimal.",
                quotes=[f'"{example}"', f"{readings.under(mark)[first]:g}"],
            )
        return mark
    if signs == {"."} and not proven and "," not in elsewhere and table.delimiter in (",", None):
        if looks_grouped:
            warn(
                "decimal_point_assumed",
                f'{table.label}: "{example}" in "{name}" is read as a decimal fraction. '
                'If the point separates thousands, set decimal = ",".',
                quotes=[f'"{example}"'],
            )
        return "."
    row = table.rows[first % len(table)]
    raise InputError(
        f'{table.label}, row {row}: "{example}" in "{name}" could mean '
        f"{readings.point[first]:g} or {readings.comma[first]:g}. "
        'Set decimal = "." for the first or decimal = "," for the second.'
    )


def _marks_in_table(table: Table) -> set[str]:
    marks: set[str] = set()
    for name in table.names[:100]:
        values = table.frame[name].head(_EVIDENCE_ROWS)
        if isinstance(values.dtype, pd.StringDtype):
            readings = _read_both_ways(values)
            if _is_quantity(name, readings):
                marks |= readings.proven_marks
    return marks


def is_code_name(column: str) -> bool:
    return bool(_CODE_WORDS.intersection(re.sub(r"\d+$", "", word) for word in name_words(column)))


def _is_quantity(name: str, readings: _Readings) -> bool:
    """Whether a column is all numbers, and not codes that would lose something as numbers."""
    present = (readings.text != "").to_numpy(bool)
    return bool(
        present.any()
        and not is_code_name(name)
        and np.isfinite(readings.under(None)[present]).all()
        and not readings.text.str.contains(r"^[+0]\d|^\d{16}|^\d+e\d|[^\d.,' e+-]").any()
    )


def with_plain_numbers(table: Table, *, keep: str | None = None) -> pd.DataFrame:
    """A text file's frame, with the columns that are beyond doubt quantities as numbers."""
    frame = table.frame.copy()
    for name in table.names if table.delimiter else ():
        if name == keep or frame[name].dtype.kind != "O" or is_code_name(name):
            continue
        if frame[name].head(_EVIDENCE_ROWS).astype("str").str.contains("[a-df-zA-DF-Z:/]").any():
            continue  # Words and dates show themselves early, which spares reading the rest.
        readings = _read_both_ways(frame[name])
        if not _is_quantity(name, readings):
            continue
        marks = {table.decimal} if table.decimal else readings.proven_marks
        if len(marks) > 1 or (readings.doubtful.any() and not marks):
            continue
        numbers = readings.under(marks.pop() if marks else None)
        if np.array_equal(np.isnan(numbers), readings.text == ""):
            frame[name] = whole_if_possible(numbers)
    return frame


def whole_if_possible(numbers: Floats) -> np.ndarray:
    whole = (abs(numbers) < 2**53).all() and (numbers == np.round(numbers)).all()
    return numbers.astype(np.int64) if whole else numbers


def refuse_error_cells(table: Table, column: str) -> None:
    """A failed formula is not an empty cell: nobody knows what should stand there."""
    if table.frame[column].dtype.kind != "O":
        return
    failed = table.text(column).str.fullmatch(_ERROR_CELL).to_numpy(bool)
    if failed.any():
        raise InputError(
            f'{table.label}: "{column}" holds a spreadsheet\'s error in '
            f"{table.name_rows(failed, column)}. Mend the formula, or type the value in."
        )


def read_numbers(
    table: Table,
    column: str,
    *,
    empty: float | None = None,
    invalid: float | None = None,
    minimum: float | None = None,
) -> Floats:
    """A column's numbers. Empty and other cells take the values given, or else are errors."""
    name = table.column(column)
    if invalid is None:
        refuse_error_cells(table, name)
    numbers, blank = parse_numbers(table, table.frame[name], name)
    unreadable = ~blank & (np.isnan(numbers) if empty == np.inf else ~np.isfinite(numbers))
    faults = Faults()
    where = f'{table.label}: "{name}" is'
    if empty is None and blank.any():
        faults.add(f"{where} empty in {table.name_rows(blank, name)}. Fill in a number, or 0.")
    if invalid is None and unreadable.any():
        faults.add(f"{where} not a number in {table.name_rows(unreadable, name)}. Correct it.")
    if minimum is not None and (low := numbers < minimum).any():
        fault = "negative" if minimum == 0 else f"below {minimum:g}"
        faults.add(f"{where} {fault} in {table.name_rows(low, name)}. Correct it.")
    faults.raise_any()
    return np.select([blank, unreadable], [empty or 0.0, invalid or 0.0], numbers)


def read_booleans(table: Table, column: str) -> Bools:
    """A column of yes and no, in the usual spellings and languages. Empty is no."""
    name = table.column(column)
    refuse_error_cells(table, name)
    text = table.text(name).str.lower().str.replace(r"[.,]0+$", "", regex=True)
    # Access and dBase exports write -1 for yes.
    words = text.replace("-1", "1").map(lambda cell: folded(cell) if cell.isalpha() else cell)
    yes = words.isin(_YES.split()).to_numpy(bool)
    unknown = ~yes & ~words.isin([*_NO.split(), *MISSING]).to_numpy(bool)
    if unknown.any():
        raise InputError(
            f'{table.label}: "{name}" is neither yes nor no in {table.name_rows(unknown, name)}. '
            "Use yes and no, true and false, or 1 and 0."
        )
    return yes
