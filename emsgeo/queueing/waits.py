"""Waits in queue, for Poisson calls. A wait is infinite when the servers cannot keep up."""

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import InputError
from emsgeo.queueing._numbers import amounts, chances, counts, greatest_where, positives
from emsgeo.queueing.erlang import erlang_delay


def busy_moments(
    *,
    busy_minutes: ArrayLike,
    busy_cv: ArrayLike = 1.0,
    travel_minutes: ArrayLike = 0.0,
    travel_factor: ArrayLike = 0.0,
) -> tuple[Floats, Floats]:
    """E[T] and E[T²] of the busy time `T = travel_factor × travel_minutes + Z`.

    Args:
        busy_minutes: The mean of Z.
        busy_cv: Z's standard deviation as a share of its mean.
        travel_minutes: The travel time to the call.
        travel_factor: The multiple of it that is added.

    Returns:
        The mean in minutes, and the mean square in minutes squared.
    """
    busy = positives(busy_minutes, "busy_minutes")
    driving = amounts(travel_factor, "travel_factor") * amounts(travel_minutes, "travel_minutes")
    mean = driving + busy
    return mean, mean**2 + (amounts(busy_cv, "busy_cv") * busy) ** 2


def mmk_wait_minutes(
    *, calls_per_hour: ArrayLike, busy_minutes: ArrayLike, servers: ArrayLike
) -> Floats:
    """The mean wait in queue when busy times are exponential.

    Args:
        calls_per_hour: The call rate.
        busy_minutes: The mean time for which a call holds a vehicle.
        servers: The number of vehicles.

    Returns:
        The minutes; inf where the load reaches `servers`.
    """
    mean, second = busy_moments(busy_minutes=busy_minutes)
    return mgk_wait_minutes(
        calls_per_hour=calls_per_hour, busy_minutes=mean, second_moment=second, servers=servers
    )


def mgk_wait_minutes(
    *,
    calls_per_hour: ArrayLike,
    busy_minutes: ArrayLike,
    second_moment: ArrayLike,
    servers: ArrayLike,
) -> Floats:
    """Nozaki and Ross's mean wait in queue. It is exact for M/M/k and for M/G/1.

    Args:
        calls_per_hour: The call rate.
        busy_minutes: The mean time for which a call holds a vehicle.
        second_moment: The mean square of the busy time, in minutes squared.
        servers: The number of vehicles.

    Returns:
        The minutes; inf where the load reaches `servers`.
    """
    mean, second = _moments(busy_minutes, second_moment)
    count = counts(servers, "servers")
    load = amounts(calls_per_hour, "calls_per_hour") * mean / 60
    with np.errstate(divide="ignore"):
        wait = erlang_delay(load=load, servers=count) * second / (2 * mean * (count - load))
    return np.where(load < count, wait, np.inf)[()]


def wait_within_probability(
    *,
    calls_per_hour: ArrayLike,
    busy_minutes: ArrayLike,
    servers: ArrayLike,
    wait_minutes: ArrayLike,
) -> Floats:
    """The chance of waiting at most `wait_minutes` in an M/M/k queue served in order.

    Args:
        calls_per_hour: The call rate.
        busy_minutes: The mean time for which a call holds a vehicle.
        servers: The number of vehicles.
        wait_minutes: The limit on the wait in queue.

    Returns:
        A chance from 0 to 1.
    """
    mean, count = positives(busy_minutes, "busy_minutes"), counts(servers, "servers")
    load = amounts(calls_per_hour, "calls_per_hour") * mean / 60
    draining = np.maximum(count - load, 0) * amounts(wait_minutes, "wait_minutes") / mean
    return 1 - erlang_delay(load=load, servers=count) * np.exp(-draining)


def greatest_load(
    *,
    servers: ArrayLike,
    max_wait_minutes: ArrayLike,
    busy_minutes: ArrayLike,
    busy_cv: ArrayLike = 1.0,
    probability: ArrayLike | None = None,
) -> Floats:
    """The greatest load whose mean wait is within the limit.

    Args:
        servers: The number of vehicles.
        max_wait_minutes: The limit on the wait in queue.
        busy_minutes: The mean time for which a call holds a vehicle.
        busy_cv: The busy time's standard deviation as a share of its mean.
        probability: The share of calls, between 0 and 1, that must wait no longer than the limit,
            in place of the mean. It needs `busy_cv = 1`.

    Returns:
        The load in erlangs.
    """
    mean, second = busy_moments(busy_minutes=busy_minutes, busy_cv=busy_cv)
    limit = amounts(max_wait_minutes, "max_wait_minutes")
    share = None if probability is None else chances(probability, "probability")
    if share is not None and (np.asarray(busy_cv) != 1).any():
        raise InputError("A probability of waiting needs exponential busy times: busy_cv = 1.")
    shape = np.broadcast(second, limit, 0 if share is None else share).shape
    count = counts(servers, "servers") + np.zeros(shape)

    def within(load: Floats) -> Bools:
        queue = {"calls_per_hour": load * 60 / mean, "busy_minutes": mean, "servers": count}
        if share is None:
            return mgk_wait_minutes(**queue, second_moment=second) <= limit
        return wait_within_probability(**queue, wait_minutes=limit) >= share

    return greatest_where(within, count)


def priority_wait_minutes(
    *, calls_per_hour: ArrayLike, busy_minutes: ArrayLike, second_moment: ArrayLike
) -> Floats:
    """Cobham's mean wait of each class at one server that never interrupts a call.

    The classes lie along the last axis, most urgent first. When the server is overloaded, the
    classes that it still keeps up with have finite waits, as the others fill only its spare time.

    Args:
        calls_per_hour: Each class's call rate.
        busy_minutes: Each class's mean busy time.
        second_moment: Its mean square, in minutes squared.

    Returns:
        The minutes for each class; inf for one that the server cannot keep up with.
    """
    rate, mean, second = np.broadcast_arrays(
        np.atleast_1d(amounts(calls_per_hour, "calls_per_hour") / 60),
        *_moments(busy_minutes, second_moment),
    )
    load = rate * mean
    through = np.cumsum(load, axis=-1)
    before = through - load
    served = np.minimum(load, np.maximum(1 - before, 0))
    residual = (served * second / (2 * mean)).sum(axis=-1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(through < 1, residual / ((1 - before) * (1 - through)), np.inf)


def _moments(busy_minutes: ArrayLike, second_moment: ArrayLike) -> tuple[Floats, Floats]:
    mean = positives(busy_minutes, "busy_minutes")
    second = positives(second_moment, "second_moment")
    if (second < mean**2 * (1 - 1e-9)).any():
        raise InputError(
            "second_moment is under the square of busy_minutes, which no distribution allows. "
            "Give the mean square, not the variance; busy_moments works it out."
        )
    return mean, second
