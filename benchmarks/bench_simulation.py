"""The simulation against Ciw, on a system that both can express."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks import auckland
from benchmarks.harness import Measurement, Row, measure, measure_peer
from benchmarks.porto import porto_network, porto_points, porto_problem
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.roster import Roster, Shift
from emsgeo.domain.service import Service
from emsgeo.domain.targets import Target
from emsgeo.evaluation.evaluator import simulate
from emsgeo.simulation import SimulationSettings
from emsgeo.study.pipeline.hospitals import by_road
from emsgeo.travel.delays import Delay
from emsgeo.travel.model import TravelModel
from emsgeo.travel.waypoints import RoadWaypoints

_CALLS = 200_000
_WARM_UP = 10_000
_STATIONS, _VEHICLES = 10, 20
_CALLS_PER_HOUR, _BUSY_MINUTES = 21.0, 45.0

Work = Callable[[], tuple[float, float]]  # gives the mean wait and its margin


def ours() -> Work:
    """Does more than Ciw is asked to: dispatch by distance, journeys, and every table."""
    zones = np.random.default_rng(0).random((1_000, 2)) * 20
    minutes = np.linalg.norm(zones[:_STATIONS, None] - zones, axis=2)
    service = Service(busy_minutes=_BUSY_MINUTES)
    problem = Problem.from_matrix(minutes, calls_per_hour=_CALLS_PER_HOUR, service=service)
    plan = Plan.of_layout(problem, Layout.of([_VEHICLES // _STATIONS] * _STATIONS))
    settings = SimulationSettings(calls=_CALLS, warm_up_share=_WARM_UP / _CALLS)

    def work() -> tuple[float, float]:
        low, high = simulate(plan, settings).intervals["mean_wait_minutes"]
        return (low + high) / 2, (high - low) / 2

    return work


def with_ciw() -> Work:
    import ciw

    from emsgeo.simulation.result import BATCHES, batch_margin

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(_CALLS_PER_HOUR / 60)],
        service_distributions=[ciw.dists.Exponential(1 / _BUSY_MINUTES)],
        number_of_servers=[_VEHICLES],
    )

    def work() -> tuple[float, float]:
        ciw.seed(0)
        run = ciw.Simulation(network)
        run.simulate_until_max_customers(_WARM_UP + _CALLS)
        waits = np.array([record.waiting_time for record in run.get_all_records()[-_CALLS:]])
        return float(waits.mean()), float(batch_margin(waits.reshape(BATCHES, -1).mean(axis=1)))

    return work


def bench_simulation() -> Iterator[Row]:
    us, them = measure(ours, runs=5), measure_peer(with_ciw)
    (wait, margin), (their_wait, their_margin) = us.answer, them.answer
    yield Row(
        work=f"Simulation, {_VEHICLES} vehicles, {_CALLS:,} calls",
        ours=us,
        peer=them,
        peer_name="Ciw",
        agrees=bool(abs(wait - their_wait) <= np.hypot(margin, their_margin)),
        target_ratio=50,
        note=(
            f"{(_WARM_UP + _CALLS) / us.seconds:,.0f} calls a second; mean wait "
            f"{wait:.2f} ± {margin:.2f} against {their_wait:.2f} ± {their_margin:.2f} minutes"
        ),
    )


_DAY = tuple(1 + 0.4 * np.sin((np.arange(24) - 9) * np.pi / 12))
_DELAYS = (
    Delay(quantiles=((0.1, 0.4), (0.5, 0.8), (0.99, 4))),
    Delay(step="turnout", minutes=0.8, sd_minutes=0.4),
    Delay(step="turnout", minutes=1.5, sd_minutes=0.6, hours=(22, 6)),
)
_TARGETS = (Target(share=0.9, minutes=8, classes=("high",)), Target(mean_minutes=10))


def _with_every_feature(plan: Plan, settings: SimulationSettings) -> Callable[[], float]:
    """Invented shifts, breaks, traffic, periods and a part-time station, with move-up."""
    ids, stations = plan.problem.site_ids, plan.layout.stations
    by_day = [Shift(ids[j], day * 1440 + 540, 720) for j in stations[::3] for day in range(7)]
    roster = Roster((*Roster.round_the_clock(plan.layout, ids).shifts, *by_day))
    night = np.random.default_rng(0).gamma(4, 1, plan.problem.zone_count)
    problem = replace(plan.problem, roster=roster, demand_maps={"night": night})
    rostered = Plan.of_layout(problem, roster.peak(ids))
    settings = settings.changed(
        calls=500_000,
        hourly_profile=_DAY,
        hourly_speeds=tuple(1.25 - 0.25 * level for level in _DAY),
        periods=[{"hours": (22, 6), "weight": "night"}],
        availability=[{"sites": [ids[stations[1]]], "share": 0.8}],
        break_minutes=30,
        move_up="coverage",
    )
    return lambda: simulate(rostered, settings).on_time or 0.0


def as_jemss() -> Callable[[], tuple[float, float]]:
    plan = auckland.auckland()

    def work() -> tuple[float, float]:
        result = simulate(plan, auckland.SETTINGS.changed(calls=500_000))
        return result.on_time or 0.0, result.mean_response_minutes or 0.0

    return work


def auckland_in_full() -> Callable[[], float]:
    plan = auckland.auckland(targets=_TARGETS, distribution="lognormal", delays=_DELAYS)
    return _with_every_feature(plan, auckland.SETTINGS)


def porto_in_full() -> Callable[[], float]:
    """From the roads on, so that the waypoints count too."""

    def work() -> float:
        roads, (zones, sites) = porto_network(), porto_points(3_000, 300)
        travel = TravelModel(routine_speed_factor=0.7, delays=_DELAYS)
        hospitals, service = sites[:8], Service(scene_minutes=20)
        problem = replace(
            porto_problem(3_000, 300, min_probability=0),
            service=service,
            travel=travel,
            classes=auckland.CLASSES,
            calls_per_hour=50,
            transport=by_road(roads, zones, hospitals, travel, cache=False),
            waypoints=RoadWaypoints.of(roads, zones, hospitals, travel).with_sites(sites),
        )
        plan = Plan.of_layout(problem, Layout.of((np.arange(300) < 75) * 1))
        settings = SimulationSettings(transport_share=0.7, handover_minutes=20)
        return _with_every_feature(plan, settings)()

    return work


def bench_service() -> Iterator[Row]:
    def speed(measured: Measurement) -> str:
        return f"{525_000 / measured.cpu_seconds:,.0f} calls a second"

    us = measure(as_jemss)
    on_time, mean = us.answer
    yield Row(
        work="Auckland as JEMSS's recorded run, 500,000 calls",
        ours=us,
        agrees=abs(on_time - auckland.JEMSS_ON_TIME) <= 0.015
        and abs(mean - auckland.JEMSS_MEAN_MINUTES) <= 0.3,
        note=f"{on_time:.1%} on time, mean {mean:.2f} minutes; {speed(us)}",
    )
    us = measure(auckland_in_full)
    yield Row(
        work="Auckland with every feature, 500,000 calls",
        ours=us,
        target="500,000 calls a second",
        target_met=us.cpu_seconds <= 1.05,
        note=speed(us),
    )
    us = measure(porto_in_full, runs=1)
    yield Row(
        work="Porto with every feature: 3,000 zones, 300 sites, 100 vehicles",
        ours=us,
        target="under 2 GB",
        target_met=us.peak_mb < 2_000,
        note="routing included",
    )
