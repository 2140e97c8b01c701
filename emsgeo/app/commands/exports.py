"""The commands that write one file: the matrix, the roads, the zones or the sites."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from emsgeo.app.unused import unused_lines, unused_settings
from emsgeo.core.errors import InputError
from emsgeo.core.files.publishing import prepare_folder, publishing, refuse_overwriting
from emsgeo.output.gis.geofiles import write_layer
from emsgeo.output.gis.result_layers import places_layer
from emsgeo.output.gis.shared_geopackage import layers_in, put_layer
from emsgeo.output.gis.spreadsheets import write_csv, write_matrix
from emsgeo.output.rows import matrix_rows
from emsgeo.readers.used_columns import collect_columns
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.record import input_files
from emsgeo.study.settings.resolver import read_study


def export(path: Path, out: Path, what: str, overrides: Mapping[str, Any]) -> str:
    """Write "matrix", "roads", "zones" or "sites" to `out`, and say what was written."""
    study = read_study(path, overrides)
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file's name.")
    inputs = input_files(study, what)
    refuse_overwriting([out], inputs)
    shared = bool(layers_in(out))
    if shared and what == "matrix":
        raise InputError(f"{out} is a GeoPackage, and the matrix is CSV. End --out in .csv.")
    prepare_folder(out.parent, [] if shared else [out.name])
    pipeline = Pipeline.open(study)
    with collect_columns() as read:
        done = _write(pipeline, what, out, inputs, shared=shared)
    unused = unused_lines(pipeline, what, unused_settings(pipeline, what))
    return "\n".join([done, *read.lines(), *unused])


def _write(pipeline: Pipeline, what: str, out: Path, inputs: list[Path], *, shared: bool) -> str:
    if what == "matrix":
        problem = pipeline.problem()
        cells = matrix_rows(problem, pipeline.shown_zones) if pipeline.zones.confidential else None
        with publishing(out.parent, inputs=inputs) as folder:
            if cells is None:
                write_matrix(problem, folder / out.name)
            else:
                write_csv(cells, folder / out.name)
        pairs = len(problem.times.minutes if cells is None else cells)
        return f"{pairs:,} reachable pairs written to {out}"
    if what == "roads":
        layer = pipeline.need_roads("This").links()
    elif what == "zones":
        zones = pipeline.shown_zones
        layer = places_layer(zones.parent if zones.confidential and zones.parent else zones)
    else:
        layer = places_layer(pipeline.sites)
    if shared:
        put_layer(layer, out, what)
    else:
        with publishing(out.parent, inputs=inputs) as folder:
            write_layer(layer, folder / out.name, layer=what)
    return f"{len(layer):,} {'road links' if what == 'roads' else what} written to {out}"
