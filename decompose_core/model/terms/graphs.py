"""Terms about which rows share a group. Graphs are n by n, dense or sparse, without loops."""

import reprlib
from typing import Any, ClassVar

import attrs
import numpy as np

from decompose_core.errors import InputError
from decompose_core.model.arrays import Array
from decompose_core.model.terms.base import Term, entry_rows, read_matrix, read_numbers


def _read_graph(what: str, given: Any, rows: int) -> Any:
    graph = read_matrix(what, given, rows, rows)
    heads = entry_rows(graph)
    if (wrong := graph.data < 0).any():
        raise InputError(f"{what} must be 0 or more in {{rows}}.", rows=np.unique(heads[wrong]))
    graph.data[heads == graph.indices] = 0
    graph.eliminate_zeros()
    return graph


def _inside(graph: Any, labels: Array) -> Array:
    """Which of a graph's entries join two rows of one group."""
    return np.asarray(np.repeat(labels, np.diff(graph.indptr)) == labels[graph.indices])


@attrs.frozen(eq=False)
class Pairs(Term):
    """A cost for two rows that share a group. The violation is the sum of those costs.

    Attributes:
        weights: Shape (n, n). A pair that is listed both ways counts once, with the larger cost.
    """

    word: ClassVar[str] = "pairs"

    weights: Any

    def checked(self, rows: int, k: int) -> "Pairs":
        weights = _read_graph("The weights of Pairs", self.weights, rows)
        return attrs.evolve(self, weights=weights.maximum(weights.T).tocsr())

    def restricted(self, kept: Array, rows: int) -> "Pairs":
        return attrs.evolve(self, weights=self.weights[kept][:, kept])

    def violation(self, labels: Array, k: int) -> float:
        return float(self.weights.data[_inside(self.weights, labels)].sum() / 2)

    def at_fault(self, labels: Array, k: int) -> tuple[Array, Array]:
        rows = np.unique(self.weights.indices[_inside(self.weights, labels)])
        return rows, np.unique(labels[rows])


@attrs.frozen(eq=False)
class Cover(Term):
    """Each row has enough of its neighbours in its group. The violation counts the missing ones.

    Attributes:
        graph: Shape (n, n). Row j is a neighbour of row i if entry (i, j) is not 0.
        least: One whole number, or one for each row.
    """

    word: ClassVar[str] = "cover"

    graph: Any
    least: Any

    def checked(self, rows: int, k: int) -> "Cover":
        graph = _read_graph("The graph of a Cover", self.graph, rows).sign()
        least = read_numbers("least", self.least)
        is_whole = np.isfinite(least).all() and ((least >= 0) & (least == least.round())).all()
        if least.shape not in ((), (rows,)) or not is_whole:
            raise InputError(
                f"least must be one whole number of 0 or more, or one for each of the {rows:,} "
                f"rows, not {reprlib.repr(self.least)}."
            )
        return attrs.evolve(self, graph=graph, least=np.broadcast_to(least, rows))

    def restricted(self, kept: Array, rows: int) -> "Cover":
        """A row that loses neighbours needs at most those that it has left."""
        graph, least = self.graph[kept][:, kept], self.least[kept]
        left, before = np.diff(graph.indptr), np.diff(self.graph.indptr)[kept]
        least = np.where(left < before, np.minimum(least, left), least)
        return attrs.evolve(self, graph=graph, least=least)

    def _missing(self, labels: Array) -> Array:
        """How many neighbours each row lacks."""
        found = np.bincount(entry_rows(self.graph), _inside(self.graph, labels), len(labels))
        return np.asarray(np.maximum(self.least - found, 0))

    def violation(self, labels: Array, k: int) -> float:
        return float(self._missing(labels).sum())

    def at_fault(self, labels: Array, k: int) -> tuple[Array, Array]:
        rows = np.flatnonzero(self._missing(labels))
        return rows, np.unique(labels[rows])


@attrs.frozen(eq=False)
class Connected(Term):
    """Each group is one piece of a graph. The violation counts the pieces beyond one.

    Attributes:
        graph: Shape (n, n). Two rows are linked if either of their entries is not 0.
    """

    word: ClassVar[str] = "connected"

    graph: Any

    def checked(self, rows: int, k: int) -> "Connected":
        graph = _read_graph("The graph of Connected", self.graph, rows)
        return attrs.evolve(self, graph=(graph + graph.T).sign().tocsr())

    def restricted(self, kept: Array, rows: int) -> "Connected":
        return attrs.evolve(self, graph=self.graph[kept][:, kept])

    def pieces(self, labels: Array) -> Array:
        """The piece of each row, numbered from 0."""
        from scipy.sparse.csgraph import connected_components

        within = self.graph.copy()
        within.data *= _inside(within, labels)
        within.eliminate_zeros()
        return np.asarray(connected_components(within, directed=False)[1])

    def violation(self, labels: Array, k: int) -> float:
        return float(self.pieces(labels).max() + 1 - np.count_nonzero(np.bincount(labels)))

    def at_fault(self, labels: Array, k: int) -> tuple[Array, Array]:
        """The rows outside the largest piece of their group."""
        pieces = self.pieces(labels)
        order = np.argsort(np.bincount(pieces)[pieces], kind="stable")
        largest = np.empty(k, dtype=np.int64)
        largest[labels[order]] = pieces[order]
        rows = np.flatnonzero(pieces != largest[labels])
        return rows, np.unique(labels[rows])


@attrs.frozen(eq=False)
class Merge(Term):
    """Sets of rows that move as one. The violation counts rows not with the first of their set.

    Attributes:
        sets: Lists of row positions.
    """

    word: ClassVar[str] = "merge"

    sets: Any

    def checked(self, rows: int, k: int) -> "Merge":
        found = []
        for members in self.sets if np.iterable(self.sets) else [self.sets]:
            listed = np.array(list(members) if np.iterable(members) else None, dtype=object)
            if listed.ndim != 1 or not all(_is_position(row, rows) for row in listed):
                raise InputError(
                    f"Merge takes lists of row positions from 0 to {rows - 1}, such as "
                    f"[[0, 3], [5, 6, 7]]. {reprlib.repr(members)} is not such a list."
                )
            found.append(np.array(list(dict.fromkeys(listed)), dtype=np.int64))
        return attrs.evolve(self, sets=tuple(members for members in found if len(members) > 1))

    def restricted(self, kept: Array, rows: int) -> "Merge":
        position = np.full(rows, -1)
        position[kept] = np.arange(len(kept))
        moved = (position[members] for members in self.sets)
        sets = tuple(left for members in moved if len(left := members[members >= 0]) > 1)
        return attrs.evolve(self, sets=sets)

    def links(self) -> tuple[Array, Array]:
        """The members of all sets, and beside each the first row of its set."""
        members = np.concatenate([np.zeros(0, dtype=np.int64), *self.sets])
        firsts = np.array([each[0] for each in self.sets], dtype=np.int64)
        return members, firsts.repeat(np.array([len(each) for each in self.sets], dtype=np.int64))

    def violation(self, labels: Array, k: int) -> float:
        members, firsts = self.links()
        return float(np.count_nonzero(labels[members] != labels[firsts]))

    def at_fault(self, labels: Array, k: int) -> tuple[Array, Array]:
        """Every row of a set that is parted."""
        parted = [members for members in self.sets if np.ptp(labels[members])]
        rows = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *parted]))
        return rows, np.unique(labels[rows])


def _is_position(row: Any, rows: int) -> bool:
    return (type(row) is int or isinstance(row, np.integer)) and bool(0 <= row < rows)
