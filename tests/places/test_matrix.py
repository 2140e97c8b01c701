import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emsgeo.core import limits
from emsgeo.places.matrix import read_matrix
from emsgeo.travel.times import TravelTimes
from tests.readers.samples import refusal, saved, told

SITES, ZONES = ("S1", "=A1"), ("007", "NA", "Zé")
MINUTES = [[1.5, np.inf, 0], [np.inf, 12, 3]]
LONG = "site_id,demand_id,minutes\n'=A1,Zé,3\nS1,007,1.5\nS1,NA,NaN\n=A1,NA,12\nS1,Zé,0\n"
SAME = {
    "long": LONG,
    "a repeated row": LONG + "S1,007,1.5\n",
    "other names": LONG.replace("site_id,demand_id,minutes", "From,To,Drive time (min)"),
    "unknown names": LONG.replace("site_id,demand_id", "depot,parish"),
    "split accents": LONG.replace("é", "e\u0301"),
    "seconds": "origin,destination,duration_s\nS1,007,90\nS1,Zé,0\n=A1,NA,720\n=A1,Zé,180\n",
    "clock": "site,zone,minutes\nS1,007,0:01:30\nS1,Zé,0\n=A1,NA,00:12:00\n=A1,Zé,3\n",
    "wide": ",Zé,007,NA\n=A1,3,,12\nS1,0,1.5,inf\n",
    "wide with the ids last": "Zé,007,NA,site\n3,,12,=A1\n0,1.5,,S1\n",
    "wide with zones down": "Minutes by car\nzone;S1;=A1\n007;1,5;-\nNA;;12\nZé;0;3\n",
}


def dense(source, sites=SITES, zones=ZONES, **options):
    times = read_matrix(source, sites, zones, **options)
    return times.dense(times.minutes, fill=np.inf).tolist()


@pytest.mark.parametrize("form", SAME)
def test_forms(tmp_path, form):
    assert told(dense, saved(tmp_path, SAME[form])) == (MINUTES, "")


def test_the_export_reads_back_with_lengths_and_spreads(tmp_path):
    text = "site_id,demand_id,km,minutes,probability,sd_minutes\nS,B,4,5,0.9,2\nS,A,1,2,1,0.5\n"
    times = read_matrix(saved(tmp_path, text), ["S"], ["A", "B"])
    assert [times.minutes.tolist(), times.km.tolist()] == [[2, 5], [1, 4]]
    assert times.sd_minutes.tolist() == [0.5, 2]
    assert "row 3" in refusal(dense, saved(tmp_path, text.replace(",0.5", ",")), ["S"], ["A", "B"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LONG.replace("12", "-1"), 'negative in "minutes", row 5'),
        (SAME["wide"].replace("12", "far"), 'not a number in "NA", row 2 ("far")'),
        (LONG.replace("S1,NA", "S9,NA"), 'unknown site ids in "site_id": "S9"'),
        (LONG.replace("007", "7"), '"7" may be "007"'),
        (SAME["wide"].replace("NA", "Z9"), 'unknown zone ids in the header: "Z9"'),
        (LONG + "S1,007,2\n", "different times: S1 to 007"),
        (LONG.replace("minutes", "metres"), "needs the columns"),
        ("site_id,demand_id,minutes\nS1,007,\n", "no drive time"),
    ],
)
def test_faults(tmp_path, text, cause):
    assert cause in refusal(dense, saved(tmp_path, text))


def test_what_may_be_a_mistake_is_a_warning(tmp_path):
    _, warnings = told(dense, saved(tmp_path, "site,zone,time\nS1,007,480\n"))
    for doubt in ("taken as minutes", "sites, which are unreachable: =A1", "NA, Zé", "not seconds"):
        assert doubt in warnings


def test_rows_are_origins_where_sites_and_zones_share_ids(tmp_path):
    minutes, warnings = told(dense, saved(tmp_path, ",1,2\n1,0,5\n2,9,0\n"), "12", "12")
    assert minutes == [[0, 5], [9, 0]]
    assert "from each row to each column" in warnings
    assert dense(saved(tmp_path, ",1,2\n1,0,5\n2,9,0\n3,4,6\n"), "12", "123") == [
        [0, 9, 4],
        [5, 0, 6],
    ]
    assert "to itself" in told(dense, saved(tmp_path, "from,1,2\n1,,5\n2,9,0\n"), "12", "12")[1]


def test_too_many_pairs(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PAIRS", 4)
    for form in ("long", "wide"):
        assert "over the limit of 4" in refusal(dense, saved(tmp_path, SAME[form]))


@given(st.integers(0, 1000))
def test_any_order_and_shape_equals_the_array(seed):
    rng = np.random.default_rng(seed)
    minutes = np.where(rng.random((3, 4)) < 0.3, np.nan, rng.random((3, 4)))
    minutes[0, 0] = 1
    wide = pd.DataFrame(minutes, columns=list("abcd")).iloc[rng.permutation(3), rng.permutation(4)]
    long = wide.stack().rename_axis(["site_id", "demand_id"]).rename("minutes").reset_index()
    expected = TravelTimes.from_dense(minutes)
    for source in (wide, wide.T, long.sample(frac=1, random_state=seed)):
        times, _ = told(read_matrix, source, "012", "abcd")
        for field in ("start", "zone", "minutes"):
            np.testing.assert_array_equal(
                getattr(times, field), getattr(expected, field), strict=True
            )


def test_spopts_table(shared_data):
    path = shared_data / "instances" / "san_francisco_205x16.csv"
    rows = pd.read_csv(path, dtype={"DestinationName": str})
    table = rows.pivot(index="name", columns="DestinationName", values="distance")
    found, _ = told(dense, path, table.index, table.columns, minutes_column="distance")
    np.testing.assert_allclose(found, table, rtol=1e-14)
