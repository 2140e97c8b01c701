"""Zones gathered into cells, so that a search can value layouts quickly."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.queueing.hypercube.reach import distinct_rows
from emsgeo.simulation.outcomes import district_rows
from emsgeo.simulation.workload import Workload
from emsgeo.travel.times import TravelTimes

_CELLS = 800
_CELLS_PER_SITE = 2
_PAIRS_AT_A_TIME = 2_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cells:
    """A *cell* is a zone with calls or, where those are many, a few with the same nearest sites.

    Its figures are the means over its calls. One vehicle type serves every class.
    """

    zones: Ints  # those with calls
    cell_of_zone: Ints  # for each of `zones`
    district_names: tuple[str, ...]  # those with calls; empty if the problem has none
    site_reach: Bools  # patterns × sites
    home_cell: Ints  # per site: the nearest
    # Per cell.
    calls_per_minute: Floats
    district: Ints
    pattern: Ints  # the row of `site_reach`
    # Cells × sites, nearest first. A site out of reach is given as the number of sites.
    nearest: Ints
    busy_minutes: Floats

    @classmethod
    def of(cls, workload: Workload) -> Self:
        problem, times = workload.problem, workload.problem.times
        zones = np.flatnonzero(workload.calls_per_minute.any(axis=0))
        rates = workload.calls_per_minute.sum(axis=0)[zones]
        minutes = times.dense(times.minutes, fill=np.inf).T[zones]
        site_reach, pattern = distinct_rows(np.isfinite(minutes))
        names, district = district_rows(problem)
        present, district = np.unique(district[zones] if names else 0 * zones, return_inverse=True)
        most = max(_CELLS, _CELLS_PER_SITE * problem.site_count)
        cell = _cells(minutes, rates, district * len(site_reach) + pattern, most)
        cell_rates = np.bincount(cell, rates).astype(float)
        mean = sparse.csc_array((rates / cell_rates[cell], (cell, np.arange(len(zones)))))

        busy = np.zeros((len(cell_rates), problem.site_count))
        for rows, block, sd in blocks_of(times, zones):
            busy += mean[:, rows] @ _busy_minutes(workload, zones[rows], block, sd)
        cell_minutes = mean @ minutes
        order = np.argsort(cell_minutes, axis=1, kind="stable")
        reached = np.isfinite(np.take_along_axis(cell_minutes, order, axis=1))
        _, member = np.unique(cell, return_index=True)
        return cls(
            zones=zones,
            cell_of_zone=cell,
            district_names=tuple(names[row] for row in present) if names else (),
            site_reach=site_reach,
            home_cell=cell_minutes.argmin(axis=0),
            calls_per_minute=cell_rates,
            district=district[member],
            pattern=pattern[member],
            nearest=np.ascontiguousarray(np.where(reached, order, problem.site_count), np.uint32),
            busy_minutes=np.take_along_axis(busy, order, axis=1).astype(np.float32),
        )


def blocks_of(times: TravelTimes, zones: Ints) -> Iterator[tuple[slice, Floats, Floats | None]]:
    """A few of these zones at a time, with their minutes and any spread, as zones × sites."""
    minutes = times.dense(times.minutes, fill=np.inf).T
    sd = None if times.sd_minutes is None else times.dense(times.sd_minutes, fill=0.0).T
    step = max(_PAIRS_AT_A_TIME // times.site_count, 1)
    for rows in (slice(first, first + step) for first in range(0, len(zones), step)):
        yield rows, minutes[zones[rows]], None if sd is None else sd[zones[rows]]


def _busy_minutes(workload: Workload, zones: Ints, minutes: Floats, sd: Floats | None) -> Floats:
    job, by_class = workload.problem.job, workload.calls_per_minute[:, zones]
    mix = by_class / by_class.sum(axis=0)
    busy = np.zeros(minutes.shape) + (mix * job.minutes[:, zones]).sum(axis=0)[:, None]
    if job.travel_factor.any():
        finite = np.where(np.isfinite(minutes), minutes, 0.0)
        journeys = workload.problem.travel.durations(finite, sd)
        busy += (job.travel_factor @ mix)[:, None] * journeys.mean
    return busy


def _cells(minutes: Floats, rates: Floats, kind: Ints, most: int) -> Ints:
    """Split the zones by kind and nearest site, then the busiest cells by the next nearest."""
    zones, sites = minutes.shape
    if zones <= most:
        return np.arange(zones)
    order = np.argsort(minutes, axis=1, kind="stable")
    _, cell = np.unique(kind * sites + order[:, 0], return_inverse=True)
    for rank in range(1, min(sites, 12)):
        finer = cell * sites + order[:, rank]
        more_cells = np.bincount(np.unique(finer) // sites) - 1
        busiest_first = np.argsort(-np.bincount(cell, rates), kind="stable")
        split = busiest_first[len(more_cells) + np.cumsum(more_cells[busiest_first]) <= most]
        _, cell = np.unique(
            np.where(np.isin(cell, split), finer, cell * sites), return_inverse=True
        )
    return cell
