"""One way in for every layer and table, whatever its format."""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from emsgeo.core import progress
from emsgeo.core.errors import InputError, listed, suggestion
from emsgeo.readers.archives import ARCHIVE_SUFFIXES, unpacked
from emsgeo.readers.formats import layers, workbooks
from emsgeo.readers.formats.delimited import read_delimited
from emsgeo.readers.table import Source, Table, as_text, folded, joined
from emsgeo.readers.text import count_lines, existing_path

_TEXT = (".csv", ".tsv", ".psv", ".txt", ".dat", "")
_WORKBOOKS = (".xlsx", ".xlsm")
_PARQUET = (".parquet", ".geoparquet", ".pq")
# Not everything that GDAL opens: VRT and WFS point to other files or servers, and for GML and
# ODS it guesses the columns' types, which would turn the id 007 into 7.
_LAYERS = (
    *(".shp", ".gpkg", ".geojson", ".json", ".fgb", ".kml"),
    *(".gdb", ".tab", ".mif", ".sqlite"),
)
_SHAPEFILE_PARTS = (".shx", ".prj", ".cpg")

_PARQUET_BLOCK_ROWS = 2**19

_Blocks = Table | Generator[Table, None, None]
# Each layer that a path offers, by name, with the function that reads it in a given encoding.
_Readers = dict[str, Callable[[str | None], _Blocks]]


class SeveralLayersError(InputError):
    """The file has several layers, and none was chosen."""

    layers: list[str]


class NoRowsError(InputError):
    """The table has a header and nothing else."""


def matching_files(path: Path) -> list[Path]:
    """Those that a name with a * in it stands for, in order."""
    if "*" not in path.name or path.exists():
        return []
    return sorted(one for one in path.expanduser().parent.glob(path.name) if one.is_file())


def open_table(
    source: Source,
    *,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    label: str = "the table",
) -> Table:
    """Open a file or take a frame. `label` names a frame in messages."""
    with open_blocks(source, layer=layer, encoding=encoding, decimal=decimal, label=label) as (
        first,
        others,
    ):
        return joined([first, *map(trimmed, others)])


@contextmanager
def open_blocks(
    source: Source,
    *,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    label: str = "the table",
) -> Iterator[tuple[Table, Iterator[Table]]]:
    """As `open_table`, for a caller that need not hold it all: the first rows, and the others.

    Only large text and Parquet files come in several blocks, whose cells may still be padded.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    if isinstance(source, gpd.GeoSeries):
        source = source.to_frame("geometry")
    with ExitStack() as stack:
        if isinstance(source, pd.DataFrame):
            read: _Blocks = layers.table_from_frame(source, label)
        elif isinstance(source, str | os.PathLike):
            path = existing_path(source)
            readers = stack.enter_context(_readers(path))
            read = readers[_choose(list(readers), layer, path.name)](encoding)
        else:
            raise InputError(
                f"Give a file's path, a GeoDataFrame or a DataFrame, not a {type(source).__name__}."
            )
        parts = iter([read]) if isinstance(read, Table) else stack.enter_context(closing(read))
        blocks = (replace(part, decimal=decimal) for part in parts)
        first = next(blocks)
        if not len(first):
            raise NoRowsError(f"{first.label} has no rows. Check the export, and any filter on it.")
        yield first, filter(len, blocks)


def trimmed(table: Table) -> Table:
    return replace(table, frame=table.frame.apply(as_text)) if table.delimiter else table


def most_rows(source: Source) -> int | None:
    """How many rows a text or Parquet file can have, found without reading them."""
    if not isinstance(source, str | os.PathLike) or not (path := existing_path(source)).is_file():
        return None
    if _is_parquet(path):
        return parquet.read_metadata(path).num_rows
    return count_lines(path) - 1 if path.suffix.lower() in _TEXT else None


def list_layers(path: str | os.PathLike[str]) -> list[str]:
    """The layers, sheets or zipped files among which `layer` chooses."""
    with _readers(existing_path(path)) as readers:
        return list(readers)


@contextmanager
def _readers(path: Path) -> Iterator[_Readers]:
    try:
        if path.suffix.lower() in ARCHIVE_SUFFIXES and path.is_file() and not _is_parquet(path):
            with unpacked(path) as folder:
                yield _folder_readers(folder, path.name)
        elif path.is_dir() and path.suffix.lower() != ".gdb":
            yield _folder_readers(path, path.name)
        else:
            yield _file_readers(path, path.name)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


def _file_readers(path: Path, label: str) -> _Readers:
    suffix = path.suffix.lower()
    if suffix in _PARQUET or _is_parquet(path):
        return {path.stem: lambda _: _read_parquet(path, label)}
    if suffix in _TEXT or (suffix == ".tab" and not _is_mapinfo(path)):
        return {path.stem: partial(read_delimited, path, label)}
    if suffix in _WORKBOOKS:
        return {
            sheet: partial(lambda name, _: workbooks.read_sheet(path, name, label), sheet)
            for sheet in workbooks.sheet_names(path)
        }
    if suffix in (*_LAYERS, ".dbf"):
        names = layers.layer_names(path)
        return {
            name: partial(
                layers.read_layer, path, name, f"{name} in {label}" if names[1:] else label
            )
            for name in names
        }
    if suffix in _SHAPEFILE_PARTS:
        raise InputError(f"{label} is one part of a shapefile. Give the .shp file instead.")
    raise InputError(
        f"{label}: {suffix} files are not read. Save it as CSV, xlsx, GeoPackage, shapefile, "
        "GeoJSON, GeoParquet, FlatGeobuf or KML."
    )


def _is_parquet(path: Path) -> bool:
    """By its first and last bytes: pandas' manual names such a file x.parquet.gzip."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        if file.read(4) != b"PAR1":
            return False
        file.seek(-4, os.SEEK_END)
        return file.read() == b"PAR1"


