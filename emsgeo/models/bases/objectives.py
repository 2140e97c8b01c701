"""What `goal` and `mexclp` may maximise: calls reached in time, or the chance of survival."""

from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.core.parameters import Parameters, option
from emsgeo.domain.problem import Problem
from emsgeo.travel.survival import expected_survival

_known: WeakKeyDictionary[Problem, Floats] = WeakKeyDictionary()


class TimeOrSurvival(Parameters):
    objective: Literal["on_time", "survival"] = option(
        "on_time",
        "Maximise the calls reached in time, or the chance of surviving a cardiac arrest, for "
        "which every minute counts.",
        advanced=True,
    )

    @property
    def _for_survival(self) -> bool:
        return self.objective == "survival"

    def _worth(self, problem: Problem) -> Floats:
        """Of each pair, from 0 to 1."""
        return pair_survival(problem) if self._for_survival else problem.probability


def pair_survival(problem: Problem) -> Floats:
    """The expected chance of survival for every pair in `problem.times`, in place of P_ij."""
    if problem not in _known:
        times, sd = problem.times, problem.times.sd_minutes
        chance = np.array(expected_survival(problem.travel, times.minutes, sd))
        for site, travel in problem.own_turnouts(problem.travel):
            own = times.row(site)
            chance[own] = expected_survival(
                travel, times.minutes[own], None if sd is None else sd[own]
            )
        _known[problem] = chance
    return _known[problem]
