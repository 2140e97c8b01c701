"""Drawing the calls. Nothing here depends on the layout, so every layout meets the same ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.week import hour_of_week, minutes_by_hour
from emsgeo.simulation.replay import Log
from emsgeo.simulation.workload import Workload
from emsgeo.travel.delays import quantile_table, rows_by_hour
from emsgeo.travel.tabled import quantile_at, table_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calls:
    """An entry a call, in time order. The first `warm_up` are not counted."""

    warm_up: int
    minutes: Floats
    gap_minutes: Floats  # until the next call, less any break in a replayed log
    counted_by_hour: Floats  # the minutes counted in each hour of the week
    hour: Ints  # of the week
    zone: Ints
    call_class: Ints
    handling_minutes: Floats
    stay_minutes: Floats  # on scene; of a job in one step, the busy time
    # These two are empty where nobody is taken to hospital.
    to_hospital_minutes: Floats  # at the usual speed; NaN for a patient who stays
    handover_minutes: Floats
    # These fix the quantiles of the journey and the turnout, whichever vehicle is sent.
    travel_luck: Floats
    turnout_luck: Floats


def draw_calls(workload: Workload, *, seed: int, count: int) -> Calls:
    # A stream for each property, so that changing one setting leaves the others' draws alone.
    streams = np.random.default_rng(seed).spawn(9)
    timing, place, urgency, delay, stay, transport, luck, handover, turnout = streams
    warm_up = round(count * workload.settings.warm_up_share)
    if workload.log is None:
        times = _poisson_minutes(workload, timing, warm_up + count + 1)
        minutes, gaps, hour = times[:-1], np.diff(times), hour_of_week(times[:-1])
        counted = minutes_by_hour(times[[warm_up]], times[-1:] - times[warm_up])
        zone, call_class = _zones_and_classes(workload, place, urgency, hour)
    else:
        minutes, rows = _repeated(workload.log, warm_up, count)
        gaps, hour = workload.log.gap_minutes[rows], hour_of_week(minutes)
        counted = minutes_by_hour(minutes[warm_up:], gaps[warm_up:])
        zone, call_class = workload.log.zone[rows], workload.log.call_class[rows]
        below = workload.problem.zone_class_share.cumsum(axis=0)[:-1, zone]
        drawn = (below <= urgency.random(len(zone))).sum(axis=0)
        call_class = np.where(call_class < 0, drawn, call_class)
    by_class: list[Ints] = [
        np.flatnonzero(call_class == number) for number in range(len(workload.services))
    ]
    job, stay_minutes = workload.problem.job, np.empty(len(zone))
    for own, means, cv in zip(by_class, job.stay_minutes, job.stay_cv, strict=True):
        stay_minutes[own] = means[zone[own]] * _gamma(stay, cv, len(own))
    to_hospital: Floats = np.empty(0)
    handover_minutes = to_hospital
    if job.transport_share.any():
        to_hospital = _to_hospital(workload, transport, zone, call_class)
        cv = workload.problem.transport.handover_cv if workload.problem.transport else 0.0
        handover_minutes = job.handover_minutes[call_class] * _gamma(handover, cv, len(zone))
    return Calls(
        warm_up=warm_up,
        minutes=minutes,
        gap_minutes=gaps,
        counted_by_hour=counted,
        hour=hour,
        zone=zone,
        call_class=call_class,
        handling_minutes=_handling(workload, delay, by_class, hour),
        stay_minutes=stay_minutes,
        to_hospital_minutes=to_hospital,
        handover_minutes=handover_minutes,
        travel_luck=_travel_luck(workload, luck, by_class, len(zone)),
        turnout_luck=turnout.random(len(zone) if workload.problem.travel.delays else 0),
    )


def _poisson_minutes(workload: Workload, rng: Generator, count: int) -> Floats:
    steady = np.cumsum(rng.exponential(1 / workload.calls_per_minute.sum(), count))
    levels = workload.hourly_levels
    if len(levels) == 1:
        return steady
    # A clock that runs faster in busy hours turns a steady stream into the profile's.
    hour_starts = np.append(0, np.cumsum(levels))
    cycles, within = np.divmod(steady / 60, hour_starts[-1])
    hour = np.searchsorted(hour_starts, within, side="right") - 1
    return 60 * (cycles * len(levels) + hour + (within - hour_starts[hour]) / levels[hour])


def _repeated(log: Log, warm_up: int, count: int) -> tuple[Floats, Ints]:
    """Whole repeats of the log, with its end before them as the warm-up."""
    size = len(log.minutes)
    repeat, rows = np.divmod(np.arange(-warm_up, math.ceil(count / size) * size), size)
    return repeat * log.repeat_minutes + log.minutes[rows], rows


def _zones_and_classes(
    workload: Workload, place: Generator, urgency: Generator, hour: Ints
) -> tuple[Ints, Ints]:
    levels, shares = workload.class_levels, workload.zone_shares
    if (levels == levels[0]).all():
        call_class = _categories(urgency, workload.class_share, len(hour))
    else:
        below = (workload.class_share[:, None] * levels).cumsum(axis=0)
        call_class = (below[:-1, hour] <= below[-1, hour] * urgency.random(len(hour))).sum(axis=0)
    if len(shares) == 1 and workload.problem.class_mix is None:
        return _categories(place, workload.problem.call_share, len(hour)), call_class
    zone, kind = np.empty_like(hour), workload.period_of_hour[hour] * len(levels) + call_class
    for number, own_shares in enumerate(shares.reshape(-1, shares.shape[2])):
        if len(own := np.flatnonzero(kind == number)):
            zone[own] = _categories(place, own_shares, len(own))
    return zone, call_class


def _categories(rng: Generator, shares: Floats, count: int) -> Ints:
    # Counting and shuffling is several times quicker than searching for each draw.
    possible = np.flatnonzero(shares)
    drawn = np.repeat(possible, rng.multinomial(count, shares[possible]))
    if len(possible) > 1:
        rng.shuffle(drawn)
    return drawn


def _gamma(rng: Generator, cv: float, count: int) -> Floats:
    return rng.gamma(cv**-2, cv**2, count) if cv > 1e-6 else np.ones(count)


def _to_hospital(workload: Workload, rng: Generator, zone: Ints, call_class: Ints) -> Floats:
    job, minutes = workload.problem.job, np.full(len(zone), np.nan)
    choice, luck = rng.random((2, len(zone)))
    going = np.flatnonzero(choice < job.transport_share[call_class])
    drives = job.to_hospital.take(zone[going])
    minutes[going] = drives.mean if job.to_hospital.certain.all() else drives.quantile(luck[going])
    return minutes


def _handling(workload: Workload, rng: Generator, by_class: list[Ints], hour: Ints) -> Floats:
    varies = any(travel.delays or travel.delay_sd_minutes for travel in workload.travels)
    minutes, luck = np.empty(len(hour)), rng.random(len(hour) if varies else 0)
    for own, travel in zip(by_class, workload.travels, strict=True):
        if not varies:
            minutes[own] = travel.delay_minutes
            continue
        rows = rows_by_hour(travel.delays, "call_handling")
        for row in np.unique(rows):
            chosen = own[rows[hour[own]] == row]
            if row < 0:
                minutes[chosen] = travel.changed(delays=()).delay().quantile(luck[chosen])
            else:
                minutes[chosen] = quantile_at(quantile_table(travel.delays[row]), luck[chosen])
    return minutes


def _travel_luck(workload: Workload, rng: Generator, by_class: list[Ints], count: int) -> Floats:
    """On the scale that the engine needs; see `Driving.shape_and_scale`."""
    family = workload.problem.travel.distribution
    if family == "gamma":
        luck = rng.random(count)
    elif family == "weibull":
        luck = -rng.gumbel(size=count)  # the logarithm of an exponential draw
    else:
        luck = rng.standard_normal(count)
    to_share: dict[str, Callable] = {
        "gamma": np.asarray,
        "weibull": lambda own: -np.expm1(-np.exp(own)),
    }
    for own, travel in zip(by_class, workload.travels, strict=True):
        if travel.spread_quantiles:
            share = to_share.get(family, special.ndtr)(luck[own])
            luck[own] = quantile_at(table_of(travel.spread_quantiles), share)
    return luck
