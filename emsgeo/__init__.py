"""Where to put ambulance stations, and how many vehicles each needs.

The names here, `emsgeo.models` and `emsgeo.queueing` are the public interface. Each is imported
on first use, so that `import emsgeo` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from emsgeo import models as models
    from emsgeo import queueing as queueing
    from emsgeo.errors import EmsgeoError as EmsgeoError
    from emsgeo.errors import EmsgeoWarning as EmsgeoWarning
    from emsgeo.errors import InfeasibleError as InfeasibleError
    from emsgeo.errors import InputError as InputError
    from emsgeo.errors import SolverError as SolverError
    from emsgeo.evaluation.calibrate import calibrate as calibrate
    from emsgeo.evaluation.fleet import FleetSettings as FleetSettings
    from emsgeo.evaluation.fleet import search_fleet as search_fleet
    from emsgeo.evaluation.hypercube import estimate_layout as estimate_layout
    from emsgeo.evaluation.montecarlo import monte_carlo as monte_carlo
    from emsgeo.evaluation.montecarlo_settings import MonteCarloSettings as MonteCarloSettings
    from emsgeo.evaluation.simulation import Replay as Replay
    from emsgeo.evaluation.simulation import SimulationSettings as SimulationSettings
    from emsgeo.evaluation.simulation import simulate as simulate
    from emsgeo.inputs.call_log import read_call_log as read_call_log
    from emsgeo.inputs.call_settings import CalibrationSettings as CalibrationSettings
    from emsgeo.inputs.candidates import make_sites as make_sites
    from emsgeo.inputs.demand import read_demand as read_demand
    from emsgeo.inputs.grid import make_zones as make_zones
    from emsgeo.inputs.matrix import read_matrix as read_matrix
    from emsgeo.inputs.sites import read_sites as read_sites
    from emsgeo.inputs.spreading import spread_demand as spread_demand
    from emsgeo.layout import Layout as Layout
    from emsgeo.network import download_network as download_network
    from emsgeo.network import network_from_graph as network_from_graph
    from emsgeo.network import read_network as read_network
    from emsgeo.output.findings import Findings as Findings
    from emsgeo.output.results import write_results as write_results
    from emsgeo.output.settings import OutputSettings as OutputSettings
    from emsgeo.output.webmap import to_map as to_map
    from emsgeo.plan import Plan as Plan
    from emsgeo.problem import Problem as Problem
    from emsgeo.service import CallClass as CallClass
    from emsgeo.service import Service as Service
    from emsgeo.study.build import build_problem as build_problem
    from emsgeo.study.running import run_study as run_study
    from emsgeo.travel.calibration import Calibration as Calibration
    from emsgeo.travel.model import TravelModel as TravelModel

_HOMES = {
    "errors": "EmsgeoError EmsgeoWarning InfeasibleError InputError SolverError",
    "network": "download_network network_from_graph read_network",
    "inputs.demand": "read_demand",
    "inputs.sites": "read_sites",
    "inputs.matrix": "read_matrix",
    "inputs.grid": "make_zones",
    "inputs.candidates": "make_sites",
    "inputs.spreading": "spread_demand",
    "inputs.call_log": "read_call_log",
    "inputs.call_settings": "CalibrationSettings",
    "travel.model": "TravelModel",
    "travel.calibration": "Calibration",
    "service": "CallClass Service",
    "layout": "Layout",
    "problem": "Problem",
    "plan": "Plan",
    "evaluation.simulation": "Replay SimulationSettings simulate",
    "evaluation.hypercube": "estimate_layout",
    "evaluation.fleet": "FleetSettings search_fleet",
    "evaluation.montecarlo": "monte_carlo",
    "evaluation.montecarlo_settings": "MonteCarloSettings",
    "evaluation.calibrate": "calibrate",
    "output.findings": "Findings",
    "output.settings": "OutputSettings",
    "output.results": "write_results",
    "output.webmap": "to_map",
    "study.build": "build_problem",
    "study.running": "run_study",
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = [*_MODULE_OF, "models", "queueing"]


def __getattr__(name: str) -> Any:
    if name in _MODULE_OF:
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
