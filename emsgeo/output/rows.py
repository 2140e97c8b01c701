"""The rows of the results, with no geometry: stations, zones, districts and Monte Carlo's hits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.privacy import FEWEST_IN_GROUP
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.output.findings import Findings
from emsgeo.places.masking import headcounts, is_large_enough, published
from emsgeo.places.places import Demand, labels_of

ON_TIME_FIELDS = {"plan": "on_time", "today": "today_on_time", "same_fleet": "same_fleet_on_time"}
_MOST_ZONES_AS_DISTRICTS = 250
_STATION_FIGURES = ("utilisation", "on_time", "mean_wait_minutes", "mean_response_minutes")


def station_names(names: Sequence[str], sites: Ints) -> Any:
    """The name of each site, and a missing value for -1."""
    return pd.array([*names, None], dtype="str")[sites]


def change_rows(findings: Findings, key: str = "plan") -> pd.DataFrame:
    """A mapped layout's stations and those it closes, indexed by the site's position."""
    layout, before = findings.mapped[key].plan.layout, findings.before
    today = before.layout.vehicles if before else np.zeros_like(layout.vehicles)
    status = np.select([layout.vehicles == 0, today == 0], ["closed", "new"], "kept")
    columns: dict[str, Any] = {
        "site_id": findings.sites.ids,
        "label": findings.site_labels,
        "status": status if before else "open",
        "vehicles": layout.vehicles,
    }
    if layout.typed:
        names = [f"vehicles_{kind}" for kind in layout.types]
        columns |= dict(zip(names, layout.counts, strict=True))
    if before:
        columns["today_vehicles"] = today
    return pd.DataFrame(columns)[layout.vehicles + today > 0]


def station_rows(findings: Findings) -> pd.DataFrame:
    """The plan's stations, indexed by the site's position."""
    plan, problem, stations = findings.plan, findings.plan.problem, findings.plan.layout.stations

    def summed(values: Floats) -> np.ndarray:
        return np.bincount(plan.assignment + 1, values, problem.site_count + 1)[1:]

    columns: dict[str, Any] = {
        "zones": summed(np.ones(problem.zone_count)).astype(int),
        "weight": summed(problem.weight),
    }
    if problem.calls_per_hour is not None:
        columns["calls_per_hour"] = summed(problem.zone_calls_per_hour)
    columns |= plan.site_columns
    if findings.site_snap_m is not None:
        columns["snap_m"] = findings.site_snap_m
    rows = change_rows(findings).loc[stations]
    added = {name: np.asarray(values)[stations] for name, values in columns.items()}
    if simulation := findings.fleet_simulation:
        added |= {f"sim_{name}": getattr(simulation.by_station, name) for name in _STATION_FIGURES}
    rows = _extended(rows, added)
    if findings.zones.confidential:  # The load of a station with few calls tells of their drives.
        few = summed(headcounts(findings.zones))[stations] < FEWEST_IN_GROUP
        coarse = published(rows, findings.zones)
        for name in coarse.select_dtypes(float):
            rows[name] = rows[name].mask(few, coarse[name])
    return rows


def drawn_assignment(findings: Findings, plan: Plan) -> Ints:
    """The station of each zone as planned, or of each whole cell of confidential ones."""
    zones = findings.zones
    if not zones.confidential or zones.parent is None or zones.parent_row is None:
        return plan.assignment
    points = pd.DataFrame({"weight": zones.weight, "site": plan.assignment.astype(object)})
    return _grouped(points, zones.parent_row, len(zones.parent))["site"].to_numpy(np.int64)


def point_rows(findings: Findings) -> pd.DataFrame:
    """The zones as they were planned. Confidential ones must be grouped before they are written."""
    plan, problem, ids = findings.plan, findings.plan.problem, findings.sites.ids
    columns: dict[str, Any] = {"zone_id": problem.zone_ids, "weight": problem.weight}
    if findings.zones.parent and findings.zones.parent_row is not None:
        columns["polygon_id"] = station_names(findings.zones.parent.ids, findings.zones.parent_row)
    if problem.districts is not None:
        pooled = findings.zones.districts if findings.zones.confidential else None
        columns["district"] = pooled or problem.districts
    if problem.calls_per_hour is not None:
        columns["calls_per_hour"] = problem.zone_calls_per_hour
    columns |= _served("", plan, ids) | _served("best_", findings.after, ids)
    if before := findings.before:
        columns |= _served("today_", before, ids)
        columns["change"] = findings.after.zone_probability - before.zone_probability
    for key, busy in findings.busy.items():
        columns[ON_TIME_FIELDS[key]] = busy.zones
    if findings.change_allows_for_busy():
        columns["on_time_change"] = findings.zone_change()
    if plan.class_assignment is not None:
        for call_class, sites in zip(problem.classes, plan.class_assignment, strict=False):
            columns[f"station_{call_class.name}"] = station_names(ids, sites)
    columns |= {name: values for name, values in plan.zone_columns.items() if name not in columns}
    for prefix, simulation in (
        ("sim_", findings.simulated),
        ("today_sim_", findings.simulated_today),
    ):
        if simulation:
            columns[f"{prefix}calls"] = simulation.by_zone.calls
            columns[f"{prefix}on_time"] = simulation.by_zone.on_time
    if findings.zone_snap_m is not None:
        columns["snap_m"] = findings.zone_snap_m
    return pd.DataFrame(columns)


def zone_rows(findings: Findings) -> pd.DataFrame:
    """A row for each of the user's own zones."""
    points, zones = point_rows(findings), findings.zones
    if zones.parent is None or zones.parent_row is None:
        return points
    rows = _grouped(points.drop(columns="polygon_id"), zones.parent_row, len(zones.parent))
    return published(rows.assign(zone_id=zones.parent.ids, weight=zones.parent.weight), zones)


