"""What a fleet search found."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from emsgeo.domain.plan import Plan
from emsgeo.evaluation.targets import GoalVerdict
from emsgeo.operations.fleet.settings import FleetSettings
from emsgeo.simulation.result import SimulationResult


class FleetStep(NamedTuple):
    """The best layout found for one size of fleet."""

    vehicles: int
    stations: int
    estimated_on_time: float  # by the hypercube model
    simulated_on_time: float | None  # None if it was not simulated, or was overloaded


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FleetResult:
    """A layout found by a heuristic, and the simulation that confirms it."""

    settings: FleetSettings
    plan: Plan
    simulation: SimulationResult  # on calls that played no part in choosing the layout
    trail: tuple[FleetStep, ...]  # by ascending size
    ceiling: float  # the on-time share with a vehicle always free at every site
    timed_out: bool
    target_share: float | None  # None for a given fleet, or where [[targets]] stand in its place
    goals: tuple[GoalVerdict, ...]
    binding: tuple[str, ...]  # the goals that are missed with one vehicle fewer
    cost: float | None
    bound_on_time: float  # no layout of this many vehicles does better
    fewest_possible: int | None  # no smaller fleet can reach `target_share`

    def __repr__(self) -> str:
        return f"<FleetResult: {self.vehicles} vehicles, {len(self.plan.stations)} stations>"

    @property
    def vehicles(self) -> int:
        return int(self.plan.layout.vehicles.sum())

    @property
    def mix(self) -> str:
        """The vehicles of each type, in words; empty for a fleet of one type."""
        layout = self.plan.layout
        counts = zip(layout.counts.sum(axis=1), layout.types, strict=True)
        return ", ".join(f"{count} {kind}" for count, kind in counts) if layout.typed else ""

    def to_dict(self) -> dict[str, Any]:
        """The search's own figures, fit for JSON. The plan and the simulation have theirs.

        Returns:
            The target, the fleet and the trail, with shares from 0 to 1.
        """
        return {
            "target_share": self.target_share,
            "district_floor": self.settings.district_floor,
            "vehicles": self.vehicles,
            "stations": len(self.plan.stations),
            "estimated_on_time": self.plan.promised_share,
            "simulated_on_time": self.simulation.on_time,
            "ceiling": self.ceiling,
            "goals": [goal._asdict() for goal in self.goals],
            "binding": list(self.binding),
            "cost": self.cost,
            "bound_on_time": self.bound_on_time,
            "fewest_possible": self.fewest_possible,
            "timed_out": self.timed_out,
            "trail": [step._asdict() for step in self.trail],
        }

    def summary(self) -> str:
        """The answer in a few lines of text.

        Returns:
            The fleet found, what is known of it, and its simulation.
        """
        target, mix = self.target_share, f" ({self.mix})" if self.mix else ""
        found = f"{self.vehicles} vehicles{mix} at {len(self.plan.stations)} stations"
        if self.settings.vehicles:
            lines = [f"best layout found: {found}", "a heuristic: a better one may exist"]
        else:
            aim = "the targets" if self.simulation.targets else f"{target:.1%} on time"
            least, less = ("smallest", "smaller") if self.cost is None else ("cheapest", "cheaper")
            price = "" if self.cost is None else f", costing {self.cost:,.10g}"
            lines = [
                f"{least} fleet found for {aim}: {found}{price}",
                f"a heuristic: a {less} one may exist",
            ]
        if target and self.simulation.intervals["on_time"][0] < target:
            lines.append("the target is met narrowly: it lies inside the simulation's interval")
        lines += [f"binding, as one vehicle fewer misses it: {goal}" for goal in self.binding]
        if self.fewest_possible:
            lines.append(f"no fleet of under {self.fewest_possible} could reach {target:.1%}")
        lines.append(f"no layout of {self.vehicles} could reach over {self.bound_on_time:.1%}")
        lines.append(f"a vehicle always free at every site allowed would reach {self.ceiling:.1%}")
        return "\n".join([*lines, self.simulation.summary()])
