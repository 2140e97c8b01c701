"""Rewrite the tables of keys in study-file.md from the settings classes."""

import json
from pathlib import Path

from pydantic.fields import FieldInfo

from emsgeo.core.parameters import Parameters, choices
from emsgeo.domain.service import CallClass
from emsgeo.domain.targets import Target
from emsgeo.models import REGISTRY, model_class
from emsgeo.models.bases.base import Model
from emsgeo.models.bases.siting import SitingModel
from emsgeo.operations.roster.settings import OwnShifts
from emsgeo.simulation.settings import Availability, Period
from emsgeo.study.settings.schema import SECTIONS
from emsgeo.travel.delays import Delay

PAGE = Path(__file__).with_name("study-file.md")
MARK = "<!-- Below this line: python docs/build_reference.py -->"
LISTS: dict[str, type[Parameters]] = {
    "classes": CallClass,
    "targets": Target,
    "travel.delays": Delay,
    "simulation.periods": Period,
    "simulation.availability": Availability,
    "roster.own_shifts": OwnShifts,
}


def row(key: str, field: FieldInfo) -> str:
    if field.is_required():
        default = "required"
    else:
        default = "" if field.default in (None, (), {}) else f"`{json.dumps(field.default)}`"
    among = ", ".join(f"`{json.dumps(choice)}`" for choice in choices(field.annotation))
    meaning = f"{field.description}{f' Choices: {among}.' if among else ''}"
    return f"| `{key}` | {default} | {meaning.replace('|', '/')} |"


def section(heading: str, fields: dict[str, FieldInfo], shown: dict[str, str]) -> str:
    """A table of keys. One that an earlier table has word for word is only named."""
    if not fields:
        return ""
    name = heading.split("`")[1].removeprefix("name = ").strip('"')
    rows, repeated = [], dict[str, list[str]]()
    for key, field in fields.items():
        if (home := shown.setdefault(row(key, field), name)) == name:
            rows.append(row(key, field))
        else:
            repeated.setdefault(home, []).append(f"`{key}`")
    parts = [heading]
    if rows:
        parts.append("\n".join(["| Key | Default | Meaning |", "| --- | --- | --- |", *rows]))
    if repeated:
        groups = (f"{', '.join(keys)} as in `{home}`" for home, keys in repeated.items())
        parts.append(f"It {'also ' if rows else ''}takes {'; '.join(groups)}.")
    return "\n\n".join(parts) + "\n"


def own_fields(model: type[Model]) -> dict[str, FieldInfo]:
    inherited = {key: field.description for key, field in SitingModel.model_fields.items()}
    return {k: f for k, f in model.model_fields.items() if inherited.get(k) != f.description}


def page() -> str:
    intro = (
        '## `[model]`\n\n`name` picks the model, and is `"goal"` if left out. All take these keys.'
    )
    tables = {f"## `[{name}]`": kind.model_fields for name, kind in SECTIONS.items()}
    tables |= {f"## `[[{name}]]`": kind.model_fields for name, kind in LISTS.items()}
    tables[intro] = SitingModel.model_fields
    for name in REGISTRY:
        tables[f'### [`name = "{name}"`](models/{name}.md)'] = own_fields(model_class(name))
    shown: dict[str, str] = {}
    parts = [section(heading, fields, shown) for heading, fields in tables.items()]
    head = PAGE.read_text("utf-8").partition(MARK)[0]
    return f"{head}{MARK}\n\n" + "\n".join(filter(None, parts))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
