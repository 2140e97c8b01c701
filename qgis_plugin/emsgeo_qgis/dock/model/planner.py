"""One project's planning: the what-if, the scenarios, and which of them shows."""

from __future__ import annotations

import shutil
import time
from pathlib import Path
from typing import Any, Callable, Sequence

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ... import layer_groups
from ...engine.child import Cancelled
from ...engine.folders import new_folder
from ...engine.warm import Refused
from .draft import Draft, Stations
from .draft_layers import DRAFT, DraftLayers, show_findings
from .home import Home, recall, remember, scratch_folder
from .inputs import Inputs
from .jobs import Job, Jobs
from .reader import Reader
from .scenarios import Scenario, Scenarios


class Planner(QObject):
    """All that the user has done is here or in the project, and none of it in the engine."""

    changed = pyqtSignal()
    drawn = pyqtSignal()  # the inputs were read, and are on the map
    compared = pyqtSignal(object)  # the comparison's folder

    def __init__(self, project: Any, jobs: Jobs) -> None:
        super().__init__()
        self.project, self.jobs = project, jobs
        self.home = Home(project)
        self.scenarios = Scenarios(project, self.home)
        self.reader = Reader(project, jobs, self.home)
        self.today: Stations = recall(project, "today") or []
        self.draft = Draft(**recall(project, "draft") or {"history": [self.today]})
        self.layers: DraftLayers | None = None
        self.draft_figures: dict[str, Any] | None = None
        self.figures_are_old = False  # they are those of the layout before the last change
        self._draft_shows_change = True
        self._has_moved = False  # the folder has followed the project, which is being saved
        self.trouble = "\n".join(self.scenarios.load())
        self.reader.changed.connect(self.changed)
        self.reader.has_read.connect(self._has_read)
        self.reader.failed.connect(self.fail)

    @property
    def scenario(self) -> Scenario | None:
        """The one that shows, if any does."""
        return self.scenarios.find(layer_groups.shown_key(self.project))

    @property
    def stations(self) -> Stations:
        return (self.scenario or self.draft).stations

    def is_outdated(self, scenario: Scenario) -> bool:
        reading = self.reader.reading
        return reading is not None and reading.get("inputs") != scenario.record["inputs"]

    def show(self, scenario: Scenario | None) -> None:
        """None shows the what-if."""
        if scenario is not None:
            layer_groups.show(self.scenarios.group_of(scenario))
        elif self._draw():
            layer_groups.show(layer_groups.find(self.project, DRAFT))
        self.changed.emit()

    def fail(self, error: Exception) -> None:
        self.trouble = "Cancelled." if isinstance(error, Cancelled) else str(error)
        self.changed.emit()

    def start_over(self, inputs: Inputs) -> None:
        """Turn to another city, whose what-if starts from its own stations."""
        self.draft, self.trouble = Draft([self.today]), ""
        remember(self.project, "draft", None)
        self.reader.use(inputs)

    def edit(self, stations: Stations) -> None:
        """Make this the what-if. A scenario that shows is its start, and is left as it is."""
        self.draft.push(self.stations)
        fresh = stations != self.draft.stations
        self.draft.push(stations)
        self._follow_draft(self._take_back if fresh else self.fail)

    def step(self, steps: int) -> None:
        self.draft.step(steps)
        self._follow_draft(self.fail)

    def place_best(self, key: str) -> None:
        request = {"study": self.reader.study, "stations": self.stations, "station": key}

        def arrived(answer: dict[str, Any]) -> None:
            self.edit(answer["stations"])
            if answer["stations"] == request["stations"]:
                self.trouble = "No candidate site was found to be better than where it stands."

        self.trouble = ""
        title = "Looking for the best place"
        self.jobs.submit(
            title, lambda job: job.ask("place", **request), arrived, self.fail, "figures"
        )

    @property
    def map_shows_change(self) -> bool:
        scenario = self.scenario
        return self.scenarios.shows_change(scenario) if scenario else self._draft_shows_change

    def set_map(self, shows_change: bool) -> None:
        if self.scenario is None:
            self._draft_shows_change = shows_change
            self._draw()
        else:
            self.scenarios.set_map(self.scenario, shows_change)
        self.changed.emit()

    def make_scenario(
        self, name: str, do: str, instead: Scenario | None = None, **ask: Any
    ) -> None:
        """Keep the engine's answer to the request `do` as a scenario, and show it."""
        out, study = scratch_folder(), self.reader.study

        def arrived(answer: dict[str, Any]) -> None:
            self.show(self.scenarios.add(name, out, answer, instead))

        def work(job: Job) -> dict[str, Any]:
            return job.ask(do, study=study, out=out, title=name, **ask)

        self.trouble = ""
        self.jobs.submit(name, work, arrived, self.fail)

    def update_scenario(self) -> None:
        """Work out the one that shows again, with the inputs as they now are."""
        scenario = self.scenario
        if scenario is not None:
            self.make_scenario(scenario.name, "judge", scenario, scenario=scenario.folder)

    def compare(self, scenarios: Sequence[Scenario]) -> None:
        out = scratch_folder()
        request = {"study": self.reader.study, "scenarios": [one.folder for one in scenarios]}

        def arrived(_: object) -> None:
            folder = new_folder(self.home.path / "comparisons", time.strftime("%Y-%m-%d %H.%M.%S"))
            for path in out.iterdir():
                shutil.move(str(path), str(folder / path.name))
            self.compared.emit(folder)

        self.trouble = ""
        self.jobs.submit(
            "Comparing", lambda job: job.ask("compare", out=out, **request), arrived, self.fail
        )

    def comparisons(self) -> list[Path]:
        """Their folders, the latest first."""
        found = self.home.path.glob("comparisons/*/summary.json")
        return sorted((path.parent for path in found), reverse=True)

    def project_saving(self) -> None:
        """QGIS has yet to write the layers and our entries, so they are saved in the new folder."""
        if self.home.follow_project() and (self.reader.inputs.picked or self.scenarios.all):
            self.reader.inputs.keep_in(self.project)
            self._has_moved = True

    def project_saved(self) -> None:
        if self._has_moved:
            self._has_moved = False
            self.scenarios.load()
            self.reader.read_afresh()
        self.scenarios.sweep()
        self.changed.emit()

    def close(self) -> None:
        self.jobs.abandon()
        self.reader.close()

    def _has_read(self) -> None:
        reading, dirty = self.reader.reading or {}, self.project.isDirty()
        self.trouble, self.draft_figures = "", None
        shown = layer_groups.shown_key(self.project)
        layer_groups.remove(self.project, DRAFT)
        self.layers = None
        if self.reader.ready:
            if reading["today"] != self.today:
                # A what-if that the user has not touched is today's layout, and follows it.
                if self.draft.stations == self.today:
                    self.draft = Draft([reading["today"]])
                    remember(self.project, "draft", None)
                self.today = reading["today"]
                remember(self.project, "today", self.today)
                dirty = True
            self._draw()
            if shown in ("", DRAFT):
                self.show(None)
            self._work_out(self.fail)
        show_findings(self.project, reading["points"])
        self.drawn.emit()
        self.project.setDirty(dirty)
        self.changed.emit()

    def _draw(self) -> bool:
        """Bring the what-if's layers up to date, if the inputs have been read."""
        if not (self.layers and self.layers.whole):
            if not self.reader.ready:
                return False
            self.layers = DraftLayers(self.project, self.reader.reading or {})
        self.layers.show_stations(self.draft.stations)
        self.layers.show_zones(
            (self.draft_figures or {}).get("zones", {}), self._draft_shows_change
        )
        return True

    def _follow_draft(self, otherwise: Callable[[Exception], None]) -> None:
        remember(self.project, "draft", vars(self.draft))
        self.trouble = ""
        self._work_out(otherwise)
        self.show(None)

    def _take_back(self, error: Exception) -> None:
        if isinstance(error, Refused):
            self.draft.take_back()
            self._follow_draft(self.fail)
        self.fail(error)

    def _work_out(self, otherwise: Callable[[Exception], None]) -> None:
        """First the estimate, and then the simulation."""
        request = {"study": self.reader.study, "stations": self.draft.stations}

        def estimated(figures: dict[str, Any]) -> None:
            if self._has_figures(figures) and figures["method"] == "estimate":
                submit("Simulating", "simulate", self._has_figures, self.fail)

        def submit(title: str, do: str, then: Any, failed: Any) -> None:
            self.jobs.submit(title, lambda job: job.ask(do, **request), then, failed, "figures")

        self.figures_are_old = True
        self.jobs.supersede("figures")
        if not self.draft.stations:
            self.draft_figures = None
        elif self.reader.ready:
            submit("Estimating", "estimate", estimated, otherwise)

    def _has_figures(self, figures: dict[str, Any]) -> bool:
        if figures["inputs"] != (self.reader.reading or {}).get("inputs"):
            self.reader.read_afresh()  # A file has changed on disk.
            return False
        self.draft_figures, self.figures_are_old = figures, False
        dirty = self.project.isDirty()
        self._draw()
        self.project.setDirty(dirty)  # The figures are not saved, but worked out afresh.
        self.changed.emit()
        return True
