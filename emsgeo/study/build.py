"""Joining roads or a matrix, zones and sites into a Problem."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError, listed, warn
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass, Service
from emsgeo.domain.targets import Target
from emsgeo.network import Network, Snapped
from emsgeo.places.on_roads import snap_places
from emsgeo.places.places import Demand, Sites
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.study.pipeline import operating
from emsgeo.travel.model import TravelModel
from emsgeo.travel.routed import route_times
from emsgeo.travel.times import TravelTimes
from emsgeo.travel.waypoints import RoadWaypoints


def build_problem(
    roads: Network | TravelTimes,
    zones: Demand,
    sites: Sites,
    *,
    standard_minutes: float = 8.0,
    busy_minutes: float = 45.0,
    busy_cv: float = 1.0,
    travel_factor: float = 0.0,
    scene_minutes: float | None = None,
    scene_cv: float = 1.0,
    travel: TravelModel | None = None,
    classes: Sequence[CallClass] = (),
    targets: Sequence[Target] = (),
    simulation: SimulationSettings | None = None,
    zone_times: bool | TravelTimes = False,
    cutoff_minutes: float = math.inf,
    cache: bool = False,
) -> Problem:
    """Route from every site to every zone, and gather what the models need.

    Args:
        roads: A network, or the result of `read_matrix`.
        zones: Where the calls come from.
        sites: Where a station could stand.
        standard_minutes: A call reached within this time is on time.
        busy_minutes: Mean time for which a call holds a vehicle.
        busy_cv: Its standard deviation as a share of its mean.
        travel_factor: Adds this multiple of the travel time to the busy time.
        scene_minutes: Mean time on scene, in place of those three: the job then has steps.
        scene_cv: Its standard deviation as a share of its mean.
        travel: The travel model.
        classes: The classes of call, the most urgent first.
        targets: What simulations of the problem are held to.
        simulation: Its hospitals and transport become part of the job that every model plans
            for, and its move-up and periods are prepared. Give it to `simulate` as well.
        zone_times: True also routes from zone to zone, which qmalp, mqmalp, malp and plscp need.
            With a matrix, give those times themselves.
        cutoff_minutes: Leaves out longer journeys, to save memory; work that needs them is then
            refused.
        cache: Whether to store the routes on disk, and use those stored.

    Returns:
        The problem.
    """
    travel, settings = travel or TravelModel(), simulation or SimulationSettings()
    service = Service(
        standard_minutes=standard_minutes,
        busy_minutes=busy_minutes,
        busy_cv=busy_cv,
        travel_factor=travel_factor,
        scene_minutes=scene_minutes,
        scene_cv=scene_cv,
    )
    service = Service(**service.model_dump(exclude_defaults=True))
    between = own_times(zone_times, travel) if isinstance(zone_times, TravelTimes) else None
    if isinstance(roads, TravelTimes):
        times = own_times(roads, travel)
    elif isinstance(roads, Network):
        at_zones, at_sites = snap_places(zones, roads), snap_places(sites, roads)

        def to_zones(origins: Snapped) -> TravelTimes:
            return route_times(
                roads, origins, at_zones, travel, cutoff_minutes=cutoff_minutes, cache=cache
            )

        times = to_zones(at_sites)
        between = to_zones(at_zones) if zone_times is True else between
    else:
        raise InputError(
            f"roads is a {type(roads).__name__}. Give the result of read_network, "
            "download_network, network_from_graph or read_matrix."
        )
    problem = assemble(zones, sites, times, between, travel, service, classes, targets)
    if isinstance(roads, TravelTimes):
        return operating.operated(operating.on_a_matrix(problem, settings), zones, settings)
    hospitals = None
    if settings.hospitals:
        hospitals = operating.snapped_hospitals(settings.hospitals, roads)
        transport = operating.transport_by_road(roads, at_zones, hospitals, travel, cache=cache)
        problem = replace(problem, transport=transport)
    if operating.needs_waypoints(problem, settings):
        waypoints = RoadWaypoints.of(roads, at_zones, hospitals, travel, cache=cache)
        problem = replace(problem, waypoints=waypoints.with_sites(at_sites))
    return operating.operated(problem, zones, settings)


def own_times(matrix: TravelTimes, travel: TravelModel) -> TravelTimes:
    """A user's matrix as it stands, but for a speed factor or a spread that they also set."""
    sd = matrix.sd_minutes
    if sd is not None and travel.has_own_spread:
        warn("The spread under [travel] is used in place of the matrix's sd_minutes.")
        sd = None
    return replace(matrix, sd_minutes=sd).at_speed(travel.speed_factor)


