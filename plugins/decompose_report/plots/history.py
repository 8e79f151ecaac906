"""A run, step by step: one panel for each series in the history."""

from typing import Any

import numpy as np
from matplotlib import ticker

import decompose_core as dc
from decompose_report import wording
from decompose_report.charts.chart import GREY, INK, colour
from decompose_report.plots.drawing import figure_for, tidy

_STEPS_MARKED = 40
_RANGE_FOR_LOG = 100


def draw_history(result: dc.Result, given: Any) -> Any:
    names = sorted(result.history, key=lambda name: name != "objective")
    figure = figure_for(given, 7.0, 1.2 + 1.4 * len(names))
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for index, (axes, name) in enumerate(zip(panels, names, strict=True)):
        values = np.asarray(result.history[name], dtype=np.float64)
        marker = "o" if len(values) <= _STEPS_MARKED else ""
        axes.plot(np.arange(len(values)) + 1, values, color=colour(index), marker=marker, ms=3)
        axes.set_ylabel(name)
        if name != "objective" and _spans_decades(values[np.isfinite(values)]):
            axes.set_yscale("log", nonpositive="mask")
            axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axes.yaxis.set_minor_formatter(ticker.NullFormatter())
        tidy(axes)
    levels = (("result", result.objective, INK), ("lower bound", result.lower_bound, GREY))
    for name, level, shade in levels:
        if level is not None:
            label = f"{name} {wording.number(level, 6)}"
            panels[0].axhline(level, color=shade, lw=0.8, ls="--", label=label)
    panels[0].legend(frameon=False, fontsize="small")
    panels[-1].set_xlabel("step")
    panels[-1].xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    figure.align_ylabels(panels)
    return figure


def _spans_decades(values: dc.Array) -> bool:
    positive = values[values > 0]
    return bool(
        positive.size and values.min() >= 0 and values.max() > _RANGE_FOR_LOG * positive.min()
    )
