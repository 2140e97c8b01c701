"""Which files emsgeo may replace, and copies of those that it may not lose."""

import hashlib
import json
import os
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from emsgeo.core.files import cache_folder, file_sha256, writing_whole

KEPT = "emsgeo-kept"
DIGESTS = ".emsgeo-written.json"
_WAL_MAGIC = b"\x37\x7f\x06"


class WrittenFiles:
    """The size and time of each file that emsgeo put in a folder.

    It lies in the cache, out of the user's way. Losing it only means that more copies are kept.
    A result's folder also holds the files' digests, which go wherever it is copied.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:32]
        self._path = cache_folder() / "written" / f"{name}.json"
        self._stamps, self._digests = _stored(self._path), _stored(folder / DIGESTS)

    def untouched(self, name: str, part: str = "") -> bool:
        """Whether the file is known to be as emsgeo left it after writing `part`."""
        known = self._stamps.get(f"{name}|{part}")
        return known == self._stamp(name) and not _has_pending_edits(self._folder / name)

    def has_our_content(self, name: str, successor: Path) -> bool:
        """Whether it holds what emsgeo wrote, or is about to. Copying changes a file's time."""
        if not _has_pending_edits(self._folder / name):
            with suppress(OSError):
                found = file_sha256(self._folder / name)
                return found == self._digests.get(name) or found == file_sha256(successor)
        return False

    def record(self, names: Iterable[str], part: str = "") -> None:
        with suppress(OSError), writing_whole(self._path) as partial:
            self._stamps |= {f"{name}|{part}": self._stamp(name) for name in names}
            partial.write_text(json.dumps(self._stamps), encoding="utf-8")

    def record_digests(self, names: Iterable[str]) -> None:
        with suppress(OSError), writing_whole(self._folder / DIGESTS) as partial:
            self._digests |= {name: file_sha256(self._folder / name) for name in names}
            partial.write_text(json.dumps(self._digests), encoding="utf-8")

    def _stamp(self, name: str) -> list[int]:
        status = (self._folder / name).stat()
        return [status.st_size, status.st_mtime_ns]


def _stored(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _has_pending_edits(path: Path) -> bool:
    """QGIS saves to a log beside an open GeoPackage, and leaves the file itself as it was."""
    try:
        with path.with_name(f"{path.name}-wal").open("rb") as log:
            return log.read(3) == _WAL_MAGIC
    except OSError:
        return False


def dated_name(folder: Path, kind: str = KEPT) -> str:
    """A free name, such as emsgeo-kept/2026-03-01_142500, for a folder inside `folder`."""
    stem = f"{kind}/{time.strftime('%Y-%m-%d_%H%M%S')}"
    names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
    return next(name for name in names if not (folder / name).exists())


def copy_files(names: Iterable[str], source: Path, target: Path) -> None:
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / name, target / name)
        with suppress(OSError):  # Some network drives refuse.
            status = (source / name).stat()
            os.utime(target / name, ns=(status.st_atime_ns, status.st_mtime_ns))
