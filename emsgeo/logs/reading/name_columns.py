"""Which columns of a log name the vehicle, its station, and the call's class and place."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Ints
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.readers.calls.names import PLAIN, STANDARD, WEAK, named_for, scene_rank
from emsgeo.readers.calls.samples import column_fault
from emsgeo.readers.numbers import MISSING
from emsgeo.readers.position_columns import find_position_columns
from emsgeo.readers.table import Table
from emsgeo.readers.times.stamps import NOT_RECORDED
from emsgeo.readers.times.time_columns import TimeColumn

ROLES = ("unit", "priority", "zone", "origin", "station", "first_due", "district")

_NO_NAME = (*(word for word in MISSING if word not in ("na", "none")), *NOT_RECORDED)
_ROWS_TO_COMPARE, _SHUFFLES = 30, 8
# eDispatch.05 of NEMSIS 3.
NEMSIS_PRIORITIES = {
    "2305001": "critical",
    "2305003": "emergent",
    "2305005": "lower acuity",
    "2305007": "non-acute",
}


def names_in(table: Table, column: str) -> pd.Series:
    """The column as text, with "" for NULL, "Not Recorded" and their like."""
    text = table.text(column)
    blanks = [value for value in text.unique() if value and value.lower() in _NO_NAME]
    return text.mask(text.isin(blanks), "") if blanks else text


def find_name_columns(
    table: Table,
    times: dict[str, TimeColumn],
    taken: Collection[str],
    settings: CalibrationSettings,
) -> dict[str, str]:
    """By role: the column that the user named, else the one with the plainest name."""
    found = {role: table.column(name) for role in ROLES if (name := getattr(settings, role))}
    sample = table.sample()
    for role in (role for role in ROLES if getattr(settings, role) is None):
        ranks = {
            name: rank
            for name, rank in named_for(table.names, role).items()
            if name not in (*taken, *found.values())
            if times[name].numeric or times[name].kind in ("other", "empty")
        }
        filled = {name: float((names_in(sample, name) != "").mean()) for name in ranks}
        # "Unit" is also the flat in an address, which few calls have.
        least = max([*filled.values(), 0.5 * (role == "unit")]) / 2
        if not (names := [name for name in ranks if filled[name] > least]):
            # Later rows may fill it. If none does, it is dropped then.
            if empty := [name for name in ranks if times[name].kind == "empty"]:
                found[role] = empty[0]
            continue
        found[role], *rivals = names
        for rival in (name for name in rivals if ranks[name] < WEAK or ranks[names[0]] == WEAK):
            if not _go_together(*(pd.factorize(sample.text(n))[0] for n in (names[0], rival))):
                cause = (
                    f'both "{names[0]}" and "{rival}" could be {role}, and they have nothing in '
                    f"common. Set {role} under [calibration] to one of them."
                )
                raise column_fault(table, cause, names[0], rival)
    return found


def _go_together(one: Ints, other: Ints) -> bool:
    """Whether they go together beyond chance, as a call's first and final priorities do."""
    if len(one) < _ROWS_TO_COMPARE or np.array_equal(one, other) or not other.any():
        return True

    def entropy(second: Ints) -> float:
        shares = np.unique(one * len(one) + second, return_counts=True)[1] / len(one)
        return float(-shares @ np.log(shares))

    shuffle = np.random.default_rng(0).permutation
    by_chance = [entropy(shuffle(other)) for _ in range(_SHUFFLES)]
    margin = max(5 * np.std(by_chance), 10 / len(one))
    return bool(entropy(other) < np.mean(by_chance) - margin)


def position_columns(table: Table, settings: CalibrationSettings) -> tuple[str | None, str | None]:
    """Those of the scene, where a log also places its vehicles, hospitals or patients' homes."""
    if settings.x == "" or settings.y == "":
        return None, None
    if settings.x or settings.y:
        return find_position_columns(table, settings.x, settings.y, settings.crs)
    ranks = {name: scene_rank(name) for name in table.names}
    for rank in (STANDARD, PLAIN, WEAK):
        named = table.only(name for name in table.names if ranks[name] == rank)
        if any(found := find_position_columns(named, None, None, settings.crs)):
            return found
    return None, None
