"""Discrete-event simulation of a plan."""

from emsgeo.simulation.replay import Replay
from emsgeo.simulation.result import Breakdown, Difference, SimulationResult
from emsgeo.simulation.settings import SimulationSettings

__all__ = [
    "Breakdown",
    "Difference",
    "Replay",
    "SimulationResult",
    "SimulationSettings",
]
