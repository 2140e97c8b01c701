"""Running one of the engine's commands, and passing on what it says."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, Sequence

from .child import EngineError, Listener, run_python
from .installation import SET_UP


def run_command(python: Path, arguments: Sequence[str | Path], listener: Listener) -> str:
    """Run `emsgeo ARGUMENTS` and return its summary. A failure raises `EngineError`."""
    errors: list[str] = []
    other_lines: list[str] = []

    def follow(line: str) -> None:
        event = _event(line)
        if event.get("event") == "progress":
            listener.progress(event["stage"], event.get("share"))
        elif event.get("event") == "warning":
            listener.warning(event["message"])
        elif event.get("event") == "error":
            errors.append(event["message"])
        elif not event:
            other_lines.append(line)
            listener.detail(line)

    command = ["-m", "emsgeo", *arguments, "--progress", "json"]
    finished = run_python(python, command, listener, on_error=follow)
    summary = "\n".join(finished.output).strip()
    if finished.code == 0:
        return summary
    if errors:
        raise CommandRefused("\n".join(errors), summary)
    last_words = "".join(other_lines[-1:])  # The rest is in the log already.
    if "ImportError" in last_words or "ModuleNotFoundError" in last_words:
        raise EngineError(f"The emsgeo engine is broken:\n{last_words}\n{SET_UP}")
    raise EngineError(
        f"The emsgeo engine stopped unexpectedly, with code {finished.code}.\n"
        + (last_words or "It may have run out of memory; try fewer zones or sites.")
    )


class CommandRefused(EngineError):
    """The engine found fault with the request, and said what."""

    def __init__(self, message: str, summary: str) -> None:
        super().__init__(message)
        self.summary = summary


def _event(line: str) -> dict[str, Any]:
    """The line's event; empty for what a library wrote to the same stream."""
    try:
        event = json.loads(line)
    except ValueError:
        return {}
    return event if isinstance(event, dict) and "event" in event else {}
