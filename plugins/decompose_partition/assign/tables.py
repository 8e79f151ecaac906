"""A table's features as they are searched: in single precision, wherever its digits are enough."""

from collections.abc import Callable

import numpy as np

import decompose_core as dc

from ..transport.scan import Floats
from .settings import SETTINGS


def longest_in_single(probe: Floats, k: int) -> float:
    """The squared length up to which products of rows like these still tell near groups apart.

    The distance between neighbours in the probe stands for the width of a group.
    """
    probe = probe - np.median(probe, axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        lengths = np.vecdot(probe, probe)
        squares = lengths[:, None] + lengths - 2 * probe @ probe.T
    np.fill_diagonal(squares, np.inf)
    width = float(np.median(squares.min(axis=1))) * min(1.0, len(probe) / k)
    return SETTINGS.single_range * width if 1e-25 < width < 1e25 else -1.0


def fits_single(table: dc.Array, longest: float) -> bool:
    with np.errstate(over="ignore"):
        return bool(np.vecdot(table.T, table.T).max() <= longest)


def feature_table(
    points: dc.Array,
    features_of: Callable[[Floats], Floats],
    rank: int,
    dtype: type,
    ctx: dc.Context,
) -> dc.Array:
    """Features by rows, made a block at a time. See `Costs` for how they lie in memory."""
    is_single = dtype is np.float32
    table: dc.Array = np.zeros((max(rank, 1), len(points)), dtype, "F" if is_single else "C")
    rows = int(np.clip(SETTINGS.block_values // len(table), 512, SETTINGS.block_rows))

    def fill(start: int) -> float:
        block = features_of(np.asarray(points[start : start + rows], np.float64))
        with np.errstate(over="ignore"):
            table[:rank, start : start + rows] = block
        return float(np.abs(block, out=block).max(initial=0))

    if not np.max(ctx.map(fill, range(0, len(points), rows))) < 1e154 / np.sqrt(4 * table.size):
        raise dc.InputError("The loss overflows on values this large. Rescale the columns.")
    table.flags.writeable = not is_single
    return table
