"""From a call log to a calibration: call rates, classes, durations, speeds and the roster."""

import numpy as np

from emsgeo.calibration.learning import rates
from emsgeo.calibration.learning.assumed import assumptions
from emsgeo.calibration.learning.calibrate_travel import calibrate_travel
from emsgeo.calibration.learning.fitting import fit_busy, fit_delay
from emsgeo.calibration.learning.log_evidence import Evidence, seen_directly
from emsgeo.calibration.learning.reconciling import reconciled
from emsgeo.calibration.stored import Calibration, Dropped
from emsgeo.calibration.trials import Region
from emsgeo.core import progress
from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.core.privacy import FEWEST_IN_GROUP
from emsgeo.logs.call_log import CallLog, RowCounts, has_times_of_day
from emsgeo.logs.responses import Responses, responses_of
from emsgeo.logs.zones import zones_of_calls

# More than this, and the log probably holds fire engines or officers' cars too.
_USUAL_VEHICLES_A_CALL = 1.25


def calibration_of(log: CallLog, region: Region) -> Calibration:
    """All that the log can tell, with as much of the region as is known."""
    if len(log) < FEWEST_IN_GROUP:
        raise InputError(
            f"{log.label} has {len(log)} usable calls, and a calibration needs at least "
            f"{FEWEST_IN_GROUP}. Export a longer period, or loosen keep."
        )
    dropped, zones = dict(log.dropped), region.zones
    with progress.stage("Calibrating"):
        responses = responses_of(log)
        zone = np.full(len(log), -1) if zones is None else zones_of_calls(log, zones)
        by_zone = None
        if zones and (hourly := rates.zone_rates(log, zones, zone, dropped)) is not None:
            by_zone = {z: float(f"{rate:.6g}") for z, rate in zip(zones.ids, hourly, strict=True)}
        found = _overall(responses, region, dropped, by_zone)
        evidence = Evidence(responses, found, region, zone)
        found = found.model_copy(update={"service": seen_directly(evidence, found, zones)})
    # Who was busy when cannot be told from dates alone.
    routes = region.routes(found) if has_times_of_day(log) else None
    tried = reconciled(evidence, found, region, routes) if routes else None
    found = found.model_copy(update={"service": tried.service}) if tried else found
    for fault in found.faults:
        warn("log_fault", f"{log.label}: {fault}")
    return found.model_copy(update={"assumed": tuple(assumptions(evidence, found, region, tried))})


def _overall(
    responses: Responses, region: Region, dropped: RowCounts, by_zone: dict[str, float] | None
) -> Calibration:
    log = responses.log
    travel, held_out = calibrate_travel(responses, region.roads, region.sites, dropped)
    shares, profile = rates.class_shares(log), rates.hourly_profile(log)
    class_busy = {name: fit_busy(log.busy_minutes[log.call_class == name]) for name in shares}
    believable = log.delay_minutes <= log.settings.max_busy_minutes
    delay, busy = fit_delay(log.delay_minutes[believable]), fit_busy(log.busy_minutes)
    for name, fit, keys in (
        ("delay", delay, "received and en_route"),
        ("busy time", busy, "dispatched and available"),
    ):
        if fit is None:
            warn("log_lacks_step", f"{log.label} gives no {name}. That needs the columns {keys}.")
    if busy and log.vehicles.mean() > _USUAL_VEHICLES_A_CALL:
        warn(
            "log_has_other_vehicles",
            f"{log.label} sends {log.vehicles.mean():.1f} vehicles to a call, and the busy time is "
            "that of all of them together. If some are not ambulances, leave them out with keep "
            "under [calibration].",
        )
    days = log.received.astype("datetime64[D]")
    return Calibration(
        source=log.label,
        rows=log.rows,
        calls=len(log),
        first_day=days.min().item(),
        last_day=days.max().item(),
        columns=log.columns,
        dropped=tuple(
            Dropped(left_out_of=purpose, reason=reason, rows=rows)
            for (purpose, reason), rows in dropped.items()
        ),
        calls_per_hour=len(log) / log.hours,
        hour_of_week=None if profile is None else tuple(profile.round(4).tolist()),
        zone_calls_per_hour=by_zone,
        class_shares=shares or None,
        class_busy={name: fit for name, fit in class_busy.items() if fit} or None,
        delay=delay,
        busy=busy,
        travel=travel,
        held_out=held_out,
        faults=tuple(responses.faults()),
    )
