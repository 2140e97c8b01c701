"""Columns that are made of several, and named as "Day + Month + Year" or "Agency + Number"."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

import pandas as pd

from emsgeo.readers.table import Table, name_words

PLUS = " + "
DATE_PARTS, CLOCK_PARTS = ("year", "month", "day"), ("hour", "minute", "second")
_PART_WORDS = {
    "year": "year|yr|yyyy|jahr|ano|anio|annee|anno|jaar",
    "month": "month|mon|monat|mes|mois|mese|maand",
    "day": "day|dd|tag|dia|jour|giorno|dag",
    "hour": "hour|hr|hh|stunde",
    "minute": "minute|min|minuto",
    "second": "second|sec|ss|sekunde",
}


def part_named(name: str) -> tuple[str, str] | None:
    """Which part of a date or time the column is, and the rest of its name."""
    words = name_words(name)
    found = [
        (part, " ".join(words[:place] + words[place + 1 :]))
        for place, word in enumerate(words)
        for part, spellings in _PART_WORDS.items()
        if re.fullmatch(spellings, word)
    ]
    return found[0] if len(found) == 1 else None


def dates_and_clocks(names: list[str]) -> dict[str, str]:
    """Those that can be assembled, each with the name that one column would have for it."""
    by_stem: dict[str, dict[str, str]] = {}
    for name in names:
        if named := part_named(name):
            by_stem.setdefault(named[1], {}).setdefault(named[0], name)
    return {
        PLUS.join(name for part, name in parts.items() if part in wanted): f"{stem} {word}"
        for stem, parts in by_stem.items()
        for word, wanted, least in (("date", DATE_PARTS, 3), ("time", CLOCK_PARTS, 2))
        if parts.keys() >= set(wanted[:least])
    }


def with_assembled(table: Table, names: Iterable[str]) -> Table:
    """The table with those of these columns that it lacks."""
    made = {name: _assemble(table, name) for name in names if name not in table.frame}
    if not made:
        return table
    return replace(table, frame=pd.concat([table.frame, pd.DataFrame(made)], axis=1))


def _assemble(table: Table, name: str) -> pd.Series:
    columns = name.split(PLUS)
    by_part = {named[0]: column for column in columns if (named := part_named(column))}
    order = [by_part[part] for part in (*DATE_PARTS, *CLOCK_PARTS) if part in by_part]
    timed = len(order) == len(columns)
    texts = [table.text(column) for column in (order if timed else columns)]
    filled = pd.concat([text != "" for text in texts], axis=1).all(axis=1)
    mark = ":" if timed and "hour" in by_part else "-"
    texts = [text.str.zfill(2) for text in texts] if timed else texts
    return reduce(lambda left, right: left + mark + right, texts).where(filled, "")
