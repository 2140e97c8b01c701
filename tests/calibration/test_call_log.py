"""All the calls here are invented."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.logs.call_log import read_call_log
from emsgeo.logs.settings import CalibrationSettings

HEADER = "Call Number,Unit,Priority,Received,Dispatched,En Route,On Scene,Available,lat,lon"
ROWS = [
    "1,M07,red,2024-03-18 10:00:00,10:01:00,10:02:00,10:06:00,10:41:00,50.01,10.01",
    "1,E03,red,2024-03-18 10:00:00,10:01:00,10:01:30,10:04:30,10:11:00,50.01,10.01",
    "2,M03,green,2024-03-18 11:00:00,11:02:00,11:03:00,11:10:00,11:32:00,50.02,10.02",
    "3,M07,green,2024-03-18 12:00:00,12:01:00,12:04:00,12:09:00,13:01:00,0,0",
]


@pytest.fixture
def read(tmp_path):
    def read(rows=ROWS, header=HEADER, **keys):
        path = tmp_path / "calls.csv"
        path.write_text("\n".join([header, *rows]), encoding="utf-8")
        with collect_warnings() as read.warnings:
            return read_call_log(path, CalibrationSettings(**keys))

    return read


def test_several_rows_make_one_call(read):
    log = read()
    assert (len(log), log.rows, log.hours) == (3, 4, 3)
    assert log.arrival_minutes.tolist() == [0, 60, 120]
    assert log.start_minute_of_week == 600  # a Monday
    assert log.delay_minutes.tolist() == [1.5, 3, 4]
    assert log.busy_minutes.tolist() == [50, 30, 60]
    assert log.call_class.tolist() == ["red", "green", "green"]
    np.testing.assert_allclose(log.lonlat, [[10.01, 50.01], [10.02, 50.02], [np.nan, np.nan]])
    assert not read.warnings


def test_each_vehicle_sent_is_a_job_with_its_steps(read):
    header = f"{HEADER},Transport DtTm,Hospital DtTm,Station,District"
    ends = [",10:20:00,10:30:00,7,North", ",,,3,North", ",,,3,South", ",,,7,"]
    rows = [row + end for row, end in zip(ROWS, ends, strict=True)]
    log = read(rows, header, keep={"Unit": ["M07", "M03"], "lat": ["50.01", "50.02"]})
    assert log.district.tolist() == ["North", "South"]
    assert log.jobs["call"].tolist() == [-1, 0, 1]
    assert log.jobs["station"].tolist() == ["7", "7", "3"]
    steps = ["received", "on_scene", "left_scene", "at_hospital", "available"]
    assert log.jobs.loc[1, steps].tolist() == pytest.approx([0, 6, 20, 30, 41])


def test_calls_and_journeys_have_filters_of_their_own(read):
    keep = {"unit": ["m07", "M03"]}
    log = read(keep=keep, travel_keep={"Priority": "red"}, origin_pattern="[A-Z]([0-9]+)")
    assert log.busy_minutes.tolist() == [40, 30, 60]
    assert log.dropped == {("calls", "not among the values in keep"): 1}
    assert (log.runs.origin.tolist(), log.runs.minutes.tolist()) == (["07", "03"], [4, 3])
    same = read(keep=keep, origin="Unit")
    assert same.runs.origin.tolist() == ["M07", "M03"]
    assert same.dropped["travel", "no position"] == 1


def test_the_clock_can_start_at_dispatch_and_priorities_can_be_grouped(read):
    log = read(clock_starts="dispatched", classes={"critical": ["RED"]})
    assert log.delay_minutes.tolist() == [0.5, 1, 3]
    assert log.call_class.tolist() == ["critical", "", ""]
    assert log.dropped["class shares", "no class"] == 2


def test_spellings_of_one_priority_are_one_class(read):
    spellings = ["crítico", "CRÍTICO.", "cri\u0301tico", "ｃｒíｔｉｃｏ", "leve"]
    rows = [f"2024-03-18 1{hour}:00,{name}" for hour, name in enumerate(spellings)]
    assert read(rows, "Received,Priority").call_class.tolist() == [*["crítico"] * 4, "leve"]
    assert len(read(rows, "Received,Priority", keep={"Priority": "Crítico"})) == 4


def test_impossible_rows_are_counted_and_keep_out_of_the_durations(read):
    faulty = [
        "4,M07,red,2024-03-18 13:00:00,13:05:00,13:06:00,13:03:00,13:40:00,50,10",
        "5,M07,red,2024-03-18 14:00:00,14:01:00,soon,14:09:00,14:40:00,50,10",
        "6,M07,red,2024-03-18 15:00:00,15:01:00,15:02:00,15:09:00,2024-03-20 15:40:00,50,10",
        "7,M07,red,,,,,,50,10",
        "8,M07,red,2004-03-18 10:30:00,,,,,50,10",
        ROWS[0],
    ]
    log = read(ROWS + faulty)
    assert (len(log), log.hours) == (6, 6)
    np.testing.assert_array_equal(log.busy_minutes, [50, 30, 60, np.nan, np.nan, np.nan])
    assert log.dropped == {
        ("everything", "no readable time of call"): 1,
        ("everything", "a date far from all others"): 1,
        ("everything", "a repeat of another row"): 1,
        ("durations", "a time that cannot be read"): 1,
        ("durations", "times out of order, such as arrival before dispatch"): 1,
        ("busy time", "over 720 minutes"): 1,
    }
    assert len(read.warnings) == 5


@pytest.mark.parametrize(
    ("day", "times"),
    [
        ("2024-03-31", "01:50:00,01:51:00,01:52:00,03:02:00,03:31:00"),
        ("2024-10-27", "02:50:00,02:51:00,02:52:00,02:02:00,02:31:00"),
    ],
)
def test_durations_are_right_across_a_clock_change(read, day, times):
    stamps = ",".join(f"{day} {time}" for time in times.split(","))
    rows = [f"1,M1,red,{stamps},50,10", f"2,M1,red,{day} 08:00:00,,,,,50,10"]
    log = read(rows, timezone="Europe/Berlin", origin="Unit")
    assert (log.busy_minutes[0], log.runs.minutes[0]) == (40, 10)
    assert 10 not in read(rows, origin="Unit").runs.minutes


def test_numbers_that_start_afresh_and_breaks_in_the_export_leave_the_rate_right(read):
    hours = pd.date_range("2024-01-01", periods=48, freq="h")
    rows = [f"{t.hour},{t}" for t in hours.append(hours + pd.Timedelta(days=60))]
    log = read(rows, header="Incident ID,Call Time")
    assert (len(log), log.hours) == (96, pytest.approx(96))
    assert "break before 2024-03-01" in read.warnings[0]


def test_a_log_with_no_call_numbers_says_that_each_row_is_a_call(read):
    log = read(header=HEADER.replace("Call Number", "n"))
    assert len(log) == 4
    assert "call_id" in read.warnings[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"received": "Recieved at"}, 'mean "Received"'),
        ({"received": "", "dispatched": ""}, "Set received"),
        (
            {
                "received": "Priority",
                "dispatched": "",
                "en_route": "",
                "on_scene": "",
                "available": "",
            },
            "no dates",
        ),
        ({"keep": {"Unit": "M99"}}, "no row has"),
        ({"classes": {"a": "red", "b": "red"}}, "two classes"),
        ({"origin": "Unit", "on_scene": ""}, "Set en_route and on_scene"),
        ({"origin_pattern": "E[0-9]+"}, "brackets"),
        ({"origin_pattern": "E(["}, "no regular expression"),
        ({"origin_pattern": "E(.)", "unit": ""}, "needs a column"),
    ],
)
def test_a_setting_that_does_not_fit_the_log_names_the_fix(read, keys, words):
    with pytest.raises(InputError, match=words):
        read(**keys)


@settings(max_examples=8)
@given(rows=st.permutations(ROWS))
def test_the_order_of_the_rows_does_not_matter(rows):
    frame = pd.DataFrame([row.split(",") for row in rows], columns=HEADER.split(","))
    log = read_call_log(frame)
    assert log.busy_minutes.tolist() == [50, 30, 60]
    assert log.delay_minutes.tolist() == [1.5, 3, 4]
