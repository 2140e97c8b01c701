"""What became of every call in a run. A search can stop here, short of the result's tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.week import MINUTES_PER_WEEK
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.problem import Problem
from emsgeo.domain.roster import USUAL_SHIFT_MINUTES
from emsgeo.domain.targets import Clock
from emsgeo.simulation.calls import Calls
from emsgeo.simulation.dispatch import Dispatch
from emsgeo.simulation.engine.playing import play
from emsgeo.simulation.engine.state import Played
from emsgeo.simulation.overload import Overload, find_overload
from emsgeo.simulation.statistics import Tally
from emsgeo.simulation.workload import Workload
from emsgeo.travel.distributions import TIME_TOLERANCE_MINUTES
from emsgeo.travel.survival import survival


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes:
    """`calls` and `played` include the warm-up; the other arrays have the counted calls only."""

    workload: Workload
    dispatch: Dispatch
    calls: Calls
    played: Played

    @classmethod
    def of(cls, deployment: Deployment, workload: Workload, calls: Calls) -> Self:
        dispatch = Dispatch.of(deployment, workload)
        return cls(workload, dispatch, calls, play(workload, dispatch, calls))

    @property
    def counted(self) -> slice:
        return slice(self.calls.warm_up, None)

    @cached_property
    def line(self) -> Ints:
        return self.dispatch.line[self.calls.call_class, self.calls.zone]

    @cached_property
    def overload(self) -> Overload:
        return find_overload(self.workload, self.dispatch, self.calls, self.played, self.line)

    @cached_property
    def answerable(self) -> Bools:
        """By line."""
        return np.asarray(self.dispatch.eligible.any(axis=1))

    @cached_property
    def tally(self) -> Tally:
        calls, played, own = self.calls, self.played, self.counted
        answered, wait = played.vehicle[own] >= 0, played.wait_minutes[own]
        response = wait + calls.handling_minutes[own]
        response += played.turnout_minutes[own]
        response += played.travel_minutes[own]
        response[~answered] = np.inf
        standards = np.array([service.standard_minutes for service in self.workload.services])
        return Tally(
            answered=answered,
            on_time=response <= (standards + TIME_TOLERANCE_MINUTES)[calls.call_class[own]],
            lost=~answered & self.answerable[self.line[own]],
            queued=played.queued[own],
            wait_minutes=wait,
            response_minutes=response,
        )

    @cached_property
    def shifts(self) -> Floats:
        """By pool: the shifts worked in the time that is counted."""
        dispatch = self.dispatch
        weekly = dispatch.pool_vehicles * (MINUTES_PER_WEEK / USUAL_SHIFT_MINUTES)
        if dispatch.roster is not None:
            weekly = np.array([dispatch.roster.crews[pool] for pool in dispatch.pool_names])
        minutes = dispatch.on_duty @ self.calls.counted_by_hour
        return weekly * minutes / (60 * dispatch.on_duty.sum(axis=1))

    @property
    def survival(self) -> float:
        """The mean chance, were each call of the most urgent class a cardiac arrest."""
        urgent = self.tally.response_minutes[self.calls.call_class[self.counted] == 0]
        return float(survival(urgent).mean()) if len(urgent) else 0.0

    def minutes_from(self, clock: Clock) -> Floats:
        """Each call's time until arrival; inf if it was never answered."""
        if clock == "received":
            return self.tally.response_minutes
        minutes = self.played.travel_minutes[self.counted]
        if clock == "dispatched":
            minutes = minutes + self.played.turnout_minutes[self.counted]
        return np.where(self.tally.answered, minutes, np.inf)


def district_rows(problem: Problem) -> tuple[tuple[str, ...], Ints]:
    """The districts in order of first appearance, and each zone's position among them."""
    position: dict[str, int] = {}
    rows = [position.setdefault(name, len(position)) for name in problem.districts or ()]
    return tuple(position), np.array(rows, dtype=np.int64)
