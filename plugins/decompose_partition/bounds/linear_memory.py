"""Bounds on the loss that never hold an n-by-n matrix.

Each yields −∞ between pieces of work, so that it can be stopped, and a bound when it has one.
"""

from collections.abc import Generator, Iterator

import numpy as np
from scipy import sparse

import decompose_core as dc

from ..spectral import most_explained
from .instance import Instance, Outline, exact_features
from .quantised import by_cells
from .relaxation import Relaxation

_BLOCK_VALUES = 1_000_000
_SPECTRAL_WORK = 5e9
_ROUNDING = 1e-12
_SUM_ROUNDING = 1e-9
_SAMPLE_ROWS = (200, 1500)
_PAIRS_PER_SECOND = 1e6
_LEAST_ROWS_PER_GROUP = 8
_MOST_SAMPLE_STEPS = 200


def bounds(outline: Outline, seconds: float, ctx: dc.Context) -> Iterator[float]:
    """Those that suit the loss, the quickest first."""
    problem = outline.problem
    table, curvature = problem.table, problem.loss.curvature()
    if graph := graph_of(problem):
        yield by_edges(outline, *graph)
        return
    is_spectral = yield from spectral(problem, ctx)
    if is_spectral and curvature is dc.Curvature.CONVEX:
        return
    deadline = ctx.elapsed() + 0.9 * seconds
    if len(table) * _SAMPLE_ROWS[0] > _PAIRS_PER_SECOND * seconds / 2:
        yield from by_cells(outline, ctx)
    size = int(np.clip(_PAIRS_PER_SECOND * seconds / len(table), *_SAMPLE_ROWS))
    if curvature is dc.Curvature.CONCAVE and size >= _LEAST_ROWS_PER_GROUP * problem.k:
        yield from by_samples(outline, size, deadline, ctx)
    else:
        yield from by_rows(outline, ctx)


