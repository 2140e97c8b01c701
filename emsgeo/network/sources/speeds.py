"""Cruising speeds: by road class, from speed limits, and as a study overrides them."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError, suggestion
from emsgeo.core.notices import note
from emsgeo.network.settings import NetworkSettings

KMH_PER_MPH = 1.609344
UNKNOWN_CLASS = "road"

CLASS_KMH = {
    "motorway": 100.0,
    "motorway_link": 60.0,
    "trunk": 70.0,
    "trunk_link": 50.0,
    "primary": 55.0,
    "primary_link": 45.0,
    "secondary": 50.0,
    "secondary_link": 40.0,
    "tertiary": 45.0,
    "tertiary_link": 40.0,
    "unclassified": 40.0,
    "residential": 40.0,
    UNKNOWN_CLASS: 40.0,
    "busway": 40.0,
    "service": 20.0,
    "living_street": 15.0,
    # These are used only where tags open them to vehicles.
    "track": 15.0,
    "pedestrian": 10.0,
    "cycleway": 10.0,
    "footway": 10.0,
    "path": 10.0,
    "bridleway": 10.0,
}

# A lane with the national limit is still a lane: a limit lifts a class's speed only so far.
_MOST_ABOVE_CLASS = 1.5
_TOP_KMH = 120.0
_WALKING_KMH = 7.0
_LOWEST_LIMIT_KMH, _HIGHEST_LIMIT_KMH = 3.0, 160.0

_UNITS = {"mph": KMH_PER_MPH, "knots": 1.852} | dict.fromkeys(["", "km/h", "kmh", "kph"], 1.0)
_NUMBER = re.compile(r"([0-9]{1,3}(?:[.,][0-9]{1,6})?) ?([a-z/]*)")
_ZONE = re.compile(r"([a-z]{2})(?:-[a-z0-9]+)?:(?:zone:?)?([0-9]{1,3})")
_MPH_COUNTRIES = {"gb", "uk", "us"}
# Typical of the countries that write their limits so. The class's ceiling evens out the rest.
_NAMED_KMH = {
    "walk": _WALKING_KMH,
    "living_street": 15.0,
    "bicycle_road": 30.0,
    "urban": 50.0,
    "nsl_restricted": 30 * KMH_PER_MPH,
    "rural": 90.0,
    "nsl_single": 60 * KMH_PER_MPH,
    "trunk": 100.0,
    "nsl_dual": 70 * KMH_PER_MPH,
    "motorway": 120.0,
}


@lru_cache(maxsize=4096)
def parse_speed_limit(text: str) -> float | None:
    """The km/h that an OpenStreetMap `maxspeed` gives; None if it gives no usable figure.

    Of several values, as for lanes or times of day, the lowest counts.
    """
    parts = re.split(r"[;|]|,(?= |[0-9]{2})", unicodedata.normalize("NFKC", text).casefold())
    # In "30;40 mph" the unit belongs to both.
    unit = "mph" if parts[-1].strip().endswith("mph") else ""
    limits = [_one_limit(part.strip(), unit) for part in parts]
    usable = [kmh for kmh in limits if kmh and _LOWEST_LIMIT_KMH <= kmh <= _HIGHEST_LIMIT_KMH]
    return min(usable, default=None)


def _one_limit(text: str, default_unit: str) -> float | None:
    if number := _NUMBER.fullmatch(text):
        return float(number[1].replace(",", ".")) * _UNITS.get(number[2] or default_unit, 0)
    if zone := _ZONE.fullmatch(text):
        return float(zone[2]) * (KMH_PER_MPH if zone[1] in _MPH_COUNTRIES else 1)
    return _NAMED_KMH.get(text.rpartition(":")[2])


def class_speed(road_class: str, limit_kmh: float | None = None) -> float:
    """The cruising speed of a class of road, under a speed limit if one is known."""
    usual = CLASS_KMH.get(road_class, CLASS_KMH[UNKNOWN_CLASS])
    return usual if limit_kmh is None else min(limit_kmh, _MOST_ABOVE_CLASS * usual, _TOP_KMH)


def chosen_speeds(settings: NetworkSettings, *names: Iterable[str]) -> Floats:
    """The study's own speed for each line, by the first of its names that has one; else NaN."""
    columns = [pd.Series(column, dtype="str").reset_index(drop=True) for column in names]
    speeds = np.full(len(columns[0]), np.nan)
    if not settings.speeds:
        return speeds
    present = sorted({name for column in columns for name in column.unique() if name})
    known = {name.casefold() for name in [*present, *CLASS_KMH]}
    for name in settings.speeds:
        if name.casefold() not in known:
            raise InputError(
                f'speeds: there is no road class "{name}". '
                + suggestion(name, dict.fromkeys([*present, *CLASS_KMH]))
            )
    by_class = {name.casefold(): speed for name, speed in settings.speeds.items()}
    for column in reversed(columns):
        found = column.str.casefold().map(by_class).to_numpy(dtype=float, na_value=np.nan)
        speeds = np.where(np.isnan(found), speeds, found)
    if np.isnan(speeds).all():
        note(
            "unused_speeds",
            f"speeds changes nothing, because the roads' classes are: {', '.join(present[:30])}.",
        )
    return speeds


def with_chosen_speeds(attributes: pd.DataFrame, chosen: Floats) -> pd.DataFrame:
    """A class's speed is no reason to cross mud faster."""
    return with_speeds(attributes, np.minimum(chosen, attributes["rough_kmh"].to_numpy()))


def with_speeds(attributes: pd.DataFrame, speeds: Floats) -> pd.DataFrame:
    """Replace the speed of each open direction, where `speeds` has one."""
    return attributes.assign(
        **{
            side: np.where(np.isnan(speeds) | (attributes[side] == 0), attributes[side], speeds)
            for side in ("forward_kmh", "backward_kmh")
        }
    )
