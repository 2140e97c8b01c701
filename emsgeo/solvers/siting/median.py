"""The best sites when each zone takes its best open one: the p-median's structure.

Swaps find good layouts, a Lagrangian bound says how good, and branching closes the gap. Side
constraints are first left out, since the answer often meets them anyway.
"""

import math
from dataclasses import replace

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.found import Found
from emsgeo.solvers.mip.program import TIGHT_GAP
from emsgeo.solvers.rules import SiteRules
from emsgeo.solvers.siting.assignment_program import AssignmentProgram
from emsgeo.solvers.siting.benders import solve_by_cuts
from emsgeo.solvers.siting.branching import Tree
from emsgeo.solvers.siting.floor_prices import price_floor
from emsgeo.solvers.siting.incumbent import Incumbent
from emsgeo.solvers.siting.interchange import Interchange, greedy_stations
from emsgeo.solvers.siting.recombining import by_regions, recombined
from emsgeo.solvers.siting.repair import Repair
from emsgeo.solvers.siting.task import AssignedLayout, Task, better, found_layout

# With more pairs than this a proof may take long, so after a few seconds' work `auto` is content
# with a small gap. Beyond the second size it does not wait, and that gap grows with the pairs.
_LARGE_PAIRS, _HUGE_PAIRS = 500_000, 10_000_000
_LARGE_SECONDS, _SMALL_GAP = 5.0, 1e-3
_SAMPLE_ZONES = 10_000
_ROOT_ROUNDS, _STATIONS_A_REGION = 12, 20
_FIRST_TURN, _COOLING_WORK_A_PAIR, _MOST_COOLINGS = 1e8, 1_000, 10
# Up to this size, branching settles a district floor sooner than pricing it would.
_FEW_PAIRS = 10_000


def best_sites(task: Task, effort: Effort, *, ties: bool = False) -> Found[AssignedLayout]:
    """With `ties`, also the other layouts that are as good."""
    if task.unconstrained:
        found = _MedianSearch(task, effort, ties).run()
    else:
        found = _constrained(task, effort, ties)
    # Our own branching is at its best without side constraints; a solver's cuts do better with.
    needs_solver = not (effort.branches and task.unconstrained and found.best)
    if needs_solver and not found.settled:
        found = _by_solver(task, effort, found)
    if ties and found.settled and not found.ties and task.capacity is None:
        found = _with_uniqueness(task, effort, found)
    if effort.method == "heuristic" and found.best is None and not found.infeasible:
        # An exact search is slower, but better than no answer.
        return best_sites(task, replace(effort, method="auto"), ties=ties)
    return _without_idle_stations(task, found)


def _constrained(task: Task, effort: Effort, ties: bool) -> Found[AssignedLayout]:
    loose = Task(pairs=task.pairs, rules=task.rules)
    share = replace(effort, deadline=effort.deadline.part(0.6), seconds=effort.seconds / 3)
    share = replace(share, method="auto") if effort.method == "exact" else share
    free = _MedianSearch(loose, share, ties).run()
    if free.best is None:
        return free
    verdicts = [task.judge(stations) for stations in free.ties or [free.best.stations]]
    feasible = [verdict for verdict in verdicts if not verdict.shortfall]
    best = max(feasible, key=lambda verdict: verdict.worth, default=None)
    if best and best.worth >= free.best.worth - 1e-12 * abs(free.best.worth):
        found = replace(
            free, best=best, objective=best.worth, ties=tuple(v.stations for v in feasible)
        )
        if found.settled or effort.method != "exact":
            return found
    start, bound = task.judge(free.best.stations), free.bound
    if task.floor and task.coverage_of is None and len(task.pairs.site) > _FEW_PAIRS:
        quick = replace(share, deadline=effort.deadline.part(0.5), seconds=0.01 * effort.seconds)
        start, priced = price_floor(
            task, start, lambda each: _MedianSearch(each, quick, False).run(), quick.deadline
        )
        bound = min(bound, priced)
        if bound == -math.inf:
            return found_layout(None, bound)
    repair = Repair(task, effort.deadline.part(0.6), effort.work(0.25), effort.seed)
    best = better(better(best, start), repair.search(start.stations, enough=bound))
    if task.directed or not effort.branches:
        return found_layout(best, bound)
    brief = replace(effort, method="auto", seconds=min(effort.seconds / 10, 2.0))
    found = _MedianSearch(task, brief, ties).run((best or start).stations)
    return replace(found, bound=min(found.bound, bound))


