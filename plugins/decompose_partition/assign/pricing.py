"""Prices for new rows."""

import numpy as np

from ..transport.scan import Floats, Labels

MOST_GROUPS = 256


def centred(costs: Floats, labels: Labels, prices: Floats, is_free: np.ndarray) -> Floats:
    """Prices that put each border in the middle of the gap between two groups.

    The transport leaves borders on a row, at one edge of the gap. Groups marked `is_free` have
    no bound that binds, and keep their prices.
    """
    k = len(prices)
    if k > MOST_GROUPS or is_free.all():
        return prices
    net = costs - prices[:, None]
    net -= net[labels, np.arange(len(labels))]
    # slack[a, b] is how far the price of b may rise against that of a.
    slack = np.array([net[:, labels == group].min(axis=1) for group in range(k)]).clip(0)
    slack[np.ix_(is_free, is_free)] = 0
    for via in range(k):
        np.minimum(slack, slack[:, via, None] + slack[via], out=slack)
    shift = (slack - slack.T).mean(axis=0) / 2
    return np.asarray(prices + shift - (shift[is_free].mean() if is_free.any() else 0.0))
