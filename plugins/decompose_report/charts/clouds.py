"""Two or more columns: a map, or a scatter of the plane that shows the most."""

import math
from collections.abc import Callable

import attrs
import numpy as np

import decompose_core as dc
from decompose_report.charts.chart import Axis, Chart, Dots, Tag, dot_width, sample_note
from decompose_report.subject import Subject

_MOST_TAGS = 40
_ROWS_FOR_AXES = 2_000
_TALLEST, _WIDEST = 1.25, 2.2


def territories(subject: Subject, first: int, most_dots: int) -> Chart:
    assert subject.geo is not None
    north, east = subject.geo
    across, up = east, north
    if subject.polygons is not None:
        across, up = np.reshape([shape.bounds for shape in subject.polygons], (-1, 2)).T
    x, y = Axis.around("longitude", across, "longitude"), Axis.around("latitude", up, "latitude")
    if x.length < 330 and y.length < 150:  # Leave room for the coast, and for names off it.
        x, y = x.widened(1.08 * x.length), y.widened(1.06 * y.length)
    shrink = max(math.cos(math.radians((y.low + y.high) / 2)), 0.2)
    frame = _to_scale(Chart(name="map", caption="Each dot is a place", x=x, y=y, aspect=1), shrink)
    return _mapped(frame, subject, np.column_stack([east, north]), first, most_dots)


def _mapped(frame: Chart, subject: Subject, places: dc.Array, first: int, most_dots: int) -> Chart:
    from decompose_report.maps.layers import mapped

    return mapped(_filled(frame, subject, places, first, most_dots), subject, places, first)


def scatter(subject: Subject, first: int, most_dots: int) -> Chart:
    if len(subject.columns) == len(subject.numbers) == 2:
        titles = [subject.title_of(name) for name in subject.numbers]
        plane, note = np.column_stack(list(subject.numbers.values())), ""
        if any(check.rule in ("connected", "homes") for check in subject.result.checks):
            frame = attrs.evolve(frame_of(titles, plane, "Each dot is a place"), to_scale=True)
            return _mapped(frame, subject, plane, first, most_dots)
    else:
        titles, project = plane_of(subject)
        plane, note = project(subject.points), ", seen along the two directions of most variation"
    if subject.points.shape[1] > 2:
        note += " (groups that overlap here may differ in other directions)"
    caption = f"Each dot is a {'member' if subject.result.is_table else 'point of the sample'}"
    frame = frame_of(titles, plane, caption + note)
    if not note and titles == list(subject.numbers):
        # Named columns seldom share a unit, so there is no true scale to keep.
        frame = _stretched(titles, plane, caption)
    return _filled(frame, subject, plane, first, most_dots)


def plane_of(subject: Subject) -> tuple[list[str], Callable[[dc.Array], dc.Array]]:
    """The titles of the first two principal axes, and the map from points onto them."""
    some = subject.points[subject.sample(_ROWS_FOR_AXES)]
    centre = some.mean(axis=0)
    _, lengths, axes = np.linalg.svd(some - centre, full_matrices=False)
    parts = np.append(lengths**2 / (np.sum(lengths**2) or 1), 0)
    axes = np.vstack([axes[:2], np.zeros_like(axes[0])])[:2]
    axes *= np.sign(axes[[0, 1], np.abs(axes).argmax(axis=1)])[:, None]
    titles = [f"direction {i + 1} ({parts[i]:.0%} of the variation)" for i in (0, 1)]
    return titles, lambda points: (points - centre) @ axes.T


def frame_of(titles: list[str], plane: dc.Array, caption: str) -> Chart:
    """An empty chart that holds the points, to scale unless the columns' units are far apart."""
    frame = _stretched(titles, plane, caption)
    return _to_scale(frame, 1.0) if 0.5 < frame.x.length / frame.y.length < 3 else frame


def _stretched(titles: list[str], plane: dc.Array, caption: str) -> Chart:
    x, y = Axis.around(titles[0], plane[:, 0]), Axis.around(titles[1], plane[:, 1])
    return Chart(name="scatter", caption=caption, x=x, y=y, aspect=1.6)


def _to_scale(frame: Chart, shrink: float) -> Chart:
    """`shrink` is the length of a unit of x, in units of y."""
    x = frame.x.widened(_TALLEST * frame.y.length / shrink)
    y = frame.y.widened(x.length * shrink / _WIDEST)
    return attrs.evolve(frame, x=x, y=y, aspect=x.length * shrink / y.length, to_scale=True)


def _filled(frame: Chart, subject: Subject, plane: dc.Array, first: int, most_dots: int) -> Chart:
    shown = subject.sample(most_dots)
    widths, caption = np.full(len(shown), dot_width(len(shown))), frame.caption
    if subject.is_weighted:
        heaviest = np.argsort(-subject.weights)[: most_dots // 10]
        shown = np.concatenate([heaviest, shown[~np.isin(shown, heaviest)]])[:most_dots]
        relative = subject.weights[shown] / subject.weights.mean()
        widths = np.clip(widths * np.sqrt(relative), 2.5, 34)
        caption += ", larger for more weight"
    x, y = plane[shown].T
    return attrs.evolve(
        frame,
        caption=f"{caption}.{sample_note(len(shown), len(plane))}",
        dots=[Dots(x, y, subject.labels[shown], widths, 0.7)],
        tags=_tags(subject, plane, first),
    )


def _tags(subject: Subject, plane: dc.Array, first: int) -> list[Tag]:
    if subject.k > _MOST_TAGS or subject.is_teams:
        return []
    filled, marks = np.flatnonzero(subject.result.sizes).tolist(), subject.group_marks(first)
    middles = {g: np.median(plane[subject.members[g]], axis=0).tolist() for g in filled}
    return [Tag(x, y, group, marks[group]) for group, (x, y) in middles.items()]
