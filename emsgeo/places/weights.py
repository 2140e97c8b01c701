"""Which of a table's columns could be its zones' weight."""

import re
from collections.abc import Iterable

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import collect_warnings, warn
from emsgeo.readers.ids import is_row_counter
from emsgeo.readers.numbers import is_code_name, parse_numbers, read_numbers
from emsgeo.readers.position_columns import is_named_for_degrees
from emsgeo.readers.table import Table, folded, name_words

WEIGHT_NAMES = (
    *("weight", "calls", "demand", "population", "pop", "total_pop", "pop_total", "inhabitants"),
    *("residents", "people", "poblacion", "populacao", "einwohner", "habitants", "popolazione"),
)
_POPULATION = re.compile(r"(?:tot|total)?(?:pop|population|calls)(?:tot|total|est)?(\d*)")
_NO_AMOUNT = re.compile(
    r"area|^aland|^awater|^shape|perimeter|length|dens|^[xyz]$|^(?:fid|objectid|year)$|fp\d*$|ce\d+$"
)
_FIRST_YEAR, _LAST_YEAR = 1950, 2059


def read_weight(
    table: Table, column: str | None, *, used: Iterable[str | None], quiet: bool
) -> Floats:
    """With no column every row counts 1, which is said wherever a column might have served."""
    if column is None:
        if not quiet and (amounts := list(rank_amounts(table.sample(), other_than=used))):
            others = listed(f'"{name}"' for name in amounts[1:])
            warn(
                "weight_one_each",
                f'{table.label}: every row counts 1. To use "{amounts[0]}", set weight = '
                f'"{amounts[0]}".'
                + (f" Its other columns of numbers are {others}." if others else ""),
            )
        return np.ones(len(table))
    weight = read_numbers(table, column, minimum=0)
    if not weight.any():
        raise InputError(
            f'{table.label}: "{column}" is zero in all rows ({table.name_rows(weight == 0)}). '
            "Set weight to a column of population or calls."
        )
    return weight


def rank_amounts(table: Table, *, other_than: Iterable[str | None]) -> dict[str, Floats]:
    """The columns of amounts, with the likeliest weight first."""
    skipped, amounts = {table.counter, *other_than}, {}
    for name in table.names:
        if name in skipped or _NO_AMOUNT.search(folded(name)) or is_named_for_degrees(name):
            continue
        if is_code_name(name) or is_row_counter(table, name):
            continue
        try:
            with collect_warnings():
                numbers, empty = parse_numbers(table, table.frame[name], name)
        except InputError:  # They are numbers, though their decimal mark is in doubt.
            numbers, empty = parse_numbers(table, table.frame[name], name, ungrouped=True)
        if (numbers > 0).any() and (numbers >= 0).sum() >= 0.8 * (~empty).sum():
            amounts[name] = np.fmax(numbers, 0)
    usual = [folded(name) for name in WEIGHT_NAMES]
    largest = max((amounts[n].sum() for n in amounts if _names_people(n)), default=0)

    def rank(name: str) -> tuple[float, ...]:
        total = amounts[name].sum()
        if folded(name) in usual:
            return 0, usual.index(folded(name))
        # POP65 is an age group or an old count, and either way much the smaller.
        return (
            (1, total < 0.7 * largest, -_year(name), -total) if _names_people(name) else (2, -total)
        )

    return {name: amounts[name] for name in sorted(amounts, key=rank)}


def guess_weight(table: Table, *, other_than: Iterable[str | None]) -> str | None:
    """The likeliest weight. Its rivals are named, since only the user knows what they count."""
    amounts = rank_amounts(table, other_than=other_than)
    if not amounts:
        return None
    best, *others = amounts
    if _names_people(best):
        chosen, others = best, [name for name in others if _names_people(name)]
    else:
        # Under a code, the total is the count that no other exceeds in any zone.
        whole = not (amounts[best] % 1).any() and np.ptp(amounts[best]) > 0
        money = {"income", "price", "value", "cost", "rent"}.intersection(name_words(best))
        total = whole and not money and all((amounts[best] >= amounts[n]).all() for n in others)
        chosen = best if total else ""
    if others or not chosen:
        rivals = listed(
            f'"{n}" ({amounts[n].sum():,.0f} in all)' for n in (others if chosen else amounts)
        )
        guess = f'"{chosen}" ({amounts[chosen].sum():,.0f} in all) is taken, but ' if chosen else ""
        warn(
            "weight_ambiguous",
            f"{table.label}: {guess}the weight could be {rivals}. Check weight under [demand].",
        )
    return chosen or None


def _names_people(column: str) -> bool:
    return folded(column) in map(folded, WEIGHT_NAMES) or bool(
        _POPULATION.fullmatch(folded(column))
    )


def _year(column: str) -> float:
    """The year in a name like POP2020 or POP90. Two digits may be an age, so they count less."""
    digits = match[1] if (match := _POPULATION.fullmatch(folded(column))) else ""
    if len(digits) == 2:
        return int(digits) + (100 if int(digits) < 40 else 0)
    return (
        int(digits)
        if digits and _FIRST_YEAR <= int(digits) <= _LAST_YEAR
        else _LAST_YEAR * (not digits)
    )
