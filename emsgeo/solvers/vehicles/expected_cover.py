"""Expected coverage when every vehicle is busy with the same chance, and its exact search.

A zone's sites are ranked by their chance P of arriving in time, and the first free vehicle goes.
With n(l) vehicles at the first l sites, the zone's coverage is Σ (P(l) − P(l+1)) (1 − q^n(l)).
That is concave in the vehicles, so tangent planes bound it from above, and a small program over
such planes replaces the textbook's variable for every zone, site and rank.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.domain.plan import OPTIMALITY_GAP
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.found import Found
from emsgeo.solvers.mip.program import Program
from emsgeo.solvers.vehicles.placement import Placement
from emsgeo.solvers.vehicles.placement_search import search
from emsgeo.travel.times import TravelTimes

# Branching pays on a small problem, or where the relaxation leaves it little to do.
_FEW_PAIRS = 1500
_MANY_PAIRS = 200_000
_NARROW_GAP = 0.003
_MOST_GROUPS = 25
_MOST_RELAXED_ROUNDS = 60
_SCALE = 128  # of a plane's row, so that the solver's tolerance is far below ours
_SLACK = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class ExpectedCover:
    """Zones × ranks; a zone with fewer sites is padded with steps of 0."""

    site: Ints
    step: Floats  # P at this rank less P at the next
    weight: Floats
    busy: float
    site_count: int

    @classmethod
    def of(cls, times: TravelTimes, chance: Floats, weight: Floats, busy: float) -> Self:
        pairs = np.flatnonzero(chance > 0)
        pairs = pairs[np.lexsort((-chance[pairs], times.zone[pairs]))]
        zone = times.zone[pairs]
        rank = np.arange(len(pairs)) - np.searchsorted(zone, zone)
        shape = (times.zone_count, rank.max(initial=0) + 1)
        site, ranked = np.zeros(shape, dtype=np.intp), np.zeros(shape)
        site[zone, rank], ranked[zone, rank] = times.pair_sites()[pairs], chance[pairs]
        step = -np.diff(ranked, axis=1, append=0.0)
        return cls(site=site, step=step, weight=weight, busy=busy, site_count=times.site_count)

    @property
    def zone_count(self) -> int:
        return len(self.weight)

    @property
    def work(self) -> int:
        return 20 * self.step.size

    def value(self, counts: Ints) -> float:
        return float((self.weight * self.zone_coverage(counts)).sum())

    def zone_coverage(self, counts: Ints) -> Floats:
        return (self.step * (1 - self._all_busy(self._ahead(counts)))).sum(axis=1)

    def unmet(self, counts: Ints) -> Bools:
        return np.zeros(self.zone_count, dtype=bool)

    def look(
        self, counts: Ints, emphasis: Floats, patience: float | None = None
    ) -> tuple[float, Floats]:
        weight = self.weight * emphasis
        missed = _from_each_rank_on(self.step * self._all_busy(self._ahead(counts)))
        score = (weight * (self.step.sum(axis=1) - missed[:, 0])).sum()
        missed *= (1 - self.busy) * weight[:, None]
        gains: np.ndarray = np.bincount(self.site.ravel(), missed.ravel(), self.site_count)
        return float(score), gains[None]

    def planes(
        self, point: np.ndarray, around: np.ndarray, group: Ints, share: Floats
    ) -> tuple[Floats, Floats]:
        """For each group of zones, the height and slopes of a plane over its mean coverage.

        A point has a row of vehicles, and may have a second of how far each site is open. The
        plane follows the tangents at `around`, and lies as low at `point` as they allow.
        """
        whole = np.floor(self._ahead(around) + _SLACK).astype(np.intp)
        step, all_busy = self.step * share[:, None], self._all_busy(whole)
        slope = (1 - self.busy) * all_busy
        base = 1 - all_busy - slope * whole
        rises = [_from_each_rank_on(step * slope)]
        if len(point) > 1:
            # One open site can at most lift a tangent to full coverage. Where a relaxation puts
            # many vehicles on a barely open site, that is the lower estimate for the first ranks.
            rises.append(_from_each_rank_on(step * (1 - base)))
            switch = self._first_rank_with(whole, point[0] / np.maximum(point[1], _SLACK))
            later = [np.take_along_axis(np.pad(r, ((0, 0), (0, 1))), switch, 1) for r in rises]
            rises = [later[0], rises[1] - later[1]]
        height: np.ndarray = np.bincount(group, (step * base).sum(axis=1))
        cell, size = (group[:, None] * self.site_count + self.site).ravel(), len(height)
        slopes = [np.bincount(cell, rise.ravel(), size * self.site_count) for rise in rises]
        return height, np.hstack([part.reshape(size, -1) for part in slopes])

    def _first_rank_with(self, whole: Ints, crowding: Floats) -> Ints:
        """For each pair, the rank from which its vehicles estimate lower than its opening."""
        zones, levels = np.arange(self.zone_count)[:, None], int(whole.max()) + 2
        tally = np.bincount((zones * levels + whole + 1).ravel(), minlength=len(zones) * levels)
        ranks_under = tally.reshape(-1, levels).cumsum(axis=1)
        level = np.ceil(crowding - 1 / (1 - self.busy) - 1e-6).clip(0, levels - 1).astype(np.intp)
        return np.maximum(ranks_under[zones, level[self.site]], np.arange(whole.shape[1]))

    def _ahead(self, counts: np.ndarray) -> np.ndarray:
        return counts[0][self.site].cumsum(axis=1)

    def _all_busy(self, vehicles: Ints) -> Floats:
        return (self.busy ** np.arange(vehicles[:, -1].max() + 1))[vehicles]


def _from_each_rank_on(values: Floats) -> Floats:
    sums = np.empty_like(values)
    np.cumsum(values[:, ::-1], axis=1, out=sums[:, ::-1])
    return sums


class _Planes:
    """The planes found so far, and the program over them."""

    def __init__(self, cover: ExpectedCover, placement: Placement) -> None:
        self.cover, self.placement = cover, placement
        self.group = _groups(cover, placement)
        self.weight = np.bincount(self.group, cover.weight)
        self.share = cover.weight / np.where(self.weight > 0, self.weight, 1.0)[self.group]
        self.most: np.ndarray = np.bincount(self.group, self.share * cover.step.sum(axis=1))
        self.owner = np.zeros(0, dtype=np.intp)
        self.height = np.zeros(0)
        self.slopes = np.zeros((0, cover.site_count * (1 + placement.limits_stations)))

    def point_of(self, counts: Ints) -> Ints:
        return np.vstack([counts, counts > 0]) if self.placement.limits_stations else counts

    def add(self, point: np.ndarray) -> bool:
        """Add the planes that lower the estimate at `point`. False if none does."""
        known = len(self.owner)
        partly_open = not np.isin(point[1:], (0, 1)).all()
        arounds = [point, point[1:], point.mean(axis=0)[None]] if partly_open else [point]
        for around in arounds:
            height, slopes = self.cover.planes(point, around, self.group, self.share)
            new = np.flatnonzero(height + slopes @ point.ravel() < self._estimate(point) - _SLACK)
            self.owner = np.append(self.owner, new)
            self.height = np.append(self.height, height[new])
            self.slopes = np.vstack([self.slopes, slopes[new]])
        return len(self.owner) > known

    def forget_far_from(self, point: Floats) -> None:
        above = self.height + self.slopes @ point.ravel() - self._estimate(point)[self.owner]
        near = above < 0.003
        self.owner, self.height = self.owner[near], self.height[near]
        self.slopes = self.slopes[near]

    def solve(self, effort: Effort, best: Ints | None, *, relaxed: bool) -> Found[Floats]:
        """The program's best point, and its bound."""
        program = Program(maximise=True)
        variables = self.placement.add_to(program)
        covered = program.add_variables(len(self.most), upper=self.most, objective=self.weight)
        # A slope too small for the solver becomes height, so that the plane still bounds.
        tiny = self.slopes < 1e-9
        vehicles = sum(self.placement.fleet or ())
        height = self.height + 2 * vehicles * (self.slopes * tiny).max(axis=1, initial=0.0)
        columns = variables.vehicles
        if variables.is_open is not None:
            columns = np.vstack([columns, variables.is_open])
        rows, places = np.nonzero(~tiny)
        program.add_constraints(
            len(self.owner),
            (np.arange(len(self.owner)), covered[self.owner], _SCALE),
            (rows, columns.ravel()[places], -_SCALE * self.slopes[rows, places]),
            upper=_SCALE * height,
        )
        if self.placement.floor is not None:
            self.placement.floor.add_to(program, np.arange(len(self.group)), covered[self.group])
        start = None
        if best is not None and not relaxed:
            start = [*variables.start(best), (covered, self._estimate(self.point_of(best)))]
        outcome = effort.solve(program, start=start, relaxed=relaxed)
        return outcome if outcome.best is None else replace(outcome, best=outcome.best[columns])

    def _estimate(self, point: np.ndarray) -> Floats:
        estimate = self.most.copy()
        np.minimum.at(estimate, self.owner, self.height + self.slopes @ point.ravel())
        return estimate


