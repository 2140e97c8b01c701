"""The zip, and the forms that follow from the engine's settings."""

import ast
import configparser
import json
import subprocess
import sys
import zipfile
from pathlib import PurePosixPath
from typing import Literal

import pytest

import emsgeo
from emsgeo import models
from emsgeo.core.parameters import option
from emsgeo.models.mclp import MCLP
from emsgeo.study.settings.schema import SECTIONS
from qgis_plugin import forms


@pytest.fixture(scope="module")
def files(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        return {PurePosixPath(name): archive.read(name) for name in archive.namelist()}


def packed(files, name):
    return files[PurePosixPath("emsgeo_qgis", name)]


def test_the_plugin_repositorys_scan_finds_nothing(plugin_zip, tmp_path):
    pytest.importorskip("bandit")
    with zipfile.ZipFile(plugin_zip) as archive:
        archive.extractall(tmp_path)
    command = [sys.executable, "-m", "bandit", "--quiet", "--recursive", tmp_path]
    scan = subprocess.run(command, capture_output=True, text=True)
    # An assert that only narrows a type, or a seeded search, is marked "nosec" with its number.
    assert scan.returncode == 0, scan.stdout + scan.stderr


def test_the_zip_meets_the_plugin_repositorys_rules(files, plugin_zip):
    assert plugin_zip.stat().st_size < 25_000_000
    assert {path.parts[0] for path in files} == {"emsgeo_qgis"}
    assert not {path.suffix for path in files} & {".pyc", ".so", ".dll", ".exe", ".nbc", ".nbi"}
    assert not any(part.startswith(".") for path in files for part in path.parts)
    parser = configparser.ConfigParser()
    parser.read_string(packed(files, "metadata.txt").decode())
    metadata = parser["general"]
    assert metadata["version"] == emsgeo.__version__
    assert all(metadata[key] for key in ("name", "qgisMinimumVersion", "description", "about"))
    assert not {"email", "homepage", "repository", "tracker"} & set(metadata)
    for name in (metadata["icon"], "LICENSE", "source/sample_shapefiles/roads.shp"):
        assert packed(files, name)


def test_the_plugin_imports_only_qgis_and_the_standard_library(files):
    imported = set()
    for path, code in files.items():
        if path.suffix == ".py" and path.parts[1] != "source":
            for node in ast.walk(ast.parse(code, feature_version=(3, 7))):
                if isinstance(node, ast.Import):
                    imported |= {alias.name.split(".")[0] for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis", "processing"}


def test_every_setting_is_on_a_form_under_a_name_of_its_own(files):
    offered = {}
    for form in json.loads(packed(files, "forms.json"))["algorithms"]:
        names = [entry["name"] for entry in (*form["inputs"], *form["results"])]
        labels = [entry["label"] for entry in form["inputs"]]
        assert len(set(names)) == len(names) and len(set(labels)) == len(labels), form["id"]
        assert all(entry["help"] for entry in form["inputs"])
        assert {entry["parent"] for entry in form["inputs"] if "parent" in entry} <= set(names)
        offered[form["id"]] = {(entry["section"], entry.get("key")) for entry in form["inputs"]}
    wanted = {(name, key) for name, section in SECTIONS.items() for key in section.model_fields}
    assert {key for _, key in wanted - set().union(*offered.values())} == {"layer"}
    for name in models.REGISTRY:
        assert {("model", key) for key in models.model_class(name).model_fields} <= offered[name]


def test_a_form_with_a_choice_of_model_can_hold_the_settings_of_each(files):
    inputs = {
        form["id"]: {(entry["name"], entry["type"]) for entry in form["inputs"]}
        for form in json.loads(packed(files, "forms.json"))["algorithms"]
    }
    for name in models.REGISTRY:
        assert inputs[name] <= inputs["sweep"]


def test_a_new_model_and_its_settings_appear_unaided(monkeypatch):
    class Newcomer(MCLP):
        name = "newcomer"
        rest_minutes: float = option(5.0, "Rest.", ge=1, le=9)
        mood: Literal["calm", "keen"] = option("calm", "Mood.", advanced=True)

    monkeypatch.setattr(forms, "REGISTRY", [*models.REGISTRY, "newcomer"])
    monkeypatch.setattr(
        forms,
        "model_class",
        lambda name: Newcomer if name == "newcomer" else models.model_class(name),
    )
    made = {
        form["id"]: {entry["name"]: entry for entry in form["inputs"]}
        for form in forms.all_forms()["algorithms"]
    }
    rest = {
        "default": 5,
        "minValue": 1,
        "maxValue": 9,
    }
    assert made["newcomer"]["MODEL_REST_MINUTES"].items() >= rest.items()
    assert not made["newcomer"]["MODEL_REST_MINUTES"].get("hidden")
    assert list(made["newcomer"]["MODEL_MOOD"]["options"]) == ["calm", "keen"]
    assert "newcomer" in made["sweep"]["MODEL_NAME"]["options"] and "MODEL_MOOD" in made["sweep"]
