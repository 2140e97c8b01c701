"""The class, speed and direction of each line of a layer, from whichever columns it has."""

import re

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import listed
from emsgeo.core.notices import note, warn
from emsgeo.network.settings import NetworkSettings
from emsgeo.network.sources.centrelines import road_classes, speed_columns
from emsgeo.network.sources.centrelines.column_search import Codes
from emsgeo.network.sources.centrelines.directions import read_directions
from emsgeo.network.sources.speeds import (
    CLASS_KMH,
    UNKNOWN_CLASS,
    chosen_speeds,
    with_chosen_speeds,
    with_speeds,
)
from emsgeo.network.sources.tags import NEVER_CLASSES, ROAD_CLASSES, ROAD_KEYS, Road, read_road
from emsgeo.readers.numbers import read_booleans, read_numbers
from emsgeo.readers.table import Table, folded
from emsgeo.readers.used_columns import note_columns

_STREET_NAMES = ("name", "fullname", "street_name", "road_name", "street", "st_name", "name1")
_PACKED_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')
_ONEWAY = {"forward": "yes", "backward": "-1", "both": "no", "closed": "reversible", "": ""}
_SIDES = ["forward_kmh", "backward_kmh"]
# A layer of this many lines without any one-way street has probably lost them.
_TOWN_LINES = 200


def is_exported(table: Table) -> bool:
    """Whether it is what `Network.links` makes, which has had every rule applied already."""
    return {"road_class", "speed_kmh", "back_kmh"} <= set(table.names)


def read_attributes(
    table: Table, codes: Codes, settings: NetworkSettings, bearing: Floats, centre: Floats
) -> pd.DataFrame:
    """A row of `Lines.attributes` for each row of the layer."""
    exported = is_exported(table)
    class_column = road_classes.find_class_column(table, codes, settings)
    given = table.text(class_column) if class_column else pd.Series("", range(len(table)), "str")
    if not exported and settings.class_column is None:
        other = road_classes.other_than_roads(table, codes, class_column)
        given = given.where(other == "", pd.Series(other, dtype="str"))
    classes = _classes(table, given, class_column, settings)
    known = classes.isin([*CLASS_KMH, *NEVER_CLASSES])

    from_osm = road_classes.is_osm_column(class_column)
    tags = _osm_tags(table, class_column)
    tags["highway"] = classes.where(classes.isin(list(CLASS_KMH)) if exported else known, "road")
    if exported:
        tags["emergency"] = "yes"
    # A limit is held down by the road's class, where that has a published meaning.
    limits = table.find("maxspeed") if class_column else None
    if not (from_osm or all(map(road_classes.is_standard, given.unique()))):
        limits = None
    skip = [
        c
        for c in table.names
        if "maxspeed" in folded(c) and (limits or from_osm or not settings.use_speed_limits)
    ]
    columns = speed_columns.find_speed_columns(table, settings, skip=skip)
    if (limit := table.find("maxspeed")) and limit not in columns and settings.use_speed_limits:
        tags["maxspeed"] = text = table.text(limit)
        if not columns and (settings.speed_unit or not from_osm):
            numbers = read_numbers(table, limit, empty=np.nan, invalid=np.nan)
            _, miles = speed_columns.speed_unit(table, limit, numbers, codes, settings, centre)
            tags["maxspeed"] = text.where(~(np.isfinite(numbers) & miles), text + " mph")
    elif settings.speed_unit and not columns:
        note(
            "unused_speed_unit",
            f"{table.label}: speed_unit is set, but no column has speeds. Set speed_column.",
        )

    own = table.find("direction") if exported else table.find("oneway") if from_osm else None
    direction, marks = read_directions(table, codes, settings, bearing, known=own)
    if direction is not None:
        oneway = pd.Series(direction).map(_ONEWAY)
        tags["oneway"] = oneway.where(direction != "", tags.get("oneway", ""))
    if settings.direction_column == "":
        tags["oneway"] = "no"
    elif folded(class_column or "") != "highway":
        # Only in OpenStreetMap does a motorway run the way that it is drawn.
        tags["oneway"] = tags["oneway"].replace("", "no") if "oneway" in tags else "no"
    roads = apply_rules(tags, settings)
    if direction is not None:
        roads.loc[direction == "closed", _SIDES] = 0.0
    # Where the class column was only guessed, "road" still stands for every road.
    guessed = class_column not in (settings.class_column, table.find(*road_classes.USUAL_NAMES))
    anything = [[UNKNOWN_CLASS] * len(table)] if guessed and not settings.class_column else []
    chosen = chosen_speeds(settings, given, classes, *anything)
    unset = report_closed(table.label, with_speeds(roads, chosen), given) & np.isnan(chosen)

    unit = ""
    if columns:
        read = [speed_columns.read_speeds(table, c, codes, settings, centre) for c in columns]
        (speeds, unit), (back, _) = read[0], read[-1]
        if exported and columns == ["speed_kmh"]:
            back, _ = speed_columns.read_speeds(table, "back_kmh", codes, settings, centre)
        elif len(columns) == 2 and direction is None and settings.direction_column is None:
            marks = _close_unspeeded(table, roads, columns, [speeds, back])
        speeds, back = (np.where(np.isnan(a), b, a) for a, b in ((speeds, back), (back, speeds)))
        roads = with_speeds(roads, speeds).assign(backward_kmh=with_speeds(roads, back)[_SIDES[1]])
        speed_columns.report_missing(table, columns[0], unset & np.isnan(speeds), unset, settings)
        unset &= np.isnan(speeds)
    _warn_of_guesses(table, settings, given[unset], classes[unset], class_column or any(columns))
    if not (marks or from_osm or table.find("MTFCC")) and settings.direction_column is None:
        _warn_of_two_way(table, codes, [class_column, *columns])
    note_columns(
        table.label,
        {
            "class_column": class_column,
            "speed_column": " and ".join(columns) or (limit if settings.use_speed_limits else ""),
            "speed_unit": unit,
            "direction_column": " and ".join(marks),
        },
    )
    roads = with_chosen_speeds(roads, chosen).assign(road_class=classes)
    return _with_other_columns(table, roads, settings)


