"""Every table that emsgeo writes and a study can name comes back with the same ids."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import LineString

import emsgeo as api
from emsgeo.domain.posting import PostingTable
from emsgeo.domain.roster import Roster, Shift
from emsgeo.output.gis.spreadsheets import write_csv, write_workbook
from emsgeo.readers import text
from emsgeo.readers.formats import delimited
from emsgeo.readers.opening import open_table
from emsgeo.simulation.duty_tables import read_posting_table, read_roster
from tests.study.command import emsgeo, settings, summary_of

pytestmark = pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")

STUDY = """
[network]
source = "roads.gpkg"
[demand]
source = "zones.gpkg"
weight = "people"
calls_per_hour = 0.2
[sites]
source = "sites.gpkg"
vehicles = "vehicles"
[service]
busy_minutes = 30
[simulation]
calls = 2000
"""


def odd_ids(seed, count):
    random = np.random.default_rng(seed)
    starts = ["-", "=", "+", "@", "'-", "''=", "'", "-1", "#", "0", '="', "' +", "NA", "Total"]
    rests = ["", "B", "b", "7", "1.50", "é", ",x", ";", '7"', "'", " y", "_x0041_"]
    ids = {f"{random.choice(starts)}{random.choice(rests)}": None for _ in range(9 * count)}
    return tuple(ids)[:count]


def study_with(folder, sites, zones):
    def points(ids):
        return gpd.points_from_xy(10 + np.arange(len(ids)) * 0.0031, [0] * len(ids), crs=4326)

    street = {"highway": "primary", "name": [zones[0]]}
    layers = {
        "roads": (street, gpd.GeoSeries([LineString([(10, 0), (10.05, 0)])], crs=4326)),
        "zones": ({"zone_id": zones, "people": 5}, points(zones)),
        "sites": ({"site_id": sites, "vehicles": 1}, points(sites)),
    }
    for name, (columns, geometry) in layers.items():
        gpd.GeoDataFrame(columns, geometry=geometry).to_file(folder / f"{name}.gpkg")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


@pytest.mark.parametrize("seed", range(40))
def test_rosters_and_posts(tmp_path, seed):
    ids, random = odd_ids(seed, 6), np.random.default_rng(seed)
    hours = random.integers(1, 24, (len(ids), 2)).tolist()
    roster = Roster(
        tuple(Shift(s, 60 * a, 60 * b, 2, "+als") for s, (a, b) in zip(ids, hours, strict=True))
    )
    posts = PostingTable(ids, np.tri(len(ids) + 1, len(ids), -1, dtype=int))
    sheets = {"roster": roster.to_frame(), "posts": posts.to_frame()}
    write_workbook(sheets, tmp_path / "tables.xlsx")
    for name, frame in sheets.items():
        write_csv(frame, tmp_path / f"{name}.csv")
    for name in ("roster.csv", "tables.xlsx"):
        assert read_roster(tmp_path / name, ids).shifts == roster.shifts
    for name in ("posts.csv", "tables.xlsx"):
        assert read_posting_table(tmp_path / name, ids).to_frame().equals(sheets["posts"])


@pytest.mark.parametrize("seed", range(3))
def test_exports(tmp_path, seed):
    sites, zones = odd_ids(seed, 8), odd_ids(seed + 100, 12)
    study = study_with(tmp_path, sites, zones)
    for suffix in ("csv", "xlsx"):
        for what in ("sites", "zones", "roads"):
            emsgeo(what, study, "--out", tmp_path / f"{what}.{suffix}")
        assert api.read_sites(tmp_path / f"sites.{suffix}").ids == sites
        assert api.read_demand(tmp_path / f"zones.{suffix}").ids == zones
        assert api.read_network(tmp_path / f"roads.{suffix}").links()["name"].tolist() == [zones[0]]
    emsgeo("matrix", study, "--out", tmp_path / "matrix.csv")
    times = api.read_matrix(tmp_path / "matrix.csv", sites, zones)
    assert times.minutes.reshape(8, 12).argmin(axis=1).tolist() == list(range(8))
    assert tuple(open_table(tmp_path / "matrix.csv").text("site_id").unique()) == sites
    summary_of("evaluate", study, *settings(simulation__call_table="true"))
    calls = open_table(tmp_path / "out" / "simulated_calls.csv")
    assert set(calls.text("zone_id")) == set(zones)


def test_guards_come_off_in_every_block_and_in_the_header(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "PIECE_BYTES", 2**8)
    monkeypatch.setattr(delimited, "_CHARACTERS_A_COLUMN", 2**6)
    frame = pd.DataFrame({"=id": [*map(str, range(500)), *odd_ids(0, 50)], "n": "1"})
    write_csv(frame, tmp_path / "long.csv")
    assert open_table(tmp_path / "long.csv").frame.equals(frame)


@pytest.mark.drawn
def test_what_the_searches_write_is_judged_alike_from_each_file(tmp_path):
    study = study_with(tmp_path, ("-B", "=A"), ("@1", "+2", "z"))
    limits = settings(fleet__target_share=0.8, roster__starts="[8]", roster__lengths="[24]")
    for command, key, names in (
        ("roster", "simulation__roster", ("roster.csv", "tables/shifts.csv", "tables.xlsx")),
        ("posts", "simulation__move_up", ("posts.csv", "tables/post_order.csv", "tables.xlsx")),
    ):
        summary_of(command, study, *limits, out=command)
        ways = [settings(**{key: f"{command}/{name}"}) for name in names]
        shares = {
            summary_of("evaluate", study, *way)["simulation"]["mean_response_minutes"]
            for way in (["--plan", tmp_path / command], *ways)
        }
        assert len(shares) == 1


def test_a_typed_roster_takes_the_studys_names_and_types(matrix_study):
    folder = matrix_study.parent
    (folder / "sites.csv").write_text("site,fleet,Station Name\nA,1,Hill\nB,1,Dock\n007,0,Bay\n")
    classes = '[[classes]]\nname = "hi"\nshare = 1\nvehicles = ["als"]\n'
    matrix_study.write_text(f'{matrix_study.read_text()}roster = "roster.csv"\n{classes}')

    def judged(*rows):
        (folder / "roster.csv").write_text("\n".join(["Station,Shift,Type", *rows]))
        summary = summary_of("evaluate", matrix_study)
        codes = [notice["code"] for notice in summary["notices"]]
        return summary["simulation"]["on_time"], "roster_type_unused" in codes

    clean = judged("A,24/7,als", "B,24/7,als")
    assert judged("hill,24/7,ALS", "DOCK,24/7,Als") == clean and not clean[1]
    misspelt = judged("A,24/7,als", "B,24/7,ASL")
    assert misspelt[0] < clean[0] and misspelt[1]
    assert judged("A,24/7,als", "B,24/7,bls")[1]
    matrix_study.write_text(
        matrix_study.read_text().replace("share = 1", "share = 0.3")
        + '[[classes]]\nname = "lo"\nshare = 0.7\n'
    )
    assert judged("A,24/7,als", "B,24/7,ALS") == judged("A,24/7,als", "B,24/7,als")
    assert judged("A,24/7,als", "B,24/7,ASL")[1] and not judged("A,24/7,als", "B,24/7,bls")[1]
