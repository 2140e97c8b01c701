"""Fastest routes from many points to many points."""

import math
import sys
from collections import deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core import limits, progress
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.core.threads import thread_count
from emsgeo.network import cache as store
from emsgeo.network.geometry import owners, starts_of
from emsgeo.network.network import Network
from emsgeo.network.routing.contraction import contract
from emsgeo.network.routing.route_search import Search
from emsgeo.network.snapping import Snapped

_COSTS = ("minutes", "km", "sum_sd", "sum_variance")
# A batch is short enough for Ctrl-C and progress, and its buffers stay small.
_BATCH_PAIRS = 500_000
_BATCH_ORIGINS = 32


@dataclass(frozen=True, eq=False, repr=False)
class Routes:
    """The fastest routes at cruising speed, origin by origin, in compressed sparse rows.

    Origin `j` has the pairs `start[j]:start[j + 1]`, with `target` ascending. A missing pair is
    unreachable, or further than `cutoff_minutes`.
    """

    target_count: int
    cutoff_minutes: float
    start: Ints  # int64
    target: Ints  # int32
    minutes: Floats
    km: Floats
    sum_sd: Floats | None = None  # of the links along the route, in minutes
    sum_variance: Floats | None = None

    def __repr__(self) -> str:
        shape = f"{len(self.start) - 1:,} origins to {self.target_count:,} targets"
        return f"<Routes: {len(self.target):,} from {shape}>"

    def dense(self, values: Floats | None = None) -> Floats:
        """Per-pair `values`, by default the minutes, as origins × targets; inf where missing."""
        table = np.full((len(self.start) - 1, self.target_count), np.inf)
        table[owners(self.start), self.target] = self.minutes if values is None else values
        return table


def route(
    network: Network,
    origins: Snapped,
    targets: Snapped,
    *,
    cutoff_minutes: float = math.inf,
    link_sd_minutes: ArrayLike | None = None,
    cache: bool = False,
) -> Routes:
    """The fastest route from each origin to each target that it reaches within the cutoff.

    `link_sd_minutes` gives each link's standard deviation, to be summed along the routes.
    With `cache`, the result is stored by content, and serves any smaller cutoff later.
    """
    if not cutoff_minutes >= 0:
        raise InputError(f"cutoff_minutes must be 0 or more, not {cutoff_minutes}.")
    for points in (origins, targets):
        _check_points(network, points)
    sd = None if link_sd_minutes is None else _checked_sd(network, link_sd_minutes)

    key, arrays = "", None
    if cache:
        links = network.from_junction, network.to_junction, network.km, network.sd_share
        speeds = network.speed_kmh, network.reverse_speed_kmh
        places = origins.link, origins.fraction, targets.link, targets.fraction
        key = store.content_key("routes", *links, *speeds, *places, sd)
        arrays = _stored(key, cutoff_minutes)
    if arrays is None:
        arrays = _compute(Search(network, contract(network, sd), origins, targets, cutoff_minutes))
        if cache:
            store.save(key, arrays | {"cutoff": np.array(float(cutoff_minutes))})
    return Routes(len(targets), float(cutoff_minutes), **arrays)


def _check_points(network: Network, points: Snapped) -> None:
    if not isinstance(points, Snapped):
        raise InputError("Origins and targets must be snapped first: network.snap(lonlat).")
    expected = network.along(points.link, points.fraction).lonlat
    if not np.allclose(expected[:, 1], points.lonlat[:, 1], rtol=0, atol=1e-6):
        raise InputError("These points were snapped to other roads. Snap them to this network.")


def _checked_sd(network: Network, link_sd_minutes: ArrayLike) -> Floats:
    sd = np.asarray(link_sd_minutes, dtype=float)
    if sd.shape != network.km.shape or not (np.isfinite(sd) & (sd >= 0)).all():
        raise InputError(
            f"link_sd_minutes needs a number of 0 or more for each of the {len(network):,} links."
        )
    return sd


