"""Rosters as services type them."""

from datetime import time, timedelta

import openpyxl
import pytest

from emsgeo.core.notices import collect_warnings
from emsgeo.core.week import days_of
from emsgeo.domain.roster import Shift
from emsgeo.simulation.duty_tables import read_roster
from tests.readers.samples import refusal, saved, told

IDS = ("a", "b", "c")
NAMES = (("Main Street", "a"), ("Dock", "b"), ("dock", "c"))


@pytest.fixture
def typed(tmp_path):
    def read(*lines, **options):
        path = saved(tmp_path, "\n".join(lines), "roster.csv")
        return read_roster(path, IDS, NAMES, **options)

    return read


@pytest.mark.parametrize(
    ("text", "days"),
    [
        *((text, "01234") for text in ("M-F", "Mon. - Fri.", "MTWTF", "MTWRF", "Week days")),
        *((text, "56") for text in ("Sat & Sun", "SaSu", "S/S", "Saturdays and Sundays")),
        *((text, "024") for text in ("MWF", "M W F", "M-W-F", "Mon, Weds, Fri")),
        *((text, "13") for text in ("TTh", "T/Th", "TR", "Tues Thurs")),
        *((text, "0123456") for text in ("7 days a week", "SMTWTFS", "Sun thru Sat", "Daily")),
        ("F-M", "0456"),
        ("weekends only", "56"),
    ],
)
def test_days(text, days):
    assert days_of(text) == [int(day) for day in days]


@pytest.mark.parametrize("text", ["T", "M-S", "T-F", "MT", "MF", "Sun-Sun", "Sa-So", "not Sun"])
def test_days_that_are_not_plain_are_refused(text):
    assert "Write them like" in refusal(days_of, text)


@pytest.mark.parametrize(
    ("header", "cells", "start", "hours"),
    [
        *(
            ("Shift", text, 7, 12)
            for text in (
                *("0700-1900", "07:00 – 19:00", "7am-7pm", "7 a.m. to 7 p.m.", "7a-7p", "7-19"),
                *("07h00-19h00", "0700-1859", "Day (0700-1900)", "0700-1900 12h", "700-1900"),
            )
        ),
        ("Shift", "1900-0700", 19, 12),
        ("Shift", "7pm-7am", 19, 12),
        ("Shift", "0700-0700", 7, 24),
        ("Shift", "0000-2400", 0, 24),
        ("Shift", "noon to midnight", 12, 12),
        ("Shift", "07.30-19.30", 7.5, 12),
        ("Hours", "0730-1600", 7.5, 8.5),
        ("Start Time,End Time", "22:00,6:00", 22, 8),
        ("From,To,Shift", "8:00 AM,4:30 PM,A", 8, 8.5),
        ("Start,End,Hours", "9,5,8", 9, 8),
        ("Start,End,Hours", "0700,0700,48", 7, 48),
        ("Start,Length", "0700,12h", 7, 12),
        ("Start,Hours", "7am,8h30", 7, 8.5),
        ("Start,Shift", "0700,12-hour", 7, 12),
    ],
)
def test_times(typed, header, cells, start, hours):
    roster, warnings = told(typed, f"Station,Days,{header}", f"a,Tue,{cells}")
    assert roster.shifts == (Shift("a", 1440 + 60 * start, 60 * hours),) and not warnings


@pytest.mark.parametrize(
    "lines",
    [
        ("Station,Unit,Days,Shift", "a,M1,24/7,0700-0700", "a,M2,M-F,0700-1900"),
        ("Base,Call sign,Schedule", "A,M1,24x7", "MAIN  street,M2,Mon-Fri 7am-7pm"),
        (
            "Site,Ambulances,Days,On,Off",
            "a,1,daily,7am,7pm",
            "a,1,M-F,0700,1900",
            "a,1,all,1900,0700",
        ),
        ("Station,Days,Start,End", "a,all,7:00,7:00", "a,weekdays,7:00,19:00"),
        (
            "Station,Unit,Mon,Tue,Wed,Thu,Fri,Sat,Sun",
            "a,M1" + ",0700-0700" * 7,
            "a,M2" + ",0700-1900" * 5 + ",OFF,",
        ),
    ],
)
def test_layouts(typed, lines):
    roster, warnings = told(typed, *lines)
    assert roster.vehicle_hours_per_week == 168 + 60 and not warnings
    assert roster.on_duty_by_hour(("a", "ambulance"))[[6, 7, 18, 19, 130]].tolist() == [
        1,
        2,
        2,
        1,
        1,
    ]


def test_a_workbooks_own_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Station", "Days", "Start", "End"])
    book.active.append(["a", "Mon", time(10), time(10)])
    book.active.append(["b", "Mon", time(16), timedelta(hours=24)])
    book.save(tmp_path / "roster.xlsx")
    shifts = read_roster(tmp_path / "roster.xlsx", IDS).shifts
    assert shifts == (Shift("a", 600, 1440), Shift("b", 960, 480))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        *(
            (f"a,M2,all,{t}", "morning or the evening")
            for t in ("7-7", "9-5", "08:00-5:00", "1-9pm")
        ),
        ("a,M2,24/7,0700-1900", "24/7 does not fit"),
        ("a,M2,M-F,24/7", "different days"),
        ("a,M2,M-F,0700-1900 8h", "12 hours apart"),
        ("a,M2,M-F,0700-0700 120h", "24 hours apart"),
        ("a,M2,all,0700-1900 except Sun", "names no days"),
        ("a,M2,all,0700-1100 1500-1900", "several shifts"),
        ("a,M2,M-F,12h", "no start"),
        ("a,M2,,0700-1900", "names no days"),
        ("a,M1,Fri,1800-2300", "two shifts at once"),
        ("a,M2 & M3,Fri,1800-2300", "several vehicles"),
        ("DOCK,M2,all,0700-1900", "exact id: b, c"),
        (",M2,all,0700-1900", "merged cells"),
    ],
)
def test_what_is_ambiguous_stops_with_its_row(typed, row, message):
    said = refusal(typed, "Station,Unit,Days,Shift", "a,M1,M-F,0700-1900", row)
    assert message in said and any(rows in said for rows in ("row 3", "rows 2, 3"))


def test_all_faults_come_in_one_message(typed):
    rows = ("x,all,7,12,1,als", "a,T,25:00,12,1,als", "a,all,7,0,two,")
    said = refusal(typed, "site_id,days,start,hours,vehicles,type", *rows)
    faults = ("study lacks", "different days", "time of day", "a length", "two", "type is empty")
    assert [fault for fault in faults if fault not in said] == []


@pytest.mark.parametrize(
    ("header", "cells", "code"),
    [
        ("Staffed,Days,Shift", "3,all,0700-1900", "roster_columns_unused"),
        ("Ambulance,Days,Shift", "3,all,0700-1900", "roster_units_numbered"),
        ("Days,Start,Hours", "M-F,0700,60", "roster_shifts_overlap"),
    ],
)
def test_what_may_be_misread_is_warned_of(typed, header, cells, code):
    with collect_warnings() as said:
        typed(f"Station,{header}", f"a,{cells}")
    assert [notice.code for notice in said] == [code]


@pytest.mark.parametrize(("known", "types"), [((), ("als",)), (("Als",), ("Als",))])
def test_types_differ_by_more_than_their_case(typed, known, types):
    roster = typed("Station,Shift,Level", "a,24/7,als", "b,24/7,ALS", "c,24/7,A.L.S.", types=known)
    assert roster.peak(IDS).types == types
