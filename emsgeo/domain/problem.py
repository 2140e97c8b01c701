"""Everything that a model needs to know: arrays and ids, and no geometry."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InputError, listed, suggestion
from emsgeo.domain.job import Job, Transport
from emsgeo.domain.layout import Layout
from emsgeo.domain.provenance import Provenance
from emsgeo.domain.roster import Roster
from emsgeo.domain.service import CallClass, ClassService, Service, class_services
from emsgeo.domain.targets import Target
from emsgeo.travel.distributions import TIME_TOLERANCE_MINUTES
from emsgeo.travel.model import TravelModel
from emsgeo.travel.times import TravelTimes, Waypoints

_BY_ZONE = ("zone_ids", "weight", "districts", "call_weight", "busy_by_zone")
_NO_DISTRICTS = "Set district under [demand]."
BY_SITE = ("site_ids", "required", "site_cost", "site_capacity", "site_room")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Problem:
    """Zones, sites and the travel between them. Vary it with `dataclasses.replace`."""

    zone_ids: tuple[str, ...]
    site_ids: tuple[str, ...]
    weight: Floats  # per zone, in the demand layer's own units
    required: Bools  # per site
    times: TravelTimes
    travel: TravelModel = field(default_factory=TravelModel)
    service: Service = field(default_factory=Service)
    calls_per_hour: float | None = None  # the whole region's, shared as `call_share` says
    classes: tuple[CallClass, ...] = ()
    today: Layout | None = None
    site_cost: Floats | None = None
    site_capacity: Floats | None = None  # in units of weight; inf where there is no limit
    districts: tuple[str, ...] | None = None  # per zone
    zone_times: TravelTimes | None = None  # zone to zone, for the models that need it
    call_weight: Floats | None = None  # per zone, in any unit: shares the calls in place of weight
    class_mix: Floats | None = None  # classes × zones: each class's share of the zone's calls
    busy_by_zone: Floats | None = None  # mean busy minutes of a zone's calls; NaN for the usual
    site_room: Floats | None = None  # the most vehicles; inf where a site has no limit of its own
    targets: tuple[Target, ...] = ()
    transport: Transport | None = None
    dispatch_from_road: bool = True  # else a vehicle's job lasts until it is back at a post
    # These four are for the simulation alone.
    moved_from: Mapping[str, str] = field(default_factory=dict)  # by site: the station now there
    waypoints: Waypoints | None = None
    roster: Roster | None = None
    demand_maps: Mapping[str, Floats] = field(default_factory=dict)  # weights per zone, by name
    provenance: Provenance | None = None  # what came from a calibration, for reports
    _of_calls: bool = False  # the zones are confidential, so no objective may be one zone's own

    @classmethod
    def from_matrix(
        cls,
        minutes: ArrayLike,
        *,
        weight: ArrayLike | None = None,
        zone_ids: Sequence[str] | None = None,
        site_ids: Sequence[str] | None = None,
        required: ArrayLike | None = None,
        **fields: Any,
    ) -> Self:
        """A problem from an array of travel times, with no files or roads.

        Args:
            minutes: Typical travel times, as sites × zones; NaN and inf mean unreachable.
            weight: Each zone's demand; by default 1.
            zone_ids: By default "0", "1", and so on.
            site_ids: Likewise.
            required: Whether each site must be open.
            fields: Other fields of `Problem`, such as `travel`, `service` and `calls_per_hour`.

        Returns:
            The problem.
        """
        times = TravelTimes.from_dense(minutes)
        zones, sites = times.zone_count, times.site_count
        return cls(
            zone_ids=tuple(map(str, range(zones) if zone_ids is None else zone_ids)),
            site_ids=tuple(map(str, range(sites) if site_ids is None else site_ids)),
            weight=np.ones(zones) if weight is None else np.asarray(weight, dtype=float),
            required=np.zeros(sites, bool) if required is None else np.asarray(required, bool),
            times=times,
            **fields,
        )

    def __post_init__(self) -> None:
        for count, noun, names in (
            (self.zone_count, "zones", _BY_ZONE),
            (self.site_count, "sites", BY_SITE),
        ):
            for name in names:
                values = getattr(self, name)
                if values is not None and len(values) != count:
                    raise InputError(f"{name} has {len(values)} values for {count} {noun}.")
            repeated = [i for i, n in Counter(getattr(self, names[0])).items() if n > 1]
            if repeated:
                raise InputError(f"{names[0]} must be unique, but repeat: {listed(repeated)}.")
        if not (np.isfinite(self.weight).all() and (self.weight >= 0).all() and self.weight.any()):
            raise InputError("Weights must be numbers, none negative and at least one above 0.")
        if self.calls_per_hour is not None and not 0 < self.calls_per_hour < np.inf:
            raise InputError(f"calls_per_hour must be above 0, not {self.calls_per_hour}.")
        total_share = sum(call_class.share for call_class in self.classes)
        if self.classes and abs(total_share - 1) > 1e-6:
            raise InputError(f"The classes' shares add up to {total_share:g}. Make that 1.")
        if len({call_class.name for call_class in self.classes}) < len(self.classes):
            raise InputError("Two classes have the same name. Give each its own.")
        self._check_own_values()
        self._check_names()

    def _check_names(self) -> None:
        for urgency, call_class in enumerate(self.classes):
            where = f'diverts_from of the class "{call_class.name}"'
            if (self.class_positions(call_class.diverts_from, where) <= urgency).any():
                raise InputError(f"{where} may name only less urgent classes, listed after it.")
        for delay in self.travel.delays:
            self.class_positions(delay.classes, "travel.delays")
            self.site_positions(delay.sites)
        for target in self.targets:
            self.class_positions(target.classes, "A target")
            for name in set(target.districts).difference(self.districts or ()):
                hint = suggestion(name, self.districts) if self.districts else _NO_DISTRICTS
                raise InputError(f'A target names the district "{name}", which no zone has. {hint}')

    def _check_own_values(self) -> None:
        for name in ("call_weight", "class_mix", "busy_by_zone", "site_room"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))
        calls, mix, busy, room = self.call_weight, self.class_mix, self.busy_by_zone, self.site_room
        if calls is not None and not ((calls >= 0).all() and 0 < calls.sum() < np.inf):
            raise InputError("call_weight must be numbers, none negative and at least one above 0.")
        if mix is not None and not (
            mix.shape == (len(self.classes), self.zone_count)
            and (mix >= 0).all()
            and np.allclose(mix.sum(axis=0), 1)
        ):
            raise InputError(
                "class_mix needs a row for each class and a column for each zone, with shares "
                "that add up to 1 in every zone."
            )
        if busy is not None and ((busy <= 0) | np.isinf(busy)).any():
            raise InputError("busy_by_zone must be minutes above 0, or NaN for the usual time.")
        if room is not None and not ((room >= 0) & (room == np.round(room))).all():
            raise InputError("site_room must be whole numbers of vehicles, or inf for no limit.")

    def __repr__(self) -> str:
        return f"<Problem: {self.zone_count:,} zones, {self.site_count:,} sites>"

    @property
    def zone_count(self) -> int:
        return self.times.zone_count

    @property
    def site_count(self) -> int:
        return self.times.site_count

    @cached_property
    def share(self) -> Floats:
        """Each zone's share of the weight."""
        return self.weight / self.weight.sum()

    @cached_property
    def call_share(self) -> Floats:
        """Each zone's share of the calls."""
        return self.share if self.call_weight is None else self.call_weight / self.call_weight.sum()

    @cached_property
    def zone_class_share(self) -> Floats:
        """Classes × zones: each class's share of the zone's calls. With no classes, one row."""
        if self.class_mix is not None:
            return self.class_mix
        shares = [call_class.share for call_class in self.classes] or [1.0]
        return np.outer(shares, np.ones(self.zone_count))

    @cached_property
    def class_services(self) -> tuple[ClassService, ...]:
        """Each class's own times, travel and speed. With no classes, those of all calls."""
        return class_services(self.service, self.travel, self.classes)

    @cached_property
    def job(self) -> Job:
        """How long a call holds a vehicle, by class and zone."""
        return Job.of(
            self.class_services,
            self.travel,
            mix=self.zone_class_share,
            busy_by_zone=self.busy_by_zone,
            transport=self.transport,
            dispatch_from_road=self.dispatch_from_road,
        )

    @property
    def leaves_posts(self) -> bool:
        """Whether a vehicle can be sent from anywhere but a post, move-ups aside."""
        return bool(self.job.stepped.any()) or any(own.diverts_from for own in self.classes)

    @cached_property
    def zone_busy_minutes(self) -> Floats:
        """Mean busy time of each zone's calls, but for the part that grows with the journey."""
        minutes = self.job.minutes
        return minutes[0] + (self.zone_class_share * (minutes - minutes[0])).sum(axis=0)

    @property
    def class_busy_minutes(self) -> Floats:
        """Classes × zones: the same by class."""
        return self.job.minutes

    def queueing_service(self, call_class: CallClass | None = None) -> Service:
        """The job as one busy time, as queueing formulas need it.

        Args:
            call_class: One of `classes`; by default all calls together.

        Returns:
            The service, with the mean and spread of the job and its multiple of the travel time.
        """
        calls = self.zone_class_share * self.call_share
        if call_class is None:
            return self.job.in_one_step(self.service, calls)
        own = np.array([[other.name == call_class.name] for other in self.classes])
        return self.job.in_one_step(call_class.service(self.service), (calls + 1e-300) * own)

    def _in_class_reach(
        self, call_class: CallClass | None, chance: float | None, times: TravelTimes | None = None
    ) -> Bools:
        """`in_reach` for a class's calls, or else for all calls."""
        own, service = self, self.service
        if call_class is not None:
            own, service = self.for_class(call_class), call_class.service(service)
            times = times and times.at_speed(call_class.speed(self.travel))
        return own.in_reach(service.standard_minutes, on_time_probability=chance, times=times)

    def for_class(self, call_class: CallClass) -> Self:
        """The problem as one class's calls meet it.

        Args:
            call_class: One of `classes`.

        Returns:
            A problem with that class's delay and spread, and times at its speed.
        """
        travel, speed = call_class.travel(self.travel), call_class.speed(self.travel)
        if travel is self.travel and speed == 1:
            return self
        between = self.zone_times and self.zone_times.at_speed(speed)
        return replace(self, travel=travel, times=self.times.at_speed(speed), zone_times=between)

    @property
    def zone_calls_per_hour(self) -> Floats:
        if self.calls_per_hour is None:
            raise InputError("This needs a call rate. Set calls_per_hour under [demand].")
        return self.calls_per_hour * self.call_share

    @cached_property
    def probability(self) -> Floats:
        """P_ij for every pair in `times`, at the service's standard."""
        return self.probability_within(self.service.standard_minutes)

    def probability_within(self, standard_minutes: float) -> Floats:
        """P_ij under another time standard.

        Args:
            standard_minutes: A call reached within this time is on time.

        Returns:
            A chance from 0 to 1 for each pair of `times`.
        """
        minutes, sd = self.times.minutes, self.times.sd_minutes
        chance = self.travel.probability(minutes, standard_minutes, sd)
        for site, travel in self.own_turnouts(self.travel):
            own = self.times.row(site)
            own_sd = None if sd is None else sd[own]
            chance[own] = travel.probability(minutes[own], standard_minutes, own_sd)
        return chance

    def own_turnouts(self, travel: TravelModel) -> Iterator[tuple[int, TravelModel]]:
        """The sites whose turnout differs from the usual.

        Args:
            travel: The travel model, or a class's own.

        Returns:
            Each such site's position, with the travel model that holds for it.
        """
        for name in dict.fromkeys(site for delay in travel.delays for site in delay.sites):
            own = (d.changed(sites=()) for d in travel.delays if not d.sites or name in d.sites)
            yield self.site_ids.index(name), travel.changed(delays=tuple(own))

    def in_reach(
        self,
        standard_minutes: float | None = None,
        *,
        on_time_probability: float | None = None,
        times: TravelTimes | None = None,
    ) -> Bools:
        """Which pairs are "within the standard", by typical time or else by P_ij.

        Args:
            standard_minutes: By default the service's.
            on_time_probability: The least P_ij that counts, from 0 to 1. Without it, the mean delay
                and the typical travel time must fit in the standard.
            times: Other pairs than the problem's own, such as those from zone to zone.

        Returns:
            True or False for each pair.
        """
        standard = standard_minutes or self.service.standard_minutes
        pairs = times or self.times
        if on_time_probability is None:
            left = standard + TIME_TOLERANCE_MINUTES
            near = pairs.minutes <= left - self.travel.delay().mean
            for site, travel in self.own_turnouts(self.travel) if pairs is self.times else ():
                near[pairs.row(site)] = pairs.minutes[pairs.row(site)] <= left - travel.delay().mean
            return near
        if pairs is self.times:
            return self.probability_within(standard) >= on_time_probability
        chance = self.travel.probability(pairs.minutes, standard, pairs.sd_minutes)
        return chance >= on_time_probability

    def site_positions(self, ids: Sequence[str]) -> Ints:
        """Find sites by their ids.

        Args:
            ids: Ids of sites. An unknown one is an `InputError`.

        Returns:
            Their positions in `site_ids`, from 0.
        """
        position = {site: index for index, site in enumerate(self.site_ids)}
        for site in ids:
            if site not in position:
                raise InputError(f'There is no site "{site}". {suggestion(site, position)}')
        return np.array([position[site] for site in ids], dtype=np.int64)

    def class_positions(self, names: Sequence[str], where: str) -> Ints:
        """The positions of some classes.

        Args:
            names: Their names.
            where: The setting that names them, for the error if one is unknown.

        Returns:
            Positions in `classes`.
        """
        known = [call_class.name for call_class in self.classes]
        for name in names:
            if name not in known:
                hint = suggestion(name, known) if known else "Describe it under [[classes]]."
                raise InputError(f'{where} names the class "{name}", and there is none. {hint}')
        return np.array([known.index(name) for name in names], dtype=np.int64)

    def nearest_station(self, stations: Ints) -> Ints:
        """Each zone's nearest of these sites (ties: first in the input); -1 if none reaches it.

        Args:
            stations: The positions of the open sites.

        Returns:
            A site's position for each zone, or -1.
        """
        return self._first_by(stations, by_chance=False)

    def likeliest_station(self, stations: Ints) -> Ints:
        """Each zone's site with the highest P_ij (ties: nearest, then first); -1 if none.

        Args:
            stations: The positions of the open sites.

        Returns:
            A site's position for each zone, or -1.
        """
        return self._first_by(stations, by_chance=True)

    def _first_by(self, stations: Ints, *, by_chance: bool) -> Ints:
        best = np.full(self.zone_count, -1, dtype=np.int64)
        best_chance = np.full(self.zone_count, -1.0)
        best_minutes = np.full(self.zone_count, np.inf)
        for site in np.sort(stations):
            pairs = self.times.row(site)
            zones, minutes = self.times.zone[pairs], self.times.minutes[pairs]
            chance = self.probability[pairs] if by_chance else np.zeros(len(zones))
            nearer = (chance == best_chance[zones]) & (minutes < best_minutes[zones])
            better = nearer | (chance > best_chance[zones])
            won = zones[better]
            best[won], best_chance[won], best_minutes[won] = site, chance[better], minutes[better]
        return best

    def zone_coverage(self, stations: Ints) -> Floats:
        """Each zone's chance of being reached in time from its best station, if that is free.

        Args:
            stations: The positions of the open sites.

        Returns:
            A chance from 0 to 1 for each zone.
        """
        best = self.likeliest_station(stations)
        return self.times.of_assignment(self.probability, best, fill=0.0)
