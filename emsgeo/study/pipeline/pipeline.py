"""The one way from a study to a Problem. Each stage runs once, and only when it is asked for."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InputError
from emsgeo.core.notices import tell, warn
from emsgeo.core.parameters import Parameters
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.job import Transport
from emsgeo.domain.problem import Problem
from emsgeo.domain.roster import Roster
from emsgeo.domain.service import farthest_reach
from emsgeo.logs.call_log import read_call_log
from emsgeo.network import Network, Snapped, load_network
from emsgeo.places.from_settings import load_sites
from emsgeo.places.masking import masked, unnamed
from emsgeo.places.matrix.settings import MatrixSettings
from emsgeo.places.on_roads import snap_places
from emsgeo.places.places import Demand, Places, Sites
from emsgeo.simulation.duty_tables import named_posts
from emsgeo.simulation.replay import Replay, grown
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.study.pipeline import hospitals, stages
from emsgeo.study.pipeline.assembling import assemble, operated, own_times
from emsgeo.study.pipeline.own_matrix import read_own_matrix, sites_named
from emsgeo.study.pipeline.placing import FurtherSites, place, todays_deployment
from emsgeo.study.settings.schema import Study
from emsgeo.travel.model import TravelModel
from emsgeo.travel.routed import (
    find_routes,
    route_times,
    routing_part,
    times_of_routes,
    with_off_road,
)
from emsgeo.travel.times import TravelTimes, Waypoints
from emsgeo.travel.waypoints import RoadWaypoints, matrix_waypoints

# Up to this many pairs all are routed, so that one stored matrix serves every standard and model.
FULL_MATRIX_PAIRS = 20_000_000

# From the travel model and the standard, the longest journey that can matter.
Reach = Callable[[TravelModel, float], float]
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Pipeline:
    """Copies made with `replace` share one memory, so a sweep reads and routes once."""

    study: Study
    # What a script has read itself: "roads", "zones", "sites", "matrix" and "demand_matrix".
    given: Mapping[str, Any] = field(default_factory=dict)
    cache: bool = True  # whether routes are kept on disk
    lean: bool = False  # routes only what is asked for, however small the problem
    further: FurtherSites | None = None  # where a deployment's stations stand off the study's own
    seconds: dict[str, float] = field(default_factory=dict)
    _memory: dict[tuple, tuple] = field(default_factory=dict)

    @classmethod
    def open(cls, study: Study, **fields: Any) -> Self:
        tell(study.notices)
        return cls(study, **fields)

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        """Add the block's time to a name, less the time of the blocks inside it."""
        began, counted = time.perf_counter(), sum(self.seconds.values())
        yield
        inside = sum(self.seconds.values()) - counted
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - began - inside

    def run(self, timer: str, stage: Callable[..., T], *inputs: Any, **named: Any) -> T:
        """A stage's result. Settings are told apart by value, and earlier results by identity."""
        plain = Parameters | Path | str | float | int | tuple | None
        values = (*inputs, *named.values())
        key = (stage, *(repr(one) if isinstance(one, plain) else id(one) for one in values))
        if key not in self._memory:
            with self.timing(timer):
                self._memory[key] = stage(*inputs, **named), values  # which keeps the ids taken
        return self._memory[key][0]

    @cached_property
    def roads(self) -> Network | None:
        if "roads" in self.given or not self.study.names_roads:
            return self.given.get("roads")
        settings = self.study.network
        if self.study.demand.source is not None:
            settings = settings.changed(buildings=False)
        return self.run("network", load_network, settings)

    def need_roads(self, purpose: str = "Without travel.matrix, the study") -> Network:
        if (roads := self.roads) is None:
            raise InputError(f"{purpose} needs roads. Set source, place or bbox under [network].")
        return roads

    @cached_property
    def zones(self) -> Demand:
        rate = self.study.demand.calls_per_hour or self._zones_as_read.calls_per_hour
        rate = rate and rate * self.study.study.demand_factor
        zones = self._weighted_zones  # A script keeps the ids of the calls that it read itself.
        zones = zones if "zones" in self.given else self.run("inputs", unnamed, zones)
        return replace(zones, calls_per_hour=rate)

    @property
    def shown_zones(self) -> Demand:
        """As they may be written."""
        return self.run("inputs", masked, self._weighted_zones)

    def with_these_zones(self, deployment: Deployment) -> Deployment:
        """A plan may know a log's calls by their numbers, as those up to 0.3.0 do."""
        if not (deployment.centres and self.zones.confidential):
            return deployment
        now = dict(zip(self._zones_as_read.ids, self.zones.ids, strict=True))
        centres = [{now.get(z, z): site for z, site in row.items()} for row in deployment.centres]
        return replace(deployment, centres=centres)

    @cached_property
    def sites(self) -> Sites:
        if self.further:
            return self.further.sites
        sites = self._sites_as_read
        return self.run("inputs", stages.staffed, sites, self.roster) if self.roster else sites

    @cached_property
    def roster(self) -> Roster | None:
        """Today's shifts."""
        learnt, source = self.study.learnt, self.study.simulation.roster
        if learnt and self.study.is_learnt("simulation.roster"):
            return self.run("inputs", stages.learnt_roster, learnt.service, self._sites_as_read)
        if source is None:
            return None
        allowed = tuple(one.vehicles for one in self.study.classes)
        rules = self.study.simulation.availability
        return self.run("inputs", stages.typed_roster, source, self._sites_as_read, allowed, rules)

    @cached_property
    def today(self) -> Deployment | None:
        return todays_deployment(self.sites)

    @property
    def snapped_zones(self) -> Snapped:
        roads, most = self.need_roads(), self.study.demand.max_snap_metres
        return self.run("inputs", snap_places, self._zones_as_read, roads, max_snap_metres=most)

    @cached_property
    def snapped_sites(self) -> Snapped:
        roads, most = self.need_roads(), self.study.sites.max_snap_metres
        snapped = self.run("inputs", snap_places, self._sites_as_read, roads, max_snap_metres=most)
        return self.further.snapped(snapped, roads, most) if self.further else snapped

    @cached_property
    def simulation(self) -> SimulationSettings:
        """The settings to simulate this pipeline's problems with, which carry the roster."""
        settings = self.study.simulation
        rules = self._at_these_sites(settings.availability, "simulation.availability")
        settings = settings.changed(roster=None) if settings.roster else settings
        if settings.call_table and self.withholds_calls:
            settings = settings.changed(call_table=False)
        return settings if rules == settings.availability else settings.changed(availability=rules)

    @property
    def withholds_calls(self) -> bool:
        """Whether a table of simulated calls would show the times or the drives of real ones."""
        replayed = self.study.simulation.replay and self.study.demand.confidential is not False
        return bool(replayed or self.zones.confidential)

    @property
    def has_calls(self) -> bool:
        return bool(self.study.simulation.replay or self.zones.calls_per_hour)

    def replay(self) -> Replay | None:
        """The log to play in place of random calls. Whatever simulates asks for it."""
        study, source = self.study, self.study.simulation.replay
        if self.has_calls and not study.knows_job:
            warn(
                "busy_time_assumed",
                f"A call is taken to keep a vehicle busy for {study.service.busy_minutes:g} "
                "minutes. Set busy_minutes under [service] to your own figure.",
            )
        if source is None:
            return None
        log = self.run("inputs", read_call_log, study.calibration.changed(source=source))
        names, factor = tuple(one.name for one in study.classes), study.study.demand_factor
        replay = self.run("inputs", stages.replay_of, log, self._zones_as_read, names)
        return replay if factor == 1 else grown(replay, factor, study.simulation.seed)

    def placed(self, deployment: Deployment, within_metres: float = 0) -> tuple[Self, Deployment]:
        """This pipeline with a site for each station, and the deployment by those sites' ids."""
        further, deployment = place(deployment, self.sites, within_metres, self.roads is not None)
        if further is None:
            return self, deployment
        if self.roads is None:
            raise further.not_in_matrix()
        pipeline = replace(self, further=further)
        _ = pipeline.snapped_sites  # It refuses a station far from the roads.
        return pipeline, deployment

    def reach_minutes(self, reach: Reach) -> float:
        """How far to route, so that `reach` holds for every class of call."""
        if self.roads and self.roads.sd_minutes is not None:
            return math.inf
        study = self.study
        return farthest_reach(reach, study.travel_model, study.service, study.classes)

    def problem(
        self,
        *,
        reach_minutes: float = math.inf,
        zone_times: bool = False,
        only: Sequence[Deployment | None] = (),
        moving: bool = False,
        simulated: bool = True,
    ) -> Problem:
        """A very large problem is routed just to `reach_minutes`, or `only` from some stations.

        `moving` prepares for a move-up that the study lacks. If it is not to be `simulated`, the
        times from the road are left out.
        """
        study, settings, used, between = self.study, self.simulation, None, None
        on_matrix = "matrix" in self.given or bool(study.travel.matrix)
        moving = moving or any(one and one.posting for one in only)
        roams = moving or study.leaves_posts or settings.move_up != "none"
        if on_matrix:
            times = self._matrix("matrix", self._sites_as_read if study.names_sites else None)
        elif only and self._is_large(self.snapped_sites):
            times, used = self.station_times(only), self._sites_in_use(only)
        else:
            times = self._routed(self.snapped_sites, reach_minutes)
        if "demand_matrix" in self.given or (study.travel.demand_matrix and (zone_times or roams)):
            between = self._matrix("demand_matrix", self._zones_as_read)
        elif zone_times and not on_matrix:
            between = self._routed(self.snapped_zones, reach_minutes)
        with self.timing("travel"):
            problem = assemble(study, self.zones, self.sites, times, between, self._travel)
            waypoints, roams = None, roams and simulated and (settings.enabled or moving)
            if not on_matrix:
                transport, waypoints = self._on_the_roads(roams, used)
            else:
                transport, to_hospitals = hospitals.on_a_matrix(problem, settings.hospitals)
                if roams and between:
                    waypoints = matrix_waypoints(times, between, to_hospitals)
            moved_from = self.further.moved_from if self.further else {}
            of_calls = self.zones.confidential and "zones" not in self.given
            problem = replace(
                problem, roster=self.roster, moved_from=moved_from, _of_calls=of_calls
            )
            return operated(problem, transport, waypoints, self._weighted_zones, study)

    def station_times(self, deployments: Sequence[Deployment | None]) -> TravelTimes:
        """Every route from these stations and posts, and none from the other sites."""
        zones, rows = self.snapped_zones, max(FULL_MATRIX_PAIRS // len(self.zones) // 10, 1)
        store = self.run("travel", stages.RowStore, self.roads, zones, self._routing, rows)
        with self.timing("travel"):
            used = self._sites_in_use(deployments)
            return store.times(self.snapped_sites, used, cache=self.cache and not self.lean)

    @cached_property
    def _zones_as_read(self) -> Demand:
        if "zones" in self.given:
            return self.given["zones"]
        study, settings = self.study, self.study.demand
        if not settings.calls_period:  # The rate then changes nothing that is read.
            settings = settings.changed(calls_per_hour=None)
        has_log = study.learning or study.is_learnt("demand.calls")
        return self.run("inputs", stages.read_zones, settings, self.roads, has_log)

    @cached_property
    def _weighted_zones(self) -> Demand:
        study, zones = self.study, self._zones_as_read
        if not study.is_learnt("demand.calls"):
            return zones
        shares = tuple((one.name, one.share) for one in study.classes)
        return self.run("inputs", stages.with_learnt_calls, zones, study.learnt, shares)

    @cached_property
    def _sites_as_read(self) -> Sites:
        if "sites" in self.given:
            return self.given["sites"]
        study, settings, named = self.study, self.study.sites, None
        # Sites from a file can be read, and checked, even when the zones cannot.
        zones = self._weighted_zones if settings.candidates or not settings.source else None
        if study.travel.matrix and not settings.source:
            ids = self._read_matrix("matrix", None)[1]
            named = self.run("inputs", sites_named, ids, study.travel.matrix)
        return self.run("inputs", load_sites, settings, self.roads, zones, study.today, named)

    @cached_property
    def _travel(self) -> TravelModel:
        travel = self.study.travel_model
        delays = self._at_these_sites(travel.delays, "travel.delays")
        return travel if delays == travel.delays else travel.changed(delays=delays)

    @property
    def _routing(self) -> TravelModel:
        return routing_part(self.study.travel_model, self.need_roads())

    def _at_these_sites(self, rules: Sequence[Any], key: str) -> tuple[Any, ...]:
        """Learnt rules lose the sites that the study lacks. A station that moves takes its own."""
        moved, found = self.further.moved_from if self.further else {}, []
        for rule in rules:
            sites = [s for s in rule.sites if not self.study.is_learnt(key) or s in self.sites.ids]
            sites += [site for site, station in moved.items() if station in sites]
            if sites or not rule.sites:
                found.append(rule if tuple(sites) == rule.sites else rule.changed(sites=sites))
        return tuple(found)

    def _sites_in_use(self, deployments: Sequence[Deployment | None]) -> Ints:
        ids = [*named_posts(self.study.simulation, self.sites.ids)]
        for one in filter(None, deployments):
            ids += [*(s.id for s in one.stations), *(one.posting.site_ids if one.posting else ())]
        return np.flatnonzero(np.isin(self.sites.ids, ids))

    def _on_the_roads(
        self, roams: bool, used: Ints | None
    ) -> tuple[Transport | None, Waypoints | None]:
        places = transport = None
        if source := self.study.simulation.hospitals:
            places = self.run("inputs", hospitals.snapped, source, self.roads)
        inputs = self.roads, self.snapped_zones, places, self._routing
        if places is not None:
            transport = self.run("travel", hospitals.by_road, *inputs, self.cache)
        if not roams:
            return transport, None
        ways = self.run("travel", RoadWaypoints.of, *inputs, cache=self.cache)
        if used is None and not self.further:
            return transport, self.run("travel", RoadWaypoints.with_sites, ways, self.snapped_sites)
        return transport, replace(ways, cache=not self.lean).with_sites(self.snapped_sites, used)

    def _is_large(self, origins: Snapped) -> bool:
        return self.lean or len(origins) * len(self.zones) > FULL_MATRIX_PAIRS

    def _matrix(self, key: str, origins: Places | None) -> TravelTimes:
        read = self.given.get(key) or self._read_matrix(key, origins)[0]
        return own_times(read, self.study.travel_model)

    def _read_matrix(self, key: str, origins: Places | None) -> tuple[TravelTimes, tuple[str, ...]]:
        settings = self.study.travel.part(MatrixSettings)
        source, zones = getattr(settings, key), self._zones_as_read
        return self.run("travel", read_own_matrix, source, origins, zones, settings)

    def _routed(self, origins: Snapped, reach_minutes: float) -> TravelTimes:
        ends, travel = (self.need_roads(), origins, self.snapped_zones), self._routing
        if (large := self._is_large(origins)) or self.further:
            # Not worth a second copy in memory; the one on disk serves a sweep.
            cutoff = reach_minutes if large else math.inf
            with self.timing("travel"):
                return route_times(*ends, travel, cutoff_minutes=cutoff, cache=self.cache)
        spread = TravelModel(cv=travel.cv, link_cv=travel.link_cv)  # Speeds change no route.
        routes = self.run("travel", find_routes, *ends, spread, cache=self.cache)
        times = self.run("travel", times_of_routes, routes, travel)
        return self.run("travel", with_off_road, times, *ends[1:], travel)
