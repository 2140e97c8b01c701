"""Hakimi's p-center: the shortest longest journey."""

from typing import ClassVar

import numpy as np

from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.assigning import (
    named_zones,
    nearest_violations,
    objective_violations,
    site_sums,
    within_standard,
)
from emsgeo.models.bases.distance import DistanceModel
from emsgeo.solvers.siting.center import Center
from emsgeo.solvers.siting.covering import Covering


class PCenter(DistanceModel):
    """Open the stations that bring the furthest zone nearest, whatever its weight."""

    name: ClassVar[str] = "pcenter"
    title: ClassVar[str] = "p-center"
    choose_when: ClassVar[str] = "The worst-served zone matters most, however few live there."
    objective_unit: ClassVar[str] = "minutes"

    def _solve(self, problem: Problem) -> Plan:
        covering = Covering(problem.zone_count, self.effort())
        task = self._task(problem, np.ones(problem.zone_count, bool))
        found = Center(task, covering, self._reaching_all(problem, task, covering)).solve()
        best = self._best_of(problem, found)
        assignment, minutes = problem.nearest_station(best.stations), -task.pairs.value[best.taken]
        covered = within_standard(problem, assignment)
        return self._sites_plan(
            problem,
            best.stations,
            assignment=assignment,
            objective=_as_told(problem, minutes.max()),
            bound=found.bound and _as_told(problem, found.bound),
            promised_share=min(float(problem.share @ covered), 1.0),
            site_columns={"weight_served": site_sums(problem, assignment, problem.weight)},
            zone_columns={"covered": covered},
            figures={"mean_minutes": float(problem.share @ minutes)},
        )

    def _violations(self, plan: Plan) -> list[str]:
        if unserved := named_zones(plan.problem, plan.assignment < 0):
            return [f"{unserved} without a station"]
        longest = _as_told(plan.problem, plan.zone_minutes.max())
        return nearest_violations(plan) + objective_violations(plan, longest)


def _as_told(problem: Problem, minutes: float) -> float:
    """The drive to one confidential call would place it, so it is rounded up to a whole minute."""
    return float(np.ceil(minutes - 1e-6) if problem._of_calls else minutes)
