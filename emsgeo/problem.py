"""Everything that a model needs to know: arrays and ids, and no geometry."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.arrays import Bools, Floats, Ints
from emsgeo.errors import InputError, listed, suggestion
from emsgeo.layout import Layout
from emsgeo.service import CallClass, Service
from emsgeo.travel.distributions import TIME_TOLERANCE_MINUTES
from emsgeo.travel.model import TravelModel
from emsgeo.travel.times import TravelTimes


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
    calls_per_hour: float | None = None  # the whole region's, shared by weight
    classes: tuple[CallClass, ...] = ()
    today: Layout | None = None
    site_cost: Floats | None = None
    site_capacity: Floats | None = None  # in units of weight; inf where there is no limit
    districts: tuple[str, ...] | None = None  # per zone
    zone_times: TravelTimes | None = None  # zone to zone, for the models that need it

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
        """From a sites × zones array of minutes. Ids default to "0", "1", and so on."""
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
            (self.zone_count, "zones", ("zone_ids", "weight", "districts")),
            (self.site_count, "sites", ("site_ids", "required", "site_cost", "site_capacity")),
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

    @property
    def zone_calls_per_hour(self) -> Floats:
        if self.calls_per_hour is None:
            raise InputError("This needs a call rate. Set calls_per_hour under [demand].")
        return self.calls_per_hour * self.share

    @cached_property
    def probability(self) -> Floats:
        """P_ij for every pair in `times`, at the service's standard."""
        return self.probability_within(self.service.standard_minutes)

    def probability_within(self, standard_minutes: float) -> Floats:
        return self.travel.probability(self.times.minutes, standard_minutes, self.times.sd_minutes)

    def in_reach(
        self,
        standard_minutes: float | None = None,
        *,
        on_time_probability: float | None = None,
        times: TravelTimes | None = None,
    ) -> Bools:
        """Which pairs are "within the standard", by typical time or else by P_ij."""
        standard = standard_minutes or self.service.standard_minutes
        pairs = times or self.times
        if on_time_probability is None:
            return pairs.minutes <= standard - self.travel.delay_minutes + TIME_TOLERANCE_MINUTES
        chance = self.travel.probability(pairs.minutes, standard, pairs.sd_minutes)
        return chance >= on_time_probability

    def site_positions(self, ids: Sequence[str]) -> Ints:
        position = {site: index for index, site in enumerate(self.site_ids)}
        for site in ids:
            if site not in position:
                raise InputError(f'There is no site "{site}". {suggestion(site, position)}')
        return np.array([position[site] for site in ids], dtype=np.int64)

    def nearest_station(self, stations: Ints) -> Ints:
        """Each zone's nearest of these sites (ties: first in the input); -1 if none reaches it."""
        return self._first_by(stations, by_chance=False)

    def likeliest_station(self, stations: Ints) -> Ints:
        """Each zone's site with the highest P_ij (ties: nearest, then first); -1 if none."""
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
        """Each zone's chance of being reached in time from its best station, if that is free."""
        best = self.likeliest_station(stations)
        return self.times.of_assignment(self.probability, best, fill=0.0)
