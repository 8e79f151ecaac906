"""Each term as a sum over the intervals, for many starts and ends at once.

`low` and `high` are ascending counts of rows along the line. A result has the shape (low, high).
"""

from collections.abc import Iterator
from typing import Any, Protocol

import attrs
import numpy as np

import decompose_core as dc
from decompose_partition.intervals.ranking import HARD, RankedTerm

ROUNDING = 0.99e-10
"""A little less than the terms themselves forgive."""
_BLOCK_VALUES = 1_000_000


class Violations(Protocol):
    @property
    def effort(self) -> int:
        """The work for one interval, in passes over an array."""

    def between(self, group: int, low: dc.Array, high: dc.Array) -> dc.Array: ...


@attrs.frozen(eq=False)
class Part:
    """`weight` times the sum of `violations`, or of what that sum has beyond a `budget`."""

    violations: Violations
    rank: int
    weight: float
    budget: float | None = None


def parts_of(ranked: RankedTerm, order: dc.Array, k: int) -> Iterator[Part]:
    term = ranked.term
    if isinstance(term, dc.terms.Assignment):
        yield from _assignment_parts(ranked, term.costs[order], term.budget)
    elif ranked.weight:
        yield Part(_violations(term, order, k), ranked.rank, ranked.weight)


def _violations(term: dc.terms.Term, order: dc.Array, k: int) -> Violations:
    if isinstance(term, dc.terms.Load):
        tolerances = ROUNDING / k * abs(term.amounts).sum(axis=0)
        return _Loads(ColumnSums.of(term.amounts[order]), term, tolerances)
    if isinstance(term, dc.terms.Quota):
        counts = ColumnSums.of(_flags(term.codes[order]))
        return _Quotas(counts, np.bincount(term.codes), k if term.or_even else None)
    if isinstance(term, dc.terms.Pin):
        pins = term.groups[order, None]
        return _RowCosts.of((pins >= 0) & (pins != np.arange(k)))
    if isinstance(term, dc.terms.Cover):
        return _cover_spans(term.graph[order][:, order], term.least[order])
    firsts, lasts, weights = spans_of(term, order)
    if isinstance(term, dc.terms.Pairs):
        return _Spans(firsts, lasts, weights)
    assert isinstance(term, dc.terms.Merge)
    members = np.argsort(order)[term.links()[0]]
    return _Spans(np.r_[members, firsts], np.r_[members, lasts], np.r_[weights, -weights])


def spans_of(term: dc.terms.Term, order: dc.Array) -> tuple[dc.Array, dc.Array, dc.Array]:
    """The lower place, the higher place and the weight of each pair in `Pairs` or `Merge`."""
    place = np.argsort(order)
    if isinstance(term, dc.terms.Merge):
        one, other = (place[rows] for rows in term.links())
        return np.minimum(one, other), np.maximum(one, other), np.ones(len(one))
    assert isinstance(term, dc.terms.Pairs)
    pairs = term.weights.tocoo()
    one, other = place[pairs.row], place[pairs.col]
    return one[one < other], other[one < other], pairs.data[one < other]


def _flags(codes: dc.Array) -> Any:
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)))


def _assignment_parts(ranked: RankedTerm, costs: dc.Array, budget: float) -> Iterator[Part]:
    is_closed = np.isinf(costs)
    if is_closed.any():
        yield Part(_RowCosts.of(is_closed), HARD, 1.0)
    least = np.nan_to_num(costs.min(axis=1), posinf=0)
    extra = np.where(is_closed, 0, costs - least[:, None])
    slack = budget - least.sum()
    if ranked.weight and slack < extra.max(axis=1).sum():
        rounding = ROUNDING * np.abs(least).sum()
        left = slack * (1 + ROUNDING) + rounding if slack > rounding else None
        yield Part(_RowCosts.of(extra), ranked.rank, ranked.weight, left)


@attrs.frozen(eq=False)
class _RowCosts:
    sums: dc.Array
    effort = 1

    @classmethod
    def of(cls, costs: dc.Array) -> "_RowCosts":
        return cls(np.pad(costs.cumsum(axis=0, dtype=float), ((1, 0), (0, 0))))

    def between(self, group: int, low: dc.Array, high: dc.Array) -> dc.Array:
        return np.asarray(self.sums[high, group] - self.sums[low, group, None])


