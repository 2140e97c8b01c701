"""What a command hands back to be written and shown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    record: Mapping[str, Any]  # its part of summary.json
    text: str  # for the terminal
    # Writes its files into a folder, given the warnings so far.
    write: Callable[[Path, Sequence[str]], object]
    model_settings: Mapping[str, Any] | None = None  # where they differ from the study's
    unused: Sequence[str] = ()  # keys that the work itself showed to be of no use
