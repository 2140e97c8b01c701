"""Calibrating and back-testing from Python, on roads, zones and sites that are already read."""

from dataclasses import replace
from functools import cache

from emsgeo.calibration.applying import SPEED_KEYS, as_learnt, offer_of
from emsgeo.calibration.backtesting import Backtest, backtest_of
from emsgeo.calibration.calibrate import calibration_of
from emsgeo.calibration.stored import Calibration
from emsgeo.calibration.trials import Region, trial_settings
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.logs.call_log import CallLog
from emsgeo.network import Network
from emsgeo.places.places import Demand, Sites
from emsgeo.simulation.duty_tables import read_roster
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.study.build import build_problem
from emsgeo.travel.model import TravelModel


def calibrate(
    log: CallLog,
    network: Network | None = None,
    demand: Demand | None = None,
    sites: Sites | None = None,
    *,
    simulation: SimulationSettings | None = None,
) -> Calibration:
    """Learn a service from its call log.

    Args:
        log: From `read_call_log`.
        network: The roads. With `sites`, they give speeds where the log knows its origins.
        demand: The zones, for call rates by zone. With all three the service is simulated, which
            gives its roster, and its speeds by class and hour.
        sites: The stations, or the places where vehicles may be posted.
        simulation: What is known of how the service is run, such as its hospitals or roster.

    Returns:
        All that the log can tell, and what was assumed where it could not.
    """
    return calibration_of(log, _region(network, demand, sites, simulation))


def backtest(
    log: CallLog,
    network: Network,
    demand: Demand,
    sites: Sites,
    *,
    simulation: SimulationSettings | None = None,
    standard_minutes: float = 8.0,
) -> Backtest:
    """Calibrate on the earlier part of a log, and set the forecast against the later part.

    Args:
        log: From `read_call_log`. Its setting `backtest_from` divides it.
        network: The roads.
        demand: The zones.
        sites: The stations, or the places where vehicles may be posted.
        simulation: What is known of how the service is run, such as its hospitals or roster.
        standard_minutes: The time limit of the tables by hour, district and station.

    Returns:
        The error, its cause, the tables and the calibration that was tested.
    """
    standard = Service(standard_minutes=standard_minutes).standard_minutes
    return backtest_of(log, _region(network, demand, sites, simulation), standard)


def calibrated_problem(
    calibration: Calibration,
    network: Network,
    demand: Demand,
    sites: Sites,
    *,
    simulation: SimulationSettings | None = None,
    standard_minutes: float = 8.0,
) -> tuple[Problem, SimulationSettings]:
    """The service as learnt, ready to plan for and to simulate.

    Args:
        calibration: From `calibrate`, `backtest` or `Calibration.load`.
        network: The roads.
        demand: The zones that it was made with.
        sites: The sites. Unless they have vehicles, today's fleet is the learnt roster.
        simulation: Settings that stand in place of the learnt ones, and the hospitals.
        standard_minutes: A call reached within this time is on time.

    Returns:
        The problem, and the settings to give to `simulate` with it.
    """
    region = _region(network, demand, sites, simulation)
    assert region.routed is not None  # nosec B101
    travel = offer_of(calibration, hospitals=False, matrix=False, site_ids=()).travel
    routes = region.routed({key: travel[key] for key in SPEED_KEYS if key in travel})
    routes = replace(routes, service=Service(standard_minutes=standard_minutes))
    problem, settings = as_learnt(calibration, routes, region.settings, matrix=False)
    if routes.today is not None:
        problem = replace(problem, roster=routes.roster, today=routes.today)
    return problem, settings


def _region(
    roads: Network | None, zones: Demand | None, sites: Sites | None, own: SimulationSettings | None
) -> Region:
    region = Region(roads=roads, zones=zones, sites=sites, settings=own or SimulationSettings())
    if roads is None or zones is None or sites is None:
        return region

    @cache
    def routed(**speeds: float) -> Problem:
        settings, travel = trial_settings(region.settings), TravelModel().changed(**speeds)
        problem = build_problem(
            roads, zones, sites, scene_minutes=0, travel=travel, simulation=settings
        )
        problem = replace(problem, service=Service())
        if settings.roster is None:
            return problem
        roster = read_roster(settings.roster, sites.ids)
        return replace(problem, roster=roster, today=roster.peak(sites.ids))

    return replace(region, routed=lambda speeds: routed(**speeds))