def _read_parquet(path: Path, label: str) -> Generator[Table, None, None]:
    with path.open("rb") as stream:
        try:
            file = parquet.ParquetFile(stream)
        except (pa.ArrowException, OSError):
            file = None  # The reader of whole files says why.
        size = file.metadata.num_rows if file else 0
        if not file or size <= _PARQUET_BLOCK_ROWS or b"geo" in (file.schema_arrow.metadata or {}):
            yield layers.read_parquet(path, label)
            return
        done = 0
        with progress.stage(f"Reading {label}", total=size) as advance:
            try:
                for batch in file.iter_batches(_PARQUET_BLOCK_ROWS):
                    table = layers.table_from_frame(batch.to_pandas(), label)
                    yield replace(table, rows=table.rows + done)
                    done += len(table)
                    advance(len(table))
            except pa.ArrowException as error:
                raise InputError(f"{label} is damaged ({error}). Export it again.") from None


def _is_mapinfo(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(64).lstrip().lower().startswith(b"!table")


def _folder_readers(folder: Path, label: str) -> _Readers:
    files = [
        path
        for path in sorted(folder.rglob("*"))
        # macOS adds a hidden twin of every file that it zips.
        if not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
        and (path.is_file() or path.suffix.lower() == ".gdb")
    ]
    data = [p for p in files if p.suffix.lower() in (*_LAYERS, *_PARQUET, *_WORKBOOKS, *_TEXT[:3])]
    # A .txt beside a layer is its read-me.
    data = data or [path for path in files if path.suffix.lower() in _TEXT]
    stems = [path.stem for path in data]
    readers: _Readers = {}
    for path in data:
        name = path.stem if stems.count(path.stem) == 1 else path.relative_to(folder).as_posix()
        inner = _file_readers(path, label if len(data) == 1 else f"{path.name} in {label}")
        for layer, reader in inner.items():
            own_name = name if len(inner) == 1 else f"{name}/{layer}"
            readers[layer if len(data) == 1 else own_name] = reader
    return readers


def _choose(names: list[str], layer: str | None, label: str) -> str:
    if not names:
        raise InputError(f"{label} holds no layer or table. Check that it is the right file.")
    if layer is None:
        if len(names) > 1:
            quoted = listed((f'"{name}"' for name in names), most=30)
            error = SeveralLayersError(
                f"{label} has several layers: {quoted}. Choose one with layer."
            )
            error.layers = names
            raise error
        return names[0]
    if layer in names:
        return layer
    alike = [name for name in names if folded(name) in (folded(layer), folded(Path(layer).stem))]
    if len(alike) != 1:
        raise InputError(f'{label} has no layer "{layer}". {suggestion(layer, names)}')
    return alike[0]
