"""Logs of every standard, language and shape become the same table of responses."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import emsgeo
from tests.calibration.exports import (
    CALLS,
    MEDIANS,
    STEPS,
    audited,
    medians,
    named,
    responses,
    statuses,
)
from tests.conftest import SHARED
from tests.readers.samples import refusal, told
from tests.study.command import emsgeo as run
from tests.study.command import summary_of

ROLES = ["call_id", "unit", *STEPS]
PLAIN = dict(zip(ROLES, ROLES, strict=True))
HEADERS = {
    "NEMSIS 3": "eResponse.03|eResponse.14|eTimes.01|eTimes.03|eTimes.05|eTimes.06|eTimes.09"
    "|eTimes.11|eTimes.13",
    "NEMSIS 3, with names": "Incident Number (eResponse.03)|eResponse_14|eTimes.01 - PSAP Call"
    "|eTimes_03|eTimes_05|eTimes_06|eTimes_09|eTimes_11|Back in Service (eTimes.13)",
    "NEMSIS 3, by name": "Incident Number|EMS Unit Call Sign|PSAP Call Date/Time"
    "|Unit Notified by Dispatch Date/Time|Unit En Route Date/Time|Unit Arrived on Scene Date/Time"
    "|Unit Left Scene Date/Time|Patient Arrived at Destination Date/Time"
    "|Unit Back in Service Date/Time",
    "NEMSIS 2": "E02_02|E02_12|E05_02|E05_04|E05_05|E05_06|E05_09|E05_10|E05_11",
    "NERIS": "incident_number|reported_unit_id|call_arrival|dispatch|enroute_to_scene|on_scene"
    "|enroute_to_hospital|arrived_at_hospital|unit_clear",
    "TriTech": "Master_Incident_Number|Radio_Name|Time_PhonePickUp|Time_Assigned|Time_Enroute"
    "|Time_ArrivedAtScene|Time_Depart_Scene|Time_Arrive_Destination|Time_Call_Cleared",
    "German": "Einsatznummer|Funkrufname|Notrufeingang|Alarmierung|Ausrückzeit|Eintreffzeit"
    "|Transportbeginn|Ankunft Krankenhaus|Einsatzbereit",
    "French": "N° intervention|Véhicule|Heure appel|Heure engagement|Heure de départ"
    "|Arrivée sur les lieux|Départ des lieux|Arrivée hôpital|Disponible",
    "Spanish": "Número de incidente|Móvil|Hora de llamada|Hora de despacho|Hora de salida"
    "|Hora de llegada|Inicio traslado|Llegada al hospital|Hora disponible",
    "Italian": "ID missione|Mezzo|Ora chiamata|Ora invio|Ora partenza|Arrivo sul posto"
    "|Partenza dal posto|Arrivo in ospedale|Libero",
    "Dutch": "Ritnummer|Voertuig|Tijd melding|Tijd opdracht|Vertrek|Ter plaatse|Vertrek patiënt"
    "|Aankomst ziekenhuis|Vrij",
}
WORDS = ["DISPATCHED", "En Route", "ON SCENE", "TRANSPORT", "At Hospital", "AVAILABLE"]
STATUSES = dict(zip(STEPS[1:], WORDS, strict=True))


def assert_right(source, **keys):
    figures, columns, warnings = audited(source, **keys)
    assert figures == audited(named(PLAIN))[0]
    assert (figures["calls"], medians(figures)) == (CALLS, MEDIANS | {"handover": 19})
    return columns, warnings


def saved(folder, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return [folder / f"{name}.csv" for name in tables]


@pytest.mark.parametrize("system", HEADERS)
def test_standards_and_languages_are_read_unaided(system):
    names = dict(zip(ROLES, HEADERS[system].split("|"), strict=True))
    assert assert_right(named(names).iloc[:, ::-1]) == (names, "")


def test_nemsis_gives_its_codes_for_nothing_its_priorities_and_the_scene():
    rows = responses()
    log = named(dict(zip(ROLES, HEADERS["NEMSIS 3"].split("|"), strict=True))).assign(
        **{
            "eTimes.07": (rows["on_scene"] + pd.Timedelta(minutes=1)).astype(str),
            "eDispatch.05": rows["priority"].map({"red": "2305001", "amber": "2305005"}),
            "eResponse.17": "40.5,-90.5",
            "eScene.11": rows["lat"].astype(str) + "," + rows["lon"].astype(str),
        }
    )
    read = emsgeo.read_call_log(log.fillna({"eTimes.09": "7701001", "eTimes.11": "Not Recorded"}))
    first = rows.drop_duplicates("call_id")
    assert not read.dropped
    assert ((read.call_class == "critical") == (first["priority"] == "red")).all()
    np.testing.assert_allclose(read.lonlat, first[["lon", "lat"]])


def test_nfirs_is_month_first_and_each_department_numbers_its_own_calls(tmp_path):
    names = {"received": "ALARM", "on_scene": "ARRIVAL", "available": "LU_CLEAR"}
    rows = responses(start="2024-03-01").drop_duplicates("call_id")
    log = named(names, "%m%d%Y%H%M", rows)
    log = log.assign(FDID=["011", "012"] * (CALLS // 2), INC_NO=np.arange(CALLS) // 2 + 1)
    log.to_csv(tmp_path / "basicincident.txt", sep="^", index=False)
    for source in (tmp_path / "basicincident.txt", log.astype({"ALARM": int})):
        figures = audited(source)[0]
        assert (figures["calls"], figures["last_day"]) == (CALLS, "2024-03-08")
        assert medians(figures) == {"response": 9}


@pytest.mark.parametrize(
    "form",
    ["%a %b %d %Y %H:%M:%S GMT-0500 (Central Daylight Time)", "%Y年%m月%d日 %H時%M分%S秒"],
)
def test_javascript_and_japanese_times(form):
    assert_right(named(PLAIN, form))


@pytest.mark.parametrize("keys", [{}, {"received": "Day + Month + Year + received"}])
def test_a_date_in_three_columns_and_times_without_colons(keys):
    received = responses()["received"].dt
    date = {"Day": received.day, "Month": received.month_name(), "Year": received.year}
    assert_right(named(PLAIN, "%H%M%S").assign(**date), **keys)


def test_a_column_that_says_utc_is_in_utc():
    log = named({"received": "received_utc", "on_scene": "On Scene (UTC)"}).drop_duplicates(
        "received_utc"
    )
    local = emsgeo.read_call_log(log, emsgeo.CalibrationSettings(timezone="America/Chicago"))
    assert local.received[0] == responses()["received"][0] - pd.Timedelta(hours=5)
    assert "in UTC" in told(emsgeo.read_call_log, log)[1]


def incidents_and_units():
    log = named(PLAIN)
    incidents = log.drop_duplicates("call_id")[["call_id", "received"]]
    return incidents.assign(available=incidents["received"]), log.drop(columns="received")


@pytest.mark.parametrize("step", [1, -1])
def test_incidents_and_units_in_two_tables(tmp_path, step):
    incidents, units = incidents_and_units()
    units = units.rename(columns={"call_id": "Incident No"}).sample(frac=1, random_state=0)
    source, join = saved(tmp_path, incidents=incidents, units=units)[::step]
    assert_right(source, join=join)


def test_a_call_with_no_unit_counts_and_a_unit_with_no_call_is_named(tmp_path):
    incidents, units = incidents_and_units()
    source, join = saved(tmp_path, incidents=incidents[1:], units=units[:-1])
    figures, _, warnings = audited(source, join=join)
    assert figures["calls"] == CALLS - 1
    assert "2 of 199 rows are of no call" in warnings


def test_tables_that_cannot_be_joined_are_refused(tmp_path):
    incidents, units = incidents_and_units()
    files = saved(tmp_path, a=incidents, b=units.assign(call_id="7"), c=units, d=named(PLAIN))
    assert "Set call_id and join_id" in refusal(audited, files[0], join=files[1])
    assert "cannot be joined" in refusal(audited, files[3], join=files[2])


def test_numbers_that_begin_afresh_are_joined_with_their_year(tmp_path):
    tables = [
        table.assign(call_id=table["call_id"].str[-2:] + "A", year=table["call_id"].str[-3])
        for table in incidents_and_units()
    ]
    source, join = saved(tmp_path, incidents=tables[0], units=tables[1])
    assert_right(source, join=join)


def test_a_row_for_each_change_of_status():
    log = statuses(STATUSES)
    calls = responses().drop_duplicates("call_id")
    created = calls[["call_id", "priority"]].assign(Status="Received", Timestamp=calls["received"])
    log = pd.concat(
        [created, log, log[:40].assign(Timestamp=log["Timestamp"] + pd.Timedelta("9s"))]
    )
    log.loc[(log["Status"] == "AVAILABLE") & (log["unit"] != "E1"), "call_id"] = None
    columns, warnings = assert_right(log)
    assert (columns["on_scene"], warnings) == ("ON SCENE", "")


def test_a_log_of_statuses_with_the_dirt_of_real_ones():
    rows = responses(start="2024-03-13 22:50")
    log = statuses({"received": "Received"} | STATUSES, rows)
    log.loc[(log["Status"] == "ON SCENE") & (log.index % 4 == 0), "Status"] = "Arrived"
    moves = log[log["Status"] == "AVAILABLE"].assign(call_id=None, Status="En Route")
    log = pd.concat([log, moves.assign(Timestamp=moves["Timestamp"] + pd.Timedelta("1s"))])
    log.insert(0, "Event ID", np.arange(len(log)))
    log["priority"] = log["priority"].where(log["Status"] == "Received")
    day = log["call_id"].map(rows.groupby("call_id")["received"].first().dt.date.astype(str))
    log = log.assign(Date=day, Time=log.pop("Timestamp").dt.strftime("%H:%M:%S"))
    read = emsgeo.read_call_log(log)
    assert (len(read), len(read.jobs), read.dropped) == (CALLS, len(rows), {})
    assert medians(emsgeo.audit(read).figures) == MEDIANS | {"handover": 19}
    assert read.jobs["on_scene"].notna().all() and set(read.call_class) == {"red", "amber"}


def test_a_status_that_cannot_be_read_is_named_by_its_row():
    log = statuses(STATUSES)
    log.loc[4, "Status"] = "patient is Ada"
    warnings = audited(log)[2]
    assert "no known status" in warnings and "Ada" not in warnings


def test_statuses_keep_the_utc_of_their_column():
    log = statuses(STATUSES).rename(columns={"Timestamp": "Timestamp UTC"})
    read, _ = told(emsgeo.read_call_log, log, emsgeo.CalibrationSettings(timezone="Etc/GMT+7"))
    assert read.received[0] == responses()["dispatched"][0] - pd.Timedelta(hours=7)


def test_incidents_join_a_table_of_statuses_whatever_names_they_share(tmp_path):
    calls = responses().drop_duplicates("call_id")
    incidents = calls[["call_id"]].assign(
        Timestamp=calls["received"],
        Status="Closed",
        Cleared=calls["available"] + pd.Timedelta("1h"),
    )
    source, join = saved(tmp_path, incidents=incidents, units=statuses(STATUSES))
    assert_right(source, join=join)


def test_statuses_in_codes_stop_until_their_keys_are_set():
    codes = dict(zip(STEPS, "1234567", strict=True))
    log = statuses(codes)
    assert 'set status = "Status"' in refusal(audited, log)
    assert_right(log, status="Status", **codes)


def test_a_calls_last_status_does_not_make_a_log_of_statuses():
    log = named({"call_id": "call_id", "received": "received"}).drop_duplicates()
    log["Status"] = ["Dispatched", "On Scene", "Cleared"] * (CALLS // 3)
    assert audited(log)[1] == {"call_id": "call_id", "received": "received"}


def test_several_files_that_overlap_are_one_log(tmp_path):
    log = named(PLAIN)
    weeks = saved(tmp_path, w1=log[:120], w2=log[100:].rename(columns=str.upper).assign(more=1))
    assert "20 rows are left out" in assert_right(weeks)[1]
    assert_right(tmp_path / "w*.csv")
    with pd.ExcelWriter(tmp_path / "year.xlsx") as book:
        log[:90].to_excel(book, sheet_name="March", index=False)
        log[90:].to_excel(book, sheet_name="April", index=False)
    assert_right(tmp_path / "year.xlsx")
    lacking = log.drop(columns="on_scene")
    bare = log.drop_duplicates("call_id").drop(columns="call_id")
    assert audited([bare[:90], bare[70:]])[0]["calls"] == CALLS
    assert 'only the first file has the column "on_scene"' in refusal(audited, [log, lacking])
    assert 'only this file has the column "on_scene"' in refusal(audited, [lacking, log])


def test_a_job_comes_from_the_export_that_tells_most_and_an_empty_one_does_no_harm():
    log = named(PLAIN)
    still_open = log[:120].assign(available=log["available"][:100])
    assert "has no rows" in assert_right([log[:0], still_open, log[100:]])[1]


def test_two_agencies_may_use_the_same_numbers():
    log = named(PLAIN | {"lat": "lat", "lon": "lon"})
    assert audited([log, log.assign(lat=log["lat"] + 0.1)])[0]["calls"] == 2 * CALLS


@pytest.mark.parametrize("shape", ["one", "two tables", "weeks", "statuses"])
def test_init_writes_the_choice_and_needs_no_call_rate(tmp_path, shape):
    log = named(dict(zip(ROLES, HEADERS["French"].split("|"), strict=True)))
    tables = {
        "one": [log],
        "two tables": incidents_and_units(),
        "weeks": [log[:100], log[100:]],
        "statuses": [statuses({"received": "Received"} | STATUSES)],
    }[shape]
    files = saved(tmp_path, **{f"log{n}": table for n, table in enumerate(tables)})
    study = tmp_path / "study.toml"
    said = run("init", *(f"--log={file}" for file in files), "--out", study).stdout
    written = tomllib.loads(study.read_text("utf-8"))
    assert set(ROLES) <= written["calibration"].keys()
    assert "150 calls, 150 of them with a time of arrival, from 2024-03-13 to" in said
    assert "calls_per_hour under" not in said
    summary = summary_of("audit", study)
    assert medians(summary["audit"]) == MEDIANS | {"handover": 19}
    rate = summary["audit"]["calls_per_day"] / 24
    assert written["demand"]["calls_per_hour"] == pytest.approx(rate, rel=1e-3)
    assert [one["calls"] for one in summary["logs"].values()] == [CALLS]


def test_init_leaves_a_study_to_correct_when_it_cannot_read_the_log(tmp_path):
    (file,) = saved(tmp_path, calls=named({"received": "T0", "on_scene": "T3"}))
    study = tmp_path / "study.toml"
    said = run("init", "--log", file, "--out", study, code=2).stderr
    assert "Set received" in said and f'"T3": {responses()["on_scene"][0]}' in said
    study.write_text(study.read_text().replace('# received = "Received"', 'received = "T0"'))
    assert summary_of("audit", study)["columns"]["calls.csv"] == {"received": "T0"}


CASES = {
    "agency_id_as_call_id": {"calls": 120},
    "call_number_in_spanish": {"calls": 100},
    "date_in_three_columns": {"calls": 120, "calls_per_day": 24.8},
    "dates_alone_midnight_peak": {"calls": 120, "calls_per_day": 24},
    "hhmm_times_ignored": {"calls_per_day": 24.8, "response": 9},
    "japanese_log": {"calls": 120, "response": 9},
    "javascript_dates": {"calls": 120, "response": 9},
    "log_in_two_tables": {"calls": 120, "response": 9},
    "nemsis_names": MEDIANS,
    "nemsis_names/element_numbers.csv": MEDIANS,
    "nfirs_flat_file": {"calls": 120, "response": 7},
    "one_row_per_status": {"calls": 120, "travel": 6},
    "quiet_season": {"calls": 444, "calls_per_day": 1.2},
    "response_date_as_en_route": MEDIANS,
    "sparse_column_as_received": {"calls": 60},
    "step_that_the_log_lacks": {"call_handling": None, "travel": 7},
    "step_that_the_log_lacks/no_dispatch.csv": {"call_handling": None, "call_to_en_route": 3},
    "utc_named_columns": {"first_day": "2024-03-12"},
    "week_number_as_call_id": {"calls": 252, "calls_per_day": 36},
    "wide_workbook_python_warning": {"calls": 15},
}


@pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")
@pytest.mark.parametrize("case", CASES)
def test_the_reference_cases(shared_data, tmp_path, case):
    folder, _, file = case.partition("/")
    flags = ["--set", f"calibration.source={file}"] if file else []
    run("audit", SHARED / "cases/logs" / folder / "study.toml", "--out", tmp_path, *flags)
    figures = json.loads((tmp_path / "summary.json").read_text("utf-8"))["audit"]
    figures |= medians(figures)
    assert {key: figures.get(key) for key in CASES[case]} == pytest.approx(CASES[case], abs=0.051)
