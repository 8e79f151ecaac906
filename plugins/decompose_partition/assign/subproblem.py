"""A table in feature space, where the loss is a signed variance, and splits of it."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_core.compiled import FAST_MATH, jit

from ..transport.distances import take_rows
from ..transport.forcing import by_group
from ..transport.pruning import is_prunable
from ..transport.scan import Floats, Labels
from ..transport.sweep import NOTHING, Costs, Demand, Duals


@attrs.frozen(eq=False)
class Subproblem:
    """All rows, a sample of them or a part. Values are sums of squares, with weights of mean 1."""

    table: Floats  # Features by rows.
    signs: Floats  # Sorted, +1 first.
    weights: Floats  # Empty if all are 1.
    demand: Demand
    share_costs: Floats = NOTHING  # The cost of a group of mass 0, 1, ..., n.
    row_mass: float = 1.0  # The weight of one row of the table, if equal rows were merged.
    backend: dc.Backend | None = None  # Set if the table is in single precision. See `Costs`.
    thrift: float = 0.0  # See `least_gain`.

    @property
    def n(self) -> int:
        return int(self.table.shape[1])

    @property
    def k(self) -> int:
        return int(self.demand.bounds.shape[1])

    @property
    def row_weights(self) -> Floats:
        return self.weights if len(self.weights) else np.ones(self.n)

    @property
    def similar(self) -> Floats:
        """The features with the sign +1."""
        return self.table[: np.count_nonzero(self.signs > 0)]

    @property
    def by_mass(self) -> bool:
        return len(self.demand.supply) > 0

    @property
    def concave(self) -> bool:
        return bool(self.signs[-1] > 0)

    @property
    def is_ordered(self) -> bool:
        """Whether near rows are next to each other, as `in_spatial_order` leaves them."""
        return is_prunable(len(self.signs), self.k, self.n)

    @property
    def pass_work(self) -> float:
        """Roughly the nanoseconds of one sweep."""
        if self.backend:
            return self.n * (200 + self.k + len(self.signs) * (0.6 + 0.03 * self.k)) + 200_000
        return self.n * (20 + self.k * (1.2 + 0.08 * len(self.signs))) + 30_000

    def costs(self, centres: Floats, stay_penalty: Floats = NOTHING) -> Costs:
        factors = NOTHING if self.by_mass else self.weights
        return Costs(self.table, centres, self.signs, factors, stay_penalty, self.backend)

    def least_gain(self, within: float, means: Floats, masses: Floats) -> float:
        """What repays a sweep: a part of the lesser sum of squares, the larger the dearer it is."""
        if not self.thrift:
            return 0.0
        offsets = means - np.average(means, axis=0, weights=masses)
        between = float(masses @ np.vecdot(offsets, offsets))
        return float(self.thrift * np.sqrt(self.pass_work) * min(between, abs(within)))

    def share_cost(self, masses: Floats) -> float:
        if not len(self.share_costs):
            return 0.0
        whole = np.minimum(masses.astype(int), len(self.share_costs) - 2)
        low, high = self.share_costs[whole], self.share_costs[whole + 1]
        return float(np.sum(low + (masses - whole) * (high - low)))

    def sample(self, rows: np.ndarray, masses: Floats | None = None) -> "Subproblem":
        """These rows, with their weights or `masses`. Shares and prices keep their meaning."""
        ratio = len(rows) / self.n
        weights, share_costs = self.weights, self.share_costs
        if len(weights):
            weights = (weights[rows] if masses is None else masses) + 1e-9
            weights /= weights.mean()
        if len(share_costs):
            at = np.linspace(0, self.n, len(rows) + 1)
            share_costs = ratio * np.interp(at, np.arange(self.n + 1), share_costs)
        demand = self.demand.scaled(self.n, len(rows), weights if self.by_mass else NOTHING)
        return self.of_rows(rows, weights=weights, demand=demand, share_costs=share_costs)

    def of_rows(self, rows: np.ndarray, **changes: Any) -> "Subproblem":
        return attrs.evolve(self, table=take_rows(self.table, rows), **changes)

    def emptied(self) -> "Subproblem":
        """The same without the memory of its features, for a sample that has served."""
        return attrs.evolve(self, table=np.empty((0, self.n)))

    def at(self, rows: Any) -> Floats:
        """These rows as centres."""
        return np.array(self.table[:, rows].T, np.float64, order="C")


@attrs.frozen(eq=False)
class Fit:
    """A split of a subproblem. Where shares count mass, a descent's may divide some rows."""

    value: float
    labels: Labels
    means: Floats
    masses: Floats
    duals: Duals


