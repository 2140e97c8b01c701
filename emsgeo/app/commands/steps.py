"""The steps that several commands share: settling the model, solving and simulating."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emsgeo.core.errors import InputError, warn
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.base import Model
from emsgeo.simulation import Replay, SimulationResult, simulate
from emsgeo.simulation.replay import grown
from emsgeo.study.pipeline.workspace import Reach, Workspace

_ENOUGH_OF_ATTAINABLE = 0.9


def pose(space: Workspace, reach: Reach | None = None) -> tuple[Model, Problem]:
    """The study's model and the problem for it."""
    model = space.study.model
    problem = space.problem_for(model, reach)
    if not model.uses_site_capacity and problem.site_capacity is not None:
        warn(f"The {model.name} model does not use the sites' capacity.")
    if not model.uses_classes and problem.classes:
        warn(
            f"The {model.name} model plans for the standard and speed under [service] alone, with "
            "the classes' mean busy time; only the simulation tells the classes apart."
        )
    if space.study.stations_left_open:
        model = model.changed(stations=_first_station_count(problem))
    return model, problem


def _first_station_count(problem: Problem) -> int:
    fewest = max(int(problem.required.sum()), 1)
    if problem.today is not None and len(problem.today.stations) >= fewest:
        count, reason = len(problem.today.stations), "as today"
    else:
        count = max(fewest, _greedy_count(problem))
        reason = f"enough for {_ENOUGH_OF_ATTAINABLE:.0%} of what all the sites together reach"
    warn(f"No number of stations was given, so the plan has {count}, {reason}. Set model.stations.")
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


def routed_in_full(space: Workspace, problem: Problem, layouts: Sequence[Layout | None]) -> Problem:
    """The problem with every route of these layouts' stations, however long."""
    if np.isinf(problem.times.cutoff_minutes).all():
        return problem
    return replace(problem, times=space.station_times(layouts))


def today_of(problem: Problem) -> Plan | None:
    if problem.today is None or not problem.today.counts.any():
        return None
    return Plan.of_layout(problem, problem.today)


def need_today(space: Workspace, purpose: str) -> Layout:
    today = space.sites.today
    if today is None or not today.counts.any():
        raise InputError(
            f"{purpose} needs today's vehicles. Set vehicles under [sites] to the column that "
            "holds the number at each site."
        )
    return today


def simulated(space: Workspace, plan: Plan | None) -> SimulationResult | None:
    """The plan under load; None unless its vehicles and the call rate are known."""
    settings = space.study.simulation
    if plan is None or not settings.enabled or not plan.sizes_fleet:
        return None
    if plan.problem.calls_per_hour is None and settings.replay is None:
        return None
    if plan.posting is not None and plan.problem.waypoints is None:
        plan = replace(plan, problem=space.operated(plan.problem, moving=True))
    inputs = simulation_inputs(space, plan.problem)
    with space.timing("simulation"):
        return simulate(plan, settings, **inputs)


def simulation_inputs(space: Workspace, problem: Problem) -> dict[str, Any]:
    """The replayed log that [simulation] names, as arrays."""
    services = [own.service(space.study.service) for own in problem.classes]
    told = {"busy_minutes", "scene_minutes"}
    if not all(told & own.model_fields_set for own in services or [space.study.service]):
        warn(
            f"A call is taken to keep a vehicle busy for {problem.service.busy_minutes:g} minutes. "
            "Set busy_minutes under [service] to your own figure."
        )
    return {"replay": _replay(space, problem)}


def _replay(space: Workspace, problem: Problem) -> Replay | None:
    source = space.study.simulation.replay
    if source is None:
        return None
    from emsgeo.logs.call_log import minute_of_week, read_call_log
    from emsgeo.logs.zones import zones_of_calls

    settings = space.study.calibration.changed(source=source)
    log = space.once("inputs", settings, lambda: read_call_log(settings))
    position = {call_class.name: index for index, call_class in enumerate(problem.classes)}
    named = log.call_class if position else None
    # The breaks in a log are no part of its time.
    breaks = (log.periods[1:, 0] - log.periods[:-1, 1]) / np.timedelta64(1, "m")
    period = np.searchsorted(log.periods[1:, 0], log.received, side="right")
    minutes = log.arrival_minutes - np.append(0, np.cumsum(breaks))[period]
    replay = Replay(
        minutes=minutes,
        zone=zones_of_calls(log, space.zones),
        call_class=None if named is None else np.array([position.get(n, -1) for n in named]),
        duration_minutes=max(log.hours * 60, float(np.ptp(minutes))),
        minute_of_week=minute_of_week(log.received),
    )
    factor = space.study.study.demand_factor
    return replay if factor == 1 else grown(replay, factor, space.study.simulation.seed)
