"""The algorithms whose forms were generated from the engine's settings."""

from __future__ import annotations

import hashlib
import shutil
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingParameterFileDestination

from ..engine.study_file import study_text
from ..sources import hand_over
from ..widgets import add_inputs, default_of, is_given, read_input
from .base import Run
from .command import CommandAlgorithm


class FromForm(CommandAlgorithm):
    """Writes the form's values as a study file, and runs the form's command on it."""

    def __init__(self, form: dict[str, Any]) -> None:
        super().__init__()
        self.form = form

    def createInstance(self) -> FromForm:
        return FromForm(self.form)

    def initAlgorithm(self, configuration: Any = None) -> None:
        add_inputs(self, self.form["inputs"])
        self.add_results()
        study = QgsProcessingParameterFileDestination(
            "RESULT_STUDY", "Study file", "Study files (*.toml)", None, True, False
        )
        study.setHelp("Saves these settings and layers as a study, to run again or to script.")
        self.addParameter(study)

    def arguments(self, run: Run) -> list[str | Path]:
        folder = run.new_folder()
        study = self._study(run, folder)
        path = folder / "study.toml"
        path.write_text(study_text(study), encoding="utf-8")
        kept = run.read("FileOutput", "RESULT_STUDY")
        if kept:
            _save(study, folder, Path(kept).absolute(), self.form["command"])
            run.results["RESULT_STUDY"] = kept
        return [self.form["command"], path]

    def _study(self, run: Run, folder: Path) -> dict[str, Any]:
        study: dict[str, Any] = {"format": self.form["study_format"]}
        filled_by: dict[tuple[str, str], str] = {}
        for entry in self.form["inputs"]:
            section, key = entry["section"], entry.get("key")
            if entry["type"] == "layer":
                values = self._layer(run, entry, folder) if is_given(run, entry["name"]) else {}
            else:
                value = read_input(run, entry)
                # An untouched default is left out, so that a calibration may supply the value.
                untouched = value == default_of(entry) and not entry.get("required")
                values = {} if value is None or untouched else {key: value}
            if values and key is None:
                study[section] = values[None]
            elif values:
                earlier = filled_by.setdefault((section, key), entry["label"])
                if earlier != entry["label"]:
                    raise QgsProcessingException(
                        f'"{earlier}" and "{entry["label"]}" are both filled in. Clear one.'
                    )
                study.setdefault(section, {}).update(values)
        if "model" in self.form:
            study["model"] = {"name": self.form["model"], **study.get("model", {})}
        return study

    def _layer(self, run: Run, entry: dict[str, Any], folder: Path) -> dict[Any, Any]:
        columns = {
            other["key"]: run.read("String", other["name"])
            for other in self.form["inputs"]
            if other.get("parent") == entry["name"]
        }
        path, layer_name = hand_over(run, entry, columns, folder / entry["name"].lower())
        return {entry["key"]: path, **({"layer": layer_name} if layer_name else {})}


def _save(study: dict[str, Any], exports: Path, path: Path, command: str) -> None:
    """Write the study where the user asked, with the layers that exist only in QGIS beside it."""

    def lasting(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: lasting(item) for key, item in value.items()}
        if isinstance(value, list):
            return [lasting(item) for item in value]
        if not isinstance(value, Path):
            return value
        if exports in value.parents:
            # Named by content, so that no other study's data, and no input, is overwritten.
            digest = hashlib.sha256(value.read_bytes()).hexdigest()[:8]
            copy = path.with_name(f"{path.stem}-data") / f"{value.stem}-{digest}{value.suffix}"
            if not copy.exists():
                copy.parent.mkdir(exist_ok=True)
                shutil.copyfile(value, copy)
            value = copy
        return value.relative_to(path.parent) if path.parent in value.parents else value

    path.parent.mkdir(parents=True, exist_ok=True)
    heading = f"# Saved from QGIS, for the command: emsgeo {command}\n"
    path.write_text(heading + study_text(lasting(study)), encoding="utf-8")
