"""Putting a run's files in place all together, or not at all."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from emsgeo.errors import InputError
from emsgeo.files import flush_to_disk, writing_whole

SUMMARY = "summary.json"
_STAGING = ".emsgeo-partial"
# Left beside a GeoPackage that is open elsewhere; applied to a new one, they would corrupt it.
_SQLITE_COMPANIONS = ("-wal", "-shm", "-journal")


def refuse_overwriting(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    present = [path for path in inputs if path.exists()]
    for target in targets:
        if target.exists() and any(target.samefile(path) for path in present):
            raise InputError(
                f"{target} is an input of this study. Choose another place for the results."
            )


def prepare_folder(folder: Path) -> None:
    """Find out before the long work that the results could not be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. The results need a folder.")
    tempfile.TemporaryFile(dir=nearest).close()


@contextmanager
def publishing(folder: Path, *, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder whose files, if the block ends well, replace those in `folder`.

    Other files there are left alone, but for leftovers of an earlier run of the same kind.
    summary.json is the first to go and the last to come, so where it stands, the set is whole.
    """
    folder.mkdir(parents=True, exist_ok=True)
    staging = folder / _STAGING
    with _lock(folder):
        _roll_back(folder)
        try:
            (staging / "new").mkdir(parents=True)
            yield staging / "new"
            _swap(folder, list(inputs))
        finally:
            _roll_back(folder)


def files_in(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _lock(folder: Path) -> FileLock:
    name = hashlib.sha256(bytes(Path.home()) + bytes(folder.resolve())).hexdigest()[:24]
    return FileLock(Path(tempfile.gettempdir()) / f"emsgeo-{name}.lock")


def _swap(folder: Path, inputs: list[Path]) -> None:
    staging = folder / _STAGING
    new = sorted(files_in(staging / "new"), key=lambda name: name == SUMMARY)
    refuse_overwriting((folder / name for name in new), inputs)
    for name in new:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder. Move it, or choose another folder.")
        flush_to_disk(staging / "new" / name)
    kept = {path.resolve() for path in inputs}
    stale = [n for n in _leftovers(folder, staging / "new") if (folder / n).resolve() not in kept]
    leaving = [*reversed(new), *stale]
    leaving += [f"{n}{end}" for n in leaving if n.endswith(".gpkg") for end in _SQLITE_COMPANIONS]
    with writing_whole(staging / "journal.json") as journal:
        journal.write_text(json.dumps(new), encoding="utf-8")
    for name in leaving:
        if (folder / name).is_file():
            _move(folder / name, staging / "old" / name)
    for name in new:
        _move(staging / "new" / name, folder / name)
    (staging / "journal.json").unlink()
    for name in stale:
        with suppress(OSError):  # Only an empty subfolder goes.
            (folder / name).parent.rmdir()


def _leftovers(folder: Path, fresh: Path) -> list[str]:
    """The files of the earlier run, if it was of the same kind: a stale map would mislead."""
    try:
        earlier, now = (json.loads((f / SUMMARY).read_text("utf-8")) for f in (folder, fresh))
        both_plans = "stations" in earlier and "stations" in now
        names = earlier["files"] if both_plans or earlier["command"] == now["command"] else []
        return [n for n in names if (folder / n).resolve().is_relative_to(folder.resolve())]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _roll_back(folder: Path) -> None:
    """Undo a swap that failed or was killed half way, and clear the staging folder."""
    staging = folder / _STAGING
    journal = staging / "journal.json"
    if journal.exists():
        for name in reversed(json.loads(journal.read_text("utf-8"))):
            if not (staging / "new" / name).exists() and (folder / name).is_file():
                _move(folder / name, staging / "new" / name)
        for name in sorted(files_in(staging / "old"), key=lambda name: name == SUMMARY):
            _move(staging / "old" / name, folder / name)
        journal.unlink()
    shutil.rmtree(staging, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