def apply_rules(tags: pd.DataFrame, settings: NetworkSettings) -> pd.DataFrame:
    kind = tags.groupby(list(tags), sort=False).ngroup().to_numpy()
    examples = tags.iloc[np.unique(kind, return_index=True)[1]].to_dict("records")
    roads = [
        read_road({key: value for key, value in example.items() if value}, settings)
        for example in examples
    ]
    return pd.DataFrame(roads, columns=list(Road._fields)).iloc[kind].reset_index(drop=True)


def report_closed(label: str, roads: pd.DataFrame, classes: pd.Series) -> Bools:
    """Count the closed lines for the user, and return the open ones."""
    is_open = (roads[_SIDES].sum(axis=1) > 0).to_numpy()
    if not is_open.all() and is_open.any():
        names = listed(classes[~is_open].replace("", "none").unique(), most=15)
        warn(
            "closed_lines",
            f"{label}: left out {(~is_open).sum():,} of {len(roads):,} lines as closed to "
            f"vehicles (classes: {names}).",
        )
    return is_open


def _classes(
    table: Table, given: pd.Series, column: str | None, settings: NetworkSettings
) -> pd.Series:
    """A class that is only guessed from its words is the user's own once it is given a speed."""
    own = {name.casefold() for name, kmh in settings.speeds.items() if kmh}
    classes = {name: road_classes.class_of(name, column) for name in given.unique()}
    for name, kind in classes.items():
        closed = kind not in ROAD_CLASSES
        if not road_classes.is_standard(name) and (
            is_exported(table) or (closed and name.casefold() in own)
        ):
            classes[name] = name
    return given.map(classes)


