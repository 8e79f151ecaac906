"""The two reductions that KeOps compiles: sums over blocks, and each row's cheapest centres."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_pairwise.keops import library
from decompose_pairwise.keops.operation import declare

PROCESSOR = -1
_LAUNCH_VALUES = 2**26


@attrs.define
class _Routine:
    """KeOps compiles a reduction when it is first called."""

    genred: Any
    device: int
    is_compiled: bool = False

    def __call__(self, *arrays: dc.Array, ranges: tuple[dc.Array, ...] | None = None) -> Any:
        where = "CPU" if self.device == PROCESSOR else "GPU_1D"
        return self.genred(*arrays, backend=where, device_id=self.device, ranges=ranges)

    def compile(self, small_call: Callable[[], Any]) -> None:
        if not self.is_compiled:
            with library.compiling():
                small_call()
            self.is_compiled = True


def block_sums(
    formula: dc.Formula,
    at: dc.Array,
    points: dc.Array,
    weights: dc.Array,
    blocks: dc.Array,
    precision: str,
    device: int,
) -> dc.Array:
    """`Backend.reduce_blocks`, in one launch."""
    params = np.array([*formula.params, 0.0])  # KeOps takes no empty argument.
    arguments = at, params, weights[:, None], *points.T[:, :, None]
    arrays = [np.ascontiguousarray(each, dtype=np.float64) for each in arguments]
    shape = attrs.evolve(formula, params=(0.0,) * len(formula.params))
    with library.one_at_a_time():
        routine = _summing(shape, precision, device)
        routine.compile(lambda: routine(*arrays, ranges=_ranges(np.array([[0, 1, 0, 1]]))))
        found = routine(*arrays, ranges=_ranges(blocks))
    # On a GPU, KeOps does not write the rows that lie in no block.
    sums = np.zeros(found.shape)
    for start, stop in blocks[:, :2].tolist():
        sums[start:stop] = found[start:stop]
    return sums


def _ranges(blocks: dc.Array) -> tuple[dc.Array, ...]:
    rows, others = blocks[:, :2], blocks[:, 2:]
    # KeOps copies two ends for each block to a GPU, though it uses one.
    ends = np.minimum(np.arange(1, 2 * len(blocks) + 1), len(blocks))
    # The second three ranges are for the transposed reduction, which is never taken.
    return rows, ends, others, others, ends, rows


@functools.cache
def _summing(formula: dc.Formula, precision: str, device: int) -> _Routine:
    genred = library.pykeops().numpy.Genred(
        *declare(formula, is_single=precision == "single", is_gpu=device != PROCESSOR),
        axis=1,
        sum_scheme="direct_sum",
        enable_chunks=False,
        use_fast_math=False,
    )
    return _Routine(genred, device)


def nearest(
    rows: dc.Array, centres: dc.Array, offsets: dc.Array, count: int, device: int
) -> tuple[dc.Array, dc.Array]:
    """`Backend.nearest`, for as many rows at a time as any GPU has room for."""
    chosen = np.empty((len(rows), count), np.int32)
    costs = np.empty(chosen.shape, rows.dtype)
    fixed = [np.ascontiguousarray(each, rows.dtype) for each in (-2 * centres, offsets[:, None])]
    step = max(1, _LAUNCH_VALUES // (rows.shape[1] + 2 * count))
    with library.one_at_a_time():
        routine = _selecting(rows.shape[1], count, rows.dtype, device)
        routine.compile(lambda: routine(np.zeros((1, rows.shape[1]), rows.dtype), *fixed))
        for start in range(0, len(rows), step):
            some = slice(start, start + step)
            found = routine(np.ascontiguousarray(rows[some]), *fixed)
            costs[some], chosen[some] = (each.reshape(-1, count) for each in found)
    return chosen, costs


@functools.cache
def _selecting(dim: int, count: int, dtype: np.dtype, device: int) -> _Routine:
    """One for each `dtype`, since KeOps compiles for the type that it is called with."""
    genred = library.pykeops().numpy.Genred(
        "offset + (row | factors)",
        [f"row=Vi({dim})", f"factors=Vj({dim})", "offset=Vj(1)"],
        reduction_op="KMin_ArgKMin",
        opt_arg=count,
        axis=1,
        use_fast_math=False,
    )
    return _Routine(genred, device)
