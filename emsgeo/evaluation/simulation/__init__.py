"""Discrete-event simulation of a plan."""

from emsgeo.evaluation.simulation.result import Breakdown, Difference, SimulationResult
from emsgeo.evaluation.simulation.run import simulate
from emsgeo.evaluation.simulation.settings import SimulationSettings
from emsgeo.evaluation.simulation.workload import Replay

__all__ = [
    "Breakdown",
    "Difference",
    "Replay",
    "SimulationResult",
    "SimulationSettings",
    "simulate",
]
