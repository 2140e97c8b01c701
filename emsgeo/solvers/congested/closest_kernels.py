"""Compiled steps for when every stream goes to its closest station, overloaded or not."""

from typing import NamedTuple

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.solvers.congested.queues import FREE, Queues, Scratch, State
from emsgeo.solvers.congested.shared_kernels import (
    BETTER,
    add_usage,
    fits,
    inlined,
    kernel,
    list_stations,
)


@inlined
def _overload(queues: Queues, used: Floats, site: int) -> float:
    """0 for a station within its limits; else more, the further it is beyond them."""
    if fits(queues, used, site, np.int64(1), np.int64(FREE), np.int64(FREE)):
        return 0.0
    last = len(queues.max_wait)
    worst, before = 1e-9, 0.0
    for rank in range(last):
        through = used[site, rank]
        waiting = used[site, last] / (2 * queues.max_wait[rank])
        worst = max(worst, waiting + through + before * max(1 - through, 0.0) - 1)
        before = through
    return worst


@inlined
def _is_closer(queues: Queues, arc: int, holder: int) -> bool:
    if holder == FREE or queues.minutes[arc] < queues.minutes[holder]:
        return True
    return queues.minutes[arc] == queues.minutes[holder] and arc < holder


@kernel
def assign_closest(queues: Queues, state: State, scratch: Scratch) -> float:
    """Send every stream to its closest station, and return the stations' total overload."""
    stations = scratch.stations[: list_stations(state, scratch)]
    for stream in range(len(state.arc)):
        state.arc[stream] = FREE
    for site in stations:
        for column in range(state.used.shape[1]):
            state.used[site, column] = 0.0
        for arc in range(queues.start[site], queues.start[site + 1]):
            if _is_closer(queues, arc, state.arc[queues.stream[arc]]):
                state.arc[queues.stream[arc]] = arc
        scratch.steps[0] += 3 * (queues.start[site + 1] - queues.start[site])
    for arc in state.arc:
        if arc != FREE:
            add_usage(state.used, queues.site[arc], queues.usage, arc, 1.0)
    overload = 0.0
    for site in stations:
        overload += _overload(queues, state.used, site)
    return overload


@kernel
def opening_gains(
    queues: Queues, state: State, scratch: Scratch, penalty: float, gains: Floats
) -> None:
    """For each site whose entry in `gains` is 0: the value it adds, less the penalised overload."""
    stations = scratch.stations[: list_stations(state, scratch)]
    used = scratch.used
    for site in range(len(gains)):
        if gains[site]:
            continue
        for column in range(used.shape[1]):
            used[site, column] = 0.0
            for station in stations:
                used[station, column] = state.used[station, column]
        gain = 0.0
        for arc in range(queues.start[site], queues.start[site + 1]):
            holder = state.arc[queues.stream[arc]]
            if _is_closer(queues, arc, holder):
                add_usage(used, site, queues.usage, arc, 1.0)
                if holder == FREE:
                    gain += queues.value[queues.stream[arc]]
                else:
                    add_usage(used, queues.site[holder], queues.usage, holder, -1.0)
        overload = _overload(queues, used, site)
        for station in stations:
            overload += _overload(queues, used, station)
        gains[site] = gain - penalty * overload
        scratch.steps[0] += 3 * (queues.start[site + 1] - queues.start[site]) + 8 * len(stations)


class Ranks(NamedTuple):
    """An arc's *rank* is its place in the order by stream and then closeness; the last is none."""

    start: Ints  # per stream
    site: Ints  # per rank
    size: Floats  # per rank
    # Each site's arcs, nearest first, which makes the branches below easy to foresee.
    stream_at: Ints
    rank_at: Ints
    first: Ints  # per stream: the rank of its closest station
    second: Ints


@kernel
def anneal_closest(
    queues: Queues,
    ranks: Ranks,
    layout: tuple[State, Scratch, Ints, Ints],
    loads: tuple[Floats, Floats, Floats],
    rules: tuple[Bools, Floats, Floats],
    proposals: tuple[Ints, Ints, Floats],
    neighbours: Ints,
    penalty: float,
    score: Floats,
) -> None:
    """Move a station wherever the change, less the penalised overload, beats the threshold.

    A target under 0 names one of the station's neighbours. `score` has the value served, and the
    greatest within the limits; `best` is that layout. Overload is judged by the arcs' sizes, and
    a site's `room` is cut when the true limit shows it to be too kind.
    """
    (state, scratch, stations, best), (load, trial, room) = layout, loads
    (must_open, rows, spare), (slots, targets, thresholds) = rules, proposals
    none, first, second, servers = len(ranks.site) - 1, ranks.first, ranks.second, state.servers
    for turn in range(len(slots)):
        old, target = stations[slots[turn]], targets[turn]
        new = neighbours[old, -1 - target] if target < 0 else target
        allowed = not (servers[new] or must_open[old])
        for rule in range(len(spare)):
            allowed = allowed and rows[rule, new] - rows[rule, old] <= spare[rule]
        if not allowed:
            continue
        change = before = after = drawn = 0.0
        for station in stations:
            trial[station] = load[station]
            before += max(load[station] - room[station], 0.0)
        for at in range(queues.start[old], queues.start[old + 1]):
            stream = ranks.stream_at[at]
            if first[stream] == ranks.rank_at[at]:
                trial[ranks.site[second[stream]]] += ranks.size[second[stream]]
                change -= queues.value[stream] * (second[stream] == none)
        for at in range(queues.start[new], queues.start[new + 1]):
            stream, rank = ranks.stream_at[at], ranks.rank_at[at]
            if rank < second[stream]:
                holder = second[stream] if ranks.site[first[stream]] == old else first[stream]
                if rank < holder:
                    drawn += ranks.size[rank]
                    trial[ranks.site[holder]] -= ranks.size[holder]
                    change += queues.value[stream] * (holder == none)
        stations[slots[turn]], trial[new] = new, drawn
        for station in stations:
            after += max(trial[station] - room[station], 0.0)
        if change - penalty * (after - before) <= thresholds[turn]:
            stations[slots[turn]] = old
            continue
        for station in stations:
            load[station] = trial[station]
        for rule in range(len(spare)):
            spare[rule] -= rows[rule, new] - rows[rule, old]
        _replace_station(queues, ranks, servers, old, new)
        score[0] += change
        if after or score[0] <= score[1] * BETTER:
            continue
        if assign_closest(queues, state, scratch):
            for station in stations:
                if _overload(queues, state.used, station):
                    room[station] = 0.995 * load[station]
        else:
            score[1] = score[0]
            for slot in range(len(stations)):
                best[slot] = stations[slot]


@inlined
def _replace_station(queues: Queues, ranks: Ranks, servers: Ints, old: int, new: int) -> None:
    first, second = ranks.first, ranks.second
    servers[old], servers[new] = 0, 1
    for at in range(queues.start[new], queues.start[new + 1]):
        stream, rank = ranks.stream_at[at], ranks.rank_at[at]
        second[stream] = min(second[stream], max(first[stream], rank))
        first[stream] = min(first[stream], rank)
    for at in range(queues.start[old], queues.start[old + 1]):
        stream, rank = ranks.stream_at[at], ranks.rank_at[at]
        if rank <= second[stream]:
            if rank == first[stream]:
                first[stream] = second[stream]
            later, end = second[stream] + 1, ranks.start[stream + 1]
            while later < end and not servers[ranks.site[later]]:
                later += 1
            second[stream] = later if later < end else len(ranks.site) - 1
