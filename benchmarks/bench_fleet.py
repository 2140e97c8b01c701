"""The siting models' plans beside the fleet search's, all simulated on the same calls."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import emsgeo
from benchmarks.harness import SHARED_DATA, Measurement, Row, measure
from emsgeo.app.commands.sample import sample_folder
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.evaluation.evaluator import simulate
from emsgeo.models import model_class
from emsgeo.operations.fleet.settings import FleetSettings
from emsgeo.operations.fleet.sizing import search_fleet
from emsgeo.simulation import SimulationResult, SimulationSettings

SAMPLE, PORTO_ALEGRE = "sample city", "Porto Alegre"

# Calls that the search has not seen.
_REFEREE = SimulationSettings(calls=1_000_000, seed=2024)


@cache
def city(name: str) -> Problem:
    """The call rates and the candidate sites are invented."""
    if name == SAMPLE:
        folder = sample_folder()
        roads = emsgeo.read_network(folder / "roads.shp")
        zones = emsgeo.read_demand(folder / "zones.shp", weight="population", calls_per_hour=4.5)
        sites = emsgeo.read_sites(folder / "sites.shp", id="site_id")
    else:
        folder = SHARED_DATA / "porto_alegre"
        roads = emsgeo.read_network(folder / "roads.osm.pbf")
        zones = emsgeo.read_demand(folder / "population.csv", weight="population", calls_per_hour=9)
        sites = emsgeo.make_sites(roads, zones, candidates=150)
    travel = emsgeo.TravelModel(delay_minutes=1)
    return emsgeo.build_problem(
        roads, zones, sites, standard_minutes=8, busy_minutes=36, travel=travel, zone_times=True
    )


def model_layout(name: str, model: str, keys: dict[str, Any]) -> Callable[[], Any]:
    problem = city(name)
    return lambda: model_class(model)(**keys).solve(problem).layout


def searched_layout(name: str, keys: dict[str, Any]) -> Callable[[], Any]:
    problem = city(name)
    return lambda: search_fleet(problem, FleetSettings(**keys)).plan.layout


def bench_sample_city() -> Iterator[Row]:
    yield from _rows(SAMPLE, stations=8, vehicles=12)


def bench_porto_alegre() -> Iterator[Row]:
    yield from _rows(PORTO_ALEGRE, stations=8, vehicles=16)


def _rows(name: str, *, stations: int, vehicles: int) -> Iterator[Row]:
    goal = {"stations": stations, "reliability": 0.95}
    for model, keys, max_stations in (
        ("goal", goal, None),
        ("goal", goal, stations),
        ("mclp", {"stations": vehicles}, None),
        ("mexclp", {"vehicles": vehicles}, None),
        ("qmalp", {"vehicles": vehicles, "reliability": 0.95}, None),
    ):
        peer = measure(model_layout, name, model, keys, runs=1, warm_up=False)
        theirs = _simulated(name, peer)
        equal = _search(name, vehicles=theirs.vehicles, max_stations=max_stations)
        ours = _simulated(name, equal)
        gain = ours.difference(theirs)
        smallest = _search(name, target_share=theirs.on_time, max_stations=max_stations)
        matched = _simulated(name, smallest)
        limit = f", at most {max_stations} stations" if max_stations else ""
        yield Row(
            work=f"Fleet search, {name}, {theirs.vehicles} vehicles{limit}",
            ours=equal,
            peer=peer,
            peer_name=model,
            target="on-time share not worse beyond noise",
            target_met=gain.high >= 0,
            note=(
                f"{ours.on_time:.2%} at {len(equal.answer.stations)} stations against "
                f"{theirs.on_time:.2%} at {len(peer.answer.stations)} "
                f"({100 * gain.low:+.2f} to {100 * gain.high:+.2f} points); {matched.vehicles} "
                f"vehicles give {matched.on_time:.2%}, saving {theirs.vehicles - matched.vehicles}"
            ),
        )


@cache
def _search(name: str, **keys: Any) -> Measurement:
    return measure(searched_layout, name, keys, runs=1, warm_up=False)


def _simulated(name: str, found: Measurement) -> SimulationResult:
    return simulate(Plan.of_layout(city(name), found.answer), _REFEREE)