def _groups(cover: ExpectedCover, placement: Placement) -> Ints:
    """Zones that share planes: neighbours, and never from two districts under a floor."""
    if cover.zone_count <= _MOST_GROUPS:
        return np.arange(cover.zone_count)
    first = cover.site[:, 0]
    busiest = np.argsort(-np.bincount(first, minlength=cover.site_count), kind="stable")
    leads = np.isin(cover.site, busiest[:_MOST_GROUPS])
    leader = cover.site[np.arange(cover.zone_count), leads.argmax(axis=1)]
    district = 0 if placement.floor is None else placement.floor.district
    return np.unique(leader + cover.site_count * district, return_inverse=True)[1]


def most_expected_cover(cover: ExpectedCover, placement: Placement, effort: Effort) -> Found[Ints]:
    """The placement with the greatest expected coverage, and an upper bound."""
    rounds = 150 if placement.limits_stations or placement.floor else 3
    best = search(cover, placement, effort.deadline.part(0.4), seed=effort.seed, rounds=rounds)
    proof = _Proof(cover, placement, best)
    gaps: list[float] = []
    while len(gaps) < _MOST_RELAXED_ROUNDS and proof.tighten(effort, relaxed=True):
        gaps.append(proof.bound - proof.value)
        if len(gaps) > 8 and gaps[-1] > 0.93 * gaps[-4]:
            break
    narrow = proof.bound <= proof.value * (1 + _NARROW_GAP)
    affordable = cover.step.size <= (_MANY_PAIRS if narrow else _FEW_PAIRS)
    affordable |= proof.best is None
    exact = effort.method == "exact" or (effort.method == "auto" and affordable)
    while exact and proof.tighten(effort, relaxed=False):
        pass
    return Found(proof.best, proof.bound, infeasible=proof.infeasible, exact=exact)


