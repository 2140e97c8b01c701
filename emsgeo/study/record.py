"""summary.json: what was found, and all that it takes to find it again."""

import json
import math
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from emsgeo import __version__
from emsgeo.core.files import file_sha256
from emsgeo.core.files.publishing import SUMMARY
from emsgeo.readers.opening import matching_files
from emsgeo.study.settings.schema import SECTIONS, Study

RESULT_FORMAT = 1

_LIBRARIES = ("geopandas", "highspy", "numba", "numpy", "osmium", "pulp", "scipy", "shapely")
_SHAPEFILE_PARTS = {".shp", ".shx", ".dbf", ".prj", ".cpg"}


def provenance(study: Study, model_settings: Mapping[str, Any] | None) -> dict[str, Any]:
    """Versions, effective settings and the inputs' hashes."""
    settings = {name: getattr(study, name).model_dump(mode="json") for name in SECTIONS}
    settings["model"] = {
        "name": study.model.name,
        **(model_settings or study.model.model_dump(mode="json")),
    }
    settings["classes"] = [call_class.model_dump(mode="json") for call_class in study.classes]
    # Relative paths say the same, and give away nothing of the machine to whoever gets the file.
    for name, section in SECTIONS.items():
        keys = {key: f"{name}.{key}" for key in section.names_of_kind("path")}
        settings[name] |= {
            k: study.written[key] for k, key in keys.items() if key in study.in_force
        }
    return {
        "seed": study.model.seed,
        "settings": settings,
        "inputs": {
            key: {part.name: file_sha256(part) for part in parts_of(path)}
            for key, path in study.files.items()
        },
        "versions": {
            "emsgeo": __version__,
            "python": platform.python_version(),
            **{library: version(library) for library in _LIBRARIES},
        },
    }


def parts_of(path: Path) -> list[Path]:
    """The files that make up an input, of those that exist."""
    if path.is_dir():
        saved = path / SUMMARY
        return [saved] if saved.is_file() else sorted(p for p in path.iterdir() if p.is_file())
    if path.suffix.lower() == ".shp" and path.is_file():
        beside = (p for p in path.parent.iterdir() if p.stem == path.stem)
        return sorted(p for p in beside if p.suffix.lower() in _SHAPEFILE_PARTS)
    return [path] if path.is_file() else matching_files(path)


def input_files(study: Study, command: str) -> list[Path]:
    """The files that `command` must not write over."""
    # A run may well replace the plan that the study's other commands read.
    read_only_by = {"evaluate.": "evaluate", "compare.": "compare"}
    return [
        part
        for key, path in study.files.items()
        if all(command == own for start, own in read_only_by.items() if key.startswith(start))
        and not (command in ("calibrate", "backtest", "audit") and key == "study.calibration")
        for part in parts_of(path)
    ]


def plain(value: Any) -> Any:
    """The value in JSON's own types; NaN and infinity, which JSON lacks, become null."""
    if type(value) is float:  # Nearly all are, and the other tests are slow.
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def write_json(record: Mapping[str, Any], path: Path) -> None:
    text = json.dumps(plain(record), indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")
