"""The dock's content for one project: the headline, the two pages, and the work in hand."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateTransform, QgsCsException
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import (
    QFileDialog,
    QFrame,
    QMessageBox,
    QProgressBar,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ... import bundle, layer_groups
from ...engine.installation import SET_UP
from ..model.draft_layers import FINDINGS
from ..model.planner import Planner
from ..model.sample_city import load_sample
from .headline import OUTDATED, headline
from .inputs_page import InputsPage
from .parts import BAD, CAUTION, button, coloured, label, row, scrolling
from .questions import Questions
from .scenario_box import ScenarioBox
from .what_if_box import WhatIfBox

_PRESS = "Press “Set up the engine”."
_LONGEST_TROUBLE = 500
_SCROLL_BAR_PIXELS = 30


class Panel(QWidget):
    def __init__(self, planner: Planner, iface: Any) -> None:
        super().__init__()
        self.planner, self._iface = planner, iface
        self._wants_plan_page = False
        self._roads = planner.reader.inputs.picked.get("roads")
        self._was_empty = not planner.project.count()

        self._headline = label(rich=True)
        self._headline.setObjectName("headline")
        self._headline.setMargin(6)
        self._headline.setAlignment(Qt.AlignmentFlag.AlignTop)
        card = scrolling(self._headline)
        card.setFrameShape(QFrame.Shape.StyledPanel)
        card.setFixedHeight(12 * self.fontMetrics().lineSpacing())  # The buttons must stay put.
        self._headline.linkActivated.connect(lambda _: planner.update_scenario())
        self._set_up = button("setUp", "Set up the engine", self._set_up_engine)
        self._save = button(
            "saveProject", "Save the project to keep this work…", self._save_project
        )

        self._inputs = InputsPage(planner, self._load_sample)
        self.what_if = WhatIfBox(planner, iface.mapCanvas())
        self._parts: list[Any] = [Questions(planner), self.what_if, ScenarioBox(planner, iface)]
        plan = QWidget()
        column = QVBoxLayout(plan)
        column.setContentsMargins(4, 4, 4, 4)
        for part in self._parts:
            column.addWidget(part, int(part is self._parts[-1]))
        self._tabs = QTabWidget()
        self._tabs.addTab(scrolling(self._inputs), "Inputs")
        self._tabs.addTab(scrolling(plan), "Plan")
        self._pages = self._inputs, plan
        self._tabs.setCurrentIndex(int(self._roads is not None))
        self._tabs.currentChanged.connect(lambda _: self._turned())

        self._trouble = label(rich=True)
        self._trouble.setObjectName("trouble")
        self._progress = QProgressBar()
        self._progress.setRange(0, 100)
        self._stage = label()
        self._cancel = button("cancel", "Cancel", planner.jobs.cancel)
        self._working = row(self._stage, self._progress, self._cancel, stretch=0)
        self._progress.setFixedWidth(70)
        self._progress.setTextVisible(False)
        # The room stays, so that no button jumps from under the mouse when work starts.
        policy = self._working.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self._working.setSizePolicy(policy)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        for widget in (card, self._set_up, self._tabs):
            layout.addWidget(widget, int(widget is self._tabs))
        for widget in (self._trouble, self._save, self._working):
            layout.addWidget(widget)

        # Many changes come together, and one refresh after them is enough.
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self.refresh)
        project, tree = planner.project, planner.project.layerTreeRoot()
        self._signals = [planner.changed, planner.jobs.changed, project.layersAdded]
        self._signals += [project.layersRemoved, tree.visibilityChanged, tree.nameChanged]
        for signal in self._signals:
            signal.connect(self._refresh_soon)
        planner.jobs.progressed.connect(self._show_progress)
        planner.drawn.connect(self._drawn)
        self.refresh()

    def close_down(self) -> None:
        self._soon.stop()
        for signal in self._signals:
            signal.disconnect(self._refresh_soon)
        self.planner.jobs.progressed.disconnect(self._show_progress)
        self.what_if.close_down()

    def refresh(self) -> None:
        planner = self.planner
        self._headline.setText(self._headline_text())
        self._set_up.setVisible(SET_UP in planner.trouble or not bundle.installation().is_set_up())
        self._set_up.setEnabled(not planner.jobs.open)
        self._save.setVisible(not planner.home.lasts and bool(planner.scenarios.all))
        trouble = planner.reader.words(planner.trouble.replace(SET_UP, _PRESS))[:_LONGEST_TROUBLE]
        self._trouble.setText(coloured(escape(trouble).replace("\n", "<br>"), BAD))
        self._trouble.setToolTip(f"<p>{escape(planner.trouble)}</p>")
        self._trouble.setVisible(bool(trouble))
        self._working.setVisible(bool(planner.jobs.open))
        for part in (self._inputs, *self._parts):
            part.refresh()
        widest = max(page.minimumSizeHint().width() for page in self._pages) + _SCROLL_BAR_PIXELS
        self._tabs.setMinimumWidth(max(widest, self._tabs.minimumWidth()))

    def _refresh_soon(self, *_: object) -> None:
        self._soon.start(0)

    def _headline_text(self) -> str:
        planner, reader, scenario = self.planner, self.planner.reader, self.planner.scenario
        if scenario is not None:
            text = headline(scenario.record["figures"], scenario.stations, planner.today)
            if planner.is_outdated(scenario):
                again = ' <a href="update">Work it out again</a>' if reader.ready else ""
                text = f"{coloured(OUTDATED, CAUTION)}{again}<br>{text}"
            return f"<b>{escape(scenario.name)}</b><br>{text}"
        if not bundle.installation().is_set_up():
            return (
                "<b>Welcome.</b> The planning is done by an engine that must be set up once. "
                "That needs the internet, a few minutes and about 1 GB of disk."
            )
        if "roads" not in reader.inputs.picked:
            return "<b>Start with the roads</b>, under Inputs, or load the sample city."
        if not reader.ready:
            if reader.is_reading:
                return "Reading the inputs…"
            return (
                "<b>The inputs could not be read.</b> Mend them under Inputs, or read them again."
            )
        if not planner.stations:
            return "<b>There are no stations yet.</b> Pick today's, add one, or ask where they go."
        figures = planner.draft_figures
        if figures is None or planner.figures_are_old:
            working = planner.jobs.has("figures")
            return "<b>What-if</b><br>" + ("Working it out…" if working else "No figures yet.")
        text = headline(figures, planner.stations, planner.today)
        cautions = (coloured(escape(warning), CAUTION) for warning in figures["warnings"][:1])
        return "<br>".join([f"<b>What-if</b><br>{text}", *cautions])

    def _show_progress(self, title: str, stage: str, share: float) -> None:
        text = stage or title
        room = max(self._stage.width(), 100)
        self._stage.setWordWrap(False)
        self._stage.setMinimumWidth(1)
        self._stage.setText(self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, room))
        self._progress.setMaximum(0 if share < 0 else 100)
        self._progress.setValue(round(100 * share))

    def _set_up_engine(self) -> None:
        self.planner.trouble = ""
        self.planner.jobs.submit(
            "Setting up the engine",
            lambda job: bundle.installation().install(bundle.ENGINE_SOURCE, ["raster"], None, job),
            lambda _: self.planner.reader.read(),
            self.planner.fail,
        )

    def _load_sample(self) -> None:
        planner = self.planner
        if planner.reader.inputs.picked:
            answer = QMessageBox.question(
                self, "Sample city", "Replace the inputs with the sample?"
            )
            if answer != QMessageBox.StandardButton.Yes:
                return
        try:
            inputs = load_sample(planner.project, planner.home)
        except OSError as error:
            planner.fail(error)
        else:
            self._wants_plan_page = True
            planner.start_over(inputs)

    def _save_project(self) -> None:
        offered = str(Path.home() / "Ambulance plan.qgz")
        path, _ = QFileDialog.getSaveFileName(self, "Save the project", offered, "QGIS (*.qgz)")
        if not path:
            return
        whole = path if path.lower().endswith(".qgz") else f"{path}.qgz"
        if whole != path and Path(whole).exists():  # The dialog has not asked about this one.
            self.planner.fail(OSError(f"{whole} exists. Pick it to replace it, or another name."))
            return
        self.planner.project.setFileName(whole)
        self._iface.actionSaveProject().trigger()  # This also lists it among the recent projects.

    def _drawn(self) -> None:
        reader = self.planner.reader
        if not reader.ready:
            self._tabs.setCurrentIndex(0)
            return
        if self._wants_plan_page:
            self._wants_plan_page = False
            self._tabs.setCurrentIndex(1)
        self._turned()
        if self._roads is not reader.inputs.picked.get("roads"):
            self._roads = reader.inputs.picked.get("roads")
            zoom = QTimer(self)  # After QGIS has zoomed to a project's first layers itself.
            zoom.setSingleShot(True)
            zoom.timeout.connect(self._zoom)
            zoom.start(100)

    def _turned(self) -> None:
        """The findings show with the Inputs page. With the other, a station can be dragged."""
        findings = layer_groups.find(self.planner.project, FINDINGS)
        if findings is not None:
            findings.setItemVisibilityChecked(not self._tabs.currentIndex())
            findings.setExpanded(not self._tabs.currentIndex())
        tool = self._iface.mapCanvas().mapTool()
        idle = tool is None or tool.action() is self._iface.actionPan()
        if idle and self._tabs.currentIndex() and self.planner.reader.ready and self.isVisible():
            self.what_if.start()

    def _zoom(self) -> None:
        layers, project, canvas = self.planner.layers, self.planner.project, self._iface.mapCanvas()
        if layers is None:
            return
        if self._was_empty and (project.crs().isGeographic() or not project.crs().isValid()):
            project.setCrs(layers.crs)  # Degrees would draw the city stretched.
        transform = QgsCoordinateTransform(layers.crs, project.crs(), project)
        try:
            canvas.setExtent(transform.transformBoundingBox(layers.extent))
        except QgsCsException:
            return
        canvas.zoomByFactor(1.05)
