"""A log that comes as several files or sheets with the same columns."""

import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings, warn
from emsgeo.logs.reading.name_columns import ROLES
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.readers.calls.names import WEAK, firm_steps, role_rank
from emsgeo.readers.calls.samples import column_fault
from emsgeo.readers.opening import (
    NoRowsError,
    SeveralLayersError,
    matching_files,
    open_blocks,
    trimmed,
)
from emsgeo.readers.position_columns import is_named_for_degrees
from emsgeo.readers.table import Source, Table, folded, joined

Sources: TypeAlias = Source | Sequence[Source]
Blocks = tuple[Table, Iterator[Table]]
_Part = tuple[Source, str | None]  # with its layer

# Added to a log of several files: the number of the one that each row is from.
FILE = "\0file"
_ALIKE = (
    "Give all the files the same headers. If one holds incidents and another units, set source "
    "to the first and join to the second, under [calibration]."
)


@contextmanager
def open_files(
    source: Sources, layer: str | None, settings: CalibrationSettings
) -> Iterator[Blocks]:
    """The first rows and the others. The later files' columns are spelt as the first one's."""
    sources = source if isinstance(source, list | tuple) else [source]
    parts: list[_Part] = [(one, layer) for given in sources for one in _each(given)]
    if not parts:
        raise InputError("There is no call log. Set source under [calibration].")
    with ExitStack() as stack:
        try:
            blocks = None if parts[1:] else stack.enter_context(_opened(parts[0], settings))
        except SeveralLayersError as several:
            # A sheet for each month, or a folder with a file for each week.
            blocks, parts = None, [(parts[0][0], name) for name in several.layers]
            if not _are_alike(parts, settings):
                raise
        if blocks is None:
            rest = stack.enter_context(closing(_stacked(parts, settings)))
            head = next(rest)
            blocks = replace(head, label=f"{head.label} and {len(parts) - 1} more"), rest
        yield blocks


def _each(source: Source) -> Sequence[Source]:
    if not isinstance(source, str | os.PathLike):
        return [source]
    return matching_files(Path(source)) or [source]


@contextmanager
def _opened(part: _Part, settings: CalibrationSettings) -> Iterator[Blocks]:
    options = settings.model_dump(include={"encoding", "decimal"})
    with open_blocks(part[0], layer=part[1], label="the call log", **options) as blocks:
        yield blocks


def _are_alike(parts: list[_Part], settings: CalibrationSettings) -> bool:
    headers = set()
    try:
        for part in parts:
            with collect_warnings(), _opened(part, settings) as (head, _):
                headers.add(frozenset(map(folded, head.names)))
    except InputError:
        return False
    return len(headers) == 1


def _stacked(parts: list[_Part], settings: CalibrationSettings) -> Generator[Table, None, None]:
    spelling: dict[str, str] = {}
    for number, part in enumerate(parts):
        try:
            with _opened(part, settings) as (head, rest):
                spelling = spelling or {folded(name): name for name in head.names}
                _refuse_other_roles(head, spelling, settings)
                names = {n: spelling.get(folded(n), n) for n in head.names}
                names = names if len({*names.values()}) == len(names) else {}
                for block in chain([head], rest):
                    files = pd.Series(np.full(len(block), number, np.int32), name=FILE)
                    frame = pd.concat([block.frame.rename(columns=names), files], axis=1)
                    yield replace(block, frame=frame)
        except NoRowsError as empty:
            if not spelling and part is parts[-1]:
                raise
            warn("log_file_empty", str(empty))


def roles_named(name: str) -> set[str]:
    """The keys of [calibration] for which a column of this name would be taken."""
    ranks = {role: role_rank(name, role) for role in ("call_id", "status", *ROLES)}
    roles = {role for role, rank in ranks.items() if rank is not None and rank < WEAK}
    return roles | firm_steps(name) | ({"x"} if is_named_for_degrees(name) else set())


def _refuse_other_roles(head: Table, first: dict[str, str], settings: CalibrationSettings) -> None:
    """A step or a role that only some of the files have would be lost in all."""
    own = {folded(name): name for name in head.names}
    shared = set().union(*(roles_named(own[key]) for key in own.keys() & first.keys()))
    for key in sorted(own.keys() ^ first.keys()):
        name = (own | first)[key]
        if roles := [r for r in roles_named(name) - shared if getattr(settings, r) is None]:
            has = "this file has" if key in own else "the first file has"
            cause = (
                f'only {has} the column "{name}". {_ALIKE} To do without it, set {roles[0]} = "".'
            )
            raise column_fault(head, cause)


def need_columns(block: Table, names: Sequence[str]) -> Table:
    if lacking := [name for name in names if name not in block.frame]:
        raise column_fault(block, f'only the first file has the column "{lacking[0]}". {_ALIKE}')
    return block


def whole(head: Table, rest: Iterator[Table]) -> Table:
    """All the rows, in the columns that every file has."""
    blocks = [head, *map(trimmed, rest)]
    names = [name for name in head.names if all(name in block.frame for block in blocks)]
    return joined(block.only(names) for block in blocks)


def by_table(paths: Sequence[Path]) -> list[list[Path]]:
    """The files in groups of those whose columns give the same roles."""
    groups: dict[frozenset[str], list[Path]] = {}
    for path in paths:
        try:
            with collect_warnings(), open_files(path, None, CalibrationSettings()) as (head, _):
                roles = frozenset().union(*map(roles_named, head.names))
        except NoRowsError:
            roles = next(reversed(groups), frozenset())
        groups.setdefault(roles, []).append(path)
    return list(groups.values())
