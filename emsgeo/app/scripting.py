"""The Python functions that take roads, zones and sites already read. Each poses a study."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from emsgeo.calibration.backtesting import Backtest, backtest_of
from emsgeo.calibration.calibrate import calibration_of
from emsgeo.calibration.stored import Calibration
from emsgeo.core.errors import InputError
from emsgeo.core.parameters import Parameters, keys_among
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass, Service
from emsgeo.domain.targets import Target
from emsgeo.logs.call_log import CallLog
from emsgeo.network import Network
from emsgeo.places.places import Demand, Sites
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.pipeline.region import region_of
from emsgeo.study.settings.resolver import study_of
from emsgeo.travel.model import TravelModel
from emsgeo.travel.times import TravelTimes

_NAME = "The arguments"  # in messages, in place of a study file's


def build_problem(
    roads: Network | TravelTimes,
    zones: Demand,
    sites: Sites,
    *,
    standard_minutes: float = 8.0,
    busy_minutes: float = 45.0,
    busy_cv: float = 1.0,
    travel_factor: float = 0.0,
    scene_minutes: float | None = None,
    scene_cv: float = 1.0,
    travel: TravelModel | None = None,
    classes: Sequence[CallClass] = (),
    targets: Sequence[Target] = (),
    simulation: SimulationSettings | None = None,
    zone_times: bool | TravelTimes = False,
    cutoff_minutes: float = math.inf,
    cache: bool = False,
) -> Problem:
    """Route from every site to every zone, and gather what the models need.

    Args:
        roads: A network, or the result of `read_matrix`.
        zones: Where the calls come from.
        sites: Where a station could stand.
        standard_minutes: A call reached within this time is on time.
        busy_minutes: Mean time for which a call holds a vehicle.
        busy_cv: Its standard deviation as a share of its mean.
        travel_factor: Adds this multiple of the travel time to the busy time.
        scene_minutes: Mean time on scene, in place of those three: the job then has steps.
        scene_cv: Its standard deviation as a share of its mean.
        travel: The travel model.
        classes: The classes of call, the most urgent first.
        targets: What simulations of the problem are held to.
        simulation: Its hospitals and transport become part of the job that every model plans
            for, and its move-up and periods are prepared. Give it to `simulate` as well.
        zone_times: True also routes from zone to zone, which qmalp, mqmalp, malp and plscp need.
            With a matrix, give those times themselves.
        cutoff_minutes: Leaves out longer journeys, to save memory; work that needs them is then
            refused.
        cache: Whether to store the routes on disk, and use those stored.

    Returns:
        The problem.
    """
    if not isinstance(roads, Network | TravelTimes):
        raise InputError(
            f"roads is a {type(roads).__name__}. Give the result of read_network, "
            "download_network, network_from_graph or read_matrix."
        )
    service = Service(**keys_among(Service, locals()))
    document = {
        "service": service.model_dump(exclude_defaults=True),
        "travel": _written(travel),
        "simulation": _written(simulation),
        "classes": [*map(_written, classes)],
        "targets": [*map(_written, targets)],
    }
    given = _given(roads, zones, sites)
    given |= {"demand_matrix": zone_times} if isinstance(zone_times, TravelTimes) else {}
    pipeline = Pipeline(study_of(document, Path.cwd() / _NAME, {}), given, cache=cache, lean=True)
    problem = pipeline.problem(reach_minutes=cutoff_minutes, zone_times=bool(zone_times))
    return replace(problem, travel=travel) if travel else problem  # It may be of a subclass.


def calibrate(
    log: CallLog,
    network: Network | TravelTimes | None = None,
    demand: Demand | None = None,
    sites: Sites | None = None,
    *,
    simulation: SimulationSettings | None = None,
) -> Calibration:
    """Learn a service from its call log.

    Args:
        log: From `read_call_log`.
        network: The roads, or a matrix. Roads give speeds where the log knows its origins.
        demand: The zones, for call rates by zone. With all three the service is simulated, which
            gives its roster, and its speeds by class and hour.
        sites: The stations, or the places where vehicles may be posted.
        simulation: What is known of how the service is run, such as its hospitals or roster.

    Returns:
        All that the log can tell, and what was assumed where it could not.
    """
    return calibration_of(log, region_of(_pipeline(network, demand, sites, simulation), log))


def backtest(
    log: CallLog,
    network: Network | TravelTimes,
    demand: Demand,
    sites: Sites,
    *,
    simulation: SimulationSettings | None = None,
    standard_minutes: float = 8.0,
) -> Backtest:
    """Calibrate on the earlier part of a log, and set the forecast against the later part.

    Args:
        log: From `read_call_log`. Its setting `backtest_from` divides it.
        network: The roads, or the result of `read_matrix`.
        demand: The zones.
        sites: The stations, or the places where vehicles may be posted.
        simulation: What is known of how the service is run, such as its hospitals or roster.
        standard_minutes: The time limit of the tables by hour, district and station.

    Returns:
        The error, its cause, the tables and the calibration that was tested.
    """
    pipeline = _pipeline(network, demand, sites, simulation, standard_minutes)
    return backtest_of(log, region_of(pipeline, log), pipeline.study.service.standard_minutes)


def calibrated_problem(
    calibration: Calibration,
    network: Network | TravelTimes,
    demand: Demand,
    sites: Sites,
    *,
    simulation: SimulationSettings | None = None,
    standard_minutes: float = 8.0,
) -> tuple[Problem, SimulationSettings]:
    """The service as learnt, ready to plan for and to simulate.

    Args:
        calibration: From `calibrate`, `backtest` or `Calibration.load`.
        network: The roads, or the result of `read_matrix`.
        demand: The zones that it was made with. Their own calls and rate stand, as in a study.
        sites: The sites. Unless they have vehicles, today's fleet is the learnt roster.
        simulation: Settings that stand in place of the learnt ones, and the hospitals.
        standard_minutes: A call reached within this time is on time.

    Returns:
        The problem, and the settings to give to `simulate` with it.
    """
    pipeline = _pipeline(network, demand, sites, simulation, standard_minutes, calibration)
    return pipeline.problem(), pipeline.simulation


def _pipeline(
    roads: Network | TravelTimes | None,
    zones: Demand | None,
    sites: Sites | None,
    simulation: SimulationSettings | None,
    standard_minutes: float = 8.0,
    calibration: Calibration | None = None,
) -> Pipeline:
    """Of the study that would have read these. Without a calibration it is there to learn one."""
    flags: dict[str, Any] = {"service.standard_minutes": standard_minutes}
    given = _given(roads, zones, sites)
    flags["travel.matrix"] = "matrix" if "matrix" in given else None
    if zones is not None:
        flags |= {"demand.source": "zones", "demand.calls_per_hour": zones.calls_per_hour}
        flags["demand.weight"] = None if zones.weight is zones._default_weight else "weight"
        flags["demand.calls"] = None if zones.calls.count is None else "calls"
    if sites is not None:
        flags |= {"sites.source": "sites", "sites.vehicles": sites.today and "vehicles"}
    document: dict[str, Any] = {"simulation": _written(simulation)}
    if calibration and not calibration.service and len(names := calibration.class_settings()) > 1:
        document["classes"] = [{"name": name} for name in names]
    study = study_of(document, Path.cwd() / _NAME, flags, calibration, learning=not calibration)
    return Pipeline.open(study, given=given, cache=False)


def _given(roads: object, zones: Demand | None, sites: Sites | None) -> dict[str, Any]:
    kind = "matrix" if isinstance(roads, TravelTimes) else "roads"
    return {kind: roads, "zones": zones, "sites": sites}


def _written(settings: Parameters | None) -> dict[str, Any]:
    # A script simulates when it asks to, whatever `enabled` says.
    return settings.model_dump(exclude_unset=True, exclude={"enabled"}) if settings else {}
