"""`emsgeo calibrate`, `backtest` and `audit`: the commands that read a study's call log."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emsgeo.app.outcome import Outcome
from emsgeo.calibration.backtesting import backtest_of
from emsgeo.calibration.calibrate import calibration_of
from emsgeo.calibration.trials import Region, trial_settings
from emsgeo.core.errors import InputError
from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.logs.auditing import audit as audit_of
from emsgeo.logs.call_log import CallLog, read_call_log
from emsgeo.study.pipeline.workspace import Workspace
from emsgeo.study.settings.calibrated import without_weight_warnings
from emsgeo.study.settings.schema import TravelSettings

# Of [travel], only these describe the routes. The rest is what is being learnt.
_ROUTE_KEYS = {"matrix", "demand_matrix", "layer", "encoding", "decimal", "off_road_kmh"}


def calibrate(space: Workspace) -> Outcome:
    log, region = _log(space, "calibrate"), _region(space)
    with space.timing("solve"):
        calibration = calibration_of(log, region)

    def write(folder: Path, warnings: Sequence[str]) -> None:
        from emsgeo.output.report.calibration_report import write_calibration_report

        calibration.save(folder / "calibration.json")
        write_calibration_report(calibration, folder, **_margins(space, warnings))

    record = calibration.to_dict()
    kept = ("calls", "calls_per_hour", "dropped", "held_out", "faults", "assumed")
    brief = {key: record[key] for key in kept}
    return Outcome(record={"calibration": brief}, text=calibration.summary(), write=write)


def backtest(space: Workspace) -> Outcome:
    log, region = _log(space, "backtest"), _region(space)
    with space.timing("solve"):
        result = backtest_of(log, region, space.study.service.standard_minutes)

    def write(folder: Path, warnings: Sequence[str]) -> None:
        from emsgeo.output.report.backtest_report import write_backtest_report

        result.calibration.save(folder / "calibration.json")
        write_backtest_report(result, folder, **_margins(space, warnings))

    record = {"answer": " ".join(result.verdict()), "backtest": result.to_dict()}
    return Outcome(record=record, text=result.summary(), write=write)


def audit(space: Workspace) -> Outcome:
    log, study, roads = _log(space, "audit"), space.study, space.roads
    with without_weight_warnings():
        zones = space.zones if study.demand.source and study.demand.district else None
        sites = space.sites if _names_sites(space) else None
    on_duty = None
    if space.roster is not None:
        on_duty = sum(
            map(space.roster.on_duty_by_hour, space.roster.on_duty), np.zeros(HOURS_PER_WEEK)
        )
    elif sites and sites.today and "unit" not in log.columns:
        on_duty = np.full(HOURS_PER_WEEK, float(sites.today.vehicles.sum()))
    with space.timing("solve"):
        result = audit_of(
            log,
            study.targets,
            standard_minutes=study.service.standard_minutes,
            zones=zones,
            sites=sites,
            on_duty=on_duty,
        )

    def write(folder: Path, warnings: Sequence[str]) -> None:
        from emsgeo.output.report.audit_report import write_audit_report

        write_audit_report(result, folder, roads=roads, sites=sites, **_margins(space, warnings))

    record = {"answer": result.verdict(), "audit": result.to_dict()}
    return Outcome(record=record, text=result.summary(), write=write)


def _log(space: Workspace, command: str) -> CallLog:
    if space.study.calibration.source is None:
        raise InputError(f"{command} needs a call log. Set source under [calibration].")
    with space.timing("inputs"):
        return read_call_log(space.study.calibration)


def _margins(space: Workspace, warnings: Sequence[str]) -> dict[str, Any]:
    study = space.study
    return {"warnings": warnings, "notes": study.study.notes, "credits": study.output.credits}


def _names_sites(space: Workspace) -> bool:
    return bool(space.study.sites.source or space.study.today.source)


def _region(space: Workspace) -> Region:
    study, roads = space.study, space.roads
    with without_weight_warnings():
        zones = space.zones if roads or study.demand.source else None
        sites = space.sites if _names_sites(space) else None

    def routed(speeds: dict[str, float]) -> Problem:
        given = study.travel.model_dump(exclude_unset=True)
        kept = {
            key: given[key] for key in given.keys() & {*_ROUTE_KEYS, "acceleration_kmh_per_minute"}
        }
        bare = replace(
            study,
            travel=TravelSettings().changed(**speeds | kept),
            service=Service(scene_minutes=0),
            classes=(),
            targets=(),
            simulation=trial_settings(study.simulation),
        )
        problem = replace(space, study=bare).problem()
        equal = [own.changed(share=1 / len(study.classes)) for own in study.classes]
        return replace(problem, service=study.service, classes=tuple(equal), class_mix=None)

    return Region(
        roads=roads,
        zones=zones,
        sites=sites,
        settings=study.simulation,
        class_order=tuple(own.name for own in study.classes),
        routed=routed if zones and sites and (roads or study.travel.matrix) else None,
    )
