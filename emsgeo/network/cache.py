"""Arrays stored by content. The cache only saves time: any failure in it counts as a miss."""

import hashlib
import os
import re
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from emsgeo.core.files import cache_folder, writing_whole

MAX_CACHE_BYTES = 4 * 2**30
# The files whose code shapes a stored network or route, the release's number among them.
_CODE = ("*.py", "core/**/*.py", "readers/**/*.py", "network/**/*.py")
_ABANDONED_SECONDS = 24 * 3600
# The folder may be one that the user keeps other things in. Only these names are ever deleted.
_OUR_FILES = re.compile(r"(\.partial-[0-9a-f]+-)?(routes|network|download)-[0-9a-f]{64}\.npz")


def content_key(kind: str, *parts: object) -> str:
    """A name for the result of this code on these arrays and plain values."""
    digest = hashlib.sha256()
    # What a server answered stays true whatever our code makes of it.
    for part in parts if kind == "download" else (_code_version(), *parts):
        if isinstance(part, np.ndarray):
            digest.update(repr((part.dtype.str, part.shape)).encode())
            digest.update(part.tobytes())
        else:
            digest.update(repr(part).encode() + b"\0")
    return f"{kind}-{digest.hexdigest()}"


def load(key: str, *, only: Sequence[str] | None = None) -> dict[str, np.ndarray] | None:
    path = cache_folder() / f"{key}.npz"
    try:
        # The archive's checksums are verified as it is read.
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            names = [name for name in stored.files if name not in ("key", "names")]
            if stored["key"] != key or names != stored["names"].tolist():
                return None
            arrays = {name: np.require(stored[name], requirements="O") for name in only or names}
    except Exception:  # Damaged archives fail in many ways, and each has the same remedy.
        return None
    with suppress(OSError):
        os.utime(path)
    return arrays


def save(key: str, arrays: Mapping[str, np.ndarray]) -> None:
    size = sum(array.nbytes for array in arrays.values())
    if size > MAX_CACHE_BYTES / 2:
        return
    with suppress(OSError):
        _prune(MAX_CACHE_BYTES - size)
    with suppress(OSError), writing_whole(cache_folder() / f"{key}.npz") as partial:
        np.savez(partial, allow_pickle=False, key=key, names=list(arrays), **arrays)


def _prune(room_bytes: int) -> None:
    """Delete what was used longest ago, and what killed runs left half written."""
    entries = []
    for path in cache_folder().iterdir():
        if _OUR_FILES.fullmatch(path.name):
            with suppress(OSError):  # Another run may be pruning too.
                entries.append((path.stat(), path))
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        if path.name.startswith("."):
            unwanted = time.time() - status.st_mtime > _ABANDONED_SECONDS
        else:
            room_bytes -= status.st_size
            unwanted = room_bytes < 0
        if unwanted:
            with suppress(OSError):
                path.unlink()


@cache
def _code_version() -> str:
    package = Path(__file__).parents[1]
    paths = sorted(path for pattern in _CODE for path in package.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
