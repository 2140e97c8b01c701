"""Scenarios as a print layout: a page each, with its headline, map, legend and scale."""

from __future__ import annotations

from html import escape
from itertools import count
from typing import Any, Sequence

from qgis.core import (
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPage,
    QgsLayoutItemScaleBar,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLegendStyle,
    QgsPrintLayout,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QFont, QTextDocumentFragment

from ..model.planner import Planner
from ..model.scenarios import Scenario
from .headline import OUTDATED, headline


def print_layout(planner: Planner, scenarios: Sequence[Scenario], canvas: Any) -> Any:
    """Add it to the project. Every page shows what the canvas does, so that they compare."""
    layout, manager = QgsPrintLayout(planner.project), planner.project.layoutManager()
    title = ", ".join(one.name for one in scenarios)
    names = (title + (f" ({n})" if n > 1 else "") for n in count(1))
    layout.setName(next(name for name in names if manager.layoutByName(name) is None))
    for page, scenario in enumerate(scenarios):
        sheet = QgsLayoutItemPage(layout)
        sheet.setPageSize("A4", QgsLayoutItemPage.Orientation.Landscape)
        layout.pageCollection().addPage(sheet)
        _fill_page(layout, page, planner, scenario, canvas)
    manager.addLayout(layout)
    return layout


def _fill_page(layout: Any, page: int, planner: Planner, scenario: Scenario, canvas: Any) -> None:
    def place(item: Any, left: float, top: float, *size: float) -> Any:
        layout.addLayoutItem(item)
        item.attemptMove(QgsLayoutPoint(left, top), page=page)
        if size:
            item.attemptResize(QgsLayoutSize(*size))
        return item

    def write(markup: str, points: int, *box: float) -> None:
        words = QgsLayoutItemLabel(layout)
        # A label runs what stands between [% and %] as an expression.
        words.setText(QTextDocumentFragment.fromHtml(markup).toPlainText().replace("[%", "[ %"))
        words.setHAlign(Qt.AlignmentFlag.AlignLeft)
        words.setFont(_font(points))
        place(words, *box)

    nodes = planner.scenarios.group_of(scenario).findLayers()
    layers = [node.layer() for node in nodes if node.itemVisibilityChecked() and node.layer()]
    drawing = QgsLayoutItemMap(layout)
    drawing.setRect(0, 0, 195, 170)  # A map with no size or extent cannot be resized or zoomed.
    drawing.setCrs(canvas.mapSettings().destinationCrs())
    drawing.setExtent(canvas.extent())
    place(drawing, 10, 24, 195, 170)
    drawing.setLayers(layers)
    drawing.setKeepLayerSet(True)
    drawing.zoomToExtent(canvas.extent())
    drawing.setFrameEnabled(True)

    write(escape(scenario.name), 20, 10, 9, 277, 13)
    figures = headline(scenario.record["figures"], scenario.stations, planner.today)
    figures += f"<br>{OUTDATED}" if planner.is_outdated(scenario) else ""
    write(figures, 10, 210, 24, 77, 52)
    write(escape(" ".join(scenario.record["credits"])), 7, 10, 196, 277, 10)

    legend = QgsLayoutItemLegend(layout)
    legend.setLinkedMap(drawing)
    legend.setAutoUpdateModel(False)
    legend.model().rootGroup().removeAllChildren()
    for layer in layers:
        legend.model().rootGroup().addLayer(layer)
    for style in (QgsLegendStyle.Style.Subgroup, QgsLegendStyle.Style.SymbolLabel):
        legend.setStyleFont(style, _font(8))
    place(legend, 208, 78)

    scale = QgsLayoutItemScaleBar(layout)
    scale.setLinkedMap(drawing)
    scale.applyDefaultSize(QgsUnitTypes.DistanceUnit.DistanceKilometers)
    scale.setUnitLabel("km")
    scale.setNumberOfSegmentsLeft(0)
    place(scale, 13, 179)


def _font(points: int) -> Any:
    font = QFont()
    font.setPointSize(points)
    return font
