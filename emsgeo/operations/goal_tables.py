"""What a vehicle at each site is worth to each goal. It guides a search, and judges nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.evaluation.cells import Pairs
from emsgeo.evaluation.scoring import Scored, Scorer
from emsgeo.operations.goals import MEAN_SCALE, SURVIVAL_SCALE, Goal
from emsgeo.simulation.workload import Workload
from emsgeo.travel.survival import expected_survival

_MINUTES = np.append(np.linspace(0, 60, 1201), np.geomspace(60.5, 1000, 100))
# A mean is counted as a worth that falls in a straight line, to 0 at this multiple of its limit.
_MEAN_RANGE = 6.0


class _RentScorer(Scorer):
    rent: Floats | None = None

    def score(self, vehicles: Ints, like: Scored | None = None) -> Scored:
        scored = super().score(vehicles, like)
        if self.rent is None:
            return scored
        return replace(scored, value=scored.value - float(self.rent @ (vehicles > 0)))


@dataclass(frozen=True, eq=False, repr=False)
class GoalTables:
    workload: Workload
    goals: tuple[Goal, ...]
    pairs: Pairs
    # Goals × classes × cells × sites × (worth, slack). Summed over the classes and averaged over
    # the cells' calls, a worth is on the scale of its goal's margin.
    worth: np.ndarray

    @classmethod
    def of(cls, workload: Workload, goals: Sequence[Goal]) -> Self:
        pairs, times = Pairs.of(workload), workload.problem.times
        minutes = times.dense(times.minutes, fill=np.inf).T[pairs.zones]
        rates, cell = workload.calls_per_minute[:, pairs.zones], pairs.cell_of_zone
        worth = np.zeros((len(goals), len(rates), *pairs.nearest.shape, 2), dtype=np.float32)
        for own, goal in zip(worth, goals, strict=True):
            calls = rates * goal.concerns(workload)[:, pairs.zones]
            calls *= rates.sum() / max(calls.sum(), 1e-300) / pairs.calls_per_minute[cell]
            for number in np.flatnonzero(calls.any(axis=1)).tolist():
                zones = np.flatnonzero(calls[number])
                entries = calls[number, zones], (cell[zones], np.arange(len(zones)))
                mean = sparse.csr_array(entries, shape=(own.shape[1], len(zones)))
                drive = minutes[zones] / workload.speeds[number]
                for kind, curve in enumerate(_curves(workload, goal, number)):
                    own[number, :, :, kind] = mean @ np.interp(drive, _MINUTES, curve, right=0)
        return cls(workload, tuple(goals), pairs, worth)

    def scorer(self, weights: Floats, rent: Floats | None = None, level: float = 0) -> Scorer:
        """The hypercube model, valuing layouts by a weighted sum of the goals.

        Each open site loses its `rent`. A `level` is a steady multiple of the mean call rate.
        """
        pairs, mixed = self.pairs, self.mixed(weights).sum(axis=0)
        sites = mixed.shape[1]
        in_order = np.take_along_axis(mixed, np.minimum(pairs.nearest, sites - 1)[:, :, None], 1)
        in_order *= (pairs.nearest < sites)[:, :, None]
        values = np.concatenate([in_order, pairs.values[:, :, 2:]], axis=2, dtype=np.float32)
        rates = pairs.calls_per_minute * (level or 1)
        own = replace(pairs, values=np.ascontiguousarray(values), calls_per_minute=rates)
        scorer = _RentScorer(own, self.workload)
        scorer.rent, scorer.crowding = rent, 1.0 if level else scorer.crowding
        return scorer

    def mixed(self, weights: Floats) -> np.ndarray:
        return np.tensordot((weights / weights.sum()).astype(np.float32), self.worth, 1)

    def ceilings(self, may_open: Bools) -> Floats:
        """Each goal's value with a vehicle always free at every one of these sites."""
        share = self.pairs.calls_per_minute / self.pairs.calls_per_minute.sum()
        best = self.worth[..., 0].max(axis=3, where=may_open, initial=0).sum(axis=1) @ share
        for number, goal in enumerate(self.goals):
            if goal.target and (limit := goal.target.mean_minutes):
                best[number] = limit * (_MEAN_RANGE - best[number] / MEAN_SCALE)
        return best.astype(float)


def _curves(workload: Workload, goal: Goal, call_class: int) -> tuple[Floats, Floats]:
    """By typical drive time: a call's worth, and that summed over the waits it could bear."""
    travel, target = workload.travels[call_class], goal.target
    if travel.link_cv is not None:  # A route's links partly even each other out.
        travel = travel.changed(link_cv=None, cv=travel.link_cv / 2)
    if target and target.clock != "received":
        after = [own for own in travel.delays if own.step == "turnout"]
        delays = after if target.clock == "dispatched" else ()
        travel = travel.changed(delay_minutes=0, delay_sd_minutes=0, delays=delays)
    worth: Floats
    if target and target.mean_minutes:
        mean = travel.delay().mean + travel.durations(_MINUTES).mean
        worth = MEAN_SCALE * np.maximum(_MEAN_RANGE - mean / target.mean_minutes, 0)
    elif goal.is_objective:
        worth = SURVIVAL_SCALE * expected_survival(travel, _MINUTES)
    else:
        limit = (target and target.minutes) or workload.services[call_class].standard_minutes
        worth = travel.probability(_MINUTES, limit)
    if target and target.clock != "received":  # Its clock has not started while it waits.
        return worth, 1e4 * worth
    beyond = np.append(0, np.cumsum(np.diff(_MINUTES) * (worth[1:] + worth[:-1]) / 2))
    return worth, beyond[-1] - beyond
