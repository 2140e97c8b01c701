"""Compiled loops for exchanging stations, after Resende and Werneck's fast swap search.

Stations stand in slots. Putting site `j` into slot `r` changes the layout's worth by
`gain[j] - loss[r] + regained[j, r]`, and a swap updates only the zones that it touches.
"""

from typing import NamedTuple

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.compile_watch import njit


class Ledger(NamedTuple):
    start: Ints
    site: Ints
    value: Floats
    weight: Floats
    unserved: float
    site_start: Ints
    site_zone: Ints
    site_value: Floats
    station: Ints  # per slot; -1 when empty
    slot: Ints  # per site; -1 when closed
    best_slot: Ints  # per zone; -1 for none
    best: Floats
    second: Floats
    gain: Floats
    loss: Floats
    regained: Floats
    touched: Ints  # scratch, per zone
    is_touched: Bools


@njit(cache=True, nogil=True)
def first_open(start: Ints, site: Ints, is_open: Bools) -> Ints:
    taken = np.empty(len(start) - 1, np.int64)
    for zone in range(len(taken)):
        taken[zone] = -1
        for pair in range(start[zone], start[zone + 1]):
            if is_open[site[pair]]:
                taken[zone] = pair
                break
    return taken


@njit(cache=True, nogil=True)
def book(ledger: Ledger, count: int | np.int64, sign: float) -> int:
    """Take the first `count` touched zones out of the sums (-1), or rank and enter them (+1)."""
    start, site, value, slot = ledger.start, ledger.site, ledger.value, ledger.slot
    gain, regained = ledger.gain, ledger.regained
    work = 0
    for position in range(count):
        zone = ledger.touched[position]
        if sign > 0:
            own, best, second = -1, ledger.unserved, ledger.unserved
            for pair in range(start[zone], start[zone + 1]):
                if slot[site[pair]] >= 0:
                    if own >= 0:
                        second = value[pair]
                        break
                    own, best = slot[site[pair]], value[pair]
            ledger.best_slot[zone], ledger.best[zone], ledger.second[zone] = own, best, second
            ledger.is_touched[zone] = False
        own, best, second = ledger.best_slot[zone], ledger.best[zone], ledger.second[zone]
        weight = sign * ledger.weight[zone]
        pair, end = start[zone], start[zone + 1]
        while pair < end and value[pair] > second:
            if value[pair] > best:
                gain[site[pair]] += weight * (value[pair] - best)
            if own >= 0:
                regained[site[pair], own] += weight * (min(value[pair], best) - second)
            pair += 1
        if own >= 0:
            ledger.loss[own] += weight * (best - second)
        work += 2 * (pair - start[zone]) + 10
    return work


@njit(cache=True, nogil=True)
def swap(ledger: Ledger, slot: int | np.int64, entering: int) -> int:
    """Put a site (or nothing: -1) into a slot. Returns the work done."""
    leaving, count = ledger.station[slot], np.int64(0)
    site_zone, site_value, second = ledger.site_zone, ledger.site_value, ledger.second
    for site in (leaving, entering):
        if site < 0:
            continue
        for pair in range(ledger.site_start[site], ledger.site_start[site + 1]):
            zone, value = site_zone[pair], site_value[pair]
            matters = value > second[zone] or (site == leaving and value == second[zone])
            if matters and value > ledger.unserved and not ledger.is_touched[zone]:
                ledger.is_touched[zone], ledger.touched[count] = True, zone
                count += 1
    work = book(ledger, count, -1.0)
    ledger.station[slot] = entering
    if leaving >= 0:
        ledger.slot[leaving] = -1
    if entering >= 0:
        ledger.slot[entering] = slot
    return work + book(ledger, count, 1.0)


@njit(cache=True, nogil=True)
def walk(
    ledger: Ledger,
    candidates: Ints,
    thresholds: Floats,
    movable: Ints,
    rows: Floats,
    limits: Floats,
    record: float,
    record_stations: Ints,
) -> tuple[float, int]:
    """Offer each candidate its best movable slot, and swap if the change beats its threshold.

    Only layouts with `rows @ open <= limits` are visited. One that is more than `record` above
    the first is written to `record_stations`. Returns the greatest such rise, and the work done.
    """
    station, loss, regained = ledger.station, ledger.loss, ledger.regained
    rise, work = 0.0, 0
    for turn in range(len(candidates)):
        site = candidates[turn]
        least = thresholds[turn] - ledger.gain[site]
        if least >= 0 or ledger.slot[site] >= 0:
            continue
        chosen = np.int64(-1)
        for slot in movable:
            if regained[site, slot] - loss[slot] > least:
                allowed = True
                for row in range(len(limits)):
                    used = rows[row, site] - rows[row, station[slot]]
                    for other in station:
                        used += rows[row, other]
                    allowed = allowed and used <= limits[row]
                if allowed:
                    chosen, least = slot, regained[site, slot] - loss[slot]
        work += len(movable)
        if chosen >= 0:
            rise += least + ledger.gain[site]
            work += swap(ledger, chosen, site)
            if rise > record:
                record = rise
                for slot in range(len(station)):
                    record_stations[slot] = station[slot]
    return record, work
