"""Compiled steps for when any station in reach may take a stream. No step breaks a limit."""

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.solvers.congested.queues import FREE, Queues, Scratch, State
from emsgeo.solvers.congested.shared_kernels import (
    BETTER,
    add_usage,
    assign,
    copy_state,
    fits,
    inner,
    kernel,
    list_stations,
    served_value,
)

_NONE = np.int64(FREE)
_BACKTRACKS = np.int64(150)
_UNREACHED = 1 << 30


@kernel
def seed_draws(seed: int) -> None:
    np.random.seed(seed)


@kernel
def pack(queues: Queues, state: State, scratch: Scratch, site: int, backtracks: int) -> bool:
    """Give the station the best set of its own and free streams, by branch and bound.

    Returns whether the search ran to its end, which proves the set to be the best.
    """
    options, taken, after = scratch.options, scratch.taken, scratch.value_after
    count, best = 0, 0.0
    for arc in range(queues.start[site], queues.start[site + 1]):
        holder = state.arc[queues.stream[arc]]
        if (holder == FREE) | (holder == arc):
            options[count] = arc
            count += 1
            best += queues.value[queues.stream[arc]] * (holder == arc)
    after[count] = 0.0
    for position in range(count - 1, -1, -1):
        after[position] = after[position + 1] + queues.value[queues.stream[options[position]]]
    for column in range(scratch.used.shape[1]):
        scratch.used[site, column] = 0.0

    servers = state.servers[site]
    value, room = 0.0, queues.room[site, servers]
    position, depth, best_depth, steps = 0, 0, -1, 0
    finished = False
    while steps <= 2 * count + backtracks and not finished:
        while position < count:
            arc = options[position]
            worth, size = queues.value[queues.stream[arc]], queues.size[arc]
            missing = best * BETTER - value
            if after[position] <= missing or room * worth < missing * size:
                break
            if size <= room and fits(queues, scratch.used, site, servers, arc, _NONE):
                add_usage(scratch.used, site, queues.usage, arc, 1.0)
                value, room = value + worth, room - size
                taken[depth] = position
                depth += 1
            position += 1
            steps += 1
        if value > best * BETTER:
            best, best_depth = value, depth
            for index in range(depth):
                scratch.best_taken[index] = options[taken[index]]
        finished = depth == 0
        if depth:
            depth -= 1
            arc = options[taken[depth]]
            add_usage(scratch.used, site, queues.usage, arc, -1.0)
            value, room = value - queues.value[queues.stream[arc]], room + queues.size[arc]
            position = taken[depth] + 1
    if best_depth >= 0:
        release(queues, state, site)
        for index in range(best_depth):
            arc = scratch.best_taken[index]
            assign(queues, state, queues.stream[arc], arc)
    state.packed[site, 0], state.packed[site, 1] = _held_and_free(queues, state, site)
    scratch.steps[0] += 3 * (steps + queues.start[site + 1] - queues.start[site])
    return finished


@inner
def release(queues: Queues, state: State, site: int) -> None:
    for arc in range(queues.start[site], queues.start[site + 1]):
        if state.arc[queues.stream[arc]] == arc:
            state.arc[queues.stream[arc]] = FREE
    for column in range(state.used.shape[1]):
        state.used[site, column] = 0.0


@inner
def _held_and_free(queues: Queues, state: State, site: int) -> tuple[float, float]:
    held = free = 0.0
    for arc in range(queues.start[site], queues.start[site + 1]):
        stream = queues.stream[arc]
        held += queues.value[stream] * (state.arc[stream] == arc)
        free += queues.value[stream] * (state.arc[stream] == FREE)
    return held, free


@inner
def settle(queues: Queues, state: State, scratch: Scratch) -> float:
    """Pack the stations and pass streams towards spare room, while that serves more."""
    count = list_stations(state, scratch)
    scratch.steps[0] += len(state.servers)
    value = -1.0
    while True:
        waiting = 0
        for index in range(count):
            site = scratch.stations[index]
            held, free = _held_and_free(queues, state, site)
            if free and (held != state.packed[site, 0] or free > state.packed[site, 1]):
                pack(queues, state, scratch, site, _BACKTRACKS)
                free = state.packed[site, 1]
            state.packed[site, 1] = free
            scratch.depth[site] = 0 if free else _UNREACHED
            waiting += free > 0
            scratch.steps[0] += queues.start[site + 1] - queues.start[site]
        before, value = value, served_value(queues, state)
        scratch.steps[0] += len(state.arc)
        if value <= before * BETTER or not waiting or not _relieve(queues, state, scratch, count):
            return value


@inner
def _relieve(queues: Queues, state: State, scratch: Scratch, count: int) -> bool:
    """Move streams along chains of stations, away from those that have free streams in reach."""
    depth = scratch.depth
    deepest, growing = 0, True
    while growing:
        growing = False
        for index in range(count):
            site = scratch.stations[index]
            if depth[site] != _UNREACHED:
                continue
            for arc in range(queues.start[site], queues.start[site + 1]):
                holder = state.arc[queues.stream[arc]]
                scratch.steps[0] += 1
                if holder != FREE and depth[queues.site[holder]] == deepest:
                    depth[site], growing = deepest + 1, True
                    break
        deepest += growing
    moved = False
    for level in range(deepest, 0, -1):
        for index in range(count):
            site = scratch.stations[index]
            if depth[site] != level:
                continue
            scratch.steps[0] += 3 * (queues.start[site + 1] - queues.start[site])
            for arc in range(queues.start[site], queues.start[site + 1]):
                holder = state.arc[queues.stream[arc]]
                if (
                    holder != FREE
                    and depth[queues.site[holder]] < level
                    and fits(queues, state.used, site, state.servers[site], arc, _NONE)
                ):
                    assign(queues, state, queues.stream[arc], arc)
                    moved = True
    return moved


