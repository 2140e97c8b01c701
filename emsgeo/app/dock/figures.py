"""A layout's figures as the dock shows them, from the what-if or from a run's summary."""

from typing import Any

import numpy as np
import pandas as pd

from emsgeo.app.what_if.figures import WhatIfFigures
from emsgeo.core.arrays import Floats
from emsgeo.output.headlines import with_road_credit
from emsgeo.places.masking import published
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.settings.guesses import guesses_of, notes_of

CHANCE_FIELD, CHANGE_FIELD = "on_time", "on_time_change"


def of_what_if(found: WhatIfFigures, pipeline: Pipeline, today: float | None) -> dict[str, Any]:
    """`today` is today's simulated share, if it is known."""
    keys = ("method", "on_time", "today_on_time", "change", "change_margin")
    record = {key: getattr(found, key) for key in keys}
    if found.method == "estimate" and today is not None and found.change is not None:
        # The estimate errs alike for both layouts, so its change is better than its level.
        record |= {"today_on_time": today, "on_time": min(max(today + found.change, 0), 1)}
    simulation = found.simulation.to_dict() if found.simulation else {}
    zones = {CHANCE_FIELD: found.zone_on_time, CHANGE_FIELD: found.zone_change}
    return record | {
        **_of_simulation(simulation, pipeline),
        "zones": {name: _as_drawn(v, pipeline) for name, v in zones.items() if v is not None},
    }


def of_summary(summary: dict[str, Any], pipeline: Pipeline) -> dict[str, Any]:
    simulation, today = summary["simulation"], summary.get("today")

    def share(layout: dict[str, Any]) -> float | None:
        return (
            (layout["simulation"] or {}).get("on_time")
            if simulation
            else layout["expected_coverage"]
        )

    own, before = share(summary), share(today) if today else None
    return {
        "method": "simulation" if simulation else "free_vehicle",
        "on_time": own,
        "today_on_time": before,
        "change": None if own is None or before is None else own - before,
        "change_margin": None,
        "is_today": summary["command"] == "evaluate" and bool(pipeline.sites.today) and not today,
        **_of_simulation(simulation or {}, pipeline),
    }


def credits(pipeline: Pipeline) -> list[str]:
    return [
        *notes_of(pipeline.study),
        *with_road_credit(pipeline.study.output.credits, pipeline.roads),
    ]


def one_standard(pipeline: Pipeline) -> float | None:
    """The minutes within which every call is on time; None if the classes differ."""
    standards = {served.standard_minutes for served in pipeline.study.class_services}
    return None if len(standards) > 1 else min(standards)


def _of_simulation(simulation: dict[str, Any], pipeline: Pipeline) -> dict[str, Any]:
    study, minutes = pipeline.study, one_standard(pipeline)
    limit = f"{minutes:g} minutes" if minutes else "their class's standard"
    clock = "" if study.travel.delay().mean or study.travel.delays else " of drive time"
    hours = simulation.get("vehicle_hours_per_week")
    constant = not hours or np.isclose(hours, 168 * simulation["vehicles"])
    return {
        "measure": f"of calls within {limit}{clock}",
        "has_guesses": bool(guesses_of(study)),
        "targets": [
            (t["description"], t["met"]) for t in simulation.get("targets", ()) if t["calls"]
        ],
        "vehicle_hours_per_week": None if constant else hours,
    }


def _as_drawn(values: Floats, pipeline: Pipeline) -> Floats:
    """For the zones that may be shown."""
    zones = pipeline.shown_zones
    if zones.parent is None or zones.parent_row is None:
        return values.round(4)
    cells, weight = zones.parent_row, zones.weight + 1e-12
    means = np.bincount(cells, weight * values) / np.bincount(cells, weight)
    return published(pd.DataFrame({"chance": means}), zones)["chance"].to_numpy().round(4)
