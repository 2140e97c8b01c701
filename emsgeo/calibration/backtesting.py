"""Calibrating on the earlier part of a log, and setting the forecast against the later part."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from emsgeo.calibration import backtest_tables as tabled
from emsgeo.calibration.calibrate import calibration_of
from emsgeo.calibration.learning.calibrate_travel import sites_of
from emsgeo.calibration.learning.delay_fits import as_if_exact
from emsgeo.calibration.learning.log_evidence import ENDS, UNCLASSED
from emsgeo.calibration.learnt import BacktestError
from emsgeo.calibration.stored import Calibration
from emsgeo.calibration.trials import Region, simulated_calls
from emsgeo.core import progress
from emsgeo.core.errors import InputError
from emsgeo.core.privacy import pooled
from emsgeo.core.week import HOURS_PER_WEEK, weekly
from emsgeo.logs.auditing import districts_of
from emsgeo.logs.call_log import CallLog
from emsgeo.logs.duty import watched_hours
from emsgeo.logs.responses import Responses, responses_of, unrounded
from emsgeo.logs.split import FEWEST_CALLS, split
from emsgeo.logs.zones import zones_of_calls

_MOST_CALLS = 1_000_000
_STEP_WORDS = {
    "call_handling": "call handling and waiting",
    "turnout": "turnout",
    "travel": "the drive to the scene",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest:
    """A forecast of days that the fit never saw. It holds nothing about any one call.

    Attributes:
        calibration: The one that was tested. It carries its error into later reports.
        figures: The main numbers by name: minutes, or shares from 0 to 1.
        tables: Forecast beside observed: curve, steps, and by class, day, hour, district, station.
        faults: Sentences about the quality of the later part of the log.
    """

    calibration: Calibration
    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    faults: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Backtest: off by at most {100 * abs(self.figures['largest_error']):.1f} points>"

    def to_dict(self) -> dict[str, Any]:
        """The main figures as plain values.

        Returns:
            The figures, and the shares in time overall and by class.
        """
        return self.figures | {"by_class": self.tables["by_class"].to_dict("records")}

    def verdict(self) -> tuple[str, str]:
        """The error and its cause in words.

        Returns:
            A sentence on the size of the error, and one on the step that causes most of it.
        """
        found, steps = self.figures, self.tables["steps"].set_index("step")
        error, minutes = found["largest_error"], found["largest_error_minutes"]
        size = (
            f"On {found['days']:,} day{'s' * (found['days'] > 1)} that the fit never saw, the "
            f"forecast share of calls reached in time is off by at most {100 * abs(error):.1f} "
            f"points: too {'hopeful' if error > 0 else 'gloomy'}, at {minutes:g} minutes."
        )
        if abs(error) < 0.01:
            return size, "That is too little to lay on any one step."
        if found["main_cause"] is None:
            return size, "No single step explains it."
        row = steps.loc[found["main_cause"]]
        offset = " Other steps offset some." if row["share_error"] / error > 1.2 else ""
        return size, (
            f"The step that causes most of it is {_STEP_WORDS[found['main_cause']]}, with "
            f"{100 * abs(row['share_error']):.1f} points: it takes {row['observed_mean']:.1f} "
            f"minutes on average in the log, and {row['forecast_mean']:.1f} in the forecast."
            + offset
        )

    def summary(self) -> str:
        """The findings in words.

        Returns:
            A few lines of text.
        """
        rows = self.tables["by_class"].to_dict("records")
        lines = [
            f"within {row['minutes']:g} minutes: forecast {row['forecast']:.1%}, observed "
            f"{row['observed']:.1%}"
            for row in rows
            if row["class"] == rows[0]["class"]
        ]
        return "\n".join([*self.verdict(), *lines])


def backtest_of(log: CallLog, region: Region, standard_minutes: float) -> Backtest:
    if region.posed is None or region.zones is None or region.sites is None:
        raise InputError(
            "A back-test simulates the service, so it needs roads or a matrix, and the stations. "
            "Set source under [network] and under [sites]."
        )
    if "on_scene" not in log.columns:
        raise InputError(
            f"A back-test needs the times of arrival, and {log.label} has no such column. Set "
            "on_scene under [calibration]."
        )
    earlier, later = split(log)
    calibration = calibration_of(earlier, region)
    responses = responses_of(later)
    observed = _observed(responses, calibration, region)
    with progress.stage("Simulating the later days"):
        forecast, demand_ratio = _forecast(responses, observed, calibration, region)
    if len(observed) < FEWEST_CALLS:
        raise InputError(
            f"Only {len(observed)} of the later calls in {log.label} have a response time, and a "
            f"back-test needs {FEWEST_CALLS}. Check on_scene, or set an earlier backtest_from."
        )
    curve = tabled.curve(observed, forecast, standard_minutes, late=responses.drops_late)
    worst = curve.loc[curve["error"].abs().idxmax()]
    measured = responses.as_measured()
    held = [step for step in ENDS if measured[step].count()]
    held += ["call_handling"] * bool(measured["call_to_en_route"].count())
    steps = tabled.steps(observed, forecast, worst["minutes"], [s for s in ENDS if s in held])
    alike = steps[steps["share_error"] * worst["error"] > 0.2 * worst["error"] ** 2]
    own = curve.set_index("minutes").loc[standard_minutes]
    days = np.unique(later.received.astype("datetime64[D]"))
    whole = curve[curve["minutes"] % 1 == 0]
    error = BacktestError(
        days=len(days), calls=len(observed), observed=whole["observed"], forecast=whole["forecast"]
    )
    before = _timed(responses_of(earlier))
    tables = {"curve": curve, "steps": steps}
    tables["by_day"] = tabled.by_day(before, observed, forecast, standard_minutes)
    tables |= tabled.by_class(observed, forecast, standard_minutes)
    for group in ("hour", "district", "station"):
        if len(table := tabled.by_group(observed, forecast, group, standard_minutes)) > 1:
            tables[f"by_{group}"] = table
    return Backtest(
        calibration=calibration.model_copy(update={"backtest": error}),
        figures={
            "first_day": str(days[0]),
            "last_day": str(days[-1]),
            "days": len(days),
            "calls": len(observed),
            "standard_minutes": standard_minutes,
            "observed": float(own["observed"]),
            "forecast": float(own["forecast"]),
            "observed_when_fitted": round((before["response"] <= standard_minutes).mean(), 4),
            "chance_margin": tabled.margin(observed["response"] <= standard_minutes),
            "largest_error": float(worst["error"]),
            "largest_error_minutes": float(worst["minutes"]),
            "main_cause": alike["step"][alike["share_error"].abs().idxmax()]
            if len(alike)
            else None,
            "demand_ratio": round(demand_ratio, 3),
        },
        tables=tables,
        faults=tuple(responses.faults()),
    )


def _timed(responses: Responses) -> pd.DataFrame:
    """The calls that have a response time, with whole minutes spread out."""
    calls = responses.calls[responses.calls["response"].notna()].copy()
    if responses.is_rounded("received", "on_scene"):
        calls["response"] = unrounded(calls["response"].to_numpy())
    for step, events in ENDS.items():
        if responses.is_rounded(*events):
            calls[step] = as_if_exact(calls[step])
    return calls


def _observed(responses: Responses, calibration: Calibration, region: Region) -> pd.DataFrame:
    assert calibration.service and region.zones and region.sites  # nosec B101
    calls = _timed(responses)
    calls["zone"] = zones_of_calls(responses.log, region.zones)[calls.index]
    names = [own.name for own in calibration.service.classes]
    call_class = calls["call_class"].replace("", UNCLASSED)
    calls["call_class"] = call_class.where(call_class.isin(names), None) if names[0] else ""
    calls["district"] = pooled(districts_of(responses, region.zones))
    site = sites_of(calls["station"], region.sites)
    calls["station"] = np.array([*region.sites.ids, None])[site]
    return calls.assign(hour=calls["hour"] % 24)


def _forecast(
    later: Responses, observed: pd.DataFrame, calibration: Calibration, region: Region
) -> tuple[pd.DataFrame, float]:
    """Simulated calls like the later days', and those days' demand against what was expected."""
    log, hours = later.log, watched_hours(later)
    assert region.sites  # nosec B101
    level = weekly(calibration.hour_of_week)[hours % HOURS_PER_WEEK].mean()
    rate = len(log) / log.hours / level
    busier = calibration.model_copy(update={"calls_per_hour": rate})
    calls = simulated_calls(busier, region, min(region.settings.calls, _MOST_CALLS), hours)
    calls = calls[calls["like_log"]].copy()
    if log.settings.clock_starts == "dispatched" or "received" not in log.columns:
        calls[["response", "call_handling"]] -= calls[["wait"]].to_numpy()
    # A zone lies in the district of most of its calls.
    pairs = observed[["zone", "district"]].value_counts().reset_index().drop_duplicates("zone")
    calls = calls.assign(
        weekday=calls["hour"] // 24,
        hour=calls["hour"] % 24,
        district=calls["zone"].map(pairs.set_index("zone")["district"]),
        station=np.array([*region.sites.ids, None])[calls["site"]],
    )
    # In the log too, a call that was never reached has no response time.
    return calls[calls["site"] >= 0], rate / calibration.calls_per_hour
