"""`emsgeo compile`: run each kind of work once on a tiny case, so that numba has it on disk."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import geopandas
import numpy as np
import shapely

import emsgeo
from emsgeo import models
from emsgeo.core import progress
from emsgeo.core.errors import SolverError
from emsgeo.core.notices import collect_warnings


def compile_everything() -> None:
    """Compile the routing, every search and the simulation, or find them compiled already."""
    with collect_warnings(), progress.stage("Getting the searches ready", total=1) as advance:
        with progress.listening(None):
            jobs = _jobs(_invented_town())
        for job in jobs:
            with progress.listening(None):
                job()
            advance(1 / len(jobs))


def _invented_town() -> emsgeo.Problem:
    corners = 0.01 * np.mgrid[1:7, 1:7].T
    streets = shapely.linestrings([*corners, *corners.swapaxes(0, 1)])
    roads = emsgeo.read_network(geopandas.GeoDataFrame(geometry=streets, crs=4326))
    zones = emsgeo.make_zones(roads, calls_per_hour=2, max_zones=40)
    sites = emsgeo.make_sites(roads, zones, candidates=10)
    return emsgeo.build_problem(roads, zones, sites, standard_minutes=4, zone_times=True)


def _search_in_vain(town: emsgeo.Problem) -> None:
    """Only a search that proves nothing goes through all its steps."""
    model = models.PriorityQueueing(
        stations=3, choice="closest", max_wait_minutes=0.01, method="heuristic", iterations=3
    )
    with suppress(SolverError):
        model.solve(town)


def _jobs(town: emsgeo.Problem) -> list[Callable[[], object]]:
    quick, tight = {"stations": 3, "method": "heuristic"}, town.weight.sum() / 4
    queues = quick | {"max_wait_minutes": 60, "iterations": 3}
    solves = [
        (models.MCLP(stations=3, exclude_sites=town.site_ids[:1]), town),
        (
            models.MCLP.model_validate(quick),
            replace(town, site_capacity=np.full(town.site_count, tight)),
        ),
        (models.QMALP(vehicles=4, method="heuristic"), town),
        (models.QMCLAP.model_validate(queues), town),
    ]
    fleet, calls = emsgeo.FleetSettings(vehicles=4), emsgeo.SimulationSettings(calls=2_000)
    # The fleet search also estimates and simulates.
    return [
        *(partial(model.solve, problem) for model, problem in solves),
        partial(_search_in_vain, town),
        partial(emsgeo.search_fleet, town, fleet, calls),
    ]
