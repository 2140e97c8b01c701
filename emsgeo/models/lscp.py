"""Toregas's location set covering problem: the fewest stations that reach everyone."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from emsgeo.core.parameters import option
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.assigning import (
    ON_TIME_PROBABILITY,
    AssigningModel,
    capacity_violations,
    named_zones,
    objective_violations,
    packed_assignment,
    refuse_unreached,
    service_columns,
    with_capacities,
)
from emsgeo.solvers.siting.fewest import fewest_packed, fewest_stations
from emsgeo.solvers.siting.pairs import RankedPairs
from emsgeo.solvers.siting.task import Task


class LSCP(AssigningModel):
    """Open the fewest stations that put every zone within the standard."""

    name: ClassVar[str] = "lscp"
    title: ClassVar[str] = "Set covering"
    choose_when: ClassVar[str] = "Every zone must be within the standard, with the fewest stations."
    objective_unit: ClassVar[str] = "sites"
    maximises: ClassVar[bool] = False
    uses_site_capacity: ClassVar[bool] = True
    opens_exactly: ClassVar[bool] = False
    needs_station_count: ClassVar[bool] = False

    stations: int | None = option(
        None, "The most stations that may be opened; by default any number.", ge=1, advanced=True
    )
    on_time_probability: float | None = option(None, ON_TIME_PROBABILITY, gt=0, le=1)

    def _solve(self, problem: Problem) -> Plan:
        effort, rules = self.effort(), self.site_rules(problem)
        self.floor(problem)  # Any floor is met, since every zone is covered.
        everyone = np.ones(problem.zone_count, bool)
        in_reach = problem.in_reach(on_time_probability=self.on_time_probability)
        pairs = RankedPairs.of(problem.times, in_reach, 1.0 * everyone, by_minutes=True)
        how = f"within {problem.service.standard_minutes:g} minutes"
        if self.on_time_probability is not None:
            how += f" with a chance of {self.on_time_probability:g}"
        remedy = 'Add sites near them, raise standard_minutes, or use the model "mclp".'
        refuse_unreached(problem, pairs, rules, everyone, how, remedy)
        task = Task(pairs=pairs, rules=rules, must_serve=everyone)
        packing, demands = with_capacities(problem, task), f"every zone {how}"
        share = replace(effort, deadline=effort.deadline.part(0.3 if packing.directed else 1))
        found = fewest_stations(task, share)
        if packing.directed and not found.infeasible:
            found = fewest_packed(packing, effort, found)
        best, packs = self._best_of(problem, found, demands), packing.directed
        assignment = packed_assignment(packing, best) if packs else task.zone_sites(best.taken)
        return self._sites_plan(
            problem,
            best.stations,
            objective=float(len(best.stations)),
            bound=found.bound,
            **service_columns(problem, assignment, everyone),
        )

    def _violations(self, plan: Plan) -> list[str]:
        found = capacity_violations(plan) + objective_violations(plan, len(plan.stations))
        if missed := named_zones(plan.problem, self._zone_coverage(plan) == 0):
            found.append(f"{missed} not within the standard")
        return found
