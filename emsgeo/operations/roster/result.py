"""What a search for shifts found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from emsgeo.domain.plan import Plan
from emsgeo.evaluation.targets import GoalVerdict
from emsgeo.operations.roster.settings import RosterSettings
from emsgeo.simulation.result import SimulationResult

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RosterResult:
    """A roster found by a heuristic, and the simulation that confirms it."""

    settings: RosterSettings
    plan: Plan  # its layout has the vehicles that each station needs for its shifts
    simulation: SimulationResult  # on calls that played no part in choosing the shifts
    goals: tuple[GoalVerdict, ...]
    # The smallest constant fleet found that meets the goals, or the largest that the hours allow.
    constant: SimulationResult | None
    bound_on_time: float  # no choice of stations for these shifts does better
    timed_out: bool

    def __repr__(self) -> str:
        return f"<RosterResult: {self.vehicle_hours_per_week:,.0f} vehicle-hours a week>"

    @property
    def vehicle_hours_per_week(self) -> float:
        return self.simulation.vehicle_hours_per_week

    @property
    def saving(self) -> float | None:
        """The share of the constant fleet's hours that the roster does without."""
        if self.constant is None:
            return None
        return 1 - self.vehicle_hours_per_week / self.constant.vehicle_hours_per_week

    def to_frame(self) -> "pd.DataFrame":
        """The shifts.

        Returns:
            The table that `[simulation] roster` reads.
        """
        assert self.plan.roster is not None  # nosec B101
        return self.plan.roster.to_frame()

    def to_dict(self) -> dict[str, Any]:
        """The search's own figures, fit for JSON. The plan and the simulation have theirs.

        Returns:
            The hours, the goals, and the constant fleet, with shares from 0 to 1.
        """
        kept = ("vehicles", "vehicle_hours_per_week", "on_time")
        return {
            "vehicle_hours_per_week": self.vehicle_hours_per_week,
            "most_on_duty": float(self._on_duty.max()),
            "fewest_on_duty": float(self._on_duty.min()),
            "goals": [goal._asdict() for goal in self.goals],
            "constant": self.constant and {key: getattr(self.constant, key) for key in kept},
            "bound_on_time": self.bound_on_time,
            "timed_out": self.timed_out,
        }

    def summary(self) -> str:
        """The answer in a few lines of text.

        Returns:
            The hours found, what they are set against, and the simulation.
        """
        lines = [
            f"roster found: {self.vehicle_hours_per_week:,.0f} vehicle-hours a week, with "
            f"{self._on_duty.min():.3g} to {self._on_duty.max():.3g} on duty",
            "a heuristic: a better one may exist",
            *(goal.line for goal in self.goals if not goal.is_target),
        ]
        if constant := self.constant:
            share = "overloaded" if constant.on_time is None else f"{constant.on_time:.1%} on time"
            lines.append(
                f"constant fleet: {constant.vehicles} vehicles, "
                f"{constant.vehicle_hours_per_week:,.0f} hours, {share}"
            )
        lines.append(f"no stations for these shifts could reach over {self.bound_on_time:.1%}")
        return "\n".join([*lines, self.simulation.summary()])

    @property
    def _on_duty(self) -> Any:
        return self.simulation.by_hour.on_duty
