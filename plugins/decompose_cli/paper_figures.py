"""The paper's eight figures, drawn from our own runs of its examples."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import decompose_core as dc
from decompose_cli import examples
from decompose_flow.baselines import slice_labels
from decompose_report.charts.chart import GREY, INK, colour
from decompose_report.plots.drawing import colours_of, tidy

Solve = Callable[[str], dc.Result]
Panel = tuple[str, Callable[[Any], object]]

_DOTS = 2_400
_DOTS_ON_A_LINE = 400
_EARLY_FRAME = 0.25
_BARS = 70


def check_format(path: Path) -> None:
    formats = Figure().canvas.get_supported_filetypes().keys() - {"pgf", "raw", "rgba"}
    if path.suffix[1:].lower() not in formats:
        raise dc.InputError(
            f"--figure: {path} is no picture's name. End it with .png, .svg or .pdf."
        )


def draw(name: str, result: dc.Result, options: dict[str, Any]) -> Figure:
    """The figure in which an example appears. Other examples in it are run with `options`."""
    number = examples.figure_of(name)

    @functools.cache
    def solve(other: str) -> dc.Result:
        return result if other == name else dc.decompose(**examples.arguments(other) | options)

    panels = list(_panels(name, number, solve, options))
    lines = -(-len(panels) // 3)
    figure = Figure(figsize=(13, 0.4 + 3.7 * lines), layout="constrained")
    parts = figure.subfigures(lines, 3, squeeze=False, wspace=0.03).flat
    for letter, part, (title, paint) in zip("abcdef", parts, panels, strict=False):
        paint(part)
        part.suptitle(f"({letter}) {title}", size="medium")
    heading = f"After figure {number} of the paper" if number else name
    ending = "" if result.converged else f". This run ended {result.status}"
    figure.suptitle(heading + ending, weight="bold")
    return figure


def _panels(
    name: str, number: int | None, solve: Solve, options: dict[str, Any]
) -> Iterator[Panel]:
    if number == 1 or examples.find(name).starts:
        flow = solve(name)
        if flow.trajectory is None:
            start = examples.arguments("algorithm-1" if number == 1 else name)["init"]
            flowing = {**options, "solver": {"name": "ccgf", "particles": 200}, "init": start}
            flow = dc.decompose(**examples.arguments(name) | flowing)
        yield from _snapshots(flow)
    elif number == 2:
        for each in (f"{shape}-{k}" for shape in ("gaussian", "isotropic") for k in (3, 4, 5)):
            yield _split(each, solve(each))
    elif number == 3:
        names = ("gaussian-4", "gaussian-5", "isotropic-5")
        for found in map(solve, names):
            labels = slice_labels(found)
            title = f"parallel slices: objective {found.evaluate(labels):.4g}"
            yield title, functools.partial(_cloud, found.points, labels, None)
        yield from (_split(each, solve(each)) for each in names)
    elif number == 4:
        yield "the target", functools.partial(_cloud, solve(name).points, None, None)
        yield "similar in x and diverse in y", _split(name, solve("mixture-diverse"))[1]
        yield "similar in both", _split(name, solve("mixture"))[1]
    elif number == 8:
        mixture, leagues = solve("mixture-free"), solve("elo-free")
        yield f"three normals: {_shares(mixture)}", _split(name, mixture)[1]
        yield f"two leagues: {_shares(leagues)}", functools.partial(_strips, leagues)
        yield "the leagues and the target", functools.partial(_densities, leagues)
    else:
        yield from _leagues(solve(name), number == 7)


def _shares(result: dc.Result) -> str:
    return "shares " + ", ".join(f"{share:.3f}" for share in result.shares)


def _split(name: str, result: dc.Result) -> Panel:
    title = f"{name}: objective {result.objective:.4g}"
    return title, functools.partial(_cloud, result.points, result.labels, None)


def _snapshots(flow: dc.Result) -> Iterator[Panel]:
    assert flow.trajectory is not None
    frames = flow.trajectory[[0, int(_EARLY_FRAME * len(flow.trajectory)), -1]]
    end = f"the end: objective {flow.objective:.4g}"
    if flow.config["shares"] == "free":
        end += f"\n{_shares(flow)}"
    for title, frame in zip(("the start", "early in the flow", end), frames, strict=True):
        yield title, functools.partial(_cloud, frame, flow.labels, frames.reshape(-1, 2))


def _leagues(result: dc.Result, has_tails: bool) -> Iterator[Panel]:
    yield "the players in each league", functools.partial(_strips, result)
    yield "the leagues and the target", functools.partial(_densities, result)
    title, view = "win rates", {"name": "win-rates", "max_points": _DOTS}
    if has_tails:
        # The paper's design: the middle peak is one league, and both tails are the other.
        values = result.points[:, 0]
        view["before"] = np.abs(np.log(values / np.median(values))) > 0.5
        title = "win rates; grey is the paper's tails and bulk"
    yield title, lambda part: result.plot({**view, "figure": part}).axes[0].set_xlabel("strength")


def _some(count: int, most: int) -> dc.Array:
    return np.random.default_rng(0).permutation(count)[:most]


def _axes(part: Any, x: str, y: str) -> Any:
    axes = part.subplots()
    tidy(axes)
    axes.set(xlabel=x, ylabel=y)
    return axes


def _cloud(points: dc.Array, labels: dc.Array | None, frame: dc.Array | None, part: Any) -> None:
    """The axes also hold the points of `frame`."""
    axes, shown = _axes(part, "x", "y"), _some(len(points), _DOTS)
    colours = GREY if labels is None else colours_of(labels[shown])
    axes.scatter(*points[shown, :2].T, 240 / len(shown) ** 0.5, colours, alpha=0.75, linewidths=0)
    if frame is not None:
        axes.update_datalim(frame)
    axes.set_aspect("equal", "datalim")


def _strips(result: dc.Result, part: Any) -> None:
    axes, shown = _axes(part, "strength", "league"), _some(len(result.labels), _DOTS_ON_A_LINE)
    labels = result.labels[shown]
    heights = labels + 1 + np.random.default_rng(0).uniform(-0.2, 0.2, len(shown))
    axes.scatter(result.points[shown, 0], heights, 12, colours_of(labels), linewidths=0)
    axes.set(yticks=np.arange(len(result.sizes)) + 1, ylim=(0.4, len(result.sizes) + 0.6))


def _densities(result: dc.Result, part: Any) -> None:
    axes, values = _axes(part, "strength", "density"), result.points[:, 0]
    low, high = np.quantile(values, [0.0005, 0.9995])
    edges = np.linspace(low, high, _BARS)
    for group, share in enumerate(result.shares):
        own = result.labels == group
        heights = np.histogram(values[own], edges, weights=result.weights[own] / share)[0]
        style = {"fill": True, "alpha": 0.6, "color": colour(group), "label": f"league {group + 1}"}
        axes.stairs(heights / np.diff(edges), edges, **style)
    whole = np.histogram(values, edges, weights=result.weights)[0]
    axes.stairs(whole / np.diff(edges), edges, color=INK, label="everybody")
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderpad": 0}
    axes.legend(ncols=3, frameon=False, fontsize="small", **place)
