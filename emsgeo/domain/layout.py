"""Which vehicles stand at which sites."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Ints

UNTYPED = "ambulance"  # The type of a fleet that has only one; it may answer every class.


@dataclass(frozen=True, eq=False)
class Layout:
    """Vehicles by type and site. A site is a station when it has at least one."""

    types: tuple[str, ...]
    counts: Ints  # types × sites

    @classmethod
    def of(cls, vehicles: ArrayLike | Mapping[str, ArrayLike]) -> Self:
        """From a count for every site, or from such counts by vehicle type.

        Args:
            vehicles: Counts in the order of the sites, as `[2, 0, 1]` or `{"als": [1, 0, 0]}`.

        Returns:
            The layout.
        """
        by_type = vehicles if isinstance(vehicles, Mapping) else {UNTYPED: vehicles}
        return cls(tuple(by_type), np.array(list(by_type.values()), dtype=np.int64))

    @classmethod
    def one_each(cls, stations: ArrayLike, site_count: int) -> Self:
        """One vehicle at each of some sites.

        Args:
            stations: The positions of the open sites.
            site_count: How many sites there are in all.

        Returns:
            The layout.
        """
        return cls.of(np.isin(np.arange(site_count), stations))

    @property
    def typed(self) -> bool:
        return self.types != (UNTYPED,)

    @property
    def vehicles(self) -> Ints:
        """Vehicles of all types at every site."""
        return self.counts.sum(axis=0)

    @property
    def stations(self) -> Ints:
        """Positions of the open sites, ascending."""
        return np.flatnonzero(self.vehicles)
