"""What every model shares: solver settings, and a check that no plan escapes."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np

from emsgeo.core import progress
from emsgeo.core.errors import listed
from emsgeo.core.notices import note, warn
from emsgeo.core.parameters import Parameters, option
from emsgeo.domain.plan import OPTIMALITY_GAP, Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import farthest_reach
from emsgeo.models.bases.conflicts import explaining
from emsgeo.solvers.mip.backends import solver_name
from emsgeo.travel.model import TravelModel

_NOTABLE_SHARE_UNSERVED = 0.1


class Model(Parameters):
    """A location model. Its fields are the keys of `[model]` and the inputs of its QGIS form."""

    name: ClassVar[str]  # as in the study file
    title: ClassVar[str]
    choose_when: ClassVar[str]  # one line, for `emsgeo models`
    objective_unit: ClassVar[str]
    maximises: ClassVar[bool] = True
    needs_zone_times: ClassVar[bool] = False
    uses_classes: ClassVar[bool] = False
    uses_site_capacity: ClassVar[bool] = False

    method: Literal["auto", "exact", "heuristic"] = option(
        "auto", "Exact where that is affordable and else heuristic, or always one.", advanced=True
    )
    time_limit_seconds: float = option(
        60.0, "After this, the best plan so far is returned with its gap.", gt=0, advanced=True
    )
    seed: int = option(0, "Fixes every random choice.", ge=0, advanced=True)
    solver: str = option("HiGHS", "The PuLP solver for exact programs.", advanced=True)

    def solve(self, problem: Problem) -> Plan:
        """Make a plan, and check it against the model's constraints.

        Args:
            problem: The zones, the sites and the times between them.

        Returns:
            The best plan found within the time limit. Its `status` says whether it is proven
            optimal.
        """
        solver_name(self.solver)
        reach = farthest_reach(
            self.reach_minutes,
            problem.travel,
            problem.service,
            problem.classes,
            own_travel=self.uses_classes,
        )
        problem.times.require_reach(reach, self.name)
        with progress.stage(f"Solving {self.name}"), explaining(self, problem, Model.solve):
            plan = self._solve(problem)
        self._warn_of_calls_left_out(plan)
        plan = replace(plan, settings=self.model_dump(mode="json"), find_violations=self.violations)
        plan.check()
        return plan

    def reach_minutes(self, travel: TravelModel, standard_minutes: float) -> float:
        """Travel time beyond which a pair cannot matter, so that routing may stop there.

        Args:
            travel: The travel model.
            standard_minutes: A call reached within this time is on time.

        Returns:
            The minutes, or inf if every pair matters.
        """
        chance = getattr(self, "on_time_probability", None)
        return travel.reach_minutes(standard_minutes, chance) if chance else standard_minutes

    def violations(self, plan: Plan) -> list[str]:
        """Every way in which the plan breaks this model's rules.

        Args:
            plan: Any plan for a problem that this model can take.

        Returns:
            A sentence for each; none if the plan is sound.
        """
        found, vehicles = layout_faults(plan), plan.layout.vehicles
        assigned = plan.assignment >= 0
        if not vehicles[plan.assignment[assigned]].all():
            found.append("a zone is assigned to a closed site")
        if np.isnan(plan.zone_minutes[assigned]).any():
            found.append("a zone is assigned to a site that cannot reach it")
        if plan.bound is not None and (plan.gap or 0) > OPTIMALITY_GAP:
            beaten = plan.objective > plan.bound if self.maximises else plan.objective < plan.bound
            if beaten:
                found.append("the objective is better than its own bound")
        return found + self._violations(plan)

    @property
    def _uses_calls(self) -> bool:
        """Whether the number and the length of the calls bear on the plan."""
        return False

    def _uses_mix(self, problem: Problem) -> bool:
        lengths_differ = problem.busy_by_zone is None and np.ptp(problem.job.minutes, axis=0).any()
        return self.uses_classes or (self._uses_calls and bool(lengths_differ))

    def _warn_of_calls_left_out(self, plan: Plan) -> None:
        problem, unserved = plan.problem, plan.figures.get("unassigned_calls_per_hour", 0.0)
        by_zone = {
            "calls": problem.call_weight is not None and not self._uses_calls,
            "busy_minutes": problem.busy_by_zone is not None and not self._uses_calls,
            "class_shares": problem.class_mix is not None and not self._uses_mix(problem),
        }
        if unused := [key for key, left_out in by_zone.items() if left_out]:
            note(
                "unused_zone_columns",
                f"The {self.name} model does not use the zones' {listed(unused)} here; only a "
                "simulation does.",
            )
        if (share := unserved / (problem.calls_per_hour or 1)) > _NOTABLE_SHARE_UNSERVED:
            warn(
                "calls_without_station",
                f"The {self.name} plan gives {share:.0%} of the calls no station, and its vehicles "
                "are counted without them. A service that answers those calls too will be busier.",
            )

    def _plan(self, problem: Problem, **fields: Any) -> Plan:
        return Plan(problem=problem, model=self.name, objective_unit=self.objective_unit, **fields)

    @abstractmethod
    def _solve(self, problem: Problem) -> Plan: ...

    @abstractmethod
    def _violations(self, plan: Plan) -> list[str]:
        """The model's own constraints and objective, worked out afresh from the plan's arrays."""


def layout_faults(plan: Plan) -> list[str]:
    problem, found = plan.problem, []
    if (plan.layout.counts < 0).any():
        found.append("a site has a negative number of vehicles")
    if len(closed := np.flatnonzero(problem.required & (plan.layout.vehicles == 0))):
        found.append(f"required {listed(problem.site_ids[j] for j in closed)} not open")
    return found
