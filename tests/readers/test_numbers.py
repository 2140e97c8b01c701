import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.readers.numbers import read_booleans, read_numbers
from emsgeo.readers.opening import open_table
from tests.readers.samples import refusal, saved, table_of, told


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "2.5"], [1234, 2.5]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["1,5E+03", "−2", "+,5"], [1500, -2, 0.5]),
        (["$1,200.00", "300 €"], [1200, 300]),
        (["١٢٣", "１２"], [123, 12]),
        ([1.234, "2,5", 7], [1.234, 2.5, 7]),
    ],
)
def test_one_reading_for_the_column(cells, numbers):
    assert told(lambda: read_numbers(table_of(n=cells), "n").tolist()) == (numbers, "")


@pytest.mark.parametrize(
    "text",
    [
        'id,n\nA,"1,234"\nB,987\n',
        "id;n\nA;1,234\nB;987\n",
        "id;n\nA;1.234\nB;987\n",
        "id;n;lat\nA;1.234;47.1412\nB;987;47.2\n",
        "id;n\nA;1,234\nB;2,5\nC;2.5\n",
    ],
)
def test_a_number_that_could_mean_either_needs_the_mark(tmp_path, text):
    message = refusal(read_numbers, open_table(saved(tmp_path, text)), "n")
    assert "zones.csv, row 2" in message and "1234" in message and "1.234" in message
    assert "decimal" in message


def test_the_mark_can_be_set(tmp_path):
    path = saved(tmp_path, "id;n\nA;1,234\n")
    assert read_numbers(open_table(path, decimal=","), "n") == [1.234]
    assert read_numbers(open_table(path, decimal="."), "n") == [1234]


@pytest.mark.parametrize("text", ['n,lat\n"1,234",47.25\n', "n;lat\n1.234;47,25\n"])
def test_other_columns_settle_it_aloud(tmp_path, text):
    numbers, warnings = told(read_numbers, open_table(saved(tmp_path, text)), "n")
    assert numbers == [1234]
    assert "read as 1234" in warnings


def test_every_kind_of_fault_is_named_at_once():
    table = table_of(n=["1", "", "-3", "many", "inf", "1,2,3"])
    empty, text, negative = refusal(read_numbers, table, "n", minimum=0).splitlines()
    assert "empty in row 2" in empty
    assert 'rows 4 ("many"), 5 ("inf"), 6 ("1,2,3")' in text
    assert 'negative in row 3 ("-3")' in negative
    assert read_numbers(table, "n", empty=0, invalid=9).tolist() == [1, 0, -3, 9, 9, 9]


@settings(max_examples=60)
@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=4),
    st.integers(0, 4),
    st.sampled_from([("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\xa0", ",")]),
)
def test_written_numbers_read_back_or_are_called_ambiguous(tmp_path_factory, whole, places, marks):
    numbers = [value / 10**places for value in whole]
    cells = [f"{n:,.{places}f}".translate({44: marks[0], 46: marks[1]}) for n in numbers]
    path = saved(tmp_path_factory.getbasetemp(), "id;n\n" + "".join(f"A;{c}\n" for c in cells))
    assert read_numbers(open_table(path, decimal=marks[1]), "n").tolist() == numbers
    try:
        assert read_numbers(open_table(path), "n").tolist() == numbers
    except InputError as error:
        assert "could mean" in str(error)


@settings(max_examples=100)
@given(st.lists(st.text("0123456789.,' e+-$٣²", max_size=8) | st.text(max_size=4), min_size=1))
def test_any_text_gives_numbers_or_our_error(cells):
    with collect_warnings():
        try:
            assert np.isfinite(read_numbers(table_of(n=cells), "n")).all()
        except InputError as error:
            assert "row" in str(error)


def test_yes_and_no():
    yes = ["Yes", "TRUE", "1", "1.0", "x", "Sí", "WAHR", "-1", "да", True, 1]
    no = ["no", "False", "0", "0,0", "", "Não", "FALSCH", "-", None, False, 0.0]
    assert read_booleans(table_of(keep=yes), "keep").all()
    assert not read_booleans(table_of(keep=no), "keep").any()
    message = refusal(read_booleans, table_of(keep=["yes", "maybe", "2", "0.1"]), "keep")
    assert 'rows 2 ("maybe"), 3 ("2"), 4 ("0.1")' in message
