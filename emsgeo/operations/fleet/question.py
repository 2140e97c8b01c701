"""What a search for a fleet or a roster is asked to achieve."""

from itertools import compress

import numpy as np

from emsgeo.core.errors import InputError
from emsgeo.core.limits import refuse_large_fleet_search
from emsgeo.core.notices import note, warn
from emsgeo.domain.layout import UNTYPED
from emsgeo.domain.problem import Problem
from emsgeo.domain.targets import Target
from emsgeo.evaluation.targets import Objective, OnTimeShare
from emsgeo.operations.fleet.settings import FleetSettings
from emsgeo.simulation.workload import Workload


def check_question(problem: Problem, settings: FleetSettings) -> None:
    refuse_large_fleet_search(problem.site_count, problem.zone_count)
    problem.times.require_reach(np.inf, "the fleet search")
    if settings.district_floor and problem.districts is None:
        raise InputError("district_floor needs districts. Set district under [demand].")
    if settings.vehicles and settings.vehicle_cost:
        note(
            "unused_vehicle_cost",
            "vehicle_cost is not used, because the number of vehicles is given.",
        )
    if UNTYPED in settings._prices(problem) and any(own.vehicles for own in problem.classes):
        warn(
            "fleet_of_one_type",
            "The fleet search sizes one type of vehicle, which may answer every class. For a mixed "
            "fleet, leave out vehicles and give vehicle_cost for each type.",
        )


def further_targets(workload: Workload, settings: FleetSettings) -> tuple[Target, ...]:
    """What `[fleet]` asks for, beside the problem's own targets."""
    problem, share = workload.problem, settings._target_for(workload.problem)
    targets = [OnTimeShare(share=share)] if share else []
    if settings._for_survival or not (share or problem.targets):
        targets.append(Objective(survival=settings._for_survival))
    if floor := settings.district_floor:
        with_calls = compress(problem.districts or (), workload.calls_per_minute.sum(axis=0))
        targets += [
            OnTimeShare(share=floor, districts=(name,)) for name in dict.fromkeys(with_calls)
        ]
    return tuple(targets)
