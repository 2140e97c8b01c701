"""Placing points on the links of a network."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.network.geometry import (
    between,
    owners,
    starts_of,
    step_km,
    surface_km,
    take_runs,
    to_xyz,
)

# A point this near a junction is at it, and so is not bound to one of its one-way streets.
_AT_JUNCTION_KM = 0.00025
# A motorway or tunnel takes a point that is on it, or that has no street within this much more.
_ON_ROAD_KM = 0.01
_STREET_PREFERENCE_KM = 0.3
_SAMPLE_SPACING_KM = 0.05
_MOST_SAMPLES = 5_000_000
_CANDIDATES_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False, repr=False)
class Snapped:
    """Points on the roads. Indexing gives some of them, again as a `Snapped`."""

    link: Ints
    fraction: Floats  # of the link's length, from its first junction
    metres: Floats  # from the point that was given
    lonlat: Floats  # on the link
    piece: Ints

    def __len__(self) -> int:
        return len(self.link)

    def __repr__(self) -> str:
        return f"<Snapped: {len(self):,} points>"

    def __getitem__(self, index: Any) -> "Snapped":
        rows = np.atleast_1d(np.arange(len(self))[index])
        return Snapped(*(getattr(self, field.name)[rows] for field in fields(self)))


class LinkIndex:
    """Finds the nearest link to a point, and the position a given way along a link."""

    def __init__(self, lonlat: Floats, start: Ints, limited: Bools, piece: Ints) -> None:
        self.lonlat, self.start, self.limited, self.piece = lonlat, start, limited, piece
        self.xyz = to_xyz(lonlat)
        self.step = step_km(self.xyz, start)
        self.travelled = np.append(0, np.cumsum(self.step)[:-1])  # with the links end to end

    def along(self, link: ArrayLike, fraction: ArrayLike) -> Snapped:
        links, shares = np.broadcast_arrays(np.atleast_1d(link), np.asarray(fraction, dtype=float))
        links = links.astype(np.int64)
        if not ((links >= 0) & (links < len(self.piece)) & (shares >= 0) & (shares <= 1)).all():
            raise InputError("Each point needs a link of this network and a fraction from 0 to 1.")
        first, last = self.start[links], self.start[links + 1] - 1
        goal = self.travelled[first] + shares * (self.travelled[last] - self.travelled[first])
        vertex = np.clip(np.searchsorted(self.travelled, goal, side="right") - 1, first, last - 1)
        share = np.clip((goal - self.travelled[vertex]) / self.step[vertex], 0, 1)
        lonlat = between(self.lonlat[vertex], self.lonlat[vertex + 1], share)
        return Snapped(links, shares.copy(), np.zeros(len(links)), lonlat, self.piece[links])

    def snap(self, lonlat: ArrayLike) -> Snapped:
        xyz = to_xyz(_checked(lonlat))
        vertex, share, km = self._streets.nearest(xyz)
        off_street = np.flatnonzero(km > _AT_JUNCTION_KM)
        other_vertex, other_share, other_km = self._motorways.nearest(xyz[off_street])
        handicap = np.where(other_km <= _ON_ROAD_KM, 0, _STREET_PREFERENCE_KM)
        wins = other_km + handicap < km[off_street]
        vertex[off_street[wins]], share[off_street[wins]] = other_vertex[wins], other_share[wins]

        link = np.searchsorted(self.start, vertex, side="right") - 1
        origin = self.travelled[self.start[link]]
        length = self.travelled[self.start[link + 1] - 1] - origin
        done = self.travelled[vertex] - origin + share * self.step[vertex]
        fraction = np.clip(done / length, 0, 1)
        at_junction = np.minimum(done, length - done) <= _AT_JUNCTION_KM
        placed = self.along(link, np.where(at_junction, np.round(fraction), fraction))
        metres = 1000 * surface_km(xyz, to_xyz(placed.lonlat))
        return Snapped(link, placed.fraction, metres, placed.lonlat, placed.piece)

    @cached_property
    def _streets(self) -> "_Segments":
        return _Segments(self, np.flatnonzero(~self.limited))

    @cached_property
    def _motorways(self) -> "_Segments":
        return _Segments(self, np.flatnonzero(self.limited))


class _Segments:
    """Exact nearest segments, through a tree of points sampled along them."""

    def __init__(self, index: LinkIndex, links: Ints) -> None:
        from scipy.spatial import cKDTree

        self.xyz = index.xyz
        vertex, start = take_runs(index.start, links)
        # A segment goes by its first vertex. A vertex lies on the segments before and after it.
        after, before = vertex.copy(), vertex - 1
        after[start[1:] - 1] -= 1
        before[start[:-1]] += 1
        steps = index.step[vertex]
        self.spacing = max(_SAMPLE_SPACING_KM, steps.sum() / _MOST_SAMPLES)
        counts = np.maximum(np.ceil(steps / self.spacing), 1).astype(np.int64)
        first = starts_of(counts)
        owner = owners(first)
        share = ((np.arange(len(owner)) - first[owner]) / counts[owner])[:, None]
        self.segments = np.column_stack([before[owner], after[owner]])
        samples = self.xyz[vertex[owner]] * (1 - share) + self.xyz[after[owner] + 1] * share
        self.tree = cKDTree(samples, balanced_tree=False)

    def nearest(self, xyz: Floats) -> tuple[Ints, Floats, Floats]:
        """For each point: a segment, the share of the way along it, and the distance in km."""
        segment, share = np.zeros(len(xyz), dtype=np.int64), np.zeros(len(xyz))
        km = np.full(len(xyz), np.inf)
        unsure, count = np.arange(len(xyz) if self.tree.n else 0), 4
        while len(unsure):
            count = min(count, self.tree.n)
            doubts = []
            for rows in np.array_split(unsure, 1 + len(unsure) * count // _CANDIDATES_AT_ONCE):
                reach, samples = self.tree.query(xyz[rows], k=count)
                candidates = self.segments[samples].reshape(len(rows), 2 * count)
                segment[rows], share[rows], km[rows] = self._best(xyz[rows], candidates)
                # A nearer segment would have had a sample within this distance.
                doubts.append(rows[reach[:, -1] < np.hypot(km[rows], self.spacing / 2)])
            unsure = np.concatenate(doubts) if count < self.tree.n else unsure[:0]
            count *= 4
        return segment, share, km

    def _best(self, xyz: Floats, candidates: Ints) -> tuple[Ints, Floats, Floats]:
        offset = xyz[:, None] - self.xyz[candidates]
        step = self.xyz[candidates + 1] - self.xyz[candidates]
        dot = "ijk,ijk->ij"
        share = np.clip(np.einsum(dot, offset, step) / np.einsum(dot, step, step), 0, 1)
        offset -= share[..., None] * step
        squared = np.einsum(dot, offset, offset)
        best = np.arange(len(xyz)), squared.argmin(axis=1)
        return candidates[best], share[best], np.sqrt(squared[best])


def _checked(lonlat: ArrayLike) -> Floats:
    points = np.asarray(lonlat, dtype=float)
    if points.shape in ((0,), (2,)):
        points = points.reshape(-1, 2)
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError("Give the points as rows of (longitude, latitude).")
    wrong = np.flatnonzero(~(np.abs(points) <= (360, 90)).all(axis=1))
    if len(wrong):
        raise InputError(
            f"Points {listed(wrong)} (counting from 0) are not a longitude and a latitude in "
            "degrees. Convert them to WGS 84 first."
        )
    return points
