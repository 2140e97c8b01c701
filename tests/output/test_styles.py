import json
import subprocess
from pathlib import Path

import pytest

from emsgeo.output.palette import CHANCE
from tests.installed_qgis import DESKTOP, PYTHON, qgis_environment
from tests.output import town


@pytest.mark.qgis
def test_qgis_draws_the_geopackage_in_its_stored_styles(hostile_results, tmp_path):
    if not DESKTOP.exists():
        pytest.skip("needs the Debian packages qgis and python3-qgis")
    layers = ["stations", "closed_stations", "assignments", "service_areas", "roads", "demand"]
    script = Path(__file__).with_name("inside_qgis.py")
    done = subprocess.run(
        [PYTHON, script, hostile_results / "result.gpkg", tmp_path / "map.png", *layers],
        env=qgis_environment({"HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}),
        capture_output=True,
        check=True,
    )
    drawn = json.loads(done.stdout)
    assert drawn["labels"] == sorted(town.HOSTILE[site] for site in (0, 1, 3))
    two_vehicles, three_vehicles = drawn["stations"]["widths"]
    assert three_vehicles > two_vehicles
    assert drawn["demand"]["colours"] == [CHANCE.colours[-2], *[CHANCE.colours[-1]] * 3]
    assert set(drawn["roads"]["colours"]) == {CHANCE.colours[0], CHANCE.colours[-1]}
    assert [drawn[name]["styles"] for name in layers] == [1, 1, 1, 1, 6, 7]
