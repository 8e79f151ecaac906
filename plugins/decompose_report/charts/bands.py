"""One column: a histogram coloured by group, with the cut-offs."""

import math

import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.charts.chart import Area, Axis, Chart, Line, Tag, round_step
from decompose_report.subject import Subject

_MOST_BANDS = 2_000
_MOST_STACKED = 40
_MOST_LINES = 30
_ROOM_FOR_TEXT = 0.03
_ROOM_FOR_A_TAG = 0.02
_TAIL = 0.001


def bands(subject: Subject, first: int) -> Chart:
    values = subject.line
    assert values is not None
    x, edges = bins(subject, values)
    is_count = subject.result.is_table and not subject.is_weighted
    amounts = subject.weights * (len(values) if is_count else 100)
    heights = np.histogram(values, edges, weights=amounts)[0]
    top = 1.3 * float(heights.max())
    y = Axis("members", 0, top, "whole") if is_count else Axis("% of the whole", 0, top)
    cuts = subject.result.cuts
    if cuts is None:
        areas, lines = _stacked(subject, values, amounts, edges), []
        caption = "The groups overlap or interleave, so there are no cut-offs."
    else:
        areas = _between_cuts(subject, values, cuts, edges, heights)
        lines = _cut_lines(subject, cuts, x)
        caption = "A value equal to a cut-off belongs to the group above it." if len(cuts) else ""
        lowest, highest = map(np.sort, subject.ranges(values))
        if subject.result.is_table and (highest[:-1] == lowest[1:]).any():
            caption = "Members whose value equals a cut-off may be on either side of it."
    return Chart(
        name="cut-offs" if lines else "histogram",
        caption=f"How {x.title} is distributed, coloured by group. {caption}".strip(),
        x=x,
        y=y,
        aspect=2.4,
        areas=areas,
        lines=lines,
        tags=_tags(subject, values, x, 0.07 * top, first),
    )


def bins(subject: Subject, values: dc.Array) -> tuple[Axis, dc.Array]:
    """The axis and the edges of the bars. Values crowded at the low end get a log scale."""
    title = subject.title_of(next(iter(subject.columns)))
    tail = 0 if subject.result.is_table else _TAIL
    low, middle, high = np.quantile(values, [tail, 0.5, 1 - tail])
    count = int(np.clip(2.5 * len(values) ** (1 / 3), 8, 120))
    if low > 0 and high > 10 * low and middle - low < 0.15 * (high - low):
        edges = np.geomspace(low / 1.001, high * 1.001, count + 1)
        return Axis(f"{title} (log scale)", edges[0] / 1.05, edges[-1] * 1.05, "log"), edges
    is_whole = bool(np.abs(values - values.round()).max() < 1e-9) and high - low > 0.5
    rough = Axis.around(title, np.array([low, high])).length / count
    step = round_step(max(rough / 1.5, 1) if is_whole else rough / 1.5)
    edges = np.arange(math.floor(low / step), math.floor(high / step) + 2) * step
    if is_whole:
        edges -= 0.5
    if subject.result.is_table:
        edges[0], edges[-1] = min(edges[0], low), max(edges[-1], high)
    else:
        edges = np.linspace(low, high, count + 1) if high > low and not is_whole else edges
    return Axis.around(title, edges), edges


def cut_texts(subject: Subject) -> list[str]:
    """The cut-offs, ascending, as they are to be published."""
    assert subject.line is not None and subject.result.cuts is not None
    lowest, highest = subject.ranges(subject.line)
    sides = zip(subject.result.cuts, np.sort(highest)[:-1], np.sort(lowest)[1:], strict=True)
    return [wording.separating(*each) for each in sides]


def ascending(subject: Subject, values: dc.Array) -> dc.Array:
    """The groups from the lowest interval to the highest."""
    return np.lexsort(subject.ranges(values)[::-1])


def _between_cuts(
    subject: Subject, values: dc.Array, cuts: dc.Array, edges: dc.Array, heights: dc.Array
) -> list[Area]:
    if subject.k > _MOST_BANDS:
        return [_steps(edges, 0 * heights, heights, None)]
    ends = np.clip(np.concatenate([edges[:1], cuts, edges[-1:]]), edges[0], edges[-1])
    areas = []
    for group, start, end in zip(ascending(subject, values), ends, ends[1:], strict=False):
        own = np.concatenate([[start], edges[(edges > start) & (edges < end)], [end]])
        bars = np.minimum(np.searchsorted(edges, own[:-1], side="right") - 1, len(heights) - 1)
        areas.append(_steps(own, np.zeros(len(bars)), heights[bars], int(group)))
    return areas


def _stacked(subject: Subject, values: dc.Array, amounts: dc.Array, edges: dc.Array) -> list[Area]:
    floor, areas = np.zeros(len(edges) - 1), []
    if subject.k > _MOST_STACKED:
        return [_steps(edges, floor, np.histogram(values, edges, weights=amounts)[0], None)]
    for group, members in enumerate(subject.members):
        roof = floor + np.histogram(values[members], edges, weights=amounts[members])[0]
        areas.append(_steps(edges, floor, roof, group))
        floor = roof
    return areas


def _steps(edges: dc.Array, floor: dc.Array, roof: dc.Array, group: int | None) -> Area:
    x = np.repeat(edges, 2)[1:-1]
    y = np.concatenate([np.repeat(roof, 2), np.repeat(floor, 2)[::-1]])
    return Area(np.concatenate([x, x[::-1]]), y, group, 0.8)


def _cut_lines(subject: Subject, cuts: dc.Array, x: Axis) -> list[Line]:
    if len(cuts) > _MOST_LINES:
        return []
    is_table = subject.result.is_table
    texts = cut_texts(subject) if is_table else [wording.number(cut) for cut in cuts]
    shown = _with_room(x.fraction(cuts), _ROOM_FOR_TEXT)
    return [Line(cut, True, texts[i] if i in shown else "") for i, cut in enumerate(cuts.tolist())]


def _tags(subject: Subject, values: dc.Array, x: Axis, height: float, first: int) -> list[Tag]:
    if subject.k > _MOST_LINES:
        return []
    groups = np.flatnonzero(subject.result.sizes).tolist()
    middles = np.array(
        [np.quantile(values[subject.members[g]], 0.5, method="lower") for g in groups]
    )
    shown, marks = _with_room(x.fraction(middles), _ROOM_FOR_A_TAG), subject.group_marks(first)
    # Names are wider than numbers, so neighbours take different heights.
    levels = np.argsort(np.argsort(middles)) % (3 if max(map(len, marks)) > 2 else 1)
    heights = height * (1 + 1.3 * levels)
    return [Tag(middles[i], heights[i], groups[i], marks[groups[i]]) for i in sorted(shown)]


def _with_room(fractions: dc.Array, room: float) -> set[int]:
    """Which labels can be written without covering one another."""
    chosen, last = set(), -math.inf
    for index in np.argsort(fractions).tolist():
        if fractions[index] - last >= room:
            chosen.add(index)
            last = fractions[index]
    return chosen
