"""What the interactive map and the report's still maps draw: shapes, and ways to colour them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import shapely

from emsgeo.core.arrays import Floats, Ints
from emsgeo.output.findings import Findings
from emsgeo.output.gis.result_layers import polygons_of
from emsgeo.output.headlines import on_time_words, within
from emsgeo.output.palette import CHANCE, CHANGE, NO_VALUE, NOTICEABLE_CHANGE, Scale, scale_for
from emsgeo.output.rows import ON_TIME_FIELDS, change_rows, zone_rows
from emsgeo.output.webmap.projection import km_per_pixel, to_pixels
from emsgeo.output.words import column_for, percent

if TYPE_CHECKING:
    from emsgeo.network import Network

# These keep the page small enough to mail, and quick to redraw.
MOST_LINKS = 250_000
_MOST_VERTICES = 600_000
_FEWEST_CALLS = 30  # With fewer simulated calls, a zone's share is mostly noise.


@dataclass(frozen=True, eq=False)
class Paths:
    """Lines or rings in whole pixels, one after another."""

    xy: Ints
    sizes: Ints  # the vertices of each path
    owner: Ints  # the link or zone that each belongs to

    def where(self, kept: np.ndarray) -> Self:
        xy = self.xy[np.repeat(kept, self.sizes)]
        return replace(self, xy=xy, sizes=self.sizes[kept], owner=self.owner[kept])

    def thinned(self) -> Self:
        """Without the vertices that share a small cell with the one before; the ends stay."""
        ends = np.cumsum(self.sizes)
        for cell in 4 * 2 ** np.arange(12):
            kept = np.append(True, np.diff(self.xy // cell, axis=0).any(axis=1))
            kept[ends - 1] = kept[ends - self.sizes] = True
            if kept.sum() <= _MOST_VERTICES:
                break
        sizes = np.add.reduceat(kept.astype(np.int64), ends - self.sizes)
        return replace(self, xy=self.xy[kept], sizes=sizes)


@dataclass(frozen=True, eq=False, kw_only=True)
class View:
    """One way to colour the map."""

    key: str
    name: str
    legend_title: str
    scale: Scale
    zone_class: Ints
    layout: str = "plan"  # whose stations it shows: a key of `Findings.mapped`
    road_class: Ints | None = None  # per link; None leaves the roads grey
    remark: str = ""  # on how much demand the colours stand for, since wide areas may hold little

    @property
    def legend(self) -> list[tuple[str, str]]:
        steps = list(zip(self.scale.colours, self.scale.labels, strict=True))
        unknown = (self.zone_class == len(steps)).any()
        return [*steps, (NO_VALUE, "no figure")] if unknown else steps


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene:
    """Everything in pixels of `projection.ZOOM`."""

    zone_rows: pd.DataFrame
    zone_xy: Ints
    rings: Paths | None  # None where the zones are points
    point_xy: Ints  # the zones as planned, where assignment lines end
    site_xy: Ints
    roads: Paths | None
    road_rank: Ints  # per link: 0 for a street, up to 2 for a main road
    dot_radius: float  # of a zone that is a point
    frame: Floats  # the low and the high corner of what matters
    views: list[View]

    def tints(self, view: View) -> bool:
        """Whether the zones are drawn pale, so that roads of the same colours show on them."""
        return self.rings is not None and view.road_class is not None


def scene_of(findings: Findings) -> Scene:
    reported, roads = findings.reported_zones, findings.roads
    near_lon = float(np.asarray(findings.zones.lonlat)[0, 0])

    def pixels(lonlat: Floats | None) -> Ints:
        return to_pixels(np.asarray(lonlat), near_lon).round().astype(np.int64)

    rings = road_paths = None
    rank: Ints = np.zeros(0, dtype=np.int64)
    if (polygons := polygons_of(reported)) is not None:
        parts, zone = shapely.get_parts(polygons.to_crs(4326).to_numpy(), return_index=True)
        outlines, part = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
        sizes = shapely.get_num_coordinates(outlines)
        rings = Paths(pixels(shapely.get_coordinates(outlines)), sizes, zone[part]).thinned()
    if roads is not None:
        rank = _road_rank(roads)
        links = np.arange(len(roads))
        road_paths = Paths(pixels(roads.vertex_lonlat), np.diff(roads.vertex_start), links)
        drawn = np.isin(links, np.lexsort((-roads.km, -rank))[:MOST_LINKS])
        road_paths = road_paths.where(drawn).thinned()
    rows = zone_rows(findings)
    point_xy, site_xy = pixels(findings.zones.lonlat), pixels(findings.sites.lonlat)
    stations = np.concatenate([one.plan.layout.stations for one in findings.mapped.values()])
    frame = _frame(point_xy, findings.plan.problem.share, site_xy[stations])
    return Scene(
        zone_rows=rows,
        zone_xy=pixels(reported.lonlat),
        rings=rings,
        point_xy=point_xy,
        site_xy=site_xy,
        roads=road_paths,
        road_rank=rank,
        dot_radius=0.17 * float(np.sqrt(np.ptp(frame, axis=0).prod() / len(rows))),
        frame=frame,
        views=_views(findings, rows),
    )


def pin_legend(findings: Findings, layout: str) -> list[tuple[str, str]]:
    """The kinds of station that a layout has."""
    if layout == "today" or findings.before is None:
        return [("kept", "station")]
    present = set(change_rows(findings, layout)["status"])
    return [(status, status) for status in ("kept", "new", "closed") if status in present]


def _frame(points: Ints, share: Floats, stations: Ints) -> Floats:
    """Every station and nearly all the demand: a few remote zones would shrink the city."""
    core = np.quantile(points, [0.004, 0.996], axis=0, weights=share, method="inverted_cdf")
    shown = np.vstack([core, stations])
    low, high = shown.min(axis=0), shown.max(axis=0)
    margin = max(0.05 * (high - low).max(), 0.4 / km_per_pixel(shown))
    return np.array([low - margin, high + margin])


def _road_rank(roads: "Network") -> Ints:
    """By speed, since a layer's classes may have any names: the fastest few are the main roads."""
    links = pd.DataFrame({"kind": roads.road_class, "km": roads.km, "minutes": roads.minutes})
    kinds = links.groupby("kind").sum()
    kinds = kinds.assign(pace=(kinds["minutes"] / kinds["km"]).round(2)).sort_values(["pace", "km"])
    faster = kinds["km"].cumsum() / kinds["km"].sum()
    rank = (faster <= 0.14).astype(int) + (faster <= 0.3)
    return links["kind"].map(rank).fillna(0).to_numpy(dtype=np.int64)


