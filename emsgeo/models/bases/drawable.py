"""What Monte Carlo asks of a model."""

from dataclasses import dataclass, replace

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InfeasibleError
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass
from emsgeo.models.bases.siting import SitingModel


@dataclass(frozen=True, eq=False, kw_only=True)
class Need:
    """What one class of calls needs in each zone."""

    vehicles: Ints
    standard_minutes: float  # at the usual speed and delay
    call_class: CallClass | None = None  # None for all calls as one
    share: Floats | float = 1.0  # of each zone's calls
    weight: float = 1.0
    types: tuple[int, ...] = (0,)  # positions in the fleet of those that may answer

    @property
    def name(self) -> str:
        return self.call_class.name if self.call_class else ""


class DrawableModel(SitingModel):
    """One that can be solved on drawn travel times. The defaults suit a choice of sites alone."""

    def _needs(self, problem: Problem) -> list[Need]:
        one = np.ones(problem.zone_count, dtype=np.int64)
        return [Need(vehicles=one, standard_minutes=problem.service.standard_minutes)]

    def _pair_worth(self, problem: Problem, need: Need, *, drawn: bool = False) -> Floats:
        """What each pair is worth to a zone of weight 1, if its vehicle is the one sent.

        With `drawn`, the problem is one draw, and the choice of vehicle is already made.
        """
        return problem.probability_within(need.standard_minutes)

    def _busy_chance(self, problem: Problem) -> float:
        """That a given vehicle is out; 0 where a station is taken always to have one free."""
        return 0.0

    def _choice(self, counts: Ints) -> Ints:
        """What the model chooses: the vehicles, or only the sites, from which they follow."""
        return np.minimum(counts, 1)

    def _plan_with(self, problem: Problem, choice: Ints) -> Plan:
        """The plan for such a choice. Raises InfeasibleError if it has none."""
        is_open = choice[0] > 0
        if not self.site_rules(problem).allows(np.flatnonzero(is_open)):
            raise InfeasibleError("the sites break a limit on which may be open together")
        confined = self.changed(exclude_sites=tuple(np.array(problem.site_ids)[~is_open].tolist()))
        try:
            return confined.solve(replace(problem, required=is_open))
        except InfeasibleError:
            raise InfeasibleError(
                "the sites break the district floor or the cap on vehicles"
            ) from None

    def _plan_of_draw(self, problem: Problem) -> Plan:
        return self.solve(problem)
