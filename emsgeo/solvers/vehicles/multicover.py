"""Covering where a zone counts only once it has a set number of vehicles in reach."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.found import Found
from emsgeo.solvers.mip.program import Program, Setting
from emsgeo.solvers.vehicles.cover_annealing import annealed
from emsgeo.solvers.vehicles.cover_rows import CoverRows
from emsgeo.solvers.vehicles.diagram_bound import diagram_bound
from emsgeo.solvers.vehicles.placement import Placement, Variables
from emsgeo.solvers.vehicles.placement_search import search, tidy
from emsgeo.travel.times import TravelTimes

# Beyond this many distinct zones to choose among, branching seldom ends within a minute.
_MOST_CHOICES_FOR_EXACT = 1000
_ROUNDS, _ROUNDS_BEFORE_ANNEALING = 1500, 50
_WORK_OF_AN_ARC, _MOST_ARCS, _MOST_ARCS_A_PAIR = 1100, 4e7, 400
_PRICING_WORK = 2e8  # in pairs read; it may run after the time limit, so it is kept short


def reach_matrix(times: TravelTimes, in_reach: Bools) -> sparse.csr_array:
    """Sites × zones, with 1 for the pairs of `times` that are in reach."""
    start = np.append(0, np.cumsum(in_reach))[times.start]
    parts = (np.ones(start[-1]), times.zone[in_reach], start)
    return sparse.csr_array(parts, shape=(times.site_count, times.zone_count))


@dataclass(frozen=True, eq=False, kw_only=True)
class Tier:
    """One way in which zones can be covered, such as for one class of calls."""

    reach: sparse.csr_array  # sites × zones
    need: Ints  # per zone, at least 1
    weight: Floats  # per zone: what meeting the need is worth
    types: tuple[int, ...] = (0,)  # the vehicle types that count
    compulsory: bool = False
    coverage: Floats | float = 1.0  # its part in a zone's coverage, for the district floor

    @cached_property
    def by_zone(self) -> sparse.csr_array:
        return self.reach.T.tocsr()

    def in_reach(self, counts: Ints) -> Floats:
        return self.by_zone @ counts[list(self.types)].sum(axis=0, dtype=float)

    def met(self, counts: Ints) -> Bools:
        return self.in_reach(counts) >= self.need


@dataclass(frozen=True, eq=False)
class Cover:
    """The weight whose need is met, over all tiers."""

    tiers: tuple[Tier, ...]
    # Among equal plans, a search prefers the one with more vehicles near more people.
    spare_credit: float = 1e-7

    @property
    def zone_count(self) -> int:
        return len(self.tiers[0].need)

    @property
    def work(self) -> int:
        return sum(tier.reach.nnz + 20 * self.zone_count for tier in self.tiers)

    @cached_property
    def total(self) -> float:
        return float(sum(tier.weight.sum() for tier in self.tiers))

    def value(self, counts: Ints) -> float:
        return float(sum(tier.weight[tier.met(counts)].sum() for tier in self.tiers))

    def zone_coverage(self, counts: Ints) -> Floats:
        return np.sum([tier.coverage * tier.met(counts) for tier in self.tiers], axis=0)

    def unmet(self, counts: Ints) -> Bools:
        unmet = np.zeros(self.zone_count, dtype=bool)
        for tier in self.tiers:
            if tier.compulsory:
                unmet |= ~tier.met(counts)
        return unmet

    def look(
        self, counts: Ints, emphasis: Floats, patience: float | None = None
    ) -> tuple[float, Floats]:
        score, gains = 0.0, np.zeros(counts.shape)
        for tier in self.tiers:
            have, weight = tier.in_reach(counts), tier.weight
            if tier.compulsory:
                weight = np.full_like(have, 4 * (self.total / self.zone_count or 1.0))
                now, then = np.minimum(have, tier.need), np.minimum(have + 1, tier.need)
            elif patience:
                now, then = (np.minimum(n / tier.need, 1) ** patience for n in (have, have + 1))
            else:
                now, then = 1.0 * (have >= tier.need), 1.0 * (have + 1 >= tier.need)
            spare = self.spare_credit * tier.weight * np.exp2(-have - 1)
            score += (emphasis * weight * now - 2 * spare).sum()
            gains[list(tier.types)] += tier.reach @ (emphasis * weight * (then - now) + spare)
        return float(score), gains

    def within_means(self, placement: Placement) -> "Cover":
        """The same, with no weight on needs that no placement can meet."""
        tiers = []
        for tier in self.tiers:
            most = tier.by_zone @ placement.room
            if placement.fleet is not None:
                most = np.minimum(most, sum(placement.fleet[kind] for kind in tier.types))
            tiers.append(replace(tier, weight=np.where(most >= tier.need, tier.weight, 0.0)))
        return replace(self, tiers=tuple(tiers))


class _CoverProgram:
    """The integer program. Zones with the same sites in reach and the same need share a row."""

    def __init__(self, cover: Cover, placement: Placement) -> None:
        self.program = Program(maximise=True)
        self.variables: Variables = placement.add_to(self.program)
        self.choices: list[tuple[Tier, Ints, Ints]] = []  # a tier, its variables, a zone of each
        floor_terms = []
        for tier in cover.tiers:
            first, row_of = _distinct_zones(tier)
            rows, sites = tier.by_zone[first].nonzero()
            in_reach = (rows, self.variables.vehicles[list(tier.types)][:, sites], 1)
            met = self.program.add_variables(
                len(first),
                lower=tier.compulsory,
                # With a need of 1, whole vehicles make the variable whole by themselves.
                integer=bool(tier.need.max() > 1),
                objective=np.bincount(row_of, tier.weight),
            )
            if placement.fleet is not None:
                fleet = sum(placement.fleet[kind] for kind in tier.types)
                self.program.upper[met] = tier.need[first] <= fleet
            self.program.upper[met] *= (tier.by_zone @ placement.room >= tier.need)[first]
            needed = (np.arange(len(first)), met, -tier.need[first])
            self.program.add_constraints(len(first), in_reach, needed, lower=0)
            if self.variables.is_open is not None and placement.room.max() > 1:
                # Implied, but a relaxation would else crowd vehicles onto barely open sites.
                opened = (rows, self.variables.is_open[sites], 1)
                self.program.add_constraints(len(first), opened, (needed[0], met, -1), lower=0)
            self.choices.append((tier, met, first))
            floor_terms.append((met[row_of], np.broadcast_to(tier.coverage, cover.zone_count)))
        if placement.floor is not None:
            variables, parts = map(np.array, zip(*floor_terms, strict=True))
            placement.floor.add_to(self.program, np.arange(cover.zone_count), variables, parts)

    def start(self, counts: Ints | None) -> list[Setting] | None:
        if counts is None:
            return None
        met = [(variables, tier.met(counts)[zones]) for tier, variables, zones in self.choices]
        return [*self.variables.start(counts), *met]


def _distinct_zones(tier: Tier) -> tuple[Ints, Ints]:
    """One zone of each kind, and every zone's kind."""
    sites, start = tier.by_zone.indices, tier.by_zone.indptr
    kinds: dict[tuple[int, bytes], int] = {}
    kind_of = [
        kinds.setdefault((need, sites[start[zone] : start[zone + 1]].tobytes()), len(kinds))
        for zone, need in enumerate(tier.need.tolist())
    ]
    return np.unique(kind_of, return_index=True)[1], np.array(kind_of)


