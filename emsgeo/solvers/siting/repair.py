"""Local search under side constraints: pay a rising price for shortfall until there is none."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.siting.interchange import Interchange
from emsgeo.solvers.siting.task import AssignedLayout, Task, better

# Prices of one station's worth of shortfall, in what a typical station adds to the layout.
_PRICES = (0.05, 0.3, 2.0, 20.0, 1e4)
_FRUITLESS_RESTARTS = 12
_MOST_MOVES_TRIED = 1500


class Repair:
    def __init__(self, task: Task, deadline: Deadline, work: float, seed: int) -> None:
        self.task, self.deadline, self.work_left = task, deadline, work
        self.best: AssignedLayout | None = None
        self._random = np.random.default_rng(seed)
        self._seen: dict[bytes, tuple[float, float]] = {}

    def search(self, stations: Ints, *, enough: float) -> AssignedLayout | None:
        """The best feasible layout found from here; it stops at one that is worth `enough`."""
        stations, fruitless, first_price = self._lift_districts(stations), 0, 0
        while True:
            before = self.best
            stations = self._settle(stations, _PRICES[first_price:], enough)
            fruitless = fruitless + 1 if self.best is before else 0
            if fruitless >= _FRUITLESS_RESTARTS or self._ended(enough):
                return self.best
            stations = self._shaken(self.best.stations if self.best else stations)
            # At a low price every start slides back to the same infeasible layout.
            first_price = (first_price - 1) % len(_PRICES)

    def _ended(self, enough: float) -> bool:
        content = self.best is not None and self.best.worth >= enough
        return content or self.work_left <= 0 or self.deadline.passed

    def _measure(self, stations: Ints) -> tuple[float, float]:
        """A layout's worth and shortfall."""
        key, pairs = np.sort(stations).tobytes(), self.task.pairs
        self.work_left -= 3_000
        if key not in self._seen:
            verdict = self.task.judge(stations)
            self.best = better(self.best, verdict)
            self._seen[key] = verdict.worth, verdict.shortfall
            scanned = len(pairs.site) / (1 if self.task.directed else len(stations))
            self.work_left -= scanned + (100 if self.task.directed else 10) * pairs.zone_count + 2e4
        return self._seen[key]

    def _settle(self, stations: Ints, prices: tuple[float, ...], enough: float) -> Ints:
        layout = Interchange(self.task.pairs, self.task.rules, stations)
        worth, shortfall = self._measure(stations)
        typical = float(np.median(layout.loss)) or abs(worth) / len(stations) or 1.0
        for price in np.multiply(prices, typical):
            while not self._ended(enough):
                score = worth - price * shortfall
                # Side constraints never add worth, so only these moves can raise the score.
                for moved in self._moves(layout, score - layout.worth + 1e-12 * abs(worth)):
                    new_worth, new_shortfall = self._measure(moved)
                    if new_worth - price * new_shortfall > score or self._ended(enough):
                        break
                else:
                    break
                stations, worth, shortfall = moved, new_worth, new_shortfall
                layout = Interchange(self.task.pairs, self.task.rules, stations)
                self.work_left -= layout.work + 1e5
            if not shortfall:
                break
        return stations

    def _moves(self, layout: Interchange, least: float) -> Iterator[Ints]:
        """Layouts one swap, opening or closing away that change the worth by more than `least`."""
        rules, stations = self.task.rules, layout.stations
        # A last row stands for opening nothing, and a last column for closing nothing.
        change = np.full((rules.site_count + 1, len(stations) + 1), -np.inf)
        change[:-1, :-1] = layout.swap_changes()
        if len(stations) < rules.most:
            change[:-1, -1] = layout.gain
        if len(stations) > rules.fewest:
            change[-1, :-1] = -layout.loss
        change[:-1][~rules.may_open | rules.mask(stations)] = -np.inf
        change[:, :-1][:, rules.must_open[stations]] = -np.inf
        moves = np.flatnonzero(change > least)
        moves = moves[np.argsort(-change.flat[moves], kind="stable")]
        if len(moves) > _MOST_MOVES_TRIED:  # The cheapest, and then a sample of the dearer ones.
            half = _MOST_MOVES_TRIED // 2
            sample = self._random.choice(len(moves) - half, half, replace=False)
            moves = np.append(moves[:half], moves[half + np.sort(sample)])
        for site, slot in zip(*np.unravel_index(moves, change.shape), strict=True):
            kept = np.concatenate((stations[:slot], stations[slot + 1 :]))
            yield np.append(kept, site) if site < rules.site_count else kept

    def _shaken(self, stations: Ints) -> Ints:
        rules, shaken = self.task.rules, stations.copy()
        slots = np.flatnonzero(~rules.must_open[stations])
        closed = np.flatnonzero(rules.may_open & ~rules.mask(stations))
        count = min(self._random.integers(2, 5), len(slots), len(closed))
        shaken[self._random.permutation(slots)[:count]] = self._random.permutation(closed)[:count]
        return shaken

    def _lift_districts(self, stations: Ints) -> Ints:
        """Count the districts under the floor more and more, until swaps lift them over it."""
        task, floor = self.task, self.task.floor
        if floor is None:
            return stations
        emphasis, least, nearest = np.ones(len(floor.names)), np.inf, stations
        for _ in range(80):
            shortfall = self._measure(stations)[1]
            if shortfall < least:
                least, nearest = shortfall, stations
            values = task.pairs.zone_values(task.rules.mask(stations))
            under = floor.missing(task.coverage(values)) > 0
            if not under.any() or self._ended(np.inf):
                break
            emphasis[under] *= 1.15
            weighted = replace(task.pairs, weight=task.pairs.weight * emphasis[floor.district])
            layout = Interchange(weighted, task.rules, stations)
            layout.descend(self.deadline)
            self.work_left -= layout.work
            stations = layout.stations
        return nearest
