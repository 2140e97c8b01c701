"""The travel model against San Francisco's fire engines, before and after calibration."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import SHARED_DATA, Row, measure
from emsgeo import calibrate
from emsgeo.calibration.learning.calibrate_travel import routed_runs
from emsgeo.calibration.learning.fitting import fit_travel, on_time_point, travel_model
from emsgeo.calibration.stored import OnTimePoint
from emsgeo.core.notices import collect_warnings
from emsgeo.logs.call_log import read_call_log
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.network import read_network
from emsgeo.places.sites import read_sites

STANDARDS = (3, 4, 5)
SETTINGS = CalibrationSettings(
    keep={"Unit Type": ("MEDIC", "PRIVATE")},
    travel_keep={
        "Unit Type": ("ENGINE",),
        "Call Type": ("Medical Incident",),
        "Final Priority": ("3",),
    },
    origin_pattern="E([0-9]+)",
)

# The number of runs, and the forecasts at each standard.
Scores = tuple[int, list[OnTimePoint]]


def forecasts(data: Path) -> tuple[Scores, Scores]:
    """Each day forecast by a fit to the other seven, and `calibrate`'s own held-out days."""
    folder = data / "san_francisco"
    with collect_warnings():
        log = read_call_log(folder / "calls.csv", SETTINGS)
        roads = read_network(folder / "roads.zip")
        sites = read_sites(folder / "stations.csv", id="station")
        held_out = calibrate(log, roads, sites=sites).held_out
        assert log.runs is not None and held_out is not None
        journeys, usable = routed_runs(log.runs, roads, sites, {})
    journeys, days = journeys.take(usable), log.runs.day[usable]
    limits = SETTINGS.min_travel_minutes, SETTINGS.max_travel_minutes
    clipped = replace(journeys, minutes=journeys.minutes.clip(*limits))
    chances = np.zeros((len(STANDARDS), len(journeys)))
    for day in np.unique(days):
        travel = travel_model(fit_travel(clipped.take(days != day)))
        chances[:, days == day] = [journeys.take(days == day).chance(travel, s) for s in STANDARDS]
    in_turn = [on_time_point(journeys, *pair) for pair in zip(chances, STANDARDS, strict=True)]
    own_split = [point for point in held_out.on_time if point.minutes in STANDARDS]
    return (len(journeys), in_turn), (held_out.runs, own_split)


def prepare() -> Callable[[], tuple[Scores, Scores]]:
    return lambda: forecasts(SHARED_DATA)


def bench_travel_times() -> Iterator[Row]:
    run = measure(prepare, runs=1, warm_up=False)
    in_turn, own_split = run.answer
    for work, (runs, points), forecast, limit in (
        ("uncalibrated", in_turn, "uncalibrated", 6),
        ("calibrated, each day held out in turn", in_turn, "calibrated", 3),
        ("calibrated, every third day held out", own_split, "calibrated", 3),
    ):
        notes = [
            f"{p.minutes:g} min: {getattr(p, forecast):.1%} against {p.observed:.1%}, Brier "
            f"{getattr(p, f'brier_{forecast}'):.3f} (0/1 coverage {p.plain:.1%}, "
            f"{p.brier_plain:.3f})"
            for p in points
        ]
        yield Row(
            work=f"San Francisco, {runs:,} engine runs, {work}",
            ours=run,
            target=f"within {limit} points of the observed share",
            target_met=all(100 * abs(getattr(p, forecast) - p.observed) <= limit for p in points),
            note="; ".join(notes),
        )
