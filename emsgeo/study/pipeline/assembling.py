"""Joining roads or a matrix, zones and sites into a Problem."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import note, warn
from emsgeo.domain.job import Transport
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass
from emsgeo.places.places import Demand, Sites
from emsgeo.readers.numbers import read_numbers
from emsgeo.readers.table import Table
from emsgeo.simulation.workload import as_operated
from emsgeo.study.settings.calibrated import learnt_maps
from emsgeo.study.settings.schema import Study
from emsgeo.travel.model import TravelModel
from emsgeo.travel.times import TravelTimes, Waypoints


def own_times(matrix: TravelTimes, travel: TravelModel) -> TravelTimes:
    """A user's matrix as it stands, but for a speed factor or a spread that they also set."""
    sd = matrix.sd_minutes
    if sd is not None and travel.has_own_spread:
        warn(
            "matrix_spread_overruled",
            "The spread under [travel] is used in place of the matrix's sd_minutes.",
        )
        sd = None
    return replace(matrix, sd_minutes=sd).at_speed(travel.speed_factor)


def assemble(
    study: Study,
    zones: Demand,
    sites: Sites,
    times: TravelTimes,
    zone_times: TravelTimes | None,
    travel: TravelModel,
) -> Problem:
    classes, class_mix = _with_class_mix(zones, study.classes)
    problem = Problem(
        zone_ids=zones.ids,
        site_ids=sites.ids,
        weight=zones.weight,
        required=sites.required,
        times=times,
        travel=travel,
        service=study.service,
        calls_per_hour=zones.calls_per_hour,
        classes=tuple(classes),
        targets=study.targets,
        today=sites.today,
        site_cost=sites.cost,
        site_capacity=sites.capacity,
        districts=zones.districts,
        zone_times=zone_times,
        call_weight=zones.calls.count,
        class_mix=class_mix,
        busy_by_zone=zones.calls.busy_minutes,
        site_room=sites.max_vehicles,
        provenance=study.provenance,
    )
    if travel.link_correlation and times.sd_minutes is None:
        note(
            "unused_link_correlation",
            "link_correlation has no effect without link_cv, or sd_column under [network].",
        )
    if len(stranded := stranded_zones(problem)):
        reach = times.cutoff_minutes.min()
        within = f" within {reach:.0f} minutes" if math.isfinite(reach) else ""
        warn(
            "zones_stranded",
            f"No site reaches {len(stranded):,} of the zones{within} "
            f"({problem.share[stranded].sum():.1%} of the demand): "
            f"{listed(zones.ids[zone] for zone in stranded)}. They count as not covered.",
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
        warn(
            "class_shares_overruled",
            f"The zones' class_shares stand in place of the shares in [[classes]]: {found}.",
        )
    return [c.changed(share=float(s)) for c, s in zip(classes, shares, strict=True)], mix


def stranded_zones(problem: Problem) -> np.ndarray:
    """Positions of the zones that no site has a route to."""
    stranded = np.ones(problem.zone_count, bool)
    for site in range(problem.site_count):
        stranded[problem.times.zone[problem.times.row(site)]] = False
    return np.flatnonzero(stranded)


def operated(
    problem: Problem,
    transport: Transport | None,
    waypoints: Waypoints | None,
    zones: Demand,
    study: Study,
) -> Problem:
    """With the job as the settings describe it, and their maps of demand."""
    settings = study.simulation
    problem = replace(problem, transport=transport, waypoints=waypoints)
    if wanted := sorted({period.weight for period in settings.periods}):
        learnt = learnt_maps(study.learnt.service if study.learnt else None, zones.ids)
        maps = {
            name: learnt[name] if name in learnt else _demand_map(zones, name) for name in wanted
        }
        problem = replace(problem, demand_maps=maps)
    # Without hospitals, `simulate` may yet be given the times to them.
    if problem.transport is not None or settings.dispatch_from_road is not None:
        problem = as_operated(problem, settings)
    _warn_of_unused_times(problem)
    return problem


def _demand_map(zones: Demand, column: str) -> Floats:
    if zones.parent is not None and zones.parent_row is not None:
        # Each polygon's number is shared among its pieces as its weight was.
        part = zones.weight + 1e-12
        part = part / np.bincount(zones.parent_row, part)[zones.parent_row]
        return _demand_map(zones.parent, column)[zones.parent_row] * part
    table = Table(label=zones.label, frame=zones.columns, rows=np.arange(len(zones)) + 2)
    weight = read_numbers(table, column, minimum=0)
    if not weight.any():
        raise InputError(f'{zones.label}: "{column}" is zero in all rows. Check the period.')
    return weight


def _warn_of_unused_times(problem: Problem) -> None:
    service, stepped = problem.service, problem.job.stepped
    one_step = ("busy_minutes", "busy_cv", "travel_factor")
    keys = [key for key in one_step if key in service.model_fields_set and stepped.all()]
    for own, has_steps in zip(problem.classes, stepped, strict=False):
        stray = one_step[:2] if has_steps else ("scene_cv",)
        keys += [f'{key} of the class "{own.name}"' for key in stray if getattr(own, key)]
    if problem.busy_by_zone is not None and stepped.any():
        keys.append("the zones' own busy_minutes")
    if "scene_cv" in service.model_fields_set and not stepped.any():
        keys.append("scene_cv")
    if keys:
        note(
            "unused_job_keys",
            f"Not used: {listed(keys)}. A job is either played step by step, with scene_minutes "
            "and scene_cv, or lasts busy_minutes in all.",
        )
