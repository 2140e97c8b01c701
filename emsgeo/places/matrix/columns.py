"""Which columns of a long matrix hold the ids and the times, judged by names and by values."""

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import collect_warnings, warn
from emsgeo.places.matrix.ids import MatrixIds
from emsgeo.readers.ids import is_row_counter
from emsgeo.readers.numbers import parse_numbers
from emsgeo.readers.table import Table, name_words
from emsgeo.readers.times.durations import MINUTES_PER, clock_minutes, unit_in_name
from emsgeo.readers.times.stamps import extract_groups

ORIGINS = ("site_id", "site", "station_id", "station", "origin_id", "origin", "from_id", "from")
DESTINATIONS = ("demand_id", "zone_id", "zone", "destination_id", "destination", "to_id", "to")
JOINER = " - "  # between the two names of an ArcGIS line

_ORIGIN_WORDS = {"site", "station", "origin", "from", "source", "facility", "input"}
_DESTINATION_WORDS = {"demand", "zone", "destination", "dest", "to", "target", "incident"}
_TIME_WORDS = {"time", "traveltime", "drivetime", "duration"}
_NOT_TRAVEL_TIME = {
    *("sd", "rank", "id", "oid", "objectid", "fid", "probability"),
    *("distance", "dist", "length", "km", "kilometers", "metres", "meters", "miles", "m"),
}
_KEYS = "Set site_column and zone_column under [travel]."


def find_id_columns(
    head: Table,
    sites: MatrixIds,
    zones: MatrixIds,
    *,
    site: str | None,
    zone: str | None,
    time: str | None,
) -> tuple[str, str]:
    """The columns of the sites and the zones; one column twice if it holds "site - zone"."""
    if site and zone:
        return site, zone
    names = [name for name in head.names if name not in (site, zone, time)]
    origins, targets = (_named(head, names, w) for w in (_ORIGIN_WORDS, _DESTINATION_WORDS))
    if not (site or zone) and (both := _column_of_both(head, sites, zones, origins, targets)):
        return both, both
    turned = _fitting(head, origins, zones) and (sites.open or _fitting(head, targets, sites))
    if turned and not (site or zone or _fitting(head, targets, zones)):
        origins, targets = targets, origins
        warn(
            "matrix_reversed",
            f"{head.label} runs from the zones to the sites. Its times are taken for the "
            "way back, which differs on one-way streets.",
        )
    zone = zone or _choose(head, targets, [n for n in names if n not in origins], zones)
    site = site or _choose(head, origins, [n for n in names if n != zone], sites)
    if head.find("DestinationRank") and head.find("OriginID", "OriginOID") == site:
        warn(
            "matrix_arcgis_numbers",
            f'{head.label}: in an ArcGIS table, "{site}" and "{zone}" number the points in the '
            "order in which they were loaded. Check that those numbers are your ids.",
        )
    return site, zone


def split_names(cells: pd.Series, sites: MatrixIds) -> tuple[pd.Series, pd.Series]:
    """The two halves of "site - zone", either of which may have the joiner in it."""
    inside = any(JOINER in name for name in sites.ids)
    pattern = rf"(?s)^(?P<site>.*{'' if inside else '?'}){JOINER}(?P<zone>.*)$"
    halves = extract_groups(cells, pattern)
    return halves["site"], halves["zone"]


def _column_of_both(
    head: Table, sites: MatrixIds, zones: MatrixIds, origins: list[str], targets: list[str]
) -> str | None:
    for name in (name for name in head.names if head.frame[name].dtype.kind == "O"):
        text = head.text(name)
        if not text.str.contains(JOINER, regex=False).all():
            continue
        site, zone = split_names(text, sites)
        if zones.known_share(zone) > 0 and (sites.open or sites.known_share(site) > 0):
            for half, rivals in ((site, origins), (zone, targets)):
                if rivals and not any(half.equals(head.text(rival)) for rival in rivals):
                    warn(
                        "matrix_arcgis_ids",
                        f'{head.label}: the ids are taken from "{name}". "{rivals[0]}" differs, as '
                        f"ArcGIS numbers the points there. {_KEYS[:-1]} to overrule this.",
                    )
                    break
            return name
    return None


def _named(head: Table, names: list[str], words: set[str]) -> list[str]:
    """The columns named for one end of a journey, with the plainest names first."""
    usual = head.find(*(ORIGINS if words is _ORIGIN_WORDS else DESTINATIONS))
    found = [
        name
        for name in names
        if words.intersection(parts := name_words(name))
        and not ({"rank"} | _TIME_WORDS).intersection(parts)
        and not unit_in_name(name)
    ]
    return sorted(found, key=lambda name: name != usual)


