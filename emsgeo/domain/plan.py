"""A model's answer: stations, vehicles, who serves whom, and how good that is proven to be."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import SolverError, listed
from emsgeo.domain.layout import Layout
from emsgeo.domain.posting import PostingTable
from emsgeo.domain.problem import Problem
from emsgeo.domain.roster import Roster

OPTIMALITY_GAP = 1e-6
_PROOF = ("model", "status", "method", "objective", "objective_unit", "bound", "gap")
_VALUE = ("sizes_fleet", "expected_coverage", "assigned_coverage", "promised_share")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """A layout for a problem, with its value."""

    problem: Problem
    model: str
    layout: Layout
    assignment: Ints  # each zone's site; -1 for none
    objective: float
    objective_unit: str
    bound: float | None = None  # proven: no plan of this model does better
    method: Literal["exact", "heuristic", "given"] = "given"
    # False when a later goal, which the bound does not speak of, was left unproven.
    later_goals_proven: bool = True
    # The share of demand that the model itself counts as served in time.
    promised_share: float | None = None
    sizes_fleet: bool = True  # False when the model only picks sites, and each is given one vehicle
    users_travel: bool = False  # True when users go to a fixed centre and queue there
    class_assignment: Ints | None = None  # classes × zones, where classes go different ways
    # The model's own quantities, by output field name.
    site_columns: Mapping[str, np.ndarray] = field(default_factory=dict)  # a value per site
    zone_columns: Mapping[str, np.ndarray] = field(default_factory=dict)  # a value per zone
    figures: Mapping[str, float] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    # How its vehicles are run, in place of what the simulation's settings say.
    roster: Roster | None = None
    posting: PostingTable | None = None
    find_violations: Callable[["Plan"], list[str]] | None = None

    @classmethod
    def of_layout(cls, problem: Problem, layout: Layout, *, model: str = "layout") -> Self:
        """A given layout, such as today's, valued by its expected coverage.

        Args:
            problem: The zones, the sites and the times between them.
            layout: The vehicles at each site.
            model: The name to show in place of a model's.

        Returns:
            A plan in which every zone has its best station, with no claim to be optimal.
        """
        coverage = float(problem.share @ problem.zone_coverage(layout.stations))
        return cls(
            problem=problem,
            model=model,
            layout=layout,
            assignment=problem.likeliest_station(layout.stations),
            objective=coverage,
            objective_unit="expected share reached in time",
            promised_share=coverage,
        )

    def __repr__(self) -> str:
        return f"<Plan: {self.model}, {len(self.layout.stations)} stations, {self.status}>"

    @property
    def gap(self) -> float | None:
        """How far the best possible plan may be, as a share of the objective or its bound."""
        if self.bound is None:
            return None
        size = max(abs(self.objective), abs(self.bound))
        return abs(self.bound - self.objective) / size if size > 1e-12 else 0.0

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        proven = self.gap is not None and self.gap <= OPTIMALITY_GAP and self.later_goals_proven
        return "optimal" if proven else "feasible"

    @property
    def stations(self) -> dict[str, int]:
        """Vehicles by station id."""
        vehicles = self.layout.vehicles
        return {self.problem.site_ids[site]: int(vehicles[site]) for site in self.layout.stations}

    @cached_property
    def zone_minutes(self) -> Floats:
        """Typical travel from each zone's own station; NaN where it has none."""
        times = self.problem.times
        return times.of_assignment(times.minutes, self.assignment, fill=np.nan)

    @cached_property
    def zone_probability(self) -> Floats:
        """P_ij from each zone's own station; 0 where it has none."""
        return self.problem.times.of_assignment(self.problem.probability, self.assignment, fill=0.0)

    @property
    def expected_coverage(self) -> float:
        """The share reached in time from each zone's best station, if a vehicle is free there."""
        return float(self.problem.share @ self.problem.zone_coverage(self.layout.stations))

    @property
    def assigned_coverage(self) -> float:
        """The same from the station that the model gave each zone; 0 for a zone that has none."""
        return float(self.problem.share @ self.zone_probability)

    def check(self) -> None:
        """Raise unless the plan meets its model's constraints, judged apart from any solver."""
        violations = self.find_violations(self) if self.find_violations else []
        if violations:
            raise SolverError(
                f"The {self.model} plan failed its check and is withheld: {listed(violations)}. "
                "Try another solver or a longer time limit, and please report this."
            )

    def to_dict(self) -> dict[str, Any]:
        """The plan's own part of summary.json, in types that JSON has; shares run from 0 to 1.

        Returns:
            The stations and their vehicles, the objective and its proof, and the model's figures.
        """
        layout, problem = self.layout, self.problem
        stations: list[dict[str, Any]] = [
            {"id": s, "vehicles": n} for s, n in self.stations.items()
        ]
        for station, counts in zip(stations, layout.counts.T[layout.stations], strict=True):
            if station["id"] in problem.moved_from:
                station["moved_from"] = problem.moved_from[station["id"]]
            if layout.typed:
                station["vehicles_by_type"] = dict(zip(layout.types, counts.tolist(), strict=True))
        record = {name: getattr(self, name) for name in (*_PROOF, *_VALUE)}
        record |= {"stations": stations, "vehicles": int(layout.vehicles.sum())}
        record["figures"] = {name: np.asarray(value).item() for name, value in self.figures.items()}
        if self.roster is not None:
            record["vehicle_hours_per_week"] = self.roster.vehicle_hours_per_week
            record["shifts"] = self.roster.to_frame().to_dict("records")
        if self.posting is not None:
            record["posting_table"] = self.posting.to_frame().to_dict("records")
        if self.users_travel:
            # Who goes to which centre is part of such a plan, and cannot be worked out again.
            record["centres"] = self._centres()
        return record

    def _centres(self) -> list[dict[str, str]]:
        zones, sites = self.problem.zone_ids, self.problem.site_ids
        rows = [self.assignment] if self.class_assignment is None else self.class_assignment
        return [{zones[i]: sites[j] for i, j in enumerate(row) if j >= 0} for row in rows]

    def summary(self) -> str:
        """The plan in a few lines of text.

        Returns:
            The status, the objective, the coverage and a line for each station.
        """
        stations = self.stations
        proof = "" if self.gap is None or self.status == "optimal" else f", gap {self.gap:.3%}"
        assigned = f"{self.assigned_coverage:.1%}"
        differs = assigned != f"{self.expected_coverage:.1%}"
        width = max(map(len, [*stations, "station"]))
        lines = [
            f"{self.model}: {self.status} ({self.method}{proof})",
            f"objective: {self.objective:,.8g} ({self.objective_unit})",
            f"expected coverage within {self.problem.service.standard_minutes:g} minutes: "
            f"{self.expected_coverage:.1%}",
            *[f"from the stations that the model assigned: {assigned}"] * differs,
            f"{len(stations)} stations, {sum(stations.values())} vehicles",
            f"{'station':<{width}}  vehicles",
        ]
        return "\n".join(lines + [f"{name:<{width}}  {n:>8}" for name, n in stations.items()])
