"""Stations by their positions, and the sites of a study at which they stand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.domain.layout import MOVED, UNTYPED, Layout
from emsgeo.domain.roster import Roster
from emsgeo.network.geometry import surface_km, to_xyz
from emsgeo.output.findings import labels_of
from emsgeo.places.places import Sites
from emsgeo.readers.globe import WGS84
from emsgeo.simulation.duty_tables import read_roster

# Saved positions have seven decimals, which is about a centimetre.
DECIMALS = 7
_SAME_SPOT_METRES = 0.05
_MOST_VEHICLES = 10_000


@dataclass(frozen=True)
class PlacedStation:
    """A station of a what-if.

    Attributes:
        id: The site's id, which the station keeps when it moves.
        lon: Degrees east, in WGS 84; None where the study's sites have no coordinates.
        lat: Degrees north.
        vehicles: Its vehicles: a number, or a number for each type.
        name: What a reader calls it; by default its id.
        shifts: Those that a saved roster gives it, each like a row of roster.csv.
    """

    id: str
    lon: float | None
    lat: float | None
    vehicles: int | Mapping[str, int] = 1
    name: str = ""
    shifts: tuple[Mapping[str, Any], ...] = ()


def station_of(record: Mapping[str, Any]) -> PlacedStation:
    """From an entry of summary.json's stations."""
    vehicles = record.get("vehicles_by_type", record["vehicles"])
    lon, lat = (None if record.get(key) is None else float(record[key]) for key in ("lon", "lat"))
    name, shifts = str(record.get("name", "")), tuple(record.get("shifts", ()))
    return PlacedStation(str(record["id"]), lon, lat, vehicles, name, shifts)


def stations_of(plan: Mapping[str, Any]) -> list[PlacedStation]:
    """From the content of a summary.json, each with its own of the plan's shifts."""
    stations = [station_of(record) for record in plan["stations"]]
    if rows := plan.get("shifts"):
        own = [tuple(row for row in rows if row["site_id"] == one.id) for one in stations]
        return [replace(one, shifts=shifts) for one, shifts in zip(stations, own, strict=True)]
    return stations


def record_of(station: PlacedStation) -> dict[str, Any]:
    by_type = _by_type(station)
    record = {"id": station.id, "name": station.name or station.id}
    typed = {} if list(by_type) == [UNTYPED] else {"vehicles_by_type": by_type}
    place = {"lon": station.lon, "lat": station.lat}
    shifts = {"shifts": list(station.shifts)} if station.shifts else {}
    return {**record, **place, "vehicles": sum(by_type.values()), **typed, **shifts}


def stations_at(sites: Sites, layout: Layout | None) -> tuple[PlacedStation, ...]:
    if layout is None:
        return ()
    names, found = labels_of(sites), []
    for site in layout.stations:
        by_type = dict(zip(layout.types, layout.counts[:, site].tolist(), strict=True))
        lon, lat = (
            (None, None) if sites.lonlat is None else sites.lonlat[site].round(DECIMALS).tolist()
        )
        vehicles = by_type if layout.typed else by_type[UNTYPED]
        found.append(PlacedStation(sites.ids[site], lon, lat, vehicles, names[site]))
    return tuple(found)


@dataclass(frozen=True, eq=False)
class Siting:
    """A layout on a study's sites and those that it needs besides."""

    sites: Sites
    layout: Layout
    rows: tuple[int, ...]  # each station's site
    added: Sites | None
    order: Ints  # where each site comes from, among the study's own and then the added
    moved: Mapping[str, str]  # from the id of one of today's stations to that of its new site
    roster: Roster | None  # the stations' own shifts, if they have any

    @classmethod
    def of(
        cls,
        stations: Sequence[PlacedStation],
        sites: Sites,
        label: str,
        own_site_metres: float = 0.0,
    ) -> Self:
        """A station within `own_site_metres` of the site with its id stands at that site."""
        row_of = {site: row for row, site in enumerate(sites.ids)}
        in_use = np.zeros(len(sites), bool) if sites.today is None else sites.today.vehicles > 0
        xyz = None if sites.lonlat is None else to_xyz(sites.lonlat)
        rows, moved, taken = [], {}, set(sites.ids)
        new: list[PlacedStation] = []
        after = list(range(len(sites)))
        for station in stations:
            own = row_of.get(station.id)
            if xyz is None or station.lon is None:
                rows.append(-1 if own is None else own)
                continue
            metres = 1000 * surface_km(xyz, to_xyz(_position(station, label)))
            origin = row_of.get(station.id.removesuffix(MOVED))
            is_todays = origin is not None and in_use[origin]
            nearest = int(metres.argmin())
            if own is not None and metres[own] <= max(own_site_metres, _SAME_SPOT_METRES):
                rows.append(own)
            elif metres[nearest] <= _SAME_SPOT_METRES and (in_use[nearest] or not is_todays):
                rows.append(nearest)
            else:
                site = station.id
                while site in taken:
                    site += MOVED
                taken.add(site)
                rows.append(len(sites) + len(new))
                new.append(replace(station, id=site))
                after.append(origin if origin is not None and is_todays else len(sites))
                if is_todays:
                    moved[station.id.removesuffix(MOVED)] = site
        if unknown := [one.id for one, row in zip(stations, rows, strict=True) if row < 0]:
            raise InputError(
                f"{label} has stations that are not in {sites.label}: {listed(unknown)}. "
                "Use the sites that it was made with."
            )
        added = _as_sites(new, label) if new else None
        # Dispatch breaks ties by the sites' order, so a station that moves keeps its turn.
        order = np.argsort(after, kind="stable")
        rows = np.argsort(order)[rows].tolist()
        joined = _joined(sites, added, order) if added else sites
        layout, sited = (
            _layout(stations, rows, len(joined), label),
            zip(stations, rows, strict=True),
        )
        shifts = [{**s, "site_id": joined.ids[row]} for one, row in sited for s in one.shifts]
        roster = read_roster(pd.DataFrame(shifts), joined.ids) if shifts else None
        return cls(joined, layout, tuple(rows), added, order, moved, roster)


