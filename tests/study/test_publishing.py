import errno
import json
import subprocess
import sys
from pathlib import Path

import pytest

from emsgeo.core.errors import InputError
from emsgeo.core.files import publishing as module
from emsgeo.core.files.publishing import publishing
from emsgeo.core.files.safekeeping import DIGESTS
from tests.study.command import emsgeo, refusal, settings, summary_of


def contents(folder):
    files = (p for p in folder.rglob("*") if p.is_file() and ".emsgeo-partial" not in p.parts)
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in files if p.name != DIGESTS}


def publish(folder, text, names=("result.gpkg", "tables/a.csv"), **options):
    with publishing(folder, **options) as staging:
        for name in names:
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text(text)
        summary = {"command": "run", "stations": [], "files": names, "text": text}
        (staging / "summary.json").write_text(json.dumps(summary))


@pytest.fixture
def earlier(tmp_path):
    publish(tmp_path, "old", ("result.gpkg", "map.html", "tables/a.csv"))
    (tmp_path / "tables" / "mine.csv").write_text("the user's own")
    (tmp_path / "result.gpkg-wal").write_text("left by a program that has it open")
    return contents(tmp_path)


def test_stale_results_go_and_the_users_files_stay(tmp_path, earlier):
    publish(tmp_path, "new")
    now = contents(tmp_path)
    assert set(now) == {"result.gpkg", "summary.json", "tables/a.csv", "tables/mine.csv"}
    assert now["result.gpkg"] == b"new"
    assert not (tmp_path / ".emsgeo-partial").exists()


MOVES = range(8)  # Five files leave and three arrive.


@pytest.mark.parametrize("failing_move", MOVES)
def test_a_failure_at_any_move_restores_the_earlier_results(
    tmp_path, earlier, monkeypatch, failing_move
):
    moves, move = iter(range(99)), module._move

    def failing(source, target):
        if next(moves) == failing_move:
            raise OSError(errno.EIO, "Input/output error")
        move(source, target)

    monkeypatch.setattr(module, "_move", failing)
    with pytest.raises(OSError, match="Input/output"):
        publish(tmp_path, "new")
    assert contents(tmp_path) == earlier


KILLED = """
import os, sys
from pathlib import Path
from emsgeo.core.files import publishing as module
moves, move = iter(range(99)), module._move
module._move = lambda *paths: os._exit(9) if next(moves) == int(sys.argv[2]) else move(*paths)
with module.publishing(Path(sys.argv[1])) as staging:
    for name in ("result.gpkg", "map.html", "summary.json"):
        (staging / name).write_text("new")
"""


@pytest.mark.parametrize("fatal_move", [0, 2, 5, 6])
def test_a_kill_never_leaves_a_summary_over_mixed_files(tmp_path, earlier, fatal_move):
    killed = subprocess.run([sys.executable, "-c", KILLED, tmp_path, str(fatal_move)], check=False)
    assert killed.returncode == 9
    assert contents(tmp_path) == earlier or not (tmp_path / "summary.json").exists()
    with pytest.raises(KeyboardInterrupt), publishing(tmp_path):
        raise KeyboardInterrupt
    assert contents(tmp_path) == earlier


def test_a_summary_cannot_have_files_outside_its_folder_removed(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "thesis.txt").write_text("years of work")
    summary = {"command": "run", "stations": [], "files": ["../thesis.txt"]}
    (tmp_path / "out" / "summary.json").write_text(json.dumps(summary))
    with pytest.warns(UserWarning, match="summary.json"):
        publish(tmp_path / "out", "new")
    assert (tmp_path / "thesis.txt").exists()


def test_an_input_is_never_replaced(tmp_path, earlier):
    with pytest.raises(InputError, match="is an input"):
        publish(tmp_path, "new", inputs=[tmp_path / "tables" / "a.csv"])
    assert contents(tmp_path) == earlier


def test_commands_refuse_to_write_over_their_inputs(matrix_study):
    folder = matrix_study.parent
    summary_of("run", matrix_study)
    before = contents(folder)
    assert (
        "is an input"
        in emsgeo("matrix", matrix_study, "--out", folder / "zones.csv", code=2).stderr
    )
    assert "is an input" in refusal("evaluate", matrix_study, "--plan", folder / "out")
    assert "is a file" in emsgeo("run", matrix_study, "--out", matrix_study, code=2).stderr
    assert contents(folder) == before


def test_a_full_disk_leaves_the_earlier_results(road_study, monkeypatch):
    summary_of("run", road_study)
    before = contents(road_study.parent)

    def full(record, path):
        Path(path).write_text("{")
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    monkeypatch.setattr("emsgeo.app.running.write_json", full)
    assert "No space left" in refusal("run", road_study, *settings(model__stations=3))
    assert contents(road_study.parent) == before


@pytest.mark.parametrize("limit_bytes", [2_000, 60_000, 200_000])
def test_a_write_that_the_system_cuts_short_is_a_message(road_study, limit_bytes):
    resource = pytest.importorskip("resource")
    summary_of("run", road_study)
    out = road_study.parent / "out"
    before = contents(out)
    done = subprocess.run(
        [sys.executable, "-B", "-m", "emsgeo", "run", road_study, "--out", out],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    assert contents(out) == before
