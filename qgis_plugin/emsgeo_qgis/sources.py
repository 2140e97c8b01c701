"""Handing a QGIS source to the engine as a file.

A layer that shows a file just as it is goes by its path, and so is read exactly as the command
line reads it. Anything else is written to a GeoPackage, with every field and in its own CRS.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, Mapping

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameters,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from .engine.geopackages import ensure_crs, forget_how_it_was_written

if TYPE_CHECKING:
    from .algorithms.base import Run

# Formats in which QGIS and the engine see the same rows under the same column names.
_PLAIN_SUFFIXES = {".shp", ".gpkg", ".geojson", ".fgb", ".parquet", ".csv"}
_OSM_SUFFIXES = {".pbf", ".osm"}


def hand_over(
    run: Run, entry: Mapping[str, Any], columns: Mapping[str, str], folder: Path
) -> tuple[Path, str | None]:
    """The file, and the layer in it, that holds a source. `columns` are the fields picked."""
    name = entry["name"]
    source = run.read("Source", name)
    if source is None:
        raise QgsProcessingException(run.algorithm.invalidSourceError(run.values, name))
    layer, whole = _layer_behind(run, name)
    found = own_file(layer, whole, entry, columns)
    if found:
        return found
    ids = ids_as_written(layer, columns.get("id"))
    return copy_source(run, source, entry["label"], ids, folder, features_due(layer, whole)), None


def features_due(layer: Any, whole: bool) -> int:
    """The fewest that a copy must have. QGIS may read a file short, unsaid, while it is edited."""
    edited = whole and layer.providerType() == "ogr" and layer.isEditable()
    return layer.featureCount() if edited else 0


def own_file(
    layer: Any, whole: bool, entry: Mapping[str, Any], columns: Mapping[str, str]
) -> tuple[Path, str | None] | None:
    """The layer's file and its name in it, if the engine would read just what QGIS shows."""
    if layer is not None and layer.providerType() == "ogr":
        parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
        path = Path(parts["path"]).absolute()
        if path.suffix.lower() in _OSM_SUFFIXES and entry["section"] == "network":
            if not whole:
                raise QgsProcessingException(
                    f"{path.name} is read whole, because QGIS's view of an OpenStreetMap file "
                    "hides one-way streets and speeds. Clear the selection or filter."
                )
            return path, None
        if whole and _shows_file_as_it_is(layer, path, parts, columns):
            layer_name = parts.get("layerName") if path.suffix.lower() == ".gpkg" else None
            if entry.get("has_layer_key") or not layer_name:
                return path, layer_name or None
    return None


def copy_source(
    run: Any, source: Any, role: str, ids: tuple[Any, dict[int, Any]] | None, folder: Path, due: int
) -> Path:
    """Write a source into a new folder. `run` hears the progress, and has the context."""
    label = source.sourceName() or role
    if source.wkbType() != QgsWkbTypes.Type.NoGeometry and not source.sourceCrs().isValid():
        raise QgsProcessingException(
            f'The layer "{label}" has no coordinate system. Set one under Layer Properties, Source.'
        )
    run.progress(f"Copying {role.lower()}", 0.0)
    folder.mkdir()
    # The engine's messages name the file, so it takes the layer's name.
    path = folder / (re.sub(r"[^\w -]", "_", label)[:60].strip() + ".gpkg")
    count = _export(run, source, ids, path)
    if count < due:
        raise QgsProcessingException(
            f'{role}: QGIS gave only {count:,} of the {due:,} features of "{label}". Save its '
            "edits, stop editing, and try again."
        )
    if not count:
        raise QgsProcessingException(
            f'{role}: "{label}" gives no features. Check its selection and its filter.'
        )
    return path


def _layer_behind(run: Run, name: str) -> tuple[Any, bool]:
    """The layer, if there is one, and whether all of its features are wanted."""
    value, whole = run.values[name], True
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        expression = getattr(value, "filterExpression", "")  # since QGIS 3.32
        whole = not (value.selectedFeaturesOnly or value.featureLimit != -1 or expression)
        value = value.source
    definition = run.algorithm.parameterDefinition(name)
    layer = QgsProcessingParameters.parameterAsVectorLayer(definition, {name: value}, run.context)
    return layer, whole and layer is not None and not layer.subsetString()


