"""A quick ranking of the sites at which one more station would gain most."""

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem

_RANKS = 4
_MOST_BUSY = 0.9


def promising_sites(candidates: Problem, others: Problem, layout: Layout, vehicles: int) -> Ints:
    """The sites of `candidates`, the best first, for a station of `vehicles` beside `layout`.

    As in Daskin's expected covering, every vehicle is busy as often, and apart from the others.
    """
    stations = layout.stations
    load = 0.0
    if candidates.calls_per_hour is not None:
        load = float(candidates.zone_calls_per_hour @ candidates.zone_busy_minutes) / 60
    busy = min(load / (layout.vehicles.sum() + vehicles), _MOST_BUSY)
    chance = others.times.dense(others.probability, fill=0.0, sites=stations)
    order = np.argsort(-chance, axis=0)[:_RANKS]
    zone, own = candidates.times.zone, candidates.probability
    gain, all_busy = np.zeros(len(zone)), np.ones(candidates.zone_count)
    for ranked, station in zip(np.take_along_axis(chance, order, 0), stations[order], strict=True):
        taken = busy ** layout.vehicles[station]
        gain += (all_busy * (1 - taken))[zone] * np.maximum(own - ranked[zone], 0)
        all_busy *= taken
    gain = (gain + all_busy[zone] * own) * candidates.call_share[zone]
    by_site = np.bincount(candidates.times.pair_sites(), gain, candidates.site_count)
    return np.argsort(-by_site, kind="stable")
