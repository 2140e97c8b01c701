"""Discrete-event simulation of a plan."""

from emsgeo.evaluation.simulation.result import Breakdown, Difference, SimulationResult
from emsgeo.evaluation.simulation.settings import SimulationSettings

__all__ = ["Breakdown", "Difference", "SimulationResult", "SimulationSettings"]
