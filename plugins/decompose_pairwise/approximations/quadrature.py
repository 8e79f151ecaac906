"""The sum of a smooth kernel over all pairs of many rows, from a small grid that replaces them."""

import functools
import itertools

import attrs
import numpy as np

import decompose_core as dc

_NODES = (16, 24, 32, 40, 48, 56, 64, 80)
_CHECKS = 64
_TOLERANCE = 1e-11
_BLOCK_ROWS = 2048
_ROUGH = frozenset({"where", "lt", "le", "eq", "ne", "abs"})


def grid_for(formula: dc.Formula, measure: dc.Measure) -> dc.Measure | None:
    """Chebyshev nodes, with signed weights, over which the kernel sums as it does over the rows.

    The weights give every polynomial up to the grid's degree its mean over the rows. A grid is
    taken only if its sums agree with the direct ones at rows throughout the table, at its extreme
    rows and at some of the nodes. There is none for more than two columns.
    """
    points, n = measure.points, len(measure)
    counts = [count for count in _NODES if 3 * count**measure.dim < n]
    if measure.dim > 2 or not counts or any(step.op in _ROUGH for step in formula.program):
        return None
    ends = np.array([[column.min(), column.max()] for column in points.T])
    middle, half = ends.mean(axis=1), np.ptp(ends, axis=1) / 2
    moments = _moments((points - middle) / np.where(half, half, 1), measure.weights, counts[-1])
    rows = [*points.argmin(axis=0), *points.argmax(axis=0), *range(0, n, max(n // _CHECKS, 1))]
    direct = measure.integrate(formula, points[rows])
    for count in counts:
        angles = (np.arange(count) + 0.5) * np.pi / count
        basis = np.cos(np.outer(angles, np.arange(count))) * 2 / count
        basis[:, 0] /= 2
        weights = basis @ moments[:count, :count]
        weights = (weights @ basis.T if measure.dim == 2 else weights).ravel()
        axes = np.meshgrid(*[np.cos(angles)] * measure.dim, indexing="ij")
        nodes = middle + half * np.column_stack([axis.ravel() for axis in axes])
        grid = attrs.evolve(measure, points=nodes, weights=weights)
        agrees = functools.partial(_agrees, formula, grid, float(np.abs(direct).mean()))
        some = nodes[:: len(nodes) // 15]
        if agrees(points[rows], direct) and agrees(some, measure.integrate(formula, some)):
            return grid
    return None


def _agrees(
    formula: dc.Formula, grid: dc.Measure, scale: float, at: dc.Array, direct: dc.Array
) -> bool:
    with np.errstate(invalid="ignore"):
        return bool(np.abs(grid.integrate(formula, at) - direct).max() < _TOLERANCE * scale)


def _moments(scaled: dc.Array, weights: dc.Array, count: int) -> dc.Array:
    """The weighted sums of products of Chebyshev polynomials, one of each column."""
    total = np.zeros((count, count if scaled.shape[1] == 2 else 1))
    for start, stop in itertools.pairwise([*range(0, len(scaled), _BLOCK_ROWS), len(scaled)]):
        values = np.polynomial.chebyshev.chebvander(scaled[start:stop].T, count - 1)
        block = weights[start:stop, None]
        total += values[0].T @ (values[1] * block if len(values) == 2 else block)
    return total
