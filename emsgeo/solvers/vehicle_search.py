"""The one driver of the searches that move vehicles: descend, start afresh nearby, keep the best.

Effort is counted in work, not in seconds, so that a seed fixes the plan on any machine.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, Literal, TypeVar

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.solvers.deadline import Deadline

State = TypeVar("State")
Move = Literal["one", "all", "exchange", "ls1", "ls2"]
Rank = tuple[float, float]  # minus the shortfall against the rules, and then a score
LEAST_GAIN = 2e-6


class VehicleSearch(ABC, Generic[State]):
    """A subclass values layouts. A *place* is a position in the flattened array of vehicles."""

    moves: tuple[Move, ...] = ("one",)
    keeps = 1  # this many of the best distinct layouts

    def __init__(self, random: np.random.Generator, deadline: Deadline) -> None:
        self.random, self.deadline = random, deadline
        self.work_limit, self.cut_short = math.inf, False
        self.kept: list[tuple[float, State]] = []  # with their values, best first

    @property
    @abstractmethod
    def work(self) -> float: ...

    @abstractmethod
    def vehicles(self, state: State) -> Ints: ...

    @abstractmethod
    def rank(self, state: State) -> Rank: ...

    @abstractmethod
    def value(self, state: State) -> float | None:
        """None for a layout that breaks a constraint."""

    @abstractmethod
    def moved(self, state: State, place: int, parts: tuple[int, ...], move: Move) -> State | None:
        """With each of `parts` sent from the place to where it does most, if that is a gain."""

    @abstractmethod
    def restart(self, state: State, turn: int) -> State:
        """Another local optimum, reached by undoing a part of this one."""

    def around(self, state: State, before: State | None) -> Iterable[int]:
        """The places from which a move may pay, now that the layout has changed."""
        return np.flatnonzero(self.vehicles(state)).tolist()

    @property
    def spent(self) -> bool:
        if self.work > self.work_limit:
            return True
        self.cut_short |= self.deadline.passed
        return self.cut_short

    @property
    def best(self) -> State | None:
        return self.kept[0][1] if self.kept else None

    @property
    def best_value(self) -> float:
        return self.kept[0][0] if self.kept else -math.inf

    def offer(self, state: State) -> None:
        if (value := self.value(state)) is not None:
            distinct: dict[bytes, tuple[float, State]] = {}
            for pair in sorted([*self.kept, (value, state)], key=lambda pair: -pair[0]):
                distinct.setdefault(self.vehicles(pair[1]).tobytes(), pair)
            self.kept = list(distinct.values())[: self.keeps]

    def descend(self, state: State, before: State | None = None) -> State:
        """Make moves until none helps. A later kind is tried only when the earlier ones fail."""
        places = self.random.permutation(list(self.around(state, before))).tolist()
        queues = {move: dict.fromkeys(places) for move in self.moves}
        while (move := next(filter(queues.get, queues), None)) and not self.spent:
            del queues[move][place := next(iter(queues[move]))]
            for parts in _splits(move, int(self.vehicles(state).flat[place])):
                if (better := self.moved(state, place, parts, move)) is not None:
                    state, again = better, dict.fromkeys(self.around(better, state))
                    queues = {kind: queue | again for kind, queue in queues.items()}
                    break
        return state

    def explore(
        self,
        current: State,
        *,
        rounds: float = math.inf,
        patience: float = math.inf,
        slack: float = 0.0,
        enough: float = math.inf,
    ) -> None:
        """Restart until `rounds` are done, `patience` go by in vain, or the best is `enough`.

        It may go on from a layout that is worse by about the share `slack`, to leave an optimum.
        """
        self.kept, turn, last_gain = [], 0, 0
        self.offer(current)
        while turn < min(rounds, last_gain + patience) and self.best_value < enough:
            if self.spent:
                break
            turn, before = turn + 1, self.best_value
            self.offer(state := self.restart(current, turn))
            if self.best_value - LEAST_GAIN * abs(self.best_value) > before:
                last_gain = turn
            new, old = self.rank(state), self.rank(current)
            if (new[0], new[1] + self.random.exponential(slack) * abs(old[1])) >= old:
                current = state


def _splits(move: Move, here: int) -> list[tuple[int, ...]]:
    """The numbers of vehicles that a move takes from a station, by where they go."""
    # Up to four vehicles this is every way; beyond that, a few of them.
    amounts = sorted(n for n in {1, 2, 3, here // 2, here} if 0 < n <= here)
    if move == "ls2":
        return [(n - less, less) for n in amounts for less in sorted({1, n // 2}) if 0 < less < n]
    whole = {"one": amounts[:1], "all": amounts[1:][-1:], "exchange": amounts[-1:], "ls1": amounts}
    return [(amount,) for amount in whole[move]]
