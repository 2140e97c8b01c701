"""The Lagrangian relaxation of a layout problem in which some sites are already decided."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.solvers.rules import TOLERANCE, SiteRules
from emsgeo.solvers.siting.pairs import RankedPairs


class Multipliers(NamedTuple):
    """Where the search for a tight bound stands. Any values give a true bound."""

    level: Floats  # per zone
    price: Floats  # per row of the rules
    usage: Floats  # per site, from 0 to 1: nearly the relaxed solution


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Relaxation:
    """The free sites, and the zones that one of them could still improve, numbered afresh."""

    sites: Ints  # their positions in the whole problem
    zones: Ints
    opened: Ints  # sites decided open, as positions in the whole problem
    start: Ints
    site: Ints
    value: Floats
    weight: Floats
    floor: Floats  # per zone: its value from the opened sites
    settled: float  # the worth of the other zones
    fewest: int  # of the free sites
    most: int
    rows: Floats
    limits: Floats
    multipliers: Multipliers

    @classmethod
    def of(cls, pairs: RankedPairs, rules: SiteRules, level: Floats, usage: Floats) -> Self:
        whole = cls(
            sites=np.arange(pairs.site_count),
            zones=np.arange(pairs.zone_count),
            opened=np.zeros(0, dtype=np.int64),
            start=pairs.start,
            site=pairs.site,
            value=pairs.value,
            weight=pairs.weight,
            floor=np.full(pairs.zone_count, pairs.unserved),
            settled=0.0,
            fewest=rules.fewest,
            most=rules.most,
            rows=rules.rows,
            limits=rules.limits + TOLERANCE,
            multipliers=Multipliers(level, np.zeros(len(rules.limits)), usage),
        )
        return whole.narrowed(rules.must_open, ~rules.may_open)

    def narrowed(self, opening: Bools, closing: Bools) -> Self:
        """With these of the free sites decided too."""
        from emsgeo.solvers.siting.bound_kernels import restrict

        free = ~(opening | closing)
        start, site, value, floor = self.start, self.site, self.value, self.floor
        if not free.all():  # At metro scale a needless copy is half a gigabyte.
            number = np.where(free, np.cumsum(free) - 1, -1)
            start, site, value, floor = restrict(start, site, value, floor, opening, number)
        live = start[1:] > start[:-1]
        newly = int(np.count_nonzero(opening))
        level, price, usage = self.multipliers
        return replace(
            self,
            sites=self.sites[free],
            zones=self.zones[live],
            opened=np.append(self.opened, self.sites[opening]),
            start=np.append(start[:-1][live], start[-1]),
            site=site,
            value=value,
            weight=self.weight[live],
            floor=floor[live],
            settled=self.settled + float((self.weight * floor)[~live].sum()),
            fewest=max(self.fewest - newly, 0),
            most=min(self.most - newly, int(np.count_nonzero(free))),
            rows=np.ascontiguousarray(self.rows[:, free]),
            limits=self.limits - self.rows @ opening,
            multipliers=Multipliers(np.maximum(level, floor)[live], price.copy(), usage[free]),
        )

    @property
    def impossible(self) -> bool:
        """Whether the count, or one row alone, rules out every choice of the free sites."""
        if self.fewest > self.most:
            return True
        if not len(self.limits):
            return False
        least = np.sort(self.rows)[:, : self.most]
        least[:, self.fewest :] = np.minimum(least[:, self.fewest :], 0)
        return bool((least.sum(axis=1) > self.limits).any())

    def tighten(self, scale: float, cutoff: float, iterations: int) -> tuple[float, Floats, int]:
        """Advance the multipliers. Returns a bound, the site profits behind it, and the work."""
        from emsgeo.solvers.siting.bound_kernels import tighten

        profit = np.zeros(len(self.sites))
        bound, work = tighten(
            (self.start, self.site, self.value, self.weight, self.floor),
            (self.fewest, self.most, self.rows, self.limits),
            self.multipliers[:],
            profit,
            scale,
            cutoff - self.settled,
            iterations,
        )
        return bound + self.settled, profit, work

    def penalties(self, profit: Floats) -> tuple[Bools, Floats]:
        """The sites that the relaxation chooses, and how far the bound falls if one is reversed."""
        order = np.argsort(-profit, kind="stable")
        count = min(max(int(np.count_nonzero(profit > 0)), self.fewest), self.most)
        chosen = np.zeros(len(profit), bool)
        chosen[order[:count]] = True
        last_in = profit[order[count - 1]] if count else np.inf
        first_out = profit[order[count]] if count < len(order) else -np.inf
        if count < self.most:
            last_in = min(last_in, 0.0)
        if count > self.fewest:
            first_out = max(first_out, 0.0)
        return chosen, np.where(chosen, profit - first_out, last_in - profit)

    def most_in_doubt(self) -> int:
        """The free site to branch on: half used, and with much demand depending on it."""
        level, _, usage = self.multipliers
        active = np.flatnonzero(self.value >= np.repeat(level, np.diff(self.start)))
        weight = np.repeat(self.weight, np.diff(np.searchsorted(active, self.start)))
        demand = np.bincount(self.site[active], weight, len(usage))
        return int(np.argmax(usage * (1 + 1e-6 - usage) * (demand + 1e-9 * demand.max() + 1e-300)))

    def rounded(self) -> Ints:
        """The opened sites with the most used of the free ones."""
        usage = self.multipliers.usage
        count = min(max(int(usage.sum() + 1e-6), self.fewest), self.most)
        return np.append(self.opened, self.sites[np.argsort(-usage, kind="stable")[:count]])
