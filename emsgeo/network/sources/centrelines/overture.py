"""Overture's segments, whose rules are nested lists that may each hold for part of a line.

A segment is cut wherever a rule begins or ends, and each stretch gets the OpenStreetMap tags that
say the same, so that one set of access rules serves both.
"""

import ast
import json
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.core.notices import note, warn
from emsgeo.network.geometry import between, position_keys, starts_of, step_km, to_xyz
from emsgeo.network.settings import NetworkSettings
from emsgeo.network.sources.assembly import Lines
from emsgeo.network.sources.centrelines.road_columns import apply_rules, report_closed
from emsgeo.network.sources.speeds import CLASS_KMH, chosen_speeds, with_chosen_speeds
from emsgeo.readers.table import Table
from emsgeo.readers.used_columns import note_columns

Rule = dict[str, Any]

CREDIT = "© OpenStreetMap contributors, Overture Maps Foundation, ODbL"
_RULES = (
    "access_restrictions",
    "speed_limits",
    "road_surface",
    "road_flags",
    "width_rules",
    "subclass_rules",
)
_MODE_KEYS = {"vehicle": "vehicle", "motor_vehicle": "motor_vehicle", "car": "motorcar"}
_MODE_KEYS |= {"emergency": "emergency", "bus": "bus"}
_PURPOSES = {
    "at_destination": "destination",
    "to_deliver": "delivery",
    "as_customer": "customers",
    "to_farm": "agricultural",
    "for_forestry": "forestry",
}
_METRES = {"m": 1.0, "cm": 0.01, "km": 1000.0, "ft": 0.3048, "in": 0.0254, "yd": 0.9144}
_SAME_VERTEX_KM = 0.0005
_OWN_COLUMN_KEYS = ("class_column", "speed_column", "direction_column", "node_columns")


def is_overture(table: Table, settings: NetworkSettings) -> bool:
    """Naming a column asks for the layer to be read like any other."""
    nested = [name for name in ("connectors", *_RULES[:2]) if _column(table, name)]
    if not (nested and "class" in table.names):
        return False
    if named := [key for key in _OWN_COLUMN_KEYS if getattr(settings, key) is not None]:
        warn(
            "overture_rules_unread",
            f"{table.label}: as {named[0]} is set, Overture's {', '.join(nested)} are not read.",
        )
        return False
    return True


def read_segments(
    table: Table, settings: NetworkSettings, lonlat: Floats, start: Ints, row: Ints
) -> tuple[Lines, bool]:
    """The segments as lines, and whether connectors say where they meet."""
    nested = {name: _nested(table, name) for name in (*_RULES, "connectors", "names")}
    plain = {
        name: table.text(name).tolist() if name in table.names else [""] * len(table)
        for name in ("subtype", "class", "subclass")
    }
    steps = step_km(to_xyz(lonlat), start)
    shapes, connectors, tags, kinds = [], [], [], []
    for part, at in enumerate(row.tolist()):
        vertices = slice(start[part], start[part + 1])
        km = np.append(0, np.cumsum(steps[vertices][:-1]))
        kind = plain["class"][at] if plain["subtype"][at] in ("", "road") else plain["subtype"][at]
        try:
            rules = {name: [_filled(rule) for rule in nested[name][at] or []] for name in _RULES}
            bounds = {x for some in rules.values() for r in some for x in r.get("between", ())}
            cuts = sorted({0.0, 1.0, *(min(max(float(x), 0), 1) for x in bounds)})
            joints = [_filled(one) for one in nested["connectors"][at] or []]
            joints = [one for one in joints if "at" in one]
            shape, index = _with_vertices(lonlat[vertices], km, [*cuts, *(j["at"] for j in joints)])
            ids = np.full(len(shape), None)
            ids[index[len(cuts) :]] = [joint["connector_id"] for joint in joints]
            name = _filled(nested["names"][at] or {}).get("primary", "")
            for (low, first), (high, last) in pairwise(zip(cuts, index, strict=False)):
                if first < last:
                    own = _tags(kind, plain["subclass"][at], rules, (low + high) / 2)
                    tags.append(own | {"name": name})
                    shapes.append(shape[first : last + 1])
                    connectors.append(ids[first : last + 1].copy())
                    kinds.append(kind)
                    # Away from connectors, a segment's stretches meet only each other.
                    for tip, vertex in ((0, first), (-1, last)):
                        if joints and ids[vertex] is None:
                            connectors[-1][tip] = f"{part} {vertex}"
        except (KeyError, TypeError, ValueError, AttributeError):
            raise _unreadable(table, "rules", at) from None

    frame = pd.DataFrame(tags).fillna("")
    if (
        settings.speed_unit
        or settings.direction_values
        or settings.level_columns
        or settings.sd_column
    ):
        note(
            "unused_road_columns",
            f"{table.label} is read by Overture's own rules, so no setting for columns applies.",
        )
    roads = apply_rules(frame, settings)
    roads = with_chosen_speeds(roads, chosen_speeds(settings, frame["highway"], kinds))
    report_closed(table.label, roads, pd.Series(kinds))
    lonlat, counts = np.concatenate(shapes), np.array([len(shape) for shape in shapes])
    named = pd.factorize(np.concatenate(connectors))[0]
    stated = bool((np.add.reduceat(named >= 0, starts_of(counts)[:-1]) > 0).all())
    own_ids = np.where(named >= 0, named, len(named) + np.arange(len(named)))
    vertex_id = pd.factorize(own_ids if stated else position_keys(lonlat))[0]
    note_columns(
        table.label,
        {
            "class_column": "class",
            "speed_column": _column(table, "speed_limits"),
            "direction_column": _column(table, "access_restrictions"),
            "node_columns": "connectors" if stated else None,
        },
    )
    return Lines(lonlat, vertex_id, starts_of(counts), roads), stated


