"""One draw of the travel times, and the work that is done on it.

A draw follows from the seed and its own number alone, so any worker makes the same one.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InfeasibleError
from emsgeo.core.notices import collect_warnings, note
from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.drawable import DrawableModel
from emsgeo.models.bases.neighbourhoods import rows_of
from emsgeo.travel.model import TravelModel
from emsgeo.travel.times import TravelTimes

# A pair with a smaller chance of being in time is never drawn.
LEAST_CHANCE = 1e-4

SOLVED, FRESH = 0, 1  # the two streams of draws


@dataclass(frozen=True, eq=False)
class SolvedDraw:
    """A draw's own best plan; no counts where it has no feasible one."""

    counts: Ints | None
    proven: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws:
    """All that a worker needs."""

    problem: Problem
    model: DrawableModel
    correlation: float
    seed: int

    @classmethod
    def of(cls, problem: Problem, model: DrawableModel, correlation: float, seed: int) -> Self:
        travel = problem.travel
        classes = problem.classes if model.uses_classes else ()
        if any(own.spread_quantiles for own in classes):
            note(
                "unused_class_spread",
                "Monte Carlo draws each journey once for all classes, with the spread of [travel]. "
                "The classes' own spread_quantiles play no part in the draws.",
            )
            plain = tuple(own.changed(spread_quantiles=()) for own in classes)
            problem = replace(problem, classes=plain)
        standard = max(need.standard_minutes for need in model._needs(problem))

        def worth_drawing(times: TravelTimes) -> TravelTimes:
            times.require_reach(travel.reach_minutes(standard, LEAST_CHANCE), "Monte Carlo")
            kept = travel.probability(times.minutes, standard, times.sd_minutes) >= LEAST_CHANCE
            kept |= times.minutes <= model.reach_minutes(travel, standard)
            return TravelTimes(
                zone_count=times.zone_count,
                start=np.append(0, np.cumsum(kept))[times.start],
                zone=times.zone[kept],
                minutes=times.minutes[kept],
                cutoff_minutes=np.full(times.site_count, np.inf),
                sd_minutes=None if times.sd_minutes is None else times.sd_minutes[kept],
            )

        between = problem.zone_times if model.needs_zone_times else None
        # Where the zones are sites too, one journey must not get two different times.
        between = None if between is None or _are_site_times(problem, between) else between
        zone_times = None if between is None else worth_drawing(between)
        lean = replace(problem, times=worth_drawing(problem.times), zone_times=zone_times)
        return cls(problem=lean, model=model, correlation=correlation, seed=seed)

    def drawn(self, stream: int, number: int) -> Problem:
        """The problem in which every journey takes its drawn time for certain."""
        problem, travel = self.problem, self.problem.travel
        random = np.random.default_rng([self.seed, stream, number])
        shared_travel, shared_delay = random.standard_normal(2)

        def shares(shared: float, count: int) -> Floats:
            own = np.sqrt(1 - self.correlation) * random.standard_normal(count)
            return special.ndtr(np.sqrt(self.correlation) * shared + own)

        usual = float(travel.delay().mean)

        def draw(
            times: TravelTimes, turnouts: Iterable[tuple[int, TravelModel]] = ()
        ) -> TravelTimes:
            durations = travel.durations(times.minutes, times.sd_minutes)
            minutes = durations.quantile(shares(shared_travel, len(times.minutes)))
            if travel.delay_sd_minutes or travel.delays:
                luck = shares(shared_delay, len(minutes))
                delay = travel.delay().quantile(luck)
                for site, own in turnouts:
                    delay[times.row(site)] = own.delay().quantile(luck[times.row(site)])
                minutes = np.maximum(minutes + delay - usual, 0.0)
            return replace(times, minutes=minutes, sd_minutes=None)

        return replace(
            problem,
            times=draw(problem.times, problem.own_turnouts(travel)),
            zone_times=None if problem.zone_times is None else draw(problem.zone_times),
            travel=TravelModel(distribution="fixed", delay_minutes=usual),
        )


def solve_draw(draws: Draws, number: int) -> SolvedDraw:
    problem = draws.drawn(SOLVED, number)
    # Among equal plans a solver leans to the first sites, which would collect hits for no merit.
    order = np.random.default_rng([draws.seed, 2, number]).permutation(problem.site_count)
    try:
        # Warnings about one drawn world would be false of the real one.
        with collect_warnings():
            plan = draws.model._plan_of_draw(_with_sites_in(problem, order))
    except InfeasibleError:
        return SolvedDraw(None)
    return SolvedDraw(plan.layout.counts[:, np.argsort(order)], plan.status == "optimal")


def _are_site_times(problem: Problem, between: TravelTimes) -> bool:
    if not set(problem.zone_ids) <= set(problem.site_ids):
        return False
    own = rows_of(problem.times, problem.site_positions(problem.zone_ids))
    return np.array_equal(own.zone, between.zone) and np.array_equal(own.minutes, between.minutes)


def _with_sites_in(problem: Problem, order: Ints) -> Problem:
    today = problem.today
    by_site = ("required", "site_cost", "site_capacity", "site_room")
    given = [name for name in by_site if getattr(problem, name) is not None]
    moved: dict[str, Any] = {name: np.asarray(getattr(problem, name))[order] for name in given}
    return replace(
        problem,
        site_ids=tuple(problem.site_ids[site] for site in order),
        times=rows_of(problem.times, order),
        today=None if today is None else Layout(today.types, today.counts[:, order]),
        **moved,
    )
