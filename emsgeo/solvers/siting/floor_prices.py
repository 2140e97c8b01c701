"""A bound under a district floor, by putting a price on each district's coverage.

Paying for coverage over the floor and charging for coverage under it can only raise a feasible
layout's worth. With prices fixed, that is the problem without a floor and with other weights.
Kelley's cutting planes choose the prices.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from emsgeo.core.arrays import Floats
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.found import Found
from emsgeo.solvers.mip.program import Program
from emsgeo.solvers.rules import TOLERANCE
from emsgeo.solvers.siting.task import AssignedLayout, Task

_MOST_ROUNDS = 40


def price_floor(
    task: Task,
    start: AssignedLayout,
    solve: Callable[[Task], Found[AssignedLayout]],
    deadline: Deadline,
) -> tuple[AssignedLayout, float]:
    """The layout met that is nearest to feasible, and a bound: -inf if no layout is feasible.

    The task's values must be its coverage. `solve` answers a task without side constraints.
    """
    pairs, floor = task.pairs, task.floor
    assert floor is not None  # nosec B101
    total, met, bound = float(pairs.weight.sum()), [start], math.inf
    # Worth and prices are shares of the total weight here.
    master = Program(maximise=False)
    estimate = master.add_variables(1, lower=-math.inf, upper=math.inf, objective=1)
    prices = master.add_variables(len(floor.names), upper=0.5 / len(floor.names), objective=1e-6)
    for _ in range(_MOST_ROUNDS):
        surplus = floor.coverage(pairs.zone_values(task.rules.mask(met[-1].stations)))
        surplus -= floor.floors
        terms = (0, estimate, 1), (0, prices, -surplus)
        master.add_constraints(1, *terms, lower=met[-1].worth / total)
        values = master.solve(deadline).best
        if values is None:
            break
        price: Floats = values[prices] * total
        # High prices are allowed only by degrees, because early estimates swing widely.
        capped = values[prices] > 0.99 * master.upper[prices]
        master.upper[prices[capped]] *= 1.6
        if not capped.any() and bound - values[estimate[0]] * total <= 1e-4 * total:
            break
        weight = pairs.weight + price[floor.district] * floor.share
        priced = solve(Task(pairs=replace(pairs, weight=weight), rules=task.rules))
        bound = min(bound, priced.bound - float(price @ (floor.floors - TOLERANCE)))
        if bound < floor.floor * total * (1 - 1e-6) - TOLERANCE * total:
            bound = -math.inf  # Any layout that meets every floor is worth at least that.
        if priced.best is None or bound == -math.inf:
            break
        met.append(task.judge(priced.best.stations))
    return min(met, key=lambda verdict: (verdict.shortfall, -verdict.worth)), bound
