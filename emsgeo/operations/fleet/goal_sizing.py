"""The cheapest fleet that meets a list of goals.

The hypercube model places vehicles by a weighted sum of the goals, and the simulation shifts the
weights towards those that are missed. Types and costs are then settled one change at a time.
"""

import numpy as np

from emsgeo.core import progress
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InfeasibleError, listed
from emsgeo.domain.layout import Layout
from emsgeo.evaluation.mexclp import QuickCover
from emsgeo.evaluation.scoring import Scored
from emsgeo.operations.fleet.moves import LocalSearch
from emsgeo.operations.fleet.rules import opening
from emsgeo.operations.fleet.settings import MAX_VEHICLES, FleetSettings
from emsgeo.operations.goal_tables import GoalTables
from emsgeo.operations.goals import GoalVerdict
from emsgeo.operations.improving import FleetChoices, Improver, changed
from emsgeo.operations.proposals import Proposal, Score, Stage, Trials
from emsgeo.simulation.dispatch import allowed_types

_HOPELESS, _NEAR = -0.02, -0.03  # in merit
_FRUITLESS_STEPS = 6
_SITE_PRICES = (1.0, 0.5, 2.0, 4.0)  # as multiples of what the same money buys in vehicles
_MIXES = (1.0, 0.6, 1.3, 0.0)  # a cheaper type's vehicles, as a multiple of its share of the work
_SCREENINGS = 500


