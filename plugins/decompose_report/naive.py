"""Splits that someone might make by hand, with the result's own sizes and none of its rules."""

import attrs
import numpy as np

import decompose_core as dc
from decompose_report.charts.clouds import plane_of
from decompose_report.subject import Subject

_MOST_DRAWS = 20
_ROWS_DRAWN = 40_000


@attrs.frozen(eq=False)
class Naive:
    """`draws` holds labels for the subject's rows: one set, or several to average over."""

    name: str
    method: str
    draws: list[dc.Array]


def naive_splits(subject: Subject) -> list[Naive]:
    """The first is the one that the headline compares with."""
    random = at_random(subject)
    if subject.result.is_diverse:
        is_by_count = subject.result.is_table and not subject.is_weighted and bool(subject.columns)
        return [random, _snake(subject)] if is_by_count else [random]
    if subject.mirrored or not subject.columns:
        return [random]
    if subject.geo is not None:
        method = "The places are sorted by longitude and cut into groups of the same shares."
        return [Naive("north–south strips", method, [_cut(subject, subject.geo[1])]), random]
    if subject.line is not None:
        method = "The values are sorted and cut into groups of the same sizes."
        return [random, Naive("a sorted list", method, [_cut(subject, subject.line)])]
    method = "Sorted along the direction of most variation, and cut to the same sizes."
    along = plane_of(subject)[1](subject.points)[:, 0]
    return [Naive("parallel slices", method, [_cut(subject, along)]), random]


def at_random(subject: Subject) -> Naive:
    rng, rows = np.random.default_rng(0), len(subject.rows)
    count = int(np.clip(_ROWS_DRAWN // rows, 1, _MOST_DRAWS))
    method = "Groups of the same sizes are drawn by lot"
    method += f" (the mean of {count} draws)." if count > 1 else "."
    return Naive("a random split", method, [_cut(subject, rng.random(rows)) for _ in range(count)])


def _cut(subject: Subject, keys: dc.Array) -> dc.Array:
    """Sort by `keys`, and deal out runs with the result's shares, in the order of its groups."""
    order, labels = np.argsort(keys, kind="stable"), np.empty(len(keys), dtype=np.int64)
    groups, weights = np.argsort(subject.means(keys)), subject.weights[order]
    ends = np.cumsum(subject.result.shares[groups])[:-1]
    labels[order] = groups[np.searchsorted(ends, np.cumsum(weights) - weights / 2)]
    return labels


def _snake(subject: Subject) -> Naive:
    sizes = subject.result.sizes
    picker = np.repeat(np.arange(subject.k), sizes)
    turn = np.arange(len(picker)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    when = turn if np.ptp(sizes) <= 1 else (turn + 0.5) / sizes[picker]
    picks = picker[np.lexsort((np.where(turn % 2, -picker, picker), when))]
    labels = np.empty_like(picks)
    labels[np.argsort(-subject.points.sum(axis=1), kind="stable")] = picks
    method = "The groups take turns to pick the highest total left, reversing the order each round."
    return Naive("a snake draft", method, [labels])
