"""A report as one HTML file, with its tables beside it as CSV and xlsx."""

import base64
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from emsgeo import __version__
from emsgeo.core.files import writing_whole
from emsgeo.output.gis.spreadsheets import write_csv, write_workbook
from emsgeo.output.report.parts import Column, Heading, Headline, Part, Picture, Report, ReportTable
from emsgeo.output.templating import rendered
from emsgeo.output.words import column_for, shown

# A sheet takes many times longer to write than a CSV file.
_MOST_SHEET_ROWS = 5000


def write_report(report: Report, folder: str | os.PathLike[str]) -> list[Path]:
    """Write report.html, tables.xlsx and tables/<name>.csv, and return their paths."""
    page = Path(folder, "report.html")
    with writing_whole(page) as partial:
        partial.write_text(report_html(report), encoding="utf-8", errors="replace")
    tables = [part for part in report.parts if isinstance(part, ReportTable)]
    return [page, *_write_tables(tables, Path(folder))]


def report_html(report: Report) -> str:
    visible = [part for part in report.parts if not isinstance(part, ReportTable) or part.most_rows]
    sections: list[dict[str, Any]] = [{"heading": None, "blocks": []}]
    for part in visible:
        if isinstance(part, Heading):
            sections.append({"heading": part.text, "blocks": []})
            continue
        blocks, block = sections[-1]["blocks"], _block(part)
        # Charts or large figures that follow one another stand side by side where there is room.
        if "row" in block and blocks and blocks[-1]["kind"] == block["kind"]:
            blocks[-1]["row"] += block["row"]
        else:
            blocks.append(block)
    return rendered("report.html", report=report, sections=sections, version=__version__)


def _write_tables(tables: Sequence[ReportTable], folder: Path) -> list[Path]:
    if not tables:
        return []
    written, sheets = [], {}
    for table in tables:
        written.append(folder / "tables" / f"{table.name}.csv")
        write_csv(table.rows, written[-1])
        pointer = f"These {len(table.rows):,} rows are in tables/{table.name}.csv."
        fits = len(table.rows) <= _MOST_SHEET_ROWS
        sheets[table.name] = table.rows if fits else pd.DataFrame({"note": [pointer]})
    write_workbook(sheets, folder / "tables.xlsx")
    return [folder / "tables.xlsx", *written]


def _block(part: Part) -> dict[str, Any]:
    if isinstance(part, str):
        return {"kind": "paragraph", "text": part}
    if isinstance(part, Headline):
        return {"kind": "headlines", "row": [part]}
    if isinstance(part, ReportTable):
        return _table(part)
    if isinstance(part, Picture):
        return {"kind": "picture", "picture": part, "data": base64.b64encode(part.png).decode()}
    assert not isinstance(part, Heading)  # nosec B101
    from emsgeo.output.report.charts import chart_svg

    data = base64.b64encode(chart_svg(part).encode()).decode()
    return {"kind": "charts", "row": [{"title": part.title, "note": part.note, "data": data}]}


def _table(table: ReportTable) -> dict[str, Any]:
    source = table.rows if table.page_rows is None else table.page_rows
    columns = table.columns or {name: column_for(str(name)) for name in source.columns}
    columns = {name: column for name, column in columns.items() if name in source}
    head = source[list(columns)].head(table.most_rows)
    # The first column names the row, so it stands left even where it is a number.
    numeric = [
        position > 0 and (bool(column.format) or head[name].infer_objects().dtype.kind in "iuf")
        for position, (name, column) in enumerate(columns.items())
    ]
    rows = [
        [_cell(*facts) for facts in zip(row, columns.values(), numeric, strict=True)]
        for row in head.astype(object).itertuples(index=False, name=None)
    ]
    headings = [column.heading for column in columns.values()]
    return {
        "kind": "table",
        "table": table,
        "headings": list(zip(headings, numeric, strict=True)),
        "rows": rows,
        "left_out": len(source) - len(rows),
    }


def _cell(value: Any, column: Column, numeric: bool) -> dict[str, Any]:
    text = shown(value, column.format)
    look = ["number"] if numeric else []
    if column.format == "points":
        look.append({"+": "gain", "−": "loss"}.get(text[0], ""))
    bar = 100 * min(max(value, 0), 1) if column.bar and pd.notna(value) else None
    return {"text": text, "look": " ".join(look), "bar": bar}
