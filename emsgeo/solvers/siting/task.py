"""A layout problem with its side constraints, and the layouts that are found for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.solvers.found import Found
from emsgeo.solvers.rules import TOLERANCE, DistrictFloor, SiteRules
from emsgeo.solvers.siting.pairs import RankedPairs, at_pairs


@dataclass(frozen=True, eq=False)
class AssignedLayout:
    """A layout with its zones assigned."""

    stations: Ints
    taken: Ints  # each zone's pair; -1 for none
    worth: float
    shortfall: float  # 0 when every constraint holds


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    """Choose the sites that are worth most."""

    pairs: RankedPairs
    rules: SiteRules
    must_serve: Bools | None = None  # per zone
    floor: DistrictFloor | None = None
    # A zone's coverage, given its value; it never falls as that rises. None: the value itself.
    coverage_of: Callable[[Floats], np.ndarray] | None = None
    load: Floats | None = None  # per pair, on its site
    capacity: Floats | None = None  # per site
    directed: bool = False  # a zone may be sent past its best open site, or go unserved

    @property
    def unconstrained(self) -> bool:
        """Whether every layout that the rules allow is feasible."""
        return self.must_serve is None and self.floor is None and self.capacity is None

    def coverage(self, values: Floats) -> Floats:
        return values if self.coverage_of is None else self.coverage_of(values).astype(float)

    def zone_sites(self, taken: Ints) -> Ints:
        return at_pairs(self.pairs.site, taken, -1).astype(np.int64)

    def site_loads(self, taken: Ints) -> Floats:
        assert self.load is not None  # nosec B101
        used = taken[taken >= 0]
        loads = np.bincount(self.pairs.site[used], self.load[used], self.pairs.site_count)
        return loads.astype(float)

    def judge(self, stations: Ints, taken: Ints | None = None) -> AssignedLayout:
        """Assign the zones, unless that is given, and measure the result."""
        pairs = self.pairs
        if taken is None:
            is_open = self.rules.mask(stations)
            taken = self._packed(is_open) if self.directed else pairs.taken(is_open)
        values = at_pairs(pairs.value, taken, pairs.unserved)
        # Each kind of shortfall is counted roughly in stations.
        shortfall = self.rules.shortfall(stations)
        if self.must_serve is not None:
            shortfall += len(stations) * (self.must_serve & (taken < 0)).mean()
        if self.floor is not None:
            shortfall += self.floor.missing(self.coverage(values)).sum()
        if self.capacity is not None:
            loads = self.site_loads(taken)
            over = loads > self.capacity * (1 + TOLERANCE / 100)
            shortfall += ((loads - self.capacity)[over] / loads[over]).sum()
        worth = float((pairs.weight * values).sum())
        return AssignedLayout(np.sort(stations), taken, worth, float(shortfall))

    def _packed(self, is_open: Bools) -> Ints:
        from emsgeo.solvers.siting.packing import pack

        assert self.load is not None and self.capacity is not None  # nosec B101
        return pack(self.pairs, self.load, self.capacity * (1 + TOLERANCE / 200), is_open)


def found_layout(best: AssignedLayout | None, bound: float) -> Found[AssignedLayout]:
    """A bound on the worth of -inf, with no layout, says that none is feasible."""
    worth = best.worth if best else None
    return Found(best, bound, worth, infeasible=best is None and bound == -math.inf)


def better(first: AssignedLayout | None, second: AssignedLayout | None) -> AssignedLayout | None:
    """The feasible one that is worth more, if either is feasible."""
    feasible = [verdict for verdict in (first, second) if verdict and not verdict.shortfall]
    return max(feasible, key=lambda verdict: verdict.worth, default=None)
