"""Writing the results of a metro area, against routing and solving it."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from benchmarks.harness import Row, measure
from benchmarks.porto import MIN_PROBABILITY, porto_junctions, porto_network, porto_problem
from emsgeo.domain.plan import Plan
from emsgeo.models import GoalProgram
from emsgeo.output.findings import Findings
from emsgeo.output.results import write_layers, write_map, write_results
from emsgeo.output.settings import OutputSettings
from emsgeo.output.webmap.map_layers import scene_of
from emsgeo.places.places import Demand, Sites

ZONES, SITES, STATIONS = 10_000, 1_000, 30
MOST_MAP_MB = 15


def bench_output() -> list[Row]:
    planning = measure(route_and_solve, runs=1)
    writing, everything = (measure(write, report, runs=3) for report in (False, True))
    work = f"Layers and map, {ZONES:,} zones and Porto's roads"
    return [
        Row(
            work=work,
            ours=writing,
            peer=planning,
            peer_name="our routing and solving",
            target_ratio=1,
            target=f"map under {MOST_MAP_MB} MB",
            target_met=writing.answer < MOST_MAP_MB,
            note=f"map {writing.answer:.1f} MB",
        ),
        Row(
            work="The same with the report and its tables",
            ours=everything,
            peer=planning,
            peer_name="our routing and solving",
        ),
    ]


def route_and_solve() -> Callable[[], float]:
    porto_network()
    return lambda: porto_plan().objective


def write(report: bool) -> Callable[[], float]:
    plan, (zones, sites) = porto_plan(), porto_places()

    def work() -> float:
        findings = Findings(plan=plan, zones=zones, sites=sites, roads=porto_network())
        with tempfile.TemporaryDirectory() as name:
            folder, settings = Path(name), OutputSettings()
            if report:
                write_results(findings, folder, settings)
            else:
                write_layers(findings, folder, settings)
                write_map(findings, scene_of(findings), folder, settings)
            return (folder / "map.html").stat().st_size / 1e6

    return work


def porto_plan() -> Plan:
    model = GoalProgram(stations=STATIONS, min_probability=MIN_PROBABILITY)
    return model.solve(porto_problem(ZONES, SITES))


def porto_places() -> tuple[Demand, Sites]:
    def places(letter: str, junctions: np.ndarray) -> dict:
        lonlat = porto_network().junction_lonlat[junctions]
        return {
            "label": "Porto",
            "ids": tuple(f"{letter}{row}" for row in range(len(lonlat))),
            "columns": pd.DataFrame(index=range(len(lonlat))),
            "geometry": gpd.GeoSeries(shapely.points(lonlat), crs=4326),
            "lonlat": lonlat,
        }

    zones, sites = porto_junctions(ZONES, SITES)
    return (
        Demand(**places("Z", zones), weight=np.ones(ZONES)),
        Sites(**places("S", sites), required=np.zeros(SITES, dtype=bool)),
    )
