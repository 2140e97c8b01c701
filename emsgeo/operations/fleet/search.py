"""The fleet search: the estimate finds the way, and the simulation decides.

The hypercube model places vehicles by a weighted sum of the targets, and the simulation shifts the
weights towards those that are missed. Types and costs are then settled one change at a time.
"""

from itertools import islice

import numpy as np

from emsgeo.core import progress
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InfeasibleError, InputError, listed
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.layout import Layout
from emsgeo.evaluation.evaluator import Effort, Evaluation
from emsgeo.evaluation.hypercube import left_out_of_estimate
from emsgeo.evaluation.mexclp import ExpectedCover
from emsgeo.evaluation.scoring import Scored
from emsgeo.evaluation.target_tables import TargetTables
from emsgeo.evaluation.targets import Objective, margin_of, verdicts_of
from emsgeo.operations.fleet.moves import LocalSearch
from emsgeo.operations.fleet.rules import opening
from emsgeo.operations.fleet.settings import MAX_VEHICLES, FleetSettings
from emsgeo.operations.improving import FleetChoices, Improver, changed
from emsgeo.operations.trials import Trials
from emsgeo.simulation.dispatch import allowed_types

_HOPELESS, _NEAR, _NEAR_MISS = -0.02, -0.03, -0.006  # in merit
_FRUITLESS_STEPS, _TRIES_AT_A_NEAR_MISS = 6, 3
_SITE_PRICES = (1.0, 0.5, 2.0, 4.0)  # as multiples of what the same money buys in vehicles
_MIXES = (1.0, 0.6, 1.3, 0.0)  # a cheaper type's vehicles, as a multiple of its share of the work
_SCREENINGS = 500
_OTHER_SIZES, _SMALLER_TRIED = 3, 8
# The quick ladder's, in cells scored, so that the seed fixes it; each is a fraction of a second.
_DESCENDING_EFFORT, _STEP_EFFORT = 1_500_000, 200_000


