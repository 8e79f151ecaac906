"""Reading a matrix of pair costs, with no more than one copy of it."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from decompose_core.errors import InputError
from decompose_core.interfaces import Loss, MatrixLoss
from decompose_core.model import limits
from decompose_core.model.arrays import Array
from decompose_core.reading.encoding import Frame
from decompose_core.reading.encoding.frame import as_raw, is_sparse, raw_text

NameRow = Callable[[int], str]

_TILE = 512
_LARGE_ROWS = 2048
"""Past this, the user's own array is used if it can be, and single precision stays single."""
_HUGE_ROWS = 8192
_EQUAL = 1e-13
_LARGEST_COST = 1e140
_ROUNDING = 1e-6
_CELLS_NAMED = 3


def loss_points(loss: Loss, points: Array) -> Array:
    """The points that a loss takes: for a matrix, the rows' positions. Skipped rows stay NaN."""
    if not isinstance(loss, MatrixLoss):
        return points
    return np.where(np.isnan(points[:, :1]), np.nan, np.arange(len(points))[:, None])


def without_columns(rows: int) -> Frame:
    return attrs.evolve(Frame.of({}), length=rows)


def shape_of(given: Any) -> tuple[int, ...]:
    """Found without reading the values, so that a matrix past the limit is refused at once."""
    if hasattr(given, "shape"):
        return tuple(given.shape)
    if isinstance(given, list | tuple) and given and hasattr(given[0], "__len__"):
        if uneven := [i for i, line in enumerate(given) if np.size(line) != len(given[0])]:
            raise InputError("The matrix's lines differ in length. Correct {rows}.", rows=uneven)
        return len(given), len(given[0])
    return np.shape(given)


def square_size(given: Any) -> int:
    shape = shape_of(given)
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        found = f"it has the shape {shape}" if shape else f"this is a {type(given).__name__}"
        cure = "To split a table by such a matrix, give it as the loss's option costs=."
        if len(shape) == 1:
            cure = "If it came from pdist, pass it through scipy.spatial.distance.squareform."
        elif hasattr(given, "set_index") and shape[1] == shape[0] + 1:
            cure = "If one column holds the ids, make it the index, with set_index."
        raise InputError(
            f"A matrix of pair costs must be square, with a line and a column for each row, but "
            f"{found}. {cure}"
        )
    limits.check_matrix(shape[0], is_sparse(given))
    return shape[0]


def read_costs(
    given: Any, name_row: NameRow = str, orders: Sequence[Array] = ()
) -> tuple[Any, tuple[str, ...]]:
    """A symmetric C-ordered array or CSR matrix of finite costs, and notes on how it was read.

    `orders` says where each row stands among the lines and among the columns of a dense matrix.
    """
    square_size(given)
    is_own = isinstance(given, list | tuple)
    if any(not np.array_equal(order, np.arange(len(order))) for order in orders):
        given, is_own = _reorder_matrix(as_numbers(given), *orders), True
    costs = read_block(given, name_row, name_row)
    if is_sparse(costs):
        return _symmetric_sparse(costs, name_row)
    return _symmetric_dense(costs, name_row, is_own)


