"""What each site is worth to each cell of demand, by a search's targets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from emsgeo.core.arrays import Bools, Floats
from emsgeo.domain.targets import Target
from emsgeo.evaluation.cells import Cells, blocks_of
from emsgeo.evaluation.hypercube import chance_and_slack
from emsgeo.evaluation.scoring import Scorer
from emsgeo.evaluation.targets import MEAN_SCALE, SURVIVAL_SCALE, OnTimeShare, concerns, is_survival
from emsgeo.simulation.workload import Workload
from emsgeo.travel.survival import expected_survival

_MINUTES = np.append(np.linspace(0, 60, 1201), np.geomspace(60.5, 1000, 100))
# A mean is counted as a worth that falls in a straight line, to 0 at this multiple of its limit.
_MEAN_RANGE = 6.0


@dataclass(frozen=True, eq=False, repr=False)
class TargetTables:
    """Targets that differ only in their share, classes or districts have a *measure* in common."""

    workload: Workload
    cells: Cells
    measures: list[int]  # by target: its place in `worth`, where the first is the share on time
    # Measures × classes × cells × sites × (worth, slack). A cell's classes add up to its mean.
    worth: np.ndarray
    # Targets × classes × cells: what puts a worth on the scale of the target's margin.
    scale: np.ndarray
    # By target, and last for the share on time: with a vehicle always free at every site allowed.
    ceilings: Floats

    @classmethod
    def of(
        cls, workload: Workload, targets: Sequence[Target], allowed: Bools | bool = True
    ) -> Self:
        cells, problem = Cells.of(workload), workload.problem
        kinds = {_measure(target): target for target in (OnTimeShare(), *targets)}
        rates, cell = workload.calls_per_minute[:, cells.zones], cells.cell_of_zone
        worth = np.zeros((len(kinds), len(rates), *cells.nearest.shape, 2), dtype=np.float32)
        best = np.zeros((len(kinds), *rates.shape))
        for rows, minutes, sd in blocks_of(problem.times, cells.zones):
            for number, calls in enumerate(rates[:, rows] / cells.calls_per_minute[cell[rows]]):
                entries = calls, (cell[rows], np.arange(len(calls)))
                mean = sparse.csr_array(entries, shape=(worth.shape[2], len(calls)))
                for kind, target in enumerate(kinds.values()):
                    tables = _worth_and_slack(workload, target, number, minutes, sd)
                    worth[kind, number] += np.stack([mean @ table for table in tables], axis=2)
                    best[kind, number, rows] = tables[0].max(axis=1, where=allowed, initial=0)
        measures = [[*kinds].index(_measure(target)) for target in targets]
        scale, ceilings = np.zeros((len(targets), *worth.shape[1:3]), np.float32), []
        for row, (target, kind) in enumerate(zip(targets, measures, strict=True)):
            about = concerns(target, problem)[:, cells.zones]
            calls = (rates * about).sum() or np.nan
            scale[row][:, cell] = np.nan_to_num(about * rates.sum() / calls)
            most, limit = (best[kind] * rates * about).sum() / calls, target.mean_minutes
            ceilings.append(limit * (_MEAN_RANGE - most / MEAN_SCALE) if limit else most)
        ceilings.append(np.average(best[0], weights=rates))
        return cls(workload, cells, measures, worth, scale, np.array(ceilings))

    def mixed(self, weights: Floats) -> np.ndarray:
        """Classes × cells × sites × (worth, slack), for a weighted mean of the targets."""
        scale = np.zeros(self.worth.shape[:3], np.float32)
        np.add.at(scale, self.measures, self.scale * (weights / weights.sum())[:, None, None])
        return np.einsum("mkc,mkcsv->kcsv", scale, self.worth)

    def scorer(self, weights: Floats | None = None, *, level: float = 0) -> Scorer:
        """Without weights it values the share on time. `level` is as for `Scorer`."""
        worth = self.worth[0] if weights is None else self.mixed(weights)
        return Scorer(self.cells, worth.sum(axis=0), self.workload, level)


def _measure(target: Target) -> tuple:
    return target.clock, target.minutes, target.mean_minutes, is_survival(target)


def _worth_and_slack(
    workload: Workload, target: Target, call_class: int, minutes: Floats, sd: Floats | None
) -> tuple[Floats, Floats]:
    """Zones × sites: a call's worth, and that summed over the waits it could bear."""
    if target.clock == "received" and not (target.mean_minutes or is_survival(target)):
        sites = np.arange(minutes.shape[1])
        return chance_and_slack(workload, call_class, minutes, sd, sites, target.minutes)
    travel = workload.travels[call_class]
    if travel.link_cv is not None:  # A route's links partly even each other out.
        travel = travel.changed(link_cv=None, cv=travel.link_cv / 2)
    if target.clock != "received":
        turnouts = [delay for delay in travel.delays if delay.step == "turnout"]
        delays = turnouts if target.clock == "dispatched" else ()
        travel = travel.changed(delay_minutes=0, delay_sd_minutes=0, delays=delays)
    curve: Floats
    if target.mean_minutes:
        mean = travel.delay().mean + travel.durations(_MINUTES).mean
        curve = MEAN_SCALE * np.maximum(_MEAN_RANGE - mean / target.mean_minutes, 0)
    elif target.minutes:
        curve = travel.probability(_MINUTES, target.minutes)
    else:
        curve = SURVIVAL_SCALE * expected_survival(travel, _MINUTES)
    beyond = np.append(0, np.cumsum(np.diff(_MINUTES) * (curve[1:] + curve[:-1]) / 2))
    # A clock that starts at dispatch or later does not run while the call waits.
    slack = beyond[-1] - beyond if target.clock == "received" else 1e4 * curve
    drive = minutes / workload.speeds[call_class]
    return np.interp(drive, _MINUTES, curve, right=0), np.interp(drive, _MINUTES, slack, right=0)
