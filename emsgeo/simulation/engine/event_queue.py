"""What is waiting: calls for a vehicle, and vehicles for their next event."""

import math
from typing import Any

from emsgeo.simulation.engine.compiling import step
from emsgeo.simulation.engine.policies import is_available
from emsgeo.simulation.engine.state import CallArrays, DispatchRules, EventQueue


@step
def wake_at(number: int, minutes: float, fleet: Any, queues: EventQueue, clock: Any) -> None:
    """Replace a vehicle's next event; inf is none. At one time, lower numbers go first."""
    asleep, wakes = queues.asleep, queues.wake_minutes
    if fleet[number].wakes < math.inf:
        slot = clock.asleep - 1
        while asleep[slot] != number:
            slot -= 1
        clock.asleep -= 1
        for later in range(slot, clock.asleep):
            asleep[later], wakes[later] = asleep[later + 1], wakes[later + 1]
    fleet[number].wakes = minutes
    if minutes < math.inf:
        slot = clock.asleep
        while slot > 0 and (
            wakes[slot - 1] < minutes or (wakes[slot - 1] == minutes and asleep[slot - 1] < number)
        ):
            asleep[slot], wakes[slot] = asleep[slot - 1], wakes[slot - 1]
            slot -= 1
        asleep[slot], wakes[slot] = number, minutes
        clock.asleep += 1


@step
def _came_first(call: int, other: int, calls: CallArrays) -> bool:
    ready, other_ready = calls.ready[call], calls.ready[other]
    return ready < other_ready or (ready == other_ready and call < other)


@step
def join_queue(call: int, calls: CallArrays, queues: EventQueue, clock: Any) -> None:
    """A call that has lost its vehicle gets its old place in the line."""
    line = calls.line[call]
    before, after = -1, queues.head[line]
    if after < 0:
        queues.waiting_lines[clock.lines] = line
        clock.lines += 1
    elif _came_first(queues.tail[line], call, calls):
        before, after = queues.tail[line], -1
    while after >= 0 and _came_first(after, call, calls):
        before, after = after, queues.behind[after]
    queues.behind[call] = after
    if before < 0:
        queues.head[line] = call
    else:
        queues.behind[before] = call
    if after < 0:
        queues.tail[line] = call


@step
def take_from_queue(
    vehicle: Any, calls: CallArrays, rules: DispatchRules, queues: EventQueue, clock: Any
) -> int:
    """The most urgent call that the vehicle may answer, the oldest first; -1 if there is none."""
    best, call, best_class = -1, -1, 2**30
    for slot in range(clock.lines):
        line = queues.waiting_lines[slot]
        head, call_class = queues.head[line], rules.line_class[line]
        sooner = call_class < best_class or (
            call_class == best_class and _came_first(head, call, calls)
        )
        if (
            sooner
            and rules.eligible[line, vehicle.pool]
            and is_available(vehicle, call_class, clock.now, rules)
        ):
            best, call, best_class = slot, head, call_class
    if call >= 0:
        queues.head[calls.line[call]] = queues.behind[call]
        if queues.behind[call] < 0:
            clock.lines -= 1
            queues.waiting_lines[best] = queues.waiting_lines[clock.lines]
    return call
