import os
import sys
import venv
from pathlib import Path

import pytest

from qgis_plugin.emsgeo_qgis.engine import installation as installation_module
from qgis_plugin.emsgeo_qgis.engine import pythons
from qgis_plugin.emsgeo_qgis.engine.child import EngineError, Finished, Listener, run_python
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


WINDOWS_LOADER = """
import builtins, os, sys
found, plain_import = [], builtins.__import__
def add_dll_directory(path):
    sys.audit("os.add_dll_directory", path)
    found.append(path)
def load(name, *rest, **named):
    if name == "ssl" and not any(os.path.exists(f + "/libssl-3-x64.dll") for f in found):
        raise ImportError("DLL load failed while importing _ssl")
    return plain_import(name, *rest, **named)
os.add_dll_directory, builtins.__import__ = add_dll_directory, load
"""


@pytest.fixture
def osgeo4w(tmp_path, monkeypatch):
    """A Python that, like OSGeo4W's, finds OpenSSL only through a start-up file of its own."""
    dlls = touch(tmp_path / "José's OSGeo4W/bin/libssl-3-x64.dll").parent
    python = python_with_engine(tmp_path / "base", None)
    packages = next(python.parents[1].glob("lib/*/site-packages"))
    # OSGeo4W uses sitecustomize.py, which Debian's own would hide.
    (packages / "osgeo4w.pth").write_text(f"import os; os.add_dll_directory({str(dlls)!a})")

    def as_on_windows(python, arguments, listener, **options):
        if "ensurepip" in arguments:
            return Finished(0, [], [])
        for packages in python.parents[1].glob("lib/*/site-packages"):
            (packages / "windows_loader.py").write_text(WINDOWS_LOADER)
            (packages / "0.pth").write_text("import windows_loader")
        return run_python(python, arguments, listener, **options)

    def stop_at_pip(python, *_):
        raise ReachedPip(as_on_windows(python, ["-c", "import ssl"], Listener()).code)

    monkeypatch.setattr(pythons, "run_python", as_on_windows)
    monkeypatch.setattr(installation_module, "run_python", as_on_windows)
    monkeypatch.setattr(installation_module, "_pip_install", stop_at_pip)
    return python


class ReachedPip(Exception):
    """With the exit code of importing ssl in the new environment."""


def test_an_environment_from_osgeo4w_finds_its_dlls(tmp_path, osgeo4w):
    with pytest.raises(ReachedPip, match=r"^0$"):
        Installation(tmp_path / "home", "1.0").install(tmp_path, [], osgeo4w, Listener())


def test_an_environment_without_ssl_is_not_blamed_on_the_internet(tmp_path, osgeo4w, monkeypatch):
    monkeypatch.setattr(pythons, "dll_folders", lambda *_: [])
    with pytest.raises(EngineError, match="of its own, it cannot import ssl") as raised:
        Installation(tmp_path / "home", "1.0").install(tmp_path, [], osgeo4w, Listener())
    assert "internet" not in str(raised.value)


def test_a_package_without_a_wheel_is_named_and_not_compiled(tmp_path, monkeypatch):
    (tmp_path / "invented_solver-1.0.tar.gz").write_text("pip would fail to unpack this")
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    with pytest.raises(EngineError, match=r"invented.solver has no ready-made build"):
        installation_module._pip_install(Path(sys.executable), "invented_solver", Listener())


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
