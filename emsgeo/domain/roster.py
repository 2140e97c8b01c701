"""Who is on duty where, through the week."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError, suggestion
from emsgeo.core.week import MINUTES_PER_DAY, MINUTES_PER_WEEK, days_in_words, stretches
from emsgeo.domain.layout import UNTYPED, Layout

if TYPE_CHECKING:
    import pandas as pd

# A vehicle with no shifts of its own has crews that change at 07:00 and 19:00.
USUAL_SHIFT_MINUTES = 720
USUAL_CHANGE_MINUTE = 420

Pool = tuple[str, str]  # a site's id and a vehicle type


class Shift(NamedTuple):
    """Crews that come on duty together, once a week."""

    site_id: str
    start: int  # minutes from midnight on Monday
    minutes: int
    vehicles: int = 1
    type: str = UNTYPED


@dataclass(frozen=True, repr=False)
class Roster:
    """A week's shifts. A crew that starts as another ends takes over its vehicle."""

    shifts: tuple[Shift, ...]
    # Each pairs a site with the one to which its station may have moved, with all its shifts.
    moves: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of_hours(cls, vehicles: Ints, site_ids: Sequence[str], type: str = UNTYPED) -> Self:
        """From the vehicles on duty, as sites × the week's 168 hours."""
        rows = zip(site_ids, np.repeat(vehicles, 60, axis=1), strict=True)
        return cls(
            tuple(s for site, row in rows for on in _lanes(row) for s in _shifts((site, type), on))
        )

    @classmethod
    def round_the_clock(cls, layout: Layout, site_ids: Sequence[str]) -> "Roster":
        return cls(()).fitted_to(layout, site_ids)

    def __repr__(self) -> str:
        return f"<Roster: {self.vehicle_hours_per_week:,.0f} vehicle-hours a week>"

    @property
    def vehicle_hours_per_week(self) -> float:
        return sum(shift.minutes * shift.vehicles for shift in self.shifts) / 60

    @cached_property
    def on_duty(self) -> dict[Pool, Ints]:
        """The vehicles on duty in each minute of the week."""
        counts: dict[Pool, Ints] = defaultdict(lambda: np.zeros(MINUTES_PER_WEEK, np.int32))
        for shift in self.shifts:
            own, end = counts[shift.site_id, shift.type], shift.start + shift.minutes
            own[shift.start : end] += shift.vehicles
            own[: max(end - MINUTES_PER_WEEK, 0)] += shift.vehicles
        return dict(counts)

    @cached_property
    def crews(self) -> dict[Pool, int]:
        """The shifts worked in a week."""
        counts: dict[Pool, int] = defaultdict(int)
        for shift in self.shifts:
            counts[shift.site_id, shift.type] += shift.vehicles
        return dict(counts)

    def on_duty_by_hour(self, pool: Pool) -> Floats:
        return self.on_duty[pool].reshape(-1, 60).mean(axis=1)

    def peak(self, site_ids: Sequence[str]) -> Layout:
        """The vehicles that each site needs for its shifts."""
        types = tuple(dict.fromkeys(kind for _, kind in self.on_duty))
        position = {site: index for index, site in enumerate(site_ids)}
        counts = np.zeros((len(types), len(site_ids)), dtype=np.int64)
        for (site, kind), on_duty in self.on_duty.items():
            if site not in position:
                raise InputError(f'The roster has no site "{site}". {suggestion(site, position)}')
            counts[types.index(kind), position[site]] = on_duty.max()
        return Layout(types, counts)

    def fitted_to(self, layout: Layout, site_ids: Sequence[str]) -> "Roster":
        """The shifts of another layout.

        A station that loses vehicles loses those with the fewest hours. They take their hours to
        the stations that gain some, the longest first, and any further vehicles run all week.
        """
        wanted = {
            (site_ids[site], layout.types[kind]): int(layout.counts[kind, site])
            for site, kind in np.argwhere(layout.counts.T)
        }
        open_sites = {site for site, _ in wanted}
        gone = {old: new for old, new in self.moves if old not in open_sites and new in open_sites}
        if gone:
            moved = (s._replace(site_id=gone.get(s.site_id, s.site_id)) for s in self.shifts)
            return Roster(tuple(moved)).fitted_to(layout, site_ids)
        have = {pool: int(on_duty.max()) for pool, on_duty in self.on_duty.items()}
        if have == wanted:
            return self
        shifts = [s for s in self.shifts if wanted.get(p := (s.site_id, s.type), 0) >= have[p]]
        spare = []
        for pool, count in have.items():
            if (kept := wanted.get(pool, 0)) < count:
                lanes = _lanes(self.on_duty[pool])
                shifts += [shift for on in lanes[:kept] for shift in _shifts(pool, on)]
                spare += [(pool[1], on) for on in lanes[kept:]]
        for pool, count in wanted.items():
            for _ in range(count - have.get(pool, 0)):
                spare.sort(key=lambda lane: (lane[0] == pool[1], lane[1].sum()))
                shifts += _shifts(
                    pool, spare.pop()[1] if spare else np.ones(MINUTES_PER_WEEK, bool)
                )
        return Roster(tuple(shifts))

    def to_frame(self) -> "pd.DataFrame":
        """The table that `[simulation] roster` reads."""
        import pandas as pd

        vehicles: dict[tuple, int] = defaultdict(int)
        for shift in self.shifts:
            vehicles[shift._replace(vehicles=0)] += shift.vehicles
        days = defaultdict(list)
        for (site, start, minutes, _, kind), count in vehicles.items():
            day, minute = divmod(start, MINUTES_PER_DAY)
            days[site, f"{minute // 60:02}:{minute % 60:02}", minutes / 60, count, kind].append(day)
        rows = [(site, days_in_words(own), *rest) for (site, *rest), own in days.items()]
        frame = pd.DataFrame(
            rows, columns=["site_id", "days", "start", "hours", "vehicles", "type"]
        )
        return frame.drop(columns="type") if (frame["type"] == UNTYPED).all() else frame


def _lanes(on_duty: Ints) -> list[np.ndarray]:
    """The minutes of each vehicle, those with the most first."""
    return [on_duty > lane for lane in range(on_duty.max())]


def _shifts(pool: Pool, on_duty: np.ndarray) -> Iterable[Shift]:
    """One vehicle's minutes, as shifts of about the usual length."""
    whole_week = [(USUAL_CHANGE_MINUTE, MINUTES_PER_WEEK)]
    for start, length in whole_week if on_duty.all() else stretches(on_duty):
        parts = max(round(length / USUAL_SHIFT_MINUTES), 1)
        edges = [start + length * part // parts for part in range(parts + 1)]
        for begin, end in pairwise(edges):
            yield Shift(pool[0], begin % MINUTES_PER_WEEK, end - begin, 1, pool[1])
