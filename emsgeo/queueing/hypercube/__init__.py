"""Larson's hypercube model: stations that back each other up, in each zone's order of choice."""

from emsgeo.queueing.hypercube.approximate import approximate_hypercube
from emsgeo.queueing.hypercube.exact import exact_hypercube
from emsgeo.queueing.hypercube.system import HypercubeSolution

__all__ = ["HypercubeSolution", "approximate_hypercube", "exact_hypercube"]
