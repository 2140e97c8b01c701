"""Church and ReVelle's maximal covering location problem."""

from typing import ClassVar

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.core.parameters import option
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.assigning import (
    ON_TIME_PROBABILITY,
    AssigningModel,
    capacity_violations,
    objective_violations,
    packed_assignment,
    service_columns,
    site_capacity,
    with_capacities,
    within_standard,
)
from emsgeo.models.bases.drawable import DrawableModel
from emsgeo.solvers.siting.pairs import RankedPairs
from emsgeo.solvers.siting.task import Task


class MCLP(AssigningModel, DrawableModel):
    """Open the stations that put most weight within the standard."""

    name: ClassVar[str] = "mclp"
    title: ClassVar[str] = "Maximal covering"
    choose_when: ClassVar[str] = (
        "The number of stations is fixed, and a zone is simply within the standard or not."
    )
    objective_unit: ClassVar[str] = "covered weight"
    uses_site_capacity: ClassVar[bool] = True

    on_time_probability: float | None = option(None, ON_TIME_PROBABILITY, gt=0, le=1)

    def stations_for(self, problem: Problem, values: np.ndarray) -> Ints:
        """The best sites, were each pair to cover by this much.

        Args:
            problem: The zones, the sites and the times between them.
            values: A share from 0 to 1 for each pair of `problem.times`.

        Returns:
            The positions of the open sites.
        """
        effort = self.effort()
        return self._best(problem, self._task(problem, values), effort)[0].stations

    def _solve(self, problem: Problem) -> Plan:
        effort, chance = self.effort(), self.on_time_probability
        task = self._task(problem, problem.in_reach(on_time_probability=chance))
        best, found = self._best(problem, task, effort)
        if task.directed:
            assignment = packed_assignment(task, best)
        elif chance is None:
            assignment = problem.nearest_station(best.stations)
        else:
            assignment = problem.likeliest_station(best.stations)
        covered = within_standard(problem, assignment, chance)
        if problem.site_capacity is not None:
            assignment = np.where(covered, assignment, -1)
        return self._sites_plan(
            problem,
            best.stations,
            objective=float(problem.weight @ covered),
            bound=min(found.bound, self._room(task)),
            **service_columns(problem, assignment, covered),
        )

    def _task(self, problem: Problem, values: np.ndarray) -> Task:
        rules, packs = self.site_rules(problem), site_capacity(problem) is not None
        pairs = RankedPairs.of(problem.times, values, problem.weight, by_minutes=packs)
        return with_capacities(problem, self._with_floor(problem, Task(pairs=pairs, rules=rules)))

    @staticmethod
    def _room(task: Task) -> float:
        """The capacity of the largest sites, which no plan's coverage can pass."""
        if task.capacity is None:
            return np.inf
        return float(np.sort(task.capacity[task.rules.may_open])[::-1][: task.rules.most].sum())

    def _violations(self, plan: Plan) -> list[str]:
        covered = float(plan.problem.weight @ self._zone_coverage(plan))
        return capacity_violations(plan) + objective_violations(plan, covered)
