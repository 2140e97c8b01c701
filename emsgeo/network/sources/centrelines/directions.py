"""The many ways in which a line layer marks its one-way streets.

A column's name only says how hard to look at it. Its values say whether it gives a direction
along the drawing, a point of the compass, or just yes and no.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.network.settings import NetworkSettings
from emsgeo.network.sources.centrelines.column_search import Codes
from emsgeo.network.sources.centrelines.national_codes import DIRECTIONS
from emsgeo.readers.table import Table, folded, name_words

_CERTAIN_NAME = re.compile(
    "onew|1way|einbahn|sensuni|directionalit|tra[fv].*(dir|flow)|dir.*tra[fv]"
)
_POSSIBLE_NAME = re.compile(
    r"(^| )(dir|direc\w*|flow\w*|sens|senso|sentidod?|\w*richt\w*|circulation)( |$)"
)
_BARE_NAME = re.compile(
    "(dir|direction|flow|flowdir|sens|senso|sentido)(code|cd|type|d)?|sens(de)?cir[a-z]*"
    "|senso(di)?marcia|sentido(de)?circ[a-z]*|(fahrt?|verkehrs)richtung"
)
_OF_OTHER_TRAFFIC = re.compile(
    "bi[kc]|cycl|bus|psv|ped|foot|truck|hgv|park|addr|condit|source|date|tags|name|note|comment"
)

_WORDS = {
    "": "null none nan na u unk unknown nc sansobjet inconnu desconocido unbekannt",
    "oneway": "yes y true 1 +1 oneway ow 1way ja si sim oui unico unique",
    "forward": "f ft ab w direct",
    "backward": "-1 t tf ba a",
    "both": "no n false 0 b tw 2way alternating nein non nao double doppio",
    "closed": "closed reversible nv",
}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
# The first that is found decides: "one way against the drawing" is backward.
_PHRASES = {
    "both": "both|two ?way|2 way|bi ?direc|not one ?way|double sens|doble|duplo|doppio|beide",
    "closed": "closed|no (traffic|travel)|neither|non ?vehic",
    "backward": "against|opposite|revers[eo]|backward|invers[eo]|negative|gegen|to from|^tf | tf$"
    "|contraire",
    "forward": r"\bwith\b|along|follow|forward|in direction|same dir|sens direct|positive|from to"
    r"|digiti[sz]|digitalisier|meme dir|^ft | ft$",
    "oneway": "one ?way|sens unique|(sentido|senso) unico|einbahn",
}
_PLAINLY_DIRECTIONS = re.compile(
    r"^tf$|(one|two) ?way|direction|digiti[sz]|^(for|back)ward$|^sens "
)
_COMPASS = dict(zip(["n", "ne", "e", "se", "s", "sw", "w", "nw"], range(0, 360, 45), strict=True))
_HOW_TO_SAY = (
    'Say what the values mean, like direction_values = { 1 = "forward", 2 = "backward", '
    '0 = "both", 9 = "closed" }, or set direction_column to another column, or to "" for none.'
)
_TOLERATED_CLASHES = 0.02


class _DirectionReading(NamedTuple):
    column: str
    meaning: np.ndarray  # for each row: a key of _WORDS, or "?"
    rank: int  # 0 for directions along the drawing, 1 for the compass, 2 for yes and no


def read_directions(
    table: Table, codes: Codes, settings: NetworkSettings, bearing: Floats, *, known: str | None
) -> tuple[np.ndarray | None, list[str]]:
    """Each line's "forward", "backward", "both", "closed" or "", and the columns that say so.

    `known` is the column that the layer's kind is known to use. Bearings are in degrees.
    """
    if settings.direction_column == "":
        return None, []
    chosen = table.column(settings.direction_column) if settings.direction_column else known
    readings, unclear, unused = [], [], []
    for column in [chosen] if chosen else codes:
        certain = bool(chosen or _CERTAIN_NAME.search(folded(column)))
        possible = bool(_POSSIBLE_NAME.search(" ".join(name_words(column))))
        present = {_plain(value) for value in (codes[column].index if column in codes else [])} - {
            ""
        }
        # FT in every row is more likely feet.
        possible = possible or (present == {"ft"} and len(codes.get(column, ())) > 1)
        evident = {"f", "t", "b"} == present or {"ft", "b"} == present
        evident |= any(map(_PLAINLY_DIRECTIONS.search, present))
        evident |= not present.isdisjoint(DIRECTIONS.get(folded(column), ()))
        if not chosen and (
            not (present and (certain or possible or evident))
            or _OF_OTHER_TRAFFIC.search(folded(column))
        ):
            continue
        reading = _read(table, column, settings, bearing, certain=certain)
        unknown = reading.meaning == "?"
        bare = _BARE_NAME.fullmatch(folded(column))
        named = possible or folded(column) in DIRECTIONS
        if certain and unknown.any():
            unclear.append(reading)
        elif certain or not (unknown.any() or present <= {"n", "w"} or not (bare or evident)):
            readings.append(reading)
        elif bare or "tf" in present or (named and not any(map(_compass_point, present))):
            unused.append(column)
    readings.sort(key=lambda reading: reading.rank)
    settled = bool(readings) and readings[0].rank == 0
    for reading in [] if settled else unclear:
        unknown = reading.meaning == "?"
        rows = table.name_rows(unknown, reading.column)
        problem = f'{table.label}: "{reading.column}" is no direction in {rows}.'
        if not (known and folded(reading.column) == "oneway"):
            raise InputError(f"{problem} {_HOW_TO_SAY}")
        warn("direction_unread", f"{problem} Those lines are read as if it were empty.")
        readings.append(reading._replace(meaning=np.where(unknown, "", reading.meaning)))
    for column in [] if settled else unused:
        warn(
            "direction_column_unused",
            f'{table.label}: "{column}" does not seem to mark one-way streets, so it is not used. '
            "If it or another column does, set direction_column, and direction_values for its "
            'codes; if none does, set direction_column = "".',
        )
    if not readings:
        if settings.direction_values:
            raise InputError(f"{table.label}: direction_values needs direction_column as well.")
        return None, []
    readings = [reading for reading in readings if not (settled and reading.rank == 1)]
    return _combined(table, readings), [reading.column for reading in readings]


def _plain(value: str) -> str:
    return value if re.fullmatch(r"[+-]1", value) else " ".join(name_words(value))


def _compass_point(text: str) -> int | None:
    letters = re.sub("one ?way|bound|orth|outh|ast|est| ", "", text)
    return _COMPASS.get(letters.removesuffix("b"))


def _read(
    table: Table, column: str, settings: NetworkSettings, bearing: Floats, *, certain: bool
) -> _DirectionReading:
    row, values = pd.factorize(table.text(column))
    texts = [_plain(re.sub(r"^(-?\d+)\.0+$", r"\1", value)) for value in values]
    present = set(texts) - {""}
    given = {value.strip().casefold(): to for value, to in settings.direction_values.items()}
    national = DIRECTIONS.get(folded(column), {})
    words = _MEANINGS | {"": ""} | national
    if present & {"ft", "tf"} and np.mean(np.array(texts)[row] == "n") < 0.5:
        words["n"] = "closed"  # Esri's "neither way"
    if present & {"w", "a", "nv"}:
        words |= {"t": "both", "p": "closed"}  # with, against, two-way, pedestrian
    elif present and present <= {"t", "f"} and not (given or national or table.find("fclass")):
        if certain or _BARE_NAME.fullmatch(folded(column)):
            raise InputError(
                f'{table.label}: T and F in "{column}" could mean true and false, or to and from. '
                'Say which, like direction_values = { T = "backward", F = "forward" }.'
            )
        words |= {"t": "?", "f": "?"}
    meanings = [
        given.get(value.casefold(), words.get(text.replace(" ", ""), _by_phrase(text)))
        for value, text in zip(values, texts, strict=True)
    ]
    meaning = np.array(meanings, dtype=object)[row]
    by_compass = "onew" in folded(column) or any("way" in text for text in present)
    if (
        by_compass
        and not given
        and any(_compass_point(t) is not None for t in present - {"n", "w"})
    ):
        point = np.array([_compass_point(text) for text in texts], dtype=float)[row]
        along = np.cos(np.radians(point - bearing))
        # A line at right angles to its compass point could run either way.
        ways = [np.isnan(point), along > 0.1, along < -0.1]
        return _DirectionReading(
            column, np.select(ways, [meaning, "forward", "backward"], "oneway"), 1
        )
    return _DirectionReading(column, meaning, 0 if {"forward", "backward"} & set(meanings) else 2)


def _by_phrase(text: str) -> str:
    return next((to for to, pattern in _PHRASES.items() if re.search(pattern, text)), "?")


def _combined(table: Table, readings: list[_DirectionReading]) -> np.ndarray:
    first, *others = readings
    meaning = first.meaning
    for other in others:
        says = other.meaning
        ways = ["forward", "backward", "oneway"]
        alike = np.isin(meaning, ways) & (says == "oneway") | (meaning == "closed")
        clash = (meaning != says) & (meaning != "") & (says != "") & ~alike
        if clash.any():
            problem = (
                f'{table.label}: "{first.column}" and "{other.column}" both mark one-way streets, '
                f"and differ in {table.name_rows(clash, other.column)}."
            )
            if clash.sum() > _TOLERATED_CLASHES * np.isin(meaning, ways).sum():
                raise InputError(f"{problem} Set direction_column to the one that is right.")
            warn("directions_conflict", f'{problem} "{first.column}" is obeyed there.')
        meaning = np.where(meaning == "", says, meaning)
    unturned = meaning == "oneway"
    if unturned.any() and (first.rank == 1 or (first.rank == 0 and others)):
        warn(
            "direction_unknown",
            f"{table.label}: {listed(reading.column for reading in readings)} do not say which way "
            f"{table.name_rows(unturned)} run, so they are taken to run as drawn.",
        )
    return np.where(unturned, "forward", meaning)
