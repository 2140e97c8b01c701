"""Compiled loops for the Lagrangian bound on a layout's worth.

Give each zone a level `u`. Whatever the levels, no layout is worth more than Σ w·u plus the
profits of the best sites, where a site's profit is Σ w·max(value - u, 0). Further rules enter
with a price each. A primal-dual iteration (Chambolle and Pock's, with diagonal steps) looks for
levels that make this small. Its steps decide only how tight the bound is, never whether it holds.
"""

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.compile_watch import njit


@njit(cache=True, nogil=True)
def restrict(
    start: Ints, site: Ints, value: Floats, floor: Floats, is_open: Bools, number: Ints
) -> tuple[Ints, Ints, Floats, Floats]:
    """Keep the pairs of free sites (`number` >= 0) that beat each zone's best open site."""
    zones = len(floor)
    new_start, new_floor = np.empty(zones + 1, np.int64), np.empty(zones, np.float64)
    new_site, new_value = np.empty(len(site), np.int32), np.empty(len(site), np.float64)
    count = 0
    for zone in range(zones):
        new_start[zone], new_floor[zone] = count, floor[zone]
        for pair in range(start[zone], start[zone + 1]):
            if is_open[site[pair]]:
                new_floor[zone] = value[pair]
                break
            new_site[count], new_value[count] = number[site[pair]], value[pair]
            count += number[site[pair]] >= 0
        while count > new_start[zone] and new_value[count - 1] <= new_floor[zone]:
            count -= 1
    new_start[zones] = count
    return new_start, new_site[:count], new_value[:count], new_floor


@njit(cache=True, nogil=True)
def _put_best_first(order: Ints, profit: Floats, count: int) -> None:
    """Hoare's selection: rearrange `order` so that it begins with the `count` greatest."""
    low, high = 0, len(order) - 1
    while low < high and 0 < count < len(order):
        pivot, left, right = profit[order[count - 1]], low, high
        while left <= right:
            while profit[order[left]] > pivot:
                left += 1
            while profit[order[right]] < pivot:
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                left, right = left + 1, right - 1
        if right < count - 1:
            low = left
        if count - 1 < left:
            high = right


@njit(cache=True, nogil=True)
def _project(wanted: Floats, step: Floats, total: float, shift: float, usage: Floats) -> float:
    """Set `usage` to `wanted - shift * step` within 0 to 1, with the shift that sums to `total`."""
    low, high = -np.inf, np.inf
    for attempt in range(60):
        excess, slope = -total, 0.0
        for j in range(len(usage)):
            share = wanted[j] - shift * step[j]
            usage[j] = 0.0 if share < 0 else 1.0 if share > 1 else share
            excess += usage[j]
            slope += step[j] if 0 < share < 1 else 0.0
        if -1e-9 < excess < 1e-9:
            break
        low, high = (shift, high) if excess > 0 else (low, shift)
        shift += excess / slope if slope > 0 else excess / step[0] * (1 << attempt) / 16
        if not low < shift < high:
            shift = (low + high) / 2
    return shift


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract", "nsz"})
def tighten(
    pairs: tuple[Ints, Ints, Floats, Floats, Floats],
    rules: tuple[int, int, Floats, Floats],
    state: tuple[Floats, Floats, Floats],
    best_profit: Floats,
    scale: float,
    cutoff: float,
    iterations: int,
) -> tuple[float, int]:
    """Advance the levels, prices and usage in `state`, stopping once the bound is under `cutoff`.

    Returns the least bound met and the work done; `best_profit` gets the profits behind it.
    """
    start, site, value, weight, floor = pairs
    fewest, most, rows, limits = rules
    level, price, usage = state
    zones, sites = len(weight), len(usage)
    zone_step, row_step = np.empty(zones, np.float64), np.empty(len(limits), np.float64)
    step, wanted = np.empty(sites, np.float64), np.empty(sites, np.float64)
    profit, earlier = np.empty(sites, np.float64), np.empty(sites, np.float64)
    order = np.empty(sites, np.int64)
    for j in range(sites):
        step[j], order[j] = 0.0, j
    all_active = 0.0
    for zone in range(zones):
        pair = start[zone]
        while pair < start[zone + 1] and (value[pair] >= level[zone] or pair == start[zone]):
            step[site[pair]] += weight[zone]
            pair += 1
        zone_step[zone] = scale / (pair - start[zone])
        all_active += weight[zone] * (pair - start[zone])
    for j in range(sites):
        step[j] = 1 / (scale * (step[j] + 0.1 * all_active / sites)) if all_active else 1.0
    for row in range(len(limits)):
        response = step[0]
        for j in range(sites):
            response += step[j] * rows[row, j] * rows[row, j] if usage[j] > 0 else 0.0
        row_step[row] = 0.3 / response

    best, shift, work = np.inf, 0.0, 0
    for iteration in range(iterations):
        bound, moving = 0.0, 1.0 if iteration else 0.0
        for j in range(sites):
            profit[j] = 0.0
        for row in range(len(limits)):
            over = -limits[row]
            for j in range(sites):
                over += rows[row, j] * usage[j]
            raised = price[row] + moving * row_step[row] * over
            price[row] = raised if raised > 0 else 0.0
            bound += price[row] * limits[row]
            for j in range(sites):
                profit[j] -= price[row] * rows[row, j]
        for zone in range(zones):
            # Unsigned positions spare the test for negative indices in the hottest loops.
            first, last = np.uint64(start[zone]), np.uint64(start[zone + 1])
            pair, pull = first, moving * zone_step[zone]
            u, ceiling, w = level[zone] - pull, value[first], weight[zone]
            while pair < last and value[pair] > u:
                ceiling = value[pair]
                u += pull * usage[np.uint32(site[pair])]
                pair += np.uint64(1)
            u = ceiling if u > ceiling else u
            u = floor[zone] if u < floor[zone] else u
            for above in range(first, pair):
                profit[np.uint32(site[above])] += w * (value[above] - u)
            level[zone] = u
            bound += w * u
            work += int(np.int64(pair - first)) + 10
        profitable = 0
        for j in range(sites):
            profitable += profit[j] > 0
        count = fewest if profitable < fewest else most if profitable > most else profitable
        _put_best_first(order, profit, count)
        for position in range(count):
            bound += profit[order[position]]
        if bound < best:
            best = bound
            for j in range(sites):
                best_profit[j] = profit[j]
            if best < cutoff:
                break
        total = 0.0
        for j in range(sites):
            ahead = 2 * profit[j] - earlier[j] if iteration else profit[j]
            wanted[j], earlier[j] = usage[j] + step[j] * ahead, profit[j]
            total += 0.0 if wanted[j] < 0 else 1.0 if wanted[j] > 1 else wanted[j]
        if not iteration:
            shift = profit[order[count - 1]] if count else 0.0
        total = fewest if total < fewest else most if total > most else total
        shift = _project(wanted, step, total, shift, usage)
        work += 20 * sites
    return best, work
