"""The loss in a form that prices a swap at once, and the masses that the groups may have."""

import attrs
import numpy as np

import decompose_core as dc
from decompose_flow.ccgf.prices import row_costs

_RANK = 48


@attrs.frozen(eq=False)
class Model:
    """The loss as a signed variance of `features`, or else linear in each row's `costs`.

    Attributes:
        allowed: Shape (2, K), the least and the greatest mass of each group.
        size: How much the loss can change, for setting other things against it.
    """

    rows: dc.Groups
    features: dc.Array
    signs: dc.Array
    costs: dc.Array
    allowed: dc.Array
    size: float

    @classmethod
    def of(cls, problem: dc.Problem, rows: dc.Groups) -> "Model":
        allowed, masses = _allowed_masses(problem, rows), rows.masses
        if (found := problem.loss.features(rows.pooled, 1e-4, _RANK)) is not None:
            features = found.transform(rows.points)
            features = np.ascontiguousarray(features - masses @ features)
            size = 2 * float(masses @ np.square(features).sum(axis=1))
            signs = np.array(found.signs, dtype=np.float64)
            return cls(rows, features, signs, np.empty((0, 0)), allowed, size or 1.0)
        costs = np.column_stack([row_costs(problem.loss, rows.points, group) for group in rows])
        size = float(masses @ np.ptp(costs, axis=1))
        return cls(rows, np.empty((len(costs), 0)), np.empty(0), costs, allowed, size or 1.0)

    def groups(self, labels: dc.Array) -> dc.Groups:
        return dc.Groups.of(self.rows.pooled, labels.copy(), len(self.rows))

    def value(self, groups: dc.Groups) -> float:
        """The loss, less a constant."""
        if len(self.costs):
            return float(groups.masses @ self.costs[np.arange(len(self.costs)), groups.labels])
        return -2 * float(groups.shares @ np.square(means(groups, self.features)) @ self.signs)

    def move_costs(self, groups: dc.Groups, rows: dc.Array, to: dc.Array) -> dc.Array:
        """The first-order change in the loss as each of these rows moves to its new group."""
        own = groups.labels[rows]
        if len(self.costs):
            return np.asarray(groups.masses[rows] * (self.costs[rows, to] - self.costs[rows, own]))
        centres, features = means(groups, self.features), self.features[rows]
        squares = np.square(features - centres[to]) - np.square(features - centres[own])
        return np.asarray(2 * groups.masses[rows] * (squares @ self.signs))


def means(groups: dc.Groups, values: dc.Array) -> dc.Array:
    """Each group's mean of each column of `values`."""
    sums = np.zeros((len(groups), values.shape[1]))
    for column in range(values.shape[1]):
        sums[:, column] = np.bincount(groups.labels, groups.masses * values[:, column], len(groups))
    return sums / np.where(groups.shares > 0, groups.shares, 1)[:, None]


def _allowed_masses(problem: dc.Problem, rows: dc.Groups) -> dc.Array:
    """Swaps keep the counts. They may not take the shares much further off than they are."""
    counts_only = problem.sizes.shares is not None and not problem.sizes.by_mass
    if isinstance(problem.target, dc.Table) and counts_only:
        return np.stack([np.full(len(rows), 1e-15), np.full(len(rows), 2.0)])
    wanted = rows.shares if problem.sizes.shares is None else problem.sizes.shares
    slack = max(np.abs(rows.shares - wanted).max(), 0.5 / len(rows.points)) + 1e-13
    return np.stack([np.maximum(wanted - slack, 1e-15), wanted + slack])
