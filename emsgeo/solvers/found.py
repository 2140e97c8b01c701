"""What every search and every program returns."""

import math
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from emsgeo.core.arrays import Ints
from emsgeo.domain.plan import OPTIMALITY_GAP

Best = TypeVar("Best")


@dataclass(frozen=True, eq=False)
class Found(Generic[Best]):
    """The end of a solve. With neither `best` nor `infeasible`, it gave up or ran out of time."""

    best: Best | None  # it meets every constraint
    bound: float  # proven; infinitely good if nothing is known
    objective: float | None = None  # of `best`, where the solver has worked it out
    infeasible: bool = False
    exact: bool = False  # whether a method that can give a proof was run
    cut_short: bool = False  # by the clock, so that another run may differ
    ties: tuple[Ints, ...] = ()  # layouts as good as the best, where asked for
    all_ties: bool = False  # whether there is provably no other

    @property
    def method(self) -> Literal["exact", "heuristic"]:
        return "exact" if self.exact else "heuristic"

    @property
    def settled(self) -> bool:
        """Whether it is proven that nothing is better, or that nothing is feasible."""
        return self.infeasible or (
            self.objective is not None
            and math.isclose(self.bound, self.objective, rel_tol=OPTIMALITY_GAP / 2, abs_tol=1e-12)
        )
