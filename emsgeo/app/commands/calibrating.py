"""`emsgeo calibrate`, `backtest` and `audit`: the commands that read a study's call log."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emsgeo.app.outcome import Outcome
from emsgeo.calibration.backtesting import backtest_of
from emsgeo.calibration.calibrate import calibration_of
from emsgeo.core.errors import InputError
from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.logs.auditing import audit as audit_of
from emsgeo.logs.call_log import CallLog, read_call_log
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.pipeline.region import region_of
from emsgeo.study.settings.learning import measured_keys
from emsgeo.study.settings.schema import Origin, Study


def calibrate(pipeline: Pipeline) -> Outcome:
    log = _log(pipeline, "calibrate")
    with pipeline.timing("solve"):
        calibration = calibration_of(log, region_of(pipeline, log))

    def write(folder: Path, warnings: Sequence[str]) -> None:
        from emsgeo.output.report.calibration_report import write_calibration_report

        calibration.save(folder / "calibration.json")
        write_calibration_report(calibration, folder, **_margins(pipeline, warnings))

    record = calibration.to_dict()
    kept = ("calls", "calls_per_hour", "dropped", "held_out", "faults", "assumed")
    brief = {key: record[key] for key in kept}
    unused = measured_keys(pipeline.study, calibration)
    return Outcome(
        record={"calibration": brief}, text=calibration.summary(), write=write, unused=unused
    )


def backtest(pipeline: Pipeline) -> Outcome:
    log, standard = _log(pipeline, "backtest"), pipeline.study.service.standard_minutes
    with pipeline.timing("solve"):
        result = backtest_of(log, region_of(pipeline, log), standard)

    def write(folder: Path, warnings: Sequence[str]) -> None:
        from emsgeo.output.report.backtest_report import write_backtest_report

        result.calibration.save(folder / "calibration.json")
        write_backtest_report(result, folder, **_margins(pipeline, warnings))

    record = {"answer": " ".join(result.verdict()), "backtest": result.to_dict()}
    unused = measured_keys(pipeline.study, result.calibration)
    return Outcome(record=record, text=result.summary(), write=write, unused=unused)


def audit(pipeline: Pipeline) -> Outcome:
    log, study, roads = _log(pipeline, "audit"), pipeline.study, pipeline.roads
    zones = pipeline.zones if study.demand.source and study.demand.district else None
    sites = pipeline.sites if study.names_sites else None
    on_duty = None
    if pipeline.roster is not None:
        on_duty = sum(
            map(pipeline.roster.on_duty_by_hour, pipeline.roster.on_duty), np.zeros(HOURS_PER_WEEK)
        )
    elif sites and sites.today and "unit" not in log.columns and _states_vehicles(study):
        on_duty = np.full(HOURS_PER_WEEK, float(sites.today.vehicles.sum()))
    with pipeline.timing("solve"):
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

        write_audit_report(result, folder, roads=roads, sites=sites, **_margins(pipeline, warnings))

    record = {"answer": result.verdict(), "audit": result.to_dict()}
    return Outcome(record=record, text=result.summary(), write=write)


def _states_vehicles(study: Study) -> bool:
    """A fleet that is only assumed says nothing of the service's utilisation."""
    keys = ("sites.vehicles", "today.vehicles")
    return any(study.origins.get(key, Origin.GUESS) > Origin.GUESS for key in keys)


def _log(pipeline: Pipeline, command: str) -> CallLog:
    if pipeline.study.calibration.source is None:
        raise InputError(f"{command} needs a call log. Set source under [calibration].")
    with pipeline.timing("inputs"):
        return read_call_log(pipeline.study.calibration)


def _margins(pipeline: Pipeline, warnings: Sequence[str]) -> dict[str, Any]:
    study = pipeline.study
    return {"warnings": warnings, "notes": study.study.notes, "credits": study.output.credits}
