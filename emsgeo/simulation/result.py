"""What a simulation found."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.domain.targets import Target
from emsgeo.simulation.settings import SimulationSettings

if TYPE_CHECKING:
    import pandas as pd

# Successive calls are not independent, but long batches of them nearly are.
BATCHES = 25
_CALLS_TO_JUDGE_AN_HOUR = 30
_MARGIN_PER_SD = float(special.stdtrit(BATCHES - 1, 0.975)) / BATCHES**0.5


def batch_margin(batch_values: Floats) -> Floats:
    """Half the width of the 95% interval for a mean over the last axis."""
    return _MARGIN_PER_SD * batch_values.std(axis=-1, ddof=1)


class Difference(NamedTuple):
    """One on-time share less another, with its 95% interval."""

    value: float
    low: float
    high: float

    @property
    def beyond_noise(self) -> bool:
        return self.low > 0 or self.high < 0


class TargetResult(NamedTuple):
    """How a layout did against one target. An overloaded one has no value, and fails."""

    target: Target
    calls: int  # the simulated calls that it is about
    value: float | None  # a share, or mean minutes
    low: float | None  # the ends of its 95% interval
    high: float | None
    met: bool | None  # None if it is about no calls

    @property
    def within_noise(self) -> bool:
        """Whether another run of calls could well give the other verdict."""
        if self.low is None or self.high is None:
            return False
        return self.target.is_met(self.low) != self.target.is_met(self.high)

    @property
    def achieved(self) -> str:
        """The value in words."""
        if self.value is None:
            return "no figure" if self.calls else "no calls"
        return (
            f"{self.value:.1%}" if self.target.mean_minutes is None else f"{self.value:.2f} minutes"
        )

    @property
    def verdict(self) -> str:
        """Met or missed, in words."""
        word = {True: "met", False: "missed", None: "not judged"}[self.met]
        return f"{word}, within the noise" if self.within_noise else word

    def to_dict(self) -> dict[str, Any]:
        """The target and its result.

        Returns:
            A dictionary fit for JSON.
        """
        figures = {key: value for key, value in self._asdict().items() if key != "target"}
        target = self.target.model_dump(mode="json")
        return {"description": self.target.describe(), **target, **figures}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Breakdown:
    """Figures by zone, district, station, class or hour. NaN where there is no figure to give."""

    names: tuple[str, ...]
    calls: Ints
    on_time: Floats
    on_time_margin: Floats  # half the width of the 95% interval
    lost: Floats
    mean_wait_minutes: Floats
    mean_wait_margin_minutes: Floats
    mean_response_minutes: Floats
    p90_response_minutes: Floats
    vehicles: Ints | None = None  # stations only
    calls_per_hour: Floats | None = None  # hours only
    on_duty: Floats | None = None  # hours only: the mean number of vehicles
    utilisation: Floats | None = None  # stations and hours: time on jobs over time on duty
    # Stations only.
    km_per_shift: Floats | None = None
    moves_per_shift: Floats | None = None
    overtime_minutes_per_shift: Floats | None = None
    # Classes and hours only. With the wait, they add up to the mean response time.
    mean_call_handling_minutes: Floats | None = None
    mean_turnout_minutes: Floats | None = None
    mean_travel_minutes: Floats | None = None

    def __repr__(self) -> str:
        return f"<Breakdown: {len(self.names):,} rows>"

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._columns(), index=pd.Index(self.names, name="name"))

    def to_records(self) -> list[dict[str, Any]]:
        """A dictionary a row, with None for NaN."""
        columns = {key: values.tolist() for key, values in self._columns().items()}
        return [
            {"name": name} | {key: _or_none(values[row]) for key, values in columns.items()}
            for row, name in enumerate(self.names)
        ]

    def _columns(self) -> dict[str, np.ndarray]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {key: value for key, value in values.items() if isinstance(value, np.ndarray)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulationResult:
    """A layout's simulated service. An overloaded one has None for every average."""

    settings: SimulationSettings
    calls: int  # those counted, after the warm-up
    vehicles: int
    standard_minutes: float | None  # None where the classes' standards differ
    fixed_centres: bool
    promised_share: float | None  # what the plan's own model counts as served in time
    overloads: tuple[str, ...]  # a sentence for each part whose queue grows without end
    overloaded_hours: tuple[int, ...]  # of the week, in which a queue builds up that later clears
    unreached: float  # share of calls that no vehicle may answer; they count as late
    on_time: float | None
    lost: float | None
    waited: float | None  # share of calls that had to queue
    mean_wait_minutes: float | None  # over the calls answered
    mean_response_minutes: float | None  # wait, delay and travel, over the calls answered
    p90_response_minutes: float | None  # over all calls; None if over a tenth get no answer
    utilisation: float | None  # unit hour utilisation: time on jobs over time on duty
    intervals: Mapping[str, tuple[float, float]]  # 95%, by the name of the figure
    targets: tuple[TargetResult, ...]
    steps: Mapping[str, float]  # mean minutes of each step of the job, and of the whole
    vehicle_hours_per_week: float
    shift_hours: float  # the mean shift; 12 without a roster
    km_per_shift: float | None  # None where some distances are not known
    moves_per_shift: float | None  # times that a crew is sent to another post than its last
    overtime_minutes_per_shift: float | None
    survival: float | None  # were each most urgent call a cardiac arrest; it only ranks layouts
    from_road: float  # share of the calls answered whose vehicle was not at a post
    diverted: float  # diversions for each call
    by_zone: Breakdown
    by_station: Breakdown
    by_class: Breakdown | None
    by_district: Breakdown | None
    by_hour: Breakdown  # the 168 of the week from Monday, by when the call came in
    varies_by_hour: bool  # whether the calls, the fleet or the speeds change through the week
    curve_minutes: Floats  # empty if overloaded
    curve_share: Floats  # of all calls, reached within `curve_minutes`
    batch_on_time: Floats
    call_table: "pd.DataFrame | None"  # with `call_table` in the settings

    def __repr__(self) -> str:
        verdict = "overloaded" if self.on_time is None else f"{self.on_time:.1%} on time"
        return f"<SimulationResult: {verdict}, {self.calls:,} calls>"

    @property
    def overloaded(self) -> bool:
        return bool(self.overloads)

    @property
    def targets_met(self) -> bool | None:
        """Whether every target that has calls is met; None without any."""
        verdicts = [result.met for result in self.targets if result.calls]
        return all(verdicts) if verdicts else None

    @property
    def worst_hour(self) -> int | None:
        """The hour of the week with the lowest share on time, of those with enough calls."""
        table = self.by_hour
        judged = (table.calls >= _CALLS_TO_JUDGE_AN_HOUR) & np.isfinite(table.on_time)
        return int(np.where(judged, table.on_time, 2).argmin()) if judged.any() else None

    def difference(self, other: "SimulationResult") -> Difference:
        """This on-time share less the other's. The same seed makes the interval narrow.

        Args:
            other: Another layout's simulation, best with the same settings.

        Returns:
            The difference of the shares, with its 95% interval.
        """
        if self.on_time is None or other.on_time is None:
            raise InputError("An overloaded layout has no on-time share to compare.")
        value = self.on_time - other.on_time
        margin = float(batch_margin(self.batch_on_time - other.batch_on_time))
        return Difference(value, value - margin, value + margin)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the zones and the curve, fit for JSON.

        Returns:
            The figures, with shares from 0 to 1 and times in minutes.
        """
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        figures = {
            key: value
            for key, value in values.items()
            if isinstance(value, int | float | None) and not key.startswith(("by_", "call_table"))
        }
        tables = {"by_station": self.by_station, "by_class": self.by_class}
        tables |= {"by_district": self.by_district, "by_hour": self.by_hour}
        return {
            **figures,
            "overloaded": self.overloaded,
            "overloads": list(self.overloads),
            "overloaded_hours": list(self.overloaded_hours),
            "worst_hour": self.worst_hour if self.varies_by_hour else None,
            "targets": [own.to_dict() for own in self.targets],
            "targets_met": self.targets_met,
            "steps": dict(self.steps),
            "when_all_busy": self.settings.when_all_busy,
            "seed": self.settings.seed,
            "intervals": {key: list(ends) for key, ends in self.intervals.items()},
            **{key: table.to_records() if table else [] for key, table in tables.items()},
        }

    def summary(self) -> str:
        """The result in a few lines of text.

        Returns:
            The share on time, the response times, the waits and the utilisation.
        """
        lines = [f"simulated {self.calls:,} calls with {self.vehicles} vehicles"]
        if self.on_time is None:
            lines += ["overloaded, so there are no averages to give", *self.overloads]
        else:
            low, high = self.intervals["on_time"]
            minutes = self.standard_minutes
            within = f"{minutes:g} minutes" if minutes else "each class's standard"
            lines.append(f"within {within}: {self.on_time:.1%} (95%: {low:.1%} to {high:.1%})")
        if self.promised_share is not None:
            lines.append(f"the model promised: {self.promised_share:.1%}")
        if self.mean_response_minutes is not None:
            p90 = self.p90_response_minutes
            tail = f"90% within {p90:.1f}" if p90 is not None else "over 10% never answered"
            lines.append(f"response time: mean {self.mean_response_minutes:.1f} minutes, {tail}")
            lines.append(
                f"lost: {self.lost:.1%}"
                if self.settings.when_all_busy == "lost"
                else f"queued: {self.waited:.1%}, mean wait {self.mean_wait_minutes:.2f} minutes"
            )
            lines.append(f"unit hour utilisation: {self.utilisation:.0%}")
        if "scene" in self.steps:
            steps = (f"{name.replace('_', ' ')} {mean:.1f}" for name, mean in self.steps.items())
            lines.append(f"mean minutes: {', '.join(steps)}")
        if self.vehicle_hours_per_week < HOURS_PER_WEEK * self.vehicles - 1e-6:
            lines.append(f"on duty: {self.vehicle_hours_per_week:,.0f} vehicle-hours a week")
        if self.moves_per_shift:
            lines.append(f"move-ups: {self.moves_per_shift:.1f} a shift")
        if self.unreached:
            cause = (
                "assigned to no centre" if self.fixed_centres else "out of every vehicle's reach"
            )
            lines.append(f"{cause}, counted as late: {self.unreached:.1%}")
        if self.by_class and not self.overloaded:
            shares = zip(self.by_class.names, self.by_class.on_time, strict=True)
            lines += [f"{name}: {share:.1%} on time" for name, share in shares if share >= 0]
        for own in self.targets:
            lines.append(f"target, {own.target.describe()}: {own.achieved}, {own.verdict}")
        return "\n".join(lines)


def _or_none(value: float) -> float | None:
    return value if np.isfinite(value) else None
