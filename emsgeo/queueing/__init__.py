"""Queueing formulas. Each takes numbers or arrays, and is stable for thousands of servers.

A `load` is in erlangs: calls per unit of time multiplied by the mean busy time in that unit.
"""

from emsgeo.queueing.erlang import (
    boundary_calls_per_hour,
    boundary_load,
    erlang_delay,
    erlang_loss,
    fewest_servers,
)
from emsgeo.queueing.waits import (
    busy_moments,
    greatest_load,
    mgk_wait_minutes,
    mmk_wait_minutes,
    priority_wait_minutes,
    wait_within_probability,
)

__all__ = [
    "boundary_calls_per_hour",
    "boundary_load",
    "busy_moments",
    "erlang_delay",
    "erlang_loss",
    "fewest_servers",
    "greatest_load",
    "mgk_wait_minutes",
    "mmk_wait_minutes",
    "priority_wait_minutes",
    "wait_within_probability",
]
