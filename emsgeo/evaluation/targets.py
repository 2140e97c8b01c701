"""Judging a target: the one place, for results and for searches alike."""

from typing import ClassVar, NamedTuple

import numpy as np

from emsgeo.core.arrays import Bools, Floats
from emsgeo.domain.problem import Problem
from emsgeo.domain.targets import Target
from emsgeo.simulation.outcomes import Outcomes
from emsgeo.simulation.result import TargetResult
from emsgeo.simulation.statistics import ratio, share_with_margin
from emsgeo.travel.distributions import TIME_TOLERANCE_MINUTES

# A mean that is 2% over its limit counts like a share that is a point short.
MEAN_SCALE = 0.5
SURVIVAL_SCALE = 10.0  # It moves about a tenth as much as a share on time does.
_CALLS_TO_JUDGE_A_PERIOD = 30


class OnTimeShare(Target):
    """A share within each class's own standard: `target_share`, or a floor."""

    share: float = 0.0
    period_of_hour: tuple[int, ...] = ()  # the share then holds in every period

    _needs_minutes: ClassVar[bool] = False

    def describe(self) -> str:
        where = f" in {' and '.join(self.districts)}" if self.districts else ""
        when = " in every period" if self.period_of_hour else ""
        return f"{100 * self.share:g}% of calls on time{where}{when}"


class Objective(OnTimeShare):
    """What a given fleet is placed to raise: the share on time, or else survival."""

    survival: bool = False


class GoalVerdict(NamedTuple):
    """A search's `TargetResult` in words."""

    goal: str
    achieved: str
    met: bool
    is_target: bool  # one of [[targets]], which the simulation reports too

    @property
    def line(self) -> str:
        return f"{self.goal}: {self.achieved}, {'met' if self.met else 'missed'}"


def verdicts_of(results: tuple[TargetResult, ...]) -> tuple[GoalVerdict, ...]:
    return tuple(
        GoalVerdict(one.target.describe(), one.achieved, one.met, type(one.target) is Target)
        for one in results
        if one.met is not None and not isinstance(one.target, Objective)
    )


def is_survival(target: Target) -> bool:
    return isinstance(target, Objective) and target.survival


def concerns(target: Target, problem: Problem) -> Bools:
    """Classes × zones: the calls that a target is about."""
    names = [served.call_class.name for served in problem.class_services]
    classes = np.isin(names, names[:1] if is_survival(target) else target.classes or names)
    zones = np.isin(problem.districts or (), target.districts) if target.districts else True
    return classes[:, None] & np.full(problem.zone_count, zones)


def margin_of(target: Target, value: float) -> float:
    """How far a value is on the right side of its target, in shares."""
    if target.mean_minutes:
        return -MEAN_SCALE * float(np.log(max(value, 1e-9) / target.mean_minutes))
    return SURVIVAL_SCALE * value if is_survival(target) else value - (target.share or 0.0)


def judge(target: Target, outcomes: Outcomes) -> tuple[TargetResult, float]:
    """The result, and a margin. An overloaded service has one too, to lead a search out of it."""
    calls, counted = outcomes.calls, outcomes.counted
    about = concerns(target, outcomes.workload.problem)
    chosen = about[calls.call_class[counted], calls.zone[counted]]
    if not len(lines := outcomes.line[counted][chosen]):
        return TargetResult(target, 0, None, None, None, met=None), 1.0
    value, spread = map(float, _measured(target, outcomes, chosen))
    margin = margin_of(target, 1e6 if np.isnan(value) else value)
    met = target.is_met(value)
    if target.mean_minutes and (unreached := float(1 - outcomes.answerable[lines].mean())):
        # A mean cannot be met by leaving the far calls unanswered.
        margin, met = min(margin, -unreached), False
    if np.isnan(value) or outcomes.overload.lines[lines].any():
        return TargetResult(target, len(lines), None, None, None, met=False), margin
    ends = max(value - spread, 0.0), min(value + spread, np.inf if target.mean_minutes else 1.0)
    return TargetResult(target, len(lines), value, *ends, met=met), margin


def shares_by_period(target: Target, outcomes: Outcomes) -> Floats:
    """1 where there are too few calls to tell, and empty for a target without periods."""
    if not (isinstance(target, OnTimeShare) and target.period_of_hour):
        return np.empty(0)
    period = np.array(target.period_of_hour)[outcomes.calls.hour[outcomes.counted]]
    calls = np.bincount(period, minlength=max(target.period_of_hour) + 1)
    shares = np.bincount(period, outcomes.tally.on_time, len(calls)) / np.maximum(calls, 1)
    return np.where(calls >= _CALLS_TO_JUDGE_A_PERIOD, shares, 1.0)


def _measured(target: Target, outcomes: Outcomes, chosen: Bools) -> tuple:
    """The value, and half the width of its interval."""
    tally = outcomes.tally
    if is_survival(target):
        return outcomes.survival, 0.0
    if len(by_period := shares_by_period(target, outcomes)):
        return by_period.min(), 0.0
    minutes, in_time = outcomes.minutes_from(target.clock), tally.on_time
    if target.mean_minutes:
        chosen = chosen & tally.answered
        return ratio(tally.batch_sums(np.where(chosen, minutes, 0.0)), tally.batch_sums(chosen))
    if target.minutes:
        in_time = minutes <= target.minutes + TIME_TOLERANCE_MINUTES
    return share_with_margin(tally.batch_sums(chosen & in_time), tally.batch_sums(chosen))
