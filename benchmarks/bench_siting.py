"""The goal program, mclp, pmedian and pcenter against plain programs and published optima."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks import instances
from benchmarks.harness import SHARED_DATA, Row, measure, measure_peer
from benchmarks.porto import MIN_PROBABILITY, porto_problem
from emsgeo.domain.problem import Problem
from emsgeo.models import model_class

_OPTIMA_COLUMNS = {"pmedian": "p_median", "pcenter": "p_center"}
# Máximo, Cordeau and Nascimento's optima, by number of stations.
_NEW_YORK = {50: 1_153_640, 60: 1_288_174, 70: 1_396_333, 80: 1_481_434, 90: 1_539_992}


class Result(NamedTuple):
    objective: float
    gap: float
    optimal: bool
    pairs: int


def _instance(name: str, *size: int) -> tuple[Problem, int]:
    """A problem and its number of stations."""
    if name == "pmed":
        return instances.pmed(SHARED_DATA, *size)
    if name == "new york":
        return instances.new_york(SHARED_DATA), size[0]
    return porto_problem(size[0], size[1]), size[2]


def _solved(model: str, problem: Problem, stations: int) -> Result:
    keys = {"min_probability": MIN_PROBABILITY} if model == "goal" else {}
    # A copy has no probabilities cached from an earlier run.
    plan = model_class(model).model_validate({"stations": stations, **keys}).solve(replace(problem))
    gap = math.inf if plan.gap is None else plan.gap
    return Result(plan.objective, gap, plan.status == "optimal", len(problem.times.zone))


def ours(model: str, name: str, *size: int) -> Callable[[], Result]:
    problem, stations = _instance(name, *size)
    return lambda: _solved(model, problem, stations)


def ours_compiled(model: str, name: str, *size: int) -> Callable[[], Result]:
    """For work that is run only once: a small solve first loads the compiled loops."""
    _solved("pmedian", *_instance("pmed", 6))
    return ours(model, name, *size)


def ours_on_every_pmed(model: str) -> Callable[[], list[Result]]:
    _solved(model, *_instance("pmed", 6))
    graphs = [_instance("pmed", number) for number in range(1, 21)]
    return lambda: [_solved(model, *graph) for graph in graphs]


def _pulp_solver(name: str) -> Any:
    import pulp

    warnings.simplefilter("ignore")  # PuLP 3.3 warns of PuLP 4 at each of spopt's variables.
    return pulp.getSolver(name, msg=False, gapRel=1e-6)


def textbook_goal(solver_name: str, *size: int) -> Callable[[], float]:
    """The first goal as the paper writes it, with a variable for each pair in reach."""
    import pulp

    (problem, stations), solver = _instance("porto", *size), _pulp_solver(solver_name)
    chance = problem.times.dense(problem.probability, fill=0.0)

    def work() -> float:
        program = pulp.LpProblem("goal", pulp.LpMaximize)
        is_open = [program.add_variable(f"y{j}", cat="Binary") for j in range(problem.site_count)]
        terms = []
        for zone, weight in enumerate(problem.weight):
            sites = np.flatnonzero(chance[:, zone] >= MIN_PROBABILITY)
            takes = [program.add_variable(f"x{zone}_{site}", 0, 1) for site in sites]
            for site, take in zip(sites, takes, strict=True):
                program += take <= is_open[site]
                terms.append(float(weight * chance[site, zone]) * take)
            if takes:
                program += pulp.lpSum(takes) <= 1
        program += pulp.lpSum(is_open) == stations
        program += pulp.lpSum(terms)
        program.solve(solver)
        return pulp.value(program.objective) / problem.weight.sum()

    return work


def spopt(model: str, name: str, *size: int) -> Callable[[], float]:
    from spopt import locate

    (problem, stations), solver = _instance(name, *size), _pulp_solver("HiGHS")
    minutes = problem.times.dense(problem.times.minutes, fill=1e6).T
    kind, arguments = {
        "mclp": (locate.MCLP, (problem.weight, problem.service.standard_minutes)),
        "pmedian": (locate.PMedian, (problem.weight,)),
        "pcenter": (locate.PCenter, ()),
    }[model]

    def work() -> float:
        built = kind.from_cost_matrix(minutes, *arguments, stations)
        return built.solve(solver, results=False).problem.objective.value()

    return work


def _agree(result: Result, other: float) -> bool:
    return result.optimal and math.isclose(result.objective, other, rel_tol=2e-6)


def bench_goal() -> Iterator[Row]:
    import pulp

    size = (2_000, 200, 20)
    small, textbook = measure(ours, "goal", "porto", *size), []
    for solver, label in (("HiGHS", "HiGHS"), ("PULP_CBC_CMD", "CBC")):
        if solver in pulp.listSolvers(onlyAvailable=True):
            textbook.append(measure_peer(textbook_goal, solver, *size))
            yield Row(
                work="Goal program, 2,000 × 200, 20 stations, proven optimal",
                ours=small,
                peer=textbook[-1],
                peer_name=f"textbook program, {label}",
                agrees=_agree(small.answer, textbook[-1].answer),
                target_ratio=30,
                note="CBC's own process is not in the peer's memory" if label == "CBC" else "",
            )
    middle = measure(ours_compiled, "goal", "porto", 10_000, 1_000, 30, warm_up=False)
    allowed = min(peer.seconds for peer in textbook) / 4
    yield Row(
        work="Goal program, 10,000 × 1,000, 30 stations",
        ours=middle,
        target=f"gap ≤ 0.1% in a quarter of the textbook's time above ({allowed:.1f} s)",
        target_met=middle.answer.gap <= 1e-3 and middle.seconds <= allowed,
        note=f"proven gap {middle.answer.gap:.3%}",
    )
    large = measure(ours_compiled, "goal", "porto", 100_000, 2_000, 50, runs=1, warm_up=False)
    pairs, seconds = large.answer.pairs / middle.answer.pairs, large.seconds / middle.seconds
    yield Row(
        work="Goal program, 100,000 × 2,000, 50 stations",
        ours=large,
        target="gap ≤ 1%; under 4 GB with routing; time growing no faster than the pairs",
        target_met=large.answer.gap <= 1e-2 and large.peak_mb < 4e9 / 2**20 and seconds <= pairs,
        note=f"proven gap {large.answer.gap:.3%}; {pairs:.1f}× the pairs, {seconds:.1f}× the time",
    )


def _against_spopt(work: str, ratio: float, model: str, name: str, *size: int) -> Row:
    us, them = measure(ours, model, name, *size), measure_peer(spopt, model, name, *size)
    return Row(
        work=work,
        ours=us,
        peer=them,
        peer_name="spopt, HiGHS",
        agrees=_agree(us.answer, them.answer),
        target_ratio=ratio,
    )


def _against_published(model: str) -> Row:
    us = measure(ours_on_every_pmed, model, runs=1, warm_up=False)
    matches = sum(
        _agree(result, instances.pmed_optimum(SHARED_DATA, number, _OPTIMA_COLUMNS[model]))
        for number, result in enumerate(us.answer, start=1)
    )
    return Row(
        work=f"`{model}`, pmed1 to 20 together",
        ours=us,
        peer_name="published optima",
        agrees=matches == len(us.answer),
        note=f"{matches} of {len(us.answer)} matched and proven",
    )


def bench_mclp() -> Iterator[Row]:
    yield _against_spopt("`mclp`, 2,000 × 200, 20 stations", 3, "mclp", "porto", 2_000, 200, 20)


def bench_pmedian() -> Iterator[Row]:
    for number in (6, 11):
        yield _against_spopt(f"`pmedian`, pmed{number}", 20, "pmedian", "pmed", number)
    yield _against_published("pmedian")


def bench_pcenter() -> Iterator[Row]:
    yield _against_spopt("`pcenter`, pmed1", 20, "pcenter", "pmed", 1)
    yield _against_published("pcenter")


def bench_new_york() -> Iterator[Row]:
    for stations, optimum in _NEW_YORK.items():
        us = measure(ours_compiled, "mclp", "new york", stations, runs=1, warm_up=False)
        short = 1 - us.answer.objective / optimum
        yield Row(
            work=f"`mclp`, New York, {stations} stations",
            ours=us,
            peer_name="published optimum",
            agrees=0 <= short <= us.answer.gap + 1e-9,
            target="the optimum",
            target_met=short <= 0,
            note=f"{short:.3%} short; proven gap {us.answer.gap:.3%}",
        )