@attrs.frozen(eq=False)
class ColumnSums:
    """Running sums of a sparse matrix, kept only at its entries and once at each column's top."""

    keys: dc.Array
    sums: dc.Array
    rows: int
    width: int

    @classmethod
    def of(cls, matrix: Any) -> "ColumnSums":
        rows, width = matrix.shape
        by_column = matrix.tocsc()
        keys = np.repeat(np.arange(width), np.diff(by_column.indptr)) * rows + by_column.indices
        columns = np.split(by_column.data, by_column.indptr[1:-1])
        sums = np.concatenate([np.append(0, column.cumsum()) for column in columns])
        return cls(keys, sums, rows, width)

    def blocks(self, low: dc.Array, high: dc.Array) -> Iterator[tuple[dc.Array, dc.Array]]:
        """A few columns at a time, with their sums in the shape (columns, low, high)."""
        block = max(1, _BLOCK_VALUES // (len(low) * len(high)))
        for first in range(0, self.width, block):
            columns = np.arange(first, min(first + block, self.width))[:, None, None]
            yield columns, self._below(columns, high) - self._below(columns, low[:, None])

    def _below(self, columns: dc.Array, rows: dc.Array) -> dc.Array:
        return np.asarray(self.sums[self.keys.searchsorted(columns * self.rows + rows) + columns])


@attrs.frozen(eq=False)
class _Loads:
    sums: ColumnSums
    term: dc.terms.Load
    tolerances: dc.Array

    @property
    def effort(self) -> int:
        return self.sums.width

    def between(self, group: int, low: dc.Array, high: dc.Array) -> dc.Array:
        total, least, most = np.zeros((len(low), len(high))), self.term.least, self.term.most
        for columns, sums in self.sums.blocks(low, high):
            beyond = np.maximum(least[group, columns] - sums, sums - most[group, columns])
            if self.term.or_zero:
                beyond = np.minimum(beyond, np.abs(sums))
            total += beyond.sum(axis=0, where=beyond > self.tolerances[columns])
        return total


@attrs.frozen(eq=False)
class _Quotas:
    """In proportion to an interval's size, or else the same for each of `even_among` groups."""

    counts: ColumnSums
    totals: dc.Array
    even_among: int | None

    @property
    def effort(self) -> int:
        return 2 * self.counts.width

    def between(self, group: int, low: dc.Array, high: dc.Array) -> dc.Array:
        total = np.zeros((len(low), len(high)))
        part, whole = (
            (1, self.even_among) if self.even_among else (high - low[:, None], self.counts.rows)
        )
        for columns, counts in self.counts.blocks(low, high):
            due = self.totals[columns] * part
            total += np.maximum(due // whole - counts, counts + -due // whole).clip(0).sum(axis=0)
        return total


@attrs.frozen(eq=False)
class _Spans:
    """An interval pays the weight of each span of the line that lies wholly inside it."""

    firsts: dc.Array
    lasts: dc.Array
    weights: dc.Array
    effort = 1

    def between(self, group: int, low: dc.Array, high: dc.Array) -> dc.Array:
        near = np.flatnonzero((self.firsts >= low[0]) & (self.lasts < high[-1]))
        latest_start = low.searchsorted(self.firsts[near], "right") - 1
        earliest_end = high.searchsorted(self.lasts[near], "right")
        cells = latest_start * len(high) + earliest_end
        found = np.bincount(cells, self.weights[near], len(low) * len(high)).reshape(len(low), -1)
        return np.asarray(found[::-1].cumsum(axis=0)[::-1].cumsum(axis=1))


def _cover_spans(graph: Any, least: dc.Array) -> _Spans:
    """List a row and its neighbours along the line. It has t of them in its interval if some run
    of t + 1 entries around it is inside. Such runs overlap in a chain, so counting them, less the
    unions of two that follow each other, gives 1 if there are any."""
    rows = np.arange(len(least))
    lists = (graph + _flags(rows)).tocsr()
    lists.sort_indices()
    places, owners = lists.indices, np.repeat(rows, np.diff(lists.indptr))
    own, ends = np.flatnonzero(places == owners)[owners], lists.indptr[1:][owners]
    spans, starts = [(rows, rows, least)], np.flatnonzero(np.arange(len(places)) <= own)
    needed = 1
    while len(
        starts := starts[(least[owners[starts]] >= needed) & (starts + needed < ends[starts])]
    ):
        runs = starts[starts + needed >= own[starts]]
        unions = runs[(runs < own[runs]) & (runs + needed + 1 < ends[runs])]
        spans.append((places[runs], places[runs + needed], np.full(len(runs), -1)))
        spans.append((places[unions], places[unions + needed + 1], np.ones(len(unions))))
        needed += 1
    return _Spans(*map(np.concatenate, zip(*spans, strict=True)))
