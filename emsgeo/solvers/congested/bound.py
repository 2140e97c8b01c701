"""A Lagrangian upper bound.

Each stream gets a price in place of the rule that it is served once. The sites then fill up alone,
and the best are picked under the limits on stations and vehicles. Any prices give a true
bound, so stopping early only loosens it. Closest assignment and other side constraints are dropped.
"""

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.solvers.congested.instance import Instance, fill_fractionally, round_down, turned
from emsgeo.solvers.congested.queues import Scratch
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.mip.program import Program

_ROUNDS = 400
_STEPS = 1_200_000_000
_PATIENCE = 10
_MOST_ARCS_FOR_A_PROGRAM = 150_000


def plain_bound(instance: Instance) -> float:
    """The lesser of everything in reach and of the best sites' ceilings."""
    queues = instance.queues
    in_reach = queues.value[np.unique(queues.stream)].sum()
    best, _ = _pick(instance, instance.choice_ceiling)
    return float(round_down(np.minimum(in_reach, best), queues.value))


def lagrangian_bound(instance: Instance, known: float, deadline: Deadline) -> tuple[float, Ints]:
    """The bound, and servers for each site that it favours. `known` is a value to aim at."""
    queues, sites = instance.queues, instance.choice_site
    value, scratch, walls = queues.value, Scratch.of(queues), instance.choice_wall
    best = plain_bound(instance)
    in_reach = np.bincount(queues.stream, minlength=len(value)) > 0
    price = best_price = 0.5 * value * in_reach
    heading, favour = np.zeros(len(value)), np.zeros(len(sites))
    lowest, pace, stale = np.inf, 1.0, 0
    for _ in range(_ROUNDS):
        if best <= known * (1 + 1e-9) or pace < 2e-3 or deadline.passed:
            break
        if scratch.steps[0] > _STEPS:
            break
        earned, used, _ = fill_fractionally(queues, scratch, sites, walls, value - price)
        total, picked = _pick(instance, np.minimum(earned, instance.choice_ceiling))
        total += price.sum()
        best = min(best, float(round_down(np.array(total), value)))
        favour += 0.05 * (picked - favour)
        stale = 0 if total < lowest * (1 - 1e-5) else stale + 1
        if total < lowest:
            lowest, best_price = total, price

        unserved = in_reach.astype(float)
        for share in np.unique(picked[picked > 0]):
            own = picked == share
            served = fill_fractionally(queues, scratch, sites[own], walls[own], value - price)[2]
            unserved -= share * served
        heading = 0.7 * heading + 0.3 * unserved
        moving = np.where(heading > 0, price > 0, price < value) * heading
        length = float(value @ moving**2) or 1.0
        price = np.clip(price - pace * (total - known) / length * value * moving, 0, value)
        if instance.limits.walls.shape[1] > 1:
            walls = turned(walls, instance.limits.walls[1], used, 0.2 * pace)
        if stale >= _PATIENCE:
            price, pace, stale = best_price, pace / 2, 0
    if best > known * (1 + 1e-9) and len(queues.site) <= _MOST_ARCS_FOR_A_PROGRAM:
        best = min(best, _pooled_bound(instance, deadline.part(0.2)))
    return best, _favourites(instance, favour)


def _pooled_bound(instance: Instance, deadline: Deadline) -> float:
    """A stream needs a station in reach, and all together get no more than the stations' ceilings.

    Where nearly everybody fits, the prices settle too slowly to show what remote streams cost.
    """
    queues, program = instance.queues, Program(maximise=True)
    is_open, unit = instance.rules.add_to(program), queues.value.max()
    served = program.add_variables(len(queues.value), objective=queues.value)
    chosen, sites = program.add_variables(len(instance.choice_site)), np.arange(len(is_open))
    one_each = (instance.choice_site, chosen, 1), (sites, is_open, -1)
    program.add_constraints(len(sites), *one_each, upper=0)
    program.add_constraint(chosen, instance.choice_servers, upper=instance.fleet)
    in_reach = (np.arange(len(served)), served, 1), (queues.stream, is_open[queues.site], -1)
    program.add_constraints(len(served), *in_reach, upper=0)
    ceilings = (0, served, queues.value / unit), (0, chosen, -instance.choice_ceiling / unit)
    program.add_constraints(1, *ceilings, upper=0)
    found = program.solve(deadline, relaxed=True)
    return np.inf if found.best is None else found.bound * (1 + 1e-7)


def _pick(instance: Instance, earned: Floats) -> tuple[float, Floats]:
    """The most that the choices earn when the fleet's limit is priced, and each one's share."""
    rules, fleet = instance.rules, instance.fleet
    sites, servers = instance.choice_site, instance.choice_servers
    table = np.full((rules.site_count, instance.limits.most_servers), -np.inf)
    table[sites, servers - 1] = earned
    counts = np.arange(1, table.shape[1] + 1)

    def best_at(vehicle_price: float) -> tuple[float, int, Floats]:
        net = table - vehicle_price * counts
        site_net = net.max(axis=1)
        ranked = np.argsort(-np.where(rules.must_open, np.inf, site_net), kind="stable")
        opened = ranked[: rules.most]
        opened = opened[rules.must_open[opened] | (site_net[opened] > 0)]
        given = np.zeros(rules.site_count, np.int64)
        given[opened] = net[opened].argmax(axis=1) + 1
        picked = (given[sites] == servers).astype(float)
        return float(earned @ picked), int(given.sum()), picked

    over = best_at(0.0)
    if over[1] <= fleet:
        return over[0], over[2]
    under = best_at(float(earned.max()) + 1)
    # The bound is convex and piecewise linear in the price: close in on its lowest corner.
    while True:
        vehicle_price = (over[0] - under[0]) / (over[1] - under[1])
        found = best_at(vehicle_price)
        total = found[0] + vehicle_price * (fleet - found[1])
        if not under[1] < found[1] < over[1]:
            share = (fleet - under[1]) / (over[1] - under[1])
            return total, share * over[2] + (1 - share) * under[2]
        over, under = (found, under) if found[1] > fleet else (over, found)


def _favourites(instance: Instance, favour: Floats) -> Ints:
    """Round the choices' running shares to a layout within the limits on stations and vehicles."""
    rules = instance.rules
    servers = rules.must_open.astype(np.int64)
    site_favour = np.bincount(instance.choice_site, favour, minlength=rules.site_count)
    wanted = np.bincount(instance.choice_site, favour * instance.choice_servers)
    for site in np.argsort(-site_favour, kind="stable")[: rules.most]:
        if site_favour[site] > 0 and (servers[site] or np.count_nonzero(servers) < rules.most):
            spare = instance.fleet - servers.sum() + servers[site]
            servers[site] = min(round(wanted[site] / site_favour[site]), spare)
    return servers
