"""Choosing a log's rows by their values."""

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Bools
from emsgeo.core.errors import suggestion
from emsgeo.core.notices import warn
from emsgeo.core.privacy import common_values
from emsgeo.logs.settings import ValueLists
from emsgeo.readers.table import Table


def comparable(text: pd.Series) -> pd.Series:
    """Text without the differences of case, padding, Unicode form and a final dot."""
    return text.str.normalize("NFKC").str.strip().str.casefold().str.removesuffix(".")


def rows_with(table: Table, wanted: ValueLists | None, key: str) -> Bools:
    """The rows that have one of the wanted values in each of these columns, in any case."""
    chosen = np.ones(len(table), dtype=bool)
    for name, values in (wanted or {}).items():
        column = table.column(name)
        codes, distinct = pd.factorize(table.text(column))
        text = pd.Series(distinct)
        folded, keys = comparable(text), comparable(pd.Series(values, dtype=str))
        present = set(folded)
        for value, plain in zip(values, keys, strict=True):
            if plain not in present:
                known = common_values(table.text(column))
                hint = suggestion(value, known) if 0 < len(known) <= 30 else ""
                warn(
                    "log_value_never_held",
                    f'{table.label}: {key} names "{value}", which "{column}" never holds. {hint}',
                )
        chosen &= folded.isin(keys).to_numpy()[codes]
    return chosen
