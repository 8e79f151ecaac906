"""The hard terms of a problem, restated for the blocks of rows that must stay together."""

import functools
from collections.abc import Iterator
from typing import Any, TypeVar

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.terms import Assignment, Merge, Pairs, Pin, Term

Kind = TypeVar("Kind", bound=Term)

SLACK = 1e-9
"""A proof needs a sum to pass its bound by this part of its size, beyond any rounding."""


@attrs.frozen(eq=False, slots=False)
class Blocks:
    """`of_row` is each row's block, and `kept` its position in the user's table."""

    problem: dc.Problem
    kept: dc.Array

    def hard(self, kind: type[Kind]) -> Iterator[tuple[str, Kind]]:
        """The terms of one kind that must hold, each with its rule's name."""
        for rule in self.problem.requirements():
            for term in rule.terms:
                if rule.is_hard and term.price is None and isinstance(term, kind):
                    yield rule.name, term

    @functools.cached_property
    def of_row(self) -> dc.Array:
        return self.problem.blocks()

    @functools.cached_property
    def counts(self) -> dc.Array:
        return np.bincount(self.of_row)

    @property
    def together(self) -> str:
        """How messages say that rows are in one block."""
        names = dict.fromkeys(name for name, _ in self.hard(Merge) if name != "together")
        reasons = ["equal values count" if name == "ties" else f"by {name}" for name in names]
        return f"together ({', '.join(reasons)})" if reasons else "together"

    def rows_of(self, blocks: Any) -> dc.Array:
        """The user's positions of the rows of these blocks."""
        return np.asarray(self.kept[np.isin(self.of_row, blocks)])

    def sum_rows(self, matrix: Any) -> Any:
        """A matrix with a line for each row, added up to a line for each block."""
        from scipy.sparse import csr_array

        rows = len(self.of_row)
        return csr_array((np.ones(rows), (self.of_row, np.arange(rows)))) @ matrix

    @functools.cached_property
    def conflicts(self) -> Any:
        """Which blocks may not share a group, as a sparse matrix, or None."""
        if not (graphs := [term.weights for _, term in self.hard(Pairs)]):
            return None
        return self.sum_rows(self.sum_rows(sum(graphs)).T).sign().tocsr()

    @functools.cached_property
    def choices(self) -> tuple[dc.Array, dc.Array]:
        """The distinct sets of open groups, as lines of flags, and each block's line."""
        k, closed = self.problem.k, list(self._closed())
        if closed:
            is_open = self.sum_rows(functools.reduce(np.logical_or, closed).astype(np.float32)) == 0
            packed = np.ascontiguousarray(np.packbits(is_open, axis=1))
            keys = packed.view(f"V{packed.shape[1]}").ravel()
            _, firsts, lines = np.unique(keys, return_index=True, return_inverse=True)
            return is_open[firsts], lines
        return np.ones((1, k), dtype=bool), np.zeros(len(self.counts), dtype=np.int64)

    def _closed(self) -> Iterator[dc.Array]:
        for rule in self.problem.requirements():
            for term in rule.terms:
                if isinstance(term, Assignment) and np.isinf(term.costs).any():
                    yield np.isinf(term.costs)
        for _, budgeted in self.hard(Assignment):
            cheapest = budgeted.costs.min(axis=1, keepdims=True)
            if np.isfinite(cheapest).all():
                spare = budgeted.budget - cheapest.sum() + SLACK * np.abs(cheapest).sum()
                yield budgeted.costs - cheapest > max(spare, 0) * (1 + SLACK)

    @functools.cached_property
    def places(self) -> tuple[dc.Array, dc.Array]:
        """The highest and the lowest group to which a block is tied, or −1 and k if none."""
        k, (is_open, lines) = self.problem.k, self.choices
        highest = np.where(is_open.sum(axis=1) == 1, is_open.argmax(axis=1), -1)[lines]
        lowest = np.where(highest < 0, k, highest)
        for _, pin in self.hard(Pin):
            pinned = np.flatnonzero(pin.groups >= 0)
            np.maximum.at(highest, self.of_row[pinned], pin.groups[pinned])
            np.minimum.at(lowest, self.of_row[pinned], pin.groups[pinned])
        return highest, lowest

    @property
    def pins(self) -> dc.Array:
        """The only group that each block can be in, or −1."""
        return self.places[0]

    @property
    def placed_by(self) -> str:
        """The rules that close groups to rows, in words."""
        rules = self.problem.requirements()
        names = (r.name for r in rules for t in r.terms if isinstance(t, Pin | Assignment))
        return " and ".join(dict.fromkeys(names))
