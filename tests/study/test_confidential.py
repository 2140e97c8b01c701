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
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import emsgeo as api
from emsgeo.core.notices import collect_warnings
from emsgeo.output.webmap.map_layers import scene_of
from emsgeo.places.masking import masked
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
    assert cells["weight"].sum() == COUNT and cells["weight"].min() >= 10
    for table in (cells, pd.read_csv(folder / "out/tables/districts.csv")):
        assert table["best_minutes"].equals(table["best_minutes"].round(1))


@given(seed=st.integers(0, 999), calls=st.integers(10, 400), spread=st.floats(0.001, 0.2))
def test_every_cell_holds_ten_calls_from_three_places_and_none_overlap(seed, calls, spread):
    rng = np.random.default_rng(seed)
    lonlat = [10, 50] + spread * rng.standard_t(3, (calls, 2))
    lonlat = np.vstack([lonlat, np.repeat(lonlat[:1] + spread, 30, axis=0)])  # a frequent caller
    zones = api.read_demand(pd.DataFrame(lonlat, columns=["lon", "lat"]), confidential=True)
    shown, points = masked(zones), gpd.points_from_xy(*lonlat.T)
    cells = shown.parent
    assert np.bincount(shown.parent_row).tolist() == cells.weight.tolist()
    for number, cell in enumerate(cells.geometry):
        inside = lonlat[(shown.parent_row == number) & points.dwithin(cell, 1e-4)]
        assert len(inside) >= 10 and len(np.unique(inside, axis=0)) >= 3
    outlines = cells.geometry.to_crs(32632).make_valid()
    assert outlines.area.sum() == pytest.approx(outlines.union_all().area, rel=1e-3)


def test_moving_a_lone_call_changes_no_cell():
    log = invented_log()
    outlines = []
    for lon in (10.21, 10.23):
        log.loc[0, "lon"] = lon
        outlines.append(masked(api.read_demand(log, confidential=True)).parent.geometry)
    assert outlines[0].geom_equals_exact(outlines[1], 1e-9).all()


def test_the_matrix_is_of_the_cells_and_plans_alike(log_study):
    folder = log_study.parent
    for name in ("matrix", "zones"):
        emsgeo(name, log_study, "--out", folder / f"cell_{name}.csv")
    emsgeo("matrix", log_study, "--out", folder / "exact.csv", "--set", "demand.confidential=false")
    weight = pd.read_csv(folder / "cell_zones.csv", index_col="zone_id")["weight"]
    cells = pd.read_csv(folder / "cell_matrix.csv").pivot(index="site_id", columns="demand_id")
    exact = pd.read_csv(folder / "exact.csv").groupby("site_id")["minutes"].mean()
    np.testing.assert_allclose(cells["minutes"][weight.index] @ weight / COUNT, exact, atol=0.05)


def test_a_released_plan_that_names_calls_by_number_still_opens(log_study):
    invented_log().to_csv(log_study.with_name("calls.csv"), index=False)
    queues = settings(model__name="qmclap", model__max_wait_minutes=60)
    hidden = summary_of("run", log_study, *queues)
    numbered = summary_of("run", log_study, *queues, "--set=demand.confidential=false", out="old")
    assert "7000" in numbered["centres"][0] and "row 2" in hidden["centres"][0]
    again = [
        summary_of("evaluate", log_study, "--plan", log_study.with_name(name), out="again")
        for name in ("old", "out")
    ]
    assert again[0]["simulation"]["on_time"] == again[1]["simulation"]["on_time"]


def test_a_replay_writes_its_calls_only_if_asked_twice(road_study):
    invented_log().to_csv(road_study.with_name("calls.csv"), index=False)
    flags = settings(simulation__replay="calls.csv", simulation__call_table="true")
    withheld = summary_of("evaluate", road_study, *flags)
    assert "simulated_calls.csv" not in withheld["files"]
    assert "single calls" in withheld["unused_settings"]["simulation.call_table"]
    shown = summary_of("evaluate", road_study, *flags, "--set=demand.confidential=false")
    assert "simulated_calls.csv" in shown["files"]


def test_a_calibration_does_not_show_which_zone_a_lone_call_came_from():
    x, y = np.mgrid[:30, :20].reshape(2, -1) * 0.0027
    zones = pd.DataFrame({"lon": 10 + x, "lat": y, "people": 1})
    zones, log, found = api.read_demand(zones, weight="people"), invented_log(), []
    for lon in (10.0702, 10.0729):  # neighbouring zones, far from all the other calls
        log.loc[0, ["lon", "lat"]] = lon, 0.027
        with collect_warnings():
            found.append(api.calibrate(api.read_call_log(log), None, zones))
    assert found[0].zone_calls_per_hour == found[1].zone_calls_per_hour
    rates = found[0].zone_weights(zones.ids)
    assert rates[x < 0.054].mean() > 2 * rates[x > 0.06].mean()


def test_a_rare_priority_is_counted_with_the_commonest():
    log = invented_log().assign(priority=["rare", *["low"] * 99, *["high"] * 50])
    with collect_warnings():
        found = api.calibrate(api.read_call_log(log))
    assert found.class_shares == pytest.approx({"high": 1 / 3, "low": 2 / 3})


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
