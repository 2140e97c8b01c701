"""Which columns hold a table's positions, and how one cell spells an angle or a pair."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyproj import CRS
from pyproj.exceptions import CRSError

from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import InputError, listed
from emsgeo.readers.numbers import parse_numbers, plain_digits
from emsgeo.readers.table import Table, folded, name_words
from emsgeo.readers.times.stamps import extract_groups

# Which of some longitudes and latitudes lie in the study's area.
InArea = Callable[[Floats], Bools]

_LONGITUDE = r"lon|long|lng|longitud(?:e|ine)?|lange(?:ngrad)?|laenge(?:ngrad)?|долгота|経度|经度"
_LATITUDE = r"lat|latitud(?:e|ine)?|breite(?:ngrad)?|широта|緯度|纬度"
# "pop_x" and "pop_y" are left by a join, so x and y count only beside these words.
_BESIDE_XY = (
    r"(?:coord[a-z]*|koord[a-z]*|point|centroid|cent(?:er|re)|pos|position|utm|gps|map|inside"
    r"|wgs(?:84)?|deg|m|ft)*"
)
_AXES = (
    (
        rf"(.*?)(?:^| |intpt)(?:{_LONGITUDE})(?: |\d+|dd|$)(.*)",
        rf"(.*?)(?:^| |intpt)(?:{_LATITUDE})(?: |\d+|dd|$)(.*)",
    ),
    (
        rf"({_BESIDE_XY})(?:x|eastings?|east|rechtswert)({_BESIDE_XY})",
        rf"({_BESIDE_XY})(?:y|northings?|north|hochwert)({_BESIDE_XY})",
    ),
)
WKT = (
    r"(?:srid=\d+;)?(?:multi)?(?:point|polygon|linestring|geometrycollection) ?[zm]* ?(?:\(|empty)"
)
_ANGLE = re.compile(
    r"(?P<before>[nsew])? ?(?P<sign>[+-])?(?P<d>\d{1,3}(?:\.\d+)?) ?(?:[°º˚d: ]|(?=[nsew]?$)) ?"
    r"(?:(?P<m>[0-5]?\d(?:\.\d+)?) ?(?:['′: ]|(?=[nsew]?$)) ?"
    r"(?:(?P<s>[0-5]?\d(?:\.\d+)?) ?(?:\"|″|”|'')? ?)?)?(?P<after>[nsew])?"
)
_PART = r"[nsew]? ?[+-]?\d+(?:\.\d+|[°º][^,;]*?)°? ?[nsew]?"
_PAIRS = (
    rf"^[(\[]? ?(?P<a>{_PART}) ?[,; ] ?(?P<b>{_PART}) ?[)\]]?$",
    r"^[(\[]? ?(?P<a>[+-]?\d+,\d+) ?(?:;|, | ) ?(?P<b>[+-]?\d+,\d+) ?[)\]]?$",
    # Open-data portals put the pair after the address.
    r"(?s)^.*\s\((?P<a>[+-]?\d+\.\d+), ?(?P<b>[+-]?\d+\.\d+)\)$",
)
_PLAIN_PAIR = r"\(?-?\d+\.\d+, ?-?\d+\.\d+\)?"
_LOOSE_PAIR = r"^[(\[]? ?(?P<a>[+-]?\d+(?:\.\d+)?) ?[,;] ?(?P<b>[+-]?\d+(?:\.\d+)?) ?[)\]]?$"
_SAMPLE_ROWS = 200
_CITY_DEGREES = 3


def parse_crs(crs: Any) -> CRS | None:
    if crs is None:
        return None
    with suppress(CRSError):
        found = CRS.from_user_input(crs)
        # PROJ takes any words for the nearest name, which may be quite another system.
        in_words = isinstance(crs, str) and not crs.isdigit() and not re.search(r"[:=\[{]", crs)
        if not in_words or folded(crs) == folded(found.name):
            return found
    raise InputError(
        f'crs = "{crs}" is no known coordinate system. Give a code such as "EPSG:32719".'
    )


def find_position_columns(
    table: Table, x: str | None, y: str | None, crs: Any, in_area: InArea | None = None
) -> tuple[str | None, str | None]:
    """The columns of x and y, as named or found. One column of pairs or WKT is given for both."""
    if x or y:
        return table.column(x) if x else None, table.column(y) if y else None
    if table.geometry is not None and not table.geometry.isna().all():
        return None, None
    given = parse_crs(crs)
    choices = _axis_pairs(table, projected=given is not None and given.is_projected)
    choices = choices or [(name, name) for name in table.names if _holds_positions(table, name)]
    if len(choices) > 1 and (given is None or given.is_geographic):
        choices = [one for one in choices if _could_be_the_city(table, *one, in_area)] or choices
    if len(choices) > 1 and choices[0][0] == choices[0][1]:
        raise InputError(
            f"{table.label} has several columns of positions: {listed(x for x, _ in choices)}. "
            "Choose one by setting both x and y to its name."
        )
    if len(choices) > 1:
        pairs = listed(f'"{x}" and "{y}"' for x, y in choices)
        raise InputError(
            f"{table.label} has several pairs of coordinates: {pairs}. Choose with x and y."
        )
    return choices[0] if choices else (None, None)


def is_named_for_degrees(column: str) -> bool:
    return any(re.fullmatch(axis, _spaced(column)) for axis in _AXES[0])


def _spaced(name: str) -> str:
    return " ".join(name_words(name))


def _axis_pairs(table: Table, *, projected: bool) -> list[tuple[str, str]]:
    kinds = list(zip(_AXES, (_spaced, folded), strict=True))
    for patterns, spelling in reversed(kinds) if projected else kinds:
        # Two columns belong together when the rest of their names is the same.
        xs, ys = (
            [
                (re.sub("^[xy]$", "", "".join(match.groups()).replace(" ", "")), name)
                for name in table.names
                if (match := re.fullmatch(pattern, spelling(name)))
            ]
            for pattern in patterns
        )
        pairs = [(rest, x, y) for rest, x in xs for same, y in ys if rest == same and x != y]
        if pairs := [pair for pair in pairs if not pair[0]] or pairs:
            return [pair[1:] for pair in pairs]
    return []


def _sample(table: Table, name: str) -> pd.Series:
    text = table.text(name)
    return plain_digits(text[text != ""].head(_SAMPLE_ROWS))


def _holds_positions(table: Table, name: str) -> bool:
    if table.frame[name].dtype.kind != "O":
        return False
    sample = _sample(table, name)
    if sample.str.contains(r"\d[.,]\d.*\d[.,]\d|[°º(]|empty").sum() * 2 <= len(sample):
        return False  # Most columns end here, which spares them the long patterns.
    found = sample.str.match(WKT).sum() + (split_pairs(sample, loose=False)["a"] != "").sum()
    return bool(found * 2 > len(sample))


def _could_be_the_city(table: Table, x: str, y: str, in_area: InArea | None) -> bool:
    """Whether they fall on the roads; or with no roads, are degrees that lie close together."""
    if x == y and _sample(table, x).str.match(WKT).any():
        return True
    axes = split_pairs(_sample(table, x)) if x == y else table.sample(_SAMPLE_ROWS).frame[[x, y]]
    values = [parse_numbers(table, cells, x, ungrouped=True)[0] for _, cells in axes.items()]
    points = np.column_stack(values)
    points = points[np.isfinite(points).all(axis=1)]
    for lonlat in (points, points[:, ::-1]):
        lonlat = lonlat[(abs(lonlat) <= [180, 90]).all(axis=1)]
        if len(lonlat) * 2 <= len(points):
            continue
        if in_area:
            inside = in_area(lonlat)
        else:  # Three decimals are 100 m, the least that is of use.
            inside = abs(lonlat - np.median(lonlat, axis=0)).max(axis=1) < _CITY_DEGREES
            inside &= (lonlat.round(2) != lonlat).any(axis=1) & (abs(lonlat) > 1).any(axis=1)
        if inside.mean() > 0.5:
            return True
    return False


def split_pairs(text: pd.Series, *, loose: bool = True) -> pd.DataFrame:
    """The halves "a" and "b" of lower-case cells like (37.74, -122.45); "" where there are none."""
    if len(text) > _SAMPLE_ROWS and (text.str.fullmatch(_PLAIN_PAIR) | (text == "")).all():
        # Splitting is several times as quick as a pattern with groups.
        bare = pa.array(text.replace("", ",").str.strip("()"), pa.large_string())
        both = pc.utf8_ltrim(pc.list_flatten(pc.split_pattern(bare, ",")), " ").to_pandas()
        return pd.DataFrame({"a": both.array[::2], "b": both.array[1::2]})
    halves = extract_groups(text, _PAIRS[0])
    for pattern in (*_PAIRS[1:], *[_LOOSE_PAIR] * loose):
        left = (halves["a"] == "").to_numpy(bool) & (text != "").to_numpy(bool)
        if left.any():
            halves.loc[left] = extract_groups(text[left], pattern).set_axis(np.flatnonzero(left))
    return halves


def parse_angle(text: str) -> float:
    """Degrees from lower-case text like 37°44'45"n or 122.45 w; NaN if it is no angle."""
    match = _ANGLE.fullmatch(text.replace(",", "."))
    if not match:
        return np.nan
    sides = (match["before"] or "") + (match["after"] or "")
    parts = [part for part in match.group("d", "m", "s") if part]
    if len(sides) + bool(match["sign"]) > 1 or any("." in part for part in parts[:-1]):
        return np.nan
    size = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -size if match["sign"] == "-" or sides in ("s", "w") else size
