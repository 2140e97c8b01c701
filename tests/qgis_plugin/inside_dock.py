"""Runs inside QGIS Desktop: where the dock's things are on the screen, and what they say."""

from qgis import core, utils
from qgis.PyQt.QtCore import QPoint
from qgis.PyQt.QtGui import QTextDocumentFragment
from qgis.PyQt.QtWidgets import QAction, QApplication, QScrollArea, QTabWidget, QWidget

project = core.QgsProject.instance()


def _dock():
    return utils.plugins["emsgeo_qgis"].dock


def _widget(name):
    return _dock().panel.findChild(QWidget, name)


def _on_screen(widget, point):
    """In the X server's pixels, which are not Qt's where it scales the screen."""
    point = widget.mapToGlobal(point) * widget.devicePixelRatioF()
    return point.x(), point.y()


def _words(name):
    return QTextDocumentFragment.fromHtml(_widget(name).text()).toPlainText()


def fill_screen():
    utils.iface.mainWindow().setGeometry(QApplication.primaryScreen().geometry())


def toolbar_button():
    action = utils.iface.mainWindow().findChild(QAction, "emsgeoPlan")
    button = utils.iface.pluginToolBar().widgetForAction(action)
    return _on_screen(button, button.rect().center())


def plugin_menu():
    menus = [action.menu() for action in utils.iface.pluginMenu().actions() if action.menu()]
    return [action.text() for menu in menus for action in menu.actions()]


def where(name):
    """The middle of one of the dock's widgets, which is brought into view."""
    widget = _widget(name)
    tabs = _dock().panel.findChild(QTabWidget)
    for area in tabs.findChildren(QScrollArea):
        if area.isAncestorOf(widget):
            tabs.setCurrentWidget(area)
            area.ensureWidgetVisible(widget)
    assert widget.isVisible() and widget.isEnabled(), name
    return _on_screen(widget, widget.rect().center())


def where_on_map(x, y, crs):
    canvas = utils.iface.mapCanvas()
    own = canvas.mapSettings().destinationCrs()
    transform = core.QgsCoordinateTransform(core.QgsCoordinateReferenceSystem(crs), own, project)
    pixel = canvas.getCoordinateTransform().transform(transform.transform(x, y))
    return _on_screen(canvas.viewport(), QPoint(round(pixel.x()), round(pixel.y())))


def zoom_out(factor):
    utils.iface.mapCanvas().zoomByFactor(factor)


def choose(name, text):
    box = _widget(name)
    assert box.findText(text) >= 0, [box.itemText(n) for n in range(box.count())]
    box.setCurrentIndex(box.findText(text))
    box.activated.emit(box.currentIndex())


def set_number(name, value):
    _widget(name).setValue(value)


def accept_dialog(text=None):
    dialog = QApplication.activeModalWidget()
    if dialog is not None:
        if text is not None:
            dialog.setTextValue(text)
        dialog.accept()
    return dialog is not None


def close_windows():
    for window in _dock().findChildren(QWidget, "emsgeoComparison"):
        window.close()


def colours_by():
    """The fields that colour the zones and the roads of the scenario that shows."""
    planner = _dock().panel.planner
    nodes = planner.scenarios.group_of(planner.scenario).findLayers()
    renderers = [node.layer().renderer() for node in nodes if "reached" in node.name()]
    return sorted(
        {name for one in renderers for name in one.usedAttributes(core.QgsRenderContext())}
    )


def message_bar():
    return [item.text() for item in utils.iface.messageBar().items()]


def dock_state():
    dock = _dock()
    planner = dock.panel.planner
    dock.panel.refresh()
    zones = planner.layers and planner.layers.whole and planner.layers._layer("demand")
    return {
        "visible": dock.isVisible(),
        "busy": bool(dock.jobs.open) or planner.reader.is_reading,
        "engine": dock.jobs.engine.process_id,
        "headline": _words("headline"),
        "trouble": planner.trouble,
        "read": _words("whatWasRead"),
        "stations": planner.stations,
        "figures": planner.draft_figures,
        "zones": {row["zone_id"]: row["on_time_change"] for row in zones.getFeatures()}
        if zones
        else {},
        "scenarios": {one.name: one.record["figures"] for one in planner.scenarios.all},
        "comparisons": planner.comparisons(),
        "home": planner.home.path,
    }


def print_scenarios(path):
    """Lay out every scenario, export it, and give each page's text."""
    from emsgeo_qgis.dock.views.print_layout import print_layout

    planner = _dock().panel.planner
    layout = print_layout(planner, planner.scenarios.all, utils.iface.mapCanvas())
    exporter = core.QgsLayoutExporter(layout)
    assert exporter.exportToPdf(path, exporter.PdfExportSettings()) == exporter.Success
    pages = [layout.pageCollection().itemsOnPage(n) for n in range(len(planner.scenarios.all))]
    for items in pages:
        (drawing,) = (item for item in items if isinstance(item, core.QgsLayoutItemMap))
        assert drawing.extent().contains(utils.iface.mapCanvas().center()) and drawing.layers()
    return [
        " ".join(item.text() for item in items if isinstance(item, core.QgsLayoutItemLabel))
        for items in pages
    ]
