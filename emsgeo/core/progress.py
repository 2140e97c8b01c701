"""Progress of long stages. Silent unless a front end listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Called with the stage's name, the share done (None if unknown), and whether it has ended.
Listener = Callable[[str, float | None, bool], None]

_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)
_front_ends: list[Listener] = []  # The first is there for every thread, and is never silenced.


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send progress to `listener`; None silences the stages inside a loop."""
    token = _listener.set(listener)
    if listener:
        _front_ends.append(listener)
    try:
        yield
    finally:
        _listener.reset(token)
        if listener:
            _front_ends.remove(listener)


@contextmanager
def stage(
    name: str, *, total: float | None = None, always: bool = False
) -> Iterator[Callable[[float], None]]:
    """Announce a stage, and yield `advance(amount)` for counting towards `total`.

    With `always`, it is announced from another thread or a silenced loop too.
    """
    listener = _listener.get() or next(iter(_front_ends if always else ()), lambda *_: None)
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
