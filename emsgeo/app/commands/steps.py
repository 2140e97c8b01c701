"""The steps that several commands share: settling the model, solving and simulating."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from emsgeo.core.errors import InputError
from emsgeo.core.notices import note, warn
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.evaluation.evaluator import simulate
from emsgeo.models.bases.base import Model
from emsgeo.simulation import SimulationResult
from emsgeo.study.pipeline.pipeline import Pipeline, Reach
from emsgeo.study.saved import read_plan

_ENOUGH_OF_ATTAINABLE = 0.9


def problem_for(pipeline: Pipeline, model: Model, reach: Reach | None = None) -> Problem:
    """Routed as far as the model needs, or else as `reach` says."""
    minutes = pipeline.reach_minutes(reach or model.reach_minutes)
    return pipeline.problem(reach_minutes=minutes, zone_times=model.needs_zone_times)


def pose(pipeline: Pipeline, reach: Reach | None = None) -> tuple[Model, Problem]:
    """The study's model and the problem for it."""
    model = pipeline.study.model
    problem = problem_for(pipeline, model, reach)
    if not model.uses_site_capacity and problem.site_capacity is not None:
        note("unused_site_capacity", f"The {model.name} model does not use the sites' capacity.")
    if not model.uses_classes and problem.classes:
        warn(
            "model_ignores_classes",
            f"The {model.name} model plans for the standard and speed under [service] alone, with "
            "the classes' mean busy time; only the simulation tells the classes apart.",
        )
    if pipeline.study.stations_left_open:
        model = model.changed(stations=_first_station_count(problem))
    return model, problem


def _first_station_count(problem: Problem) -> int:
    fewest = max(int(problem.required.sum()), 1)
    if problem.today is not None and len(problem.today.stations) >= fewest:
        count, reason = len(problem.today.stations), "as today"
    else:
        count = max(fewest, _greedy_count(problem))
        reason = f"enough for {_ENOUGH_OF_ATTAINABLE:.0%} of what all the sites together reach"
    warn(
        "station_count_assumed",
        f"No number of stations was given, so the plan has {count}, {reason}. Set model.stations.",
    )
    return count


def _greedy_count(problem: Problem) -> int:
    times, site_of = problem.times, problem.times.pair_sites()
    value = problem.probability * problem.share[times.zone]
    enough = _ENOUGH_OF_ATTAINABLE * problem.share @ problem.zone_coverage(np.unique(site_of))
    best = np.zeros(problem.zone_count)
    waiting, count = list(np.flatnonzero(problem.required)), 0
    while waiting or best.sum() < enough:
        if not waiting:
            waiting.append(np.bincount(site_of, np.maximum(value - best[times.zone], 0)).argmax())
        pairs = times.row(waiting.pop())
        best[times.zone[pairs]] = np.maximum(best[times.zone[pairs]], value[pairs])
        count += 1
    return count


def routed_in_full(
    pipeline: Pipeline, problem: Problem, layouts: Sequence[Layout | None]
) -> Problem:
    """The problem with every route of these layouts' stations, however long."""
    if np.isinf(problem.times.cutoff_minutes).all():
        return problem
    staffed = [Deployment.of(one, problem.site_ids) for one in layouts if one and one.counts.any()]
    return replace(problem, times=pipeline.station_times(staffed))


def need_today(pipeline: Pipeline, purpose: str) -> Deployment:
    if pipeline.today is None:
        raise InputError(
            f"{purpose} needs today's vehicles. Set vehicles under [sites] to the column that "
            "holds the number at each site."
        )
    return pipeline.today


def saved_or_today(
    pipeline: Pipeline, source: Path | None, command: str
) -> tuple[Pipeline, Deployment]:
    if source is not None:
        return read_plan(source, pipeline)[1:]
    return pipeline, need_today(pipeline, f"Without a saved plan, {command}")


def warn_if_always_free(pipeline: Pipeline) -> None:
    if not pipeline.has_calls:
        warn(
            "no_call_rate",
            "Without calls_per_hour under [demand], busy vehicles are not allowed for.",
        )


def simulated(pipeline: Pipeline, plan: Plan | None) -> SimulationResult | None:
    """The plan under load; None unless its vehicles and the call rate are known."""
    if not (plan and plan.sizes_fleet and pipeline.simulation.enabled and pipeline.has_calls):
        return None
    replay = pipeline.replay()
    with pipeline.timing("simulation"):
        return simulate(plan, pipeline.simulation, replay=replay)
