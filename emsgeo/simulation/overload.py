"""Finding the queues that grow without end, for which an average would mean nothing."""

from typing import NamedTuple

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import listed
from emsgeo.core.notices import warn
from emsgeo.core.week import HOURS_PER_WEEK, hours_in_words
from emsgeo.queueing.hypercube.reach import beyond_capacity, separate_parts
from emsgeo.simulation.calls import Calls
from emsgeo.simulation.dispatch import Dispatch
from emsgeo.simulation.engine.state import Played
from emsgeo.simulation.workload import Workload

# Fewer calls than this, all taken from a queue, may be one bad spell.
_CALLS_TO_PROVE_SATURATION = 500


class Overload(NamedTuple):
    lines: Bools
    sentences: tuple[str, ...]
    load: Floats  # by line, in vehicles kept busy; empty where no call queues


def find_overload(
    workload: Workload, dispatch: Dispatch, calls: Calls, played: Played, line: Ints
) -> Overload:
    lines = len(dispatch.eligible)
    if workload.settings.when_all_busy == "lost":
        return Overload(np.zeros(lines, dtype=bool), (), np.empty(0))
    rate = np.bincount(dispatch.line.ravel(), workload.calls_per_minute.ravel(), lines)
    # Journeys lengthen as the fleet fills, so all but the stay is taken as it turned out.
    stay = workload.calls_per_minute * workload.problem.job.stay_minutes
    rests = np.bincount(line, played.held_minutes - calls.stay_minutes, lines)
    rest = rests / np.maximum(np.bincount(line, minlength=lines), 1)
    load = np.bincount(dispatch.line.ravel(), stay.ravel(), lines) + rate * rest
    over = beyond_capacity(load, dispatch.on_duty.mean(axis=1), dispatch.eligible)
    over |= _starved(workload, dispatch, calls, played) & (rate > 0)
    return Overload(over, _describe(workload, dispatch, load, over) if over.any() else (), load)


def overloaded_hours(
    workload: Workload, dispatch: Dispatch, calls: Calls, overload: Overload
) -> tuple[int, ...]:
    """The hours of the week in which a queue builds up that later clears. It warns of them."""
    varies = workload.log or dispatch.roster or len(workload.hourly_levels) > 1
    if overload.sentences or not len(overload.load) or not varies:
        return ()
    levels = lagged_levels(workload, calls, overload.load.sum() / workload.calls_per_minute.sum())
    by_hour = overload.load[:, None] * levels[dispatch.line_class]
    # An hour without calls adds nothing to a queue.
    by_hour *= np.bincount(calls.hour, minlength=HOURS_PER_WEEK) > 0
    lines = len(by_hour)
    cases, case = np.unique(
        np.vstack([by_hour.round(6), dispatch.on_duty]).T, axis=0, return_inverse=True
    )
    over = [beyond_capacity(own[:lines], own[lines:], dispatch.eligible).any() for own in cases]
    hours = np.array(over)[case]
    if hours.any():
        warn(
            "hours_overloaded",
            f"For {hours.sum()} hours a week the calls need more vehicles than are on duty: "
            f"{listed(hours_in_words(hours), most=4)}. A queue builds up then and clears later, "
            "which the week's averages hide. See the results by hour.",
        )
    return tuple(hours.nonzero()[0].tolist())


def lagged_levels(workload: Workload, calls: Calls, job_minutes: float) -> Floats:
    """Classes × hours: the work in hand as each hour ends, as a multiple of the mean."""
    levels = workload.class_levels
    if workload.log is not None:
        counts = np.bincount(calls.hour[calls.warm_up :], minlength=HOURS_PER_WEEK)
        rates = counts / np.maximum(calls.counted_by_hour, 1)
        levels = np.outer(np.ones(len(levels)), rates / workload.calls_per_minute.sum())
    age = np.subtract.outer(*[np.arange(HOURS_PER_WEEK)] * 2) % HOURS_PER_WEEK
    weight = np.exp(-60 * age / max(job_minutes, 1.0))
    return levels @ weight.T / weight[0].sum()


def _starved(workload: Workload, dispatch: Dispatch, calls: Calls, played: Played) -> Bools:
    """Lines whose vehicles were never free in the second half of the run.

    The dispatch rule can waste capacity that a cleverer sharing of the work would have used.
    """
    late, pools = slice(len(played.vehicle) // 2, None), len(dispatch.pool_vehicles)
    pool, was_free = dispatch.vehicle_pool[played.vehicle[late]] + 1, ~played.queued[late]
    if any(diverts := [bool(own.diverts_from) for own in workload.problem.classes]):
        was_free &= ~(np.array(diverts)[calls.call_class[late]] & played.from_road[late])
        was_free &= played.wait_minutes[late] == 0
    sent = np.bincount(pool, minlength=pools + 1)[1:]
    sometimes_free = dispatch.eligible @ (np.bincount(pool, was_free, pools + 1)[1:] > 0)
    return ~sometimes_free & (dispatch.eligible @ sent >= _CALLS_TO_PROVE_SATURATION)


def _describe(workload: Workload, dispatch: Dispatch, load: Floats, over: Bools) -> tuple[str, ...]:
    problem, lines = workload.problem, np.flatnonzero(over)
    line_part, pool_part = separate_parts(dispatch.eligible[lines])
    sentences = []
    for part in np.unique(line_part):
        own, pools = lines[line_part == part], pool_part == part
        sites = np.unique(dispatch.stations[dispatch.pool_station[pools]])
        needed, vehicles = load[own].sum(), dispatch.on_duty[pools].sum(axis=0).mean()
        classes = np.unique(dispatch.line_class[own])
        calls = "calls"
        if len(classes) < len(problem.classes):
            calls = f"{listed(problem.classes[k].name for k in classes)} calls"
        place = f"The {calls} answered from {listed(problem.site_ids[j] for j in sites)}"
        cause = (
            f"need {needed:.1f} vehicles on average, and have {round(vehicles, 1):g}"
            if needed >= vehicles * (1 - 1e-6)
            else "never find a vehicle free"
        )
        sentences.append(f"{place} {cause}, so their queue grows without end. Add vehicles there.")
    return tuple(sentences)
