"""Run by QGIS's own Python: open a GeoPackage's layers, draw them, and say what was drawn."""

import json
import sys

from qgis.core import (
    QgsApplication,
    QgsExpressionContextUtils,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize


def described(layer, settings):
    renderer, context = layer.renderer().clone(), QgsRenderContext.fromMapSettings(settings)
    context.expressionContext().appendScope(QgsExpressionContextUtils.layerScope(layer))
    renderer.startRender(context, layer.fields())
    colours, widths = [], []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        symbol = renderer.symbolForFeature(feature, context)
        colours.append(symbol and symbol.color().name())
        if layer.name() == "stations":
            widths.append(symbol.bounds(feature.geometry().asQPointF(), context, feature).width())
    renderer.stopRender(context)
    return {"colours": colours, "widths": widths, "styles": layer.listStylesInDatabase()[0]}


def main(path, picture, *names):
    layers = [QgsVectorLayer(f"{path}|layername={name}", name, "ogr") for name in names]
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(1200, 1000))
    settings.setExtent(settings.fullExtent().scaled(1.2))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(picture)
    labels = job.takeLabelingResults().labelsWithinRect(settings.visibleExtent())
    found = {layer.name(): described(layer, settings) for layer in layers}
    print(json.dumps(found | {"labels": sorted(label.labelText for label in labels)}))


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    main(*sys.argv[1:])
    application.exitQgis()
