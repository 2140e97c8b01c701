"""Maximal covering by one-server centres that take the most urgent calls first.

After Silva and Serra (2008).
"""

from typing import ClassVar, Literal

import numpy as np

from emsgeo import queueing
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.core.parameters import option
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.congested import (
    CHECK_TOLERANCE,
    CongestedModel,
    SettledClass,
    Streams,
    at_zones,
    mean_over_calls,
    served_share,
    site_traffic,
)
from emsgeo.solvers.congested.instance import Instance, ReachPairs
from emsgeo.solvers.congested.wait_limits import PriorityLimits


class PriorityQueueing(CongestedModel):
    """Serve the most weight, class by class, with each class's mean wait within its own limit."""

    name: ClassVar[str] = "priority"
    title: ClassVar[str] = "Covering with priority queues"
    choose_when: ClassVar[str] = (
        "Each centre has one server, urgent calls go first, and each class has a limit on waiting."
    )
    objective_unit: ClassVar[str] = "covered weight, summed over the classes"
    uses_classes: ClassVar[bool] = True

    choice: Literal["directed", "closest"] = option(
        "directed", "Calls are directed to any centre in reach, or always go to the closest."
    )
    max_wait_minutes: float | None = option(
        None, "The limit on the mean wait in queue, for classes that have none of their own.", gt=0
    )

    def _solve(self, problem: Problem) -> Plan:
        rules, classes, max_wait = self.site_rules(problem), _classes(problem), self._waits(problem)
        closest = self.choice == "closest"
        group = self._by_reach(problem, classes) if closest else np.arange(len(classes))
        streams = Streams(problem, classes, group)
        arcs = streams.arcs(rules, self.on_time_probability)
        limits = _limits(streams, arcs, max_wait)
        effort = self.effort()
        instance = Instance.of(
            arcs, streams.value, limits, rules, fleet=rules.most, closest=closest
        )
        solution = self._best(streams, instance, effort)

        assignment = solution.assignment
        rate, busy, wait = _queues_at_sites(problem, assignment)
        wait[solution.servers == 0] = np.nan
        site_columns = {
            "calls_per_hour": rate.sum(axis=1),
            "utilisation": np.where(solution.servers, (rate * busy).sum(axis=1) / 60, np.nan),
            "wait_minutes": _weighted_mean(wait, rate),
        }
        zone_wait = np.column_stack([at_zones(wait[:, k], own) for k, own in enumerate(assignment)])
        coverage = served_share(classes, assignment)
        zone_columns = {
            "covered_share": coverage,
            "wait_minutes": _weighted_mean(
                zone_wait, ((assignment >= 0) * problem.zone_class_share).T
            ),
        }
        figures = {
            "mean_wait_minutes": mean_over_calls(rate, wait),
            "unassigned_calls_per_hour": float(problem.zone_calls_per_hour @ (1 - coverage)),
        }
        for rank, name in enumerate(call_class.name for call_class in problem.classes):
            site_columns[f"calls_per_hour_{name}"] = rate[:, rank]
            site_columns[f"wait_minutes_{name}"] = wait[:, rank]
            zone_columns[f"wait_minutes_{name}"] = zone_wait[:, rank]
            figures[f"covered_share_{name}"] = float(problem.share @ (assignment[rank] >= 0))
            figures[f"mean_wait_minutes_{name}"] = mean_over_calls(rate[:, rank], wait[:, rank])
        return self._queue_plan(
            streams,
            solution,
            class_assignment=assignment,
            site_columns=site_columns,
            zone_columns=zone_columns,
            figures=figures,
        )

    def _by_reach(self, problem: Problem, classes: list[SettledClass]) -> Ints:
        """A group for each class. Those with the same pairs in reach go to the same centres."""
        reach = [problem._in_class_reach(c.call_class, self.on_time_probability) for c in classes]
        first = [next(n for n, other in enumerate(reach) if (own == other).all()) for own in reach]
        return np.unique(first, return_inverse=True)[1]

    def _waits(self, problem: Problem) -> Floats:
        own = {c.name: c.max_wait_minutes for c in problem.classes} or {"": None}
        for name, limit in own.items():
            if limit is None and self.max_wait_minutes is None:
                whose = f'The class "{name}" has' if name else "The calls have"
                raise InputError(
                    f"{whose} no limit on waiting. Set max_wait_minutes in each of the "
                    "[[classes]], or under [model] for all of them."
                )
        return np.array([limit or self.max_wait_minutes for limit in own.values()], dtype=float)

    def _zone_coverage(self, plan: Plan) -> Floats:
        return served_share(_classes(plan.problem), _class_assignment(plan))

    def _violations(self, plan: Plan) -> list[str]:
        problem, vehicles, assignment = plan.problem, plan.layout.vehicles, _class_assignment(plan)
        classes, found = _classes(problem), []
        if assignment.shape != (len(classes), problem.zone_count):
            return ["there is not one assignment for each class"]
        if vehicles.max() > 1:
            found.append("a centre has more than one server")
        if not vehicles[assignment[assignment >= 0]].all():
            found.append("a class is assigned to a closed site")
        for calls, own in zip(classes, assignment, strict=True):
            label = f"{calls.name} calls".strip()
            if self._out_of_reach(problem, calls, own).any():
                found.append(f"{label} are assigned beyond their standard")
            if self.choice == "closest" and (own != self._closest(plan, calls)).any():
                found.append(f"{label} do not go to the closest centre")
        _, _, wait = _queues_at_sites(problem, assignment)
        slow = (wait > self._waits(problem) * (1 + CHECK_TOLERANCE)).any(axis=1)
        found += [f"a wait at {problem.site_ids[j]} is too long" for j in np.flatnonzero(slow)]
        covered = [calls.weight for calls in classes] @ ((assignment >= 0) @ problem.weight)
        if not np.isclose(plan.objective, covered, rtol=CHECK_TOLERANCE, atol=0):
            found.append("the objective is not the weight that is assigned")
        return found

    def _closest(self, plan: Plan, calls: SettledClass) -> Ints:
        problem, stations = plan.problem, plan.layout.stations
        in_reach = problem._in_class_reach(calls.call_class, self.on_time_probability)
        reached = np.where(in_reach, problem.times.minutes, np.inf)
        minutes = problem.times.dense(reached, fill=np.inf, sites=stations)
        if not len(stations):
            return np.full(problem.zone_count, -1)
        return np.where(np.isfinite(minutes).any(axis=0), stations[minutes.argmin(axis=0)], -1)


