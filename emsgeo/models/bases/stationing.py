"""The base of the covering models that may put several vehicles on a site."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InfeasibleError
from emsgeo.core.parameters import option
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import OPTIMALITY_GAP, Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass
from emsgeo.models.bases.neighbourhoods import region_busy_fraction
from emsgeo.models.bases.planner_rules import VehicleRules
from emsgeo.models.bases.siting import SitingModel
from emsgeo.solvers.found import Found
from emsgeo.solvers.vehicles.placement import Placement


class CoveringFleetModel(SitingModel):
    """Counts the vehicles within the standard of each zone."""

    opens_exactly: ClassVar[bool] = False
    needs_station_count: ClassVar[bool] = False

    on_time_probability: float | None = option(
        None,
        "A site is in reach if its chance of arriving in time is at least this. By default its "
        "typical time must be within the standard.",
        gt=0,
        le=1,
        advanced=True,
    )

    def _vehicles_in_reach(
        self, problem: Problem, vehicles: Ints, call_class: CallClass | None = None
    ) -> Ints:
        """Counted station by station, apart from the matrices that the searches use."""
        near = problem._in_class_reach(call_class, self.on_time_probability)
        count = np.zeros(problem.zone_count, dtype=np.int64)
        for site in np.flatnonzero(vehicles):
            pairs = problem.times.row(site)
            count[problem.times.zone[pairs][near[pairs]]] += vehicles[site]
        return count

    @staticmethod
    def _misvalued(plan: Plan, objective: float) -> list[str]:
        if abs(plan.objective - objective) <= 1e-9 * abs(objective):
            return []
        return [f"the objective is {objective:,.10g}, not {plan.objective:,.10g}"]

    @staticmethod
    def _settled_bound(bound: float, objective: float) -> float:
        """The objective itself where the bound differs from it by rounding alone."""
        return objective if abs(bound - objective) <= OPTIMALITY_GAP * objective / 10 else bound


class StationingModel(CoveringFleetModel, VehicleRules):
    """Places vehicles, several to a site where there is room."""

    stations: int | None = option(None, "The most stations to open.", ge=1)

    def violations(self, plan: Plan) -> list[str]:
        found = super().violations(plan)
        fleet = self.fleet
        placed = dict(zip(plan.layout.types, plan.layout.counts.sum(axis=1).tolist(), strict=True))
        if fleet is not None and placed != fleet:
            found.append(f"the fleet is {placed}, not {fleet}")
        return found

    @property
    def _uses_calls(self) -> bool:
        return not self._given("busy_fraction")

    @property
    def fleet(self) -> dict[str, int] | None:
        """The vehicles to place, by type; None where the model finds their number."""
        return None

    def _placement(self, problem: Problem, useful: int, best: Floats | None = None) -> Placement:
        """`best` is each zone's coverage at the most, to name the districts that have no hope."""
        placement = self._placing(
            problem, useful, tuple(self.fleet.values()) if self.fleet else None
        )
        return replace(placement, floor=self.floor(problem, best))

    def _layout(self, problem: Problem, placed: Found[Ints], demands: str = "") -> Layout:
        counts = self._best_of(problem, placed, demands)
        return Layout.of(counts[0]) if self.fleet is None else Layout(tuple(self.fleet), counts)


def fleet_busy_fraction(problem: Problem, vehicles: int) -> float:
    """The share of the time for which each of these vehicles is busy, which must be under 1."""
    busy = region_busy_fraction(problem, vehicles)
    if busy >= 1:
        raise InfeasibleError(
            f"The calls keep {busy * vehicles:.1f} vehicles busy on average, but there are only "
            f"{vehicles}. Raise vehicles, or check calls_per_hour and busy_minutes."
        )
    return busy
