"""An approximation with one unknown a station, for any number of stations and vehicles.

Like Larson's, it finds the utilisations that reproduce themselves through each zone's chance that
its first choices are all busy. Larson takes those vehicles for a random pick from the fleet. But
they are neighbours, and busy together, so here the chance is mostly Erlang's for one shared pool.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Bools, Floats
from emsgeo.queueing.erlang import erlang_loss
from emsgeo.queueing.hypercube.system import HypercubeSolution, LossState, System

_LEAST_LOG_UTILISATION = -10.0
_TABLE_POINTS = 2_048


def approximate_hypercube(
    *,
    calls_per_hour: ArrayLike,
    preference: ArrayLike,
    vehicles: ArrayLike,
    busy_minutes: ArrayLike,
    queue: bool = True,
) -> HypercubeSolution:
    """Approximate `exact_hypercube`, for a fleet of any size.

    Args:
        calls_per_hour: The call rate of each zone.
        preference: A row for each zone, with the stations that can reach it, first choice first,
            filled up with -1.
        vehicles: The number of vehicles at each station.
        busy_minutes: One mean busy time, one for each station, or one for each entry of
            `preference`.
        queue: Whether a call that finds every vehicle busy waits, or is lost.

    Returns:
        The steady state: who answers each zone, its waits in minutes, and each station's
        utilisation.
    """
    system = System.checked(calls_per_hour, preference, vehicles, busy_minutes)
    return approximate_loss_state(system).solution(system, queue=queue)


def approximate_loss_state(
    system: System, *, start: Floats | None = None, tolerance: float = 1e-8
) -> LossState:
    """`start` is a guess at the utilisations. The lists of choices may be cut short."""
    from emsgeo.queueing.hypercube.fixed_point import settle

    groups, stations = system.reach.shape
    utilisation = np.full(stations, 0.3) if start is None else start.clip(1e-6, 0.999)
    dispatch = np.empty(system.preference.shape)
    offered, lost, work = np.zeros(groups), np.zeros(groups), np.zeros((5, stations))
    settle(
        (system.calls_per_minute, system.preference, system.busy_minutes, system.group),
        (system.vehicles, np.ascontiguousarray(system.reach)),
        (_all_busy_table(int(system.vehicles.sum()).bit_length()), _LEAST_LOG_UTILISATION),
        tolerance,
        work,
        (utilisation, dispatch, offered, lost),
    )
    # A queued call gets whichever vehicle comes free, not the nearest, which may take longer. The
    # vehicles are at first still on calls sent the usual way, so half of that is counted.
    rates, ranked = system.calls_per_minute, system.ranked_vehicles
    usual = np.bincount(system.group, rates * weighted_rows(system.busy_minutes, dispatch), groups)
    from_any = np.bincount(system.group, rates * weighted_rows(system.busy_minutes, ranked), groups)
    load = (usual + from_any) / 2
    # Where groups overlap, calls that could go elsewhere take some of a group's vehicles too.
    confined = _confined(system.reach, load)
    shared = np.maximum(confined, system.reach @ (utilisation * system.vehicles))
    return LossState(
        dispatch=dispatch,
        utilisation=utilisation,
        lost=lost,
        pressure=(confined + shared) / 2 / np.maximum(system.reach @ system.vehicles, 1),
        queue_busy_minutes=np.divide(
            load,
            system.group_calls_per_minute,
            out=np.full(groups, system.busy_minutes[0, 0]),
            where=load > 0,
        ),
    )


def weighted_rows(values: Floats, weights: Floats) -> Floats:
    """Each row's weighted mean; 0 for a row without weight."""
    return np.einsum("zk,zk->z", values, weights) / np.maximum(np.einsum("zk->z", weights), 1e-300)


def _confined(reach: Bools, load: Floats) -> Floats:
    """For each group, the load that has nowhere to go when its stations are all busy."""
    if len(reach) == 1:
        return load
    inside = reach.astype(np.float32)
    blocks = np.array_split(1 - inside, len(reach) // 512 + 1)
    return np.concatenate([(outside @ inside.T == 0) @ load for outside in blocks])


@cache
def _all_busy_table(bits: int) -> Floats:
    """Erlang's loss by the number of servers (under 2**bits) and the logarithm of utilisation."""
    if bits == 0:
        return np.ones((1, _TABLE_POINTS))
    grid = np.linspace(_LEAST_LOG_UTILISATION, 0, _TABLE_POINTS)
    per_server = np.geomspace(np.exp(_LEAST_LOG_UTILISATION), 1e3, _TABLE_POINTS)
    rows = []
    for servers in range(2 ** (bits - 1), 2**bits):
        loss = erlang_loss(load=per_server * servers, servers=servers)
        log_utilisation = np.append(np.log(per_server * (1 - loss)), 0)
        log_loss = np.append(np.log(np.maximum(loss, 1e-100)), 0)
        rows.append(np.exp(np.interp(grid, log_utilisation, log_loss)))
    return np.vstack([_all_busy_table(bits - 1), *rows])
