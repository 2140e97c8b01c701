"""A still map of squares, each of which stands for many calls."""

import io

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image

from emsgeo.core.arrays import Floats
from emsgeo.network import Network
from emsgeo.output.palette import NO_VALUE, PAPER, Scale
from emsgeo.output.report.parts import Picture, Pin
from emsgeo.output.words import clipped, number
from emsgeo.places.places import Sites
from emsgeo.readers.globe import LocalPlane

_WIDTH = 1500
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
_MOST_PINS = 80


def cell_picture(
    cells: pd.DataFrame,
    column: str,
    *,
    cell_km: float,
    scale: Scale,
    title: str,
    legend_title: str,
    note: str,
    roads: Network | None,
    sites: Sites | None,
) -> Picture:
    """`cells` has each square's lon, lat, calls and district, and the column to colour it by."""
    lonlat = cells[["lon", "lat"]].to_numpy()
    plane, side = LocalPlane.around(lonlat), 1000 * cell_km
    centres = plane.metres(lonlat)
    # A cluster of calls that were placed in another town must not shrink the map.
    low, high = np.quantile(centres, [0.05, 0.95], axis=0)
    near = (np.abs(centres - (low + high) / 2) <= 1.5 * (high - low).max() + side).all(axis=1)
    low, high = centres[near].min(axis=0) - side, centres[near].max(axis=0) + side
    shape = np.array([1.0, np.clip((high - low)[1] / (high - low)[0], 0.5, 0.8)])
    size = shape * ((high - low) / shape).max()
    corner = (low + high - size) / 2

    figure = Figure(figsize=_WIDTH / 72 * shape, dpi=72, facecolor=PAPER)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set(xlim=(corner[0], corner[0] + size[0]), ylim=(corner[1], corner[1] + size[1]))
    axes.set_axis_off()
    colours = np.array([*scale.colours, NO_VALUE])[scale.classes(cells[column].to_numpy(float))]
    squares = centres[:, None] + side * _CORNERS
    axes.add_collection(PolyCollection(squares, facecolors=colours, edgecolors=PAPER, linewidth=1))
    if roads is not None:
        xy = np.insert(plane.metres(roads.vertex_lonlat), roads.vertex_start[1:-1], np.nan, axis=0)
        axes.plot(*xy.T, color="#17212b", alpha=0.25, linewidth=0.7)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    content = io.BytesIO()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(256, Image.Quantize.FASTOCTREE).save(content, "PNG")

    pins = []
    if sites is not None and sites.lonlat is not None:
        stations = sites.today.stations if sites.today else np.arange(len(sites))
        for site, (x, y) in zip(
            stations, (plane.metres(sites.lonlat)[stations] - corner) / size, strict=True
        ):
            if 0 < x < 1 and 0 < y < 1 and len(stations) <= _MOST_PINS:
                name = sites.ids[site]
                text, label = (name, "") if len(name) < 3 else ("", clipped(name, 14))
                pins.append(Pin(x, 1 - y, "kept", text, label))
    if not pins:
        pins = _district_names(cells, (centres - corner) / size)
    width_km = size[0] / 1000
    decade = 10 ** np.floor(np.log10(width_km / 6))
    bar_km = max(step * decade for step in (1, 2, 5) if step * decade <= width_km / 6)
    return Picture(
        title=title,
        png=content.getvalue(),
        pins=pins,
        scale_bar=(f"{number(bar_km)} km", bar_km / width_km),
        legend_title=legend_title,
        legend=list(zip(scale.colours, scale.labels, strict=True)),
        tinted=False,
        pin_legend=[("kept", "Station")] if pins and pins[0].status == "kept" else [],
        note=note,
    )


def _district_names(cells: pd.DataFrame, shares: Floats) -> list[Pin]:
    """The busiest districts' names, as far as they fit, to find one's way by."""
    places = cells[["district", "calls"]].assign(x=shares[:, 0], y=1 - shares[:, 1])
    middles = places.groupby("district").agg({"calls": "sum", "x": "mean", "y": "mean"})
    pins: list[Pin] = []
    for name, (_, x, y) in middles.sort_values("calls", ascending=False).iterrows():
        if all(abs(x - pin.left) > 0.15 or abs(y - pin.top) > 0.05 for pin in pins):
            pins.append(Pin(x, y, "name", "", clipped(str(name), 20), "below"))
    return pins
