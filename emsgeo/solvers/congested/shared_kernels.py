"""Compiled steps that both ways of assigning share."""

from functools import partial
from typing import Any

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.core.compile_watch import njit
from emsgeo.solvers.congested.queues import FREE, Queues, Scratch, State

# Counting references to every array of a tuple would cost more than most of these kernels do.
# Without it they cannot allocate, and so they work in a `Scratch`.
_compiled: Any = partial(njit, cache=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)
kernel = _compiled(nogil=True)
# Only other kernels may call these. They compile faster for having no way in from Python.
inner = _compiled(no_cpython_wrapper=True)
inlined = _compiled(no_cpython_wrapper=True, forceinline=True)

BETTER = 1 + 1e-11  # A smaller rise in value is rounding.


@inlined
def fits(queues: Queues, used: Floats, site: int, servers: int, joins: int, leaves: int) -> bool:
    """Whether the site keeps its limits when one arc joins and one leaves. Either may be FREE."""
    usage, last = queues.usage, len(queues.max_wait)
    load = used[site, last - 1] + usage[joins, last - 1] - usage[leaves, last - 1]
    if load > queues.top_load[servers]:
        return False
    if load <= queues.safe_load[servers]:
        return True
    residual = (used[site, last] + usage[joins, last] - usage[leaves, last]) / 2
    if servers > 1:
        loss = 1.0
        for count in range(1, servers + 1):
            loss = load * loss / (count + load * loss)
        delay = servers * loss / (servers - load + load * loss)
        return delay * residual <= queues.max_wait[0] * load * (servers - load)
    before = 0.0
    for rank in range(last):
        through = used[site, rank] + usage[joins, rank] - usage[leaves, rank]
        if residual > queues.max_wait[rank] * (1 - before) * (1 - through):
            return False
        before = through
    return True


@kernel
def carries(queues: Queues, state: State, site: int, servers: int) -> bool:
    return fits(queues, state.used, site, servers, np.int64(FREE), np.int64(FREE))


@inlined
def add_usage(used: Floats, site: int, usage: Floats, arc: int, sign: float) -> None:
    for column in range(usage.shape[1]):
        used[site, column] += sign * usage[arc, column]


@inner
def assign(queues: Queues, state: State, stream: int, arc: int) -> None:
    old = state.arc[stream]
    if old != FREE:
        add_usage(state.used, queues.site[old], queues.usage, old, -1.0)
    if arc != FREE:
        add_usage(state.used, queues.site[arc], queues.usage, arc, 1.0)
    state.arc[stream] = arc


@kernel
def served_value(queues: Queues, state: State) -> float:
    total = 0.0
    for stream in range(len(state.arc)):
        total += queues.value[stream] * (state.arc[stream] != FREE)
    return total


@inner
def list_stations(state: State, scratch: Scratch) -> int:
    count = 0
    for site in range(len(state.servers)):
        if state.servers[site]:
            scratch.stations[count] = site
            count += 1
    return count


@inner
def copy_state(source: State, target: State) -> None:
    for stream in range(len(source.arc)):
        target.arc[stream] = source.arc[stream]
    for site in range(len(source.servers)):
        if source.servers[site] or target.servers[site]:
            target.servers[site] = source.servers[site]
            for column in range(source.used.shape[1]):
                target.used[site, column] = source.used[site, column]
            for column in range(2):
                target.packed[site, column] = source.packed[site, column]


@kernel
def bring_nearer(queues: Queues, state: State, scratch: Scratch) -> bool:
    """One pass that shortens journeys and loses no value. False once nothing changes."""
    changed = False
    none = np.int64(FREE)
    for site in range(len(state.servers)):
        servers = state.servers[site]
        for arc in range(queues.start[site], queues.start[site + (servers > 0)]):
            stream = queues.stream[arc]
            old = state.arc[stream]
            if old != FREE and queues.minutes[old] <= queues.minutes[arc]:
                continue
            if fits(queues, state.used, site, servers, arc, none):
                assign(queues, state, stream, arc)
                changed = True
            elif old != FREE and _trade(queues, state, scratch, arc):
                changed = True
    return changed


@inner
def _trade(queues: Queues, state: State, scratch: Scratch, arc: int) -> bool:
    """Take this arc by sending one of its site's streams the other way, if travel falls."""
    stream = queues.stream[arc]
    old = state.arc[stream]
    here, there = queues.site[arc], queues.site[old]
    saved = queues.value[stream] * (queues.minutes[old] - queues.minutes[arc])
    scratch.steps[0] += queues.start[there + 1] - queues.start[there]
    for back in range(queues.start[there], queues.start[there + 1]):
        other = queues.stream[back]
        held = state.arc[other]
        if held == FREE or queues.site[held] != here:
            continue
        added = queues.value[other] * (queues.minutes[back] - queues.minutes[held])
        if (
            saved > added * BETTER
            and fits(queues, state.used, here, state.servers[here], arc, held)
            and fits(queues, state.used, there, state.servers[there], back, old)
        ):
            assign(queues, state, stream, arc)
            assign(queues, state, other, back)
            return True
    return False
