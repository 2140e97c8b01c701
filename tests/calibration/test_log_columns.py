"""One invented log, as different dispatch systems export it: 2 calls an hour, a delay of 2
minutes and a busy time of 40."""

import numpy as np
import pandas as pd
import pytest

from emsgeo.logs.call_log import read_call_log
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.places.demand import read_demand
from emsgeo.readers import text
from emsgeo.readers.formats import delimited
from emsgeo.readers.used_columns import collect_columns
from tests.readers.samples import refusal, told

N = 96
RNG = np.random.default_rng(0)
SECONDS = np.arange(N) * 1800 + np.r_[430, RNG.integers(0, 900, N - 2), 430]
CALL = pd.Series(pd.Timestamp("2024-05-13 00:00") + pd.to_timedelta(SECONDS, "s"))
SENT, OFF, FREE = (CALL + pd.Timedelta(minutes=minutes) for minutes in (1, 2, 41))
LATER = {"Dispatch Time": SENT, "En Route Time": OFF, "Clear Time": FREE}
PLACES = {"lat": (50 + RNG.random(N) / 10).round(5), "lon": (10 + RNG.random(N) / 10).round(5)}
NUMBERS = np.arange(N)


def clock(moments, form="%H:%M:%S"):
    return moments.dt.strftime(form)


CLOCKS = {name: clock(moments) for name, moments in LATER.items()}
DATE = clock(CALL, "%Y-%m-%d")


def read(folder, columns, reader=None, **keys):
    pd.DataFrame(columns).to_csv(folder / "calls.csv", index=False)
    if reader:
        return told(reader, folder / "calls.csv", **keys)
    return told(read_call_log, folder / "calls.csv", CalibrationSettings(**keys))


def assert_right(log, busy=40):
    assert (len(log), log.hours) == (N, pytest.approx(48))
    np.testing.assert_allclose(log.delay_minutes, 2, atol=1e-3)
    np.testing.assert_allclose(log.busy_minutes, busy, atol=1e-3)


