"""Invented services small enough to enumerate, and the enumeration."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from emsgeo.core.notices import collect_warnings
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.layout import Layout
from emsgeo.evaluation.targets import judge
from emsgeo.simulation import SimulationSettings
from emsgeo.simulation.calls import draw_calls
from emsgeo.simulation.outcomes import Outcomes
from emsgeo.simulation.workload import Workload

SHORT = SimulationSettings(calls=6_000)


class Enumeration:
    """Plays any plan on the study's own calls."""

    def __init__(self, problem, settings):
        self.problem, self.workload = problem, Workload.of(problem, settings)
        self.calls = draw_calls(self.workload, seed=settings.seed, count=settings.calls)

    def outcomes(self, layout, **duties):
        deployment = replace(Deployment.of(layout, self.problem.site_ids), **duties)
        with collect_warnings():
            return Outcomes.of(deployment, self.workload, self.calls)

    def meets(self, layout, **duties):
        outcomes = self.outcomes(layout, **duties)
        return all(judge(target, outcomes)[0].met for target in self.problem.targets)


def layouts(size, sites, types=("ambulance",)):
    for picks in combinations_with_replacement(range(sites * len(types)), size):
        yield Layout(types, np.bincount(picks, minlength=sites * len(types)).reshape(-1, sites))
