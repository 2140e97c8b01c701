"""A layout's on-time share by the hypercube model: no random numbers, and so no noise."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError, listed, suggestion
from emsgeo.core.notices import warn
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.queueing.hypercube.approximate import approximate_loss_state, weighted_rows
from emsgeo.queueing.hypercube.exact import exact_loss_state, is_exact_with_queue, state_count
from emsgeo.queueing.hypercube.system import HypercubeSolution, LossState, System
from emsgeo.simulation.dispatch import Dispatch
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.simulation.workload import Workload
from emsgeo.travel.model import TravelModel

Method = Literal["auto", "exact", "approximate"]

_AUTO_EXACT_STATES = 4_096
_PROFILE_LEVELS = 6
_SLACK_POINTS = 4
_CURVE_POINTS, _SMOOTH_STEP = 1024, 0.02


@dataclass(frozen=True, eq=False, kw_only=True)
class HypercubeEstimate:
    """An overloaded layout has None for its shares, and NaN in the overloaded zones."""

    method: Literal["exact", "approximate"]
    overloaded: bool
    on_time: float | None
    all_busy: float | None  # share of calls that are lost or have to queue
    zone_on_time: Floats
    station_utilisation: Floats  # in the order of `layout.stations`


def estimate_layout(
    problem: Problem,
    layout: Layout,
    settings: SimulationSettings | None = None,
    *,
    method: Method = "auto",
    hospital_minutes: ArrayLike | None = None,
) -> HypercubeEstimate:
    """What `simulate` would find with these settings, by queueing theory.

    Busy times count as exponential, and the queue as first come, first served.

    Args:
        problem: The zones, the sites and the times between them.
        layout: The vehicles at each site.
        settings: By default `SimulationSettings()`.
        method: "exact", "approximate", or "auto" for exact where that is affordable.
        hospital_minutes: Each zone's travel time to hospital, as for `simulate`.

    Returns:
        The shares on time, the waits in minutes and each station's utilisation.
    """
    methods = ("auto", "exact", "approximate")
    if method not in methods:
        raise InputError(f'There is no method "{method}". {suggestion(method, methods)}')
    workload = Workload.of(problem, settings or SimulationSettings(), hospital_minutes)
    deployment = Deployment.of(layout, problem.site_ids)
    if left_out := left_out_of_estimate(workload.problem, workload.settings, deployment):
        warn(
            "estimate_leaves_out",
            f"The estimate leaves out {listed(left_out)}. Simulate the layout to allow for them.",
        )
    return estimate_workload(workload, deployment, method)


def left_out_of_estimate(
    problem: Problem, settings: SimulationSettings, deployment: Deployment
) -> list[str]:
    """The settings in force that only the simulation knows."""
    features = {
        "the roster": deployment.roster or problem.roster,
        "meal breaks": settings.break_minutes,
        "move-up": deployment.posting or settings.move_up != "none",
        "diverting": any(call_class.diverts_from for call_class in problem.classes),
        "hourly speeds": settings.hourly_speeds,
        "part-time vehicles": any(0 < (rule.share or 0) < 1 for rule in settings.availability),
    }
    return [name for name, in_force in features.items() if in_force]


def estimate_workload(
    workload: Workload, deployment: Deployment, method: Method = "auto"
) -> HypercubeEstimate:
    problem, queue = workload.problem, workload.settings.when_all_busy == "queue"
    dispatch = Dispatch.of(deployment, workload)
    system, chance, slack = _system(workload, dispatch)
    small = state_count(system.vehicles) <= _AUTO_EXACT_STATES
    exact = small and (not queue or is_exact_with_queue(system))
    exact = exact if method == "auto" else method == "exact"

    def solve(level: float) -> HypercubeSolution:
        scaled = replace(system, calls_per_minute=level * system.calls_per_minute)
        loss = _exact(scaled, queue=queue) if exact else approximate_loss_state(scaled)
        return loss.solution(scaled, queue=queue)

    # Each stretch of the week is taken to be in a steady state of its own.
    stretches = _stretches(workload.hourly_levels)
    solutions = {level: solve(level) for level in {1.0, *(level for level, _ in stretches)}}
    on_time, all_busy = np.zeros((2, len(system.group)))
    utilisation = np.zeros(len(system.vehicles))
    for level, time_share in stretches:
        on_time += level * time_share * chance_on_time(system, solutions[level], chance, slack)
        all_busy += level * time_share * solutions[level].all_busy
        utilisation += time_share * solutions[level].utilisation

    reached, rates = system.preference[:, 0] >= 0, system.calls_per_minute
    endless = queue & reached & np.isinf(solutions[1.0].queued_wait_minutes)
    overloaded = bool(rates[endless].any())
    by_class = np.where(endless, np.nan, on_time).reshape(-1, problem.zone_count)
    busy_vehicles = np.bincount(dispatch.pool_station, utilisation * system.vehicles)
    return HypercubeEstimate(
        method="exact" if exact else "approximate",
        overloaded=overloaded,
        on_time=None if overloaded else float(np.average(on_time, weights=rates)),
        all_busy=None if overloaded else float(np.average(all_busy * reached, weights=rates)),
        zone_on_time=(problem.zone_class_share * by_class).sum(axis=0),
        station_utilisation=busy_vehicles / np.bincount(dispatch.pool_station, system.vehicles),
    )


def chance_and_slack(
    workload: Workload,
    call_class: int,
    minutes: Floats,
    sd_minutes: Floats | None,
    sites: Ints,
    limit_minutes: float | None = None,
) -> tuple[Floats, Floats]:
    """For a class's calls from these sites: P_ij, and the mean time to spare (0 when late)."""
    travel, speed = workload.travels[call_class], workload.speeds[call_class]
    standard = limit_minutes or workload.services[call_class].standard_minutes
    minutes, sd = minutes / speed, None if sd_minutes is None else sd_minutes / speed
    chance, slack = _chance_and_slack(travel, minutes, sd, standard)
    for site, own_travel in workload.problem.own_turnouts(travel):
        own = np.broadcast_to(sites == site, minutes.shape)
        own_sd = None if sd is None else sd[own]
        chance[own], slack[own] = _chance_and_slack(own_travel, minutes[own], own_sd, standard)
    return chance, slack


