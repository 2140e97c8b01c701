"""GIS layers through GDAL, GeoParquet, and frames that are already in memory."""

import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyarrow import parquet
from pyogrio.errors import DataLayerError, DataSourceError

from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings, warn
from emsgeo.readers.table import Table, distinct_names
from emsgeo.readers.text import decode_text, guess_code_page, is_utf8

_QGIS_TABLES = ("layer_styles", "qgis_projects")
_JSON_SUFFIXES = (".geojson", ".json")
# What the LIBKML driver adds to every layer to say how it is drawn.
_KML_DRAWING = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")
# A dBase header's language byte: not set, or "whatever this Windows uses".
_UNSTATED_LANGUAGES = (0, 0x57)


def layer_names(path: Path) -> list[str]:
    suffix = path.suffix.lower()
    if suffix in (*_JSON_SUFFIXES, ".shp", ".dbf"):
        return [path.stem]
    with collect_warnings():  # Reading the layer gives them.
        source = _kml_as_utf8(path, None) if suffix == ".kml" else _for_gdal(path)
    with _gdal_messages(path.name):
        names = [str(name) for name, _ in pyogrio.list_layers(source)]
        if suffix == ".kml" and len(names) > 1:
            # Every folder is a layer to GDAL, even one that holds only other folders.
            names = [name for name in names if pyogrio.read_info(source, layer=name)["features"]]
    return [name for name in names if name not in _QGIS_TABLES]


def read_layer(path: Path, layer: str, label: str, encoding: str | None) -> Table:
    suffix = path.suffix.lower()
    if suffix in _JSON_SUFFIXES:
        return _read_geojson(path, label, encoding)
    if suffix == ".kml":
        return _read_kml(path, layer, label, encoding)
    if suffix in (".shp", ".dbf"):
        _check_shapefile_parts(path, label)
        return _read(_for_gdal(path), label, encoding=encoding or _dbase_encoding(path, label))
    return _read(_for_gdal(path), label, layer=layer)


def _read(source: str | bytes, label: str, **options: Any) -> Table:
    with _gdal_messages(label):
        key = pyogrio.read_info(source, **options)["fid_column"]
        meta, fids, shapes, fields = pyogrio.raw.read(
            source, return_fids=True, datetime_as_string=True, **options
        )
    rows = np.arange(1, len(fids) + 1)
    frame = pd.DataFrame(dict(enumerate(fields)), index=pd.RangeIndex(len(fids)))
    frame.columns = distinct_names(meta["fields"])
    counter = None
    if key and key not in frame:  # A database's key is not among GDAL's fields.
        frame.insert(0, key, fids)
        counter = key if np.array_equal(fids, rows) else None
    geometry = None
    if shapes is not None:
        geometry = gpd.GeoSeries(shapely.from_wkb(shapes, on_invalid="fix"), crs=meta["crs"])
    return Table(label=label, frame=frame, rows=rows, geometry=geometry, counter=counter)


def _read_geojson(path: Path, label: str, encoding: str | None) -> Table:
    """The shapes and CRS from GDAL, and the properties as the file has them.

    GDAL would take an id like 12:30 for a time, and keep a feature's numeric id to itself.
    """
    text = decode_text(path, encoding=encoding).strip()
    try:
        document = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{label} is not valid JSON: {error}. Export it again.") from None
    if isinstance(document, dict) and any(
        isinstance(part, dict) and part.get("exceededTransferLimit")
        for part in (document, document.get("properties"))
    ):
        raise InputError(
            f"{label} is incomplete: its server cut the download short (exceededTransferLimit). "
            "Download the whole layer from the portal, or load the service in QGIS and export it."
        )
    # Where GDAL sees this key, even as false, it may go looking for a next page.
    table = _read(re.sub(r'"exceededTransferLimit"(?=\s*:)', '"whole"', text).encode(), label)
    if not isinstance(document, dict) or document.get("type") != "FeatureCollection":
        return table
    features = document.get("features") or []
    if len(features) != len(table):
        raise InputError(
            f"{label} has {len(features):,} features, but {len(table):,} can be read. "
            'Each must have "type": "Feature".'
        )
    if table.geometry is not None:
        lost = table.geometry.isna() & np.array([bool(f.get("geometry")) for f in features], bool)
        if lost.any():
            raise InputError(
                f"{label}: the geometry in {table.name_rows(lost)} cannot be read. "
                "Coordinates must be numbers, without quotation marks."
            )
    records = [
        ({"id": feature["id"]} if "id" in feature else {})
        | (own if isinstance(own := feature.get("properties"), dict) else {})
        for feature in features
    ]
    frame = pd.DataFrame(records, index=table.frame.index, dtype=object).infer_objects()
    return replace(table, frame=frame.set_axis(distinct_names(frame), axis=1), counter=None)


def _kml_as_utf8(path: Path, encoding: str | None) -> bytes:
    # The LIBKML driver knows no Windows code page.
    with path.open("rb") as file:
        declared = re.search(rb"^<\?xml[^>]*encoding=.([\w-]+)", file.read(200))
    if declared and b"utf" not in declared[1].lower():
        encoding = encoding or declared[1].decode()
    return re.sub(r"^\s*<\?xml[^>]*>", "", decode_text(path, encoding=encoding)).encode()


