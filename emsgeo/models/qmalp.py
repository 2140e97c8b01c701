"""Marianov and ReVelle's queueing maximum availability location problem."""

from typing import ClassVar

from emsgeo.core.parameters import required_option
from emsgeo.domain.layout import UNTYPED
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.availability import AvailabilityModel
from emsgeo.models.bases.drawable import Need
from emsgeo.models.bases.neighbourhoods import vehicles_needed


class QMALP(AvailabilityModel):
    """Places a fleet so that the most weight has a vehicle free nearby, by Erlang's formula."""

    name: ClassVar[str] = "qmalp"
    title: ClassVar[str] = "Queueing maximum availability (Q-MALP)"
    choose_when: ClassVar[str] = (
        "The fleet is fixed, and a zone should count only if a nearby vehicle is reliably free."
    )

    vehicles: int = required_option("How many vehicles to place.", ge=1)

    @property
    def fleet(self) -> dict[str, int]:
        return {UNTYPED: self.vehicles}

    def _needs(self, problem: Problem) -> list[Need]:
        load = self._local_load(problem)
        needed = vehicles_needed(load, self.reliability, "erlang")
        return [Need(vehicles=needed, standard_minutes=problem.service.standard_minutes)]
