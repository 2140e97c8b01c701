import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emsgeo.core import progress
from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.places.demand import read_demand
from emsgeo.readers import text as text_reader
from emsgeo.readers.formats import delimited
from emsgeo.readers.opening import open_table
from tests.readers.samples import CSV, assert_clean, refusal, saved, told

HEADER, BODY = CSV.split("\n", 1)
EUROPEAN = CSV.replace(",", ";").replace(".", ",").replace("06075,10", "06075.10")
SAME = {
    "semicolons and decimal commas": EUROPEAN,
    "points between thousands": EUROPEAN.replace("1250", "1.250").replace("15400", "15.400"),
    "spaces between thousands": EUROPEAN.replace("1250", "1\u202f250").replace("15400", "15 400"),
    "commas between thousands": CSV.replace("1250.5", '"1,250.5"').replace("15400", '"15,400"'),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "carets": CSV.replace(",", "^"),
    "a declared delimiter": "sep=;\n" + EUROPEAN,
    "a title": "Zones of 2024\n\n" + CSV,
    "a title with commas": "Zones, by parish, 2024\n" + CSV,
    "a title saved by a spreadsheet": "Zones,,,\nExported by,Planning office,,\n,,,\n" + CSV,
    "a title above semicolons": "Zones, 2024\n" + EUROPEAN,
    "titles above semicolons": "Zones, 2024\nVaduz, Schaan\n" + EUROPEAN,
    "commas in a header of semicolons": EUROPEAN.replace("lat;lon", "lat, deg;lon, deg"),
    "comments": "# made, as ever, by hand, in, 2024\n# twice\n" + CSV,
    "empty rows": "\n" + CSV.replace("\n", "\n\n,,,\n"),
    "an empty first column": "".join(f",{line}\n" for line in CSV.splitlines()),
    "delimiters at the ends": CSV.replace("\n", ",\n"),
    "delimiters after the data only": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "tabs at the ends": CSV.replace("\n", "\t\n"),
    "padding": CSV.replace(",", " , "),
    "another case": " Zone ID ,LAT,Lon,PEOPLE\xa0\n" + BODY,
    "quotes": "".join('"' + line.replace(",", '", "') + '"\n' for line in CSV.splitlines()),
    "ids as formulas": CSV.replace("007", '"=""007"""'),
    "a line under the header": f"{HEADER}\n---,-,,-\n{BODY}",
    "a repeated header": CSV.replace("NA,", f"{HEADER}\nNA,"),
}


@pytest.mark.parametrize("form", SAME)
def test_ordinary_forms_give_the_clean_result(tmp_path, form):
    demand, warnings = told(read_demand, saved(tmp_path, SAME[form]), weight="people")
    assert_clean(demand)
    assert demand.columns.iloc[:, 1].tolist() == [47.1412, 47.1655, 47.1071, 47.0667]
    assert not warnings


@pytest.mark.parametrize("footer", ["Total,,,17637.5\n", "\nSource: the census\n", "(4 rows)\n"])
def test_totals_and_notes_are_left_out_with_a_warning(tmp_path, footer):
    demand, warnings = told(read_demand, saved(tmp_path, CSV + footer), weight="people")
    assert_clean(demand)
    assert "left out" in warnings


def test_a_full_row_called_total_must_add_up(tmp_path):
    start = "id,people\nA,10\nB,20\nTotal,"
    assert told(open_table, saved(tmp_path, start + "30"))[0].text("id").tolist() == ["A", "B"]
    assert len(open_table(saved(tmp_path, start + "7"))) == 3


def test_rows_are_numbered_as_in_a_spreadsheet(tmp_path):
    path = saved(tmp_path, "A title\n\n" + CSV.replace("\nNA", "\n\nNA").replace("15400", "many"))
    assert 'row 7 ("many")' in refusal(read_demand, path, weight="people")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CSV.replace("15400", "15,400"), "more cells than the header's 4 in row 4"),
        (CSV.replace("15400", "15,400").replace("\n", ",\n"), "more cells"),
        (CSV.replace("007", '"007'), "row 3: a quotation mark"),
        (HEADER, "no rows"),
        ('id,people,note\nA,1,"\nB,2,ok\nC,3,"\nD,4,\n', 'row 2: a quotation mark (") opens a'),
        ('id,note,people\nA,ok,1\nB,",2\nC,",3\n', "swallows the next 1 rows"),
        ('id,a,b,people\nA,",x,1\nB,x,x,2\nC,x,",3\nD,x,x,4\n', "swallows the next 2 rows"),
        ("id,people\nA,#N/A\nB,2\n", 'a spreadsheet\'s error in row 2 ("#N/A")'),
        ("id,people\n#REF!,1\nB,2\n", "a spreadsheet's error in row 2"),
        ("id,people\nZ1,many\nZ2,2\nZ3,5\n", "not a number in row 2"),
        (" \n\n", "empty"),
        (CSV.replace("lon", "people"), 'Did you mean "people ('),
    ],
)
def test_broken_files_are_named(tmp_path, text, cause):
    assert cause in refusal(read_demand, saved(tmp_path, text), weight="people")