def _reorder_matrix(given: Array, lines: Array, columns: Array) -> Array:
    costs: Array = np.empty(given.shape, _precision(given))
    for start in range(0, len(lines), step := _TILE // 8):
        costs[start : start + step] = given[lines[start : start + step]][:, columns]
    return costs


def _precision(given: Array) -> type:
    """The type of a copy. A huge one is single, unless that would blur its values together."""
    if len(given) <= _LARGE_ROWS:
        return np.float64
    if given.itemsize <= 2 or given.dtype == np.float32:
        return np.float32
    if len(given) <= _HUGE_ROWS:
        return np.float64
    low, high = np.quantile(given[:: len(given) // 16].astype(np.float64), [0.05, 0.95])
    largest = max(-float(given.min()), float(given.max()))
    is_plain = 1e-20 < largest < 1e30 and high - low >= 0.01 * max(-low, high)
    return np.float32 if is_plain else np.float64


def read_block(given: Any, name_line: NameRow, name_column: NameRow) -> Any:
    """Finite numbers in two dimensions. A dense array of numbers is not copied."""
    if is_sparse(given) and given.dtype.kind in "biuf":
        from scipy.sparse import csr_array

        block = csr_array(given, dtype=np.float64, copy=True)
        block.sum_duplicates()
        wrong = np.flatnonzero(~(np.abs(block.data) < _LARGEST_COST))
        lines = np.searchsorted(block.indptr, wrong, side="right") - 1
        cells, count = np.column_stack([lines, block.indices[wrong]]), len(wrong)
    else:
        block = as_numbers(given)
        cells, count = np.zeros((0, 2), dtype=np.int64), 0
        for start in range(0, len(block) if block.dtype.kind == "f" else 0, _TILE // 8):
            is_wrong = ~(np.abs(block[start : start + _TILE // 8]) < np.float64(_LARGEST_COST))
            if found := int(np.count_nonzero(is_wrong)):
                first = np.argwhere(is_wrong)[:_CELLS_NAMED] + np.array([start, 0])
                cells, count = np.vstack([cells, first])[:_CELLS_NAMED], count + found
    if count:
        named = [f"({name_line(i)}, {name_column(j)})" for i, j in cells[:_CELLS_NAMED].tolist()]
        more = f" and {count - len(named):,} more" * (count > len(named))
        raise InputError(
            f"The matrix is blank, NaN, infinite or no number in the cell{'s' * (count > 1)} "
            f"{', '.join(named)}{more}. Give each pair a cost: 0 for none, or a large one for "
            "rows that cannot reach each other.",
            rows=np.unique(cells[:_CELLS_NAMED, 0]),
        )
    return block


def as_numbers(given: Any) -> Array:
    if isinstance(given, np.ma.MaskedArray):
        given = np.ma.filled(given.astype(np.float64), np.nan)
    array = np.asarray(given.to_numpy() if hasattr(given, "to_numpy") else given)
    if array.dtype.kind == "c" or array.ndim != 2:
        raise InputError("A matrix of pair costs must hold one real number in each cell.")
    if array.dtype.kind in "biuf":
        return array
    return np.fromiter(map(_as_float, array.flat), np.float64, array.size).reshape(array.shape)


def _as_float(cell: Any) -> float:
    with contextlib.suppress(OverflowError, TypeError, ValueError):
        return float(cell)
    return np.nan


def _tiles(rows: int) -> Iterator[tuple[slice, slice]]:
    """Those on and above the diagonal. A tile and its mirror image fit in the cache."""
    for top in range(0, rows, _TILE):
        for left in range(top, rows, _TILE):
            yield slice(top, top + _TILE), slice(left, left + _TILE)


def _symmetric_dense(
    given: Array, name_row: NameRow, is_own: bool
) -> tuple[Array, tuple[str, ...]]:
    rows, largest, widest = len(given), 0.0, (0.0, 0, 0)
    for a, b in _tiles(rows):
        there, back = given[a, b].astype(np.float64), given[b, a].T
        largest = max(largest, -there.min(), there.max())
        if not np.array_equal(there, back):
            gaps = np.abs(there - back)
            i, j = np.unravel_index(gaps.argmax(), gaps.shape)
            widest = max(widest, (float(gaps[i, j]), a.start + int(i), b.start + int(j)))
    notes = _asymmetry(given, *widest, largest, name_row) if widest[0] else ()
    is_large = rows > _LARGE_ROWS
    if is_large and given.dtype in (np.float32, np.float64) and widest[0] <= _EQUAL * largest:
        given = given.T if given.flags.f_contiguous else given
        if given.flags.c_contiguous:
            return given, notes
    kind = _precision(given)
    costs = given if is_own and given.dtype == kind else np.empty((rows, rows), dtype=kind)
    for a, b in _tiles(rows):
        costs[a, b] = mean = (given[a, b].astype(np.float64) + given[b, a].T) / 2
        costs[b, a] = mean.T
    return costs, notes


def _symmetric_sparse(given: Any, name_row: NameRow) -> tuple[Any, tuple[str, ...]]:
    gaps = abs(given - given.T).tocoo()
    costs = ((given + given.T) / 2).tocsr() if gaps.nnz else given
    costs.eliminate_zeros()
    costs.sort_indices()
    if not gaps.nnz:
        return costs, ()
    at = gaps.data.argmax()
    widest = float(gaps.data[at]), int(gaps.row[at]), int(gaps.col[at])
    return costs, _asymmetry(given, *widest, np.abs(given.data).max(), name_row)


def _asymmetry(
    given: Any, gap: float, i: int, j: int, largest: float, name_row: NameRow
) -> tuple[str, ...]:
    if gap <= _ROUNDING * largest:
        return ()
    return (
        f"The matrix is not symmetric: from {name_row(i)} to {name_row(j)} it has "
        f"{float(given[i, j]):g}, and back {float(given[j, i]):g}. Each pair costs the mean of its "
        "two cells.",
    )


def edge_ids(edge: Any) -> Array | None:
    """The ids along an edge of a data frame, unless they are only its default ones."""
    names = list(edge) if np.iterable(edge) else []
    counted = range(len(names))
    if names in ([*counted], [f"column_{i}" for i in counted]):
        return None
    return raw_text(as_raw(names))
