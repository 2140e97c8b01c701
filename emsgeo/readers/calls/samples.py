"""Stopping over a log's columns, with enough of their values to choose by."""

import pandas as pd

from emsgeo.core.errors import listed
from emsgeo.core.privacy import QuotingError, common_values
from emsgeo.readers.calls.assembled import PLUS
from emsgeo.readers.calls.names import is_bookkeeping, role_rank
from emsgeo.readers.table import Table
from emsgeo.readers.times.time_columns import judge_times

_ROWS_SEEN, _MOST_COLUMNS, _VALUES_SHOWN, _LONGEST = 2000, 40, 2, 40


def rows_to_quote(table: Table) -> Table:
    return table.take(range(min(len(table), _ROWS_SEEN)))


def column_fault(table: Table, cause: str, *first: str) -> QuotingError:
    """The cause and its fix, and then the columns, from these `first` ones on."""
    names = [name for name in dict.fromkeys([*first, *table.names]) if name in table.frame]
    names = [name for name in names if name.isprintable() and (name in first or PLUS not in name)]
    head = rows_to_quote(table)
    times = judge_times(head)
    # The times and numbers are what there is to choose among.
    names.sort(key=lambda name: name not in first and times[name].kind in ("other", "empty"))
    lines = []
    for name in names[:_MOST_COLUMNS]:
        timed = times[name].kind in ("stamp", "date", "clock") and not is_bookkeeping(name)
        plain = timed or name in first or role_rank(name, "call_id") is not None
        lines.append(f'  "{name}": {_values(head.text(name), plain=plain)}')
    if rest := names[_MOST_COLUMNS:]:
        lines.append(f"  and {listed(rest, most=60)}")
    error = QuotingError("\n".join([f"{table.label}: {cause} Its columns hold:", *lines]))
    error.unquoted = f"{table.label}: {cause}"
    return error


def _values(text: pd.Series, *, plain: bool) -> str:
    """A column that may hold names or addresses shows only what many rows share."""
    filled = text[text != ""]
    if not len(filled):
        return "nothing"
    shown = list(filled.unique()[:_VALUES_SHOWN] if plain else common_values(filled))
    if not shown:
        shapes = filled.head(1).str.replace(r"\d", "9", regex=True).to_list()
        shown = ["values like " + "".join("x" if c.isalpha() else c for c in shapes[0])]
    gaps = f" (empty in {1 - len(filled) / len(text):.0%})" if len(filled) < 0.9 * len(text) else ""
    return ", ".join(" ".join(value.split())[:_LONGEST] for value in shown[:_VALUES_SHOWN]) + gaps
