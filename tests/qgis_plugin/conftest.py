import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.installed_qgis import DESKTOP
from tests.qgis_plugin.desktop import open_desktop
from tests.qgis_plugin.town import write_town

BUILD = Path(__file__).resolve().parents[2] / "qgis_plugin" / "build.py"


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    path = tmp_path_factory.mktemp("dist") / "emsgeo_qgis.zip"
    subprocess.run([sys.executable, BUILD, "--out", path], check=True)
    return path


@pytest.fixture(scope="session")
def bare_desktop(request, tmp_path_factory, own_cache):
    """QGIS with the plugin installed in a fresh profile, whose path has a space and an accent."""
    if not (DESKTOP.exists() and shutil.which("Xvfb")):
        pytest.skip("needs the Debian packages qgis, python3-qgis, python3-venv and xvfb")
    with open_desktop(tmp_path_factory.mktemp("qgis") / "José M") as desktop:
        assert "emsgeo_qgis" in desktop.install(zip_path=request.getfixturevalue("plugin_zip"))
        yield desktop


@pytest.fixture(scope="session")
def engine(bare_desktop):
    """The Python that "Set up engine" makes. EMSGEO_TEST_PYTHON names one to use instead."""
    existing = os.environ.get("EMSGEO_TEST_PYTHON")
    values = {"COMPILE": False} | ({"EXISTING_PYTHON": existing} if existing else {})
    outcome = bare_desktop.run(algorithm="emsgeo:setup", values=values)
    assert outcome["ok"], outcome["log"]
    python = Path(outcome["results"]["PYTHON"])
    assert existing or bare_desktop.profile in python.parents
    return python


@pytest.fixture
def desktop(bare_desktop, engine):
    bare_desktop.clear()
    return bare_desktop


@pytest.fixture
def run(desktop):
    """Runs an algorithm through its dialog, and expects it to succeed."""

    def run_well(name, **values):
        outcome = desktop.run(algorithm=f"emsgeo:{name}", values=values)
        assert outcome["ok"], outcome["log"]
        return outcome

    return run_well


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town") / "São Brás"
    folder.mkdir()
    write_town(folder)
    return folder


@pytest.fixture
def places(desktop, town):
    """The town's layers in the project, as a form's values."""

    def layer(name):
        return desktop.add_layer(name=name, uri=f"{town}/town.gpkg|layername={name}")

    return {
        "NETWORK_SOURCE": layer("roads"),
        "DEMAND_SOURCE": layer("zones"),
        "DEMAND_ID": "code",
        "DEMAND_WEIGHT": "population",
        "SITES_SOURCE": layer("sites"),
        "SITES_ID": "code",
    }


@pytest.fixture
def study(places):
    return places | {"DEMAND_CALLS_PER_HOUR": 1.5, "SIMULATION_CALLS": 2000}
