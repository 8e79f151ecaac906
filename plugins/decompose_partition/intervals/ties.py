"""Equal values on a border may go to either side, which matters if their rows differ otherwise."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_partition.intervals.line import cut_windows

_MOST_KINDS = 20
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def row_kinds(table: dc.Table, terms: Iterable[dc.terms.Term]) -> dc.Array:
    """A hash for each row. Rows with the same one differ in nothing but their value."""
    kinds = _mixed(table.weights.view(np.uint64))
    for term in terms:
        kinds = _mixed(kinds + _hashes(term, len(table)))
    return kinds


def _mixed(bits: dc.Array) -> dc.Array:
    for _ in range(2):
        bits = (bits ^ (bits >> np.uint64(32))) * _MIXER
    return bits


def _hashes(term: dc.terms.Term, rows: int) -> dc.Array:
    from scipy.sparse import coo_array

    hashes = np.zeros(rows, dtype=np.uint64)
    if isinstance(term, dc.terms.Load | dc.terms.Assignment):
        entries = coo_array(term.amounts if isinstance(term, dc.terms.Load) else term.costs)
        columns = _mixed(entries.col.astype(np.uint64) + np.uint64(1))
        np.add.at(hashes, entries.row, _mixed(_mixed(entries.data.view(np.uint64)) + columns))
    elif isinstance(term, dc.terms.Pin | dc.terms.Quota):
        hashes[:] = 1 + (term.groups if isinstance(term, dc.terms.Pin) else term.codes)
    else:
        linked = _linked_rows(term)
        hashes[linked] = 1 + linked
    return hashes


def _linked_rows(term: Any) -> dc.Array:
    if isinstance(term, dc.terms.Merge):
        return term.links()[0]
    if isinstance(term, dc.terms.Pairs):
        return np.asarray(term.weights.indices)
    return np.concatenate([term.graph.indices, np.flatnonzero(term.least)])


@attrs.frozen(eq=False)
class Ties:
    """The runs of equal values that a cut can part, and whose rows are not all of one kind.

    Attributes:
        order: The rows by value, and then by kind.
        kinds: In that order.
        firsts: The first place of each run.
        ends: One past its last.
    """

    order: dc.Array
    kinds: dc.Array
    firsts: dc.Array
    ends: dc.Array

    @classmethod
    def of(cls, problem: dc.Problem, terms: Iterable[dc.terms.Term]) -> "Ties | None":
        values, kinds = problem.table.points[:, 0], row_kinds(problem.table, terms)
        order = np.lexsort((kinds, values))
        kinds = kinds[order]
        firsts = np.flatnonzero(np.append(True, np.diff(values[order]) > 0))
        ends = np.append(firsts[1:], len(order))
        matters = kinds[firsts] != kinds[ends - 1]
        if problem.ordered:
            low, high = cut_windows(problem.sizes, len(order))
            matters &= low.searchsorted(ends) > high.searchsorted(firsts, "right")
        return cls(order, kinds, firsts[matters], ends[matters]) if matters.any() else None

    def every_split(self, sizes: dc.Sizes, most: int) -> list[dc.Array] | None:
        """The groups along `order` of all ordered splits that differ, unless they are too many."""
        if (every_cut := _every_cut(sizes, len(self.order), most)) is None:
            return None
        groups = np.arange(len(sizes.lower), dtype=np.min_scalar_type(len(sizes.lower)))
        known: dict[bytes, list[dc.Array]] = {}
        plans, count = [], 0.0
        for cuts in every_cut:
            plain, choices = groups.repeat(np.diff(cuts)), []
            parted = np.flatnonzero(plain[self.firsts] != plain[self.ends - 1])
            runs = list(map(slice, self.firsts[parted], self.ends[parted]))
            for run in runs:
                if (key := run.start.tobytes() + plain[run].tobytes()) not in known:
                    known[key] = _arrangements(self.kinds[run], plain[run], most + 1)
                choices.append(known[key])
            count += math.prod(map(len, choices)) or math.inf
            if count > most:
                return None
            plans.append((plain, runs, choices))
        splits = []
        for plain, runs, choices in plans:
            for chosen in itertools.product(*choices):
                splits.append(labels := plain.copy())
                for run, arrangement in zip(runs, chosen, strict=True):
                    labels[run] = arrangement
        return splits


def _every_cut(sizes: dc.Sizes, rows: int, most: int) -> dc.Array | None:
    low, high = cut_windows(sizes, rows)
    cuts = np.zeros((1, 1), dtype=np.int64)
    for group, (lower, upper) in enumerate(zip(sizes.lower, sizes.upper, strict=True)):
        first = np.maximum(cuts[:, -1] + lower, low[group + 1])
        counts = np.minimum(cuts[:, -1] + upper, high[group + 1]) + 1 - first
        if counts.sum() > most:
            return None
        later = np.arange(counts.sum()) + (first + counts - counts.cumsum()).repeat(counts)
        cuts = np.column_stack([cuts.repeat(counts, axis=0), later])
    return cuts


def _arrangements(kinds: dc.Array, labels: dc.Array, most: int) -> list[dc.Array]:
    """The ways to give these labels to rows of these kinds. None of them, if they are too many."""
    counts = np.unique(kinds, return_counts=True)[1].tolist()
    groups, sizes = np.unique(labels, return_counts=True)
    if max(len(counts), len(groups)) > _MOST_KINDS:
        return []
    tables = list(itertools.islice(_tables(counts, sizes.tolist()), most))
    each_kind = np.tile(groups, len(counts))
    return [each_kind.repeat(table) for table in tables] if len(tables) < most else []


def _tables(counts: list[int], sizes: list[int]) -> Iterator[list[int]]:
    """Every table of whole numbers with these sums of its lines and columns, line after line."""
    if len(counts) == 1:
        yield sizes
        return
    for line in _lines(counts[0], sizes):
        left = [size - taken for size, taken in zip(sizes, line, strict=True)]
        yield from (line + rest for rest in _tables(counts[1:], left))


def _lines(total: int, caps: list[int]) -> Iterator[list[int]]:
    if len(caps) == 1:
        yield [total]
        return
    for first in range(max(0, total - sum(caps[1:])), min(total, caps[0]) + 1):
        yield from ([first, *rest] for rest in _lines(total - first, caps[1:]))
