"""A study's workspace with further sites, where a layout's stations stand off its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np

from emsgeo.app.what_if.stations import Siting
from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InputError, listed, warn
from emsgeo.domain.job import Transport
from emsgeo.domain.layout import Layout
from emsgeo.domain.provenance import Provenance
from emsgeo.domain.roster import Roster
from emsgeo.network import Snapped
from emsgeo.places.places import Sites
from emsgeo.places.settings import FAR_METRES
from emsgeo.simulation.duty_tables import named_posts
from emsgeo.study.pipeline.workspace import Workspace
from emsgeo.study.settings.schema import Study
from emsgeo.travel.routed import route_times
from emsgeo.travel.times import TravelTimes, Waypoints
from emsgeo.travel.waypoints import RoadWaypoints

_OWN = "with further sites"
_ROWS_KEPT = 500
T = TypeVar("T")


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacedWorkspace(Workspace):
    """What does not depend on the sites is shared with the study's own workspace."""

    base: Workspace
    siting: Siting
    _own_memory: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, base: Workspace, siting: Siting) -> Self:
        study = _with_moved_stations(base.study, siting)
        shared = base.calibration, base.seconds, base._memory
        space = cls(base.written, study, *shared, base=base, siting=siting)
        if siting.added:
            space.snapped("sites")
        return space

    def once(self, stage: str, key: object, work: Callable[[], T]) -> T:
        name = repr((stage, key))
        if _OWN not in name:
            return super().once(stage, key, work)
        if name not in self._own_memory:
            with self.timing(stage):
                self._own_memory[name] = work()
        return self._own_memory[name]

    @property
    def sites(self) -> Sites:
        return self.siting.sites

    @property
    def provenance(self) -> Provenance | None:
        return self.base.provenance

    @property
    def roster(self) -> Roster | None:
        roster = self.base.roster
        return roster and replace(roster, moves=tuple(self.siting.moved.items()))

    def snapped(self, which: str) -> Snapped:
        added = self.siting.added
        if which == "zones" or added is None:
            return self.base.snapped(which)
        return self.once("inputs", ("snapped", self._places_key), lambda: self._snap(added))

    def road_waypoints(self) -> RoadWaypoints:
        return self.base.road_waypoints()

    def _transport(self) -> Transport | None:
        return self.base._transport()

    @property
    def _places_key(self) -> object:
        return (_OWN, super()._places_key)

    def _snap(self, added: Sites) -> Snapped:
        ids = added.ids
        if self.roads is None:
            raise InputError(
                f"These stations stand elsewhere than the sites in {self.sites.label}, and the "
                f"matrix has no times from there: {listed(ids)}. Use roads, or add them as sites."
            )
        new = self.roads.snap(np.asarray(added.lonlat))
        for site, metres in zip(ids, new.metres, strict=True):
            where = f"{site} stands {metres / 1000:,.1f} km from the nearest road"
            if metres > self.study.sites.max_snap_metres:
                raise InputError(f"{where}. Put it beside one of this study's roads.")
            if metres > FAR_METRES:
                warn(f"{where}. Move it nearer, since its routes start there.")
        columns = zip(vars(self.base.snapped("sites")).values(), vars(new).values(), strict=True)
        return Snapped(*map(np.concatenate, columns))[self.siting.order]


@dataclass(frozen=True, eq=False, kw_only=True)
class WarmWorkspace(PlacedWorkspace):
    """For its own layout alone. It routes only from the places that are new to the study."""

    def _is_large(self, origins: str) -> bool:
        return True

    def station_times(self, layouts: Sequence[Layout | None]) -> TravelTimes:
        known: dict[tuple, TravelTimes] = self.base.once("travel", "station rows", dict)
        used, sites = self._in_use(), self.snapped("sites")
        keys = [(sites.link[j], sites.fraction[j], sites.metres[j]) for j in used]
        if new := [n for n, key in enumerate(keys) if key not in known]:
            roads, travel = self.need_roads("Routing"), self.study.travel.travel_model()
            routed = route_times(roads, sites[used[new]], self.snapped("zones"), travel)
            known |= {keys[n]: _row(routed, row) for row, n in enumerate(new)}
        rows = [known[key] for key in keys]
        for key in [key for key in list(known)[:-_ROWS_KEPT] if key not in keys]:
            del known[key]
        lengths, cutoff = np.zeros(len(sites), np.int64), np.zeros(len(sites))
        lengths[used], cutoff[used] = [len(row.zone) for row in rows], np.inf
        pairs: dict[str, Any] = {
            name: np.concatenate([vars(row)[name] for row in rows]) for name in _by_pair(rows[0])
        }
        return replace(
            rows[0], start=np.append(0, np.cumsum(lengths)), cutoff_minutes=cutoff, **pairs
        )

    def road_waypoints(self) -> RoadWaypoints:
        shared: dict[str, Any] = vars(self.base.road_waypoints()) | {"cache": False}
        return _WaypointsOfSome(**shared, used=self._in_use())

    def _in_use(self) -> Ints:
        ids = self.sites.ids
        posts = np.flatnonzero(np.isin(ids, named_posts(self.study.simulation, ids)))
        return np.union1d(posts, self.siting.layout.stations)


@dataclass(frozen=True, eq=False, repr=False)
class _WaypointsOfSome(RoadWaypoints):
    used: Ints  # the sites to route to and from

    def with_sites(self, sites: Snapped) -> Waypoints:
        own = super().with_sites(sites[self.used])
        used, points = self.used, len(own.between)
        from_sites = np.full((len(sites), points, 2), np.inf, own.from_sites.dtype)
        to_sites = np.full((points + len(sites), len(sites), 2), np.inf, own.to_sites.dtype)
        from_sites[used] = own.from_sites
        to_sites[np.ix_(np.append(np.arange(points), points + used), used)] = own.to_sites
        return replace(own, from_sites=from_sites, to_sites=to_sites)


def _by_pair(times: TravelTimes) -> list[str]:
    return [
        name for name in ("zone", "minutes", "km", "sd_minutes") if vars(times)[name] is not None
    ]


def _row(times: TravelTimes, site: int) -> TravelTimes:
    return replace(times, **{name: vars(times)[name][times.row(site)] for name in _by_pair(times)})


def _with_moved_stations(study: Study, siting: Siting) -> Study:
    """A station takes its crews' turnout and availability along, or a move would mend them."""

    def following(rows: Sequence[Any]) -> tuple[Any, ...]:
        new = [[siting.moved[site] for site in row.sites if site in siting.moved] for row in rows]
        pairs = zip(rows, new, strict=True)
        return tuple(row.changed(sites=(*row.sites, *more)) if more else row for row, more in pairs)

    travel, simulation = study.travel, study.simulation
    if (delays := following(travel.delays)) != travel.delays:
        travel = travel.changed(delays=delays)
    if (availability := following(simulation.availability)) != simulation.availability:
        simulation = simulation.changed(availability=availability)
    if simulation.roster:  # The problem carries it, with the moves that its file knows nothing of.
        simulation = simulation.changed(roster=None)
    return replace(study, travel=travel, simulation=simulation)
