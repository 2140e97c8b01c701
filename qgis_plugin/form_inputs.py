"""From the engine's settings to the inputs of a form. The input SECTION_KEY sets [section] key."""

import re
from collections.abc import Iterable, Iterator
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from emsgeo.core.parameters import Parameters

Entry = dict[str, Any]

_SECTION_LABELS = {"network": "Roads", "demand": "Zones", "montecarlo": "Monte Carlo"}
_LABELS = {
    "NETWORK_SOURCE": "Roads",
    "NETWORK_PLACE": "Place to download",
    "NETWORK_BBOX": "Extent to download",
    "NETWORK_BOUNDARY": "Area to download",
    "DEMAND_SOURCE": "Zones",
    "DEMAND_WEIGHT": "Weight of each zone, such as population",
    "DEMAND_CALLS_PER_HOUR": "Calls per hour in the whole region",
    "SITES_SOURCE": "Candidate sites",
    "SITES_VEHICLES": "Today's vehicles at each site",
    "SERVICE_STANDARD_MINUTES": "Response time standard (minutes)",
    "SERVICE_BUSY_MINUTES": "Time that a call keeps a vehicle busy (minutes)",
    "STUDY_CALIBRATION": "Calibration, from a CAD log",
    "TRAVEL_DELAY_MINUTES": "Call handling and turnout (minutes)",
    "TODAY_SOURCE": "Today's stations, if they are not among the sites",
    "TODAY_VEHICLES": "Today's vehicles at each of those stations",
    "NETWORK_RADIUS_KM": "Radius around the place, if it has no outline (km)",
    "MODEL_RELIABILITY": "Chance that a station has a vehicle free",
    "MODEL_ADD_STATIONS": "Stations to add to today's",
    "MODEL_MAX_CLOSURES": "Most of today's stations to close",
    "FLEET_MAX_CLOSURES": "Most of today's stations to close",
    "MODEL_MAX_OPENINGS": "Most new stations to open",
    "FLEET_MAX_OPENINGS": "Most new stations to open",
    "SITES_REQUIRED": "Sites: column that marks those that must be open",
    "SIMULATION_TRANSPORT_SHARE": "Calls that go on to a hospital",
    "FLEET_TARGET_SHARE": "Calls to reach in time (fractile target)",
    "FLEET_VEHICLES": "Number of vehicles, in place of a target",
    "CALIBRATION_ORIGIN": "Site from which the vehicle set off",
    "MODEL_NAME": "Model",
    "MODEL_STATIONS": "Number of stations",
    "MODEL_VEHICLES": "Number of vehicles",
    "CALIBRATION_SOURCE": "CAD log",
    "CALIBRATION_KEEP": "Rows to keep",
    "CALIBRATION_TRAVEL_KEEP": "Rows to fit drive times on",
    "EVALUATE_PLAN": "Saved plan (its summary.json), in place of today's layout",
    "COMPARE_PLANS": "Saved plans (their summary.json files)",
    "ALTERNATIVES_COUNT": "Number of layouts",
    "ALTERNATIVES_WITHOUT": "Ids of the sites that fell through",
    "SWEEP_SETTING": "Setting to vary",
}
_SHARE_KEY = re.compile("share|fraction|probability|reliability|floor")
_WORDS = {"cv": "CV", "sd": "SD", "crs": "CRS", "osm": "OSM", "url": "URL", "kmh": "km/h"}
# The paths that are picked among the project's layers, and their shapes; other paths are files.
_LAYERS = {
    "NETWORK_SOURCE": "lines",
    "NETWORK_BOUNDARY": "polygons",
    "TRAVEL_MATRIX": "table",
    "TRAVEL_DEMAND_MATRIX": "table",
    "SIMULATION_HOSPITALS": "table",
}
# Second ways to give a setting, for what a layer picker cannot hold.
_ALSO = {
    "NETWORK_SOURCE": ("NETWORK_FILE", "file", "Roads: OpenStreetMap or GraphML file"),
    "DEMAND_SOURCE": ("DEMAND_RASTER", "raster", "Zones: population raster"),
}
_HINTS = {
    "texts": "Put a semicolon between items.",
    "numbers": "Put a comma between values, as in 4, 5, 6.",
    "json": 'Written as JSON, such as [["a", "b"], ["c"]].',
    "pairs": "Give each name a row; put a semicolon between several values.",
}


