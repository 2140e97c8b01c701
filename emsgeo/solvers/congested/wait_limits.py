"""The limits on waiting, as sets of the usage that one station may carry.

Every such set is closed downwards: giving up a stream never lengthens a wait. A *wall* is a linear
limit, `wall @ usage ≤ 1`, that cuts off no allowed usage.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.queueing import greatest_load

ROUNDING = 1 + 1e-10  # A wait that equals its limit on paper is within it.
_TANGENTS = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class WaitLimits:
    """Arrays are indexed by the number of servers, from 0."""

    max_wait: Floats  # per class
    safe_load: Floats  # any usage up to this load is allowed
    top_load: Floats  # none beyond this load is
    walls: Floats  # servers × walls × usage

    @property
    def most_servers(self) -> int:
        return len(self.walls) - 1

    def reach(self, wall: Floats) -> Floats:
        """The most that `wall @ usage` can be, for each number of servers."""
        return np.array([0.0, 1.0])


@dataclass(frozen=True, eq=False, kw_only=True)
class PooledLimits(WaitLimits):
    """One class that shares any number of servers.

    With load ρ and M = Σ rate × E[T²], Nozaki and Ross's limit is M ≤ g(ρ), and g is convex. So the
    allowed usage lies under the chord between two corners: those with the least and the greatest
    M / ρ of any arc.
    """

    corners: Floats  # servers × 2 × usage

    @classmethod
    def of_loads(cls, loads: Floats, ratio: float) -> Self:
        """A plain limit on the load, given for 0 servers, 1, and so on."""
        loads = loads * ROUNDING
        walls = np.zeros((len(loads), 1, 2))
        walls[1:, 0, 0] = 1 / loads[1:]
        corner = loads[:, None] * [1, ratio]
        corners = np.stack([corner, corner], axis=1)
        return cls(
            max_wait=np.ones(1), safe_load=loads, top_load=loads, walls=walls, corners=corners
        )

    @classmethod
    def of_mean_wait(cls, max_wait: float, most_servers: int, low: float, high: float) -> Self:
        """`low` and `high` are the least and the greatest E[T²] / E[T]."""
        servers = np.arange(most_servers + 1)
        if high <= low * (1 + 1e-12):
            return cls.of_loads(_boundary(max_wait, servers, np.array([high]))[:, 0, 0], high)
        # Corners too close together would give a chord made of rounding errors.
        corners = _boundary(max_wait * ROUNDING, servers, np.array([low * 0.9999, high * 1.0001]))
        walls = np.zeros((len(servers), 1, 2))
        walls[1:, 0] = np.linalg.solve(corners[1:], np.ones(2))
        return cls(
            max_wait=np.array([max_wait * ROUNDING]),
            safe_load=corners[:, 1, 0].copy(),
            top_load=corners[:, 0, 0].copy(),
            walls=walls,
            corners=corners,
        )

    def reach(self, wall: Floats) -> Floats:
        return np.maximum((self.corners @ wall).max(axis=1), 0.0)

    def chords_through(self, usage: Floats, servers: int) -> Floats:
        """Two chords that meet in the direction of `usage`. What is allowed is under either one."""
        ratio = np.array([usage[1] / usage[0]])
        middle = _boundary(self.max_wait[0], np.array([servers]), ratio)[0, 0]
        return np.array([np.linalg.solve([end, middle], [1, 1]) for end in self.corners[servers]])


def _boundary(max_wait: float, servers: np.ndarray, ratios: Floats) -> Floats:
    """The usage that uses up the limit, for each number of servers and each M / ρ."""
    # A constant busy time has E[T²] / E[T] equal to itself.
    load = greatest_load(
        servers=servers[:, None], max_wait_minutes=max_wait, busy_minutes=ratios, busy_cv=0
    )
    return np.stack([load, load * ratios], axis=-1)


@dataclass(frozen=True, eq=False, kw_only=True)
class PriorityLimits(WaitLimits):
    """Classes that share one server: W₀ ≤ τ (1 − s)(1 − s − r) for each.

    A class has the load r, and the more urgent ones have s between them.
    """

    least_residual: Floats  # per class: the least E[T²] / 2 E[T], so the least W₀ for a unit load

    @classmethod
    def of(cls, max_wait: Floats, least_residual: Floats, mix: Floats | None = None) -> Self:
        """`mix` is given when the usage of every arc is a multiple of it."""
        max_wait, classes = max_wait * ROUNDING, len(max_wait)
        if mix is None:
            safe, top = 0.0, 1.0
            first = np.zeros(classes + 1)
            first[0], first[-1] = 1, 1 / (2 * max_wait[0])
            shares = np.linspace(0, 1, _TANGENTS)
            later = [
                _wall(max_wait, least_residual, rank, share)
                for rank in range(1, classes)
                for share in shares
            ]
            walls = np.unique([first, *later], axis=0)
        else:
            before = np.append(0, mix[:-2])
            safe = top = mix[-2] * _scale(max_wait, before, mix[:-1], mix[-1] / 2).min()
            walls = np.eye(classes + 1)[[-2]] / top
        return cls(
            max_wait=max_wait,
            safe_load=np.array([0, safe]),
            top_load=np.array([0, top]),
            walls=np.array([0 * walls, walls]),
            least_residual=least_residual,
        )

    def broken_classes(self, usage: Floats) -> list[int]:
        before = np.append(0, usage[:-2])
        scale = _scale(self.max_wait, before, usage[:-1], usage[-1] / 2)
        return np.flatnonzero(scale < 1).tolist()

    def wall_facing(self, usage: Floats, rank: int) -> Floats:
        """The wall for a class after the first that is tightest in the direction of `usage`."""
        urgent_share = usage[rank - 1] / usage[rank] if usage[rank] else 0.0
        return _wall(self.max_wait, self.least_residual, rank, urgent_share)


def _scale(
    max_wait: np.ndarray, before: np.ndarray, through: np.ndarray, residual: float
) -> Floats:
    """The factor on a usage at which a class's wait just reaches its limit."""
    slope = before + through + residual / max_wait
    return 2 / (slope + np.sqrt(np.maximum(slope**2 - 4 * before * through, 0)))


def _wall(max_wait: Floats, least_residual: Floats, rank: int, urgent_share: float) -> Floats:
    limit, urgent, own = max_wait[rank], least_residual[:rank].min(), least_residual[rank]

    def boundary(share: float) -> tuple[float, float]:
        residual = urgent * share + own * (1 - share)
        load = float(_scale(limit, np.array(share), np.array(1.0), residual))
        return load * share, load * (1 - share)

    # With W₀ at its least, the allowed (s, r) lie on one side of a hyperbola.
    if limit * urgent + own * (urgent - own) >= 0:  # The convex side: take a tangent.
        s, r = boundary(urgent_share)
        normal = np.array([urgent + limit * (2 - 2 * s - r), own + limit * (1 - s)])
        per_s, per_r = normal / (normal @ (s, r))
    else:  # The other side: take the chord between the axes.
        per_s, per_r = 1 / boundary(1)[0], 1 / boundary(0)[1]
    # What W₀ has beyond its least counts at 1 / τ, as it does at a station with no other load.
    per_s, per_r = per_s - urgent / limit, per_r - own / limit
    wall = np.zeros(len(max_wait) + 1)
    wall[rank - 1], wall[rank], wall[-1] = per_s - per_r, per_r, 1 / (2 * limit)
    return wall
