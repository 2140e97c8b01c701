"""The approximation's fixed-point iteration."""

import math

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.compile_watch import njit

# Neighbouring stations are less tied together than one pool and more than independent ones. This
# share was chosen against simulations of 5 to 30 stations at utilisations from 0.2 to 0.6.
_POOLED_SHARE = 0.75
_NEGLIGIBLE = 1e-5
_MAX_ROUNDS = 200


@njit(cache=True, nogil=True, error_model="numpy")
def settle(
    zones: tuple[Floats, Ints, Floats, Ints],
    stations: tuple[Ints, Bools],
    erlang: tuple[Floats, float],
    tolerance: float,
    work: Floats,
    state: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """Improve the utilisations in `state` until they hold still, and fill in the rest of it."""
    rate, preference, busy_minutes, group = zones
    vehicles, reach = stations
    table, least = erlang
    utilisation, dispatch, offered, lost = state
    places, full_alone, carried, damped, give = work[0], work[1], work[2], work[3], work[4]
    ranks, last = preference.shape[1], table.shape[1] - 1

    def all_busy(servers: int, place: float) -> float:
        below = int(place)
        low = table[servers, below]
        return low + (table[servers, below + 1] - low) * (place - below)

    for zone in range(len(rate)):
        offered[group[zone]] += rate[zone] * busy_minutes[zone, 0]

    for round_ in range(_MAX_ROUNDS):
        for g in range(len(lost)):
            loss, servers = 1.0, 0
            for station in range(len(vehicles)):
                for _ in range(vehicles[station] if reach[g, station] else 0):
                    servers += 1
                    loss = offered[g] * loss / (servers + offered[g] * loss)
            lost[g] = loss
        for station in range(len(vehicles)):
            place = min(max(1 - math.log(utilisation[station]) / least, 0.0), 1 - 1e-9) * last
            places[station] = vehicles[station] * place
            full_alone[station] = all_busy(vehicles[station], place)
            carried[station] = 0.0

        for zone in range(len(rate)):
            floor, before = lost[group[zone]], 1.0
            servers, place_sum, independent = 0, 0.0, 1.0
            rank = 0
            while rank < ranks and before > floor:
                station = preference[zone, rank]
                if station < 0:
                    break
                servers += vehicles[station]
                place_sum += places[station]
                independent *= full_alone[station]
                # The table is by logarithm, so this is the geometric mean of the utilisations.
                # It lets one idle station make the whole set unlikely to be full.
                pooled = all_busy(servers, place_sum / servers)
                after = min(_POOLED_SHARE * pooled + (1 - _POOLED_SHARE) * independent, before)
                if (
                    after < floor + _NEGLIGIBLE
                    or rank + 1 == ranks
                    or preference[zone, rank + 1] < 0
                ):
                    after = floor
                dispatch[zone, rank] = before - after
                carried[station] += (before - after) * rate[zone] * busy_minutes[zone, rank]
                before = after
                rank += 1
            for unused in range(rank, ranks):
                dispatch[zone, unused] = 0.0

        change = 0.0
        for g in range(len(lost)):
            total = 0.0
            for station in range(len(vehicles)):
                total += carried[station] if reach[g, station] else 0.0
            load = total / max(1 - lost[g], 1e-9)
            change = max(change, abs(load - offered[g]) / max(load, 1.0))
            offered[g] = load

        # A busier station takes fewer calls, so a full step overshoots. Take a damped one, then
        # share out what it left of the total, which is otherwise the slowest thing to settle.
        missing, total_give = 0.0, 1e-300
        for station in range(len(vehicles)):
            now, wanted = utilisation[station], carried[station] / vehicles[station]
            damping = (1 - now) / (1 - now + wanted)
            damped[station], give[station] = now + damping * (wanted - now), now * damping
            missing += vehicles[station] * (wanted - damped[station])
            total_give += vehicles[station] * give[station]
        relax = 1.0 if round_ < 20 else 0.5
        for station in range(len(vehicles)):
            now = utilisation[station]
            step = relax * (damped[station] + give[station] * missing / total_give - now)
            utilisation[station] = min(max(now + step, now / 10, 1e-12), (1 + now) / 2, 1 - 1e-9)
            change = max(change, abs(utilisation[station] - now))
        if change < tolerance:
            return
