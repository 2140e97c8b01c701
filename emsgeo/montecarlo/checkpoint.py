"""The solved draws of a run, kept in a file that is named by everything they depend on."""

import dataclasses
import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

import emsgeo
from emsgeo.core.files import writing_whole
from emsgeo.core.notices import warn
from emsgeo.montecarlo.draws import Draws, SolvedDraw

FORMAT = 1
_SECONDS_BETWEEN_SAVES = 2.0


class Checkpoint:
    """Solved draws by their number. With no folder they are only held in memory."""

    def __init__(
        self, draws: Draws, shape: tuple[int, ...], folder: str | os.PathLike[str] | None
    ) -> None:
        self.solved: dict[int, SolvedDraw] = {}
        self._shape = shape
        self._path = None if folder is None else Path(folder) / f"montecarlo-{_key(draws)}.json"
        self._saved_count, self._saved_at = 0, time.monotonic()

    def load(self) -> None:
        if self._path is None or not self._path.exists():
            return
        try:
            stored = json.loads(self._path.read_bytes())
            if stored["format"] != FORMAT or stored["sha256"] != _digest(stored["draws"]):
                raise ValueError("it has been changed")
            self.solved = {number: self._unpack(*rest) for number, *rest in stored["draws"]}
            self._saved_count = len(self.solved)
        except (OSError, ValueError, KeyError, TypeError):
            warn(
                "checkpoint_damaged",
                f"The checkpoint {self._path.name} is damaged, so its draws are solved again.",
            )

    def add(self, number: int, solved: SolvedDraw) -> None:
        self.solved[number] = solved
        if time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        if self._path is None or len(self.solved) == self._saved_count:
            return
        draws = [[number, *_pack(solved)] for number, solved in sorted(self.solved.items())]
        content = {"format": FORMAT, "sha256": _digest(draws), "draws": draws}
        try:
            with writing_whole(self._path) as partial:
                partial.write_text(json.dumps(content), encoding="utf-8")
        except OSError as error:
            warn(
                "checkpoint_unwritable",
                f"{self._path} cannot be written ({error.strerror}), so this run cannot resume.",
            )
            self._path = None
        self._saved_count, self._saved_at = len(self.solved), time.monotonic()

    def _unpack(self, vehicles: list[int] | None, proven: bool) -> SolvedDraw:
        if vehicles is None:
            return SolvedDraw(None)
        counts = np.bincount(vehicles, minlength=int(np.prod(self._shape)))
        return SolvedDraw(counts.reshape(self._shape), proven)


def _pack(solved: SolvedDraw) -> tuple[list[int] | None, bool]:
    """Each vehicle's place in the flattened counts."""
    if solved.counts is None:
        return None, True
    return np.repeat(np.arange(solved.counts.size), solved.counts.ravel()).tolist(), solved.proven


def _digest(plain: Any) -> str:
    return hashlib.sha256(json.dumps(plain).encode()).hexdigest()


def _key(draws: Draws) -> str:
    # numpy does not promise the same random numbers from one release to the next.
    versions = [FORMAT, emsgeo.__version__, np.__version__]
    return _digest([versions, draws.model.name, _content(draws)])[:32]


def _content(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if dataclasses.is_dataclass(value):
        return {f.name: _content(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, tuple | list):
        return [_content(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
