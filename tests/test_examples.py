import re
import subprocess
import sys
from pathlib import Path

import pytest

from emsgeo.app.commands.sample import copy_sample

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"


@pytest.fixture
def run(tmp_path):
    def run(name, *arguments):
        copy_sample(tmp_path)
        command = [sys.executable, EXAMPLES / name, *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_each_added_station_helps(run, tmp_path):
    shares = [float(s) for s in re.findall(r"([\d.]+)% on time", run("expand_the_service.py"))]
    assert len(shares) == 4 and shares == sorted(set(shares))
    assert (tmp_path / "expansion.html").exists()


def test_als_and_bls(run, tmp_path):
    assert "with 6 vehicles" in run("als_and_bls.py")
    assert (tmp_path / "als_and_bls.html").exists()


def test_a_new_city_meets_its_target(run, tmp_path, shared_data):
    said = run("new_city.py", shared_data / "osm" / "liechtenstein.osm.pbf", "0.5")
    assert float(re.search(r"within 10 minutes: ([\d.]+)%", said)[1]) >= 85
    assert (tmp_path / "new_city" / "report.html").exists()
