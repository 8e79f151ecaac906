"""Choosing a backend by the size of the job."""

import attrs

import decompose_core as dc
from decompose_pairwise.blocked import NumPy
from decompose_pairwise.jitted import REPAYS_COMPILING, Numba
from decompose_pairwise.keops import KeOps


@attrs.frozen
class Auto(dc.Backend):
    """NumPy for small jobs, numba for large ones, and a GPU, if there is one, for large sums."""

    def choose(self, pairs: float) -> dc.Backend:
        return NumPy() if pairs < REPAYS_COMPILING else Numba(offload=True)

    def reduce(
        self, formula: dc.Formula, at: dc.Array, points: dc.Array, weights: dc.Array
    ) -> dc.Array:
        pairs = float(len(at)) * points.size
        return self.choose(pairs).choose(pairs).reduce(formula, at, points, weights)

    def matrix(self, formula: dc.Formula, x: dc.Array, y: dc.Array) -> dc.Array:
        return self.choose(float(len(x)) * y.size).matrix(formula, x, y)

    def nearest(
        self, rows: dc.Array, centres: dc.Array, offsets: dc.Array, count: int
    ) -> tuple[dc.Array, dc.Array]:
        return self.choose(float(len(rows)) * centres.size).nearest(rows, centres, offsets, count)

    def devices(self) -> dict[str, str | None]:
        return {**KeOps().devices(), "cpu": None}
