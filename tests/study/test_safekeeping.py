"""Nothing of the user's is lost to a command that writes, nor a run's work to an open file."""

import errno
import json
import os
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pytest
from shapely import Point

import emsgeo as api
from emsgeo.core.files.publishing import FileInUseError, prepare_folder
from emsgeo.core.notices import collect_warnings
from tests.study.command import emsgeo, refusal, summary_of
from tests.study.test_publishing import contents, publish

STORED_CALIBRATION = Path(__file__).parents[1] / "calibration/invented_calibration_format_1.json"


def kept(folder):
    return {name.split("/", 1)[1]: data for name, data in contents(folder / "emsgeo-kept").items()}


def own_layer(path, layer):
    frame = gpd.GeoDataFrame({"note": ["mine"]}, geometry=[Point(10, 0)], crs=4326)
    frame.to_file(path, layer=layer)


def sizes(path):
    return {name: len(gpd.read_file(path, layer=name)) for name in gpd.list_layers(path)["name"]}


def test_an_export_joins_the_other_layers_of_an_open_geopackage(road_study):
    project = road_study.with_name("project.gpkg")
    own_layer(project, "hydrants")
    with closing(sqlite3.connect(project)) as qgis:
        qgis.executescript("PRAGMA journal_mode = WAL; CREATE TABLE notes (t TEXT)")
        qgis.executescript("INSERT INTO notes VALUES ('saved')")
        assert "warning" not in emsgeo("zones", road_study, "--out", project).stderr
        assert qgis.execute("SELECT count(*) FROM zones, notes").fetchone() == (16,)
    for _ in range(2):
        assert "warning" not in emsgeo("sites", road_study, "--out", project).stderr
    assert sizes(project).items() >= {"hydrants": 1, "zones": 16, "sites": 5}.items()


def test_a_layer_of_the_same_name_is_kept(road_study):
    project = road_study.with_name("project.gpkg")
    own_layer(project, "Sites")
    emsgeo("zones", road_study, "--out", project)
    assert "is kept as" in emsgeo("sites", road_study, "--out", project).stderr
    assert sizes(project) == {"zones": 16, "sites": 5}
    assert sizes(next(project.parent.glob("emsgeo-kept/*/project.gpkg")))["Sites"] == 1


def test_a_geopackage_that_is_being_edited_is_left_alone(road_study, monkeypatch):
    monkeypatch.setattr("emsgeo.output.gis.shared_geopackage._WAIT_SECONDS", 0.01)
    project = road_study.with_name("project.gpkg")
    own_layer(project, "hydrants")
    with closing(sqlite3.connect(project)) as qgis:
        qgis.execute("BEGIN IMMEDIATE")
        assert "locked" in emsgeo("zones", road_study, "--out", project, code=2).stderr
    assert sizes(project) == {"hydrants": 1}


@pytest.mark.parametrize(
    ("command", "out", "own"),
    [
        ("matrix", "a.csv", ["a.csv"]),
        ("sites", "a.xlsx", ["a.xlsx"]),
        ("roads", "a.gpkg", ["a.gpkg"]),
        ("zones", "a.shp", ["a.dbf", "a_text.csv"]),
        ("check", "", ["check.json"]),
        ("run", "", ["report.html", "tables/stations.csv", "summary.json"]),
    ],
)
def test_files_in_the_way_are_kept_and_our_own_are_not(road_study, command, out, own):
    folder = road_study.parent / "out"
    (folder / "tables").mkdir(parents=True)
    for name in own:
        (folder / name).write_text(name)
    assert "emsgeo-kept" in emsgeo(command, road_study, "--out", folder / out).stderr
    assert "emsgeo-kept" not in emsgeo(command, road_study, "--out", folder / out).stderr
    assert kept(folder) == {name: name.encode() for name in own}
    assert len(list((folder / "emsgeo-kept").iterdir())) == 1


def test_another_commands_result_is_kept_whole_and_still_opens(road_study):
    summary_of("run", road_study)
    out = road_study.parent / "out"
    plan = contents(out)
    summary = summary_of("closures", road_study)
    assert "results of `emsgeo run`" in summary["warnings"][-1]
    assert kept(out) == plan
    assert {name for name in contents(out) if "kept" not in name} == {
        *summary["files"],
        "summary.json",
    }
    summary_of("evaluate", road_study, "--plan", next(out.glob("emsgeo-kept/*")), out="judged")


@pytest.mark.parametrize("copied", [False, True])
def test_a_result_that_the_user_has_edited_is_kept(tmp_path, copied):
    folder = tmp_path / "out"
    publish(folder, "old")
    if copied:  # As from another computer, of which the ledger knows nothing.
        folder = shutil.copytree(folder, tmp_path / "copy")
    edited = folder / "tables" / "a.csv"
    edited.write_text("with my notes")
    os.utime(edited, (edited.stat().st_mtime + 60,) * 2)
    with pytest.warns(api.EmsgeoWarning, match="tables/a.csv"):
        publish(folder, "new")
    assert kept(folder) == {"tables/a.csv": b"with my notes"}


