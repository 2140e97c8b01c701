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
    from emsgeo.app.running import run_study as run_study
    from emsgeo.app.scripting import backtest as backtest
    from emsgeo.app.scripting import build_problem as build_problem
    from emsgeo.app.scripting import calibrate as calibrate
    from emsgeo.app.scripting import calibrated_problem as calibrated_problem
    from emsgeo.app.what_if.what_if import WhatIf as WhatIf
    from emsgeo.calibration.backtesting import Backtest as Backtest
    from emsgeo.calibration.stored import Calibration as Calibration
    from emsgeo.core.errors import EmsgeoError as EmsgeoError
    from emsgeo.core.errors import EmsgeoWarning as EmsgeoWarning
    from emsgeo.core.errors import InfeasibleError as InfeasibleError
    from emsgeo.core.errors import InputError as InputError
    from emsgeo.core.errors import SolverError as SolverError
    from emsgeo.domain.layout import Layout as Layout
    from emsgeo.domain.plan import Plan as Plan
    from emsgeo.domain.problem import Problem as Problem
    from emsgeo.domain.service import CallClass as CallClass
    from emsgeo.domain.service import Service as Service
    from emsgeo.domain.targets import Target as Target
    from emsgeo.evaluation.evaluator import simulate as simulate
    from emsgeo.evaluation.hypercube import HypercubeEstimate as HypercubeEstimate
    from emsgeo.evaluation.hypercube import estimate_layout as estimate_layout
    from emsgeo.logs.auditing import Audit as Audit
    from emsgeo.logs.auditing import audit as audit
    from emsgeo.logs.call_log import CallLog as CallLog
    from emsgeo.logs.call_log import read_call_log as read_call_log
    from emsgeo.logs.settings import CalibrationSettings as CalibrationSettings
    from emsgeo.montecarlo.hits import monte_carlo as monte_carlo
    from emsgeo.montecarlo.hits_result import MonteCarloResult as MonteCarloResult
    from emsgeo.montecarlo.settings import MonteCarloSettings as MonteCarloSettings
    from emsgeo.network import download_network as download_network
    from emsgeo.network import network_from_graph as network_from_graph
    from emsgeo.network import read_network as read_network
    from emsgeo.network.network import Network as Network
    from emsgeo.network.snapping import Snapped as Snapped
    from emsgeo.operations.fleet.result import FleetResult as FleetResult
    from emsgeo.operations.fleet.settings import FleetSettings as FleetSettings
    from emsgeo.operations.fleet.sizing import search_fleet as search_fleet
    from emsgeo.operations.posts.result import PostsResult as PostsResult
    from emsgeo.operations.posts.search import search_posts as search_posts
    from emsgeo.operations.posts.settings import PostsSettings as PostsSettings
    from emsgeo.operations.roster.result import RosterResult as RosterResult
    from emsgeo.operations.roster.search import search_roster as search_roster
    from emsgeo.operations.roster.settings import RosterSettings as RosterSettings
    from emsgeo.output.findings import Findings as Findings
    from emsgeo.output.results import write_results as write_results
    from emsgeo.output.settings import OutputSettings as OutputSettings
    from emsgeo.output.webmap.interactive import to_map as to_map
    from emsgeo.places.candidates import make_sites as make_sites
    from emsgeo.places.demand import read_demand as read_demand
    from emsgeo.places.grid import make_zones as make_zones
    from emsgeo.places.matrix import read_matrix as read_matrix
    from emsgeo.places.places import Demand as Demand
    from emsgeo.places.places import Sites as Sites
    from emsgeo.places.sites import read_sites as read_sites
    from emsgeo.places.spreading import spread_demand as spread_demand
    from emsgeo.simulation import Replay as Replay
    from emsgeo.simulation import SimulationSettings as SimulationSettings
    from emsgeo.simulation.result import SimulationResult as SimulationResult
    from emsgeo.travel.model import TravelModel as TravelModel
    from emsgeo.travel.times import TravelTimes as TravelTimes

_HOMES = {
    "core.errors": "EmsgeoError EmsgeoWarning InfeasibleError InputError SolverError",
    "network": "download_network network_from_graph read_network",
    "places.demand": "read_demand",
    "places.sites": "read_sites",
    "places.matrix": "read_matrix",
    "places.grid": "make_zones",
    "places.candidates": "make_sites",
    "places.spreading": "spread_demand",
    "logs.call_log": "CallLog read_call_log",
    "logs.settings": "CalibrationSettings",
    "travel.model": "TravelModel",
    "calibration.stored": "Calibration",
    "domain.service": "CallClass Service",
    "domain.layout": "Layout",
    "domain.problem": "Problem",
    "domain.plan": "Plan",
    "simulation": "Replay SimulationSettings",
    "evaluation.evaluator": "simulate",
    "evaluation.hypercube": "HypercubeEstimate estimate_layout",
    "operations.fleet.settings": "FleetSettings",
    "operations.fleet.sizing": "search_fleet",
    "operations.roster.search": "search_roster",
    "operations.roster.settings": "RosterSettings",
    "operations.roster.result": "RosterResult",
    "operations.posts.search": "search_posts",
    "operations.posts.settings": "PostsSettings",
    "operations.posts.result": "PostsResult",
    "domain.targets": "Target",
    "montecarlo.hits": "monte_carlo",
    "montecarlo.settings": "MonteCarloSettings",
    "logs.auditing": "Audit audit",
    "app.scripting": "backtest build_problem calibrate calibrated_problem",
    "output.findings": "Findings",
    "output.settings": "OutputSettings",
    "output.results": "write_results",
    "output.webmap.interactive": "to_map",
    "app.running": "run_study",
    "app.what_if.what_if": "WhatIf",
    "network.network": "Network",
    "network.snapping": "Snapped",
    "places.places": "Demand Sites",
    "travel.times": "TravelTimes",
    "simulation.result": "SimulationResult",
    "operations.fleet.result": "FleetResult",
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
