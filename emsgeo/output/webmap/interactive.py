"""The interactive map: one file that works from disk with no network."""

from html import escape
from typing import TYPE_CHECKING, Any

import folium
import numpy as np
import shapely

from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InputError
from emsgeo.domain.plan import Plan
from emsgeo.output import headlines
from emsgeo.output.findings import Findings
from emsgeo.output.palette import CHANCE, INK, NO_VALUE
from emsgeo.output.rows import change_rows, drawn_assignment, hit_rows, station_rows
from emsgeo.output.settings import OutputSettings
from emsgeo.output.templating import rendered
from emsgeo.output.webmap import popups
from emsgeo.output.webmap.map_layers import MOST_LINKS, Paths, Scene, pin_legend, scene_of
from emsgeo.output.webmap.offline import Verbatim, offline_map
from emsgeo.output.webmap.post_steps import post_steps, urgent_standard_minutes
from emsgeo.output.webmap.projection import ZOOM, from_pixels, to_pixels
from emsgeo.output.words import clipped, number, percent
from emsgeo.places.places import Demand, Sites

if TYPE_CHECKING:
    from emsgeo.montecarlo.hits_result import MonteCarloResult
    from emsgeo.network import Network
    from emsgeo.simulation.result import SimulationResult


def to_map(
    plan: Plan,
    zones: Demand,
    sites: Sites,
    roads: "Network | None" = None,
    *,
    today: Plan | None = None,
    simulation: "SimulationResult | None" = None,
    today_simulation: "SimulationResult | None" = None,
    montecarlo: "MonteCarloResult | None" = None,
    title: str | None = None,
    tiles: str | None = None,
    tiles_attribution: str | None = None,
) -> folium.Map:
    """The plan as an ordinary `folium.Map`, to show in a notebook, add to, or `save`.

    Args:
        plan: The plan to show.
        zones: The zones that its problem was built from.
        sites: Likewise the sites.
        roads: Roads to colour, and to serve as the background.
        today: The layout to compare with; by default the sites' own, if they have one.
        simulation: The plan's simulation, whose share on time becomes the headline.
        today_simulation: The same for today's layout.
        montecarlo: Adds how often each site was chosen.
        title: The heading.
        tiles: Background tiles: a provider such as "Esri.WorldGrayCanvas", or an address with {z},
            {x} and {y}. Without them the roads are the background, and the map needs no network.
        tiles_attribution: The credit that the owner of the tile address asks for.

    Returns:
        The map. A call log appears on it only by hexagon.
    """
    settings = OutputSettings(title=title, tiles=tiles, tiles_attribution=tiles_attribution)
    findings = Findings(
        plan=plan,
        zones=zones,
        sites=sites,
        roads=roads,
        today=today,
        simulation=simulation,
        today_simulation=today_simulation,
        montecarlo=montecarlo,
    )
    if not findings.located:
        plain = zones if zones.lonlat is None else sites
        raise InputError(f"{plain.label} has no coordinates, so there can be no map.")
    return map_of(findings, scene_of(findings), settings)


def map_of(findings: Findings, scene: Scene, settings: OutputSettings) -> folium.Map:
    longitude, latitude = from_pixels(scene.frame).mean(axis=0)
    page = offline_map(latitude, longitude)
    if settings.tiles:
        credit = settings.tiles_attribution
        folium.TileLayer(settings.tiles, attr=escape(credit) if credit else None).add_to(page)
    title, data = headlines.title_of(findings, settings), _data(findings, scene, settings)
    notes = list(findings.notes)
    if findings.roads is not None and len(findings.roads) > MOST_LINKS:
        notes.append("The network is large, so its shortest streets are not drawn.")
    hit_key = [("hit", "wider if chosen more often")] if data["hits"] else []
    switches = {
        "zones": ("Zones", True),
        "roads": ("Roads", True) if scene.roads else None,
        "names": ("Station names", True),
        "assignments": ("Who serves whom", False),
        "driveTimes": _drive_time_switch(findings),
        "hits": ("How often a site was chosen", True) if data["hits"] else None,
    }
    panel = rendered(
        "panel.html",
        name=page.get_name(),
        scene=scene,
        title=title,
        answer=headlines.answer(findings),
        headlines=headlines.headlines(findings),
        cautions=headlines.cautions(findings),
        notes=notes,
        warnings=findings.warnings,
        views=[(view, pin_legend(findings, view.layout) + hit_key) for view in scene.views],
        first=data["firstView"],
        posts=data["posts"],
        sized={key: layout.plan.sizes_fleet for key, layout in findings.mapped.items()},
        captions=_captions(findings),
        switches={key: switch for key, switch in switches.items() if switch},
    )
    page.add_child(
        Verbatim(
            header=rendered("map_head.html", title=title),
            html=panel,
            script=rendered("map.js", name=page.get_name(), data=data),
        )
    )
    return page


