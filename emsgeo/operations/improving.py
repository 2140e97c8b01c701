"""Improving a fleet or a roster one change at a time, with the simulation as the judge.

`counts` is always shifts × types × the chosen sites. A fleet has one shift, which never ends.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import filterfalse, islice

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.layout import Layout
from emsgeo.evaluation.evaluator import Effort, Evaluation
from emsgeo.evaluation.mexclp import ExpectedCover
from emsgeo.operations.fleet.rules import Rules
from emsgeo.operations.trials import Trials

_BATCH = 4  # tried together, on any number of workers
_MOST_TRIED = 64  # neighbours, before a climb gives up
_MOST_TAKEN_OUT = 12
_LEAST_GAIN = 1e-4
_WORTH_A_CHECK = -0.003


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FleetChoices:
    """The choices of a fleet, and a quick opinion of each."""

    types: tuple[str, ...]
    site_ids: tuple[str, ...]  # all the problem's
    sites: Ints
    rules: Rules
    cover: ExpectedCover
    on: Floats  # shifts × the hours of the cycle: the share of each on duty
    calls: Floats  # by hour, as a share of all
    load: Floats  # by hour, in vehicles kept busy
    price: Floats  # shifts × types
    site_price: Floats
    offered: Bools | bool = True  # shaped as `counts`

    def empty(self) -> Ints:
        return np.zeros((*self.price.shape, len(self.sites)), dtype=np.int64)

    def on_duty(self, counts: Ints) -> Floats:
        """Hours × types × sites."""
        used = counts.any(axis=(1, 2))
        return np.tensordot(self.on[used].T, counts[used], 1)

    def spread(self, vehicles: np.ndarray) -> Ints:
        """From the chosen sites to all of them, along the last axis."""
        whole = np.zeros((*vehicles.shape[:-1], len(self.rules.part)), dtype=np.int64)
        whole[..., self.sites] = np.ceil(vehicles - 1e-9)
        return whole

    def layout(self, counts: Ints) -> Layout:
        return Layout(self.types, self.spread(counts[0]))

    def deployment(self, counts: Ints) -> Deployment:
        return Deployment.of(self.layout(counts), self.site_ids)

    def cost(self, counts: Ints) -> float:
        vehicles = (counts.sum(axis=2) * self.price).sum()
        return float(vehicles + self.site_price @ counts.any(axis=(0, 1)))

    def allows(self, counts: Ints) -> bool:
        return self.rules.allows(self.spread(self.on_duty(counts).sum(axis=1).max(axis=0)))

    def keeps_stations(self, counts: Ints) -> bool:
        """Whether the rules on which sites are open hold, however few the vehicles."""
        return not self.rules.placement.shortfall(self.spread(counts.sum(axis=(0, 1)))[None])

    def gains(self, counts: Ints) -> tuple[Floats, Floats]:
        """What one more of each crew would add, and what one fewer would lose."""
        on_duty = self.on_duty(counts)
        shares = np.clip(self.load / np.maximum(on_duty.sum(axis=(1, 2)), 0.1), 0.05, 0.9)
        hourly = self.cover.gains(on_duty, shares) * self.calls[:, None, None]
        gain = np.where(self.offered, np.tensordot(self.on, hourly, 1), -np.inf)
        return gain, np.tensordot(self.on / shares, hourly, 1)

    def additions(self, counts: Ints, *, at_any_site: bool = False) -> Iterator[Ints]:
        """With one more crew, the best value for money first; else one site a shift and type."""
        cost = self.price[:, :, None] + self.site_price * ~counts.any(axis=(0, 1))
        worth, seen = self.gains(counts)[0] / cost, set()
        for item in zip(*np.unravel_index(np.argsort(-worth, None), worth.shape), strict=True):
            if worth[item] == -np.inf:
                return
            fresh = at_any_site or item[:2] not in seen
            if fresh and self.allows(more := changed(counts, item, 1)):
                seen.add(item[:2])
                yield more

    def neighbours(self, counts: Ints, most_cost: float) -> Iterator[Ints]:
        """Those one change away that cost no more than this, the most promising first."""
        loss, held = self.gains(counts)[1], np.argwhere(counts)
        items = held[np.argsort(loss[*held.T] / self.price[*held.T[:2]], kind="stable")]
        bases = [(counts, 0.0, 1), *((changed(counts, tuple(i), -1), -loss[*i], 1) for i in items)]
        del bases[_MOST_TAKEN_OUT + 1 :]
        if self.site_price.any():  # A station's rent is saved only if all its vehicles leave.
            several = np.flatnonzero(counts.sum(axis=(0, 1)) > 1)
            lost = (loss * counts).sum(axis=(0, 1))
            for site in several[np.argsort(lost[several])][:_MOST_TAKEN_OUT]:
                bases.append((counts * (np.arange(len(lost)) != site), -lost[site], 0))
        options: list[tuple[float, int, tuple | None]] = []
        for number, (base, change, single) in enumerate(bases):
            money, gain = most_cost - self.cost(base), self.gains(base)[0]
            rent = self.site_price * ~base.any(axis=(0, 1))
            if single:
                options += [(change, number, None)] if number and money >= 0 else []
                gain[self.price[:, :, None] + rent > money] = -np.inf
            else:
                crews = ((counts - base).sum(axis=2) * self.price).sum()
                gain[..., crews + rent > money] = -np.inf
                gain[:, 1:] = -np.inf
            best = np.argsort(-gain, None, kind="stable")[:_MOST_TRIED]
            options += [
                (change + gain.flat[flat], number, np.unravel_index(flat, gain.shape))
                for flat in best[np.isfinite(gain.flat[best])]
            ]
        for _, number, item in sorted(options, key=lambda option: -option[0]):
            base, _, single = bases[number]
            other = base.copy()
            if item is not None and single:
                other[item] += 1
            elif item is not None:
                other[..., item[2]] += (counts - base).sum(axis=2)
            if other.any() and (other != counts).any() and self.allows(other):
                yield other


def _is_within(counts: Ints, other: Ints) -> bool:
    return bool((other <= counts).all())


def changed(counts: Ints, item: tuple, by: int) -> Ints:
    other = counts.copy()
    other[item] += by
    return other


class Improver:
    def __init__(self, staffing: FleetChoices, trials: Trials) -> None:
        self.staffing, self.trials = staffing, trials
        self._scores: dict[tuple[Effort, int], Evaluation] = {}

    def scores(self, options: list[Ints], effort: Effort) -> list[Evaluation]:
        keys = [(effort, hash(counts.tobytes())) for counts in options]
        new = {key: own for key, own in zip(keys, options, strict=True) if key not in self._scores}
        deployments = [self.staffing.deployment(counts) for counts in new.values()]
        self._scores |= zip(new, self.trials.run(deployments, effort), strict=True)
        return [self._scores[key] for key in keys]

    def score(self, counts: Ints, effort: Effort) -> Evaluation:
        return self.scores([counts], effort)[0]

    def grown(self, counts: Ints, effort: Effort, *, most: int = 30) -> Ints:
        """With crews added until the targets are met, or until they no longer help."""
        fruitless, record = 0, -np.inf
        for _ in range(most):
            score = self.score(counts, effort)
            fruitless, record = (
                (0, score.merit) if score.merit > record else (fruitless + 1, record)
            )
            if score.met or fruitless > 3:
                break
            if (more := self._one_more(counts)) is None:
                break
            counts = more
        return counts

    def _one_more(self, counts: Ints) -> Ints | None:
        # The confirming calls say whether to go on, and never which way.
        before, cost = self.score(counts, "screen").merit, self.staffing.cost(counts)
        # A new station can do harm, as when it takes another's hours from a roster.
        for at_any_site in (False, True):
            additions = self.staffing.additions(counts, at_any_site=at_any_site)
            if not (options := list(islice(additions, 2 * _BATCH))):
                return None
            worth = [
                (score.merit - before) / (self.staffing.cost(other) - cost)
                for other, score in zip(options, self.scores(options, "screen"), strict=True)
            ]
            if max(worth) > 0:
                break
        return options[int(np.argmax(worth))]

    def cheapest(self, best: Ints) -> list[Ints]:
        """Ever cheaper ones that meet the targets on the checking calls, starting with `best`."""
        found = [best]
        while not self.trials.spent:
            most = self.staffing.cost(best) * (1 - 1e-9)
            # The screening calls are luckier or unluckier than the others for all alike.
            luck = self.score(best, "screen").merit - self.score(best, "check").merit
            starts = list(islice(self.staffing.neighbours(best, most), 2 * _BATCH))
            merits = [score.merit for score in self.scores(starts, "screen")]
            ranked = np.argsort(np.negative(merits), kind="stable")[:3]
            climbs = (self.climb(starts[n], most, luck + _WORTH_A_CHECK) for n in ranked)
            passing = (own for own in climbs if self._passes(own, luck + _WORTH_A_CHECK))
            if (better := next(passing, None)) is None:
                break
            found.append(best := better)
        return found

    def climb(self, counts: Ints, most_cost: float, enough: float = np.inf) -> Ints:
        """The best found within the cost; it stops early at one that meets the targets."""
        while not self._passes(counts, enough):
            near = self.staffing.neighbours(counts, most_cost)
            options = islice(filterfalse(partial(_is_within, counts), near), _MOST_TRIED)
            to_beat = self.score(counts, "screen").merit + _LEAST_GAIN
            while not self.trials.spent and (batch := list(islice(options, _BATCH))):
                merits = [score.merit for score in self.scores(batch, "screen")]
                if max(merits) > to_beat:
                    counts = batch[int(np.argmax(merits))]
                    break
            else:
                break
        return counts

    def best_within(self, counts: Ints, most_cost: float) -> Ints:
        """A climb, kept only if other calls bear it out."""
        pair = [counts, self.climb(counts, most_cost)]
        return pair[int(np.argmax([score.merit for score in self.scores(pair, "check")]))]

    def confirmed(self, passing: list[Ints]) -> Ints:
        """The cheapest that meets the targets on the study's own calls too, grown if need be."""
        ranked = sorted(passing, key=self.staffing.cost)
        grown = self.grown(ranked[0], "confirm")
        cheaper = [
            own for own in ranked[1:6] if self.staffing.cost(own) <= self.staffing.cost(grown)
        ]
        if not self.score(grown, "confirm").met:
            cheaper = ranked[1:6]
        return next((own for own in cheaper if self.score(own, "confirm").met), grown)

    def _passes(self, counts: Ints, worth_a_check: float) -> bool:
        promising = self.score(counts, "screen").merit >= worth_a_check
        return promising and self.score(counts, "check").met
