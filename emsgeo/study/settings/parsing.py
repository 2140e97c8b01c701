"""From a study file's TOML to checked settings, with every fault reported at once."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from emsgeo.core.errors import InputError, suggestion
from emsgeo.core.files import check_format
from emsgeo.core.parameters import Parameters, is_keyword
from emsgeo.domain.service import CallClass
from emsgeo.domain.targets import Target
from emsgeo.models import model_class
from emsgeo.models.bases.rule_list import COUNT_KEYS
from emsgeo.study.settings.schema import SECTIONS, STUDY_FORMAT, Study


def parse_study(
    document: dict[str, Any], path: Path, *, shares_to_learn: bool
) -> tuple[Study, list[tuple[str, str]]]:
    """The study, and its faults by section. A faulty section is left at its defaults."""
    check_format(document.get("format", STUDY_FORMAT), STUDY_FORMAT, path.name)
    faults = [("", fault) for fault in _unknown_names(document)]

    def build(section: str, settings: type[Parameters], table: Any, **fallback: Any) -> Any:
        try:
            if not isinstance(table, dict):
                raise InputError(f"must be a section with keys below it, not {table!r}.")
            return settings(**_with_absolute_paths(settings, table, path.parent))
        except InputError as error:
            lines = (_with_home(line, section) for line in str(error).splitlines())
            faults.extend((section, f"[{section}] {line}") for line in lines)
            return settings(**fallback)

    sections = {name: build(name, kind, document.get(name, {})) for name, kind in SECTIONS.items()}

    def entries(name: str) -> list[Any]:
        if isinstance(listed := document.get(name, []), list):
            return listed
        faults.append((name, f"Write [[{name}]], with two brackets, above each one."))
        return []

    listed_classes = entries("classes")
    if shares_to_learn:
        listed_classes = [{"share": 1} | c if isinstance(c, dict) else c for c in listed_classes]
    classes = [build("classes", CallClass, entry, name="?", share=1) for entry in listed_classes]
    targets = [build("targets", Target, entry, mean_minutes=1) for entry in entries("targets")]

    keys = document.get("model", {})
    name = keys.get("name", "goal") if isinstance(keys, dict) else "goal"
    left_open = name == "goal" and isinstance(keys, dict) and set(keys).isdisjoint(COUNT_KEYS)
    try:
        chosen = model_class(str(name))
        if not isinstance(keys, dict):
            raise InputError(f'must be a section, with name = "{keys}" below it.')
        own = {key: value for key, value in keys.items() if key != "name"}
        model = chosen(**(own | {"stations": 1} if left_open else own))
    except InputError as error:
        lines = (_with_home(line, "model") for line in str(error).splitlines())
        faults.extend(("model", f"[model] {line}") for line in lines)
        model = model_class("goal").model_validate({"stations": 1})

    study = Study(
        path=path,
        files={"study": path} | _files(sections),
        model=model,
        stations_left_open=left_open,
        classes=tuple(classes),
        targets=tuple(targets),
        **sections,
    )
    if study.travel.matrix and study.names_roads:
        faults.append(("travel", "[network] and travel.matrix both give drive times. Keep one."))
    return study, faults


def _files(sections: Mapping[str, Parameters]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for section, settings in sections.items():
        for name in settings.names_of_kind("path"):
            value = getattr(settings, name)
            if isinstance(value, tuple):
                files |= {f"{section}.{name}.{n}": Path(p) for n, p in enumerate(value, 1)}
            elif value is not None and not is_keyword(type(settings), name, value):
                files[f"{section}.{name}"] = Path(value)
    return files


def _unknown_names(document: Mapping[str, Any]) -> list[str]:
    known = [*SECTIONS, "model", "classes", "targets", "format"]
    return [
        f"Unknown section [{name}]. {suggestion(name, known)}"
        if isinstance(value, dict | list)
        else _with_home(f'Unknown key "{name}". It stands above every section.', "")
        for name, value in document.items()
        if name not in known
    ]


def _with_home(fault: str, section: str) -> str:
    """Point a key that stands in the wrong section to the right one."""
    if not fault.startswith('Unknown key "'):
        return fault
    key = fault.split('"')[1]
    owners = {**SECTIONS, "model": model_class("goal")}
    homes = [f"[{n}]" for n, kind in owners.items() if key in kind.model_fields and n != section]
    return f"{fault} It is a key of {' and '.join(homes)}." if homes else fault


def _with_absolute_paths(
    settings: type[Parameters], table: Mapping[str, Any], folder: Path
) -> dict[str, Any]:
    resolved = dict(table)
    for name in settings.names_of_kind("path"):
        value = table.get(name)
        if isinstance(value, list | tuple):
            resolved[name] = [absolute_path(name, item, folder) for item in value]
        elif value is not None and not is_keyword(settings, name, value):
            resolved[name] = absolute_path(name, value, folder)
    return resolved


def absolute_path(key: str, value: Any, folder: Path) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise InputError(f"{key} = {value!r} is not a path. Give a file's name in quotes.")
    text = str(value)
    if not text.isprintable() and any(ord(character) < 32 for character in text):
        raise InputError(
            f"{key} = {text!r}: inside double quotes a backslash starts an escape. "
            "Write the path with forward slashes, or put it in single quotes."
        )
    # A study written on Windows should open anywhere.
    return str(folder / os.path.expanduser(text.replace("\\", "/")))  # noqa: PTH111
