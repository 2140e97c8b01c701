"""How the calls differ from zone to zone: their number, their classes and their length."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.places.settings import DemandSettings
from emsgeo.readers.faults import Faults
from emsgeo.readers.numbers import read_numbers
from emsgeo.readers.table import Table

PERIOD_HOURS = {"hour": 1, "day": 24, "week": 168, "year": 8760}


@dataclass(frozen=True, eq=False, kw_only=True)
class ZoneCalls:
    """A value for each zone. NaN leaves a zone with the region's class shares or busy time."""

    count: Floats | None = None  # over any period
    class_shares: Mapping[str, Floats] = field(default_factory=dict)
    busy_minutes: Floats | None = None

    def spread(self, parent_row: Ints, part: Floats) -> "ZoneCalls":
        """For pieces of the zones, each with this `part` of its parent's calls."""
        return ZoneCalls(
            count=None if self.count is None else self.count[parent_row] * part,
            class_shares={name: own[parent_row] for name, own in self.class_shares.items()},
            busy_minutes=None if self.busy_minutes is None else self.busy_minutes[parent_row],
        )

    def gathered(self, group: Ints, weight: Floats) -> "ZoneCalls":
        """For groups of zones: the sum of their calls, and the means over those calls."""
        calls = weight if self.count is None else self.count

        def mean(values: Floats) -> Floats:
            known = np.bincount(group, calls * np.isfinite(values))
            total = np.bincount(group, calls * np.nan_to_num(values))
            return total / np.where(known > 0, known, np.nan)

        return ZoneCalls(
            count=None if self.count is None else np.bincount(group, calls).astype(float),
            class_shares={name: mean(own) for name, own in self.class_shares.items()},
            busy_minutes=None if self.busy_minutes is None else mean(self.busy_minutes),
        )


def read_zone_calls(table: Table, settings: DemandSettings) -> ZoneCalls:
    faults, count, busy, by_class = Faults(), None, None, {}
    with faults:
        if settings.calls:
            count = read_numbers(table, settings.calls, minimum=0)
            if not count.any():
                faults.add(f'{table.label}: "{settings.calls}" is zero in all rows. Check calls.')
    with faults:
        if settings.busy_minutes:
            busy = read_numbers(table, settings.busy_minutes, empty=np.nan, minimum=0)
            if (busy == 0).any():
                faults.add(
                    f'{table.label}: "{settings.busy_minutes}" is 0 in '
                    f"{table.name_rows(busy == 0)}. Give a time, or leave the cell empty."
                )
    for name, column in (settings.class_shares or {}).items():
        with faults:
            by_class[name] = read_numbers(table, column, empty=0, minimum=0)
    faults.raise_any()
    total = np.sum(list(by_class.values()), axis=0)
    if by_class and not total.any():
        raise InputError(f"{table.label}: the columns of class_shares are zero in all rows.")
    shares = {name: own / np.where(total > 0, total, np.nan) for name, own in by_class.items()}
    return ZoneCalls(count=count, class_shares=shares, busy_minutes=busy)
