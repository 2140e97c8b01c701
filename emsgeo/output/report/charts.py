"""Charts as SVG, small enough to read on a phone without zooming."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from emsgeo.core.arrays import Floats
from emsgeo.output.palette import GREY, INK, SERIES
from emsgeo.output.report.parts import BarChart, GridChart, LineChart, Series
from emsgeo.output.words import clipped, shown

_WIDTH_INCHES = 4.9
_MUTED = "#55606c"
_STYLE = {
    "svg.fonttype": "none",  # The browser sets the text, so that any script shows.
    "svg.hashsalt": "emsgeo",
    "text.parse_math": False,
    "font.size": 10,
    "text.color": INK,
    "axes.labelcolor": _MUTED,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": _MUTED,
    "ytick.color": _MUTED,
    "ytick.major.size": 0,
    "grid.color": "#e4e7ea",
    "legend.frameon": False,
}
# Matplotlib measures with its own font, which is wider than any of these, so nothing is cut off.
_PAGE_FONTS = "-apple-system, 'Segoe UI', Roboto, Arial, sans-serif"


def chart_svg(chart: LineChart | BarChart | GridChart) -> str:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(_WIDTH_INCHES, 3.2), layout="constrained")
        axes = figure.add_subplot()
        if isinstance(chart, LineChart):
            _lines(axes, chart)
        elif isinstance(chart, GridChart):
            _shades(axes, chart)
        elif chart.cumulative:
            _bars_with_total(axes, chart, chart.cumulative)
        else:
            rows = len(chart.labels) * (0.1 + 0.17 * len(chart.series))
            figure.set_figheight(0.9 + 0.25 * (len(chart.series) > 1) + rows)
            _bars(axes, chart)
        handles = [handle for own in figure.axes for handle in own.get_legend_handles_labels()[0]]
        if len(handles) > 1:
            labels = [str(handle.get_label()).strip() for handle in handles]
            across = 3 if sum(map(len, labels)) < 40 else 2
            figure.legend(handles, labels, loc="outside upper left", ncols=across, columnspacing=1)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    svg = text.getvalue()
    fonts = f"text {{font-family: {_PAGE_FONTS} !important}} "
    return svg[svg.index("<svg") :].replace('text/css">', f'text/css">{fonts}', 1)


def _lines(axes: Axes, chart: LineChart) -> None:
    x = np.asarray(chart.x)
    numeric = x.dtype.kind in "iuf"
    if not numeric:
        named = range(0, len(x), 1 if len(x) <= 12 else -(-len(x) // 6))
        axes.set_xticks(named, [clipped(str(x[place]), 60 // len(named) + 3) for place in named])
        x = np.arange(len(x))
    order = np.argsort(x, kind="stable")
    for series, colour in _coloured(chart.series):
        values = _floats(series.values)[order]
        sparse = np.isfinite(values).sum() <= 30
        axes.plot(
            x[order],
            values,
            color=colour,
            linewidth=2,
            linestyle="--" if series.baseline else "-",
            marker="o" if sparse else "",
            markersize=4.5,
            label=_legend_label(series),
            clip_on=False,
            zorder=3 if series.baseline else 4,
        )
        if series.low is not None and series.high is not None:
            low, high = _floats(series.low)[order], _floats(series.high)[order]
            axes.fill_between(x[order], low, high, color=colour, alpha=0.18, linewidth=0)
    _mark(axes, chart.x_marks, upright=True)
    _mark(axes, chart.y_marks, upright=False)
    if chart.x_ticks:
        axes.set_xticks(list(chart.x_ticks.values()), list(chart.x_ticks), ha="left")
    elif numeric:
        whole = bool((x == np.round(x)).all())
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=whole, steps=[1, 2, 4, 5, 10]))
        _format(axes.xaxis, percent=False)
    if chart.from_zero:
        axes.set_ylim(bottom=0)
    if chart.percent:
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, 0), 1 if bottom <= 0 else min(top, 1))
    _format(axes.yaxis, chart.percent)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="y")


def _shades(axes: Axes, chart: GridChart) -> None:
    mesh = axes.pcolormesh(_floats(chart.values), cmap="Blues", edgecolors="white", linewidth=0.5)
    axes.set_yticks(np.arange(len(chart.rows)) + 0.5, chart.rows)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 4, 5, 10]))
    axes.invert_yaxis()
    axes.set_xlabel(chart.x_label)
    axes.spines[:].set_visible(False)
    axes.figure.colorbar(mesh, ax=axes, pad=0.02).ax.spines[:].set_visible(False)


def _bars(axes: Axes, chart: BarChart) -> None:
    thickness = 0.72 / len(chart.series)
    for number, (series, colour) in enumerate(_coloured(chart.series)):
        values = _floats(series.values)
        rows = np.arange(len(values)) + (number - (len(chart.series) - 1) / 2) * thickness
        axes.barh(rows, values, thickness * 0.92, color=colour, label=_legend_label(series))
        ends = values
        if series.low is not None and series.high is not None:
            axes.hlines(rows, _floats(series.low), _floats(series.high), color=INK, linewidth=1.2)
            ends = np.fmax(values, _floats(series.high))
        for row, value, end in zip(rows, values, np.fmax(ends, 0), strict=True):
            text = shown(value, ".1%" if chart.percent else "")
            axes.annotate(
                text,
                (end, row),
                (4, 0),
                textcoords="offset points",
                va="center_baseline",
                fontsize=9,
            )
    axes.set_yticks(range(len(chart.labels)), [clipped(label, 24) for label in chart.labels])
    axes.tick_params(axis="y", labelcolor=INK)
    axes.set_ylim(max(len(chart.labels), 1) - 0.5, -0.5)
    _mark(axes, chart.marks, upright=True)
    axes.margins(x=0.14)
    if chart.percent:
        axes.set_xlim(right=min(axes.get_xlim()[1], max(1.0, axes.dataLim.x1)))
    _format(axes.xaxis, chart.percent)
    axes.set_xlabel(chart.value_label)
    axes.grid(axis="x")


def _bars_with_total(axes: Axes, chart: BarChart, total: Series) -> None:
    places = np.arange(len(chart.labels))
    for series, colour in _coloured(chart.series):
        axes.bar(places, _floats(series.values), color=colour, label=_legend_label(series))
    labels = [clipped(label, 14) for label in chart.labels]
    axes.set_xticks(places, labels, rotation=60, ha="right", rotation_mode="anchor", fontsize=9)
    axes.set_ylabel(chart.value_label)
    axes.grid(axis="y")
    _format(axes.yaxis, chart.percent)
    own = axes.twinx()
    own.plot(
        places,
        _floats(total.values),
        ".-",
        color=SERIES[1],
        label=_legend_label(total),
        clip_on=False,
    )
    own.set_ylim(0, 1)
    own.tick_params(axis="y", labelcolor=SERIES[1])
    _format(own.yaxis, percent=True)
    if chart.percent:
        axes.set_ylim(0, 1)


def _mark(axes: Axes, marks: Mapping[str, float], *, upright: bool) -> None:
    for level, (text, value) in enumerate(marks.items()):
        (axes.axvline if upright else axes.axhline)(value, color=INK, linewidth=1, linestyle=":")
        axes.annotate(
            clipped(text, 40),
            (value, 0) if upright else (0, value),
            xycoords=("data", "axes fraction") if upright else ("axes fraction", "data"),
            xytext=(4, 4 + 12 * level * upright),
            textcoords="offset points",
            fontsize=9,
        )


def _format(axis: Axis, percent: bool) -> None:
    def text(value: float, _: int) -> str:
        return f"{100 * value:.6g}%" if percent else f"{round(value, 10):,.10g}"

    axis.set_major_formatter(FuncFormatter(text))


def _coloured(series: Sequence[Series]) -> Iterator[tuple[Series, str]]:
    colours = cycle(SERIES)
    return ((one, GREY if one.baseline else next(colours)) for one in series)


def _legend_label(series: Series) -> str:
    return f" {clipped(series.label, 30)}"  # Matplotlib hides a label that starts with "_".


def _floats(values: object) -> Floats:
    """Numbers, with a gap for whatever is missing or infinite."""
    numbers = np.asarray(values, dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)
