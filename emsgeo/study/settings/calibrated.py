"""A calibration as settings: the layer between a study's guesses and its own keys."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emsgeo.calibration.learnt import JobFit, LearntClass, LearntService
from emsgeo.calibration.stored import Calibration
from emsgeo.core.arrays import Floats
from emsgeo.core.notices import warn
from emsgeo.domain.provenance import Provenance
from emsgeo.study.settings.schema import Origin, Study
from emsgeo.travel.model import TravelModel

_MAPS = ("calibrated day", "calibrated night")
_SPEED_KEYS = ("speed_factor", "acceleration_kmh_per_minute")
_LONGEST_DELAY_MINUTES = 720


class Summary(str):
    """Stands for a table that stays in the calibration, where a study would name a file."""


def learnt_classes(calibration: Calibration | None) -> list[str]:
    """The names that a study takes unasked, the most urgent first."""
    classes = calibration.service.classes if calibration and calibration.service else ()
    return [one.name for one in classes] if len(classes) > 1 else []


def learnt_settings(calibration: Calibration, study: Study) -> dict[str, Any]:
    """All that suits this study's roads or matrix, sites, hospitals and classes, by key."""
    learnt, names = calibration.service, [one.name for one in study.classes]
    travel: dict[str, Any] = calibration.travel_settings()
    if study.travel.matrix:
        travel = {key: value for key, value in travel.items() if key not in _SPEED_KEYS}
    demand: dict[str, Any] = {"calls_per_hour": calibration.calls_per_hour}
    # The first format's rates yield to any weight of the study's own.
    weighted = study.origins.get("demand.weight", Origin.GUESS) > Origin.GUESS
    if (rates := calibration.zone_calls_per_hour) and weighted and not learnt:
        warn(
            "weight_overrules_log",
            f'Calls are shared among the zones by "{study.demand.weight}". To share them as the '
            "calibration's log did, remove weight from [demand].",
        )
    elif rates:
        demand["calls"] = Summary(f"rates for {len(rates):,} zones")
    service, classes = calibration.service_settings(), calibration.class_settings()
    simulation: dict[str, Any] = {"hourly_profile": calibration.hour_of_week}
    if learnt:
        carried = any(one.job and one.job.transport_share for one in learnt.classes)
        carried = carried and study.simulation.hospitals is not None
        travel = _travel_keys(travel, learnt, study)
        service, operation = _operation_keys(learnt, study, carried)
        simulation |= operation
        classes = {one.name: _class_keys(one, carried) for one in learnt.classes}
    if travel.get("delay_minutes", 0) > _LONGEST_DELAY_MINUTES:
        warn(
            "learnt_delay_absurd",
            f"The calibration's delay of {travel.pop('delay_minutes'):,.0f} minutes comes from "
            f"wrong dates in {calibration.source}, and is not used. Calibrate again.",
        )
        del travel["delay_sd_minutes"]
    tables = {"travel": travel, "service": service, "simulation": simulation, "demand": demand}
    tables |= {f"classes.{name}": classes[name] for name in names if name in classes}
    flat = ((f"{name}.{key}", v) for name, table in tables.items() for key, v in table.items())
    return {key: value for key, value in flat if value is not None}


def _suited(rules: Sequence[Any], study: Study) -> list[dict[str, Any]] | None:
    names, has_sites = {one.name for one in study.classes}, study.names_sites
    fitting = (rule for rule in rules if names >= {*rule.classes} and (has_sites or not rule.sites))
    return [rule.model_dump(exclude_defaults=True) for rule in fitting] or None


def _travel_keys(travel: dict[str, Any], learnt: LearntService, study: Study) -> dict[str, Any]:
    if delays := _suited(learnt.delays, study):
        travel = {key: value for key, value in travel.items() if not key.startswith("delay")}
        travel["delays"] = delays
    if learnt.main.spread_quantiles:
        travel = {key: value for key, value in travel.items() if not key.startswith("spread")}
        travel["spread_quantiles"] = learnt.main.spread_quantiles
        travel["routine_speed_factor"] = learnt.routine_speed_factor
        if bool(study.travel.matrix) == learnt.on_matrix:
            travel |= _at_pace(travel, learnt.pace, learnt.on_matrix)
    return travel


def _operation_keys(
    learnt: LearntService, study: Study, carried: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of [service], and those of [simulation]."""
    simulation: dict[str, Any] = {"availability": _suited(learnt.availability, study)}
    simulation["hourly_speeds"] = learnt.hourly_speeds if learnt.main.spread_quantiles else None
    service = {}
    if (common := _mean_job(learnt.classes)) is not None:
        service = _job_keys(common, carried)
        simulation |= {key: service.pop(key) for key in list(service) if "scene" not in key}
        simulation |= {"handover_cv": learnt.handover_cv} if carried else {}
        simulation |= {} if learnt.dispatch_from_road else {"dispatch_from_road": False}
    if learnt.night_zone_calls:
        spans = zip((learnt.night[::-1], learnt.night), _MAPS, strict=True)
        simulation["periods"] = [{"hours": hours, "weight": name} for hours, name in spans]
    if learnt.roster and study.names_sites:
        simulation["roster"] = Summary(f"{sum(map(sum, learnt.roster.values())):,} hours a week")
    return service, simulation


def _at_pace(travel: dict[str, Any], pace: float, matrix: bool) -> dict[str, float]:
    # Together these divide the time of every route by exactly the pace.
    speed, acceleration = (travel.get(key, getattr(TravelModel(), key)) for key in _SPEED_KEYS)
    paced = dict(zip(_SPEED_KEYS, (speed * pace, acceleration * pace**2), strict=True))
    return {key: round(float(paced[key]), 4) for key in _SPEED_KEYS[: 1 if matrix else 2]}


def _mean_job(classes: Sequence[LearntClass]) -> JobFit | None:
    known = [(learnt.job.model_dump(), learnt.share) for learnt in classes if learnt.job]
    if not known:
        return None
    jobs, shares = zip(*known, strict=True)
    means = {key: np.average([job[key] for job in jobs], weights=shares) for key in jobs[0]}
    return JobFit(**{key: round(float(mean), 4) for key, mean in means.items()})


def _job_keys(job: JobFit, carried: bool) -> dict[str, float]:
    if carried:
        return job.model_dump(exclude={"after_arrival_minutes", "after_arrival_cv"})
    return {"scene_minutes": job.after_arrival_minutes, "scene_cv": job.after_arrival_cv}


def _class_keys(learnt: LearntClass, carried: bool) -> dict[str, Any]:
    keys: dict[str, Any] = {"share": learnt.share} | (
        _job_keys(learnt.job, carried) if learnt.job else {}
    )
    if learnt.spread_quantiles:
        keys |= {"speed_factor": learnt.speed_factor, "spread_quantiles": learnt.spread_quantiles}
    return keys | ({"hourly_profile": learnt.hour_of_week} if learnt.hour_of_week else {})


def learnt_maps(learnt: LearntService | None, zone_ids: Sequence[str]) -> dict[str, Floats]:
    """The maps of demand that the learnt periods name."""
    if learnt is None or not (learnt.day_zone_calls and learnt.night_zone_calls):
        return {}
    maps = zip(_MAPS, (learnt.day_zone_calls, learnt.night_zone_calls), strict=True)
    return {name: np.array([calls.get(zone, 0.0) for zone in zone_ids]) for name, calls in maps}


def provenance_of(
    calibration: Calibration, taken: dict[str, Any], replaced: Sequence[str]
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