def cover_rows(cover: Cover, placement: Placement) -> CoverRows:
    """The rows that matter, over the places that have room."""
    parts = []
    for tier in cover.tiers:
        first, row_of = _distinct_zones(tier)
        types = [np.isin(range(placement.shape[0]), tier.types)]
        reach = sparse.kron(types, tier.by_zone[first] * (placement.room > 0), format="csr")
        compulsory = np.full(len(first), tier.compulsory)
        parts.append((reach, tier.need[first], np.bincount(row_of, tier.weight), compulsory))
    blocks, *columns = zip(*parts, strict=True)
    reach, (need, weight, compulsory) = sparse.vstack(blocks), map(np.concatenate, columns)
    reach = sparse.csr_array(reach)
    reach.eliminate_zeros()
    kept = ((weight > 0) | compulsory) & (np.diff(reach.indptr) > 0)
    return CoverRows(
        reach=reach[kept], need=need[kept], weight=weight[kept], compulsory=compulsory[kept]
    )


def _priced_bound(cover: Cover, placement: Placement, reached: float) -> float:
    """A Lagrangian bound that needs no solver, given a value that some placement has `reached`.

    Each zone offers a price for every vehicle in reach, and the vehicles go where they earn most.
    """
    if placement.fleet is None:
        return cover.total
    tiers, room = cover.tiers, placement.room
    prices = [tier.weight / tier.need / 2 for tier in tiers]
    best, pace = cover.total, 1.0
    rounds = int(np.clip(_PRICING_WORK / cover.work, 30, 600))
    for _ in range(rounds):
        earned = np.zeros(placement.shape)
        for tier, price in zip(tiers, prices, strict=True):
            earned[list(tier.types)] += tier.reach @ price
        counts = np.zeros(placement.shape, dtype=np.int64)
        for row, earns, vehicles in zip(counts, earned, placement.fleet, strict=True):
            order = np.argsort(-earns, kind="stable")
            row[order] = np.diff(np.minimum(np.cumsum(room[order]), vehicles), prepend=0)
        bound, slopes = float((earned * counts).sum()), []
        for tier, price in zip(tiers, prices, strict=True):
            profit = tier.weight - price * tier.need
            taken = (profit > 0) | tier.compulsory
            bound += profit[taken].sum()
            slope = tier.in_reach(counts) - tier.need * taken
            slopes.append(np.where(price > 0, slope, np.minimum(slope, 0)))
        best, pace = min(best, bound), pace * 0.05 ** (1 / rounds)
        size = sum((slope**2).sum() for slope in slopes)
        if not size or best <= reached:
            break
        step = pace * (bound - reached) / size
        prices = [np.maximum(p - step * slope, 0) for p, slope in zip(prices, slopes, strict=True)]
    return best


