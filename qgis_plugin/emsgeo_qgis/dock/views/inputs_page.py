"""The page on which the inputs are picked, and what was read from them."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsRasterLayer, QgsVectorLayer, QgsWkbTypes
from qgis.gui import QgsCheckableComboBox
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QFileDialog,
    QFormLayout,
    QInputDialog,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ... import layer_groups
from ..model.draft_layers import FINDINGS
from ..model.inputs import COLUMNS, ROLES
from ..model.planner import Planner
from .number_fields import NumberFields
from .parts import BAD, CAUTION, Choice, button, coloured, counted, label, open_file, row

_WITHOUT = {
    "roads": "Pick a layer or a file",
    "demand": "None: use a grid",
    "today": "None",
    "candidates": "None: make them",
    "log": "None",
}


class InputsPage(QWidget):
    def __init__(self, planner: Planner, load_sample: Any) -> None:
        super().__init__()
        self._planner, self._reader = planner, planner.reader
        self._sources: dict[str, Choice] = {}
        self._columns: dict[tuple[str, str], tuple[Choice, Any, Any]] = {}
        self._last_folder = planner.project.absolutePath()
        form = self._form = QFormLayout()
        form.setVerticalSpacing(3)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for role in ROLES:
            self._add_source(role)
            for column in COLUMNS:
                if column[0] == role:
                    self._add_column(*column[:3])
        self._add_filter()
        self._numbers = NumberFields(self._reader, form)

        self._found = label(rich=True)
        self._found.setMinimumWidth(1)  # A long file name must not widen the page.
        self._found.setObjectName("whatWasRead")
        self._found.setTextInteractionFlags(Qt.TextInteractionFlag.TextBrowserInteraction)
        self._found.linkActivated.connect(lambda _: open_file(self._calibration_report()))
        self._again = button("readAgain", "Read again", self._reader.read_afresh)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 6, 4, 4)
        layout.addWidget(button("sample", "Load the sample city", load_sample))
        layout.addLayout(form)
        layout.addWidget(row(button("other", "Other settings…", self._other_settings), self._again))
        layout.addWidget(self._found)
        layout.addStretch()

    def refresh(self) -> None:
        picked = self._reader.inputs.picked
        for role, choice in self._sources.items():
            source = {k: v for k, v in picked.get(role, {}).items() if k in ("layer", "file")}
            choices = [(_WITHOUT[role], {}), *self._layers_for(role)]
            if "file" in source:
                choices.append((Path(source["file"]).name, source))
            elif source and source not in [value for _, value in choices]:
                choices.append(("A layer that is gone", source))
            choice.offer(choices, source)
        for role, key, _, without in COLUMNS:
            choice, mark, field = self._columns[role, key]
            own = picked.get(role, {})
            chosen = own.get("columns", {}).get(key) or ""
            names = dict.fromkeys(filter(None, [*own.get("found", {}).get("columns", ()), chosen]))
            choice.offer([(without, ""), *((name, name) for name in names)], chosen)
            mark.setVisible(key in own.get("guessed", ()))
            self._show_row(field, bool(names))
        self._refresh_filter()
        self._numbers.refresh()
        self._again.setEnabled("roads" in picked)
        self._found.setText(self._what_was_read())

    def _add_source(self, role: str) -> None:
        choice = self._sources[role] = Choice(role)
        choice.activated.connect(lambda _: self._pick(role, choice.value()))
        browse = QToolButton()
        browse.setObjectName(f"{role}File")
        browse.setText("…")
        browse.setToolTip("Pick a file")
        browse.clicked.connect(lambda: self._browse(role))
        self._form.addRow(ROLES[role][0].replace(" or ", " or\n"), row(choice, browse, stretch=0))

    def _add_column(self, role: str, key: str, text: str) -> None:
        choice, mark = Choice(f"{role}_{key}"), label(coloured("guess", CAUTION), rich=True)
        choice.activated.connect(lambda _: self._reader.use_column(role, key, choice.value()))
        field = row(choice, mark, stretch=0)
        self._form.addRow(f"    {text}", field)
        self._columns[role, key] = choice, mark, field

    def _add_filter(self) -> None:
        """A fire department's log holds engines too, which are not the ambulances' work."""
        self._keep_column, self._keep_values = Choice("keepColumn"), QgsCheckableComboBox()
        self._keep_values.setObjectName("keepValues")
        self._keep_values.setDefaultText("Tick the values")
        self._keep_values.setSizeAdjustPolicy(self._keep_column.sizeAdjustPolicy())
        self._filter_by = next(iter(self._log.get("keep", {})), "")
        self._values_offered: list[str] = []
        self._keep_column.activated.connect(lambda _: self._filter(self._keep_column.value(), []))
        self._keep_values.checkedItemsChanged.connect(lambda on: self._filter(self._filter_by, on))
        self._form.addRow("    Rows to count", self._keep_column)
        self._form.addRow("    With the values", self._keep_values)

    @property
    def _log(self) -> dict[str, Any]:
        return self._reader.inputs.picked.get("log", {})

    def _filter(self, column: str, values: list[str]) -> None:
        self._filter_by = column
        keep = {column: list(values)} if values else {}
        if keep != self._log.get("keep", {}):
            self._log["keep"] = keep
            self._reader.edited()
        self._refresh_filter()

    def _refresh_filter(self) -> None:
        values = self._log.get("found", {}).get("values", {})
        choices = [("All", ""), *((f"By {name}", name) for name in values)]
        self._keep_column.offer(choices, self._filter_by)
        offered = values.get(self._filter_by, [])
        ticked = self._log.get("keep", {}).get(self._filter_by, [])
        if offered != self._values_offered or set(ticked) != set(self._keep_values.checkedItems()):
            self._values_offered = offered
            self._keep_values.blockSignals(True)
            self._keep_values.clear()
            self._keep_values.addItems(offered)
            self._keep_values.setCheckedItems(ticked)
            self._keep_values.blockSignals(False)
        self._show_row(self._keep_column, bool(values))
        self._show_row(self._keep_values, bool(offered))

    def _show_row(self, field: Any, visible: bool) -> None:
        field.setVisible(visible)
        self._form.labelForField(field).setVisible(visible)

    def _layers_for(self, role: str) -> list[tuple[str, dict[str, str]]]:
        project = self._planner.project
        groups = [layer_groups.find(project, key) for key in (layer_groups.PLANS, FINDINGS)]
        own = {key for group in groups if group is not None for key in group.findLayerIds()}

        def fits(layer: Any) -> bool:
            if isinstance(layer, QgsRasterLayer):
                return role == "demand" and layer.providerType() == "gdal"
            if not isinstance(layer, QgsVectorLayer):
                return False
            lines = layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry
            return lines == (role == "roads")

        layers = [layer for key, layer in project.mapLayers().items() if key not in own]
        layers.sort(key=lambda layer: layer.name().casefold())
        return [(layer.name(), {"layer": layer.id()}) for layer in layers if fits(layer)]

    def _pick(self, role: str, source: dict[str, str]) -> None:
        now = self._reader.inputs.picked.get(role, {})
        if not (source and source.items() <= now.items()):
            self._reader.pick(role, dict(source) or None)

    def _browse(self, role: str) -> None:
        path, _ = QFileDialog.getOpenFileName(self, ROLES[role][0], self._last_folder)
        if path:
            self._last_folder = str(Path(path).parent)
            self._reader.pick(role, {"file": path})

    def _other_settings(self) -> None:
        inputs = self._reader.inputs
        advice = "Any key of a study file, one to a line, such as\nnetwork.join_metres = 2"
        text, accepted = QInputDialog.getMultiLineText(self, "Other settings", advice, inputs.other)
        if accepted and text != inputs.other:
            inputs.other = text
            self._reader.edited()

    def _calibration_report(self) -> Path:
        return self._planner.home.path / "calibration" / "report.html"

    def _what_was_read(self) -> str:
        reading, words = self._reader.reading, self._reader.words
        if reading is None or self._reader.is_reading:
            return ""
        lines = [coloured(escape(words(error)), BAD) for error in reading["errors"]]
        lines += [coloured(escape(words(warning)), CAUTION) for warning in reading["warnings"]]
        lines += [escape(words(fact)) for fact in reading["facts"]]
        if reading["points"]:
            lines.append(
                f"The map shows {counted(len(reading['points']), 'finding')} of the check."
            )
        if self._log and not self._reader.inputs.has_calibration:
            lines.append('<a href="report">What was learnt from the log</a>')
        paragraphs = (f'<p style="margin:4px 0">{line}</p>' for line in lines)
        return "<b>What was read</b>" + "".join(paragraphs).replace("\n", "<br>")
