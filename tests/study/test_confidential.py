"""No file of results tells who called, why, or exactly where. The calls here are invented."""

import re
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial import KDTree

import emsgeo as api
from emsgeo.core.notices import collect_warnings
from emsgeo.output.webmap.map_layers import scene_of
from tests.study.command import emsgeo, settings, summary_of, vehicles

pytestmark = pytest.mark.drawn

SECRETS = re.compile(rb"Patientname|Secretstreet|Overdose|NHS\d{4}")
COUNT = 150


def invented_log():
    rng = np.random.default_rng(3)
    received = pd.Timestamp("2024-03-01") + pd.to_timedelta(np.arange(COUNT) * 3011, "s")
    return pd.DataFrame(
        {
            "incident_id": np.arange(COUNT) + 7000,
            "received": received.astype(str),
            "on_scene": (received + pd.Timedelta(minutes=7)).astype(str),
            "lon": (10 + rng.random(COUNT) * 0.054).round(6),
            "lat": (rng.random(COUNT) * 0.054).round(6),
            "name": [f"Patientname {n}" for n in range(COUNT)],
            "health_id": [f"NHS{n:04}" for n in range(COUNT)],
            "address": [f"{n} Secretstreet" for n in range(COUNT)],
            "complaint": "Overdose",
        }
    )


@pytest.fixture
def log_study(road_study):
    log = invented_log().drop(columns="incident_id")
    log.loc[0, "lon"] = 10.062  # A warning names this call, which is far from the roads.
    log.to_csv(road_study.with_name("calls.csv"), index=False)
    text = road_study.read_text().replace(
        '"zones.csv"\nid = "zone"\nweight = "people"', '"calls.csv"'
    )
    road_study.write_text(text.replace("20000", "2000"))
    return road_study


def leaking_files(folder):
    def content(path):
        if path.suffix == ".gpkg":
            with closing(sqlite3.connect(path)) as database:
                tables = database.execute("SELECT table_name FROM gpkg_contents").fetchall()
                return repr([database.execute(f"SELECT * FROM {t}").fetchall() for (t,) in tables])
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                return repr([book.read(part) for part in book.namelist()])
        return repr(path.read_bytes())

    files = [path for path in folder.rglob("*") if path.is_file()]
    assert files
    return {path.name for path in files if SECRETS.search(content(path).encode())}


def calls_shown(folder, log):
    """How many calls have a vertex of a result's layer within a metre."""
    layers = set(gpd.list_layers(folder / "result.gpkg")["name"]) - {"layer_styles", "roads"}
    shapes = [gpd.read_file(folder / "result.gpkg", layer=name).geometry for name in layers]
    vertices = np.vstack([shapely.get_coordinates(layer) for layer in shapes])
    return (KDTree(vertices).query(log[["lon", "lat"]])[0] < 1e-5).sum()


def test_a_log_gives_the_same_plan_and_shows_nobody_unless_asked(log_study):
    log, folder = pd.read_csv(log_study.with_name("calls.csv")), log_study.parent
    hidden = summary_of("run", log_study, "--set", 'output.formats=["geojson"]')
    shown = summary_of("run", log_study, *settings(demand__confidential="false"), out="shown")
    assert (vehicles(hidden), hidden["objective"]) == (vehicles(shown), shown["objective"])
    assert not leaking_files(folder / "out")
    assert calls_shown(folder / "out", log) == 0
    assert any("confidential = false" in warning for warning in hidden["warnings"])
    assert {"map.html", "tables.xlsx", "result.gpkg"} <= leaking_files(folder / "shown")
    assert calls_shown(folder / "shown", log) == COUNT

    cells = gpd.read_file(folder / "out" / "result.gpkg", layer="demand")
    inside = gpd.points_from_xy(log.lon, log.lat)
    assert [inside.within(cell).sum() for cell in cells.geometry] == list(cells["weight"])
    lone = cells[cells["weight"] == 1]
    assert len(lone) and (lone["best_minutes"] % 0.5 == 0).all()


@pytest.mark.parametrize(
    "arguments",
    [
        ["closures"],
        ["run", *settings(demand__cell_metres=300)],
        ["run", *settings(model__name="qmclap", model__max_wait_minutes=60)],
    ],
)
def test_nor_do_other_commands_and_settings(log_study, arguments):
    summary_of(arguments[0], log_study, *arguments[1:])
    out = log_study.parent / "out"
    assert not leaking_files(out)
    if arguments[0] == "run":
        assert calls_shown(out, pd.read_csv(log_study.with_name("calls.csv"))) == 0


@pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")
def test_a_scripts_map_draws_no_call_where_it_was(road_study):
    log = invented_log()
    zones = api.read_demand(log, calls_per_hour=1)
    sites = api.read_sites(road_study.with_name("sites.csv"))
    problem = api.build_problem(api.read_network(road_study.with_name("roads.gpkg")), zones, sites)
    plan = api.models.MCLP(stations=2).solve(problem)
    assert not SECRETS.search(api.to_map(plan, zones, sites).get_root().render().encode())
    scene = scene_of(api.Findings(plan=plan, zones=zones, sites=sites))
    assert {tuple(xy) for xy in scene.point_xy} == {tuple(xy) for xy in scene.zone_xy}
    assert len(scene.zone_xy) < COUNT / 2


def test_the_export_of_zones_holds_the_hexagons(log_study):
    out = log_study.parent / "out"
    emsgeo("zones", log_study, "--out", out / "zones.csv")
    cells = pd.read_csv(out / "zones.csv")
    assert len(cells) < COUNT == cells["weight"].sum()
    assert not leaking_files(out)


def test_init_takes_no_name_for_a_calls_id(log_study):
    made = log_study.with_name("made.toml")
    said = emsgeo("init", "--demand", log_study.with_name("calls.csv"), "--out", made).stdout
    assert "demand.id" not in said


@pytest.mark.parametrize(
    ("kept", "added", "confidential"),
    [
        (["incident_id"], {}, True),
        (["received"], {}, True),
        (["address"], {}, True),
        (["complaint"], {"weight": 2}, True),
        (["received", "on_scene"], {"weight": 2}, True),
        ([], {"Alarmzeit": 45352 + np.arange(COUNT) / 30}, True),
        ([], {"Uhr": [f"{n % 24}:{n % 60:02}" for n in range(COUNT)]}, True),
        (["name", "address"], {"population": 45352 + np.arange(COUNT)}, False),
        ([], {"population": 9, "patients": 3, "last_edited": invented_log()["received"]}, False),
        ([], {"census_date": "2020-04-01"}, False),
    ],
)
def test_calls_are_told_from_zones(kept, added, confidential):
    with collect_warnings():
        zones = api.read_demand(invented_log()[["lon", "lat", *kept]].assign(**added))
    assert zones.confidential is confidential


def test_many_bare_points_get_a_warning():
    with pytest.warns(api.EmsgeoWarning, match="confidential = true"):
        api.read_demand(invented_log()[["lon", "lat"]])
