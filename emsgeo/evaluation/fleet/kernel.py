"""The search's two loops over all pairs. Both take every zone's sites, nearest first."""

import numba

from emsgeo.arrays import Floats, Ints


@numba.njit(cache=True, nogil=True)
def list_choices(
    nearest: Ints,
    values: Floats,
    station_of_site: Ints,
    preference: Ints,
    chosen_values: Floats,
) -> None:
    """Fill in each zone's nearest stations, and copy the values of those pairs."""
    ranks = preference.shape[1]
    for zone in range(nearest.shape[0]):
        rank = 0
        for place in range(nearest.shape[1]):
            station = station_of_site[nearest[zone, place]]
            if station >= 0:
                preference[zone, rank] = station
                for kind in range(values.shape[2]):
                    chosen_values[kind, zone, rank] = values[zone, place, kind]
                rank += 1
                if rank == ranks:
                    break
        for unused in range(rank, ranks):
            preference[zone, unused] = -1
            for kind in range(values.shape[2]):
                chosen_values[kind, zone, unused] = 0.0


@numba.njit(cache=True, nogil=True)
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
    for zone in range(nearest.shape[0]):
        goes_further, on_time_further, rank = 1.0, 0.0, 0
        for later in range(ranks):
            on_time_further += dispatch[zone, later] * chosen_chance[zone, later]
        for place in range(useful[zone]):
            site = nearest[zone, place]
            if station_of_site[site] >= 0 and rank < ranks:
                goes_further -= dispatch[zone, rank]
                on_time_further -= dispatch[zone, rank] * chosen_chance[zone, rank]
                rank += 1
            gains[site] += weight[zone] * (goes_further * chance[zone, place] - on_time_further)
