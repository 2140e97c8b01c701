"""A choice of columns is checked against the values, and only what a log holds is reported."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emsgeo
from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from tests.calibration.exports import CALLS, audited, medians, named, responses
from tests.calibration.test_log_shapes import HEADERS, PLAIN
from tests.readers.samples import refusal, told
from tests.study.command import emsgeo as run
from tests.study.command import settings as flags
from tests.study.command import summary_of
from tests.study.little_city import write_little_city

ROWS = responses()
ONE_EACH = ROWS.drop_duplicates("call_id").reset_index(drop=True)
LOGS = [
    named(PLAIN | {"lat": "lat", "lon": "lon"}),
    named({"call_id": "Incident Number", "received": "Received", "on_scene": "On Scene"}),
    named({"call_id": "Run #", "dispatched": "Dispatched", "available": "Cleared"}),
    named({"received": "Timestamp", "on_scene": "Arrival"}, "%m/%d/%Y %H:%M", ONE_EACH),
    named({"received": "Created"}, rows=ONE_EACH),
    named({"received": "Time", "on_scene": "At Scene"}, "%H:%M:%S", ONE_EACH).assign(
        Date=ONE_EACH["received"].dt.date.astype(str)
    ),
]
OTHER_NAMES = (
    "WeekNo|Year|Month|Day|Agency ID|ID|Call Number|Event No|Status|Date|Time|Call Date|Call Time"
    "|Timestamp|Response Date|Alarm|Closed|Reopened|Last Modified|Priority|Response Time (Hours)"
    "|Dispatch Date|Arrival Time|Hospital|Station|Zone|Hour|Minute"
)
NAMES = "|".join([*HEADERS.values(), OTHER_NAMES]).split("|")


def unrelated(kind, size, rng):
    moments = pd.Series(
        pd.Timestamp("2024-03-13") + pd.to_timedelta(rng.integers(0, 600_000, size), "s")
    )
    return {
        "constant": lambda: np.full(size, rng.choice(["12", "2024", "0", "NULL", "", "A"])),
        "few": lambda: rng.integers(1, rng.choice([3, 13, 54]), size),
        "many": lambda: rng.integers(1, rng.choice([400, 10**5]), size),
        "serial": lambda: rng.choice([1, 41_001, 2_024_000_001]) + np.arange(size),
        "mostly zeros": lambda: np.where(rng.random(size) < 0.9, 0, rng.random(size)),
        "words": lambda: rng.choice(["Dispatched", "On Scene", "Cleared", "x"], size),
        "stamps": lambda: moments.astype(str),
        "sparse stamps": lambda: moments.astype(str).where(rng.random(size) < 0.05, "NULL"),
        "dates": lambda: moments.dt.strftime("%Y-%m-%d"),
        "clocks": lambda: moments.dt.strftime("%H:%M:%S"),
        "packed clocks": lambda: moments.dt.strftime("%H%M"),
    }[kind]()


KINDS = (
    "constant|few|many|serial|mostly zeros|words|stamps|sparse stamps|dates|clocks|packed clocks"
)


def figures_of(log):
    """All but the utilisation: a column of anything may well name the vehicles."""
    return {
        key: v
        for key, v in audited(log)[0].items()
        if key not in ("utilisation", "first_due_share")
    }


@cache
def plain_figures(log):
    return figures_of(LOGS[log])


@settings(max_examples=50)
@given(
    log=st.integers(0, len(LOGS) - 1),
    added=st.dictionaries(
        st.sampled_from(NAMES) | st.text(min_size=1, max_size=12),
        st.sampled_from(KINDS.split("|")),
        min_size=1,
        max_size=3,
    ),
    seed=st.integers(0, 99),
    in_front=st.booleans(),
)
def test_unrelated_columns_never_change_the_figures_without_a_stop(log, added, seed, in_front):
    plain, rng = LOGS[log].reset_index(drop=True), np.random.default_rng(seed)
    more = {name: unrelated(kind, len(plain), rng) for name, kind in added.items()}
    wider = pd.concat([plain, pd.DataFrame(more).astype(str)][:: -1 if in_front else 1], axis=1)
    try:
        figures = figures_of(wider)
    except InputError as error:
        assert "[calibration]" in str(error) or "Choose" in str(error)
    else:
        assert figures == plain_figures(log)


def test_serial_numbers_that_rise_with_a_sorted_log_do_not_date_it():
    rng, size = np.random.default_rng(1), len(LOGS[4])
    more = {"Call Date": unrelated("packed clocks", size, rng), "Date": 41_001 + np.arange(size)}
    with pytest.raises(InputError, match='"Created" tell of different times'):
        emsgeo.read_call_log(LOGS[4].assign(**more).astype(str))


def test_columns_with_no_roles_name_do_not_even_stop_it():
    rng = np.random.default_rng(1)
    names = ["WeekNo", "Year", "Agency ID", "Reopened", "Response Time (Hours)", "Box", "Alarm"]
    for kind in KINDS.split("|"):
        more = {name: unrelated(kind, len(ROWS), rng) for name in names}
        assert figures_of(LOGS[1].assign(**more)) == plain_figures(1), kind


@pytest.mark.parametrize(
    ("changes", "keys", "words"),
    [
        ({"call_id": 12}, {}, "do not agree on when"),
        ({"week": 12}, {"call_id": "week"}, "do not agree on when"),
        ({"lat": np.arange(len(ROWS)) / 100 + 40, "lon": 1.5}, {}, "do not agree on when or where"),
        (
            {"on_scene": ROWS["received"].astype(str)},
            {},
            '"on_scene" is typically 2 minutes before',
        ),
        ({"t": ROWS["received"].astype(str)}, {"on_scene": "t"}, "do not run in order"),
        ({"Arrival": (ROWS["on_scene"] + pd.Timedelta("3min")).astype(str)}, {}, "times differ"),
        (
            {"Incident No": ROWS["call_id"].where(ROWS.index < 99, ROWS.index)},
            {},
            "gives 150 calls",
        ),
        ({"Priority": ROWS["priority"], "Final Priority": ROWS.index % 5}, {}, "nothing in common"),
    ],
)
def test_a_choice_that_fails_stops_with_the_columns_their_values_and_the_keys(changes, keys, words):
    said = refusal(audited, named(PLAIN).assign(**changes), **keys)
    assert words in said and "under [calibration]" in said
    assert f'"received": {ROWS["received"][0]}' in said


def test_a_stop_shows_no_name_or_address():
    log = named({"received": "T0", "on_scene": "T1"})
    said = refusal(audited, log.assign(Name=[f"Ada {n}" for n in log.index], DOB="1961-03-04"))
    assert '"Name": values like xxx 9' in said and "Ada" not in said


def test_values_suggest_a_column_of_call_numbers_but_merge_no_rows():
    log = named(PLAIN | {"call_id": "Vorgang", "lat": "lat", "lon": "lon"})
    assert 'set call_id = "Vorgang"' in refusal(audited, log)
    assert 'set call_id = "Vorgang" under [demand]' in refusal(emsgeo.read_demand, log)
    assert audited(log, call_id="Vorgang")[0]["calls"] == CALLS


def test_a_week_number_does_not_merge_a_log_that_is_the_demand():
    log = LOGS[0].assign(WeekNo=12, Reopened=["2024-03-17 01:20:07", *["NULL"] * (len(ROWS) - 1)])
    assert len(told(emsgeo.read_demand, log)[0]) == CALLS


def test_a_count_of_calls_far_below_the_rows_stops_a_log_of_dates():
    log = named({"received": "Date"}, "%Y-%m-%d").assign(**{"Incident ID": 11})
    assert "too few" in refusal(audited, log)


def test_a_sparse_time_of_call_loses_no_call():
    log = named(PLAIN)
    log["received"] = log["received"].where(log["call_id"].str[-1] < "6")
    figures, _, warnings = audited(log)
    assert (figures["calls"], figures["response_median"]) == (CALLS, 9)
    assert 'no time in "received"' in warnings
    assert "empty or unreadable in 80 of 200" in refusal(audited, log[["call_id", "received"]])


@pytest.mark.parametrize(
    ("steps", "expected", "words"),
    [
        (["dispatched", "on_scene"], {"travel": 7, "response": 7}, "leave out call handling"),
        (["received", "on_scene"], {"response": 9}, ""),
        (
            ["received", "en_route", "on_scene"],
            {"call_to_en_route": 3, "travel": 6, "response": 9},
            "",
        ),
    ],
)
def test_a_step_that_the_log_lacks_has_no_figure(steps, expected, words):
    with collect_warnings():
        result = emsgeo.audit(emsgeo.read_call_log(named({s: s for s in ["call_id", *steps]})))
    assert medians(result.figures) == expected
    assert words in " ".join(result.faults)


def test_a_time_that_is_a_copy_measures_no_step():
    log = named(PLAIN, rows=ONE_EACH.assign(received=ONE_EACH["dispatched"]))
    result = emsgeo.audit(emsgeo.read_call_log(log))
    assert "call_handling_median" not in result.figures
    assert '"received" is the same as "dispatched"' in result.faults[0]


@pytest.mark.drawn
def test_dates_alone_give_a_rate_and_no_hours(tmp_path):
    days = pd.date_range("2024-03-13", periods=5).repeat(24)
    pd.DataFrame({"INCIDENT_DT": days.date}).to_csv(tmp_path / "calls.csv", index=False)
    study = tmp_path / "study.toml"
    study.write_text('[calibration]\nsource = "calls.csv"')
    assert summary_of("calibrate", study)["calibration"]["calls_per_hour"] == 1
    summary = summary_of("audit", study, out="audit")
    assert summary["audit"]["calls_per_day"] == 24
    assert not [name for name in summary["files"] if "hour" in name]
    page = (tmp_path / "audit/report.html").read_text("utf-8")
    assert "no times of day" in page and "00:00" not in page and "rounded" not in page


def poisson_log(daily_rates, seed):
    rng = np.random.default_rng(seed)
    days = np.repeat(np.arange(len(daily_rates)), rng.poisson(daily_rates))
    moments = pd.Timestamp("2022-01-01") + pd.to_timedelta(days + rng.random(len(days)), "D")
    return pd.DataFrame({"received": moments.round("s")})


@pytest.mark.parametrize("seed", range(6))
def test_a_quiet_season_is_no_break_and_a_missing_month_is(seed):
    resort = poisson_log(np.repeat([0.2, 4.5, 0.25], [150, 92, 123]), seed)
    log, warnings = told(emsgeo.read_call_log, resort)
    assert (len(log), warnings) == (len(resort), "")
    assert log.hours == pytest.approx(8760, rel=0.06)
    town = poisson_log(np.repeat([10, 0, 10], [100, 30, 100]), seed)
    assert told(emsgeo.read_call_log, town)[0].hours == pytest.approx(4800, rel=0.01)


def test_calls_that_peak_before_dawn_point_to_the_time_zone(shared_data):
    file = shared_data / "san_francisco/calls_2018.csv.gz"  # It says UTC, and is local.
    assert "time zone is probably wrong" in audited(file, timezone="America/Los_Angeles")[2]
    assert "time zone is probably wrong" not in audited(file)[2]


def test_utilisation_needs_a_fleet_that_was_stated(tmp_path):
    study = write_little_city(tmp_path)
    log = {"calibration__source": "log.csv", "calibration__unit": '""'}
    assumed = flags(**log, sites__vehicles="", today__source="stations.csv")
    assert "utilisation" not in summary_of("audit", study, *assumed)["audit"]
    assert summary_of("audit", study, *flags(**log))["audit"]["utilisation"] > 0


def test_zone_ids_match_as_people_write_them_or_are_quoted(tmp_path):
    zones = emsgeo.read_demand(pd.DataFrame({"id": ["02138", "02139"], "pop": 1}), weight="pop")

    def rates(names):
        log = named({"received": "received"}, rows=ONE_EACH).assign(zone_id=np.resize(names, CALLS))
        found, warnings = told(emsgeo.calibrate, emsgeo.read_call_log(log), None, zones)
        return found.zone_weights(zones.ids) / found.calls_per_hour, warnings

    assert rates(["02138-1234", "2138", "02138", "02139"])[0] == pytest.approx(
        [0.75, 0.25], abs=0.02
    )
    assert '"99999"' in rates(["02138", "02139", "99999"])[1]
    assert '"99999"' in refusal(rates, ["02138", "99999", "99999"])


@pytest.mark.parametrize("command", ["audit", "calibrate", "check", "evaluate"])
def test_every_command_that_reads_a_log_says_what_it_read(tmp_path, command):
    study = write_little_city(tmp_path)
    key = "simulation__replay" if command == "evaluate" else "calibration__source"
    keys = {key: "log.csv"} | (
        {"sites__source": "", "sites__vehicles": ""} if command == "calibrate" else {}
    )
    said = run(command, study, "--out", tmp_path / "out", *flags(**keys)).stdout
    assert "400 rows, 400 calls, 400 of them with a time of arrival, from 2024-05-06 to" in said
    assert 'call_id = "Call Number", unit = "Unit", received = "Received"' in said


@pytest.mark.parametrize(
    "more",
    [
        {"Call Time": ROWS["received"].dt.floor("15min")},
        {"In Service": ROWS["en_route"]},
        {"Travel to Hospital Minutes": 12, "Report Processing Seconds": 5},
    ],
)
def test_columns_that_only_sound_like_a_step_are_passed_over(more):
    names = {"call_id": "Run No", "received": "Received", "on_scene": "Arrived"}
    names |= {"available": "Cleared"}
    assert audited(named(names).assign(**more))[1] == names


def test_an_earlier_time_than_the_calls_is_pointed_out():
    log = named(PLAIN).assign(Ring=ROWS["received"] - pd.Timedelta("48s"))
    assert '"Ring" is typically 0.8 minutes before "received"' in audited(log)[2]


def test_a_missing_month_with_a_few_stray_rows_is_pointed_out():
    log = poisson_log(np.repeat([10, 0.2, 10], [151, 30, 184]), 0)
    assert "2022-06" in told(emsgeo.read_call_log, log)[1]


@pytest.mark.parametrize(
    ("scene", "other"), [("Dispatch ", "Hospital "), ("Scene GPS ", ""), ("Incident ", "Unit ")]
)
def test_the_position_is_the_scenes(scene, other):
    log = named({"received": "received", "lat": f"{scene}Latitude", "lon": f"{scene}Longitude"})
    log = log.assign(**{f"{other}Latitude": 40.123, f"{other}Longitude": -89.123})
    assert told(emsgeo.read_call_log, log)[0].lonlat[0].tolist() == [ROWS["lon"][0], ROWS["lat"][0]]


def test_the_hour_of_the_call_does_not_start_the_clock():
    log = named({step: step for step in ("call_id", "dispatched", "on_scene")})
    figures, _, warnings = audited(log.assign(received=ROWS["received"].dt.floor("h")))
    assert figures["response_median"] == 7 and 'not used: "received"' in warnings