def section_inputs(section: str, settings: type[Parameters]) -> list[Entry]:
    entries: list[Entry] = []
    for key, field in settings.model_fields.items():
        if key != "layer":  # It comes with the layer that the user picks.
            entries += _field_inputs(section, key, field)
    for entry in entries:
        if entry["key"] == "source":
            entry["has_layer_key"] = "layer" in settings.model_fields
    return entries


def merged(forms: Iterable[list[Entry]]) -> list[Entry]:
    """One form for several models. What they disagree on is left unset, for the model to fill."""
    by_name: dict[str, Entry] = {}
    for entry in (entry for form in forms for entry in form):
        known = by_name.setdefault(entry["name"], dict(entry))
        known.pop("required", None)
        for key in ("default", "minValue", "maxValue"):
            if known.get(key) != entry.get(key):
                known.pop(key, None)
        if known["type"] == "boolean" and "default" not in known:
            known |= _YES_NO
        if "options" in known:
            known["options"] = known["options"] | entry.get("options", {})
    return list(by_name.values())


def rows_input(
    section: str, settings: type[Parameters], label: str, help: str, *, width: int
) -> Entry:
    """A table with a row for each [[section]], and a column for each of its first keys.

    Scripts give its cells as one flat list, so its width can never change.
    """
    columns = [
        {
            "key": key,
            "label": words(key),
            "kind": "share" if key == "share" else _text_kind(field.annotation),
        }
        for key, field in list(settings.model_fields.items())[:width]
    ]
    return {
        **{"name": section.upper(), "section": section, "type": "rows", "columns": columns},
        **{"label": label, "help": help, "advanced": True},
    }


def words(key: str) -> str:
    """A key as a label: max_wait_minutes is "Max wait (minutes)"."""
    text = " ".join(_WORDS.get(word, word) for word in key.split("_"))
    text = re.sub(r" (minutes|seconds|metres|km|km/h per minute)$", r" (\1)", text)
    return text[0].upper() + text[1:]


def with_section(entry: Entry) -> str:
    """The label under Advanced, where many sections stand together."""
    label, section = entry["label"], entry["section"]
    heading = _SECTION_LABELS.get(section, words(section))
    if label.startswith(heading.rstrip("s")):
        return label
    return f"{heading}: {label if label[:2].isupper() else label[0].lower() + label[1:]}"


def _choice(values: Iterable[Any]) -> Entry:
    """`options` gives the value behind each name. QGIS refuses a name that holds a comma."""
    names = {".": "point", ",": "comma"}
    return {"type": "choice", "options": {names.get(one, str(one)): one for one in values}}


_YES_NO = {"type": "choice", "options": {"yes": True, "no": False}}


def _field_inputs(section: str, key: str, field: FieldInfo) -> Iterator[Entry]:
    extra: Any = field.json_schema_extra or {}
    name = f"{section}_{key}".upper()
    common = {"section": section, "key": key, "help": field.description or ""}
    common["description"] = common["help"]  # without the hints for its widget
    types = _alternatives(field.annotation)
    # A setting such as vehicles = 12 or { als = 3, bls = 5 } gets an input for each form.
    tables = [one for one in types if get_origin(one) is dict] if len(types) > 1 else []
    plain = [one for one in types if one not in tables]

    entry: Entry = {"name": name, "label": _LABELS.get(name, words(key)), **common}
    entry |= _widget(name, section, key, extra.get("kind"), plain)
    if key == "vehicles" and entry["type"] == "pairs":
        # Another model's plain number may stand on the same form.
        entry |= {"name": f"{name}_BY_TYPE", "label": "Number of vehicles, by type"}
    entry["advanced"] = bool(extra.get("advanced")) or name == "MODEL_MAX_VEHICLES_PER_STATION"
    if field.is_required() and not tables:
        entry["required"] = True
    elif not field.is_required():
        entry |= _default(field.get_default(call_default_factory=True), entry)
    if entry["type"] in ("integer", "number"):
        entry |= _bounds(field, entry["type"])
    if entry.get("maxValue") == 1 and _SHARE_KEY.search(key):
        entry |= {"share": True, "maxValue": 100, "label": f"{entry['label']} (share or %)"}
        entry["help"] += " 0.9, 90 and 90% are the same."
    yield _with_hint(entry)

    for table in tables:
        label = f"{entry['label']}, by type"
        second = {"name": f"{name}_BY_TYPE", "label": label, **common, **_pairs(table)}
        yield _with_hint(second | {"advanced": True})
    if name in _ALSO:
        other, kind, label = _ALSO[name]
        yield {"name": other, "type": kind, "label": label, **common, "advanced": True}


