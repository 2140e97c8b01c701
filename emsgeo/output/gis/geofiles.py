"""Layers on disk: the GeoPackage with its styles, and the other formats by suffix."""

import io
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from emsgeo.core.errors import EmsgeoError, InputError, listed
from emsgeo.core.files import flush_to_disk, scratch_folder, writing_whole
from emsgeo.core.notices import warn
from emsgeo.output.gis.field_names import shapefile_names, storable, with_free_names
from emsgeo.output.gis.spreadsheets import write_csv, write_workbook
from emsgeo.output.gis.styles import LayerStyle

SUFFIXES = (".gpkg", ".shp", ".geojson", ".fgb", ".parquet", ".csv", ".xlsx")
_SHAPEFILE_TEXT_BYTES = 254
# The GDAL of older QGIS releases warns about anything newer.
_GEOPACKAGE: dict[str, Any] = {"driver": "GPKG", "dataset_options": {"VERSION": "1.2"}}


def write_layer(
    features: gpd.GeoDataFrame, path: str | os.PathLike[str], *, layer: str | None = None
) -> None:
    """Write one layer, in the format that the suffix names. It replaces the whole file."""
    file = Path(path)
    suffix, name = file.suffix.lower(), layer or file.stem
    if suffix not in SUFFIXES:
        raise InputError(f"{file.name}: cannot write that format. End it in {listed(SUFFIXES)}.")
    if suffix == ".gpkg":
        write_geopackage({name: features}, file)
    elif suffix == ".shp":
        _write_shapefile(_prepared(features, dates_as_text=True), file)
    elif suffix == ".csv":
        write_csv(_as_table(features), file)
    elif suffix == ".xlsx":
        write_workbook({name: _as_table(features)}, file)
    else:
        # Through memory, because GDAL's text writers do not all report a full disk.
        content = io.BytesIO()
        if suffix == ".parquet":
            _prepared(features).to_parquet(content)
        elif suffix == ".fgb":
            # Its spatial index would reorder the rows.
            options: dict[str, Any] = {"driver": "FlatGeobuf", "SPATIAL_INDEX": "NO"}
            _write(_prepared(features), content, file, layer=name, **options)
        else:
            degrees = _prepared(features).to_crs(4326)
            _write(degrees, content, file, driver="GeoJSON", layer=name, RFC7946="YES")
        with writing_whole(file) as partial:
            partial.write_bytes(content.getbuffer())


def write_geopackage(
    layers: Mapping[str, gpd.GeoDataFrame], path: Path, styles: Sequence[LayerStyle] = ()
) -> None:
    """Write the layers, and the styles where QGIS looks. A layer's first style is its default."""
    with writing_whole(path) as partial, _without_waiting_for_the_disk():
        for name, features in layers.items():
            _write(_prepared(features), partial, path, layer=name, **_GEOPACKAGE)
        if styles:
            _write(_style_table(styles), partial, path, layer="layer_styles", **_GEOPACKAGE)


@contextmanager
def _without_waiting_for_the_disk() -> Iterator[None]:
    """A new file is flushed once, when it is whole. SQLite would wait after every statement."""
    option = "OGR_SQLITE_SYNCHRONOUS"
    before = pyogrio.get_gdal_config_option(option)
    pyogrio.set_gdal_config_options({option: False})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({option: before})


def add_layer(features: gpd.GeoDataFrame, path: Path, layer: str) -> None:
    """Put one layer in an existing GeoPackage, in place of any of that name. The rest stays."""
    options = {"driver": "GPKG", "layer_options": {"OVERWRITE": "YES"}}
    _write(_prepared(features), path, path, layer=layer, **options)


def _style_table(styles: Sequence[LayerStyle]) -> pd.DataFrame:
    layers = pd.Series([style.layer for style in styles])
    return pd.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": layers,
            "f_geometry_column": "geom",
            "styleName": [style.name for style in styles],
            "styleQML": [style.qml for style in styles],
            "styleSLD": "",
            "useAsDefault": ~layers.duplicated(),
            "description": [style.name for style in styles],
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp.now("UTC").floor("s"),
        }
    )


def _write_shapefile(features: gpd.GeoDataFrame, path: Path) -> None:
    fields = pd.DataFrame(features.drop(columns="geometry"))
    short = shapefile_names(fields.columns)
    long_text = [
        name
        for name, values in fields.items()
        if isinstance(values.dtype, pd.StringDtype)
        and any(len(text.encode()) > _SHAPEFILE_TEXT_BYTES for text in values.dropna().unique())
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    with scratch_folder(path.parent) as folder:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Value .* has been truncated")
            renamed = features.rename(columns=short)
            partial = Path(folder, path.name)
            _write(renamed, partial, path, driver="ESRI Shapefile", encoding="UTF-8")
        if any(name != cut for name, cut in short.items()):
            key = pd.DataFrame({"shapefile_field": list(short.values()), "field": list(short)})
            write_csv(key, Path(folder, f"{path.stem}_fields.csv"))
        if long_text:
            write_csv(fields[long_text], Path(folder, f"{path.stem}_text.csv"))
            warn(
                "shapefile_text_cut",
                f"{path.name}: a shapefile cuts text at {_SHAPEFILE_TEXT_BYTES} bytes. "
                f"{path.stem}_text.csv has {listed(long_text)} in full, in the same order of rows.",
            )
        # An earlier file's index or keys would not fit the new one.
        for ending in (".qix", ".sbn", ".sbx", "_fields.csv", "_text.csv"):
            path.with_name(path.stem + ending).unlink(missing_ok=True)
        for part in list(Path(folder).iterdir()):
            flush_to_disk(part)
            part.replace(path.with_name(part.name))


def _write(table: pd.DataFrame, target: Path | io.BytesIO, final: Path, **options: Any) -> None:
    if isinstance(table, gpd.GeoDataFrame):
        options |= _geometry_options(table)
    try:
        pyogrio.write_dataframe(table, target, use_arrow=len(table) > 1000, **options)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise EmsgeoError(
            f"{final.name} could not be written: {error}. Check that the disk has room, and that "
            "you may write to the folder."
        ) from error


def _geometry_options(features: gpd.GeoDataFrame) -> dict[str, Any]:
    shapes = features.geometry.to_numpy()
    firsts = np.unique(shapely.get_type_id(shapes), return_index=True)[1]
    kinds = {shape.geom_type for shape in shapes[firsts] if shape is not None}
    if len(kinds) > 1 or shapely.has_z(shapes).any():
        return {"promote_to_multi": len({kind.removeprefix("Multi") for kind in kinds}) == 1}
    kind = kinds.pop() if kinds else features.attrs.get("geometry_type", "Point")
    return {"geometry_type": kind, "promote_to_multi": False}


def _prepared(features: gpd.GeoDataFrame, *, dates_as_text: bool = False) -> gpd.GeoDataFrame:
    fields = with_free_names(pd.DataFrame(features.drop(columns=features.geometry.name)))
    fields = storable(fields.reset_index(drop=True), dates_as_text=dates_as_text)
    prepared = gpd.GeoDataFrame(fields, geometry=features.geometry.array.copy())
    prepared.attrs = features.attrs
    return prepared


def _as_table(features: gpd.GeoDataFrame) -> pd.DataFrame:
    degrees = _prepared(features).to_crs(4326)
    shapes = degrees.geometry
    if (shapes.geom_type == "Point").all():
        place = pd.DataFrame({"lon": shapes.x, "lat": shapes.y})
    else:
        place = pd.DataFrame({"wkt": shapes.to_wkt()})
    return with_free_names(pd.concat([place, degrees.drop(columns="geometry")], axis=1))
