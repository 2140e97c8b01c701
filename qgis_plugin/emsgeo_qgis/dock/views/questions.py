"""The plain questions, each of which ends in a scenario."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QGridLayout,
    QGroupBox,
    QSpinBox,
)

from ..model.draft import name_for
from ..model.planner import Planner
from .parts import button, counted, label


class Questions(QGroupBox):
    def __init__(self, planner: Planner) -> None:
        super().__init__("Ask")
        self._planner = planner
        self._today = button("askToday", "How do we do today?", self._ask_today)
        self._need_calls = [
            button("askWhere", "Where should stations go?", self._ask_where),
            button("askAdd", "Add some…", self._ask_add),
            button("askFleet", "How many vehicles?", self._ask_fleet),
            button("askShifts", "Which shifts?", self._ask_shifts),
        ]
        where, add, fleet, shifts = self._need_calls
        grid = QGridLayout(self)
        grid.setSpacing(4)
        grid.addWidget(self._today, 0, 0, 1, 2)
        for position, one in enumerate((where, add, fleet, shifts)):
            grid.addWidget(one, 1 + position // 2, position % 2)

    def refresh(self) -> None:
        planner, reader = self._planner, self._planner.reader
        self._today.setEnabled(reader.ready and bool(planner.today))
        self._today.setToolTip("" if planner.today else "This needs today's stations.")
        has_calls = reader.ready and bool((reader.reading or {})["values"]["calls_per_hour"][0])
        for one in self._need_calls:
            one.setEnabled(has_calls)
            one.setToolTip("" if has_calls else "This needs the calls an hour, or a call log.")

    def _ask_today(self) -> None:
        self._planner.make_scenario("Today", "run", command="evaluate", settings={})

    def _ask_where(self) -> None:
        now = self._planner.today
        stations = _count(len(now) or 5)
        vehicles = _count(sum(one["vehicles"] for one in now) or 10)
        words = "Searches the candidate sites for the layout that reaches most calls in time."
        fields = {"Vehicles": vehicles, "Stations, at most": stations}
        if self._confirm("Where should stations go?", words, fields):
            settings = {"fleet.vehicles": vehicles.value(), "fleet.max_stations": stations.value()}
            name = f"{counted(vehicles.value(), 'vehicle')}, placed afresh"
            self._planner.make_scenario(name, "run", command="fleet", settings=settings)

    def _ask_add(self) -> None:
        count, vehicles = _count(2), _count(1)
        words = "Keeps the stations that are on the map, and adds new ones where they gain most."
        fields = {"New stations": count, "Vehicles at each": vehicles}
        if self._confirm("Add stations", words, fields):
            planner, name = self._planner, f"{counted(count.value(), 'station')} more"
            if planner.stations and planner.stations != planner.today:
                # Its gain on today is not that of the new stations alone.
                start = planner.scenario and planner.scenario.name
                name = f"{start or name_for(planner.stations, planner.today)}, and {name}"
            planner.make_scenario(
                name,
                "extend",
                stations=planner.stations,
                count=count.value(),
                vehicles=vehicles.value(),
            )

    def _ask_fleet(self) -> None:
        words = "Searches for the smallest fleet that meets the targets on the Inputs page."
        self._ask_for_targets("How many vehicles?", words, "Smallest fleet", "fleet")

    def _ask_shifts(self) -> None:
        words = "Searches for the shifts that meet the targets with the fewest vehicle-hours."
        if "log" not in self._planner.reader.inputs.picked:
            words += " Without a call log, every hour of the week is taken to be equally busy."
        self._ask_for_targets("Which shifts?", words, "Shifts", "roster")

    def _ask_for_targets(self, title: str, words: str, name: str, command: str) -> None:
        keep = QCheckBox("Only at today's stations")
        if self._confirm(title, words, {"": keep} if self._planner.today else {}):
            settings = {"fleet.max_moves": 0} if keep.isChecked() else {}
            name += " at today's stations" if keep.isChecked() else ""
            self._planner.make_scenario(name, "run", command=command, settings=settings)

    def _confirm(self, title: str, words: str, fields: dict[str, Any]) -> bool:
        # Kept until the next question, since it owns the fields that the caller reads.
        dialog = self._dialog = QDialog(self)
        dialog.setObjectName("emsgeoQuestion")
        dialog.setWindowTitle(title)
        dialog.setMinimumWidth(340)
        form = QFormLayout(dialog)
        form.addRow(label(words))
        for text, field in fields.items():
            form.addRow(text, field)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.accepted.connect(dialog.accept)
        buttons.rejected.connect(dialog.reject)
        form.addRow(buttons)
        return bool(dialog.exec())


def _count(value: int) -> Any:
    box = QSpinBox()
    box.setRange(1, 2000)
    box.setValue(value)
    return box
