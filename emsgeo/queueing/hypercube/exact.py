"""The full Markov chain, whose state is the number of vehicles busy at each station."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError, SolverError
from emsgeo.core.limits import refuse_over
from emsgeo.queueing.hypercube.system import HypercubeSolution, LossState, System

MAX_STATES = 2**16
_MAX_SWEEPS = 200_000


def exact_hypercube(
    *,
    calls_per_hour: ArrayLike,
    preference: ArrayLike,
    vehicles: ArrayLike,
    busy_minutes: ArrayLike,
    queue: bool = True,
) -> HypercubeSolution:
    """Solve the hypercube model's Markov chain, for exponential busy times.

    Args:
        calls_per_hour: The call rate of each zone.
        preference: A row for each zone, with the stations that can reach it, first choice first,
            filled up with -1.
        vehicles: The number of vehicles at each station.
        busy_minutes: One mean busy time, or one for each station.
        queue: Whether a call that finds every vehicle busy waits, or is lost.

    Returns:
        The steady state: who answers each zone, its waits in minutes, and each station's
        utilisation.
    """
    system = System.checked(calls_per_hour, preference, vehicles, busy_minutes)
    if np.ndim(busy_minutes) > 1:
        raise InputError("The exact hypercube takes one busy time for each station.")
    means = np.zeros(len(system.vehicles)) + np.asarray(busy_minutes)
    loss, states = exact_loss_state(system, means, queue=queue)
    return loss.solution(system, queue=queue, states=states)


def state_count(vehicles: Ints) -> int:
    return math.prod(int(count) + 1 for count in vehicles)


def is_exact_with_queue(system: System) -> bool:
    """Whether the stations fall into separate parts, each with one queue."""
    return bool(system.reach.sum(axis=0).max() <= 1)


def exact_loss_state(system: System, means: Floats, *, queue: bool) -> tuple[LossState, Floats]:
    """The loss system with these mean busy times by station, and the chance of each state."""
    remedy = "Use the approximate method."
    refuse_over(min(state_count(system.vehicles), 10**18), MAX_STATES, "states", remedy)
    if queue and not is_exact_with_queue(system):
        raise InputError(
            f"With a queue, the exact hypercube needs zones that share all their stations or "
            f"none. {remedy}"
        )
    stations, shape = len(system.vehicles), tuple(system.vehicles + 1)
    busy = np.indices(shape).reshape(stations, -1)
    # A set of stations is a number with a bit for each.
    bits = 1 << np.arange(stations)
    full = bits @ (busy == system.vehicles[:, None])
    asked = np.cumsum(np.append(bits, 0)[system.preference], axis=1)
    asked = np.pad(asked, ((0, 0), (1, 0)))

    # A call is offered to a station whenever those that it asks first are among the full ones.
    offered = np.zeros((stations + 1, 2**stations))
    np.add.at(offered, (system.preference, asked[:, :-1]), system.calls_per_minute[:, None])
    arrivals = _subset_sums(offered[:-1])[:, full] * (busy < system.vehicles[:, None])
    chance = _steady_state(arrivals, busy / means[:, None], shape)

    all_full = _subset_sums(np.bincount(full, chance, 2**stations)[::-1])[::-1]
    ends_per_minute = np.maximum(system.reach @ (system.vehicles / means), 1e-300)
    served = system.reach.any(axis=1)
    loss = LossState(
        dispatch=np.maximum(-np.diff(all_full[asked]), 0.0),
        utilisation=busy @ chance / system.vehicles,
        lost=all_full[system.reach @ bits],
        pressure=served * system.group_calls_per_minute / ends_per_minute,
        queue_busy_minutes=system.reach @ system.vehicles / ends_per_minute,
    )
    return loss, chance.reshape(shape)


def _subset_sums(values: np.ndarray) -> Floats:
    """For every set on the last axis, the sum over its subsets."""
    sums = np.array(values, order="C")
    for bit in range(values.shape[-1].bit_length() - 1):
        pairs = sums.reshape(-1, 2, 1 << bit)
        pairs[:, 1] += pairs[:, 0]
    return sums


def _steady_state(arrivals: Floats, departures: Floats, shape: tuple[int, ...]) -> Floats:
    """Rates are stations × states."""
    count = math.prod(shape)
    leaving = (arrivals + departures).sum(axis=0)
    if not arrivals.any():
        return np.eye(1, count)[0]
    strides = count // np.cumprod(shape)
    steps = np.concatenate([arrivals, departures]) / leaving
    jump = sparse.dia_array((steps, np.append(-strides, strides)), shape=(count, count)).tocsr()
    # Follow the chain jump by jump. It alternates between odd and even numbers busy, so it is
    # held back a little to let it settle.
    visits = np.full(count, 1 / count)
    for _ in range(_MAX_SWEEPS):
        change = jump @ visits - visits
        visits += 0.9 * change
        if np.abs(change).sum() < 1e-13:
            return visits / leaving / (visits / leaving).sum()
    raise SolverError("The exact hypercube did not settle. Use the approximate method.")
