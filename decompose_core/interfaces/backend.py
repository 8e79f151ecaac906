"""Where pairwise sums are computed."""

import abc
from typing import ClassVar

import numpy as np

from decompose_core.model.arrays import Array
from decompose_core.model.expression import Formula

_BLOCK_VALUES = 16_000
_BLOCK_COSTS = 250_000


class Backend(abc.ABC):
    """Sums a formula over pairs of points, in memory that is linear in the rows. Provisional."""

    is_parallel: ClassVar[bool] = False
    """True if `reduce` uses threads of its own. Otherwise it is called from several threads."""

    @abc.abstractmethod
    def reduce(self, formula: Formula, at: Array, points: Array, weights: Array) -> Array:
        """Σ_j weights[j] · formula(at[i], points[j]), of shape (len(at), outputs)."""

    def reduce_blocks(
        self, formula: Formula, at: Array, points: Array, weights: Array, blocks: Array
    ) -> Array:
        """`reduce` over only some blocks of pairs, which a GPU can do in one launch.

        A block (start, stop, first, last) sums `at[start:stop]` over `points[first:last]`.
        These runs of `at` are in order and do not overlap. Rows that are in none get 0.
        """
        sums = np.zeros((len(at), len(formula.outputs)))
        for start, stop, first, last in blocks.tolist():
            if start < stop and first < last:
                others = points[first:last], weights[first:last]
                sums[start:stop] = self.reduce(formula, at[start:stop], *others)
        return sums

    def matrix(self, formula: Formula, x: Array, y: Array) -> Array:
        """The first output of formula(x[i], y[j]), of shape (len(x), len(y))."""
        values = np.empty((len(x), len(y)))
        columns = np.asfortranarray(y)
        rows = max(1, _BLOCK_VALUES // max(len(y), 1))
        for start in range(0, len(x), rows):
            block = x[start : start + rows, None]
            values[start : start + rows] = formula.evaluate(block, columns[None])[0]
        return values

    def nearest(
        self, rows: Array, centres: Array, offsets: Array, count: int
    ) -> tuple[Array, Array]:
        """Each row's `count` cheapest centres and their costs, rising, in the precision of `rows`.

        A cost is offsets[j] − 2 rows[i] · centres[j]. `rows` may be a memory map.
        """
        chosen = np.empty((len(rows), count), np.int32)
        costs = np.empty(chosen.shape, rows.dtype)
        factors, step = (-2 * centres.T).astype(rows.dtype), max(1, _BLOCK_COSTS // len(centres))
        for start in range(0, len(rows), step):
            block = rows[start : start + step] @ factors + offsets.astype(rows.dtype)
            order = block.argsort()[:, :count] if count > 1 else block.argmin(1)[:, None]
            chosen[start : start + step] = order
            costs[start : start + step] = np.take_along_axis(block, order, axis=1)
        return chosen, costs

    def choose(self, pairs: float) -> "Backend":
        """The backend for a job, or a sum in it, of this many kernel values times columns."""
        return self

    def devices(self) -> dict[str, str | None]:
        """Each device that it could use, with None if that works here and else the reason."""
        return {"cpu": None}
