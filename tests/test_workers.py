import os
import socket
import subprocess
import sys
import time

import psutil
import pytest

from emsgeo.core import workers
from emsgeo.core.errors import EmsgeoError, InputError
from emsgeo.core.notices import collect_warnings, warn
from emsgeo.core.workers import open_workers
from tests.cluster import dask_cluster, wait_until


def scaled(factor, number):
    if number == 3:
        warn("odd", "three is odd")
    if number < 0:
        raise InputError("no negatives")
    return factor * number


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("count", [1, 2])
def test_results_warnings_and_errors_reach_the_caller(count):
    done = []
    with open_workers(10, workers=count) as pool, collect_warnings() as messages:
        assert pool.map(scaled, range(6), advance=done.append) == [0, 10, 20, 30, 40, 50]
        assert pool.map(scaled, []) == []
        with pytest.raises(InputError, match="no negatives"):
            pool.map(scaled, [1, -1])
    assert (messages, sum(done)) == (["three is odd"], 6)


def test_leaving_the_block_ends_work_in_progress():
    with open_workers(None, workers=2) as pool:
        tasks = pool.run(lambda _, seconds: time.sleep(seconds) or os.getpid(), [0, 3600, 3600])
        _, pid = next(tasks)
    assert pid != os.getpid()
    assert not alive(pid)


def test_a_worker_that_dies_gives_a_message():
    with open_workers(None, workers=2) as pool, pytest.raises(EmsgeoError, match="ended suddenly"):
        pool.map(lambda *_: os._exit(1), [0])


UNGUARDED_SCRIPT = """
import os, pathlib, time
from emsgeo.core.workers import open_workers

with open("runs.txt", "a") as runs:
    runs.write("x")

def work(folder, _):
    pathlib.Path(folder, f"{os.getpid()}.pid").touch()
    time.sleep(3600)

with open_workers(os.getcwd(), workers=2) as pool:
    pool.map(work, range(2))
"""


def test_a_script_needs_no_guard_and_its_workers_die_with_it(tmp_path):
    (tmp_path / "study.py").write_text(UNGUARDED_SCRIPT)
    parent = subprocess.Popen([sys.executable, "study.py"], cwd=tmp_path, stderr=subprocess.DEVNULL)
    try:
        wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
    finally:
        parent.kill()
        parent.wait()
    wait_until(lambda: not any(alive(int(file.stem)) for file in tmp_path.glob("*.pid")))
    assert (tmp_path / "runs.txt").read_text() == "x"


def test_an_address_with_no_scheduler_gives_the_remedy(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match="dask scheduler"), open_workers(1, scheduler=address):
            pass


def test_a_scheduler_with_no_workers_gives_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "WORKER_WAIT_SECONDS", 0.3)
    with (
        dask_cluster(tmp_path, workers=0) as (address, _),
        pytest.raises(InputError, match="dask worker"),
        open_workers(1, scheduler=address),
    ):
        pass
