"""Similar groups under rules, by transport: many rows change groups at once.

Swaps cannot shift three borders together, and on long tables they rarely hit a border at all.
"""

from typing import Any

import numpy as np

from ..transport import assign_counts, assign_masses
from .arrays import Floats, Ints, Totals
from .objective import Objective
from .rulebook import ROWS, Tier
from .search import Search

_MOST_COSTS = 12_000_000
_MOST_CATEGORIES = 1000
_MOST_GROUPS = 1000
_SMALLEST_KIND = 4


def can_price(objective: Objective) -> bool:
    return not objective.is_opaque and objective.problem.k <= _MOST_GROUPS


class Market:
    """Prices for each balanced category in each group, and for the groups' sizes.

    Each family of prices is set by an exact transport, given the others. Where families overlap
    the last one wins, and a few rows are left for `repair`. `apart` is left to it as well.
    """

    def __init__(self, search: Search) -> None:
        self.objective, self.book, self.rng = search.objective, search.book, search.rng
        self.prices = np.zeros(self.book.pinned.shape[::-1])
        near_mass = np.flatnonzero(self.book.tiers == Tier.NEAR_MASS)
        self.mass_column = int(near_mass[0]) if len(near_mass) else None
        rows = self.book.rows
        self.is_mostly_blocks = rows[rows > 1].sum() > 0.5 * rows.sum()
        families = [] if self.is_mostly_blocks else self.book.families
        self.categories = [
            column
            for family in families
            if family.stop - family.start <= _MOST_CATEGORIES
            for column in range(family.start, family.stop)
        ]
        self.by_column = self.book.loads.tocsc()

    def respond(self, labels: Ints, totals: Totals, passes: int = 1) -> Ints:
        """The cheapest labels for groups with these totals, near to the sizes and quotas."""
        n, labels = self.book.units.count, labels.copy()
        parts = -(-n * self.book.units.k // _MOST_COSTS)
        for units in (
            np.array_split(self.rng.permutation(n), parts) if parts > 1 else [np.arange(n)]
        ):
            units = np.sort(units)
            costs = self.objective.joining_costs(totals, units)
            costs -= (self.book.loads[units] if parts > 1 else self.book.loads) @ self.prices
            for _ in range(passes):
                self._trade(labels, units, costs)
        return labels

    def _trade(self, labels: Ints, units: Ints, costs: Floats) -> None:
        """Update the labels of `units`, the prices, and `costs`, which are net of the prices."""
        book = self.book
        is_traded = (book.rows == 1) | self.is_mostly_blocks
        aside = ~is_traded[units]
        labels[units[aside]] = costs[aside].argmin(axis=1)
        lower, upper = self._bounds(labels)
        place = np.full(len(labels), -1)
        place[units] = np.arange(len(units))
        for column in [*self.categories, self.mass_column or ROWS]:
            span = slice(*self.by_column.indptr[column : column + 2])
            owners, amounts = self.by_column.indices[span], self.by_column.data[span]
            here, traded = place[owners] >= 0, is_traded[owners]
            if not (active := here & traded).any() or not amounts[active].any():
                continue
            taken = np.bincount(labels[owners[~traded]], amounts[~traded], book.units.k)
            room = np.array([lower[:, column], upper[:, column]]) - book.pinned[:, column] - taken
            room = room.clip(0) * (amounts[active].sum() / amounts[traded].sum())
            own = costs[place[owners[active]]] + amounts[active, None] * self.prices[column]
            found, prices = _transport(own, amounts[active], room, self.prices[column])
            labels[owners[active]] = found
            costs[place[owners[here]]] -= amounts[here, None] * (prices - self.prices[column])
            self.prices[column] = prices

    def _bounds(self, labels: Ints) -> tuple[Floats, Floats]:
        book = self.book
        held = book.held(labels)
        lower, upper = (bound.copy() for bound in book.bounds(held))
        for column in np.flatnonzero(book.tiers == Tier.NEAR_SIZE):
            lower[:, ROWS], upper[:, ROWS] = lower[:, column], upper[:, column]
        problem = self.objective.problem
        if problem.share_cost is not None and problem.sizes.shares is None:
            lower[:, ROWS] = upper[:, ROWS] = held[:, ROWS].clip(lower[:, ROWS], upper[:, ROWS])
        return lower, upper


def _transport(costs: Floats, amounts: Floats, room: Floats, prices: Floats) -> tuple[Any, Floats]:
    total = amounts.sum()
    if (amounts != 1).any():
        wanted = room.mean(axis=0) + 1e-9 * total
        each = costs / np.where(amounts > 0, amounts, 1.0)[:, None]
        return assign_masses(each, amounts, wanted, prices=prices, repair=False)
    lower, upper = room
    lower = np.floor(lower * min(1.0, total / max(lower.sum(), 1e-9)) + 1e-9)
    upper = np.ceil(upper + max(0.0, total - upper.sum()) / len(upper) - 1e-9)
    return assign_counts(costs, lower, upper, prices=prices if prices.any() else None)


def reshuffled(search: Search) -> Ints:
    """The cheapest labels that keep each group's count of each kind, and so every rule."""
    book, labels, k = search.book, search.labels.copy(), search.book.units.k
    units = np.flatnonzero(~book.has_rivals)
    kinds = book.limits.kind[units]
    units, counts = units[np.argsort(kinds, kind="stable")], np.bincount(kinds)
    ends = np.cumsum(counts)
    for kind in np.argsort(-counts)[: min(_MOST_CATEGORIES, (counts >= _SMALLEST_KIND).sum())]:
        alike = units[ends[kind] - counts[kind] : ends[kind]]
        parts = -(-len(alike) * k // _MOST_COSTS)
        for members in (alike[first::parts] for first in range(parts)):
            held = np.bincount(labels[members], minlength=k)
            costs = search.objective.joining_costs(search.at.totals, members)
            labels[members] = assign_counts(costs, held, held).labels
        if search.should_stop():
            break
    return labels
