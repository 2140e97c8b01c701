import openpyxl
import pandas as pd
import pytest

from emsgeo.places.sites import read_sites
from emsgeo.readers.opening import open_table
from tests.readers.samples import refusal


def workbook(folder, cell):
    book = openpyxl.Workbook()
    for row in (["id", "n"], ["A", 1], ["B", cell]):
        book.active.append(row)
    book.save(folder / "sites.xlsx")
    return folder / "sites.xlsx"


@pytest.mark.parametrize("key", ["vehicles", "required", "capacity"])
@pytest.mark.parametrize("cell", ["#N/A", "#NV", "=B2*1"])
def test_a_failed_or_unworked_formula_is_not_an_empty_cell(tmp_path, key, cell):
    assert "error in row 3" in refusal(read_sites, workbook(tmp_path, cell), **{key: "n"})


def test_an_empty_cell_is_still_no_vehicle(tmp_path):
    assert read_sites(workbook(tmp_path, None), vehicles="n").today.vehicles.tolist() == [1, 0]


@pytest.mark.parametrize("name", ["a.parquet.gzip", "a.parquet.gz", "a.snappy.parquet", "a.parq"])
def test_parquet_is_known_by_its_content(tmp_path, name):
    pd.DataFrame({"id": ["007"]}).to_parquet(tmp_path / name, compression="gzip")
    assert open_table(tmp_path / name).text("id").tolist() == ["007"]


@pytest.mark.filterwarnings("error")
def test_a_wide_sheet_takes_another_column_without_a_warning_from_pandas(tmp_path):
    pd.DataFrame({f"c{n}": [n, n + 1] for n in range(150)}).to_excel(tmp_path / "wide.xlsx")
    assert open_table(tmp_path / "wide.xlsx").frame.assign(more=1)["c149"].tolist() == [149, 150]
