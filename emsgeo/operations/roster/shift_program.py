"""A first roster for a number of hours, after Erdoğan, Erkut, Ingolfsson and Laporte (2010).

The hypercube model tabulates what each further vehicle is worth in each hour. An integer program
chooses the shifts, and each is then given the station at which it adds most.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from emsgeo.core.arrays import Floats, Ints
from emsgeo.operations.fleet.search import FleetSearch
from emsgeo.operations.improving import FleetChoices, changed
from emsgeo.operations.roster.shifts import Rostering
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.mip.program import Program

_LEVEL_STEP = 1.03  # hours whose loads are this close share a row of the table
_POINTS = 14
_OPTIONS = 24  # scored for each step of the ladder
# A larger fleet can be kept busier, so the load that suits it grows faster than its size.
_LOAD_POWER, _MOST_BUSY = 1.3, 0.75
_HOURS_LOOKED_AT = 4  # of a shift, to choose its station
_NODES, _SOLVING_SECONDS = 200, 20.0


def ladder_of(search: FleetSearch, fleet: FleetChoices, constant: Ints, most: int) -> list[Ints]:
    """Nested layouts (types × sites) of 1 to `most` vehicles, with this one among them."""
    mix, ladder = constant.sum(axis=(0, 2)) / constant.sum(), [constant]

    def best_of(options: list[Ints]) -> Ints:
        """By the hypercube model, in an hour whose calls would call for that many."""
        level = search.scorer.crowding * (options[0].sum() / constant.sum()) ** _LOAD_POWER
        scorer = search.tables.scorer(
            search.weights, level=min(level, options[0].sum() * most_busy)
        )
        return max(options, key=lambda own: scorer.score(fleet.spread(own.sum(axis=(0, 1)))).value)

    most_busy = _MOST_BUSY / max(fleet.load[0], 1e-9)
    while (counts := ladder[0]).sum() > 1:
        kind = (counts.sum(axis=(0, 2)) - mix * counts.sum() - ~counts.any(axis=(0, 2))).argmax()
        loss, held = fleet.gains(counts)[1][0, kind], np.flatnonzero(counts[0, kind])
        fewer = [changed(counts, (0, kind, site), -1) for site in held[np.argsort(loss[held])]]
        ladder.insert(0, best_of([*filter(fleet.keeps_stations, fewer)][:_OPTIONS] or fewer))
    while (counts := ladder[-1]).sum() < most:
        kind = (mix * (counts.sum() + 1) - counts.sum(axis=(0, 2))).argmax()
        ranked = np.argsort(-fleet.gains(counts)[0][0, kind], kind="stable")
        is_open = counts.sum(axis=(0, 1))[ranked] > 0
        sites = [*ranked[is_open][: _OPTIONS // 2], *ranked[~is_open][: _OPTIONS // 2]]
        more = [own for site in sites if fleet.allows(own := changed(counts, (0, kind, site), 1))]
        if not more:
            break
        ladder.append(best_of(more))
    return [counts[0] for counts in ladder]


class ShiftProgram:
    def __init__(self, search: FleetSearch, choices: Rostering, ladder: list[Ints]) -> None:
        """`ladder` is over the sites of `choices`."""
        self.choices, self.ladder = choices, ladder
        self.least = choices.fewest_on_duty  # vehicles, by hour
        mean_load = max(float(search.scorer.least_load.sum()), 1e-9)
        steps = np.round(np.log(np.maximum(choices.load / mean_load, 1e-3)) / np.log(_LEVEL_STEP))
        rows = {step: self._row(search, _LEVEL_STEP**step, mean_load) for step in set(steps)}
        self._width, self._slope = np.array([rows[step] for step in steps]).transpose(1, 0, 2)

    def _row(self, search: FleetSearch, level: float, mean_load: float) -> tuple[Floats, Floats]:
        """Stretches of the number on duty, and the falling worth of a vehicle in each."""
        most, scorer = len(self.ladder), search.tables.scorer(search.weights, level=level)
        fewest = min(int(level * mean_load) + 1, most)
        spread = np.maximum(np.arange(_POINTS), (most - fewest) * np.linspace(0, 1, _POINTS) ** 2)
        sizes = np.unique(np.minimum(fewest + spread.round().astype(int), most))
        layouts = (self.choices.spread(self.ladder[size - 1].sum(axis=0)) for size in sizes)
        values = np.array([scorer.score(layout).value for layout in layouts])
        width, slope = np.zeros((2, _POINTS))
        width[: len(sizes)] = np.diff(sizes, prepend=0)
        if len(sizes) > 1:
            own = width[1 : len(sizes)]
            falling = isotonic_regression(np.diff(values) / own, weights=own, increasing=False).x
            slope[1 : len(sizes)] = np.maximum(falling, 1e-7)
        # With fewer still a queue builds up, which spoils the hours after it too.
        slope[0] = max(2 * slope[1], values[0] / fewest, 1e-6)
        return width, slope

    def within(self, hours_per_week: float) -> list[Ints]:
        """Two rosters: the program's own shifts, and its numbers on duty cut into layers."""
        nobody = self.choices.empty()
        crews = self._crews(hours_per_week, nobody)
        layers = self._layers(crews @ self.choices.on)
        topped_up = self._crews(hours_per_week, layers)
        return [self._placed(topped_up, layers), self._placed(crews, nobody)]

    def _layers(self, on_duty: Floats) -> Ints:
        """Each vehicle of the ladder works all the hours that it can, in shifts back to back.

        A station that matters is then never left empty between two crews.
        """
        choices, counts, left = self.choices, self.choices.empty(), on_duty.copy()
        worth, known = choices.on @ (choices.calls + 1e-6) - 1e-9, {}
        for step in np.diff(self.ladder, axis=0, prepend=0):
            kind, site = np.argwhere(step > 0)[0]
            fits = (choices.on <= left + 1e-9).all(axis=1) & np.asarray(choices.offered)[
                :, kind, site
            ]
            if (key := fits.tobytes()) not in known:
                known[key] = choices.menu.best_chain(np.flatnonzero(fits), worth)
            counts[known[key], kind, site] += 1
            left -= choices.on[known[key]].sum(axis=0)
        return counts

    def _crews(self, hours_per_week: float, fixed: Ints) -> Ints:
        choices, program = self.choices, Program(maximise=True)
        hours, (shift, hour) = np.arange(len(choices.calls)), np.nonzero(choices.on)
        given = fixed.sum(axis=(1, 2))
        crews = program.add_variables(len(given), lower=given, upper=len(self.ladder), integer=True)
        worth = choices.calls[:, None] * self._slope
        used = program.add_variables(worth.shape, upper=self._width, objective=worth)
        short = program.add_variables(len(hours), upper=self.least, objective=-3 * worth.max())
        on_duty = (hour, crews[shift], choices.on[shift, hour])
        program.add_constraints(len(hours), on_duty, (hours[:, None], used, -1), lower=0)
        program.add_constraints(len(hours), on_duty, (hours, short, 1), lower=self.least)
        program.add_constraint(crews, choices.menu.hours_per_week, upper=hours_per_week)
        # Shifts that only some stations may work are limited to those stations' vehicles.
        offered = np.asarray(choices.offered).reshape(len(crews), -1)
        for pools in np.unique(np.vstack([offered, offered.any(axis=0)]), axis=0):
            own = ~(offered & ~pools).any(axis=1)[shift]
            term = tuple(part[own] for part in on_duty)
            program.add_constraints(len(hours), term, upper=self.ladder[-1].ravel()[pools].sum())
        found = program.solve(Deadline.after(_SOLVING_SECONDS), gap=2e-5, node_limit=_NODES).best
        return given if found is None else found[crews].round().astype(int)

    def _placed(self, crews: Ints, fixed: Ints) -> Ints:
        """Those that work the quiet hours choose first, among the places of the peak's layout."""
        choices, counts = self.choices, fixed.copy()
        total = crews @ choices.on
        places = self.ladder[int(np.clip(np.ceil(total.max() - 1e-9), 1, len(self.ladder))) - 1]
        on_duty, room = choices.on_duty(counts), choices.rules.placement.room[choices.sites]
        busy = np.clip(choices.load / np.maximum(total, 0.1), 0.05, 0.9)
        order = np.argsort(np.where(choices.on > 0, total, np.inf).min(axis=1), kind="stable")
        for shift in np.repeat(order, (crews - fixed.sum(axis=(1, 2)))[order]):
            hours = np.flatnonzero(choices.on[shift])
            after = on_duty[hours] + choices.on[shift, hours, None, None]
            possible = np.asarray(choices.offered)[shift] & (self.ladder[-1] > 0)
            possible &= (after.sum(axis=1) <= room).all(axis=0)
            fitting = possible & (fixed.any() | (after <= places).all(axis=0))
            if possible.any():
                seen = hours[np.linspace(0, len(hours) - 1, _HOURS_LOOKED_AT + 2)[1:-1].astype(int)]
                gain = np.tensordot(
                    choices.calls[seen], choices.cover.gains(on_duty[seen], busy[seen]), 1
                )
                best = np.where(fitting if fitting.any() else possible, gain, -np.inf).argmax()
                kind, site = np.unravel_index(best, gain.shape)
                counts[shift, kind, site] += 1
                on_duty[:, kind, site] += choices.on[shift]
        return self._with_kept_stations(counts)

    def _with_kept_stations(self, counts: Ints) -> Ints:
        """A station that must stay open is worked for one shift at least."""
        choices = self.choices
        for layout in self.ladder:
            if counts.any() and choices.keeps_stations(counts):
                break
            for kind, site in np.argwhere((layout > 0) & ~counts.any(axis=(0, 1))):
                gain = choices.gains(counts)[0][:, kind, site] / choices.price[:, kind]
                counts = changed(counts, (gain.argmax(), kind, site), 1)
        return counts
