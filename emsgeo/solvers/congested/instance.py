"""One covering problem with queues, ready for the search, the bound and the exact program."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.solvers.congested.queues import FREE, Queues, Scratch, State
from emsgeo.solvers.congested.wait_limits import WaitLimits
from emsgeo.solvers.rules import SiteRules

_TURNS = 24
_FEW_ARCS = 40
_BACKTRACKS = 20_000


@dataclass(frozen=True, eq=False, kw_only=True)
class ReachPairs:
    """The pairs of a site and a stream in its reach, in any order."""

    site: Ints
    stream: Ints
    minutes: Floats
    usage: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance:
    queues: Queues
    limits: WaitLimits
    rules: SiteRules
    fleet: int
    room: Ints  # per site: the most servers
    closest: bool  # whether every stream in reach must go to its closest station
    # A choice is a site with a number of servers. More than a site can use are not offered.
    choice_site: Ints
    choice_servers: Ints
    choice_wall: Floats  # the blend of walls that binds it most
    choice_ceiling: Floats  # it never serves more value than this

    @classmethod
    def of(
        cls,
        arcs: ReachPairs,
        value: Floats,
        limits: WaitLimits,
        rules: SiteRules,
        *,
        fleet: int,
        room: Ints | None = None,
        closest: bool = False,
    ) -> Self:
        sites, most = rules.site_count, limits.most_servers
        site_room = np.full(sites, most) if room is None else np.minimum(room, most)
        load_in_reach = np.bincount(arcs.site, arcs.usage[:, -2], minlength=sites)
        useful = np.clip(np.searchsorted(limits.safe_load, load_in_reach), 1, site_room)
        site, servers = np.nonzero(np.arange(most) < (useful * rules.may_open)[:, None])
        site, servers = np.ascontiguousarray(site), servers + 1

        typical = int(np.clip(fleet // rules.most, 1, most))
        site_wall = np.tile(limits.walls[typical, 0], (sites, 1))
        reach = np.tile(limits.reach(site_wall[0]), (sites, 1))
        queues = _queues(arcs, value, limits, site_wall, reach)
        wall, ceiling = _tightest_walls(queues, limits, site, servers)
        if limits.walls.shape[1] > 1:
            site_wall[site] = wall
            queues = _queues(arcs, value, limits, site_wall, reach)
        _lower_ceilings(queues, site, servers, ceiling)
        return cls(
            queues=queues,
            limits=limits,
            rules=rules,
            fleet=fleet,
            room=site_room,
            closest=closest,
            choice_site=site,
            choice_servers=servers,
            choice_wall=wall,
            choice_ceiling=round_down(ceiling, value),
        )

    def value(self, state: State) -> float:
        return float(self.queues.value[state.arc != FREE].sum())

    def state_of(self, servers: Ints, arcs: Ints) -> State:
        """The state with these servers at each site and these arcs in use."""
        state = State.empty(self.queues)
        state.servers[:] = servers
        state.arc[self.queues.stream[arcs]] = arcs
        np.add.at(state.used, self.queues.site[arcs], self.queues.usage[arcs])
        return state


def round_down(bound: np.ndarray, value: Floats) -> np.ndarray:
    """Sums of whole numbers are whole."""
    return np.floor(bound * (1 + 1e-9)) if (value == np.round(value)).all() else bound


def fill_fractionally(
    queues: Queues, scratch: Scratch, sites: Ints, walls: Floats, profit: Floats
) -> tuple[Floats, Floats, Floats]:
    """The profit and the usage of each site filled on its own, and each stream's total share."""
    from emsgeo.solvers.congested import knapsack_kernels as bound_kernels

    earned, used, served = np.zeros(len(sites)), np.zeros(walls.shape), np.zeros(len(profit))
    work = np.zeros((2, len(scratch.options)))
    bound_kernels.fill_fractionally(
        queues, scratch, sites, walls, profit, work, earned, used, served
    )
    return earned, used, served


def turned(blends: Floats, walls: Floats, used: Floats, step: float) -> Floats:
    """Turn each blend of `walls` towards the wall that its usage breaks most."""
    heights = used @ walls.T
    turn = step * np.clip(8 * (heights.max(axis=1) - 1), 0, 1)
    return blends + turn[:, None] * (walls[heights.argmax(axis=1)] - blends)


def _queues(
    arcs: ReachPairs, value: Floats, limits: WaitLimits, walls: Floats, room: Floats
) -> Queues:
    size = np.maximum(np.einsum("ij,ij->i", arcs.usage, walls[arcs.site]), 0)
    worth = value[arcs.stream]
    with np.errstate(divide="ignore", invalid="ignore"):
        # Rounded, so that yields which are equal on paper leave the order to the value.
        yields = np.where(size > 0, np.log(worth / size), np.inf).round(10)
    order = np.lexsort((arcs.minutes, -worth, -yields, arcs.site))
    return Queues(
        start=np.append(0, np.cumsum(np.bincount(arcs.site, minlength=len(room)))).astype(np.int64),
        site=arcs.site[order].astype(np.int64),
        stream=arcs.stream[order].astype(np.int64),
        minutes=arcs.minutes[order].astype(float),
        usage=np.vstack([arcs.usage[order], np.zeros(arcs.usage.shape[1])]),
        size=size[order],
        room=room * (1 + 1e-9),
        value=value.astype(float),
        max_wait=limits.max_wait,
        safe_load=limits.safe_load,
        top_load=limits.top_load,
    )


def _tightest_walls(
    queues: Queues, limits: WaitLimits, sites: Ints, servers: Ints
) -> tuple[Floats, Floats]:
    """For each choice, the blend of walls that lets in the least value, and that value."""
    scratch, count = Scratch.of(queues), limits.walls.shape[1]
    best, least = limits.walls[servers, 0], np.full(len(sites), np.inf)

    def try_out(blends: Floats) -> Floats:
        earned, used, _ = fill_fractionally(queues, scratch, sites, blends, queues.value)
        tighter = earned < least
        best[tighter], least[tighter] = blends[tighter], earned[tighter]
        return used

    for wall in range(count):
        try_out(limits.walls[servers, wall])
    blends = best.copy()
    for turn in range(_TURNS if count > 1 else 0):
        blends = turned(blends, limits.walls[1], try_out(blends), 0.5 * 0.8**turn)
    return best, least


def _lower_ceilings(queues: Queues, sites: Ints, servers: Ints, ceiling: Floats) -> None:
    """Where a site has few streams in reach, find the most that it can serve with them whole."""
    from emsgeo.solvers.congested.directed_kernels import pack

    state, scratch = State.empty(queues), Scratch.of(queues)
    for choice in np.flatnonzero(np.diff(queues.start)[sites] <= _FEW_ARCS):
        site = sites[choice]
        state.servers[site] = servers[choice]
        if pack(queues, state, scratch, site, _BACKTRACKS):
            ceiling[choice] = min(ceiling[choice], state.packed[site, 0] * (1 + 1e-9))
        state.arc[:] = FREE
