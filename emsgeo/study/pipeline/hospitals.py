"""Each zone's journey to its nearest hospital, by road or by a matrix."""

from pathlib import Path

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import note
from emsgeo.domain.job import Transport
from emsgeo.domain.problem import Problem
from emsgeo.network import Network, Snapped
from emsgeo.places.on_roads import snap_places
from emsgeo.places.settings import SitesSettings
from emsgeo.places.sites import sites_from
from emsgeo.travel.model import TravelModel
from emsgeo.travel.routed import route_times
from emsgeo.travel.times import TravelTimes


def snapped(source: str, roads: Network) -> Snapped:
    return snap_places(sites_from(source, SitesSettings(source=Path(source))), roads)


def by_road(
    roads: Network, zones: Snapped, hospitals: Snapped, travel: TravelModel, cache: bool
) -> Transport:
    times = route_times(roads, zones, hospitals, travel, cache=cache)
    km = None if times.km is None else times.dense(times.km, fill=0.0).T
    return _to_nearest(times.dense(times.minutes, fill=np.inf).T, km)


def _to_nearest(minutes: Floats, km: Floats | None) -> Transport:
    """From hospitals × zones."""
    nearest = minutes.argmin(axis=0), np.arange(minutes.shape[1])
    return Transport(
        minutes=minutes[nearest],
        km=None if km is None else km[nearest],
        hospital=np.where(np.isfinite(minutes[nearest]), nearest[0], -1),
    )


def on_a_matrix(problem: Problem, source: str | None) -> tuple[Transport | None, Floats]:
    """Also the minutes as hospitals × zones."""
    if problem.travel.off_road_kmh:
        note(
            "unused_off_road",
            "off_road_kmh is not used, because the matrix gives the whole drive time.",
        )
    if not source:
        return None, np.empty((0, problem.zone_count))
    rows = [_row_of(problem, name) for name in _hospital_ids(source, problem)]
    minutes = np.concatenate([t.dense(t.minutes, fill=np.inf, sites=row) for t, row in rows])
    km = [t.dense(t.km, fill=0.0, sites=row) for t, row in rows if t.km is not None]
    return _to_nearest(minutes, np.concatenate(km) if len(km) == len(rows) else None), minutes


def _hospital_ids(source: str, problem: Problem) -> tuple[str, ...]:
    settings = SitesSettings(source=Path(source))
    hospitals = sites_from(source, settings, positions_optional=True)
    known = {*problem.site_ids, *(problem.zone_ids if problem.zone_times else ())}
    numbered = hospitals.ids == tuple(str(row) for row in range(1, len(hospitals) + 1))
    if (unknown := [name for name in hospitals.ids if name not in known]) or (
        numbered and not hospitals.columns.astype(str).eq(hospitals.ids, axis=0).all().any()
    ):
        raise InputError(
            f"{hospitals.label}: the matrix has no times for {listed(unknown or hospitals.ids)}. "
            "Give each hospital the id of a site or, with a demand_matrix, of a zone."
        )
    return hospitals.ids


def _row_of(problem: Problem, name: str) -> tuple[TravelTimes, np.ndarray]:
    """The times from a hospital, which stand in for those to it."""
    if name in problem.site_ids or problem.zone_times is None:
        return problem.times, problem.site_positions([name])
    return problem.zone_times, np.array([problem.zone_ids.index(name)])