def excel(moments):
    return (moments - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


FORMS = {
    "a call number like an Excel date": ({"Call #": 41001 + NUMBERS, "Timestamp": CALL}, {}),
    "an incident number like Unix time": ({"Incident": 2024000001 + NUMBERS, "Datetime": CALL}, {}),
    "a name that nobody listed": ({"Alarmzeit": CALL, "DOB": "1990-01-01"}, {}),
    "the date named": ({"Date": DATE, "TOC": clock(CALL), **CLOCKS}, {"received": "Date"}),
    "the time named": ({"Date": DATE, "TOC": clock(CALL), **CLOCKS}, {"received": "TOC"}),
    "both named": ({"a": DATE, "b": clock(CALL), **CLOCKS}, {"received": "a + b"}),
    "neither named": ({"Received": DATE, "TOC": clock(CALL), **CLOCKS}, {}),
    "twins": ({"DateOfCall": clock(CALL, "%d %b %Y"), "TimeOfCall": clock(CALL), **CLOCKS}, {}),
    "midnights beside true times": ({"Created": DATE + " 00:00:00", "Alarm": CALL}, {}),
    "Excel's days": ({"Call Date": excel(CALL).astype(int), "Call Time": clock(CALL)}, {}),
    "no colons": ({"Call Date": DATE, "Call Time": clock(CALL, "%H%M%S")}, {}),
    "Excel's numbers": ({"Call Time": excel(CALL)} | {k: excel(v) for k, v in LATER.items()}, {}),
    "a duration beside the time": ({"Call Time": CALL, "Time In Service": "00:40:00"}, {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_times_are_found_in_every_form(tmp_path, form):
    columns, keys = FORMS[form]
    assert_right(read(tmp_path, LATER | columns, **keys)[0])


def test_a_word_within_a_longer_name_will_do(tmp_path):
    columns = {"CREATE_TIME": CALL, "DISPATCH_TIME_PRIMARY": SENT, "ENROUTE_PRIMARY": OFF}
    assert_right(read(tmp_path, columns | {"CLOSED_TIME_INCIDENT": FREE})[0])


def test_a_weak_name_takes_the_step_at_which_it_fits(tmp_path):
    columns = {"Datum": DATE, "Alarm": clock(SENT), "Notruf": clock(CALL), "Aus": clock(OFF)}
    assert read(tmp_path, columns)[0].columns == {
        "received": "Datum + Notruf",
        "dispatched": "Alarm",
    }


def test_a_clock_that_lost_am_and_pm_is_noticed(tmp_path):
    moments = clock(pd.concat([CALL, SENT]), "%Y-%m-%d %I:%M:%S")
    assert "AM and PM" in read(tmp_path, {"Call Time": moments})[1]


def test_each_event_may_have_a_date_of_its_own(tmp_path):
    events = {"Call": CALL, "Dispatch": SENT, "En Route": OFF, "Clear": FREE}
    columns = {f"{name} Date": clock(t, "%m/%d/%Y") for name, t in events.items()}
    with collect_columns() as used:
        log, _ = read(tmp_path, columns | {f"{n} Time": clock(t) for n, t in events.items()})
    assert_right(log)
    assert used["calls.csv"]["available"] == "Clear Date + Clear Time"


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"turnout_seconds": 120, "travel_seconds": 300, "busy_seconds": 2400}, {}),
        ({"turnout_s": 120, "busy_s": "2 400"}, {}),
        ({"Chute": "0:02:00", "Committed": "0:40:00"}, {}),
        (
            {"a": 1, "b": 1, "c": 40},
            {"handling_duration": "a", "turnout_duration": "b", "busy_duration": "c"}
            | {"duration_unit": "minutes"},
        ),
        (
            {"Dispatch Time": "02:00", "Time In Service": "40:00"},
            {"handling_duration": "Dispatch Time", "busy_duration": "Time In Service"}
            | {"duration_unit": "seconds"},
        ),
    ],
)
def test_durations_stand_in_for_times(tmp_path, columns, keys):
    assert_right(read(tmp_path, {"Call Time": CALL, **columns}, **keys)[0])


@pytest.mark.parametrize(
    ("columns", "keys", "words"),
    [
        ({"Call Time": CALL, "Time In Service": "00:40:00"}, {}, 'busy_duration = "Time In S'),
        ({"Call Time": CALL, "Dispatch Time": "01:30"}, {}, "handling_duration"),
        ({"Call Time": CALL, "n": 75}, {"en_route": "n"}, "turnout_duration"),
        ({"Call Time": CALL, "n": 75}, {"turnout_duration": "n"}, "duration_unit"),
        ({"Date": DATE, **LATER}, {"received": "Date"}, "dates without times"),
        ({"Call Time": clock(CALL)}, {}, "has no date"),
        ({"Call Time": CALL - pd.Timedelta(hours=5), **LATER}, {}, "typically 302 minutes after"),
        ({"Call Time": CALL + pd.Timedelta(hours=1), **LATER}, {}, "typically 59 minutes before"),
        ({"n": 2024000001 + NUMBERS}, {"received": "n"}, "3,600 calls an hour"),
    ],
)
def test_what_cannot_be_right_is_refused(tmp_path, columns, keys, words):
    assert words in refusal(lambda: read(tmp_path, columns, **keys))


def test_times_that_are_not_used_are_named(tmp_path):
    _, warnings = read(tmp_path, {"Call Time": CALL, "T7": FREE, "Fahrt_sec": 300})
    assert '"T7"' in warnings and '"Fahrt_sec"' in warnings


def test_calls_that_are_days_off_their_dispatch_leave_the_rate_right(tmp_path):
    call = CALL.mask(NUMBERS % 8 == 3, CALL - pd.Timedelta(days=400))
    log, warnings = read(tmp_path, {"Call Time": call, **LATER})
    assert (len(log), log.hours, np.nanmax(log.delay_minutes)) == (N, pytest.approx(48), 2)
    assert "in 12 of the rows" in warnings


