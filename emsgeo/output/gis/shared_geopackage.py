"""Adding a layer to a GeoPackage that holds the user's other work."""

import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd

from emsgeo.core.errors import EmsgeoError
from emsgeo.core.files import scratch_folder
from emsgeo.core.files.publishing import FileInUseError
from emsgeo.core.files.safekeeping import WrittenFiles, dated_name
from emsgeo.core.notices import warn
from emsgeo.output.gis.geofiles import add_layer

_WAIT_SECONDS = 2.0


def layers_in(path: Path) -> set[str]:
    """The lower-case names of a GeoPackage's layers; none for any other file."""
    if path.suffix.lower() != ".gpkg" or not path.is_file():
        return set()
    try:
        with closing(sqlite3.connect(path, timeout=_WAIT_SECONDS)) as database:
            rows = database.execute("SELECT lower(table_name) FROM gpkg_contents").fetchall()
    except sqlite3.Error as error:
        if error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise _busy(path, error) from None
        return set()
    return {name for (name,) in rows}


def put_layer(features: gpd.GeoDataFrame, path: Path, layer: str) -> None:
    """Add or replace one layer, wholly or not at all. QGIS may have the file open meanwhile."""
    ledger, present = WrittenFiles(path.parent), layers_in(path)
    ours = ledger.untouched(path.name) or ledger.untouched(path.name, layer)
    kept = path.parent / dated_name(path.parent) / path.name
    with scratch_folder(path.parent) as scratch:
        # On a copy, since pyogrio deletes a file that it cannot open for update.
        copy = scratch / path.name
        _copy_database(path, copy)
        add_layer(features, copy, layer)
        if layers_in(copy) != present | {layer}:
            raise EmsgeoError(f"{path.name} cannot take another layer. Choose another --out.")
        if layer in present and not ours:
            kept.parent.mkdir(parents=True)
            _copy_database(path, kept)
            warn(
                "layer_replaced",
                f'{path.name} had a layer "{layer}" already. The old file is kept as {kept}.',
            )
        _copy_database(copy, path)
    ledger.record([path.name], layer)


def _copy_database(source: Path, target: Path) -> None:
    """Through SQLite, which sees edits still in the log and writes in one transaction."""

    def give_up_if_locked(status: int, remaining: int, total: int) -> None:
        if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise sqlite3.OperationalError("it is locked")

    try:
        with (
            closing(sqlite3.connect(source, timeout=_WAIT_SECONDS)) as old,
            closing(sqlite3.connect(target, timeout=_WAIT_SECONDS)) as new,
        ):
            old.backup(new, progress=give_up_if_locked)
    except sqlite3.Error as error:
        raise _busy(target, error) from None


def _busy(path: Path, error: sqlite3.Error) -> FileInUseError:
    return FileInUseError(
        f"{path.name} could not be changed: {error}. Save or end any editing of it, and check "
        "that it is writable and that the disk has room."
    )
