"""The list of scenarios, and what can be done with them."""

from __future__ import annotations

import json
import shutil
from html import escape
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QDialog,
    QFileDialog,
    QGroupBox,
    QHeaderView,
    QInputDialog,
    QMenu,
    QMessageBox,
    QSizePolicy,
    QTextBrowser,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
)

from ... import layer_groups
from ...engine.folders import file_name
from ..model.draft_layers import DRAFT
from ..model.planner import Planner
from ..model.scenarios import Scenario
from .headline import share_in_words
from .parts import button, label, open_file, row
from .print_layout import print_layout

_KEY = Qt.ItemDataRole.UserRole
_TICKED, _UNTICKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class ScenarioBox(QGroupBox):
    def __init__(self, planner: Planner, iface: Any) -> None:
        super().__init__("Scenarios")
        self._planner, self._iface = planner, iface
        self._listed: list[tuple[str, str, str]] = []
        self._unticked: set[str] = set()
        tree = self._tree = QTreeWidget()
        tree.setObjectName("scenarios")
        tree.setColumnCount(2)
        tree.setHeaderHidden(True)
        tree.setRootIsDecorated(False)
        tree.setMinimumHeight(70)
        tree.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        tree.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        tree.header().setStretchLastSection(False)
        tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        tree.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        tree.setToolTip("Click one to show it. Tick those to compare.")
        tree.itemChanged.connect(self._ticked)
        tree.itemSelectionChanged.connect(self._selected)

        self._compare = button("compare", "Compare ticked", lambda: planner.compare(self._chosen()))
        self._send, self._more = button("send", "Send", list), button("more", "More", list)
        for one, fill in ((self._send, self._fill_send), (self._more, self._fill_more)):
            menu = QMenu(one)
            menu.aboutToShow.connect(lambda menu=menu, fill=fill: (menu.clear(), fill(menu)))
            one.setMenu(menu)
        planner.compared.connect(self._show_comparison)
        layout = QVBoxLayout(self)
        layout.setSpacing(4)
        layout.addWidget(tree, 1)
        layout.addWidget(row(self._compare, self._send, self._more))

    def refresh(self) -> None:
        planner, tree = self._planner, self._tree
        current = planner.draft_figures and not planner.figures_are_old
        listed = [
            (
                DRAFT,
                "What-if (not saved)",
                share_in_words(planner.draft_figures or {}) if current else "",
            )
        ]
        for one in planner.scenarios.all:
            old = planner.is_outdated(one)
            listed.append(
                (one.key, one.name, "out of date" if old else share_in_words(one.record["figures"]))
            )
        tree.blockSignals(True)
        if [key for key, _, _ in listed] != [key for key, _, _ in self._listed]:
            tree.clear()
            for key, _, _ in listed:
                item = QTreeWidgetItem(tree)
                item.setData(0, _KEY, key)
                item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight)
                if key != DRAFT:
                    item.setCheckState(0, _UNTICKED if key in self._unticked else _TICKED)
        self._listed = listed
        shown = layer_groups.shown_key(planner.project)
        for position, (key, name, share) in enumerate(listed):
            item = tree.topLevelItem(position)
            item.setText(0, name)
            item.setText(1, share)
            if key == shown and not item.isSelected():
                tree.scrollToItem(item)
            item.setSelected(key == shown)
        tree.blockSignals(False)
        enough = len(self._chosen()) + bool(planner.today) >= 2
        self._compare.setEnabled(planner.reader.ready and enough)
        self._send.setEnabled(planner.scenario is not None)

    def _chosen(self) -> list[Scenario]:
        return [one for one in self._planner.scenarios.all if one.key not in self._unticked]

    def _ticked(self, item: Any, _: int) -> None:
        self._unticked.discard(item.data(0, _KEY))
        if item.checkState(0) == _UNTICKED:
            self._unticked.add(item.data(0, _KEY))
        self.refresh()

    def _selected(self) -> None:
        for item in self._tree.selectedItems():
            self._planner.show(self._planner.scenarios.find(item.data(0, _KEY)))

    def _fill_send(self, menu: Any) -> None:
        one = self._planner.scenario
        if one is None:
            return
        report = one.folder / "report.html"
        menu.addAction("Open the report", lambda: open_file(report))
        menu.addAction("Open the web map", lambda: open_file(one.folder / "map.html"))
        menu.addAction("Save the report as…", lambda: self._save_copy(report, one.name))
        menu.addAction("Print layout of this one", lambda: self._print([one]))
        several = menu.addAction(
            "Print layout of those ticked", lambda: self._print(self._chosen())
        )
        several.setEnabled(bool(self._chosen()))
        menu.addAction("Open its folder", lambda: open_file(one.folder))

    def _fill_more(self, menu: Any) -> None:
        planner, one = self._planner, self._planner.scenario
        actions = [
            menu.addAction("Rename…", lambda: self._rename(one)),
            menu.addAction("Delete…", lambda: self._delete(one)),
        ]
        for action in actions:
            action.setEnabled(one is not None)
        saved = menu.addMenu("Saved comparisons")
        saved.setEnabled(bool(planner.comparisons()))
        for folder in planner.comparisons():
            saved.addAction(folder.name, lambda folder=folder: self._show_comparison(folder))

    def _rename(self, scenario: Any) -> None:
        name, accepted = QInputDialog.getText(self, "Rename", "Name", text=scenario.name)
        if accepted and name.strip():
            self._attempt(lambda: self._planner.scenarios.rename(scenario, name.strip()))

    def _delete(self, scenario: Any) -> None:
        question = f"<p>Delete “{escape(scenario.name)}” and its files?</p>"
        if QMessageBox.question(self, "Delete", question) == QMessageBox.StandardButton.Yes:
            self._attempt(lambda: self._planner.scenarios.discard(scenario))
            self._planner.show(None)

    def _save_copy(self, page: Path, name: str) -> None:
        offered = Path(self._planner.project.absolutePath(), f"{file_name(name)}.html")
        path, _ = QFileDialog.getSaveFileName(
            self, "Save the report", str(offered), "HTML (*.html)"
        )
        if path:
            self._attempt(lambda: shutil.copyfile(page, path))

    def _print(self, scenarios: list[Scenario]) -> None:
        layout = print_layout(self._planner, scenarios, self._iface.mapCanvas())
        self._iface.openLayoutDesigner(layout)

    def _attempt(self, work: Any) -> None:
        try:
            work()
        except OSError as error:
            self._planner.fail(error)
        self._planner.changed.emit()

    def _show_comparison(self, folder: Path) -> None:
        record = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        report = folder / "report.html"
        dialog = QDialog(self)
        dialog.setObjectName("emsgeoComparison")
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setWindowTitle("Scenarios compared")
        dialog.resize(760, 340)
        text = QTextBrowser()
        text.setHtml(_comparison(record))
        layout = QVBoxLayout(dialog)
        layout.addWidget(text)
        lasts = self._planner.home.lasts
        layout.addWidget(label(f"Saved in {folder}" if lasts else "Save the project to keep this."))
        layout.addWidget(
            row(
                button("openComparison", "Open the report", lambda: open_file(report)),
                button(
                    "saveComparison",
                    "Save the report as…",
                    lambda: self._save_copy(report, "Comparison"),
                ),
                button("closeComparison", "Close", dialog.close),
            )
        )
        dialog.show()


