"""The plain program, with a variable for every pair: for loads on sites, and as the oracle."""

import math

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.found import Found
from emsgeo.solvers.mip.program import Program, Setting
from emsgeo.solvers.rules import exclude_layout
from emsgeo.solvers.siting.task import AssignedLayout, Task, better, found_layout


class AssignmentProgram:
    """Maximises the worth. `by_rank` sends every zone to its best open site, worthless or not."""

    def __init__(self, task: Task, *, by_rank: bool = False) -> None:
        pairs, self.task = task.pairs, task
        self.program = program = Program(maximise=True)
        self.is_open = task.rules.add_to(program)
        # Zones that must be served never pay the penalty, which is too large for a solver.
        must = np.zeros(pairs.zone_count, bool) if task.must_serve is None else task.must_serve
        base = np.where(must, 0.0, pairs.unserved)
        self.pair_worth = pairs.weight[pairs.zone] * (pairs.value - base[pairs.zone])
        program.constant = float(pairs.weight @ base)
        count, each = len(pairs.site), np.arange(len(pairs.site))
        self.takes = program.add_variables(count, integer=task.directed, objective=self.pair_worth)
        program.add_constraints(pairs.zone_count, (pairs.zone, self.takes, 1), lower=must, upper=1)
        own_site = (each, self.is_open[pairs.site], -1)
        program.add_constraints(count, (each, self.takes, 1), own_site, upper=0)
        self._so_far: Ints | None = None
        if by_rank or (task.capacity is not None and not task.directed):
            # 1 once the zone has taken this pair or a better one, as it must if the site is open.
            self._so_far = so_far = program.add_variables(count)
            later = each[each > pairs.start[pairs.zone]]
            steps = (each, so_far, 1), (later, so_far[later - 1], -1), (each, self.takes, -1)
            program.add_constraints(count, *steps, lower=0, upper=0)
            program.add_constraints(count, (each, so_far, 1), own_site, lower=0)
        if task.floor is not None:
            task.floor.add_to(program, pairs.zone, self.takes, task.coverage(pairs.value))
        if task.capacity is not None and task.load is not None:
            reachable = np.bincount(pairs.site, task.load, pairs.site_count)
            self.limit_loads(self.is_open[:, None], np.minimum(task.capacity, reachable)[:, None])

    def limit_loads(self, variables: Ints, capacities: Floats) -> None:
        """Hold each site's load to its row of Σ capacities × variables."""
        pairs, load = self.task.pairs, self.task.load
        assert load is not None  # nosec B101
        scale = 64 / (load.max(initial=0.0) or 1.0)
        room = (np.arange(pairs.site_count)[:, None], variables, -scale * capacities)
        used = (pairs.site, self.takes, scale * load)
        self.program.add_constraints(pairs.site_count, used, room, upper=0)

    def start_at(self, verdict: AssignedLayout) -> list[Setting]:
        pairs = self.task.pairs
        each, taken = np.arange(len(pairs.site)), verdict.taken[pairs.zone]
        start: list[Setting] = [
            (self.is_open, self.task.rules.mask(verdict.stations)),
            (self.takes, each == taken),
        ]
        if self._so_far is not None:
            start.append((self._so_far, (taken >= 0) & (each >= taken)))
        return start

    def run(
        self, effort: Effort, start: list[Setting] | None, nodes: int | None = None
    ) -> tuple[Found[Floats], AssignedLayout | None]:
        """Solve, and judge the layout afresh."""
        outcome = effort.solve(self.program, start=start, node_limit=nodes)
        if outcome.best is None:
            return outcome, None
        stations, taken = np.flatnonzero(outcome.best[self.is_open]), None
        if self.task.directed:
            used = np.flatnonzero(outcome.best[self.takes])
            taken = np.full(self.task.pairs.zone_count, -1, dtype=np.int64)
            taken[self.task.pairs.zone[used]] = used
        return outcome, self.task.judge(stations, taken)

    def solve(self, effort: Effort, best: AssignedLayout | None = None) -> Found[AssignedLayout]:
        while True:
            outcome, verdict = self.run(effort, self.start_at(best) if best else None)
            best = better(best, verdict)
            if verdict is None or not verdict.shortfall or self.task.directed:
                return found_layout(best, max(outcome.bound, best.worth if best else -math.inf))
            # It passed only by the solver's tolerance.
            exclude_layout(self.program, self.is_open, verdict.stations)
