"""The three forms in which the pair terms of the units are held. They take all units' labels."""

import abc
from typing import Any

import attrs
import numpy as np
from scipy.sparse import csr_array

from ..graph import NO_GRAPH, Graph, placed_graph
from ..units import Floats, Ints, sum_by, totals_by

BLOCK_VALUES = 1_000_000
_NONE = np.zeros((0, 0))


class PairTerms(abc.ABC):
    """Each form has a line for every unit, and one of zeros for the dummy unit."""

    @abc.abstractmethod
    def totals(self, labels: Ints, k: int) -> tuple[Floats, Floats]:
        """The groups' sums, as `LossArrays` has them, and the pair terms within each group."""

    @abc.abstractmethod
    def with_groups(self, units: Ints, labels: Ints, sums: Floats) -> Floats:
        """For each of these units and each group, the unit's pair terms with the group's units."""

    @abc.abstractmethod
    def arrays(self, labels: Ints, k: int) -> tuple[Floats, Floats, Any, Graph]:
        """The features, signs, matrix and graph of `LossArrays`."""

    @abc.abstractmethod
    def dense(self) -> Floats:
        """All pair terms, for a few units."""

    @abc.abstractmethod
    def work(self) -> tuple[float, float]:
        """What it takes to price a swap and to move a unit, in plain tries."""

    def diagonal(self) -> Any:
        """Each unit's pair term with itself, where the compiled search needs it."""
        return 0.0


@attrs.frozen(eq=False)
class FeatureTerms(PairTerms):
    """The pair term of units a and b is the sum of signs * features[a] * features[b]."""

    features: Floats
    signs: Floats

    def totals(self, labels: Ints, k: int) -> tuple[Floats, Floats]:
        sums = sum_by(labels, k, self.features[:-1])
        return sums, sums**2 @ self.signs

    def with_groups(self, units: Ints, labels: Ints, sums: Floats) -> Floats:
        return self.features[units] @ (sums * self.signs).T

    def arrays(self, labels: Ints, k: int) -> tuple[Floats, Floats, Any, Graph]:
        return self.features, self.signs, _NONE, NO_GRAPH

    def dense(self) -> Floats:
        return (self.features[:-1] * self.signs) @ self.features[:-1].T

    def work(self) -> tuple[float, float]:
        return len(self.signs) / 32, len(self.signs) / 32


@attrs.define(eq=False)
class MatrixTerms(PairTerms):
    """A large matrix is in single precision. Its sums are updated from those last asked for."""

    matrix: Any
    _last: tuple[Ints, Floats] | None = None

    def totals(self, labels: Ints, k: int) -> tuple[Floats, Floats]:
        is_large = self.matrix.dtype == np.float32
        sums = self._updated(labels, k) if is_large else sum_by(labels, k, self.matrix[:-1])
        return sums, totals_by(labels, k, sums[labels, np.arange(len(labels))])

    def _updated(self, labels: Ints, k: int) -> Floats:
        size = len(self.matrix)
        # An extra group holds the units that were never placed.
        before, sums = self._last or (np.full(len(labels), k), np.zeros((k + 1, size)))
        moved, sums = np.flatnonzero(labels != before), sums.copy()
        for units in np.array_split(moved, 1 + len(moved) * size // BLOCK_VALUES):
            groups, ends = np.unique([labels[units], before[units]], return_inverse=True)
            at = (ends.ravel(), np.tile(np.arange(len(units)), 2))
            steps = csr_array((np.repeat([1.0, -1.0], len(units)), at), (len(groups), len(units)))
            sums[groups] += steps @ self.matrix[units]
        self._last = labels.copy(), sums
        return sums[:k].copy()

    def with_groups(self, units: Ints, labels: Ints, sums: Floats) -> Floats:
        return sums[:, units].T.copy()

    def arrays(self, labels: Ints, k: int) -> tuple[Floats, Floats, Any, Graph]:
        return _NONE, np.zeros(0), self.matrix, NO_GRAPH

    def dense(self) -> Floats:
        return np.asarray(self.matrix[:-1, :-1])

    def work(self) -> tuple[float, float]:
        return 0.0, len(self.matrix) / 40

    def diagonal(self) -> Any:
        return self.matrix.diagonal()


@attrs.frozen(eq=False)
class GraphTerms(PairTerms):
    """`edges` is sparse, and `loops` has what its diagonal would."""

    edges: Any
    loops: Floats

    def totals(self, labels: Ints, k: int) -> tuple[Floats, Floats]:
        heads = np.repeat(labels, np.diff(self.edges.indptr[:-1]))
        inside = self.edges.data * (heads == labels[self.edges.indices])
        pairs = totals_by(heads, k, inside) + totals_by(labels, k, self.loops[:-1])
        return np.zeros((k, 0)), pairs

    def with_groups(self, units: Ints, labels: Ints, sums: Floats) -> Floats:
        edges = self.edges[units]
        entries = (edges.data, labels[edges.indices], edges.indptr)
        found = csr_array(entries, (len(units), len(sums))).toarray()
        found[np.arange(len(units)), labels[units]] += self.loops[units]
        return np.asarray(found)

    def arrays(self, labels: Ints, k: int) -> tuple[Floats, Floats, Any, Graph]:
        return _NONE, np.zeros(0), _NONE, placed_graph(self.edges, labels, k)

    def dense(self) -> Floats:
        return np.asarray(self.edges[:-1, :-1].toarray() + np.diag(self.loops[:-1]))

    def work(self) -> tuple[float, float]:
        return 0.5, self.edges.nnz / len(self.loops) / 8

    def diagonal(self) -> Any:
        return self.loops
