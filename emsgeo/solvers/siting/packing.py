"""Send whole zones to open sites of limited capacity: a quick assignment, not a proven one."""

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.compile_watch import njit
from emsgeo.solvers.siting.pairs import RankedPairs, at_pairs


def pack(pairs: RankedPairs, load: Floats, capacity: Floats, is_open: Bools) -> Ints:
    """Each zone's pair, or -1. No site gets more than its capacity."""
    usable = np.flatnonzero(is_open[pairs.site])
    start = np.searchsorted(usable, pairs.start)
    options = np.diff(start)
    above = pairs.weight[pairs.zone[usable]] * (pairs.value[usable] - pairs.unserved)
    first = np.where(options > 0, start[:-1], -1)
    second = np.where(options > 1, start[:-1] + 1, -1)
    regret = at_pairs(above, first, 0.0) - at_pairs(above, second, 0.0)
    # Zones that would lose most by missing their first choice go first, then those with few.
    order = np.lexsort((-at_pairs(load[usable], first, 0.0), options, -regret))
    taken = np.full(pairs.zone_count, -1, dtype=np.int64)
    _fill(start, pairs.site[usable], above, load[usable], capacity.copy(), order, taken)
    return at_pairs(usable, taken, -1)


@njit(cache=True, nogil=True)
def _fill(
    start: Ints, site: Ints, worth: Floats, load: Floats, room: Floats, order: Ints, taken: Ints
) -> None:
    """Give each zone its best site with room; in later rounds it may push one other zone out."""
    zones = len(order)
    head, following = np.empty(len(room), np.int64), np.empty(zones, np.int64)
    for attempt in range(6):
        # The zones at each site as the round begins, in linked lists.
        for j in range(len(room)):
            head[j] = -1
        for zone in order:
            if taken[zone] >= 0:
                following[zone], head[site[taken[zone]]] = head[site[taken[zone]]], zone
        moved = False
        for zone in order:
            own, now = taken[zone], 0.0
            if own >= 0:
                now = worth[own]
                room[site[own]] += load[own]
            for pair in range(start[zone], own if own >= 0 else start[zone + 1]):
                j, gain = site[pair], worth[pair] - now
                if own >= 0 and gain <= 0:
                    break
                pushed, refuge, best = -1, -1, 1e-12 * worth[pair]
                other = head[j] if load[pair] > room[j] else -1
                while other >= 0:
                    held = taken[other]
                    if held >= 0 and site[held] == j and load[pair] <= room[j] + load[held]:
                        place, change = -1, gain - worth[held]
                        for option in range(start[other], start[other + 1]):
                            if option != held and load[option] <= room[site[option]]:
                                place, change = option, change + worth[option]
                                break
                        if change > best:
                            pushed, refuge, best = other, place, change
                    other = following[other]
                if pushed >= 0:
                    room[j] += load[taken[pushed]]
                    taken[pushed] = refuge
                    if refuge >= 0:
                        room[site[refuge]] -= load[refuge]
                if pushed >= 0 or load[pair] <= room[j]:
                    own, moved = pair, True
                    break
            taken[zone] = own
            if own >= 0:
                room[site[own]] -= load[own]
        if attempt and not moved:
            break
