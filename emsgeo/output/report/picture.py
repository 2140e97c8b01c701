"""Still maps for the report. The stations are set over them as text, which stays sharp."""

import io

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from PIL import Image

from emsgeo.core.arrays import Floats
from emsgeo.output.findings import Findings
from emsgeo.output.palette import NO_VALUE, PAPER
from emsgeo.output.report.parts import Picture, Pin
from emsgeo.output.rows import change_rows
from emsgeo.output.webmap.map_layers import Paths, Scene, View, pin_legend
from emsgeo.output.webmap.projection import km_per_pixel
from emsgeo.output.words import clipped, number

_WIDTH = 1700
_PAGE_WIDTH = 760  # CSS pixels; labels that keep apart at this width do so in print too
_ROAD_WIDTHS = (1.1, 1.9, 2.8)


def picture_of(findings: Findings, scene: Scene, key: str, title: str) -> Picture:
    view = next(view for view in scene.views if view.key == key)
    # Tall enough for a city along a coast, and still fitting under the answer on the first page.
    span = np.ptp(scene.frame, axis=0)
    shape = np.array([1.0, np.clip(span[1] / span[0], 0.5, 0.8)])
    size = shape * (span / shape).max()
    corner = scene.frame.mean(axis=0) - size / 2
    width_km = size[0] * km_per_pixel(scene.frame)
    decade = 10 ** np.floor(np.log10(width_km / 6))
    bar_km = max(step * decade for step in (1, 2, 5) if step * decade <= width_km / 6)
    sized = findings.mapped[view.layout].plan.sizes_fleet
    key_to_pins = " The number on a station is its vehicles." if sized else ""
    return Picture(
        title=title,
        png=_png(scene, view, corner, size),
        pins=_pins(
            change_rows(findings, view.layout),
            sized,
            (scene.site_xy - corner) / size,
            shape * _PAGE_WIDTH,
        ),
        scale_bar=(f"{number(bar_km)} km", bar_km / width_km),
        legend_title=view.legend_title,
        legend=view.legend,
        tinted=scene.tints(view),
        pin_legend=pin_legend(findings, view.layout),
        note=view.remark + key_to_pins,
    )


def _png(scene: Scene, view: View, corner: Floats, size: Floats) -> bytes:
    zoom = _WIDTH / size[0]
    height = round(size[1] * zoom)
    # At 72 dots an inch a point is a pixel.
    figure = Figure(figsize=(_WIDTH / 72, height / 72), dpi=72, facecolor=PAPER)
    place = Affine2D().translate(*-corner).scale(zoom, -zoom).translate(0, height)
    colours = [*view.scale.colours, NO_VALUE]

    def draw(paths: Paths, **look: object) -> None:
        if len(paths.sizes):
            codes = np.full(len(paths.xy), Path.LINETO, dtype=Path.code_type)
            codes[np.cumsum(paths.sizes) - paths.sizes] = Path.MOVETO
            figure.add_artist(PathPatch(Path(paths.xy, codes), transform=place, snap=False, **look))

    if rings := scene.rings:
        for step, colour in enumerate(colours):
            own = rings.where(view.zone_class[rings.owner] == step)
            opacity = 0.3 if scene.tints(view) else 0.85
            draw(own, facecolor=(colour, opacity), edgecolor=("white", 0.8), linewidth=1.2)
    if (roads := scene.roads) and view.road_class is not None:
        for rank, width in enumerate(_ROAD_WIDTHS):
            ranked = roads.where(scene.road_rank[roads.owner] == rank)
            for step, colour in enumerate(colours):
                own = ranked.where(view.road_class[ranked.owner] == step)
                draw(own, fill=False, edgecolor=colour, linewidth=width, capstyle="round")
    if scene.rings is None:
        diameter = np.clip(2 * scene.dot_radius * zoom, 4, 20)
        for step, colour in enumerate(colours):
            x, y = scene.zone_xy[view.zone_class == step].T
            dots = Line2D(x, y, linestyle="", marker="o", color=colour, transform=place, zorder=2)
            dots.set(markersize=diameter, markeredgecolor="white", markeredgewidth=diameter / 12)
            figure.add_artist(dots)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    content = io.BytesIO()
    image.quantize(256, Image.Quantize.FASTOCTREE).save(content, "PNG")
    return content.getvalue()


def _pins(stations: pd.DataFrame, sized: bool, shares: Floats, page: Floats) -> list[Pin]:
    rows = stations.sort_values("vehicles", ascending=False, kind="stable")
    centres = shares[rows.index] * page
    taken = [(x - 11, y - 11, x + 11, y + 11) for x, y in centres]
    pins = []
    for (site, row), (x, y) in zip(rows.iterrows(), centres, strict=True):
        label = clipped(row["label"], 24)
        width = 8 + 6.3 * len(label)
        corners = {
            "right": (x + 13, y - 8),
            "left": (x - 13 - width, y - 8),
            "below": (x - width / 2, y + 12),
            "above": (x - width / 2, y - 28),
        }
        free = [
            (side, box)
            for side, (left, top) in corners.items()
            if 0 < left < page[0] - width
            and not _overlaps(box := (left, top, left + width, top + 16), taken)
        ]
        taken += [box for _, box in free[:1]]
        text = str(row["vehicles"]) if sized else ""
        text = "×" if row["status"] == "closed" else text
        placed = (label, free[0][0]) if free else ()
        pins.append(Pin(shares[site, 0], shares[site, 1], row["status"], text, *placed))
    return pins[::-1]  # the largest on top


def _overlaps(box: tuple[float, ...], others: list[tuple[float, float, float, float]]) -> bool:
    return any(a < box[2] and box[0] < c and b < box[3] and box[1] < d for a, b, c, d in others)
