from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.readers.times.dates import read_times
from emsgeo.readers.times.stamps import split_stamps
from emsgeo.readers.times.whole_hours import split_off_minutes
from tests.readers.samples import refusal, table_of, told

MOMENT = np.datetime64("2017-01-13T15:04:00")


def local(*cells, **options):
    return read_times(table_of(at=list(cells)), ["at"], **options).local["at"]


def minutes_between(sent, arrived, **options):
    times = read_times(table_of(sent=sent, arrived=arrived), ["sent", "arrived"], **options)
    return ((times.absolute["arrived"] - times.absolute["sent"]) / np.timedelta64(1, "m")).tolist()


@pytest.mark.parametrize(
    "cell",
    [
        *("2017-01-13T15:04:00", "2017-01-13 15:04", "2017/1/13 15:04:00.000", "20170113150400"),
        *("13/01/2017 15:04", "13.1.2017, 15.04.00", "1/13/17 3:04 PM", "01/13/2017 03:04:00 p.m."),
        *("13-Jan-17 15:04", "Friday, January 13th, 2017 at 3:04 PM", "13JAN2017:15:04:00"),
        *("13 de enero de 2017 15:04", "13. Januar 2017 15:04 Uhr", "13 janv. 2017 15h04"),
        *("2017年1月13日 15:04", "Fri Jan 13 15:04:00 2017", "2017-01-13T15:04:00-08:00"),
        *(42748.62777777778, "42748,62777777778", datetime(2017, 1, 13, 15, 4)),
    ],
)
def test_spellings(cell):
    assert local(cell) == [MOMENT]


def test_midnight_and_noon():
    found = local("1/13/2017 12:05 AM", "1/13/2017 12:05 PM", "2017-01-13 24:00", "2017-01-13")
    assert pd.DatetimeIndex(found).strftime("%d %H:%M").tolist() == [
        *("13 00:05", "13 12:05", "14 00:00", "13 00:00")
    ]


def test_one_date_settles_the_order_for_every_column():
    assert minutes_between(
        ["01/02/2024 10:00", "1/2/2024 10:00"], ["02/02/2024 10:00", "13/02/2024 10:00"]
    ) == [1440, 12 * 1440]
    assert local("01/02/2024", "01/13/2024")[0] == np.datetime64("2024-01-02")


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["01/02/2024 10:00", "03/02/2024 10:00"], "could be day-first or month-first"),
        (["13/02/2024", "02/13/2024"], "mixes day-first"),
        (["24/01/13", "24/01/14", "24/01/15"], "may start with the year"),
        ([datetime(2024, 11, 1), datetime(2024, 12, 1), "1/13/2024"], "spreadsheet"),
        (["2024-01-01 10:00Z", "2024-01-01 11:00"], "timezone"),
        (["10:00", "11:00"], "has no date"),
    ],
)
def test_doubt_is_a_message(cells, cause):
    assert cause in refusal(local, *cells)


def test_the_order_can_be_set():
    orders = {"day-first": "2003-02-01", "month-first": "2003-01-02", "year-first": "2001-02-03"}
    for order, date in orders.items():
        assert local("01/02/03", date_order=order) == [np.datetime64(date)]


def test_bad_cells_are_marked_and_empty_ones_are_not():
    cells = ["2024-02-29 10:00", "", "NULL", "soon", "2023-02-29", "2024-01-01 25:00", "1900-01-01"]
    times = read_times(table_of(at=cells), ["at"])
    assert np.isnat(times.local["at"]).tolist() == [False] + [True] * 6
    assert times.unreadable["at"].tolist() == [False] * 3 + [True] * 4


def test_clock_changes():
    sent = ["2023-03-12 01:55", "2023-11-05 01:55", "2023-11-05 01:55", "2023-11-05 01:10"]
    arrived = ["2023-03-12 03:05", "2023-11-05 01:05", "2023-11-05 02:05", "2023-11-05 01:08"]
    # The last arrives before it was sent, and must not be mended into a 58-minute run.
    assert minutes_between(sent, arrived, timezone="America/Los_Angeles") == [10, 10, 10, -2]
    assert minutes_between(["2023-11-05 01:55-07:00"], ["2023-11-05 01:05-08:00"]) == [10]
    assert np.isnat(local("2023-03-12 02:30", timezone="America/Los_Angeles"))
    assert "Europe/Lisbon" in refusal(local, "2023-03-12", timezone="Lisbon")


@pytest.mark.parametrize("cell", ["2017-01-13T23:04:00Z", 1484348640, "1484348640000"])
def test_utc_becomes_local_time(cell):
    assert local(cell, timezone="America/Los_Angeles") == [MOMENT]
    assert "UTC" in told(local, cell)[1]


def test_a_time_of_day_follows_the_event_before_it():
    sent = ["2024-01-13 23:58", "2024-01-13 10:00", "2024-01-13 10:00", "2024-01-14 00:01"]
    assert minutes_between(sent, ["00:03:00", "10:07 AM", "09:59", "23:59"]) == [5, 7, -1, -2]


def test_a_date_column_gives_its_date_to_any_time_of_day():
    table = table_of(day=["2024-01-13"], at=["23:59"])
    assert read_times(table, ["day", "at"]).local["at"] == [np.datetime64("2024-01-13T23:59")]


FORMS = ["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d %b %Y %H.%M.%S"]


@settings(max_examples=40)
@given(st.lists(st.integers(0, 60 * 365 * 86_400), min_size=1, max_size=4), st.sampled_from(FORMS))
def test_written_times_read_back_or_are_called_ambiguous(seconds, form):
    moments = [datetime(1990, 1, 1) + timedelta(seconds=count) for count in seconds]
    try:
        assert local(*(moment.strftime(form) for moment in moments)).tolist() == moments
    except InputError:
        assert "/" in form and all(moment.day <= 12 for moment in moments)


PIECES = [*"0123/-.:, TZ+", "2024", "12", "99999999999", "pm", "jan", "2024-01-13 ", "10:30"]
NEARLY = st.lists(st.sampled_from(PIECES), max_size=8).map("".join)


@settings(max_examples=50)
@given(st.lists(NEARLY | st.text(max_size=5), min_size=1), st.sampled_from([None, "Europe/Lisbon"]))
def test_any_text_gives_plausible_times_or_our_error(cells, timezone):
    with collect_warnings():
        try:
            found = local(*cells, timezone=timezone)
        except InputError as error:
            assert "the table" in str(error)
        else:
            assert not ((found < np.datetime64("1970")) | (found > np.datetime64("2101"))).any()


CLOCK_PIECES = [
    "2024-01-13",
    "1/13/24",
    " ",
    "T",
    ":",
    "0",
    "7",
    "12",
    "24",
    "59",
    ":61",
    ".25",
    " pm",
]
CLOCKS = st.lists(st.sampled_from(CLOCK_PIECES), max_size=6).map("".join)


@settings(max_examples=10)
@given(
    st.lists(
        st.tuples(st.sampled_from(["", "2024-01-13 9:", "23:1"]), CLOCKS).map("".join), min_size=60
    )
)
def test_taking_the_minutes_off_changes_no_time(cells):
    def moments(text):
        stamps = split_stamps(text.str.lower())
        return np.where(stamps.undated, MOMENT, stamps.dates("month-first")) + stamps.clock

    cells = pd.Series(["soon", *cells], dtype="str").str.strip()
    codes, hours, taken = split_off_minutes(cells)
    np.testing.assert_array_equal(moments(hours)[codes] + taken, moments(cells))
