"""Pairwise sums on KeOps, on a GPU if there is one."""

import functools
import itertools
import os
import re
import warnings
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

import decompose_core as dc
from decompose_pairwise.jitted import LONGEST_PROGRAM, REPAYS_PRODUCTS, Numba, suits_numpy
from decompose_pairwise.keops import library, machine, routines
from decompose_pairwise.keops.routines import PROCESSOR
from decompose_pairwise.products import as_products

# A launch cannot be interrupted, so each gets a fraction of a second's instructions.
_PROCESSOR_LAUNCH, _GPU_LAUNCH = 2e9, 5e11
_ROWS_TO_FILL_A_GPU = 65_536
_TILE_VALUES = 16_384
_LONGEST_ON_A_GPU = 5_000  # It compiles for a minute, and the time grows with the square.
_LONGEST_LIST = 32  # A thread keeps a row's cheapest centres in its registers.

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
        is_gpu = device != PROCESSOR
        if self._leaves_the_gpu(formula) if is_gpu else suits_numpy(formula):
            return Numba().reduce_blocks(formula, at, points, weights, blocks)
        sums = np.zeros((len(at), len(formula.outputs)))
        for launch in _launches(blocks, formula, is_gpu):
            rows = slice(launch[0, 0], launch[-1, 1])
            others = slice(launch[:, 2].min(), launch[:, 3].max())
            arrays = at[rows], points[others], weights[others]
            shifted = launch - np.repeat([rows.start, others.start], 2)
            sums[rows] += routines.block_sums(formula, *arrays, shifted, self.precision, device)
        return sums

    def matrix(self, formula: dc.Formula, x: dc.Array, y: dc.Array) -> dc.Array:
        return Numba().matrix(formula, x, y)  # KeOps only reduces.

    def nearest(
        self, rows: dc.Array, centres: dc.Array, offsets: dc.Array, count: int
    ) -> tuple[dc.Array, dc.Array]:
        device = _chosen(self.device, os.getpid())
        if device == PROCESSOR or count > _LONGEST_LIST:
            return Numba().nearest(rows, centres, offsets, count)
        return routines.nearest(rows, centres, offsets, count, device)

    def _leaves_the_gpu(self, formula: dc.Formula) -> bool:
        """True for a formula that is better done by BLAS, or, with a warning, that is too long."""
        is_long = len(formula.program) > LONGEST_PROGRAM
        if self.device == "auto" and is_long and as_products(formula, REPAYS_PRODUCTS):
            return True
        if max(len(formula.program), 2 * formula.dim) <= _LONGEST_ON_A_GPU:
            return False
        reason = (
            f"The kernel has {len(formula.program):,} operations on {formula.dim:,} columns, and a "
            f"GPU takes at most {_LONGEST_ON_A_GPU:,} on {_LONGEST_ON_A_GPU // 2:,}. Use fewer "
            "columns, or the backend 'numpy'."
        )
        if self.device != "auto":
            raise dc.PluginError(f"KeOps cannot use the device {self.device!r}. {reason}")
        warnings.warn(f"KeOps stays on the processor. {reason}", dc.DecomposeWarning, stacklevel=2)
        return True


def working_gpu() -> KeOps | None:
    """KeOps if it can use a GPU. If there is one that it cannot use, the first call warns."""
    with library.one_at_a_time():
        return _tried_gpu(os.getpid())


@functools.cache
def _tried_gpu(process: int) -> KeOps | None:
    if not machine.gpus()[0]:
        return None
    one = np.ones((1, 1))
    try:
        KeOps("gpu").reduce(dc.Formula.trace(lambda x, y, xp: xp.sum(x * y), 1), one, one, one[0])
    except dc.PluginError as error:
        warnings.warn(f"Using numba instead. {error}", dc.DecomposeWarning, stacklevel=2)
        return None
    return KeOps()


@functools.cache
def _chosen(device: str, process: int) -> int:
    """The number of the GPU, or `PROCESSOR`."""
    if device == "cpu":
        library.pykeops()
        return PROCESSOR
    names, number, reason = machine.gpus()[0], int(device[4:] or 0), machine.gpu_obstacle()
    if not reason and number >= len(names):
        reason = f"The GPUs are numbered from 0 to {len(names) - 1}."
    elif not reason and _uses_cuda - {process}:
        reason = "CUDA does not survive a fork. Start processes with the method 'spawn'."
    elif not reason and not library.pykeops().config.gpu_available:
        reason = "KeOps does not see the GPU. pykeops.check_health() gives its reasons."
    if not reason:
        _uses_cuda.add(process)
        return number
    if device != "auto":
        raise dc.PluginError(f"KeOps cannot use the device {device!r}. {reason}")
    if names:
        warnings.warn(f"KeOps stays on the processor. {reason}", dc.DecomposeWarning, stacklevel=2)
    return _chosen("cpu", process)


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
