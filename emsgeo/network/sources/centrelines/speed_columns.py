"""Which columns of a line layer hold speeds, and in what unit."""

import re

import numpy as np
import shapely

from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.network.settings import FASTEST_KMH, SLOWEST_KMH, NetworkSettings
from emsgeo.network.sources.centrelines.column_search import SIDE_WORDS, Codes, column_pairs
from emsgeo.network.sources.speeds import KMH_PER_MPH, parse_speed_limit
from emsgeo.readers.numbers import read_numbers
from emsgeo.readers.table import Table, folded

_USUAL_NAMES = ("speed_kmh", "speed_kph", "speed_mph", "kmh", "kph", "mph", "speed", "speed_limit")
_SPEED_NAME = re.compile(
    "spee?d|spee?$|spd|kmh|kph|mph|vitesse|^vit|veloc|geschw|tempo|snelh|hastig|vmax"
)
_OF_SOMETHING_ELSE = re.compile("hump|bump|camera|source|date|year|id$|school|truck|hgv|min|advis")
_METRIC = re.compile("kmh|kph|kmph")
_BRITAIN = shapely.Polygon(
    [(-6.5, 49.8), (1.3, 50.7), (2.2, 52.7), (0, 61), (-8, 58.5), (-5.3, 54.3), (-5.6, 52)]
)
_NORTH_AMERICA = shapely.box(-170, 18, -66, 72)


def find_speed_columns(table: Table, settings: NetworkSettings, *, skip: list[str]) -> list[str]:
    """No column, one, or one for each direction."""
    if settings.speed_column is not None:
        return [table.column(settings.speed_column)] if settings.speed_column else []
    usual = table.find(*_USUAL_NAMES)
    if usual and (table.text(usual) != "").any():
        return [usual]
    named = [
        column
        for column in table.names
        if _SPEED_NAME.search(folded(column))
        and not _OF_SOMETHING_ELSE.search(folded(column))
        and column not in skip
        and (table.text(column) != "").any()
    ]
    # Categories from 1 to 8 are no speeds.
    filled = {column: _numbers(table, column) for column in named}
    counts = {column: int(((n >= 10) & (n <= FASTEST_KMH)).sum()) for column, n in filled.items()}
    likely = [column for column in named if counts[column] > (filled[column] > 0).sum() / 2]
    best = [max(likely, key=lambda column: counts[column])] if likely else []
    chosen = next((list(pair[:2]) for pair in column_pairs(likely, SIDE_WORDS)), best)
    if passed_over := [column for column in likely or named if column not in chosen]:
        warn(
            "other_speed_columns",
            f"{table.label}: {listed(passed_over)} may hold speeds, but "
            f"{' and '.join(chosen) or 'no column'} is used. Set speed_column to choose.",
        )
    return chosen


def read_speeds(
    table: Table, column: str, codes: Codes, settings: NetworkSettings, centre: Floats
) -> tuple[Floats, str]:
    """A column's km/h, NaN where it has none that makes sense, and the unit of its numbers."""
    numbers = read_numbers(table, column, empty=np.nan, invalid=np.nan)
    unit, in_miles = speed_unit(table, column, numbers, codes, settings, centre)
    speeds = numbers * np.where(in_miles, KMH_PER_MPH, 1)
    text = table.text(column)
    worded = np.isnan(numbers) & (text != "").to_numpy()
    speeds[worded] = [parse_speed_limit(cell) or np.nan for cell in text[worded]]
    # Only a network made from a graph has a stretch, and a graph's speeds are taken as given.
    lowest, highest = (1e-9, 1e9) if "stretch" in table.names else (SLOWEST_KMH, FASTEST_KMH)
    speeds[~((speeds >= lowest) & (speeds <= highest))] = np.nan
    return speeds, unit


def speed_unit(
    table: Table,
    column: str,
    numbers: Floats,
    codes: Codes,
    settings: NetworkSettings,
    centre: Floats,
) -> tuple[str, Bools | bool]:
    """The unit in words, and whether each number is in miles an hour."""
    name = folded(column)
    if "kmh" in name and settings.speed_unit == "mph":
        warn(
            "speed_unit_overruled",
            f'{table.label}: "{column}" is read as km/h, as its name says, despite speed_unit.',
        )
        return "kmh", False
    named = "mph" if "mph" in name.replace("kmph", "") else "kmh" if _METRIC.search(name) else None
    if unit := settings.speed_unit or named:
        return unit, unit == "mph"
    for other, counts in codes.items():
        units = {folded(value) for value in counts.index} - {""}
        if units and units <= {"mph", "kmh", "kph", "kmph"}:
            return f"as in {other}", (table.text(other).map(folded) == "mph").to_numpy()
    signed = numbers[(numbers > 0) & (numbers <= FASTEST_KMH)]
    if not len(signed):
        return "", False
    # American limits mostly end in 5, where Canada's and Mexico's end in 0. Britain's stop at 70.
    american = shapely.contains_xy(_NORTH_AMERICA, *centre) and np.mean(signed % 10 == 5) >= 0.3
    british = shapely.contains_xy(_BRITAIN, *centre) and np.median(signed) <= 40
    miles = (american or british) and np.mean((signed % 5 == 0) & (signed <= 85)) >= 0.95
    reading = "mph, going by its values and its place" if miles else "km/h"
    warn(
        "speed_unit_guessed",
        f'{table.label}: "{column}" is read as {reading}. Set speed_unit to "kmh" or "mph".',
    )
    return "mph" if miles else "kmh", bool(miles)


def report_missing(
    table: Table, column: str, missing: Bools, needed: Bools, settings: NetworkSettings
) -> None:
    if needed.any() and missing.sum() == needed.sum() and settings.speed_column:
        raise InputError(
            f'{table.label}: "{column}" has no speed from {SLOWEST_KMH:g} to {FASTEST_KMH:g} km/h; '
            f"see {table.name_rows(missing, column)}. Check speed_column."
        )
    if missing.any():
        warn(
            "speeds_missing",
            f'{table.label}: "{column}" has no usable speed in '
            f"{table.name_rows(missing, column)}, so the road class's speed is used there.",
        )


def _numbers(table: Table, column: str) -> Floats:
    digits = table.text(column).str.extract(r"^(\d+)", expand=False)
    return digits.astype(float).to_numpy()
