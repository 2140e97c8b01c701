"""`emsgeo roster` and `emsgeo posts`."""

import math
from dataclasses import replace

from emsgeo.app.commands import steps
from emsgeo.app.commands.planning import outcome_of
from emsgeo.app.outcome import Outcome
from emsgeo.core import limits
from emsgeo.core.errors import warn
from emsgeo.domain.plan import Plan
from emsgeo.operations.posts.search import search_posts
from emsgeo.operations.roster.search import search_roster
from emsgeo.study.pipeline.workspace import Workspace
from emsgeo.study.saved import read_plan


def roster(space: Workspace) -> Outcome:
    limits.refuse_large_fleet_search(len(space.sites), len(space.zones))
    problem, study = space.problem(reach_minutes=math.inf), space.study
    inputs = steps.simulation_inputs(space, problem)
    with space.timing("solve"):
        result = search_roster(problem, study.roster, study.fleet, study.simulation, **inputs)
    if problem.today is not None and (
        new := set(result.plan.layout.stations) - set(problem.today.stations)
    ):
        warn(
            f"The roster uses {len(new)} sites that have no vehicles today. To keep to today's "
            "stations, set max_openings = 0 under [fleet]."
        )
    return outcome_of(space, result.plan, result.simulation, roster=result)


def posts(space: Workspace) -> Outcome:
    saved = read_plan(source, space) if (source := space.study.posts.plan) else None
    space = saved.space if saved else space
    layout = saved.layout if saved else steps.need_today(space, "Without a saved plan, posts")
    limits.refuse_large_fleet_search(len(space.sites), len(space.zones))
    problem = space.problem(reach_minutes=math.inf, moving=True)
    plan = (
        replace(saved.on(problem), sizes_fleet=True) if saved else Plan.of_layout(problem, layout)
    )
    inputs, study = steps.simulation_inputs(space, problem), space.study
    with space.timing("solve"):
        result = search_posts(plan, study.posts, study.simulation, **inputs)
    return outcome_of(space, result.plan, result.simulation, posts=result)
