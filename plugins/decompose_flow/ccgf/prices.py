"""The rule for new points, where the particles were not rounded to a true split."""

import numpy as np

import decompose_core as dc

_POINTS = 8192
_SWEEPS = 40
_STANDARD_ERRORS = 3


def balancing_prices(
    problem: dc.Problem, groups: dc.Groups, reference: dc.Array
) -> dc.Prices | None:
    """Prices under which the cheapest group gets its share of the target.

    A price is midway between those for a little less and a little more than the share. Where a
    gap in the target is about at the border, that puts the border in the gap, and not in a peak.
    """
    loss, points = problem.loss, reference[:_POINTS]
    if problem.k == 1:
        return None
    costs = np.array([row_costs(loss, points, group) for group in groups])
    if not np.isfinite(costs).all():
        return None
    prices = np.zeros(problem.k)
    for _ in range(max(2, min(_SWEEPS, 2000 // problem.k**2))):
        for group, share in enumerate(groups.shares):
            rival = np.delete(costs - prices[:, None], group, axis=0).min(axis=0)
            slack = min(
                _STANDARD_ERRORS * np.sqrt(share * (1 - share) / len(points)), share, 1 - share
            )
            prices[group] = np.quantile(costs[group] - rival, [share - slack, share + slack]).mean()
    return dc.Prices(prices - prices.mean())


def row_costs(loss: dc.Loss, points: dc.Array, group: dc.Measure) -> dc.Array:
    """The first variation of p L(μ): what a little mass at each point would cost the group."""
    level = group.weights @ loss.potential(group.points, group) - loss.value(group)
    return np.asarray(loss.potential(points, group) - level)
