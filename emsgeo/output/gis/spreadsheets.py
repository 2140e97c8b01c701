"""CSV and xlsx files in which text stays text."""

import csv
import math
import os
import re
from collections.abc import Mapping
from itertools import repeat
from pathlib import Path
from typing import Any

import pandas as pd

from emsgeo.core import progress
from emsgeo.core.files import writing_whole
from emsgeo.domain.problem import Problem
from emsgeo.output.gis.field_names import storable
from emsgeo.readers.formats.guards import guarded

# Characters that XML cannot hold, and text that looks like their escape.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    rows = storable(table)
    for name, values in rows.items():
        if isinstance(values.dtype, pd.StringDtype):
            risky = {text: guarded(text) for text in values.dropna().unique().tolist()}
            if any(text != safe for text, safe in risky.items()):
                rows[name] = values.map(risky)
    with writing_whole(path) as partial:
        header = [guarded(str(name)) for name in rows.columns]
        rows.to_csv(partial, index=False, header=header, lineterminator="\r\n")


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, float) and math.isinf(value):
            value = str(value)
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(sheet, _NEEDS_ESCAPE.sub(lambda m: f"_x{ord(m[0]):04X}_", value))
        text.data_type = "s"  # Else a leading "=" makes it a formula.
        return text

    with writing_whole(path) as partial:
        book = Workbook(write_only=True)
        for name, table in sheets.items():
            sheet = book.create_sheet(re.sub(r"[\[\]:*?/\\]", "_", name)[:31])
            sheet.freeze_panes = "A2"
            header = [cell(sheet, str(column)) for column in table.columns]
            for position, heading in enumerate(header, start=1):
                heading.font = Font(bold=True)
                width = max(12, len(heading.value) + 2)
                sheet.column_dimensions[get_column_letter(position)].width = width
            sheet.append(header)
            for row in storable(table).astype(object).itertuples(index=False, name=None):
                sheet.append([cell(sheet, value) for value in row])
        book.save(partial)


def write_matrix(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a CSV row for every reachable pair: site_id, demand_id, km, minutes, probability."""
    times, standard = problem.times, problem.service.standard_minutes
    zone_ids = [guarded(zone) for zone in problem.zone_ids]
    with (
        writing_whole(path) as partial,
        partial.open("w", encoding="utf-8", newline="") as file,
        progress.stage("Writing the matrix", total=problem.site_count) as advance,
    ):
        writer = csv.writer(file)
        writer.writerow(["site_id", "demand_id", "km", "minutes", "probability"])
        for site, site_id in enumerate(problem.site_ids):
            pairs = times.row(site)
            minutes = times.minutes[pairs]
            spread = None if times.sd_minutes is None else times.sd_minutes[pairs]
            rows = zip(
                repeat(guarded(site_id)),
                map(zone_ids.__getitem__, times.zone[pairs].tolist()),
                repeat("") if times.km is None else times.km[pairs].round(6).tolist(),
                minutes.tolist(),
                problem.travel.probability(minutes, standard, spread).round(12).tolist(),
                strict=False,
            )
            writer.writerows(rows)
            advance(1)
