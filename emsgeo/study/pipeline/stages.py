"""The pipeline's stages. Each sees only its arguments, which are thus its key in the memory."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from emsgeo.calibration.learnt import LearntService
from emsgeo.calibration.stored import Calibration
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import muted, warn
from emsgeo.domain.roster import Roster
from emsgeo.logs.call_log import CallLog, has_times_of_day, minute_of_week
from emsgeo.logs.zones import zones_of_calls
from emsgeo.network import Network, Snapped
from emsgeo.places.from_settings import load_demand
from emsgeo.places.places import Demand, Sites
from emsgeo.places.settings import DemandSettings
from emsgeo.readers.table import as_text, folded
from emsgeo.simulation.duty_tables import read_roster
from emsgeo.simulation.replay import Replay
from emsgeo.simulation.settings import Availability
from emsgeo.travel.model import TravelModel
from emsgeo.travel.routed import route_times
from emsgeo.travel.times import TravelTimes

_DEFAULT_WEIGHTS = ("weight_one_each", "weight_by_buildings", "weight_by_streets")


def read_zones(settings: DemandSettings, roads: Network | None, has_log: bool) -> Demand:
    """Where a log gives the calls, nobody need be told that the weights are a guess."""
    with muted(*_DEFAULT_WEIGHTS * has_log):
        return load_demand(settings, roads)


def with_learnt_calls(zones: Demand, calibration: Calibration, shares: tuple) -> Demand:
    """A weight of the study's own still says what to cover. `shares` has its classes' by name."""
    calls, learnt = calibration.zone_weights(zones.ids), calibration.service
    mix = {
        one.name: np.array([one.zone_shares.get(zone, one.share) for zone in zones.ids])
        for one in (learnt.classes if learnt else ())
        if one.zone_shares
    }
    as_learnt = mix.keys() == dict(shares).keys() and all(
        abs(np.average(mix[name], weights=calls) - share) < 0.005 for name, share in shares
    )
    by_class = zones.calls.class_shares or (mix if as_learnt else {})
    if calls is not None and zones.weight is zones._default_weight:
        zones, calls = replace(zones, weight=calls), None
    return replace(zones, calls=replace(zones.calls, count=calls, class_shares=by_class))


def learnt_roster(learnt: LearntService, sites: Sites) -> Roster | None:
    """The shifts at those of its stations that are among these sites."""
    if absent := [site for site in learnt.roster or () if site not in sites.ids]:
        warn(
            "learnt_roster_sites_absent",
            f"The calibration's roster has vehicles at {listed(absent)}, which are not among the "
            "sites, so today's fleet lacks them. Add those sites, or give your own vehicles.",
            sites=absent,
        )
    return learnt.shifts(without=absent)


def typed_roster(
    source: str | Path,
    sites: Sites,
    allowed: tuple[tuple[str, ...] | None, ...],
    rules: tuple[Availability, ...],
) -> Roster:
    """A roster in the study's own ids and types. `allowed` has the types of each class."""
    named = [kind for kinds in allowed for kind in kinds or ()]
    others = [kind for rule in rules for kind in rule.types]
    others += sites.today.types if sites.today and sites.today.typed else ()
    names = [
        (name, site)
        for column, cells in sites.columns.items()
        if folded(str(column)) in ("name", "station", "stationname", "site", "sitename")
        for name, site in zip(as_text(cells), sites.ids, strict=True)
        if name
    ]
    roster = read_roster(source, sites.ids, names, [*named, *others])
    fleet = roster.peak(sites.ids)
    # Where some class takes any type, another type is ordinary, unless it looks like a slip.
    idle = [
        f'"{kind}"'
        for kind in (fleet.types if fleet.typed and named else ())
        if kind not in named
        and (all(allowed) or (kind not in others and any(_alike(kind, one) for one in named)))
    ]
    if idle:
        answered = "no calls" if all(allowed) else "only the classes that name no type"
        warn(
            "roster_type_unused",
            f"{Path(source).name}: no class names the type {listed(idle)}, so those vehicles "
            f"answer {answered}. The classes name {listed(dict.fromkeys(named))}.",
        )
    return roster


def _alike(typed: str, name: str) -> bool:
    return folded(name) in folded(typed) or sorted(folded(name)) == sorted(folded(typed))


def staffed(sites: Sites, roster: Roster) -> Sites:
    """Today's vehicles are those that the roster's shifts need."""
    if sites.today and roster.fitted_to(sites.today, sites.ids) is not roster:
        warn(
            "roster_overrules_vehicles",
            "The roster is taken as today's fleet, in place of the vehicles at the sites.",
        )
    return replace(sites, today=roster.peak(sites.ids))


class RowStore(dict[tuple, TravelTimes]):
    """The routes from single places, so that a layout routes only from those that are new."""

    def __init__(self, roads: Network, zones: Snapped, travel: TravelModel, most_rows: int) -> None:
        self._routing, self._most_rows = (roads, zones, travel), most_rows

    def times(self, sites: Snapped, used: np.ndarray, *, cache: bool) -> TravelTimes:
        """Every route from the `used` sites, and none from the others."""
        roads, zones, travel = self._routing
        keys = [(sites.link[j], sites.fraction[j], sites.metres[j]) for j in used]
        if new := [n for n, key in enumerate(keys) if key not in self]:
            routed = route_times(roads, sites[used[new]], zones, travel, cache=cache)
            self.update({keys[n]: routed._of_sites([row]) for row, n in enumerate(new)})
        rows = [self[key] for key in keys]
        for key in set(list(self)[: -self._most_rows]).difference(keys):
            del self[key]
        lengths, cutoff = np.zeros(len(sites), np.int64), np.zeros(len(sites))
        lengths[used], cutoff[used] = [len(row.zone) for row in rows], np.inf
        pairs = {name: np.concatenate([vars(r)[name] for r in rows]) for name in rows[0]._by_pair}
        start = np.append(0, np.cumsum(lengths))
        return TravelTimes(len(zones), start, cutoff_minutes=cutoff, **pairs)


def replay_of(log: CallLog, zones: Demand, class_names: tuple[str, ...]) -> Replay:
    if not has_times_of_day(log):
        raise InputError(
            f"{log.label} has dates but no times of day, so its calls cannot be replayed. Remove "
            "replay under [simulation], and calibrate from the log instead."
        )
    position = {name: index for index, name in enumerate(class_names)}
    named = log.call_class if position else None
    # The breaks in a log are no part of its time.
    breaks = (log.periods[1:, 0] - log.periods[:-1, 1]) / np.timedelta64(1, "m")
    period = np.searchsorted(log.periods[1:, 0], log.received, side="right")
    minutes = log.arrival_minutes - np.append(0, np.cumsum(breaks))[period]
    return Replay(
        minutes=minutes,
        zone=zones_of_calls(log, zones),
        call_class=None if named is None else np.array([position.get(n, -1) for n in named]),
        duration_minutes=max(log.hours * 60, float(np.ptp(minutes))),
        minute_of_week=minute_of_week(log.received),
    )
