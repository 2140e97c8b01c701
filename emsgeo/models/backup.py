"""Hogan and ReVelle's backup coverage problems."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InfeasibleError, listed
from emsgeo.core.parameters import option
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.stationing import CoveringFleetModel
from emsgeo.solvers.vehicles.multicover import (
    Cover,
    Tier,
    fewest_vehicles,
    most_cover,
    reach_matrix,
)
from emsgeo.solvers.vehicles.placement import Placement


class Backup(CoveringFleetModel):
    """Covers every zone once and the most weight twice, or trades the one for the other."""

    name: ClassVar[str] = "backup"
    title: ClassVar[str] = "Backup coverage"
    choose_when: ClassVar[str] = (
        "You want a second station in reach of as many as possible, and have no call rates."
    )
    objective_unit: ClassVar[str] = "covered weight"
    opens_exactly: ClassVar[bool] = True

    stations: int | None = option(
        None, "How many stations to open. By default, the fewest that reach every zone.", ge=1
    )
    backup_weight: float | None = option(
        None,
        "Lets zones go uncovered: a second station counts this much, and the first the rest of 1. "
        "By default every zone must have one, and only the second counts.",
        ge=0,
        le=1,
    )

    def _solve(self, problem: Problem) -> Plan:
        effort = self.effort()
        rules = self.site_rules(problem)
        near = problem.in_reach(on_time_probability=self.on_time_probability)
        reach, ones = reach_matrix(problem.times, near), np.ones(problem.zone_count, dtype=np.int64)
        room = rules.may_open.astype(np.int64)
        reachable = room @ reach > 0
        count = self._station_count(problem)
        finds_count = count is None and self.budget is None
        if (self.backup_weight is None or finds_count) and not reachable.all():
            raise InfeasibleError(
                "No site that may be opened reaches zones "
                f"{listed(np.array(problem.zone_ids)[~reachable])} within "
                f"{problem.service.standard_minutes:g} minutes. Add sites there, lengthen the "
                "standard, or set stations and backup_weight to let zones go uncovered."
            )
        floor = self.floor(problem, reachable)
        placement = Placement(rules=rules, room=room, fleet=None, floor=floor)
        second = self._second_weight
        once = Tier(reach=reach, need=ones, weight=(1 - second) * problem.weight)
        twice = Tier(reach=reach, need=2 * ones, weight=second * problem.weight, coverage=0.0)
        everybody = replace(once, weight=0.0 * ones, compulsory=True)
        demands = "a station in reach of every zone (backup_weight lifts that)"
        known, count_proven = None, True
        if finds_count:
            fewest = fewest_vehicles(everybody, placement, effort.part(0.5))
            known = self._best_of(problem, fewest, demands)
            count, count_proven = int(known.sum()), bool(known.sum() <= fewest.bound)
        cover = Cover((everybody if self.backup_weight is None else once, twice))
        placement = replace(placement, fleet=(count,) if count else None)
        placed = most_cover(cover, placement, effort, known)
        counts = self._best_of(problem, placed, demands if self.backup_weight is None else "")
        layout, objective = Layout.of(counts[0]), cover.value(counts)
        in_reach = self._vehicles_in_reach(problem, layout.vehicles)
        covered, backed_up = (float(problem.share[in_reach >= n].sum()) for n in (1, 2))
        return self._plan(
            problem,
            layout=layout,
            assignment=problem.likeliest_station(layout.stations),
            objective=objective,
            bound=self._settled_bound(placed.bound, objective),
            method=placed.method,
            later_goals_proven=count_proven,
            promised_share=covered,
            sizes_fleet=False,
            zone_columns={
                "stations_in_reach": in_reach,
                "covered": in_reach >= 1,
                "covered_twice": in_reach >= 2,
            },
            figures={"covered_share": covered, "covered_twice_share": backed_up},
        )

    @property
    def _second_weight(self) -> float:
        return 1.0 if self.backup_weight is None else self.backup_weight

    def _stations_in_reach(self, plan: Plan) -> Ints:
        return self._vehicles_in_reach(plan.problem, np.minimum(plan.layout.vehicles, 1))

    def _violations(self, plan: Plan) -> list[str]:
        in_reach, weight = self._stations_in_reach(plan), plan.problem.weight
        found = []
        if self.backup_weight is None and not in_reach.all():
            zones = np.array(plan.problem.zone_ids)[in_reach == 0]
            found.append(f"no station reaches {listed(zones)}")
        second = self._second_weight
        value = (1 - second) * weight[in_reach >= 1].sum() + second * weight[in_reach >= 2].sum()
        return found + self._misvalued(plan, value)

    def _zone_coverage(self, plan: Plan) -> Floats:
        return 1.0 * (self._stations_in_reach(plan) >= 1)
