import pytest
from hypothesis import given
from hypothesis import strategies as st

from emsgeo.core.errors import InputError
from emsgeo.study.settings.document import parse_values
from emsgeo.study.settings.resolver import read_study, study_of
from emsgeo.study.settings.schema import SECTIONS
from tests.study.command import emsgeo


def study_from(tmp_path, text, encoding="utf-8", **overrides):
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    return read_study(tmp_path / "study.toml", overrides)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_windows_saves_read_the_same(tmp_path, encoding):
    text = "[demand]\r\nsource = 'dados\\população.csv'\r\nweight = \"Bevölkerung\"\r\n"
    study = study_from(tmp_path, text, encoding)
    assert study.demand.weight == "Bevölkerung"
    assert study.demand.source == tmp_path / "dados" / "população.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[service]\nstandard_minuts = 8", 'Did you mean "standard_minutes"'),
        ("[servise]\nstandard_minutes = 8", 'Did you mean "service"'),
        ("[service]\ncalls_per_hour = 8", r"It is a key of \[demand\]"),
        ("stations = 8", r"It is a key of \[model\]"),
        ('[model]\nname = "gaol"', 'Did you mean "goal"'),
        ('[model]\nname = "pmedian"\nstations = 2\nreliability = 0.9', 'key "reliability"'),
        ('[model]\nname = "mclp"', '"stations" is missing'),
        ("[model]\nstations = true", "not a yes/no setting"),
        ("[model]\nstations = 2.5", "stations = 2.5"),
        ("[model]\nstations = 2\nreliability = 95", "reliability = 95"),
        ("[service]\nbusy_minutes = nan", "finite"),
        ("[demand]\ncalls_per_hour = 4,5", "decimals with a point"),
        ("[demand]\nsource = “zones.csv”", "straight quotes"),
        ("[demand]\nsource = zones.csv", "double quotes"),
        ('[demand]\nsource = "C:\\Users\\zones.csv"', "forward slashes"),
        ('[demand]\nsource = "data\\new.csv"', "forward slashes"),
        ("[demand]\nspread = True", "true or false"),
        ('[classes]\nname = "a"', "two brackets"),
        ('[network]\nsource = "a.pbf"\n[travel]\nmatrix = "b.csv"', "Keep one"),
        ("format = 2\n[future]\nkey = 1", "format 2.*Upgrade emsgeo"),
    ],
)
def test_faults_name_the_cause_and_the_fix(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        study_from(tmp_path, text)


def test_all_faults_come_at_once(tmp_path):
    with pytest.raises(InputError) as raised:
        study_from(tmp_path, "[service]\nbusy_minutes = -1\nx = 1\n[travel]\ncv = -1")
    assert len(str(raised.value).splitlines()) == 3


def test_overrides_reach_classes_by_name_and_can_remove_a_key(tmp_path):
    text = '[travel]\ncv = 0.3\n[[classes]]\nname = "red"\nshare = 1'
    study = study_from(tmp_path, text, **{"classes.red.standard_minutes": 7, "travel.cv": None})
    assert (study.classes[0].standard_minutes, study.travel.cv) == (7, None)


@pytest.mark.parametrize(
    ("text", "values"),
    [("4..6", [4, 5, 6]), ("0.8, 1", [0.8, 1]), ("goal,mclp", ["goal", "mclp"]), ("[1]", [1])],
)
def test_lists_on_the_command_line(text, values):
    assert parse_values(text) == values


KEYS = [(name, key) for name, kind in SECTIONS.items() for key in kind.model_fields]
KEYS += [("model", "name"), ("model", "stations"), ("classes", "name")]
SCALARS = st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
VALUES = SCALARS | st.lists(SCALARS, max_size=4) | st.dictionaries(st.text(max_size=3), SCALARS)


@given(st.lists(st.tuples(st.sampled_from(KEYS), VALUES), min_size=1, max_size=30))
def test_any_value_gives_a_study_or_our_own_error(tmp_path_factory, entries):
    path = tmp_path_factory.getbasetemp() / "study.toml"
    for (section, key), value in entries:
        try:
            assert key in study_of({section: {key: value}}, path, {}).document[section]
        except InputError as error:
            assert str(error).startswith("study.toml: ")


@pytest.mark.parametrize(("arguments", "missing"), [([], "STUDY"), (["study.toml"], "--out")])
def test_a_missing_argument_is_named_without_a_traceback(arguments, missing):
    message = emsgeo("run", *arguments, code=2).stderr
    assert "Missing" in message and missing in message
