"""ReVelle and Hogan's maximum availability location problem."""

from typing import ClassVar, Literal

import numpy as np

from emsgeo.core.parameters import option, required_option
from emsgeo.domain.layout import UNTYPED
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.availability import AvailabilityModel
from emsgeo.models.bases.drawable import Need
from emsgeo.models.bases.neighbourhoods import vehicles_needed, vehicles_needed_at
from emsgeo.models.bases.stationing import fleet_busy_fraction


class MALP(AvailabilityModel):
    """Like Q-MALP, but vehicles are taken to be busy independently of each other."""

    name: ClassVar[str] = "malp"
    title: ClassVar[str] = "Maximum availability (MALP)"
    choose_when: ClassVar[str] = (
        "As qmalp, when you know how busy vehicles are, or want the classic binomial form."
    )

    vehicles: int = required_option("How many vehicles to place.", ge=1)
    busy_estimate: Literal["local", "region"] = option(
        "local", "Judge how busy vehicles are from the calls around each zone, or from all calls."
    )
    busy_fraction: float | None = option(
        None, "The share of the time that a vehicle is busy, in place of an estimate.", ge=0, lt=1
    )

    @property
    def fleet(self) -> dict[str, int]:
        return {UNTYPED: self.vehicles}

    def _needs(self, problem: Problem) -> list[Need]:
        busy = self.busy_fraction
        if busy is None and self.busy_estimate == "region":
            busy = fleet_busy_fraction(problem, self.vehicles)
        if busy is None:
            load = self._local_load(problem)
            needed = vehicles_needed(load, self.reliability, "binomial")
        else:
            needed = np.full(problem.zone_count, vehicles_needed_at(busy, self.reliability))
        return [Need(vehicles=needed, standard_minutes=problem.service.standard_minutes)]
