"""How the command line talks: progress, warnings and errors on standard error."""

import json
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from typing import NoReturn

from emsgeo.core import progress
from emsgeo.core.compile_watch import COMPILING
from emsgeo.core.errors import EmsgeoError
from emsgeo.core.notices import collect_warnings

BAD_INPUT, INTERRUPTED = 2, 130


class Style(StrEnum):
    AUTO = "auto"
    JSON = "json"
    NONE = "none"


@contextmanager
def reporting(style: Style) -> Iterator[None]:
    """Show the block's progress and warnings, and end a failure with one plain message."""
    with suppress(ValueError):  # Only the main thread may.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with collect_warnings() as warnings, _listener(style) as show, progress.listening(show):
            yield
    except EmsgeoError as error:
        fail(style, str(error))
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        cause = error.strerror or error
        fail(style, f"{where}{cause}. Check the path, the free space, and that it is not in use.")
    except MemoryError:
        fail(style, "The memory ran out. Use fewer zones or sites, or set model.min_probability.")
    except KeyboardInterrupt:
        fail(style, "Stopped. Earlier results are as they were.", INTERRUPTED)
    for message in warnings:
        _say(style, "warning", message)


def fail(style: Style, message: str, code: int = BAD_INPUT) -> NoReturn:
    _say(style, "error", message)
    sys.exit(code)


def printable(text: str) -> str:
    """The text without the control characters by which a name could drive the terminal."""
    return "".join(
        c if c in "\n\t" or not (c < " " or "\x7f" <= c <= "\x9f") else "?" for c in text
    )


def _say(style: Style, event: str, message: str) -> None:
    if style == Style.JSON:
        _emit(event=event, message=message)
    else:
        print(f"{event}: {printable(message)}", file=sys.stderr)


def _emit(**event: object) -> None:
    print(json.dumps(event), file=sys.stderr, flush=True)


@contextmanager
def _listener(style: Style) -> Iterator[progress.Listener | None]:
    if style == Style.NONE:
        yield None
    elif style == Style.AUTO and sys.stderr.isatty():
        with _bars() as show:
            yield show
    else:
        yield _lines(style)


def _lines(style: Style) -> progress.Listener:
    """One line as a stage begins, and more now and then while it lasts."""
    last_shown: dict[str, float] = {}
    running: dict[str, float | None] = {}
    pause = 0.25 if style == Style.JSON else 10.0

    def show(stage: str, share: float | None, ended: bool) -> None:
        now = time.monotonic()
        if ended:
            running.pop(stage, None)
            if stage == COMPILING and style == Style.JSON and running:
                # A front end shows the last stage that it heard of.
                last_shown.pop(stage, None)
                stage, share = list(running.items())[-1]
                _emit(event="progress", stage=stage, share=share)
            return
        repeated = stage in running
        running[stage] = share
        if now - last_shown.get(stage, -pause) < pause:
            return
        last_shown[stage] = now
        if style == Style.JSON:
            _emit(event="progress", stage=stage, share=share)
        else:
            still = " (still working)" if repeated else ""
            print(printable(f"{stage} {share:.0%}" if share else stage + still), file=sys.stderr)

    return show


@contextmanager
def _bars() -> Iterator[progress.Listener]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    tasks: dict[str, TaskID] = {}
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bars:

        def show(stage: str, share: float | None, ended: bool) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(printable(stage), total=None if share is None else 1)
            if ended:
                bars.remove_task(tasks.pop(stage))
            else:
                bars.update(tasks[stage], completed=share or 0)

        yield show
