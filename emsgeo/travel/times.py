"""Travel times from sites to zones, stored sparsely so that a metro area fits in memory."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class TravelTimes:
    """The reachable pairs, site by site, in compressed sparse rows.

    Site `j` has the pairs `start[j]:start[j + 1]`, with `zone` ascending. A missing pair is
    unreachable, or further than that site's `cutoff_minutes`.
    """

    zone_count: int
    start: Ints  # int64
    zone: Ints  # int32
    minutes: Floats  # float64; typical travel, without the delay
    cutoff_minutes: Floats  # per site; inf where no pair was left out
    km: Floats | None = None
    sd_minutes: Floats | None = None  # only where each pair has a spread of its own

    @classmethod
    def from_dense(
        cls, minutes: ArrayLike, *, km: ArrayLike | None = None, sd_minutes: ArrayLike | None = None
    ) -> Self:
        """From a sites × zones array, in which NaN and inf mean unreachable.

        Args:
            minutes: Typical travel times.
            km: The routes' lengths, in the same shape.
            sd_minutes: The times' standard deviations, in the same shape.

        Returns:
            The reachable pairs.
        """
        table = np.asarray(minutes, dtype=float)
        if table.ndim != 2:
            raise InputError("The matrix needs a row for each site and a column for each zone.")
        if (table < 0).any():
            raise InputError("The matrix has negative times. Use NaN for an unreachable pair.")
        reachable = np.isfinite(table)
        return cls(
            zone_count=table.shape[1],
            start=np.append(0, np.cumsum(reachable.sum(axis=1))),
            zone=np.nonzero(reachable)[1].astype(np.int32),
            minutes=table[reachable],
            cutoff_minutes=np.full(len(table), np.inf),
            km=None if km is None else np.asarray(km, dtype=float)[reachable],
            sd_minutes=None if sd_minutes is None else np.asarray(sd_minutes, float)[reachable],
        )

    @property
    def site_count(self) -> int:
        return len(self.start) - 1

    def row(self, site: int | np.integer) -> slice:
        """Where one site's pairs lie.

        Args:
            site: The site's position.

        Returns:
            A slice of `zone`, `minutes` and any other array by pair.
        """
        return slice(self.start[site], self.start[site + 1])

    @property
    def _by_pair(self) -> list[str]:
        return [n for n in ("zone", "minutes", "km", "sd_minutes") if vars(self)[n] is not None]

    def _of_sites(self, sites: ArrayLike) -> Self:
        rows = np.asarray(sites)
        pairs = np.r_[*map(self.row, rows)].astype(np.int64)
        start = np.append(0, np.cumsum(np.diff(self.start)[rows]))
        by_pair = {name: vars(self)[name][pairs] for name in self._by_pair}
        return replace(self, start=start, cutoff_minutes=self.cutoff_minutes[rows], **by_pair)

    def pair_sites(self) -> Ints:
        """The site of every pair.

        Returns:
            A site's position for each pair.
        """
        return np.repeat(np.arange(self.site_count, dtype=np.int32), np.diff(self.start))

    def dense(self, values: np.ndarray, *, fill: float, sites: Ints | None = None) -> np.ndarray:
        """Lay out values by pair as a full table.

        Args:
            values: A value for each pair, such as `minutes`.
            fill: The value for a missing pair.
            sites: The positions of the sites wanted; by default all.

        Returns:
            An array of sites × zones.
        """
        rows = np.arange(self.site_count) if sites is None else sites
        table = np.full((len(rows), self.zone_count), fill, dtype=values.dtype)
        for line, site in zip(table, rows, strict=True):
            pairs = self.row(site)
            line[self.zone[pairs]] = values[pairs]
        return table

    def of_assignment(self, values: np.ndarray, assignment: Ints, *, fill: float) -> np.ndarray:
        """Each zone's value for its own site.

        Args:
            values: A value for each pair, such as `minutes`.
            assignment: A site's position for each zone, or -1.
            fill: The value for a zone with no site, or no such pair.

        Returns:
            A value for each zone.
        """
        chosen = np.full(self.zone_count, fill, dtype=values.dtype)
        for site in np.unique(assignment[assignment >= 0]):
            pairs = self.row(site)
            own = assignment[self.zone[pairs]] == site
            chosen[self.zone[pairs][own]] = values[pairs][own]
        return chosen

    def at_speed(self, factor: float) -> Self:
        """The times of a vehicle that is faster by a factor.

        Args:
            factor: 0.8 is a fifth slower.

        Returns:
            The same pairs, with their minutes divided by it.
        """
        if factor == 1:
            return self
        return replace(
            self,
            minutes=self.minutes / factor,
            cutoff_minutes=self.cutoff_minutes / factor,
            sd_minutes=None if self.sd_minutes is None else self.sd_minutes / factor,
        )

    def require_reach(self, minutes: float, purpose: str, *, sites: Ints | None = None) -> None:
        """Refuse work that would mistake a pair left out for an unreachable one.

        Args:
            minutes: The longest travel time that the work needs.
            purpose: The work's name, for the message.
            sites: The positions of the sites that matter; by default all.
        """
        cutoff = self.cutoff_minutes if sites is None else self.cutoff_minutes[sites]
        if (cutoff < minutes).any():
            raise InputError(
                f"Routes were cut off at {cutoff.min():.1f} minutes, and {purpose} needs longer "
                "ones. Build the problem with a larger cutoff_minutes, or with none."
            )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Waypoints:
    """Where a vehicle can be when it is away from the sites.

    Each table's last axis holds minutes with a siren, then km. `to_zones` may add the sd.
    """

    to_zones: np.ndarray  # zones × waypoints, from the waypoint to the zone
    between: np.ndarray  # waypoints × waypoints
    from_sites: np.ndarray  # sites × waypoints
    to_sites: np.ndarray  # (waypoints, then sites) × sites
    zone_place: Ints  # the waypoint that stands for a scene in each zone; -1 for none
    zone_exit_minutes: Floats  # from that scene back to the road
    hospital_place: Ints


def by_way_of_zones(to_zones: np.ndarray) -> np.ndarray:
    """Minutes and km between sites, from those to zones: out to a zone, and back from it."""
    sites = np.arange(len(to_zones))
    table = np.zeros((len(sites), len(sites), 2), dtype=to_zones.dtype)
    for site, own in enumerate(to_zones):
        via = (own[:, 0] + to_zones[:, :, 0]).argmin(axis=1)
        table[site] = own[via] + to_zones[sites, via]
    table[sites, sites] = 0
    return table