def most_cover(
    cover: Cover, placement: Placement, effort: Effort, known: Ints | None = None
) -> Found[Ints]:
    """The placement with the greatest value, and an upper bound. `known` meets every rule."""
    cover, deadline, method = cover.within_means(placement), effort.deadline, effort.method
    built = _CoverProgram(cover, placement)
    choices = sum(len(met) for tier, met, _ in built.choices if not tier.compulsory)
    large = choices > _MOST_CHOICES_FOR_EXACT
    exact = method == "exact" or (method == "auto" and not large)
    # A small program is solved sooner than a long search would end.
    rounds = choices // 10 if exact else min(_ROUNDS, 100 + 2 * choices)
    hard = placement.floor or not placement.rules.plain or any(t.compulsory for t in cover.tiers)
    rounds = _ROUNDS_BEFORE_ANNEALING if large and not hard else rounds
    until, enough, bound = deadline.part(0.5), cover.total * (1 - 1e-9), cover.total
    counts = search(
        cover, placement, until, seed=effort.seed, rounds=rounds, start=known, enough=enough
    )
    counts = known if counts is None else counts
    exact = exact or (counts is None and method == "auto")
    if counts is not None and cover.value(counts) < enough and (large or not exact):
        rows = cover_rows(cover, placement)
        cooled = annealed(
            rows, placement, counts, effort.work(0.4), effort.seed, deadline.part(0.6)
        )
        counts = tidy(cover, placement, [counts, *cooled], deadline)
        if cover.value(counts) < enough:
            arcs = min(
                effort.work(1) / _WORK_OF_AN_ARC, _MOST_ARCS, _MOST_ARCS_A_PAIR * rows.reach.nnz
            )
            bound = min(bound, diagram_bound(rows, placement, counts, arcs, deadline.part(0.9)))
    if counts is not None and cover.value(counts) >= enough:
        return Found(counts, cover.total, exact=exact)
    start = built.start(counts) if exact else None
    outcome = effort.solve(built.program, start=start, relaxed=not exact)
    if exact and outcome.best is not None:
        counts = tidy(cover, placement, [built.variables.counts(outcome.best)], deadline)
    bound = min(bound, outcome.bound)
    if counts is not None and not outcome.settled:
        bound = min(bound, _priced_bound(cover, placement, cover.value(counts)))
    return Found(counts, bound, infeasible=outcome.infeasible, exact=exact)


def fewest_vehicles(tier: Tier, placement: Placement, effort: Effort) -> Found[Ints]:
    """The smallest fleet that meets a compulsory tier, and a lower bound on its size."""
    cover = Cover((tier,), spare_credit=0.0)
    built = _CoverProgram(cover, placement)
    built.program.set_objective((built.variables.vehicles, 1.0), maximise=False)
    relaxation = effort.part(0.3).solve(built.program, relaxed=True)
    if relaxation.infeasible:
        return Found(None, math.inf, infeasible=True)
    bound = math.ceil(max(tier.need.max(), relaxation.bound) - 1e-6)
    exact, deadline, seed = effort.method != "heuristic", effort.deadline, effort.seed
    until, rounds = (deadline.part(0.4), len(tier.need) // 20) if exact else (deadline, 300)
    counts = search(cover, placement, until, seed=seed, rounds=rounds, enough=0.0)
    while counts is not None and counts.sum() > bound and not until.passed:
        fewer = counts.copy()
        fewer[0, np.where(counts[0] > 0, tier.reach.sum(axis=1), np.inf).argmin()] -= 1
        smaller = replace(placement, fleet=(int(fewer.sum()),))
        found = search(cover, smaller, until, seed=seed, rounds=rounds, start=fewer, enough=0.0)
        if found is None:
            break
        counts = found
    if exact and (counts is None or counts.sum() > bound):
        outcome = effort.solve(built.program, start=built.start(counts))
        if outcome.infeasible:
            return Found(None, math.inf, infeasible=True)
        if outcome.best is not None:
            counts = built.variables.counts(outcome.best)
        bound = math.ceil(max(bound, outcome.bound) - 1e-6)
    return Found(counts, bound, exact=exact)