def _fitting(head: Table, names: list[str], ids: MatrixIds, least: float = 0) -> list[str]:
    shares = {name: ids.known_share(head.frame[name]) for name in names}
    best = max(shares.values(), default=0)
    return [name for name in names if shares[name] == best > least]


def _choose(head: Table, named: list[str], others: list[str], ids: MatrixIds) -> str:
    if ids.open:
        found = named[:1] or [n for n in others if np.isnan(_numbers(head, n)).all()]
    else:
        others = [name for name in others if not is_row_counter(head, name)]
        found = _fitting(head, named, ids) or named[:1] or _fitting(head, others, ids, 0.5)
    rivals = [name for name in found[1:] if not head.text(name).equals(head.text(found[0]))]
    if found and found[0] in (head.find(*ORIGINS), head.find(*DESTINATIONS)):
        # Beside a plain name, only another numbering of the same places is a rival.
        rivals = [name for name in rivals if _tells_the_same(head, name, found[0])]
    if not found or rivals:
        choices = listed([found[0], *rivals] if found else head.names)
        raise InputError(
            f"{head.label}: which of {choices} holds the {ids.noun}s' ids is not clear. "
            f"Set {ids.noun}_column under [travel]."
        )
    return found[0]


def _tells_the_same(head: Table, one: str, other: str) -> bool:
    both = head.frame[[one, other]].drop_duplicates()
    return bool(both[one].is_unique and both[other].is_unique)


def _numbers(head: Table, name: str) -> Floats:
    """NaN for every cell unless most of those that are filled are numbers or clock times."""
    cells = head.frame[name]
    try:
        with collect_warnings():
            numbers, empty = parse_numbers(head, cells, name)
    except InputError:  # They are numbers, though their decimal mark is in doubt.
        numbers, empty = parse_numbers(head, cells, name, ungrouped=True)
    other = np.isnan(numbers) & ~empty
    numbers[other] = clock_minutes(cells[other]) / MINUTES_PER[unit_in_name(name) or "minutes"]
    return numbers if np.isnan(numbers[~empty]).sum() * 2 <= (~empty).sum() else numbers * np.nan


def find_time_column(head: Table, site: str, zone: str, *, unit_given: bool) -> str:
    """The one column that can be the travel time."""
    if exact := head.find("minutes"):
        return exact
    values = {
        name: numbers
        for name in head.names
        if name not in (site, zone)
        and not _NOT_TRAVEL_TIME.intersection(name_words(name))
        and not is_row_counter(head, name)
        and np.isfinite(numbers := _numbers(head, name)).any()
    }
    timed = [n for n in values if unit_in_name(n) or _TIME_WORDS.intersection(name_words(n))]
    possible = timed or list(values)
    # A flag, or a figure that belongs to one end alone, such as a turnout, is not the journey.
    ends = (head.frame[site], head.frame[zone]) if site != zone else ()
    journeys = [name for name in possible if _varies_by_pair(values[name], ends)]
    if len(possible) == 1 and not _is_flag(values[possible[0]]):
        journeys = possible
    journeys.sort(key=lambda name: (unit_in_name(name) != "minutes", not unit_in_name(name)))
    minutes = [values[name] * MINUTES_PER[unit_in_name(name) or "minutes"] for name in journeys]
    agree = all(np.allclose(m, minutes[0], atol=0.06, equal_nan=True) for m in minutes)
    if journeys and agree and (timed or unit_given):
        if unused := [n for n in timed if n not in journeys and not _is_flag(values[n])]:
            warn(
                "matrix_times_not_added",
                f'{head.label}: the times are those in "{journeys[0]}", and nothing is added for '
                f"{listed(unused)}. Set time_column under [travel] to choose another.",
            )
        return journeys[0]
    if not values:
        raise InputError(
            f"{head.label} needs the columns site_id, demand_id and minutes, or else the zones' "
            f"ids as its header. It has {listed(head.names)}. Name them with site_column, "
            "zone_column and time_column under [travel]."
        )
    shown = journeys if timed and journeys else values
    ranges = listed(f'"{n}" ({np.nanmin(values[n]):g} to {np.nanmax(values[n]):g})' for n in shown)
    raise InputError(
        f"{head.label}: which column holds the drive time is not clear: {ranges}. Set "
        'time_column under [travel], and time_unit to "minutes" or "seconds".'
    )


def _is_flag(numbers: Floats) -> bool:
    return len(numbers) > 2 and bool(np.isin(numbers[~np.isnan(numbers)], (0, 1)).all())


def _varies_by_pair(numbers: Floats, ends: tuple[pd.Series, ...]) -> bool:
    spreads = (pd.Series(numbers).groupby(end).nunique() for end in ends if not end.is_unique)
    return not _is_flag(numbers) and all((spread > 1).any() for spread in spreads)
