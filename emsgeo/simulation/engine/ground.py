"""The engine's tables of the ground: the times between places, and how they vary."""

from functools import lru_cache

import numpy as np

from emsgeo.core import limits
from emsgeo.core.arrays import Floats
from emsgeo.core.notices import warn
from emsgeo.core.week import HOURS_PER_WEEK, weekly
from emsgeo.domain.problem import Problem
from emsgeo.simulation.dispatch import Dispatch, by_post
from emsgeo.simulation.engine import state
from emsgeo.simulation.workload import Workload
from emsgeo.travel.delays import quantile_table, rows_by_hour
from emsgeo.travel.distributions import Durations
from emsgeo.travel.model import TravelModel
from emsgeo.travel.tabled import SHARES
from emsgeo.travel.times import by_way_of_zones

_MEMO_SLOTS = 2**15
_SPREAD_POINTS = 8001


def geography_of(problem: Problem, dispatch: Dispatch) -> state.Geography:
    posts, zones, ways = dispatch.posts, problem.zone_count, problem.waypoints
    transport, empty = problem.transport, np.empty((0, 0))
    km = empty if problem.times.km is None else by_post(problem.times, problem.times.km, posts)
    roams = problem.leaves_posts or dispatch.moves_up
    unknown = np.full(zones, -1)
    hospital_place = zone_place = unknown
    if ways is None or not roams:
        ways, between = None, _between_posts(dispatch, km)
        if roams and problem.dispatch_from_road:
            warn(
                "no_times_from_road",
                "Times from the road are not known, so a vehicle that is away from its post is "
                "taken to drive by way of it. That is pessimistic. Use roads, or set "
                "demand_matrix under [travel].",
            )
    else:
        count = len(ways.between)
        rows = [(ways.to_sites[count + posts], ways.from_sites[posts])]
        rows.append((ways.to_sites[:count], ways.between))
        between = np.concatenate([np.concatenate([a[:, posts], b], axis=1) for a, b in rows])
        between[np.diag_indices(len(between))] = 0
        zone_place = np.where(ways.zone_place < 0, -1, ways.zone_place + len(posts))
        if transport is not None and transport.hospital is not None:
            place = np.append(ways.hospital_place, -1)[transport.hospital]
            hospital_place = np.where(place < 0, -1, place + len(posts))
    if transport is not None and transport.hospital is None and problem.job.stepped.any():
        warn(
            "hospital_places_unknown",
            "Where the hospitals are is not known, so vehicles drive back as if from the scene.",
        )
    limits.refuse_over(len(between), 2**state.PLACE_BITS, "stations and waypoints", "Use fewer.")
    ticks = np.minimum(np.rint(between[:, :, 0] * state.TICKS_PER_MINUTE), state.NO_ROUTE_TICKS)
    ticks = ticks.astype(np.int32)
    hospital_km = None if transport is None else transport.km
    return state.Geography(
        post_minutes=dispatch.typical_minutes,
        post_km=km,
        post_sd=empty if dispatch.sd_minutes is None else dispatch.sd_minutes,
        waypoints=np.empty((0, 0, 0), "f4") if ways is None else ways.to_zones,
        ticks_from=ticks,
        ticks_to=np.ascontiguousarray(ticks.T),
        place_km=np.ascontiguousarray(between[:, :, 1], "f4"),
        zone_place=zone_place,
        zone_exit_minutes=np.zeros(zones) if ways is None else ways.zone_exit_minutes,
        hospital_place=hospital_place,
        hospital_km=np.full(zones, np.nan) if hospital_km is None else hospital_km,
        under_way=np.empty(dispatch.pool_vehicles.sum(), dtype=np.int64),
        passed=np.full(_MEMO_SLOTS if roams else 1, -1),
    )


def _between_posts(dispatch: Dispatch, km: Floats) -> Floats:
    minutes = dispatch.typical_minutes
    if not dispatch.moves_up:
        return np.zeros((minutes.shape[1], minutes.shape[1], 2))
    return by_way_of_zones(np.stack([minutes.T, km.T if len(km) else minutes.T * np.nan], axis=2))


def driving_of(workload: Workload, dispatch: Dispatch) -> state.Driving:
    problem, delays = workload.problem, workload.problem.travel.delays
    sites = [problem.site_ids[site] for site in dispatch.posts]
    named = {site for delay in delays for site in delay.sites}
    rows = np.full((len(workload.class_names), HOURS_PER_WEEK, len(sites) + 1), -1, dtype=np.int32)
    for own, name in zip(rows, workload.class_names, strict=True) if delays else ():
        own[:] = rows_by_hour(delays, "turnout", name)[:, None]
        own[:, -1] = rows_by_hour(delays, "turnout_on_road", name)
        for post, site in enumerate(sites):
            if site in named:
                own[:, post] = rows_by_hour(delays, "turnout", name, site)
    return state.Driving(
        class_speed=workload.speeds,
        hour_speed=weekly(workload.settings.hourly_speeds),
        routine_speed=float(problem.travel.routine_speed_factor),
        shape_and_scale=_shape_and_scale(problem.travel, dispatch.sd_minutes is not None),
        luck_is_factor=np.array([bool(travel.spread_quantiles) for travel in workload.travels]),
        turnout_row=rows,
        turnout_minutes=np.array([quantile_table(own) for own in delays]).reshape(-1, len(SHARES)),
    )


@lru_cache(maxsize=8)
def _shape_and_scale(travel: TravelModel, by_cv: bool) -> Floats:
    grid = np.exp(state.SPREAD_LOG_RANGE * np.linspace(-1, 1, _SPREAD_POINTS))
    typical = np.ones(len(grid)) if by_cv else grid
    journeys = travel.durations(typical, grid if by_cv else None)
    if not isinstance(journeys, Durations) or journeys.certain.all():
        return np.empty((0, 2))
    shape, scale = journeys.shape_and_scale()
    # The engine divides a gamma quantile by its shape, which leaves less to interpolate.
    scale = scale * (shape if journeys.family == "gamma" else 1) / typical
    shape = 1 / shape if journeys.family == "weibull" else shape
    return np.where(journeys.certain[:, None], [0.0, 1.0], np.column_stack([shape, scale]))
