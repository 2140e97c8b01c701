"""A what-if's evaluations, and how they are set against today's."""

from dataclasses import dataclass, field
from typing import Literal

from emsgeo.core.arrays import Floats
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.problem import Problem
from emsgeo.evaluation.evaluator import Effort, Evaluation, evaluate
from emsgeo.evaluation.hypercube import left_out_of_estimate
from emsgeo.simulation import SimulationResult
from emsgeo.study.pipeline.pipeline import Pipeline


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WhatIfFigures:
    """How a layout does, and how that differs from today's by the same method.

    Shares run from 0 to 1, and an overloaded layout has None for them.

    Attributes:
        method: "estimate", "simulation", or "free_vehicle" in a study with no call rate.
        on_time: The share of calls reached in time.
        zone_on_time: That chance in each zone, in the order of the demand layer.
        today_on_time: Today's share; None where the study has no stations of today.
        change: `on_time` less today's.
        change_margin: Half the width of the change's 95% interval, if it was simulated.
        zone_change: Each zone's gain on today; a loss is negative.
        simulation: The whole result, if it was simulated.
    """

    method: Literal["estimate", "simulation", "free_vehicle"]
    on_time: float | None
    zone_on_time: Floats
    today_on_time: float | None = None
    change: float | None = None
    change_margin: float | None = None
    zone_change: Floats | None = None
    simulation: SimulationResult | None = None

    def __repr__(self) -> str:
        share = "overloaded" if self.on_time is None else f"{self.on_time:.1%} on time"
        change = "" if self.change is None else f", {100 * self.change:+.1f} points on today"
        return f"<WhatIfFigures: {share}{change} ({self.method})>"


def figures_of(found: Evaluation, today: Evaluation | None) -> WhatIfFigures:
    assert found.zone_on_time is not None  # nosec B101
    simulation = found.simulation if found.method == "simulation" else None
    change = margin = None
    if today and found.on_time is not None and today.on_time is not None:
        change = found.on_time - today.on_time
        if simulation and today.simulation:
            margin = simulation.difference(today.simulation).high - change
    before = today.zone_on_time if today else None
    return WhatIfFigures(
        method=found.method,
        on_time=found.on_time,
        zone_on_time=found.zone_on_time,
        today_on_time=today.on_time if today else None,
        change=change,
        change_margin=margin,
        zone_change=None if before is None else found.zone_on_time - before,
        simulation=simulation,
    )


@dataclass(frozen=True, eq=False)
class Option:
    """A deployment on the pipeline that has its sites. Each figure is worked out when asked for."""

    pipeline: Pipeline
    deployment: Deployment
    _problems: dict[bool, Problem] = field(default_factory=dict)
    _evaluations: dict[Effort, Evaluation] = field(default_factory=dict)

    def problem(self, *, simulated: bool = False) -> Problem:
        if simulated not in self._problems:
            self._problems[simulated] = self.pipeline.problem(
                only=[self.deployment], simulated=simulated
            )
        return self._problems[simulated]

    def evaluated(self, effort: Effort) -> Evaluation:
        if effort not in self._evaluations:
            pipeline, deployment = self.pipeline, self.deployment
            settings = pipeline.simulation
            simulated = effort == "full" or left_out_of_estimate(
                self.problem(), settings, deployment
            )
            problem = self.problem(simulated=bool(simulated))
            self._evaluations[effort] = evaluate(
                problem, deployment, effort, settings, pipeline.replay()
            )
        return self._evaluations[effort]