def _comparison(record: dict[str, Any]) -> str:
    def change(one: dict[str, Any]) -> str:
        if one.get("change") is None:
            return ""
        return f"{100 * one['change']:+.1f} ± {100 * (one['change_high'] - one['change']):.1f}"

    def figure(key: str, spec: str) -> Any:
        return lambda one: "" if one.get(key) is None else format(one[key], spec)

    columns = {
        "Layout": figure("plan", ""),
        "Stations": figure("stations", ".0f"),
        "Vehicles": figure("vehicles", ".0f"),
        "Vehicle-hours a week": figure("vehicle_hours_per_week", ",.0f"),
        "On time, simulated": figure("on_time", ".1%"),
        "Change, points": change,
        "9 in 10 within (min)": figure("p90_response_minutes", ".1f"),
        "If a vehicle is free": figure("expected_coverage", ".1%"),
        "Remark": figure("remark", ""),
    }
    rows = record["rows"]
    if all(one.get("on_time") is not None for one in rows):
        del columns["If a vehicle is free"]  # The report has it, with what it leaves out.
    columns = {title: cell for title, cell in columns.items() if any(map(cell, rows))}
    lines = ["".join(f'<th align="left">{title}</th>' for title in columns)]
    lines += ["".join(f"<td>{escape(cell(one))}</td>" for cell in columns.values()) for one in rows]
    table = "".join(f"<tr>{line}</tr>" for line in lines)
    notes = [f"Every layout meets the same calls. Changes are against {rows[0]['plan']}."]
    if len({(one["vehicles"], one.get("vehicle_hours_per_week")) for one in rows}) > 1:
        notes.append("The fleets differ in size, so not all of a gain is due to the sites.")
    if record.get("guessed"):
        notes.append("Some inputs are guesses, which the report names.")
    return (
        f'<h3>{escape(record["answer"])}</h3><table cellpadding="5">{table}</table>'
        f"<p>{escape(' '.join(notes))}</p>"
    )
