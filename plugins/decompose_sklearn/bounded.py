"""The cheapest assignment of a batch of rows to fixed centres, within bounds on the sizes."""

from typing import Any

import numpy as np
from scipy import optimize, sparse

import decompose_core as dc

_SWEEPS = 50
_FIRST_FREE_ROWS = 500


def assign_within(costs: dc.Array, size_min: Any, size_max: Any) -> dc.Array:
    """Exact. Rough prices settle the clear rows, and a linear programme the close calls.

    The programme's own prices then prove the settled rows right, or else more rows are freed.
    """
    rows, k = costs.shape
    lower, upper = _bounds(size_min, size_max, rows, k)
    nearest = costs.argmin(axis=1)
    counts = np.bincount(nearest, minlength=k)
    if ((lower <= counts) & (counts <= upper)).all():
        return nearest
    costs = costs - costs.min(axis=1, keepdims=True)
    costs /= costs.mean() or 1
    priced = costs - _rough_prices(costs, lower, upper)
    labels, best_two = priced.argmin(axis=1), np.partition(priced, 1, axis=1)[:, :2]
    closest_first, freed = np.argsort(best_two[:, 1] - best_two[:, 0]), _FIRST_FREE_ROWS
    while True:
        free, settled = closest_first[:freed], closest_first[freed:]
        held = np.bincount(labels[settled], minlength=k)
        if solved := _programme(costs[free], lower - held, upper - held):
            labels[free], prices = solved
            others = costs[settled] - prices
            own = np.take_along_axis(others, labels[settled, None], axis=1)
            if (own <= others + 1e-9).all():
                return labels
        elif not settled.size:
            raise dc.NoSplitFoundError("No assignment was found. Loosen size_min and size_max.")
        freed *= 4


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


def _rough_prices(costs: dc.Array, lower: dc.Array, upper: dc.Array) -> dc.Array:
    """Give each group in turn the price nearest to 0 that brings its size within bounds."""
    priced, prices = costs.T.copy(), np.zeros(costs.shape[1])
    for _ in range(_SWEEPS):
        before = prices.copy()
        for group, own in enumerate(costs.T):
            priced[group] = np.inf
            gaps = own - priced.min(axis=0)
            size = int((gaps < 0).sum())
            wanted, prices[group] = min(max(size, lower[group]), upper[group]), 0
            if wanted != size:
                border = [max(wanted - 1, 0), min(wanted, len(gaps) - 1)]
                prices[group] = np.partition(gaps, border)[border].mean()
            priced[group] = own - prices[group]
        if np.allclose(prices, before, rtol=0, atol=1e-5):
            break
    return prices


def _programme(
    costs: dc.Array, lower: dc.Array, upper: dc.Array
) -> tuple[dc.Array, dc.Array] | None:
    """The labels and the groups' prices. A vertex of a transport problem splits no row."""
    rows, k = costs.shape
    sizes = sparse.kron(np.ones((1, rows)), sparse.eye(k), "csr")
    found = optimize.linprog(
        costs.ravel(),
        A_ub=sparse.vstack([sizes, -sizes]),
        b_ub=np.concatenate([upper, -lower]),
        A_eq=sparse.kron(sparse.eye(rows), np.ones((1, k)), "csr"),
        b_eq=np.ones(rows),
        method="highs-ds",
        options={"presolve": False},
    )
    if not found.success:
        return None
    duals = found.ineqlin.marginals
    return found.x.reshape(rows, k).argmax(axis=1), duals[:k] - duals[k:]
