"""Branch and bound on the Lagrangian relaxation, with sites decided by their reduced costs."""

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from emsgeo.core.arrays import Bools
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.siting.incumbent import Incumbent
from emsgeo.solvers.siting.interchange import Interchange
from emsgeo.solvers.siting.pairs import at_pairs
from emsgeo.solvers.siting.relaxation import Multipliers, Relaxation

_ITERATIONS = 40
# Tightening ends when a round closes less than this share of the gap.
_ROOT_PATIENCE, _NODE_PATIENCE = 0.01, 0.1
# Beyond this the search goes depth first, which keeps few nodes waiting.
_MOST_WAITING_BYTES = 300e6
# Python's share of a step, in the units of the compiled loops.
_STEP_WORK = 50_000


@dataclass(frozen=True, eq=False)
class _Node:
    """A part of the search, by the root's numbering of sites and zones."""

    bound: float
    opening: Bools
    closing: Bools
    multipliers: Multipliers


class Tree:
    """Every layout is ruled out, or offered to the incumbent, or lies under a waiting node."""

    def __init__(self, incumbent: Incumbent, layout: Interchange) -> None:
        """The levels start between each zone's best and second-best value in a good layout."""
        pairs, rules = incumbent.pairs, incumbent.rules
        # The penalty for going unserved may dwarf the values, and must not set the steps' size.
        has_pairs = np.diff(pairs.start) > 0
        worst = at_pairs(pairs.value, np.where(has_pairs, pairs.start[1:] - 1, -1), pairs.unserved)
        lowest = worst if pairs.unserved else 0.0
        best, second = np.maximum(layout.best, lowest), np.maximum(layout.second, lowest)
        highest = at_pairs(pairs.value, np.where(has_pairs, pairs.start[:-1], -1), pairs.unserved)
        spread = np.maximum(best - second, 0.05 * (highest - lowest))
        self.incumbent, self.work, self.nodes = incumbent, 0, 0
        self._scale = float(np.average(spread, weights=pairs.weight)) or 1.0
        usage = rules.mask(layout.stations).astype(float)
        self.root: Relaxation | None = Relaxation.of(pairs, rules, (best + second) / 2, usage)
        self._root_bound = math.inf
        self._ruled_out = -math.inf  # the highest bound of any part that was dropped
        self._waiting: list[tuple[float, int, _Node]] | None = None
        self._order = itertools.count(0, -1)

    @property
    def bound(self) -> float:
        """No allowed layout is worth more."""
        if self._waiting is None:
            unexplored = self._root_bound if self.root else -math.inf
        else:
            unexplored = max((node.bound for *_, node in self._waiting), default=-math.inf)
        return max(self.incumbent.rounded(max(unexplored, self._ruled_out)), self.incumbent.worth)

    @property
    def finished(self) -> bool:
        return self.root is None or self._waiting == []

    def tighten_root(self, deadline: Deadline, *, iterations: int) -> None:
        if self.root:
            self.root, self._root_bound = self._tightened(
                self.root, self._root_bound, deadline, _ROOT_PATIENCE, iterations
            )

    def branch(self, deadline: Deadline, work: float, *, until_proof: bool = True) -> None:
        """Search on, for at most this much more work."""
        root, limit = self.root, self.work + work
        if root is None:
            return
        if self._waiting is None:
            self._waiting = []
            self._split(root, self._root_bound)
        while self._waiting and self.work < limit and not deadline.passed:
            if until_proof and -self._waiting[0][0] <= self.incumbent.proof:
                return
            node = heapq.heappop(self._waiting)[-1]
            if self._rules_out(node.bound):
                continue
            self.nodes += 1
            self.work += len(root.site)
            part = replace(root, multipliers=node.multipliers).narrowed(node.opening, node.closing)
            rest, bound = self._tightened(part, node.bound, deadline, _NODE_PATIENCE, 1000)
            if rest:
                self._split(rest, bound)

    def _tightened(
        self, part: Relaxation, bound: float, deadline: Deadline, patience: float, iterations: int
    ) -> tuple[Relaxation | None, float]:
        """What is left of a part after bounding it and deciding what sites can be decided."""
        incumbent, earlier = self.incumbent, math.inf
        for _ in range(max(iterations // _ITERATIONS, 1)):
            if part.impossible:
                return None, bound
            if part.most == 0 or part.fewest == len(part.sites):
                incumbent.offer(part.rounded())
                return None, bound
            own, profit, work = part.tighten(self._scale, incumbent.cutoff, _ITERATIONS)
            self.work += work + _STEP_WORK
            bound = min(bound, own)
            if bound >= incumbent.cutoff:
                incumbent.offer(part.rounded())
            if self._rules_out(bound):
                return None, bound
            chosen, penalty = part.penalties(profit)
            decided = own - penalty < incumbent.cutoff
            many = (decided & chosen).any() or decided.mean() > 0.05
            if many:
                self._ruled_out = max(self._ruled_out, own - penalty[decided].min())
                part = part.narrowed(decided & chosen, decided & ~chosen)
            gap = bound - max(incumbent.cutoff, bound - 0.05 * abs(bound))
            if deadline.passed or (earlier - own <= patience * gap and decided.mean() < 0.2):
                break
            earlier = own
        return part, bound

    def _rules_out(self, bound: float) -> bool:
        if bound < self.incumbent.cutoff:
            self._ruled_out = max(self._ruled_out, bound)
            return True
        return False

    def _split(self, part: Relaxation, bound: float) -> None:
        root, waiting = self.root, self._waiting
        assert root is not None and waiting is not None  # nosec B101
        if not len(part.sites):
            self.incumbent.offer(part.opened)
            return
        own = part.multipliers
        level, usage = root.multipliers.level.copy(), np.zeros(len(root.sites))
        level[np.searchsorted(root.zones, part.zones)] = own.level
        free = np.searchsorted(root.sites, part.sites)
        usage[free] = own.usage
        opening = np.zeros(len(root.sites), bool)
        opening[np.searchsorted(root.sites, part.opened[len(root.opened) :])] = True
        closing = ~opening
        closing[free] = False
        site = np.zeros(len(root.sites), bool)
        site[free[part.most_in_doubt()]] = True
        crowded = len(waiting) * (level.nbytes + usage.nbytes + 1000) > _MOST_WAITING_BYTES
        priority = -math.inf if crowded else -self.incumbent.rounded(bound)
        multipliers = Multipliers(level, own.price, usage)
        for opened, closed in ((opening, closing | site), (opening | site, closing)):
            node = _Node(bound, opened, closed, multipliers)
            heapq.heappush(waiting, (priority, next(self._order), node))
