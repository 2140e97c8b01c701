"""How well a deployment does. Every door and every search gets its figures here."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Floats
from emsgeo.core.notices import collect_warnings, warn
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.targets import Target
from emsgeo.evaluation.busy_chance import BusyChance
from emsgeo.evaluation.hypercube import estimate_workload, left_out_of_estimate
from emsgeo.evaluation.targets import Objective, judge, shares_by_period
from emsgeo.simulation.calls import Calls, draw_calls
from emsgeo.simulation.engine.state import MOVES
from emsgeo.simulation.outcomes import Outcomes
from emsgeo.simulation.replay import Replay
from emsgeo.simulation.result import SimulationResult, TargetResult
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.simulation.tabulating import tabulate
from emsgeo.simulation.workload import Workload

# A search screens candidates on a few calls, checks them on more, and confirms only its answer on
# the study's own. "full" is that with every table, and "estimate" is as quick as can be trusted.
Effort = Literal["estimate", "screen", "check", "confirm", "full"]
_MOST_CALLS: dict[Effort, int] = {"screen": 25_000, "check": 200_000}
_FEWEST_CHECKING_CALLS, _ESTIMATING_CALLS = 20_000, 30_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation:
    """A search's efforts leave out the zones and the tables, which keeps it light to send."""

    method: Literal["free_vehicle", "estimate", "simulation"]
    on_time: float | None  # None if it is overloaded
    zone_on_time: Floats | None = None
    simulation: SimulationResult | None = None
    targets: tuple[TargetResult, ...] = ()
    margins: tuple[float, ...] = ()  # by target: how far it is on the right side, in shares
    # How near it is to meeting every target; with an objective, how good that is.
    merit: float = 0.0
    by_period: Floats | None = None  # for a last target with periods
    moves_per_shift: float = 0.0

    @property
    def overloaded(self) -> bool:
        return self.on_time is None

    @property
    def met(self) -> bool:
        return not self.overloaded and all(result.met is not False for result in self.targets)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluator:
    """Judges deployments on the same calls. It draws them itself, so it can go to a worker."""

    workload: Workload
    further_targets: tuple[Target, ...] = ()  # a search's, after the problem's own
    seed: int = 0  # of a search's own calls
    _calls: dict[Effort, Calls] = field(default_factory=dict)

    @property
    def targets(self) -> tuple[Target, ...]:
        return (*self.workload.problem.targets, *self.further_targets)

    def size(self, effort: Effort) -> int:
        calls = self.workload.settings.calls
        calls = max(calls, _FEWEST_CHECKING_CALLS) if effort == "check" else calls
        return min(
            calls, _ESTIMATING_CALLS if effort == "estimate" else _MOST_CALLS.get(effort, calls)
        )

    def calls(self, effort: Effort) -> Calls:
        effort = "confirm" if effort == "full" else effort
        if effort not in self._calls:
            seed = self.workload.settings.seed
            if effort in _MOST_CALLS:
                stream = [seed, self.seed, [*_MOST_CALLS].index(effort)]
                seed = int(np.random.default_rng(stream).integers(2**62))
            self._calls[effort] = draw_calls(self.workload, seed=seed, count=self.size(effort))
        return self._calls[effort]

    def outcomes(self, deployment: Deployment, effort: Effort) -> Outcomes:
        return Outcomes.of(deployment, self.workload, self.calls(effort))

    def evaluate(self, deployment: Deployment, effort: Effort) -> Evaluation:
        workload = self.workload
        if effort not in ("estimate", "full"):
            with collect_warnings():  # Those of the answer are given when it is simulated in full.
                return self._judged(self.outcomes(deployment, effort))
        if effort == "estimate" and not left_out_of_estimate(
            workload.problem, workload.settings, deployment
        ):
            found = estimate_workload(workload, deployment, "approximate")
            return Evaluation(
                method="estimate", on_time=found.on_time, zone_on_time=found.zone_on_time
            )
        outcomes = self.outcomes(deployment, effort)
        judged = self._judged(outcomes)
        results = judged.targets[: len(workload.problem.targets)]
        for target in (result.target for result in results if not result.calls):
            warn("target_without_calls", f'No call counts for "{target.describe()}".')
        method: Literal["estimate", "simulation"] = "simulation" if effort == "full" else "estimate"
        return replace(judged, method=method, simulation=tabulate(outcomes, results))

    def simulate(self, plan: Plan) -> SimulationResult:
        result = self.evaluate(Deployment.of_plan(plan), "full").simulation
        assert result is not None  # nosec B101
        promised = plan.promised_share
        return replace(result, promised_share=None if promised is None else float(promised))

    def _judged(self, outcomes: Outcomes) -> Evaluation:
        judged, tally = [judge(target, outcomes) for target in self.targets], outcomes.tally
        gains = [margin for result, margin in judged if isinstance(result.target, Objective)]
        margins = np.array([m for one, m in judged if not isinstance(one.target, Objective)] or [0])
        # The other margins break ties, lest a search stall where two targets are level.
        merit = margins.min() + 0.05 * np.minimum(margins, margins.min() + 0.05).mean()
        if gains:
            merit = gains[0] + 10 * min(margins.min(), 0) - 0.1 * (margins.min() < 0)
        if overloaded := bool(outcomes.overload.sentences):
            merit -= 1 + np.log1p(tally.wait_minutes.mean()) / 10
        return Evaluation(
            method="simulation",
            on_time=None if overloaded else float(tally.on_time.mean()),
            targets=tuple(result for result, _ in judged),
            margins=tuple(margin for _, margin in judged),
            merit=float(merit),
            by_period=shares_by_period(self.targets[-1], outcomes) if judged else None,
            moves_per_shift=float(outcomes.played.totals[:, MOVES].sum() / outcomes.shifts.sum()),
        )


def evaluate(
    problem: Problem,
    deployment: Deployment,
    effort: Effort,
    settings: SimulationSettings,
    replay: Replay | None = None,
) -> Evaluation:
    """With no calls to go by, a vehicle counts as always free."""
    if problem.calls_per_hour is None and replay is None:
        plan = deployment.plan(problem)
        return Evaluation(
            method="free_vehicle", on_time=plan.objective, zone_on_time=plan.zone_probability
        )
    evaluator = Evaluator(Workload.of(problem, settings, replay=replay))
    found = evaluator.evaluate(deployment, effort if settings.enabled else "estimate")
    if found.simulation is None:
        return found
    zones = BusyChance.of(deployment.plan(problem), found.simulation).zones
    return replace(found, zone_on_time=zones)


def simulate(
    plan: Plan,
    settings: SimulationSettings | None = None,
    *,
    hospital_minutes: ArrayLike | None = None,
    replay: Replay | None = None,
) -> SimulationResult:
    """Play calls against a plan, and report the service that it gives.

    With the same seed, every plan meets the same calls.

    Args:
        plan: The plan. `Plan.of_layout` makes one of a bare layout.
        settings: The `[simulation]` settings.
        hospital_minutes: Each zone's typical journey to its nearest hospital, in minutes, for a
            problem that was built without hospitals.
        replay: Recorded calls, in place of random ones.

    Returns:
        The figures with their intervals, the targets that are met, and tables by zone, station,
        class, district and hour.
    """
    workload = Workload.of(plan.problem, settings or SimulationSettings(), hospital_minutes, replay)
    return Evaluator(workload).simulate(plan)
