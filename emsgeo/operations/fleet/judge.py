"""Putting the search's layouts to the simulation, which has the last word."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emsgeo.core import progress
from emsgeo.core.arrays import Floats
from emsgeo.core.errors import collect_warnings
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.evaluation.scoring import Scored
from emsgeo.operations.fleet.settings import FleetSettings
from emsgeo.simulation.calls import Calls, draw_calls
from emsgeo.simulation.simulating import simulate_calls
from emsgeo.simulation.workload import Workload

# A district with fewer simulated calls is judged by the hypercube model, or noise would rule.
_CALLS_TO_JUDGE_A_DISTRICT = 1_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verdict:
    layout: Scored
    on_time: float | None  # None if overloaded
    district_on_time: Floats
    district_margin: Floats
    meets_floor: bool
    passes: bool

    @property
    def merit(self) -> tuple[bool, bool, float]:
        # The estimate has a small bias and the simulation a little noise, so both have a say.
        return self.passes, self.meets_floor, (self.on_time or 0.0) + self.layout.on_time


@dataclass(frozen=True, eq=False, repr=False)
class Judge:
    """Tries every layout on the same calls."""

    workload: Workload
    settings: FleetSettings
    districts: tuple[str, ...]
    calls: Calls

    @classmethod
    def of(
        cls,
        workload: Workload,
        settings: FleetSettings,
        districts: tuple[str, ...],
        *,
        seed: int,
        count: int,
    ) -> Self:
        return cls(workload, settings, districts, draw_calls(workload, seed=seed, count=count))

    def verdict(self, layout: Scored) -> Verdict:
        plan = Plan.of_layout(self.workload.problem, Layout.of(layout.vehicles))
        with collect_warnings(), progress.listening(None):
            result = simulate_calls(plan, self.workload, self.calls)
        shares, margins = layout.district_on_time, np.zeros(len(layout.district_on_time))
        if (table := result.by_district) and not result.overloaded:
            row = {name: position for position, name in enumerate(table.names)}
            rows = [row[name] for name in self.districts]
            enough = table.calls[rows] >= _CALLS_TO_JUDGE_A_DISTRICT
            shares = np.where(enough, table.on_time[rows], shares)
            margins = np.where(enough, table.on_time_margin[rows], 0.0)
        meets_floor = bool((shares >= (self.settings.district_floor or 0)).all())
        meets_target = result.on_time is not None and result.on_time >= (self.settings.target or 0)
        return Verdict(
            layout=layout,
            on_time=result.on_time,
            district_on_time=shares,
            district_margin=margins,
            meets_floor=meets_floor,
            passes=meets_floor and meets_target,
        )
