"""Pairwise sums on KeOps, on a GPU if there is one."""

import functools
import itertools
import logging
import os
import re
import threading
import warnings
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

import decompose_core as dc
from decompose_pairwise.blocked import NumPy
from decompose_pairwise.jitted import LONGEST_PROGRAM, Numba, suits_numpy
from decompose_pairwise.keops import library, machine
from decompose_pairwise.keops.operation import declare

_PROCESSOR = -1
# A launch cannot be interrupted, so each gets a fraction of a second's instructions.
_PROCESSOR_LAUNCH, _GPU_LAUNCH = 2e9, 5e11
_ROWS_TO_FILL_A_GPU = 65_536
_TILE_VALUES = 16_384
_COMPILING_SECONDS = 1.0

_uses_cuda: set[int] = set()
"""The process that has started CUDA. A child forked from it cannot use a GPU."""


@attrs.frozen
class KeOps(dc.Backend):
    """KeOps. It needs a C++ compiler and several seconds for each new formula, and uses a GPU."""

    device: str = dc.option(
        "auto",
        "'cpu', 'gpu', 'gpu:N' for the GPU of that number, or 'auto' for a GPU if any works.",
    )
    precision: str = dc.option(
        "double", "'single' is faster on most GPUs, and gives about six digits."
    )

    is_parallel: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        if not re.fullmatch(r"auto|cpu|gpu(:[0-9]{1,4})?", self.device):
            raise dc.InputError(
                f"device must be 'auto', 'cpu', 'gpu' or such as 'gpu:1', not {self.device!r}."
            )
        if self.precision not in ("double", "single"):
            raise dc.InputError(f"precision must be 'double' or 'single', not {self.precision!r}.")

    def devices(self) -> dict[str, str | None]:
        reason = machine.obstacle()
        gpus = [f"gpu:{number} ({name})" for number, name in enumerate(machine.gpus()[0])]
        return {"cpu": reason, **dict.fromkeys(gpus or ["gpu"], reason or machine.gpu_obstacle())}

    def reduce(
        self, formula: dc.Formula, at: dc.Array, points: dc.Array, weights: dc.Array
    ) -> dc.Array:
        whole = np.array([[0, len(at), 0, len(points)]])
        return self.reduce_blocks(formula, at, points, weights, whole)

    def reduce_blocks(
        self,
        formula: dc.Formula,
        at: dc.Array,
        points: dc.Array,
        weights: dc.Array,
        blocks: dc.Array,
    ) -> dc.Array:
        device = _chosen(self.device, os.getpid())
        is_gpu = device != _PROCESSOR
        if len(formula.program) > LONGEST_PROGRAM or (not is_gpu and suits_numpy(formula)):
            return NumPy().reduce_blocks(formula, at, points, weights, blocks)
        sums = np.zeros((len(at), len(formula.outputs)))
        params = np.array([*formula.params, 0.0])  # KeOps takes no empty argument.
        shape = attrs.evolve(formula, params=(0.0,) * len(formula.params))
        for launch in _launches(blocks, formula, is_gpu):
            rows = slice(launch[0, 0], launch[-1, 1])
            others = slice(launch[:, 2].min(), launch[:, 3].max())
            arguments = [at[rows], params, weights[others, None], *points[others].T[:, :, None]]
            ranges = launch - np.repeat([rows.start, others.start], 2)
            with library.one_at_a_time():
                routine = _routine(shape, self.precision, device)
                sums[rows] += routine.sums(arguments, ranges)
        return sums

    def matrix(self, formula: dc.Formula, x: dc.Array, y: dc.Array) -> dc.Array:
        return Numba().matrix(formula, x, y)  # KeOps only reduces.


def has_gpu() -> bool:
    """Whether KeOps can use a GPU. It raises a `PluginError` if there is one and KeOps cannot."""
    if not machine.gpus()[0]:
        return False
    one = np.ones((1, 1))
    KeOps("gpu").reduce(dc.Formula.trace(lambda x, y, xp: xp.sum(x * y), 1), one, one, one[0])
    return True