def _osm_tags(table: Table, class_column: str | None) -> pd.DataFrame:
    """The tags that a layer made from OpenStreetMap has kept, as columns or packed into one."""
    tags = pd.DataFrame(index=range(len(table)))
    if "other_tags" in table.names:
        packed = [dict(_PACKED_TAG.findall(text)) for text in table.text("other_tags")]
        tags = pd.DataFrame([{k: v for k, v in row.items() if k in ROAD_KEYS} for row in packed])
        tags = tags.reindex(range(len(table)))
    for key in ROAD_KEYS if road_classes.is_osm_column(class_column) else ("surface", "tunnel"):
        if column := table.find(key):
            tags[key] = table.text(column).str.casefold()
    if "tunnel" in tags:
        tags["tunnel"] = tags["tunnel"].replace(["t", "y", "true", "1"], "yes")
    if class_column and folded(class_column) == "fclass":
        tags["tracktype"] = table.text(class_column).str.removeprefix("track_")
    return tags.fillna("")


def _close_unspeeded(
    table: Table, roads: pd.DataFrame, columns: list[str], speeds: list[Floats]
) -> list[str]:
    """With a speed for each direction and nothing else to go by, 0 one way is a one-way street."""
    closed = [
        (read_numbers(table, column, empty=np.nan, invalid=np.nan) <= 0) & (other > 0)
        for column, other in zip(columns, speeds[::-1], strict=True)
    ]
    for side, rows in zip(_SIDES, closed, strict=True):
        roads.loc[rows, side] = 0.0
    return columns if np.any(closed) else []


def _with_other_columns(
    table: Table, roads: pd.DataFrame, settings: NetworkSettings
) -> pd.DataFrame:
    kept = set(table.names) if is_exported(table) else set()
    if name_column := table.find(*_STREET_NAMES):
        roads["name"] = table.text(name_column)
    if "limited" in kept:
        roads["limited"] = read_booleans(table, "limited")
    if "stretch" in kept:
        roads["stretch"] = read_numbers(table, "stretch", empty=1.0, minimum=0)
    if settings.sd_column or (settings.sd_column is None and "sd_minutes" in kept):
        roads["sd_minutes"] = read_numbers(table, settings.sd_column or "sd_minutes", minimum=0)
        roads["sd_share"] = (
            read_numbers(table, "sd_share", empty=1, minimum=1e-12) if "sd_share" in kept else 1.0
        )
    return roads


def _warn_of_guesses(
    table: Table, settings: NetworkSettings, given: pd.Series, classes: pd.Series, found: object
) -> None:
    """Of the lines that have no speed but their class's."""
    usual = f"{CLASS_KMH[UNKNOWN_CLASS]:g} km/h"
    kinds = dict(zip(given, classes, strict=True))
    unknown = [name for name, kind in kinds.items() if kind not in CLASS_KMH]
    worded = [n for n in kinds if n not in unknown and not road_classes.is_standard(n)]
    if worded:
        speeds = listed((f"{name} {CLASS_KMH[kinds[name]]:g}" for name in worded), most=15)
        warn(
            "class_speeds_guessed",
            f"{table.label}: going by their names, its classes get these km/h: {speeds}. "
            f'Change any like speeds = {{ "{worded[0]}" = 50 }}.',
        )
    if unknown:
        warn(
            "class_speeds_unknown",
            f"{table.label}: the classes {listed(unknown)} have no known speed, so they get "
            f'{usual}. Give them one, like speeds = {{ "{unknown[0]}" = 50 }}, or 0 to close them.',
        )
    elif not (found or settings.speeds or table.find("maxspeed")):
        warn(
            "no_road_speeds",
            f"{table.label} has no column that seems to hold classes or speeds, so every road gets "
            f"{usual}. Set class_column or speed_column, or speeds = {{ road = 50 }}.",
        )


def _warn_of_two_way(table: Table, codes: Codes, used: list[str | None]) -> None:
    possible = [
        name for name, counts in codes.items() if 2 <= len(counts) <= 6 and name not in used
    ]
    if possible and len(table) >= _TOWN_LINES:
        warn(
            "no_one_way_column",
            f"{table.label}: no column seems to mark one-way streets, so every road is two-way. "
            f"If one does ({listed(possible)}?), set direction_column and direction_values; "
            'if none does, set direction_column = "".',
        )
