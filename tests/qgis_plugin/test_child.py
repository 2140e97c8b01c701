import json
import sys
from pathlib import Path

import psutil
import pytest

from qgis_plugin.emsgeo_qgis.engine import child
from qgis_plugin.emsgeo_qgis.engine.child import Cancelled, Listener, run_python

PYTHON = Path(sys.executable)
# A child with a worker. Neither heeds an interrupt, and the worker shares the child's streams.
WITH_WORKER = """
import os, signal, subprocess, sys, time
signal.signal(signal.SIGINT, signal.SIG_IGN)
worker = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
print(os.getpid(), worker.pid)
"""


@pytest.fixture(autouse=True)
def short_grace(monkeypatch):
    monkeypatch.setattr(child, "_GRACE_SECONDS", 0.3)


def assert_ended(line):
    for pid in map(int, line.split()):
        try:
            process = psutil.Process(pid)
            for _ in range(100):
                if process.status() == psutil.STATUS_ZOMBIE:
                    break
                psutil.wait_procs([process], timeout=0.1)
            else:
                process.kill()
                pytest.fail(f"process {pid} was left running")
        except psutil.NoSuchProcess:
            pass


def test_nothing_of_qgis_leaks_into_the_child(monkeypatch):
    foreign = ["PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH"]
    foreign += ["LD_LIBRARY_PATH", "DYLD_FRAMEWORK_PATH"]
    for name in [*foreign, "EMSGEO_CACHE", "PROJECT"]:
        monkeypatch.setenv(name, "/nowhere")
    code = "import json, os; print(json.dumps(list(os.environ)))"
    seen = set(json.loads(run_python(PYTHON, ["-c", code], Listener()).output[0]))
    assert not seen & set(foreign)
    assert {"EMSGEO_CACHE", "PROJECT", "PATH"} <= seen


def test_arguments_and_answers_stay_text_in_any_locale(monkeypatch):
    monkeypatch.setenv("LC_ALL", "C")
    text = 'São "João" 東京 $HOME; `true` & %PATH%'
    code = "import sys; print(sys.argv[1]); sys.exit(sys.argv[1])"
    finished = run_python(PYTHON, ["-c", code, text], Listener())
    assert (finished.code, finished.output, finished.errors) == (1, [text], [text])


def test_a_flood_on_both_streams_arrives_whole():
    code = "import sys\nfor n in range(20000): print(n); print(n, file=sys.stderr)"
    finished = run_python(PYTHON, ["-c", code], Listener())
    assert finished.output == finished.errors == [str(n) for n in range(20000)]


def test_cancel_ends_the_child_and_its_workers():
    lines = []

    class Impatient(Listener):
        def cancelled(self):
            return bool(lines)

    with pytest.raises(Cancelled):
        code = WITH_WORKER + "time.sleep(600)"
        run_python(PYTHON, ["-c", code], Impatient(), on_output=lines.append)
    assert_ended(lines[0])


def test_workers_that_outlive_a_crash_are_ended():
    finished = run_python(PYTHON, ["-c", WITH_WORKER + "os._exit(9)"], Listener())
    assert finished.code == 9
    assert_ended(finished.output[0])


def test_a_child_that_never_answers_is_given_up():
    with pytest.raises(TimeoutError):
        run_python(PYTHON, ["-c", "import time; time.sleep(600)"], Listener(), timeout_seconds=0.1)
