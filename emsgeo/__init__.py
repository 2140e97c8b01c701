"""Where to put ambulance stations, and how many vehicles each needs.

The names here, `emsgeo.models` and `emsgeo.queueing` are the public interface. Each is imported
on first use, so that `import emsgeo` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from emsgeo import models as models
    from emsgeo import queueing as queueing
    from emsgeo.calibration.auditing import Audit as Audit
    from emsgeo.calibration.auditing import audit as audit
    from emsgeo.calibration.backtesting import Backtest as Backtest
    from emsgeo.calibration.call_log import CallLog as CallLog
    from emsgeo.calibration.call_log import read_call_log as read_call_log
    from emsgeo.calibration.log_settings import CalibrationSettings as CalibrationSettings
    from emsgeo.calibration.stored import Calibration as Calibration
    from emsgeo.errors import EmsgeoError as EmsgeoError
    from emsgeo.errors import EmsgeoWarning as EmsgeoWarning
    from emsgeo.errors import InfeasibleError as InfeasibleError
    from emsgeo.errors import InputError as InputError
    from emsgeo.errors import SolverError as SolverError
    from emsgeo.layout import Layout as Layout
    from emsgeo.montecarlo.hits import monte_carlo as monte_carlo
    from emsgeo.montecarlo.hits_result import MonteCarloResult as MonteCarloResult
    from emsgeo.montecarlo.montecarlo_settings import MonteCarloSettings as MonteCarloSettings
    from emsgeo.network import download_network as download_network
    from emsgeo.network import network_from_graph as network_from_graph
    from emsgeo.network import read_network as read_network
    from emsgeo.network.network import Network as Network
    from emsgeo.network.snapping import Snapped as Snapped
    from emsgeo.operations.fleet.fleet_result import FleetResult as FleetResult
    from emsgeo.operations.fleet.fleet_search import search_fleet as search_fleet
    from emsgeo.operations.fleet.fleet_settings import FleetSettings as FleetSettings
    from emsgeo.operations.posts.posts_result import PostsResult as PostsResult
    from emsgeo.operations.posts.posts_search import search_posts as search_posts
    from emsgeo.operations.posts.posts_settings import PostsSettings as PostsSettings
    from emsgeo.operations.roster.roster_result import RosterResult as RosterResult
    from emsgeo.operations.roster.roster_search import search_roster as search_roster
    from emsgeo.operations.roster.roster_settings import RosterSettings as RosterSettings
    from emsgeo.output.findings import Findings as Findings
    from emsgeo.output.output_settings import OutputSettings as OutputSettings
    from emsgeo.output.results import write_results as write_results
    from emsgeo.output.webmap.interactive import to_map as to_map
    from emsgeo.places.candidates import make_sites as make_sites
    from emsgeo.places.demand import read_demand as read_demand
    from emsgeo.places.grid import make_zones as make_zones
    from emsgeo.places.matrix import read_matrix as read_matrix
    from emsgeo.places.places import Demand as Demand
    from emsgeo.places.places import Sites as Sites
    from emsgeo.places.sites import read_sites as read_sites
    from emsgeo.places.spreading import spread_demand as spread_demand
    from emsgeo.plan import Plan as Plan
    from emsgeo.problem import Problem as Problem
    from emsgeo.service import CallClass as CallClass
    from emsgeo.service import Service as Service
    from emsgeo.simulation import Replay as Replay
    from emsgeo.simulation import SimulationSettings as SimulationSettings
    from emsgeo.simulation import simulate as simulate
    from emsgeo.simulation.estimate import HypercubeEstimate as HypercubeEstimate
    from emsgeo.simulation.estimate import estimate_layout as estimate_layout
    from emsgeo.simulation.simulation_result import SimulationResult as SimulationResult
    from emsgeo.study.build import build_problem as build_problem
    from emsgeo.study.learning import backtest as backtest
    from emsgeo.study.learning import calibrate as calibrate
    from emsgeo.study.learning import calibrated_problem as calibrated_problem
    from emsgeo.study.running import run_study as run_study
    from emsgeo.study.what_if.what_if import WhatIf as WhatIf
    from emsgeo.targets import Target as Target
    from emsgeo.travel.model import TravelModel as TravelModel
    from emsgeo.travel.times import TravelTimes as TravelTimes

_HOMES = {
    "errors": "EmsgeoError EmsgeoWarning InfeasibleError InputError SolverError",
    "network": "download_network network_from_graph read_network",
    "places.demand": "read_demand",
    "places.sites": "read_sites",
    "places.matrix": "read_matrix",
    "places.grid": "make_zones",
    "places.candidates": "make_sites",
    "places.spreading": "spread_demand",
    "calibration.call_log": "CallLog read_call_log",
    "calibration.log_settings": "CalibrationSettings",
    "travel.model": "TravelModel",
    "calibration.stored": "Calibration",
    "service": "CallClass Service",
    "layout": "Layout",
    "problem": "Problem",
    "plan": "Plan",
    "simulation": "Replay SimulationSettings simulate",
    "simulation.estimate": "HypercubeEstimate estimate_layout",
    "operations.fleet.fleet_settings": "FleetSettings",
    "operations.fleet.fleet_search": "search_fleet",
    "operations.roster.roster_search": "search_roster",
    "operations.roster.roster_settings": "RosterSettings",
    "operations.roster.roster_result": "RosterResult",
    "operations.posts.posts_search": "search_posts",
    "operations.posts.posts_settings": "PostsSettings",
    "operations.posts.posts_result": "PostsResult",
    "targets": "Target",
    "montecarlo.hits": "monte_carlo",
    "montecarlo.montecarlo_settings": "MonteCarloSettings",
    "calibration.auditing": "Audit audit",
    "study.learning": "backtest calibrate calibrated_problem",
    "output.findings": "Findings",
    "output.output_settings": "OutputSettings",
    "output.results": "write_results",
    "output.webmap.interactive": "to_map",
    "study.build": "build_problem",
    "study.running": "run_study",
    "study.what_if.what_if": "WhatIf",
    "network.network": "Network",
    "network.snapping": "Snapped",
    "places.places": "Demand Sites",
    "travel.times": "TravelTimes",
    "simulation.simulation_result": "SimulationResult",
    "operations.fleet.fleet_result": "FleetResult",
    "montecarlo.hits_result": "MonteCarloResult",
    "calibration.backtesting": "Backtest",
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = [*_MODULE_OF, "models", "queueing"]


if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.

    def __getattr__(name: str) -> Any:
        if name in _MODULE_OF:
            return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
        if name in __all__:
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