def _views(findings: Findings, rows: pd.DataFrame) -> list[View]:
    def view(key: str, name: str, title: str, scale: Scale, zones: pd.Series) -> View:
        classes = scale.classes(zones.to_numpy(dtype=float))
        return View(key=key, name=name, legend_title=title, scale=scale, zone_class=classes)

    def figures(layout: str, busy: bool) -> tuple[pd.Series, Floats, Floats | None]:
        """By row, by zone as planned, and by road."""
        roads = findings.on_roads.reach[layout] if findings.on_roads else None
        if busy:
            on_roads = roads.on_time if roads else None
            return rows[ON_TIME_FIELDS[layout]], findings.busy[layout].zones, on_roads
        column = "today_probability" if layout == "today" else "best_probability"
        zones = findings.mapped[layout].best.zone_probability
        return rows[column], zones, roads.probability if roads else None

    def measure(busy: bool) -> str:
        if busy:
            return f"chance of arrival {on_time_words(findings)}, allowing for busy vehicles"
        return f"chance of arrival {within(findings)}, if a vehicle is free"

    def reach(key: str, name: str, layout: str, busy: bool) -> View:
        by_row, zones, roads = figures(layout, busy)
        remark = f"Places under 50% hold {percent(share[zones < 0.5].sum())} of all demand."
        if busy and not findings.mapped[layout].steady:
            remark += " Where the queue grows without end, that chance is 0."
        return replace(
            view(key, name, f"C{measure(busy)[1:]}", CHANCE, by_row),
            layout=layout,
            road_class=None if roads is None else CHANCE.classes(roads),
            remark=remark,
        )

    def change(key: str, name: str, layout: str, busy: bool) -> View:
        (by_row, zones, roads), today = figures(layout, busy), figures("today", busy)
        gained = zones - today[1]
        gains, loses = gained >= NOTICEABLE_CHANGE, gained < -NOTICEABLE_CHANGE
        title = f"Change in the {measure(busy)}, in points"
        return replace(
            view(key, name, title, CHANGE, by_row - today[0]),
            layout=layout,
            road_class=None if roads is None else CHANGE.classes(roads - np.asarray(today[2])),
            remark=f"{percent(share[gains].sum())} of all demand gains, and "
            f"{percent(share[loses].sum())} loses.",
        )

    share, busy = findings.plan.problem.share, findings.busy
    names = {"today": "Today", "same_fleet": "Same fleet"}
    names["plan"] = "Today" if findings.judges_today else "Plan"
    # Today is drawn by the measure of the tab beside it.
    drawn_busy = {key: key in busy and busy.keys() != {"today"} for key in findings.mapped}
    views = [reach(key, names[key], key, drawn_busy[key]) for key in findings.mapped]
    if findings.before:
        views.append(change("change", "Change", "plan", findings.change_allows_for_busy()))
    if "same_fleet" in busy:
        views.append(change("same_fleet_change", "Same fleet against today", "same_fleet", True))
    for key in ("plan", "today"):
        if drawn_busy.get(key):
            views.append(reach(f"{key}_free", f"{names[key]}, if a vehicle is free", key, False))
    if findings.change_allows_for_busy():
        views.append(change("free_change", "Change, if a vehicle is free", "plan", False))
    if "sim_on_time" in rows and rows["sim_calls"].median() >= _FEWEST_CALLS:
        title = f"Each zone's own simulated calls reached {on_time_words(findings)}"
        on_time = simulated_share(rows, "sim_")
        views.append(view("simulated", "Simulated share on time", title, CHANCE, on_time))
    for number, field in enumerate(findings.plan.zone_columns):
        values = rows[field]
        if values.dtype.kind not in "biuf" or not np.isfinite(values.astype(float)).any():
            continue
        column = column_for(field, findings.qualifiers)
        scale = scale_for(values.to_numpy(dtype=float), column.format)
        if values.dtype.kind == "b":
            scale = Scale((0.5,), (CHANCE.colours[0], CHANCE.colours[-1]), ("no", "yes"))
        views.append(view(f"model{number}", column.heading, column.heading, scale, values))
    return views


def simulated_share(rows: pd.DataFrame, prefix: str) -> pd.Series:
    """The simulated on-time share of the rows that had enough calls to tell."""
    return rows[f"{prefix}on_time"].where(rows[f"{prefix}calls"] >= _FEWEST_CALLS)