def test_large_files_read_as_small_ones_do(tmp_path, monkeypatch):
    path = saved(tmp_path, CSV.replace("\nNA", '\n\n"N\nA"'))
    small = open_table(path)
    monkeypatch.setattr(delimited, "_LARGE_CHARACTERS", 0)
    monkeypatch.delattr(delimited, "_read_carefully")
    large = open_table(path)
    assert large.frame.equals(small.frame)
    assert large.rows.tolist() == small.rows.tolist() == [2, 3, 5, 6]


@pytest.mark.parametrize(("seed", "encoding"), list(enumerate(["utf-8", "utf-16", "cp1252"])))
def test_a_file_in_blocks_equals_the_file_whole(tmp_path, monkeypatch, encoding, seed):
    rng = np.random.default_rng(seed)
    notes = ["", " padded ", '"two\r\nlines"', '"a ""b"", c"', 'a 5" pipe', "São João"]
    odd = ["", ",,", "id,people,note", "# a remark"]
    rows = [
        rng.choice(odd) if rng.random() < 0.005 else f"Z{n},{n},{rng.choice(notes[: n // 200 + 1])}"
        for n in range(1, 2500)
    ]
    lines = ["A title", "id,people,note", "Z0,0,", *rows, "Source: invented"]
    path = saved(tmp_path, "\r\n".join(lines), encoding=encoding)
    whole, _ = told(open_table, path)
    monkeypatch.setattr(text_reader, "PIECE_BYTES", 4001)
    monkeypatch.setattr(delimited, "_LARGE_CHARACTERS", 0)
    monkeypatch.setattr(delimited, "_CHARACTERS_A_COLUMN", 1)
    shares = []
    with progress.listening(lambda stage, share, ended: shares.append(share)):
        in_blocks, _ = told(open_table, path)
    assert in_blocks.frame.equals(whole.frame)
    assert in_blocks.rows.tolist() == whole.rows.tolist()
    assert len(shares) > 5 and shares == sorted(shares)


@pytest.mark.parametrize(
    "labels", ["Geography,Estimate!!Total,,", "Code,persons,deg,deg", "#code,#population,,"]
)
def test_a_second_header_is_left_out_and_named(tmp_path, labels):
    text = f"GEO_ID,B01003_001E,lon,lat\n{labels}\n14US99001,30,-101,41\n14US99002,7000,-100,41\n"
    demand, warnings = told(read_demand, saved(tmp_path, text), weight="B01003_001E")
    assert demand.weight.tolist() == [30, 7000]
    assert "row 2" in warnings and "second header" in warnings


def test_an_address_of_several_lines_is_one_cell(tmp_path):
    text = 'id,Location\n1,"1 Sample Lane\nNowhere, ZZ 00000\n(41.0, -101.02)"\n2,here\n'
    assert len(open_table(saved(tmp_path, text))) == 2


def test_a_file_that_ends_within_a_row_is_doubted(tmp_path):
    assert "cut short" in told(open_table, saved(tmp_path, CSV[:-12]))[1]
    assert not told(open_table, saved(tmp_path, CSV[:-1]))[1]


CELLS = st.text("ab1,.;\t|\"' \né", min_size=1, max_size=6).map(lambda cell: f"x{cell}x")


@settings(max_examples=60)
@given(st.lists(st.tuples(CELLS, CELLS, CELLS), min_size=1, max_size=6), st.sampled_from(",;\t|"))
def test_what_a_csv_writer_wrote_reads_back(tmp_path_factory, rows, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("id", "name", "note"), *rows])
    table = open_table(saved(tmp_path_factory.getbasetemp(), text.getvalue()))
    assert table.names == ["id", "name", "note"]
    assert list(table.frame.itertuples(index=False, name=None)) == rows


@settings(max_examples=80)
@given(st.binary(max_size=40) | st.text('idlatonxy,;"\n\n1.-# ', max_size=60))
def test_any_file_gives_zones_or_our_error(tmp_path_factory, content):
    with collect_warnings():
        try:
            demand = read_demand(saved(tmp_path_factory.getbasetemp(), content))
        except InputError as error:
            assert "zones.csv" in str(error)
        else:
            assert len(set(demand.ids)) == len(demand.weight) > 0
