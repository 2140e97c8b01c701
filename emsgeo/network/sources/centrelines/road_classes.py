"""A layer's own road classes in OpenStreetMap's terms, and the lines that are no roads at all."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from emsgeo.network.settings import NetworkSettings
from emsgeo.network.sources.centrelines.column_search import Codes
from emsgeo.network.sources.centrelines.national_codes import CLASSES
from emsgeo.network.sources.speeds import CLASS_KMH, UNKNOWN_CLASS
from emsgeo.network.sources.tags import NEVER_CLASSES, ROAD_CLASSES
from emsgeo.readers.table import Table, folded, name_words

USUAL_NAMES = ("road_class", "highway", "fclass", "MTFCC", "link_type", "road_type", "class")

# The US Census Bureau's feature classes, and Geofabrik's spellings.
_CODES = {
    "s1100": "motorway",
    "s1200": "primary",
    "s1400": "residential",
    "s1500": "track",
    "s1630": "trunk_link",
    "s1640": "unclassified",
    "s1710": "footway",
    "s1720": "steps",
    "s1730": "service",
    "s1740": "service",
    "s1750": "service",
    "s1780": "service",
    "s1810": "path",
    "s1820": "cycleway",
    "s1830": "bridleway",
    "unknown": UNKNOWN_CLASS,
    "": UNKNOWN_CLASS,
} | {f"track_grade{grade}": "track" for grade in range(1, 6)}
_OTHER_TIGER_FEATURE = re.compile(r"[chklpr][0-9]{4}|s2000")  # rivers, railways, medians

_NO_ROAD = (
    "ferry|ferries|boat|rail|rail ?(way|road)s?|tram(way)?|subway|gauge|water(way)?|river|creek"
    "|canal|shoreline|(hydro|power|pipe) ?line|boundary|runway|proposed|planned|unbuilt|not built"
    "|paper|vacated|abandoned|demolished|under construction"
)
_ON_FOOT = "stair(s|way|case)?|steps?|walkway|sidewalk|crosswalk|boardwalk|foot ?(path|way|bridge)"
# The first that is found among a class's words decides.
_WORDS = {
    "no": _NO_ROAD,
    "footway": f"{_ON_FOOT}|pedestrian|escalier|sentier",
    "track": "vehicular trail|4wd|jeep|track",
    "path": "trail|path(way)?|bike ?(way|path)?|cycle ?(way|path)?|cyclable|bridle ?way|greenway",
    "trunk_link": "ramp|slip road|bretelle",
    "unclassified": "service drive|frontage|minor road|classified unnumbered",
    "service": "alley(way)?|laneway|driveway|parking|private|service|restricted|secondary access",
    "motorway": "motorway|freeway|interstate|expressway|autoroute|autobahn",
    "trunk": "trunk",
    "secondary": "minor arterial|secondary|b road",
    "primary": "arterial|primary|principal|highway|a road|major road",
    "tertiary": "collector|tertiary|distributor",
    "residential": "local|residential|neighbou?rhood",
}
_PATTERNS = {name: re.compile(rf"\b({words})\b") for name, words in _WORDS.items()}
_WHOLLY_NO_ROAD = re.compile(rf"({_NO_ROAD}|{_ON_FOOT})( (route|line|crossing|road|street))?")
# A column that says what the line itself is, and not what lies along it, as "median_type" does.
_KIND_NAME = re.compile(
    "(road|rd|street|st|feature|feat|link|segment|seg|route|way|of|sub|code|desc|life|cycle"
    "|type|typ|class|form|status|kind|function|category)+"
)
_NAME_PART = re.compile("name|suf|postyp|pretyp|label|left|right|bike|cycl")
_RANKS = frozenset({"residential", "tertiary", "secondary", "primary", "motorway"})
_STREET_SUFFIXES = {"st", "street", "ave", "av", "avenue", "dr", "drive", "ct", "court", "ln"}


def find_class_column(table: Table, codes: Codes, settings: NetworkSettings) -> str | None:
    """The user's column, else the one whose values are most plainly road classes."""
    if settings.class_column is not None:
        return table.column(settings.class_column) if settings.class_column else None
    usual = table.find(*USUAL_NAMES)
    shares = {
        column: counts[[_recognised(value, column) for value in counts.index]].sum() / len(table)
        for column, counts in codes.items()
        if not (_NAME_PART.search(folded(column)) or _holds_suffixes(counts))
    }
    # A column that only tells private roads or bridges from the rest ranks no roads.
    ranking = {
        column: share
        for column, share in shares.items()
        if share >= 0.6
        and {class_of(value, column) for value in codes[column].index}
        & (ROAD_CLASSES if _holds_national_codes(column, codes[column]) else _RANKS)
    }
    if usual and (settings.speeds or is_osm_column(usual) or shares.get(usual, 1) >= 0.6):
        return usual
    return max(ranking, key=lambda column: ranking[column], default=usual)