def spectral(problem: dc.Problem, ctx: dc.Context) -> Generator[float, None, bool]:
    """The spectral bound. Returns whether the loss has one."""
    points, weights = problem.table.points, problem.table.weights
    population = ctx.measure(points, weights)
    widest = min(_SAMPLE_ROWS[1], (_SPECTRAL_WORK / len(points)) ** 0.5)
    if (features := exact_features(problem, widest, ctx)) is None:
        return False
    blocks = list(_blocks(len(points), _BLOCK_VALUES // len(features.signs)))
    mean = sum(weights[rows] @ features.transform(points[rows]) for rows in blocks)
    covariance = np.zeros((len(features.signs),) * 2)
    for rows in blocks:
        offsets = features.transform(points[rows]) - mean
        covariance += offsets.T * weights[rows] @ offsets
        yield -np.inf
    explained = most_explained(covariance, features.signs, problem.k)
    yield float(problem.loss.value(population) - 2 * explained)
    return True


def by_rows(outline: Outline, ctx: dc.Context) -> Iterator[float]:
    """At best a row shares the lightest group with the rows that cost it least.

    Under a convex loss, no split is better than groups that each mirror the whole.
    """
    problem = outline.problem
    weights, mass = problem.table.weights, outline.lightest
    is_convex, total, size = problem.loss.curvature() is dc.Curvature.CONVEX, 0.0, 0.0
    for rows, kernel in kernel_blocks(problem, ctx):
        if is_convex:
            taken = weights
        elif problem.table.is_weighted:
            order = np.argsort(kernel, axis=1)
            kernel, taken = np.take_along_axis(kernel, order, axis=1), _first(weights[order], mass)
        else:
            kernel, taken = np.sort(kernel, axis=1), _first(weights, mass)
        means, sizes = (kernel * taken).sum(axis=1), (np.abs(kernel) * taken).sum(axis=1)
        total, size = total + weights[rows] @ means, size + weights[rows] @ sizes
        yield -np.inf
    yield float(total - _SUM_ROUNDING / 2 * size)


def _first(weights: dc.Array, mass: float) -> dc.Array:
    """Each row's part of a group of this mass that is filled in order."""
    return np.asarray(np.diff(np.minimum(np.cumsum(weights, axis=-1), mass), prepend=0) / mass)


def by_edges(outline: Outline, graph: sparse.csr_array, sign: float) -> float:
    """As `by_rows`, in one pass over a graph. A row's group is filled up at no cost."""
    weights, edges, mass = outline.problem.table.weights, graph.tocoo(), outline.lightest
    gains = np.flatnonzero(sign * edges.data < 0)
    gains = gains[np.lexsort((sign * edges.data[gains], edges.row[gains]))]
    rows, masses = edges.row[gains], weights[edges.col[gains]]
    before = np.cumsum(masses) - masses
    slack = 8 * np.finfo(float).eps * masses.sum() * np.bincount(rows, minlength=1).max()
    taken = np.clip(mass + slack - before + before[np.searchsorted(rows, rows)], 0, masses)
    return float(sign * (weights[rows] * taken) @ edges.data[gains] / mass * (1 + _SUM_ROUNDING))


def by_samples(outline: Outline, size: int, deadline: float, ctx: dc.Context) -> Iterator[float]:
    """Under a concave loss, parting every group further never raises the objective.

    So deal the rows into samples, and add up a bound for each on its own, with sizes left free.
    Until a sample has its turn, its rows count as groups of one. Croella, Piccialli and Sudoso
    (2025) bound k-means in this way.
    """
    problem, k = outline.problem, outline.problem.k
    points, weights = problem.table.points, problem.table.weights
    alone = np.zeros(len(points))
    for block in _blocks(len(points), 64):
        some = points[block]
        alone[block] = weights[block] * np.diag(kernel_of(problem, some, some, ctx))
        if block.start % 2**14 == 0:
            yield -np.inf
    order = _in_space_order(points, outline.labels)
    order = order[weights[order] > 0]
    count, total = -(-len(order) // size), float(alone.sum() - _ROUNDING * np.abs(alone).sum())
    for done in range(count):
        rows, until = (
            order[done::count],
            ctx.elapsed() + (deadline - ctx.elapsed()) / (count - done),
        )
        if len(rows) <= k:
            continue
        kernel, mass = kernel_of(problem, points[rows], points[rows], ctx), weights[rows].sum()
        free = np.zeros(k), np.ones(k)
        sample = Instance(kernel, weights[rows] / mass, outline.labels[rows], *free, (1, k))
        relaxation = Relaxation(sample, ctx.rng)
        for step in range(_MOST_SAMPLE_STEPS):
            relaxation.step()
            yield -np.inf
            if step % 10 == 9 and step > _MOST_SAMPLE_STEPS // 8 and ctx.elapsed() > until:
                break
        total += max(mass * relaxation.bound() - alone[rows].sum(), 0.0)
        yield total


def graph_of(problem: dc.Problem) -> tuple[sparse.csr_array, float] | None:
    """The loss's matrix and its sign, if that is sparse."""
    loss = problem.loss
    if isinstance(loss, dc.MatrixLoss) and sparse.issparse(loss.matrix()[0]):
        return loss.matrix()
    return None


def kernel_blocks(problem: dc.Problem, ctx: dc.Context) -> Iterator[tuple[slice, dc.Array]]:
    """The whole kernel, a few rows at a time. Each block is a copy."""
    points = problem.table.points
    for rows in _blocks(len(points), _BLOCK_VALUES // len(points)):
        yield rows, kernel_of(problem, points[rows], points, ctx).copy()


def kernel_of(problem: dc.Problem, x: dc.Array, y: dc.Array, ctx: dc.Context) -> dc.Array:
    kernel = problem.loss.pairwise(x, y, ctx.backend)
    assert kernel is not None
    return np.asarray(kernel, dtype=np.float64)


def _in_space_order(points: dc.Array, labels: dc.Array) -> dc.Array:
    """Neighbours side by side, so that every n-th row makes a sample that is like the whole."""
    from scipy.spatial import KDTree

    order = KDTree(points[:, np.argsort(-points.var(axis=0))[:8]], leafsize=8).indices
    return np.asarray(order[np.argsort(labels[order], kind="stable")])


def _blocks(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + max(size, 1)) for start in range(0, count, max(size, 1)))
