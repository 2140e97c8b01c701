"""Playing the calls against a fleet: setting the engine up, and running it."""

import ctypes
import math
import zlib
from collections.abc import Callable
from itertools import compress

import numpy as np

from emsgeo.core import progress
from emsgeo.core.week import HOURS_PER_WEEK, MINUTES_PER_WEEK
from emsgeo.simulation.calls import Calls
from emsgeo.simulation.dispatch import Dispatch
from emsgeo.simulation.engine import state
from emsgeo.simulation.engine.ground import driving_of, geography_of
from emsgeo.simulation.engine.move_up import posting_of
from emsgeo.simulation.workload import Workload

_EVENTS_AT_A_TIME = 100_000  # between looks for Ctrl-C
# A part-time vehicle's hours repeat after this many, a prime, so not in step with the week.
_DRAWN_HOURS = 5003


def play(workload: Workload, dispatch: Dispatch, calls: Calls) -> state.Played:
    from emsgeo.simulation.engine.event_loop import run_events

    count, lines, pools = len(calls.zone), len(dispatch.eligible), len(dispatch.pool_vehicles)
    ready = calls.minutes + calls.handling_minutes
    in_order = (np.diff(ready) >= 0).all()
    arrivals = state.CallArrays(
        order=np.arange(count) if in_order else np.argsort(ready, kind="stable"),
        ready=ready,
        zone=calls.zone,
        line=dispatch.line[calls.call_class, calls.zone],
        stay_minutes=calls.stay_minutes,
        to_hospital_minutes=calls.to_hospital_minutes,
        handover_minutes=calls.handover_minutes,
        travel_luck=calls.travel_luck,
        turnout_luck=calls.turnout_luck,
        warm_up=calls.warm_up,
    )
    fleet, duty = _fleet(dispatch), _duty(workload, dispatch)
    clock = np.zeros(1, dtype=state.CLOCK)
    # A week ahead of the first call, so that every shift under way by then has begun.
    clock["shift"] = (math.floor(ready.min() / MINUTES_PER_WEEK) - 1) * len(duty.change_minute)
    head, tail, behind, waiting, asleep = (
        np.full(size, -1) for size in (lines, lines, count, lines, len(fleet))
    )
    wait, turnout, travel, typical, to_hospital, held = np.zeros((6, count))
    played = state.Played(
        *(np.full(count, -1), wait, turnout, travel, typical, to_hospital, held),
        from_road=np.zeros(count, dtype=bool),
        queued=np.zeros(count, dtype=bool),
        totals=np.zeros((pools, 4)),
        aborted_minutes=np.zeros((pools, HOURS_PER_WEEK)),
    )
    arguments = (
        *(fleet, clock, arrivals),
        geography_of(workload.problem, dispatch),
        driving_of(workload, dispatch),
        _dispatch_rules(workload, dispatch),
        duty,
        posting_of(workload, dispatch),
        state.EventQueue(head, tail, behind, waiting, asleep, np.zeros(len(fleet))),
        _gamma_quantile() if workload.problem.travel.distribution == "gamma" else None,
        played,
    )
    with progress.stage("Simulating calls", total=count) as advance:
        done = 0
        while not run_events(_EVENTS_AT_A_TIME, *arguments):
            advance(int(clock["arrived"][0]) - done)
            done = int(clock["arrived"][0])
    return played


def _fleet(dispatch: Dispatch) -> np.ndarray:
    pool = dispatch.vehicle_pool[:-1]
    fleet = np.zeros(len(pool), dtype=state.VEHICLE)
    fleet["pool"], fleet["call"] = pool, -1
    for name in ("post", "origin", "target"):
        fleet[name] = dispatch.pool_station[pool]
    for name in ("sets_off", "arrives", "wakes", "break_due"):
        fleet[name] = np.inf
    rostered = dispatch.roster is not None
    fleet["state"] = state.OFF_DUTY if rostered else state.FREE
    fleet["shift_ends"] = -np.inf if rostered else np.inf
    part_time = _part_time(dispatch)[pool]
    fleet["draws_row"] = np.where(part_time, part_time.cumsum() - 1, -1)
    return fleet


def _part_time(dispatch: Dispatch) -> np.ndarray:
    return np.asarray((dispatch.available_share % 1 > 0).any(axis=0))


def availability_draws(seed: int, station: str, type: str, number: int) -> np.ndarray:
    """A vehicle is available when that hour's uniform draw is below its availability."""
    name = f"{station}\0{type}"
    rng = np.random.default_rng([seed, zlib.crc32(name.encode()), number])
    return ((rng.permutation(_DRAWN_HOURS) + 0.5) / _DRAWN_HOURS).astype(np.float32)


def _dispatch_rules(workload: Workload, dispatch: Dispatch) -> state.DispatchRules:
    problem, settings, share = workload.problem, workload.settings, dispatch.available_share
    names = workload.class_names
    diverts = np.array([np.isin(names, own.diverts_from) for own in problem.classes], dtype=bool)
    luck = [
        availability_draws(settings.seed, problem.moved_from.get(site, site), kind, number)
        for pool, (site, kind) in compress(enumerate(dispatch.pool_names), _part_time(dispatch))
        for number in range(dispatch.pool_vehicles[pool])
    ]
    return state.DispatchRules(
        line_class=dispatch.line_class,
        eligible=np.ascontiguousarray(dispatch.eligible),
        answerable=np.asarray(dispatch.eligible.any(axis=1)),
        diverts=diverts if diverts.any() else np.zeros((0, 0), dtype=bool),
        stepped=problem.job.stepped,
        travel_factor=float(problem.service.travel_factor),
        charge_typical=dispatch.fixed_centres,
        calls_queue=settings.when_all_busy == "queue",
        from_road=problem.dispatch_from_road,
        available_share=np.ascontiguousarray(np.vstack([share, share.max(axis=0)])),
        availability_draws=np.array(luck, dtype=np.float32).reshape(-1, _DRAWN_HOURS),
    )


def _duty(workload: Workload, dispatch: Dispatch) -> state.Shifts:
    position = {name: pool for pool, name in enumerate(dispatch.pool_names)}
    starts, ends = [], set()
    for shift in dispatch.roster.shifts if dispatch.roster else ():
        pool = position[shift.site_id, shift.type]
        starts += [(shift.start, pool, shift.minutes)] * shift.vehicles
        ends.add(((shift.start + shift.minutes) % MINUTES_PER_WEEK, pool, 0))
    # Crews come on before others go off, so that they can take over the vehicles.
    changes = sorted([*starts, *ends], key=lambda own: (own[0], not own[2], own[1], -own[2]))
    minute, pools, length = np.array(changes, dtype=np.int64).reshape(-1, 3).T.copy()
    return state.Shifts(
        pool_post=np.ascontiguousarray(dispatch.pool_station),
        pool_first=np.append(0, dispatch.pool_vehicles.cumsum()),
        change_minute=minute.astype(float),
        change_pool=pools,
        change_length=length.astype(float),
        break_minutes=float(workload.settings.break_minutes),
        break_after_minutes=60.0 * workload.settings.break_after_hours,
    )


def _gamma_quantile() -> Callable[[float, float, int], float]:
    """SciPy's own function, in a form that compiled code can call."""
    from numba.extending import get_cython_function_address

    signature = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_double, ctypes.c_int)
    return signature(get_cython_function_address("scipy.special.cython_special", "gammaincinv"))
