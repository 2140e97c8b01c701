"""The base of the models that choose station sites, with the questions that planners ask."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import EmsgeoError, InfeasibleError, InputError, SolverError, listed
from emsgeo.core.parameters import option
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.base import Model
from emsgeo.models.bases.conflicts import NoPlanError
from emsgeo.models.bases.planner_rules import StationRules
from emsgeo.models.bases.rule_list import COUNT_KEYS
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.found import Best, Found
from emsgeo.solvers.rules import DistrictFloor


class SitingModel(Model, StationRules):
    """A model that opens a set of sites. Whatever its search does, `violations` checks each key."""

    opens_exactly: ClassVar[bool] = True  # False where the number of stations is a ceiling
    needs_station_count: ClassVar[bool] = True  # False where something else limits the stations

    stations: int | None = option(
        None, "How many stations to open, required ones and today's included.", ge=1
    )
    add_stations: int | None = option(
        None, "Keep today's stations and add this many.", ge=0, advanced=True
    )
    max_moves: int | None = option(
        None,
        "As max_closures, and keeps today's number of stations unless another key sets it.",
        ge=0,
        advanced=True,
    )
    district_floor: float | None = option(
        None, "The least coverage of every district, from 0 to 1.", ge=0, le=1, advanced=True
    )

    @model_validator(mode="after")
    def _count_is_settled(self) -> Self:
        if self.needs_station_count and not self._given(*COUNT_KEYS):
            raise InputError(
                '"stations" is missing. Say how many stations to open, or give add_stations, '
                "max_moves, max_stations, max_openings or budget."
            )
        return self

    def effort(self) -> Effort:
        """The solver settings, with the time limit running from now.

        Returns:
            The deadline, the method, the seed and the solver.
        """
        seconds = self.time_limit_seconds
        return Effort(Deadline.after(seconds), seconds, self.method, self.seed, self.solver)

    def floor(self, problem: Problem, best: ArrayLike | None = None) -> DistrictFloor | None:
        """The floor on districts, if there is one.

        Args:
            problem: The zones, the sites and the times between them.
            best: Each zone's coverage, from 0 to 1, with every allowed site open. A district that
                stays under the floor even then is named in an error.

        Returns:
            The floor with each zone's share of its district, or None.
        """
        if self.district_floor is None:
            return None
        if problem.districts is None:
            raise InputError("district_floor needs districts. Set district under [demand].")
        names, district = np.unique(problem.districts, return_inverse=True)
        totals = np.bincount(district, problem.weight)
        floor = DistrictFloor(
            floor=self.district_floor,
            names=tuple(names.tolist()),
            district=district,
            share=problem.weight / np.where(totals > 0, totals, 1.0)[district],
        )
        if best is not None and (under := _under_floor(floor, best)):
            raise InfeasibleError(
                f"district_floor = {floor.floor:g} is out of reach, even with every site open, in "
                f"{under}. Lower the floor, or add candidate sites there."
            )
        return floor

    def no_plan(self, problem: Problem, *, proven: bool, demands: str = "") -> EmsgeoError:
        """The error for a search that ended with nothing.

        Args:
            problem: The zones, the sites and the times between them.
            proven: Whether it is certain that no plan exists.
            demands: The model's own limits, in words.

        Returns:
            An `InfeasibleError` if proven, else a `SolverError`, to be raised.
        """
        limits = self._limits_in_words(problem) + ([demands] if demands else [])
        together = "; ".join(limits)
        if proven:
            error = NoPlanError(f"No plan meets all of these: {together}. Relax one of them.")
            error.demands = demands
            return error
        remedy = "Allow more time" + ("" if self.method == "exact" else ' with method = "exact"')
        return SolverError(
            f"No plan was found that meets all of these, though one may exist: {together}. "
            f"{remedy} (time_limit_seconds is {self.time_limit_seconds:g}), or relax one of them."
        )

    def _best_of(self, problem: Problem, found: Found[Best], demands: str = "") -> Best:
        if found.best is None:
            raise self.no_plan(problem, proven=found.infeasible, demands=demands)
        return found.best

    def violations(self, plan: Plan) -> list[str]:
        problem, opened = plan.problem, len(plan.stations)
        found = super().violations(plan) + self._broken_rules(plan)
        count = self._station_count(problem)
        if count and (opened > count or (self.opens_exactly and opened < count)):
            found.append(f"{opened} stations are open, not {count}")
        floor = self.floor(problem)
        if floor and (under := _under_floor(floor, self._zone_coverage(plan))):
            found.append(f"coverage is under the floor in {under}")
        return found

    @abstractmethod
    def _zone_coverage(self, plan: Plan) -> Floats:
        """Each zone's coverage from 0 to 1, in this model's own sense, for the district floor."""

    @property
    def _closures(self) -> dict[str, int]:
        return super()._closures or dict.fromkeys(self._given("add_stations"), 0)

    def _station_range(self, problem: Problem) -> tuple[int, int]:
        count = self._station_count(problem)
        return count if count and self.opens_exactly else 1, count or problem.site_count

    def _station_count(self, problem: Problem) -> int | None:
        today = int(self._today(problem).sum())
        if self.add_stations is not None:
            count = today + self.add_stations
            if self.stations not in (None, count):
                raise InputError(
                    f"Today's {today} stations and add_stations = {self.add_stations} make "
                    f"{count}, but stations = {self.stations}. Leave one of the two keys out."
                )
        elif self._given(*COUNT_KEYS).keys() == {"max_moves"}:
            count = today
        else:
            return self.stations
        if not count:
            raise InputError("There are no stations today, so the plan would have none either.")
        return count


def _under_floor(floor: DistrictFloor, zone_coverage: ArrayLike) -> str:
    """The districts under the floor, worst first; empty if there are none."""
    coverage, under = floor.coverage(zone_coverage), np.flatnonzero(floor.missing(zone_coverage))
    worst_first = under[np.argsort(coverage[under], kind="stable")]
    return listed(f"{floor.names[d]} ({coverage[d]:.1%})" for d in worst_first)
