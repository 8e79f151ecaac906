"""Bring the masses of groups of whole rows close to the wanted ones, at little cost."""

from collections.abc import Callable

import numpy as np

from .scan import Floats, Labels
from .settings import SETTINGS
from .sweep import Costs, Demand, Duals, sweep


def repair_masses(
    cost: Floats,
    weights: Floats,
    wanted: Floats,
    labels: Labels,
    counts: np.ndarray | None = None,
    elsewhere: Floats | float = 0.0,
    should_stop: Callable[[], bool] = bool,
) -> Labels:
    """Move or swap rows, cheapest first for each unit of squared imbalance that goes.

    `cost` is groups by rows, for each unit of weight and net of prices. `counts` holds the least
    and the most rows of each group, and `elsewhere` its mass in rows that are not given. Where
    the counts do not bind, no mass ends further from the wanted one than the largest weight.
    `should_stop` ends the work only once that holds.
    """
    k, n = cost.shape
    if counts is None:
        counts = np.array([np.ones(k), np.full(k, n)])
    labels = fit_counts(cost, weights, labels, counts)
    largest, fine = np.full(k, weights.max()), close_enough(wanted, weights)

    def is_settled(error: Floats, enough: Floats) -> bool:
        return bool((np.abs(error) <= (largest if should_stop() else enough)).all())

    order = np.argsort(regrets(cost.copy(), labels), kind="stable")
    order = order[weights[order] > 0]
    # Near groups give the fine balance. Only the promise of the largest weight may need far ones.
    near = order[: max(SETTINGS.repair_rows, 4 * k)]
    for rows, choices, enough in (near, SETTINGS.nearest_groups, fine), (order, k, largest):
        error = np.bincount(labels, weights, k) + elsewhere - wanted
        if not is_settled(error, enough):
            room = np.abs(counts - np.bincount(labels, minlength=k))
            border = _Border(cost[:, rows], weights[rows], labels[rows], choices)
            while not is_settled(error, enough) and border.even_out(error, enough, room):
                pass
            labels[rows] = border.labels
    return labels


def regrets(cost: Floats, labels: Labels) -> Floats:
    """What each row would lose by its best move. This overwrites `cost`."""
    own = labels, np.arange(len(labels))
    staying, cost[own] = cost[own], np.inf
    return np.asarray(cost.min(axis=0) - staying)


def close_enough(wanted: Floats, weights: Floats) -> Floats:
    return np.minimum(SETTINGS.close_enough * wanted, 0.5 * weights.max())


def fit_counts(cost: Floats, weights: Floats, labels: Labels, counts: np.ndarray) -> Labels:
    """A copy of the labels in which cheap moves have brought the row counts within bounds."""
    sizes = np.bincount(labels, minlength=len(cost))
    if (sizes >= counts[0]).all() and (sizes <= counts[1]).all():
        return labels.copy()
    # No move may gain, or rows would move that need not.
    extra = (cost - cost[labels, np.arange(len(labels))]).clip(0)
    costs, demand = Costs(np.ascontiguousarray(extra * weights)), Demand(counts.astype(float))
    return sweep(costs, demand, Duals.initial(len(cost)), labels.astype(np.int32))


