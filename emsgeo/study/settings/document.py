"""A study file as plain TOML: reading it, and replacing single settings."""

import copy
import re
import tomllib
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from emsgeo.core.errors import InputError
from emsgeo.readers.text import decode_text

# What is usually behind a line that TOML refuses.
_HINTS = (
    ("[“”„‘’«»]", 'Use straight quotes (") in place of curly ones.'),
    (r"\\", "Write paths with forward slashes, or put them in single quotes."),
    (r"=\s*\d+,\d+\s*(#|$)", "Write decimals with a point, and no thousands separators."),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\s*(#|$)", "Write true or false."),
    (r"=\s*(?!true|false)[^\s\d\"'\[{+-]", "Put text in double quotes."),
    ("\u00a0", "The line has a no-break space; type an ordinary one."),
)


def read_document(path: Path) -> dict[str, Any]:
    text = decode_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(place[1]) - 1 if place else -1].strip()
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
        remedy = hint or "Each line must be a [section] or key = value, and stand only once."
        raise InputError(f"{path.name} is not valid TOML: {error}.\n  {line}\n{remedy}") from None


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML if it is that, else plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def parse_values(text: str) -> list[Any]:
    """A list typed on the command line: 4,6,8 or 4..10, or a TOML array."""
    if span := re.fullmatch(r"\s*(\d+)\s*\.\.\s*(\d+)\s*", text):
        return list(range(int(span[1]), int(span[2]) + 1))
    array = parse_value(text)
    return array if isinstance(array, list) else [parse_value(v.strip()) for v in text.split(",")]


def split_key(key: str) -> tuple[str, str, str]:
    """The section, the entry of a list such as [[classes]] or else "", and the key's own name."""
    section, _, rest = key.partition(".")
    entry, _, name = rest.rpartition(".")
    return section, entry, name


def matches(key: str, patterns: str) -> bool:
    """In the patterns a class's or a target's key is "classes.share", and "-" takes keys out."""
    plain = ".".join(split_key(key)[::2])
    hits = [word for word in patterns.split() if fnmatchcase(plain, word.removeprefix("-"))]
    return bool(hits) and not hits[-1].startswith("-")


def written_settings(document: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting, by a key as `with_overrides` takes it."""
    tables = {name: table for name, table in document.items() if isinstance(table, dict)}
    for name, entries in document.items():
        if isinstance(entries, list):
            numbered = ((n, one) for n, one in enumerate(entries, 1) if isinstance(one, dict))
            tables |= {f"{name}.{one.get('name') or n}": one for n, one in numbered}
    return {f"{name}.{key}": v for name, table in tables.items() for key, v in table.items()}


def with_overrides(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with keys such as "model.stations" or "classes.critical.share" replaced."""
    changed = copy.deepcopy(dict(document))
    for key, value in overrides.items():
        *parents, last = key.split(".")
        if not parents:
            raise InputError(f'"{key}" names no section. Write it like model.stations.')
        table: Any = changed
        if parents[0] in ("classes", "targets"):
            table = _entry(changed.get(parents[0]), key)
        else:
            for name in parents:
                table = table.setdefault(name, {}) if isinstance(table, dict) else None
        if not isinstance(table, dict):
            raise InputError(f'"{key}" cannot be set: the study has no table {".".join(parents)}.')
        if value is None:
            table.pop(last, None)
        else:
            table[last] = value
    return changed


def _entry(entries: Any, key: str) -> dict[str, Any] | None:
    """By its name, or else by its place from 1, unless some entry's name is a number."""
    tables = [one for one in entries if isinstance(one, dict)] if isinstance(entries, list) else []
    names, wanted = [str(one.get("name", "")) for one in tables], split_key(key)[1]
    if wanted not in names and not any(name.isdigit() for name in names):
        names = [str(place) for place in range(1, len(tables) + 1)]
    return tables[names.index(wanted)] if wanted and wanted in names else None