def _shows_file_as_it_is(
    layer: Any, path: Path, parts: Mapping[str, Any], columns: Mapping[str, str]
) -> bool:
    if path.suffix.lower() not in _PLAIN_SUFFIXES or not path.is_file():
        return False
    if any(parts.get(key) for key in ("layerId", "geometryType", "openOptions", "vsiPrefix")):
        return False
    # Saved edits may still sit in the log, where the engine's cache would not see them.
    log = path.with_name(path.name + "-wal")
    if layer.isModified() or (log.is_file() and log.stat().st_size):
        return False
    if Path(QgsProcessingUtils.tempFolder()) in path.parents:
        return False  # A saved study must outlast this QGIS session.
    provider = layer.dataProvider()
    keys = {provider.fields().at(index).name() for index in provider.pkAttributeIndexes()}
    fresh = QgsVectorLayer(layer.source(), "", "ogr", _without_style())
    return (
        fresh.isValid()
        and layer.fields().names() == fresh.fields().names()  # no joined or virtual fields
        and layer.crs() == fresh.crs()
        and provider.encoding() == _encoding(fresh)
        and not keys & set(columns.values())  # Outside QGIS, a GeoPackage's key is no column.
    )


def _encoding(layer: Any) -> str:
    try:
        return layer.dataProvider().encoding()
    except RuntimeError:
        # In a background thread PyQt may call a new provider deleted; asking again wraps it anew.
        return layer.dataProvider().encoding()


def _without_style() -> Any:
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    return options


def ids_as_written(layer: Any, column: str | None) -> tuple[Any, dict[int, Any]] | None:
    """A text file's id field and its values by feature, before QGIS made 7 of "007"."""
    if not column or layer is None or layer.providerType() != "delimitedtext":
        return None
    address = QUrl.fromEncoded(layer.source().encode())
    query = QUrlQuery(address)
    for key in ("detectTypes", "subset", "field"):
        query.removeAllQueryItems(key)
    query.addQueryItem("detectTypes", "no")
    address.setQuery(query)
    text = QgsVectorLayer(
        bytes(address.toEncoded()).decode(), "", "delimitedtext", _without_style()
    )
    if column not in text.fields().names():
        return None
    return text.fields().field(column), {row.id(): row[column] for row in text.getFeatures()}


def _export(run: Run, source: Any, ids: tuple[Any, dict[int, Any]] | None, path: Path) -> int:
    """Write the source's features, and count them."""
    id_index = source.fields().indexOf(ids[0].name()) if ids else -1
    fields = QgsFields()
    for index, field in enumerate(source.fields()):
        copy = QgsField(ids[0] if ids and index == id_index else field)
        copy.setLength(0)  # A stated length is often too short for joined or computed text.
        fields.append(copy)

    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    options.fileEncoding = "UTF-8"
    # A key of its own, so that a field named fid stays an ordinary field.
    options.layerOptions = ["FID=emsgeo_row", "GEOMETRY_NAME=emsgeo_shape", "SPATIAL_INDEX=NO"]
    shape = QgsWkbTypes.Type.Unknown
    if source.wkbType() == QgsWkbTypes.Type.NoGeometry:
        shape = source.wkbType()
    transforms = run.context.transformContext()
    writer = QgsVectorFileWriter.create(
        str(path), fields, shape, source.sourceCrs(), transforms, options
    )
    # The engine repairs or names invalid shapes itself; QGIS would stop at them or drop them.
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    count, total = 0, source.featureCount()
    for count, feature in enumerate(source.getFeatures(QgsFeatureRequest(), unchecked), 1):
        run.count(count, total)
        row = QgsFeature(feature)
        if ids:
            row.setAttribute(id_index, ids[1][feature.id()])
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError or not writer.addFeature(
            row
        ):
            raise QgsProcessingException(f"Could not copy {path.stem}: {writer.errorMessage()}")
    del writer  # This closes the file.
    if count:
        ensure_crs(path, source.sourceCrs().authid())
        forget_how_it_was_written(path)
    return count
