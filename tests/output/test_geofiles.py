import datetime
import decimal

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from emsgeo.core.errors import EmsgeoError, EmsgeoWarning, InputError
from emsgeo.output.gis.field_names import RESERVED, shapefile_names, with_free_names
from emsgeo.output.gis.geofiles import SUFFIXES, write_layer
from emsgeo.output.gis.result_layers import result_layers
from tests.output import town

pytestmark = pytest.mark.filterwarnings("error")
CLASHING = ["fid", "FID", "geom", "geometry", "Station", "probability", "input_fid", "zone_id"]
LONG = ["population_2020", "population_2021", "population", "численность_1", "численность_2"]


def points(rows=4, **columns):
    shapes = shapely.points([(10 + row / 1000, 50) for row in range(rows)])
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=4326)


def read(path):
    readers = {".csv": pd.read_csv, ".xlsx": pd.read_excel, ".parquet": gpd.read_parquet}
    return readers.get(path.suffix, gpd.read_file)(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_no_column_is_lost_or_overwritten(tmp_path, suffix):
    own = pd.DataFrame({name: [f"was {name}"] * 4 for name in [*CLASHING, *LONG]})
    path = tmp_path / f"demand{suffix}"
    write_layer(result_layers(town.findings(town.zones(columns=own)))["demand"], path)
    back = read(path)
    if suffix == ".shp":
        key = pd.read_csv(tmp_path / "demand_fields.csv")
        back = back.rename(columns=dict(key.to_numpy()))
    assert back["station"].tolist() == ["B", "B", "B", "D"]
    assert back["probability"].tolist() == [1, 1, 1, 1]
    names = {value[4:]: name for name, value in back.iloc[0].items() if str(value)[:4] == "was "}
    assert names == {name: f"input_{name}" for name in CLASHING} | {
        "fid": "input_fid_2",
        "FID": "input_FID_3",
        **{name: name for name in ["input_fid", *LONG]},
    }


def test_a_column_that_repeats_ours_is_written_once():
    own = pd.DataFrame({"zone_id": town.zones().ids, "weight": [100, 200, 300, 400]})
    fields = result_layers(town.findings(town.zones(columns=own)))["demand"].columns
    assert not fields.str.startswith("input_").any()


@pytest.mark.parametrize("rows", [2, 1200])  # Many rows take another way through GDAL.
@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".xlsx"])
def test_every_kind_of_value_can_be_stored(tmp_path, suffix, rows):
    columns = {
        "mixed": [1, "a"],
        "nested": [[1, 2], {"a": 1}],
        "empty": [None, None],
        "count": pd.array([2**40, None], dtype="Int64"),
        "maybe": [True, None],
        "kind": pd.Categorical(["x", "y"]),
        "exact": [decimal.Decimal("1.10"), None],
        "day": [datetime.date(2020, 1, 2), None],
        "time": pd.to_datetime(["2020-01-02 03:04", None]),
        "zoned": pd.to_datetime(["2020-01-02 03:04+01:00", None]),
        "lasting": pd.to_timedelta([60, None], unit="s"),
    }
    table = pd.concat([pd.DataFrame(columns)] * (rows // 2), ignore_index=True)
    write_layer(points(rows, **table), tmp_path / f"all{suffix}")
    back = read(tmp_path / f"all{suffix}")
    assert set(columns) <= set(back)
    assert (back["mixed"][1], back["count"][0], back["kind"][1]) == ("a", 2**40, "y")
    assert str(back["time"][0]).startswith("2020-01-02 03:04")


def test_text_too_long_for_a_shapefile_is_kept_beside_it(tmp_path):
    with pytest.warns(EmsgeoWarning, match="a_text.csv has story in full"):
        write_layer(points(1, story=["é" * 200]), tmp_path / "a.shp")
    assert pd.read_csv(tmp_path / "a_text.csv")["story"][0] == "é" * 200
    write_layer(points(1, story=["short"]), tmp_path / "a.shp")
    assert not (tmp_path / "a_text.csv").exists()


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch, suffix):
    write_layer(points(n=[1, 2, 3, 4]), tmp_path / f"a{suffix}")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    write = pyogrio.write_dataframe

    def fill_the_disk(*arguments, **options):
        write(*arguments, **options)
        raise pyogrio.errors.FeatureError("No space left on device")

    monkeypatch.setattr(pyogrio, "write_dataframe", fill_the_disk)
    with pytest.raises(EmsgeoError, match=f"a{suffix} could not be written: No space left"):
        write_layer(points(1, n=[9]), tmp_path / f"a{suffix}")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_unknown_suffix_lists_the_known(tmp_path):
    with pytest.raises(InputError, match=r"a\.dxf: cannot write that format\. End it in \.gpkg"):
        write_layer(points(), tmp_path / "a.dxf")


@given(st.lists(st.sampled_from([*CLASHING, *LONG, "", "input_", "a:b"]) | st.text(max_size=14)))
def test_names_never_collide(names):
    free = list(with_free_names(pd.DataFrame(columns=names)))
    assert len({name.casefold() for name in free} - set(RESERVED)) == len(names)
    short = shapefile_names(free).values()
    assert len({name.casefold() for name in short}) == len(names)
    assert all(0 < len(name.encode()) <= 10 for name in short)
