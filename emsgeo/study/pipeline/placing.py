"""Finding the sites at which a deployment's stations stand, and adding those that are lacking."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.domain.deployment import Deployment, Station
from emsgeo.domain.layout import UNTYPED
from emsgeo.network import Network, Snapped
from emsgeo.network.geometry import surface_km, to_xyz
from emsgeo.places.places import Sites, labels_of
from emsgeo.places.settings import FAR_METRES
from emsgeo.readers.globe import WGS84
from emsgeo.travel.waypoints import joined_points

# Saved positions have seven decimals, which is about a centimetre.
DECIMALS = 7
MOVED = " (moved)"  # Ends the id and the name of the site to which a station has moved.
_SAME_SPOT_METRES = 0.05


def todays_deployment(sites: Sites) -> Deployment | None:
    if (layout := sites.today) is None or not layout.counts.any():
        return None
    names, stations = labels_of(sites), []
    for site, station in zip(
        layout.stations, Deployment.of(layout, sites.ids).stations, strict=True
    ):
        lon, lat = (
            (None, None) if sites.lonlat is None else sites.lonlat[site].round(DECIMALS).tolist()
        )
        vehicles = station.vehicles if layout.typed else station.by_type[UNTYPED]
        stations.append(Station(station.id, lon, lat, vehicles, names[site]))
    return Deployment(tuple(stations), name="Today's layout")


@dataclass(frozen=True, eq=False)
class FurtherSites:
    sites: Sites  # the study's own and the added ones together
    added: Sites
    order: Ints  # where each site comes from, among the study's own and then the added
    moved_from: Mapping[str, str]  # by added site: the station of today that has moved there

    def not_in_matrix(self) -> InputError:
        return InputError(
            f"These stations stand elsewhere than the sites in {self.sites.label}, and the matrix "
            f"has no times from there: {listed(self.added.ids)}. Use roads, or add them as sites."
        )

    def snapped(self, others: Snapped, roads: Network, most_metres: float) -> Snapped:
        new = roads.snap(np.asarray(self.added.lonlat))
        for site, metres in zip(self.added.ids, new.metres, strict=True):
            where = f"{site} stands {metres / 1000:,.1f} km from the nearest road"
            if metres > most_metres:
                raise InputError(f"{where}. Put it beside one of this study's roads.")
            if metres > FAR_METRES:
                warn("station_far", f"{where}. Move it nearer, since its routes start there.")
        return joined_points(others, new)[self.order]


def place(
    deployment: Deployment, sites: Sites, within_metres: float, on_roads: bool
) -> tuple[FurtherSites | None, Deployment]:
    """A station `within_metres` of the site with its id stands at that site.

    One of today's that moves keeps its turnout at a site of its own, which only roads can route.
    """
    row_of = {site: row for row, site in enumerate(sites.ids)}
    in_use = np.zeros(len(sites), bool) if sites.today is None else sites.today.vehicles > 0
    xyz = None if sites.lonlat is None else to_xyz(sites.lonlat)
    ids, after = [], list(range(len(sites)))
    moved_from: dict[str, str] = {}
    new: dict[str, Station] = {}
    for station in deployment.stations:
        site = station.id
        if xyz is not None and station.lon is not None:
            metres = 1000 * surface_km(xyz, to_xyz(_position(station, deployment.name)))
            origin, nearest = row_of.get(station.moved_from or site, -1), int(metres.argmin())
            is_todays = on_roads and origin >= 0 and in_use[origin]
            if site in row_of and metres[row_of[site]] <= max(within_metres, _SAME_SPOT_METRES):
                pass
            elif metres[nearest] <= _SAME_SPOT_METRES and (in_use[nearest] or not is_todays):
                site = sites.ids[nearest]
            else:
                while site in row_of or site in new:
                    site += MOVED
                new[site] = station
                after.append(origin if is_todays else len(sites))
                moved_from |= {site: sites.ids[origin]} if is_todays else {}
        ids.append(site)
    if unknown := [site for site in ids if site not in row_of and site not in new]:
        raise InputError(
            f"{deployment.name} has stations that are not in {sites.label}: {listed(unknown)}. "
            "Use the sites that it was made with."
        )
    deployment.layout([station.id for station in deployment.stations])  # It checks the counts.
    if not new:
        return None, deployment.at_sites(ids)
    # Dispatch breaks ties by the sites' order, so a station that moves keeps its turn.
    added, order = _as_sites(new, deployment.name), np.argsort(after, kind="stable")
    further = FurtherSites(_joined(sites, added, order), added, order, moved_from)
    return further, deployment.at_sites(ids)


def _position(station: Station, label: str) -> np.ndarray:
    lonlat = np.array([[station.lon, station.lat]], dtype=float)
    if not (abs(lonlat) <= (360, 90)).all():
        raise InputError(
            f"{label}: {station.id} stands at {station.lon}, {station.lat}. Give its longitude and "
            "then its latitude, in degrees."
        )
    return lonlat


def _as_sites(stations: Mapping[str, Station], label: str) -> Sites:
    lonlat = np.array([(one.lon, one.lat) for one in stations.values()], dtype=float)
    names = [
        (one.name or one.id).removesuffix(MOVED) + MOVED * bool(one.moved_from or site != one.id)
        for site, one in stations.items()
    ]
    return Sites(
        label=label,
        ids=tuple(stations),
        columns=pd.DataFrame({"name": names}),
        geometry=gpd.GeoSeries(shapely.points(lonlat), crs=WGS84),
        lonlat=lonlat,
        required=np.zeros(len(stations), bool),
    )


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
