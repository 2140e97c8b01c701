"""`emsgeo sweep`: one setting over several values, and the trade-off curve."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from emsgeo.app.commands import steps
from emsgeo.app.commands.side_by_side import (
    bars_of,
    empty_row,
    outcome_of,
    row_of,
    score,
    series_of,
)
from emsgeo.app.outcome import Outcome
from emsgeo.core import progress
from emsgeo.core.errors import InfeasibleError, InputError, SolverError
from emsgeo.core.limits import refuse_large_fleet_search
from emsgeo.core.notices import tell, warn, warnings_about
from emsgeo.core.workers import open_workers
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.base import Model
from emsgeo.operations.fleet.settings import FleetSettings
from emsgeo.operations.fleet.sizing import search_fleet
from emsgeo.output.report.parts import Column, LineChart, Part, Series
from emsgeo.simulation import Replay, SimulationSettings
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.settings.resolver import vary

_PLAIN_NAMES = {
    "model.stations": "Stations",
    "model.add_stations": "Stations added",
    "model.max_moves": "Stations moved at most",
    "model.budget": "Budget",
    "model.vehicles": "Vehicles",
    "fleet.vehicles": "Vehicles",
    "service.standard_minutes": "Standard (minutes)",
    "demand.calls_per_hour": "Calls an hour",
    "study.demand_factor": "Demand factor",
    "travel.speed_factor": "Speed factor",
}
_NOT_IN_A_SWEEP = {"montecarlo", "evaluate", "sweep", "compare", "alternatives", "output"}


@dataclass(frozen=True, eq=False)
class _Case:
    label: str
    problem: Problem
    method: Model | FleetSettings
    simulation: SimulationSettings
    replay: Replay | None


def sweep(pipeline: Pipeline) -> Outcome:
    settings = pipeline.study.sweep
    key, values = settings.setting, settings.values
    if not values:
        raise InputError("There is nothing to sweep. Set values under [sweep], or give --values.")
    if key.partition(".")[0] in _NOT_IN_A_SWEEP:
        raise InputError(f"{key} changes no plan. Sweep a setting such as model.stations.")
    variants = [replace(pipeline, study=vary(pipeline.study, {key: value})) for value in values]
    tell(notice for variant in variants for notice in variant.study.notices)
    cases = [_case(v, key, f"{key} = {value}") for v, value in zip(variants, values, strict=True)]
    with (
        pipeline.timing("solve"),
        progress.stage(f"Sweeping {key}", total=len(cases)) as advance,
        open_workers(cases, workers=settings.workers, scheduler=settings.scheduler) as pool,
    ):
        answers = pool.map(_solve, range(len(cases)), advance=advance)
    if all(isinstance(answer, str) for answer in answers):
        raise InfeasibleError(f"No value gave a plan. With {cases[-1].label}: {answers[-1]}")

    records = []
    for variant, case, value, answer in zip(variants, cases, values, answers, strict=True):
        if isinstance(answer, str):
            record = {"value": value, **empty_row(answer)}
        else:
            plan, classes = answer
            problem = replace(case.problem, classes=classes)
            scored = score(variant, case.label, replace(plan, problem=problem))
            record = {"value": value, **row_of(scored)}
        if today := variant.today:
            before = row_of(score(variant, today.name, today.plan(case.problem)))
            record["today_coverage"] = before["expected_coverage"]
            record["today_on_time"] = before["on_time"]
        records.append(record)
    rows, name = pd.DataFrame(records), _PLAIN_NAMES.get(key, key)
    if len(rows) > 1 and len(rows.drop(columns="value").astype(str).drop_duplicates()) == 1:
        warn(
            "sweep_flat",
            f"Every value of {key} gave the same result; this study may not use that setting.",
        )
    outcome = outcome_of(
        pipeline,
        cases[0].problem,
        name="sweep",
        title=f"the effect of {name.lower()}",
        answer=_answer(name, rows),
        rows=rows,
        parts=[_chart(name, rows)],
        own_columns={"value": Column(name)},
        note=f"Each row is planned afresh. The assumptions below are those of {cases[0].label}.",
    )
    return replace(outcome, record={"setting": key, **outcome.record})


def _case(pipeline: Pipeline, key: str, label: str) -> _Case:
    study = pipeline.study
    if key.startswith("fleet."):
        refuse_large_fleet_search(len(pipeline.sites), len(pipeline.zones))
        return _Case(label, pipeline.problem(), study.fleet, pipeline.simulation, pipeline.replay())
    model, problem = steps.pose(pipeline)
    return _Case(label, problem, model, pipeline.simulation, None)


def _solve(cases: list[_Case], position: int) -> tuple[Plan, tuple[Any, ...]] | str:
    case = cases[position]
    try:
        with warnings_about(case.label):
            if isinstance(case.method, Model):
                plan = case.method.solve(case.problem)
            else:
                replay = case.replay
                plan = search_fleet(case.problem, case.method, case.simulation, replay=replay).plan
    except (InfeasibleError, SolverError) as error:
        return str(error.args[0])  # The sweep itself shows which values work.
    # The caller has the matrix already; only the classes may be the model's own.
    no_problem: Any = None
    return replace(plan, problem=no_problem), plan.problem.classes


def _chart(name: str, rows: pd.DataFrame) -> Part:
    title = "Calls reached in time"
    if not pd.api.types.is_numeric_dtype(rows["value"]) or rows["value"].dtype == bool:
        return bars_of(title, rows.assign(value=rows["value"].astype(str)))
    rows = rows.sort_values("value")
    series = series_of(rows)
    if "today_on_time" in rows and rows["on_time"].notna().any():
        series.append(Series("Today's layout, simulated", rows["today_on_time"], baseline=True))
    elif "today_coverage" in rows:
        series.append(Series("Today's layout", rows["today_coverage"], baseline=True))
    return LineChart(
        title="The trade-off",
        x=rows["value"],
        series=series,
        x_label=name,
        y_label=title,
        percent=True,
    )


def _answer(name: str, rows: pd.DataFrame) -> str:
    planned = rows[rows["expected_coverage"].notna()]
    simulated = bool(np.isfinite(planned["on_time"].iloc[[0, -1]]).all())
    figure = "on_time" if simulated else "expected_coverage"
    basis = "in simulation" if simulated else "if a vehicle is always free"
    first, last = planned.iloc[0], planned.iloc[-1]
    if len(planned) == 1:
        return f"{name} {first['value']}: {first[figure]:.1%} of calls are on time {basis}."
    return (
        f"{name} from {first['value']} to {last['value']}: the share of calls reached in time "
        f"goes from {first[figure]:.1%} to {last[figure]:.1%} {basis}."
    )
