"""Judging a layout by the station that would be sent.

A dispatcher knows the usual travel times and not the drawn ones, so each zone's order of stations
is fixed before the draw. The first free vehicle in that order goes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.drawable import Need
from emsgeo.montecarlo.draws import FRESH, Draws
from emsgeo.solvers.vehicles.expected_cover import ExpectedCover
from emsgeo.travel.times import TravelTimes


@dataclass(frozen=True, eq=False)
class SentStations:
    """For one class of calls. A pair's `worth` is its exact mean over all draws."""

    times: TravelTimes
    need: Need
    worth: Floats
    weight: Floats  # per zone
    busy: float  # the chance that a vehicle is out

    @classmethod
    def of(cls, draws: Draws, problem: Problem) -> list[Self]:
        """One for each class. `problem` is the whole one, with the pairs that are never drawn."""
        lean, model = draws.problem, draws.model
        busy = model._busy_chance(problem)
        return [
            cls(lean.times, n, model._pair_worth(lean, n), lean.weight * n.share * n.weight, busy)
            for n in model._needs(problem)
        ]

    def mean(self, counts: Ints) -> float:
        return self._cover.value(self._answering(counts))

    def gains(self, counts: Ints, kind: int) -> Floats:
        """Of a further vehicle of this type at each site."""
        gains = self._cover.look(self._answering(counts), np.ones(len(self.weight)))[1][0]
        return gains * (kind in self.need.types)

    def flows(self, counts: Ints) -> tuple[Ints, Floats]:
        """The pairs along which a vehicle is sent, and the weight that each answers."""
        times, vehicles = self.times, self._answering(counts)[0]
        sites = np.repeat(np.arange(len(vehicles)), vehicles)
        rows = [np.arange(times.start[site], times.start[site + 1]) for site in sites]
        pairs = np.concatenate([sites[:0], *rows])
        pairs = pairs[self.worth[pairs] > 0]
        pairs = pairs[np.lexsort((times.minutes[pairs], -self.worth[pairs], times.zone[pairs]))]
        zone = times.zone[pairs]
        ahead = np.arange(len(pairs)) - np.searchsorted(zone, zone)
        return pairs, self.weight[zone] * (1 - self.busy) * self.busy**ahead

    @cached_property
    def _cover(self) -> ExpectedCover:
        return ExpectedCover.of(self.times, self.worth, self.weight, self.busy)

    def _answering(self, counts: Ints) -> Ints:
        return counts[list(self.need.types)].sum(axis=0, keepdims=True)


def value_on_fresh_draws(
    draws: Draws, task: tuple[range, list[Need], list[list[tuple[Ints, Floats]]]]
) -> Floats:
    """Draws × layouts. Each need comes with the flows of every layout."""
    numbers, needs, flows = task
    values = np.zeros((len(numbers), len(flows[0])))
    for row, number in zip(values, numbers, strict=True):
        drawn = draws.drawn(FRESH, number)
        for need, by_layout in zip(needs, flows, strict=True):
            worth = draws.model._pair_worth(drawn, need, drawn=True)
            # Not a matrix product: BLAS adds up in an order that depends on its threads.
            row += [(worth[pairs] * weight).sum() for pairs, weight in by_layout]
    return values
