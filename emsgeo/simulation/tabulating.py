"""From what became of each call to the figures and tables of a result."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import listed
from emsgeo.core.notices import warn
from emsgeo.core.week import DAYS, HOURS_PER_WEEK, minutes_by_hour
from emsgeo.simulation.call_table import call_table
from emsgeo.simulation.engine import state
from emsgeo.simulation.outcomes import Outcomes, district_rows
from emsgeo.simulation.overload import overloaded_hours
from emsgeo.simulation.result import Breakdown, SimulationResult, TargetResult
from emsgeo.simulation.statistics import ratio

_SHARES = ("on_time", "lost", "waited", "utilisation")
_TIMES = ("mean_wait_minutes", "mean_response_minutes", "p90_response_minutes")
_PER_SHIFT = {
    "km_per_shift": state.KM,
    "moves_per_shift": state.MOVES,
    "overtime_minutes_per_shift": state.OVERTIME_MINUTES,
}
_HOURS = tuple(f"{day[:3]} {hour:02}:00" for day in DAYS for hour in range(24))


def tabulate(outcomes: Outcomes, targets: tuple[TargetResult, ...]) -> SimulationResult:
    workload, calls = outcomes.workload, outcomes.calls
    problem, dispatch, tally = workload.problem, outcomes.dispatch, outcomes.tally
    overload, counted, played = outcomes.overload, outcomes.counted, outcomes.played
    for sentence in overload.sentences:
        warn("overloaded", sentence)
    unsteady = overload.lines[outcomes.line[counted]]
    zone, call_class = calls.zone[counted], calls.call_class[counted]
    standards = np.array([service.standard_minutes for service in workload.services])
    steps = {
        "call_handling": calls.handling_minutes[counted] * tally.answered,
        "turnout": played.turnout_minutes[counted],
        "travel": played.travel_minutes[counted],
    }
    by_station, fleet = _by_station(outcomes, unsteady)

    figures: dict[str, tuple[float, float]] = {}
    curve: tuple[Floats, Floats] = (np.empty(0), np.empty(0))
    if not overload.sentences:
        figures = tally.overall()
        work = tally.batch_sums(played.held_minutes[counted])
        busy, margin = ratio(work, tally.batch_sums(calls.gap_minutes[counted]))
        utilisation = fleet["utilisation"]
        figures["utilisation"] = (utilisation, float(utilisation * margin / (busy or 1)))
        curve = tally.curve(standards.max())
    by_class = by_district = None
    if problem.classes:
        by_class = tally.breakdown(tuple(workload.class_names), call_class, unsteady, steps)
    if problem.districts is not None:
        names, district = district_rows(problem)
        by_district = tally.breakdown(names, district[zone], unsteady)
    answered, keeps_time = max(int(tally.answered.sum()), 1), workload.keeps_time or dispatch.roster
    return SimulationResult(
        settings=workload.settings,
        calls=len(zone),
        vehicles=int(dispatch.pool_vehicles.sum()),
        standard_minutes=float(standards[0]) if np.ptp(standards) == 0 else None,
        fixed_centres=dispatch.fixed_centres,
        promised_share=None,
        overloads=overload.sentences,
        overloaded_hours=overloaded_hours(workload, dispatch, calls, overload),
        unreached=_unreached(outcomes),
        **{name: figures[name][0] if name in figures else None for name in _SHARES + _TIMES},
        intervals={
            name: (
                max(value - margin, 0.0),
                min(value + margin, max(value, 1.0) if name in _SHARES else np.inf),
            )
            for name, (value, margin) in figures.items()
        },
        targets=targets,
        steps={} if overload.sentences else _mean_steps(outcomes, steps, answered),
        vehicle_hours_per_week=float(dispatch.on_duty.sum()),
        shift_hours=fleet["shift_hours"],
        **{name: fleet[name] if figures and fleet[name] >= 0 else None for name in _PER_SHIFT},
        survival=outcomes.survival if figures else None,
        from_road=float(played.from_road[counted].sum() / answered),
        diverted=float(played.totals[:, state.DIVERSIONS].sum() / len(zone)),
        by_zone=tally.breakdown(problem.zone_ids, zone, unsteady),
        by_station=by_station,
        by_class=by_class,
        by_district=by_district,
        by_hour=_by_hour(outcomes, unsteady, steps),
        varies_by_hour=bool(keeps_time or workload.log or len(workload.hourly_levels) > 1),
        curve_minutes=curve[0],
        curve_share=curve[1],
        batch_on_time=tally.batch_sums(tally.on_time) / tally.batch_calls,
        call_table=call_table(outcomes) if workload.settings.call_table else None,
    )


def _unreached(outcomes: Outcomes) -> float:
    rates = outcomes.workload.calls_per_minute
    unreached = rates * ~outcomes.answerable[outcomes.dispatch.line]
    share = float(unreached.sum() / rates.sum())
    if share and not outcomes.dispatch.fixed_centres:
        zones = listed(
            outcomes.workload.problem.zone_ids[i] for i in np.flatnonzero(unreached.any(axis=0))
        )
        warn(
            "calls_unreached",
            f"No vehicle can answer {share:.2%} of the calls, in zones {zones}. They "
            "count as late. Put a suitable vehicle where it can reach them.",
        )
    return share


def _mean_steps(outcomes: Outcomes, steps: dict[str, Floats], answered: int) -> dict[str, float]:
    """The response's steps over the calls answered, and each later one over those that have it."""
    calls, own, tally = outcomes.calls, outcomes.counted, outcomes.tally
    response = {"call_handling": steps["call_handling"], "wait": tally.wait_minutes} | steps
    means = {name: float(minutes.sum() / answered) for name, minutes in response.items()}
    stepped = outcomes.workload.problem.job.stepped
    if stepped.any() and (chosen := tally.answered & stepped[calls.call_class[own]]).any():
        means["scene"] = float(calls.stay_minutes[own][chosen].mean())
    if len(calls.to_hospital_minutes):
        taken = tally.answered & (calls.to_hospital_minutes[own] >= 0)
        if taken.any():
            means["to_hospital"] = float(outcomes.played.to_hospital_minutes[own][taken].mean())
            means["handover"] = float(calls.handover_minutes[own][taken].mean())
    return means | {"job": float(outcomes.played.held_minutes[own].sum() / answered)}


