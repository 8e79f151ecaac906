"""Choosing a backend by the size of the job."""

import functools
import warnings

import attrs

import decompose_core as dc
from decompose_pairwise import keops
from decompose_pairwise.blocked import NumPy
from decompose_pairwise.jitted import Numba

_REPAYS_NUMBA = 3e7
_REPAYS_KEOPS = 1e11


@attrs.frozen
class Auto(dc.Backend):
    """NumPy for small jobs, numba for large ones, and KeOps for the largest if there is a GPU."""

    def choose(self, pairs: float) -> dc.Backend:
        if pairs < _REPAYS_NUMBA:
            return NumPy()
        return keops.KeOps() if pairs >= _REPAYS_KEOPS and _keops_is_faster() else Numba()

    def reduce(
        self, formula: dc.Formula, at: dc.Array, points: dc.Array, weights: dc.Array
    ) -> dc.Array:
        return self.choose(float(len(at)) * points.size).reduce(formula, at, points, weights)

    def devices(self) -> dict[str, str | None]:
        return {**keops.KeOps().devices(), "cpu": None}

    def matrix(self, formula: dc.Formula, x: dc.Array, y: dc.Array) -> dc.Array:
        return self.choose(min(float(len(x)) * y.size, _REPAYS_NUMBA)).matrix(formula, x, y)


@functools.cache
def _keops_is_faster() -> bool:
    """On a processor it is not: the numba loops are at least as fast, and compile sooner."""
    try:
        return keops.has_gpu()
    except dc.PluginError as error:
        warnings.warn(f"Using numba instead. {error}", dc.DecomposeWarning, stacklevel=2)
        return False
