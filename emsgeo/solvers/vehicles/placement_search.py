"""A search for good placements: move single vehicles; clear a few stations and fill up again."""

from typing import Protocol

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.vehicle_search import Move, Rank, VehicleSearch
from emsgeo.solvers.vehicles.placement import Placement

_WORK = 5e9  # the pairs that a whole search may read
_WORK_OF_A_CALL = 30_000
_EMPHASIS_GROWTH = 1.5
_MOST_EMPHASIS = 1e4


class Objective(Protocol):
    """A value to maximise that adds up over zones."""

    @property
    def zone_count(self) -> int: ...

    @property
    def work(self) -> int:
        """The cost of one `look`, in pairs read."""

    def value(self, counts: Ints) -> float: ...

    def zone_coverage(self, counts: Ints) -> Floats: ...

    def unmet(self, counts: Ints) -> Bools:
        """The zones that lack what they must have."""

    def look(
        self, counts: Ints, emphasis: Floats, patience: float | None = None
    ) -> tuple[float, Floats]:
        """A score, and its rise with one more vehicle of each type at each site.

        `emphasis` multiplies each zone's weight. With `patience`, a zone that has a share s of
        the vehicles it needs counts s ** patience, so that a greedy pick can see ahead.
        """


def search(
    objective: Objective,
    placement: Placement,
    deadline: Deadline,
    *,
    seed: int,
    rounds: int,
    start: Ints | None = None,
    enough: float = np.inf,
) -> Ints | None:
    """The best placement found that meets every rule, if any. It stops on reaching `enough`."""
    walk = _Walk(objective, placement, deadline, seed)
    first = walk.descend(walk.fill(np.zeros(placement.shape, int) if start is None else start))
    walk.explore(first, rounds=rounds, slack=0.02 / max(int(first.sum()), 1), enough=enough)
    return walk.best


def tidy(objective: Objective, placement: Placement, found: list[Ints], deadline: Deadline) -> Ints:
    """The best of these, with any vehicles that were left anywhere moved to where they help."""
    walk = _Walk(objective, placement, deadline, 0)
    for counts in found:
        walk.offer(walk.descend(counts))
        walk.offer(counts)
    return found[0] if walk.best is None else walk.best


class _Walk(VehicleSearch[Ints]):
    work = 0

    def __init__(
        self, objective: Objective, placement: Placement, deadline: Deadline, seed: int
    ) -> None:
        super().__init__(np.random.default_rng(seed), deadline)
        self.objective, self.placement, self.work_limit = objective, placement, _WORK
        self.emphasis: Floats = np.ones(objective.zone_count)

    def look(self, counts: Ints, patience: float | None = None) -> tuple[float, Floats]:
        self.work += self.objective.work + _WORK_OF_A_CALL
        return self.objective.look(counts, self.emphasis, patience)

    def vehicles(self, state: Ints) -> Ints:
        return state

    def rank(self, state: Ints) -> Rank:
        return -self.placement.shortfall(state), self.look(state)[0]

    def value(self, state: Ints) -> float | None:
        self.lacking, floor = self.objective.unmet(state), self.placement.floor
        if floor is not None:
            self.lacking |= (floor.missing(self.objective.zone_coverage(state)) > 0)[floor.district]
        broken = self.lacking.any() or self.placement.shortfall(state)
        return None if broken else self.objective.value(state)

    def restart(self, state: Ints, turn: int) -> Ints:
        """Clear a few stations and fill up again, stressing the zones that the last try failed."""
        if self.lacking.any():
            self.emphasis = self.emphasis * np.where(self.lacking, _EMPHASIS_GROWTH, 1.0)
            self.emphasis = np.minimum(self.emphasis / self.emphasis.min(), _MOST_EMPHASIS)
        else:
            self.emphasis = self.emphasis**0.8
        stations, cleared = np.flatnonzero(state.any(axis=0)), state.copy()
        cleared[:, self.random.permutation(stations)[: self.random.integers(1, 6)]] = 0
        return self.descend(self.fill(cleared))

    def fill(self, counts: Ints) -> Ints:
        """Add vehicles one by one, each where it best mends the rules and then gains the most."""
        counts, placement = counts.copy(), self.placement
        patience = self.random.uniform(0.7, 3.0)
        noise = np.ones(counts.shape)
        if self.work:  # Only the very first filling is purely greedy.
            noise = self.random.uniform(self.random.uniform(0.0, 0.9), 1.0, counts.shape)
            noise *= self.random.lognormal(0.0, 2.0, (len(counts), 1))  # which type picks first
        while placement.fleet is None or counts.sum() < sum(placement.fleet):
            gains = self.look(counts, patience)[1] * noise
            if placement.fleet is not None:
                gains[counts.sum(axis=1) >= placement.fleet] = -np.inf
            after = placement.shortfall_after_adding(counts)
            gains[:, after > after.min()] = -np.inf
            if placement.fleet is None:
                now = placement.shortfall(counts)
                if after.min() > now or (after.min() == now and gains.max() <= 0):
                    break
            counts[np.unravel_index(gains.argmax(), gains.shape)] += 1
        return counts

    def moved(self, state: Ints, place: int, parts: tuple[int, ...], move: Move) -> Ints | None:
        counts, (kind, site) = state.copy(), divmod(place, state.shape[1])
        counts[kind, site] -= 1
        score, gains = self.look(counts)
        after = self.placement.shortfall_after_adding(counts)
        target = np.where(after > after.min(), -np.inf, gains[kind]).argmax()
        counts[kind, target] += 1
        rises = gains[kind, target] - gains[kind, site] > 1e-12 * (abs(score) + gains.max())
        return counts if rises or after[target] < after[site] - 1e-9 else None
