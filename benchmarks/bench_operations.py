"""The searches for shifts and posts, against constant fleets that stay at their stations."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import emsgeo
from benchmarks import auckland
from benchmarks.harness import SHARED_DATA, Row, measure
from benchmarks.porto import porto_problem

_SAN_FRANCISCO = SHARED_DATA / "san_francisco"
# So that a busy machine changes no answer.
_UNHURRIED = 3_600


def _san_francisco_profile() -> tuple[float, ...]:
    received = emsgeo.read_call_log(_SAN_FRANCISCO / "calls.csv").received
    return tuple(np.bincount(pd.DatetimeIndex(received).hour).astype(float))


def _city(name: str) -> tuple[emsgeo.Problem, emsgeo.FleetSettings, emsgeo.SimulationSettings]:
    """Both have San Francisco's calls by hour of the day. Rates and jobs are invented."""
    simulation = emsgeo.SimulationSettings(hourly_profile=_san_francisco_profile())
    if name == "porto":
        service = emsgeo.Service(busy_minutes=50)
        problem = porto_problem(3_000, 300, min_probability=0, calls_per_hour=42, service=service)
        return (
            problem,
            emsgeo.FleetSettings(target_share=0.8, time_limit_seconds=_UNHURRIED),
            simulation,
        )
    problem = emsgeo.build_problem(
        emsgeo.read_network(_SAN_FRANCISCO / "roads.zip"),
        emsgeo.read_demand(_SAN_FRANCISCO / "calls.csv", calls_per_hour=15),
        emsgeo.read_sites(_SAN_FRANCISCO / "stations.csv"),
        busy_minutes=60,
        travel=emsgeo.TravelModel(delay_minutes=2),
    )
    return problem, emsgeo.FleetSettings(time_limit_seconds=_UNHURRIED), simulation


def constant_fleet(name: str) -> Callable[[], int]:
    city = _city(name)
    return lambda: emsgeo.search_fleet(*city).vehicles


def roster(name: str) -> Callable[[], tuple[float, float]]:
    problem, fleet, simulation = _city(name)
    settings = emsgeo.RosterSettings(time_limit_seconds=_UNHURRIED)

    def work() -> tuple[float, float]:
        found = emsgeo.search_roster(problem, settings, fleet, simulation)
        return found.vehicle_hours_per_week, found.to_dict()["most_on_duty"]

    return work


def bench_roster() -> Iterator[Row]:
    for name, label in (("san_francisco", "San Francisco"), ("porto", "Porto")):
        us, fleet = (
            measure(work, name, runs=1, warm_up=False) for work in (roster, constant_fleet)
        )
        (hours, peak), searches = us.answer, us.cpu_seconds / fleet.cpu_seconds
        saving = 1 - hours / (168 * fleet.answer)
        yield Row(
            work=f"Roster, {label}",
            ours=us,
            peer=fleet,
            peer_name="our fleet search",
            target="in five fleet searches" if name == "porto" else "10% fewer hours",
            target_met=searches <= 5 if name == "porto" else saving >= 0.1,
            note=(
                f"{hours:,.0f} hours with {peak:.0f} at the peak, {saving:.1%} fewer than "
                f"{fleet.answer} round the clock; the CPU of {searches:.1f} fleet searches"
            ),
        )


def move_up(calls_per_day: float) -> Callable[[], dict]:
    """From the better of today's layout and two searches for a static one, on a million calls."""
    today, simulation = auckland.auckland(calls_per_day), auckland.SETTINGS.changed(calls=1_000_000)
    problem, sixteen = (
        today.problem,
        emsgeo.FleetSettings(vehicles=16, time_limit_seconds=_UNHURRIED),
    )
    urgent = emsgeo.Target(share=0.9, minutes=8, classes=("high", "medium"))
    posed = (problem, replace(problem, targets=(urgent,)))
    layouts = [emsgeo.search_fleet(own, sixteen, auckland.SETTINGS).plan.layout for own in posed]
    plans = [today, *(emsgeo.Plan.of_layout(problem, layout) for layout in layouts)]
    best = max(plans, key=lambda plan: emsgeo.simulate(plan, simulation).on_time or 0)
    settings = emsgeo.PostsSettings(time_limit_seconds=_UNHURRIED)
    return lambda: emsgeo.search_posts(best, settings, simulation).to_dict()


def bench_posts() -> Iterator[Row]:
    for calls_per_day, to_beat in ((280, 0.02), (160, 0.034)):
        us = measure(move_up, calls_per_day, runs=1, warm_up=False)
        home, table, coverage = us.answer["policies"]
        yield Row(
            work=f"Posts, Auckland, {calls_per_day} calls a day",
            ours=us,
            target=f"over {100 * to_beat:g} points",
            target_met=table["gain"] > to_beat,
            note=f"staying home {home['on_time']:.1%}; bound {us.answer['bound_on_time']:.1%}; "
            + "; ".join(
                f"{own['policy']} {100 * own['gain']:+.2f} points "
                f"(± {100 * (own['gain_high'] - own['gain']):.2f}), "
                f"{own['moves_per_shift']:.1f} moves"
                for own in (table, coverage)
            ),
        )
