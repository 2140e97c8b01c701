"""The spellings of a date and time, taken apart without yet choosing between day and month."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from emsgeo.core.arrays import Bools, Floats
from emsgeo.readers.numbers import MISSING
from emsgeo.readers.table_settings import DateOrder

NO_TIME = np.datetime64("NaT", "us")
NO_SPAN = np.timedelta64("NaT", "us")

# How the months' names start in English, Spanish, Portuguese, French, German, Italian and Dutch.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|f[eé]v", "mar|mär|mrz|mrt|maa", "apr|abr|avr", "ma[yig]|mei"),
    *("jun|juin|giu", "jul|juil|lug", "aug|ago|ao[uû]", "se[pt]", "o[ck]t|out|ott", "nov"),
    "d[eé][cz]|dic",
)
_RESPELLINGS = (
    (r"\s+", " "),
    (r" ?\([^()\d]*\)$", ""),  # JavaScript: GMT-0500 (Central Daylight Time)
    (r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ", ""),
    (r"(\d)(?:st|nd|rd|th)\b", r"\1"),
    (r" (?:de|of|at|um) |[年月] ?|日 ?", " "),
    (r"[時时](\d)分", r"時0\1分"),
    (r"分(\d)秒", r"分0\1秒"),
    (r"[時时](\d\d)分(\d\d)秒", r":\1:\2"),
    (r"[時时](\d\d)分", r":\1"),
    # NFIRS: MMDDYYYYHHMM and MMDDYYYY, from which a spreadsheet drops a leading zero.
    (r"^([0-3]?\d)([0-3]\d)((?:19|20)\d\d)([0-2]\d)([0-5]\d)$", r"\1/\2/\3 \4:\5"),
    (r"^([0-3]?\d)([0-3]\d)((?:19|20)\d\d)$", r"\1/\2/\3"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[t ]?(\d\d)(\d\d)(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[t ]?(\d\d)(\d\d)(z|$)", r"\1-\2-\3 \4:\5\6"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)( |$)", r"\1-\2-\3\4"),
    (r"^(\d\d?)([a-z]{3})(\d{4}|\d\d)", r"\1 \2 \3"),  # SAS: 01jan2017
    (r"^([a-z]{3} \d\d?) (\d\d:\d\d:\d\d) (\d{4})$", r"\1 \3 \2"),  # C's asctime
)
_DATE = (
    r"(?P<a>\d{4}|\d\d?|[a-zäéû]{3,})[-/., ]+(?P<b>\d\d?|[a-zäéû]{3,})[-/., ]+(?P<c>\d{4}|\d\d?)\.?"
)
_CLOCK = (
    r"(?P<hour>\d\d?)[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,:](?P<part>\d+))?)?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?:(?P<utc>z|utc|gmt)|[a-z]{1,3}[sde]t|uhr)?"
    r" ?(?:(?P<side>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
# A step that did not happen. The numbers are NEMSIS's codes for the three phrases.
NOT_RECORDED = ("not applicable", "not recorded", "not reporting", "7701001", "7701003", "7701005")
NO_MOMENT = (*MISSING, *NOT_RECORDED, ".")
_EXCEL_EPOCH = np.datetime64("1899-12-30", "us")
_UNIX_EPOCH = np.datetime64("1970-01-01", "us")
# Outside these years a date is a placeholder, such as 1900-01-01 or 9999-12-31.
_FIRST_YEAR, _LAST_YEAR = 1971, 2099
EXCEL_DAYS, UNIX_SECONDS = (25_934, 73_051), (6e8, 4e9)


@dataclass(frozen=True, eq=False, repr=False)
class Stamps:
    """The parts of each cell."""

    fields: Floats  # 3 × cells: the date's numbers as they were written
    unordered: Bools  # which of them is the day depends on the order
    short: Bools  # and any of them could be the year
    settled: np.ndarray  # the date of the other cells; NaT if there is none
    clock: np.ndarray  # since midnight; NaT if it is impossible
    offset: np.ndarray  # from UTC; NaT if none is stated
    undated: Bools  # a time of day alone

    def dates(self, order: DateOrder) -> np.ndarray:
        a, b, c = self.fields
        parts = {"day-first": (c, b, a), "month-first": (c, a, b), "year-first": (a, b, c)}[order]
        possible = self.unordered & (self.short | (order != "year-first"))
        return np.where(possible, _calendar(*parts), self.settled)


def split_stamps(cells: pd.Series) -> Stamps:
    """Take lower-case text apart."""
    text = pa.array(cells, pa.large_string())
    for old, new in _RESPELLINGS:
        text = pc.replace_substring_regex(text, old, new)
    dated = extract_groups(text, rf"^{_DATE}(?:(?:t|[ ,:_-]+){_CLOCK})? ?$")
    alone = extract_groups(text, f"^{_CLOCK}$")
    counted, since_midnight, in_utc = _read_counts(cells)
    is_count = ~np.isnat(since_midnight)
    undated = (alone["hour"] != "").to_numpy(bool) & ~is_count
    clock, offset = _read_clock(dated[alone.columns].mask(pd.Series(undated), alone, axis=0))

    a, b, c = (plain_numbers(dated[field]) for field in "abc")
    month_a, month_b = _month_numbers(dated["a"]), _month_numbers(dated["b"])
    year_leads = a > 99
    settled = np.select(
        [is_count, year_leads, month_a > 0, month_b > 0],
        [
            counted,
            _calendar(a, np.fmax(b, month_b), c),
            _calendar(c, month_a, b),
            _calendar(c, month_b, a),
        ],
        NO_TIME,
    )
    return Stamps(
        fields=np.array([a, b, c]),
        unordered=~np.isnan(a + b + c) & ~year_leads,
        short=c < 100,
        settled=settled,
        clock=np.where(is_count, since_midnight, clock),
        offset=np.where(in_utc, np.timedelta64(0, "us"), offset),
        undated=undated | (is_count & np.isnat(counted)),
    )


def extract_groups(text: pa.Array | pd.Series, pattern: str) -> pd.DataFrame:
    """A column for each named group, with "" where there is no match."""
    found = pc.extract_regex(pa.array(text, pa.large_string()), pattern)
    names = [field.name for field in found.type]
    return pa.table(found.flatten(), names=names).to_pandas().fillna("")


def plain_numbers(digits: pd.Series) -> Floats:
    cells = pa.array(digits, pa.large_string())
    plain = pc.if_else(pc.match_substring_regex(cells, r"^\d+(\.\d+)?$"), cells, None)
    return np.asarray(pc.cast(plain, pa.float64()))


def _month_numbers(words: pd.Series) -> Floats:
    codes, distinct = pd.factorize(words)
    months = [
        next((month for month, start in enumerate(_MONTHS, 1) if re.match(start, word)), np.nan)
        for word in distinct
    ]
    return np.array(months, dtype=float)[codes]


def _spans(seconds: Floats) -> np.ndarray:
    known = np.isfinite(seconds)
    whole = np.round(np.where(known, seconds, 0) * 1e6).astype(np.int64)
    return np.where(known, whole.astype("timedelta64[us]"), NO_SPAN)


def _calendar(year: Floats, month: Floats, day: Floats) -> np.ndarray:
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    valid = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    valid &= (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first = months.astype("datetime64[M]")
    date = first + np.where(valid, day - 1, 0).astype(np.int64).astype("timedelta64[D]")
    return np.where(valid & (date.astype("datetime64[M]") == first), date, NO_TIME)


def _read_clock(parts: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    hour, minute, second, hours, minutes = (
        np.nan_to_num(plain_numbers(parts[name]))
        for name in ("hour", "minute", "second", "hours", "minutes")
    )
    second += np.nan_to_num(plain_numbers("0." + parts["part"]))
    morning, evening = (parts["half"] == "a").to_numpy(bool), (parts["half"] == "p").to_numpy(bool)
    possible = (minute < 60) & (second < 61) & ~(morning & (hour > 12)) & (hours < 15)
    hour = np.where(morning | evening, np.where(hour > 23, 99, hour % 12 + 12 * evening), hour)
    seconds = hour * 3600 + minute * 60 + second
    stated = ((parts["utc"] != "") | (parts["side"] != "")).to_numpy(bool)
    east = np.where(parts["side"] == "-", -1, 1) * (hours * 3600 + minutes * 60)
    return (
        _spans(np.where(possible & (seconds <= 86_400), seconds, np.nan)),
        _spans(np.where(stated, east, np.nan)),
    )


def _read_counts(cells: pd.Series) -> tuple[np.ndarray, np.ndarray, Bools]:
    """Excel's days and Unix's seconds or milliseconds: the date, the time of day, and if UTC."""
    count = plain_numbers(cells.str.replace(",", ".", regex=False))
    excel = (count >= EXCEL_DAYS[0]) & (count < EXCEL_DAYS[1])
    fraction = (count > 0) & (count < 1) & (cells.str.len() > 4).to_numpy(bool)
    unix_seconds = np.where(count > 1e11, count / 1000, count)
    unix = (unix_seconds >= UNIX_SECONDS[0]) & (unix_seconds < UNIX_SECONDS[1])
    # Excel keeps milliseconds; finer digits are the rounding of its binary fraction.
    seconds = np.select(
        [excel | fraction, unix], [(count % 1e6 * 86_400).round(3), unix_seconds], np.nan
    )
    moment = np.where(unix, _UNIX_EPOCH, _EXCEL_EPOCH) + _spans(seconds)
    date = moment.astype("datetime64[D]").astype("datetime64[us]")
    return np.where(fraction, NO_TIME, date), moment - date, unix