class _Border:
    """Some rows, nearest to a border first, each of which may join a few groups."""

    def __init__(self, cost: Floats, weights: Floats, labels: Labels, choices: int) -> None:
        self.cost, self.weights, self.labels = cost, weights, labels
        k, n = cost.shape
        self.is_last_resort = choices >= k
        self.nearest = np.argpartition(cost, min(choices, k) - 1, axis=0)[:choices]
        regret = np.partition(cost[:, : SETTINGS.swap_rows], min(1, k - 1), axis=0)[:2]
        self.far = float(np.median(regret[-1] - regret[0]))
        self.swaps_left = int(SETTINGS.swap_pairs / min(n, SETTINGS.swap_rows) ** 2)

    def even_out(self, error: Floats, enough: Floats, room: np.ndarray) -> bool:
        """Make some moves, if any help. `room` is the rows that each group may lose, then gain."""
        is_off = np.abs(error) > enough
        rows, groups, ratios = self._cheap_moves(error, is_off, room)
        is_far = not len(rows) or self._extra(rows[0], groups[0]) > self.far
        if self.swaps_left and is_far:
            self.swaps_left -= 1
            ratio, one, other = self._best_swap(error, is_off)
            if ratio < ratios.min(initial=np.inf):
                first, second = self.labels[[one, other]]
                self._move(one, second, error, room)
                self._move(other, first, error, room)
                return True
        if not len(rows):
            return False
        self._move(rows[0], groups[0], error, room)
        for row, group, ratio in zip(rows[1:], groups[1:], ratios[1:], strict=True):
            own = self.labels[row]
            gain = error[own] - error[group] - self.weights[row]
            is_needed = error[own] > enough[own] or -error[group] > enough[group]
            has_room = room[0, own] > 0 and room[1, group] > 0
            is_still_cheap = gain > 0 and self._extra(row, group) <= 1.2 * ratio * gain
            if is_needed and has_room and is_still_cheap and ratio <= 3 * ratios[len(rows) // 8]:
                self._move(row, group, error, room)
        return True

    def _extra(self, rows: np.ndarray, groups: np.ndarray) -> Floats:
        return self.cost[groups, rows] - self.cost[self.labels[rows], rows]

    def _move(self, row: int, group: int, error: Floats, room: np.ndarray) -> None:
        for end, sign in (self.labels[row], -1), (group, 1):
            error[end] += sign * self.weights[row]
            room[0, end] += sign
            room[1, end] -= sign
        self.labels[row] = group

    def _cheap_moves(
        self, error: Floats, is_off: np.ndarray, room: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Floats]:
        """Rows, groups, and the cost for each unit of imbalance removed, which rises."""
        labels, nearest = self.labels, self.nearest
        # Both the cost and the imbalance removed are proportional to the row's weight.
        gain = error[labels] - self.weights - error[nearest]
        useful = gain > 1e-9 * self.weights + 1e-12 * np.abs(error).max()
        useful &= (
            (room[0, labels] > 0) & (room[1, nearest] > 0) & (is_off[labels] | is_off[nearest])
        )
        choices, rows = np.nonzero(useful)
        groups, gain = nearest[choices, rows], gain[choices, rows]
        ratios = np.maximum(self._extra(rows, groups), 0) / gain
        count = min(SETTINGS.repair_batch + len(error), len(rows))
        best = (
            np.flatnonzero(ratios <= np.partition(ratios, count - 1)[count - 1]) if count else rows
        )
        best = best[np.lexsort((-gain[best], ratios[best]))[:count]]
        return rows[best], groups[best], ratios[best]

    def _best_swap(self, error: Floats, is_off: np.ndarray) -> tuple[float, int, int]:
        weights, labels = self.weights[: SETTINGS.swap_rows], self.labels[: SETTINGS.swap_rows]
        shifted = weights[:, None] - weights
        gain = shifted * (error[labels][:, None] - error[labels] - shifted)
        useful = (shifted > 0) & (gain > 1e-3 * (error @ error) / len(error))
        useful &= is_off[labels][:, None] | is_off[labels]
        if not self.is_last_resort:
            is_near = (self.nearest[:, : len(labels), None] == labels).any(axis=0)
            useful &= is_near & is_near.T
        one, other = np.nonzero(useful)
        if not len(one):
            return np.inf, 0, 0
        extra = weights[one] * self._extra(one, labels[other])
        extra += weights[other] * self._extra(other, labels[one])
        ratios = np.maximum(extra, 0) / gain[one, other]
        best = np.where(ratios <= ratios.min(), gain[one, other], 0).argmax()
        return ratios[best], one[best], other[best]
