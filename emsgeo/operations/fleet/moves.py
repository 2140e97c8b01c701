"""Add, remove and move vehicles, and perturb nearby stations (iterated local search)."""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator

from emsgeo.core.arrays import Bools, Ints
from emsgeo.evaluation.scoring import Scored, Scorer
from emsgeo.operations.fleet.rules import Rules
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.vehicle_search import LEAST_GAIN, Move, Rank, VehicleSearch

_NEIGHBOURS = 6
_FRUITLESS_RESTARTS = 40
_RESTARTING_EFFORT = 3_000_000  # in cells scored
_MANY_STATIONS, _WIDE_EFFORT = 60, 15_000_000  # in cells times their ranks
_OVERHEAD_IN_CELLS = 400


class LocalSearch(VehicleSearch[Scored]):
    """Every layout that it returns keeps the rules."""

    moves, keeps = ("one", "all"), 4

    def __init__(self, scorer: Scorer, rules: Rules, rng: Generator, deadline: Deadline) -> None:
        super().__init__(rng, deadline)
        self.scorer, self.rules, self._width = scorer, rules, 3
        self._values: dict[int, float] = {}

    @property
    def work(self) -> int:
        return self.scorer.evaluations * (len(self.scorer.share) + _OVERHEAD_IN_CELLS)

    def vehicles(self, state: Scored) -> Ints:
        return state.vehicles

    def rank(self, state: Scored) -> Rank:
        return 0.0, state.value

    def value(self, state: Scored) -> float:
        return state.value

    def grow(self, layout: Scored) -> Scored | None:
        """With one more vehicle; None if the limits leave no room."""
        possible = self.rules.may_take(layout.vehicles, 1)
        sites = self._promising(layout, possible, 1 if self.spent else 4)
        return self._best((_changed(layout.vehicles, site, 1) for site in sites), layout)

    def shrink(self, layout: Scored) -> Scored | None:
        """With one vehicle fewer; None if the limits need them all."""
        fewer = (_changed(layout.vehicles, site, -1) for site in np.flatnonzero(layout.vehicles))
        return self._best(filter(self.rules.allows, fewer), layout)

    def descend(self, state: Scored, before: Scored | None = None) -> Scored:
        if np.count_nonzero(state.vehicles) > _MANY_STATIONS:
            # Trying two places for each vehicle gains most of what there is, for a third the work.
            state = self._descend(state, before, width=1, limit=self.work_limit)
            if before is not None:
                return state
        return self._descend(state, before, width=3, limit=self._limit_for(state))

    def rivals(self, layout: Scored) -> list[Scored]:
        """From one local optimum to the best few of its size, best first."""
        self.work_limit = min(self.work + _RESTARTING_EFFORT, self._limit_for(layout))
        self.explore(layout, patience=_FRUITLESS_RESTARTS)
        self.work_limit = np.inf
        self.offer(self._descend(self.best or layout, None, width=8, limit=self._limit_for(layout)))
        return [rival for _, rival in self.kept]

    def _descend(self, layout: Scored, before: Scored | None, width: int, limit: float) -> Scored:
        outer, self.work_limit, self._width = self.work_limit, limit, width
        layout = super().descend(layout, before)
        self.work_limit = outer
        return layout

    def _limit_for(self, layout: Scored) -> float:
        """Among many stations a wide search gains little, and could go on for minutes."""
        if np.count_nonzero(layout.vehicles) <= _MANY_STATIONS:
            return self.work_limit
        return min(self.work_limit, self.work + _WIDE_EFFORT / layout.preference.shape[1])

    def moved(self, state: Scored, place: int, parts: tuple[int, ...], move: Move) -> Scored | None:
        rest, sites = self._options(state, place, parts[0], self._width)
        near = self.scorer.sites_near(place, self._width)
        near = near[self.rules.may_take(rest, parts[0])[near] & (near != place)]
        moved = (_changed(rest, site, parts[0]) for site in np.union1d(sites, near))
        to_beat = state.value + LEAST_GAIN
        untried = (v for v in moved if self._values.get(hash(v.tobytes()), np.inf) > to_beat)
        best = self._best(untried, state)
        return best if best and best.value > to_beat else None

    def restart(self, state: Scored, turn: int) -> Scored:
        """Move a few neighbouring stations' vehicles, to good sites picked by chance."""
        layout, centre = state, self.random.choice(np.flatnonzero(state.vehicles))
        stations = self.random.permutation(self.scorer.stations_near(layout, centre, 4))
        for station in stations[: self.random.integers(2, 4)]:
            count = int(self.random.choice([1, int(layout.vehicles[station])]))
            rest, sites = self._options(layout, station, count, 12)
            if len(sites):
                layout = self.scorer.score(_changed(rest, self.random.choice(sites), count), layout)
        return self.descend(layout, state)

    def around(self, state: Scored, before: Scored | None) -> Iterable[int]:
        changed = np.flatnonzero(state.vehicles != (before.vehicles if before else 0))
        near = [self.scorer.stations_near(state, int(site), _NEIGHBOURS) for site in changed]
        return np.unique(np.concatenate([changed, *near])).tolist()

    def _options(self, layout: Scored, station: int, count: int, width: int) -> tuple[Ints, Ints]:
        """The layout without `count` of the station's vehicles, and good other sites for them."""
        rest = _changed(layout.vehicles, station, -count)
        possible = self.rules.may_take(rest, count)
        possible[station] = False
        without = self.scorer.score(rest, layout) if possible.any() else layout
        return rest, self._promising(without, possible, width)

    def _promising(self, layout: Scored, possible: Bools, width: int) -> Ints:
        """The likeliest open sites and the likeliest closed ones, whose gains compare poorly."""
        ranked = np.argsort(-self.scorer.gains(layout), kind="stable")
        ranked = ranked[possible[ranked]]
        is_open = layout.vehicles[ranked] > 0
        return np.concatenate([ranked[is_open][:width], ranked[~is_open][:width]])

    def _best(self, layouts: Iterable[Ints], like: Scored) -> Scored | None:
        best = None
        for vehicles in layouts:
            scored = self.scorer.score(vehicles, like)
            self._values[hash(vehicles.tobytes())] = scored.value
            if best is None or scored.value > best.value:
                best = scored
        return best


def _changed(vehicles: Ints, site: int | np.integer, count: int) -> Ints:
    changed = vehicles.copy()
    changed[site] += count
    return changed
