"""A bound for very many rows in few dimensions, from a few points that stand for them.

The root of the k-means cost is a Wasserstein distance to the nearest set of K points. So by the
triangle inequality, moving the rows to their cells' means changes it by at most the root of the
mean squared move. Sizes are left free.
"""

import heapq
from collections.abc import Generator, Iterator

import numpy as np

import decompose_core as dc

from .instance import Instance, Outline, exact_features
from .relaxation import Relaxation

_CELLS = 1000
_MOST_FEATURES = 6
_STEPS = 100
_ROUNDING = 1e-9


def by_cells(outline: Outline, ctx: dc.Context) -> Iterator[float]:
    """Nothing, unless the loss is a variance of a few features."""
    from scipy.spatial.distance import cdist

    problem, table, k = outline.problem, outline.problem.table, outline.problem.k
    if table.dim > _MOST_FEATURES or 8 * k > _CELLS:
        return
    features = exact_features(problem, np.inf, ctx)
    if features is None or (features.signs != 1).any():
        return
    population = ctx.measure(table.points, table.weights)
    kept = np.flatnonzero(table.weights > 0)
    points, weights = features.transform(table.points[kept]), table.weights[kept]
    whole, spread = problem.loss.value(population), weights @ np.square(points - weights @ points)
    diagonal = whole - 2 * spread.sum() - _ROUNDING * (abs(whole) + spread.sum())
    cells = yield from _cells(points, weights)
    if len(cells) <= k:
        return
    masses = np.array([weights[rows].sum() for rows in cells])
    means = np.array([weights[rows] @ points[rows] for rows in cells]) / masses[:, None]
    squares = (
        weights[rows] @ np.square(points[rows] - mean).sum(axis=1)
        for rows, mean in zip(cells, means, strict=True)
    )
    moved = np.sqrt(2 * sum(squares)) * (1 + _ROUNDING)
    labels = outline.labels[kept[[rows[0] for rows in cells]]]
    free = np.zeros(k), np.ones(k)
    instance = Instance(cdist(means, means, "sqeuclidean"), masses, labels, *free, (1, k))
    relaxation = Relaxation(instance, ctx.rng)
    for step in range(1, _STEPS + 1):
        relaxation.step()
        bound = 0.0 if step % 25 else max(relaxation.bound(), 0.0)
        yield diagonal + max(np.sqrt(bound) - moved, 0.0) ** 2


def _cells(points: dc.Array, weights: dc.Array) -> Generator[float, None, list[dc.Array]]:
    """The rows of each cell. The cell and column with the most variance are cut at their mean."""

    def entry(rows: dc.Array) -> tuple[float, int, dc.Array, dc.Array]:
        own, masses = points[rows], weights[rows]
        offsets = own - masses @ own / masses.sum()
        spreads = masses @ np.square(offsets)
        is_above = offsets[:, spreads.argmax()] > 0
        can_part = is_above.any() and not is_above.all()
        return -float(spreads.max()) * can_part, int(rows[0]), rows, is_above

    heap = [entry(np.arange(len(points)))]
    while len(heap) < _CELLS and heap[0][0] < 0:
        *_, rows, is_above = heapq.heappop(heap)
        heapq.heappush(heap, entry(rows[is_above]))
        heapq.heappush(heap, entry(rows[~is_above]))
        yield -np.inf
    return [rows for _, _, rows, _ in heap]
