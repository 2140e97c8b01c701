"""GRASP: build a layout, improve it, and repeat."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from emsgeo.core.arrays import Bools, Ints
from emsgeo.solvers.congested.assigners import Closest, Directed
from emsgeo.solvers.congested.bound import lagrangian_bound
from emsgeo.solvers.congested.closest_annealing import annealed_closest
from emsgeo.solvers.congested.instance import Instance
from emsgeo.solvers.congested.moves import Mover, Ranked
from emsgeo.solvers.congested.queues import FREE, State
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.found import Found
from emsgeo.solvers.vehicle_search import Move

_ITERATIONS = 400
_PATIENCE = 60  # iterations without a better plan
# When all go to the closest centre, the best layout may have no feasible neighbour and is found by
# luck. Those iterations pack nothing and are cheap, so there are this many times as many.
_CLOSEST_FACTOR = 4
_CLOSEST_SHARE = 5  # but a large case gets only one such part of the steps, as it is annealed
_STEPS = 2_500_000_000
_FRESH_EVERY = 3
_GREEDINESS = np.array([0.0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.97])
_BLOCK = 10
_FEW_ARCS = 5_000


@dataclass(frozen=True, kw_only=True)
class Strategy:
    construction: Literal["reactive", "random", "greedy"]
    greediness: float  # of the "random" construction
    moves: tuple[Move, ...]
    iterations: int | None  # None lets the size of the case decide


def search(
    instance: Instance, strategy: Strategy, effort: Effort, advance: Callable[[float], None]
) -> Found[State]:
    """The best plan found, and a bound. `advance` is told the share of the work done."""
    return Grasp(instance, strategy, effort).run(advance)


class ReactiveGreediness:
    """Prais and Ribeiro's rule: draw more often the greediness that has led to good plans."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._results: list[list[float]] = [[] for _ in _GREEDINESS]
        self.chances = np.full(len(_GREEDINESS), 1 / len(_GREEDINESS))

    def draw(self) -> float:
        return float(self._random.choice(_GREEDINESS, p=self.chances))

    def learn(self, greediness: float, value: float) -> None:
        self._results[int(np.searchsorted(_GREEDINESS, greediness))].append(max(value, 0.0))
        values = [value for results in self._results for value in results]
        if len(values) % _BLOCK == 0 and max(values) > min(values):
            means = np.array([np.mean(results or [max(values)]) for results in self._results])
            quality = 0.1 + ((means - min(values)) / (max(values) - min(values))) ** 2
            self.chances = quality / quality.sum()


class Grasp(Mover):
    def __init__(self, instance: Instance, strategy: Strategy, effort: Effort) -> None:
        assigner = Closest(instance) if instance.closest else Directed(instance, effort.seed)
        super().__init__(assigner, strategy.moves, effort.seed, effort.deadline)
        self.strategy, self.reactive = strategy, ReactiveGreediness(self.random)
        self._annealing_work = effort.work(0.45)
        # With few, large streams a layout's value hangs on the packing, which the moves judge only
        # roughly. They would leave a good layout behind, unless it is polished before they start.
        self._lumpy = not instance.closest and len(instance.queues.site) <= _FEW_ARCS

    def run(self, advance: Callable[[float], None]) -> Found[State]:
        instance, fixed = self.instance, self.strategy.iterations
        steps, factor = np.inf if fixed else _STEPS, _CLOSEST_FACTOR if instance.closest else 1
        steps /= _CLOSEST_SHARE if instance.closest else 1
        # On a large case the layout that the bound favours is the better start, so leave it work.
        self.work_limit = steps / 10
        self.offer(first := self._iterate(State.empty(instance.queues), 1.0))
        aim = self.best_value if self.best else 0.9 * instance.value(first[0])
        bound, self._favoured = lagrangian_bound(instance, aim, self.deadline)
        self.work_limit, self._rounds = self.work + steps, fixed or factor * _ITERATIONS
        self._advance, self._shown, proof = advance, 0.0, bound * (1 - 1e-7)
        patience = fixed or factor * _PATIENCE
        self.explore(first, rounds=self._rounds - 1, patience=patience, slack=0.003, enough=proof)
        start = (self.best or first)[0]
        if instance.closest and self.best_value < proof and (start.arc != FREE).any():
            work = self._annealing_work * min(self._rounds / (factor * _ITERATIONS), 1)
            servers = annealed_closest(instance, start, work, self.random, self.deadline)
            self.offer(self.ranked(self._placed(servers)))
        best = self.best and self.best[0]
        if best and self.best_value < proof and not self.deadline.passed:
            self.assigner.polish(best, 60)
        return Found(best, bound, cut_short=self.cut_short or self.deadline.passed)

    def restart(self, state: Ranked, turn: int) -> Ranked:
        share = max(turn / self._rounds, self.work / self.work_limit)
        self._advance(share - self._shown)
        self._shown = share
        greediness, empty = self._greediness(), State.empty(self.instance.queues)
        if turn == 1:
            return self._iterate(self._placed(self._favoured), 1.0)
        if turn % _FRESH_EVERY == 0 and self.strategy.construction != "greedy":
            state = self._iterate(empty, greediness)
        elif turn % _FRESH_EVERY == 0 and self.instance.closest:
            # A greedy start is always the same one, unless most sites are passed over.
            barred = self.random.random(len(empty.servers)) < self.random.uniform(0.7, 1)
            state = self._iterate(empty, 1.0, barred)
        else:
            rest, barred = self._partly_closed(state[0])
            state = self._iterate(rest, greediness, barred)
        if self.strategy.construction == "reactive":
            self.reactive.learn(greediness, state[1][1])
        return state

    def _iterate(self, state: State, greediness: float, barred: Bools | None = None) -> Ranked:
        for penalty in self.assigner.strictness(self.random):
            self.assigner.penalty = penalty
            state = self.build(state, greediness, barred)
            if self._lumpy and barred is not None:
                self._polish_if_promising(state)
            state = self.improve(state)
        self._polish_if_promising(state)
        return self.ranked(state)

    def _polish_if_promising(self, state: State) -> None:
        if self.instance.value(state) >= 0.97 * self.best_value:
            self.assigner.polish(state, 3)

    def _greediness(self) -> float:
        if self.strategy.construction == "reactive":
            return self.reactive.draw()
        return 1.0 if self.strategy.construction == "greedy" else self.strategy.greediness

    def _placed(self, servers: Ints) -> State:
        state = State.empty(self.instance.queues)
        for site in np.flatnonzero(servers):
            self.assigner.resize(state, int(site), int(servers[site]))
        return state

    def _partly_closed(self, state: State) -> tuple[State, Bools]:
        """A copy with a few stations closed, and sites to pass over so that it comes out anew."""
        state, stations = state.copy(), np.flatnonzero(state.servers)
        closing = self.random.permutation(stations)[
            : self.random.integers(1 if self._lumpy else 2, 5)
        ]
        for site in closing:
            self.assigner.resize(state, int(site), 0)
        barred = self.random.random(len(state.servers)) < 0.5
        barred[closing] = True
        return state, barred
