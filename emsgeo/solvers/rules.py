"""The planner's side constraints as arrays, ready for a program or a search."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.solvers.mip.program import Program

# Sums of decimal costs and shares are off in the last bits.
TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteRules:
    """Which sets of sites may be opened. `stations` are always site positions."""

    must_open: Bools
    may_open: Bools
    fewest: int
    most: int
    # Further limits, `rows @ open <= limits`, scaled so that a typical station counts about 1.
    rows: Floats
    limits: Floats
    excluded: frozenset[frozenset[int]] = frozenset()  # whole layouts

    @property
    def site_count(self) -> int:
        return len(self.must_open)

    @property
    def plain(self) -> bool:
        """Whether the two masks and the number of stations are all the rules."""
        return not len(self.limits) and not self.excluded

    def mask(self, stations: ArrayLike) -> Bools:
        is_open = np.zeros(self.site_count, bool)
        is_open[np.asarray(stations, dtype=np.int64)] = True
        return is_open

    def shortfall(self, stations: ArrayLike) -> float:
        """Roughly how many stations must change before the rules are met; 0 when they are."""
        is_open = self.mask(stations)
        count = int(np.count_nonzero(is_open))
        wrong = np.count_nonzero(np.where(is_open, ~self.may_open, self.must_open))
        wrong += max(count - self.most, self.fewest - count, 0)
        if self.excluded:
            wrong += frozenset(np.flatnonzero(is_open).tolist()) in self.excluded
        over = self.rows @ is_open - self.limits
        return float(wrong + over[over > TOLERANCE].sum())

    def allows(self, stations: ArrayLike) -> bool:
        return not self.shortfall(stations)

    def add_to(self, program: Program) -> Ints:
        """Add a binary variable for each site, 1 where it is open, under all these rules."""
        is_open = program.add_variables(
            self.site_count, lower=self.must_open, upper=self.may_open, integer=True
        )
        program.add_constraint(is_open, lower=self.fewest, upper=self.most)
        for row, limit in zip(self.rows, self.limits, strict=True):
            # Magnified, so that a solver's tolerance is no looser than ours.
            program.add_constraint(is_open, 128 * row, upper=128 * limit)
        for layout in sorted(map(sorted, self.excluded)):
            exclude_layout(program, is_open, np.array(layout, dtype=np.int64))
        return is_open


def exclude_layout(program: Program, is_open: Ints, stations: Ints) -> None:
    """Forbid exactly this set of stations, and neither a part of it nor more."""
    signs = np.full(len(is_open), -1.0)
    signs[stations] = 1.0
    program.add_constraint(is_open, signs, upper=len(stations) - 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class DistrictFloor:
    """The least coverage of every district. One with no weight has nothing to cover."""

    floor: float
    names: tuple[str, ...]
    district: Ints  # per zone
    share: Floats  # per zone, of its own district's weight

    @property
    def floors(self) -> Floats:
        return self.floor * (np.bincount(self.district, self.share) > 0)

    def coverage(self, zone_coverage: ArrayLike) -> Floats:
        """Each district's coverage, given each zone's from 0 to 1."""
        return np.bincount(self.district, self.share * np.asarray(zone_coverage)).astype(float)

    def missing(self, zone_coverage: ArrayLike) -> Floats:
        """How far each district is under the floor."""
        missing = self.floors - self.coverage(zone_coverage)
        return np.where(missing > TOLERANCE, missing, 0.0)

    def add_to(
        self, program: Program, zones: ArrayLike, variables: ArrayLike, coverage: ArrayLike = 1.0
    ) -> None:
        """Add the floors, where a zone's coverage is its sum of `coverage` × `variables`."""
        at = np.asarray(zones, dtype=np.int64)
        terms = (self.district[at], variables, 128 * self.share[at] * np.asarray(coverage))
        program.add_constraints(len(self.names), terms, lower=128 * self.floors)
