"""Progress of long stages. Silent unless a front end listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Called with the stage's name, the share done (None if unknown), and whether it has ended.
Listener = Callable[[str, float | None, bool], None]

_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send progress to `listener`; None silences the stages inside a loop."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def stage(name: str, *, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Announce a stage, and yield `advance(amount)` for counting towards `total`."""
    listener = _listener.get() or (lambda *_: None)
    done = 0.0

    def advance(amount: float) -> None:
        nonlocal done
        done += amount
        listener(name, min(done / total, 1.0) if total else None, False)

    advance(0)
    try:
        yield advance
    finally:
        listener(name, 1.0, True)
