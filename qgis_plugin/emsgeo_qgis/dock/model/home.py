"""The folder beside the project in which the dock keeps its study and its scenarios."""

from __future__ import annotations

import json
import shutil
import tempfile
import uuid
from functools import lru_cache
from pathlib import Path
from typing import Any

from qgis.core import QgsDataProvider
from qgis.PyQt.QtCore import QTemporaryDir

from ...engine.folders import new_folder

_SCOPE = "emsgeo"


def remember(project: Any, key: str, value: Any) -> None:
    project.writeEntry(_SCOPE, key, json.dumps(value))


def recall(project: Any, key: str) -> Any:
    try:
        return json.loads(project.readEntry(_SCOPE, key)[0])
    except ValueError:
        return None


@lru_cache(maxsize=1)
def _scratch() -> Any:
    # Not Processing's own, whose files would be copied for the engine until the project is saved.
    return QTemporaryDir(f"{tempfile.gettempdir()}/emsgeo-XXXXXX")


def clear_scratch() -> None:
    _scratch.cache_clear()


def scratch_folder() -> Path:
    """An empty folder, which goes when the plugin is unloaded."""
    return new_folder(Path(_scratch().path()), uuid.uuid4().hex[:8])


class Home:
    """Temporary until the project has a file, and copied whenever it is saved under a new name."""

    def __init__(self, project: Any) -> None:
        self._project = project
        self._owner = self._project_file()
        if self._owner is None:
            self.path = scratch_folder()
        else:
            name = Path(recall(project, "home") or f"{self._owner.stem}-emsgeo").name
            self.path = self._owner.parent / name

    @property
    def lasts(self) -> bool:
        return self._owner is not None

    def follow_project(self) -> bool:
        """Copy the folder beside the project, and say so, if that has a new file."""
        owner, before = self._project_file(), self.path
        if owner is None or owner == self._owner:
            return False
        if not (before.is_dir() and any(before.iterdir())):
            self._owner, self.path = owner, owner.with_name(f"{owner.stem}-emsgeo")
            return True
        after = new_folder(owner.parent, f"{owner.stem}-emsgeo")
        after.rmdir()
        shutil.copytree(before, after, ignore=shutil.ignore_patterns("*-shm"))
        self._owner, self.path = owner, after
        remember(self._project, "home", after.name)
        for layer in self._project.mapLayers().values():
            file, bar, rest = layer.source().partition("|")
            if layer.providerType() == "ogr" and before in Path(file).parents:
                source = f"{after / Path(file).relative_to(before)}{bar}{rest}"
                layer.setDataSource(source, layer.name(), "ogr", QgsDataProvider.ProviderOptions())
        return True

    def _project_file(self) -> Path | None:
        storage = self._project.projectStorage()
        if storage is None:
            name = self._project.absoluteFilePath()
        elif storage.type() == "geopackage":  # QGIS names the file only once it exists.
            name = self._project.fileName().partition(":")[2].rpartition("?")[0]
        else:  # Empty for a project in a database server.
            name = storage.filePath(self._project.fileName())
        return Path(name) if name else None
