"""Taking the minutes and seconds off a column of times, which leaves few distinct cells to parse.

A year's log has millions of moments but under 9,000 hours, however they are spelt.
"""

from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from emsgeo.core.arrays import Floats, Ints
from emsgeo.readers.numbers import read_plainly
from emsgeo.readers.table import as_text, text_bytes
from emsgeo.readers.times.stamps import EXCEL_DAYS, UNIX_SECONDS

_ZERO, _COLON = ord("0"), ord(":")
_MOST_DECIMALS = 9


def split_off_minutes(values: pd.Series) -> tuple[Ints, pd.Series, np.ndarray]:
    """Each cell's place among the distinct hours, their text, and the time that was taken off."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "M":
        hours = values.dt.floor("h")
        seconds = (values - hours).dt.total_seconds().fillna(0).to_numpy()
    elif (numbers := _as_numbers(values)) is not None:
        hours, seconds = _split_counts(numbers)
    else:
        hours, seconds = _split_text(as_text(values))
    codes, distinct = pd.factorize(hours, use_na_sentinel=False)
    taken = np.round(seconds * 1e6).astype("timedelta64[us]")
    return codes.astype(np.int32), as_text(pd.Series(distinct)), taken


def _as_numbers(values: pd.Series) -> Floats | None:
    if values.dtype.kind in "iuf":
        return values.to_numpy(float, na_value=np.nan)
    # Small numbers are left as text, since 9.30 is a time of day.
    for mark in ".,":
        first = read_plainly(values.head(100), mark)
        numbers = None if first is None else read_plainly(values, mark)
        if numbers is not None and not (numbers < EXCEL_DAYS[0]).any():
            return numbers
    return None


def _split_counts(numbers: Floats) -> tuple[pd.Series, Floats]:
    def within(limits: tuple[float, float], factor: int = 1) -> np.ndarray:
        return (numbers >= limits[0] * factor) & (numbers < limits[1] * factor)

    kinds = [within(EXCEL_DAYS), within(UNIX_SECONDS), within(UNIX_SECONDS, 1000)]
    rest = np.select(kinds, [numbers % 1, numbers % 3600, numbers % 3.6e6], 0)
    seconds = np.select(kinds, [(rest * 86_400).round(3), rest, rest / 1000], 0)
    return pd.Series(np.where(rest > 0, np.round(numbers - rest), numbers)), seconds


def _split_text(cells: pd.Series) -> tuple[pd.Series, Floats]:
    """Set to zero the digits after the hour's colon, in the bytes of the whole column at once."""
    text = pa.array(cells, pa.large_string())
    offsets, data = text_bytes(text)
    before = np.asarray(pc.find_substring(text, ":"))
    colon = offsets[:-1] + np.maximum(before, 0)
    after = offsets[1:] - colon

    @cache
    def byte(step: int) -> np.ndarray:
        return data[colon + step] * (step < after if step > 0 else -step <= before)

    def digit(step: int) -> np.ndarray:
        return byte(step) - np.uint8(_ZERO)  # Any other byte comes out above 9.

    def take(steps: tuple[int, ...], chosen: np.ndarray) -> Floats:
        number = sum(digit(step) * 10.0**place for place, step in enumerate(reversed(steps)))
        places = colon[chosen]
        for step in steps:
            data[places + step] = _ZERO
        return number * chosen

    tens, ones = digit(-2), digit(-1)
    lead = np.where(tens < 10, byte(-3), byte(-2))
    hour = (ones < 10) & np.isin(lead, list(b"\0 Tt")) & ((tens > 9) | (tens * 10 + ones < 24))
    timed = hour & (digit(1) < 6) & (digit(2) < 10) & (digit(3) > 9)
    seconds = take((1, 2), timed) * 60
    timed &= (byte(3) == _COLON) & (digit(4) < 6) & (digit(5) < 10) & (digit(6) > 9)
    seconds += take((4, 5), timed)
    timed &= np.isin(byte(6), list(b".,"))
    for place in range(1, _MOST_DECIMALS + 1):
        if not (timed := timed & (digit(6 + place) < 10)).any():
            break
        seconds += take((6 + place,), timed) / 10**place
    byte.cache_clear()
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pd.Series(pa.Array.from_buffers(text.type, len(text), buffers), dtype="str"), seconds