def district_rows(findings: Findings) -> tuple[str, pd.DataFrame]:
    """What the rows are (districts, else zones, else service areas), and the rows."""
    points, zones = point_rows(findings), findings.zones
    if "district" in points:
        kind, names = "district", points["district"].fillna("")
    elif len(findings.reported_zones) <= _MOST_ZONES_AS_DISTRICTS:
        own_row = np.arange(len(zones)) if zones.parent_row is None else zones.parent_row
        kind, names = "zone", station_names(labels_of(findings.reported_zones), own_row)
    else:
        labels = [*(f"Around {label}" for label in findings.site_labels), "Out of reach"]
        kind, names = "service area", np.array(labels)[findings.after.assignment]
    group, distinct = pd.factorize(np.asarray(names, dtype=object))
    shown = np.ones(len(distinct), bool)
    if zones.confidential and (enough := is_large_enough(group, headcounts(zones))).any():
        shown = enough
    wanted = ["weight", "calls_per_hour", "best_minutes", "best_probability", "today_probability"]
    wanted += ["change", "sim_calls", "sim_on_time", "today_sim_calls", "today_sim_on_time"]
    figures = points.filter(items=[*wanted, *ON_TIME_FIELDS.values(), "on_time_change"])
    if "change" in points:
        gains, loses = findings.gains_and_losses
        figures = figures.assign(gaining_share=gains, losing_share=loses)
    rows = _grouped(figures, group, len(distinct))
    rows.insert(0, "district", distinct)
    rows.insert(2, "demand_share", rows["weight"] / rows["weight"].sum())
    if "today_sim_on_time" in rows:
        rows["sim_change"] = rows["sim_on_time"] - rows["today_sim_on_time"]
    return kind, published(rows[shown & (rows["weight"] > 0)], zones)


