"""Dividing a call log into the days that are fitted and those that test the fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Bools
from emsgeo.core.errors import InputError
from emsgeo.logs.call_log import CallLog, Runs

FEWEST_CALLS = 50


def split(log: CallLog) -> tuple[CallLog, CallLog]:
    """The tested days are `held_out_days`, those from `backtest_from`, or else the last third."""
    settings, day = log.settings, log.received.astype("datetime64[D]")
    days = np.unique(day)
    if settings.held_out_days and settings.backtest_from:
        raise InputError("held_out_days and backtest_from each choose the days to test. Keep one.")
    if settings.held_out_days:
        tested = np.isin(day, np.array(settings.held_out_days, dtype="datetime64[D]"))
        log = replace(log, settings=settings.changed(held_out_days=None))
    else:
        usual = days[min(round(len(days) / 1.5), len(days) - 1)]
        tested = day >= np.datetime64(settings.backtest_from or usual)
    if min(tested.sum(), (~tested).sum()) < FEWEST_CALLS:
        raise InputError(
            f"{log.label} leaves {(~tested).sum():,} calls to fit and {tested.sum():,} to test, "
            f"and a back-test needs {FEWEST_CALLS} of each. The log runs from {days[0]} to "
            f"{days[-1]}: set backtest_from under [calibration], or export a longer period."
        )
    return _part(log, ~tested), _part(log, tested)


def _part(log: CallLog, own: Bools) -> CallLog:
    began = log.arrival_minutes[own][0]
    by_call: dict[str, Any] = {
        name: values[own]
        for name, values in vars(log).items()
        if isinstance(values, np.ndarray) and name != "periods"
    }
    by_call["arrival_minutes"] = log.arrival_minutes[own] - began
    # A stretch ends at a break in the log, and where the other part begins.
    stretch = np.searchsorted(log.periods[1:, 0], log.received, "right") + np.cumsum(~own)
    ends = pd.Series(log.received[own]).groupby(stretch[own]).agg(["min", "max"]).to_numpy()
    spanned = np.diff(ends).sum() / np.timedelta64(1, "h")

    jobs, call = log.jobs.copy(), log.jobs["call"].to_numpy()
    events = jobs.select_dtypes(float).columns
    # Other work goes with the call before it.
    before = np.searchsorted(log.arrival_minutes, jobs[events].min(axis=1), "right") - 1
    kept = own[np.where(call < 0, before.clip(0), call)]
    jobs[events] -= began
    jobs["call"] = np.where(call < 0, -1, np.cumsum(own)[call] - 1)
    runs = log.runs
    if runs is not None:
        on_the_days = np.isin(runs.day, np.unique(log.received[own].astype("datetime64[D]")))
        runs = Runs(**{name: values[on_the_days] for name, values in vars(runs).items()})
    return replace(
        log,
        **by_call,
        periods=ends,
        # n calls span n - 1 gaps.
        hours=float(spanned * own.sum() / max(own.sum() - len(ends), 1)),
        jobs=jobs[kept].reset_index(drop=True),
        runs=runs,
    )
