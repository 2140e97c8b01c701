"""How close the `priority` and `qmclap` heuristics come to the optimum, and how they scale.

The small cases are invented, after section 4.1.1 of Silva and Serra (2008): nodes uniform on a
square of side 6, populations from 60 to 800, and a radius of 1.5. Call rates are raised until the
stations cannot carry all that the best layout without queues would cover.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.harness import SHARED_DATA, Row, measure
from emsgeo import queueing
from emsgeo.core.errors import SolverError
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass, Service
from emsgeo.models.bases.congested import CongestedModel
from emsgeo.models.priority import PriorityQueueing
from emsgeo.models.qmclap import QMCLAP

CASES_EACH = 50
RADIUS = 1.5
SIZES = list(itertools.product((20, 30), (2, 3, 4)))  # nodes, centres
CLASSES = (
    CallClass(name="urgent", share=1 / 3, max_wait_minutes=5),
    CallClass(name="other", share=2 / 3, max_wait_minutes=20),
)
HEURISTICS: dict[str, dict[str, Any]] = {
    "reactive GRASP": {},
    "iterated greedy": {"construction": "greedy"},
}
ONE_PASS = {"construction": "greedy", "iterations": 1}

# The last few people in 10,000 take the exact program long to settle. A proven bound this close to
# a plan stands in for the optimum, which can only overstate a shortfall.
CLOSE_ENOUGH = 2e-4

Scores = dict[str, tuple[float, float]]  # by heuristic: the share missed, and the seconds taken
Case = tuple[Problem, CongestedModel, float]  # with the optimum when nobody has to wait


def small_case(family: str, nodes: int, centres: int, seed: int) -> Case:
    random = np.random.default_rng([nodes, centres, seed])
    points = random.uniform(0, 6, (nodes, 2))
    weight = random.integers(60, 801, nodes)
    minutes = np.linalg.norm(points[:, None] - points, axis=2)
    layouts = np.array(list(itertools.combinations(range(nodes), centres)))
    covered = float(((minutes <= RADIUS)[layouts].any(axis=1) @ weight).max())
    problem, model, capacity = _family(family, minutes, weight, centres, radius=RADIUS)
    calls_per_hour = capacity * random.uniform(1.02, 1.5) * weight.sum() / covered
    uncongested = covered * max(len(problem.classes), 1)
    return replace(problem, calls_per_hour=calls_per_hour), model, uncongested


def _family(
    family: str, minutes: np.ndarray, weight: np.ndarray, centres: int, *, radius: float
) -> tuple[Problem, CongestedModel, float]:
    """The problem, its model, and the most calls an hour that the stations could carry."""
    service = Service(standard_minutes=radius, busy_minutes=10)
    problem = Problem.from_matrix(minutes, weight=weight, service=service)
    if family != "mgk":
        # The urgent class's limit binds first: 10 ρ ≤ 5 (1 − ρ / 3), so ρ ≤ 3 / 7.
        model = PriorityQueueing(stations=centres, choice=family)  # type: ignore[arg-type]
        return replace(problem, classes=CLASSES), model, centres * 6 * 3 / 7
    # A call at the edge of the radius keeps a vehicle for 6 minutes more.
    service = service.changed(busy_cv=0.5, travel_factor=6 / radius)
    fleet = 2 * centres
    full, rest = divmod(fleet, 3)
    loads = queueing.greatest_load(
        servers=[3] * full + [rest], max_wait_minutes=5, busy_minutes=13, busy_cv=5 / 13
    )
    pooled = QMCLAP(
        stations=centres, vehicles=fleet, max_vehicles_per_station=3, max_wait_minutes=5
    )
    return replace(problem, service=service), pooled, float(loads.sum()) * 60 / 13


def _shortfalls(family: str) -> Callable[[], list[Scores]]:
    def of_size(nodes: int, centres: int) -> Iterator[Scores]:
        scored = (_scores(*small_case(family, nodes, centres, seed)) for seed in itertools.count())
        return itertools.islice(filter(None, scored), CASES_EACH)

    return lambda: [scores for size in SIZES for scores in of_size(*size)]


def _scores(problem: Problem, model: CongestedModel, uncongested: float) -> Scores:
    """Empty for a case that has no plan, or in which the limits turn out not to bind."""
    runs, ceiling = {}, math.inf
    for name, settings in (HEURISTICS | {"one greedy pass": ONE_PASS}).items():
        began, value = time.process_time(), 0.0
        with suppress(SolverError):
            plan = model.changed(method="heuristic", **settings).solve(problem)
            value, ceiling = plan.objective, min(ceiling, plan.bound or math.inf)
        runs[name] = value, time.process_time() - began
    if isinstance(model, PriorityQueueing) and model.choice == "closest":
        ceiling = _closest_optimum(problem, model.stations or 0)
    else:
        for seconds in (2, 10, 600):  # The bound is often close enough long before it is tight.
            if max(runs.values())[0] < ceiling * (1 - CLOSE_ENOUGH):
                exact = model.changed(method="exact", time_limit_seconds=seconds).solve(problem)
                ceiling = min(ceiling, exact.bound or math.inf)
                if exact.status == "optimal":
                    break
    if not 0 < ceiling < uncongested:
        return {}
    return {name: (1 - value / ceiling, seconds) for name, (value, seconds) in runs.items()}


def _closest_optimum(problem: Problem, centres: int) -> float:
    """By trying every layout; 0 if each one overloads a centre."""
    layouts = list(itertools.combinations(range(problem.site_count), centres))
    minutes = problem.times.dense(problem.times.minutes, fill=np.inf)[np.array(layouts)]
    goes = (minutes == minutes.min(axis=1, keepdims=True)) & (minutes <= RADIUS)
    rate = (goes @ problem.zone_calls_per_hour)[..., None] * [c.share for c in CLASSES]
    waits = queueing.priority_wait_minutes(calls_per_hour=rate, busy_minutes=10, second_moment=200)
    feasible = (waits <= np.array([c.max_wait_minutes for c in CLASSES])).all(axis=(1, 2))
    return len(CLASSES) * float((goes.any(axis=1) @ problem.weight)[feasible].max(initial=0))


def _quality_rows(family: str, title: str) -> Iterator[Row]:
    measured = measure(_shortfalls, family, runs=1, warm_up=False)
    for name in measured.answer[0]:
        missed, seconds = np.array([scores[name] for scores in measured.answer]).T
        targeted = name in HEURISTICS
        worst_size = missed.reshape(len(SIZES), -1).mean(axis=1).max()
        yield Row(
            work=f"{title}, {name}: a typical one of {len(missed)} small cases",
            ours=replace(measured, seconds=float(np.median(seconds))),
            agrees=bool(missed.min() > -1e-6),
            target="within 0.05% on average at every size, 1% at worst" if targeted else "",
            target_met=not targeted or bool(worst_size <= 0.0005 and missed.max() <= 0.01),
            note=f"short by {missed.mean():.3%} on average ({worst_size:.3%} at the worst size) "
            f"and {missed.max():.2%} at worst; proven optimal in {(missed < 1e-6).sum()}",
        )


def bench_directed() -> Iterator[Row]:
    return _quality_rows("directed", "`priority`, directed")


def bench_closest() -> Iterator[Row]:
    return _quality_rows("closest", "`priority`, closest")


def bench_mgk() -> Iterator[Row]:
    return _quality_rows("mgk", "`qmclap`, M/G/k")


def large_case(family: str, size: str, pressure: float) -> tuple[Problem, CongestedModel]:
    """20 stations, with `pressure` times the calls that they could carry."""
    if size == "818 nodes":
        table = np.loadtxt(SHARED_DATA / "instances" / "nodes818.txt", skiprows=1)
        sites, zones, weight, radius = table[:, :2], table[:, :2], table[:, 2], 750.0
    else:
        random = np.random.default_rng(0)
        sites, zones = random.normal(0, 5000, (300, 2)), random.normal(0, 5000, (3000, 2))
        weight, radius = random.integers(60, 801, 3000).astype(float), 3000.0
    minutes = np.linalg.norm(sites[:, None] - zones, axis=2) * 8 / radius
    problem, model, capacity = _family(family, minutes, weight, 20, radius=8)
    return replace(problem, calls_per_hour=pressure * capacity), model


def _large(family: str, size: str, pressure: float) -> Callable[[], tuple[float, float]]:
    problem, model = large_case(family, size, pressure)

    def work() -> tuple[float, float]:
        plan = model.solve(problem)
        return plan.promised_share or 0.0, plan.gap or 0.0

    return work


def bench_large() -> Iterator[Row]:
    for size, family in itertools.product(
        ("818 nodes", "3,000 × 300"), ("mgk", "directed", "closest")
    ):
        measured = measure(_large, family, size, 1.0, runs=1, warm_up=False)
        share, gap = measured.answer
        name = "`qmclap`, M/G/k" if family == "mgk" else f"`priority`, {family}"
        yield Row(
            work=f"{name}: {size}, 20 stations",
            ours=measured,
            target="inside the default 60 s",
            target_met=measured.seconds < 60,
            note=f"serves {share:.1%} of calls, gap {gap:.2%}",
        )