@kernel
def resize_best(
    queues: Queues,
    state: State,
    trial: State,
    best: State,
    scratch: Scratch,
    sites: Ints,
    extra: int,
) -> float:
    """Add `extra` servers, or take some away, at whichever of `sites` then serves most."""
    most = -1.0
    for index in range(len(sites)):
        site = sites[index]
        copy_state(state, trial)
        trial.servers[site] += extra
        if extra < 0:
            release(queues, trial, site)
        if trial.servers[site]:
            pack(queues, trial, scratch, site, _BACKTRACKS)
        value = settle(queues, trial, scratch)
        if value > most * BETTER:
            most = value
            copy_state(trial, best)
    copy_state(best, state)
    return most


@kernel
def fill_at_random(
    queues: Queues, state: State, scratch: Scratch, site: int, greediness: float
) -> None:
    """Add free streams, each drawn from those that fit and are nearly as valuable as the best."""
    options, count = scratch.options, 0
    for arc in range(queues.start[site], queues.start[site + 1]):
        if state.arc[queues.stream[arc]] == FREE:
            options[count] = arc
            count += 1
    scratch.steps[0] += queues.start[site + 1] - queues.start[site]
    listed = np.int64(0)  # The first `listed` options are the restricted candidate list.
    while count:
        if not listed:
            top = 0.0
            for position in range(count):
                top = max(top, queues.value[queues.stream[options[position]]])
            for position in range(count):
                if queues.value[queues.stream[options[position]]] >= greediness * top:
                    options[listed], options[position] = options[position], options[listed]
                    listed += 1
            scratch.steps[0] += 2 * count
        drawn = _draw(listed)
        arc = options[drawn]
        listed, count = listed - 1, count - 1
        options[drawn] = options[listed]
        options[listed] = options[count]
        if fits(queues, state.used, site, state.servers[site], arc, _NONE):
            assign(queues, state, queues.stream[arc], arc)
        scratch.steps[0] += 8


@inner
def _draw(count: int) -> int:
    return int(np.random.random() * count)


@kernel
def estimate_gains(
    queues: Queues, state: State, scratch: Scratch, extra: int, worth: Floats, gains: Floats
) -> None:
    """Guess what `extra` more servers would add at each site whose entry in `gains` is 0.

    A site gains by serving free streams, and by relieving stations that have some in reach.
    """
    for stream in range(len(worth)):
        holder = state.arc[stream]
        if holder == FREE:
            worth[stream] = queues.value[stream]
        else:
            worth[stream] = -queues.value[stream] * (state.packed[queues.site[holder], 1] > 0)
    backlog = 0.0
    for site in range(len(gains)):
        if state.servers[site]:
            backlog += state.packed[site, 1]
    for site in range(len(gains)):
        if gains[site]:
            continue
        servers = state.servers[site]
        room = queues.room[site, servers + extra] - queues.room[site, servers]
        direct = relief = relief_size = 0.0
        for arc in range(queues.start[site], queues.start[site + 1]):
            own, size = worth[queues.stream[arc]], queues.size[arc]
            takes = (own > 0) & (size <= room)
            direct += own * takes
            room -= size * takes
            relief -= min(own, 0.0)
            relief_size += size * (own < 0)
        if relief_size > room:
            relief *= max(room, 0.0) / relief_size
        gains[site] = direct + 0.9 * min(relief, backlog)
        scratch.steps[0] += 2 * (queues.start[site + 1] - queues.start[site])


@kernel
def shake(queues: Queues, state: State, trial: State, scratch: Scratch, tries: int) -> float:
    """Force random streams onto other stations, and keep each change that serves no less."""
    value = served_value(queues, state)
    count = list_stations(state, scratch)
    for _ in range(tries if count else 0):
        site = scratch.stations[_draw(count)]
        first, arcs = queues.start[site], queues.start[site + 1] - queues.start[site]
        arc = first + _draw(arcs)
        if not arcs or state.arc[queues.stream[arc]] == arc:
            continue
        copy_state(state, trial)
        servers, offset = state.servers[site], _draw(arcs)
        spare_drops = _draw(np.int64(3))
        for step in range(arcs):
            other = first + (offset + step) % arcs
            if trial.arc[queues.stream[other]] == other:
                if fits(queues, trial.used, site, servers, arc, _NONE):
                    if not spare_drops:
                        break
                    spare_drops -= 1
                assign(queues, trial, queues.stream[other], _NONE)
        if not fits(queues, trial.used, site, servers, arc, _NONE):
            continue
        holder = trial.arc[queues.stream[arc]]
        assign(queues, trial, queues.stream[arc], arc)
        if holder != FREE:
            pack(queues, trial, scratch, queues.site[holder], _BACKTRACKS)
        fill_at_random(queues, trial, scratch, site, np.random.random())
        found = settle(queues, trial, scratch)
        if found * BETTER >= value:
            copy_state(trial, state)
            value = max(value, found)
    return served_value(queues, state)