class GoalSizing:
    def __init__(self, settings: FleetSettings, trials: Trials) -> None:
        self.settings, self.trials = settings, trials
        self.workload, self.goals = trials.bench.workload, trials.bench.goals
        problem = self.workload.problem
        self.tables = GoalTables.of(self.workload, self.goals)
        self.weights: Floats = np.ones(len(self.goals))
        self._random = np.random.default_rng([settings.seed, 3])
        self._rent: Floats = np.zeros(problem.site_count)
        self.rules, self._first = opening(problem, settings, self.tables.scorer(self.weights))
        self.prices = settings._prices(problem)
        self.types = tuple(self.prices)
        self.allowed = allowed_types(problem, Layout(self.types, np.empty(0, dtype=int)))
        # Where money is no object, a vehicle that can do less is still the one to buy.
        self._price = np.array(list(self.prices.values())) * (1 + 1e-6 * self.allowed.sum(axis=0))
        priced = settings.vehicle_cost and not settings.vehicles and problem.site_cost is not None
        self._site_price = np.array(problem.site_cost if priced else 0 * self._rent, dtype=float)
        self._reweigh(None)

    def refuse_the_impossible(self) -> None:
        ceilings = self.tables.ceilings(self.rules.placement.room > 0)
        hopeless = [
            f"{goal.describe()} (at best {goal.in_words(best)})"
            for goal, best in zip(self.goals, ceilings, strict=True)
            if not goal.is_objective and goal.margin_of(best) <= 0
        ]
        if hopeless:
            raise InfeasibleError(
                "Drive times alone put this out of reach, even with a vehicle always free at "
                f"every site: {'; '.join(hopeless)}. Ask for less, add sites, or shorten the delay."
            )

    def staffing(self) -> FleetChoices:
        sites = np.flatnonzero(self.rules.placement.room > 0)
        return FleetChoices(
            types=self.types,
            sites=sites,
            rules=self.rules,
            cover=QuickCover(self.tables, self.weights, self.allowed, sites, ranks=len(sites)),
            on=np.ones((1, 1)),
            calls=np.ones(1),
            load=self.search.scorer.least_load.sum(keepdims=True),
            price=self._price[None],
            site_price=self._site_price[sites],
        )

    def cheapest(self) -> tuple[Improver, Ints]:
        """It may miss the goals, if nothing that was found meets them."""
        with progress.stage("Sizing the fleet") as self._advance:
            layout = self._smallest(self._scored(self._first), thorough=True)
            layouts = [layout]
            if self._site_price.any() and (more := self.search.grow(layout)):
                money = max(more.value - layout.value, 1e-4) / self._price.mean()
                for factor in _SITE_PRICES:
                    self._rent = factor * money * self._site_price
                    self._reweigh(None)
                    merged = self.search.descend(self._scored(layout.vehicles))
                    layouts.append(self._smallest(merged, thorough=False))
        improver = Improver(self.staffing(), self.trials)
        with self.trials.allowance("Trying cheaper fleets", _SCREENINGS):
            starts = [own for one in layouts for own in self._with_types(improver, one.vehicles)]
            starts = [improver.grown(start, "check") for start in starts]
            passing = [own for own in starts if improver.score(own, "check").met]
            if not passing:
                best = max(starts, key=lambda own: improver.score(own, "check").merit)
                passing = [improver.best_within(best, np.inf)]
            passing += improver.cheapest(min(passing, key=improver.staffing.cost))
        return improver, improver.confirmed(passing)

    def of_size(self, vehicles: int) -> tuple[Improver, Ints]:
        with progress.stage("Placing the fleet") as self._advance:
            layout = self._scored(self._first)
            while layout.vehicles.sum() < vehicles and (more := self._one_more(layout)):
                layout = more
            layout = self._settled(self.search.descend(layout), thorough=True, to_pass=False)[0]
        improver = Improver(self.staffing(), self.trials)
        counts = self._with_types(improver, layout.vehicles)[0]
        if not self.settings.vehicles:
            return improver, counts
        with self.trials.allowance("Trying other layouts", _SCREENINGS / 2):
            return improver, improver.best_within(counts, improver.staffing.cost(counts))

    def failure(self, what: str, score: Score) -> InfeasibleError:
        fault = (
            "is overloaded" if score.overloaded else f"misses {self.missed(score, figures=True)}"
        )
        limits = self.rules.in_words
        advice = (
            f"Ask for less, or relax {listed(limits)}." if limits else "Ask for less, or add sites."
        )
        if self.trials.cut_short:
            advice += " The search was cut short, so a longer time_limit_seconds may do too."
        return InfeasibleError(f"The best found, {what}, {fault}. {advice}")

    def verdicts(self, score: Score) -> tuple[GoalVerdict, ...]:
        return tuple(
            GoalVerdict(goal.describe(), goal.in_words(own.value), own.met, bool(goal.target))
            for goal, own in zip(self.goals, score.readings, strict=True)
            if not goal.is_objective
        )

    def missed(self, score: Score, *, figures: bool = False) -> str:
        return "; ".join(
            goal.describe() + (f" (it has {goal.in_words(reading.value)})" if figures else "")
            for goal, reading in zip(self.goals, score.readings, strict=True)
            if not reading.met
        )

    def _scored(self, vehicles: Ints) -> Scored:
        return self.search.scorer.score(vehicles)

    def _tried(self, layout: Scored, stage: Stage) -> Score:
        self._advance(1)
        return self.trials.one(Proposal(Layout.of(layout.vehicles)), stage)

    def _reweigh(self, score: Score | None) -> None:
        if score is not None and not score.overloaded:
            bounded = np.array([not goal.is_objective for goal in self.goals])
            level = score.margins[bounded].mean() if bounded.all() else 0.0
            self.weights = self.weights * np.exp(
                bounded * np.clip(20 * (level - score.margins), -1, 1)
            )
            self.weights = np.maximum(self.weights / self.weights.max(), 0.02)
        scorer = self.tables.scorer(self.weights, self._rent)
        self.search = LocalSearch(scorer, self.rules, self._random, self.trials.deadline)

    def _one_more(self, layout: Scored) -> Scored | None:
        if (size := int(layout.vehicles.sum()) + 1) > MAX_VEHICLES:
            return None
        if more := self.search.grow(layout):
            return more
        other = self.rules.nearest(layout.vehicles, size, size)
        return None if other is None else self._scored(other)

    def _smallest(self, layout: Scored, *, thorough: bool) -> Scored:
        record, fruitless = -np.inf, 0
        while not (score := self._tried(layout, "screen")).met and fruitless < _FRUITLESS_STEPS:
            gained = score.merit > record + 1e-4 or score.overloaded
            record, fruitless = max(record, score.merit), 0 if gained else fruitless + 1
            self._reweigh(score)
            before = layout = self._scored(layout.vehicles)
            for _ in range(1 if score.merit > _NEAR else max(layout.vehicles.sum() // 12, 1)):
                layout = self._one_more(layout) or layout
            if layout is before:
                break
            layout = self.search.descend(layout, before)
        best, trial = None, self.search.descend(layout)
        while True:
            trial, met = self._settled(trial, thorough=thorough, to_pass=True)
            if not met:
                return best or trial
            if not (fewer := self.search.shrink(best := self._scored(trial.vehicles))):
                return best
            trial = self.search.descend(fewer, best)

    def _settled(self, layout: Scored, *, thorough: bool, to_pass: bool) -> tuple[Scored, bool]:
        """The best of its size, or the first that meets the goals, and whether it does."""
        score = self._tried(layout, "check")
        for turn in range((3 if len(self.goals) > 1 else 0) + thorough, 0, -1):
            if self.trials.spent or (to_pass and (score.met or score.merit < _HOPELESS)):
                break
            self._reweigh(score)
            rivals = [self.search.descend(self._scored(layout.vehicles))]
            if thorough and turn == 1:
                rivals = self.search.rivals(rivals[0])
            for rival in rivals:
                same = np.array_equal(rival.vehicles, layout.vehicles)
                if not same and (other := self._tried(rival, "check")).merit > score.merit:
                    layout, score = rival, other
        return layout, score.met

    def _with_types(self, improver: Improver, vehicles: Ints) -> list[Ints]:
        """A few mixes at these stations, with the scarce types where they reach most."""
        staffing, workload = improver.staffing, self.workload
        room = vehicles[staffing.sites]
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
