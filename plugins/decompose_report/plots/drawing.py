"""Charts on Matplotlib axes."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import pyplot, ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

import decompose_core as dc
from decompose_report import wording
from decompose_report.charts.chart import (
    COLOURS,
    GREY,
    INK,
    MAP_PIXELS,
    Axis,
    Chart,
    Label,
    Line,
    Shape,
    colour,
)

POINTS_PER_PIXEL = 0.62
_WIDTH = 7.0
_ROOM_FOR_LABELS = 0.6


def figure_for(given: Any, width: float, height: float) -> Any:
    """The caller's figure, or a new one that `pyplot.show` knows of."""
    if given is not None:
        if not isinstance(given, FigureBase):
            raise dc.InputError(
                f"figure must be a Matplotlib figure or subfigure, not {type(given).__name__}. "
                "Make room for several pictures with Figure.subfigures."
            )
        return given
    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    if "inline" in matplotlib.get_backend():
        # A notebook shows the returned figure, and would show an open one a second time.
        pyplot.close(figure)
    return figure


def draw_charts(charts: Sequence[Chart], given: Any) -> Any:
    if not charts:
        raise dc.InputError(
            "These groups were made from no column, so there is nothing to draw. Use summary(), "
            "or the report."
        )
    heights = [height_of(chart, _WIDTH) for chart in charts]
    figure = figure_for(given, _WIDTH, sum(heights))
    panels = figure.subplots(len(charts), squeeze=False, height_ratios=heights)[:, 0]
    for axes, chart in zip(panels, charts, strict=True):
        draw_chart(axes, chart)
    for axes, chart, below in zip(panels, charts, charts[1:], strict=False):
        if chart.x == below.x:
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)
    return figure


def height_of(chart: Chart, width: float) -> float:
    return (width - _ROOM_FOR_LABELS) / chart.aspect + _ROOM_FOR_LABELS


def colours_of(groups: dc.Array) -> dc.Array:
    return to_rgba_array(COLOURS)[groups % len(COLOURS)]


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(color=GREY, labelsize="small")


def draw_frame(axes: Axes, chart: Chart) -> None:
    tidy(axes)
    if chart.x.kind == "log":
        axes.set_xscale("log")
    axes.set(xlim=(chart.x.low, chart.x.high), ylim=(chart.y.low, chart.y.high))
    _label(axes.xaxis, chart.x)
    _label(axes.yaxis, chart.y)
    if chart.to_scale:
        axes.set_box_aspect(1 / chart.aspect)
    if chart.name == "map":
        axes.grid(color="#e3e7ec")
        axes.set_axisbelow(True)


def draw_chart(axes: Axes, chart: Chart) -> None:
    draw_frame(axes, chart)
    _draw_shapes(axes, chart.ground, 0.8)
    _draw_shapes(axes, chart.symbols, 2.5)
    for label in chart.labels:
        _draw_label(axes, label)
    if areas := chart.areas:
        shapes = PolyCollection(
            [np.column_stack([area.x, area.y]) for area in areas],
            facecolors=[to_rgba(colour(area.group), area.opacity) for area in areas],
            linewidths=0,
        )
        axes.add_collection(shapes, autolim=False)
    for dots in chart.dots:
        colours = to_rgba_array(GREY) if dots.groups is None else colours_of(dots.groups)
        sizes = (POINTS_PER_PIXEL * dots.widths) ** 2
        axes.scatter(dots.x, dots.y, sizes, colours, alpha=dots.opacity, linewidths=0)
    for curve in chart.curves:
        axes.plot(curve.x, curve.y, color=GREY, lw=1.2)
    if chart.legend is not None:
        keys = [Line2D([], [], ls="", marker="o", color=shade) for shade in (GREY, colour(0))]
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderpad": 0}
        axes.legend(keys, chart.legend, ncols=2, frameon=False, fontsize="small", **place)
    for line in chart.lines:
        _draw_line(axes, line)
    for tag in chart.tags:
        shape = "circle,pad=0.25" if len(tag.text) <= 2 else "round,pad=0.25,rounding_size=0.6"
        disc = {"boxstyle": shape, "facecolor": colour(tag.group), "edgecolor": "white"}
        font: dict[str, Any] = {"color": "white", "size": "small", "weight": "bold"}
        axes.text(tag.x, tag.y, tag.text, ha="center", va="center", bbox=disc, **font)


def _draw_shapes(axes: Axes, shapes: Sequence[Shape], layer: float) -> None:
    for shape in shapes:
        rings = (Path(np.vstack([ring, ring[:1]]), closed=True) for ring in shape.rings)
        patch = PathPatch(
            Path.make_compound_path(*rings),
            facecolor=shape.fill or "none",
            edgecolor=shape.edge or "none",
            linewidth=POINTS_PER_PIXEL * shape.width,
            joinstyle="round",
            zorder=layer,
        )
        axes.add_artist(patch)


def _draw_label(axes: Axes, label: Label) -> None:
    width = min(72 * axes.bbox.width / axes.figure.dpi / 0.9, 72 * _WIDTH)
    axes.text(
        label.x,
        label.y,
        label.text,
        ha="center",
        va="center",
        size=label.size * width / MAP_PIXELS,
        color=label.colour,
        weight="bold" if label.is_bold else "normal",
        path_effects=[withStroke(linewidth=2, foreground="white")],
    )


def _label(ruler: Any, axis: Axis) -> None:
    ruler.set_label_text(wording.shortened(axis.title, 40))
    if axis.kind != "linear" or axis.marks:
        ticks = axis.ticks()
        ruler.set_ticks([value for value, _ in ticks], [text for _, text in ticks])
        ruler.set_minor_formatter(ticker.NullFormatter())


def _draw_line(axes: Axes, line: Line) -> None:
    (axes.axvline if line.upright else axes.axhline)(line.at, color=INK, lw=0.8, ls="--")
    halo = [withStroke(linewidth=2.5, foreground="white")]
    style: dict[str, Any] = {"ha": "right", "size": "small", "color": INK, "path_effects": halo}
    if line.upright:
        place: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "rotation": 90, "va": "top"}
        axes.annotate(
            line.text, (line.at, 1), (-2, 0), textcoords="offset points", **place, **style
        )
    elif line.text:
        axes.text(1, 1, f"- - {line.text}", transform=axes.transAxes, va="bottom", **style)
