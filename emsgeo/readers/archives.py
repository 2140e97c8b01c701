"""Zipped and compressed inputs, unpacked within the size limit."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from emsgeo.core import limits
from emsgeo.core.errors import InputError

_STREAMS: dict[str, Callable[..., Any]] = {
    ".gz": gzip.open,
    ".gzip": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
ARCHIVE_SUFFIXES = (".zip", ".kmz", ".shz", *_STREAMS)
_BROKEN = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)
_MOST_MEMBERS = 100_000


def check_archive(path: Path) -> None:
    """Refuse a zip that is broken, or that would unpack to more than the limit."""
    with _naming_damage(path), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    limits.refuse_over(
        len(members), _MOST_MEMBERS, f"files in {path.name}", "Zip only the layer that you need."
    )
    # zipfile never yields more than a member's declared size.
    _refuse_size(path, sum(member.file_size for member in members))


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A temporary folder that holds the archive's contents."""
    with tempfile.TemporaryDirectory(prefix="emsgeo-") as name:
        folder = Path(name)
        opener = _STREAMS.get(path.suffix.lower())
        if opener is None:
            check_archive(path)
            with _naming_damage(path), zipfile.ZipFile(path) as archive:
                archive.extractall(folder)
        else:
            with _naming_damage(path), opener(path) as packed:
                _copy_within_limit(packed, folder / path.stem, path)
        yield folder


def _copy_within_limit(packed: Any, target: Path, archive: Path) -> None:
    with target.open("wb") as plain:
        while block := packed.read(2**20):
            _refuse_size(archive, plain.tell() + len(block))
            plain.write(block)


def _refuse_size(path: Path, size: int) -> None:
    limits.refuse_over(
        size,
        limits.MAX_UNPACKED_BYTES,
        f"bytes unpacked from {path.name}",
        "Unpack it yourself, and clip the layer to the study area.",
    )


@contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except _BROKEN as error:
        reason = "it needs a password" if "password" in str(error) else str(error)
        raise InputError(
            f"{path.name} cannot be unpacked: {reason}. Download it again, or unpack it yourself."
        ) from None
