"""Daskin's maximum expected covering location problem, with chances of arriving in time."""

from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError
from emsgeo.core.parameters import option, required_option
from emsgeo.domain.layout import UNTYPED
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.objectives import TimeOrSurvival
from emsgeo.models.bases.stationing import StationingModel, fleet_busy_fraction
from emsgeo.solvers.rules import DistrictFloor
from emsgeo.solvers.vehicles.expected_cover import ExpectedCover, most_expected_cover
from emsgeo.travel.model import TravelModel


class MEXCLP(StationingModel, TimeOrSurvival):
    """Places a fleet for the most weight reached in time, when any vehicle may be busy."""

    name: ClassVar[str] = "mexclp"
    title: ClassVar[str] = "Maximum expected coverage (MEXCLP)"
    choose_when: ClassVar[str] = (
        "The fleet is fixed, stations back each other up, and you want the most calls in time."
    )
    objective_unit: ClassVar[str] = "expected covered weight"

    vehicles: int = required_option("How many vehicles to place.", ge=1)
    busy_fraction: float | None = option(
        None,
        "The share of the time that a vehicle is busy. By default, the load over the fleet.",
        ge=0,
        lt=1,
    )
    coverage: Literal["probability", "standard"] = option(
        "probability",
        "Count a vehicle by its chance of arriving in time, or in full if it is within the "
        "standard. on_time_probability implies the second.",
        advanced=True,
    )
    min_probability: float = option(
        0.0, "A smaller chance of arriving in time counts as none.", ge=0, le=1, advanced=True
    )

    @model_validator(mode="after")
    def _one_cut(self) -> Self:
        if (self.min_probability or self._for_survival) and not self._by_chance:
            key = 'objective = "survival"' if self._for_survival else "min_probability"
            raise InputError(
                f'{key} has no effect with on_time_probability or coverage = "standard". '
                "Leave one of them out."
            )
        return self

    @property
    def fleet(self) -> dict[str, int]:
        return {UNTYPED: self.vehicles}

    def reach_minutes(self, travel: TravelModel, standard_minutes: float) -> float:
        if self._by_chance:
            return travel.reach_minutes(standard_minutes, self.min_probability)
        return super().reach_minutes(travel, standard_minutes)

    def _solve(self, problem: Problem) -> Plan:
        effort = self.effort()
        busy = self._busy(problem)
        cover = ExpectedCover.of(problem.times, self._chance(problem), problem.weight, busy)
        best = cover.zone_coverage(self._room(problem, self.vehicles)[None])
        placement = self._placement(problem, self.vehicles, best)
        valued = searched = cover
        if self._for_survival:
            valued = searched = ExpectedCover.of(
                problem.times, self._counted(problem), problem.weight, busy
            )
            if placement.floor is not None:
                searched, floor = _with_floor_apart(valued, cover, placement.floor)
                placement = replace(placement, floor=floor)
        placed = most_expected_cover(searched, placement, effort)
        layout = self._layout(problem, placed)
        coverage = cover.zone_coverage(layout.counts)
        objective = valued.value(layout.counts)
        plan = self._plan(
            problem,
            layout=layout,
            assignment=problem.likeliest_station(layout.stations),
            objective=objective,
            bound=self._settled_bound(placed.bound, objective),
            method=placed.method,
            promised_share=cover.value(layout.counts) / float(problem.weight.sum()),
            zone_columns={
                "vehicles_in_reach": self._vehicles_in_reach(problem, layout.vehicles),
                "coverage_when_busy": coverage,
            },
            figures={"utilisation": busy},
        )
        if not self._for_survival:
            return plan
        columns = {**plan.zone_columns, "survival": valued.zone_coverage(layout.counts)}
        return replace(
            plan, objective_unit="weight times its chance of survival", zone_columns=columns
        )

    @property
    def _by_chance(self) -> bool:
        return self.coverage == "probability" and self.on_time_probability is None

    def _busy(self, problem: Problem) -> float:
        if self.busy_fraction is not None:
            return self.busy_fraction
        return fleet_busy_fraction(problem, self.vehicles)

    def _chance(self, problem: Problem) -> Floats:
        if self._by_chance:
            return np.where(problem.probability >= self.min_probability, problem.probability, 0.0)
        return 1.0 * problem.in_reach(on_time_probability=self.on_time_probability)

    def _counted(self, problem: Problem) -> Floats:
        if not self._for_survival:
            return self._chance(problem)
        return self._worth(problem) * (problem.probability >= self.min_probability)

    def _violations(self, plan: Plan) -> list[str]:
        by_zone = self._expected(plan, self._counted(plan.problem))
        return self._misvalued(plan, float(plan.problem.weight @ by_zone))

    def _zone_coverage(self, plan: Plan) -> Floats:
        return self._expected(plan, self._chance(plan.problem))

    def _expected(self, plan: Plan, worth: Floats) -> Floats:
        # The k-th best vehicle goes when it is free and all the better ones are busy.
        problem, layout = plan.problem, plan.layout
        table = problem.times.dense(worth, fill=0.0, sites=layout.stations)
        by_vehicle = np.repeat(table, layout.vehicles[layout.stations], axis=0)
        busy = self._busy(problem)
        goes = (1 - busy) * busy ** np.arange(len(by_vehicle))
        return goes @ np.sort(by_vehicle, axis=0)[::-1]


def _with_floor_apart(
    valued: ExpectedCover, in_time: ExpectedCover, floor: DistrictFloor
) -> tuple[ExpectedCover, DistrictFloor]:
    """Every zone twice: once for the objective, and once, all but weightless, for the floor."""
    zones, ranks = valued.zone_count, max(valued.step.shape[1], in_time.step.shape[1])

    def stacked(*tables: np.ndarray) -> np.ndarray:
        return np.vstack([np.pad(table, ((0, 0), (0, ranks - table.shape[1]))) for table in tables])

    both = replace(
        valued,
        site=stacked(valued.site, in_time.site),
        step=stacked(valued.step, in_time.step),
        weight=np.append(valued.weight, 1e-11 * in_time.weight),
    )
    return both, replace(
        floor,
        names=(*floor.names, ""),
        district=np.append(np.full(zones, len(floor.names)), floor.district),
        share=np.append(np.zeros(zones), floor.share),
    )
