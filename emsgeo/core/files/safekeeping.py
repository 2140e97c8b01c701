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

from emsgeo.core.files import cache_folder, writing_whole

KEPT = "emsgeo-kept"
_WAL_MAGIC = b"\x37\x7f\x06"


class WrittenFiles:
    """The size and time of each file that emsgeo put in a folder.

    It lies in the cache, out of the user's way. Losing it only means that more copies are kept.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:32]
        self._path = cache_folder() / "written" / f"{name}.json"
        self._stamps: dict[str, list[int]] = {}
        with suppress(OSError, ValueError, TypeError):
            self._stamps = dict(json.loads(self._path.read_bytes()))

    def untouched(self, name: str, part: str = "") -> bool | None:
        """Whether the file is as emsgeo left it after writing `part`; None if that is unknown."""
        if _has_pending_edits(self._folder / name):
            return False
        known = self._stamps.get(f"{name}|{part}")
        return None if known is None else known == self._stamp(name)

    def record(self, names: Iterable[str], part: str = "") -> None:
        with suppress(OSError), writing_whole(self._path) as partial:
            self._stamps |= {f"{name}|{part}": self._stamp(name) for name in names}
            partial.write_text(json.dumps(self._stamps), encoding="utf-8")

    def _stamp(self, name: str) -> list[int]:
        status = (self._folder / name).stat()
        return [status.st_size, status.st_mtime_ns]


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
