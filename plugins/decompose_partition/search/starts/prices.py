"""Prices for the loads and the budgets, so that a transport moves many rows at once.

Swaps cannot shift three borders together, and on long tables they rarely hit a border at all.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...overtime import StoppedError
from ...transport import assign_counts, assign_masses
from ...transport.exact import price_masses
from ..model import Model
from ..settings import SETTINGS
from ..terms.loads import ROWS
from ..tiers import Role
from ..units import Floats, Ints
from .joint_prices import joint_prices

_SMALLEST_KIND = 4
_DOMINANT = 1e3
_BISECTIONS = 12
_JOINT_PRICES = 400


class Duals:
    """A price for each load column in each group, and one for each budget.

    Each column's prices are set by an exact transport, given the others, or all at once where
    columns overlap. A few rows are left for the anneal, and so are the graphs.
    """

    def __init__(
        self, model: Model, rng: np.random.Generator, should_stop: Callable[[], bool]
    ) -> None:
        self.problem, self.rng, self.should_stop = model.problem, rng, should_stop
        self.constraints = constraints = model.constraints
        self.loads, self.assignments = constraints.loads, constraints.assignments
        self.amounts = self.loads.amounts[: model.units.count]
        self.prices = np.zeros(self.loads.pinned.shape[::-1])
        self.budget_prices = np.zeros(len(self.assignments.costs))
        self.by_column = self.amounts.tocsc()
        rows = constraints.rows
        self.is_mostly_blocks = rows[rows > 1].sum() > 0.5 * rows.sum()
        self.mass_column = self.loads.column_of(Role.NEAR_MASS)
        spans = [] if self.is_mostly_blocks else [span for span, _ in self.loads.rule_spans]
        self.overlaps = len(spans)
        is_signed = np.bincount(self.amounts.indices, self.amounts.data < 0, len(self.prices)) > 0
        columns = [
            column
            for span in spans
            if span.stop - span.start <= SETTINGS.transport_groups
            for column in range(span.start, span.stop)
            if not is_signed[column]
        ]
        sizes = self.problem.sizes
        are_counts_set = sizes.shares is not None and not sizes.by_mass
        self.columns = [*columns, ROWS] if are_counts_set else [ROWS, *columns]
        self.columns += [] if self.mass_column is None else [self.mass_column]
        self.is_warm, self.failures = False, 0
        is_amount = np.bincount(self.amounts.indices, self.amounts.data != 1, len(self.prices)) > 0
        is_sized = sizes.shares is not None or sizes.is_bounded
        self.pulls_both_ways = self.overlaps > 1 or (is_sized and is_amount[columns].any())

    def respond(self, labels: Ints, costs_of: Any, passes: int = 1) -> Ints:
        """The cheapest labels near to the bounds. `costs_of(units)` gives the units' costs."""
        n, labels = self.constraints.units.count, labels.copy()
        parts = -(-n * self.constraints.units.k // SETTINGS.transport_costs)
        shares = np.array_split(self.rng.permutation(n), parts) if parts > 1 else [np.arange(n)]
        for units in map(np.sort, shares):
            before = labels[units]
            try:
                self._within_budgets(labels, units, costs_of(units), passes)
            except StoppedError:
                labels[units] = before
                break
        self.is_warm = True
        return labels

    def _within_budgets(self, labels: Ints, units: Ints, costs: Floats, passes: int) -> None:
        """Bisect each budget's price, with all the loads priced anew at every step."""
        spending, closed = self.assignments.costs, self.assignments.closed
        if not self.assignments.tables:
            self._trade(labels, units, costs, passes)
            return
        scale, spending = float(np.ptp(costs, axis=1).mean()) or 1.0, spending[:, units]
        highest = self._highest_prices(scale)
        if len(closed):
            reach = np.ptp(costs, axis=1).max() + highest @ spending.max(axis=(1, 2), initial=0)
            costs = costs + _DOMINANT * (reach or 1.0) * closed[units]
        room = (self.assignments.most - self.assignments.pinned) * len(units) / len(labels)
        self.budget_prices = np.where(room > 0, self.budget_prices, highest)

        def overspends(which: int, price: float) -> bool:
            self.budget_prices[which] = price
            self._trade(
                labels, units, costs + np.tensordot(self.budget_prices, spending, 1), passes
            )
            return bool(spending[which, np.arange(len(units)), labels[units]].sum() > room[which])

        steps = _BISECTIONS if len(units) <= SETTINGS.sample else _BISECTIONS // 3
        for which in np.flatnonzero(room > 0).tolist():
            low, high = 0.0, np.inf
            price, stride = min(self.budget_prices[which] or scale, highest[which]), 1.1
            stride = stride if self.is_warm else 4.0
            for _ in range(steps if self.is_warm else 2 * steps):
                low, high = (price, high) if overspends(which, price) else (low, price)
                if low >= highest[which] or high - low < 1e-3 * low or self.should_stop():
                    break
                bracketed = (low + high) / 2 if low else high / stride
                price = min(low * stride, highest[which]) if high == np.inf else bracketed
                stride *= stride
            self.budget_prices[which] = min(high, max(price, low))
        costs = costs + np.tensordot(self.budget_prices, spending, 1)
        self._trade(labels, units, costs, passes)

    def _highest_prices(self, scale: float) -> Floats:
        """A priced budget costs its price. Any other outweighs the loss, and the later tiers."""
        tiers, weights = self.assignments.tier, self.assignments.scale
        priced = self.constraints.last_tier
        later = np.searchsorted(np.unique(-tiers[tiers < priced]), -tiers).clip(max=2)
        scale += weights[tiers == priced].sum()
        return np.where(tiers == priced, weights, weights * scale * _DOMINANT * 50.0**later)

    def _trade(self, labels: Ints, units: Ints, costs: Floats, passes: int) -> None:
        """Update the labels of `units` and the prices of the loads."""
        constraints, pinned = self.constraints, self.loads.pinned
        is_whole = len(units) == len(labels)
        is_joint = self.pulls_both_ways and self.can_price_jointly
        if is_joint and self._priced_jointly(labels, units, costs):
            if len(units) <= SETTINGS.sample and is_whole:
                labels[:] = (costs - self.amounts @ self.prices).argmin(axis=1)
                return
            passes = 1
        if self.prices.any():
            costs = costs - (self.amounts if is_whole else self.amounts[units]) @ self.prices
        else:
            costs = costs.copy()
        is_traded = (constraints.rows == 1) | self.is_mostly_blocks
        lower, upper = self._bounds(labels)
        labels[units] = costs.argmin(axis=1)
        place = np.full(len(labels), -1)
        place[units] = np.arange(len(units))
        for column in self.columns * passes:
            if self.should_stop():
                raise StoppedError
            span = slice(*self.by_column.indptr[column : column + 2])
            owners, amounts = self.by_column.indices[span], self.by_column.data[span]
            here, traded = place[owners] >= 0, is_traded[owners]
            if not (active := here & traded).any() or not amounts[active].any():
                continue
            taken = np.bincount(labels[owners[~traded]], amounts[~traded], constraints.units.k)
            room = np.array([lower[:, column], upper[:, column]]) - pinned[:, column] - taken
            room = room.clip(0, amounts.sum()) * (amounts[active].sum() / amounts[traded].sum())
            before, is_all = self.prices[column].copy(), active.sum() == len(units)
            held = np.bincount(labels[owners[active]], amounts[active], len(before))
            if not before.any() and ((room[0] <= held) & (held <= room[1])).all():
                continue
            own = costs if is_all else costs[place[owners[active]]]
            own = own + amounts[active, None] * before
            found, prices = self._transport(own, amounts[active], room, column)
            labels[owners[active]], self.prices[column] = found, prices
            lines: Any = slice(None) if here.sum() == len(units) else place[owners[here]]
            costs[lines] -= amounts[here, None] * (prices - before)

    def _priced_jointly(self, labels: Ints, units: Ints, costs: Floats) -> bool:
        """Set all prices at once, on a sample of a long table, and say if that worked."""
        step = 1 + (len(units) - 1) // SETTINGS.sample
        amounts = self.amounts[units[::step]][:, self.columns].toarray()
        totals = self.amounts.sum(axis=0)[self.columns]
        room = (np.array(self._bounds(labels)) - self.loads.pinned)[..., self.columns].clip(
            0, totals
        )
        room = (room * (amounts.sum(axis=0) / totals.clip(1e-300))).transpose(0, 2, 1)
        found = joint_prices(costs[::step], amounts, room, self.prices[self.columns])
        if found is not None:
            self.prices[self.columns] = found
        self.failures += found is None
        return found is not None

    @property
    def can_price_jointly(self) -> bool:
        k, tiers = self.constraints.units.k, self.loads.column_tier
        is_firm = (tiers[self.columns] < self.constraints.last_tier).all()
        is_few = 1 < k <= _JOINT_PRICES // len(self.columns)
        return bool(is_firm and is_few and self.failures < 3)

    def _bounds(self, labels: Ints) -> tuple[Floats, Floats]:
        held = self.loads.held(self.constraints.units.with_pinned(labels))
        lower, upper = self.loads.limits(held)
        lower[self.loads.or_zero | self.loads.or_zero[:, ROWS, None]] = 0
        if (near := self.loads.column_of(Role.NEAR_SIZE)) is not None:
            lower[:, ROWS], upper[:, ROWS] = lower[:, near], upper[:, near]
        problem = self.problem
        if problem.share_cost is not None and problem.sizes.shares is None:
            lower[:, ROWS] = upper[:, ROWS] = held[:, ROWS].clip(lower[:, ROWS], upper[:, ROWS])
        return lower, upper

    def _transport(
        self, costs: Floats, amounts: Floats, room: Floats, column: int
    ) -> tuple[Any, Floats]:
        total, prices, stop = amounts.sum(), self.prices[column], self.should_stop
        is_count = bool((amounts == 1).all())
        each = costs if is_count else costs / np.where(amounts > 0, amounts, 1.0)[:, None]
        if is_count:
            lower = np.floor(room[0] * min(1.0, total / max(room[0].sum(), 1e-9)) + 1e-9)
            upper = np.ceil(room[1] + max(0.0, total - room[1].sum()) / len(lower) - 1e-9)
            warm = prices if prices.any() else None
            found = assign_counts(each, lower, upper, prices=warm, should_stop=stop)
        elif column == self.mass_column or room[1].sum() < 1.0001 * room[0].sum():
            wanted = room.mean(axis=0) + 1e-9 * total
            found = assign_masses(
                each, amounts, wanted, prices=prices, repair=False, should_stop=stop
            )
        else:
            room = room + np.array([[0], [1e-9 * total]])
            found = price_masses(each, amounts, room, prices, stop)
        if self.loads.column_tier[column] < self.constraints.last_tier:
            return found
        prices = found.prices.clip(-self.loads.scale[column], self.loads.scale[column])
        return (each - prices).argmin(axis=1), prices


def alike_units(model: Model) -> list[Ints]:
    """The largest sets of units that no term tells apart."""
    units = np.flatnonzero(~model.constraints.is_linked)
    kinds = model.constraints.kinds[units]
    units, counts = units[np.argsort(kinds, kind="stable")], np.bincount(kinds)
    ends, most = np.cumsum(counts), min(SETTINGS.transport_groups, (counts >= _SMALLEST_KIND).sum())
    return [units[ends[kind] - counts[kind] : ends[kind]] for kind in np.argsort(-counts)[:most]]


def reshuffled(model: Model, labels: Ints, layout: Ints, should_stop: Callable[[], bool]) -> Ints:
    """The cheapest labels that keep each group's count of each kind, and so every term.

    The costs are those of joining the groups of `layout`.
    """
    k, found, totals = model.units.k, labels.copy(), model.objective.totals(layout)
    for alike in alike_units(model):
        parts = -(-len(alike) * k // SETTINGS.transport_costs)
        for members in (alike[first::parts] for first in range(parts)):
            if should_stop():
                return found
            held = np.bincount(labels[members], minlength=k)
            costs = model.objective.joining_costs(layout, members, totals)
            found[members] = assign_counts(costs, held, held).labels
    return found
