"""The engine's CSV tables, with numbers as numbers and ids exactly as they were given."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, Callable, Iterator

# A leading zero, or more digits than a number holds, marks a code.
_FITS = {
    int: re.compile(r"(0|-?[1-9][0-9]{0,14})?").fullmatch,
    float: re.compile(r"(-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?(e[+-]?[0-9]+)?)?").fullmatch,
}
_NAMES = re.compile(r"(.*_)?id|station(_.*)?|district|name|label|plan|closed|drops|adds|.*_to")
# The apostrophe with which the engine keeps a spreadsheet from running text as a formula.
_GUARD = re.compile(r"^'(?='*(\s*[=+\-@]|[\t\r]))")


@dataclass(frozen=True)
class CsvTable:
    path: Path
    names: list[str]
    types: list[type]
    count: int

    @classmethod
    def scan(cls, path: Path, on_row: Callable[[int], None] = lambda count: None) -> CsvTable:
        lines = _lines(path)
        names = [_GUARD.sub("", name) for name in next(lines)]
        types: list[type] = [str if _NAMES.fullmatch(name) else int for name in names]
        count = 0
        for count, cells in enumerate(lines, 1):
            on_row(count)
            for index, cell in enumerate(cells):
                while types[index] is not str and not _FITS[types[index]](cell):
                    types[index] = float if types[index] is int else str
        return cls(path, names, types, count)

    def rows(self) -> Iterator[list[Any]]:
        for cells in islice(_lines(self.path), 1, None):
            yield [
                (_GUARD.sub("", cell) if kind is str else kind(cell)) if cell else None
                for kind, cell in zip(self.types, cells)
            ]


def _lines(path: Path) -> Iterator[list[str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        yield from csv.reader(file)
