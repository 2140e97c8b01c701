"""How busy the vehicles around a zone are, and how many it needs for one to be free."""

from typing import Literal

import numpy as np

from emsgeo import queueing
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.domain.problem import Problem
from emsgeo.travel.times import TravelTimes

# A chance of exactly 1 − reliability is good enough, whatever the last bits say.
_ROUNDING = 1e-10


def zone_times_of(problem: Problem, model_name: str) -> TravelTimes:
    """The problem's own zone-to-zone times, or the rows of the sites that have the zones' ids."""
    if problem.zone_times is not None:
        return problem.zone_times
    position = {site: index for index, site in enumerate(problem.site_ids)}
    absent = [zone for zone in problem.zone_ids if zone not in position]
    if absent:
        raise InputError(
            f"{model_name} needs drive times between zones, and zones {listed(absent, most=4)} "
            "are not among the sites. Set demand_matrix under [travel], or in Python build the "
            "problem with zone_times."
        )
    times = rows_of(problem.times, np.array([position[zone] for zone in problem.zone_ids]))
    _doubt_shared_ids(times)
    return times


def rows_of(times: TravelTimes, sites: Ints) -> TravelTimes:
    """The times from these sites, in this order."""
    lengths = np.diff(times.start)[sites]
    start = np.append(0, np.cumsum(lengths))
    pairs = np.arange(start[-1]) + np.repeat(times.start[sites] - start[:-1], lengths)
    return TravelTimes(
        zone_count=times.zone_count,
        start=start,
        zone=times.zone[pairs],
        minutes=times.minutes[pairs],
        cutoff_minutes=times.cutoff_minutes[sites],
        sd_minutes=None if times.sd_minutes is None else times.sd_minutes[pairs],
    )


def _doubt_shared_ids(times: TravelTimes) -> None:
    # Two layers that are both numbered from 1 share ids too, without being the same places.
    origin = times.pair_sites()
    own = np.where(np.isfinite(times.cutoff_minutes), np.inf, 0.0)
    own[origin[origin == times.zone]] = times.minutes[origin == times.zone]
    nearer = np.bincount(origin, times.minutes < own[origin], times.site_count)
    if np.mean(nearer > np.diff(times.start) / 2) > 0.25:
        warn(
            "zone_times_from_sites",
            "Times between zones were taken from the sites with the same ids, but many of those "
            "sites lie far from their zones. If they are other places, set demand_matrix under "
            "[travel], or in Python build the problem with zone_times.",
        )


def travel_factors(problem: Problem, rank: int | None = None) -> Floats:
    """Per zone: the busy minutes for each minute from the station, of all calls or of one class."""
    own = problem.job.travel_factor
    if rank is not None:
        return np.full(problem.zone_count, own[rank])
    return own[0] + (own - own[0]) @ problem.zone_class_share


def local_load(
    problem: Problem,
    zone_times: TravelTimes,
    on_time_probability: float | None,
    rank: int | None = None,
) -> Floats:
    """Erlangs from the zones within the standard of each zone, itself always among them.

    With a `rank`, only from the calls of that class.
    """
    rate, own = problem.zone_calls_per_hour / 60, problem.zone_busy_minutes
    if rank is not None:
        rate, own = rate * problem.zone_class_share[rank], problem.class_busy_minutes[rank]
    call_class = None if rank is None else problem.classes[rank]
    near = problem._in_class_reach(call_class, on_time_probability, zone_times)
    origin = zone_times.pair_sites()
    near &= origin != zone_times.zone
    # The vehicles are not placed yet, so their journeys are counted from the zone itself.
    zone = zone_times.zone[near]
    busy = own[zone] + travel_factors(problem, rank)[zone] * zone_times.minutes[near]
    others = np.bincount(origin[near], rate[zone] * busy, problem.zone_count)
    return others + rate * own


def region_busy_fraction(problem: Problem, vehicles: int) -> float:
    """The whole region's load over its fleet."""
    service, times = problem.service, problem.times
    busy = problem.zone_busy_minutes
    if (factor := travel_factors(problem)).any():
        # Before siting, a journey is the mean of those in reach, or else the standard.
        near = problem.in_reach()
        sites = np.bincount(times.zone[near], minlength=problem.zone_count)
        minutes = np.bincount(times.zone[near], times.minutes[near], problem.zone_count)
        journey = np.where(sites > 0, minutes / np.maximum(sites, 1), service.standard_minutes)
        busy = busy + factor * journey
    return float((problem.zone_calls_per_hour * busy).sum()) / 60 / vehicles


def vehicles_needed(
    load: Floats, reliability: float, formula: Literal["erlang", "binomial"]
) -> Ints:
    """The fewest vehicles that share `load` and leave one free with this reliability."""
    if formula == "erlang":
        return np.asarray(queueing.fewest_servers(load=load, loss=1 - reliability))
    needed = np.floor(load).astype(np.int64) + 1
    while (short := (load / needed) ** needed > (1 - reliability) * (1 + _ROUNDING)).any():
        needed += short
    return needed


def vehicles_needed_at(busy_fraction: float, reliability: float) -> int:
    """The same, where each vehicle is busy this share of the time, whatever their number."""
    if not busy_fraction:
        return 1
    return max(1, int(np.ceil(np.log1p(-reliability) / np.log(busy_fraction) - _ROUNDING)))
