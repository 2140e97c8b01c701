"""`emsgeo roster` and `emsgeo posts`."""

from emsgeo.app.commands import steps
from emsgeo.app.commands.planning import outcome_of
from emsgeo.app.outcome import Outcome
from emsgeo.core import limits
from emsgeo.core.notices import warn
from emsgeo.operations.posts.search import search_posts
from emsgeo.operations.roster.search import search_roster
from emsgeo.study.pipeline.pipeline import Pipeline


def roster(pipeline: Pipeline) -> Outcome:
    limits.refuse_large_fleet_search(len(pipeline.sites), len(pipeline.zones))
    problem, replay, study = pipeline.problem(), pipeline.replay(), pipeline.study
    with pipeline.timing("solve"):
        result = search_roster(
            problem, study.roster, study.fleet, pipeline.simulation, replay=replay
        )
    if problem.today is not None and (
        new := set(result.plan.layout.stations) - set(problem.today.stations)
    ):
        warn(
            "roster_opens_sites",
            f"The roster uses {len(new)} sites that have no vehicles today. To keep to today's "
            "stations, set max_openings = 0 under [fleet].",
        )
    return outcome_of(pipeline, result.plan, result.simulation, roster=result)


def posts(pipeline: Pipeline) -> Outcome:
    pipeline, deployment = steps.saved_or_today(pipeline, pipeline.study.posts.plan, "posts")
    limits.refuse_large_fleet_search(len(pipeline.sites), len(pipeline.zones))
    plan, replay = deployment.plan(pipeline.problem(moving=True)), pipeline.replay()
    with pipeline.timing("solve"):
        result = search_posts(plan, pipeline.study.posts, pipeline.simulation, replay=replay)
    return outcome_of(pipeline, result.plan, result.simulation, posts=result)
