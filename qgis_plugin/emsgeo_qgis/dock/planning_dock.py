"""The dock itself, which keeps one engine and follows QGIS from project to project."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsDockWidget

from .. import layer_groups
from .model.draft_layers import DRAFT
from .model.home import clear_scratch
from .model.jobs import Jobs
from .model.planner import Planner
from .views.panel import Panel


class PlanningDock(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__("Ambulance planning", iface.mainWindow())
        self.setObjectName("emsgeoDock")
        self._iface, self._project = iface, QgsProject.instance()
        self.jobs = Jobs()
        self.panel: Any = None
        self._follow_project()
        self._connections = [
            (self._project.cleared, self._follow_project),
            (iface.projectRead, self._project_read),
            (self._project.writeProject, self._project_saving),
            (self._project.projectSaved, self._project_saved),
            (self.visibilityChanged, self._shown),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)

    def close_down(self) -> None:
        for signal, slot in self._connections:
            signal.disconnect(slot)
        self._drop_panel()
        self.jobs.close()
        clear_scratch()

    def _follow_project(self) -> None:
        self._drop_panel()
        self.panel = Panel(Planner(self._project, self.jobs), self._iface)
        self.setWidget(self.panel)
        self.panel.show()

    def _drop_panel(self) -> None:
        if self.panel is not None:
            self.panel.close_down()
            self.panel.planner.close()
            self.panel.setParent(None)
            self.panel.deleteLater()
            self.panel = None

    def _project_read(self) -> None:
        self._follow_project()
        # The what-if's layers come back empty, and are filled once the inputs have been read.
        self._shown(self.isVisible() or layer_groups.shown_key(self._project) == DRAFT)

    def _shown(self, visible: bool) -> None:
        reader = self.panel.planner.reader
        if visible and reader.reading is None and not reader.is_reading:
            reader.read()
        elif not visible:
            self._iface.mapCanvas().unsetMapTool(self.panel.what_if.tool)

    def _project_saving(self, _: object) -> None:
        try:
            self.panel.planner.project_saving()
        except OSError as error:
            message = f"The scenarios could not be put beside the project: {error}"
            self._iface.messageBar().pushCritical("emsgeo", message)

    def _project_saved(self) -> None:
        self.panel.planner.project_saved()
