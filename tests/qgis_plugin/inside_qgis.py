"""Runs inside QGIS Desktop, and does there what `desktop.Desktop` asks, as a user would."""

import json
import os
import runpy
import traceback
from pathlib import Path

import processing
import pyplugin_installer
from processing.core.ProcessingResults import resultsList
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis import core, utils
from qgis.PyQt.QtCore import QEventLoop, QSocketNotifier, QTimer, QVariant
from qgis.PyQt.QtWidgets import QApplication, QMessageBox, QTextEdit

project = core.QgsProject.instance()
registry = core.QgsApplication.processingRegistry()
# Nobody pans, so the eight tiles around the map need not be drawn.
if utils.iface:
    utils.iface.mapCanvas().setPreviewJobsEnabled(False)


def install(zip_path):
    pyplugin_installer.instance().installFromZipFile(zip_path)
    return utils.active_plugins


def toolbox():
    advanced = core.QgsProcessingParameterDefinition.FlagAdvanced
    return {
        algorithm.name(): {
            "group": algorithm.group(),
            "help": algorithm.shortHelpString(),
            "main": [
                parameter.name()
                for parameter in algorithm.parameterDefinitions()
                if not parameter.flags() & advanced and not parameter.isDestination()
            ],
        }
        for algorithm in registry.providerById("emsgeo").algorithms()
    }


def process_id():
    return os.getpid()


def clear():
    project.clear()


def save_project(path):
    assert project.write(path)


def open_project(path):
    project.clear()
    assert utils.iface.addProject(path)


def layer_files():
    layers = project.mapLayers().values()
    return [layer.source().split("|")[0] for layer in layers if layer.providerType() == "ogr"]


def has_unsaved_changes():
    return project.isDirty()


def plans():
    """Each plan's group: whether it shows, and the number of features in each of its layers."""
    return [
        {
            "name": group.name(),
            "shown": group.isVisible(),
            "layers": {node.name(): node.layer().featureCount() for node in group.findLayers()},
        }
        for group in project.layerTreeRoot().findGroup("Ambulance plans").findGroups()
    ]


def add_layer(name, uri, provider="ogr", memory=False, select="", subset="", crs="", fields=None):
    layer = core.QgsVectorLayer(uri, name, provider)
    if memory:
        layer = layer.materialize(core.QgsFeatureRequest())
        layer.setName(name)
    project.addMapLayer(layer)
    if subset:
        layer.setSubsetString(subset)
    if select:
        layer.selectByExpression(select)
    if crs:
        layer.setCrs(core.QgsCoordinateReferenceSystem("" if crs == "none" else crs))
    for field, expression in (fields or {}).items():
        layer.addExpressionField(expression, core.QgsField(field, QVariant.Double))
    return layer.id()


def edit_without_saving(layer_id, field, value):
    layer = project.mapLayer(layer_id)
    # If editing starts while a GeoPackage is being drawn, QGIS 3.44 may read no features from it.
    QApplication.processEvents()
    utils.iface.mapCanvas().waitWhileRendering()
    assert layer.startEditing()
    for feature_id in layer.allFeatureIds():
        layer.changeAttributeValue(feature_id, layer.fields().indexOf(field), value)
    assert layer.isModified()


def run(algorithm, values, cancel_when=None):
    """Fill in the dialog and press Run; press Cancel once the file `cancel_when` exists."""
    dialog = processing.createAlgorithmDialog(algorithm, {})
    dialog.setParameters({name: _value(value) for name, value in values.items()})
    return _press_run(dialog, cancel_when)


def run_from_console(algorithm, values):
    results = processing.run(algorithm, values)
    return {
        name: _describe(value) if isinstance(value, core.QgsVectorLayer) else value
        for name, value in results.items()
    }


def run_model(steps):
    """Chain algorithms as the Model Designer does; [step, output] feeds one into the next."""
    model = core.QgsProcessingModelAlgorithm("chain", "tests")
    source = core.QgsProcessingModelChildParameterSource
    for number, (algorithm, values, final) in enumerate(steps):
        child = core.QgsProcessingModelChildAlgorithm(algorithm)
        child.setChildId(str(number))
        for name, value in values.items():
            fed = isinstance(value, list)
            given = source.fromChildOutput(*value) if fed else source.fromStaticValue(value)
            child.addParameterSources(name, [given])
        outputs = {name: core.QgsProcessingModelOutput(name, name) for name in final}
        for name, output in outputs.items():
            output.setChildId(str(number))
            output.setChildOutputName(name)
        child.setModelOutputs(outputs)
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    model.setProvider(registry.providerById("model"))
    return _press_run(processing.createAlgorithmDialog(model, {}), None)


