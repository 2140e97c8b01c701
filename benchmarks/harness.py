"""Measure a piece of work in a process of its own, and set the results side by side."""

import multiprocessing
import os
import resource
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from emsgeo import EmsgeoWarning

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# Does the untimed preparation, and returns the work to be timed, which returns its answer.
Prepare = Callable[..., Callable[[], Any]]


@dataclass(frozen=True)
class Measurement:
    answer: Any
    seconds: float  # the median of the counted runs
    cpu_seconds: float
    peak_mb: float  # of the whole process, preparation included
    first_run_extra_seconds: float | None = None  # compiling and importing, with no cache


@dataclass(frozen=True, kw_only=True)
class Row:
    """One line of the table. It passes when the answers agree and every target holds."""

    work: str
    ours: Measurement
    peer: Measurement | None = None
    peer_name: str = ""
    agrees: bool | None = None  # None where there is no other answer to compare with
    target_ratio: float | None = None  # the peer's seconds over ours, at least
    target: str = ""  # any other target, in words
    target_met: bool = True  # whether that one holds
    note: str = ""  # what was found, such as the gap

    @property
    def ratio(self) -> float | None:
        return self.peer.seconds / self.ours.seconds if self.peer else None

    @property
    def passed(self) -> bool:
        fast = self.target_ratio is None or (self.ratio or 0) >= self.target_ratio
        return fast and self.target_met and self.agrees is not False


def measure(prepare: Prepare, *arguments: Any, runs: int = 3, warm_up: bool = True) -> Measurement:
    """Time `prepare(*arguments)()` in a new process.

    `prepare` is a module-level function, and its arguments and the answer must be picklable.
    With `warm_up`, a first process runs the work once with an empty numba cache, and is not
    counted: it shows what compiling costs, and keeps the compiler out of the peak memory.
    """
    if not warm_up:
        return _in_child(prepare, arguments, runs, 0)
    with _empty_numba_cache():
        first = _in_child(prepare, arguments, 1, 0)
        warm = _in_child(prepare, arguments, runs, 1 if runs > 1 else 0)
    return replace(warm, first_run_extra_seconds=max(first.seconds - warm.seconds, 0.0))


def measure_peer(prepare: Prepare, *arguments: Any) -> Measurement:
    """Time a peer that compiles nothing, once. Its imports belong in `prepare`."""
    return measure(prepare, *arguments, runs=1, warm_up=False)


HEADER = (
    "| Work | Ours, s | First run, extra s | Ours, MB | Peer | Peer, s | Peer, MB | Ratio | Target "
    "| Answers agree | Met | Note |\n" + "| --- " * 12 + "|"
)


def table_line(row: Row) -> str:
    targets = [f"{row.target_ratio:g}×" if row.target_ratio else "", row.target]
    extra = row.ours.first_run_extra_seconds
    cells = [
        row.work,
        _figure(row.ours.seconds),
        "" if extra is None else f"{extra:.1f}",
        f"{row.ours.peak_mb:,.0f}",
        row.peer_name,
        _figure(row.peer.seconds) if row.peer else "",
        f"{row.peer.peak_mb:,.0f}" if row.peer else "",
        f"{_figure(row.ratio)}×" if row.ratio else "",
        "; ".join(filter(None, targets)),
        {True: "yes", False: "**no**", None: ""}[row.agrees],
        "yes" if row.passed else "**no**",
        row.note,
    ]
    return f"| {' | '.join(cells)} |"


def _figure(number: float) -> str:
    return f"{number:.3g}" if number < 100 else f"{number:,.0f}"


@contextmanager
def _empty_numba_cache() -> Iterator[None]:
    before = os.environ.get("NUMBA_CACHE_DIR")
    with tempfile.TemporaryDirectory(prefix="emsgeo-benchmark-") as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        try:
            yield
        finally:
            del os.environ["NUMBA_CACHE_DIR"]
            if before is not None:
                os.environ["NUMBA_CACHE_DIR"] = before


def _in_child(prepare: Prepare, arguments: tuple, runs: int, uncounted: int) -> Measurement:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as child:
        return child.submit(_timed, prepare, arguments, runs, uncounted).result()


def _timed(prepare: Prepare, arguments: tuple, runs: int, uncounted: int) -> Measurement:
    warnings.simplefilter("ignore", EmsgeoWarning)  # Remarks on the data would break up the table.
    work = prepare(*arguments)
    seconds, cpu_seconds, answer = [], [], None
    for _ in range(uncounted + runs):
        answer = None  # The last answer must not count towards this run's memory.
        began, cpu_began = time.perf_counter(), time.process_time()
        answer = work()
        seconds.append(time.perf_counter() - began)
        cpu_seconds.append(time.process_time() - cpu_began)
    wall, cpu = (statistics.median(times[uncounted:]) for times in (seconds, cpu_seconds))
    return Measurement(answer, wall, cpu, _peak_mb())


def _peak_mb() -> float:
    # On Linux, getrusage counts what the parent held when it started this process.
    status = Path("/proc/self/status")
    if status.exists():
        line = next(line for line in status.read_text().splitlines() if line.startswith("VmHWM"))
        return int(line.split()[1]) / 2**10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
