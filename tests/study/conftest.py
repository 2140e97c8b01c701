"""Two invented studies: one on a matrix, small enough to work on paper, and one on roads."""

import geopandas as gpd
import pytest
from shapely import LineString

from emsgeo.calibration.learning import reconciling
from emsgeo.output import results

MINUTES = {"A": [2, 6, 12, 20], "B": [9, 3, 5, 12], "007": [15, 11, 4, 3]}

MATRIX_STUDY = """
[demand]
source = "zones.csv"
id = "zone"
weight = "people"
district = "side"
calls_per_hour = 1

[sites]
source = "sites.csv"
id = "site"
vehicles = "fleet"

[travel]
matrix = "minutes.csv"
distribution = "fixed"

[service]
standard_minutes = 8
busy_minutes = 30

[model]
name = "goal"
stations = 2

[simulation]
calls = 20000
"""

ROAD_STUDY = """
[network]
source = "roads.gpkg"

[demand]
source = "zones.csv"
id = "zone"
weight = "people"
calls_per_hour = 1

[sites]
source = "sites.csv"
id = "site"
vehicles = "fleet"

[service]
standard_minutes = 5
busy_minutes = 30

[model]
stations = 2

[simulation]
calls = 20000
"""

STEP = 0.009  # degrees between streets: 1.0019 km along the equator


@pytest.fixture
def summary_only(monkeypatch):
    """For tests that read nothing but summary.json."""
    monkeypatch.setattr(results, "write_results", lambda *_: [])


@pytest.fixture(scope="module")
def brief_learning():
    """For tests of where a calibration goes, and not of how good it is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reconciling, "_TRIAL_CALLS", 2_000)
        patch.setattr(reconciling, "_MOST_ROUNDS", 1)
        yield


@pytest.fixture
def matrix_study(tmp_path):
    """Within 8 minutes A reaches zones 1 and 2, B 2 and 3, and 007 3 and 4."""
    rows = [f"{s},z{z},{t}" for s, times in MINUTES.items() for z, t in enumerate(times, 1)]
    (tmp_path / "minutes.csv").write_text("\n".join(["site_id,demand_id,minutes", *rows]))
    (tmp_path / "zones.csv").write_text("zone,people,side\nz1,10,w\nz2,20,w\nz3,30,e\nz4,40,e\n")
    (tmp_path / "sites.csv").write_text("site,fleet\nA,2\nB,2\n007,0\n")
    (tmp_path / "study.toml").write_text(MATRIX_STUDY)
    return tmp_path / "study.toml"


@pytest.fixture
def road_study(tmp_path):
    return write_road_study(tmp_path)


def write_road_study(tmp_path):
    """Seven by seven streets at 40 km/h, with a zone at every other crossing."""
    ticks = [n * STEP for n in range(7)]
    lines = [LineString([(10 + x, y) for x in ticks]) for y in ticks]
    lines += [LineString([(10 + x, y) for y in ticks]) for x in ticks]
    gpd.GeoDataFrame({"speed_kmh": 40}, range(14), geometry=lines, crs=4326).to_file(
        tmp_path / "roads.gpkg"
    )
    zones = [
        f"z{x}{y},{10 + x + y},{10 + x * STEP:.4f},{y * STEP:.4f}"
        for x in range(0, 7, 2)
        for y in range(0, 7, 2)
    ]
    (tmp_path / "zones.csv").write_text("\n".join(["zone,people,lon,lat", *zones]))
    sites = [
        f"s{x}{y},{fleet},{10 + x * STEP:.4f},{y * STEP:.4f}"
        for x, y, fleet in [(1, 0, 2), (0, 5, 1), (3, 3, 0), (5, 1, 1), (5, 5, 0)]
    ]
    (tmp_path / "sites.csv").write_text("\n".join(["site,fleet,lon,lat", *sites]))
    (tmp_path / "study.toml").write_text(ROAD_STUDY)
    return tmp_path / "study.toml"