def zipped(folder, target):
    shutil.unpack_archive(shutil.make_archive(str(target), "zip", folder), target)
    return target


def restored(folder, _):
    copy = zipped(folder, folder.with_name("copy"))
    shutil.rmtree(folder)
    return copy.rename(folder)


@pytest.mark.parametrize("edited", [None, "tables/a.csv", "summary.json"])
@pytest.mark.parametrize("carry", [zipped, restored, shutil.move, shutil.copytree])
@pytest.mark.parametrize("seconds_after_the_summary", [-60, 60])
def test_a_copy_is_judged_by_its_content(tmp_path, carry, edited, seconds_after_the_summary):
    publish(tmp_path / "out", "old")
    mine = {}
    if edited:
        mine[edited] = (tmp_path / "out" / edited).read_bytes().replace(b"old", b"own")
        (tmp_path / "out" / edited).write_bytes(mine[edited])
    folder = Path(carry(tmp_path / "out", tmp_path / "b"))
    time = (folder / "summary.json").stat().st_mtime + seconds_after_the_summary
    os.utime(folder / "tables/a.csv", (time, time))
    with collect_warnings() as said:
        publish(folder, "new")
    assert kept(folder) == mine
    assert [notice.code for notice in said] == ["files_set_aside"] * len(mine)


def test_with_no_record_only_what_differs_is_kept(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/a.csv").write_text("new")
    (tmp_path / "result.gpkg").write_text("old")
    (tmp_path / "summary.json").write_text('{"command": "run", "files": ["result.gpkg"]}')
    with collect_warnings():
        publish(tmp_path, "new")
    assert set(kept(tmp_path)) == {"result.gpkg", "summary.json"}


def test_a_calibration_stays_where_studies_look_for_it(tmp_path):
    publish(tmp_path, "old", ("calibration.json", "report.html"))
    publish(tmp_path, "new", ("report.html",))
    assert (tmp_path / "calibration.json").read_text() == "old"


@pytest.mark.filterwarnings("ignore:.*names no coordinate")
def test_scripts_keep_what_is_in_their_way(road_study):
    folder = road_study.parent / "out"
    folder.mkdir()
    for name in ("map.html", "rates.json"):
        (folder / name).write_text("mine")
    zones = api.read_demand(road_study.with_name("zones.csv"), weight="people")
    sites = api.read_sites(road_study.with_name("sites.csv"))
    problem = api.build_problem(api.read_network(road_study.with_name("roads.gpkg")), zones, sites)
    findings = api.Findings(
        plan=api.models.MCLP(stations=2).solve(problem), zones=zones, sites=sites
    )
    with pytest.warns(api.EmsgeoWarning, match="map.html"):
        assert all(path.is_file() for path in api.write_results(findings, folder))
    with pytest.warns(api.EmsgeoWarning, match="rates.json"):
        api.Calibration.load(STORED_CALIBRATION).save(folder / "rates.json")
    assert kept(folder) == {"map.html": b"mine", "rates.json": b"mine"}


def hold_open(monkeypatch, held):
    """As Windows does for a file that another program has open."""

    def refusing(move):
        def attempt(source, target):
            if held in (Path(source), Path(target)):
                raise PermissionError(errno.EACCES, "used by another process", str(held))
            return move(source, target)

        return attempt

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))


def test_an_open_result_is_noticed_before_the_work(road_study, monkeypatch):
    publish(road_study.parent / "out", "old")
    hold_open(monkeypatch, road_study.parent / "out" / "result.gpkg")
    road_study.with_name("zones.csv").write_text("never read")
    assert "result.gpkg cannot be replaced" in refusal("run", road_study)


def test_a_file_opened_during_the_work_does_not_cost_the_results(tmp_path, monkeypatch):
    publish(tmp_path, "old")
    before = contents(tmp_path)
    hold_open(monkeypatch, tmp_path / "result.gpkg")
    with pytest.raises(FileInUseError, match="whole in") as raised:
        publish(tmp_path, "new")
    waiting = next(tmp_path.glob("emsgeo-new/*"))
    assert str(waiting) in str(raised.value)
    assert json.loads((waiting / "summary.json").read_text())["text"] == "new"
    assert set(contents(waiting)) == set(before)
    assert contents(tmp_path).items() > before.items()


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    attempts = []

    def denied(path, *_):
        attempts.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", denied)
    with pytest.raises(PermissionError, match="may not write"):
        prepare_folder(tmp_path / "out")
    assert len(attempts) == 1


def test_tempfile_is_never_pointed_at_a_users_folder():
    # On Windows it would hang there, or pass on owner-only rights: see files.scratch_folder.
    root = Path(__file__).parents[2]
    sources = [*root.glob("emsgeo/**/*.py"), *root.glob("qgis_plugin/**/*.py")]
    pattern = re.compile(r"(Temporary\w+|mk[sd]temp)\([^)]*dir=")
    assert not [path.name for path in sources if pattern.search(path.read_text("utf-8"))]
