"""Which servers can reach which calls, and whether they can keep up with them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from emsgeo.core.arrays import Bools, Floats, Ints


def distinct_rows(reach: Bools) -> tuple[Bools, Ints]:
    """The different rows of a table, and which of them each row is."""
    if reach.all():
        return reach[:1], np.zeros(len(reach), dtype=np.int64)
    packed = np.ascontiguousarray(np.packbits(reach, axis=1))
    whole_rows = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, inverse = np.unique(whole_rows, return_index=True, return_inverse=True)
    return reach[first], inverse


def separate_parts(reach: Bools) -> tuple[Ints, Ints]:
    """Label the rows and the columns; a row shares its label with every column it reaches."""
    links = sparse.csr_array(reach)
    graph = sparse.block_array([[None, links], [links.T, None]])
    _, part = csgraph.connected_components(graph, directed=False)
    return part[: len(reach)], part[len(reach) :]


def beyond_capacity(load: Floats, servers: Ints, reach: Bools) -> Bools:
    """The streams of calls whose servers cannot keep up, however the work is shared out.

    `reach` is streams × pools of servers. Streams that nobody reaches are left aside.
    """
    live = np.flatnonzero((load > 0) & reach.any(axis=1))
    over = np.zeros(len(load), dtype=bool)
    if load[live].sum() * (1 + 1e-6) < (reach[live] @ servers).min(initial=2**62):
        return over
    # The greatest flow from streams to servers needs whole numbers. Rounding the loads up makes
    # a load equal to the capacity count as too much, which it is.
    offered = np.minimum(load[live], servers.sum() + 1)
    unit = 2**30 // int(offered.sum() + servers.sum() + 1)
    stream, pool = np.nonzero(reach[live])
    streams, pools = np.arange(len(live)), len(live) + np.arange(len(servers))
    source, sink = pools[-1] + 1, pools[-1] + 2
    tails = np.concatenate([np.full(len(live), source), stream, pools])
    heads = np.concatenate([streams, pools[pool], np.full(len(pools), sink)])
    sizes = np.concatenate([offered * unit + 1.5, np.full(len(pool), 2**30), servers * unit])
    graph = sparse.csr_array(
        (sizes.astype(np.int32), (tails.astype(np.int32), heads.astype(np.int32))),
        shape=(sink + 1, sink + 1),
    )
    room = graph - csgraph.maximum_flow(graph, source, sink).flow
    stuck = csgraph.breadth_first_order(room > 0, source, return_predecessors=False)
    over[live[stuck[stuck < len(live)]]] = True
    return over