def _classes(problem: Problem) -> list[SettledClass]:
    return [SettledClass.of(problem, rank) for rank in range(len(problem.classes)) or [None]]


def _class_assignment(plan: Plan) -> Ints:
    return plan.assignment[None] if plan.class_assignment is None else plan.class_assignment


def _limits(streams: Streams, arcs: ReachPairs, max_wait: Floats) -> PriorityLimits:
    total = arcs.usage.sum(axis=0)
    least_residual = np.array([calls.moment_ratios(arcs).min() / 2 for calls in streams.classes])
    alike = all(calls.alike for calls in streams.classes)
    one_mix = alike and not streams.group.any() and total.any()
    return PriorityLimits.of(max_wait, least_residual, total / total[-2] if one_mix else None)


def _queues_at_sites(problem: Problem, assignment: Ints) -> tuple[Floats, Floats, Floats]:
    """Calls per hour, mean busy minutes and mean waits, as sites × classes."""
    by_class = zip(_classes(problem), assignment, strict=True)
    rate, busy, second = np.stack([site_traffic(problem, *pair) for pair in by_class], axis=-1)
    wait = queueing.priority_wait_minutes(
        calls_per_hour=rate, busy_minutes=busy, second_moment=second
    )
    return rate, busy, wait


def _weighted_mean(values: Floats, weights: Floats) -> Floats:
    """The mean of each row; NaN where it has no weight."""
    total = weights.sum(axis=1)
    return (np.where(weights > 0, values, 0) * weights).sum(axis=1) / np.where(total, total, np.nan)
