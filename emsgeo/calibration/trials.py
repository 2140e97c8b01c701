"""Simulating a calibration in its own region, to finish it or to test it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from emsgeo.calibration.stored import Calibration
from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InputError
from emsgeo.core.week import HOURS_PER_WEEK, weekly
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.problem import Problem
from emsgeo.evaluation.evaluator import Evaluator
from emsgeo.network import Network
from emsgeo.places.places import Demand, Sites
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.simulation.workload import Workload


@dataclass(frozen=True, eq=False, kw_only=True)
class Region:
    """Where a log's service works, and what its user says about how it is run."""

    roads: Network | None = None
    zones: Demand | None = None
    sites: Sites | None = None
    settings: SimulationSettings = field(default_factory=SimulationSettings)
    class_order: tuple[str, ...] = ()
    # The service as a calibration has it, by the way that every study takes; None without times.
    posed: Callable[[Calibration], tuple[Problem, SimulationSettings]] | None = None

    def routes(self, calibration: Calibration) -> Problem | None:
        """At the fitted speeds, with the zones and the fleet as the user gave them."""
        unknown = dict.fromkeys(("service", "zone_calls_per_hour"))
        return self.posed(calibration.model_copy(update=unknown))[0] if self.posed else None


def simulated_calls(
    calibration: Calibration, region: Region, count: int, hours: Ints, *, fitting: bool = False
) -> pd.DataFrame:
    """A row for each call, with its steps in minutes.

    The calls are random, as in any forecast. Among those marked "like_log", each hour of the week
    has the weight that it has among the `hours` of a log.
    """
    learnt = calibration.service
    assert learnt and region.posed  # nosec B101
    if fitting:  # The pace goes into the hourly speeds, so that no round need route again.
        unpaced = learnt.model_copy(update={"pace": 1.0})
        calibration = calibration.model_copy(update={"service": unpaced})
    problem, settings = region.posed(calibration)
    if fitting:
        speeds = (weekly(settings.hourly_speeds) * learnt.pace).clip(0.05, 5)
        settings = settings.changed(hourly_speeds=tuple(speeds))
    if problem.today is None:
        raise InputError(
            f"{calibration.source} does not show how many vehicles are on duty. Set vehicles "
            "under [sites], or roster under [simulation]."
        )
    evaluator = Evaluator(Workload.of(problem, settings.changed(calls=count)))
    outcomes = evaluator.outcomes(Deployment.of(problem.today, problem.site_ids), "full")
    drawn = outcomes.calls
    own, played, dispatch = outcomes.counted, outcomes.played, outcomes.dispatch
    names = np.array([one.name for one in learnt.classes])
    site = np.append(dispatch.stations[dispatch.pool_station], -1)[dispatch.vehicle_pool]
    calls = pd.DataFrame(
        {
            "hour": drawn.hour[own],
            "zone": drawn.zone[own],
            "call_class": pd.Categorical.from_codes(drawn.call_class[own], names),
            "site": site[played.vehicle[own]],
            "response": outcomes.tally.response_minutes,
            "wait": played.wait_minutes[own],
            "call_handling": drawn.handling_minutes[own] + played.wait_minutes[own],
            "turnout": played.turnout_minutes[own],
            "travel": played.travel_minutes[own],
            "typical": played.typical_minutes[own],
            # All that holds the vehicle but the scene, the transport and the handover.
            "driving": played.held_minutes[own] - drawn.stay_minutes[own],
            "to_hospital": np.nan,
        }
    )
    if len(drawn.to_hospital_minutes):
        taken = drawn.to_hospital_minutes[own] >= 0
        calls.loc[taken, "to_hospital"] = played.to_hospital_minutes[own][taken]
        calls["driving"] -= (calls["to_hospital"] + drawn.handover_minutes[own]).fillna(0)
    watched = np.bincount(hours % HOURS_PER_WEEK, minlength=HOURS_PER_WEEK)
    luck = np.random.default_rng(settings.seed).random(len(calls))
    return calls.assign(like_log=luck < (watched / watched.max())[calls["hour"]])
