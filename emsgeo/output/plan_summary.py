"""A plan's figures, each worked out once for the terminal, summary.json, the report and QGIS."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from emsgeo.core.arrays import Floats
from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models import REGISTRY, model_class
from emsgeo.output.settings import OutputSettings
from emsgeo.output.words import counted, points

if TYPE_CHECKING:
    from emsgeo.simulation.result import Difference, SimulationResult

_KEYS_OF_A_RIVAL = ("status", "objective", "stations", "vehicles", "expected_coverage")


def counts_drive_time(problem: Problem) -> bool:
    """Whether the figures allow no time for taking the call and setting off."""
    own = any(call_class.delay_minutes for call_class in problem.classes)
    return not (own or problem.travel.delays or problem.travel.delay_minutes)


def has_other_standards(problem: Problem) -> bool:
    """Whether the simulation holds some class to another standard than the service's."""
    common = problem.service.standard_minutes
    return any(own.standard_minutes not in (None, common) for own in problem.classes)


def shows_survival(plan: Plan, settings: OutputSettings) -> bool:
    return settings.survival or plan.settings.get("objective") == "survival"


@dataclass(frozen=True, eq=False)
class LayoutSummary:
    """One layout, and the service that it gives."""

    label: str
    plan: Plan
    simulation: "SimulationResult | None" = None
    remark: str = ""

    @property
    def stations(self) -> int:
        return len(self.plan.layout.stations)

    @property
    def vehicles(self) -> int:
        return int(self.plan.layout.vehicles.sum())

    @property
    def hours(self) -> float | None:
        """Vehicle-hours a week, where not every vehicle runs round the clock."""
        hours = self.simulation.vehicle_hours_per_week if self.simulation else None
        return hours if hours and hours < HOURS_PER_WEEK * self.vehicles - 1e-6 else None

    @cached_property
    def best(self) -> Plan:
        """Every zone from its best station: a vehicle would go even where a model sends none."""
        return Plan.of_layout(self.plan.problem, self.plan.layout)

    @property
    def coverage(self) -> float:
        """The share reached in time if a vehicle is free."""
        return self.best.objective

    @property
    def steady(self) -> "SimulationResult | None":
        """The simulation, if its averages describe a real service."""
        run = self.simulation
        return run if run and self.plan.sizes_fleet and not run.overloaded else None

    @property
    def on_time(self) -> float | None:
        """The simulated share reached in time, with vehicles sometimes busy."""
        return self.steady.on_time if self.steady else None

    @property
    def promise_is_comparable(self) -> bool:
        """Whether the model's promise and the simulation go by the same standards."""
        name = self.plan.model
        by_class = model_class(name).uses_classes if name in REGISTRY else name == "fleet"
        return by_class or not has_other_standards(self.plan.problem)

    def change_from(self, other: "LayoutSummary | None") -> "Difference | None":
        """The simulated gain on another layout, if both cope with the calls."""
        theirs = other.steady if other else None
        return self.steady.difference(theirs) if self.steady and theirs else None

    def resources(self, *, vehicles: bool) -> str:
        stations = counted(self.stations, "station")
        if vehicles and self.hours:
            return f"{self.hours:,.0f} vehicle-hours a week at {stations}"
        return f"{counted(self.vehicles, 'vehicle')} at {stations}" if vehicles else stations

    def to_dict(self, site_lonlat: Floats | None) -> dict[str, Any]:
        record = self.plan.to_dict()
        if site_lonlat is not None:
            for site, station in zip(self.plan.layout.stations, record["stations"], strict=True):
                station["lon"], station["lat"] = site_lonlat[site].round(7)
        return record | {"simulation": self.simulation and self.simulation.to_dict()}

    def brief(self, site_lonlat: Floats | None) -> dict[str, Any]:
        """The main figures, for a layout that stands beside the plan."""
        whole = self.to_dict(site_lonlat) | {"on_time": self.on_time}
        return {name: whole[name] for name in (*_KEYS_OF_A_RIVAL, "on_time", "simulation")}

    def line(self) -> str:
        fleet = f", {self.vehicles} vehicles" if self.plan.sizes_fleet else ""
        fleet += f", {self.hours:,.0f} vehicle-hours a week" if self.hours else ""
        line = f"{self.label}: {self.stations} stations{fleet}"
        line += f", expected coverage {self.coverage:.1%}"
        load = f"{self.on_time:.1%} on time" if self.steady else "overloaded"
        return f"{line}, simulated {load}" if self.simulation else line


