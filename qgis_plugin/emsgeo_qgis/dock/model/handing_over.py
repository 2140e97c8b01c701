"""The picked layers as files for the engine, each copied at most once until it changes."""

from __future__ import annotations

import hashlib
import shutil
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from ...engine.child import Cancelled
from ...sources import copy_source, features_due, ids_as_written, own_file
from .home import scratch_folder
from .inputs import ROLES
from .jobs import Job


class HandOver:
    """Made in the window's thread. `file` may then be called in another, even if the layer goes."""

    def __init__(self, project: Any, role: str, picked: dict[str, Any], folder: Path) -> None:
        self._label, section, _ = ROLES[role]
        self._folder = folder
        self.found: tuple[Path, str | None] | None = None
        self.context = QgsProcessingContext()
        self.context.setTransformContext(project.transformContext())
        if "file" in picked:
            self.found = Path(picked["file"]), None
            return
        layer = project.mapLayer(picked["layer"])
        if layer is None or not layer.isValid():
            raise QgsProcessingException(f"{self._label}: the layer is gone. Pick it again.")
        if not isinstance(layer, QgsVectorLayer):
            self.found = Path(layer.source()), None
            return
        columns = picked.get("columns", {})
        entry = {"section": section, "has_layer_key": True}
        whole = not layer.subsetString()
        self.found = own_file(layer, whole, entry, columns)
        if self.found is None:
            self._source, self._ids = _Snapshot(layer), ids_as_written(layer, columns.get("id"))
            self._due = features_due(layer, whole)

    def file(self, job: Job) -> tuple[Path, str | None]:
        if self.found is None:
            self.progress: Callable[[str, float], None] = job.progress
            self._job = job
            folder = scratch_folder() / "in"
            copy = copy_source(self, self._source, self._label, self._ids, folder, self._due)
            # Filed by content, so that one layer in two roles is one file.
            kept = self._folder / hashlib.sha256(copy.read_bytes()).hexdigest()[:8] / copy.name
            if not kept.exists():
                kept.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(str(copy), str(kept))
            self.found = kept, None
            del self._source
        return self.found

    def count(self, done: int, total: int) -> None:
        if done % 1000 == 0:
            if self._job.cancelled():
                raise Cancelled
            self.progress(f"Copying {self._label.lower()}", done / max(total, done))


class _Snapshot:
    """A layer as it is now, unsaved edits included, with the methods of a Processing source."""

    def __init__(self, layer: Any) -> None:
        self._features = QgsVectorLayerFeatureSource(layer)
        for name in ("fields", "wkbType", "sourceCrs", "sourceName", "featureCount"):
            value = getattr(layer, name)()
            setattr(self, name, lambda value=value: value)

    def getFeatures(self, request: Any, flags: Any) -> Any:
        return self._features.getFeatures(request)
