"""The cheapest assignment of a batch of rows to fixed centres, within bounds on the sizes."""

from typing import Any

import numpy as np

import decompose_core as dc


def assign_within(costs: dc.Array, size_min: Any, size_max: Any) -> dc.Array:
    rows, k = costs.shape
    lower, upper = _bounds(size_min, size_max, rows, k)
    nearest = costs.argmin(axis=1)
    counts = np.bincount(nearest, minlength=k)
    if ((lower <= counts) & (counts <= upper)).all():
        return nearest
    solver: Any = dc.create("solver", "assign")
    return np.asarray(solver.transport(costs, lower, upper))


def _bounds(size_min: Any, size_max: Any, rows: int, k: int) -> tuple[dc.Array, dc.Array]:
    given = (0 if size_min is None else size_min, rows if size_max is None else size_max)
    for name, bound in zip(("size_min", "size_max"), map(np.asarray, given), strict=True):
        is_whole = bound.dtype.kind in "iuf" and ((bound >= 0) & (bound == bound.round())).all()
        if not is_whole or bound.shape not in ((), (k,)):
            raise dc.InputError(f"{name} must be a count of rows, or one for each of {k} groups.")
    lower, upper = (np.broadcast_to(np.minimum(each, 2**40), k).astype(np.int64) for each in given)
    if (lower > upper).any() or not lower.sum() <= rows <= upper.sum():
        raise dc.ImpossibleError(
            f"{rows:,} rows cannot fill {k:,} groups with size_min={size_min} and "
            f"size_max={size_max}. Loosen the bounds, or predict without them."
        )
    return lower, np.minimum(upper, rows)
