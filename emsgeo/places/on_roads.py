"""Putting zones and sites on the roads, and naming those that do not belong there."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.aoi import AreaOfInterest
from pyproj.database import CRSInfo, query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError

from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.places.masking import unnamed
from emsgeo.places.places import Demand, Places
from emsgeo.places.settings import FAR_METRES, MAX_SNAP_METRES
from emsgeo.readers.coordinates import swap_advice
from emsgeo.readers.faults import Faults
from emsgeo.readers.globe import WGS84, each_point
from emsgeo.readers.position_columns import InArea

if TYPE_CHECKING:
    from emsgeo.network import Network, Snapped

Severity = Literal["error", "warning"]

_AT_ORIGIN = "at 0,0"
_SWAPPED = "latitude and longitude swapped"
_SIGN_LOST = "wrong sign"
_TOO_FAR = "too far from the roads"
_FAR = "far from the roads"
_STRAY_CALLS = 0.01


@dataclass(frozen=True)
class ProblemPoint:
    """A zone or site that is not beside a road, `metres` from the nearest."""

    id: str
    lon: float
    lat: float
    metres: float
    reason: str
    severity: Severity


def snap_places(
    places: Places, network: "Network", *, max_snap_metres: float = MAX_SNAP_METRES
) -> "Snapped":
    """Each place on its nearest usable link. Far ones are a warning, impossible ones an error."""
    snapped = network.snap(positions_of(places))
    reasons = _diagnose(places, network, snapped.metres, max_snap_metres)
    lost = snapped.metres > max_snap_metres
    if (reasons == _TOO_FAR).any() and lost.mean() > 0.5 and (crs := _fitting_crs(places, network)):
        raise InputError(
            f"{places.label}: {lost.sum():,} of {len(places):,} points lie far from the roads, but "
            f'would fit in {crs.name}. If that is their CRS, set crs = "EPSG:{crs.code}"'
            f"{_section(places)}."
        )
    faults = Faults()
    for reason in (_SWAPPED, _SIGN_LOST, _AT_ORIGIN, _TOO_FAR):
        if (reasons == reason).any():
            faults.add(_explain(places, reason, reasons == reason, snapped.metres, max_snap_metres))
    faults.raise_any()
    if places.crs_assumed:
        warn(
            "places_crs_assumed",
            f"{places.label} names no coordinate system (CRS). Its values fall on the roads as "
            f'degrees, so WGS 84 is assumed. To confirm it, set crs = "{WGS84}"{_section(places)}.',
        )
    if (reasons == _FAR).any():
        warn(
            "far_from_roads",
            _explain(places, _FAR, reasons == _FAR, snapped.metres, max_snap_metres),
        )
    return snapped


def find_problem_points(
    places: Places, network: "Network", *, max_snap_metres: float = MAX_SNAP_METRES
) -> list[ProblemPoint]:
    """Every point that `snap_places` would warn of or refuse. It neither warns nor raises."""
    if places.lonlat is None:
        return []
    metres = network.snap(places.lonlat).metres
    reasons = _diagnose(places, network, metres, max_snap_metres)
    return [
        ProblemPoint(
            id=places.ids[row],
            lon=float(places.lonlat[row, 0]),
            lat=float(places.lonlat[row, 1]),
            metres=float(metres[row]),
            reason=reasons[row],
            severity="warning" if reasons[row] == _FAR else "error",
        )
        for row in np.flatnonzero(reasons != "")
    ]


def on_these_roads(network: "Network | None") -> InArea | None:
    """A test for choosing among a table's columns of positions."""
    if network is None:
        return None
    return lambda lonlat: network.snap(lonlat).metres < MAX_SNAP_METRES


def positions_of(places: Places) -> Floats:
    if places.lonlat is None:
        raise InputError(
            f"{places.label} has no positions, and roads need them. Name the coordinate columns "
            f"with x and y{_section(places)}; it has {listed(places.columns, most=20)}."
        )
    return places.lonlat


