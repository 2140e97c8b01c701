"""A matrix's pairs, gathered block by block in about 20 bytes each, and sorted at the end."""

import numpy as np
import pandas as pd

from emsgeo.core import limits
from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.places.matrix.ids import MatrixIds
from emsgeo.readers.faults import Faults
from emsgeo.readers.numbers import parse_numbers
from emsgeo.readers.table import Table, as_text
from emsgeo.readers.times.durations import clock_minutes
from emsgeo.travel.times import TravelTimes

# A pair and its place in the file share one integer, which sorts in place and fast.
_PLACE_BITS = 28
_STEP = 2**18


def refuse_pairs(count: int, label: str) -> None:
    limits.refuse_over(
        count,
        limits.MAX_PAIRS,
        f"pairs of a site and a zone in {label}",
        "Use fewer zones or sites, or a long table without the distant pairs.",
    )


class MatrixPairs:
    def __init__(self, label: str, sites: MatrixIds, zones: MatrixIds) -> None:
        self.label, self.sites, self.zones = label, sites, zones
        # A bytearray grows in place, where joining the blocks would hold them twice.
        self._keys = bytearray()
        self._values: dict[str, bytearray] = {}

    def add(self, site: Ints, zone: Ints, **values: Floats) -> None:
        """Pairs with their `minutes`, and perhaps `km` and `sd_minutes`. -1 is left out."""
        known = (site >= 0) & (zone >= 0)
        chosen = slice(None) if known.all() else known
        keys = site[chosen].astype(np.uint64) * len(self.zones.ids) + zone[chosen].astype(np.uint64)
        done = len(self._keys) // 8
        refuse_pairs(done + len(keys), self.label)
        limits.refuse_over(
            len(self.sites.ids) * len(self.zones.ids),
            2 ** (64 - _PLACE_BITS),
            "possible pairs of a site and a zone",
            "Use fewer zones or sites.",
        )
        keys <<= _PLACE_BITS
        keys |= np.arange(done, done + len(keys), dtype=np.uint64)
        self._keys += keys.data
        for name, numbers in values.items():
            self._values.setdefault(name, bytearray()).extend(numbers[chosen].data)

    def times(self) -> TravelTimes:
        """The reachable pairs, each once. This uses up what was gathered."""
        keys = np.frombuffer(self._keys, np.uint64)
        if (keys[1:] < keys[:-1]).any():
            keys.sort()
        read = {name: np.frombuffer(numbers) for name, numbers in self._values.items()}
        self._values.clear()
        zone = np.empty(len(keys), np.int32)
        # The minutes take the place of the keys, as these are done with.
        fields = {n: keys.view(float) if n == "minutes" else np.empty(len(keys)) for n in read}
        counts = np.zeros(len(self.sites.ids), np.int64)
        filled, last_pair, last_minutes = 0, -1, np.nan
        for start in range(0, len(keys), _STEP):
            pair = (keys[start : start + _STEP] >> _PLACE_BITS).view(np.int64)
            place = (keys[start : start + _STEP] & (2**_PLACE_BITS - 1)).view(np.int64)
            minutes = np.fmin(read["minutes"][place], np.inf)
            again = np.diff(pair, prepend=last_pair) == 0
            if again.any():
                self._refuse_clashes(pair[again & (minutes != np.r_[last_minutes, minutes[:-1]])])
            last_pair, last_minutes = pair[-1], minutes[-1]
            if not (kept := ~again & np.isfinite(minutes)).all():
                pair, place, minutes = pair[kept], place[kept], minutes[kept]
            site, end = pair // len(self.zones.ids), filled + len(pair)
            zone[filled:end] = pair - site * len(self.zones.ids)
            counts += np.bincount(site, minlength=len(counts))
            for name, values in fields.items():
                values[filled:end] = minutes if name == "minutes" else read[name][place]
            filled = end
        if not filled:
            raise InputError(f"{self.label} has no drive time at all. Check the export.")
        return TravelTimes(
            zone_count=len(self.zones.ids),
            start=np.append(0, np.cumsum(counts)),
            zone=zone[:filled],
            cutoff_minutes=np.full(len(counts), np.inf),
            **{n: v[:filled] for n, v in fields.items() if not np.isnan(v[:filled]).all()},
        )

    def _refuse_clashes(self, pairs: Ints) -> None:
        if len(pairs):
            ends = zip(*np.divmod(pairs, len(self.zones.ids)), strict=True)
            names = listed(f"{self.sites.ids[j]} to {self.zones.ids[i]}" for j, i in ends)
            raise InputError(
                f"{self.label} has duplicate pairs with different times: {names}. Keep one."
            )


def read_minutes(table: Table, cells: pd.Series, columns: list[str], factor: float) -> Floats:
    """The cells of these columns, one column after another. NaN or inf is unreachable."""
    minutes, empty = parse_numbers(table, cells, columns[0] if len(columns) == 1 else "the times")
    minutes *= factor
    other = np.isnan(minutes) & ~empty
    if other.any():
        minutes[other] = clock_minutes(cells[other])

    def name_cells(chosen: Bools) -> str:
        by_column = chosen.reshape(len(columns), len(table))
        faulty = np.flatnonzero(by_column.any(axis=1))
        named = [f'"{columns[c]}", {table.name_rows(by_column[c], columns[c])}' for c in faulty[:3]]
        return "; ".join(named) + (f"; and {len(faulty) - 3:,} more columns" * (len(faulty) > 3))

    faults = Faults()
    remedy = "Leave the cell empty where there is no route."
    if (unreadable := np.isnan(minutes) & ~empty).any():
        faults.add(f"{table.label}: a time is not a number in {name_cells(unreadable)}. {remedy}")
    if (minutes < 0).any():
        faults.add(f"{table.label}: a time is negative in {name_cells(minutes < 0)}. {remedy}")
    faults.raise_any()
    if empty.any() and as_text(cells[empty]).str.startswith("#").any():
        warn(
            "matrix_error_cells",
            f"{table.label} has a spreadsheet's #N/A among its times. It counts as unreachable.",
        )
    return minutes
