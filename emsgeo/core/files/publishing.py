"""Putting a run's files in place all together or not at all, and losing none of the user's."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from emsgeo.core.errors import EmsgeoError, InputError, listed
from emsgeo.core.files import flush_to_disk, scratch_folder, writing_whole
from emsgeo.core.files.safekeeping import KEPT, WrittenFiles, copy_files, dated_name
from emsgeo.core.notices import warn

SUMMARY = "summary.json"
_STAGING = ".emsgeo-partial"
_WAITING = "emsgeo-new"
# Files that belong to an earlier file of that name, and would corrupt or misdescribe a new one.
_COMPANIONS = {
    ".gpkg": (".gpkg-wal", ".gpkg-shm", ".gpkg-journal"),
    ".shp": (".qix", ".sbn", ".sbx", "_fields.csv", "_text.csv"),
}
# Studies name this file, so it stays where it is.
_LASTING = "calibration.json"
# With one of these, the folder is a result that may be copied, and not just any of the user's.
_OF_A_RESULT = {SUMMARY, "report.html", "check.json"}


class FileInUseError(EmsgeoError, PermissionError):
    """Another program holds a file that must be replaced."""


def refuse_overwriting(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    present = [path for path in inputs if path.exists()]
    for target in targets:
        if target.exists() and any(target.samefile(path) for path in present):
            raise InputError(
                f"{target} is an input of this study. Choose another place for the results."
            )


def prepare_folder(folder: Path, names: Iterable[str] | None = None) -> None:
    """Find out before the long work that these files, by default a run's, cannot be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. The results need a folder.")
    try:
        with scratch_folder(nearest):
            pass
    except PermissionError:
        raise PermissionError(13, "You may not write to this folder", str(nearest)) from None
    for name in ("result.gpkg", *_earlier_files(folder)) if names is None else names:
        try:
            # Windows refuses even this while a program has the file open.
            (folder / name).rename(folder / name)
        except FileNotFoundError:
            continue
        except PermissionError:
            raise FileInUseError(f"{_in_use(folder / name)}, or choose another --out.") from None


def _in_use(path: Path) -> str:
    return (
        f"{path} cannot be replaced: it is open in another program, or protected. "
        "Close it (in QGIS, remove its layers)"
    )