def hit_rows(findings: Findings) -> pd.DataFrame | None:
    """How often each site was chosen, indexed by its position."""
    result = findings.montecarlo
    if result is None:
        return None
    columns: dict[str, Any] = {
        "site_id": findings.sites.ids,
        "label": findings.site_labels,
        "hits": result.site_hits,
        "hit_share": result.site_hits / result.solved_draws,
        "mean_vehicles": result.mean_vehicles.sum(axis=0),
    }
    if len(result.types) > 1:
        for kind, hits in zip(result.types, result.hits, strict=True):
            columns |= {f"hits_{kind}": hits, f"hit_share_{kind}": hits / result.solved_draws}
    for name, scored in result.scored.items():
        columns[f"{name}_vehicles"] = scored.layout.vehicles
    return pd.DataFrame(columns)


def matrix_rows(problem: Problem, zones: Demand) -> pd.DataFrame:
    """The drives from each site to the cells of masked calls, where it reaches enough of them."""
    assert zones.parent is not None and zones.parent_row is not None  # nosec B101
    times, counts, tables = problem.times, headcounts(zones), []
    figures = {"km": times.km, "minutes": times.minutes, "probability": problem.probability}
    least = np.bincount(zones.parent_row, counts).clip(max=FEWEST_IN_GROUP) - 1e-6
    for site, site_id in enumerate(problem.site_ids):
        pairs = times.row(site)
        zone = times.zone[pairs]
        cell, weight, size = zones.parent_row[zone], zones.weight[zone] + 1e-12, len(least)
        shown = np.flatnonzero(np.bincount(cell, counts[zone], size) >= least)
        total = np.bincount(cell, weight, size)[shown]
        means = {
            name: np.nan
            if own is None
            else np.bincount(cell, weight * own[pairs], size)[shown] / total
            for name, own in figures.items()
        }
        ids = station_names(zones.parent.ids, shown)
        tables.append(pd.DataFrame({"site_id": site_id, "demand_id": ids, **means}))
    return published(pd.concat(tables, ignore_index=True), zones)


def _served(prefix: str, plan: Plan, site_ids: Sequence[str]) -> dict[str, Any]:
    return {
        f"{prefix}station": station_names(site_ids, plan.assignment),
        f"{prefix}minutes": plan.zone_minutes,
        f"{prefix}probability": plan.zone_probability,
    }


def _extended(rows: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    new = {name: values for name, values in columns.items() if name not in rows}
    return pd.concat([rows, pd.DataFrame(new, index=rows.index)], axis=1)


def _grouped(points: pd.DataFrame, group: Ints, count: int) -> pd.DataFrame:
    """Totals of amounts, weighted means of other numbers, and the text with the most weight."""
    weight = points["weight"].to_numpy()
    weight = np.where(np.bincount(group, weight, count)[group] > 0, weight, 1.0)
    calls = points.get("calls_per_hour", points["weight"]).to_numpy()
    calls = np.where(np.bincount(group, calls, count)[group] > 0, calls, 1.0)
    columns: dict[str, Any] = {}
    for name, values in points.items():
        if name in ("weight", "calls_per_hour", "sim_calls", "today_sim_calls"):
            columns[name] = np.bincount(group, values, count).astype(values.dtype)
        elif values.dtype.kind in "biuf":
            simulated = name in ("sim_on_time", "today_sim_on_time")
            share = points[name.replace("on_time", "calls")].to_numpy() if simulated else weight
            if name in (*ON_TIME_FIELDS.values(), "on_time_change"):
                share = calls
            share = share * values.notna().to_numpy()
            total = np.bincount(group, share * np.where(share > 0, values, 0.0), count)
            with np.errstate(invalid="ignore"):
                columns[name] = total / np.bincount(group, share, count)
        else:
            table = pd.DataFrame({"group": group, "value": values, "weight": weight})
            totals = table.groupby(["group", "value"], as_index=False, dropna=False).sum()
            heaviest = totals.sort_values("weight", ascending=False, kind="stable")
            columns[name] = heaviest.drop_duplicates("group").set_index("group")["value"]
    return pd.DataFrame(columns, index=range(count))
