"""What the map says when a station, a zone or a site is tapped."""

from typing import Any

import numpy as np
import pandas as pd

from emsgeo.output.findings import Findings
from emsgeo.output.headlines import within
from emsgeo.output.report.parts import Column
from emsgeo.output.words import MISSING, column_for, counted, percent, shown
from emsgeo.places.places import labels_of

Facts = list[tuple[str, str]]


def station_columns(findings: Findings, unit: str | None) -> dict[str, Column]:
    """How a station's fields read, in pop-ups and in the report."""
    columns = {
        f"vehicles_{kind}": Column(f"Vehicles ({kind})") for kind in findings.plan.layout.types
    }
    if unit:
        columns["weight"] = Column(f"{unit.capitalize()} in its area", ",.0f")
    columns["calls_per_hour"] = Column("Calls an hour in its area", ".2f")
    for name in findings.plan.site_columns:
        columns.setdefault(name, column_for(name, findings.qualifiers))
    columns["sim_utilisation"] = Column("Unit hour utilisation, simulated", ".0%")
    columns["sim_on_time"] = Column("Its calls on time, simulated", ".0%")
    return columns


def station_popup(
    findings: Findings, row: pd.Series, unit: str | None, layout: str
) -> dict[str, Any]:
    sized = findings.mapped[layout].plan.sizes_fleet
    facts = [] if row["label"] == row["site_id"] else [("Site", row["site_id"])]
    facts += [
        (column.heading, shown(row[name], column.format))
        for name, column in station_columns(findings, unit).items()
        if name in row and pd.notna(row[name])
    ]
    return {"title": row["label"], "lead": _station_sentence(row, layout, sized), "facts": facts}


def hit_popup(findings: Findings, row: pd.Series) -> dict[str, Any]:
    facts: Facts = [
        (f"Chosen for {kind}", percent(row[f"hit_share_{kind}"], 0))
        for kind in findings.plan.layout.types
        if f"hit_share_{kind}" in row
    ]
    lead = f"Chosen in {percent(row['hit_share'], 0)} of the draws of drive times."
    return {"title": row["label"], "lead": lead, "facts": facts}


def zone_popups(findings: Findings, rows: pd.DataFrame, unit: str | None) -> dict[str, Any]:
    """The pop-ups of all zones. Each piece lists its distinct texts, and which each zone has."""
    ids = findings.reported_zones.ids
    names = [
        f"Zone {key}" if label == key else label
        for key, label in zip(ids, labels_of(findings.reported_zones), strict=True)
    ]
    site_label = dict(zip(findings.sites.ids, findings.site_labels, strict=True))
    columns = {
        "same_fleet_on_time": Column("On time with today's fleet better placed", ".0%"),
        "on_time": Column("On time, allowing for busy vehicles", ".0%"),
        "today_on_time": Column("On time today, allowing for them", ".0%"),
        "best_station": Column("Nearest station"),
        "best_minutes": Column("Drive time from there, minutes", ".1f"),
        "today_minutes": Column("Drive time today, minutes", ".1f"),
        "station": Column("Assigned by the model to"),
        "district": Column("District"),
        "weight": Column(unit.capitalize() if unit else "Weight"),
    }
    by_class = [f"station_{call_class.name}" for call_class in findings.plan.problem.classes]
    for name in [*by_class, *findings.plan.zone_columns]:
        columns.setdefault(name, column_for(name, findings.qualifiers))
    facts = []
    for name, column in columns.items():
        if name not in rows:
            continue
        values = rows[name]
        if name in ("station", "best_station", *by_class):
            values = values.map(site_label).fillna("none")
        if name == "station":
            values = values.where(rows["station"] != rows["best_station"])
        facts.append(_coded(column.heading, values, column.format))
    lead = [
        f"The chance that a free vehicle arrives {within(findings)} is ",
        _coded("", rows["best_probability"], ".0%"),
    ]
    if findings.before:
        lead += [", against ", _coded("", rows["today_probability"], ".0%"), " today"]
    return {"title": _coded("", pd.Series(names), ""), "lead": [*lead, "."], "facts": facts}


def _coded(label: str, values: pd.Series, spec: str) -> dict[str, Any]:
    keys = values
    if values.dtype.kind == "f" and spec:
        # Values in the same half of the last digit read alike, so only one need be formatted.
        halves = 2 * 10 ** int(spec[-2]) * (100 if spec.endswith("%") else 1)
        keys = 2 * np.floor((values + 1e-9) * halves) + (values > 1e-9)
    index = pd.factorize(keys, use_na_sentinel=False)[0]
    firsts = np.unique(index, return_index=True)[1]
    texts = [shown(value, spec) for value in values.iloc[firsts].tolist()]
    text_index, kept = pd.factorize(pd.Series(texts))
    return {
        "label": label,
        "texts": ["" if text == MISSING else text for text in kept.tolist()],
        "index": text_index[index].tolist(),
    }


def _station_sentence(row: pd.Series, layout: str, sized: bool) -> str:
    today = row.get("today_vehicles", 0)
    if layout == "today":
        return f"Today it has {counted(today, 'vehicle')}."
    if row["status"] == "closed":
        whose = "The plan" if layout == "plan" else "This layout"
        return f"{whose} closes this station, which has {counted(today, 'vehicle')} today."
    opening = {"open": "A station", "new": "A new station", "kept": "Stays open"}[row["status"]]
    if not sized:
        return f"{opening}. This model does not say how many vehicles it needs."
    text = f"{opening} with {counted(row['vehicles'], 'vehicle')}"
    if row["status"] != "kept":
        return f"{text}."
    return f"{text}, as today." if today == row["vehicles"] else f"{text}; today it has {today}."
