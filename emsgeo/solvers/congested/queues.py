"""The arrays that the search works on.

A *stream* is the calls of one zone that must go to the same station. An *arc* joins a stream to a
site that has it in reach. What an arc brings to its site is its *usage*: the load of the classes
up to each class in turn, and last the sum of call rate × mean square busy time.
"""

from typing import NamedTuple

import numpy as np

from emsgeo.core.arrays import Floats, Ints

FREE = -1  # In place of an arc. As an index it finds the row of zeros that ends `usage`.


class Queues(NamedTuple):
    """Site `j` has the arcs `start[j]:start[j + 1]`, by falling value for their size."""

    start: Ints
    site: Ints  # per arc
    stream: Ints  # per arc
    minutes: Floats  # per arc
    usage: Floats  # (arcs + 1) × (classes + 1)
    # A linear stand-in for the wait limits: the sizes that fit never add up to more than the room.
    size: Floats  # per arc
    room: Floats  # sites × number of servers
    value: Floats  # per stream
    max_wait: Floats  # per class
    # By number of servers. Only between the two must the wait be worked out.
    safe_load: Floats
    top_load: Floats


class State(NamedTuple):
    """Servers at sites, and streams at stations."""

    servers: Ints  # per site
    arc: Ints  # per stream; FREE if it is not served
    used: Floats  # sites × usage
    packed: Floats  # sites × 2: the value held and the value free in reach, when last packed

    @classmethod
    def empty(cls, queues: Queues) -> "State":
        sites = len(queues.room)
        return cls(
            servers=np.zeros(sites, np.int64),
            arc=np.full(len(queues.value), FREE, np.int64),
            used=np.zeros((sites, queues.usage.shape[1])),
            packed=np.zeros((sites, 2)),
        )

    def copy(self) -> "State":
        return State(self.servers.copy(), self.arc.copy(), self.used.copy(), self.packed.copy())


class Scratch(NamedTuple):
    """Memory for the kernels, which allocate none."""

    stations: Ints
    depth: Ints  # per site
    options: Ints
    value_after: Floats
    taken: Ints
    best_taken: Ints
    used: Floats
    steps: Ints  # one counter: the work done, which stands in for the clock

    @classmethod
    def of(cls, queues: Queues) -> "Scratch":
        sites, most = len(queues.room), int(np.diff(queues.start).max()) + 1
        return cls(
            stations=np.zeros(sites, np.int64),
            depth=np.zeros(sites, np.int64),
            options=np.zeros(most, np.int64),
            value_after=np.zeros(most),
            taken=np.zeros(most, np.int64),
            best_taken=np.zeros(most, np.int64),
            used=np.zeros((sites, queues.usage.shape[1])),
            steps=np.zeros(1, np.int64),
        )
