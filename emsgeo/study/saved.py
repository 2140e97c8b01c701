"""Deployments as they are stored: in a result's summary.json, and in the dock's scenarios."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from emsgeo.core.errors import InputError, listed
from emsgeo.core.files import check_format
from emsgeo.core.files.publishing import SUMMARY
from emsgeo.core.notices import warn
from emsgeo.domain.deployment import Deployment, Station
from emsgeo.domain.layout import UNTYPED
from emsgeo.readers.text import decode_text
from emsgeo.simulation.duty_tables import read_posting_table, read_roster
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.pipeline.placing import MOVED
from emsgeo.study.record import RESULT_FORMAT

_SAME_PLACE_METRES = 50


@dataclass(frozen=True)
class PlacedStation(Station):
    """A station of a what-if.

    Attributes:
        id: The site's id, which the station keeps when it moves.
        lon: Degrees east, in WGS 84; None where the study's sites have no coordinates.
        lat: Degrees north.
        vehicles: Its vehicles: a number, or a number for each type.
        name: What a reader calls it; by default its id.
        shifts: Those that a saved roster gives it, each like a row of roster.csv.
    """

    shifts: tuple[Mapping[str, Any], ...] = ()


def station_of(record: Mapping[str, Any]) -> PlacedStation:
    """From an entry of summary.json's stations."""
    key, vehicles = str(record["id"]), record.get("vehicles_by_type", record["vehicles"])
    lon, lat = (None if record.get(key) is None else float(record[key]) for key in ("lon", "lat"))
    name, shifts = str(record.get("name", "")), tuple(record.get("shifts", ()))
    # 0.2.0 marked a moved station by its id alone.
    origin = record.get("moved_from", key.removesuffix(MOVED) if key.endswith(MOVED) else "")
    return PlacedStation(key, lon, lat, vehicles, name, shifts, moved_from=str(origin))


def stations_of(plan: Mapping[str, Any]) -> list[PlacedStation]:
    """From the content of a summary.json, each with its own of the plan's shifts."""
    stations = [station_of(record) for record in plan["stations"]]
    if rows := plan.get("shifts"):
        by_station = [tuple(row for row in rows if row["site_id"] == one.id) for one in stations]
        return [replace(one, shifts=s) for one, s in zip(stations, by_station, strict=True)]
    return stations


def record_of(station: PlacedStation) -> dict[str, Any]:
    record = {"id": station.id, "name": station.name or station.id}
    counts = {"lon": station.lon, "lat": station.lat, "vehicles": sum(station.by_type.values())}
    typed = {} if list(station.by_type) == [UNTYPED] else station.by_type
    more: dict[str, Any] = {"vehicles_by_type": typed, "shifts": [*station.shifts]}
    more["moved_from"] = station.moved_from
    return record | counts | {key: value for key, value in more.items() if value}


def deployment_of(stations: Sequence[PlacedStation], name: str) -> Deployment:
    shifts = [{**shift, "site_id": one.id} for one in stations for shift in one.shifts]
    ids, types = [one.id for one in stations], [kind for one in stations for kind in one.by_type]
    roster = read_roster(pd.DataFrame(shifts), ids, types=types) if shifts else None
    return Deployment(tuple(stations), roster, name=name)


def read_plan(source: str | os.PathLike[str], study: Pipeline) -> tuple[str, Pipeline, Deployment]:
    """A saved plan's label, the pipeline that has its sites, and the plan on those."""
    label, record, stations = _read(source)
    table, exact = pd.DataFrame(record.get("posting_table", ())), record.get("exact_positions")
    deployment = replace(
        deployment_of(stations, f"The plan in {label}"),
        posting=read_posting_table(table, table["site_id"].tolist()) if len(table) else None,
        centres=record.get("centres"),
        sizes_fleet=record.get("sizes_fleet", True),
    )
    pipeline, deployment = study.placed(deployment, 0 if exact else _SAME_PLACE_METRES)
    if pipeline.further and not exact:
        warn(
            "stations_elsewhere",
            f"{deployment.name} has stations that stand elsewhere than the sites in "
            f"{study.sites.label}. They are judged where it has them: "
            f"{listed(pipeline.further.added.ids)}.",
        )
    return label, pipeline, pipeline.with_these_zones(deployment)


def read_stations(source: str | os.PathLike[str]) -> list[PlacedStation]:
    label, record, stations = _read(source)
    if record.get("posting_table") or record.get("centres"):
        warn(
            "plan_partly_read",
            f"The plan in {label} gives its stations and shifts here, but not who goes where.",
        )
    return stations


def _read(source: str | os.PathLike[str]) -> tuple[str, dict[str, Any], list[PlacedStation]]:
    path = Path(source)
    path = path / SUMMARY if path.is_dir() else path
    label = path.resolve().parent.name if path.name == SUMMARY else path.stem
    text = decode_text(path)
    try:
        record = json.loads(text)
        check_format(record["format"], RESULT_FORMAT, str(path))
        return str(record.get("name", label)), record, stations_of(record)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} holds no plan. Name the summary.json of a command that makes or judges one."
        ) from None
