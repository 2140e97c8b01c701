"""A study's inputs, each read or worked out once, and only when it is asked for."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from emsgeo.calibration.applying import learnt_maps, learnt_roster
from emsgeo.calibration.stored import Calibration
from emsgeo.core.errors import InputError, collect_warnings, warn
from emsgeo.domain.job import Transport
from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.domain.provenance import Provenance
from emsgeo.domain.roster import Roster
from emsgeo.domain.service import farthest_reach
from emsgeo.models.bases.base import Model
from emsgeo.network import Network, NetworkSettings, Snapped, load_network
from emsgeo.places.from_settings import load_demand, load_sites
from emsgeo.places.matrix.settings import MatrixSettings
from emsgeo.places.on_roads import snap_places
from emsgeo.places.places import Demand, Places, Sites
from emsgeo.simulation.duty_tables import named_posts, read_roster
from emsgeo.study.build import assemble, own_times
from emsgeo.study.pipeline import operating
from emsgeo.study.pipeline.own_matrix import read_own_matrix, sites_named
from emsgeo.study.settings.calibrated import (
    with_calibrated_weights,
    with_calibration,
    without_weight_warnings,
)
from emsgeo.study.settings.guesses import doubts_of, guesses_of
from emsgeo.study.settings.reading import names_roads, vary
from emsgeo.study.settings.schema import Study
from emsgeo.travel.model import TravelModel
from emsgeo.travel.routed import find_routes, route_times, times_of_routes, with_off_road
from emsgeo.travel.times import TravelTimes
from emsgeo.travel.waypoints import RoadWaypoints

# Up to this many pairs all are routed, so that one stored matrix serves every standard and model.
FULL_MATRIX_PAIRS = 20_000_000

# From the travel model and the standard, the longest journey that can matter.
Reach = Callable[[TravelModel, float], float]
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Workspace:
    """Variants of a study share one memory, so a sweep reads and routes once."""

    written: Study  # before any calibration
    study: Study
    calibration: Calibration | None
    seconds: dict[str, float] = field(default_factory=dict)
    _memory: dict[str, Any] = field(default_factory=dict)
    _filled: Provenance | None = None

    @classmethod
    def open(cls, study: Study) -> "Workspace":
        if study.study.calibration is None:
            return cls(study, study, None)
        calibration = Calibration.load(study.study.calibration)
        with collect_warnings():  # The sites are read again, and warned of then.
            named = calibration.service is not None and (study.sites.source or study.today.source)
            site_ids = cls(study, study, None)._sites_as_read.ids if named else ()
        filled, provenance = with_calibration(study, calibration, site_ids)
        return cls(study, filled, calibration, _filled=provenance)

    @property
    def provenance(self) -> Provenance | None:
        """What the study takes from its calibration."""
        if self._filled is None or self.calibration is None:
            return None
        taken, demand = dict(self._filled.taken), self.study.demand
        own_weight = demand.weight and self.calibration.service is None
        if (rates := self.calibration.zone_calls_per_hour) and not (demand.calls or own_weight):
            taken["demand.calls"] = f"rates for {len(rates):,} zones"
        if self.roster and self.study.simulation.roster is None:
            taken["simulation.roster"] = f"{self.roster.vehicle_hours_per_week:,.0f} hours a week"
        return replace(self._filled, taken=taken)

    @property
    def guesses(self) -> dict[str, Any]:
        """The settings that are guesses, with their values."""
        return guesses_of(self.study, self.calibration, rostered=self.roster is not None)

    @property
    def doubts(self) -> list[str]:
        return doubts_of(self.study, self.guesses)

    @property
    def notes(self) -> list[str]:
        """The sentences at the top of a map or a report."""
        return [*self.study.study.notes, *self.doubts]

    def varied(self, overrides: Mapping[str, Any]) -> "Workspace":
        variant = self.open(vary(self.written, overrides))
        return replace(variant, seconds=self.seconds, _memory=self._memory)

    def without_roads(self) -> "Workspace":
        return replace(self, study=replace(self.study, network=NetworkSettings()))

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """Add the block's time to a stage, less the time of the stages inside it."""
        began, counted = time.perf_counter(), sum(self.seconds.values())
        yield
        inside = sum(self.seconds.values()) - counted
        self.seconds[stage] = self.seconds.get(stage, 0.0) + time.perf_counter() - began - inside

    def once(self, stage: str, key: object, work: Callable[[], T]) -> T:
        name = repr((stage, key))
        if name not in self._memory:
            with self.timing(stage):
                self._memory[name] = work()
        return self._memory[name]

    @property
    def roads(self) -> Network | None:
        if not names_roads(self.study):
            return None
        settings = self.study.network
        if self.study.demand.source is not None:
            settings = settings.changed(buildings=False)
        return self.once("network", settings, lambda: load_network(settings))

    def need_roads(self, purpose: str) -> Network:
        if (roads := self.roads) is None:
            raise InputError(f"{purpose} needs roads. Set source, place or bbox under [network].")
        return roads

    @property
    def zones(self) -> Demand:
        def read() -> Demand:
            roads, calibration = self.roads, self.calibration
            with without_weight_warnings(bool(calibration and calibration.zone_calls_per_hour)):
                zones = load_demand(self.study.demand, roads)
            if self.calibration is None:
                return zones
            return with_calibrated_weights(zones, self.study, self.calibration)

        zones = self.once("inputs", ("zones", self._zones_key), read)
        rate = self.study.demand.calls_per_hour or zones.calls_per_hour
        return replace(zones, calls_per_hour=rate and rate * self.study.study.demand_factor)

    @property
    def sites(self) -> Sites:
        """With a roster, today's vehicles are those that its shifts need."""
        sites, roster = self._sites_as_read, self.roster
        if roster is None:
            return sites
        today = roster.peak(sites.ids)
        if sites.today and roster.fitted_to(sites.today, sites.ids) is not roster:
            warn("The roster is taken as today's fleet, in place of the vehicles at the sites.")
        return replace(sites, today=today)

    @property
    def _sites_as_read(self) -> Sites:
        settings = self.study.sites

        def read() -> Sites:
            # Sites from a file can be read, and checked, even when the zones cannot.
            makes = settings.candidates or not settings.source
            zones, named = self.zones if makes else None, None
            if (matrix := self.study.travel.matrix) and not settings.source:
                named = sites_named(self._read_matrix(matrix, None)[1], matrix)
            return load_sites(settings, self.roads, zones, self.study.today, named)

        return self.once("inputs", ("sites", self._places_key), read)

    def snapped(self, which: str) -> Snapped:
        """Where the "zones" or the "sites" meet the roads."""
        settings = self.study.demand if which == "zones" else self.study.sites

        def snap() -> Snapped:
            roads = self.need_roads("Without travel.matrix, the study")
            places = self.zones if which == "zones" else self.sites
            return snap_places(places, roads, max_snap_metres=settings.max_snap_metres)

        return self.once("inputs", ("snapped", which, self._places_key), snap)

    def reach_minutes(self, reach: Reach) -> float:
        """How far to route, so that `reach` holds for every class of call."""
        study = self.study
        return farthest_reach(reach, study.travel.travel_model(), study.service, study.classes)

    def problem_for(self, model: Model, reach: Reach | None = None) -> Problem:
        """The problem for a model, routed as far as it needs, or else as `reach` says."""
        minutes = self.reach_minutes(reach or model.reach_minutes)
        return self.problem(reach_minutes=minutes, zone_times=model.needs_zone_times)

    def problem(
        self,
        *,
        reach_minutes: float = math.inf,
        zone_times: bool = False,
        only: Sequence[Layout | None] = (),
        moving: bool = False,
    ) -> Problem:
        """A very large problem is routed just to `reach_minutes`, or `only` from some stations.

        `moving` prepares for a move-up that the study itself does not have.
        """
        study, travel = self.study, self.study.travel.travel_model()
        between = None
        if study.travel.matrix:
            given = study.sites.source or study.today.source
            times = self._matrix(study.travel.matrix, self.sites if given else None)
        elif only and self._is_large("sites"):
            times = self.station_times(only)
        else:
            times = self._routed("sites", reach_minutes)
        if study.travel.demand_matrix and (zone_times or moving or self._vehicles_roam):
            between = self._matrix(study.travel.demand_matrix, self.zones)
        elif zone_times and not study.travel.matrix:
            between = self._routed("zones", reach_minutes)
        with self.timing("travel"):
            settings = (travel, study.service, study.classes, study.targets)
            return self.operated(
                assemble(self.zones, self.sites, times, between, *settings), moving=moving
            )

    def operated(self, problem: Problem, *, moving: bool = False) -> Problem:
        """With the hospitals, the roster and the waypoints that the study's service needs."""
        settings = self.study.simulation
        settings = settings.changed(move_up="coverage", enabled=True) if moving else settings
        known: dict[str, Any] = {"roster": self.roster, "provenance": self.provenance}
        if self.calibration and self.calibration.service:
            known["demand_maps"] = learnt_maps(self.calibration.service, problem.zone_ids)
        if self.study.travel.matrix:
            problem = operating.on_a_matrix(problem, settings)
        else:
            known["transport"] = self._transport()
            if operating.needs_waypoints(problem, settings):
                known["waypoints"] = self.once(
                    "travel",
                    ("waypoints", self._hospitals_key, self._places_key),
                    lambda: self.road_waypoints().with_sites(self.snapped("sites")),
                )
        if any(known.values()):
            problem = replace(problem, **known)
        return operating.operated(problem, self.zones, settings)

    @property
    def roster(self) -> Roster | None:
        """The study's own, or else the calibration's, unless the sites have their vehicles."""
        source = self.study.simulation.roster
        if source is None:
            learnt = self.calibration.service if self.calibration else None
            named = self.study.sites.source or self.study.today.source
            if learnt is None or not learnt.roster or not named:
                return None
            return self.once("inputs", ("roster", self._places_key), self._learnt_roster)
        key = ("roster", source, self._places_key)
        return self.once("inputs", key, lambda: read_roster(source, self._sites_as_read.ids))

    def _learnt_roster(self) -> Roster | None:
        sites, learnt = self._sites_as_read, self.calibration.service if self.calibration else None
        if not (self.study.sites.vehicles or self.study.today.vehicles):
            return learnt_roster(learnt, sites.ids)
        if learnt and learnt.on_duty and min(learnt.on_duty) < max(learnt.on_duty):
            warn(
                f"The sites' vehicles are on duty all week, in place of the calibration's roster "
                f"of {min(learnt.on_duty):.0f} to {max(learnt.on_duty):.0f}. To use that, remove "
                "vehicles from [sites]."
            )
        return None

    def station_times(self, layouts: Sequence[Layout | None]) -> TravelTimes:
        """Every route from these layouts' stations, and none from the other sites."""
        posts = np.flatnonzero(
            np.isin(self.sites.ids, named_posts(self.study.simulation, self.sites.ids))
        )
        stations = np.unique(np.concatenate([posts, *(one.stations for one in layouts if one)]))
        origins, targets = self.snapped("sites")[stations], self.snapped("zones")
        with self.timing("travel"):
            travel = self.study.travel.travel_model()
            rows = route_times(self.need_roads("Routing"), origins, targets, travel, cache=True)
        lengths, cutoff = np.zeros(len(self.sites), np.int64), np.zeros(len(self.sites))
        lengths[stations], cutoff[stations] = np.diff(rows.start), np.inf
        return replace(rows, start=np.append(0, np.cumsum(lengths)), cutoff_minutes=cutoff)

    def road_waypoints(self) -> RoadWaypoints:
        """The part of the waypoints that does not depend on the sites."""
        roads, travel = self.need_roads("Routing"), self.study.travel.travel_model()
        return self.once(
            "travel",
            ("road waypoints", self._hospitals_key),
            lambda: RoadWaypoints.of(
                roads, self.snapped("zones"), self._hospitals(), travel, cache=True
            ),
        )

    def _hospitals(self) -> Snapped | None:
        source = self.study.simulation.hospitals
        if source is None:
            return None
        roads, key = self.need_roads("simulation.hospitals"), (source, self.study.network)
        return self.once("inputs", key, lambda: operating.snapped_hospitals(source, roads))

    def _transport(self) -> Transport | None:
        if (hospitals := self._hospitals()) is None:
            return None
        roads, travel = self.need_roads("Routing"), self.study.travel.travel_model()
        return self.once(
            "travel",
            ("transport", self._hospitals_key),
            lambda: operating.transport_by_road(
                roads, self.snapped("zones"), hospitals, travel, cache=True
            ),
        )

    @property
    def _vehicles_roam(self) -> bool:
        study = self.study
        scenes = [study.service.scene_minutes, *(own.scene_minutes for own in study.classes)]
        diverts = any(own.diverts_from for own in study.classes)
        return (
            any(own is not None for own in scenes) or diverts or study.simulation.move_up != "none"
        )

    @property
    def _hospitals_key(self) -> object:
        return self.study.simulation.hospitals, self.study.travel.travel_model(), self._zones_key

    @property
    def _zones_key(self) -> object:
        demand = self.study.demand.model_dump(exclude={"calls_per_hour"})
        return self.study.network, demand, self.study.study.calibration

    @property
    def _places_key(self) -> object:
        return self._zones_key, self.study.sites, self.study.today

    def _is_large(self, origins: str) -> bool:
        return len(self.snapped(origins)) * len(self.zones) > FULL_MATRIX_PAIRS

    def _matrix(self, source: Path, origins: Places | None) -> TravelTimes:
        return own_times(self._read_matrix(source, origins)[0], self.study.travel)

    def _read_matrix(
        self, source: Path, origins: Places | None
    ) -> tuple[TravelTimes, tuple[str, ...]]:
        travel = self.study.travel
        options = travel.model_dump(include=set(MatrixSettings.model_fields))
        key = (source, type(origins).__name__, options, self._places_key)
        return self.once(
            "travel", key, lambda: read_own_matrix(source, origins, self.zones, travel)
        )

    def _routed(self, origins: str, reach_minutes: float) -> TravelTimes:
        travel = self.study.travel.travel_model()
        starts, ends = self.snapped(origins), self.snapped("zones")
        roads = self.need_roads("Routing")
        if self._is_large(origins):
            # Too large to keep a second copy of; the stored one on disk serves a sweep.
            cutoff = reach_minutes if roads.sd_minutes is None else math.inf
            with self.timing("travel"):
                return route_times(roads, starts, ends, travel, cutoff_minutes=cutoff, cache=True)
        key = (origins, self._places_key, travel.link_cv, travel.has_own_spread)
        routes = self.once(
            "travel",
            key,
            lambda: find_routes(roads, starts, ends, travel, cutoff_minutes=math.inf, cache=True),
        )
        return self.once(
            "travel",
            (key, travel),
            lambda: with_off_road(times_of_routes(routes, travel), starts, ends, travel),
        )
