"""ReVelle and Hogan's probabilistic location set covering problem."""

from typing import ClassVar, Literal

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InfeasibleError, listed
from emsgeo.core.parameters import option
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.availability import ReliabilityModel
from emsgeo.models.bases.neighbourhoods import vehicles_needed, vehicles_needed_at
from emsgeo.solvers.vehicles.multicover import Tier, fewest_vehicles, reach_matrix


class PLSCP(ReliabilityModel):
    """The fewest vehicles that give every zone a free one nearby, reliably."""

    name: ClassVar[str] = "plscp"
    title: ClassVar[str] = "Fewest vehicles for a reliability (PLSCP)"
    choose_when: ClassVar[str] = (
        "Every zone must reliably have a vehicle free nearby, and you ask how many that takes."
    )
    objective_unit: ClassVar[str] = "vehicles"
    maximises: ClassVar[bool] = False

    formula: Literal["erlang", "binomial"] = option(
        "erlang", "Erlang's loss formula, or vehicles that are busy independently of each other."
    )
    busy_fraction: float | None = option(
        None,
        "The share of the time that a vehicle is busy, in place of either formula.",
        ge=0,
        lt=1,
        advanced=True,
    )

    def _solve(self, problem: Problem) -> Plan:
        effort = self.effort()
        needed = self._needed(problem)
        placement = self._placement(problem, int(needed.max()))
        near = problem.in_reach(on_time_probability=self.on_time_probability)
        reach = reach_matrix(problem.times, near)
        self._refuse_hopeless(problem, needed, placement.room @ reach)
        tier = Tier(reach=reach, need=needed, weight=np.zeros(len(needed)), compulsory=True)
        placed = fewest_vehicles(tier, placement, effort)
        layout = self._layout(problem, placed, "a vehicle free for every zone")
        in_reach = self._vehicles_in_reach(problem, layout.vehicles)
        return self._plan(
            problem,
            layout=layout,
            assignment=problem.likeliest_station(layout.stations),
            objective=float(layout.vehicles.sum()),
            bound=float(placed.bound),
            method=placed.method,
            promised_share=self.reliability,
            zone_columns={"vehicles_needed": needed, "vehicles_in_reach": in_reach},
        )

    def _needed(self, problem: Problem) -> Ints:
        if self.busy_fraction is not None:
            needed = vehicles_needed_at(self.busy_fraction, self.reliability)
            return np.full(problem.zone_count, needed)
        load = self._local_load(problem)
        return vehicles_needed(load, self.reliability, self.formula)

    def _refuse_hopeless(self, problem: Problem, needed: Ints, room: Ints) -> None:
        ids = np.array(problem.zone_ids)
        if (room == 0).any():
            raise InfeasibleError(
                f"No site that may be opened reaches zones {listed(ids[room == 0])} within "
                f"{problem.service.standard_minutes:g} minutes. Add sites there, lengthen the "
                "standard, or use qmalp, which may leave zones out."
            )
        short = np.flatnonzero(room < needed)
        if len(short):
            zones = (f"{ids[z]} (needs {needed[z]}, room for {room[z]:.0f})" for z in short)
            raise InfeasibleError(
                f"The sites in reach have too little room for zones {listed(zones)}. Raise "
                "max_vehicles_per_station, or lower reliability."
            )

    def _violations(self, plan: Plan) -> list[str]:
        short = np.array(plan.problem.zone_ids)[self._zone_coverage(plan) == 0]
        found = [f"too few vehicles reach {listed(short)}"] if len(short) else []
        return found + self._misvalued(plan, float(plan.layout.vehicles.sum()))

    def _zone_coverage(self, plan: Plan) -> Floats:
        in_reach = self._vehicles_in_reach(plan.problem, plan.layout.vehicles)
        return 1.0 * (in_reach >= self._needed(plan.problem))
