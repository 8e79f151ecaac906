"""The rule for new points."""

import numpy as np

import decompose_core as dc

_POINTS = 8192
_SWEEPS = 40


def balancing_prices(
    problem: dc.Problem, groups: dc.Groups, reference: dc.Array
) -> dc.Prices | None:
    """Prices under which the cheapest group gets its share of the target.

    Groups that mix by design, under a constraint or a loss that wants diversity, have none.
    """
    loss, points = problem.loss, reference[:_POINTS]
    is_mixing = loss.curvature() in (dc.Curvature.CONVEX, dc.Curvature.MIXED)
    if problem.constraints or is_mixing or problem.k == 1:
        return None
    costs = np.array([row_costs(loss, points, group) for group in groups])
    if not np.isfinite(costs).all():
        return None
    prices = np.zeros(problem.k)
    for _ in range(max(2, min(_SWEEPS, 2000 // problem.k**2))):
        for group, share in enumerate(groups.shares):
            rival = np.delete(costs - prices[:, None], group, axis=0).min(axis=0)
            prices[group] = np.quantile(costs[group] - rival, share)
    return dc.Prices(prices - prices.mean())


def row_costs(loss: dc.Loss, points: dc.Array, group: dc.Measure) -> dc.Array:
    """The first variation of p L(μ): what a little mass at each point would cost the group."""
    level = group.weights @ loss.potential(group.points, group) - loss.value(group)
    return np.asarray(loss.potential(points, group) - level)