def is_osm_column(column: str | None) -> bool:
    return folded(column or "") in ("highway", "fclass")


def is_standard(name: str) -> bool:
    """Whether a class has a published meaning, as against one that is guessed from its words."""
    plain = name.casefold().replace(" ", "_")
    return plain in _CODES or plain in CLASS_KMH or plain in NEVER_CLASSES


@lru_cache(maxsize=4096)
def class_of(name: str, column: str | None) -> str:
    """OpenStreetMap's class, or the name itself if it cannot be told."""
    plain = name.casefold().replace(" ", "_")
    # GDAL's layer of an extract's lines has rivers and railways too, with no highway tag.
    untagged = not name and folded(column or "") == "highway"
    if untagged or (folded(column or "") == "mtfcc" and _OTHER_TIGER_FEATURE.fullmatch(plain)):
        return "no"
    if is_standard(name):
        return _CODES.get(plain, plain)
    if kind := _national(name, column):
        return kind if is_standard(kind) else "no"
    words = " ".join(name_words(name))
    return next((to for to, pattern in _PATTERNS.items() if pattern.search(words)), name)


def other_than_roads(table: Table, codes: Codes, class_column: str | None) -> np.ndarray:
    """For each row, what some other column says that it is instead of a road; else ""."""
    found = np.full(len(table), "", dtype=object)
    for column, counts in codes.items():
        name = folded(column)
        if re.fullmatch("(is)?ferry(flag)?", name):
            marked = table.text(column).str.casefold().isin(["y", "yes", "true", "t", "1"])
            found[marked.to_numpy()] = column
        elif column != class_column and _holds_national_codes(column, counts):
            for value in counts.index:
                if (kind := _national(value, column)) and kind not in ROAD_CLASSES:
                    found[(table.text(column) == value).to_numpy()] = kind
        elif column != class_column and _KIND_NAME.fullmatch(name) and not _holds_suffixes(counts):
            kinds = [v for v in counts.index if _WHOLLY_NO_ROAD.fullmatch(" ".join(name_words(v)))]
            if kinds:
                text = table.text(column)
                found = np.where(text.isin(kinds), text, found)
    return found


def _national(value: str, column: str | None) -> str | None:
    return CLASSES.get(folded(column or ""), {}).get(folded(value))


def _holds_national_codes(column: str, counts: pd.Series) -> bool:
    """Elsewhere than in Spain, a "clase" of Camino may be a main road."""
    kinds = set(CLASSES.get(folded(column), {}).values())
    known = [bool(_national(value, column)) for value in counts.index if value]
    return any(known) and (kinds.isdisjoint(ROAD_CLASSES) or sum(known) >= 0.75 * len(known))


def _recognised(value: str, column: str) -> bool:
    kind = class_of(value, column)
    return kind != UNKNOWN_CLASS and (kind in CLASS_KMH or kind in NEVER_CLASSES)


def _holds_suffixes(counts: pd.Series) -> bool:
    """Oak Trail and Harpers Ferry are streets."""
    return len(_STREET_SUFFIXES.intersection(value.casefold() for value in counts.index)) > 1
