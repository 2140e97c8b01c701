"""Studies on an invented matrix, in which S2 is the better site: 65 minutes in all against 450."""

import pytest

from emsgeo import run_study
from emsgeo.core import limits
from emsgeo.study.pipeline.pipeline import Pipeline
from tests.readers.samples import refusal, told

STUDY = """
demand = { source = "zones.csv", weight = "calls", calls_per_hour = 0.2 }
travel = { matrix = "times.csv", distribution = "fixed" }
simulation = { enabled = false }
model = { name = "pmedian", stations = 1 }
"""
FILES = {
    "zones.csv": "id,calls\nA,10\nB,10\nC,10\n",
    "times.csv": "id,S1,S2\nA,14,1\nB,15,1.5\nC,16,4\n",
}
SECONDS = "from,to,entry_cost,total_cost\n" + "".join(
    f"{site},{zone},0,{minutes * 60}\n"
    for site, row in (("S1", (14, 15, 16)), ("S2", (1, 1.5, 4)))
    for zone, minutes in zip("ABC", row, strict=True)
)


def run(folder, files=None, overrides=None, command="run"):
    for name, text in (FILES | {"study.toml": STUDY} | (files or {})).items():
        (folder / name).write_text(text, encoding="utf-8")
    return told(
        run_study, folder / "study.toml", folder / "out", command=command, overrides=overrides
    )[0]


@pytest.mark.parametrize(
    ("files", "overrides"),
    [
        ({}, {}),
        ({"today.csv": "id\nS2\n"}, {"today.source": "today.csv"}),
        (
            {"times.csv": SECONDS},
            {"travel.time_column": "total_cost", "travel.time_unit": "seconds"},
        ),
        (
            {"zones.csv": ",area,calls\n0,A,10\n1,B,10\n2,C,10\n"}
            | {"times.csv": ",S1,S2\n0,14,1\n1,15,1.5\n2,16,4\n"},
            {},
        ),
    ],
)
def test_a_matrix_names_the_sites_and_the_run_names_its_columns(tmp_path, files, overrides):
    summary = run(tmp_path, files, overrides)
    assert ([one["id"] for one in summary["stations"]], summary["objective"]) == (["S2"], 65)
    assert summary["columns"]["zones.csv"]["weight"] == "calls"
    assert summary["columns"]["times.csv"]["time_unit"] == overrides.get(
        "travel.time_unit", "minutes"
    )


@pytest.mark.parametrize("command", ["fleet", "sweep"])
def test_a_large_fleet_search_is_refused_before_any_travel_time(tmp_path, monkeypatch, command):
    monkeypatch.setattr(limits, "MAX_FLEET_PAIRS", 5)
    monkeypatch.delattr(Pipeline, "_read_matrix")
    keys = {"sites.source": "sites.csv", "sweep.setting": "fleet.vehicles", "sweep.values": [1, 2]}
    message = refusal(run, tmp_path, {"sites.csv": "id\nS1\nS2\n"}, keys, command)
    assert "6 pairs of zone and site in a fleet search" in message