def _column(table: Table, name: str) -> str | None:
    return next((one for one in (name, name[:10]) if one in table.names), None)


def _nested(table: Table, name: str) -> list[Any]:
    """Lists as Parquet and GeoJSON hold them, or the text that other formats make of them."""
    column = _column(table, name)
    cells = table.frame[column].tolist() if column else [None] * len(table)
    for at, cell in enumerate(cells):
        if isinstance(cell, np.ndarray):
            cells[at] = cell.tolist()
        elif isinstance(cell, str) and cell.strip():
            try:
                cells[at] = ast.literal_eval(cell) if "{'" in cell[:4] else json.loads(cell)
            except (ValueError, SyntaxError, RecursionError):
                if name != "names":
                    raise _unreadable(table, name, at) from None
                cells[at] = None
        elif not isinstance(cell, list | dict):
            cells[at] = None
    return cells


def _unreadable(table: Table, what: str, at: int) -> InputError:
    return InputError(
        f"{table.label}: Overture's {what} cannot be read in row {table.rows[at]}; a shapefile "
        "cuts them short. Download the segments as GeoParquet or GeoJSON, or set "
        'direction_column = "" to do without one-way streets and speed limits.'
    )


def _filled(rule: Mapping[str, Any]) -> Rule:
    """Parquet gives every key of the schema, with None for those that are not set."""
    values = ((k, v.tolist() if isinstance(v, np.ndarray) else v) for k, v in rule.items())
    return {key: value for key, value in values if value is not None and value != []}


def _with_vertices(lonlat: Floats, km: Floats, shares: list[float]) -> tuple[Floats, Ints]:
    """The line with a vertex at each share of its length, and those vertices' positions in it."""
    wanted = np.clip(shares, 0, 1) * km[-1]
    nearest = np.abs(km - wanted[:, None]).argmin(axis=1)
    # The published shares are on the ellipsoid too, but rounded.
    missing = np.abs(km[nearest] - wanted) > _SAME_VERTEX_KM + 1e-3 * km[-1]
    if not missing.any():
        return lonlat, nearest
    new = np.unique(wanted[missing])
    after = np.searchsorted(km, new)
    added = between(
        lonlat[after - 1], lonlat[after], (new - km[after - 1]) / np.diff(km)[after - 1]
    )
    at = np.where(missing, wanted, km[nearest])
    return np.insert(lonlat, after, added, axis=0), np.searchsorted(np.insert(km, after, new), at)


def _tags(kind: str, subclass: str, rules: dict[str, list[Rule]], at: float) -> dict[str, str]:
    """Later rules overrule earlier ones. Those for certain hours are passed over."""
    tags = {"highway": "road" if kind in ("", "unknown") else kind, "oneway": "no"}
    shut = set()
    for name, some in rules.items():
        for rule in some:
            low, high = rule.get("between", (0, 1))
            when = _filled(rule.get("when", {}))
            if not low <= at <= high or "during" in when:
                continue
            modes = [_MODE_KEYS[mode] for mode in when.get("mode", ()) if mode in _MODE_KEYS]
            keys = modes if "mode" in when else ["access"]
            general = any(key not in ("bus", "emergency") for key in keys)
            if name == "access_restrictions":
                denied = rule["access_type"] == "denied"
                some_people = "using" in when or "recognized" in when
                if "vehicle" in when:
                    tags |= _sizes(when["vehicle"]) if denied and general else {}
                elif denied and some_people:
                    continue
                elif "heading" not in when:
                    tags |= dict.fromkeys(keys, "no" if denied else _for_whom(when))
                elif some_people:  # An exception for them does not undo a one-way street.
                    tags |= {f"{key}:{when['heading']}": _for_whom(when) for key in keys}
                elif keys and not denied:
                    shut.discard(when["heading"])
                elif general or "emergency" in keys:
                    shut.add(when["heading"])
            elif name == "speed_limits":
                if "max_speed" in rule and general and "vehicle" not in when:
                    key = f"maxspeed:{when['heading']}" if "heading" in when else "maxspeed"
                    tags[key] = f"{rule['max_speed']['value']:g} {rule['max_speed']['unit']}"
            elif name == "road_flags":
                flags = set(rule.get("values", ()))
                subclass = "link" if "is_link" in flags else subclass
                tags |= {"tunnel": "yes"} if "is_tunnel" in flags else {}
                if flags & {"is_under_construction", "is_abandoned"}:
                    tags["impassable"] = "yes"
            elif name == "subclass_rules":
                subclass = rule["value"]
            else:
                tags["surface" if name == "road_surface" else "width"] = str(rule.get("value", ""))
    if subclass == "link" and f"{kind}_link" in CLASS_KMH:
        tags["highway"] = f"{kind}_link"
    if shut:
        tags["oneway"] = "reversible" if len(shut) > 1 else "-1" if "forward" in shut else "yes"
    return tags


def _for_whom(when: Rule) -> str:
    """OpenStreetMap's value for a rule that allows."""
    if "recognized" in when:
        return "private"
    return ";".join(_PURPOSES.get(use, "private") for use in when.get("using", ())) or "yes"


def _sizes(conditions: list[Rule]) -> dict[str, str]:
    return {
        f"max{one['dimension']}": f"{one['value'] * _METRES[one.get('unit') or 'm']:.2f}"
        for one in conditions
        if one["dimension"] in ("height", "width") and one["comparison"].startswith("greater")
    }
