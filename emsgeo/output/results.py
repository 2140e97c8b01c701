"""Everything that a run writes, apart from its summary."""

import os
from pathlib import Path

import pandas as pd

from emsgeo.core import progress
from emsgeo.core.files import writing_whole
from emsgeo.core.files.publishing import publishing
from emsgeo.output.findings import Findings
from emsgeo.output.gis.geofiles import write_geopackage, write_layer
from emsgeo.output.gis.result_layers import result_layers
from emsgeo.output.gis.spreadsheets import write_csv
from emsgeo.output.gis.styles import styles_for
from emsgeo.output.headlines import title_of
from emsgeo.output.plan_summary import has_other_standards
from emsgeo.output.report.duties import card
from emsgeo.output.report.page import write_report
from emsgeo.output.report.plan_report import report_of
from emsgeo.output.settings import OutputSettings
from emsgeo.output.webmap.interactive import map_of
from emsgeo.output.webmap.map_layers import Scene, scene_of

_SUFFIXES = {"shapefile": ".shp", "geojson": ".geojson"}


def write_results(
    findings: Findings, folder: str | os.PathLike[str], settings: OutputSettings | None = None
) -> list[Path]:
    """Write the layers, the map, the report and its tables, all or none.

    Zones and sites without coordinates get the report and the tables alone.

    Args:
        findings: The plan, with the places that it was made for.
        folder: Where to write. Other files that are in the way are kept in its emsgeo-kept/.
        settings: The title, the formats and the background; by default `OutputSettings()`.

    Returns:
        The paths of the files.
    """
    settings = settings or OutputSettings()
    with publishing(Path(folder)) as target, progress.stage("Writing results", total=3) as advance:
        written = write_layers(findings, target, settings)
        advance(1)
        scene = scene_of(findings) if findings.located else None
        if scene:
            written.append(write_map(findings, scene, target, settings))
        advance(1)
        written += write_duties(findings, target, settings)
        written += write_report(report_of(findings, scene, settings), target)
    return [Path(folder, path.relative_to(target)) for path in written]


def write_layers(findings: Findings, folder: Path, settings: OutputSettings) -> list[Path]:
    layers = result_layers(findings)
    if not layers:
        return []
    written = [folder / "result.gpkg"]
    problem = findings.plan.problem
    standard = problem.service.standard_minutes
    styles = styles_for(
        layers,
        sizes_fleet=findings.plan.sizes_fleet,
        standard_minutes=standard,
        on_time_minutes=None if has_other_standards(problem) else standard,
    )
    write_geopackage(layers, written[0], styles)
    for kind in dict.fromkeys(settings.formats):
        for name, features in layers.items():
            written.append(folder / kind / f"{name}{_SUFFIXES[kind]}")
            write_layer(features, written[-1])
    return written


def write_duties(findings: Findings, folder: Path, settings: OutputSettings) -> list[Path]:
    """The tables that a study can read again, and the card for dispatchers."""
    plan, run, written = findings.plan, findings.simulation, []
    tables = {"roster": plan.roster, "posts": plan.posting}
    frames = {name: table.to_frame() for name, table in tables.items() if table}
    if run and (calls := run.call_table) is not None and not findings.zones.confidential:
        if (lonlat := findings.zones.lonlat) is not None:
            zone = pd.Index(findings.zones.ids).get_indexer(calls["zone_id"])
            calls = calls.assign(lon=lonlat[zone, 0].round(6), lat=lonlat[zone, 1].round(6))
        frames["simulated_calls"] = calls
    for name, frame in frames.items():
        written.append(folder / f"{name}.csv")
        write_csv(frame, written[-1])
    if findings.posts:
        labels = dict(zip(findings.sites.ids, findings.site_labels, strict=True))
        page = card(findings.posts, labels, title_of(findings, settings), list(findings.notes))
        written.append(folder / "posts_card.html")
        with writing_whole(written[-1]) as partial:
            partial.write_text(page, encoding="utf-8", errors="replace")
    return written


def write_map(findings: Findings, scene: Scene, folder: Path, settings: OutputSettings) -> Path:
    path = folder / "map.html"
    with writing_whole(path) as partial:
        page = map_of(findings, scene, settings).get_root().render()
        partial.write_text(page, encoding="utf-8", errors="replace")
    return path
