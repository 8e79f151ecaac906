"""The term `Assignment`, and a `Pin` that is not hard: a bound for each budget."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import decompose_core as dc

from ..compiling import inlined, pick_other
from ..tiers import HARD, Ranked
from ..units import Floats, Ints, Units, sum_by
from .base import ROUNDING, Rows, Term, Variables, charge, typical_unit

_BUDGET = np.dtype([("spent", "f8"), ("most", "f8"), ("tolerance", "f8")])


class AssignmentArrays(NamedTuple):
    bounds: Any
    budgets: Any
    costs: Floats
    closed: Any


class Assignments(Term):
    """Costs are measured from each row's cheapest group, in units of a typical cost.

    Attributes:
        costs: Shape (budgets, units + 1, K).
        closed: Shape (units + 1, K), true where a unit may never go. It has no lines if every
            group is open to every unit.
    """

    def __init__(self, ranked: list[Ranked], units: Units) -> None:
        size, k = units.total + 1, units.k
        closed = np.zeros((len(units.owner), k if ranked else 0), dtype=bool)
        tables, figures = [], []
        for each in ranked:
            costs, most = _costs_and_budget(each.term, k)
            is_closed = np.isinf(costs)
            least = np.where(is_closed.all(axis=1), 0.0, costs.min(axis=1))
            costs, slack = np.where(is_closed, 0.0, costs - least[:, None]), most - least.sum()
            rounding = ROUNDING * max(abs(most) if np.isfinite(most) else 0, np.abs(least).sum())
            if each.tier == HARD and slack >= -rounding:
                is_closed |= costs > slack + rounding
                costs[is_closed] = 0.0
            closed |= is_closed
            if costs.max(axis=1).sum() <= slack + rounding or each.price == 0:
                continue
            unit = float(typical_unit(costs.sum() / max(np.count_nonzero(costs), 1)))
            tables.append(sum_by(units.owner, size, costs) / unit)
            figures.append((slack / unit, max(rounding / unit, 1e-11), each.scale(unit), each.tier))
        self.costs = np.array(tables).reshape(len(tables), size, k)
        self.most, self.tolerance, self.scale, tier = np.reshape(figures, (-1, 4)).T
        self.tier, self.closed = tier.astype(np.int64), np.zeros((0, k), dtype=bool)
        if closed.any():
            ones = np.ones(len(closed), np.float32)
            self.closed = sum_by(units.owner, size, closed.astype(np.float32), ones) > 0
        self.pinned = self.costs[:, units.count : -1].trace(axis1=1, axis2=2)
        is_stuck = self.closed[units.count : -1].trace() > 0
        self.leaves_no_group = bool(is_stuck or self.closed[: units.count].all(axis=1).any())

    @property
    def tables(self) -> list[Any]:
        """The costs of each budget, and the closed groups if there are any."""
        return [table for table in (*self.costs, self.closed) if len(table)]

    @property
    def is_linear(self) -> Any:
        """Which budgets have nothing to spare, so that their excess is a sum over the units."""
        return self.most <= self.tolerance

    def spent(self, labels: Any) -> Floats:
        """What each budget's costs add up to. `labels` may have a line for each of many splits."""
        each = np.arange(labels.shape[-1] * bool(len(self.costs)))
        sums = [costs[each, labels].sum(axis=-1) for costs in self.costs]
        return np.moveaxis(np.reshape(sums, (len(sums), *labels.shape[:-1])), 0, -1)

    def excess(self, labels: Any) -> Floats:
        over = self.spent(labels) - self.most
        return np.where(over > self.tolerance, over, 0.0)

    def excess_of_sets(self, group: int, inside: Floats) -> tuple[Floats, Ints]:
        linear = np.flatnonzero(self.is_linear)
        return inside @ self.costs[linear, :-1, group].T, linear

    def arrays(self, labels: Ints, bounds: Any) -> AssignmentArrays:
        budgets = np.empty(len(self.costs), _BUDGET)
        budgets["spent"], budgets["most"] = self.spent(labels), self.most
        budgets["tolerance"] = self.tolerance
        return AssignmentArrays(bounds, budgets, self.costs, self.closed)

    def rows(self, variables: Variables) -> list[Rows]:
        count, width = len(self.costs), len(variables.first) * self.costs.shape[2]
        matrix = sparse.csr_array(self.costs[:, variables.first].reshape(count, width))
        constant = np.array([variables.placed.multiply(costs).sum() for costs in self.costs])
        return [Rows(matrix, constant, self.most, np.arange(count))]

    def opened(self, labels: Ints, rng: np.random.Generator) -> Ints:
        """The labels, with each unit that is in a closed group sent to a random open one."""
        if not len(self.closed):
            return labels
        labels, wrong = labels.copy(), np.flatnonzero(self.closed[np.arange(len(labels)), labels])
        closed = self.closed[wrong]
        labels[wrong] = (rng.random(closed.shape) + closed).argmin(axis=1)
        return labels


def _costs_and_budget(term: Any, k: int) -> tuple[Floats, float]:
    if isinstance(term, dc.terms.Assignment):
        return term.costs, term.budget
    pins = term.groups[:, None]
    return ((pins >= 0) & (pins != np.arange(k))).astype(np.float64), 0.0


@inlined
def change(
    assignments: AssignmentArrays, i: int, j: int, a: int, b: int, rank: Floats, is_made: bool
) -> float:
    """The penalty if unit i leaves group a for b, and j leaves b for a."""
    costs, price = assignments.costs, 0.0
    for t in range(len(costs)):
        budget, bound = assignments.budgets[t], assignments.bounds[t]
        step = (costs[t, i, b] - costs[t, i, a]) + (costs[t, j, a] - costs[t, j, b])
        over = budget.spent + step - budget.most
        if is_made:
            budget.spent += step
        # While the budget stays exceeded, the step itself has more digits than the difference.
        if over <= budget.tolerance or bound.excess == 0.0:
            step = (over if over > budget.tolerance else 0.0) - bound.excess
        price += charge(bound, step, rank, is_made)
    return price


@inlined
def aim(assignments: AssignmentArrays, which: int, anyone: int, state: Any) -> tuple[int, int]:
    """Any unit, for its cheapest group."""
    costs = assignments.costs[which, anyone]
    cheapest = pick_other(state, len(costs))
    for group in range(len(costs)):
        cheapest = group if costs[group] < costs[cheapest] else cheapest
    return anyone, cheapest
