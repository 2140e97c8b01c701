"""What the forms show, and how they speak. None of this needs QGIS."""

import tomllib
from pathlib import Path

import pytest
from pydantic import create_model

from emsgeo.core.parameters import option
from emsgeo.study.settings.schema import SECTIONS
from qgis_plugin import form_layout, forms
from qgis_plugin.emsgeo_qgis.engine.study_file import study_text
from qgis_plugin.emsgeo_qgis.form_words import FormWords
from qgis_plugin.emsgeo_qgis.other_settings import add_other_settings
from qgis_plugin.form_help import help_page

FORMS = {form["id"]: form for form in forms.all_forms()["algorithms"]}


def assert_within_limits(form):
    shown = [entry for entry in form["inputs"] if not entry.get("hidden")]
    main = {entry["name"] for entry in shown if not entry["advanced"]}
    assert len(main) <= 12 and len(shown) - len(main) <= 25, form["id"]
    names = {entry["name"] for entry in shown}
    assert "SETTINGS" in names and {entry.get("parent") for entry in shown} <= {None, *names}
    needed = {e["name"] for e in form["inputs"] if e.get("needed") or e.get("required")}
    assert needed <= main, form["id"]
    if "TRAVEL_DELAY_MINUTES" in {entry["name"] for entry in form["inputs"]}:
        assert {"TRAVEL_DELAY_MINUTES", "STUDY_CALIBRATION"} <= main, form["id"]


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_is_short_and_its_help_has_the_rest(form):
    assert_within_limits(form)
    page = help_page(form)
    keys = {(e["section"], e.get("key")): e for e in reversed(form["inputs"])}.values()
    assert all(
        f"{e['section']}.{e['key']}<" in page for e in keys if e.get("hidden") and "key" in e
    )


def test_the_limits_hold_however_many_settings_are_added(monkeypatch):
    for name, section in list(SECTIONS.items()):
        more = {f"knob_{n}": (float, option(1.0, "A knob.")) for n in range(40)}
        monkeypatch.setitem(SECTIONS, name, create_model("More", __base__=section, **more))
    for form in forms.all_forms()["algorithms"]:
        assert_within_limits(form)


def test_the_lists_of_wanted_fields_name_real_ones():
    names = {entry["name"] for form in FORMS.values() for entry in form["inputs"]}
    assert {*form_layout._WANTED, *form_layout._WELCOME} <= names


def other(text, study=None):
    study = study or {}
    add_other_settings(study, text, FORMS["goal"]["inputs"], Path("/project"))
    return tomllib.loads(study_text(study))


def test_other_settings_reach_the_study():
    text = """
        travel.cv = 0.3
        # a remark
        demand.x = 007
        model.min_probability = 5%
        travel.demand_matrix = times/a b.csv
        network.speeds = { "A Road" = 50 }
        classes.critical.siren = false
        targets = [{ share = 0.9, minutes = 8 }]
    """
    assert other(text, {"classes": [{"name": "critical"}]}) == {
        "travel": {"cv": 0.3, "demand_matrix": "/project/times/a b.csv"},
        "demand": {"x": "007"},
        "model": {"min_probability": 0.05},
        "network": {"speeds": {"A Road": 50}},
        "classes": [{"name": "critical", "siren": False}],
        "targets": [{"share": 0.9, "minutes": 8}],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cv = 0.3", "like travel.cv"),
        ("travel.cv", "like travel.cv"),
        ("model.stations=3", "twice"),
    ],
)
def test_unclear_other_settings_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        other(text, {"model": {"stations": 8}})


@pytest.mark.parametrize(
    ("said", "shown"),
    [
        ("Set calls_per_hour under [demand].", "Set “Calls per hour in the whole region”."),
        ("[demand] has no calls_per_hour, so", "“Calls per hour in the whole region” is empty, so"),
        ("Set cost under [sites].", "Set “Sites: cost” (under Advanced)."),
        ("study.toml: [model] stations = 0: too few", "“Number of stations” = 0: too few"),
        ('z.gpkg: "busy_minutes" is text', '“Barrios”: "busy_minutes" is text'),
        ("roads in t.gpkg has stations", "“Calles” has stations"),
        ("Open /a/z.gpkg or b/busy_minutes.csv", "Open /a/z.gpkg or b/busy_minutes.csv"),
        (
            "Set join_metres.",
            "Set network.join_metres. "
            "Settings written with a point go into “Other settings”, under Advanced.",
        ),
    ],
)
def test_messages_use_the_forms_words(said, shown):
    words = FormWords(FORMS["goal"]["inputs"])
    words.layer_names |= {"z.gpkg": "Barrios", "roads in t.gpkg": "Calles", "t.gpkg": "t.gpkg"}
    assert words(said) == shown
