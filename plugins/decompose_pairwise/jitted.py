"""Pairwise sums compiled by numba."""

import functools
import hashlib
import os
import sys
import threading
import types
import warnings
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import platformdirs

import decompose_core as dc
from decompose_pairwise.blocked import NumPy
from decompose_pairwise.codegen import module_source
from decompose_pairwise.products import as_products

REPAYS_COMPILING = 3e7
_REPAYS_A_GPU = 2e8
_PRODUCTS_PER_VALUE = 64  # What BLAS does in the time of one kernel value.
_TILE_VALUES = 16_384
LONGEST_PROGRAM = 1_500
_SMALLEST_COMPILED_MATRIX = 300_000
REPAYS_PRODUCTS = 48

_loading = threading.Lock()


@attrs.frozen
class Numba(dc.Backend):
    """Vectorised loops that numba compiles in about a second, and keeps on disk."""

    offload: bool = dc.option(False, "Hand large sums to a GPU, if there is one, as 'auto' does.")

    def choose(self, pairs: float) -> dc.Backend:
        if not self.offload or pairs < _REPAYS_A_GPU:
            return self
        from decompose_pairwise.keops import working_gpu  # It imports this module.

        return working_gpu() or self

    def reduce(
        self, formula: dc.Formula, at: dc.Array, points: dc.Array, weights: dc.Array
    ) -> dc.Array:
        if self._leaves_to_numpy(formula, len(at) * points.size):
            return NumPy().reduce(formula, at, points, weights)
        loops, params = _loops(formula), np.array(formula.params, dtype=np.float64)
        sums, at = np.zeros((len(at), len(formula.outputs))), _plain(at)
        tile = max(256, _TILE_VALUES // formula.dim)
        for first in range(0, len(points), tile):
            columns = _plain(points[first : first + tile].T)
            loops.reduce(at, columns, params, _plain(weights[first : first + tile]), sums)
        return sums

    def matrix(self, formula: dc.Formula, x: dc.Array, y: dc.Array) -> dc.Array:
        is_small = len(x) * len(y) * formula.dim < _SMALLEST_COMPILED_MATRIX
        if is_small or self._leaves_to_numpy(formula, len(x) * y.size):
            return NumPy().matrix(formula, x, y)
        values, params = np.empty((len(x), len(y))), np.array(formula.params, dtype=np.float64)
        _loops(formula).matrix(_plain(x), _plain(y.T), params, values)
        return values

    def nearest(
        self, rows: dc.Array, centres: dc.Array, offsets: dc.Array, count: int
    ) -> tuple[dc.Array, dc.Array]:
        from decompose_pairwise.selection import nearest  # It imports numba.

        chosen = self.choose(len(rows) * centres.size / _PRODUCTS_PER_VALUE)
        return (nearest if chosen is self else chosen.nearest)(rows, centres, offsets, count)

    def _leaves_to_numpy(self, formula: dc.Formula, pairs: float) -> bool:
        if not suits_numpy(formula):
            return False
        # Under `auto` nobody asked for compiled loops, and a small sum loses nothing without them.
        is_missed = not self.offload or pairs >= REPAYS_COMPILING
        if is_missed and not as_products(formula, REPAYS_PRODUCTS):
            warnings.warn(
                f"The kernel has {len(formula.program):,} operations, and at most "
                f"{LONGEST_PROGRAM:,} are compiled for a processor, so NumPy sums it, several "
                "times more slowly. Use fewer columns, or choose the backend 'numpy'.",
                dc.DecomposeWarning,
                stacklevel=1,
            )
        return True


def suits_numpy(formula: dc.Formula) -> bool:
    """Whether matrix products are faster, or the compile would take longer than the sum."""
    return len(formula.program) > LONGEST_PROGRAM or bool(as_products(formula, REPAYS_PRODUCTS))


def _plain(array: dc.Array) -> dc.Array:
    """One array type for every call, so that nothing is compiled twice."""
    return np.require(array, np.float64, ["C", "W", "A"])


def _loops(formula: dc.Formula) -> Any:
    with _loading:
        return _module(attrs.evolve(formula, params=()))


@functools.cache
def _module(formula: dc.Formula) -> types.ModuleType:
    source = module_source(formula, cache=True)
    helpers = Path(__file__).with_name("elementary.py").read_bytes()
    name = f"decompose_kernel_{hashlib.sha256(source.encode() + helpers).hexdigest()[:24]}"
    path = platformdirs.user_cache_path("decompose") / "kernels" / f"{name}.py"
    try:
        _keep(path, source)
    except OSError:
        source = module_source(formula, cache=False)
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(source, str(path), "exec"), module.__dict__)
    return module


def _keep(path: Path, source: str) -> None:
    """numba caches only code that has a file. The file itself is never run."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_suffix(f".{os.getpid()}.tmp")
        temporary.write_text(source)
        temporary.replace(path)
