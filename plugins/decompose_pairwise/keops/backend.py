"""Pairwise sums on KeOps, on a GPU if there is one."""

import contextlib
import functools
import io
import os
import platform
import threading
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc
from decompose_pairwise.keops.operation import declare

# -ffast-math would flush subnormals to zero for the whole process. These flags do not.
_SAFE_FLAGS = "-fno-math-errno -fassociative-math -fno-signed-zeros -fno-trapping-math"

_working = threading.Lock()


@attrs.frozen
class KeOps(dc.Backend):
    """KeOps. It needs a C++ compiler and several seconds for each new formula, and uses a GPU."""

    is_parallel: ClassVar[bool] = True

    def reduce(
        self, formula: dc.Formula, at: dc.Array, points: dc.Array, weights: dc.Array
    ) -> dc.Array:
        params = np.array([*formula.params, 0.0])  # KeOps takes no empty argument.
        columns = np.ascontiguousarray(points.T)[:, :, None]
        with _working, _explained():
            routine = _routine(attrs.evolve(formula, params=(0.0,) * len(formula.params)))
            return np.asarray(routine(at, params, weights[:, None], *columns))


def has_gpu() -> bool:
    """Whether KeOps finds a GPU. It raises a `PluginError` if KeOps cannot run at all."""
    one = np.ones((1, 1))
    KeOps().reduce(dc.Formula.trace(lambda x, y, xp: xp.sum(x * y), 1), one, one, one[0])
    return bool(_pykeops().config.gpu_available)


@functools.cache
def _routine(formula: dc.Formula) -> Any:
    genred = _pykeops().numpy.Genred
    return genred(*declare(formula), axis=1, sum_scheme="direct_sum", use_fast_math=False)


@functools.cache
def _pykeops() -> Any:
    native = "-march=native" if platform.machine() == "x86_64" else ""
    if native and platform.libc_ver()[0] == "glibc":
        native += " -D__FAST_MATH__"  # Only makes glibc declare its vectorised exp and log.
    flags = f"{os.environ.get('CXXFLAGS', '')} {native} {_SAFE_FLAGS}"
    before = dict(os.environ)
    os.environ.update(CXXFLAGS=flags, KEOPS_VERBOSE="0", PYKEOPS_VERBOSE="0")
    try:
        import pykeops
        import pykeops.numpy
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
    return pykeops


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    """Keep KeOps's chatter out of the user's pipes, and name the cure when it fails."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield
    except Exception as error:
        raise dc.PluginError(
            f"KeOps cannot run here ({type(error).__name__}: {error}). It needs Linux or macOS, a "
            "C++ compiler (g++) and a writable cache folder (KEOPS_CACHE_FOLDER, by default "
            "~/.cache/keops*), which you can delete if it is damaged. Or use the backend 'numba'."
        ) from error