@dataclass(frozen=True, eq=False)
class PlanSummary:
    """A plan, and the layouts that it is set against."""

    own: LayoutSummary
    today: LayoutSummary | None = None
    one_more: LayoutSummary | None = None
    # Today's fleet as well placed as was found, and then with one more vehicle at a time.
    same_fleet: tuple[LayoutSummary, ...] = ()

    @property
    def moving_helps(self) -> bool:
        """Whether today's fleet does better elsewhere, beyond the simulation's noise."""
        if not (self.same_fleet and self.today and self.same_fleet[0].steady):
            return False
        change = self.same_fleet[0].change_from(self.today)
        return change is None or change.low > 0

    @property
    def further_gains(self) -> list[float | None]:
        """What each vehicle beyond today's adds to the share on time; None after an overload."""
        changes = (
            more.change_from(fewer) if more.vehicles == fewer.vehicles + 1 else None
            for fewer, more in pairwise(self.same_fleet)
        )
        return [change.value if change else None for change in changes]

    @property
    def plan_name(self) -> str:
        """Whose answer the plan is, to tell it from today's fleet better placed."""
        name = self.own.plan.model
        return f"the {'goal program' if name == 'goal' else f'{name} model'}'s own plan"

    def comparable(self, other: LayoutSummary | None) -> "SimulationResult | None":
        """The other's simulation, if it and the plan's are steady under the same rules."""
        own, theirs = self.own.steady, other.steady if other else None
        return theirs if own and theirs and own.fixed_centres == theirs.fixed_centres else None

    def gain_of(self, other: LayoutSummary) -> tuple[float, bool]:
        """What another layout adds to the plan's share, and whether that was simulated."""
        change = other.change_from(self.own) if self.comparable(other) else None
        return (change.value, True) if change else (other.coverage - self.own.coverage, False)

    def to_dict(self, site_lonlat: Floats | None) -> dict[str, Any]:
        """The plan's part of summary.json, from which QGIS takes its figures."""
        record = self.own.to_dict(site_lonlat)
        for key, rival in {"today": self.today, "one_more_station": self.one_more}.items():
            if rival:
                record[key] = rival.brief(site_lonlat)
        if self.same_fleet:
            same, *further = (step.brief(site_lonlat) for step in self.same_fleet)
            for step, gain in zip(further, self.further_gains, strict=True):
                step["gain"] = gain
                del step["simulation"]
            change = self.same_fleet[0].change_from(self.today)
            more = {"gain": change.value if change else None, "further_vehicles": further}
            record["same_fleet"] = same | more
        return record

    def text(self) -> str:
        """The lines for the terminal."""
        lines, run = [], self.own.simulation
        if self.same_fleet:
            same, *further = self.same_fleet
            places = ", ".join(f"{site} ({n})" for site, n in same.plan.stations.items())
            lines += [same.line(), f"  at {places}"]
            for step, gain in zip(further, self.further_gains, strict=True):
                share = f"{step.on_time:.1%} on time" if step.steady else "overloaded"
                added = "" if gain is None else f" ({points(gain).replace('−', '-')})"
                lines.append(f"  with {step.vehicles} vehicles: {share}{added}")
            lines += ["", f"{self.plan_name}:"]
        if run and not self.own.promise_is_comparable:
            run = replace(run, promised_share=None)
        lines += [part.summary() for part in (self.own.plan, run) if part]
        return "\n".join([*lines, *(one.line() for one in (self.today, self.one_more) if one)])
