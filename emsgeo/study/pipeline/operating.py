"""What a Problem needs to know of how the service is run: hospitals, and demand by period."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError, listed, warn
from emsgeo.domain.job import Transport
from emsgeo.domain.problem import Problem
from emsgeo.network import Network, Snapped
from emsgeo.places.on_roads import snap_places
from emsgeo.places.places import Demand
from emsgeo.places.settings import SitesSettings
from emsgeo.places.sites import sites_from
from emsgeo.readers.numbers import read_numbers
from emsgeo.readers.table import Table
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.simulation.workload import as_operated
from emsgeo.travel.model import TravelModel
from emsgeo.travel.routed import route_times
from emsgeo.travel.times import TravelTimes
from emsgeo.travel.waypoints import matrix_waypoints


def snapped_hospitals(source: str, roads: Network) -> Snapped:
    return snap_places(sites_from(source, SitesSettings(source=Path(source))), roads)


def transport_by_road(
    roads: Network, zones: Snapped, hospitals: Snapped, travel: TravelModel, *, cache: bool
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


def on_a_matrix(problem: Problem, settings: SimulationSettings) -> Problem:
    """With the hospitals and waypoints that a user's own times allow."""
    if problem.travel.off_road_kmh:
        warn("off_road_kmh is not used, because the matrix gives the whole drive time.")
    hospitals = np.empty((0, problem.zone_count))
    if settings.hospitals:
        rows = [_row_of(problem, name) for name in _hospital_ids(settings.hospitals, problem)]
        hospitals = np.concatenate([t.dense(t.minutes, fill=np.inf, sites=row) for t, row in rows])
        km = [t.dense(t.km, fill=0.0, sites=row) for t, row in rows if t.km is not None]
        known = np.concatenate(km) if len(km) == len(rows) else None
        problem = replace(problem, transport=_to_nearest(hospitals, known))
    if problem.zone_times is None or not needs_waypoints(problem, settings):
        return problem
    waypoints = matrix_waypoints(problem.times, problem.zone_times, hospitals)
    return replace(problem, waypoints=waypoints)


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


def needs_waypoints(problem: Problem, settings: SimulationSettings) -> bool:
    return settings.enabled and (problem.leaves_posts or settings.move_up != "none")


def operated(problem: Problem, zones: Demand, settings: SimulationSettings) -> Problem:
    """With the job as the settings describe it, and their maps of demand."""
    wanted = {period.weight for period in settings.periods} - set(problem.demand_maps)
    if maps := {name: _demand_map(zones, name) for name in sorted(wanted)}:
        problem = replace(problem, demand_maps={**problem.demand_maps, **maps})
    # Without hospitals, `simulate` may yet be given the times to them.
    if problem.transport is not None or settings.dispatch_from_road is not None:
        problem = as_operated(problem, settings)
    _warn_of_unused_times(problem)
    return problem


def _demand_map(zones: Demand, column: str) -> Floats:
    if zones.parent is not None and zones.parent_row is not None:
        # Each polygon's number is shared among its pieces as its weight was.
        part = zones.weight + 1e-12
        part = part / np.bincount(zones.parent_row, part)[zones.parent_row]
        return _demand_map(zones.parent, column)[zones.parent_row] * part
    table = Table(label=zones.label, frame=zones.columns, rows=np.arange(len(zones)) + 2)
    weight = read_numbers(table, column, minimum=0)
    if not weight.any():
        raise InputError(f'{zones.label}: "{column}" is zero in all rows. Check the period.')
    return weight


def _warn_of_unused_times(problem: Problem) -> None:
    service, stepped = problem.service, problem.job.stepped
    one_step = ("busy_minutes", "busy_cv", "travel_factor")
    keys = [key for key in one_step if key in service.model_fields_set and stepped.all()]
    for own, has_steps in zip(problem.classes, stepped, strict=False):
        stray = one_step[:2] if has_steps else ("scene_cv",)
        keys += [f'{key} of the class "{own.name}"' for key in stray if getattr(own, key)]
    if problem.busy_by_zone is not None and stepped.any():
        keys.append("the zones' own busy_minutes")
    if "scene_cv" in service.model_fields_set and not stepped.any():
        keys.append("scene_cv")
    if keys:
        warn(
            f"Not used: {listed(keys)}. A job is either played step by step, with scene_minutes "
            "and scene_cv, or lasts busy_minutes in all."
        )
