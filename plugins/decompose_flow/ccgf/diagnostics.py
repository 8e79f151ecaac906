"""Judging whether the pool is on the target, whichever penalty was meant to hold it there."""

import numpy as np

import decompose_core as dc
from decompose_flow.ccgf.space import Space
from decompose_flow.chart import Chart

_DIRECTIONS = 32
_DISTANCE_ALLOWED = 0.03
_VARIANCE_ALLOWED = 0.02


def off_target(space: Space, groups: dc.Groups) -> str | None:
    """How the pool misses the target, if by more than this many particles must."""
    chart = Chart.linear(space.reference)
    if not chart.varies.any():
        return None
    pool, reference = (chart.inward(x)[:, chart.varies] for x in (groups.points, space.reference))
    dim = pool.shape[1]
    turned = np.random.default_rng(0).normal(size=(_DIRECTIONS * (dim > 1), dim))
    directions = np.vstack(
        [np.eye(dim)[:_DIRECTIONS], turned / np.linalg.norm(turned, axis=1, keepdims=True)]
    )
    squares, variances = np.zeros(len(directions)), np.zeros((2, len(directions)))
    for j, direction in enumerate(directions):
        order = np.argsort(values := pool @ direction)
        values, masses = values[order], groups.masses[order]
        best = _cell_means(reference @ direction, masses)
        squares[j] = masses @ np.square(values - best)
        variances[:, j] = [masses @ np.square(x - masses @ x) for x in (values, best)]
    distance, (own, attainable) = np.sqrt(squares.mean()), variances.sum(axis=1)
    chance = 1 / np.sqrt(len(pool))
    is_near = distance <= _DISTANCE_ALLOWED + chance * (1 + (dim > 1))
    if is_near and abs(own - attainable) <= (_VARIANCE_ALLOWED + 2 * chance**2) * attainable:
        return None
    return (
        f"The groups do not add up to the target: the pool is {distance:.3f} standard deviations "
        f"from it, with {own / len(directions) / _mean_variance(reference, directions):.0%} of its "
        "variance, so the objective is not that of a true split."
    )


def lost_variance(space: Space, groups: dc.Groups) -> float:
    """The largest part of a column's variance that the pool lacks."""
    wanted = space.reference.var(axis=0)
    own = groups.masses @ np.square(groups.points - groups.masses @ groups.points)
    varies = np.ptp(space.reference, axis=0) > 0
    return float(np.max(1 - own[varies] / wanted[varies], initial=0.0))


def _mean_variance(reference: dc.Array, directions: dc.Array) -> float:
    return float(
        ((directions @ np.atleast_2d(np.cov(reference.T))) * directions).sum(axis=1).mean()
    )


def _cell_means(values: dc.Array, masses: dc.Array) -> dc.Array:
    """The mean of the sorted values over each mass in turn."""
    integral = np.append(0, np.cumsum(np.sort(values))) / len(values)
    ends = np.interp(np.append(0, np.cumsum(masses)), np.linspace(0, 1, len(integral)), integral)
    return np.asarray(np.diff(ends) / masses)
