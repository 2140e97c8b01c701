import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.escape import unescape

from emsgeo.domain.problem import Problem
from emsgeo.output.gis.spreadsheets import guarded, write_csv, write_matrix, write_workbook
from emsgeo.places.matrix import read_matrix
from emsgeo.travel.model import TravelModel


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "-A1", "@SUM(A1)", " =1", "\t1", "-1\n=1"])
def test_formulas_are_guarded(text):
    assert guarded(text) == f"'{text}"


@pytest.mark.parametrize("text", ["-4", "-0.5", "-1e3", "007", "a=b", "", "'x"])
def test_other_text_is_left_alone(text):
    assert guarded(text) == text


def test_cells_and_headers_stay_text(tmp_path):
    texts = ["=1+1", "-4", "bell\x07", "_x0041_", "#N/A", "a\rb", None]
    table = pd.DataFrame({"=head": texts, "n": -1.5})
    write_csv(table, tmp_path / "a.csv")
    written = rows_of(tmp_path / "a.csv")
    assert [row[0] for row in written] == ["'=head", "'=1+1", *texts[1:-1], ""]
    assert written[1][1] == "-1.5"
    write_workbook({"a": table}, tmp_path / "a.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx")["a"]["A"][:-1]
    assert {cell.data_type for cell in cells} == {"s"}
    assert [unescape(cell.value) for cell in cells] == ["=head", *texts[:-1]]


def test_the_matrix_lists_the_reachable_pairs_and_reads_back(tmp_path):
    minutes = np.array([[6, np.nan, 1 / 3], [np.nan, 0, np.nan]])
    ids = {"site_ids": ["=A", "-4"], "zone_ids": ["007", 'a,"b"', "東京"]}
    write_matrix(
        Problem.from_matrix(minutes, travel=TravelModel(cv=0.3), **ids), tmp_path / "m.csv"
    )
    header, *rows = rows_of(tmp_path / "m.csv")
    assert header == ["site_id", "demand_id", "km", "minutes", "probability"]
    assert [row[:3] for row in rows] == [
        ["'=A", "007", ""],
        ["'=A", "東京", ""],
        ["-4", 'a,"b"', ""],
    ]
    assert float(rows[0][4]) == pytest.approx(0.870077, abs=1e-6)
    back = read_matrix(tmp_path / "m.csv", **ids)
    np.testing.assert_array_equal(back.dense(back.minutes, fill=np.nan), minutes)