def _by_solver(task: Task, effort: Effort, found: Found[AssignedLayout]) -> Found[AssignedLayout]:
    pairs = task.pairs
    if effort.deadline.passed:
        return found
    if task.capacity is not None and effort.affords_program(len(pairs.site)):
        exact = AssignmentProgram(task).solve(effort, found.best)
    elif task.capacity is None and effort.affords_program(10 * pairs.zone_count):
        exact = solve_by_cuts(task, effort, found.best)
    else:
        return found
    return found_layout(exact.best, min(exact.bound, found.bound))


def _with_uniqueness(
    task: Task, effort: Effort, found: Found[AssignedLayout]
) -> Found[AssignedLayout]:
    """Prove that nothing ties with the best layout, by solving without it."""
    if found.best is None:
        return found
    stations, worth = found.best.stations, found.best.worth
    rules = replace(task.rules, excluded=task.rules.excluded | {frozenset(stations.tolist())})
    others = _by_solver(replace(task, rules=rules), effort.part(0.6), found_layout(None, math.inf))
    return replace(found, ties=(stations,), all_ties=others.bound < worth - TIGHT_GAP * abs(worth))


def _without_idle_stations(task: Task, found: Found[AssignedLayout]) -> Found[AssignedLayout]:
    """Where the count is free, do not spend on a station that adds nothing."""
    best = found.best
    if best is None or task.rules.fewest == task.rules.most:
        return found
    for site in best.stations[::-1]:
        idle = site not in task.zone_sites(best.taken)
        fewer = best.stations[best.stations != site]
        if len(fewer):
            verdict = task.judge(fewer, best.taken if idle else None)
            best = verdict if not verdict.shortfall and verdict.worth >= best.worth else best
    return replace(found, best=best, objective=best.worth)


