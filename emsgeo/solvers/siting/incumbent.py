"""The best layout so far, and those that tie with it."""

import math
from collections.abc import Callable

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.solvers.mip.program import TIGHT_GAP
from emsgeo.solvers.rules import SiteRules
from emsgeo.solvers.siting.pairs import RankedPairs

# Layouts whose worth differs by less than this share are equally good.
TIE_TOLERANCE = 1e-9


class Incumbent:
    """Takes offers, and keeps the best that the rules and `accepts` allow."""

    def __init__(
        self,
        pairs: RankedPairs,
        rules: SiteRules,
        *,
        accepts: Callable[[Ints], bool] | None = None,
        keeps_ties: bool = False,
    ) -> None:
        self.pairs, self.rules, self.accepts, self.keeps_ties = pairs, rules, accepts, keeps_ties
        self.stations: Ints | None = None
        self.worth = -math.inf
        self.ties: dict[tuple[int, ...], float] = {}

    def offer(self, stations: Ints) -> None:
        worth = self.pairs.worth(self.rules.mask(stations))
        if worth < self.tie_worth or (worth <= self.worth and not self.keeps_ties):
            return
        stations = np.sort(stations)
        if not self.rules.allows(stations) or (self.accepts and not self.accepts(stations)):
            return
        if worth > self.worth:
            self.stations, self.worth = stations, worth
            self.ties = {key: old for key, old in self.ties.items() if old >= self.tie_worth}
        self.ties[tuple(stations.tolist())] = worth

    @property
    def tie_worth(self) -> float:
        """The least worth that counts as a tie."""
        return self.worth - TIE_TOLERANCE * abs(self.worth) - 1e-300

    @property
    def proof(self) -> float:
        """A bound that is no higher than this proves the layout optimal."""
        if self.stations is None:
            return -math.inf
        return self.worth + max(TIGHT_GAP * abs(self.worth), 1e-300)

    @property
    def cutoff(self) -> float:
        """Layouts with a bound under this are of no interest."""
        unit = self.pairs.unit
        if self.keeps_ties or self.stations is None:
            return self.tie_worth
        return max(self.proof, self.worth + unit - 2 * _slack(self.worth, unit))

    def rounded(self, bound: float) -> float:
        """The bound, lowered to a worth that a layout can have."""
        unit = self.pairs.unit
        if not unit or not math.isfinite(bound):
            return bound
        return min(
            math.floor((bound + _slack(bound, unit)) / unit) * unit, bound + _slack(bound, 0)
        )


def _slack(worth: float, unit: float) -> float:
    """More than the rounding error in a bound of this size."""
    return 1e-11 * abs(worth) + 1e-6 * unit
