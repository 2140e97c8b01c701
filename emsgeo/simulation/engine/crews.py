"""A crew's day: coming on duty, a job, a break, and going home."""

import math
from typing import Any

import numpy as np

from emsgeo.simulation.engine import movement
from emsgeo.simulation.engine.compiling import step
from emsgeo.simulation.engine.state import (
    DIVERSIONS,
    FREE,
    KM,
    OFF_DUTY,
    ON_A_JOB,
    ON_BREAK,
    OVERTIME_MINUTES,
    RETURNING,
    CallArrays,
    DispatchRules,
    Driving,
    Geography,
    Played,
    Shifts,
)

# Successive multiples of the golden ratio spread any number of crews evenly over this window.
BREAK_WINDOW_MINUTES = 120.0
GOLDEN = 0.6180339887498949


@step
def start_shift(
    pool: int, minutes: float, now: float, fleet: Any, duty: Shifts, out: Played
) -> int:
    """Put a crew in the vehicle of one that is ending, else in an idle one, else in a late one."""
    best, best_rank = -1, 3
    for number in range(duty.pool_first[pool], duty.pool_first[pool + 1]):
        ends = fleet[number].shift_ends
        rank = 0 if ends == now else 1 if fleet[number].state == OFF_DUTY else 2
        if ends <= now and rank < best_rank:
            best, best_rank = number, rank
    vehicle = fleet[best]
    if best_rank == 0 and vehicle.state == ON_A_JOB:
        out.totals[pool, OVERTIME_MINUTES] += vehicle.wakes - now
    vehicle.shift_ends = now + minutes
    due = now + duty.break_after_minutes + BREAK_WINDOW_MINUTES * (best * GOLDEN % 1)
    fits = duty.break_minutes > 0 and due + duty.break_minutes <= vehicle.shift_ends
    vehicle.break_due = due if fits else math.inf
    if vehicle.state == OFF_DUTY:
        vehicle.state, vehicle.post, vehicle.needs_post = FREE, duty.pool_post[pool], True
        movement.stand(vehicle, duty.pool_post[pool], 0.0)
    return best


@step
def end_shifts(pool: int, now: float, fleet: Any, duty: Shifts, out: Played) -> None:
    """A crew on a job finishes it first."""
    for number in range(duty.pool_first[pool], duty.pool_first[pool + 1]):
        vehicle = fleet[number]
        if vehicle.shift_ends == now and vehicle.state == ON_A_JOB:
            out.totals[pool, OVERTIME_MINUTES] += vehicle.wakes - now
        elif vehicle.shift_ends == now:
            vehicle.state = OFF_DUTY


@step
def wake(vehicle: Any, now: float, calls: CallArrays, rules: DispatchRules, duty: Shifts) -> None:
    """Its job, its drive back or its break has ended, or its break is due."""
    if vehicle.state == OFF_DUTY:
        return
    must_return = False
    if vehicle.state == ON_A_JOB:
        movement.stand(vehicle, vehicle.end_place, vehicle.end_lead)
        stepped = rules.stepped[rules.line_class[calls.line[vehicle.call]]]
        must_return = stepped and not rules.from_road
    else:
        vehicle.call = -1
    vehicle.needs_post |= vehicle.state in (ON_A_JOB, ON_BREAK)
    if now >= vehicle.shift_ends:
        vehicle.state, vehicle.needs_post = OFF_DUTY, False
    elif must_return:
        vehicle.state = RETURNING
    elif now >= vehicle.break_due:
        vehicle.state, vehicle.break_due, vehicle.needs_post = ON_BREAK, math.inf, False
    else:
        vehicle.state = FREE


