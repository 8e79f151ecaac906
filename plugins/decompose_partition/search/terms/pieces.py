"""The term `Connected`: one bound for each graph, on the pieces beyond one for each group."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..compiling import called, inlined
from ..tiers import HARD, Ranked
from ..units import Floats, Ints, Units
from .base import Rows, Term, Variables, charge, joined

_LONGEST_WALK = 256
_UNBREAKABLE = 1e6


class PieceArrays(NamedTuple):
    """The graphs are of rows, since a block need not be in one piece itself."""

    bounds: Any
    row_labels: Ints
    unit_start: Ints
    unit_rows: Ints
    start: Ints
    """A line for each graph."""
    neighbours: Ints
    marks: Ints
    """The last walk that saw each row, and then the number of walks so far."""
    queue: Ints


class Pieces(Term):
    def __init__(self, ranked: list[Ranked], units: Units) -> None:
        self.units, self.terms = units, [each.term for each in ranked]
        self.tier = np.array([each.tier for each in ranked], dtype=np.int64)
        # A walk cannot tell when large pieces have joined again, so large groups never break.
        hard = _UNBREAKABLE if 2 * len(units.owner) > _LONGEST_WALK * units.k else 1.0
        self.scale = np.array([hard if e.tier == HARD else e.scale(1.0) for e in ranked])
        graphs, owner = [term.graph for term in self.terms], units.owner[: None if ranked else 0]
        offsets = np.cumsum([0] + [graph.nnz for graph in graphs])
        starts = [graph.indptr + offset for graph, offset in zip(graphs, offsets, strict=False)]
        self.start = np.array(starts, dtype=np.int64).reshape(len(graphs), len(owner) + 1)
        self.neighbours = joined([graph.indices for graph in graphs], np.int64)
        self.unit_rows = np.argsort(owner, kind="stable")
        ends = np.arange((units.total + 2) * bool(ranked))
        self.unit_start = np.searchsorted(owner[self.unit_rows], ends)

    def borders(self) -> Any:
        """Which units are neighbours in the first graph."""
        gather = self.units.gather().tocsr()
        return gather @ self.terms[0].graph @ gather.T

    def excess(self, labels: Ints) -> Floats:
        units = self.units
        return np.array([term.violation(labels[units.owner], units.k) for term in self.terms])

    def excess_of_sets(self, group: int, inside: Floats) -> tuple[Floats, Ints]:
        pieces = [_pieces(term.graph, inside[:, self.units.owner] > 0) for term in self.terms]
        beyond = (np.reshape(pieces, (len(pieces), len(inside))).T - 1).clip(0)
        return beyond, np.arange(len(pieces))

    def arrays(self, labels: Ints, bounds: Any) -> PieceArrays:
        row_labels = labels[self.units.owner[: len(self.unit_rows)]]
        marks, queue = np.zeros((2, len(row_labels) + 1), dtype=np.int64)
        graphs = (self.unit_start, self.unit_rows, self.start, self.neighbours)
        return PieceArrays(bounds, row_labels, *graphs, marks, queue)

    def rows(self, variables: Variables) -> list[Rows]:
        """None: a proof that no split exists still holds, and a split must be checked."""
        return []


def _pieces(graph: Any, inside: Any) -> Floats:
    """The pieces of each set of rows, from one graph that holds a copy for every set."""
    from scipy.sparse.csgraph import connected_components

    (count, rows), (heads, tails) = inside.shape, sparse.triu(graph).nonzero()
    which, edges = np.nonzero(inside[:, heads] & inside[:, tails])
    ends = (which * rows + heads[edges], which * rows + tails[edges])
    copies = sparse.csr_array((np.ones(len(which)), ends), (count * rows,) * 2)
    firsts = np.unique(connected_components(copies, directed=False)[1], return_index=True)[1]
    return np.asarray(np.bincount(firsts // rows, inside.ravel()[firsts], count), np.float64)


@called
def _pieces_around(pieces: PieceArrays, graph: int, row: int, group: int) -> Any:
    """The fewest and the most pieces of a group that touch this row, once the row is left out.

    The two differ only if a walk was cut short. The third figure is the number of rows walked.
    """
    start, neighbours, labels = pieces.start[graph], pieces.neighbours, pieces.row_labels
    marks, queue = pieces.marks, pieces.queue
    marks[-1] += 2
    unseen, seen = marks[-1] - 1, marks[-1]
    left = whole = unfinished = walked = 0
    for p in range(start[row], start[row + 1]):
        if labels[neighbours[p]] == group:
            marks[neighbours[p]] = unseen
            left += 1
    marks[row] = seen
    for p in range(start[row], start[row + 1]):
        if marks[neighbours[p]] != unseen:
            continue
        queue[0], marks[neighbours[p]] = neighbours[p], seen
        head, tail, left = 0, 1, left - 1
        while left and head < min(tail, _LONGEST_WALK):
            for q in range(start[queue[head]], start[queue[head] + 1]):
                other = neighbours[q]
                if labels[other] == group and marks[other] != seen:
                    left -= marks[other] == unseen
                    queue[tail], marks[other] = other, seen
                    tail += 1
            head += 1
        whole, unfinished, walked = (
            whole + (head == tail),
            unfinished + (head < tail),
            walked + head,
        )
    return whole + min(unfinished, 1), whole + unfinished, walked


@inlined
def change(
    pieces: PieceArrays, i: int, j: int, a: int, b: int, filled: int, rank: Floats, is_made: bool
) -> tuple[float, int]:
    """The penalty of a swap that fills so many more groups, and the rows walked to find it.

    A group whose pieces are too large to walk is taken to break, and never to join.
    """
    price, work, labels = 0.0, 0, pieces.row_labels
    for graph in range(len(pieces.bounds)):
        step = -filled
        for turn in range(2 if is_made and graph == len(pieces.bounds) - 1 else 4):
            unit, old, new = (j, b, a) if turn & 1 else (i, a, b)
            for row in pieces.unit_rows[pieces.unit_start[unit] : pieces.unit_start[unit + 1]]:
                if turn < 2:
                    joined_here, _, near_new = _pieces_around(pieces, graph, row, new)
                    _, left_there, near_old = _pieces_around(pieces, graph, row, old)
                    step, work = step + left_there - joined_here, work + 2 + near_new + near_old
                labels[row] = new if turn < 2 else old
        price += charge(pieces.bounds[graph], float(step), rank, is_made)
    return price, work
