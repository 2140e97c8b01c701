"""The exact program. It starts from the walls, and is tightened wherever a solution breaks a limit.

Where the walls are the limits themselves, one solve is enough.
"""

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.solvers.congested.assigners import overloaded_stations
from emsgeo.solvers.congested.instance import Instance, round_down
from emsgeo.solvers.congested.queues import FREE, State
from emsgeo.solvers.congested.wait_limits import PooledLimits, PriorityLimits
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.found import Found
from emsgeo.solvers.mip.program import Program, Setting

_SCALE = 16  # Keeps the solver's absolute tolerance well inside a wall.
_CLEARLY_OVER = 1 + 1e-7


class QueueProgram:
    """More constraints may be put on `program` and `serves`, the arcs' variables."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        queues, rules = instance.queues, instance.rules
        arcs, sites = np.arange(len(queues.site)), np.arange(rules.site_count)
        self.program = program = Program(maximise=True)
        worth = queues.value[queues.stream]
        self.serves = serves = program.add_variables(len(arcs), integer=True, objective=worth)
        self._is_open = is_open = rules.add_to(program)
        if instance.limits.most_servers > 1:
            self._chosen = program.add_variables(len(instance.choice_site), integer=True)
            choices = (instance.choice_site, self._chosen, 1)
            program.add_constraints(len(sites), (sites, is_open, -1), choices, lower=0, upper=0)
        else:
            self._chosen = is_open[instance.choice_site]
        program.add_constraint(self._chosen, instance.choice_servers, upper=instance.fleet)
        program.add_constraints(len(queues.value), (queues.stream, serves, 1), upper=1)
        program.add_constraints(
            len(arcs), (arcs, serves, 1), (arcs, is_open[queues.site], -1), upper=0
        )

        unit = worth.max(initial=0.0) or 1.0
        ceilings = (instance.choice_site, self._chosen, -instance.choice_ceiling / unit)
        program.add_constraints(len(sites), (queues.site, serves, worth / unit), ceilings, upper=0)
        for walls in np.unique(instance.limits.walls[1:], axis=0)[: self._levels_with_own_walls()]:
            for wall in walls:
                self._add_wall(wall)
        if instance.closest:
            self._add_closest_rule()
        self._exact_classes: set[int] = set()

    def solve(
        self, start: State | None, effort: Effort, *, node_limit: int | None, rounds: int | None
    ) -> Found[State]:
        """Solve and tighten, until a solution keeps every limit or nothing can beat `start`."""
        instance, bound, done = self.instance, np.inf, 0
        known = instance.value(start) if start else -np.inf
        hint = self._settings(start) if start else None
        while done != rounds and not effort.deadline.passed:
            done += 1
            outcome = effort.solve(self.program, start=hint, node_limit=node_limit)
            if outcome.best is None:
                return Found(start, bound, infeasible=outcome.infeasible and start is None)
            bound = min(bound, float(round_down(np.array(outcome.bound), instance.queues.value)))
            state = self._state(outcome.best)
            if instance.value(state) <= known * (1 + 1e-9):
                break
            overloaded = overloaded_stations(instance, state)
            if not len(overloaded):
                return Found(state, bound)
            if not outcome.settled:  # It stopped on a limit, and would again.
                break
            for site in overloaded:
                self._cut_off(state, site)
        return Found(start, bound)

    def _levels_with_own_walls(self) -> int | None:
        # Limits on the load alone are all multiples of one another.
        limits = self.instance.limits
        return 1 if np.array_equal(limits.safe_load, limits.top_load) else None

    def _add_wall(self, wall: Floats) -> None:
        instance, queues = self.instance, self.instance.queues
        size = queues.usage[:-1] @ wall
        reach = instance.limits.reach(wall)[instance.choice_servers]
        self.program.add_constraints(
            instance.rules.site_count,
            (queues.site, self.serves, _SCALE * size),
            (instance.choice_site, self._chosen, -_SCALE * reach),
            upper=0,
        )

    def _add_closest_rule(self) -> None:
        """A stream with a station in reach goes to that station or to a closer one."""
        queues, program = self.instance.queues, self.program
        order = np.lexsort((queues.site, queues.minutes, queues.stream))
        rows = np.arange(len(order))
        later = rows[1:][np.diff(queues.stream[order]) == 0]
        so_far = program.add_variables(len(order))
        steps = (rows, so_far, 1), (rows, self.serves[order], -1), (later, so_far[later - 1], -1)
        program.add_constraints(len(rows), *steps, lower=0, upper=0)
        station = (rows, self._is_open[queues.site[order]], -1)
        program.add_constraints(len(rows), (rows, so_far, 1), station, lower=0)

    def _cut_off(self, state: State, site: int) -> None:
        instance, limits, usage = self.instance, self.instance.limits, state.used[site]
        servers = int(state.servers[site])
        arcs = np.arange(instance.queues.start[site], instance.queues.start[site + 1])
        choices = np.flatnonzero(instance.choice_site == site)
        # These very streams need more servers. This alone makes the rounds end.
        held = arcs[state.arc[instance.queues.stream[arcs]] == arcs]
        larger = self._chosen[choices[instance.choice_servers[choices] > servers]]
        self.program.add_constraints(
            1, (0, self.serves[held], 1), (0, larger, -1), upper=len(held) - 1
        )
        if isinstance(limits, PooledLimits) and servers > 1:
            if limits.safe_load[servers] < limits.top_load[servers]:
                self._add_either_chord(limits.chords_through(usage, servers), servers)
        elif isinstance(limits, PriorityLimits):
            for rank in filter(None, limits.broken_classes(usage)):
                wall = limits.wall_facing(usage, rank)
                if wall @ usage > _CLEARLY_OVER:
                    self._add_wall(wall)
                elif rank not in self._exact_classes:
                    self._add_exact_class(rank)

    def _add_either_chord(self, chords: Floats, servers: int) -> None:
        """At every site with this many servers, a new binary picks the chord that must hold."""
        instance, queues = self.instance, self.instance.queues
        sites, own = np.arange(instance.rules.site_count), instance.choice_servers == servers
        lifted = self.program.add_variables((2, len(sites)), integer=True)
        here = (instance.choice_site[own], self._chosen[own], -1)
        self.program.add_constraints(len(sites), (sites, lifted, 1), here, upper=0)
        for chord, lift in zip(chords, lifted, strict=True):
            reach = instance.limits.reach(chord)
            allowed = np.where(own, 1, reach[instance.choice_servers])
            self.program.add_constraints(
                len(sites),
                (queues.site, self.serves, _SCALE * (queues.usage[:-1] @ chord)),
                (instance.choice_site, self._chosen, -_SCALE * allowed),
                (sites, lift, -_SCALE * (reach[servers] - 1)),
                upper=0,
            )

    def _add_exact_class(self, rank: int) -> None:
        """W₀ / τ ≤ idle × (1 − s), with a variable for the product of `idle` and each arc of s."""
        self._exact_classes.add(rank)
        queues, program = self.instance.queues, self.program
        usage, sites = queues.usage[:-1], np.arange(self.instance.rules.site_count)
        idle = program.add_variables(len(sites))
        load = (queues.site, self.serves, _SCALE * usage[:, rank])
        program.add_constraints(len(sites), (sites, idle, _SCALE), load, lower=_SCALE, upper=_SCALE)
        urgent = np.flatnonzero(usage[:, rank - 1])
        rows, site = np.arange(len(urgent)), queues.site[urgent]
        product = program.add_variables(len(urgent))
        factors = (rows, idle[site], -1), (rows, self.serves[urgent], -1)
        program.add_constraints(len(rows), (rows, product, 1), *factors, lower=-1)
        program.add_constraints(
            len(sites),
            (queues.site, self.serves, _SCALE * usage[:, -1] / (2 * queues.max_wait[rank])),
            (site, product, _SCALE * usage[urgent, rank - 1]),
            (sites, idle, -_SCALE),
            upper=0,
        )

    def _settings(self, state: State) -> list[Setting]:
        instance = self.instance
        useful = np.bincount(instance.choice_site, minlength=len(state.servers))
        servers = np.minimum(state.servers, useful)
        return [
            (self.serves, 0),
            (self.serves[state.arc[state.arc != FREE]], 1),
            (self._is_open, servers > 0),
            (self._chosen, servers[instance.choice_site] == instance.choice_servers),
        ]

    def _state(self, values: Floats) -> State:
        instance, chosen = self.instance, values[self._chosen] > 0.5
        servers: Ints = np.zeros(instance.rules.site_count, np.int64)
        servers[instance.choice_site[chosen]] = instance.choice_servers[chosen]
        return instance.state_of(servers, np.flatnonzero(values[self.serves] > 0.5))
