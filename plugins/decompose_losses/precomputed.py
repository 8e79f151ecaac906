"""A cost for each pair of rows, looked up in a matrix or a graph."""

import functools
from typing import Any

import attrs
import numpy as np

import decompose_core as dc

_BLOCK_VALUES = 1_000_000


@attrs.frozen(eq=False, slots=False)
class Precomputed(dc.MatrixLoss):
    """The cost of each pair comes from a matrix, such as travel times or similarities."""

    _kept: dc.Array | None = attrs.field(default=None, init=False, repr=False)

    def adapt(self, population: dc.Measure) -> "Precomputed":
        adapted, rows = attrs.evolve(self), _rows(population.points)
        if not np.array_equal(rows, np.arange(self.costs.shape[0])):
            object.__setattr__(adapted, "_kept", rows)
        return adapted

    def matrix(self) -> tuple[Any, float]:
        return self._of_table, float(self.sign)

    @functools.cached_property
    def _of_table(self) -> Any:
        return self.costs if self._kept is None else self._block(self._kept, self._kept)

    def value(self, measure: dc.Measure) -> float:
        return float(measure.weights @ self.potential(measure.points, measure)) / 2

    def potential(self, at: dc.Array, measure: dc.Measure) -> dc.Array:
        rows, members = _rows(at), _rows(measure.points)
        is_dense = isinstance(self.costs, np.ndarray)
        step = max(1, _BLOCK_VALUES // max(len(members), 1) if is_dense else len(rows))
        sums = np.empty(len(rows))
        for start in range(0, len(rows), step):
            block = self._block(rows[start : start + step], members)
            sums[start : start + step] = block @ measure.weights
        return 2 * self.sign * sums

    def pairwise(self, x: dc.Array, y: dc.Array, backend: dc.Backend) -> dc.Array:
        block = self._block(_rows(x), _rows(y))
        dense = block if isinstance(block, np.ndarray) else block.toarray()
        return np.multiply(dense, self.sign, dtype=np.float64)

    def describe(self, points: dc.Array) -> str:
        absent = "" if isinstance(self.costs, np.ndarray) else " A pair that it leaves out has 0."
        fate = "apart" if self.sign > 0 else "together"
        return f"Pairs with high values in the matrix are kept {fate}.{absent}"

    def _block(self, rows: dc.Array, columns: dc.Array) -> Any:
        if isinstance(self.costs, np.ndarray):
            return self.costs[np.ix_(rows, columns)]
        return self.costs[rows][:, columns]


def _rows(points: dc.Array) -> dc.Array:
    return points[:, 0].astype(np.int64)
