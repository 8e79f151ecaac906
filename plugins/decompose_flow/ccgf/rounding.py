"""From clouds of particles to a true split: of a table's rows, or of a large sample.

A finite cloud can lower its loss by leaving the target in ways that no penalty sees, and cannot
cross a gap. Points that only exchange labels can do neither harm.
"""

import numpy as np

import decompose_core as dc
from decompose_flow.ccgf.space import Space
from decompose_flow.chart import Chart

_SAMPLE = 2**15
_SAMPLE_FOR_PAIRS = 2**13
_MOST_MATCHED = 1200
_FLAT = 1e-12
_SHORT_DESCENT = {"name": "assign", "effort": 0.01}


def split_near(problem: dc.Problem, clouds: dc.Groups, chart: Chart, ctx: dc.Context) -> dc.Split:
    """Each row joins the nearest cloud, and a short search then restores the sizes."""
    rows, points = chart.inward(problem.table.points), chart.inward(clouds.points)
    nearest = ctx.backend.nearest(rows, points, np.square(points).sum(axis=1), 1)[0][:, 0]
    solver = "exchange" if problem.constraints else _SHORT_DESCENT
    return ctx.solve(problem, solver, clouds.labels[nearest])


def on_the_target(
    space: Space, clouds: dc.Groups, ctx: dc.Context
) -> tuple[dc.Groups, dc.Prices | None]:
    """As many particles, which stand for the split of a large sample that the clouds lead to."""
    loss, each = space.problem.loss, len(clouds.points) // len(clouds)
    has_shortcut = isinstance(loss, dc.KernelLoss) and type(loss).value is not dc.KernelLoss.value
    count = max(_SAMPLE if has_shortcut else _SAMPLE_FOR_PAIRS, 2 * len(clouds.points))
    sampled = space.problem.sampled(count, ctx.rng)
    split = split_near(sampled, clouds, space.chart, ctx)
    groups = dc.Groups.of(ctx.measure(sampled.table.points), split.labels, len(clouds))
    points = [
        _in_the_order_of(cloud.points, _thinned(group, each, loss), space.chart)
        for cloud, group in zip(clouds, groups, strict=True)
    ]
    shares = groups.shares if space.problem.sizes.shares is None else clouds.shares
    inside = np.concatenate(points).clip(space.lowest, space.highest)
    masses = shares[clouds.labels] / each
    return dc.Groups(inside, clouds.labels, masses, shares, clouds.backend), split.prices


def _thinned(group: dc.Measure, count: int, loss: dc.Loss) -> dc.Array:
    """Evenly chosen points, moved to the group's mean and covariance if that suits the loss."""
    from scipy.spatial import KDTree

    places = ((np.arange(count) + 0.5) * len(group) / count).astype(int)
    if group.dim == 1:
        values, cell = np.sort(group.points, axis=0), max(len(group) // count, 1)
        chosen = values[places]
        # Only the ends move, so that intervals stay intervals.
        moved = np.vstack([values[:cell].mean(axis=0), chosen[1:-1], values[-cell:].mean(axis=0)])
    else:
        chart = Chart.linear(group.points)
        standard = chart.inward(group.points)
        kept = KDTree(standard, leafsize=4, balanced_tree=False).indices[places]
        chosen = group.points[kept]
        moved = chart.outward(_with_moments_of(standard, standard[kept]))
    wanted = loss.value(group)
    with np.errstate(all="ignore"):
        before, after = (abs(loss.value(group.on(x)) - wanted) for x in (chosen, moved))
    return moved if after < before else chosen


def _with_moments_of(whole: dc.Array, points: dc.Array) -> dc.Array:
    """The points under the linear map that gives them the covariance of `whole`, moving them least.

    `whole` has mean 0. Too few points for a covariance get only its variances.
    """
    offsets = points - points.mean(axis=0)
    if len(points) <= 2 * points.shape[1]:
        return np.asarray(offsets * whole.std(axis=0) / np.maximum(offsets.std(axis=0), _FLAT))
    own, wanted = (x.T @ x / len(x) for x in (offsets, whole))
    root, inverse = _power(own, 0.5), _power(own, -0.5)
    return np.asarray(offsets @ inverse @ _power(root @ wanted @ root, 0.5) @ inverse)


def _power(matrix: dc.Array, exponent: float) -> dc.Array:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > _FLAT * values.max()
    return np.asarray(vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T)


def _in_the_order_of(old: dc.Array, new: dc.Array, chart: Chart) -> dc.Array:
    """Each new point takes the place of a near old one, so that an animation ends smoothly."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    if old.shape[1] == 1 or len(old) > _MOST_MATCHED:
        return np.asarray(new[np.argsort(new[:, 0])[np.argsort(np.argsort(old[:, 0]))]])
    squares = cdist(chart.inward(old), chart.inward(new), "sqeuclidean")
    return np.asarray(new[linear_sum_assignment(squares)[1]])
