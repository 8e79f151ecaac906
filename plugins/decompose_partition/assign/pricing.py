"""Prices for new rows."""

import numpy as np

import decompose_core as dc

from .settings import SETTINGS


def centred(costs: dc.Array, labels: dc.Array, prices: dc.Array, is_free: dc.Array) -> dc.Array:
    """Prices that put each border in the middle of the gap between two groups.

    The transport leaves borders on a row, at one edge of the gap. Groups marked `is_free` have
    no bound that binds, and keep their prices.
    """
    if len(prices) > SETTINGS.centred_groups or is_free.all():
        return prices
    slack = _slack(costs - prices[:, None], labels).clip(0)
    slack[np.ix_(is_free, is_free)] = 0
    shift = _middle(slack)
    return np.asarray(prices + shift - (shift[is_free].mean() if is_free.any() else 0.0))


def border_prices(costs: dc.Array, labels: dc.Array) -> dc.Array | None:
    """Prices at which each row is in its cheapest group, or None if a cycle of moves would gain."""
    slack = _slack(costs, labels) + 1e-12 * np.abs(costs).max()
    prices = _middle(slack)
    return prices if (slack.diagonal() >= 0).all() else None


def _slack(costs: dc.Array, labels: dc.Array) -> dc.Array:
    """At [a, b], how far the price of b may rise against that of a."""
    net = costs - costs[labels, np.arange(len(labels))]
    return np.array([net[:, labels == group].min(axis=1) for group in range(len(costs))])


def _middle(slack: dc.Array) -> dc.Array:
    """Shortens `slack` in place, to the shortest paths."""
    for via in range(len(slack)):
        np.minimum(slack, slack[:, via, None] + slack[via], out=slack)
    return np.asarray((slack - slack.T).mean(axis=0) / 2)
