"""Q-MALP for several vehicle types and classes of call, after Ghani and Ahmad."""

from dataclasses import replace
from typing import ClassVar

from pydantic import NonNegativeInt, field_validator

from emsgeo.core.errors import InputError, suggestion
from emsgeo.core.notices import warn
from emsgeo.core.parameters import required_option
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass
from emsgeo.models.bases.availability import AvailabilityModel
from emsgeo.models.bases.drawable import Need
from emsgeo.models.bases.neighbourhoods import vehicles_needed
from emsgeo.travel.model import TravelModel

_ADVANCED = "als"
_OTHER_STANDARD_MINUTES = 10.0


class MQMALP(AvailabilityModel):
    """Places ALS and BLS fleets. Each class of call has its own standard, weight and need."""

    name: ClassVar[str] = "mqmalp"
    title: ClassVar[str] = "Maximum availability with vehicle types (MQ-MALP)"
    choose_when: ClassVar[str] = (
        "You run advanced and basic vehicles, and critical calls need the advanced ones."
    )
    objective_unit: ClassVar[str] = "covered weight, by the classes' shares and weights"
    uses_classes: ClassVar[bool] = True

    vehicles: dict[str, NonNegativeInt] = required_option(
        "How many vehicles of each type to place, as { als = 3, bls = 5 }."
    )

    @field_validator("vehicles", mode="before")
    @classmethod
    def _by_type(cls, vehicles: object) -> object:
        if not isinstance(vehicles, dict) or not any(vehicles.values()):
            raise InputError("give the number of each type, as { als = 3, bls = 5 }.")
        return vehicles

    @property
    def fleet(self) -> dict[str, int]:
        return self.vehicles

    def reach_minutes(self, travel: TravelModel, standard_minutes: float) -> float:
        return super().reach_minutes(travel, max(standard_minutes, _OTHER_STANDARD_MINUTES))

    def plan_for(self, problem: Problem, layout: Layout) -> Plan:
        # The plan carries the classes in force, so that a simulation of it uses the same.
        return super().plan_for(replace(problem, classes=self._classes(problem)), layout)

    def _solve(self, problem: Problem) -> Plan:
        classes = self._classes(problem)
        if not problem.classes:
            warn(
                "classes_assumed",
                "There are no [[classes]], so mqmalp takes 25% of calls as critical, needing ALS "
                "within 8 minutes, and the rest as needing any vehicle within 10.",
            )
        elif classes != problem.classes:
            warn(
                "class_vehicles_assumed",
                f'The class "{classes[0].name}" lists no vehicles. As the most urgent, it is '
                "answered by ALS alone.",
            )
        return super()._solve(replace(problem, classes=classes))

    def _classes(self, problem: Problem) -> tuple[CallClass, ...]:
        advanced = tuple(kind for kind in self.vehicles if kind.casefold() == _ADVANCED)
        if not problem.classes:
            if not advanced:
                raise InputError(
                    f'With no [[classes]], one vehicle type must be "{_ADVANCED}". Name it so, or '
                    "add classes that list the vehicles that may answer them."
                )
            return (
                CallClass(name="critical", share=0.25, standard_minutes=8, vehicles=advanced),
                CallClass(name="other", share=0.75, standard_minutes=_OTHER_STANDARD_MINUTES),
            )
        first, *rest = problem.classes
        if rest and advanced and first.vehicles is None and len(self.vehicles) > 1:
            first = first.changed(vehicles=advanced)
        return (first, *rest)

    def _needs(self, problem: Problem) -> list[Need]:
        needs = []
        if not problem.classes:
            problem = replace(problem, classes=self._classes(problem))
        for rank, call_class in enumerate(self._classes(problem)):
            load = self._local_load(problem, rank)
            need = Need(
                vehicles=vehicles_needed(load, self.reliability, "erlang"),
                standard_minutes=_usual_standard(problem, call_class),
                call_class=call_class,
                share=problem.zone_class_share[rank],
                weight=call_class.weight,
                types=self._answering(call_class),
            )
            needs.append(need)
        return needs

    def _answering(self, call_class: CallClass) -> tuple[int, ...]:
        allowed = tuple(self.vehicles) if call_class.vehicles is None else call_class.vehicles
        if not allowed:
            raise InputError(f'The class "{call_class.name}" lists no vehicle that may answer it.')
        for kind in allowed:
            if kind not in self.vehicles:
                raise InputError(
                    f'The class "{call_class.name}" may be answered by "{kind}", but the fleet '
                    f"has no such type. {suggestion(kind, self.vehicles)}"
                )
        return tuple(position for position, kind in enumerate(self.vehicles) if kind in allowed)


def _usual_standard(problem: Problem, call_class: CallClass) -> float:
    """The standard that leaves the class's own drive, at the usual speed and delay."""
    standard, usual = call_class.service(problem.service).standard_minutes, problem.travel
    own = call_class.travel(usual)
    if own is usual and call_class.speed(own) == 1:
        return standard
    drive = (standard - own.delay().mean) * call_class.speed(own)
    return max(float(usual.delay().mean + drive), 1e-9)
