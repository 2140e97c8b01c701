"""The `[fleet]` section."""

from typing import Self

from pydantic import PositiveFloat, model_validator

from emsgeo.core.errors import InputError, listed
from emsgeo.core.parameters import option
from emsgeo.domain.layout import UNTYPED
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.objectives import TimeOrSurvival
from emsgeo.models.bases.planner_rules import VehicleRules
from emsgeo.operations.worker_settings import WorkerSettings

DEFAULT_TARGET_SHARE = 0.9
MAX_VEHICLES = 2_000


class FleetSettings(TimeOrSurvival, WorkerSettings, VehicleRules):
    """What the fleet must achieve, or how large it is, and the limits on its layout."""

    target_share: float | None = option(
        None,
        "Share of calls to reach in time; 0.9 unless this, vehicles or [[targets]] are given.",
        gt=0,
        lt=1,
    )
    vehicles: int | None = option(
        None, "In place of a target: find the best layout for this many.", ge=1, le=MAX_VEHICLES
    )
    district_floor: float | None = option(
        None, "Share of calls to reach in time in every district.", gt=0, lt=1
    )
    vehicle_cost: PositiveFloat | dict[str, PositiveFloat] | None = option(
        None,
        "What a vehicle costs, or one of each type, over the same time as the sites' cost. The "
        "cheapest fleet is then sought, in place of the smallest.",
    )
    max_moves: int | None = option(None, "Sets both max_closures and max_openings.", ge=0)
    time_limit_seconds: float = option(
        60.0, "After this, the search stops improving its layouts.", gt=0, advanced=True
    )
    seed: int = option(0, "Fixes every random choice of the search.", ge=0, advanced=True)

    @model_validator(mode="after")
    def _one_question(self) -> Self:
        if self.target_share is not None and self.vehicles is not None:
            raise InputError(
                "target_share asks for the smallest fleet, and vehicles for the best layout of a "
                "given one. Keep one of them."
            )
        if self._for_survival and self.vehicles is None:
            raise InputError("Survival is raised for a given fleet. Set vehicles.")
        return self

    def _target_for(self, problem: Problem) -> float | None:
        """The problem's own targets stand in place of the usual share."""
        return self.target_share if problem.targets else self.target

    def _prices(self, problem: Problem) -> dict[str, float]:
        """The types to buy. A fleet is mixed where classes name types and targets or costs tell."""
        named = [kind for own in problem.classes for kind in own.vehicles or ()]
        if self.vehicles or not (
            isinstance(self.vehicle_cost, dict) or (named and problem.targets)
        ):
            return {UNTYPED: self.vehicle_cost if isinstance(self.vehicle_cost, float) else 1.0}
        if not isinstance(self.vehicle_cost, dict):
            today = problem.today.types if problem.today and problem.today.typed else ()
            return dict.fromkeys((*named, *today), self.vehicle_cost or 1.0)
        if missing := [kind for kind in dict.fromkeys(named) if kind not in self.vehicle_cost]:
            raise InputError(f"vehicle_cost has no cost for {listed(missing)}. Give each type one.")
        return self.vehicle_cost or {UNTYPED: 1.0}

    @property
    def target(self) -> float | None:
        """The share to reach; None when the fleet is given."""
        return None if self.vehicles else self.target_share or DEFAULT_TARGET_SHARE

    @property
    def _openings(self) -> dict[str, int]:
        return self._given("max_openings", "max_moves")

    def _limits_in_words(self, problem: Problem) -> list[str]:
        return [words for words in super()._limits_in_words(problem) if "target" not in words]
