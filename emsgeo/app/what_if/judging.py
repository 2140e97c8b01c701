"""One layout's figures, by the steps of `emsgeo evaluate`, and their change from today's."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

from emsgeo.app.commands import steps
from emsgeo.app.what_if.placed import WarmWorkspace
from emsgeo.core.arrays import Floats
from emsgeo.domain.plan import Plan
from emsgeo.evaluation.hypercube import estimate_workload, left_out_of_estimate
from emsgeo.output.busy_chance import BusyChance
from emsgeo.simulation import SimulationResult, simulate
from emsgeo.simulation.workload import Workload

_FEW_CALLS = 30_000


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

    def _against(self, today: "WhatIfFigures") -> Self:
        change = margin = None
        if self.on_time is not None and today.on_time is not None:
            change = self.on_time - today.on_time
            if self.simulation and today.simulation:
                margin = self.simulation.difference(today.simulation).high - change
        return replace(
            self,
            today_on_time=today.on_time,
            change=change,
            change_margin=margin,
            zone_change=self.zone_on_time - today.zone_on_time,
        )


@dataclass(frozen=True, eq=False)
class Judged:
    """Each figure is worked out when it is first asked for."""

    space: WarmWorkspace

    @cached_property
    def plan(self) -> Plan:
        """Without the routes that only a simulation needs."""
        study = self.space.study
        quick = replace(study, simulation=study.simulation.changed(enabled=False))
        return _plan_of(replace(self.space, study=quick))

    @cached_property
    def estimate(self) -> WhatIfFigures:
        plan, settings = self.plan, self.space.study.simulation
        if plan.problem.calls_per_hour is None and settings.replay is None:
            return WhatIfFigures(
                method="free_vehicle", on_time=plan.objective, zone_on_time=plan.zone_probability
            )
        inputs = steps.simulation_inputs(self.space, plan.problem)
        workload = Workload.of(plan.problem, settings, **inputs)
        if plan.roster or left_out_of_estimate(workload):
            # Taking a part-time crew for a whole week's can make a gain several times too large.
            fewer = settings.changed(calls=min(settings.calls, _FEW_CALLS))
            rough = _figures_of(self._whole_plan, simulate(self._whole_plan, fewer, **inputs))
            return replace(rough, method="estimate", simulation=None)
        found = estimate_workload(workload, plan.layout, "approximate")
        return WhatIfFigures(
            method="estimate", on_time=found.on_time, zone_on_time=found.zone_on_time
        )

    @cached_property
    def simulation(self) -> WhatIfFigures:
        """The estimate, in a study that cannot be simulated or is not to be."""
        result = steps.simulated(self.space, self._whole_plan)
        return self.estimate if result is None else _figures_of(self._whole_plan, result)

    @cached_property
    def _whole_plan(self) -> Plan:
        return _plan_of(self.space)


def _figures_of(plan: Plan, result: SimulationResult) -> WhatIfFigures:
    zones = BusyChance.of(plan, result).zones
    return WhatIfFigures(
        method="simulation", on_time=result.on_time, zone_on_time=zones, simulation=result
    )


def _plan_of(space: WarmWorkspace) -> Plan:
    layout = space.siting.layout
    plan = Plan.of_layout(space.problem(only=[layout]), layout)
    return replace(plan, roster=space.siting.roster)