@contextmanager
def publishing(folder: Path, *, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder whose files, if the block ends well, replace those in `folder`.

    An earlier run of the same command goes. Whatever else is in the way is kept in emsgeo-kept/.
    summary.json is the first to go and the last to come, so where it stands, the set is whole.
    """
    if _STAGING in folder.parts:  # A part of a larger set.
        yield folder
        return
    folder.mkdir(parents=True, exist_ok=True)
    staging = folder / _STAGING
    with _lock(folder):
        _roll_back(folder)
        try:
            (staging / "new").mkdir(parents=True)
            yield staging / "new"
            _replace(folder, list(inputs))
        finally:
            _roll_back(folder)


def files_in(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _lock(folder: Path) -> FileLock:
    name = hashlib.sha256(bytes(Path.home()) + bytes(folder.resolve())).hexdigest()[:24]
    return FileLock(Path(tempfile.gettempdir()) / f"emsgeo-{name}.lock")


def _replace(folder: Path, inputs: list[Path]) -> None:
    fresh = folder / _STAGING / "new"
    new = files_in(fresh)
    refuse_overwriting((folder / name for name in new), inputs)
    for name in new:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder. Move it, or choose another folder.")
    ledger, kept_in = WrittenFiles(folder), dated_name(folder)
    leaving, kept, message = _displaced(folder, new, inputs, ledger, kept_in)
    if message and "warnings" in (summary := _summary(fresh)):
        summary["warnings"].append(message)
        text = json.dumps(summary, indent=2, ensure_ascii=False)
        (fresh / SUMMARY).write_text(text + "\n", encoding="utf-8")
    try:
        copy_files(kept, folder, fresh / kept_in)
        _swap(folder, leaving)
    except PermissionError as error:
        _undo(folder)
        shutil.rmtree(fresh / KEPT, ignore_errors=True)
        waiting = folder / dated_name(folder, _WAITING)
        _move(fresh, waiting)
        raise FileInUseError(
            f"{_in_use(Path(error.filename or folder))}. The earlier files are as they were, and "
            f"the new results are whole in {waiting}."
        ) from None
    ledger.record(new)
    if _OF_A_RESULT.intersection(new):
        ledger.record_digests(new)
    if message:
        warn("files_set_aside", message)


def _displaced(
    folder: Path, new: list[str], inputs: list[Path], ledger: WrittenFiles, kept_in: str
) -> tuple[list[str], list[str], str]:
    """The files that must leave, those of them to keep, and what to tell the user."""
    earlier, needed = _earlier_files(folder), {path.resolve() for path in inputs}
    # A stale map beside a new report would mislead, so an earlier result leaves as a whole.
    outgoing = earlier if set(earlier) & set(new) - {_LASTING} else []
    fresh = folder / _STAGING / "new"
    before, now = (_summary(f).get("command") for f in (folder, fresh))
    another = bool(outgoing) and before != now
    owners = {name: name for name in (*outgoing, *new)}
    for name in list(owners):
        stem, suffix = name.removesuffix(Path(name).suffix), Path(name).suffix.lower()
        for ending in _COMPANIONS.get(suffix, ()):
            owners.setdefault(stem + ending, stem + ending if ending.endswith(".csv") else name)
    present = [name for name in owners if (folder / name).is_file()]

    def ours(name: str) -> bool:
        if not (folder / name).is_file():
            return True
        return ledger.untouched(name) or ledger.has_our_content(name, fresh / name)

    theirs = [name for name in present if not ours(owners[name])]
    kept = [name for name in present if name in theirs or (another and name in outgoing)]
    stays = {n for n in present if n == _LASTING or (folder / n).resolve() in needed} - set(new)
    said = [f"The folder held the results of `emsgeo {before}`."] if another else []
    if theirs:
        said.append(f"emsgeo did not write {listed(theirs)}, or it has been changed since.")
    if kept:
        said.append(f"What was in the way is kept in {kept_in}, beside the new files.")
    return [name for name in present if name not in stays], kept, " ".join(said)


def _summary(folder: Path) -> dict[str, Any]:
    """The folder's summary.json, if emsgeo wrote it."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary = json.loads((folder / SUMMARY).read_text("utf-8"))
        if summary["command"] and all(isinstance(name, str) for name in summary["files"]):
            return summary
    return {}


def _earlier_files(folder: Path) -> list[str]:
    summary = _summary(folder)
    names = [*summary["files"], SUMMARY] if summary else []
    plain = [n for n in names if not Path(n).is_absolute() and ".." not in Path(n).parts]
    return [n for n in plain if (folder / n).resolve().is_relative_to(folder.resolve())]


def _swap(folder: Path, leaving: list[str]) -> None:
    staging = folder / _STAGING
    new = sorted(files_in(staging / "new"), key=lambda name: name == SUMMARY)
    for name in new:
        flush_to_disk(staging / "new" / name)
    with writing_whole(staging / "journal.json") as journal:
        journal.write_text(json.dumps(new), encoding="utf-8")
    for name in sorted(leaving, key=lambda name: name != SUMMARY):
        _move(folder / name, staging / "old" / name)
    for name in new:
        _move(staging / "new" / name, folder / name)
    (staging / "journal.json").unlink()
    for name in leaving:
        with suppress(OSError):  # Only an empty subfolder goes.
            (folder / name).parent.rmdir()


def _undo(folder: Path) -> None:
    """Undo a swap that failed or was killed half way."""
    staging = folder / _STAGING
    journal = staging / "journal.json"
    if journal.exists():
        for name in reversed(json.loads(journal.read_text("utf-8"))):
            if not (staging / "new" / name).exists() and (folder / name).is_file():
                _move(folder / name, staging / "new" / name)
        for name in sorted(files_in(staging / "old"), key=lambda name: name == SUMMARY):
            _move(staging / "old" / name, folder / name)
        journal.unlink()


def _roll_back(folder: Path) -> None:
    _undo(folder)
    shutil.rmtree(folder / _STAGING, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