def run_batch(algorithm, rows, cancel_when=None):
    dialog = BatchAlgorithmDialog(registry.createAlgorithmById(algorithm), utils.iface.mainWindow())
    panel = dialog.mainWidget()
    panel.checkLoadLayersOnCompletion.setChecked(True)
    context = processing.tools.dataobjects.createContext()
    for number, row in enumerate(rows):
        if number >= panel.batchRowCount():
            panel.addRow()
        for name, value in row.items():
            column = panel.parameter_to_column[name]
            if dialog.algorithm().parameterDefinition(name).isDestination():
                panel.tblParameters.cellWidget(number + 1, column).setValue(value)
            else:
                panel.wrappers[number][column].setParameterValue(value, context)
    before = set(project.mapLayers())
    with _Watch(each_beat=lambda: _cancel_if(cancel_when, dialog)) as watch:
        dialog.runAlgorithm()
        # Later versions run a batch in the background.
        _wait_until(lambda: not dialog.cancelButton().isEnabled())
    return _outcome(dialog, before, watch, ok=True, results={})


class _Watch:
    """Dismisses whatever would wait for a person."""

    def __init__(self, each_beat=lambda: None):
        self.windows = []
        self._each_beat = each_beat
        self._timer = QTimer()
        self._timer.timeout.connect(self._beat)

    def __enter__(self):
        self._timer.start(100)
        return self

    def __exit__(self, *_):
        self._timer.stop()

    def _beat(self):
        self._each_beat()
        for window in QApplication.topLevelWidgets():
            if isinstance(window, QMessageBox) and window.isVisible():
                self.windows.append(window.text())
                (window.button(QMessageBox.No) or window.buttons()[0]).click()


def _value(value):
    if isinstance(value, dict) and "selected" in value:
        return core.QgsProcessingFeatureSourceDefinition(value["selected"], True)
    if isinstance(value, dict):
        return core.QgsProcessingOutputLayerDefinition(value["load"], project)
    return value


def _cancel_if(signal, dialog):
    if signal and Path(signal).exists():
        dialog.cancelButton().click()


def _wait_until(done):
    loop = QEventLoop()
    while not done():
        QTimer.singleShot(50, loop.quit)
        loop.exec()


def _press_run(dialog, cancel_when):
    before, ended = set(project.mapLayers()), {}
    dialog.algorithmFinished.connect(lambda ok, results: ended.update(ok=ok, results=results))
    dialog.show()
    with _Watch(each_beat=lambda: _cancel_if(cancel_when, dialog)) as watch:
        dialog.runButton().click()
        _wait_until(dialog.runButton().isEnabled)
    return _outcome(dialog, before, watch, ended.get("ok", False), ended.get("results", {}))


def _outcome(dialog, before, watch, ok, results):
    log = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    refusals = [item.text() for item in dialog.messageBar().items()]
    dialog.close()
    arrived = [node.layer() for node in project.layerTreeRoot().findLayers()]
    return {
        "ok": ok,
        "results": results,
        "log": "\n".join([*watch.windows, *refusals, log]),
        "pages": [result.filename for result in resultsList.getResults()],
        "layers": {_name(layer): _describe(layer) for layer in arrived if layer.id() not in before},
    }


def _name(layer):
    """Its name in the project, or its file's."""
    return (
        Path(layer.source().split("|")[0]).stem if layer.providerType() == "ogr" else layer.name()
    )


def _describe(layer):
    renderer, names = layer.renderer(), layer.fields().names()
    return {
        "id": layer.id(),
        "crs": layer.crs().authid(),
        "renderer": renderer.type() if renderer else None,
        "styled_by": sorted(renderer.usedAttributes(core.QgsRenderContext())) if renderer else [],
        "styles": layer.styleManager().styles(),
        "labelled": layer.labelsEnabled(),
        "rows": [
            dict(zip(names, feature.attributes(), strict=True)) for feature in layer.getFeatures()
        ],
    }


def _answer():
    request = json.loads(requests.readline() or '["quit", {}]')
    if request[0] == "quit":
        os._exit(0)
    try:
        reply = {"value": (in_dock | in_forms | globals())[request[0]](**request[1])}
    except Exception:
        reply = {"error": traceback.format_exc()}
    if uncaught:
        reply = {"error": uncaught.pop()}
    text = json.dumps(reply, default=lambda value: None if value == core.NULL else str(value))
    print(text, file=replies, flush=True)


in_dock = runpy.run_path(f"{os.environ['EMSGEO_TEST_FOLDER']}/inside_dock.py")
in_forms = runpy.run_path(f"{os.environ['EMSGEO_TEST_FOLDER']}/inside_forms.py")
uncaught = []
utils.showException = lambda *failure, **_: uncaught.append(
    "".join(traceback.format_exception(*failure[:3]))
)
reading, writing = map(int, os.environ["EMSGEO_TEST_PIPES"].split())
requests, replies = os.fdopen(reading), os.fdopen(writing, "w")
notifier = QSocketNotifier(reading, QSocketNotifier.Read)
notifier.activated.connect(lambda: _answer())
