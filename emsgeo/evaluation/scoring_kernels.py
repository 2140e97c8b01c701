"""The search's two loops over all pairs. Both take every cell's sites, nearest first."""

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.compile_watch import njit


@njit(cache=True, nogil=True)
def list_choices(
    nearest: Ints,
    values: Floats,
    station_of_site: Ints,
    preference: Ints,
    chosen_values: Floats,
) -> None:
    """Fill in each cell's nearest stations, and copy the values of those pairs."""
    ranks = preference.shape[1]
    for cell in range(nearest.shape[0]):
        # The places are noted first, with no branch that the processor could guess wrong.
        found, place = 0, 0
        while found < ranks and place < nearest.shape[1]:
            preference[cell, found] = place
            found += station_of_site[nearest[cell, place]] >= 0
            place += 1
        for rank in range(found):
            place = preference[cell, rank]
            preference[cell, rank] = station_of_site[nearest[cell, place]]
            for kind in range(3):
                chosen_values[kind, cell, rank] = values[cell, place, kind]
        for unused in range(found, ranks):
            preference[cell, unused] = -1
            for kind in range(3):
                chosen_values[kind, cell, unused] = 0.0


@njit(cache=True, nogil=True)
def add_gains(
    nearest: Ints,
    chance: Floats,
    useful: Ints,
    station_of_site: Ints,
    dispatch: Floats,
    chosen_chance: Floats,
    weight: Floats,
    gains: Floats,
) -> None:
    """What a free vehicle at each site would gain, by taking the calls that now go further."""
    ranks = dispatch.shape[1]
    for cell in range(nearest.shape[0]):
        goes_further, on_time_further, rank = 1.0, 0.0, 0
        for later in range(ranks):
            on_time_further += dispatch[cell, later] * chosen_chance[cell, later]
        for place in range(useful[cell]):
            site = nearest[cell, place]
            if station_of_site[site] >= 0 and rank < ranks:
                goes_further -= dispatch[cell, rank]
                on_time_further -= dispatch[cell, rank] * chosen_chance[cell, rank]
                rank += 1
            gains[site] += weight[cell] * (goes_further * chance[cell, place] - on_time_further)
