"""What the user should know although the work went on. Programs go by a notice's code."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, Self

from emsgeo.core.errors import EmsgeoWarning, listed

# A note says that a setting played no part. A doubt must be seen before any figure.
Severity = Literal["note", "warning", "doubt"]


class Notice(str):
    """As text it is the whole message, so it can stand wherever a message is shown or stored."""

    code: str
    wording: str
    severity: Severity
    facts: Mapping[str, Any]
    subjects: tuple[str, ...]  # the layouts or cases that it is about, if not the study

    def __new__(
        cls,
        code: str,
        wording: str,
        severity: Severity = "warning",
        facts: Mapping[str, Any] | None = None,
        subjects: Iterable[str] = (),
    ) -> Self:
        named = tuple(dict.fromkeys(subjects))
        notice = super().__new__(cls, f"{listed(named)}: {wording}" if named else wording)
        notice.code, notice.wording, notice.severity = code, wording, severity
        notice.facts, notice.subjects = facts or {}, named
        return notice

    def __getnewargs__(self) -> Any:
        return tuple(vars(self).values())

    def about(self, subjects: Iterable[str]) -> "Notice":
        return Notice(self.code, self.wording, self.severity, self.facts, subjects)


_collected: ContextVar[list[Notice] | None] = ContextVar("collected_notices", default=None)


def warn(code: str, wording: str, **facts: Any) -> None:
    tell([Notice(code, wording, "warning", facts)])


def note(code: str, wording: str, **facts: Any) -> None:
    tell([Notice(code, wording, "note", facts)])


def note_unused(keys: list[str], reason: str, code: str = "unused_setting") -> None:
    if keys:
        wording = f"{listed(keys)} {'are' if keys[1:] else 'is'} not used: {reason}."
        tell([Notice(code, wording, "note", {"keys": keys})])


def tell(notices: Iterable[Notice]) -> None:
    """To `collect_warnings` where one is open, else as Python warnings."""
    collected = _collected.get()
    for notice in notices:
        if collected is None:
            warnings.warn(notice, EmsgeoWarning, stacklevel=4)
            continue
        same = (n for n, earlier in enumerate(collected) if earlier.wording == notice.wording)
        if (place := next(same, None)) is None:
            collected.append(notice)
        elif subjects := collected[place].subjects:
            collected[place] = notice.about(notice.subjects and (*subjects, *notice.subjects))


@contextmanager
def collect_warnings() -> Iterator[list[Notice]]:
    """Gather the block's notices instead of showing them. A repeat only adds its subject."""
    collected: list[Notice] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def warnings_about(subject: str) -> Iterator[None]:
    with collect_warnings() as notices:
        yield
    tell(notice.about([subject]) for notice in notices)


@contextmanager
def muted(*codes: str) -> Iterator[None]:
    with collect_warnings() as notices:
        yield
    tell(notice for notice in notices if notice.code not in codes)
