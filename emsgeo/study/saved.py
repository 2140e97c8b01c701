"""Opening a saved plan, to judge it on a study's zones and sites."""

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emsgeo.app.what_if.placed import PlacedWorkspace
from emsgeo.app.what_if.stations import PlacedStation, Siting, stations_of
from emsgeo.core.errors import InputError, listed, warn
from emsgeo.core.files import check_format
from emsgeo.core.files.publishing import SUMMARY
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.posting import PostingTable
from emsgeo.domain.problem import Problem
from emsgeo.domain.roster import Roster
from emsgeo.readers.text import decode_text
from emsgeo.simulation.duty_tables import read_posting_table
from emsgeo.study.pipeline.workspace import Workspace
from emsgeo.study.record import RESULT_FORMAT

_SAME_PLACE_METRES = 50


@dataclass(frozen=True, eq=False)
class SavedPlan:
    label: str
    space: Workspace  # the study's, with any sites that the plan needs besides
    layout: Layout
    sizes_fleet: bool
    centres: list[dict[str, str]] | None
    roster: Roster | None
    posting: PostingTable | None

    def on(self, problem: Problem) -> Plan:
        plan = replace(Plan.of_layout(problem, self.layout), sizes_fleet=self.sizes_fleet)
        plan = replace(plan, roster=self.roster, posting=self.posting)
        if self.centres is None:
            return plan
        known = set(problem.zone_ids)
        strangers = {zone for row in self.centres for zone in row} - known
        if strangers or len(self.centres) not in (1, len(problem.classes)):
            raise InputError(
                f"{self.label} sends zones and classes to fixed centres, and this study has other "
                "zones or classes. Judge it with the study that made it."
            )
        position = {site: index for index, site in enumerate(problem.site_ids)}
        rows = np.array(
            [[position[r[z]] if z in r else -1 for z in problem.zone_ids] for r in self.centres]
        )
        by_class = rows if len(rows) == len(problem.classes) else None
        plan = replace(plan, assignment=rows[0], class_assignment=by_class, users_travel=True)
        return replace(plan, objective=plan.assigned_coverage, promised_share=None)


def read_plan(source: str | os.PathLike[str], space: Workspace) -> SavedPlan:
    """The plan in a summary.json, or in the folder that holds one, found by its positions."""
    label, record, stations = _read(source)
    metres = 0 if record.get("exact_positions") else _SAME_PLACE_METRES
    siting = Siting.of(stations, space.sites, f"The plan in {label}", metres)
    if siting.added:
        space = PlacedWorkspace.of(space, siting)
        if not record.get("exact_positions"):
            warn(
                f"The plan in {label} has stations that stand elsewhere than the sites in "
                f"{siting.sites.label}. They are judged where it has them: "
                f"{listed(siting.added.ids)}."
            )
    centres = record.get("centres")
    at = {one.id: siting.sites.ids[row] for one, row in zip(stations, siting.rows, strict=True)}
    if centres is not None:
        centres = [{zone: at.get(site, site) for zone, site in row.items()} for row in centres]
    table = record.get("posting_table", ())
    rows = [row | {"site_id": at.get(row["site_id"], row["site_id"])} for row in table]
    posting = read_posting_table(pd.DataFrame(rows), siting.sites.ids) if rows else None
    sizes_fleet = record.get("sizes_fleet", True)
    return SavedPlan(label, space, siting.layout, sizes_fleet, centres, siting.roster, posting)


def read_stations(source: str | os.PathLike[str]) -> list[PlacedStation]:
    label, record, stations = _read(source)
    if record.get("posting_table") or record.get("centres"):
        warn(f"The plan in {label} gives its stations and shifts here, but not who goes where.")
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
