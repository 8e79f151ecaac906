"""Prices for loads that pull against each other, where setting one at a time would zigzag.

Newton's method maximises the dual of the transport, smoothed by an entropy (Cuturi, 2013).
"""

import numpy as np

from ..units import Floats

_STEPS, _HALVINGS = 12, 8
_COLD_STAGES, _WARM_STAGES = (0.6, 0.3, 0.12, 0.05), (0.05,)
"""The part of the rows that are undecided between two groups, at each stage of the smoothing."""
_CLOSE, _FAR = 0.1, 3.0
"""In typical rows: a miss of the bounds that is good enough, and one that is a failure."""


def joint_prices(costs: Floats, amounts: Floats, room: Floats, prices: Floats) -> Floats | None:
    """A price for each column and group, or None if they do not settle.

    Args:
        costs: Shape (rows, K), before any price.
        amounts: Shape (rows, columns), of about 1.
        room: The least and the most load, shape (2, columns, K).
        prices: Where to start. A row's cost falls by its amounts times its group's prices.
    """
    costs, scale = np.ascontiguousarray(costs.T), np.inf
    for stages in (_WARM_STAGES, _COLD_STAGES)[not prices.any() :]:
        for part in stages:
            two = np.partition(costs - prices.T @ amounts.T, 1, axis=0)
            gaps = two[1] - two[0]
            if not (scale := float(np.quantile(gaps[gaps > 0], part)) / 3 if gaps.any() else 0.0):
                return None
            prices, miss = _maximised(costs / scale, amounts, room, prices / scale)
            prices *= scale
        if miss < _FAR:
            return prices
    return None


def _maximised(
    costs: Floats, amounts: Floats, room: Floats, prices: Floats
) -> tuple[Floats, float]:
    """The prices under an entropy of weight 1, and by how much a load still misses its bound."""
    (lower, upper), (width, k), damping = room, prices.shape, 0.05

    def dual(prices: Floats) -> tuple[float, Floats]:
        gains = prices.T @ amounts.T - costs
        top = gains.max(axis=0)
        odds = np.exp((gains - top).clip(-30).astype(np.float32))
        sums = odds.sum(axis=0, dtype=np.float64)
        bounds = (np.where(prices > 0, lower, upper) * prices).sum()
        return float(bounds - top.sum() - np.log(sums).sum()), odds / sums

    value, shares = dual(prices)
    for _ in range(_STEPS):
        loads = (shares @ amounts).T
        wanted = np.select([prices > 0, prices < 0], [lower, upper], loads.clip(lower, upper))
        slope = wanted - loads
        if (miss := float(np.abs(slope).max())) < _CLOSE:
            break
        sides = np.sign(np.where(prices == 0, slope, prices))
        columns, groups = np.nonzero(sides)
        torn = np.flatnonzero(shares.max(axis=0) < 0.999)
        each = amounts[torn].T[columns]
        flows = shares[:, torn][groups] * each
        curvature = (flows @ each.T) * (groups[:, None] == groups) - flows @ flows.T
        for _ in range(_HALVINGS):
            step = np.zeros((width, k))
            step[columns, groups] = np.linalg.solve(
                curvature + damping * np.eye(len(groups)), slope[columns, groups]
            )
            # A price changes its sign only by way of 0, where the other bound takes over.
            trial = np.where(((prices + step) * sides > 0) | (lower == upper), prices + step, 0.0)
            if (found := dual(trial))[0] > value:
                prices, (value, shares), damping = trial, found, damping / 5
                break
            damping *= 6
        else:
            break
    return prices, miss
