"""The two ways in which streams find their stations, behind the one face that the search uses."""

from abc import ABC, abstractmethod

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.solvers.congested import closest_kernels, directed_kernels
from emsgeo.solvers.congested import shared_kernels as kernels
from emsgeo.solvers.congested.instance import Instance
from emsgeo.solvers.congested.queues import FREE, Scratch, State

_SHORTLIST = 10
_NEARER_PASSES = 20
_NEARER_STEPS = 1_000_000_000


class Assigner(ABC):
    penalty = 0.0  # on each unit of overload, where there can be any

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.queues = instance.queues
        self.scratch = Scratch.of(instance.queues)

    @abstractmethod
    def resize(self, state: State, site: int, servers: int) -> float:
        """Set the servers at a site, assign again, and return the state's score."""

    @abstractmethod
    def score(self, state: State) -> float:
        """The value served, less any penalty."""

    @abstractmethod
    def gains(self, state: State, extra: int, allowed: Bools) -> Floats:
        """What `extra` more servers may add to the score at each site; -inf where not allowed."""

    def add_at_best(self, state: State, extra: int, gains: Floats) -> float:
        """Add `extra` servers where they do most, and return the score."""
        site = int(gains.argmax())
        return self.resize(state, site, int(state.servers[site]) + extra)

    def open_at_random(self, state: State, site: int, servers: int, greediness: float) -> float:
        return self.resize(state, site, servers)

    def strictness(self, random: np.random.Generator) -> list[float]:
        """The penalties on overload with which to search, one after another."""
        return [0.0]

    def polish(self, state: State, tries_per_arc: float) -> None:  # noqa: B027
        """Serve more from the same stations, where there is a choice."""


class Directed(Assigner):
    """Any station in reach may take a stream, and a stream may be left unserved."""

    def __init__(self, instance: Instance, seed: int) -> None:
        super().__init__(instance)
        self._trial, self._best = State.empty(self.queues), State.empty(self.queues)
        self._worth = np.zeros(len(self.queues.value))
        directed_kernels.seed_draws(seed % 2**32)

    def resize(self, state: State, site: int, servers: int) -> float:
        return self._resize_best(state, np.array([site]), servers - int(state.servers[site]))

    def score(self, state: State) -> float:
        return kernels.served_value(self.queues, state)

    def gains(self, state: State, extra: int, allowed: Bools) -> Floats:
        gains = np.where(allowed, 0.0, -np.inf)
        directed_kernels.estimate_gains(self.queues, state, self.scratch, extra, self._worth, gains)
        return gains

    def add_at_best(self, state: State, extra: int, gains: Floats) -> float:
        sites = np.argsort(-gains, kind="stable")[:_SHORTLIST]
        return self._resize_best(state, sites[gains[sites] > -np.inf], extra)

    def _resize_best(self, state: State, sites: Ints, extra: int) -> float:
        spare_states = self._trial, self._best
        return directed_kernels.resize_best(
            self.queues, state, *spare_states, self.scratch, sites, extra
        )

    def open_at_random(self, state: State, site: int, servers: int, greediness: float) -> float:
        state.servers[site] = servers
        directed_kernels.fill_at_random(self.queues, state, self.scratch, site, greediness)
        return self.resize(state, site, servers)

    def polish(self, state: State, tries_per_arc: float) -> None:
        arcs = int(np.diff(self.queues.start)[state.servers > 0].sum())
        # One try costs as much as there are arcs, so large cases get fewer.
        tries = int(tries_per_arc * min(arcs, 200, 400_000 / (arcs + 1)))
        directed_kernels.shake(self.queues, state, self._trial, self.scratch, tries)


class Closest(Assigner):
    """Every stream goes to its closest station. The search may cross overloaded layouts."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        load = self.queues.usage[:, -2].sum()
        self._value_of_load = self.queues.value[self.queues.stream].sum() / (load or 1) or 1.0
        self._forbidding = 1e12 * self._value_of_load

    def resize(self, state: State, site: int, servers: int) -> float:
        state.servers[site] = servers
        return self.score(state)

    def score(self, state: State) -> float:
        overload = closest_kernels.assign_closest(self.queues, state, self.scratch)
        return kernels.served_value(self.queues, state) - self.penalty * overload

    def gains(self, state: State, extra: int, allowed: Bools) -> Floats:
        gains = np.where(allowed, 0.0, -np.inf)
        closest_kernels.opening_gains(self.queues, state, self.scratch, self.penalty, gains)
        return gains

    def strictness(self, random: np.random.Generator) -> list[float]:
        return [self._value_of_load * 10 ** random.uniform(-1.3, 0.5), self._forbidding]  # nosec B311


def overloaded_stations(instance: Instance, state: State) -> Ints:
    stations = np.flatnonzero(state.servers)
    within = [kernels.carries(instance.queues, state, j, state.servers[j]) for j in stations]
    return stations[~np.array(within, dtype=bool)]


def bring_nearer(instance: Instance, state: State) -> None:
    """Among assignments of equal value prefer short journeys, and serve whatever else fits."""
    scratch = Scratch.of(instance.queues)
    for _ in range(_NEARER_PASSES):
        changed = kernels.bring_nearer(instance.queues, state, scratch)
        if not changed or scratch.steps[0] > _NEARER_STEPS:
            break


def travel_saved(instance: Instance, state: State) -> Floats:
    """By how much a station at each site would cut value × minutes from the nearest station."""
    queues = instance.queues
    nearest = np.full(len(queues.value), np.inf)
    is_open = state.servers[queues.site] > 0
    np.minimum.at(nearest, queues.stream[is_open], queues.minutes[is_open])
    nearest[state.arc == FREE] = 0
    saved = queues.value[queues.stream] * np.maximum(nearest[queues.stream] - queues.minutes, 0)
    return np.bincount(queues.site, saved, minlength=len(state.servers)).astype(float)
