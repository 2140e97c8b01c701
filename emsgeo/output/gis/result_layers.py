"""The result layers, all in the zones' own coordinate system."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.output.findings import Findings
from emsgeo.output.gis import service_areas as areas
from emsgeo.output.gis.field_names import with_own_columns
from emsgeo.output.rows import (
    ON_TIME_FIELDS,
    change_rows,
    hit_rows,
    point_rows,
    station_names,
    station_rows,
    zone_rows,
)
from emsgeo.places.places import Demand, Places, Sites
from emsgeo.readers.globe import wrapped

_POLYGONS = {"Polygon", "MultiPolygon"}


def result_layers(findings: Findings) -> dict[str, gpd.GeoDataFrame]:
    """Every layer that the coordinates at hand allow, by name."""
    zones, sites, reported = findings.zones, findings.sites, findings.reported_zones
    known = [places.geometry.crs for places in (reported, sites) if places.geometry is not None]
    crs = known[0] if known else 4326
    layers = {}
    if sites.lonlat is not None:
        changes = change_rows(findings)
        closed = changes[changes["status"] == "closed"]
        tables = {
            "stations": station_rows(findings),
            "closed_stations": closed if len(closed) else None,
            "same_fleet": change_rows(findings, "same_fleet")
            if findings.summary.moving_helps
            else None,
            "hits": hit_rows(findings),
        }
        points = _points(sites).to_crs(crs)
        for name, rows in tables.items():
            if rows is not None:
                fields = with_own_columns(rows, sites.columns.iloc[rows.index])
                layers[name] = _layer(fields, points.iloc[rows.index], crs)
    if zones.lonlat is not None:
        fields = with_own_columns(zone_rows(findings), reported.columns)
        layers["demand"] = _layer(fields, _shapes(reported), crs)
        if zones.parent and not zones.confidential:
            layers["demand_points"] = _layer(point_rows(findings), _points(zones), crs)
        if findings.located:
            draw = _cell_assignments if zones.confidential else _assignments
            layers["assignments"] = draw(findings, crs)
        layers["service_areas"] = _service_areas(findings, crs)
    if findings.roads_after:
        layers["roads"] = _roads(findings, crs)
        layers["drive_times"] = _drive_times(findings, crs)
    return layers


def places_layer(places: Demand | Sites) -> gpd.GeoDataFrame:
    """Zones or sites as a layer that a study can name, with the user's own columns."""
    if places.lonlat is None:
        raise InputError(f"{places.label} has no coordinates, so it cannot be made a layer.")
    ours: dict[str, Any]
    if isinstance(places, Demand):
        ours = {"zone_id": places.ids, "weight": places.weight, "district": places.districts}
    else:
        ours = {"site_id": places.ids, "required": places.required}
    rows = pd.DataFrame({name: values for name, values in ours.items() if values is not None})
    shapes = _shapes(places)
    return _layer(with_own_columns(rows, places.columns), shapes, shapes.crs)


def polygons_of(places: Places) -> gpd.GeoSeries | None:
    """The places' shapes, if every one is a polygon."""
    shapes = places.geometry
    return shapes if shapes is not None and set(shapes.geom_type.unique()) <= _POLYGONS else None


def _shapes(places: Places) -> gpd.GeoSeries:
    shapes = places.geometry
    kinds = set() if shapes is None else set(shapes.geom_type.unique())
    if shapes is not None and (kinds <= _POLYGONS or kinds <= {"Point", "MultiPoint"}):
        return shapes
    if kinds:
        warn(
            "mixed_shapes",
            f"{places.label} mixes kinds of shape, so each row is written as its point.",
        )
    return _points(places)


def _points(places: Places) -> gpd.GeoSeries:
    if places.geometry is not None and set(places.geometry.geom_type.unique()) == {"Point"}:
        return places.geometry
    return gpd.GeoSeries(shapely.points(places.lonlat), crs=4326)


def _layer(
    rows: pd.DataFrame, shapes: gpd.GeoSeries, crs: Any, kind: str = "Point"
) -> gpd.GeoDataFrame:
    layer = gpd.GeoDataFrame(rows.reset_index(drop=True), geometry=shapes.to_crs(crs).array)
    layer.attrs["geometry_type"] = kind  # for a layer with no rows to tell it
    return layer