def _position(station: PlacedStation, label: str) -> np.ndarray:
    lonlat = np.array([[station.lon, station.lat]], dtype=float)
    if not (abs(lonlat) <= (360, 90)).all():
        raise InputError(
            f"{label}: {station.id} stands at {station.lon}, {station.lat}. Give its longitude and "
            "then its latitude, in degrees."
        )
    return lonlat


def _by_type(station: PlacedStation) -> dict[str, int]:
    vehicles = station.vehicles
    return dict(vehicles) if isinstance(vehicles, Mapping) else {UNTYPED: vehicles}


def _layout(
    stations: Sequence[PlacedStation], rows: list[int], site_count: int, label: str
) -> Layout:
    counts: dict[str, np.ndarray] = {}
    for station, row in zip(stations, rows, strict=True):
        for kind, count in _by_type(station).items():
            if not isinstance(count, Real) or count not in range(_MOST_VEHICLES + 1):
                raise InputError(f"{label}: {count} vehicles at {station.id} is not a count.")
            counts.setdefault(kind, np.zeros(site_count, int))[row] += int(count)
    if not any(row.any() for row in counts.values()):
        raise InputError(f"{label} has no vehicles.")
    if UNTYPED in counts and len(counts) > 1:
        named = listed(kind for kind in counts if kind != UNTYPED)
        raise InputError(
            f"{label} has vehicles with a type ({named}) and without. Give all a type."
        )
    return Layout.of(counts)


def _as_sites(stations: Sequence[PlacedStation], label: str) -> Sites:
    lonlat = np.array([(one.lon, one.lat) for one in stations], dtype=float)
    return Sites(
        label=label,
        ids=tuple(one.id for one in stations),
        columns=pd.DataFrame({"name": [_name(one) for one in stations]}),
        geometry=gpd.GeoSeries(shapely.points(lonlat), crs=WGS84),
        lonlat=lonlat,
        required=np.zeros(len(stations), bool),
    )


def _name(station: PlacedStation) -> str:
    name = (station.name or station.id).removesuffix(MOVED)
    return name + MOVED if station.id.endswith(MOVED) else name


def _joined(sites: Sites, more: Sites, order: Ints) -> Sites:
    """Nothing is known of the new sites' cost or room, and no judgement of a layout uses them."""
    lonlat, extra = np.vstack([np.asarray(sites.lonlat), np.asarray(more.lonlat)]), (0, len(more))
    named = [name for name in sites.columns if str(name).strip().casefold() == "name"]
    names = more.columns.set_axis(named[:1], axis=1) if named else more.columns.iloc[:, :0]
    # Whole numbers stay whole beside the new rows' blanks.
    whole = dict.fromkeys(sites.columns.select_dtypes("integer"), "Int64")
    crs, today = WGS84 if sites.geometry is None else sites.geometry.crs, sites.today
    columns = pd.concat([sites.columns.astype(whole), names], ignore_index=True)
    ids = sites.ids + more.ids
    return Sites(
        label=sites.label,
        ids=tuple(ids[row] for row in order),
        columns=columns.iloc[order].reset_index(drop=True),
        geometry=gpd.GeoSeries(shapely.points(lonlat[order]), crs=WGS84).to_crs(crs),
        lonlat=lonlat[order],
        required=np.pad(sites.required, extra)[order],
        today=today and replace(today, counts=np.pad(today.counts, ((0, 0), extra))[:, order]),
    )
