"""What a search for a fleet or a roster is asked to achieve."""

import numpy as np

from emsgeo.core.errors import InputError, warn
from emsgeo.core.limits import refuse_large_fleet_search
from emsgeo.domain.layout import UNTYPED
from emsgeo.domain.problem import Problem
from emsgeo.operations.fleet.settings import FleetSettings
from emsgeo.operations.goals import Goal


def check_question(problem: Problem, settings: FleetSettings) -> None:
    refuse_large_fleet_search(problem.site_count, problem.zone_count)
    problem.times.require_reach(np.inf, "the fleet search")
    if settings.district_floor and problem.districts is None:
        raise InputError("district_floor needs districts. Set district under [demand].")
    if settings.vehicles and settings.vehicle_cost:
        warn("vehicle_cost is not used, because the number of vehicles is given.")
    if UNTYPED in settings._prices(problem) and any(own.vehicles for own in problem.classes):
        warn(
            "The fleet search sizes one type of vehicle, which may answer every class. For a mixed "
            "fleet, leave out vehicles and give vehicle_cost for each type."
        )


def goals_of(problem: Problem, settings: FleetSettings) -> tuple[Goal, ...]:
    goals = [Goal(target=target) for target in problem.targets]
    if share := settings._target_for(problem):
        goals.append(Goal(share=share))
    if floor := settings.district_floor:
        goals += [Goal(share=floor, district=own) for own in dict.fromkeys(problem.districts or ())]
    return (*goals, Goal()) if settings._for_survival else tuple(goals)
