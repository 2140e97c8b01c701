"""How hard to try: the time limit, the work that follows from it, and the solver."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from emsgeo.core.arrays import Floats
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.found import Found
from emsgeo.solvers.mip.backends import DEFAULT_SOLVER, solver_name
from emsgeo.solvers.mip.program import Program

# Searches count their work in pairs visited and stop by that count, so that a seed gives the same
# plan on any machine that is not cut short by the clock. A laptop does more than this in a second.
_WORK_PER_SECOND = 1.5e8
# `auto` does not try a program with more assignment variables than this.
_MOST_AFFORDABLE_PAIRS = 150_000


@dataclass(frozen=True)
class Effort:
    deadline: Deadline
    seconds: float  # the time limit, from which the amounts of work follow
    method: Literal["auto", "exact", "heuristic"] = "auto"
    seed: int = 0
    solver: str = DEFAULT_SOLVER

    def work(self, share: float, *, most_seconds: float = math.inf) -> float:
        """The work for this share of the time limit."""
        return min(share * self.seconds, most_seconds) * _WORK_PER_SECOND

    def part(self, share: float) -> "Effort":
        """The same, to end after this share of the time that is left."""
        return replace(self, deadline=self.deadline.part(share))

    def solve(self, program: Program, **options: Any) -> Found[Floats]:
        return program.solve(self.deadline, solver=self.solver, seed=self.seed, **options)

    def affords_program(self, pairs: int) -> bool:
        small = pairs <= _MOST_AFFORDABLE_PAIRS
        return self.method == "exact" or (self.method == "auto" and small)

    @property
    def branches(self) -> bool:
        """Whether our own branch and bound does the exact step, and not a solver that was named."""
        return self.method != "heuristic" and solver_name(self.solver) == DEFAULT_SOLVER
