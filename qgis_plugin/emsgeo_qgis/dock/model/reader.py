"""Keeping the engine's reading of the inputs up to date, as the user picks and edits them."""

from __future__ import annotations

import contextlib
import copy
import shutil
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ... import bundle
from ...engine.child import EngineError
from ...engine.study_file import study_text
from ...form_words import FormWords
from ...other_settings import add_other_settings
from .handing_over import HandOver
from .home import Home, scratch_folder
from .inputs import COLUMNS, NUMBERS, ROLES, Files, Inputs
from .jobs import Job, Jobs

_PAUSE_MILLISECONDS = 700  # so that several quick changes are read once
_LAYER_SIGNALS = (
    "dataChanged",
    "layerModified",
    "updatedFields",
    "subsetStringChanged",
    "crsChanged",
    "willBeDeleted",
)


class Reader(QObject):
    changed = pyqtSignal()
    has_read = pyqtSignal()
    failed = pyqtSignal(object)

    def __init__(self, project: Any, jobs: Jobs, home: Home) -> None:
        super().__init__()
        self._project, self._jobs, self._home = project, jobs, home
        self.inputs = Inputs.of(project)
        self.reading: dict[str, Any] | None = None  # the latest, which may be out of date
        self._current = False
        self._handed: dict[str, HandOver] = {}
        self._watched: list[Any] = []
        self._words = FormWords(_fields_and_other_keys(), other_settings="“Other settings”")
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.read)
        self._watch()

    @property
    def study(self) -> Path:
        return self._home.path / "study.toml"

    @property
    def ready(self) -> bool:
        return self._current and self.reading is not None and not self.reading["errors"]

    @property
    def is_reading(self) -> bool:
        return self._timer.isActive() or self._jobs.has("read")

    def words(self, message: str) -> str:
        """The engine's message with the dock's labels in place of the study's keys."""
        words = self._words
        words.layer_names.clear()
        for role, handed in self._handed.items():
            layer = self._project.mapLayer(self.inputs.picked.get(role, {}).get("layer", ""))
            if layer is not None and handed.found and handed.found[1] is None:
                words.layer_names[handed.found[0].name] = layer.name()
        return words(message.replace("calibrate.toml: ", ""))

    def pick(self, role: str, source: dict[str, Any] | None) -> None:
        """`source` names a "layer" or a "file"; None clears the role."""
        self.inputs.picked.pop(role, None)
        self._jobs.supersede(f"read {role}")
        if source is not None:
            self.inputs.picked[role] = source
        if role == "roads":
            self.inputs.wording = {}  # It is no longer the sample.
        self._handed.pop(role, None)
        self._watch()
        self.edited()

    def use(self, inputs: Inputs) -> None:
        self.inputs = inputs
        for job in self._jobs.open:
            job.superseded = job.superseded or job.kind.startswith("read")
        self._watch()
        inputs.keep_in(self._project)
        self.read_afresh()

    def use_column(self, role: str, key: str, name: str) -> None:
        picked = self.inputs.picked[role]
        picked.setdefault("columns", {})[key] = name
        picked["guessed"] = [other for other in picked.get("guessed", ()) if other != key]
        self._handed.pop(role, None)
        self.edited()

    def edited(self) -> None:
        """To be called after any change to `inputs`."""
        self.inputs.keep_in(self._project)
        self._outdate()

    def read(self) -> None:
        self._timer.stop()
        self._current = False
        try:
            if bundle.installation().is_set_up():
                self._submit()
        except QgsProcessingException as error:
            self.failed.emit(error)
        self.changed.emit()

    def read_afresh(self) -> None:
        self._handed.clear()
        self.read()

    def close(self) -> None:
        self._timer.stop()
        self._unwatch()

    def _submit(self) -> None:
        for role, picked in self.inputs.picked.items():
            if role not in self._handed:
                # A copy of single calls must not travel with the project.
                calls = picked.get("found", {}).get("lists_calls", "found" not in picked)
                private = role == "log" or (role == "demand" and calls)
                folder = scratch_folder() if private else self._home.path / "data"
                self._handed[role] = HandOver(self._project, role, picked, folder)
        unseen = [
            role
            for role, picked in self.inputs.picked.items()
            if "found" not in picked and role != "roads"
        ]
        if unseen:
            self._describe(unseen[0])
        elif "roads" in self.inputs.picked:
            inputs, handed, home = copy.deepcopy(self.inputs), dict(self._handed), self._home.path
            self._jobs.submit(
                "Reading the inputs",
                lambda job: _read(job, inputs, handed, home),
                self._arrived,
                self.failed.emit,
                "read",
            )

    def _describe(self, role: str) -> None:
        """Find its columns, and guess which to use."""
        handed, picked = self._handed[role], self.inputs.picked[role]

        def work(job: Job) -> dict[str, Any]:
            path, layer = handed.file(job)
            return job.ask("describe", role=role, path=path, layer=layer)

        def arrived(found: dict[str, Any]) -> None:
            guesses = found.pop("guesses")
            picked["found"] = found
            if "columns" not in picked:
                picked.update(columns=guesses, guessed=list(guesses))
            self._handed.pop(role, None)  # The columns in use decide whether it is copied.
            self.inputs.keep_in(self._project)
            self.read()

        self._jobs.submit("Reading the columns", work, arrived, self.failed.emit, f"read {role}")

    def _arrived(self, reading: dict[str, Any]) -> None:
        self.reading, self._current = reading, True
        self.has_read.emit()

    def _outdate(self) -> None:
        self._current = False
        for kind in ("read", "figures"):
            self._jobs.supersede(kind)
        self._timer.start(_PAUSE_MILLISECONDS)
        self.changed.emit()

    def _layer_changed(self) -> None:
        for role, picked in self.inputs.picked.items():
            if "layer" in picked:
                self._handed.pop(role, None)
                picked.pop("found", None)
        self._outdate()

    def _watch(self) -> None:
        self._unwatch()
        for key in {picked.get("layer", "") for picked in self.inputs.picked.values()}:
            layer = self._project.mapLayer(key)
            if isinstance(layer, QgsVectorLayer):
                self._watched.append(layer)
                for name in _LAYER_SIGNALS:
                    getattr(layer, name).connect(self._layer_changed)

    def _unwatch(self) -> None:
        for layer in self._watched:
            for name in _LAYER_SIGNALS:
                with contextlib.suppress(RuntimeError, TypeError):  # The layer is gone.
                    getattr(layer, name).disconnect(self._layer_changed)
        self._watched = []


