"""Greedy choice, swap descent and annealing over layouts of one size."""

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.rules import TOLERANCE, SiteRules
from emsgeo.solvers.siting.pairs import RankedPairs

# Annealing temperatures, as shares of what a typical station adds to the layout.
_HOTTEST, _COLDEST = 0.045, 0.004
_TEMPERATURES = 40


class Interchange:
    """A layout that knows what every swap is worth. It keeps to the masks and rows of the rules."""

    def __init__(
        self, pairs: RankedPairs, rules: SiteRules, stations: Ints, spare: int = 0
    ) -> None:
        from emsgeo.solvers.siting import swap_kernels

        self._kernels, self.pairs, self.rules = swap_kernels, pairs, rules
        station = np.append(stations, np.full(spare, -1)).astype(np.int64)
        slot = np.full(pairs.site_count, -1, dtype=np.int64)
        slot[stations] = np.arange(len(stations))
        zones = pairs.zone_count
        self._ledger = swap_kernels.Ledger(
            *(pairs.start, pairs.site, pairs.value, pairs.weight, pairs.unserved),
            *(pairs.site_start, pairs.site_zone, pairs.site_value),
            station=station,
            slot=slot,
            best_slot=np.empty(zones, np.int64),
            best=np.empty(zones),
            second=np.empty(zones),
            gain=np.zeros(pairs.site_count),
            loss=np.zeros(len(station)),
            regained=np.zeros((pairs.site_count, len(station))),
            touched=np.arange(zones, dtype=np.int64),
            is_touched=np.zeros(zones, bool),
        )
        self.work = swap_kernels.book(self._ledger, zones, 1.0)

    @property
    def stations(self) -> Ints:
        """The site in each slot."""
        return self._ledger.station.copy()

    @property
    def worth(self) -> float:
        return float((self.pairs.weight * self._ledger.best).sum())

    @property
    def gain(self) -> Floats:
        """What opening each site would add."""
        return self._ledger.gain

    @property
    def loss(self) -> Floats:
        """What emptying each slot would cost."""
        return self._ledger.loss

    @property
    def best(self) -> Floats:
        """Each zone's value from its best station."""
        return self._ledger.best

    @property
    def second(self) -> Floats:
        """Each zone's value if its best station closed."""
        return self._ledger.second

    def add_weight(self, zones: Ints, amount: float) -> None:
        """Count these zones more from now on. It changes the weights of the pairs themselves."""
        self._ledger.touched[: len(zones)] = zones
        self._kernels.book(self._ledger, len(zones), -1.0)
        self.pairs.weight[zones] += amount
        self.work += 2 * self._kernels.book(self._ledger, len(zones), 1.0)

    def swap_changes(self, sites: Ints | slice = slice(None)) -> Floats:
        """Sites × slots: the change in worth from putting that site into that slot."""
        return self.gain[sites, None] - self.loss + self._ledger.regained[sites]

    def swap(self, slot: int, site: int) -> None:
        self.work += self._kernels.swap(self._ledger, slot, site)

    def descend(self, deadline: Deadline) -> None:
        """Swap until no swap helps."""
        candidates = np.flatnonzero(self.rules.may_open)
        worth = -np.inf
        # The sums drift in their last bits, so progress is judged by the worth itself.
        while self.worth > worth and not deadline.passed:
            worth = self.worth
            order = candidates[np.argsort(-self.gain[candidates], kind="stable")]
            self._walk(order, np.full(len(order), 1e-12 * abs(worth)), np.inf, self.stations)

    def anneal(
        self, candidates: Ints, work: float, random: np.random.Generator, deadline: Deadline
    ) -> Ints:
        """The best layout met while cooling, with about this much work."""
        best_stations, best = self.stations, self.worth
        typical = float(np.median(self.loss))
        for temperature in np.geomspace(_HOTTEST, _COLDEST, _TEMPERATURES) * typical:
            until, turns = self.work + work / _TEMPERATURES, 64
            while self.work < until and not deadline.passed:
                before, worth = self.work, self.worth
                thresholds = -temperature * random.standard_exponential(turns)
                offered = random.choice(candidates, turns)  # nosec B311
                best = worth + self._walk(offered, thresholds, best - worth, best_stations)
                if self.work - before < min(work / _TEMPERATURES / 8, 1e7):
                    turns *= 2
        return best_stations

    def _walk(self, offered: Ints, thresholds: Floats, record: float, best: Ints) -> float:
        rules = self.rules
        movable = np.flatnonzero(~rules.must_open[self._ledger.station])
        limits = rules.limits + TOLERANCE
        record, work = self._kernels.walk(
            self._ledger, offered, thresholds, movable, rules.rows, limits, record, best
        )
        self.work += work + 10 * len(offered)
        return record


def greedy_stations(pairs: RankedPairs, rules: SiteRules) -> Ints:
    """The required sites, and then each time the one that adds most and leaves the rows in reach.

    Where the count is free, a site is judged by what it adds for its cost.
    """
    is_open = rules.must_open.copy()
    count = int(is_open.sum())
    layout = Interchange(pairs, rules, np.flatnonzero(is_open), spare=rules.most - count)
    cost = np.maximum(rules.rows, 0).sum(axis=0) * (rules.fewest < rules.most) + 0.01
    for slot in range(count, rules.most):
        free = fitting = rules.may_open & ~is_open
        if len(rules.limits):
            others = np.sort(rules.rows[:, free])[:, : rules.most - slot - 1]
            optional = others[:, max(rules.fewest - slot - 1, 0) :]
            reserve = others.sum(axis=1) - np.maximum(optional, 0).sum(axis=1)
            room = rules.limits + TOLERANCE - rules.rows @ is_open - reserve
            fitting = free & (rules.rows <= room[:, None]).all(axis=0)
        useless = slot >= rules.fewest and not (layout.gain[fitting] > 0).any()
        if useless and (not fitting.any() or rules.allows(np.flatnonzero(is_open))):
            break
        site = int(
            np.where(fitting if fitting.any() else free, layout.gain / cost, -np.inf).argmax()
        )
        layout.swap(slot, site)
        is_open[site] = True
    return np.flatnonzero(is_open)
