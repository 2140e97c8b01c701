"""What is legal in a matrix, but more often a mistake."""

import numpy as np

from emsgeo.core.arrays import Bools
from emsgeo.core.errors import listed
from emsgeo.core.notices import warn
from emsgeo.places.matrix.ids import MatrixIds
from emsgeo.travel.times import TravelTimes

# The most minutes from a typical zone to its nearest site, with a unit that is stated or assumed.
_MOST_NEAREST = {True: 120, False: 30}
_MOST_TYPICAL_MINUTES = 240
_LEAST_LONGEST_MINUTES = 1.0
_NO_ROUTE_MINUTES = 2 * 24 * 60


def warn_of_doubts(
    label: str, times: TravelTimes, sites: MatrixIds, zones: MatrixIds, *, unit_stated: bool
) -> None:
    nearest, furthest = np.full(times.zone_count, np.inf), np.zeros(times.zone_count)
    np.minimum.at(nearest, times.zone, times.minutes)
    np.maximum.at(furthest, times.zone, times.minutes)
    counts = np.diff(times.start)
    at_zero = np.flatnonzero(times.minutes == 0)
    site_zeros = np.diff(np.searchsorted(at_zero, times.start))
    zone_zeros = np.bincount(times.zone[at_zero], minlength=times.zone_count)

    def named(ids: MatrixIds, chosen: Bools) -> str:
        return listed(ids.ids[place] for place in np.flatnonzero(chosen))

    for ids, absent, way in ((sites, counts == 0, "from"), (zones, np.isinf(nearest), "to")):
        if names := named(ids, absent):
            warn(
                "matrix_unreachable",
                f"{label} has no time {way} these {ids.noun}s, which are unreachable: {names}.",
            )
    cause = "Routers write 0 for a point outside their map; leave such cells empty."
    if names := named(sites, (site_zeros > 1) & (site_zeros == counts)):
        warn(
            "matrix_site_all_zero",
            f"{label} has 0 minutes from {names} to every zone, so no plan can do better. {cause}",
        )
    elif names := named(sites, (site_zeros > 3) & (site_zeros * 2 > counts)):
        warn(
            "matrix_site_mostly_zero", f"{label} has 0 minutes from {names} to most zones. {cause}"
        )
    if names := named(zones, (zone_zeros > 1) & (furthest == 0)):
        warn("matrix_zone_all_zero", f"{label} has 0 minutes from every site to {names}. {cause}")
    if sites.ids == zones.ids:
        lacking = np.array([j not in times.zone[times.row(j)] for j in range(times.site_count)])
        if names := named(zones, lacking):
            warn(
                "matrix_no_diagonal",
                f"{label} has no time from {names} to itself, so that counts as unreachable. "
                "Add these pairs, with 0 if need be.",
            )
    _warn_of_units(label, times, float(np.median(nearest[np.isfinite(nearest)])), unit_stated)


def _warn_of_units(label: str, times: TravelTimes, nearest: float, unit_stated: bool) -> None:
    typical = float(np.median(times.minutes[:: len(times.minutes) // 100_000 + 1]))
    longest = float(times.minutes.max())
    remedy = "Check that the values are not seconds or metres, and set time_unit under [travel]."
    if nearest > _MOST_NEAREST[unit_stated]:
        warn(
            "matrix_nearest_far",
            f"{label}: a typical zone is {nearest:,.0f} minutes from its nearest site. {remedy}",
        )
    elif typical > _MOST_TYPICAL_MINUTES and not unit_stated:
        warn(
            "matrix_typical_long",
            f"{label}: a typical journey takes {typical:,.0f} minutes. {remedy}",
        )
    elif longest > _NO_ROUTE_MINUTES:
        warn(
            "matrix_longest_odd",
            f"{label} has a time of {longest:,.0f} minutes. If it means no route, leave it empty.",
        )
    elif longest < _LEAST_LONGEST_MINUTES and not unit_stated:
        warn(
            "matrix_all_short",
            f'{label}: no journey takes a minute. For hours, set time_unit = "hours".',
        )