def assemble(
    zones: Demand,
    sites: Sites,
    times: TravelTimes,
    zone_times: TravelTimes | None,
    travel: TravelModel,
    service: Service,
    classes: Sequence[CallClass],
    targets: Sequence[Target] = (),
) -> Problem:
    classes, class_mix = _with_class_mix(zones, classes)
    problem = Problem(
        zone_ids=zones.ids,
        site_ids=sites.ids,
        weight=zones.weight,
        required=sites.required,
        times=times,
        travel=travel,
        service=service,
        calls_per_hour=zones.calls_per_hour,
        classes=tuple(classes),
        targets=tuple(targets),
        today=sites.today,
        site_cost=sites.cost,
        site_capacity=sites.capacity,
        districts=zones.districts,
        zone_times=zone_times,
        call_weight=zones.calls.count,
        class_mix=class_mix,
        busy_by_zone=zones.calls.busy_minutes,
        site_room=sites.max_vehicles,
    )
    if travel.link_correlation and times.sd_minutes is None:
        warn("link_correlation has no effect without link_cv, or sd_column under [network].")
    if len(stranded := stranded_zones(problem)):
        reach = times.cutoff_minutes.min()
        within = f" within {reach:.0f} minutes" if math.isfinite(reach) else ""
        warn(
            f"No site reaches {len(stranded):,} of the zones{within} "
            f"({problem.share[stranded].sum():.1%} of the demand): "
            f"{listed(zones.ids[zone] for zone in stranded)}. They count as not covered."
        )
    return problem


def _with_class_mix(
    zones: Demand, classes: Sequence[CallClass]
) -> tuple[Sequence[CallClass], Floats | None]:
    """The classes with the shares that the zones' own add up to, and those as classes × zones."""
    own, names = zones.calls.class_shares, [call_class.name for call_class in classes]
    if not own:
        return classes, None
    if set(own) != set(names):
        raise InputError(
            f"class_shares has columns for {listed(own)}, but the [[classes]] are "
            f"{listed(names) or 'missing'}. Give one column for each class."
        )
    written = np.array([call_class.share for call_class in classes])
    mix = np.array([own[name] for name in names])
    mix = np.where(np.isnan(mix), written[:, None] / written.sum(), mix)
    calls = zones.weight if zones.calls.count is None else zones.calls.count
    shares = np.minimum(np.average(mix, axis=1, weights=calls), 1.0)
    if not shares.all():
        raise InputError(
            f'By class_shares, no zone has calls of the class "{names[shares.argmin()]}". Check '
            "its column, or remove the class."
        )
    if np.abs(shares - written).max() > 0.005:
        found = listed(f"{name} {share:.1%}" for name, share in zip(names, shares, strict=True))
        warn(f"The zones' class_shares stand in place of the shares in [[classes]]: {found}.")
    return [c.changed(share=float(s)) for c, s in zip(classes, shares, strict=True)], mix


def stranded_zones(problem: Problem) -> np.ndarray:
    """Positions of the zones that no site has a route to."""
    stranded = np.ones(problem.zone_count, bool)
    for site in range(problem.site_count):
        stranded[problem.times.zone[problem.times.row(site)]] = False
    return np.flatnonzero(stranded)
