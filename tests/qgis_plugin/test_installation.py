import os
import sys
import venv
from pathlib import Path

import pytest

from qgis_plugin.emsgeo_qgis.engine import pythons
from qgis_plugin.emsgeo_qgis.engine.child import EngineError, Listener
from qgis_plugin.emsgeo_qgis.engine.commands import run_command
from qgis_plugin.emsgeo_qgis.engine.installation import Installation


def python_with_engine(folder, main):
    """An environment whose `python -m emsgeo` runs `main`; None leaves it without one."""
    venv.create(folder, symlinks=True)
    if main is not None:
        package = next(folder.glob("lib/*/site-packages")) / "emsgeo"
        package.mkdir()
        (package / "__main__.py").write_text(main)
    return folder / "bin" / "python"


def touch(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    return path


class Notes(Listener):
    def __init__(self):
        self.heard = []

    def progress(self, stage, share):
        self.heard.append((stage, share))

    def warning(self, text):
        self.heard.append(text)


def test_windows_prefers_an_installed_python_to_the_one_in_qgis(tmp_path):
    inside = touch(tmp_path / "OSGeo4W/apps/Python312/python.exe")
    store = touch(tmp_path / "Local/Microsoft/WindowsApps/python.exe")
    older = touch(tmp_path / "Program Files/Python311/python.exe")
    newer = touch(tmp_path / "Local/Programs/Python/Python313/python.exe")
    environment = {
        "PATH": os.pathsep.join([str(inside.parent), str(store.parent)]),
        "LOCALAPPDATA": str(tmp_path / "Local"),
        "PROGRAMFILES": str(tmp_path / "Program Files"),
    }
    assert pythons.candidates("win32", environment, str(inside.parent)) == [newer, older, inside]


def test_a_python_is_found_off_the_path_and_only_once(tmp_path):
    own = touch(tmp_path / ".local/bin/python3.13")
    own.with_name("python3").symlink_to(own)
    inside = touch(tmp_path / "QGIS.app/bin/python3")
    found = pythons.candidates("darwin", {"HOME": str(tmp_path)}, str(inside.parents[1]))
    assert [path for path in found if tmp_path in path.parents] == [own, inside]


def test_this_python_is_suitable():
    assert pythons.objection(Path(sys.executable), Listener()) is None


def test_no_suitable_python_says_why_and_what_to_install(tmp_path):
    with pytest.raises(EngineError, match=r"(?s)notes.txt: it does not start.*Install Python"):
        Installation(tmp_path, "1.0").install(tmp_path, [], touch(tmp_path / "notes.txt"), Notes())


def test_a_failed_install_says_why_and_leaves_no_engine_in_use(tmp_path, monkeypatch):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    installation = Installation(tmp_path / "home", "1.0")
    with pytest.raises(EngineError, match=r"(?s)pip could not.*not installable.*HTTPS_PROXY"):
        installation.install(tmp_path, ["raster"], Path(sys.executable), Listener())
    assert not installation.is_set_up()


@pytest.mark.parametrize(
    ("main", "cause"),
    [
        (None, "No module named emsgeo"),
        ("import lost_package", "No module named 'lost_package'"),
        ("print('emsgeo 0.9')", "needs emsgeo 1.0, but .* has 0.9"),
    ],
)
def test_an_unfit_engine_is_not_adopted(tmp_path, main, cause):
    installation = Installation(tmp_path, "1.0")
    with pytest.raises(EngineError, match=f"(?s){cause}.*Install emsgeo 1.0"):
        installation.adopt(python_with_engine(tmp_path / "env", main), Listener())
    assert not installation.is_set_up()


def test_an_engine_is_checked_before_every_run(tmp_path):
    python = python_with_engine(tmp_path / "José's env", "print('emsgeo 1.0')")
    Installation(tmp_path, "1.0").adopt(python, Listener())
    assert Installation(tmp_path, "1.0").python(Listener()) == python
    with pytest.raises(EngineError, match=r"(?s)needs emsgeo 1.1.*Set up engine"):
        Installation(tmp_path, "1.1").python(Listener())
    python.unlink()
    with pytest.raises(EngineError, match=r"(?s)is missing.*Set up engine"):
        Installation(tmp_path, "1.0").python(Listener())


def test_events_are_passed_on_and_other_lines_do_no_harm(tmp_path):
    lines = [
        '{"event": "progress", "stage": "Routing", "share": 0.5}',
        "a library's remark",
        "12",
        '{"event": "from a later release"}',
        '{"event": "warning", "message": "Far from a road"}',
    ]
    main = f"import sys; print(*{lines!r}, sep='\\n', file=sys.stderr); print('Done')"
    notes = Notes()
    assert run_command(python_with_engine(tmp_path, main), ["run"], notes) == "Done"
    assert notes.heard == [("Routing", 0.5), "Far from a road"]


@pytest.mark.parametrize(
    ("main", "message"),
    [
        ("""raise SystemExit('{"event": "error", "message": "Bad row"}')""", "^Bad row$"),
        ("import lost_package", "(?s)broken.*lost_package.*Set up engine"),
        ("1 / 0", "(?s)stopped unexpectedly.*ZeroDivisionError"),
        ("import os; os.kill(os.getpid(), 9)", "(?s)code -9.*out of memory"),
    ],
)
def test_every_kind_of_failure_has_its_message(tmp_path, main, message):
    with pytest.raises(EngineError, match=message):
        run_command(python_with_engine(tmp_path, main), ["run"], Listener())
