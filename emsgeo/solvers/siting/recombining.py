"""Better layouts from good ones, by branching on problems that are small enough to settle."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from emsgeo.core.arrays import Ints
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.rules import SiteRules
from emsgeo.solvers.siting.interchange import Interchange
from emsgeo.solvers.siting.task import Task

# The best layout found under narrower rules, from a start, in so much work.
Branch = Callable[[SiteRules, Ints, float], Ints]

_SPREADING_STEPS = 12


def recombined(task: Task, layouts: list[Ints], branch: Branch, work: float) -> Ints:
    """The best of the sites that these layouts use: each has some part of the map right."""
    rules = task.rules
    start = max(layouts, key=lambda stations: task.pairs.worth(rules.mask(stations)))
    return branch(replace(rules, may_open=rules.mask(np.concatenate(layouts))), start, work)


def by_regions(
    task: Task, stations: Ints, size: int, branch: Branch, work: float, deadline: Deadline
) -> Ints:
    """Choose afresh `size` stations in one region after another, while all the others stay."""
    pairs, rules = task.pairs, task.rules
    if len(stations) <= size:
        return stations
    # There are no coordinates here, so sites are near when they compete for the same zones.
    competes = pairs.value >= Interchange(pairs, rules, stations).second[pairs.zone]
    shape = (pairs.zone_count, pairs.site_count)
    links = sparse.csr_array((1.0 * competes, pairs.site, pairs.start), shape=shape)
    by_zone, by_site = (np.maximum(links.sum(axis=axis), 1) for axis in (1, 0))
    visits, regions = np.zeros(pairs.site_count), 5 * len(stations) // size
    for _ in range(regions):
        if deadline.passed:
            break
        near = 1.0 * rules.mask([centre := stations[visits[stations].argmin()]])
        for _ in range(_SPREADING_STEPS):
            near = links.T @ (links @ near / by_zone) / by_site
        order = stations[np.argsort(-near[stations], kind="stable")]
        visits[np.append(order[: size // 2], centre)] += 1
        inside = (near > near[order[size]]) | rules.mask(stations)
        staying = rules.must_open | rules.mask(order[size:])
        region = replace(rules, must_open=staying, may_open=rules.may_open & inside)
        stations = branch(region, stations, work / regions)
    return stations
