"""The compiled loop of annealing for a cover."""

from typing import NamedTuple

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.compile_watch import njit


class CoverArrays(NamedTuple):
    """A vehicle of type t at site j counts for the rows from `start[t × sites + j]` on."""

    start: Ints
    row: Ints
    need: Ints
    weight: Floats
    compulsory: Bools
    # The planner's rules: `limit_rows @ open <= limits`, which includes the number of stations.
    room: Ints
    must_open: Bools
    limit_rows: Floats
    limits: Floats


@njit(cache=True, nogil=True)
def anneal_cover(
    cover: CoverArrays,
    tally: tuple[Ints, Ints, Floats],
    fleet: tuple[Ints, Ints, Ints],
    proposals: tuple[Ints, Ints, Bools, Floats],
    neighbours: Ints,
    score: Floats,
) -> None:
    """Move a vehicle, or all of its type beside it, wherever the change beats the threshold.

    A target under 0 names one of the station's neighbours. `score` has the rise in the weight met,
    and the greatest rise with every compulsory row met; `best` is that layout.
    """
    start, row, need, weight = cover.start, cover.row, cover.need, cover.weight
    (have, here, used), (kind, site, best) = tally, fleet
    chosen, targets, together, thresholds = proposals
    for turn in range(len(chosen)):
        vehicle = chosen[turn]
        source, own, target, count = site[vehicle], kind[vehicle], targets[turn], 1
        if target < 0:
            target = neighbours[own * len(here) + source, -1 - target]
        if together[turn]:
            count = 0
            for other in range(len(site)):
                count += (site[other] == source) & (kind[other] == own)
        closes, opens = here[source] == count, here[target] == 0
        allowed = source != target and here[target] + count <= cover.room[target]
        for rule in range(len(used)):
            step = opens * cover.limit_rows[rule, target] - closes * cover.limit_rows[rule, source]
            allowed = allowed and used[rule] + step <= cover.limits[rule]
        if not allowed or (closes and cover.must_open[source]):
            continue
        old, new = own * len(here) + source, own * len(here) + target
        change = 0.0
        for pair in range(start[old], start[old + 1]):
            at = row[pair]
            have[at] -= count
            change -= weight[at] * ((have[at] < need[at]) & (have[at] + count >= need[at]))
        for pair in range(start[new], start[new + 1]):
            at = row[pair]
            change += weight[at] * ((have[at] < need[at]) & (have[at] + count >= need[at]))
        taken = change > thresholds[turn]
        for pair in range(start[new if taken else old], start[(new if taken else old) + 1]):
            have[row[pair]] += count
        if not taken:
            continue
        for other in range(len(site)):
            beside = together[turn] and site[other] == source and kind[other] == own
            if beside or other == vehicle:
                site[other] = target
        here[source], here[target] = here[source] - count, here[target] + count
        for rule in range(len(used)):
            used[rule] += opens * cover.limit_rows[rule, target]
            used[rule] -= closes * cover.limit_rows[rule, source]
        score[0] += change
        if score[0] > score[1]:
            whole = True
            for at in range(len(need)):
                whole &= have[at] >= need[at] or not cover.compulsory[at]
            if whole:
                score[1] = score[0]
                for other in range(len(site)):
                    best[other] = site[other]
