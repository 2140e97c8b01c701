"""A calibration as the settings of a study, and as a problem to simulate."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emsgeo.calibration.learnt import JobFit, LearntClass, LearntService
from emsgeo.calibration.stored import Calibration
from emsgeo.core.arrays import Floats
from emsgeo.core.errors import listed, warn
from emsgeo.domain.problem import Problem
from emsgeo.domain.provenance import Provenance
from emsgeo.domain.roster import Roster
from emsgeo.domain.service import CallClass
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.travel.model import TravelModel

_MAPS = ("calibrated day", "calibrated night")
SPEED_KEYS = ("speed_factor", "acceleration_kmh_per_minute")


@dataclass(frozen=True, eq=False)
class Offer:
    """The keys of a study that a calibration can fill, by section."""

    travel: dict[str, Any] = field(default_factory=dict)
    service: dict[str, Any] = field(default_factory=dict)
    simulation: dict[str, Any] = field(default_factory=dict)
    classes: dict[str, dict[str, Any]] = field(default_factory=dict)  # the most urgent first


def offer_of(
    calibration: Calibration,
    *,
    hospitals: bool,
    matrix: bool,
    site_ids: Collection[str],
    class_names: Sequence[str] = (),
) -> Offer:
    """What suits a study with these sites and, if it lists any, these classes."""
    travel: dict[str, Any] = calibration.travel_settings()
    learnt = calibration.service
    if matrix:
        travel = {key: value for key, value in travel.items() if key not in SPEED_KEYS}
    profile = {"hourly_profile": calibration.hour_of_week} if calibration.hour_of_week else {}
    if learnt is None:
        return Offer(travel, calibration.service_settings(), profile, calibration.class_settings())
    names = class_names or [own.name for own in learnt.classes if len(learnt.classes) > 1]

    def suited(rules: Sequence[Any]) -> list[dict[str, Any]]:
        cut = ((rule, [site for site in rule.sites if site in site_ids]) for rule in rules)
        return [
            rule.model_dump(exclude_defaults=True) | ({"sites": sites} if sites else {})
            for rule, sites in cut
            if set(rule.classes) <= set(names) and (sites or not rule.sites)
        ]

    if delays := suited(learnt.delays):
        travel = {key: value for key, value in travel.items() if not key.startswith("delay")}
        travel["delays"] = delays
    simulation: dict[str, Any] = profile | {"availability": suited(learnt.availability)}
    if learnt.main.spread_quantiles:
        travel = {key: value for key, value in travel.items() if not key.startswith("spread")}
        travel["spread_quantiles"] = learnt.main.spread_quantiles
        travel["routine_speed_factor"] = learnt.routine_speed_factor
        simulation["hourly_speeds"] = learnt.hourly_speeds
        if matrix == learnt.on_matrix:
            travel |= _at_pace(travel, learnt.pace, matrix)
    carried = hospitals and any(own.job and own.job.transport_share for own in learnt.classes)
    service = {}
    if (common := _mean_job(learnt.classes)) is not None:
        service = _job_keys(common, carried)
        simulation |= {key: service.pop(key) for key in list(service) if "scene" not in key}
        simulation |= {"handover_cv": learnt.handover_cv} if carried else {}
        simulation |= {} if learnt.dispatch_from_road else {"dispatch_from_road": False}
    if learnt.night_zone_calls:
        spans = zip((learnt.night[::-1], learnt.night), _MAPS, strict=True)
        simulation["periods"] = [{"hours": hours, "weight": name} for hours, name in spans]
    given = {key: value for key, value in simulation.items() if value not in (None, [])}
    classes = {own.name: _class_keys(own, carried) for own in learnt.classes if own.name}
    return Offer(travel, service, given, classes)


def _at_pace(travel: dict[str, Any], pace: float, matrix: bool) -> dict[str, float]:
    # Together these divide the time of every route by exactly the pace.
    speed, acceleration = (travel.get(key, getattr(TravelModel(), key)) for key in SPEED_KEYS)
    paced = dict(zip(SPEED_KEYS, (speed * pace, acceleration * pace**2), strict=True))
    return {key: round(paced[key], 4) for key in SPEED_KEYS[: 1 if matrix else 2]}


def _mean_job(classes: Sequence[LearntClass]) -> JobFit | None:
    known = [(own.job.model_dump(), own.share) for own in classes if own.job]
    if not known:
        return None
    jobs, shares = zip(*known, strict=True)
    means = {key: np.average([job[key] for job in jobs], weights=shares) for key in jobs[0]}
    return JobFit(**{key: round(float(mean), 4) for key, mean in means.items()})


def _job_keys(job: JobFit, carried: bool) -> dict[str, float]:
    if carried:
        return job.model_dump(exclude={"after_arrival_minutes", "after_arrival_cv"})
    return {"scene_minutes": job.after_arrival_minutes, "scene_cv": job.after_arrival_cv}


def _class_keys(own: LearntClass, carried: bool) -> dict[str, Any]:
    keys: dict[str, Any] = {"share": own.share} | (_job_keys(own.job, carried) if own.job else {})
    if own.spread_quantiles:
        keys |= {"speed_factor": own.speed_factor, "spread_quantiles": own.spread_quantiles}
    return keys | ({"hourly_profile": own.hour_of_week} if own.hour_of_week else {})


def learnt_roster(learnt: LearntService | None, site_ids: Collection[str]) -> Roster | None:
    """The shifts at those of its stations that are among these sites."""
    roster = learnt.roster if learnt and learnt.roster else {}
    if absent := [site for site in roster if site not in site_ids]:
        warn(
            f"The calibration's roster has vehicles at {listed(absent)}, which are not among the "
            "sites, so today's fleet lacks them. Add those sites, or give your own vehicles."
        )
    kept = {site: hours for site, hours in roster.items() if site in site_ids}
    return Roster.of_hours(np.array(list(kept.values())), list(kept)) if kept else None


def learnt_maps(learnt: LearntService | None, zone_ids: Sequence[str]) -> dict[str, Floats]:
    """The maps of demand that the offer's periods name."""
    if learnt is None or not (learnt.day_zone_calls and learnt.night_zone_calls):
        return {}
    maps = zip(_MAPS, (learnt.day_zone_calls, learnt.night_zone_calls), strict=True)
    return {name: np.array([calls.get(zone, 0.0) for zone in zone_ids]) for name, calls in maps}


