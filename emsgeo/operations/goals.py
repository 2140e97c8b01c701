"""What a search by simulation must achieve: targets, floors and survival, on one scale."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.domain.targets import Target
from emsgeo.simulation.outcomes import Outcomes
from emsgeo.simulation.workload import Workload

# A mean that is 2% over its limit counts like a share that is a point short.
MEAN_SCALE = 0.5
SURVIVAL_SCALE = 10.0  # It moves about a tenth as much as a share on time does.
_CALLS_TO_JUDGE_A_PERIOD = 30


class Reading(NamedTuple):
    value: float  # a share, or mean minutes
    margin: float  # how far it is on the right side, in shares
    met: bool


class GoalVerdict(NamedTuple):
    """How an answer does against one of its goals, on the study's own calls."""

    goal: str
    achieved: str
    met: bool
    is_target: bool  # one of [[targets]], which the simulation reports too

    @property
    def line(self) -> str:
        return f"{self.goal}: {self.achieved}, {'met' if self.met else 'missed'}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Goal:
    """A target; else a share on time by each class's own standard; else survival, to be raised."""

    target: Target | None = None
    share: float | None = None
    district: str | None = None
    period_of_hour: Ints | None = None  # the share then holds in every period

    @property
    def is_objective(self) -> bool:
        return self.target is None and self.share is None

    def describe(self) -> str:
        if self.target:
            return self.target.describe()
        if self.share is None:
            return "the best survival"
        where = f" in {self.district}" if self.district else ""
        when = "" if self.period_of_hour is None else " in every period"
        return f"{100 * self.share:g}% of calls on time{where}{when}"

    def in_words(self, value: float) -> str:
        is_mean = self.target is not None and self.target.share is None
        return f"{value:.2f} minutes" if is_mean else f"{value:.1%}"

    def concerns(self, workload: Workload) -> Bools:
        """Classes × zones."""
        problem, target = workload.problem, self.target
        classes = (target.classes if target else ()) or workload.class_names
        classes = classes[:1] if self.is_objective else classes
        districts = target.districts if target else (self.district,) if self.district else ()
        zones = np.isin(problem.districts or (), districts) if districts else True
        return np.isin(workload.class_names, classes)[:, None] & np.full(problem.zone_count, zones)

    def margin_of(self, value: float) -> float:
        if self.target and self.target.mean_minutes:
            return -MEAN_SCALE * float(np.log(max(value, 1e-9) / self.target.mean_minutes))
        return value - ((self.target.share if self.target else self.share) or 0.0)

    def read(self, outcomes: Outcomes) -> Reading:
        """An overloaded service gets a value too, so that a search can find its way out."""
        calls, own, tally = outcomes.calls, outcomes.counted, outcomes.tally
        chosen = self.concerns(outcomes.workload)[calls.call_class[own], calls.zone[own]]
        lines = outcomes.line[own][chosen]
        if not len(lines):
            return Reading(np.nan, 0.0, True)
        sound = not outcomes.overload.lines[lines].any()
        if self.target:
            value = self.target.measure(outcomes.minutes_for(self.target)[chosen])
            value = np.nan_to_num(value, nan=1e6)
        elif self.share is None:
            value = outcomes.survival
        elif self.period_of_hour is None:
            value = float(tally.on_time[chosen].mean())
        else:
            value = float(self.by_period(outcomes).min())
        margin = self.margin_of(value)
        if self.target and self.target.mean_minutes:
            # A mean cannot be met by leaving the far calls unanswered.
            unreached = float(1 - outcomes.answerable[lines].mean())
            margin, sound = (
                min(margin, -unreached) if unreached else margin,
                sound and not unreached,
            )
        return Reading(value, margin, bool(sound and margin >= -1e-9))

    def by_period(self, outcomes: Outcomes) -> Floats:
        """The share on time in each period; 1 where there are too few calls to tell."""
        assert self.period_of_hour is not None  # nosec B101
        period, size = self.period_of_hour[outcomes.calls.hour[outcomes.counted]], self.periods
        calls = np.bincount(period, minlength=size)
        shares = np.bincount(period, outcomes.tally.on_time, size) / np.maximum(calls, 1)
        return np.where(calls >= _CALLS_TO_JUDGE_A_PERIOD, shares, 1.0)

    @property
    def periods(self) -> int:
        return 0 if self.period_of_hour is None else int(self.period_of_hour.max()) + 1
