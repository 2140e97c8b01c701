"""Who may answer which call, in what order, and how long each journey takes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InputError, suggestion, warn
from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.roster import Pool, Roster
from emsgeo.queueing.hypercube.reach import distinct_rows
from emsgeo.simulation.workload import Workload
from emsgeo.travel.times import TravelTimes

# A vehicle that is there for less of the time than this counts as never there.
_LEAST_SHARE = 0.001


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dispatch:
    """A *pool* is one station's vehicles of one type. A *line* is the calls of one class that
    the same pools may answer; they wait in one queue."""

    stations: Ints  # positions among the sites
    posts: Ints  # the stations, then the other sites at which a vehicle may wait
    pool_station: Ints  # positions in `stations`
    pool_names: tuple[Pool, ...]
    pool_vehicles: Ints
    roster: Roster | None  # fitted to the layout
    available_share: Floats  # classes × pools
    line: Ints  # classes × zones
    line_class: Ints
    eligible: Bools  # lines × pools
    # Zones × posts.
    typical_minutes: Floats
    sd_minutes: Floats | None

    @classmethod
    def of(cls, plan: Plan, workload: Workload) -> Self:
        problem, layout = plan.problem, plan.layout
        check_layout(problem, layout)
        stations, times = layout.stations, problem.times
        posts = np.append(stations, np.setdiff1d(further_posts(workload), stations))
        if not plan.users_travel:
            times.require_reach(np.inf, "the simulation", sites=posts)
        allowed = allowed_types(problem, layout)
        # At one station the least versatile type goes first, which keeps the others free.
        types = np.argsort(allowed.sum(axis=0), kind="stable")
        pool_station, rank = np.nonzero(layout.counts[types][:, stations].T)
        pool_type, pool_site = types[rank], stations[pool_station]
        names = tuple(
            (problem.site_ids[site], layout.types[kind])
            for site, kind in zip(pool_site, pool_type, strict=True)
        )
        share = allowed[:, pool_type] * _available_share(workload, names)
        minutes = by_post(times, times.minutes, posts, np.inf)
        pattern: Ints
        if plan.users_travel:
            centre = plan.assignment if plan.class_assignment is None else plan.class_assignment
            centres, pattern = np.unique(centre, return_inverse=True)
            reach, pattern = centres[:, None] == pool_site, pattern.reshape(centre.shape)
        else:
            reach, pattern = distinct_rows(np.isfinite(minutes)[:, pool_station])
        classes = np.arange(len(allowed))
        return cls(
            stations=stations,
            posts=posts,
            pool_station=pool_station,
            pool_names=names,
            pool_vehicles=layout.counts[pool_type, pool_site].astype(np.int64),
            roster=_roster(workload, layout),
            available_share=share,
            line=classes[:, None] * len(reach) + pattern,
            line_class=classes.repeat(len(reach)),
            eligible=np.concatenate([reach & (own >= _LEAST_SHARE) for own in share]),
            typical_minutes=minutes,
            sd_minutes=None
            if times.sd_minutes is None
            else by_post(times, times.sd_minutes, posts),
        )

    @cached_property
    def on_duty(self) -> Floats:
        """Pools × the week's hours: the mean number of vehicles."""
        if self.roster is None:
            return np.outer(self.pool_vehicles, np.ones(HOURS_PER_WEEK))
        return np.array([self.roster.on_duty_by_hour(pool) for pool in self.pool_names])

    @cached_property
    def vehicle_pool(self) -> Ints:
        """Each vehicle's pool, and last -1 for no vehicle."""
        return np.append(np.arange(len(self.pool_vehicles)).repeat(self.pool_vehicles), -1)


def by_post(times: TravelTimes, values: Floats, posts: Ints, fill: float = 0.0) -> Floats:
    return np.ascontiguousarray(times.dense(values, fill=fill, sites=posts).T, float)


def further_posts(workload: Workload) -> Ints:
    """The sites at which vehicles may wait, whatever the layout."""
    named = workload.settings.posts if workload.settings.move_up == "coverage" else ()
    return workload.problem.site_positions(workload.posting.site_ids if workload.posting else named)


def _roster(workload: Workload, layout: Layout) -> Roster | None:
    site_ids = workload.problem.site_ids
    if workload.roster is None:
        breaks = workload.settings.break_minutes > 0
        return Roster.round_the_clock(layout, site_ids) if breaks else None
    fitted = workload.roster.fitted_to(layout, site_ids)
    if fitted is not workload.roster:
        warn(
            "The roster was made for other vehicles than these. Those that move keep their hours, "
            "and further ones run all week."
        )
    return fitted


def _available_share(workload: Workload, pools: tuple[Pool, ...]) -> Floats:
    classes = workload.class_names
    share, answers = np.ones((2, len(classes), len(pools)))
    types = {kind for _, kind in pools}
    for own in workload.settings.availability:
        if unknown := [kind for kind in own.types if kind not in types]:
            warn(f'simulation.availability names the type "{unknown[0]}", and no vehicle has it.')
        chosen = np.array(
            [
                site in (own.sites or [site]) and kind in (own.types or [kind])
                for site, kind in pools
            ]
        )
        if own.reserved_for:
            answers[:, chosen] = np.isin(classes, own.reserved_for)[:, None]
        if own.share is not None:
            share[np.ix_(np.isin(classes, own.classes or classes), chosen)] = own.share
    return share * answers


def check_layout(problem: Problem, layout: Layout) -> None:
    if layout.counts.shape != (len(layout.types), problem.site_count):
        raise InputError(f"The layout needs a count for each of the {problem.site_count} sites.")
    if (layout.counts < 0).any() or not layout.counts.any():
        raise InputError("The layout needs at least one vehicle, and no negative count.")


def allowed_types(problem: Problem, layout: Layout) -> Bools:
    """Classes × vehicle types: which may answer which."""
    allowed = np.ones((max(len(problem.classes), 1), len(layout.types)), dtype=bool)
    for row, call_class in zip(allowed, problem.classes, strict=False):
        if layout.typed and call_class.vehicles:
            row[:] = [name in call_class.vehicles for name in layout.types]
            if not row.any():
                wanted = call_class.vehicles[0]
                raise InputError(
                    f'Class "{call_class.name}" needs vehicles of type "{wanted}", but the fleet '
                    f"has no such type. {suggestion(wanted, layout.types)}"
                )
    return allowed
