import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import emsgeo
from emsgeo.core import compile_watch, progress
from emsgeo.core.threads import in_blocks
from emsgeo.solvers.deadline import Deadline

PACKAGE = Path(emsgeo.__file__).parent

# Kernels that were neither run nor are called by another kernel.
LEFT_OUT = """
import importlib, pkgutil, sys
from numba.core.dispatcher import Dispatcher
import emsgeo
from emsgeo.app.commands.warm_up import compile_everything
compile_everything()
for found in pkgutil.walk_packages(emsgeo.__path__, "emsgeo."):
    if found.name.endswith(("kernels", "packing", "fixed_point", "event_loop")):
        importlib.import_module(found.name)
modules = [module for name, module in list(sys.modules.items()) if name.startswith("emsgeo.")]
kernels = {k for module in modules for k in vars(module).values() if isinstance(k, Dispatcher)}
inner = {name for kernel in kernels for name in kernel.py_func.__code__.co_names}
cached = [k for k in kernels if k.stats.cache_path]
assert len(cached) > 20
print(*[k.__name__ for k in cached if not k.signatures and k.__name__ not in inner])
"""


def fresh_kernel():
    def double(number):
        return 2 * number

    double.__module__ = "emsgeo.kernels"
    return compile_watch.njit()(double)


def test_compiling_is_announced_once_even_from_a_thread_of_a_silenced_loop():
    heard, kernel = [], fresh_kernel()
    with progress.listening(lambda *said: heard.append(said)), progress.listening(None):
        in_blocks(lambda block: kernel(block.start), 4, 1)
    assert heard == [(compile_watch.COMPILING, None, False), (compile_watch.COMPILING, 1.0, True)]


def test_compiling_does_not_use_up_a_time_limit(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(compile_watch, "_seconds", 0.0)
    deadline = Deadline.after(10)
    with progress.listening(lambda *_: now.append(now.pop() + 100 * (not _[2]))):
        fresh_kernel()(1)
    assert (now, deadline.seconds_left) == ([100], 10)


def test_a_first_run_says_that_it_compiles_and_then_what_it_returns_to(tmp_path):
    code = (
        "import numpy as np; from emsgeo.app import console; from emsgeo.core import progress\n"
        "from emsgeo.solvers.siting.swap_kernels import first_open\n"
        "with console.reporting(console.Style.JSON), progress.stage('Solving'):\n"
        "    first_open(np.arange(2), np.arange(1), np.ones(1, bool))"
    )
    where = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for stages in (["Solving", compile_watch.COMPILING, "Solving"], ["Solving"]):
        said = subprocess.run([sys.executable, "-c", code], env=where, capture_output=True).stderr
        assert [json.loads(line)["stage"] for line in said.splitlines()] == stages


def test_every_kernel_is_watched():
    unwatched = re.compile(r"numba\.n?jit|from numba import")
    found = [p.name for p in PACKAGE.rglob("*.py") if unwatched.search(p.read_text("utf-8"))]
    assert found == ["compile_watch.py"]


def test_compile_reaches_every_kernel():
    assert subprocess.check_output([sys.executable, "-c", LEFT_OUT], text=True).split() == []
