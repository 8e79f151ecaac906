"""Each group's figures: its size, range, means and mix of categories."""

from itertools import pairwise

import attrs
import numpy as np

import decompose_core as dc
from decompose_report import wording
from decompose_report.charts.bands import ascending, cut_texts
from decompose_report.subject import Subject, categories

_MOST_MEANS = 6
_MOST_CATEGORIES = 6


@attrs.frozen
class Figure:
    """One fact about every group, and the same about everybody."""

    title: str
    cells: list[str]
    overall: str
    is_number: bool = True


def figures_of(subject: Subject, weight_title: str) -> list[Figure]:
    return [
        *_amounts(subject, weight_title),
        *_range(subject),
        *_centres(subject),
        *_means(subject),
        *(_mix(subject, name, cells) for name, cells in _categories(subject).items()),
    ]


def _amounts(subject: Subject, weight_title: str) -> list[Figure]:
    result = subject.result
    decimals = 1 + subject.is_weighted + (subject.k > 200)
    shares = Figure("share", [f"{share:.{decimals}%}" for share in result.shares], "100%")
    if not subject.is_weighted:
        return [] if result.is_table and np.ptp(result.sizes) <= 1 else [shares]
    totals = np.bincount(subject.labels, result.rules["sample_weight"][subject.rows])
    cells = [wording.number(total) for total in totals]
    return [Figure(f"total {weight_title}", cells, wording.number(totals.sum())), shares]


def _range(subject: Subject) -> list[Figure]:
    if subject.line is None:
        return []
    title = subject.title_of(next(iter(subject.columns)))
    ends = [[wording.number(value, 7) for value in end] for end in subject.ranges(subject.line)]
    whole = (wording.number(value, 7) for value in (subject.line.min(), subject.line.max()))
    held = Figure("lowest to highest", list(map(wording.span, *ends)), wording.span(*whole))
    if subject.result.cuts is None or subject.k == 1:
        return [held]
    cuts = cut_texts(subject)
    middle = [f"{low} to under {high}" for low, high in pairwise(cuts)]
    bands = [f"under {cuts[0]}", *middle, f"{cuts[-1]} and over"]
    ranks = np.argsort(ascending(subject, subject.line))
    return [Figure(f"cut-offs for {title}", [bands[rank] for rank in ranks], "", False), held]


def _centres(subject: Subject) -> list[Figure]:
    if subject.geo is None:
        return []
    # With geo, a point starts with its position in space, in km: north, then the equator's plane.
    space = subject.points[:, :3].T
    up, x, y = (subject.means(values) for values in space)
    north, east = np.degrees(np.arctan2(up, np.hypot(x, y))), np.degrees(np.arctan2(y, x))
    reach = np.sqrt(sum(subject.spreads(values) ** 2 for values in space))
    decimals = 1 if np.median(reach) > 100 else 3
    centres = [
        f"{wording.degrees(a, 'latitude', decimals)} {wording.degrees(b, 'longitude', decimals)}"
        for a, b in zip(north, east, strict=True)
    ]
    distances = [f"{wording.number(km, 3)} km" for km in reach]
    return [Figure("centre", centres, "", False), Figure("typical distance to it", distances, "")]


def _means(subject: Subject) -> list[Figure]:
    names = [name for name in subject.numbers if name not in subject.named("geo")]
    found = []
    for name in names[:_MOST_MEANS]:
        values, title = subject.numbers[name], subject.title_of(name)
        scale = subject.mean((values - subject.mean(values)) ** 2) ** 0.5
        cells = wording.on_scale(np.append(subject.means(values), subject.mean(values)), scale)
        if title in subject.mirrored:
            spreads = wording.on_scale(np.append(subject.spreads(values), scale), scale)
            cells = [f"{mean} ± {spread}" for mean, spread in zip(cells, spreads, strict=True)]
        found.append(Figure(f"mean {title}", cells[:-1], cells[-1]))
    return found


def _categories(subject: Subject) -> dict[str, dc.Array]:
    used = {name: cells for name, cells in subject.columns.items() if name not in subject.numbers}
    balanced = subject.result.rules.get("balance", {})
    first_used = dict(list(used.items())[:_MOST_MEANS])
    return {**{name: cells[subject.rows] for name, cells in balanced.items()}, **first_used}


def _mix(subject: Subject, name: str, cells: dc.Array) -> Figure:
    values, codes, _ = categories(cells)

    def mix(own: dc.Array) -> str:
        present, counts = np.unique(own, return_counts=True)
        commonest = np.sort(np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES])
        parts = [f"{values[present[i]]}:\xa0{counts[i]:,}" for i in commonest]
        others = len(own) - counts[commonest].sum()
        return ", ".join([*parts, f"others:\xa0{others:,}"] if others else parts)

    return Figure(name, [mix(codes[members]) for members in subject.members], mix(codes), False)
