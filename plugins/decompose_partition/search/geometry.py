"""The pair terms of the units, held as features, as a matrix or as a graph."""

import abc
from typing import Any

import attrs
import numpy as np
from scipy.sparse import csr_array

from .arrays import Costs, Floats, Ints, Totals
from .units import sum_by

_BLOCK_VALUES = 1_000_000


@attrs.define(eq=False)
class Geometry(abc.ABC):
    """`pinned` is what each group holds before any unit is placed."""

    costs: Costs
    pinned: Totals

    def totals(self, labels: Ints) -> Totals:
        n, k = len(self.costs.mass) - 1, len(self.pinned.mass)
        mass = self.pinned.mass + np.bincount(labels[:n], self.costs.mass[:n], k)
        return Totals(*self._sums_and_pair_term(labels[:n], k), mass)

    @abc.abstractmethod
    def _sums_and_pair_term(self, labels: Ints, k: int) -> tuple[Floats, Floats]: ...

    @abc.abstractmethod
    def with_groups(self, units: Ints, labels: Ints, totals: Totals) -> Floats:
        """For each of these units and each group, the unit's pair terms with the group's rows."""


class FeatureGeometry(Geometry):
    def _sums_and_pair_term(self, labels: Ints, k: int) -> tuple[Floats, Floats]:
        sums = self.pinned.sums + sum_by(labels, k, self.costs.rows[:-1])
        return sums, sums**2 @ self.costs.signs

    def with_groups(self, units: Ints, labels: Ints, totals: Totals) -> Floats:
        return self.costs.rows[units] @ (totals.sums * self.costs.signs).T


class MatrixGeometry(Geometry):
    def _sums_and_pair_term(self, labels: Ints, k: int) -> tuple[Floats, Floats]:
        pinned, each = self.pinned, np.arange(len(labels))
        sums = pinned.sums + self._sums(labels, k)
        with_units = sums[labels, each] + pinned.sums[labels, each]
        return sums, pinned.pair_term + np.bincount(labels, with_units, k)

    def _sums(self, labels: Ints, k: int) -> Floats:
        return sum_by(labels, k, self.costs.rows[:-1])

    def with_groups(self, units: Ints, labels: Ints, totals: Totals) -> Floats:
        return totals.sums[:, units].T.copy()


@attrs.define(eq=False)
class LargeMatrixGeometry(MatrixGeometry):
    """Reads only the lines of the units that have moved since it was last asked."""

    _last: tuple[Ints, Floats] | None = None

    def _sums(self, labels: Ints, k: int) -> Floats:
        matrix = self.costs.single if len(self.costs.single) else self.costs.rows
        # An extra group holds the units that were never placed.
        before, sums = self._last or (np.full(len(labels), k), np.zeros((k + 1, len(matrix))))
        moved, sums = np.flatnonzero(labels != before), sums.copy()
        for units in np.array_split(moved, 1 + len(moved) * len(matrix) // _BLOCK_VALUES):
            groups, ends = np.unique([labels[units], before[units]], return_inverse=True)
            at = (ends.ravel(), np.tile(np.arange(len(units)), 2))
            steps = csr_array((np.repeat([1.0, -1.0], len(units)), at), (len(groups), len(units)))
            sums[groups] += steps @ matrix[units]
        self._last = labels.copy(), sums
        return sums[:k]


@attrs.define(eq=False)
class GraphGeometry(Geometry):
    """`edges` has a line for each unit, and a column for each unit and then each pinned group."""

    edges: Any

    def _sums_and_pair_term(self, labels: Ints, k: int) -> tuple[Floats, Floats]:
        edges, n = self.edges, len(labels)
        heads = np.repeat(labels, np.diff(edges.indptr))
        inside = np.flatnonzero(heads == np.append(labels, np.arange(k))[edges.indices])
        terms = edges.data[inside] * (1 + (edges.indices[inside] >= n))
        own = np.bincount(labels, self.costs.rows[:n, 0], k)
        return np.zeros((k, 0)), self.pinned.pair_term + own + np.bincount(heads[inside], terms, k)

    def with_groups(self, units: Ints, labels: Ints, totals: Totals) -> Floats:
        edges, k = self.edges[units], len(totals.mass)
        groups = np.append(labels, np.arange(k))[edges.indices]
        sums = csr_array((edges.data, groups, edges.indptr), (len(units), k)).toarray()
        sums[np.arange(len(units)), labels[units]] += self.costs.rows[units, 0]
        return np.asarray(sums)
