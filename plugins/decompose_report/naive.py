"""Splits that someone might make by hand, with the result's own sizes and none of its rules."""

from collections.abc import Callable

import attrs
import numpy as np

import decompose_core as dc
from decompose_report.charts.clouds import plane_of
from decompose_report.subject import Subject

_MOST_DRAWS = 20
_ROWS_DRAWN = 40_000

# From one section's keys, weights and labels, counted from 0, to its new labels.
Dealer = Callable[[dc.Array, dc.Array, dc.Array], dc.Array]


@attrs.frozen(eq=False)
class Naive:
    """`labels` are for the subject's rows."""

    name: str
    method: str
    labels: dc.Array


def naive_splits(subject: Subject) -> list[Naive]:
    """The one that suits the job, if any does."""

    def split(name: str, method: str, keys: dc.Array, deal: Dealer = _cut) -> list[Naive]:
        return [Naive(name, method, _by_section(subject, keys, deal))]

    if not subject.columns:
        return []
    if subject.is_teams and not subject.is_weighted:
        method = "Groups take turns to pick the highest total left, reversing the order each round."
        return split("a snake draft", method, subject.points.sum(axis=1), _snake)
    if subject.result.is_diverse or subject.mirrored:
        return []
    if subject.geo is not None:
        method = "The places are sorted by longitude and cut into groups of the same shares."
        return split("north–south strips", method, subject.geo[1])
    if subject.line is not None:
        method = "The values are sorted and cut into groups of the same sizes."
        return split("a sorted list", method, subject.line)
    method = "Sorted along the direction of most variation, and cut to the same sizes."
    return split("parallel slices", method, plane_of(subject)[1](subject.points)[:, 0])


def at_random(subject: Subject) -> list[dc.Array]:
    rng, rows = np.random.default_rng(0), len(subject.rows)
    count = int(np.clip(_ROWS_DRAWN // rows, 1, _MOST_DRAWS))
    return [_by_section(subject, rng.random(rows), _cut) for _ in range(count)]


def at_random_method(subject: Subject) -> str:
    within = " within each section" if subject.result.sections else ""
    return f"The mean over groups of the same sizes, drawn by lot{within}."


def _by_section(subject: Subject, keys: dc.Array, deal: Dealer) -> dc.Array:
    labels = np.empty_like(subject.labels)
    for groups, own in zip(subject.sections, subject.section_rows, strict=True):
        found = deal(keys[own], subject.weights[own], subject.labels[own] - groups.start)
        labels[own] = groups.start + found
    return labels


def _cut(keys: dc.Array, weights: dc.Array, held: dc.Array) -> dc.Array:
    """Sort by `keys`, and deal out runs with the result's shares, in the order of its groups."""
    order, labels = np.argsort(keys, kind="stable"), np.empty_like(held)
    groups = np.argsort(np.bincount(held, keys) / np.maximum(np.bincount(held), 1))
    ends = np.cumsum(np.bincount(held, weights)[groups])[:-1]
    labels[order] = groups[np.searchsorted(ends, np.cumsum(weights[order]) - weights[order] / 2)]
    return labels


def _snake(keys: dc.Array, weights: dc.Array, held: dc.Array) -> dc.Array:
    sizes, picker = np.bincount(held), np.sort(held)
    turn = np.arange(len(picker)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    when = turn if np.ptp(sizes) <= 1 else (turn + 0.5) / sizes[picker]
    picks = picker[np.lexsort((np.where(turn % 2, -picker, picker), when))]
    labels = np.empty_like(picks)
    labels[np.argsort(-keys, kind="stable")] = picks
    return labels
