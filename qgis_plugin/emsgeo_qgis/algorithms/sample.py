"""Load the sample city, which needs no engine."""

from __future__ import annotations

from typing import Any

from .. import bundle
from ..results import Delivery, add_results
from .base import Algorithm, Run


class LoadSample(Algorithm):
    def __init__(self) -> None:
        super().__init__()
        self.form = bundle.forms()["sample"]

    def initAlgorithm(self, configuration: Any = None) -> None:
        add_results(self, self.form["results"])

    def work(self, run: Run) -> None:
        Delivery(run, bundle.SAMPLE).deliver(self.form["results"])
