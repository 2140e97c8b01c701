"""Where vehicles may stand when a site can hold several. `counts` is always types × sites."""

from dataclasses import dataclass

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.solvers.mip.program import Program, Setting
from emsgeo.solvers.rules import TOLERANCE, DistrictFloor, SiteRules


@dataclass(frozen=True, eq=False)
class Variables:
    """A placement's variables in a program."""

    vehicles: Ints  # types × sites
    is_open: Ints | None  # left out where no rule needs them

    def start(self, counts: Ints) -> list[Setting]:
        opened: list[Setting] = [] if self.is_open is None else [(self.is_open, counts.any(axis=0))]
        return [(self.vehicles, counts), *opened]

    def counts(self, values: Floats) -> Ints:
        return np.rint(values[self.vehicles]).astype(np.int64)


@dataclass(frozen=True, eq=False, kw_only=True)
class Placement:
    """A fleet, the room at each site, and the planner's rules."""

    rules: SiteRules
    room: Ints  # per site, for all types together; 0 where it must stay closed
    fleet: tuple[int, ...] | None  # by type, all to be placed; None is any number of one type
    floor: DistrictFloor | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.fleet) if self.fleet else 1, len(self.room)

    @property
    def limits_stations(self) -> bool:
        """Whether the rules say more than the room and the required sites do."""
        rules, sites = self.rules, int(np.count_nonzero(self.room))
        most_open = min(sites, sum(self.fleet)) if self.fleet else sites
        return not (rules.plain and rules.fewest <= 1 and rules.most >= most_open)

    def add_to(self, program: Program) -> Variables:
        rules, sites = self.rules, np.arange(len(self.room))
        upper = self.room if self.fleet is None else np.minimum.outer(self.fleet, self.room)
        vehicles = program.add_variables(self.shape, upper=upper, integer=True)
        if self.fleet is not None:
            kinds = np.arange(len(self.fleet))[:, None]
            program.add_constraints(
                len(self.fleet), (kinds, vehicles, 1), lower=self.fleet, upper=self.fleet
            )
        here = (sites, vehicles, 1)
        if not self.limits_stations:
            program.add_constraints(len(sites), here, lower=rules.must_open, upper=self.room)
            return Variables(vehicles, None)
        is_open = rules.add_to(program)
        program.add_constraints(len(sites), here, (sites, is_open, -1), lower=0)
        program.add_constraints(len(sites), here, (sites, is_open, -self.room), upper=0)
        return Variables(vehicles, is_open)

    def shortfall(self, counts: Ints) -> float:
        """0 when the open sites meet the rules."""
        return self.rules.shortfall(np.flatnonzero(counts.any(axis=0)))

    def shortfall_after_adding(self, counts: Ints) -> Floats:
        """`shortfall` with one more vehicle at each site in turn; inf where there is no room."""
        rules, here = self.rules, counts.sum(axis=0)
        is_open, opens = here > 0, here == 0
        stations = np.count_nonzero(is_open) + opens
        missing = rules.must_open & opens
        after = np.count_nonzero(missing) - missing + np.maximum(stations - rules.most, 0.0)
        after += np.maximum(rules.fewest - stations, 0)
        if len(rules.limits):
            over = (rules.rows @ is_open - rules.limits)[:, None] + rules.rows * opens
            after += np.where(over > TOLERANCE, over, 0.0).sum(axis=0)
        opened = frozenset(np.flatnonzero(is_open).tolist()) if rules.excluded else frozenset()
        for layout in rules.excluded:
            if layout == opened:
                after[is_open] += 1
            elif len(layout) == len(opened) + 1 and opened < layout:
                after[list(layout - opened)] += 1
        return np.where(here < self.room, after, np.inf)
