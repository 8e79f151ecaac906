"""A chart in the coordinates of the page's SVG.

Shapes are stretched over a square of `SIDE` units and text is placed by percentages, so that
letters and dots keep their size on any screen.
"""

from typing import Any

import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.charts.chart import COLOURS, MAP_PIXELS, Axis, Chart, Dots, Shape, colour

SIDE = 2000
_LETTER_PIXELS = 7
_PIXELS_OF_A_LINE = 16


def drawing(chart: Chart) -> dict[str, Any]:
    """What the template needs beside the chart itself."""
    y_ticks = _ticks(chart.y, flipped=True)
    return {
        "chart": chart,
        "side": SIDE,
        "least_height": _PIXELS_OF_A_LINE * len(chart.y.marks),
        "x_title": wording.shortened(chart.x.title, 48),
        "y_title": wording.shortened(chart.y.title, 48),
        "x_ticks": _ticks(chart.x, flipped=False),
        "y_ticks": y_ticks,
        "margin": 12 + _LETTER_PIXELS * max((len(text) for _, text in y_ticks), default=0),
        "areas": [
            (area, colour(area.group), f"M{'L'.join(_pairs(chart, area.x, area.y))}Z")
            for area in chart.areas
        ],
        "ground": [(shape, _outline(chart, shape)) for shape in chart.ground],
        "symbols": [(shape, _outline(chart, shape)) for shape in chart.symbols],
        "map_size": (MAP_PIXELS, round(MAP_PIXELS / chart.aspect, 1)),
        "labels": [
            (label, _percent(chart.x, label.x), _percent(chart.y, label.y, True))
            for label in chart.labels
        ],
        "dots": [path for dots in chart.dots for path in _dot_paths(chart, dots)],
        "curves": [f"M{'L'.join(_pairs(chart, curve.x, curve.y))}" for curve in chart.curves],
        "lines": [
            (line, _percent(chart.x if line.upright else chart.y, line.at, not line.upright))
            for line in chart.lines
        ],
        "tags": [
            (tag, colour(tag.group), _percent(chart.x, tag.x), _percent(chart.y, tag.y, True))
            for tag in chart.tags
        ],
    }


def _percent(axis: Axis, value: float, flipped: bool = False) -> str:
    fraction = float(axis.fraction(value))
    return f"{1 - fraction if flipped else fraction:.2%}"


def _ticks(axis: Axis, flipped: bool) -> list[tuple[str, str]]:
    return [(_percent(axis, value, flipped), text) for value, text in axis.ticks()]


def _pairs(chart: Chart, x: dc.Array, y: dc.Array) -> list[str]:
    across, down = SIDE * chart.x.fraction(x), SIDE * (1 - chart.y.fraction(y))
    return [f"{a:.0f} {b:.0f}" for a, b in zip(across.tolist(), down.tolist(), strict=True)]


def _outline(chart: Chart, shape: Shape) -> str:
    return "".join(f"M{' '.join(_pairs(chart, *ring.T))}Z" for ring in shape.rings)


def _dot_paths(chart: Chart, dots: Dots) -> list[tuple[str, float, float, str]]:
    """One path for each colour and width, widest first. A dot is a round stroke of no length."""
    shades = np.full(len(dots.x), -1) if dots.groups is None else dots.groups % len(COLOURS)
    widths = np.round(2 ** (np.round(4 * np.log2(dots.widths)) / 4), 1)
    paths = []
    for width, shade in np.unique(np.column_stack([widths, shades]), axis=0)[::-1].tolist():
        own = (widths == width) & (shades == shade)
        path = "".join(f"M{pair}h.01" for pair in _pairs(chart, dots.x[own], dots.y[own]))
        paths.append((colour(None if shade < 0 else int(shade)), width, dots.opacity, path))
    return paths
