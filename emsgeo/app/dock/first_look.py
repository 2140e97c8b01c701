"""What the dock shows of the inputs before any question is asked."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from emsgeo.app.dock.figures import CHANCE_FIELD, CHANGE_FIELD, one_standard
from emsgeo.core.privacy import common_values
from emsgeo.output.gis.geofiles import write_geopackage, write_layer
from emsgeo.output.gis.result_layers import places_layer
from emsgeo.output.gis.styles import LayerStyle, styles_for
from emsgeo.places.confidential import lists_calls
from emsgeo.places.guessing import guess_demand_columns, guess_site_columns
from emsgeo.places.raster import is_raster
from emsgeo.readers.opening import open_table
from emsgeo.study.pipeline.pipeline import Pipeline

_MOST_VALUES = 40
_ROWS_FOR_A_VALUE = 20


def describe(role: str, path: Path, layer: str | None) -> dict[str, Any]:
    """A file's columns, and guesses at which to use; for a log, the values to filter by."""
    if is_raster(path) or (role == "log" and path.suffix.lower() == ".json"):
        return {"columns": [], "guesses": {}}
    table = open_table(path, layer=layer)
    found: dict[str, Any] = {"columns": list(table.names), "guesses": {}}
    if role == "demand":
        guesses = guess_demand_columns(path, layer=layer)
        found["guesses"] = {key: guesses[key] for key in ("weight", "district") if key in guesses}
        found["lists_calls"] = lists_calls(table, weighted="weight" in guesses)
    elif role == "today" and (column := guess_site_columns(path, layer=layer).get("vehicles")):
        found["guesses"] = {"vehicles": column}
    elif role == "log":
        # Only kinds of row are listed: a value that few rows share may be someone's own.
        most = min(_MOST_VALUES, len(table) // _ROWS_FOR_A_VALUE)
        few = [name for name in table.names if 1 < table.frame[name].nunique() <= most]
        found["values"] = {name: sorted(common_values(table.text(name))) for name in few}
    return found


def doubtful_junctions(check: Path) -> list[dict[str, Any]]:
    """Those that the data check wrote into this folder, in the form of its other points."""
    path = check / "junctions.gpkg"
    rows = gpd.read_file(path)[["reason", "lon", "lat"]].to_dict("records") if path.exists() else []
    return [{"kind": "junction", "id": "", "severity": "doubt", **row} for row in rows]


def values_in_use(pipeline: Pipeline) -> dict[str, tuple[float | None, bool]]:
    """Each value, and whether it was learnt from a log."""
    study, learnt = pipeline.study, pipeline.study.learnt is not None
    rate = pipeline.zones.calls_per_hour
    told = {"busy_minutes", "scene_minutes"} & study.service.model_fields_set
    busy = study.service.busy_minutes
    if rate and pipeline.today:
        problem = pipeline.problem(only=[pipeline.today], simulated=False)
        busy = float(problem.call_share @ problem.zone_busy_minutes)
    delay = float(study.travel_model.delay().mean)
    return {
        "calls_per_hour": (rate, learnt),
        "delay_minutes": (delay, learnt and delay > 0),
        "busy_minutes": (busy, learnt and bool(told)),
    }


def write_roads(pipeline: Pipeline, path: Path) -> None:
    if not path.exists():
        lines = gpd.GeoDataFrame(geometry=pipeline.need_roads("The dock").lines(), crs=4326)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_layer(lines, path, layer="roads")


def write_base_layers(pipeline: Pipeline, path: Path) -> dict[str, Any]:
    """The zones with empty fields for the what-if, and the result layers' styles."""
    shown = pipeline.shown_zones
    zones = places_layer(shown.parent or shown)[["zone_id", "weight", "geometry"]]
    zones = zones.to_crs(zones.estimate_utm_crs()) if zones.crs.is_geographic else zones
    zones = zones.assign(**{CHANCE_FIELD: np.nan, CHANGE_FIELD: np.nan})
    patterns = {"label": "", "status": ["kept", "new"], "vehicles": 1}
    stations = gpd.GeoDataFrame(patterns, geometry=shapely.points([(0, 0)] * 2), crs=4326)
    layers = {"stations": stations, "closed_stations": stations, "demand": zones}
    styles = styles_for(layers, sizes_fleet=True, on_time_minutes=one_standard(pipeline))
    names = {
        "chance": (CHANCE_FIELD, "Chance of arrival in time"),
        "change": (CHANGE_FIELD, "Who gains and loses"),
    }
    own = iter(names.values())
    styles = [
        LayerStyle(s.layer, next(own)[1], s.qml) if s.layer == "demand" else s for s in styles
    ]
    write_geopackage(layers, path, styles)
    return {"layers": path, "zone_styles": names}
