"""What each site is worth to each zone, with every zone's sites ranked best first."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.threads import in_blocks
from emsgeo.travel.times import TravelTimes

_BLOCK_PAIRS = 1 << 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RankedPairs:
    """Zone `i` has the pairs `start[i]:start[i + 1]`, and takes the first whose site is open.

    A layout is worth Σ weight × value, where a zone that takes no pair has the value `unserved`.
    """

    start: Ints  # int64
    site: Ints  # int32
    value: Floats
    weight: Floats  # per zone
    unserved: float  # at most every value
    # The same pairs site by site, perhaps with more that were not kept.
    site_start: Ints
    site_zone: Ints
    site_value: Floats
    source: Ints | None = None  # each pair's position in the travel times, where asked for

    @classmethod
    def of(
        cls,
        times: TravelTimes,
        values: np.ndarray,
        weight: Floats,
        *,
        keep: Bools | None = None,
        unserved: float = 0.0,
        by_minutes: bool = False,
    ) -> Self:
        """From a value for every pair of `times`. By default the worthless pairs are dropped.

        With `by_minutes`, equal values go to the nearest site and then to the first, and `source`
        is filled.
        """
        values = np.require(values, np.float64, ["C", "W"])
        keep = values > unserved if keep is None else keep
        start, site, source = _by_zone(times, keep)
        value = np.empty(len(site))
        lengths = np.diff(start)

        def rank(zones: slice) -> None:
            own, block = lengths[zones], slice(start[zones.start], start[zones.stop])
            found = values[source[block]]
            keys = [times.minutes[source[block]], -found] if by_minutes else [-found]
            order = _order_within(own, keys, stable=by_minutes or len(site) <= _BLOCK_PAIRS)
            site[block], value[block] = site[block][order], found[order]
            if by_minutes:
                source[block] = source[block][order]

        in_blocks(rank, times.zone_count, max(_BLOCK_PAIRS // max(lengths.max(initial=0), 1), 1))
        return cls(
            start=start,
            site=site,
            value=value,
            weight=np.require(weight, np.float64, ["C", "W"]),
            unserved=float(unserved),
            site_start=np.require(times.start, np.int64, ["C", "W"]),
            site_zone=np.require(times.zone, np.int32, ["C", "W"]),
            site_value=values,
            source=source if by_minutes else None,
        )

    @property
    def zone_count(self) -> int:
        return len(self.weight)

    @property
    def site_count(self) -> int:
        return len(self.site_start) - 1

    @cached_property
    def zone(self) -> Ints:
        """The zone of every pair."""
        return np.repeat(np.arange(self.zone_count, dtype=np.int32), np.diff(self.start))

    @cached_property
    def unit(self) -> float:
        """A step of which every layout's worth is a multiple; 0 if none is known."""
        for values in (self.value[:64], self.value, np.array(self.unserved)):
            if (values != np.round(values)).any():
                return 0.0
        for step in (self.weight[self.weight > 0].min(initial=np.inf), 1.0):
            multiples = self.weight / step
            if step < np.inf and np.allclose(multiples, np.round(multiples), rtol=1e-14, atol=0):
                return float(step)
        return 0.0

    def at_least(self, value: float) -> Self:
        """Only the pairs that are worth this much."""
        kept = np.flatnonzero(self.value >= value)
        start = np.searchsorted(kept, self.start)
        return replace(self, start=start, site=self.site[kept], value=self.value[kept], source=None)

    def of_zones(self, zones: Ints) -> Self:
        """The same problem with only these zones."""
        shape = (self.zone_count, self.site_count)
        starts = self.start.astype(np.int32)  # Else scipy widens, and so copies, every site.
        rows = sparse.csr_array((self.value, self.site, starts), shape=shape)[zones]
        columns = rows.tocsc()
        return replace(
            self,
            start=rows.indptr.astype(np.int64),
            site=np.asarray(rows.indices, np.int32),
            value=rows.data,
            weight=self.weight[zones],
            site_start=columns.indptr.astype(np.int64),
            site_zone=np.asarray(columns.indices, np.int32),
            site_value=columns.data,
            source=None,
        )

    def taken(self, is_open: Bools) -> Ints:
        """Each zone's best pair with an open site; -1 for none."""
        from emsgeo.solvers.siting.swap_kernels import first_open

        return first_open(self.start, self.site, is_open)

    def zone_values(self, is_open: Bools) -> Floats:
        return at_pairs(self.value, self.taken(is_open), self.unserved)

    def worth(self, is_open: Bools) -> float:
        return float((self.weight * self.zone_values(is_open)).sum())


def at_pairs(per_pair: np.ndarray, taken: Ints, fill: float) -> np.ndarray:
    """Each zone's entry for the pair that it takes, or `fill`."""
    if not len(per_pair):
        return np.full(len(taken), fill, dtype=per_pair.dtype)
    return np.where(taken >= 0, per_pair[taken], fill)


def _by_zone(times: TravelTimes, keep: Bools) -> tuple[Ints, Ints, Ints]:
    # Positions count from 1 here, so that scipy drops the pairs not kept as zeros.
    position = np.arange(1, len(keep) + 1, dtype=np.int32)
    position *= keep
    shape = (times.site_count, times.zone_count)
    arrays = (position, np.asarray(times.zone, np.int32), times.start.astype(np.int32))
    by_zone = sparse.csr_array(arrays, shape=shape).tocsc()
    by_zone.eliminate_zeros()
    by_zone.data -= 1
    return by_zone.indptr.astype(np.int64), np.asarray(by_zone.indices, np.int32), by_zone.data


def _order_within(lengths: Ints, keys: list[Floats], *, stable: bool) -> Ints:
    """The order that sorts each run of these lengths, by the last key first."""
    present = np.arange(lengths.max()) < lengths[:, None]
    padded = np.full((len(keys), *present.shape), np.inf)
    for table, key in zip(padded, keys, strict=True):
        table[present] = key
    order = np.lexsort(padded) if stable else np.argsort(padded[0])  # Several times as fast.
    order += (np.cumsum(lengths) - lengths)[:, None]
    return order[present]