def _diagnose(places: Places, network: "Network", metres: Floats, limit: float) -> np.ndarray:
    """The reason why each point is a problem; "" where it is none."""
    reasons = np.full(len(places), "", dtype=object)
    far = np.flatnonzero(metres > min(FAR_METRES, limit))
    if not len(far):
        return reasons
    lonlat = positions_of(places)[far]
    crs = WGS84 if places.geometry is None else places.geometry.crs
    to_own = Transformer.from_crs(WGS84, crs, always_xy=True)
    own = each_point(to_own.transform, lonlat)

    def metres_if(xy: Floats) -> Floats:
        moved = each_point(to_own.transform, xy, direction="INVERSE")
        possible = (abs(moved) <= [180, 90]).all(axis=1)
        distance = np.full(len(xy), np.inf)
        if possible.any():
            distance[possible] = network.snap(moved[possible]).metres
        return distance

    beyond = metres[far] > limit
    reasons[far] = np.where(beyond, _TOO_FAR, _FAR)
    if isinstance(places, Demand):
        # Nobody lives there, so the distance changes no figure.
        reasons[far[places.weight[far] == 0]] = _FAR
    if beyond.any():
        for signs in ((-1, 1), (1, -1), (-1, -1)):
            fits = metres_if(own * signs) < np.minimum(limit, metres[far] / 10)
            reasons[far[beyond & fits]] = _SIGN_LOST
    swapped = metres_if(own[:, ::-1])
    # Where latitude and longitude are alike, as in Cairo, swapped points may stay within the limit.
    all_nearer = len(far) * 2 > len(places) > 2 and (swapped < FAR_METRES / 2).all()
    reasons[far[(beyond & (swapped < np.minimum(limit, metres[far] / 2))) | all_nearer]] = _SWAPPED
    if isinstance(places, Demand) and places.from_calls:
        # Every real log has a few calls out of the area. They are no reason to refuse it.
        strays = far[beyond]
        if places.weight[strays].sum() <= _STRAY_CALLS * places.weight.sum():
            reasons[strays[reasons[strays] == _TOO_FAR]] = _FAR
    reasons[far[(abs(own) < 1e-3).all(axis=1) | ~lonlat.any(axis=1)]] = _AT_ORIGIN
    return reasons


def _fitting_crs(places: Places, network: "Network") -> CRSInfo | None:
    """Of the systems that are used where the roads are, the one that puts the points nearest."""
    if places.geometry is None or not places.geometry.crs.is_projected:
        return None
    sample = places.geometry.iloc[:: len(places) // 20 + 1]
    own = shapely.get_coordinates(shapely.centroid(sample.to_numpy()))
    centre = np.median(network.junction_lonlat, axis=0)
    area = AreaOfInterest(*centre, *centre)
    systems = query_crs_info("EPSG", [PJType.PROJECTED_CRS], area_of_interest=area, contains=True)
    best, least = None, FAR_METRES
    for system in sorted(systems, key=lambda system: not system.name.startswith("WGS 84")):
        with suppress(ProjError):
            crs = CRS.from_epsg(system.code)
            # Within its own datum, which is quick, and off by no more than a few streets.
            lonlat = each_point(
                Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform, own
            )
            if (abs(lonlat - centre) < 3).all():
                metres = float(np.median(network.snap(lonlat).metres))
                best, least = (system, metres * 0.8) if metres < least else (best, least)
    return best


def _explain(places: Places, reason: str, chosen: Bools, metres: Floats, limit: float) -> str:
    rows = np.flatnonzero(chosen)
    rows = rows[np.argsort(-metres[rows], kind="stable")]
    section = _section(places)
    count = f"{places.label}: {len(rows):,} of {len(places):,} points"
    count += " lies" if len(rows) == 1 else " lie"
    opening = f"{count} over {_rounded_down(metres[rows].min())} from the roads"
    ids = listed(places.ids[row] for row in rows)
    distances = listed(f"{places.ids[row]} ({_distance(metres[row])})" for row in rows)
    if isinstance(places, Demand) and places.confidential:
        names = unnamed(places).ids
        ids = distances = listed(names[row] for row in np.sort(rows))
    if reason == _AT_ORIGIN:
        return f"{count} at 0,0, as failed geocoding leaves them: {ids}. Place or delete them."
    if reason == _SWAPPED and len(rows) * 2 > len(places):
        what = "columns" if places.xy_columns and all(places.xy_columns) else "coordinates"
        advice = swap_advice(places.xy_columns, section)
        return f"{opening}, but all would fit with the {what} swapped. {advice}"
    if reason == _SWAPPED:
        return f"{opening}, but would fit with latitude and longitude swapped: {ids}. Swap theirs."
    if reason == _SIGN_LOST:
        return f"{opening}, but would fit with a sign changed: {ids}. West and south are negative."
    if reason == _FAR:
        return (
            f"{count} over {_distance(min(FAR_METRES, limit))} from the roads: {distances}. "
            "Unless off_road_kmh is set, times run to the nearest road only. Check the positions "
            "and the road data there."
        )
    if places.crs_assumed and len(rows) * 2 > len(places):
        return (
            f"{places.label} names no coordinate system (CRS), and as degrees its points lie over "
            f"{_rounded_down(metres[rows].min())} from the roads. Set crs{section}."
        )
    most = (metres > limit).mean() > 0.5
    remedy = "Check the CRS, and that the roads cover" if most else "Move or delete"
    return (
        f"{count} over {_distance(limit)} from the roads: {distances}. {remedy} them, "
        f"or raise max_snap_metres{section}."
    )


def _section(places: Places) -> str:
    return " under [demand]" if isinstance(places, Demand) else " under [sites]"


def _distance(metres: float) -> str:
    if metres < 1000:
        return f"{metres:.0f} m"
    return f"{metres / 1000:,.{1 if metres < 1e5 else 0}f} km".replace(".0 ", " ")


def _rounded_down(metres: float) -> str:
    unit = 10 ** np.floor(np.log10(metres))
    return _distance(metres // unit * unit)
