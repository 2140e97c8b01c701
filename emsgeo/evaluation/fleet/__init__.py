"""The search for the smallest fleet, or for the best layout of a given one."""

from emsgeo.evaluation.fleet.result import FleetResult, FleetStep
from emsgeo.evaluation.fleet.run import search_fleet
from emsgeo.evaluation.fleet.settings import FleetSettings

__all__ = ["FleetResult", "FleetSettings", "FleetStep", "search_fleet"]
