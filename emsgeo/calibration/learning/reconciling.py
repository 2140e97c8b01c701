"""Simulating the service, and setting each step so that it lasts as long as it does in the log.

The steps are the wait for a vehicle, the journey and the job. The response time is never looked at.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from emsgeo.calibration.learning import dispatch_habits as habits
from emsgeo.calibration.learning import speed_fits
from emsgeo.calibration.learning.delay_fits import SHARES, WAIT_CAP_MINUTES, waiting_excess
from emsgeo.calibration.learning.job_fits import job_fit
from emsgeo.calibration.learning.log_evidence import Evidence
from emsgeo.calibration.learning.staffing import Staffing, staffing_by_duty, staffing_by_overlaps
from emsgeo.calibration.learnt import JobFit, LearntClass, LearntService
from emsgeo.calibration.stored import Calibration
from emsgeo.calibration.trials import Region, simulated_calls
from emsgeo.core import progress
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.notices import collect_warnings
from emsgeo.core.week import HOURS_PER_WEEK, hours_of_week, weekly
from emsgeo.domain.problem import Problem
from emsgeo.logs.duty import watched_hours
from emsgeo.places.on_roads import snap_places
from emsgeo.travel.routed import route_times
from emsgeo.travel.tabled import mean_of, table_of

_TRIAL_CALLS = 80_000
_SETTLING_ROUNDS, _MOST_ROUNDS = 2, 24
_MOST_ROUTED = 20_000
FEWEST_JOURNEYS = 30
# Of the roads' own speeds. What journeys show beyond these goes into their spread instead.
_SLOWEST, _FASTEST = 0.3, 1.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Reconciled:
    service: LearntService
    roster_from: str  # "study", "units", "overlaps", or "" for no roster
    placed_share: float = 0.0  # of the vehicle hours: those at posts that were assumed
    added_hours: float = 0.0  # vehicle hours a week, beyond those that the log shows
    unexplained_wait: float = 0.0  # minutes a call, which stay in the call handling
    surplus_wait: float = 0.0  # minutes a call that the simulation waits and the log does not


def reconciled(
    evidence: Evidence, found: Calibration, region: Region, routes: Problem
) -> Reconciled:
    assert found.service is not None  # nosec B101
    staffing, source = _staffing(evidence, routes)
    if staffing is None:
        return Reconciled(service=found.service, roster_from="")
    service = _changed(found.service, on_matrix=not region.roads)
    if source == "units":
        service = _changed(service, **_habits(evidence, region, routes, staffing))
    # Then the drive home holds a vehicle, but is no part of the log's busy time.
    unlogged_drive = habits.left_to_drive_home(evidence.responses.jobs["rest"].to_numpy())
    service = _changed(
        service, dispatch_from_road=service.dispatch_from_road and not unlogged_drive
    )
    among, shown = _possible_posts(evidence, routes), staffing.roving.sum()
    excess, error = waiting_excess(evidence.calls)
    allowed = _allowed_wait(
        evidence, exact=source != "overlaps" and shown < staffing.stationed.sum()
    )
    turnouts = tuple(delay for delay in service.delays if delay.step != "call_handling")
    hours, settled, relaxed = watched_hours(evidence.responses), 0, 0
    with progress.stage("Simulating the service"), collect_warnings():
        for number in range(_MOST_ROUNDS):
            vehicles = staffing.placed(routes, among)
            roster = {
                routes.site_ids[s]: own.tolist() for s, own in enumerate(vehicles) if own.any()
            }
            service = _changed(service, roster=roster, on_duty=vehicles.sum(axis=0).tolist())
            trial = found.model_copy(update={"service": service})
            week = simulated_calls(trial, region, _TRIAL_CALLS, hours, fitting=True)
            week = week[week["site"] >= 0].assign(added=_added_by_waiting)
            if unlogged_drive:
                week["driving"] = week["turnout"] + week["travel"]
            calls = week[week["like_log"]]
            surplus = max(own["added"].mean() for own in (week, calls)) - allowed
            settled += 1
            if surplus > 0 and source != "study" and 1 < number < _MOST_ROUNDS - _SETTLING_ROUNDS:
                settled = 0
                if relaxed < 3 and any(rule.share for rule in service.availability):
                    service, relaxed = _more_available(service), relaxed + 1
                else:
                    staffing = staffing.with_more(_worst_hours(week))
            before = service
            service = _with_speeds(service, evidence, calls, routes.travel.speed_factor)
            service = _with_jobs(service, before, evidence, calls)
            handling = evidence.handling(_queued_parts(evidence, calls))
            service = _changed(service, delays=handling + turnouts)
            if number >= 3 and settled >= _SETTLING_ROUNDS:
                break
    return Reconciled(
        service=service,
        roster_from=source,
        placed_share=float(np.rint(staffing.roving).sum() / vehicles.sum()),
        added_hours=float(staffing.roving.sum() - shown),
        unexplained_wait=max(excess - 2 * error - calls["added"].mean(), 0.0),
        surplus_wait=max(surplus, 0.0),
    )


def _allowed_wait(evidence: Evidence, *, exact: bool) -> float:
    """The mean simulated wait above which the roster must be too thin.

    Vehicles with names and stations are counted well, and only clear evidence adds to them.
    """
    log, (excess, error) = evidence.responses.log, waiting_excess(evidence.calls)
    if log.settings.clock_starts == "dispatched" or "received" not in log.columns:
        return 3.0  # Such a log cannot show waits, so only an overload is mended.
    if exact:
        return 1.3 * max(excess, 0) + min(3 * error, 1) + 0.1
    return max(excess - error, 0) + 0.03


def _changed(record: Any, **values: Any) -> Any:
    return type(record)(**dict(record) | values)


def _staffing(evidence: Evidence, routes: Problem) -> tuple[Staffing | None, str]:
    jobs, nobody = evidence.responses.jobs, np.zeros(HOURS_PER_WEEK)
    if routes.roster is not None:
        own = np.zeros((routes.site_count, HOURS_PER_WEEK))
        for pool in routes.roster.on_duty:
            own[routes.site_ids.index(pool[0])] += routes.roster.on_duty_by_hour(pool)
        return Staffing(np.rint(own), nobody), "study"
    if evidence.duty is not None:
        staffing, source = staffing_by_duty(evidence.duty, routes.site_count), "units"
    elif routes.today is not None and routes.today.counts.any():
        return Staffing(np.outer(routes.today.vehicles, nobody + 1), nobody), "study"
    elif jobs["end"].notna().mean() > 0.5:
        responses = replace(evidence.responses, jobs=_at_nearest(jobs, evidence, routes))
        night = hours_of_week("all", evidence.night)
        staffing, source = staffing_by_overlaps(responses, night, routes.site_count), "overlaps"
    else:
        return None, ""
    empty = staffing.rostered.sum(axis=0) + np.rint(staffing.roving) == 0
    return staffing.with_more(empty & empty.all()), source


def _at_nearest(jobs: pd.DataFrame, evidence: Evidence, routes: Problem) -> pd.DataFrame:
    """Where most jobs have a station, the others count at the nearest one."""
    if (jobs["site"] >= 0).mean() < 0.5:
        return jobs
    nearest = np.append(routes.nearest_station(np.setdiff1d(jobs["site"], -1)), -1)
    zone = np.append(evidence.calls["zone"], -1)[jobs["call"]]
    return jobs.assign(site=jobs["site"].where(jobs["site"] >= 0, nearest[zone]))


def _possible_posts(evidence: Evidence, routes: Problem) -> Ints:
    sites = evidence.responses.jobs["site"]
    if (sites >= 0).mean() > 0.5:
        return np.setdiff1d(sites, -1)
    known = routes.today is not None and routes.today.counts.any()
    return routes.today.stations if routes.today and known else np.arange(routes.site_count)


def _habits(
    evidence: Evidence, region: Region, routes: Problem, staffing: Staffing
) -> dict[str, Any]:
    duty, lonlat = evidence.duty, evidence.responses.log.lonlat
    assert duty is not None  # nosec B101
    # A second vehicle is sent for other reasons than being near.
    sent = duty.jobs[(duty.jobs["call"] >= 0) & (duty.jobs["site"] >= 0)].drop_duplicates("call")
    sent = sent.join(evidence.calls[["call_class", "zone"]], on="call")
    sent = sent[sent["zone"] >= 0].tail(_MOST_ROUTED)
    if not len(sent):
        return {}
    stations = np.setdiff1d(duty.jobs["site"], -1)
    minutes = np.full((routes.site_count, len(sent)), np.inf, dtype=np.float32)
    places = lonlat[sent["call"]]
    if region.roads and region.sites and np.isfinite(places).all():
        origins = snap_places(region.sites, region.roads)[stations]
        times = route_times(region.roads, origins, region.roads.snap(places), routes.travel)
        minutes[stations] = times.dense(times.minutes, fill=np.inf)
    else:
        by_zone = routes.times.dense(routes.times.minutes, fill=np.inf, sites=stations)
        minutes[stations] = by_zone[:, sent["zone"]]
    chances = habits.chances_to_be_sent(duty, sent, minutes)
    names = evidence.names if len(evidence.names) > 1 else []
    travel = sent["on_scene"] - sent["en_route"].fillna(sent["start"])
    own = minutes[sent["site"], np.arange(len(sent))] * _class_levels(travel, sent)
    return {
        "availability": tuple(
            habits.availability_rules(chances, staffing.presence, routes.site_ids, names)
        ),
        "dispatch_from_road": not habits.sets_off_from_home(
            travel.to_numpy(), own, sent["rest"].to_numpy()
        ),
    }


def _class_levels(travel: pd.Series, sent: pd.DataFrame) -> Floats:
    return travel.groupby(sent["call_class"]).transform("median").to_numpy()


def _added_by_waiting(calls: pd.DataFrame) -> pd.Series:
    without = calls["call_handling"] - calls["wait"]
    return calls["call_handling"].clip(upper=WAIT_CAP_MINUTES) - without.clip(
        upper=WAIT_CAP_MINUTES
    )


def _queued_parts(evidence: Evidence, simulated: pd.DataFrame) -> dict[str, float]:
    added, parts = simulated.groupby("call_class")["added"].mean(), {}
    for name in evidence.names:
        excess, _ = waiting_excess(evidence.of_class(name, "call_handling"))
        parts[name] = float(min(added.get(name, 0) / excess, 1)) if excess > 0 else 0.0
    return parts


def _worst_hours(calls: pd.DataFrame) -> np.ndarray:
    """The hours of the week with the most waiting, and those in which it builds up."""
    waits = np.bincount(calls["hour"], calls["added"], HOURS_PER_WEEK)
    waits = np.sum([np.roll(waits, -ahead) for ahead in (-1, 0, 1, 2)], axis=0)
    return waits >= 0.3 * np.max(waits)


def _more_available(service: LearntService) -> LearntService:
    """A vehicle that is passed over may still be sent when there is no other."""
    rules = [
        r.changed(share=round(r.share**0.7, 2)) if r.share else r for r in service.availability
    ]
    return _changed(service, availability=rules)


def _with_speeds(
    service: LearntService, evidence: Evidence, simulated: pd.DataFrame, routed_speed: float
) -> LearntService:
    journeys = evidence.calls[evidence.calls["travel"].notna()]
    if len(journeys) < FEWEST_JOURNEYS:
        return service
    by_hour = weekly(service.hourly_speeds)
    steady = simulated.assign(travel=simulated["travel"] * by_hour[simulated["hour"]])
    by_hour = speed_fits.hourly_speeds(journeys, steady).round(3)
    typical = simulated["typical"] / by_hour[simulated["hour"]]
    found = {}
    for name in evidence.names:
        observed = evidence.of_class(name, "travel")["travel"].dropna().to_numpy()
        own = typical[simulated["call_class"] == name]
        found[name] = speed_fits.multiples(
            observed, (own if len(own) > 300 else typical).to_numpy()
        )

    def speed(name: str) -> float:
        slowest = _SLOWEST if name == evidence.main else _SLOWEST / 2
        bounds = np.array([slowest, max(_FASTEST, routed_speed)]) / routed_speed
        return round(float(np.clip(1 / np.interp(0.5, SHARES, found[name]), *bounds)), 4)

    pace = speed(evidence.main)
    classes = [
        _changed(
            own,
            speed_factor=round(speed(own.name) / pace, 4),
            spread_quantiles=list(
                zip(SHARES, (found[own.name] * speed(own.name)).round(4), strict=True)
            ),
        )
        for own in service.classes
    ]
    routine = min(own.speed_factor for own in classes if own.share >= 0.05 or own is classes[0])
    by_hours = by_hour.tolist() if np.ptp(by_hour) > 0.02 else None
    fitted = _changed(service, classes=classes, pace=pace, hourly_speeds=by_hours)
    observed, driven = evidence.calls["to_hospital"], simulated["to_hospital"]
    if observed.count() >= FEWEST_JOURNEYS and driven.count():
        expected = driven.mean() * _routine_time(fitted) / _routine_time(service)
        routine = service.routine_speed_factor * expected / observed.mean()
    return _changed(fitted, routine_speed_factor=round(float(np.clip(routine, 0.5, 1)), 3))


def _routine_time(service: LearntService) -> float:
    """The mean time of a drive without a siren, as a multiple of its route's."""
    spread = service.main.spread_quantiles
    mean = float(mean_of(table_of(spread))) if spread else 1.0
    return mean / service.pace / service.routine_speed_factor


def _with_jobs(
    service: LearntService, tried: LearntService, evidence: Evidence, simulated: pd.DataFrame
) -> LearntService:
    """The jobs that give the log's load, at the new speeds rather than those that were tried."""

    def refitted(own: LearntClass) -> JobFit | None:
        calls = simulated[simulated["call_class"] == own.name]
        calls = (calls if len(calls) > 300 else simulated).copy()
        calls["to_hospital"] *= _routine_time(service) / _routine_time(tried)
        if own.spread_quantiles:
            observed = evidence.of_class(own.name, "travel")["travel"]
            calls["driving"] += observed.mean() - calls["travel"]
        return job_fit(evidence.of_class(own.name, "busy"), calls)

    return _changed(service, classes=[_changed(c, job=refitted(c)) for c in service.classes])