def _known_keys() -> list[dict[str, Any]]:
    return [entry for form in bundle.forms()["algorithms"] for entry in form["inputs"]]


def _fields_and_other_keys() -> list[dict[str, Any]]:
    fields = [*ROLES.values(), ("Rows to count", "calibration", "keep")]
    fields += [(text, section, key) for key, (text, section, _) in NUMBERS.items()]
    fields += [(text, ROLES[role][1], key) for role, key, text, _ in COLUMNS]
    others = {(one["section"], one["key"]) for one in _known_keys() if one.get("key")}
    return [
        *({"section": section, "key": key, "label": text} for text, section, key in fields),
        *({"section": section, "key": key, "hidden": True} for section, key in sorted(others)),
    ]


def _read(job: Job, inputs: Inputs, handed: dict[str, HandOver], home: Path) -> dict[str, Any]:
    files: Files = {role: one.file(job) for role, one in handed.items()}
    home.mkdir(parents=True, exist_ok=True)
    calibration = None
    learnt: dict[str, list[str]] = {"of_log": [], "warnings": []}
    if inputs.has_calibration:
        calibration = files["log"][0]
    elif "log" in files:
        study = _write(inputs.study(files, None), inputs.other, home / "calibrate.toml")
        learnt = job.ask("calibrate", study=study, out=home / "calibration")
        calibration = home / "calibration" / "calibration.json"
    study = _write(inputs.study(files, calibration), inputs.other, home / "study.toml")
    in_use = {path.parent for path, _ in files.values()}
    for folder in set(home.glob("data/" + "[0-9a-f]" * 8)) - in_use:
        shutil.rmtree(folder, ignore_errors=True)
    reading = job.ask("read", study=study, out=scratch_folder(), keep=home / "data")
    # The log's come first, since one that counts fire engines spoils every figure.
    ordered = dict.fromkeys([*learnt["of_log"], *reading["warnings"], *learnt["warnings"]])
    return {**reading, "warnings": list(ordered)}


def _write(study: dict[str, Any], other: str, path: Path) -> Path:
    try:
        add_other_settings(study, other, _known_keys(), path.parent.parent)
    except ValueError as error:
        raise EngineError(f"Other settings: {error}.") from None
    for section in study.values():
        for key, value in section.items() if isinstance(section, dict) else ():
            if isinstance(value, Path) and path.parent in value.parents:
                section[key] = value.relative_to(path.parent)
    heading = "# Written by the planning dock in QGIS, which will write over any change.\n"
    path.write_text(heading + study_text(study), encoding="utf-8")
    return path
