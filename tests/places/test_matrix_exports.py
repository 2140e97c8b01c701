"""One invented matrix, as each router writes it."""

import numpy as np
import pandas as pd
import pytest

from emsgeo.core import limits
from emsgeo.places.matrix import pairs as matrix_pairs
from emsgeo.places.matrix import read_matrix
from emsgeo.places.matrix.reading import matrix_from
from emsgeo.places.matrix.settings import MatrixSettings
from emsgeo.readers import opening, text
from emsgeo.readers.formats import delimited
from emsgeo.travel.times import TravelTimes
from tests.readers.samples import refusal, saved, told

MINUTES = [[14, 15, 16], [1, 1.5, 4]]
SITES, ZONES = ("S1", "S2"), "ABC"


def long(header, row, sites=SITES, zones=ZONES):
    rows = [
        row.format(s=s, z=z, m=m, sec=m * 60, j=j + 1, i=i + 1, ok=int(m < 8))
        for j, s in enumerate(sites)
        for i, (z, m) in enumerate(zip(zones, MINUTES[j], strict=True))
    ]
    return "\n".join([header, *rows, ""])


def read(folder, content, sites=SITES, zones=ZONES, **keys):
    times, warnings = told(read_matrix, saved(folder, content), sites, zones, **keys)
    return times.dense(times.minutes, fill=np.inf).round(9).tolist(), warnings


QNEAT3 = long(
    "origin_id,destination_id,entry_cost,network_cost,exit_cost,total_cost",
    "{s},{z},0,{sec},0,{sec}",
)
ARCGIS = "Name,OriginID,DestinationID,DestinationRank,Total_Minutes", "{s} - {z},{j},{i},{i},{m}"
EXPORTS = {
    "r5r": (long("from_id,to_id,travel_time_p50", "{s},{z},{m}"), "taken as minutes"),
    "ArcGIS": (long(*ARCGIS), 'taken from "Name"'),
    "ArcGIS Pro": (
        long(
            "OriginOID,OriginName,DestinationOID,DestinationName,Total_Time,Total_Distance",
            "{j},{s},{i},{z},{m},{sec}",
        ),
        "taken as minutes",
    ),
    "zones first": (long("from_id,to_id,minutes", "{z},{s},{m}"), "from the zones to the sites"),
    "a flag": (long("origin,destination,duration_s,within_8_min", "{s},{z},{sec},{ok}"), ""),
    "a turnout": (
        long("origin,destination,turnout_min,travel_time", "{s},{z},{j}.5,{m}"),
        "nothing is added for turnout_min",
    ),
    "two units": (long("from,to,time_s,time_min", "{s},{z},{sec},{m}"), ""),
    "a counter": (",area,S1,S2\n0,A,14,1\n1,B,15,1.5\n2,C,16,4\n", ""),
    "names": ("name,code,S1,S2\nAsh,A,14,1\nBay,B,15,1.5\nCove,C,16,4\n", ""),
    "extra zones": ("zone,S1,S2\nA,14,1\nB,15,1.5\nD,1,1\nC,16,4\n", "has 1 zone that the study"),
    "extra zones across": ("id,A,D,B,C\nS1,14,2,15,16\nS2,1,2,1.5,4\n", 'not used: "D"'),
    "OSRM": ("seconds,A,B,C\nS1,840,900,960\nS2,60,90,240\n", ""),
}


@pytest.mark.parametrize("form", EXPORTS)
def test_exports_are_read_unaided(tmp_path, form):
    content, remark = EXPORTS[form]
    minutes, warnings = read(tmp_path, content)
    assert minutes == MINUTES
    assert remark in warnings if remark else not warnings


@pytest.mark.parametrize("form", sorted(set(EXPORTS) - {"ArcGIS Pro"}))
def test_the_matrix_can_name_the_sites(tmp_path, form):
    path = saved(tmp_path, EXPORTS[form][0])
    (times, sites), _ = told(matrix_from, path, None, ZONES, MatrixSettings())
    assert sites == SITES
    np.testing.assert_allclose(times.dense(times.minutes, fill=np.inf), MINUTES)


def test_arcgis_row_numbers_are_not_taken_for_ids(tmp_path):
    content = long(*ARCGIS, sites="21", zones="123")
    assert read(tmp_path, content, "21", "123")[0] == MINUTES
    keys = {"site_column": "OriginID", "zone_column": "DestinationID"}
    assert read(tmp_path, content, "21", "123", **keys)[0] == MINUTES[::-1]
    nameless = long(ARCGIS[0], ARCGIS[1].replace("{s} - {z}", "Location {j} - Location {i}"))
    assert "order in which they were loaded" in read(tmp_path, nameless, "21", "123")[1]
    pro = long("OriginOID,OriginName,to,minutes", "{j},{s},{z},{m}", sites="21")
    assert "site_column" in refusal(read_matrix, saved(tmp_path, pro), "21", ZONES)


@pytest.mark.parametrize(
    ("content", "asked", "keys"),
    [
        (QNEAT3, '"total_cost" (60 to 960)', {"time_column": "total_cost", "time_unit": "seconds"}),
        (long("from,to,cost", "{s},{z},{sec}"), "time_unit", {"time_unit": "seconds"}),
        (
            long("from,to,peak_min,night_s", "{s},{z},{m},{sec}7"),
            "time_column",
            {"time_column": "peak_min"},
        ),
        (long("from,to,minutes", "{s},{z},{m}") + "S3,A,2\n", '"S3"', {"skip_unknown_ids": True}),
    ],
)
def test_what_is_unclear_stops_the_run_and_a_key_settles_it(tmp_path, content, asked, keys):
    assert asked in refusal(read_matrix, saved(tmp_path, content), SITES, ZONES)
    assert read(tmp_path, content, **keys)[0] == MINUTES


