"""A cover as one table, for its annealing and its bound."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from emsgeo.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class CoverRows:
    """A *row* is the zones of a tier with the same sites and need; a *place*, a type at a site."""

    reach: sparse.csr_array  # rows × places
    need: Ints
    weight: Floats
    compulsory: Bools

    def unit(self, counts: Ints) -> float:
        """What a vehicle of this placement adds on average: the scale for prices and for heat."""
        met = self.reach @ counts.ravel() >= self.need
        return float(self.weight[met].sum() or self.weight.sum()) / int(counts.sum())

    def overlap(self) -> sparse.csr_array:
        """Places × places: how many rows they share, from a sample if the rows are many."""
        sample = self.reach[:: 1 + len(self.need) // 4_000].astype(np.float32)
        return (sample.T @ sample).tocsr()
