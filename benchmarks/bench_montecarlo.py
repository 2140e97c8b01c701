"""Monte Carlo on Marianov and Serra's 30 nodes: two workers against one."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.harness import SHARED_DATA, Row, measure_peer
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.models.qmalp import QMALP
from emsgeo.montecarlo.hits import monte_carlo
from emsgeo.montecarlo.settings import MonteCarloSettings
from emsgeo.travel.model import TravelModel

DRAWS = 1000


def draws_on(workers: int) -> Callable[[], dict[str, Any]]:
    nodes = np.loadtxt(SHARED_DATA / "instances/nodes30.txt", skiprows=1)
    problem = Problem.from_matrix(
        np.linalg.norm(nodes[:, None, :2] - nodes[:, :2], axis=2),
        weight=nodes[:, 2],
        travel=TravelModel(distribution="weibull", cv=0.3),
        service=Service(standard_minutes=1.45, busy_minutes=45),
        calls_per_hour=0.5,
    )
    settings = MonteCarloSettings(draws=DRAWS, workers=workers)
    return lambda: monte_carlo(problem, QMALP(vehicles=3), settings).to_dict()


def bench_two_workers() -> Iterator[Row]:
    # Nothing is compiled, and starting the workers is counted.
    two, one = measure_peer(draws_on, 2), measure_peer(draws_on, 1)
    shares = {name: two.answer[name]["share"]["mean"] for name in ("best_on_average", "most_hit")}
    yield Row(
        work=f"Monte Carlo, {DRAWS:,} draws of qmalp on 30 nodes, two workers",
        ours=two,
        peer=one,
        peer_name="one worker",
        agrees=two.answer == one.answer,
        target_ratio=1.7,
        note=f"best on average {shares['best_on_average']:.1%}, most hit {shares['most_hit']:.1%}; "
        "the memory is the main process's",
    )
