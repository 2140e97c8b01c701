"""Building a layout, and the moves that improve it. They work for either way of assigning."""

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.solvers.congested.assigners import Assigner, overloaded_stations, travel_saved
from emsgeo.solvers.congested.queues import State
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.rules import TOLERANCE
from emsgeo.solvers.vehicle_search import Move, Rank, VehicleSearch

_PYTHON_STEPS = 30_000  # What a pass through Python costs, in the kernels' steps.


Ranked = tuple[State, Rank]


class Mover(VehicleSearch[Ranked]):
    """A layout is completed even when the search is `spent`."""

    def __init__(
        self, assigner: Assigner, moves: tuple[Move, ...], seed: int, deadline: Deadline
    ) -> None:
        super().__init__(np.random.default_rng(seed), deadline)
        self.assigner, self.moves = assigner, moves
        self.instance = assigner.instance
        self.rules = assigner.instance.rules
        self._cap = self.instance.limits.most_servers
        self._any_sites = self.rules.plain and not self.rules.must_open.any()
        self._dead_ends: set[tuple[bytes, float, float]] = set()

    @property
    def work(self) -> int:
        return int(self.assigner.scratch.steps[0])

    def vehicles(self, state: Ranked) -> Ints:
        return state[0].servers

    def rank(self, state: Ranked) -> Rank:
        return state[1]

    def value(self, state: Ranked) -> float | None:
        broken = state[1][0] or len(overloaded_stations(self.instance, state[0]))
        return None if broken else self.instance.value(state[0])

    def ranked(self, state: State) -> Ranked:
        return state, self._rank(state, self.assigner.score(state))

    def _rank(self, state: State, score: float) -> Rank:
        if self._any_sites:  # The usual case, and many times quicker.
            return min(float(np.count_nonzero(state.servers)) - self.rules.fewest, 0.0), score
        return -self.rules.shortfall(np.flatnonzero(state.servers)), score

    def build(self, state: State, greediness: float, barred: Bools | None = None) -> State:
        """Add stations and vehicles until none is left, each from a restricted candidate list."""
        rules, assigner = self.rules, self.assigner
        score = assigner.score(state)
        uneven = 2 * (1 - greediness) if barred is None else 0.5
        while spare := self.instance.fleet - int(state.servers.sum()):
            closed = state.servers == 0
            owed = rules.must_open & closed
            extra = self._share(state, spare, int(owed.sum()), uneven)
            extra = int(self.instance.room[owed].min(initial=extra))
            allowed = owed if owed.any() else self._allowed(state, extra) & closed
            if barred is not None and (allowed & ~barred).any():
                allowed = allowed & ~barred
            if not allowed.any():
                extra, allowed = 1, self._allowed(state, 1)
            if not allowed.any():
                break
            grown = state.copy()
            grown_score = self._add(grown, extra, allowed, greediness)
            before = self._rank(state, score)
            if not before[0] and _is_better(before, self._rank(grown, grown_score)):
                break
            state, score = grown, grown_score
        return state

    def improve(self, state: State) -> State:
        end = self.descend(self.ranked(state))
        if not self.spent:
            self._dead_ends.add(self._key(*end))
        return end[0]

    def _key(self, state: State, rank: Rank) -> tuple[bytes, float, float]:
        return state.servers.tobytes(), float(f"{rank[1]:.12g}"), self.assigner.penalty

    def moved(self, state: Ranked, place: int, parts: tuple[int, ...], move: Move) -> Ranked | None:
        (before, to_beat), left = state, int(state[0].servers[place]) - sum(parts)
        if left < self.rules.must_open[place] or self._key(*state) in self._dead_ends:
            return None
        moved = before.copy()
        score = self.assigner.resize(moved, place, left)
        for extra in parts:
            allowed = self._allowed(moved, extra) & (moved.servers == before.servers)
            if move == "exchange":
                allowed &= moved.servers == 0
            if not allowed.any():
                return None
            gains = self.assigner.gains(moved, extra, allowed)
            score = self.assigner.add_at_best(moved, extra, gains)
        if not _is_better(rank := self._rank(moved, score), to_beat):
            return None
        moved, built = self.ranked(self.build(moved, 1.0))
        return moved, max(rank, built)

    def _share(self, state: State, spare: int, owed: int, uneven: float) -> int:
        """How many vehicles the next station gets: an even share, or by chance any number."""
        slots = self.rules.most - np.count_nonzero(state.servers)
        if self._cap > 1 and self.random.random() < uneven:
            kept_back = max(owed if self.rules.plain else slots, 1) - 1
            return int(self.random.integers(min(self._cap, max(spare - kept_back, 1)))) + 1
        return min(max(spare // max(int(slots), 1), 1), self._cap)

    def _add(self, state: State, extra: int, allowed: Bools, greediness: float) -> float:
        gains = self.assigner.gains(state, extra, allowed)
        top = gains.max()
        if top == 0:  # Nothing more can be served, so shorten the journeys instead.
            site = np.where(gains == 0, travel_saved(self.instance, state), -1).argmax()
        elif greediness == 1:
            return self.assigner.add_at_best(state, extra, gains)
        else:
            spread = min(top - gains[allowed].min(), abs(top))
            site = self.random.choice(np.flatnonzero(gains >= top - (1 - greediness) * spread))
        servers = int(state.servers[site]) + extra
        return self.assigner.open_at_random(state, int(site), servers, greediness)

    def _allowed(self, state: State, extra: int) -> Bools:
        """The sites that may get `extra` more vehicles, or that come nearest to the rules."""
        rules, is_open = self.rules, state.servers > 0
        self.assigner.scratch.steps[0] += _PYTHON_STEPS + 40 * len(is_open)
        allowed = rules.may_open & (state.servers <= self.instance.room - extra)
        if np.count_nonzero(is_open) >= rules.most:
            allowed &= is_open
        if rules.plain or not allowed.any():
            return allowed
        shortfall = self._least_shortfall(state, extra)
        if rules.allows(np.flatnonzero(is_open)):
            return allowed & (shortfall <= TOLERANCE)
        return allowed & (shortfall <= shortfall[allowed].min() + TOLERANCE)

    def _least_shortfall(self, state: State, extra: int) -> Floats:
        """For each site that might get the vehicles, how far the rules must then be missed."""
        rules, is_open = self.rules, state.servers > 0
        count = int(is_open.sum())
        spare = self.instance.fleet - int(state.servers.sum()) - extra
        slots, owed = min(rules.most - count - 1, spare), rules.fewest - count - 1
        shortfall = np.zeros(len(is_open))
        for row, limit in zip(rules.rows, rules.limits, strict=True):
            ascending = np.sort(row[rules.may_open & ~is_open])
            helpful = int((ascending < 0).sum())
            others = max(owed, min(helpful, slots), 0)
            # The best sites to open later, of which this one cannot be counted twice.
            opening = np.maximum(row + ascending[:others].sum(), ascending[: others + 1].sum())
            staying = ascending[: min(helpful, rules.most - count, spare)].sum()
            shortfall += np.maximum(row @ is_open + np.where(is_open, staying, opening) - limit, 0)
        stations = frozenset(np.flatnonzero(is_open).tolist())
        for layout in rules.excluded:
            if slots <= 0 and len(layout) == count + 1 and stations < layout:
                shortfall[list(layout - stations)] += 1
        return shortfall


def _is_better(rank: Rank, than: Rank) -> bool:
    if abs(rank[0] - than[0]) > TOLERANCE:
        return rank[0] > than[0]
    return rank[1] > than[1] + 1e-10 * abs(than[1])