def _compute(search: Search) -> dict[str, np.ndarray]:
    origin_count = len(search.origins)
    most = origin_count * len(search.targets)
    known = _count_pairs(search) if most > limits.MAX_PAIRS else 0
    arrays: dict[str, np.ndarray] = {"target": np.empty(known, dtype=np.int32)}
    arrays |= {name: np.empty(known) for name in _COSTS[: search.exit_cost.shape[-1]]}
    counts: list[int] = []
    filled = 0
    with closing(_batches(search, "Routing")) as batches:
        for count, target, costs in batches:
            counts += count.tolist()
            end = filled + len(target)
            if end > len(arrays["target"]):
                # Growing in place never holds two copies, as joining the batches would.
                expected = 1.02 * end * origin_count / len(counts)
                _resize(arrays, int(min(expected, 1.5 * end, most)))
            for array, values in zip(arrays.values(), (target, *costs.T), strict=True):
                array[filled:end] = values
            filled = end
    _resize(arrays, filled)
    return arrays | {"start": starts_of(np.array(counts, dtype=np.int64))}


def _count_pairs(search: Search) -> int:
    """Count without storing, and stop as soon as there are too many."""
    if search.cutoff == sys.float_info.max:
        # Within a piece everything reaches everything, so this needs no search.
        per_piece = np.bincount(search.targets.piece, minlength=search.origins.piece.max() + 1)
        _refuse_pairs(int(per_piece[search.origins.piece].sum()))
    pairs = 0
    with closing(_batches(search, "Counting routes")) as batches:
        for _, target, _ in batches:
            pairs += len(target)
            _refuse_pairs(pairs)
    return pairs


def _refuse_pairs(at_least: int) -> None:
    limits.refuse_over(
        at_least,
        limits.MAX_PAIRS,
        "or more pairs of a site and a zone",
        "Use fewer zones or sites, or raise min_probability so that far pairs drop out.",
    )


def _batches(search: Search, stage: str) -> Generator[tuple[Ints, Ints, Floats], None, None]:
    """The origins' results in order, with only a few batches worked out ahead."""
    total = len(search.origins)
    size = max(1, min(_BATCH_ORIGINS, _BATCH_PAIRS // max(len(search.targets), 1)))
    threads = thread_count()
    waiting = deque(range(first, min(first + size, total)) for first in range(0, total, size))
    running: deque[Future[tuple[Ints, Ints, Floats]]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        with progress.stage(stage, total=total) as advance:
            while waiting or running:
                while waiting and len(running) < 2 * threads:
                    running.append(pool.submit(search.run, waiting.popleft()))
                batch = running.popleft().result()
                advance(len(batch[0]))
                yield batch
    finally:
        pool.shutdown(cancel_futures=True)


def _resize(arrays: dict[str, np.ndarray], size: int) -> None:
    for array in arrays.values():
        array.resize(size, refcheck=False)


def _stored(key: str, cutoff_minutes: float) -> dict[str, np.ndarray] | None:
    head = store.load(key, only=["cutoff"])
    arrays = store.load(key) if head and head["cutoff"] >= cutoff_minutes else None
    # Another run may have replaced the entry between the two readings.
    if arrays is None or arrays.pop("cutoff") < cutoff_minutes:
        return None
    if not len(arrays["minutes"]) or arrays["minutes"].max() <= cutoff_minutes:
        return arrays
    start = arrays.pop("start")
    counts, filled = np.zeros(len(start) - 1, dtype=np.int64), 0
    for origin in range(len(counts)):
        row = slice(start[origin], start[origin + 1])
        near = np.flatnonzero(arrays["minutes"][row] <= cutoff_minutes)
        for array in arrays.values():
            array[filled : filled + len(near)] = array[row][near]
        counts[origin] = len(near)
        filled += len(near)
    _resize(arrays, filled)
    return arrays | {"start": starts_of(counts)}
