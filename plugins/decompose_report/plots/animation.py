"""A flow's particles on their way from the start to their groups."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes

import decompose_core as dc
from decompose_report.charts.chart import Axis, Chart, colour, dot_width
from decompose_report.charts.clouds import frame_of, plane_of
from decompose_report.plots import drawing
from decompose_report.subject import Subject

_WIDTH = 5.6
_BINS = 48
_TAIL = 0.002

Painter = Callable[[int], None]


class FlowAnimation(FuncAnimation):
    """Plays in a notebook, and saves a GIF with no program but Python."""

    def save(self, filename: Any, writer: Any = None, *args: Any, **options: Any) -> None:
        if writer is None and os.fspath(filename).lower().endswith((".gif", ".webp")):
            writer = "pillow"
        super().save(filename, writer, *args, **options)

    def _repr_html_(self) -> str:
        return self.to_jshtml()


def animate(result: dc.Result, fps: float, max_frames: int, max_points: int) -> FlowAnimation:
    assert result.trajectory is not None
    subject, (count, particles, dim) = Subject(result), result.trajectory.shape
    frames = np.unique(np.linspace(count - 1, 0, min(count, max_frames)).round()).astype(int)
    shown = np.random.default_rng(0).permutation(particles)[:max_points]
    path, labels = result.trajectory[frames][:, shown], _owners(subject)[shown]
    if dim == 1:
        chart, begin = _frame_of_line(path[:, :, 0], subject), _histograms
    else:
        path, titles = _flattened(subject, path)
        ends = np.quantile(path, [_TAIL, 1 - _TAIL], axis=1).reshape(-1, 2)
        chart, begin = frame_of(titles, np.vstack([ends, path[-1]]), ""), _particles
    figure = drawing.figure_for(None, _WIDTH, drawing.height_of(chart, _WIDTH) + 0.2)
    axes = figure.subplots()
    drawing.draw_frame(axes, chart)
    paint = begin(axes, path, labels)

    def show(frame: int) -> list[Any]:
        paint(frame)
        axes.set_title(f"snapshot {frames[frame] + 1} of {count}", loc="right", size="small")
        return []

    show(0)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    return FlowAnimation(figure, show, len(frames), interval=1000 / fps, repeat_delay=1000)


def _owners(subject: Subject) -> dc.Array:
    """Each particle's group. Particles that stood in for a table take their nearest row's."""
    from scipy.spatial import KDTree

    assert subject.result.trajectory is not None
    last = subject.result.trajectory[-1]
    if len(last) == len(subject.labels):
        return subject.labels
    return subject.labels[KDTree(subject.points).query(last)[1]]


def _flattened(subject: Subject, path: dc.Array) -> tuple[dc.Array, list[str]]:
    if path.shape[2] == len(subject.numbers) == 2:
        return path, _titles(subject)
    titles, project = plane_of(subject)
    return project(path), titles


def _titles(subject: Subject) -> list[str]:
    note = " (standardised)" if subject.result.config["scale"] == "standard" else ""
    return [subject.title_of(name) + note for name in subject.columns]


def _frame_of_line(path: dc.Array, subject: Subject) -> Chart:
    x = Axis.around(_titles(subject)[0], np.quantile(path, [_TAIL, 1 - _TAIL], axis=1))
    return Chart(name="histogram", caption="", x=x, y=Axis("particles", 0, 1), aspect=1.9)


def _particles(axes: Axes, path: dc.Array, labels: dc.Array) -> Painter:
    size = (drawing.POINTS_PER_PIXEL * dot_width(len(labels))) ** 2
    colours = drawing.colours_of(labels)
    dots = axes.scatter(path[0, :, 0], path[0, :, 1], size, colours, alpha=0.8, linewidths=0)
    return lambda frame: dots.set_offsets(path[frame])


def _histograms(axes: Axes, path: dc.Array, labels: dc.Array) -> Painter:
    edges, groups = np.linspace(*axes.get_xlim(), _BINS + 1), np.unique(labels).tolist()
    counts = [[np.histogram(at[labels == g, 0], edges)[0] for g in groups] for at in path]
    roofs = np.cumsum(counts, axis=1)
    floors = roofs - counts
    axes.set_ylim(0, 1.05 * min(roofs.max(), 2 * roofs[-1].max()))
    bars = [axes.stairs(0 * edges[1:], edges, fill=True, color=colour(g), lw=0) for g in groups]

    def paint(frame: int) -> None:
        for bar, roof, floor in zip(bars, roofs[frame], floors[frame], strict=True):
            bar.set_data(roof, baseline=floor)

    return paint