class _Proof:
    """The best placement so far, and a bound that comes down as planes are added."""

    def __init__(self, cover: ExpectedCover, placement: Placement, best: Ints | None) -> None:
        self.cover, self.placement = cover, placement
        self.best, self.infeasible = best, False
        self.value = -np.inf if best is None else cover.value(best)
        self.bound = _first_bound(cover, placement, best)
        self.planes = _Planes(cover, placement)
        empty = np.zeros(placement.shape, dtype=np.int64)
        self.centre: np.ndarray = self.planes.point_of(empty if best is None else best)
        self.planes.add(self.centre)

    def tighten(self, effort: Effort, *, relaxed: bool) -> bool:
        """Solve the program over the planes, and add more. False once that teaches nothing."""
        cover, planes = self.cover, self.planes
        if self.infeasible or self.bound <= self.value * (1 + OPTIMALITY_GAP / 2):
            return False
        if self.best is not None and not relaxed:
            planes.add(planes.point_of(self.best))
        found = planes.solve(effort, self.best, relaxed=relaxed)
        point, bound, self.infeasible = found.best, found.bound, found.infeasible
        if point is None:
            return False
        fell, self.bound = bound < self.bound * (1 - 1e-6), min(self.bound, bound)
        counts = np.rint(point[:1]).astype(np.int64)
        whole = np.abs(point[0] - counts).max() < 1e-6
        if whole and _allowed(cover, self.placement, counts) and cover.value(counts) > self.value:
            self.best, self.value = counts, cover.value(counts)
        if relaxed and fell:
            planes.forget_far_from(point)
        learnt = planes.add(point)
        if relaxed:
            # Planes taken on the way to the program's point settle it sooner than its own alone.
            self.centre = (self.centre + point) / 2
            planes.add(self.centre)
        return learnt


def _first_bound(cover: ExpectedCover, placement: Placement, counts: Ints | None) -> float:
    """A bound that needs no solver: no vehicle adds more than the best one would add now."""
    vehicles = sum(placement.fleet or ())
    ceiling = float(cover.weight @ cover.step.sum(axis=1)) * (1 - cover.busy**vehicles)
    if counts is None:
        return ceiling
    score, gains = cover.look(counts, np.ones(cover.zone_count))
    return min(ceiling, score + vehicles * gains.max())


def _allowed(cover: ExpectedCover, placement: Placement, counts: Ints) -> bool:
    floor = placement.floor
    under = floor is not None and floor.missing(cover.zone_coverage(counts)).any()
    return not under and not placement.shortfall(counts)
