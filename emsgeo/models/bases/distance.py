"""The base of the models that minimise travel time, and so need every route."""

import math
from typing import ClassVar

from emsgeo.core.arrays import Bools
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.assigning import AssigningModel, refuse_unreached
from emsgeo.solvers.siting.covering import Covering
from emsgeo.solvers.siting.pairs import RankedPairs
from emsgeo.solvers.siting.task import AssignedLayout, Task
from emsgeo.travel.model import TravelModel

_SEARCH_STEPS = 200


class DistanceModel(AssigningModel):
    """A pair is worth minus its minutes. For a district floor, covered is within the standard."""

    maximises: ClassVar[bool] = False

    def reach_minutes(self, travel: TravelModel, standard_minutes: float) -> float:
        return math.inf

    def _task(self, problem: Problem, needed: Bools) -> Task:
        rules, minutes, weight = self.site_rules(problem), problem.times.minutes, problem.weight
        penalty = math.ceil(minutes.max(initial=0)) + 1
        if lacks_routes(problem) or problem.site_capacity is not None:
            # Leaving the lightest zone out must cost more than any layout that serves them all.
            penalty *= math.ceil(weight.sum() / weight[weight > 0].min())
        pairs = RankedPairs.of(problem.times, -minutes, weight, unserved=-penalty)
        remedy = "Add a site that can reach them, or leave them out of the demand."
        refuse_unreached(problem, pairs, rules, needed, "by any route", remedy)
        longest_in_time = minutes[problem.in_reach()].max(initial=-1.0)
        task = Task(
            pairs=pairs,
            rules=rules,
            must_serve=needed,
            coverage_of=lambda values: values >= -longest_in_time,
        )
        return self._with_floor(problem, task)

    def _reaching_all(self, problem: Problem, task: Task, covering: Covering) -> AssignedLayout:
        """Any feasible layout. Islands may need more stations than there are."""
        if verdict := covering.search(task, None, _SEARCH_STEPS):
            return verdict
        apart = "a station with a route to every zone or island" if lacks_routes(problem) else ""
        return self._best_of(problem, covering.solve(task, covering.effort.deadline), apart)


def lacks_routes(problem: Problem) -> bool:
    return len(problem.times.zone) < problem.zone_count * problem.site_count