class FleetSearch:
    def __init__(self, settings: FleetSettings, trials: Trials) -> None:
        self.settings, self.trials = settings, trials
        self.workload, self.targets = trials.evaluator.workload, trials.evaluator.targets
        problem = self.workload.problem
        self.tables = TargetTables.of(self.workload, self.targets, settings._open_room(problem) > 0)
        self.weights: Floats = np.ones(len(self.targets))
        self._random = np.random.default_rng([settings.seed, 2])
        self._rent: Floats = np.zeros(problem.site_count)
        # With only shares on time to meet, floors are held by a penalty, which is more exact.
        self._by_share = not (problem.targets or any(self.tables.measures))
        self._floors = np.full(self.tables.cells.district.max() + 1, settings.district_floor or 0.0)
        self._set_scorer()
        self.rules, self._first = opening(problem, settings, self.scorer)
        self._moves = LocalSearch(self.scorer, self.rules, self._random, trials.deadline)
        self.prices = settings._prices(problem)
        self.types = tuple(self.prices)
        self.allowed = allowed_types(problem, Layout(self.types, np.empty(0, dtype=int)))
        # Where money is no object, a vehicle that can do less is still the one to buy.
        self._price = np.array(list(self.prices.values())) * (1 + 1e-6 * self.allowed.sum(axis=0))
        priced = settings.vehicle_cost and not settings.vehicles and problem.site_cost is not None
        self._site_price = np.array(problem.site_cost if priced else 0 * self._rent, dtype=float)
        self._known: dict[tuple[Effort, bytes], Evaluation] = {}

    @property
    def cut_short(self) -> bool:
        return self.trials.cut_short or self._moves.cut_short

    def staffing(self) -> FleetChoices:
        sites = np.flatnonzero(self.rules.placement.room > 0)
        return FleetChoices(
            types=self.types,
            site_ids=self.workload.problem.site_ids,
            sites=sites,
            rules=self.rules,
            cover=ExpectedCover.of(
                self.tables, self.weights, self.allowed, sites, ranks=len(sites)
            ),
            on=np.ones((1, 1)),
            calls=np.ones(1),
            load=self.scorer.least_load.sum(keepdims=True),
            price=self._price[None],
            site_price=self._site_price[sites],
        )

    def cheapest(self) -> tuple[Improver, Ints]:
        """It may miss the targets, if nothing that was found meets them."""
        self._refuse_the_impossible()
        first = self.scorer.score(self._first)
        with progress.stage("Sizing the fleet") as self._advance:
            if not any(one.calls for one in self._tried(first, "screen").targets):
                raise InputError("No call counts for any target. Check its classes and districts.")
            layout, near_miss = self._smallest(first, thorough=True)
            layouts = [layout]
            if self._site_price.any() and (more := self._moves.grow(layout)):
                money = max(more.value - layout.value, 1e-4) / self._price.mean()
                for factor in _SITE_PRICES:
                    self._rent = factor * money * self._site_price
                    self._reweigh(None)
                    merged = self._moves.descend(self._scored(layout))
                    layouts.append(self._smallest(merged, thorough=False)[0])
        improver = Improver(self.staffing(), self.trials)
        with self.trials.allowance("Trying cheaper fleets", _SCREENINGS):
            starts = [typed for one in layouts for typed in self._with_types(improver, one)]
            starts = [improver.grown(start, "check") for start in starts]
            passing = [start for start in starts if improver.score(start, "check").met]
            if not passing:
                best = max(starts, key=lambda start: improver.score(start, "check").merit)
                passing = [improver.best_within(best, np.inf)]
            if self._estimate_errs(layout):
                passing += improver.cheapest(min(passing, key=improver.staffing.cost))
        # Other calls may let it pass.
        passing += self._with_types(improver, near_miss)[:1] if near_miss else []
        return improver, improver.confirmed(passing)

    def of_size(self, vehicles: int) -> tuple[Improver, Ints]:
        with progress.stage("Placing the fleet") as self._advance:
            layout = self.scorer.score(self._first)
            while layout.vehicles.sum() < vehicles and (more := self._one_more(layout)):
                layout = more
            layout = self._settled(self._moves.descend(layout), thorough=True, to_pass=False)[0]
        improver = Improver(self.staffing(), self.trials)
        counts = self._with_types(improver, layout)[0]
        if not (self.settings.vehicles and self._estimate_errs(layout)):
            return improver, counts
        with self.trials.allowance("Trying other layouts", _SCREENINGS / 2):
            return improver, improver.best_within(counts, improver.staffing.cost(counts))

    def other_sizes(self, improver: Improver, counts: Ints) -> list[Ints]:
        """The answer's neighbours, which show what a vehicle buys and what the last is for."""
        staffing, found = improver.staffing, []
        if len(self.types) > 1 or self._site_price.any():
            near = staffing.neighbours(counts, staffing.cost(counts) * (1 - 1e-9))
            fewer = list(islice((one for one in near if one.sum() < counts.sum()), _SMALLER_TRIED))
            merits = [score.merit for score in improver.scores(fewer, "screen")]
            return [fewer[int(np.argmax(merits))]] if fewer else []
        for step in (self._moves.shrink, self._moves.grow):
            layout = self.scorer.score(staffing.layout(counts).vehicles)
            for _ in range(_OTHER_SIZES):
                if self.trials.deadline.passed or not (other := step(layout)):
                    break
                layout = self._moves.descend(other, layout)
                found += self._with_types(improver, layout)
        return found

    def quick_ladder(self, today: Ints, rival: Ints, further: int) -> list[Ints]:
        """By the estimate alone: today's size, or else the least allowed, and the next few."""
        moves, size, starts = self._moves, max(today.sum(), self._first.sum()), []
        for vehicles in filter(self.rules.allows, (today, rival, self._first)):
            moves.work_limit = moves.work + _DESCENDING_EFFORT
            start: Scored | None = self.scorer.score(vehicles)
            while start and start.vehicles.sum() < size:
                start = moves.grow(start)
            while start and start.vehicles.sum() > size:
                start = None if moves.spent else moves.shrink(start)
            if start:
                moves.work_limit = moves.work + _DESCENDING_EFFORT
                starts.append(moves.descend(start))
            if len(starts) == 2:
                break
        if not starts:
            raise InfeasibleError(f"The study's rules leave no room for {size} vehicles.")
        moves.work_limit = moves.work + _STEP_EFFORT
        moves.explore(max(starts, key=lambda start: start.value), patience=10)
        ladder = [moves.best or starts[0]]
        for _ in range(further):
            moves.work_limit = moves.work + _STEP_EFFORT
            if more := moves.grow(ladder[-1]):
                ladder.append(moves.descend(more, ladder[-1]))
        return [layout.vehicles for layout in ladder]

    def failure(self, what: str, found: Evaluation, section: str = "fleet") -> InfeasibleError:
        goals = verdicts_of(found.targets)
        missed = (f"{goal.goal} (it has {goal.achieved})" for goal in goals if not goal.met)
        fault = "is overloaded" if found.overloaded else f"misses {'; '.join(missed)}"
        limits = self.rules.in_words
        advice = f"Ask for less, or {f'relax {listed(limits)}' if limits else 'add sites'}."
        if self.cut_short:
            advice += f" It was cut short, so a longer {section}.time_limit_seconds may do too."
        return InfeasibleError(f"The best found, {what}, {fault}. {advice}")

    def _refuse_the_impossible(self) -> None:
        hopeless = [
            f"{target.describe()} (at best {best:{'.2f' if target.mean_minutes else '.1%'}})"
            for target, best in zip(self.targets, self.tables.ceilings, strict=False)
            if not isinstance(target, Objective) and margin_of(target, best) <= 0
        ]
        if hopeless:
            raise InfeasibleError(
                "Drive times alone put this out of reach, even with a vehicle always free at "
                f"every site: {'; '.join(hopeless)}. Ask for less, add sites, or shorten the delay."
            )

    def _estimate_errs(self, layout: Scored) -> bool:
        """Whether it knows too little of this question, so that simulated changes may pay."""
        problem, settings = self.workload.problem, self.workload.settings
        several = self.targets[1:] or self.types[1:] or problem.classes or self._site_price.any()
        plain = self.targets[0].clock == "received" and not self.targets[0].mean_minutes
        left_out = left_out_of_estimate(problem, settings, self._deployment(layout))
        return bool(several or not plain or left_out or problem.leaves_posts or self.workload.log)

    def _deployment(self, layout: Scored) -> Deployment:
        return Deployment.of(Layout.of(layout.vehicles), self.workload.problem.site_ids)

    def _tried(self, layout: Scored, effort: Effort) -> Evaluation:
        self._advance(1)
        if (key := (effort, layout.vehicles.tobytes())) not in self._known:
            (self._known[key],) = self.trials.run([self._deployment(layout)], effort)
        return self._known[key]

    def _set_scorer(self) -> None:
        self.scorer = self.tables.scorer(None if self._by_share else self.weights)
        self.scorer.rent, self.scorer.floors = self._rent, self._floors * self._by_share

    def _reweigh(self, found: Evaluation | None, layout: Scored | None = None) -> None:
        if found and not found.overloaded and len(self.targets) > 1:
            margins = np.array(found.margins)
            bounded = np.array([not isinstance(target, Objective) for target in self.targets])
            judged = np.array([result.calls > 0 for result in found.targets])
            level = margins[judged].mean() if bounded.all() and judged.any() else 0.0
            self.weights = self.weights * np.exp(bounded * np.clip(20 * (level - margins), -1, 1))
            self.weights = np.maximum(self.weights / self.weights.max(), 0.02)
            if layout and self._by_share:
                self._aim_higher(found, layout)
        elif found:
            return
        self._set_scorer()
        self._moves = LocalSearch(self.scorer, self.rules, self._random, self.trials.deadline)

    def _aim_higher(self, found: Evaluation, layout: Scored) -> None:
        """Above each floor by as much as the estimate overrates a district that misses it."""
        for target, _, value, low, _, met in found.targets:
            if target.districts and value is not None and not met:
                row = self.tables.cells.district_names.index(target.districts[0])
                missing = (target.share or 0) - (value + (low or 0)) / 2
                self._floors[row] = max(self._floors[row], layout.district_on_time[row] + missing)

    def _one_more(self, layout: Scored) -> Scored | None:
        """At other stations, if these leave no room or money for it."""
        if (size := int(layout.vehicles.sum()) + 1) > MAX_VEHICLES:
            return None
        if more := self._moves.grow(layout):
            return more
        other = self.rules.nearest(layout.vehicles, size, size)
        return None if other is None else self.scorer.score(other)

    def _smallest(self, layout: Scored, *, thorough: bool) -> tuple[Scored, Scored | None]:
        """Also a layout of one fewer, if that only just misses."""
        record, fruitless = -np.inf, 0
        while not (found := self._tried(layout, "screen")).met and fruitless < _FRUITLESS_STEPS:
            gained = found.merit > record + 1e-4 or found.overloaded
            record, fruitless = max(record, found.merit), 0 if gained else fruitless + 1
            self._reweigh(found)
            before = layout = self._scored(layout)
            for _ in range(1 if found.merit > _NEAR else max(layout.vehicles.sum() // 12, 1)):
                layout = self._one_more(layout) or layout
            if layout is before:
                break
            layout = self._moves.descend(layout, before)
        best, trial = None, self._moves.descend(layout)
        while True:
            # A vehicle that is only just needed is worth a longer search.
            for _ in range(_TRIES_AT_A_NEAR_MISS if thorough else 1):
                before = trial
                trial, found = self._settled(trial, thorough=thorough, to_pass=True)
                if found.met or found.merit < _NEAR_MISS or trial is before:
                    break
            if not found.met or not (fewer := self._moves.shrink(best := self._scored(trial))):
                break
            trial = self._moves.descend(fewer, best)
        near_miss = trial if not found.met and found.merit > _NEAR_MISS else None
        best = best or (near_miss and self._one_more(self._scored(near_miss)))
        if best and thorough:
            best = self._settled(best, thorough=True, to_pass=False)[0]
        return best or trial, near_miss

    def _scored(self, layout: Scored) -> Scored:
        """Afresh, since the weights may have changed."""
        return self.scorer.score(layout.vehicles)

    def _settled(
        self, layout: Scored, *, thorough: bool, to_pass: bool
    ) -> tuple[Scored, Evaluation]:
        """The best of its size, or the first that meets the targets."""
        found, today = self._tried(layout, "check"), self.workload.problem.today
        for turn in range((3 if len(self.targets) > 1 else 0) + thorough, 0, -1):
            if self.trials.spent or (to_pass and (found.met or found.merit < _HOPELESS)):
                break
            self._reweigh(found, layout)
            starts = [layout.vehicles]
            if today and turn == 1 and today.vehicles.sum() == layout.vehicles.sum():
                starts += [today.vehicles] if self.rules.allows(today.vehicles) else []
            rivals = [self._moves.descend(self.scorer.score(start)) for start in starts]
            if thorough and turn == 1:
                rivals = self._moves.rivals(max(rivals, key=lambda rival: rival.value))
            for rival in rivals:
                if (other := self._tried(rival, "check")).merit > found.merit:
                    layout, found = rival, other
        return layout, found

    def _with_types(self, improver: Improver, layout: Scored) -> list[Ints]:
        """A few mixes at these stations, with the scarce types where they reach most."""
        staffing, workload = improver.staffing, self.workload
        room = layout.vehicles[staffing.sites]
        if len(self.types) == 1:
            return [room[None, None]]
        work = (workload.calls_per_minute * workload.busy_minutes).sum(axis=1)
        cheapest = np.where(self.allowed, self._price, np.inf).argmin(axis=1)
        share = np.bincount(cheapest, work / work.sum(), len(self.types))
        ablest = int(np.lexsort((self._price, -self.allowed.sum(axis=0)))[0])
        found = {}
        for mix in _MIXES if self.allowed[:, ablest].all() else _MIXES[:3]:
            totals = np.round(mix * share * room.sum()).astype(int)
            totals[ablest] = 0
            totals = np.maximum(totals, (share > 0) & ~self.allowed[:, ablest].all())
            totals[ablest] = max(room.sum() - totals.sum() + totals[ablest], 1)
            counts = staffing.empty()
            for kind in np.repeat(order := np.argsort(-self._price), totals[order]):
                left = room - counts.sum(axis=(0, 1))
                gain = np.where(left > 0, staffing.gains(counts)[0][0, kind], -1.0)
                counts = changed(counts, (0, kind, (gain - (room == 0)).argmax()), 1)
            found[counts.tobytes()] = counts
        return list(found.values())
