"""The compiled step of the bound: a fractional knapsack for each site and number of servers."""

from emsgeo.core.arrays import Floats, Ints
from emsgeo.solvers.congested.queues import Queues, Scratch
from emsgeo.solvers.congested.shared_kernels import add_usage, kernel


@kernel
def fill_fractionally(
    queues: Queues,
    scratch: Scratch,
    sites: Ints,
    walls: Floats,
    profit: Floats,
    work: Floats,
    earned: Floats,
    used: Floats,
    served: Floats,
) -> None:
    """Fill each of `sites` with the most profit that fits under its wall, splitting one stream.

    `walls`, `earned` and `used` have a row for each of `sites`. The streams' shares are added to
    `served`. `work` has two rows as long as `scratch.options`.
    """
    options, size, yields = scratch.options, work[0], work[1]
    for row in range(len(sites)):
        first, count = queues.start[sites[row]], 0
        for arc in range(first, queues.start[sites[row] + 1]):
            if profit[queues.stream[arc]] > 0:
                own = 1e-300
                for column in range(walls.shape[1]):
                    own += walls[row, column] * queues.usage[arc, column]
                if own <= 1 + 1e-9:
                    options[count], size[count] = arc, own
                    yields[count] = profit[queues.stream[arc]] / own
                    count += 1
        scratch.steps[0] += queues.start[sites[row] + 1] - first + 12 * count

        # Quickselect: those before `low` are taken whole, and those from `high` are left out.
        low, high, room, part = 0, count, 1.0, 0.0
        while low < high and not part:
            pivot = yields[(low + high) // 2]
            above, position, below = low, low, high
            size_above = size_level = 0.0
            while position < below:
                other = position
                if yields[position] > pivot * (1 + 1e-12):
                    other, above = above, above + 1
                    size_above += size[position]
                elif yields[position] < pivot * (1 - 1e-12):
                    other = below = below - 1
                else:
                    size_level += size[position]
                options[other], options[position] = options[position], options[other]
                size[other], size[position] = size[position], size[other]
                yields[other], yields[position] = yields[position], yields[other]
                position += other < below
            if size_above >= room:
                high = above
            elif size_above + size_level <= room:
                low, room = below, room - size_above - size_level
            else:
                low, high, part = above, below, (room - size_above) / size_level
        for position in range(high):
            share, arc = 1.0 if position < low else part, options[position]
            earned[row] += share * profit[queues.stream[arc]]
            served[queues.stream[arc]] += share
            add_usage(used, row, queues.usage, arc, share)