def _alternatives(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [one for part in get_args(annotation) for one in _alternatives(part)]
    return [] if annotation is NoneType else [annotation]


def _widget(name: str, section: str, key: str, kind: str | None, types: list[Any]) -> Entry:
    first = types[0]
    is_list = get_origin(first) in (tuple, list)
    if kind == "column":
        return {"type": "column", "parent": f"{section}_source".upper()}
    if name == "SIMULATION_MOVE_UP":  # A word or a path.
        return {"type": "text"}
    if kind == "path" and (name in _LAYERS or key == "source"):
        return {"type": "layer", "shape": _LAYERS.get(name, "table")}
    if kind == "path":
        return {"type": "files" if is_list else "file"}
    if key == "bbox":
        return {"type": "extent"}
    if types == [bool]:
        return {"type": "boolean"}
    if set(types) <= {int, float}:
        return {"type": "number" if float in types else "integer"}
    if len(types) == 1 and get_origin(first) is Literal:
        return _choice(get_args(first))
    if is_list and get_origin(get_args(first)[0]) is Literal:
        return _choice(get_args(get_args(first)[0])) | {"type": "choices"}
    if get_origin(first) is dict:
        return _pairs(first)
    return {"type": _text_kind(first)}


def _pairs(table: Any) -> Entry:
    columns = [
        {"key": "name", "label": "Name", "kind": "text"},
        {"key": "value", "label": "Value", "kind": _text_kind(get_args(table)[1])},
    ]
    return {"type": "pairs", "columns": columns}


def _text_kind(annotation: Any) -> str:
    """How typed text becomes a value of this type; see `typed_text.typed`."""
    types = _alternatives(annotation)
    first = types[0]
    if get_origin(first) in (tuple, list):
        return {"text": "texts", "number": "numbers"}.get(_text_kind(get_args(first)[0]), "json")
    if first is Any or {int, float, bool} & set(types):
        return "number"
    is_nested = get_origin(first) is dict or hasattr(first, "model_fields")
    return "json" if is_nested else "text"


def _default(value: Any, entry: Entry) -> Entry:
    if entry["type"] == "boolean" and value is None:
        return _YES_NO
    if entry["type"] == "choice" and value is not None:
        return {"default": next(name for name, one in entry["options"].items() if one == value)}
    if isinstance(value, float):
        return {"default": round(value, 6)}  # as the spin box will give it back
    if isinstance(value, int | str):
        return {"default": value}
    if value:
        return {"help": f"{entry['help']} By default: {value}."}
    return {}


def _bounds(field: FieldInfo, kind: str) -> Entry:
    # A spin box has closed ends; the engine refuses a number on an open one.
    step = 1 if kind == "integer" else 0
    ends = {"ge": ("minValue", 0), "gt": ("minValue", step)}
    ends |= {"le": ("maxValue", 0), "lt": ("maxValue", -step)}
    return {
        end: getattr(limit, bound) + inward
        for limit in field.metadata
        for bound, (end, inward) in ends.items()
        if hasattr(limit, bound)
    }


def _with_hint(entry: Entry) -> Entry:
    return entry | {"help": f"{entry['help']} {_HINTS.get(entry['type'], '')}".strip()}
