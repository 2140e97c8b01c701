"""Forecasts of response times against real logs, and of a change against the plain simulator."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import emsgeo
from benchmarks.harness import SHARED_DATA, Row, measure
from emsgeo.core.notices import collect_warnings

# Nothing is set but what the columns mean.
_AMBULANCES = {"keep": {"Unit Type": ["MEDIC", "PRIVATE"]}}
_SQUADS = {"origin": "RescueSquad.Number", "origin_pattern": "R([0-9]+)"}
LOGS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "San Francisco 2017": ("san_francisco", "calls.csv", _AMBULANCES),
    "San Francisco 2018": ("san_francisco", "calls_2018.csv.gz", _AMBULANCES),
    "Virginia Beach": ("virginia_beach", "calls.csv.gz", _SQUADS),
}
_MAIN_SHARE = 0.1


def backtests(name: str, in_turn: bool, data: Path = SHARED_DATA) -> pd.DataFrame:
    """Shares by class and minutes: on the last third of the days, or on each third in turn."""
    city, file, keys = LOGS[name]
    with collect_warnings():
        log = emsgeo.read_call_log(data / city / file, emsgeo.CalibrationSettings(**keys))
        roads = emsgeo.read_network(data / city / "roads.zip")
        places = (
            emsgeo.make_zones(roads),
            emsgeo.read_sites(data / city / "stations.csv", id="station"),
        )
        own = emsgeo.SimulationSettings(hospitals=str(data / city / "hospitals.csv"))
        days = np.unique(log.received.astype("datetime64[D]")).tolist()
        tables = []
        for held_out in [days[first::3] for first in range(3)] if in_turn else [None]:
            part = replace(log, settings=log.settings.changed(held_out_days=held_out))
            tables.append(emsgeo.backtest(part, roads, *places, simulation=own).tables["by_class"])
    table = pd.concat(tables).set_index(["class", "minutes"])
    sums = table[["observed", "forecast"]].mul(table["calls"], axis=0).assign(calls=table["calls"])
    total = sums.groupby(level=[0, 1]).sum()
    worst = table["error"].abs().groupby(level=[0, 1]).max()
    shares = total[["observed", "forecast"]].div(total["calls"], axis=0).assign(worst=worst)
    return shares[total["calls"] >= _MAIN_SHARE * total["calls"].max()]


def prepare_backtest(name: str, in_turn: bool) -> Callable[[], pd.DataFrame]:
    return lambda: backtests(name, in_turn)


def bench_real_logs() -> Iterator[Row]:
    for name in LOGS:
        for in_turn in (False, True):
            run = measure(prepare_backtest, name, in_turn, runs=1, warm_up=False)
            table = 100 * run.answer
            error = (table["forecast"] - table["observed"]).unstack()
            notes = [f"observed {_figures(table.loc['All calls', 'observed'], '.1f')}"]
            notes += [f"{kind}: {_figures(row)}" for kind, row in error.iterrows()]
            notes.append(f"worst single third {table.loc['All calls', 'worst'].max():.1f}")
            largest = error.abs().max(axis=1)
            yield Row(
                work=f"{name}, {'every third day in turn' if in_turn else 'the last third'}",
                ours=run,
                target="within 3 points at 8, 10, 12 and 15 minutes; 5 for each main class",
                target_met=bool(largest["All calls"] <= 3 and largest.max() <= 5),
                note="; ".join(notes),
            )


def prepare_change(keys: dict[str, Any]) -> Callable[[], tuple[np.ndarray, ...]]:
    towns = import_module("tests.calibration.simulated_town")

    def work() -> tuple[np.ndarray, ...]:
        with tempfile.TemporaryDirectory() as folder, collect_warnings():
            town = towns.SimulatedTown(Path(folder), **keys)
            found = town.calibrated(town.log(6000))
            truth = town.truth(towns.CHANGED, 20_000, towns.GROWTH)
            forecasts = [(towns.TODAY, 1.0), (towns.CHANGED, towns.GROWTH)]
            return truth, *(town.forecast(found, *layout) for layout in forecasts)

    return work


def bench_a_change() -> Iterator[Row]:
    reserved = [{"sites": ["C"], "share": 0.6}, {"sites": ["D"], "reserved_for": ["urgent"]}]
    for name, keys in {
        "shifts, part-time and reserved vehicles": {
            "by_day_only": ("A", "B"),
            "operation": {"availability": reserved},
            "calls_per_hour": 4.5,
        },
        "no dispatch from the road": {
            "operation": {"dispatch_from_road": False},
            "calls_per_hour": 4.2,
        },
    }.items():
        run = measure(prepare_change, keys, runs=1, warm_up=False)
        truth, today, forecast = (100 * shares for shares in run.answer)
        yield Row(
            work=f"An invented town with {name}: a station moves, two vehicles go, 30% more calls",
            ours=run,
            target="within 2 points at 8, 10, 12 and 15 minutes",
            target_met=bool(np.abs(forecast - truth).max() <= 2),
            note=f"change {_figures(truth - today)}; error {_figures(forecast - truth)}",
        )


def _figures(values: Any, spec: str = "+.1f") -> str:
    return ", ".join(format(value, spec) for value in values)