@step
def send(
    number: int,
    call: int,
    now: float,
    fleet: Any,
    calls: CallArrays,
    ground: Geography,
    driving: Driving,
    rules: DispatchRules,
    gamma_quantile: Any,
    out: Played,
) -> int:
    """Give a vehicle a call, and return the call that it leaves for it, or -1."""
    vehicle, zone, hour = fleet[number], calls.zone[call], movement.hour_at(now)
    call_class = rules.line_class[calls.line[call]]
    place, lead = movement.locate(vehicle, now, ground)
    place, lead, onward = movement.minutes_to_zone(vehicle, place, lead, zone, ground)
    lead = max(lead, movement.least_minutes_to_zone(vehicle, now, zone, ground) - onward)
    movement.cut_drive_short(vehicle, now, out.totals)
    left, at_post = -1, vehicle.state == FREE and movement.is_at_post(vehicle, now)
    where = vehicle.post if at_post else -1
    luck = calls.turnout_luck[call] if len(calls.turnout_luck) else 0.0
    turnout = movement.turnout_minutes(call_class, hour, where, luck, driving)
    if vehicle.state == ON_A_JOB:
        left = vehicle.call
        turnout = vehicle.sets_off - now if now < vehicle.sets_off else turnout
        _leave(vehicle, now, hour, calls, ground, out)

    km, sd = movement.km_and_sd(place, zone, ground)
    typical = (lead + onward) / (driving.class_speed[call_class] * driving.hour_speed[hour])
    luck = calls.travel_luck[call]
    if driving.luck_is_factor[call_class]:
        travel = typical * luck
    else:
        cv = sd / (lead + onward) if sd > 0 else sd
        travel = movement.journey_minutes(typical, cv, luck, driving, gamma_quantile)

    held, to_hospital = calls.stay_minutes[call], 0.0
    stepped = rules.stepped[call_class]
    taken = len(calls.to_hospital_minutes) > 0 and calls.to_hospital_minutes[call] >= 0
    # The models of fixed centres charge a server the typical journey, not the drawn one.
    charged = rules.travel_factor * (typical if rules.charge_typical else travel)
    held += turnout + travel if stepped else charged
    if taken:
        speed = driving.hour_speed[movement.hour_at(now + held)]
        to_hospital = calls.to_hospital_minutes[call] / speed
        held += to_hospital + calls.handover_minutes[call]
        out.totals[vehicle.pool, KM] += ground.hospital_km[zone]
    _end_job_at(vehicle, zone, stepped, taken, ground)

    vehicle.state, vehicle.call, vehicle.needs_post = ON_A_JOB, call, False
    vehicle.origin, vehicle.target, vehicle.lead = place, ground.zone_place[zone], lead
    if len(rules.diverts) and vehicle.target >= 0:
        vehicle.ticks = ground.ticks_from[place, vehicle.target]
    vehicle.sets_off, vehicle.arrives, vehicle.km = now + turnout, now + turnout + travel, km
    out.totals[vehicle.pool, KM] += km
    out.vehicle[call], out.wait_minutes[call] = number, now - calls.ready[call]
    out.turnout_minutes[call], out.travel_minutes[call] = turnout, travel
    out.typical_minutes[call], out.to_hospital_minutes[call] = lead + onward, to_hospital
    out.held_minutes[call], out.from_road[call] = held, not at_post
    return left


@step
def _end_job_at(vehicle: Any, zone: int, stepped: bool, taken: bool, ground: Geography) -> None:
    place, lead = np.int64(vehicle.post), 0.0
    if stepped and taken and ground.hospital_place[zone] >= 0:
        place = ground.hospital_place[zone]
    elif stepped and ground.zone_place[zone] >= 0:
        place, lead = ground.zone_place[zone], ground.zone_exit_minutes[zone]
    elif stepped:  # It is known only how far the scene is from the post.
        lead = min(ground.post_minutes[zone, place], 1440.0)
    vehicle.end_place, vehicle.end_lead = place, lead


@step
def _leave(
    vehicle: Any, now: float, hour: int, calls: CallArrays, ground: Geography, out: Played
) -> None:
    """Undo the dispatch to the call that it was on its way to."""
    call = vehicle.call
    out.totals[vehicle.pool, DIVERSIONS] += 1
    if len(calls.to_hospital_minutes) > 0 and calls.to_hospital_minutes[call] >= 0:
        out.totals[vehicle.pool, KM] -= ground.hospital_km[calls.zone[call]]
    if call >= calls.warm_up:
        out.aborted_minutes[vehicle.pool, hour] += now - calls.ready[call] - out.wait_minutes[call]
    out.vehicle[call], out.from_road[call] = -1, False
    out.wait_minutes[call] = out.turnout_minutes[call] = out.travel_minutes[call] = 0.0
    out.typical_minutes[call] = out.to_hospital_minutes[call] = out.held_minutes[call] = 0.0
