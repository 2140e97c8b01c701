"""The vehicles of a service: where they stand, when they work and where they wait."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Self

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.domain.layout import UNTYPED, Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.posting import PostingTable
from emsgeo.domain.problem import Problem
from emsgeo.domain.roster import Roster

_MOST_VEHICLES = 10_000


@dataclass(frozen=True)
class Station:
    id: str
    lon: float | None
    lat: float | None
    vehicles: int | Mapping[str, int] = 1
    name: str = ""
    moved_from: str = field(default="", kw_only=True)  # its id of today, if that was another

    @property
    def by_type(self) -> dict[str, int]:
        vehicles = self.vehicles
        return dict(vehicles) if isinstance(vehicles, Mapping) else {UNTYPED: vehicles}


@dataclass(frozen=True, eq=False)
class Deployment:
    """Today's service, a plan, a what-if or a search's candidate. What it leaves out is as today.

    It goes by ids and positions, so it outlives the problem that it was made for.
    """

    stations: tuple[Station, ...]
    roster: Roster | None = None
    posting: PostingTable | None = None
    # Where users travel to a fixed centre: each zone's, for all classes or for each.
    centres: Sequence[Mapping[str, str]] | None = None
    sizes_fleet: bool = True  # False if a model chose sites only, and each was given one vehicle
    name: str = "The layout"

    @classmethod
    def of(cls, layout: Layout, site_ids: Sequence[str], roster: Roster | None = None) -> Self:
        if layout.counts.shape != (len(layout.types), len(site_ids)):
            raise InputError(f"The layout needs a count for each of the {len(site_ids)} sites.")
        if (layout.counts < 0).any() or not layout.counts.any():
            raise InputError("The layout needs at least one vehicle, and no negative count.")
        counts = layout.counts.T[layout.stations].tolist()
        stations = (
            Station(site_ids[site], None, None, dict(zip(layout.types, by_type, strict=True)))
            for site, by_type in zip(layout.stations, counts, strict=True)
        )
        return cls(tuple(stations), roster)

    @classmethod
    def of_plan(cls, plan: Plan) -> Self:
        return replace(
            cls.of(plan.layout, plan.problem.site_ids, plan.roster),
            posting=plan.posting,
            centres=plan._centres() if plan.users_travel else None,
        )

    def layout(self, site_ids: Sequence[str]) -> Layout:
        """Each station stands at the site of its id."""
        position = {site: index for index, site in enumerate(site_ids)}
        types = dict.fromkeys(kind for station in self.stations for kind in station.by_type)
        counts = {kind: np.zeros(len(site_ids), int) for kind in types}
        for station in self.stations:
            for kind, count in station.by_type.items():
                if not isinstance(count, Real) or count not in range(_MOST_VEHICLES + 1):
                    raise InputError(
                        f"{self.name}: {count} vehicles at {station.id} is not a count."
                    )
                counts[kind][position[station.id]] += int(count)
        if not any(row.any() for row in counts.values()):
            raise InputError(f"{self.name} has no vehicles.")
        if UNTYPED in counts and len(counts) > 1 and not all(map(_has_types, self.stations)):
            named = listed(kind for kind in counts if kind != UNTYPED)
            raise InputError(
                f"{self.name} has vehicles with a type ({named}) and without. Give all a type."
            )
        return Layout.of(counts)

    def at_sites(self, site_ids: Sequence[str]) -> Self:
        """With each station, and all that names it, under the id of the site where it stands."""
        pairs = list(zip(self.stations, site_ids, strict=True))
        new, roster, posting = {old.id: site for old, site in pairs}, self.roster, self.posting
        shifts = (s._replace(site_id=new[s.site_id]) for s in (roster.shifts if roster else ()))
        posts = (new.get(post, post) for post in (posting.site_ids if posting else ()))
        return replace(
            self,
            stations=tuple(replace(station, id=site) for station, site in pairs),
            roster=roster and Roster(tuple(shifts)),
            posting=posting and replace(posting, site_ids=tuple(posts)),
            centres=self.centres and [{z: new[s] for z, s in row.items()} for row in self.centres],
        )

    def centres_on(self, problem: Problem) -> Ints | None:
        """Each zone's site, in one row or in a row for each class; -1 for none."""
        if self.centres is None:
            return None
        strangers = {zone for row in self.centres for zone in row} - set(problem.zone_ids)
        if strangers or len(self.centres) not in (1, len(problem.classes)):
            raise InputError(
                f"{self.name} sends zones and classes to fixed centres, and this study has other "
                "zones or classes. Judge it with the study that made it."
            )
        position = {site: index for index, site in enumerate(problem.site_ids)}
        zones = problem.zone_ids
        return np.array([[position[r[z]] if z in r else -1 for z in zones] for r in self.centres])

    def plan(self, problem: Problem) -> Plan:
        """As the results show it, with its value if a vehicle is always free."""
        plan = Plan.of_layout(problem, self.layout(problem.site_ids))
        plan = replace(plan, roster=self.roster, posting=self.posting)
        if (rows := self.centres_on(problem)) is None:
            return plan
        by_class = rows if len(rows) == len(problem.classes) else None
        plan = replace(plan, assignment=rows[0], class_assignment=by_class, users_travel=True)
        return replace(plan, objective=plan.assigned_coverage, promised_share=None)


def _has_types(station: Station) -> bool:
    return isinstance(station.vehicles, Mapping)
