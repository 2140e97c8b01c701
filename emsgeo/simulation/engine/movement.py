"""Where a vehicle is, and how long its drives take."""

import math
from typing import Any

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.simulation.engine.compiling import step, widened
from emsgeo.simulation.engine.state import (
    KM,
    MOVES,
    PLACE_BITS,
    ROUTE_STEPS,
    SPREAD_LOG_RANGE,
    TICKS_PER_MINUTE,
    Driving,
    Geography,
)


@step
def hour_at(now: float) -> int:
    return math.floor(now / 60) % HOURS_PER_WEEK


@step
def locate(vehicle: Any, now: float, ground: Geography) -> tuple[int, float]:
    """The place that a vehicle would start from, and the minutes until it is there."""
    origin, target = widened(vehicle.origin), widened(vehicle.target)
    if now <= vehicle.sets_off:
        return origin, vehicle.lead
    if now >= vehicle.arrives:
        return target, 0.0
    if target < 0:  # With no times from the way to a call, it has to turn back.
        return origin, vehicle.lead + now - vehicle.sets_off
    ticks, covered = vehicle.ticks, _past_origin(vehicle, now)
    if covered <= 0:
        return origin, -covered
    part = int(ROUTE_STEPS * covered * TICKS_PER_MINUTE / ticks + 0.5)
    if part in (0, ROUTE_STEPS):
        return (target if part else origin), 0.0
    # Routes to posts come again and again, and those to calls seldom do.
    key = (origin << PLACE_BITS | target) * ROUTE_STEPS + part
    slot = (key * 2654435761 >> 14) & (len(ground.passed) - 1)
    to_post = target < ground.post_minutes.shape[1]
    if to_post and ground.passed[slot] >> PLACE_BITS == key:
        return ground.passed[slot] & (2**PLACE_BITS - 1), 0.0
    behind = ticks * part // ROUTE_STEPS
    place = _on_route(ground.ticks_from[origin], ground.ticks_to[target], behind, ticks - behind)
    if to_post:
        ground.passed[slot] = key << PLACE_BITS | place
    return place, 0.0


@step
def is_under_way(vehicle: Any, now: float) -> bool:
    return vehicle.sets_off < now < vehicle.arrives


@step
def _past_origin(vehicle: Any, now: float) -> float:
    """How far it has come, in minutes with a siren."""
    done = (now - vehicle.sets_off) / (vehicle.arrives - vehicle.sets_off)
    return done * (vehicle.lead + vehicle.ticks / TICKS_PER_MINUTE) - vehicle.lead


@step
def least_minutes_to_zone(vehicle: Any, now: float, zone: int, ground: Geography) -> float:
    """It cannot have come nearer than by what it has driven, wherever a waypoint puts it."""
    if vehicle.target < 0 or not is_under_way(vehicle, now):
        return 0.0
    posts, origin = ground.post_minutes.shape[1], vehicle.origin
    if origin < posts:
        minutes = ground.post_minutes[zone, origin]
    else:
        minutes = ground.waypoints[zone, origin - posts, 0]
    return minutes - _past_origin(vehicle, now) if minutes < math.inf else 0.0


@step
def _on_route(from_origin: np.ndarray, to_target: np.ndarray, behind: int, ahead: int) -> int:
    """The place whose times from the origin and to the target are nearest to these.

    Only a place on the fastest route can have both.
    """
    narrow = np.int32  # numba widens every sum, which halves the speed of vector code
    best, most = narrow(2**31 - 1), narrow(2 ** (31 - PLACE_BITS) - 1)
    for place in range(len(from_origin)):
        early, late = narrow(from_origin[place] - behind), narrow(to_target[place] - ahead)
        miss = min(narrow(max(early, narrow(-early)) + max(late, narrow(-late))), most)
        best = min(best, narrow(miss << PLACE_BITS | place))
    return best & (2**PLACE_BITS - 1)  # type: ignore[return-value]


