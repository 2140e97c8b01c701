"""Which column of which file served for what, so that every run can say so."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class LogAccount:
    """How much was found in a call log."""

    rows: int
    calls: int
    calls_with_times: int | None = None  # of arrival
    first_day: str | None = None
    last_day: str | None = None

    def __str__(self) -> str:
        text = f"{self.rows:,} rows, {self.calls:,} calls"
        if self.calls_with_times is not None:
            text += f", {self.calls_with_times:,} of them with a time of arrival"
        return f"{text}, from {self.first_day} to {self.last_day}" if self.first_day else text


class UsedColumns(dict[str, dict[str, str]]):
    """For each file's name, the column or choice behind each key that could overrule it."""

    def __init__(self) -> None:
        self.logs: dict[str, LogAccount] = {}

    def lines(self) -> list[str]:
        """A line or two for each file, with its columns in the words of a study file."""
        lines = []
        for label in {**self, **self.logs}:
            lines += [f"{label}: {self.logs[label]}"] if label in self.logs else []
            if keys := [f'{key} = "{name}"' for key, name in self.get(label, {}).items()]:
                lines.append(f"{label}: read with {', '.join(keys)}")
        return lines


_collected: ContextVar[UsedColumns | None] = ContextVar("used_columns", default=None)


def note_columns(label: str, columns: Mapping[str, str | None]) -> None:
    """Record a file's columns by their keys, whether they were named or guessed."""
    collected = _collected.get()
    if collected is not None and (used := {key: name for key, name in columns.items() if name}):
        collected.setdefault(label, {}).update(used)


def note_log(label: str, account: LogAccount) -> None:
    """Of a log that is read twice, the fuller account stands."""
    collected = _collected.get()
    if collected is not None and (
        label not in collected.logs or account.calls_with_times is not None
    ):
        collected.logs[label] = account


@contextmanager
def collect_columns() -> Iterator[UsedColumns]:
    """Gather what the readers note inside the block."""
    collected = UsedColumns()
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
