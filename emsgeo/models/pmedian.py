"""Hakimi's p-median: the least total travel time."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.assigning import (
    capacity_violations,
    named_zones,
    nearest_violations,
    objective_violations,
    packed_assignment,
    service_columns,
    site_capacity,
    with_capacities,
    within_standard,
)
from emsgeo.models.bases.distance import DistanceModel, lacks_routes
from emsgeo.solvers.siting.covering import Covering


class PMedian(DistanceModel):
    """Open the stations with the least total of weight × minutes."""

    name: ClassVar[str] = "pmedian"
    title: ClassVar[str] = "p-median"
    choose_when: ClassVar[str] = "The average drive time matters more than any time standard."
    objective_unit: ClassVar[str] = "weight × minutes"
    uses_site_capacity: ClassVar[bool] = True

    def _solve(self, problem: Problem) -> Plan:
        effort = self.effort()
        task = self._task(problem, problem.weight > 0)
        if lacks_routes(problem):
            covering = Covering(problem.zone_count, effort)
            self._reaching_all(problem, replace(task, floor=None), covering)
        elif site_capacity(problem) is None:
            task = replace(task, must_serve=None)  # Any layout serves them all.
        task = with_capacities(problem, task)
        best, found = self._best(problem, task, effort)
        if task.directed:
            assignment = packed_assignment(task, best)
        else:
            assignment = problem.nearest_station(best.stations)
        minutes = problem.times.of_assignment(problem.times.minutes, assignment, fill=0.0)
        total = float(problem.weight @ minutes)
        return self._sites_plan(
            problem,
            best.stations,
            objective=total,
            bound=max(-found.bound, 0.0),
            figures={"mean_minutes": total / float(problem.weight.sum())},
            **service_columns(problem, assignment, within_standard(problem, assignment)),
        )

    def _violations(self, plan: Plan) -> list[str]:
        problem = plan.problem
        found = capacity_violations(plan)
        if site_capacity(problem) is None:
            found += nearest_violations(plan)
        if unserved := named_zones(problem, (plan.assignment < 0) & (problem.weight > 0)):
            found.append(f"{unserved} without a station")
        total = float(problem.weight @ np.nan_to_num(plan.zone_minutes))
        return found + objective_violations(plan, total)