@step
def minutes_to_zone(
    vehicle: Any, place: int, lead: float, zone: int, ground: Geography
) -> tuple[int, float, float]:
    """A place, the minutes until the vehicle is there, and those from there to the zone."""
    posts = ground.post_minutes.shape[1]
    if place < posts:
        return place, lead, ground.post_minutes[zone, place]
    minutes = np.float64(ground.waypoints[zone, place - posts, 0])
    if minutes < math.inf:
        return place, lead, minutes
    # A user's matrix may lack this pair.
    post = widened(vehicle.post)
    lead += ground.ticks_from[place, post] / TICKS_PER_MINUTE
    return post, lead, ground.post_minutes[zone, post]


@step
def km_and_sd(place: int, zone: int, ground: Geography) -> tuple[float, float]:
    """Of the route to a zone. The sd is -1 unless routes have their own."""
    posts, own_sd = ground.post_minutes.shape[1], len(ground.post_sd) > 0
    if place < posts:
        km = ground.post_km[zone, place] if len(ground.post_km) else math.nan
        return km, ground.post_sd[zone, place] if own_sd else -1.0
    route = ground.waypoints[zone, place - posts]
    if own_sd:
        return np.float64(route[1]), np.float64(route[2]) if len(route) > 2 else 0.0
    return np.float64(route[1]), -1.0


@step
def journey_minutes(
    typical: float, cv: float, luck: float, driving: Driving, gamma_quantile: Any
) -> float:
    table = driving.shape_and_scale
    by = typical if cv < 0 else cv
    if not len(table) or not (by > 0 and typical > 0):
        return typical
    position = (math.log(by) / SPREAD_LOG_RANGE + 1) / 2 * (len(table) - 1)
    position = min(max(position, 0.0), len(table) - 1.000001)
    row = int(position)
    shape = table[row, 0] + (position - row) * (table[row + 1, 0] - table[row, 0])
    scale = table[row, 1] + (position - row) * (table[row + 1, 1] - table[row, 1])
    if gamma_quantile is None:
        return typical * scale * math.exp(shape * luck)
    return typical * scale * gamma_quantile(shape, luck, 0) / shape if shape > 0 else typical


@step
def turnout_minutes(call_class: int, hour: int, post: int, luck: float, driving: Driving) -> float:
    row = driving.turnout_row[call_class, hour, post]
    if row < 0:
        return 0.0
    table = driving.turnout_minutes[row]
    position = luck * (len(table) - 1)
    below = int(position)
    return table[below] + (position - below) * (table[below + 1] - table[below])


@step
def stand(vehicle: Any, place: int, lead: float) -> None:
    vehicle.origin = vehicle.target = place
    vehicle.sets_off = vehicle.arrives = math.inf
    vehicle.lead, vehicle.km = lead, 0.0


@step
def is_at_post(vehicle: Any, now: float) -> bool:
    if vehicle.sets_off == math.inf:
        return vehicle.origin == vehicle.post and vehicle.lead == 0
    return now >= vehicle.arrives


@step
def cut_drive_short(vehicle: Any, now: float, totals: Floats) -> None:
    """Take back the km that it will not now drive."""
    if now < vehicle.arrives < math.inf:
        left = min((vehicle.arrives - now) / (vehicle.arrives - vehicle.sets_off), 1.0)
        totals[vehicle.pool, KM] -= left * vehicle.km


@step
def drive_to_post(
    vehicle: Any, post: int, now: float, ground: Geography, driving: Driving, totals: Floats
) -> None:
    place, lead = locate(vehicle, now, ground)
    cut_drive_short(vehicle, now, totals)
    totals[vehicle.pool, MOVES] += post != vehicle.post
    vehicle.post, vehicle.needs_post = post, False
    minutes = lead + ground.ticks_from[place, post] / TICKS_PER_MINUTE
    if minutes == 0:
        stand(vehicle, post, 0.0)
        return
    vehicle.origin, vehicle.target, vehicle.lead, vehicle.sets_off = place, post, lead, now
    vehicle.ticks = ground.ticks_from[place, post]
    vehicle.arrives = now + minutes / (driving.routine_speed * driving.hour_speed[hour_at(now)])
    # Where the scene is no place, the way back is not known, and nor is its length.
    known = lead == 0 or ground.waypoints.shape[1] > 0
    vehicle.km = ground.place_km[place, post] if known else math.nan
    totals[vehicle.pool, KM] += vehicle.km
