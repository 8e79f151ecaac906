"""Bring the masses of groups of whole rows close to the wanted ones, at little cost."""

import numpy as np

from .scan import Floats, Labels

CLOSE_ENOUGH = 1e-3
"""The error, as a fraction of a group's mass, below which no row is moved to shrink it."""

BORDER_ROWS = 3000
NEAR_GROUPS = 4
SWAP_ROWS = 300
MOST_SWAP_PAIRS = 2e7

Offer = tuple[tuple[float, float], list[tuple[int, int]]]
"""The cost for each unit of imbalance removed and for each of weight, then rows and groups."""

NO_OFFER: Offer = (np.inf, np.inf), []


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
    # Near groups give the fine balance. Only the promise of the largest weight may need far ones.
    stages = [(order[: max(BORDER_ROWS, 4 * k)], NEAR_GROUPS, allowed)]
    stages.append((order, k, np.full(k, weights.max())))
    for rows, choices, enough in stages:
        error = np.bincount(labels, weights, k) + elsewhere - wanted
        if (np.abs(error) > enough).any():
            room = np.abs(counts - np.bincount(labels, minlength=k))
            border = _Border(cost[:, rows], weights[rows], labels[rows], choices)
            border.even_out(error, enough, room)
            labels[rows] = border.labels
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


class _Border:
    """Some rows, nearest to a border first, each of which may join a few groups."""

    def __init__(self, cost: Floats, weights: Floats, labels: Labels, choices: int) -> None:
        self.cost, self.weights, self.labels = cost, weights, labels
        k, n = cost.shape
        self.is_last_resort = choices >= k
        self.nearest = np.argpartition(cost, min(choices, k) - 1, axis=0)[:choices]
        regret = np.partition(cost[:, :SWAP_ROWS], min(1, k - 1), axis=0)[:2]
        self.far = float(np.median(regret[-1] - regret[0]))
        self.swaps_left = int(MOST_SWAP_PAIRS / min(n, SWAP_ROWS) ** 2)

    def even_out(self, error: Floats, enough: Floats, room: np.ndarray) -> None:
        """`room` says how many rows each group may lose, then gain."""
        while (np.abs(error) > enough).any():
            price, changes = self._best_move(error, room)
            if self.swaps_left and (not changes or price[1] > self.far):
                self.swaps_left -= 1
                changes = min((price, changes), self._best_swap(error))[1]
            if not changes:
                return
            for row, group in changes:
                ends = [self.labels[row], group]
                error[ends] += [-self.weights[row], self.weights[row]]
                room[:, ends] += [[-1, 1], [1, -1]]
                self.labels[row] = group

    def _best_move(self, error: Floats, room: np.ndarray) -> Offer:
        # Both the cost and the imbalance removed are proportional to the row's weight.
        labels, nearest = self.labels, self.nearest
        gain = error[labels] - self.weights - error[nearest]
        useful = gain > 1e-9 * self.weights + 1e-12 * np.abs(error).max()
        choices, rows = np.nonzero(useful & (room[0, labels] > 0) & (room[1, nearest] > 0))
        if not len(rows):
            return NO_OFFER
        groups = nearest[choices, rows]
        extra = self.cost[groups, rows] - self.cost[labels[rows], rows]
        best, ratio = _cheapest(extra, gain[choices, rows])
        return (ratio, extra[best]), [(rows[best], groups[best])]

    def _best_swap(self, error: Floats) -> Offer:
        cost, weights, labels = self.cost, self.weights[:SWAP_ROWS], self.labels[:SWAP_ROWS]
        shifted = weights[:, None] - weights
        gain = shifted * (error[labels][:, None] - error[labels] - shifted)
        useful = (shifted > 0) & (gain > 1e-3 * (error @ error) / len(error))
        if not self.is_last_resort:
            is_near = (self.nearest[:, : len(labels), None] == labels).any(axis=0)
            useful &= is_near & is_near.T
        one, other = np.nonzero(useful)
        if not len(one):
            return NO_OFFER
        extra = weights[one] * (cost[labels[other], one] - cost[labels[one], one])
        extra += weights[other] * (cost[labels[one], other] - cost[labels[other], other])
        best, ratio = _cheapest(extra, gain[one, other])
        one, other = one[best], other[best]
        return (ratio, 0.0), [(one, labels[other]), (other, labels[one])]


def _cheapest(extra: Floats, gain: Floats) -> tuple[int, float]:
    ratio = np.maximum(extra, 0) / gain
    least = float(ratio.min())
    return int(np.where(ratio <= least, gain, 0).argmax()), least
