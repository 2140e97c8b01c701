"""The event loop. It draws nothing and allocates nothing."""

import math
from typing import Any

from emsgeo.core.week import MINUTES_PER_WEEK
from emsgeo.simulation.engine import crews, event_queue, movement, policies
from emsgeo.simulation.engine.compiling import loop, step
from emsgeo.simulation.engine.state import (
    FREE,
    ON_A_JOB,
    ON_BREAK,
    RETURNING,
    CallArrays,
    DispatchRules,
    Driving,
    EventQueue,
    Geography,
    Played,
    Posting,
    Shifts,
)

_SHIFT, _WAKE, _OFFER, _CALL = range(4)


@step
def _next_event(
    fleet: Any,
    calls: CallArrays,
    rules: DispatchRules,
    duty: Shifts,
    queues: EventQueue,
    clock: Any,
) -> tuple[int, float]:
    """At one time, shifts change first, then vehicles come free, then calls are dispatched."""
    kind, when = _CALL, math.inf
    if clock.arrived < len(calls.order):
        when = calls.ready[calls.order[clock.arrived]]
    # On the hour, part-time vehicles may have come back; each is offered the waiting calls.
    if clock.lines and len(rules.availability_draws) and clock.next_offer <= when:
        kind, when = _OFFER, clock.next_offer
    if clock.asleep and queues.wake_minutes[clock.asleep - 1] <= when:
        kind, when = _WAKE, queues.wake_minutes[clock.asleep - 1]
    if len(duty.change_minute):
        week, change = divmod(clock.shift, len(duty.change_minute))
        if week * MINUTES_PER_WEEK + duty.change_minute[change] <= when:
            kind, when = _SHIFT, week * MINUTES_PER_WEEK + duty.change_minute[change]
    return kind, when


@step
def _next_wake(vehicle: Any, now: float, duty: Shifts, out: Played) -> float:
    if vehicle.state == ON_A_JOB:
        return now + out.held_minutes[vehicle.call]
    if vehicle.state == ON_BREAK:
        return now + duty.break_minutes
    arrival = max(vehicle.arrives, now) if vehicle.arrives < math.inf else now
    if vehicle.state == RETURNING:
        return arrival
    return max(vehicle.break_due, arrival) if vehicle.state == FREE else math.inf


@loop
def run_events(
    events: int,
    fleet: Any,
    clocks: Any,
    calls: CallArrays,
    ground: Geography,
    driving: Driving,
    rules: DispatchRules,
    duty: Shifts,
    posting: Posting,
    queues: EventQueue,
    gamma_quantile: Any,
    out: Played,
) -> bool:
    """Work through some events and say whether they were the last. Arrays hold the state."""
    clock = clocks[0]
    for _ in range(events):
        if clock.arrived == len(calls.order) and not clock.lines:
            return True
        kind, now = _next_event(fleet, calls, rules, duty, queues, clock)
        if not clock.lines:
            clock.offered, clock.next_offer = 0, 60.0 * (math.floor(now / 60) + 1)
        clock.now = now
        number = call = changed = -1
        if kind == _CALL:
            if clock.arrived == calls.warm_up:
                for cell in range(out.totals.size):
                    out.totals[divmod(cell, out.totals.shape[1])] = 0.0
            call = calls.order[clock.arrived]
            clock.arrived += 1
        elif kind == _WAKE:
            clock.asleep -= 1
            number = changed = queues.asleep[clock.asleep]
            fleet[number].wakes = math.inf
            crews.wake(fleet[number], now, calls, rules, duty)
        elif kind == _OFFER:
            number = clock.offered
            clock.offered = (number + 1) % len(fleet)
            clock.next_offer += 0 if clock.offered else 60
        else:
            change = clock.shift % len(duty.change_minute)
            pool, length = duty.change_pool[change], duty.change_length[change]
            clock.shift += 1
            if length:
                number = crews.start_shift(pool, length, now, fleet, duty, out)
                changed = number if fleet[number].state == FREE else -1
            else:
                crews.end_shifts(pool, now, fleet, duty, out)
        freed = number
        if number >= 0 and clock.lines and fleet[number].state == FREE:
            call = event_queue.take_from_queue(fleet[number], calls, rules, queues, clock)

        # Each pass sends or moves one vehicle; a diversion or a posting table needs several.
        while True:
            if call >= 0:
                if number < 0:
                    number = policies.nearest_vehicle(call, now, fleet, calls, ground, rules)
                if number < 0:
                    if rules.calls_queue and rules.answerable[calls.line[call]]:
                        event_queue.join_queue(call, calls, queues, clock)
                        out.queued[call] = True
                    call = -1
                    continue
                call = crews.send(
                    number, call, now, fleet, calls, ground, driving, rules,
                    gamma_quantile, out,
                )  # fmt: skip
                settled = True
            else:
                number, post = policies.next_move(freed, now, fleet, ground, rules, duty, posting)
                settled = number >= 0
                if settled:
                    vehicle = fleet[number]
                    movement.drive_to_post(vehicle, post, now, ground, driving, out.totals)
                    if not rules.from_road and vehicle.arrives < math.inf:
                        if vehicle.state == RETURNING:
                            out.held_minutes[vehicle.call] += vehicle.arrives - now
                        vehicle.state = RETURNING
                number = number if settled else changed
            if number >= 0:
                wakes = _next_wake(fleet[number], now, duty, out)
                event_queue.wake_at(number, wakes, fleet, queues, clock)
            if not settled:
                break
            changed, number = (-1 if number == changed else changed), -1
    return False
