"""The engine as one child process that stays warm, spoken to over its standard streams.

A request is a line of JSON, and holds all that its answer depends on. So the engine has nothing
to lose: if it dies, a new one is asked the same.
"""

from __future__ import annotations

import contextlib
import json
import queue
import shutil
import subprocess  # nosec B404
import tempfile
import time
from collections import deque
from pathlib import Path
from typing import Any, Callable, Mapping

from .child import Cancelled, EngineError, Listener, end_with_workers, lines_of, start_python
from .installation import SET_UP

_POLL_SECONDS = 0.05
_CANCEL_SECONDS = 1.0


class Caller(Listener):
    def can_wait(self) -> bool:
        """Whether, once cancelled, to let the engine stop in its own time and so stay warm."""
        return False


class Refused(EngineError):
    """The engine found fault with the request, and said what."""


class _Died(Exception):
    pass


class WarmEngine:
    """Answers one request at a time. `find_python` gives the interpreter that has the engine."""

    def __init__(self, find_python: Callable[[Listener], Path]) -> None:
        self._find_python = find_python
        self._child: Any = None
        self._lines: queue.Queue[tuple[int, str | None]] = queue.Queue()
        self._folder = ""
        self._last_words: deque[str] = deque(maxlen=40)

    @property
    def process_id(self) -> int | None:
        child = self._child
        return child.pid if child else None

    def ask(self, request: Mapping[str, Any], caller: Caller) -> dict[str, Any]:
        """The answer. Raises `Cancelled`, or an `EngineError` that says what to do."""
        for _ in range(2):
            if caller.cancelled():
                raise Cancelled
            if self._child is None:
                self._start(caller)
            try:
                self._send(request)
                return self._answer(caller)
            except _Died:
                self.close()
        last_words = "".join(list(self._last_words)[-1:])
        caller.detail("\n".join(self._last_words))
        if "No module named" in last_words or "ImportError" in last_words:
            raise EngineError(f"The emsgeo engine is broken or too old:\n{last_words}\n{SET_UP}")
        raise EngineError(
            "The emsgeo engine stopped unexpectedly, twice. Your work is kept.\n"
            + (last_words or "It may have run out of memory; try fewer zones.")
        )

    def close(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            with contextlib.suppress(OSError):
                child.stdin.close()
            end_with_workers(child)
            shutil.rmtree(self._folder, ignore_errors=True)

    def _start(self, caller: Caller) -> None:
        caller.progress("Starting the engine", None)
        python = self._find_python(caller)
        self._folder = tempfile.mkdtemp(prefix="emsgeo-")
        self._last_words.clear()
        arguments = ["-m", "emsgeo.app.dock.serving"]
        self._child = start_python(python, arguments, self._folder, subprocess.PIPE)
        self._lines = lines_of(self._child)

    def _send(self, message: Mapping[str, Any]) -> None:
        try:
            self._child.stdin.write(json.dumps(message, default=str).encode() + b"\n")
            self._child.stdin.flush()
        except OSError:
            raise _Died from None

    def _answer(self, caller: Caller) -> dict[str, Any]:
        cancelled_at = None
        while True:
            if cancelled_at is None and caller.cancelled():
                cancelled_at = time.monotonic()
                self._send({"do": "cancel"})
            overdue = cancelled_at and time.monotonic() - cancelled_at > _CANCEL_SECONDS
            if overdue and not caller.can_wait():
                self.close()
                raise Cancelled
            event = self._next_event()
            kind = event.get("event")
            if kind == "progress":
                caller.progress(event["stage"], event["share"])
            elif kind == "answer":
                return event["answer"]
            elif kind == "cancelled":
                raise Cancelled
            elif kind == "refusal":
                raise Refused(event["message"])
            elif kind == "failure":
                caller.detail(event["trace"])
                raise EngineError(event["message"])

    def _next_event(self) -> dict[str, Any]:
        try:
            stream, line = self._lines.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            if self._child.poll() is not None:
                raise _Died from None
            return {}
        if line is None:
            return {}
        if stream == 0:
            with contextlib.suppress(ValueError, TypeError):
                return dict(json.loads(line))
        self._last_words.append(line)  # Something in that Python spoke out of turn.
        return {}