def _read_kml(path: Path, layer: str, label: str, encoding: str | None) -> Table:
    table = _read(_kml_as_utf8(path, encoding), label, layer=layer)
    if "icon" in table.frame and (pictures := table.text("icon") != "").any():
        warn(
            "overlays_left_out",
            f"{label}: picture overlays are left out ({table.name_rows(pictures)}).",
        )
        table = table.take(~pictures)
    unused = [name for name in table.names if (table.text(name) == "").all()]
    # GDAL numbers the placemarks that it writes: layer.1, layer.2 and so on.
    if "id" in table.frame and table.text("id").str.fullmatch(r"\D.*\.\d+").all():
        table = replace(table, counter="id")
    return replace(table, frame=table.frame.drop(columns=[*_KML_DRAWING, *unused], errors="ignore"))


def read_parquet(path: Path, label: str) -> Table:
    try:
        with path.open("rb") as file:
            spatial = b"geo" in (parquet.read_schema(file).metadata or {})
            frame = gpd.read_parquet(file) if spatial else pd.read_parquet(file)
    except (pa.ArrowException, ValueError, OSError) as error:
        raise InputError(f"{label} cannot be read as Parquet ({error}). Export it again.") from None
    return table_from_frame(frame, label)


def table_from_frame(source: pd.DataFrame, label: str) -> Table:
    """A copy of the frame. An index that has a name, or holds text, becomes a column."""
    shape_column = getattr(source, "active_geometry_name", None)
    if shape_column not in source.columns:
        shape_column = next((name for name in source if _holds_shapes(source[name])), None)
    frame = pd.DataFrame(source.drop(columns=[] if shape_column is None else [shape_column]))
    named = [name for name in frame.index.names if name is not None]
    meaningful = bool(named) or frame.index.inferred_type == "string"
    if meaningful and not named:
        frame = frame.rename_axis("index")
    repeated = bool(named) and all(name in frame.columns for name in named)
    frame = frame.reset_index(drop=repeated or not meaningful, allow_duplicates=True)
    frame.columns = distinct_names(frame.columns)
    table = Table(label=label, frame=frame, rows=np.arange(1, len(frame) + 1))
    if shape_column is None:
        return table
    return replace(table, geometry=gpd.GeoSeries(source[shape_column]).reset_index(drop=True))


def _holds_shapes(values: Any) -> bool:
    if not isinstance(values, pd.Series) or values.dtype.name not in ("object", "geometry"):
        return False
    present = values.dropna()
    return len(present) > 0 and all(isinstance(value, shapely.Geometry) for value in present)


def _for_gdal(path: Path) -> str:
    # pyogrio parses a path as a URL, and would cut it at these signs.
    if "!" in str(path.absolute()) or ";" in path.name:
        return f"/vsisubfile/0,{path.absolute()}"
    return str(path.absolute())


def _part(path: Path, suffix: str) -> Path | None:
    spellings = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((part for part in spellings if part.exists()), None)


def _check_shapefile_parts(path: Path, label: str) -> None:
    missing = [suffix for suffix in (".shx", ".dbf") if not _part(path, suffix)]
    if missing and path.suffix.lower() == ".shp":
        raise InputError(
            f"{label} lacks its {' and '.join(missing)} file. A shapefile is several files with "
            "one name: copy them all into the same folder."
        )
    if path.suffix.lower() == ".shp":
        with path.open("rb") as file:
            header = file.read(28)
        # GDAL would give the rows beyond the cut with no geometry.
        stated, size = 2 * int.from_bytes(header[24:], "big"), path.stat().st_size
        if header.startswith(b"\0\0\x27\x0a") and size < stated:
            raise InputError(
                f"{label} is cut short: it has {size:,} bytes, and its header states {stated:,}. "
                "Copy or download it again."
            )


def _dbase_encoding(path: Path, label: str) -> str | None:
    """The encoding where the shapefile states none, or plainly a false one; else None."""
    dbase, page_file = _part(path, ".dbf"), _part(path, ".cpg")
    data = dbase.read_bytes() if dbase else b""
    if len(data) < 32:
        return None
    body_start = int.from_bytes(data[8:10], "little")
    names = [data[at : at + 11].split(b"\0")[0] for at in range(32, body_start - 32, 32)]
    text = b" ".join([*names, data[body_start:]])
    stated = page_file.read_bytes().strip().upper() if page_file else b""
    if is_utf8(text):
        # Western text is never valid UTF-8 by accident, as a few Chinese words can be.
        return "UTF-8" if not stated or re.search(rb"UTF|1252|8859.?1$", stated) else None
    if b"UTF" in stated or (not stated and data[29] in _UNSTATED_LANGUAGES):
        return guess_code_page(text, label)
    return None


@contextmanager
def _gdal_messages(label: str) -> Iterator[None]:
    """Turn GDAL's errors and warnings into ours."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except (UnicodeError, LookupError):
        raise InputError(
            f'{label} has text that cannot be decoded. Set encoding, for example to "cp1252".'
        ) from None
    except (DataSourceError, DataLayerError) as error:
        reason = re.sub(r"'?/vsimem/[^ ]+", "the file", str(error).split("; It might help")[0])
        raise InputError(
            f"{label} cannot be read as a layer ({reason.rstrip('.')}). "
            "Check that it opens in QGIS, and export it from there as a GeoPackage."
        ) from None
    for warning in caught[:3]:
        if issubclass(warning.category, RuntimeWarning):
            warn("gdal_warning", f"{label}: GDAL reports: {warning.message}")
