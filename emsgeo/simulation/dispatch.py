"""Who may answer which call, in what order, and how long each journey takes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InputError, suggestion
from emsgeo.core.notices import warn
from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.layout import Layout
from emsgeo.domain.posting import PostingTable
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
    posting: PostingTable | None
    moves_up: bool
    fixed_centres: bool
    available_share: Floats  # classes × pools
    line: Ints  # classes × zones
    line_class: Ints
    eligible: Bools  # lines × pools
    # Zones × posts.
    typical_minutes: Floats
    sd_minutes: Floats | None

    @classmethod
    def of(cls, deployment: Deployment, workload: Workload) -> Self:
        problem, settings = workload.problem, workload.settings
        layout, centre = deployment.layout(problem.site_ids), deployment.centres_on(problem)
        stations, times = layout.stations, problem.times
        posting, covers = deployment.posting or workload.posting, settings.move_up == "coverage"
        further = posting.site_ids if posting else settings.posts if covers else ()
        posts = np.append(stations, np.setdiff1d(problem.site_positions(further), stations))
        if centre is None:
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
        if centre is not None:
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
            roster=_roster(deployment.roster, workload, layout),
            posting=posting,
            moves_up=covers or posting is not None,
            fixed_centres=centre is not None,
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


def _roster(roster: Roster | None, workload: Workload, layout: Layout) -> Roster | None:
    """A deployment's own shifts, or else today's, which follow the stations that move."""
    problem = workload.problem
    if roster is None and (roster := problem.roster) and problem.moved_from:
        roster = replace(roster, moves=tuple((was, at) for at, was in problem.moved_from.items()))
    if roster is None:
        breaks = workload.settings.break_minutes > 0
        return Roster.round_the_clock(layout, problem.site_ids) if breaks else None
    fitted = roster.fitted_to(layout, problem.site_ids)
    if fitted is not roster:
        warn(
            "roster_refitted",
            "The roster was made for other vehicles than these. Those that move keep their hours, "
            "and further ones run all week.",
        )
    return fitted


def _available_share(workload: Workload, pools: tuple[Pool, ...]) -> Floats:
    classes = workload.class_names
    share, answers = np.ones((2, len(classes), len(pools)))
    types = {kind for _, kind in pools}
    for own in workload.settings.availability:
        if unknown := [kind for kind in own.types if kind not in types]:
            warn(
                "availability_type_unknown",
                f'simulation.availability names the type "{unknown[0]}", and no vehicle has it.',
            )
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
