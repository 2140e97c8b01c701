"""Mapping a function over tasks that share a payload: here, on local processes or on Dask."""

import os
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from typing import Any, TypeVar

from emsgeo.core import progress
from emsgeo.core.errors import EmsgeoError, InputError
from emsgeo.core.notices import Notice, collect_warnings, tell

Task = TypeVar("Task")
Result = TypeVar("Result")

# Runs a function on tasks, and yields each one's position, result and warnings as it ends.
_Runner = Callable[[Callable[..., Any], Sequence[Any]], Any]

CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 60

# Every worker has a core of its own; threads on top would only fight over them.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)

_payload: Any = None  # set in local worker processes only


class Workers:
    """Calls `function(payload, task)` for each task. Made by `open_workers`."""

    def __init__(self, runner: _Runner) -> None:
        self._runner = runner

    def run(
        self, function: Callable[[Any, Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Result]]:
        """Each task's position and result, in the order in which they end."""
        with closing(self._runner(function, tasks)) as ended:
            for position, (result, messages) in ended:
                tell(messages)
                yield position, result

    def map(
        self,
        function: Callable[[Any, Task], Result],
        tasks: Sequence[Task],
        *,
        advance: Callable[[float], None] | None = None,
    ) -> list[Result]:
        """The results in the order of the tasks."""
        results = {}
        for position, result in self.run(function, tasks):
            results[position] = result
            if advance:
                advance(1)
        return [results[position] for position in range(len(tasks))]


@contextmanager
def open_workers(
    payload: Any, *, workers: int | None = None, scheduler: str | None = None
) -> Iterator[Workers]:
    """Send `payload` once to each worker, and end all their work on leaving the block.

    A `scheduler` address means a Dask cluster. Else there are `workers` local processes, by
    default one for each core; with 1, the work stays in this process.
    """
    import loky

    count = loky.cpu_count() if workers is None else workers
    if count < 1:
        raise InputError(f"workers must be at least 1, not {workers}.")
    place: AbstractContextManager[_Runner]
    if scheduler:
        place = _on_dask(payload, scheduler)
    else:
        place = _here(payload) if count == 1 else _on_processes(payload, count)
    with place as runner:
        yield Workers(runner)


def _call(function: Callable[..., Any], payload: Any, task: Any) -> tuple[Any, list[Notice]]:
    with progress.listening(None), collect_warnings() as messages:
        return function(payload, task), messages


@contextmanager
def _here(payload: Any) -> Iterator[_Runner]:
    yield lambda function, tasks: (
        (position, _call(function, payload, task)) for position, task in enumerate(tasks)
    )


@contextmanager
def _on_processes(payload: Any, count: int) -> Iterator[_Runner]:
    # Unlike the standard library's pools, loky neither forks threads nor imports __main__ again.
    import loky
    from loky.backend import get_context

    watched, held = get_context("loky").Pipe(duplex=False)
    pool = loky.ProcessPoolExecutor(
        count, initializer=_start_worker, initargs=(payload, watched), env=_ONE_THREAD
    )

    def runner(function: Callable[..., Any], tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        try:
            futures = {pool.submit(_call_local, function, task): n for n, task in enumerate(tasks)}
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        except loky.BrokenProcessPool as error:
            raise EmsgeoError(
                "A worker process ended suddenly, perhaps for lack of memory. Try fewer workers."
            ) from error

    with watched, held:
        try:
            yield runner
        finally:
            pool.shutdown(kill_workers=True)


def _start_worker(payload: Any, lifeline: Any) -> None:
    import signal

    global _payload
    _payload = payload
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()


def _end_with_parent(lifeline: Any) -> None:
    # Nothing is ever sent. The read ends when the parent does, even if it was killed.
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)


def _call_local(function: Callable[..., Any], task: Any) -> tuple[Any, list[Notice]]:
    return _call(function, _payload, task)


@contextmanager
def _on_dask(payload: Any, address: str) -> Iterator[_Runner]:
    try:
        import dask
        import distributed
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "dask[distributed]".') from None

    with _connect(address) as client:
        # As a task, the payload is known to the scheduler and outlives any worker. Scattered
        # data would be lost with the workers that hold it.
        opaque = dask.delayed(_Parcel(payload), name=f"payload-{uuid.uuid4().hex}", traverse=False)
        parcel = client.compute(opaque)

        def runner(function: Callable[..., Any], tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
            parcels = [_Parcel((function, task)) for task in tasks]
            futures = client.map(_call_remote, parcels, payload=parcel, pure=False)
            positions = {future.key: position for position, future in enumerate(futures)}
            try:
                for future in distributed.as_completed(futures, loop=client.loop):
                    yield positions[future.key], future.result()
            except (distributed.KilledWorker, distributed.CancelledError) as error:
                raise EmsgeoError(
                    f"The Dask cluster at {address} gave up on the work ({error}). See its logs."
                ) from error

        yield runner


def _connect(address: str) -> Any:
    import distributed

    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{address}" ({error}). Start one with '
            "`dask scheduler`, or leave scheduler out to work on this computer."
        ) from None
    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"The Dask scheduler at {address} has no workers. Start some with "
            f"`dask worker {address}`."
        ) from None
    return client


class _Parcel:
    """Keeps Dask from searching its content for keys and tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _call_remote(job: _Parcel, payload: _Parcel) -> tuple[Any, list[Notice]]:
    function, task = job.content
    return _call(function, payload.content, task)