def learnt_mix(learnt: LearntService | None, zone_ids: Sequence[str]) -> dict[str, Floats]:
    """Each class's share of each zone's calls; empty where it is the same in all."""
    return {
        own.name: np.array([own.zone_shares.get(zone, own.share) for zone in zone_ids])
        for own in (learnt.classes if learnt else ())
        if own.zone_shares
    }


def provenance_of(
    calibration: Calibration, taken: dict[str, Any], replaced: Sequence[str] = ()
) -> Provenance:
    """`taken` has the study keys that were filled, with their values."""
    briefly = {
        key: f"a table of {len(value)} entries" if isinstance(value, list | tuple) else value
        for key, value in taken.items()
    }
    found = Provenance(source=calibration.source, taken=briefly, replaced=tuple(replaced))
    if (test := calibration.backtest) is None:
        return found
    return replace(found, observed=test.observed, forecast=test.forecast, tested_days=test.days)


def as_learnt(
    calibration: Calibration, problem: Problem, settings: SimulationSettings, *, matrix: bool
) -> tuple[Problem, SimulationSettings]:
    """The service as learnt, on a problem's routes, which keep their speeds.

    The problem's classes may say which divert from which, and the settings' own keys stand.
    """
    offer = offer_of(
        calibration,
        hospitals=problem.transport is not None,
        matrix=matrix,
        site_ids=problem.site_ids,
    )
    learnt = calibration.service
    travel = {key: value for key, value in offer.travel.items() if key not in SPEED_KEYS}
    travel |= problem.travel.model_dump(include={*SPEED_KEYS, "off_road_kmh"})
    hints = {
        c.name: c.model_dump(include={"standard_minutes", "diverts_from"}) for c in problem.classes
    }
    classes = [CallClass(name=n, **keys, **hints.get(n, {})) for n, keys in offer.classes.items()]
    carried = "transport_share" in offer.simulation
    # The log's jobs hold their transports already, unless it tells them apart.
    transport = problem.transport if carried or not offer.service else None
    own = settings.model_dump(exclude_unset=True)
    if offer.service:
        dropped = ("transport_share", "handover_minutes", *(() if carried else ("hospitals",)))
        own = {key: value for key, value in own.items() if key not in dropped}
    settings = SimulationSettings(**offer.simulation | own)
    weight, mix = calibration.zone_weights(problem.zone_ids), learnt_mix(learnt, problem.zone_ids)
    sections = {"travel": offer.travel, "service": offer.service, "simulation": offer.simulation}
    taken = {
        f"{name}.{k}": v for name, keys in sections.items() for k, v in keys.items() if k not in own
    }
    roster = learnt_roster(learnt, problem.site_ids)
    problem = replace(
        problem,
        travel=TravelModel(**travel),
        service=problem.service.changed(**offer.service),
        classes=tuple(classes) if len(classes) > 1 else (),
        targets=(),
        calls_per_hour=calibration.calls_per_hour,
        call_weight=problem.call_weight if weight is None else weight,
        class_mix=np.array(list(mix.values())) if mix else None,
        busy_by_zone=None,
        demand_maps={**problem.demand_maps, **learnt_maps(learnt, problem.zone_ids)},
        transport=transport,
        roster=roster,
        provenance=provenance_of(calibration, taken),
        today=roster.peak(problem.site_ids) if roster else problem.today,
    )
    return problem, settings
