"""Who is sent to a call, and where free vehicles wait. The loop asks, and these answer."""

import math
from typing import Any

from emsgeo.simulation.engine.compiling import step, vector_step
from emsgeo.simulation.engine.movement import (
    is_under_way,
    least_minutes_to_zone,
    locate,
    minutes_to_zone,
)
from emsgeo.simulation.engine.state import (
    COVERAGE,
    FREE,
    NO_ROUTE_TICKS,
    ON_A_JOB,
    RETURNING,
    TABLE,
    TICKS_PER_MINUTE,
    CallArrays,
    DispatchRules,
    Geography,
    Posting,
    Shifts,
)

_ANY_CLASS = -1
# Of two that are as near, a free vehicle goes rather than a diverted one.
_RELUCTANCE_MINUTES = 1e-9


@step
def is_available(vehicle: Any, call_class: int, now: float, rules: DispatchRules) -> bool:
    if vehicle.draws_row < 0:
        return True
    hour = math.floor(now / 60) % rules.availability_draws.shape[1]
    share = rules.available_share[call_class, vehicle.pool]
    return rules.availability_draws[vehicle.draws_row, hour] < share


@step
def nearest_vehicle(
    call: int, now: float, fleet: Any, calls: CallArrays, ground: Geography, rules: DispatchRules
) -> int:
    """The nearest that is free, or on its way to a call that this one may take it from."""
    zone, line = calls.zone[call], calls.line[call]
    call_class, eligible = rules.line_class[line], rules.eligible[line]
    may_divert = len(rules.diverts) > 0
    best, best_minutes, moving = -1, math.inf, 0
    # Those that stand come first, since most of the others can then be ruled out unplaced.
    for turn in range(2 * len(fleet)):
        later = turn - len(fleet)
        if later == moving:
            break
        number = turn if later < 0 else ground.under_way[later]
        vehicle = fleet[number]
        if later < 0:
            if vehicle.state != FREE and not (
                may_divert
                and vehicle.state == ON_A_JOB
                and now < vehicle.arrives
                and rules.diverts[call_class, rules.line_class[calls.line[vehicle.call]]]
            ):
                continue
            if not (eligible[vehicle.pool] and is_available(vehicle, call_class, now, rules)):
                continue
            if is_under_way(vehicle, now):
                ground.under_way[moving], moving = number, moving + 1
                continue
        least = least_minutes_to_zone(vehicle, now, zone, ground)
        if least <= best_minutes:
            place, lead = locate(vehicle, now, ground)
            _, lead, onward = minutes_to_zone(vehicle, place, lead, zone, ground)
            minutes = max(lead + onward, least) + _RELUCTANCE_MINUTES * (vehicle.state != FREE)
            if minutes < best_minutes or best < 0 or (minutes == best_minutes and number < best):
                best, best_minutes = number, minutes
    return best


@step
def next_move(
    freed: int,
    now: float,
    fleet: Any,
    ground: Geography,
    rules: DispatchRules,
    duty: Shifts,
    posting: Posting,
) -> tuple[int, int]:
    """A vehicle and the post that it should drive to, or -1. It is asked until there is none.

    `freed` is a vehicle that may need a post, or -1.
    """
    if posting.policy == TABLE:
        number, post = _fill_table(now, fleet, ground, rules, posting)
        if number >= 0:
            return number, post
    if freed < 0 or not fleet[freed].needs_post:
        return -1, -1
    if posting.policy == COVERAGE:
        return freed, _best_cover(freed, now, fleet, ground, rules, posting)
    return freed, duty.pool_post[fleet[freed].pool]


@step
def _gives_cover(vehicle: Any, now: float, rules: DispatchRules) -> bool:
    on_hand = vehicle.state in (FREE, RETURNING)
    return on_hand and is_available(vehicle, _ANY_CLASS, now, rules)


@vector_step
def _best_cover(
    freed: int, now: float, fleet: Any, ground: Geography, rules: DispatchRules, posting: Posting
) -> int:
    """The post that adds most to the expected coverage of the other free vehicles' posts."""
    missed = posting.scratch
    for cell in range(len(missed)):
        missed[cell] = posting.cell_calls[cell]
    for number in range(len(fleet)):
        if number != freed and _gives_cover(fleet[number], now, rules):
            chance = posting.chance[fleet[number].post]
            for cell in range(len(missed)):
                missed[cell] *= 1 - chance[cell]
    best, best_gain = int(fleet[freed].post), 0.0
    for post in range(len(posting.chance)):
        gain, chance = 0.0, posting.chance[post]
        for cell in range(len(missed)):
            gain += missed[cell] * chance[cell]
        if gain > best_gain and ground.ticks_from[fleet[freed].origin, post] < NO_ROUTE_TICKS:
            best, best_gain = post, gain
    return best


@step
def _fill_table(
    now: float, fleet: Any, ground: Geography, rules: DispatchRules, posting: Posting
) -> tuple[int, int]:
    """The shortest drive that takes a vehicle not needed where it is to a post that lacks one."""
    have, free = posting.counts, 0
    for post in range(len(have)):
        have[post] = 0
    for number in range(len(fleet)):
        if _gives_cover(fleet[number], now, rules):
            free += 1
            have[fleet[number].post] += not fleet[number].needs_post
    wanted = posting.wanted[min(free, len(posting.wanted) - 1)]
    best, best_post, best_minutes = -1, -1, math.inf
    for number in range(len(fleet)):
        vehicle = fleet[number]
        spare = vehicle.needs_post or (
            vehicle.state == FREE and have[vehicle.post] > wanted[vehicle.post]
        )
        if spare and _gives_cover(vehicle, now, rules):
            place, lead = locate(vehicle, now, ground)
            for post in range(len(have)):
                ticks = ground.ticks_from[place, post]
                minutes = lead + ticks / TICKS_PER_MINUTE
                if have[post] < wanted[post] and ticks < NO_ROUTE_TICKS and minutes < best_minutes:
                    best, best_post, best_minutes = number, post, minutes
    return best, best_post
