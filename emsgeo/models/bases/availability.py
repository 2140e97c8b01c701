"""The base of the maximum availability models: a zone counts once it has enough vehicles near."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.notices import warn
from emsgeo.core.parameters import option
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import farthest_reach
from emsgeo.models.bases.drawable import DrawableModel, Need
from emsgeo.models.bases.neighbourhoods import local_load, region_busy_fraction, zone_times_of
from emsgeo.models.bases.stationing import StationingModel
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.vehicles.multicover import Cover, Tier, most_cover, reach_matrix
from emsgeo.solvers.vehicles.placement import Placement
from emsgeo.solvers.vehicles.placement_search import search

# Drawn times scatter the pairs in reach, which makes these models far harder to prove.
_MOST_DRAWN_ZONES_FOR_PROOF = 60
_ROUNDS_ON_A_DRAW = 30
_MOST_BUSY = 0.95  # so that an overloaded fleet's layouts can still be ranked


class ReliabilityModel(StationingModel):
    """Works out from the calls around a zone how many vehicles it needs."""

    needs_zone_times: ClassVar[bool] = True

    reliability: float = option(
        0.95, "The least chance that a vehicle within the standard is free.", gt=0, lt=1
    )

    def _local_load(self, problem: Problem, rank: int | None = None) -> Floats:
        times = zone_times_of(problem, self.name)
        # The base's reach, since the other classes' standards play no part here.
        own = () if rank is None else [problem.classes[rank]]
        reach = farthest_reach(super().reach_minutes, problem.travel, problem.service, own)
        times.require_reach(reach, self.name)
        return local_load(problem, times, self.on_time_probability, rank)


class AvailabilityModel(ReliabilityModel, DrawableModel):
    """Maximises the weight that has the vehicles it needs within the standard."""

    objective_unit: ClassVar[str] = "covered weight"

    @abstractmethod
    def _needs(self, problem: Problem) -> list[Need]: ...

    def cover(self, problem: Problem) -> Cover:
        """The objective, in a form that values many layouts quickly.

        Args:
            problem: The zones, the sites and the times between them.

        Returns:
            Who reaches each zone, and how many vehicles it needs, for each class.
        """
        tiers = []
        for need in self._needs(problem):
            near = problem._in_class_reach(need.call_class, self.on_time_probability)
            tier = Tier(
                reach=reach_matrix(problem.times, near),
                need=need.vehicles,
                weight=problem.weight * need.share * need.weight,
                types=need.types,
                coverage=need.share,
            )
            tiers.append(tier)
        return Cover(tuple(tiers))

    def plan_for(self, problem: Problem, layout: Layout) -> Plan:
        """A given layout with this model's value and figures. Its `check` tests the rules.

        Args:
            problem: The zones, the sites and the times between them.
            layout: The vehicles at each site.

        Returns:
            The plan, with no claim to be optimal.
        """
        needs = self._needs(problem)
        columns: dict[str, np.ndarray] = {}
        figures = {}
        objective = promised = 0.0
        for need in needs:
            suffix = f"_{need.name}" if need.name else ""
            by_type = self._in_reach_by_type(problem, layout, need)
            in_reach = np.sum(list(by_type.values()), axis=0)
            covered = in_reach >= need.vehicles
            columns[f"vehicles_needed{suffix}"] = need.vehicles
            columns[f"vehicles_in_reach{suffix}"] = in_reach
            if layout.typed:
                columns |= {f"vehicles_in_reach{suffix}_{kind}": n for kind, n in by_type.items()}
            columns[f"covered{suffix}"] = covered
            figures[f"covered_share{suffix}"] = float(problem.share[covered].sum())
            objective += need.weight * float((need.share * problem.weight)[covered].sum())
            promised += float((need.share * problem.share)[covered].sum())
        by_class = [
            problem.likeliest_station(np.flatnonzero(layout.counts[list(need.types)].any(axis=0)))
            for need in needs
            if need.name
        ]
        return self._plan(
            problem,
            layout=layout,
            assignment=problem.likeliest_station(layout.stations),
            class_assignment=np.array(by_class) if by_class else None,
            objective=objective,
            promised_share=promised,
            zone_columns=columns,
            figures=figures,
            settings=self.model_dump(mode="json"),
            find_violations=self.violations,
        )

    def quick_layout(self, problem: Problem, *, rounds: int) -> Layout | None:
        """What a short search finds, with no bound.

        Args:
            problem: The zones, the sites and the times between them.
            rounds: How many times the search may start again from a changed layout.

        Returns:
            The layout, or None if the search finds nothing feasible.
        """
        deadline = Deadline.after(self.time_limit_seconds)
        cover, placement = self._task(problem)
        cover = cover.within_means(placement)
        enough = cover.total * (1 - 1e-9)
        counts = search(cover, placement, deadline, seed=self.seed, rounds=rounds, enough=enough)
        return None if counts is None else Layout(tuple(self.fleet or ()), counts)

    def _busy_chance(self, problem: Problem) -> float:
        given = getattr(self, "busy_fraction", None)
        vehicles = sum((self.fleet or {}).values())
        return min(region_busy_fraction(problem, vehicles), _MOST_BUSY) if given is None else given

    def _choice(self, counts: Ints) -> Ints:
        return counts

    def _plan_with(self, problem: Problem, choice: Ints) -> Plan:
        return self.plan_for(problem, Layout(tuple(self.fleet or ()), choice))

    def _plan_of_draw(self, problem: Problem) -> Plan:
        small = problem.zone_count * max(len(problem.classes), 1) <= _MOST_DRAWN_ZONES_FOR_PROOF
        wants_proof = self.method == "exact" or (self.method == "auto" and small)
        layout = None if wants_proof else self.quick_layout(problem, rounds=_ROUNDS_ON_A_DRAW)
        plan = self.solve(problem) if layout is None else self.plan_for(problem, layout)
        plan.check()
        return plan

    def _task(self, problem: Problem) -> tuple[Cover, Placement]:
        cover, fleet = self.cover(problem), np.array(list((self.fleet or {}).values()))
        vehicles = int(fleet.sum())
        best = cover.zone_coverage(np.minimum.outer(fleet, self._room(problem, vehicles)))
        return cover, self._placement(problem, vehicles, best)

    def _solve(self, problem: Problem) -> Plan:
        effort = self.effort()
        placed = most_cover(*self._task(problem), effort)
        plan = self.plan_for(problem, self._layout(problem, placed))
        if not plan.objective:
            warn(
                "reliability_unmet",
                f"No zone has the vehicles it needs for reliability = {self.reliability:g}, so "
                f"the {self.name} plan says little. Raise vehicles, or lower reliability.",
            )
        bound = self._settled_bound(placed.bound, plan.objective)
        return replace(plan, bound=bound, method=placed.method)

    def _violations(self, plan: Plan) -> list[str]:
        weight = plan.problem.weight
        value = sum(n.weight * (n.share * weight)[met].sum() for n, met in self._met(plan))
        return self._misvalued(plan, value)

    def _zone_coverage(self, plan: Plan) -> Floats:
        return np.sum([need.share * met for need, met in self._met(plan)], axis=0)

    def _met(self, plan: Plan) -> list[tuple[Need, Bools]]:
        met = []
        for need in self._needs(plan.problem):
            by_type = self._in_reach_by_type(plan.problem, plan.layout, need)
            met.append((need, np.sum(list(by_type.values()), axis=0) >= need.vehicles))
        return met

    def _in_reach_by_type(self, problem: Problem, layout: Layout, need: Need) -> dict[str, Ints]:
        return {
            layout.types[kind]: self._vehicles_in_reach(
                problem, layout.counts[kind], need.call_class
            )
            for kind in need.types
        }