class GroupSums:
    """The means, masses and sum of squares of the groups, kept up to date as rows move."""

    def __init__(self, subproblem: Subproblem, near: Floats) -> None:
        self.subproblem = subproblem
        self.labels = np.full(subproblem.n, -1, np.int32)
        self.means, self.masses = near.copy(), np.zeros(len(near))
        self.squares = 0.0
        self.concave, self.is_diverse = subproblem.concave, subproblem.signs < 0

    def costs(self, centres: Floats, stay_penalty: Floats) -> Costs:
        return self.subproblem.costs(centres, stay_penalty)

    def least_gain(self) -> float:
        return self.subproblem.least_gain(self.squares, self.means, self.masses)

    def relabel(self, labels: Labels) -> int:
        """Returns how many rows moved."""
        subproblem = self.subproblem
        change, moved = regroup(
            subproblem.table,
            subproblem.signs,
            subproblem.weights,
            self.labels,
            labels,
            self.means,
            self.masses,
        )
        self.labels = labels
        self.squares += change
        return int(moved)

    def fit(self, duals: Duals) -> Fit:
        """The present split, with rows divided as the last sweep left them."""
        subproblem, arcs = self.subproblem, duals.arcs
        means, masses, squares = self.means.copy(), self.masses.copy(), self.squares
        if subproblem.by_mass and len(arcs):
            parts = arcs[(arcs["flow"] > 0) & (arcs["group"] != self.labels[arcs["row"]])]
            rows, amounts, groups = (parts[name].copy() for name in ("row", "flow", "group"))
            table = take_rows(subproblem.table, rows)
            squares += regroup(
                table, subproblem.signs, amounts, self.labels[rows], groups, means, masses
            )[0]
        return Fit(
            squares + subproblem.share_cost(masses), self.labels, means, masses, duals.copy()
        )


def members_of(labels: Labels, k: int) -> list[np.ndarray]:
    ends = np.cumsum(np.bincount(labels, minlength=k)).tolist()
    order = by_group(labels, k)
    return [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def fit_of(subproblem: Subproblem, labels: Labels, duals: Duals | None = None) -> Fit:
    """The split of whole rows with these labels, summed afresh about a point of each group."""
    members = np.zeros(subproblem.k, np.int64)
    members[labels] = np.arange(subproblem.n)
    means = subproblem.at(members)
    for _ in range(2 if len(subproblem.weights) else 1):  # A light row may lie far from the mean.
        sums = GroupSums(subproblem, means)
        sums.relabel(labels.astype(np.int32, copy=False))
        means = sums.means
    return sums.fit(Duals.initial(subproblem.k) if duals is None else duals.copy())


@jit(fastmath=FAST_MATH)
def regroup(
    table: Floats,
    signs: Floats,
    weights: Floats,
    old: Labels,
    new: Labels,
    means: Floats,
    masses: Floats,
) -> tuple[float, int]:
    """Update means and masses. Returns the change in the sum of squares, and the rows moved."""
    k, columns = means.shape
    pulls = np.empty((k, columns))
    for group in range(k):
        for j in range(columns):
            pulls[group, j] = 0.0
    change, moved, traffic = 0.0, 0, 0.0
    for row in range(len(old)):
        if old[row] == new[row]:
            continue
        moved += 1
        group, weight = new[row], weights[row] if len(weights) else 1.0
        traffic += weight
        for _ in range(2 if old[row] >= 0 else 1):
            masses[group] += weight
            for j in range(columns):
                offset = table[j, row] - means[group, j]
                pulls[group, j] += weight * offset
                change += signs[j] * weight * offset * offset
            group, weight = old[row], -weight
    for group in range(k):
        if masses[group] <= 1e-14 * traffic:
            masses[group] = 0.0
            continue
        for j in range(columns):
            shift = pulls[group, j] / masses[group]
            means[group, j] += shift
            change -= signs[j] * shift * pulls[group, j]
    return change, moved
