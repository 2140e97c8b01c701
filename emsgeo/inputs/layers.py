"""GIS layers through GDAL, GeoParquet, and frames that are already in memory."""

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

from emsgeo.errors import InputError, warn
from emsgeo.inputs.table import Table, distinct_names
from emsgeo.inputs.text import decode_text, guess_code_page, is_utf8

_QGIS_TABLES = ("layer_styles", "qgis_projects")
_JSON_SUFFIXES = (".geojson", ".json")
# What the LIBKML driver adds to every layer to say how it is drawn.
_KML_DRAWING = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")
_OPEN_OPTIONS = {
    "GeoJSON": {"DATE_AS_STRING": "YES"},  # Else an id like 2020-01-02 or 12:30 becomes a time.
    "ODS": {"HEADERS": "FORCE"},
}
# A dBase header's language byte: not set, or "whatever this Windows uses".
_UNSTATED_LANGUAGES = (0, 0x57)


def layer_names(path: Path) -> list[str]:
    if path.suffix.lower() in (*_JSON_SUFFIXES, ".shp"):
        return [path.stem]
    with _gdal_messages(path.name):
        names = [str(name) for name, _ in pyogrio.list_layers(_for_gdal(path))]
        if path.suffix.lower() in (".kml", ".gpx") and len(names) > 1:
            # Every folder is a layer to GDAL, even one that holds only other folders.
            names = [n for n in names if pyogrio.read_info(_for_gdal(path), layer=n)["features"]]
    return [name for name in names if name not in _QGIS_TABLES]


def read_layer(path: Path, layer: str, label: str, encoding: str | None) -> Table:
    suffix = path.suffix.lower()
    source = _for_gdal(path)
    options: dict[str, Any] = {"layer": layer}
    if suffix in _JSON_SUFFIXES:
        # GDAL takes only UTF-8 here, and Windows tools write other things.
        source, options = decode_text(path, encoding=encoding).strip().encode(), {}
    elif suffix in (".shp", ".dbf"):
        _check_shapefile_parts(path, label)
        options = {"encoding": encoding or _dbase_encoding(path, label)}
    with _gdal_messages(label):
        info = pyogrio.read_info(source, **options)
        options |= _OPEN_OPTIONS.get(info["driver"], {})
        meta, fids, shapes, fields = pyogrio.raw.read(
            source, return_fids=True, force_2d=True, datetime_as_string=True, **options
        )
    frame = pd.DataFrame(dict(enumerate(fields)), index=pd.RangeIndex(len(fids)))
    frame.columns = distinct_names(meta["fields"])
    if info["driver"] in ("KML", "LIBKML"):
        unused = [name for name in frame if frame[name].isna().all() or (frame[name] == "").all()]
        frame = frame.drop(columns=[*_KML_DRAWING, *unused], errors="ignore")
    # A GeoPackage's key and a GeoJSON feature's whole-number id are not among GDAL's fields.
    key = info["fid_column"] or ("id" if info["driver"] == "GeoJSON" else "")
    counter = None
    if key and key not in frame:
        in_sequence = np.array_equal(fids, np.arange(len(fids)) + (info["driver"] != "GeoJSON"))
        if info["fid_column"] or not in_sequence:
            frame.insert(0, key, fids)
            counter = key if in_sequence else None
    geometry = None
    if shapes is not None:
        geometry = gpd.GeoSeries(shapely.from_wkb(shapes, on_invalid="fix"), crs=meta["crs"])
    rows = np.arange(1, len(frame) + 1)
    return Table(label=label, frame=frame, rows=rows, geometry=geometry, counter=counter)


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


def _for_gdal(path: Path) -> Any:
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


def _dbase_encoding(path: Path, label: str) -> str | None:
    """The encoding where the shapefile states none, or falsely states UTF-8; else None."""
    dbase, page_file = _part(path, ".dbf"), _part(path, ".cpg")
    data = dbase.read_bytes() if dbase else b""
    if len(data) < 32:
        return None
    stated = page_file.read_bytes().strip().upper() if page_file else b""
    if (b"UTF" not in stated) if stated else data[29] not in _UNSTATED_LANGUAGES:
        return None
    body_start = int.from_bytes(data[8:10], "little")
    names = [data[at : at + 11].split(b"\0")[0] for at in range(32, body_start - 32, 32)]
    text = b" ".join([*names, data[body_start:]])
    return "UTF-8" if is_utf8(text) else guess_code_page(text, label)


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
        reason = str(error).split("; It might help")[0].rstrip(".")
        raise InputError(
            f"{label} cannot be read as a layer ({reason}). "
            "Check that it opens in QGIS, and export it from there as a GeoPackage."
        ) from None
    for warning in caught[:3]:
        if issubclass(warning.category, RuntimeWarning):
            warn(f"{label}: GDAL reports: {warning.message}")
