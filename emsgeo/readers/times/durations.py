"""Lengths of time: the unit in a column's name, and cells like 0:04:30."""

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats
from emsgeo.readers.table import as_text, name_words
from emsgeo.readers.table_settings import TimeUnit
from emsgeo.readers.times.stamps import extract_groups, plain_numbers

MINUTES_PER: dict[TimeUnit, float] = {"minutes": 1.0, "seconds": 1 / 60, "hours": 60.0}

# In the order of trust, as in "min_seconds". The last word of each counts only at the end.
_UNIT_WORDS: dict[TimeUnit, tuple[str, ...]] = {
    "seconds": ("seconds", "second", "secs", "sec", "sekunden", "segundos", "s"),
    "hours": ("hours", "hrs", "h"),
    "minutes": ("minutes", "minute", "mins", "minuten", "minutos", "min"),
}
_CLOCK = r"^(?:(?P<d>\d+) days? )?(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>[0-5]\d(?:\.\d+)?)$"


def unit_in_name(column: str) -> TimeUnit | None:
    words = name_words(column)
    for unit, (*anywhere, last) in _UNIT_WORDS.items():
        if words[-1:] == [last] or any(word in words for word in anywhere):
            return unit
    return None


def clock_minutes(cells: pd.Series, *, last_field: TimeUnit | None = None) -> Floats:
    """Minutes from h:mm:ss, or NaN. 4:30 is read only if `last_field` says what the 30 is."""
    parts = extract_groups(as_text(cells), _CLOCK)
    days, hours, minutes, seconds = (plain_numbers(parts[name]) for name in "dhms")
    short = minutes + seconds / 60
    factor = {"seconds": 1, "minutes": 60}.get(last_field or "", np.nan)
    return np.where(
        np.isnan(hours), short * factor, (np.nan_to_num(days) * 24 + hours) * 60 + short
    )
