import numpy as np
import pandas as pd
import pytest

from emsgeo.network import read_network
from emsgeo.places.demand import read_demand
from emsgeo.places.from_settings import load_demand
from emsgeo.places.guessing import guess_demand_columns
from emsgeo.places.on_roads import snap_places
from emsgeo.places.settings import DemandSettings
from tests.readers.samples import CSV, refusal, saved, told, zones_layer

LOG = """Incident Number,Unit,Location
17,E1,
17,M2,"(47.1, 9.5)"
17,M3,"(47.1, 9.5)"
18,E1,"(47.1, 9.5)"
NULL,E1,"(47.2, 9.5)"
NULL,E2,"(47.3, 9.5)"
19,E2,"(0.0, 0.0)"
"""


def test_ids_of_any_script_and_type(tmp_path):
    ids = ("渋谷", "Москва", "1e5", "None", "=1+1", "12345678901234567890")
    assert read_demand(saved(tmp_path, "\n".join(["id", *ids]))).ids == ids
    assert read_demand(pd.DataFrame({"id": [7.0, 8.5]})).ids == ("7", "8.5")
    assert read_demand(pd.DataFrame({"id": [2**60, 2**60 + 1]})).ids[1] == str(2**60 + 1)


@pytest.mark.parametrize(
    ("columns", "ids"),
    [
        ({"name": ["a", "b"], "ID": ["c", "d"]}, ("c", "d")),
        ({"name": ["a", "b"], "parishId": ["c", "d"]}, ("c", "d")),
        ({"state_id": ["x", "x"], "name": ["a", "b"]}, ("a", "b")),
        ({"parish": ["a", "b"]}, ("a", "b")),
        ({"name": ["a", "a"]}, ("1", "2")),
        ({}, ("1", "2")),
    ],
)
def test_the_evident_id_column_or_row_numbers(columns, ids):
    demand = read_demand(pd.DataFrame(columns | {"n": [5, 6]}), weight="n")
    assert demand.ids == ids
    assert demand.lonlat is None and demand.geometry is None


def test_all_faults_come_in_one_error(tmp_path):
    text = CSV.replace("NA,", "007,").replace("987", "-987").replace("47.0667", "")
    lines = refusal(
        read_demand, saved(tmp_path, text), weight="people", district="ward"
    ).splitlines()
    assert all(line.startswith("zones.csv") for line in lines)
    assert 'duplicate ids: "007" (rows 3, 4)' in lines[0]
    assert "negative in row 3" in lines[1]
    assert 'no column "ward"' in lines[2]
    assert 'row 5 ("São João")' in lines[3]


def test_weights():
    assert "zero in all rows" in refusal(
        read_demand, zones_layer().assign(people=0), weight="people"
    )
    assert 'Did you mean "people"' in refusal(read_demand, zones_layer(), weight="peple")
    assert "calls_per_hour" in refusal(read_demand, zones_layer(), calls_per_hour=-1)
    demand, warnings = told(read_demand, zones_layer())
    assert demand.weight.tolist() == [1] * 4
    assert 'weight = "people"' in warnings


def test_districts():
    layer = zones_layer().assign(ward=["North", "NORTH", "North", None])
    demand, warnings = told(read_demand, layer, weight="people", district="ward")
    assert demand.districts == ("North", "North", "North", "(none)")
    assert "row 2" in warnings and "row 4" in warnings


def test_own_columns_keep_codes_as_text(tmp_path):
    text = "id,postcode,phone,fid,minutes,jobs\n1,9490,0042,5,1.50,\n2,9494,0043,6,2,7\n"
    columns = read_demand(saved(tmp_path, text)).columns
    assert columns.iloc[1].tolist() == ["2", "9494", "0043", 6, 2, 7]


def test_each_call_counts_once(tmp_path):
    for options in ({}, {"id": "incident number"}, {"call_id": "incident number"}):
        demand, warnings = told(read_demand, saved(tmp_path, LOG), **options)
        assert demand.ids == ("17", "18", "row 6", "row 7")
        assert demand.weight.tolist() == [1] * 4
        assert "7 rows for 5 calls" in warnings
        assert "1 of 5 calls have no position" in warnings


def test_a_count_of_calls_is_not_a_call_number():
    demand, warnings = told(read_demand, zones_layer().assign(call_num=[3, 3, 5, 5]))
    assert len(demand) == 4
    assert "every row counts" in warnings


def test_calls_can_be_gathered_into_hexagons(tmp_path):
    demand, _ = told(read_demand, saved(tmp_path, LOG), cell_metres=500)
    assert demand.weight.tolist() == [1, 1, 2]
    np.testing.assert_allclose(demand.lonlat[:, 1], [47.3, 47.2, 47.1])


def test_san_francisco_calls_as_they_stand(shared_data):
    folder = shared_data / "san_francisco"
    demand, warnings = told(read_demand, folder / "calls.csv")
    assert len(demand) == demand.weight.sum() == 3555
    assert "7,690 rows for 3,555 calls" in warnings
    roads, _ = told(read_network, folder / "roads.zip")
    snapped, warnings = told(snap_places, demand, roads)
    assert np.median(snapped.metres) < 20
    assert "4 of 3,555" in warnings  # at the airport


def test_a_matrix_study_does_without_a_crs(tmp_path):
    settings = DemandSettings(source=saved(tmp_path, "id,x,y\nA,5000,7000\n"))
    demand, warnings = told(load_demand, settings, None)
    assert demand.lonlat is None
    assert "no map" in warnings


def test_settings_that_lack_what_they_need():
    assert "no source for weight" in refusal(DemandSettings, weight="people")
    assert "needs roads" in refusal(load_demand, DemandSettings(), None)


def test_guessing_columns(tmp_path):
    layer = zones_layer().rename(columns={"people": "POP2020"}).assign(Comuna="A", demand="high")
    assert guess_demand_columns(layer) == {
        "id": "zone_id",
        "weight": "POP2020",
        "district": "Comuna",
    }
    assert guess_demand_columns(saved(tmp_path, LOG)) == {"call_id": "Incident Number"}
