"""The layers that follow the what-if, and the data check's findings. They live in memory."""

from __future__ import annotations

from itertools import cycle
from pathlib import Path
from typing import Any, Iterable, Sequence

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPointXY,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ... import layer_groups
from ...results import styles_by_layer
from ...styling import apply_styles
from .draft import Stations, place_of

DRAFT = "what-if"
FINDINGS = "findings"
_FINDING_SHAPES = ("triangle", "diamond", "star", "pentagon", "arrow")  # none is a station's
_STATION_FIELDS = "field=label:string(0)&field=status:string(0)&field=vehicles:integer"


class DraftLayers:
    def __init__(self, project: Any, reading: dict[str, Any]) -> None:
        self._project = project
        self._today: Stations = reading["today"]
        self._zone_styles = reading["zone_styles"]
        self._style = ""
        styles = styles_by_layer(Path(reading["layers"]))
        layers = {
            "stations": _scratch("Stations", "Point", _STATION_FIELDS),
            "closed_stations": _scratch("Closed or moved", "Point", _STATION_FIELDS),
            "moves": _scratch("Moves", "LineString", "field=label:string(0)"),
        }
        dashes = {"color": "#17212b", "width": "0.4", "line_style": "dash"}
        layers["moves"].setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple(dashes)))
        layers["closed_stations"].setOpacity(0.7)
        layers["roads"] = QgsVectorLayer(reading["roads"], "Roads, as read", "ogr")
        thin = QgsLineSymbol.createSimple({"color": "60,60,60,110", "width": "0.12"})
        layers["roads"].setRenderer(QgsSingleSymbolRenderer(thin))
        zones = QgsVectorLayer(f"{reading['layers']}|layername=demand", "Zones", "ogr")
        layers["demand"] = _unsaved(zones.materialize(QgsFeatureRequest()))
        self._zone_rows = sorted(layers["demand"].allFeatureIds())

        group = layer_groups.new_plan(project, DRAFT, "What-if", first=True)
        for name, layer in layers.items():
            apply_styles(layer, styles.get(name, []))
            layer_groups.add_layer(project, group, layer)
        layers["closed_stations"].setLabelsEnabled(False)
        self._ids = {name: layer.id() for name, layer in layers.items()}
        self.extent, self.crs = zones.extent(), zones.crs()

    @property
    def whole(self) -> bool:
        """False once the user has removed one of them."""
        group = layer_groups.find(self._project, DRAFT)
        return group is not None and set(self._ids.values()) <= set(group.findLayerIds())

    def show_stations(self, stations: Stations) -> None:
        was = {one["id"]: one for one in self._today}
        before, after = ({place_of(one) for one in some} for some in (self._today, stations))
        rows = [
            (one, [one["name"], "kept" if place_of(one) in before else "new", one["vehicles"]])
            for one in stations
        ]
        gone = [(o, [o["name"], "closed", 0]) for o in self._today if place_of(o) not in after]
        for name, chosen in (("stations", rows), ("closed_stations", gone)):
            points = [(QgsGeometry.fromPointXY(_point(one)), values) for one, values in chosen]
            _refill(self._layer(name), points)
        moves = [
            (QgsGeometry.fromPolylineXY([_point(was[one["id"]]), _point(one)]), [one["name"]])
            for one in stations
            if one["id"] in was and place_of(one) != place_of(was[one["id"]])
        ]
        _refill(self._layer("moves"), moves)

    def show_zones(self, zones: dict[str, Sequence[float | None]], prefer_change: bool) -> None:
        """`zones` has the values by field; it is empty when there are no figures."""
        layer = self._layer("demand")
        blank = [None] * len(self._zone_rows)
        names = [field for field, _ in self._zone_styles.values()]
        places = [layer.fields().indexOf(name) for name in names]
        rows = zip(*(zones.get(name) or blank for name in names))
        layer.dataProvider().changeAttributeValues(
            {row: dict(zip(places, values)) for row, values in zip(self._zone_rows, rows)}
        )
        differs = any(zones.get(self._zone_styles["change"][0]) or ())
        style = self._zone_styles["change" if prefer_change and differs else "chance"][1]
        if style != self._style:
            self._style = style
            layer.styleManager().setCurrentStyle(style)
            layer.setName(style)
        layer.triggerRepaint()

    def _layer(self, name: str) -> Any:
        return self._project.mapLayer(self._ids[name])


def show_findings(project: Any, points: Sequence[dict[str, Any]]) -> None:
    layer_groups.remove(project, FINDINGS)
    if not points:
        return
    names = ("kind", "id", "severity", "reason")
    layer = _scratch("Findings", "Point", "&".join(f"field={name}:string(0)" for name in names))
    _refill(layer, [(QgsGeometry.fromPointXY(_point(p)), [p[n] for n in names]) for p in points])
    categories = []
    severities = {point["reason"]: point["severity"] for point in points}
    for (reason, severity), shape in zip(severities.items(), cycle(_FINDING_SHAPES)):
        colour = {"error": "#d7191c", "warning": "#ffd92f"}.get(severity, "#ffffff")
        look = {"name": shape, "color": colour, "outline_color": "#17212b", "size": "2.6"}
        categories.append(QgsRendererCategory(reason, QgsMarkerSymbol.createSimple(look), reason))
    layer.setRenderer(QgsCategorizedSymbolRenderer("reason", categories))
    layer_groups.add_layer(project, layer_groups.new_group(project, FINDINGS, "Data check"), layer)


def _point(place: dict[str, Any]) -> Any:
    return QgsPointXY(place["lon"], place["lat"])


def _scratch(name: str, shape: str, fields: str) -> Any:
    return _unsaved(QgsVectorLayer(f"{shape}?crs=EPSG:4326&{fields}", name, "memory"))


def _unsaved(layer: Any) -> Any:
    # It is drawn again when the project opens, so QGIS need not warn that it will be lost.
    layer.setCustomProperty("skipMemoryLayersCheck", 1)
    layer.setReadOnly(True)
    return layer


def _refill(layer: Any, rows: Iterable[tuple[Any, list[Any]]]) -> None:
    features = []
    for shape, values in rows:
        features.append(QgsFeature(layer.fields()))
        features[-1].setGeometry(shape)
        features[-1].setAttributes(values)
    layer.dataProvider().truncate()
    layer.dataProvider().addFeatures(features)
    layer.updateExtents()
    layer.triggerRepaint()
