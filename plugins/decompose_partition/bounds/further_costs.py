"""The least that the share cost and the priced rules can add to the loss, each on its own."""

import numpy as np

import decompose_core as dc

from .instance import Outline

_SLACK = 1e-9
_PRICING_WORK = 2e7
_MOST_SWEEPS = 30


def least_further_cost(outline: Outline) -> float:
    total = _least_share_cost(outline)
    for rule in outline.rules:
        for term in rule.terms:
            price = rule.price if term.price is None else term.price
            if price and term.word == "assignment" and np.isfinite(term.paid(outline.labels)).all():
                total += price * max(_least_paid(term.costs, outline) - term.budget, 0.0)
    return total


def _least_share_cost(outline: Outline) -> float:
    """R is convex, so its sum is least where the shares are as even as their bounds allow."""
    problem = outline.problem
    if problem.share_cost is None:
        return 0.0
    if problem.sizes.may_be_empty:  # An empty group pays nothing, so every count is tried.
        used: dc.Array = np.arange(max(np.count_nonzero(outline.least), 1), problem.k + 1)
        cost = float(np.min(used * problem.share_cost.value(1 / used)))
        return cost - _SLACK * abs(cost)
    low, high = 0.0, 1.0
    for _ in range(60):
        level = (low + high) / 2
        is_short = np.clip(level, outline.least, outline.most).sum() < 1
        low, high = (level, high) if is_short else (low, level)
    cost = problem.cost_of(np.clip(high, outline.least, outline.most))
    return cost - _SLACK * abs(cost)


def _least_paid(costs: dc.Array, outline: Outline) -> float:
    """The dual of the transport to groups of bounded weight, raised one price at a time."""
    weights, k = outline.problem.table.weights, costs.shape[1]
    least, most, prices = outline.least, outline.most, np.zeros(k)
    masses = weights[weights > 0]
    own = costs[weights > 0] / masses[:, None]
    for _ in range(min(_MOST_SWEEPS, int(_PRICING_WORK / (costs.size * k))) if k > 1 else 0):
        for group in range(k):
            margins = own[:, group] - np.delete(own - prices, group, axis=1).min(axis=1)
            order = np.argsort(margins)
            ends = np.searchsorted(np.cumsum(masses[order]), [least[group], most[group]])
            price = np.clip(0, *margins[order[ends.clip(max=len(order) - 1)]])
            prices[group] = price if np.isfinite(price) else 0.0
    cheapest = (costs - np.outer(weights, prices)).min(axis=1)
    parts = np.append(cheapest, np.minimum(prices * least, prices * most))
    return float(parts.sum() - _SLACK * (np.abs(parts).sum() + np.abs(prices).sum()))