class _MedianSearch:
    def __init__(self, task: Task, effort: Effort, ties: bool) -> None:
        self.task, self.effort = task, effort
        accepts = None if task.unconstrained else lambda sites: not task.judge(sites).shortfall
        keeps_ties = ties and effort.method != "heuristic"
        self.incumbent = Incumbent(task.pairs, task.rules, accepts=accepts, keeps_ties=keeps_ties)
        self._random = np.random.default_rng(effort.seed)
        self._huge = len(task.pairs.site) > _HUGE_PAIRS
        self._polished: set[bytes] = set()
        self._recombined: list[Ints] = []
        self._stale_turns = 0

    def run(self, start: Ints | None = None) -> Found[AssignedLayout]:
        self.start(self._first_layout() if start is None else start)
        self._close_gap()
        task, effort, incumbent, tree = self.task, self.effort, self.incumbent, self.tree
        if incumbent.keeps_ties and effort.branches and self._proven:
            work = max(effort.work(0.1, most_seconds=1.5), tree.work)
            tree.branch(effort.deadline.part(0.5), work, until_proof=False)
        best: AssignedLayout | None = None
        if incumbent.stations is not None:
            best = task.judge(incumbent.stations)
        ties = tuple(map(np.array, sorted(incumbent.ties))) if incumbent.keeps_ties else ()
        every = incumbent.keeps_ties and tree.finished
        return replace(found_layout(best, tree.bound), ties=ties, all_ties=every)

    def start(self, stations: Ints, rounds: int = _ROOT_ROUNDS) -> Ints:
        """Polish a layout and bound the root. Returns the best layout so far."""
        layout = self._polish(stations)
        self.tree = Tree(self.incumbent, layout)
        self._bound_root(rounds)
        return layout.stations if self.incumbent.stations is None else self.incumbent.stations

    def _first_layout(self) -> Ints:
        pairs, rules = self.task.pairs, self.task.rules
        if not self._huge or pairs.zone_count < 2 * _SAMPLE_ZONES:
            return greedy_stations(pairs, rules)
        # A sample of the zones leads to nearly the same layout, and leaves few swaps for them all.
        zones = self._random.choice(pairs.zone_count, _SAMPLE_ZONES, replace=False)
        sample = Task(pairs=pairs.of_zones(np.sort(zones)), rules=rules)
        search = _MedianSearch(sample, self.effort.part(0.2), False)
        return search.start(greedy_stations(sample.pairs, rules), rounds=1)

    @property
    def _proven(self) -> bool:
        return self.tree.finished or self.tree.bound <= self.incumbent.proof

    @property
    def _gap(self) -> float:
        bound, worth = self.tree.bound, self.incumbent.worth
        return (bound - worth) / (abs(worth) or 1.0) if worth > -math.inf else math.inf

    def _polish(self, stations: Ints) -> Interchange:
        """Offer the layout and the best that swaps make of it, mended if it breaks a rule."""
        self._polished.add(np.sort(stations).tobytes())
        self.incumbent.offer(stations)
        layout = Interchange(self.task.pairs, self.task.rules, stations)
        layout.descend(self.effort.deadline)
        self.incumbent.offer(layout.stations)
        task, effort = self.task, self.effort
        if task.unconstrained and not task.rules.allows(layout.stations):
            repair = Repair(task, effort.deadline.part(0.3), effort.work(0.02), effort.seed)
            if mended := repair.search(layout.stations, enough=-math.inf):
                self.incumbent.offer(mended.stations)
        return layout

    def _bound_root(self, rounds: int) -> None:
        """Tighten the bound, and try the layouts that the relaxation suggests on the way."""
        tree, effort = self.tree, self.effort
        for _ in range(rounds):
            gap = self._gap
            tree.tighten_root(effort.deadline, iterations=40 if self._huge else 120)
            if tree.root is None or self._proven or effort.deadline.passed:
                return
            suggested = np.sort(tree.root.rounded())
            new = len(suggested) and suggested.tobytes() not in self._polished
            if new and not self._content(tree.work):
                self._polish(suggested)
            if self._gap >= 0.9 * gap or tree.work > effort.work(0.3) or self._content(tree.work):
                return

    def _close_gap(self) -> None:
        """Take turns at branching and annealing, each turn twice as long as the last."""
        tree, effort = self.tree, self.effort
        if effort.method == "exact" and effort.branches:
            allowed = math.inf
        elif effort.branches:
            allowed = effort.work(1.0)
        else:  # Annealing alone soon has nothing more to find.
            allowed = min(effort.work(0.3), 5_000 * len(self.task.pairs.site))
        spent, turn = float(tree.work), min(allowed / 2, _FIRST_TURN)
        allowed += 0 if effort.branches else spent
        while spent < allowed and not (self._proven or self._content(spent)):
            if effort.deadline.passed:
                return
            gap, before = self._gap, tree.work
            if effort.branches:
                tree.branch(effort.deadline, turn)
                spent += tree.work - before
            if not (self._proven or self._content(spent)):
                # While branching closes the gap quickly, it gets most of the time.
                annealing = turn * (2 if self._gap > 0.85 * gap and turn > _FIRST_TURN else 0.25)
                self._anneal(min(annealing, allowed - spent))
                spent += annealing
            turn = max(min(2 * turn, (allowed - spent) / 3, 6e8), 1e5)

    def _content(self, spent: float) -> bool:
        pairs = len(self.task.pairs.site)
        large = pairs > _LARGE_PAIRS and self.effort.method != "exact"
        waited = self._huge or spent > self.effort.work(1.0, most_seconds=_LARGE_SECONDS)
        return large and waited and self._gap <= _SMALL_GAP * min(max(pairs / _HUGE_PAIRS, 1), 9)

    def _anneal(self, work: float) -> None:
        stations, root = self.incumbent.stations, self.tree.root
        if stations is None or root is None or not self.task.unconstrained:
            return
        # Mostly the sites that the relaxation uses, and now and then any that is not ruled out.
        used = root.sites[root.multipliers.usage > 1e-3]
        repeats = 2 * len(root.sites) // max(len(used), 1)
        candidates = np.concatenate((np.tile(used, repeats), root.sites, stations))
        task, deadline = self.task, self.effort.deadline
        cooled: list[Ints] = []
        coolings = min(int(work / (_COOLING_WORK_A_PAIR * len(task.pairs.site))), _MOST_COOLINGS)
        recombines = coolings > 2 and work > _FIRST_TURN
        for share in [0.7 / coolings] * coolings if recombines else [1.0]:
            # Once a turn has gained nothing, the coolings wander off, and the regions grow.
            start = cooled[-1] if cooled and self._stale_turns else stations
            layout = Interchange(task.pairs, task.rules, start)
            self._polish(layout.anneal(candidates, share * work, self._random, deadline))
            cooled.append(layout.stations)
        if recombines and not deadline.passed:
            # The best layout so far is left out at first, lest every turn end in its basin.
            own = recombined(task, cooled, self._branch, work)
            size = _STATIONS_A_REGION + 4 * min(self._stale_turns, 2)
            self._recombined.append(by_regions(task, own, size, self._branch, 2 * work, deadline))
            self._polish(recombined(task, [stations, *self._recombined], self._branch, work))
            self._stale_turns += self.incumbent.stations is stations

    def _branch(self, rules: SiteRules, start: Ints, work: float) -> Ints:
        search = _MedianSearch(replace(self.task, rules=rules), self.effort, False)
        search.start(start, rounds=2)
        search.tree.branch(self.effort.deadline, work)
        return start if search.incumbent.stations is None else search.incumbent.stations
