"""Ranking the sites at which one more station would gain most."""

from collections.abc import Iterable

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.evaluation.mexclp import ExpectedCover
from emsgeo.models.bases.planner_rules import StationRules

_MOST_BUSY = 0.9
_SITES_AT_A_TIME = 64


def promising_sites(
    candidates: Problem,
    rules: Iterable[StationRules],
    others: Problem,
    layout: Layout,
    vehicles: int,
) -> Ints:
    """The `candidates` that may take a station of `vehicles` beside `layout`, the best first."""
    room = np.min([rule._open_room(candidates) for rule in rules], axis=0)
    allowed = np.flatnonzero(room >= vehicles)
    load = (candidates.calls_per_hour or 0) * candidates.call_share @ candidates.zone_busy_minutes
    busy = np.array([min(load / 60 / (layout.vehicles.sum() + vehicles), _MOST_BUSY)])
    standing = others.times.dense(others.probability, fill=0.0, sites=layout.stations)
    gains = []
    for sites in np.split(allowed, range(_SITES_AT_A_TIME, len(allowed), _SITES_AT_A_TIME)):
        chance = candidates.times.dense(candidates.probability, fill=0.0, sites=sites)
        cover = ExpectedCover.of_chances(np.vstack([standing, chance]), candidates.call_share)
        on_duty = np.append(layout.vehicles[layout.stations], 0 * sites)
        gains.append(cover.gains(on_duty[None, None], busy)[0, 0, len(standing) :])
    return allowed[np.argsort(-np.concatenate(gains), kind="stable")]
