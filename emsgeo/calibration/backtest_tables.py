"""Forecast beside observed. Both come as tables with a row for each call."""

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats
from emsgeo.core.privacy import FEWEST_IN_GROUP
from emsgeo.logs.audit_tables import in_natural_order
from emsgeo.travel.distributions import TIME_TOLERANCE_MINUTES

USUAL_MINUTES = (8.0, 10.0, 12.0, 15.0)
ALL_CALLS = "All calls"
_FEWEST_COMPARED = 3 * FEWEST_IN_GROUP


def within(times: pd.Series, minutes: Floats) -> Floats:
    reached = np.searchsorted(np.sort(times), minutes + TIME_TOLERANCE_MINUTES)
    return np.round(reached / len(times), 4)


def _on_time(calls: pd.DataFrame, standard: float) -> pd.Series:
    return calls["response"] <= standard + TIME_TOLERANCE_MINUTES


def margin(in_time: pd.Series) -> float:
    """How far chance alone moves an observed share, 19 times in 20. Bad hours come in runs."""
    batches = [batch.mean() for batch in np.array_split(in_time.to_numpy(float), 10)]
    variance = max(np.var(batches, ddof=1) / 10, in_time.to_numpy(float).var() / len(in_time))
    return round(2 * float(np.sqrt(variance)), 4)


def curve(
    observed: pd.DataFrame, forecast: pd.DataFrame, standard: float, *, late: bool = False
) -> pd.DataFrame:
    longest = np.clip(observed["response"].quantile(0.98), max(20, standard), max(120, standard))
    minutes = np.union1d(np.arange(np.ceil(longest) + 1), standard)
    table = pd.DataFrame({"minutes": minutes})
    table["observed"] = within(observed["response"], minutes)
    table["forecast"] = within(forecast["response"], minutes)
    table["error"] = (table["forecast"] - table["observed"]).round(4)
    if late:
        table["observed_but_late"] = within(
            observed["response"][~observed["left_at_once"]], minutes
        )
    return table


def by_class(
    observed: pd.DataFrame, forecast: pd.DataFrame, standard: float
) -> dict[str, pd.DataFrame]:
    """The shares at the usual standards, and each class's curve."""
    curves = {ALL_CALLS: (len(observed), curve(observed, forecast, standard))}
    for name, own in observed.groupby("call_class"):
        if name and len(own) >= _FEWEST_COMPARED:
            same = forecast[forecast["call_class"] == name]
            curves[str(name)] = (len(own), curve(own, same, standard))
    table = pd.concat([own.assign(**{"class": name}, calls=n) for name, (n, own) in curves.items()])
    table = table[["class", "calls", "minutes", "observed", "forecast", "error"]]
    usual = table[table["minutes"].isin([*USUAL_MINUTES, standard])]
    return {"by_class": usual.reset_index(drop=True), "class_curves": table.reset_index(drop=True)}


def by_group(
    observed: pd.DataFrame, forecast: pd.DataFrame, group: str, standard: float
) -> pd.DataFrame:
    """The share within the standard, and the group's share of all calls."""
    table = observed.groupby(group).size().to_frame("calls")
    for side, calls in (("observed", observed), ("forecast", forecast)):
        table[side] = _on_time(calls, standard).groupby(calls[group]).mean()
        table[f"{side}_of_calls"] = calls[group].value_counts(normalize=True)
    table["forecast_of_calls"] = table["forecast_of_calls"].fillna(0)
    table["error"] = table["forecast"] - table["observed"]
    table["chance_margin"] = 2 * np.sqrt(
        table["forecast"] * (1 - table["forecast"]) / table["calls"]
    )
    fewest = FEWEST_IN_GROUP if group == "hour" else _FEWEST_COMPARED
    return in_natural_order(table[table["calls"] >= fewest]).round(4).reset_index()


def by_day(
    fitted: pd.DataFrame, tested: pd.DataFrame, forecast: pd.DataFrame, standard: float
) -> pd.DataFrame:
    """The share within the standard over the whole log; by week where days have few calls."""
    calls = pd.concat([fitted.assign(tested=False), tested.assign(tested=True)], ignore_index=True)
    day, days = calls["day"], calls["day"].nunique()
    by_weekday = _on_time(forecast, standard).groupby(forecast["weekday"]).mean()
    calls["forecast"] = day.dt.day_of_week.map(by_weekday).where(calls["tested"])
    calls["observed"] = _on_time(calls, standard)
    if days > 60 or (days > 20 and len(calls) < 100 * days):
        day = day - pd.to_timedelta(day.dt.day_of_week, unit="D")
    table = calls.groupby(day.rename("from_day")).agg(
        calls=("day", "size"), observed=("observed", "mean"), forecast=("forecast", "mean")
    )
    return table[table["calls"] >= _FEWEST_COMPARED].round(4).reset_index()


def steps(
    observed: pd.DataFrame, forecast: pd.DataFrame, minutes: float, held: list[str]
) -> pd.DataFrame:
    """Each step's durations, and how much of the error at `minutes` goes if it is made right.

    A step is made right by giving the simulated calls the log's durations, rank for rank.
    """
    rows, forecast = [], forecast[np.isfinite(forecast["response"])]
    for step in held:
        if len(real := observed[step].dropna()) < FEWEST_IN_GROUP:
            continue
        own = forecast[step]
        mended = np.quantile(real, np.linspace(0, 1, 1001))[
            (1000 * own.rank(method="first", pct=True)).round().astype(int)
        ]
        response = forecast["response"]
        row = {"step": step}
        for side, times in (("observed", real), ("forecast", own)):
            row |= {f"{side}_median": times.median(), f"{side}_p90": times.quantile(0.9)}
            row[f"{side}_mean"] = times.mean()
        error = (response <= minutes).mean() - (response - own + mended <= minutes).mean()
        rows.append(row | {"share_error": error})
    columns = [f"{s}_{f}" for f in ("median", "mean", "p90") for s in ("observed", "forecast")]
    return pd.DataFrame(rows, columns=["step", *columns, "share_error"]).round(4)
