"""The what-if's controls."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QGroupBox, QInputDialog, QVBoxLayout

from ..model import draft
from ..model.planner import Planner
from .parts import Choice, Number, button, label, row
from .station_tool import StationTool

_MODES = {
    "move": ("Move", "Drag a station, or click it to choose it."),
    "add": ("Add", "Click on the map to add a station."),
    "close": ("Close", "Click a station on the map to close it."),
}
_MAPS = [("Gains and losses", True), ("Chance in time", False)]


class WhatIfBox(QGroupBox):
    def __init__(self, planner: Planner, canvas: Any) -> None:
        super().__init__("What if")
        self._planner, self._canvas = planner, canvas
        self.tool = StationTool(canvas, planner)
        self.tool.chose.connect(self.refresh)
        canvas.mapToolSet.connect(self._tool_changed)
        self._modes = {
            mode: button(mode, text, lambda mode=mode: self._toggle(mode), tip)  # type: ignore[misc]
            for mode, (text, tip) in _MODES.items()
        }
        for one in self._modes.values():
            one.setCheckable(True)
        self._undo = button("undo", "Undo", lambda: planner.step(-1))
        self._redo = button("redo", "Redo", lambda: planner.step(1))
        for one in (*self._modes.values(), self._undo, self._redo):
            one.setMinimumWidth(40)
        self._hint = label()

        self._station = Choice("station")
        self._station.activated.connect(lambda _: self._choose(self._station.value()))
        self._vehicles = Number("vehicles", 1, 99, 0)
        self._vehicles.valueChanged.connect(self._set_vehicles)
        self._best = button(
            "bestPlace",
            "Best place for this one",
            lambda: planner.place_best(self._station.value()),
            "Moves it to the candidate site where it gains most, with the others as they are.",
        )
        self._map = Choice("mapShows")
        self._map.setToolTip("What the zones' colours show")
        self._map.activated.connect(lambda _: planner.set_map(self._map.value()))
        self._reset = button("backToToday", "Back to today", lambda: planner.edit(planner.today))
        self._save = button("saveScenario", "Save as a scenario…", self._save_as)

        layout = QVBoxLayout(self)
        layout.setSpacing(4)
        layout.addWidget(row(*self._modes.values(), self._undo, self._redo))
        layout.addWidget(self._hint)
        layout.addWidget(row(self._station, self._vehicles, stretch=0))
        layout.addWidget(row(self._best, self._map, stretch=1))
        layout.addWidget(row(self._reset, self._save))

    def start(self, mode: str = "move") -> None:
        self.tool.mode = mode
        self._canvas.setMapTool(self.tool)
        self.refresh()

    def close_down(self) -> None:
        self._canvas.mapToolSet.disconnect(self._tool_changed)
        self.tool.close()

    def refresh(self) -> None:
        planner, chosen, active = self._planner, self.tool.chosen, self.tool.isActive()
        self.setEnabled(planner.reader.ready)
        self.tool.refresh()
        for mode, one in self._modes.items():
            one.setChecked(active and mode == self.tool.mode)
        self._hint.setText(_MODES[self.tool.mode][1] if active else "Press Move, Add or Close.")
        self._undo.setEnabled(planner.draft.can_step(-1))
        self._redo.setEnabled(planner.draft.can_step(1))
        choices = [(one["name"], one["id"]) for one in planner.stations]
        self._station.offer([("No station is chosen", ""), *choices], chosen and chosen["id"])
        vehicles = chosen["vehicles"] if chosen else 1
        self._vehicles.show_value(vehicles)
        self._vehicles.setSuffix(" vehicle" if vehicles == 1 else " vehicles")
        # Which type would be added or taken away? That is for a study file to say.
        self._vehicles.setEnabled(chosen is not None and "vehicles_by_type" not in chosen)
        self._best.setEnabled(chosen is not None)
        self._map.offer(_MAPS, planner.map_shows_change)
        self._map.setEnabled(not planner.scenario or planner.stations != planner.today)
        self._reset.setEnabled(bool(planner.today) and planner.stations != planner.today)
        self._save.setEnabled(planner.scenario is None and bool(planner.stations))

    def _tool_changed(self, *_: object) -> None:
        self.refresh()

    def _toggle(self, mode: str) -> None:
        if self.tool.isActive() and mode == self.tool.mode and mode != "move":
            mode = "move"
        self.start(mode)

    def _choose(self, key: str) -> None:
        self.tool.choose(key)
        self.start()

    def _set_vehicles(self, count: float) -> None:
        stations = self._planner.stations
        self._planner.edit(draft.changed(stations, self._station.value(), vehicles=int(count)))

    def _save_as(self) -> None:
        planner = self._planner
        offered = planner.scenarios.free_name(draft.name_for(planner.stations, planner.today))
        name, accepted = QInputDialog.getText(self, "Save as a scenario", "Name", text=offered)
        if accepted:
            planner.make_scenario(name.strip() or offered, "judge", stations=planner.stations)