def _data(findings: Findings, scene: Scene, settings: OutputSettings) -> dict[str, Any]:
    unit = headlines.weight_unit(findings.reported_zones, settings)
    roads, rings, hits = scene.roads, scene.rings, hit_rows(findings)
    drawn = roads.owner if roads else np.zeros(0, dtype=int)
    chosen = [] if hits is None else hits[hits["hits"] > 0].sort_values("hits").iterrows()
    return {
        "zoom": ZOOM,
        "ink": INK,
        "noValue": NO_VALUE,
        "tiled": bool(settings.tiles),
        "frame": scene.frame.tolist(),
        "credits": headlines.credits_of(findings, settings),
        "roads": _paths(roads) | {"rank": _digits(scene.road_rank[drawn])} if roads else None,
        "rings": _paths(rings) | {"zone": rings.owner.tolist()} if rings else None,
        "zones": _steps(scene.zone_xy),
        "dotRadius": scene.dot_radius,
        "zonePopups": popups.zone_popups(findings, scene.zone_rows, unit),
        "points": _steps(scene.point_xy)
        if findings.zones.parent and not findings.zones.confidential
        else None,
        "sites": _steps(scene.site_xy),
        "assignments": {
            key: drawn_assignment(findings, one.plan).tolist()
            for key, one in findings.mapped.items()
        },
        "firstView": "posts"
        if findings.posts
        else "same_fleet"
        if "same_fleet" in findings.mapped
        else "plan",
        "posts": _posts(findings) if findings.posts else None,
        "views": {
            view.key: {
                "layout": view.layout,
                "colours": view.scale.colours,
                "zones": _digits(view.zone_class),
                "roads": None if view.road_class is None else _digits(view.road_class[drawn]),
            }
            for view in scene.views
        },
        "stations": {key: _stations(findings, unit, key) for key in findings.mapped},
        "driveTimes": _drive_times(findings),
        "hits": [
            {"site": site, "share": row["hit_share"], "popup": popups.hit_popup(findings, row)}
            for site, row in chosen
        ],
    }


def _posts(findings: Findings) -> dict[str, Any]:
    steps = [
        {
            "site": step["site"],
            "label": step["label"],
            "zones": _digits(step["zones"]),
            "caption": f"{free} free: {percent(step['reach'], 0)} of demand in reach",
        }
        for free, step in enumerate(post_steps(findings), 1)
    ]
    minutes = number(urgent_standard_minutes(findings.plan.problem))
    return {
        "steps": steps,
        "colours": CHANCE.colours,
        "legend": list(zip(CHANCE.colours, CHANCE.labels, strict=True)),
        "title": f"Chance of arrival within {minutes} minutes from these posts",
    }


def _stations(findings: Findings, unit: str | None, layout: str) -> list[dict[str, Any]]:
    opened, stations = station_rows(findings) if layout == "plan" else None, []
    sized = findings.mapped[layout].plan.sizes_fleet
    for site, change in change_rows(findings, layout).iterrows():
        row = opened.loc[site] if opened is not None and site in opened.index else change
        stations.append(
            {
                "site": site,
                "label": clipped(row["label"], 28),
                "status": row["status"],
                "vehicles": int(row["vehicles"]) if sized else None,
                "today": int(row.get("today_vehicles", 0)),
                "popup": popups.station_popup(findings, row, unit, layout),
            }
        )
    return stations


def _captions(findings: Findings) -> dict[str, str]:
    """Whose stations each view shows, where there are two answers to tell apart."""
    if "same_fleet" not in findings.mapped:
        return {}
    names = {"today": "today", "same_fleet": "today's fleet, better placed"}
    names["plan"] = findings.summary.plan_name
    return {
        key: f"{names[key].capitalize()}: {one.resources(vehicles=one.plan.sizes_fleet)}"
        for key, one in findings.mapped.items()
    }


def _drive_time_switch(findings: Findings) -> tuple[str, bool] | None:
    cover = findings.on_roads
    if not cover:
        return None
    return f"{number(round(cover.drive_minutes[1], 1))}-minute drive times", False


def _drive_times(findings: Findings) -> dict[int, list[list[int]]]:
    """For each station, the rings of the ground that it reaches within the standard."""
    near_lon, found = float(np.asarray(findings.zones.lonlat)[0, 0]), {}
    for site, areas in findings.on_roads.polygons.items() if findings.on_roads else ():
        rings = shapely.get_rings(shapely.get_parts(areas[1]))
        pixels = (to_pixels(shapely.get_coordinates(ring), near_lon) for ring in rings)
        found[site] = [_steps(xy.round().astype(np.int64)) for xy in pixels]
    return found


def _paths(paths: Paths) -> dict[str, Any]:
    return {"steps": _steps(paths.xy), "sizes": paths.sizes.tolist()}


def _steps(xy: Ints) -> list[int]:
    """Each point as a step from the one before, which takes a third of the digits."""
    return np.diff(xy, axis=0, prepend=0).ravel().tolist()


def _digits(classes: Ints) -> str:
    return (classes + ord("0")).astype(np.uint8).tobytes().decode()
