"""Writing one file whole or not at all, and naming files by their content."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from emsgeo.core.errors import InputError


def cache_folder() -> Path:
    chosen = os.environ.get("EMSGEO_CACHE")
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("emsgeo", False)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a new folder in `parent`, and remove it afterwards.

    On Windows `tempfile` retries for hours where it may not write (CPython 66305), and files moved
    out of its folders stay closed to other users (CPython 118486).
    """
    folder = parent / f".partial-{uuid.uuid4().hex[:8]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def writing_whole(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, which replaces `path` only if the block ends well."""
    target = Path(path)
    # The suffix stays last, because GDAL and numpy go by it.
    partial = target.with_name(f".partial-{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        flush_to_disk(partial)
        partial.replace(target)
    finally:
        if partial.exists():
            partial.unlink()


def flush_to_disk(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_format(found: object, newest: int, label: str) -> None:
    """Refuse a stored file whose format this release does not know."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(f"{label}: format must be a whole number from 1, not {found!r}.")
    if found > newest:
        raise InputError(
            f"{label} has format {found}, but this emsgeo reads up to format {newest}. "
            "Upgrade emsgeo to open it."
        )
