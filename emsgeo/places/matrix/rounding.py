"""Matrices in whole minutes, in which a cell that reads 8 may be late for a standard of 8."""

import re

import numpy as np

from emsgeo.core.notices import warn
from emsgeo.readers.table import folded
from emsgeo.travel.times import TravelTimes

# A smaller table of whole minutes was more likely typed than rounded.
_FEWEST_PAIRS = 16
_STEP = 2**16


def is_from_r5(site: str, zone: str, time: str) -> bool:
    """By the columns that r5r and r5py write."""
    ends = {folded(site), folded(zone)} == {"fromid", "toid"}
    return ends and bool(re.fullmatch(r"traveltime(p\d+)?", folded(time)))


def allow_for_rounding(label: str, times: TravelTimes, *, from_r5: bool, square: bool) -> None:
    """Move R5's times to the middle of their minute, in place, and warn of other whole minutes."""
    minutes = times.minutes
    parts = (minutes[start : start + _STEP] for start in range(0, len(minutes), _STEP))
    if any(np.abs(part - part.round()).max() > 1e-9 for part in parts):
        return
    if from_r5:
        minutes += 0.5
        for site in range(times.site_count if square else 0):  # A zone is no way from itself.
            row = minutes[times.row(site)]
            row[(times.zone[times.row(site)] == site) & (row == 0.5)] = 0
        warn(
            "matrix_rounded_down",
            f"{label} has the columns of R5, which rounds down to whole minutes, so half a minute "
            'is added to each time. To take them as they stand, rename their column "minutes".',
        )
    elif len(minutes) >= _FEWEST_PAIRS:
        warn(
            "matrix_whole_minutes",
            f"{label} has only whole minutes, which are taken as exact. If they were rounded, too "
            "many journeys may count as on time. Export seconds or decimals; if they were rounded "
            "down, add 0.5 to each.",
        )