@pytest.mark.parametrize("cell", ["#VALUE!", "500123"])
def test_one_bad_position_does_not_cost_the_log(tmp_path, cell):
    rows = {"Call Time": CALL, **LATER, **PLACES, "lat": [cell, *PLACES["lat"][1:]]}
    log, warnings = read(tmp_path, rows)
    assert np.isnan(log.lonlat).any(axis=1).tolist() == [True] + [False] * (N - 1)
    assert "row 2" in warnings
    assert len(read(tmp_path, rows, read_demand)[0]) == N - 1


def two_vehicles(name, numbers):
    one = pd.DataFrame({name: numbers, "Call Time": CALL, **LATER, **PLACES})
    return pd.concat([one.assign(Rig="M1"), one.assign(Rig="E1")])


IDS = pd.Series(202403010001 + NUMBERS).astype(str)


@pytest.mark.parametrize(
    ("name", "numbers", "remark"),
    [
        *((name, IDS, "") for name in ("Incident #", "Run Number", "CFS_NUMBER", "Fall")),
        ("Inc_Num", [f"F{n:03}" for n in NUMBERS], ""),
        ("incident_id", IDS.mask(NUMBERS % 5 == 0, "NULL"), "40 rows have no call number"),
        ("incident_id", IDS.mask(NUMBERS % 5 == 0, "0"), "40 rows have no call number"),
        ("incident_id", IDS.mask(NUMBERS % 5 == 0, "PENDING"), '"PENDING"'),
        ("incident_id", "2.02403E+11", "a spreadsheet has rounded"),
        ("incident_id", NUMBERS % 48 + 1, ""),
    ],
)
def test_rows_become_calls_whatever_their_numbers(tmp_path, name, numbers, remark):
    log, warnings = read(tmp_path, two_vehicles(name, numbers))
    assert_right(log, busy=80)
    assert remark in warnings if remark else not warnings
    demand, _ = read(tmp_path, two_vehicles(name, numbers), read_demand)
    assert len(set(demand.ids)) == demand.weight.sum() == N


def test_shared_times_are_reported_where_there_are_no_numbers(tmp_path):
    rows = two_vehicles("n", 1).drop(columns="n")
    for reader in (None, read_demand):
        assert "96 share their time and place" in read(tmp_path, rows, reader)[1]


def test_a_vehicle_sent_a_day_later_is_no_new_call(tmp_path):
    rows = two_vehicles("call_id", IDS).reset_index(drop=True)
    rows.loc[100, list(LATER)] += pd.Timedelta(days=1)
    assert len(read(tmp_path, rows)[0]) == N


def test_a_call_ends_twelve_hours_after_its_first_row(tmp_path):
    moments = pd.date_range("2024-05-13", periods=5, freq="7h")
    rows = {"call_id": 7, "received": moments + pd.Timedelta("1s")}
    assert len(read(tmp_path, rows, call_id="call_id")[0]) == 3


def test_a_log_in_blocks_gives_the_same_calls(tmp_path, monkeypatch):
    rows = two_vehicles("Incident #", IDS).sort_index()
    rows = pd.concat([rows, rows.tail(3)])
    monkeypatch.setattr(text, "PIECE_BYTES", 4000)
    monkeypatch.setattr(delimited, "_CHARACTERS_A_COLUMN", 1)
    log, _ = read(tmp_path, rows)
    assert_right(log, busy=80)
    assert log.dropped == {("everything", "a repeat of another row"): 3}
    for module in ("logged_calls", "demand"):
        monkeypatch.setattr(f"emsgeo.places.{module}.LONG_LOG_ROWS", 50)
    demand, warnings = read(tmp_path, rows, read_demand, max_zones=10)
    assert len(demand) <= 12 and demand.weight.sum() == N
    assert "gathered into hexagons" in warnings
