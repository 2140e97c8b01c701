"""Named scenarios: each a folder of the engine's results, and a group of layers.

The folders are the record. A scenario is whole even if the project was not saved after it.
"""

from __future__ import annotations

import json
import shutil
import time
import uuid
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer

from ... import layer_groups
from ...engine.folders import new_folder
from ...results import styles_by_layer
from ...styling import apply_styles
from .draft import Stations
from .home import Home

_PREFIX = "scenario "
_RECORD = "scenario.json"
_DISCARDED = "discarded.json"
_FORMAT = 1
# From the top of the map down, and whether each shows at first.
_LAYERS = (
    ("stations", "Stations", True),
    ("closed_stations", "Closed stations", True),
    ("service_areas", "Service areas", False),
    ("drive_times", "Drive times", False),
    ("roads", "Roads reached in time", True),
    ("demand", "Zones reached in time", True),
)
# The engine's names for them, the one that allows for busy vehicles first.
_CHANCE_STYLES = ("On time, with busy vehicles allowed for", "Chance of arrival in time")
_CHANGE_STYLES = (
    "Change with busy vehicles allowed for, in points",
    "Change from today, in points",
)


@dataclass
class Scenario:
    folder: Path
    record: dict[str, Any]  # its name, stations, figures, and the inputs' fingerprint

    @property
    def key(self) -> str:
        return _PREFIX + self.record["key"]

    @property
    def name(self) -> str:
        return self.record["name"]

    @property
    def stations(self) -> Stations:
        return self.record["stations"]

    def write(self) -> None:
        partial = self.folder / f".{_RECORD}"
        partial.write_text(json.dumps(self.record, indent=1), encoding="utf-8")
        partial.replace(self.folder / _RECORD)


class Scenarios:
    def __init__(self, project: Any, home: Home) -> None:
        self._project, self._home = project, home
        self.all: list[Scenario] = []

    @property
    def _folder(self) -> Path:
        return self._home.path / "scenarios"

    def load(self) -> list[str]:
        """Read the folders, and bring the layer tree into line. Returns what went wrong."""
        self.all, faults = [], []
        for path in self._folder.glob(f"*/{_RECORD}"):
            try:
                record = json.loads(path.read_text(encoding="utf-8"))
                needed = {"key", "name", "made", "stations", "figures", "inputs"}
                if record["format"] > _FORMAT or needed - set(record):
                    raise ValueError
                self.all.append(Scenario(path.parent, record))
            except (OSError, ValueError, KeyError, TypeError):
                faults.append(f"{path} is damaged, or from a newer emsgeo, so it is left out.")
        self.all.sort(key=lambda scenario: scenario.record["made"])
        for path in self._folder.glob(f"*/{_DISCARDED}"):
            layer_groups.remove(self._project, _PREFIX + path.read_text(encoding="utf-8"))
        shown = layer_groups.shown_key(self._project)
        for scenario in self.all:
            group = self.group_of(scenario)
            if scenario.key == shown and not group.itemVisibilityChecked():
                layer_groups.show(group)
        return faults

    def find(self, key: str) -> Scenario | None:
        return next((scenario for scenario in self.all if scenario.key == key), None)

    def free_name(self, wanted: str) -> str:
        taken = {scenario.name.casefold() for scenario in self.all}
        names = (wanted + (f" ({n})" if n > 1 else "") for n in count(1))
        return next(name for name in names if name.casefold() not in taken)

    def add(
        self, name: str, results: Path, answer: dict[str, Any], instead: Scenario | None = None
    ) -> Scenario:
        """Keep the folder `results`, of which the engine gave this `answer`."""
        folder = new_folder(self._folder, name)
        for path in results.iterdir():
            shutil.move(str(path), str(folder / path.name))
        own = {"format": _FORMAT, "key": uuid.uuid4().hex, "name": self.free_name(name)}
        scenario = Scenario(folder, {**own, "made": time.time(), **answer})
        if instead is not None:
            scenario.record.update(name=instead.name, made=instead.record["made"])
        scenario.write()
        if instead in self.all:
            self.discard(instead)
        self.all = sorted([*self.all, scenario], key=lambda one: one.record["made"])
        return scenario

    def rename(self, scenario: Scenario, name: str) -> None:
        same = name.casefold() == scenario.name.casefold()
        scenario.record["name"] = name if same else self.free_name(name)
        scenario.write()
        self.group_of(scenario).setName(scenario.name)

    def discard(self, scenario: Scenario) -> None:
        """Its files stay until `sweep`, since the project as last saved still shows them."""
        (scenario.folder / _DISCARDED).write_text(scenario.record["key"], encoding="utf-8")
        (scenario.folder / _RECORD).unlink()
        self.all.remove(scenario)
        layer_groups.remove(self._project, scenario.key)

    def sweep(self) -> None:
        for path in list(self._folder.glob(f"*/{_DISCARDED}")):
            shutil.rmtree(path.parent, ignore_errors=True)

    def shows_change(self, scenario: Scenario) -> bool:
        styles = (layer.styleManager().currentStyle() for layer in self._layers(scenario))
        return any(style in _CHANGE_STYLES for style in styles)

    def set_map(self, scenario: Scenario, shows_change: bool) -> None:
        wanted = _CHANGE_STYLES if shows_change else _CHANCE_STYLES
        for layer in self._layers(scenario):
            manager = layer.styleManager()
            offered = [style for style in wanted if style in manager.styles()]
            if offered:
                manager.setCurrentStyle(offered[0])

    def _layers(self, scenario: Scenario) -> list[Any]:
        group = layer_groups.find(self._project, scenario.key)
        return [] if group is None else [n.layer() for n in group.findLayers() if n.layer()]

    def group_of(self, scenario: Scenario) -> Any:
        """Its layers, which are loaded again if they were removed or have lost their file."""
        path, layers = scenario.folder / "result.gpkg", self._layers(scenario)
        group = layer_groups.find(self._project, scenario.key)
        lost = not layers or any(not o.isValid() and path.name in o.source() for o in layers)
        if group is not None and not (lost and path.is_file()):
            return group
        group = layer_groups.new_plan(self._project, scenario.key, scenario.name)
        group.setExpanded(False)
        styles = styles_by_layer(path) if path.is_file() else {}
        for name, title, visible in _LAYERS:
            if name in styles:
                options = QgsVectorLayer.LayerOptions(False)
                layer = QgsVectorLayer(f"{path}|layername={name}", title, "ogr", options)
                layer.setReadOnly(True)
                apply_styles(layer, styles[name])
                layer_groups.add_layer(self._project, group, layer, visible=visible)
        return group
