"""Errors and warnings meant for the user: each names its cause and a fix."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class EmsgeoError(Exception):
    """A failure whose message is enough; the command line shows it without a traceback."""


class InputError(EmsgeoError, ValueError):
    """A file, a setting or an argument cannot be used as it is."""


class InfeasibleError(EmsgeoError):
    """No plan can meet the request."""


class SolverError(EmsgeoError):
    """The solver gave no plan, or one that failed its check."""


class EmsgeoWarning(UserWarning):
    """The work went on, but the user should know this."""


_collected: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)


def warn(message: str) -> None:
    """Tell the user: through `collect_warnings` where one is open, else as a Python warning."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, EmsgeoWarning, stacklevel=3)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather the messages given to `warn`, each once, instead of showing them."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def warnings_about(subject: str) -> Iterator[None]:
    """Say what the block's warnings are about, unless the same was already said of something."""
    said = _collected.get() or []
    with collect_warnings() as messages:
        yield
    for message in messages:
        if message not in said:
            warn(f"{subject}: {message}")


def listed(items: Iterable[object], *, most: int = 8) -> str:
    """Name the first few items and count the rest."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them when none is near."""
    by_folded = {choice.casefold(): choice for choice in known}
    folded = name.casefold()
    near = difflib.get_close_matches(folded, by_folded, n=1) or [
        choice for choice in by_folded if folded and choice.startswith(folded)
    ]
    if near:
        return f'Did you mean "{by_folded[near[0]]}"?'
    return f"Choose from: {listed(by_folded.values(), most=30)}."
