"""Signed squared distances from a block of rows to some of the groups' centres."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

import decompose_core as dc
from decompose_core.compiled import jit

_LANES = 8
_VECTORS = 4
TILE = _LANES * _VECTORS
_AHEAD = 2 * TILE
_intrinsic: Any = intrinsic


def _prefetch(builder: Any, address: Any) -> None:
    """Each feature is a stream of its own, and a processor follows only a few unasked."""
    whole = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, whole, whole, whole])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(hint, [builder.bitcast(address, cgutils.voidptr_t), *map(whole, (0, 2, 1))])


@_intrinsic
def _fill_tile(
    context: Any, table: Any, centres: Any, block: Any, similar: Any, place: Any, pair: Any
) -> Any:
    """Distances from `TILE` rows to two centres, summed in vector registers.

    `place` is the first row, in the table and in the block. `pair` is the two centres, and then
    their rows of the block. The first `similar` features have the sign +1. numba's own loops keep
    these sums in memory, which is several times slower to run and to compile.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), _LANES)
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], args[:3], strict=True)
        ]
        table, centres, block = arrays
        row, offset = cgutils.unpack_tuple(builder, args[4])
        *groups, one, other = cgutils.unpack_tuple(builder, args[5])

        def cell(array: Any, i: Any, j: Any) -> Any:
            width = builder.extract_value(array.shape, 1)
            return builder.gep(array.data, [builder.add(builder.mul(i, width), j)])

        def vectors(start: Any) -> list[Any]:
            first = builder.bitcast(start, vector.as_pointer())
            return [builder.gep(first, [row.type(each)]) for each in range(_VECTORS)]

        def repeated(value: Any) -> Any:
            single = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(
                single, single, ir.VectorType(ir.IntType(32), _LANES)(None)
            )

        sums = [
            [cgutils.alloca_once_value(builder, vector(None)) for _ in range(_VECTORS)]
            for _ in groups
        ]
        features = builder.extract_value(centres.shape, 1)
        for start, stop, add in (None, args[3], builder.fadd), (args[3], features, builder.fsub):
            with cgutils.for_range(builder, stop, start) as loop:
                start = cell(table, loop.index, row)
                rows = [builder.load(at, align=8) for at in vectors(start)]
                for at in vectors(builder.gep(start, [row.type(_AHEAD)])):
                    _prefetch(builder, at)
                for group, totals in zip(groups, sums, strict=True):
                    centre = repeated(builder.load(cell(centres, group, loop.index)))
                    for values, total in zip(rows, totals, strict=True):
                        gap = builder.fsub(values, centre)
                        square = builder.fmul(gap, gap, flags=["contract"])
                        builder.store(add(builder.load(total), square, flags=["contract"]), total)
        for slot, totals in zip((one, other), sums, strict=True):
            for at, total in zip(vectors(cell(block, slot, offset)), totals, strict=True):
                builder.store(builder.load(total), at, align=8)

    if any(
        array.layout != "C" or array.dtype != types.float64 for array in (table, centres, block)
    ):
        return None
    return types.void(table, centres, block, similar, place, pair), emit


@jit
def fill_block(
    table: dc.Array,
    centres: dc.Array,
    signs: dc.Array,
    groups: dc.Array,
    first: int,
    size: int,
    block: dc.Array,
) -> None:
    """Write a row of `block` for each of `groups`. With no centres, `table` holds the costs."""
    similar, last = 0, len(groups) - 1
    while similar < len(signs) and signs[similar] > 0:
        similar += 1
    i = 0
    while i < size and size >= TILE and len(signs):
        i = i if i + TILE <= size else size - TILE
        slot = 0
        while slot <= last:
            other = slot + 1 if slot < last else slot
            pair = groups[slot], groups[other], slot, other
            _fill_tile(table, centres, block, similar, (first + i, i), pair)
            slot += 2
        i += TILE
    while i < size:
        for slot in range(len(groups)):
            total = 0.0 if len(signs) else table[groups[slot], first + i]
            for j in range(len(signs)):
                gap = table[j, first + i] - centres[groups[slot], j]
                total += signs[j] * gap * gap
            block[slot, i] = total
        i += 1


def take_rows(table: dc.Array, rows: np.ndarray) -> dc.Array:
    """Some rows of a table of features by rows, laid out in memory as it is."""
    if table.dtype != np.float32:
        return table.take(rows, axis=1)
    taken = table.T.take(rows, axis=0)
    taken.flags.writeable = False  # As the user's rows are, or numba would compile for both.
    return taken.T


def distances(table: dc.Array, centres: dc.Array, signs: dc.Array) -> dc.Array:
    """Every centre by every row of the table, which is features by rows."""
    if table.dtype == np.float32:
        lengths = np.vecdot(centres, centres)[:, None] + np.vecdot(table.T, table.T)
        return np.asarray(lengths - 2 * (centres.astype(np.float32) @ table)).clip(0)
    k = len(centres) if len(signs) else len(table)
    block = np.empty((k, table.shape[1]))
    fill_block(table, centres, signs, np.arange(k), 0, table.shape[1], block)
    return block
