"""Run a study file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .. import bundle
from ..widgets import add_inputs, read_input
from .base import Run
from .command import CommandAlgorithm


class RunStudy(CommandAlgorithm):
    def __init__(self) -> None:
        super().__init__()
        self.form = bundle.forms()["study"]

    def initAlgorithm(self, configuration: Any = None) -> None:
        add_inputs(self, self.form["inputs"])
        self.add_results()

    def arguments(self, run: Run) -> list[str | Path]:
        given = {entry["name"]: read_input(run, entry) for entry in self.form["inputs"]}
        changes = [part for change in given["SET"] or [] for part in ("--set", change)]
        return [given["COMMAND"], given["STUDY"], *changes]
