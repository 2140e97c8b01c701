"""Simulating a calibration in its own region, to finish it or to test it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from emsgeo.calibration.applying import SPEED_KEYS, as_learnt
from emsgeo.calibration.stored import Calibration
from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InputError
from emsgeo.core.week import HOURS_PER_WEEK, weekly
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.network import Network
from emsgeo.places.places import Demand, Sites
from emsgeo.simulation.calls import draw_calls
from emsgeo.simulation.outcomes import Outcomes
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
    # Given the speeds of routes, the problem with a job in steps; None without travel times.
    routed: Callable[[dict[str, float]], Problem] | None = None

    def problem(self, calibration: Calibration) -> Problem | None:
        fitted = calibration.travel_settings() if self.roads else {}
        speeds = {key: fitted[key] for key in SPEED_KEYS if key in fitted}
        return self.routed(speeds) if self.routed else None


def trial_settings(own: SimulationSettings) -> SimulationSettings:
    """Settings under which a problem gets all the routes that a learnt service may need."""
    share = {"transport_share": own.transport_share or 1.0} if own.hospitals else {}
    return own.changed(enabled=True, **share)


def simulated_calls(
    calibration: Calibration, region: Region, routes: Problem, count: int, hours: Ints
) -> pd.DataFrame:
    """A row for each call, with its steps in minutes. `routes` is from `region.problem`.

    The calls are random, as in any forecast. Among those marked "like_log", each hour of the week
    has the weight that it has among the `hours` of a log.
    """
    problem, settings = as_learnt(calibration, routes, region.settings, matrix=not region.roads)
    if problem.today is None or calibration.service is None:
        raise InputError(
            f"{calibration.source} does not show how many vehicles are on duty. Set vehicles "
            "under [sites], or roster under [simulation]."
        )
    # The pace goes into the hourly speeds, so that nothing need be routed again.
    speeds = (weekly(settings.hourly_speeds) * calibration.service.pace).clip(0.05, 5)
    settings = settings.changed(hourly_speeds=tuple(speeds), replay=None, roster=None)
    workload = Workload.of(problem, settings)
    drawn = draw_calls(workload, seed=settings.seed, count=count)
    outcomes = Outcomes.of(Plan.of_layout(workload.problem, problem.today), workload, drawn)
    own, played, dispatch = outcomes.counted, outcomes.played, outcomes.dispatch
    names = np.array([one.name for one in calibration.service.classes])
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