def _assignments(findings: Findings, crs: Any) -> gpd.GeoDataFrame:
    plan, problem = findings.plan, findings.plan.problem
    by_class: dict[str | None, np.ndarray] = {None: plan.assignment}
    if plan.class_assignment is not None and len(problem.classes) > 1:
        names = [call_class.name for call_class in problem.classes]
        by_class = dict(zip(names, plan.class_assignment, strict=True))
    tables, ends = [], []
    for rank, (name, site) in enumerate(by_class.items()):
        if name is None:
            times, chance, weight = problem.times, problem.probability, problem.weight
        else:
            call_class = problem.classes[rank]
            own, service = problem.for_class(call_class), call_class.service(problem.service)
            times, chance = own.times, own.probability_within(service.standard_minutes)
            weight = problem.weight * problem.zone_class_share[rank]
        served = site >= 0
        columns = {
            "zone_id": pd.array(problem.zone_ids, dtype="str")[served],
            "station": station_names(problem.site_ids, site[served]),
            "weight": weight[served],
            "minutes": times.of_assignment(times.minutes, site, fill=np.nan)[served],
            "probability": times.of_assignment(chance, site, fill=np.nan)[served],
        }
        if times.km is not None:
            columns["km"] = times.of_assignment(times.km, site, fill=np.nan)[served]
        tables.append(pd.DataFrame(columns | ({} if name is None else {"class": name})))
        origins = np.asarray(findings.sites.lonlat)[site[served]]
        targets = np.asarray(findings.zones.lonlat)[served]
        targets[:, 0] = wrapped(targets[:, 0], origins[:, 0])
        ends.append(np.stack([origins, targets], axis=1))
    lines = gpd.GeoSeries(shapely.linestrings(np.concatenate(ends)), crs=4326)
    return _layer(pd.concat(tables), lines, crs, "LineString")


def _cell_assignments(findings: Findings, crs: Any) -> gpd.GeoDataFrame:
    """A line for each hexagon, since one for each call would give its travel time away."""
    rows = zone_rows(findings).dropna(subset="station")
    rows = rows[["zone_id", "station", "weight", "minutes", "probability"]]
    site = pd.Index(findings.sites.ids).get_indexer(rows["station"])
    origins = np.asarray(findings.sites.lonlat)[site]
    targets = np.asarray(findings.reported_zones.lonlat)[rows.index]
    targets[:, 0] = wrapped(targets[:, 0], origins[:, 0])
    lines = gpd.GeoSeries(shapely.linestrings(np.stack([origins, targets], axis=1)), crs=4326)
    return _layer(rows, lines, crs, "LineString")


def _service_areas(findings: Findings, crs: Any) -> gpd.GeoDataFrame:
    zones, assignment = findings.zones, findings.plan.assignment
    polygons = polygons_of(zones)
    if polygons is None:
        found, own_crs = areas.around_points(np.asarray(zones.lonlat), assignment), 4326
    else:
        found, own_crs = areas.merged(polygons.to_numpy(), assignment), polygons.crs
    rows = station_rows(findings).loc[list(found)].rename(columns={"site_id": "station"})
    fields = rows.filter(
        items=["station", "label", "vehicles", "zones", "weight", "calls_per_hour"]
    )
    return _layer(fields, gpd.GeoSeries(list(found.values()), crs=own_crs), crs, "MultiPolygon")


def _roads(findings: Findings, crs: Any) -> gpd.GeoDataFrame:
    network, after, before = findings.roads, findings.roads_after, findings.roads_before
    assert network is not None and after is not None and findings.on_roads  # nosec B101
    columns: dict[str, Any] = {
        "name": pd.array(network.name, dtype="str"),
        "road_class": pd.array(network.road_class, dtype="str"),
        "station": station_names(findings.sites.ids, after.station),
        "minutes": after.minutes,
        "probability": after.probability,
    }
    if before:
        columns["today_probability"] = before.probability
        columns["change"] = after.probability - before.probability
    for key in findings.busy:
        columns[ON_TIME_FIELDS[key]] = findings.on_roads.reach[key].on_time
    if findings.change_allows_for_busy():
        columns["on_time_change"] = columns["on_time"] - columns["today_on_time"]
    return _layer(pd.DataFrame(columns), gpd.GeoSeries(network.lines(), crs=4326), crs)


def _drive_times(findings: Findings, crs: Any) -> gpd.GeoDataFrame:
    cover, delay = findings.on_roads, float(findings.plan.problem.travel.delay().mean)
    assert cover is not None  # nosec B101
    found = [
        (findings.sites.ids[site], findings.site_labels[site], limit, limit + delay, area)
        for band, limit in enumerate(cover.drive_minutes)
        for site in findings.plan.layout.stations
        if not (area := cover.polygons[site][band]).is_empty
    ]
    rows = pd.DataFrame(found, columns=["station", "label", "minutes", "response_minutes", "area"])
    return _layer(rows, gpd.GeoSeries(rows.pop("area"), crs=4326), crs, "MultiPolygon")