def test_keys_overrule_each_guess(tmp_path):
    seconds = EXPORTS["OSRM"][0].replace("seconds", "")
    assert "not seconds" in read(tmp_path, seconds)[1]
    assert read(tmp_path, seconds, time_unit="seconds") == (MINUTES, "")
    square = ",1,2\n1,0,5\n2,9,0\n"
    assert read(tmp_path, square, "12", "12", matrix_rows="zones") == ([[0, 9], [5, 0]], "")
    extra = saved(tmp_path, EXPORTS["extra zones"][0])
    assert "unknown zone" in refusal(read_matrix, extra, SITES, ZONES, skip_unknown_ids=False)
    assert "unknown zone" in refusal(read_matrix, extra, SITES, "ABCE")  # D may be E misspelt


def test_r_puts_an_x_before_numbers_in_a_header(tmp_path):
    content = '"","X1","X2","X3"\n"S1",14,15,16\n"S2",1,1.5,4\n'
    assert read(tmp_path, content, zones="123") == (MINUTES, "")


def test_zeros_from_outside_a_routers_map_are_named(tmp_path):
    assert "from S1 to every zone" in read(tmp_path, "id,A,B,C\nS1,0,0,0\nS2,1,2,4\n")[1]
    assert "every site to B" in read(tmp_path, "id,A,B,C\nS1,3,0,2\nS2,1,0,4\n")[1]


@pytest.mark.parametrize("form", ["long.csv", "wide.csv", "commas.csv", "long.parquet"])
def test_a_matrix_in_blocks_equals_the_array(tmp_path, monkeypatch, form):
    rng = np.random.default_rng(1)
    minutes = np.where(rng.random((150, 9)) < 0.2, np.nan, rng.random((150, 9)).round(2) * 20 + 1)
    wide = pd.DataFrame(minutes.round(2), [f"S{n}" for n in range(150)], list("abcdefghi"))
    rows = wide.stack().rename_axis(["site_id", "demand_id"]).rename("minutes").reset_index()
    rows = pd.concat([rows, rows[:200]]).sample(frac=1, random_state=1)
    path = tmp_path / form
    if form == "long.parquet":
        rows.to_parquet(path)
    else:
        marks = {"sep": ";", "decimal": ","} if form == "commas.csv" else {}
        (wide if form == "wide.csv" else rows).to_csv(path, index=form == "wide.csv", **marks)
    monkeypatch.setattr(text, "PIECE_BYTES", 2000)
    monkeypatch.setattr(delimited, "_LARGE_CHARACTERS", 0)
    monkeypatch.setattr(delimited, "_CHARACTERS_A_COLUMN", 1)
    monkeypatch.setattr(opening, "_PARQUET_BLOCK_ROWS", 400)
    monkeypatch.setattr(matrix_pairs, "_STEP", 7)
    times, _ = told(read_matrix, path, wide.index, wide.columns)
    expected = TravelTimes.from_dense(wide)
    for field in ("start", "zone", "minutes"):
        np.testing.assert_array_equal(getattr(times, field), getattr(expected, field))


@pytest.mark.parametrize("form", ["OSRM", "r5r"])
def test_too_many_pairs_are_refused_before_any_is_read(tmp_path, monkeypatch, form):
    monkeypatch.setattr(limits, "MAX_PAIRS", 5)
    monkeypatch.delattr(matrix_pairs.MatrixPairs, "add")
    assert "6 pairs" in refusal(read_matrix, saved(tmp_path, EXPORTS[form][0]), SITES, ZONES)


TRUE_MINUTES = np.arange(4.05, 12, 0.1)


def rounded_down(header, factor=1):
    rows = (f"S,Z{n},{int(minutes) * factor}" for n, minutes in enumerate(TRUE_MINUTES))
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("header", "factor", "within_8", "said"),
    [
        ("from_id,to_id,travel_time_p50", 1, 0.5, "half a minute"),
        ("from_id,to_id,travel_time", 1, 0.5, "half a minute"),
        ("fromId,toId,travel_time_p050", 1, 0.5, "half a minute"),
        ("from_id,to_id,minutes", 1, 0.625, "only whole minutes"),
        ("origin,destination,duration_s", 60, 0.625, "only whole minutes"),
    ],
)
def test_whole_minutes(tmp_path, header, factor, within_8, said):
    path, zones = saved(tmp_path, rounded_down(header, factor)), [f"Z{n}" for n in range(80)]
    times, warnings = told(read_matrix, path, ["S"], zones)
    assert (times.minutes <= 8).mean() == within_8 and said in warnings


def test_r5s_columns_in_seconds_and_a_zone_to_itself_get_nothing_added(tmp_path):
    path = saved(tmp_path, "from_id,to_id,travel_time\nA,A,0\nA,B,60\nB,A,0\nB,B,0\n")
    assert told(read_matrix, path, "AB", "AB")[0].minutes.tolist() == [0, 60.5, 0.5, 0]
    assert told(read_matrix, path, "AB", "AB", time_unit="seconds")[0].minutes.max() == 1
