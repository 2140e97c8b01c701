"""The shifts that may be worked, as the choices of a search."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InputError, suggestion
from emsgeo.core.week import HOURS_PER_WEEK, MINUTES_PER_WEEK, minutes_by_hour, weekly
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.domain.roster import Roster, Shift
from emsgeo.operations.improving import FleetChoices
from emsgeo.operations.roster.settings import RosterSettings
from emsgeo.simulation.workload import Workload


@dataclass(frozen=True, eq=False, repr=False)
class ShiftMenu:
    """Over a *cycle* of a day, where all days are alike, or of a week."""

    cycle_hours: int
    start: Ints  # minutes into the cycle
    minutes: Ints
    offered: Bools  # shifts × types × all sites

    @classmethod
    def of(
        cls, settings: RosterSettings, problem: Problem, types: tuple[str, ...], cycle_hours: int
    ) -> Self:
        rules = [(settings.starts or range(24), settings.lengths)]
        rule_of = np.zeros((len(types), problem.site_count), dtype=int)
        for own in settings.own_shifts:
            for kind in set(own.types).difference(types):
                raise InputError(f'own_shifts names the type "{kind}". {suggestion(kind, types)}')
            sites = problem.site_positions(own.sites or problem.site_ids)
            rule_of[np.ix_(np.isin(types, own.types or types), sites)] = len(rules)
            rules.append((own.starts, own.lengths))
        offered: dict[tuple[int, int], Bools] = {}
        for number in np.unique(rule_of):
            for day, start, hours in product(range(cycle_hours // 24), *rules[number]):
                shape = round(60 * (24 * day + start)), round(60 * hours)
                offered[shape] = offered.get(shape, False) | (rule_of == number)
        start, minutes = np.array(list(offered)).T
        return cls(cycle_hours, start, minutes, np.array(list(offered.values())))

    @property
    def on(self) -> Floats:
        """Shifts × the cycle's hours: the share of each that is worked."""
        spans = zip(self.start[:, None], self.minutes[:, None], strict=True)
        weeks = np.array([minutes_by_hour(1.0 * start, 1.0 * length) for start, length in spans])
        return weeks.reshape(len(weeks), -1, self.cycle_hours).sum(axis=1).round(9) / 60

    def best_chain(self, shifts: Ints, worth: Floats) -> list[int]:
        """Of these shifts, those worth most that one vehicle can work."""
        cycle, ends = 60 * self.cycle_hours, self.start + self.minutes
        by_end = shifts[np.argsort(ends[shifts], kind="stable")]
        best: tuple[float, list[int]] = (0.0, [])
        # At most one runs past the end of the cycle, and the others lie in the time that it leaves.
        for last in [-1, *by_end[ends[by_end] > cycle].tolist()]:
            since, until = (0, cycle) if last < 0 else (ends[last] - cycle, self.start[last])
            own = by_end[(self.start[by_end] >= since) & (ends[by_end] <= until)]
            chains = [(0.0, []) if last < 0 else (float(worth[last]), [last])]
            before = np.searchsorted(ends[own], self.start[own], side="right")
            for shift, earlier in zip(own.tolist(), before.tolist(), strict=True):
                longer = chains[earlier][0] + worth[shift], [*chains[earlier][1], shift]
                chains.append(longer if longer[0] > chains[-1][0] else chains[-1])
            best = max(best, chains[-1])
        return best[1]

    @property
    def hours_per_week(self) -> Floats:
        return self.minutes / 60 * (HOURS_PER_WEEK // self.cycle_hours)


def cycle_hours_of(workload: Workload, settings: RosterSettings) -> int:
    by_hour = [*workload.class_levels, workload.period_of_hour]
    by_hour += [weekly(workload.settings.hourly_speeds)]
    by_hour += [delay.in_force for delay in workload.problem.travel.delays]
    alike = workload.log is None and all(np.allclose(own, np.roll(own, 24)) for own in by_hour)
    return 24 if alike or settings.same_every_day else HOURS_PER_WEEK


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rostering(FleetChoices):
    menu: ShiftMenu

    @property
    def fewest_on_duty(self) -> Floats:
        """By hour: somebody, wherever a shift can be worked. A target alone might do without."""
        return self.on.max(axis=0)

    def allows(self, counts: Ints) -> bool:
        staffed = counts.sum(axis=(1, 2)) @ self.on >= self.fewest_on_duty - 1e-9
        return bool(staffed.all()) and super().allows(counts)

    def roster(self, counts: Ints) -> Roster:
        menu = self.menu
        return Roster(
            tuple(
                Shift(
                    self.site_ids[self.sites[site]],
                    int(menu.start[shift] + repeat),
                    int(menu.minutes[shift]),
                    int(counts[shift, kind, site]),
                    self.types[kind],
                )
                for site, kind, shift in np.argwhere(counts.T)
                for repeat in range(0, MINUTES_PER_WEEK, 60 * menu.cycle_hours)
            )
        )

    def deployment(self, counts: Ints) -> Deployment:
        roster = self.roster(counts)
        peak = roster.peak(self.site_ids)
        vehicles = dict.fromkeys(self.types, 0 * peak.vehicles) | dict(
            zip(peak.types, peak.counts, strict=True)
        )
        return Deployment.of(Layout.of(vehicles), self.site_ids, roster)