def _by_station(outcomes: Outcomes, unsteady: np.ndarray) -> tuple[Breakdown, dict[str, float]]:
    """The table of the stations, and the same figures for the whole fleet."""
    dispatch, played, own = outcomes.dispatch, outcomes.played, outcomes.counted
    count = len(dispatch.stations)

    def summed(by_pool: ArrayLike) -> Floats:
        return np.bincount(dispatch.pool_station, by_pool, count).astype(float)

    station = np.append(dispatch.pool_station, -1)[dispatch.vehicle_pool][played.vehicle[own]]
    duty = summed(dispatch.on_duty @ outcomes.calls.counted_by_hour)
    busy = np.bincount(station + 1, played.held_minutes[own], count + 1)[1:] + summed(
        played.aborted_minutes.sum(axis=1)
    )
    shifts = summed(outcomes.shifts)
    amounts: dict[str, tuple[Floats, Floats]] = {
        name: (summed(played.totals[:, n]), shifts) for name, n in _PER_SHIFT.items()
    }
    amounts["utilisation"] = (busy, duty)
    swamped = summed(dispatch.eligible[outcomes.overload.lines].any(axis=0)) > 0
    columns: dict[str, Any] = {
        name: np.divide(amount, per, out=np.full(count, np.nan), where=~swamped & (per > 0))
        for name, (amount, per) in amounts.items()
    }
    ids = tuple(outcomes.workload.problem.site_ids[site] for site in dispatch.stations)
    vehicles = summed(dispatch.pool_vehicles).astype(np.int64)
    table = outcomes.tally.breakdown(ids, station, unsteady, vehicles=vehicles, **columns)
    whole = {name: float(own.sum() / max(per.sum(), 1e-9)) for name, (own, per) in amounts.items()}
    return table, whole | {"shift_hours": float(duty.sum() / 60 / max(shifts.sum(), 1e-9))}


def _by_hour(outcomes: Outcomes, unsteady: np.ndarray, steps: dict[str, Floats]) -> Breakdown:
    calls, played, own = outcomes.calls, outcomes.played, outcomes.counted
    on_duty = outcomes.dispatch.on_duty.sum(axis=0)
    sent = calls.minutes[own] + calls.handling_minutes[own] + played.wait_minutes[own]
    busy = minutes_by_hour(sent, played.held_minutes[own]) + played.aborted_minutes.sum(axis=0)
    duty = on_duty * calls.counted_by_hour * (not outcomes.overload.sentences)
    utilisation = np.divide(busy, duty, out=np.full(HOURS_PER_WEEK, np.nan), where=duty > 1e-6)
    hours = np.where(calls.counted_by_hour > 1e-6, calls.counted_by_hour / 60, np.nan)
    rate = np.bincount(calls.hour[own], minlength=HOURS_PER_WEEK) / hours
    columns = {"calls_per_hour": rate, "on_duty": on_duty, "utilisation": utilisation}
    return outcomes.tally.breakdown(_HOURS, calls.hour[own], unsteady, steps, **columns)
