"""Putting a search's proposals to the simulation, here or on workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from emsgeo.core import progress
from emsgeo.core.arrays import Floats
from emsgeo.core.errors import collect_warnings
from emsgeo.core.workers import Workers, open_workers
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.posting import PostingTable
from emsgeo.domain.roster import Roster
from emsgeo.operations.goals import SURVIVAL_SCALE, Goal, Reading
from emsgeo.operations.worker_settings import WorkerSettings
from emsgeo.simulation.calls import Calls, draw_calls
from emsgeo.simulation.engine.state import MOVES
from emsgeo.simulation.outcomes import Outcomes
from emsgeo.simulation.result import SimulationResult
from emsgeo.simulation.simulating import simulate_calls
from emsgeo.simulation.workload import Workload
from emsgeo.solvers.deadline import Deadline

# Proposals are screened on a few calls, and checked on more. Only an answer meets the study's own.
Stage = Literal["screen", "check", "confirm"]
_MOST_CALLS: dict[Stage, int] = {"screen": 25_000, "check": 200_000}
_FEWEST_CHECKING_CALLS = 20_000


class Proposal(NamedTuple):
    """A way to run the service. What it leaves out is as the study has it."""

    layout: Layout
    roster: Roster | None = None
    posting: PostingTable | None = None


@dataclass(frozen=True, eq=False)
class Score:
    readings: tuple[Reading, ...]  # by goal
    # How near it is to meeting every goal; once it does, how good its objective is.
    merit: float
    met: bool
    overloaded: bool
    by_period: Floats  # for a goal with periods
    moves_per_shift: float

    @property
    def margins(self) -> Floats:
        return np.array([reading.margin for reading in self.readings])


@dataclass(frozen=True, eq=False, repr=False)
class Bench:
    """All that a worker needs. It draws the calls itself."""

    workload: Workload
    goals: tuple[Goal, ...]
    seed: int
    _calls: dict[Stage, Calls] = field(default_factory=dict)

    def size(self, stage: Stage) -> int:
        calls = self.workload.settings.calls
        calls = max(calls, _FEWEST_CHECKING_CALLS) if stage == "check" else calls
        return min(calls, _MOST_CALLS.get(stage, calls))

    def calls(self, stage: Stage) -> Calls:
        if stage not in self._calls:
            own = self.workload.settings.seed
            other = int(
                np.random.default_rng(
                    [own, self.seed, [*_MOST_CALLS, stage].index(stage)]
                ).integers(2**62)
            )
            seed = own if stage == "confirm" else other
            self._calls[stage] = draw_calls(self.workload, seed=seed, count=self.size(stage))
        return self._calls[stage]

    def result(self, plan: Plan, *, quietly: bool = False) -> SimulationResult:
        """What `simulate` gives for it."""
        with collect_warnings() if quietly else nullcontext():
            return simulate_calls(plan, self.workload, self.calls("confirm"))

    def score(self, task: tuple[Proposal, Stage]) -> Score:
        proposal, stage = task
        with collect_warnings():
            outcomes = Outcomes.of(self._unvalued(proposal), self.workload, self.calls(stage))
        readings = tuple(goal.read(outcomes) for goal in self.goals)
        paired = list(zip(self.goals, readings, strict=True))
        margins = np.array([own.margin for goal, own in paired if not goal.is_objective] or [0.0])
        # The other margins break ties, lest the search stall where two goals are level.
        merit = margins.min() + 0.05 * np.minimum(margins, margins.min() + 0.05).mean()
        if objective := [own.value for goal, own in paired if goal.is_objective]:
            merit = SURVIVAL_SCALE * objective[0] + 10 * min(margins.min(), 0)
        if overloaded := bool(outcomes.overload.sentences):
            merit -= 1 + np.log1p(outcomes.tally.wait_minutes.mean()) / 10
        periods = [goal.by_period(outcomes) for goal in self.goals if goal.periods]
        return Score(
            readings=readings,
            merit=float(merit),
            met=not overloaded and all(reading.met for reading in readings),
            overloaded=overloaded,
            by_period=periods[0] if periods else np.empty(0),
            moves_per_shift=float(outcomes.played.totals[:, MOVES].sum() / outcomes.shifts.sum()),
        )

    def _unvalued(self, proposal: Proposal) -> Plan:
        """Valuing the plan for free vehicles would cost as much as a short run."""
        problem = self.workload.problem
        nobody = np.full(problem.zone_count, -1)
        unknown: dict[str, Any] = {"model": "", "objective": 0, "objective_unit": ""}
        return Plan(problem=problem, assignment=nobody, **unknown, **proposal._asdict())


class Trials:
    """Effort is counted in calls simulated, so that a seed fixes the answer on any machine."""

    def __init__(self, bench: Bench, workers: Workers, deadline: Deadline) -> None:
        self.bench, self.deadline, self._workers = bench, deadline, workers
        self.cut_short = False
        self._effort, self._limit = 0.0, np.inf
        self._advance: Callable[[float], None] = lambda _: None

    def run(self, proposals: Sequence[Proposal], stage: Stage) -> list[Score]:
        scores = self._workers.map(Bench.score, [(proposal, stage) for proposal in proposals])
        self._effort += len(proposals) * self.bench.size(stage)
        self._advance(len(proposals) * self.bench.size(stage))
        return scores

    def one(self, proposal: Proposal, stage: Stage) -> Score:
        return self.run([proposal], stage)[0]

    @property
    def spent(self) -> bool:
        if self._effort >= self._limit:
            return True
        self.cut_short |= self.deadline.passed
        return self.cut_short

    @contextmanager
    def allowance(self, name: str, screenings: float) -> Iterator[None]:
        """A stage of the progress, which may simulate as many calls as so many screenings."""
        total = screenings * self.bench.size("screen")
        self._limit = self._effort + total
        with progress.stage(name, total=total) as self._advance:
            yield
        self._limit, self._advance = np.inf, lambda _: None


@contextmanager
def open_trials(bench: Bench, where: WorkerSettings, deadline: Deadline) -> Iterator[Trials]:
    with open_workers(bench, workers=where.workers, scheduler=where.scheduler) as workers:
        yield Trials(bench, workers, deadline)