@functools.cache
def _chosen(device: str, process: int) -> int:
    """The number of the GPU, or `_PROCESSOR`."""
    keops = library.pykeops()
    if device == "cpu":
        return _PROCESSOR
    names, number, reason = machine.gpus()[0], int(device[4:] or 0), machine.gpu_obstacle()
    if not reason and number >= len(names):
        reason = f"The GPUs are numbered from 0 to {len(names) - 1}."
    elif not reason and _uses_cuda - {process}:
        reason = "CUDA does not survive a fork. Start processes with the method 'spawn'."
    elif not reason and not keops.config.gpu_available:
        reason = "KeOps does not see the GPU. pykeops.check_health() gives its reasons."
    if not reason:
        _uses_cuda.add(process)
        return number
    if device != "auto":
        raise dc.PluginError(f"KeOps cannot use the device {device!r}. {reason}")
    if names:
        warnings.warn(f"KeOps stays on the processor. {reason}", dc.DecomposeWarning, stacklevel=2)
    return _PROCESSOR


def _launches(blocks: dc.Array, formula: dc.Formula, is_gpu: bool) -> Iterator[dc.Array]:
    """The blocks, cut up and gathered again into launches in which no row is in two of them."""
    pairs = (_GPU_LAUNCH if is_gpu else _PROCESSOR_LAUNCH) / len(formula.program)
    # A GPU wants many rows, as each is a thread. A processor wants points that stay in its cache.
    width = int(max(256, pairs / _ROWS_TO_FILL_A_GPU if is_gpu else _TILE_VALUES / formula.dim))
    blocks = blocks[(blocks[:, 0] < blocks[:, 1]) & (blocks[:, 2] < blocks[:, 3])]
    while len(blocks):
        launch, held = [], 0
        for start, stop, first, last in blocks.tolist():
            last = min(last, first + width)
            ends = [*range(start, stop, max(1, int(pairs / (last - first)))), stop]
            for begin, end in itertools.pairwise(ends):
                launch.append((begin, end, first, last))
                held += (end - begin) * (last - first)
                if held >= pairs / 2:
                    yield np.array(launch)
                    launch, held = [], 0
        if launch:
            yield np.array(launch)
        blocks = blocks + np.array([0, 0, width, 0])
        blocks = blocks[blocks[:, 2] < blocks[:, 3]]


@attrs.define
class _Routine:
    """KeOps compiles a reduction when it is first called."""

    genred: Any
    device: int
    is_compiled: bool = False

    def sums(self, arguments: list[dc.Array], blocks: dc.Array) -> dc.Array:
        arrays = [np.ascontiguousarray(each, dtype=np.float64) for each in arguments]
        if not self.is_compiled:
            message = "Compiling the kernel for KeOps. Later runs reuse the code."
            notice = threading.Timer(
                _COMPILING_SECONDS, logging.getLogger("decompose.compiling").info, [message]
            )
            notice.start()
            try:
                with library.explained():
                    self._call(arrays, np.array([[0, 1, 0, 1]]))
            finally:
                notice.cancel()
            self.is_compiled = True
        return self._call(arrays, blocks)

    def _call(self, arrays: list[dc.Array], blocks: dc.Array) -> dc.Array:
        rows, others, ends = blocks[:, :2], blocks[:, 2:], np.arange(1, len(blocks) + 1)
        # The second three ranges are for the transposed reduction, which is never taken.
        ranges = rows, ends, others, others, ends, rows
        where = "CPU" if self.device == _PROCESSOR else "GPU_1D"
        sums = self.genred(*arrays, backend=where, device_id=self.device, ranges=ranges)
        # On a GPU, KeOps does not write the rows that lie in no block.
        marks = np.zeros(len(sums) + 1, int)
        np.add.at(marks, rows, np.broadcast_to([1, -1], rows.shape))
        return np.where(np.cumsum(marks)[:-1, None] > 0, sums, 0.0)


@functools.cache
def _routine(formula: dc.Formula, precision: str, device: int) -> _Routine:
    genred = library.pykeops().numpy.Genred(
        *declare(formula, is_single=precision == "single", is_gpu=device != _PROCESSOR),
        axis=1,
        sum_scheme="direct_sum",
        enable_chunks=False,
        use_fast_math=False,
    )
    return _Routine(genred, device)
