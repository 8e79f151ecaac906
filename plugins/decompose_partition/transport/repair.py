"""Bring the masses of groups of whole rows close to the wanted ones, at little cost."""

import numpy as np

from .scan import Floats, Labels

CLOSE_ENOUGH = 1e-3
"""The error, as a fraction of a group's mass, below which no row is moved to shrink it."""

BORDER_ROWS = 3000
SWAP_ROWS = 400


def repair_masses(
    cost: Floats,
    weights: Floats,
    wanted: Floats,
    labels: Labels,
    counts: np.ndarray | None = None,
    elsewhere: Floats | float = 0.0,
) -> Labels:
    """Move or swap rows, cheapest first for each unit of squared imbalance that goes.

    `cost` is groups by rows, for each unit of weight and net of prices. `counts` holds the least
    and the most rows of each group, and `elsewhere` its mass in rows that are not given. Where
    the counts do not bind, no mass ends further from the wanted one than the largest weight.
    """
    k, n = cost.shape
    if counts is None:
        counts = np.array([np.ones(k), np.full(k, n)])
    labels = fit_counts(cost, weights, labels, counts)
    allowed = np.minimum(CLOSE_ENOUGH * wanted, 0.5 * weights.max())
    regret = cost - cost[labels, np.arange(n)]
    regret[labels, np.arange(n)] = np.inf
    order = np.argsort(regret.min(axis=0), kind="stable")
    order = order[weights[order] > 0]
    stages = [(order[:BORDER_ROWS], allowed)]
    if len(order) > BORDER_ROWS:
        stages.append((order, np.full(k, weights.max())))
    for rows, enough in stages:
        near, mass = cost[:, rows], weights[rows]
        error = np.bincount(labels, weights, k) + elsewhere - wanted
        sizes = np.bincount(labels, minlength=k)
        while (np.abs(error) > enough).any():
            own = labels[rows]
            changes = _best_move(near, mass, own, error, sizes > counts[0], sizes < counts[1])
            changes = changes or _best_swap(near, mass, own, error)
            if not changes:
                break
            for index, group in changes:
                error[[own[index], group]] += [-mass[index], mass[index]]
                sizes[[own[index], group]] += [-1, 1]
                labels[rows[index]] = group
    return labels


def fit_counts(cost: Floats, weights: Floats, labels: Labels, counts: np.ndarray) -> Labels:
    """A copy of the labels in which cheap moves have brought the row counts within bounds."""
    k, n = cost.shape
    labels = labels.copy()
    sizes = np.bincount(labels, minlength=k)
    while (sizes < counts[0]).any() or (sizes > counts[1]).any():
        short, over = sizes < counts[0], sizes > counts[1]
        spare = sizes - (counts[1] if over.any() else counts[0])
        room = (counts[0] if short.any() else counts[1]) - sizes
        target = int(room.argmax())
        regret = weights * (cost[target] - cost[labels, np.arange(n)])
        movable = np.flatnonzero(spare[labels] > 0)
        movable = movable[np.argsort(regret[movable], kind="stable")]
        for row in movable[: int(room[target])]:
            if spare[labels[row]] > 0:
                spare[labels[row]] -= 1
                labels[row] = target
        sizes = np.bincount(labels, minlength=k)
    return labels


def _best_move(
    cost: Floats,
    weights: Floats,
    labels: Labels,
    error: Floats,
    may_shrink: np.ndarray,
    may_grow: np.ndarray,
) -> list[tuple[int, int]]:
    # Both the cost and the imbalance removed are proportional to the row's weight.
    gain = error[labels] - error[:, None] - weights
    useful = (gain > 1e-9 * weights + 1e-12 * np.abs(error).max()) & may_shrink[labels]
    useful &= may_grow[:, None]
    if not useful.any():
        return []
    groups, rows = np.nonzero(useful)
    best = _cheapest(cost[groups, rows] - cost[labels[rows], rows], gain[groups, rows])
    return [(rows[best], groups[best])]


def _best_swap(
    cost: Floats, weights: Floats, labels: Labels, error: Floats
) -> list[tuple[int, int]]:
    weights, labels = weights[:SWAP_ROWS], labels[:SWAP_ROWS]
    shifted = weights[:, None] - weights
    gain = shifted * (error[labels][:, None] - error[labels] - shifted)
    one, other = np.nonzero((shifted > 0) & (gain > 1e-3 * (error @ error) / len(error)))
    if not len(one):
        return []
    extra = weights[one] * (cost[labels[other], one] - cost[labels[one], one])
    extra += weights[other] * (cost[labels[one], other] - cost[labels[other], other])
    best = _cheapest(extra, gain[one, other])
    return [(one[best], labels[other[best]]), (other[best], labels[one[best]])]


def _cheapest(extra: Floats, gain: Floats) -> int:
    ratio = np.maximum(extra, 0) / gain
    return int(np.where(ratio <= ratio.min(), gain, 0).argmax())