def _chance_and_slack(
    travel: TravelModel, minutes: Floats, sd_minutes: Floats | None, standard_minutes: float
) -> tuple[Floats, Floats]:
    reached = np.isfinite(minutes)
    if sd_minutes is None and reached.sum() > 8 * _CURVE_POINTS:
        # Both then depend on the minutes alone, and a smooth curve is quicker read than worked out.
        grid = np.linspace(0, minutes[reached].max() ** 0.5, _CURVE_POINTS) ** 2
        curves = _chance_and_slack(travel, grid, None, standard_minutes)
        if abs(np.diff(curves[0])).max() < _SMOOTH_STEP:
            chance, slack = (np.where(reached, np.interp(minutes, grid, c), 0.0) for c in curves)
            return chance, slack
    chance, slack = (
        travel.probability(minutes, standard_minutes, sd_minutes),
        np.zeros(minutes.shape),
    )
    near = chance > 1e-4
    near_minutes, near_sd = minutes[near], None if sd_minutes is None else sd_minutes[near]
    step = standard_minutes / _SLACK_POINTS
    limits = step * (np.arange(_SLACK_POINTS) + 0.5)
    slack[near] = step * sum(travel.probability(near_minutes, limit, near_sd) for limit in limits)
    return chance, slack


def chance_on_time(
    system: System, solution: HypercubeSolution, chance: Floats, slack: Floats
) -> Floats:
    """By zone. `chance` and `slack` are zones × ranks."""
    at_once = np.einsum("zk,zk->z", solution.dispatch, chance)
    # A queued call waits an exponential time for whichever vehicle comes free.
    vehicles = system.ranked_vehicles
    could = weighted_rows(chance, vehicles)
    spare = weighted_rows(slack, vehicles) / np.maximum(could, 1e-300)
    return at_once - solution.all_busy * could * np.expm1(-spare / solution.queued_wait_minutes)


def _system(workload: Workload, dispatch: Dispatch) -> tuple[System, Floats, Floats]:
    """With a row for each class of each zone, and each pool as a station."""
    parts, job = [], workload.problem.job
    for number, line in enumerate(dispatch.line):
        pools = dispatch.pool_station
        minutes = np.where(dispatch.eligible[line], dispatch.typical_minutes[:, pools], np.inf)
        order = np.argsort(minutes, axis=1, kind="stable")
        minutes = np.take_along_axis(minutes, order, axis=1)
        sd = dispatch.sd_minutes
        sd = None if sd is None else np.take_along_axis(sd[:, pools], order, axis=1)
        reached = np.isfinite(minutes)
        journey = workload.travels[number].durations(np.where(reached, minutes, 0.0), sd).mean
        busy = job.minutes[number, :, None] + job.travel_factor[number] * journey
        sites = dispatch.stations[pools][order]
        values = chance_and_slack(workload, number, minutes, sd, sites)
        parts.append((np.where(reached, order, -1), np.maximum(busy, 1e-9), *values))
    preference, busy, chance, slack = (
        np.concatenate(tables) for tables in zip(*parts, strict=True)
    )
    rates = 60 * workload.calls_per_minute.ravel()
    return System.checked(rates, preference, dispatch.pool_vehicles, busy), chance, slack


def _exact(system: System, *, queue: bool) -> LossState:
    """The chain knows one busy time a station, so that is matched to the calls that it answers."""
    slots, pools = system.preference.ravel() + 1, len(system.vehicles)
    usual = np.average(system.busy_minutes[:, 0], weights=system.calls_per_minute + 1e-300)
    means = np.full(pools, usual)
    for _ in range(30):
        loss, _ = exact_loss_state(system, means, queue=queue)
        at_once = loss.solution(system, queue=queue)
        shared = system.ranked_vehicles / np.maximum(system.ranked_vehicles.sum(1)[:, None], 1)
        flow = at_once.dispatch + queue * at_once.all_busy[:, None] * shared
        flow = (flow * system.calls_per_minute[:, None]).ravel()
        calls = np.bincount(slots, flow, pools + 1)[1:]
        work = np.bincount(slots, flow * system.busy_minutes.ravel(), pools + 1)[1:]
        before, means = means, np.divide(work, calls, out=means.copy(), where=calls > 1e-12)
        if np.allclose(before, means, rtol=1e-5):
            break
    return loss


def _stretches(hourly_levels: Floats) -> list[tuple[float, float]]:
    """A few call rates, as multiples of the mean, each with its share of the time."""
    active = np.sort(hourly_levels[hourly_levels > 0])
    bins = np.array_split(active, min(_PROFILE_LEVELS, len(active)))
    return [(float(hours.mean()), len(hours) / len(hourly_levels)) for hours in bins]
