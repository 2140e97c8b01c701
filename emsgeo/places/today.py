"""Today's stations from a layer of their own, joined to the candidate sites."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.core.parameters import option
from emsgeo.domain.layout import Layout
from emsgeo.places.places import Sites
from emsgeo.readers.globe import WGS84, LocalPlane
from emsgeo.readers.table_settings import PlacesSettings

SAME_SITE_METRES = 50.0


class TodaySettings(PlacesSettings):
    """Today's stations, where they are not among the candidate sites."""

    source: Path | None = option(
        None,
        "Today's stations as points, polygons or a table. They join the candidates of [sites], "
        "given or made.",
        kind="path",
    )
    id: str | None = option(None, "Column that names each station.", kind="column", advanced=True)
    vehicles: str | dict[str, str] | None = option(
        None,
        "Column of each station's vehicles, or such a column for each vehicle type. Without it, "
        "each has one.",
        kind="column",
    )
    required: str | None = option(
        None, "Yes/no column of the stations that must stay open.", kind="column", advanced=True
    )
    cost: str | None = option(
        None,
        "Column of what each costs to keep, against a budget; by default nothing.",
        kind="column",
        advanced=True,
    )
    capacity: str | None = option(
        None, "Column of the most demand that each can take.", kind="column", advanced=True
    )
    max_vehicles: str | None = option(
        None, "Column of the most vehicles that each can hold.", kind="column", advanced=True
    )


def as_stations(sites: Sites) -> Sites:
    """Each with one vehicle, unless a column said otherwise."""
    return replace(sites, today=sites.today or Layout.of(np.ones(len(sites))))


def joined_sites(first: Sites, more: Sites, *, made: bool = False) -> Sites:
    """The sites of both. One of `more` that stands at one of `first` is that same site.

    Made sites are the package's own, so nothing is said when one is dropped or renamed.
    """
    if (first.lonlat is None) != (more.lonlat is None):
        plain, placed = (first, more) if first.lonlat is None else (more, first)
        raise InputError(
            f"{placed.label} has coordinates, but {plain.label} has none. Give them for both."
        )
    twin = _twins(first, more)
    new = np.flatnonzero(twin < 0)
    ids = _free_ids([more.ids[row] for row in new], first.ids)
    if not made:
        _tell_changes(first, more, twin, ids)

    def amounts(name: str, unstated: float) -> Floats | None:
        own, theirs = getattr(first, name), getattr(more, name)
        if own is None and theirs is None:
            return None
        theirs = np.full(len(more), unstated) if theirs is None else theirs
        if own is None:
            own = np.full(len(first), unstated)
            own[twin[twin >= 0]] = theirs[twin >= 0]
        return np.append(own, theirs[new])

    required = np.append(first.required, more.required[new])
    required[twin[(twin >= 0) & more.required]] = True
    lonlat = geometry = None
    if first.lonlat is not None and more.lonlat is not None:
        lonlat = np.vstack([first.lonlat, more.lonlat[new]])
        crs = WGS84 if first.geometry is None else first.geometry.crs
        geometry = gpd.GeoSeries(shapely.points(lonlat), crs=WGS84).to_crs(crs)
    today = first.today
    return Sites(
        label=f"{first.label} with {more.label}",
        ids=(*first.ids, *ids),
        columns=_stacked(first.columns, more.columns.iloc[new]),
        geometry=geometry,
        lonlat=lonlat,
        required=required,
        today=today and replace(today, counts=np.pad(today.counts, ((0, 0), (0, len(new))))),
        # A candidate of unknown cost must not pass for a free one.
        cost=None if more.cost is None and len(new) else amounts("cost", 0.0),
        capacity=amounts("capacity", np.inf),
        max_vehicles=amounts("max_vehicles", np.inf),
    )


def _twins(first: Sites, more: Sites) -> Ints:
    """For each of `more`, the row of `first` that is the same site, or -1."""
    row_of = {site: row for row, site in enumerate(first.ids)}
    namesake = np.array([row_of.get(site, -1) for site in more.ids])
    if first.lonlat is None or more.lonlat is None:
        return namesake
    plane = LocalPlane.around(first.lonlat)
    ours, theirs = plane.metres(first.lonlat), plane.metres(more.lonlat)
    metres, nearest = KDTree(ours).query(theirs)
    at_namesake = (namesake >= 0) & (np.hypot(*(ours[namesake] - theirs).T) <= SAME_SITE_METRES)
    return np.select([at_namesake, metres <= SAME_SITE_METRES], [namesake, nearest], -1)


def _free_ids(wanted: list[str], taken: tuple[str, ...]) -> list[str]:
    clashing, used, ids = set(taken), {*taken, *wanted}, []
    for site in wanted:
        name = site
        while site in clashing and name in used:
            name += "-new"
        used.add(name)
        ids.append(name)
    return ids


def _tell_changes(first: Sites, more: Sites, twin: Ints, ids: list[str]) -> None:
    pairs = [(site, first.ids[row]) for site, row in zip(more.ids, twin, strict=True) if row >= 0]
    if merged := [f"{site} is {station}" for site, station in pairs if site != station]:
        warn(
            "sites_merged",
            f"Sites of {more.label} within {SAME_SITE_METRES:g} m of a station in {first.label} "
            f"count as that station: {listed(merged)}.",
        )
    wanted = (site for site, row in zip(more.ids, twin, strict=True) if row < 0)
    if renamed := [new for old, new in zip(wanted, ids, strict=True) if old != new]:
        warn(
            "sites_renamed",
            f"Sites of {more.label} have the ids of other places in {first.label}, so they are "
            f"called {listed(renamed)}.",
        )


def _stacked(upper: pd.DataFrame, lower: pd.DataFrame) -> pd.DataFrame:
    """One table, in which "NAME" and "name" are one column."""
    spelling = {str(name).casefold(): name for name in upper}
    taken = set(lower)
    renames = {n: ours for n in lower if (ours := spelling.get(str(n).casefold(), n)) not in taken}
    return pd.concat([upper, lower.rename(columns=renames)], ignore_index=True)
