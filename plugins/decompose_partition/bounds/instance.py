"""What a bound keeps of a problem. Every valid split stays valid, so the bound holds for all."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy import sparse

import decompose_core as dc
from decompose_core.terms import Merge, Requirement

_SLACK = 1e-9


@attrs.frozen(eq=False)
class Instance:
    """Minimise Σ_k Σ_(i, j in k) w_i w_j ℓ_ij / p_k, where p_k is the weight of group k.

    Attributes:
        kernel: ℓ, of shape (n, n), symmetric.
        weights: w, all above 0 and summing to 1.
        labels: A good split, from which to start.
        least: Each group's least weight.
        most: Each group's greatest weight.
        groups: The fewest and the most groups that have any weight.
        apart: Shape (n, n), true for two rows that cannot share a group.
    """

    kernel: dc.Array
    weights: dc.Array
    labels: dc.Array
    least: dc.Array
    most: dc.Array
    groups: tuple[int, int]
    apart: dc.Array | None = None

    @property
    def lightest(self) -> float:
        """The least weight of a group that has any."""
        return float(max(self.least.min(), self.weights.min() * (1 - _SLACK)))

    @property
    def heaviest(self) -> float:
        return float(self.most.max())


@attrs.frozen(eq=False)
class Outline:
    """The sizes and the hard rules that bounds use, loosened where the given split breaks them.

    Attributes:
        terms: Those of the rules' terms that the relaxation uses.
        units: A number for each row. Rows with the same number must share a group.
        least: Each group's least weight.
        most: Each group's greatest weight.
    """

    problem: dc.Problem
    labels: dc.Array
    rules: tuple[Any, ...]
    terms: tuple[Any, ...]
    units: dc.Array
    least: dc.Array
    most: dc.Array

    @classmethod
    def of(cls, problem: dc.Problem, labels: dc.Array) -> "Outline":
        rules = tuple(problem.requirements())
        terms = tuple(
            term
            for rule in rules
            if rule.is_hard
            for term in rule.terms
            if term.price is None and term.word in ("merge", "pin", "pairs", "assignment")
            if not term.violation(labels, problem.k)
        )
        joined = Requirement("units", (Merge(tuple(_joined_sets(terms))),))
        units = attrs.evolve(problem, rules=dc.Rules(requirements=(joined,))).blocks()
        return cls(problem, labels, rules, terms, units, *_share_range(problem, labels))

    @property
    def lightest(self) -> float:
        """The least weight of a group that has any."""
        weights = self.problem.table.weights
        return float(max(self.least.min(), weights[weights > 0].min()))

    @property
    def left_out(self) -> list[str]:
        """The names of the rules that the relaxation does not hold in full."""
        used = {id(term) for term in self.terms if term.word != "assignment"}
        names = [rule.name for rule in self.rules if not used.issuperset(map(id, rule.terms))]
        names += ["ordered"] * self.problem.ordered
        return list(dict.fromkeys(names))

    def unweighted(self) -> "Outline":
        """The same splits, of rows that all weigh the same."""
        table, sizes = self.problem.table, attrs.evolve(self.problem.sizes, by_mass=False)
        even = dc.Table(table.points, np.full(len(table), 1 / len(table)))
        problem = attrs.evolve(self.problem, target=even, sizes=sizes)
        least, most = _share_range(problem, self.labels)
        return attrs.evolve(self, problem=problem, least=least, most=most)

    def instance(self, kernel: dc.Array) -> Instance:
        """With each unit as one row, and without the units that have no weight."""
        weights, k = self.problem.table.weights, self.problem.k
        may_be_empty = self.problem.sizes.can_be_empty
        totals = np.bincount(self.units, weights)
        kept = np.flatnonzero(totals > 0)
        members = sparse.csr_array((np.ones(len(weights)), (self.units, np.arange(len(weights)))))
        members = members[kept]
        means = sparse.csr_array(members * weights / totals[kept, None])
        kernel = means @ (means @ kernel).T
        apart = self._apart()
        if apart is not None:
            apart = members @ (members @ apart).T > 0
        filled = np.count_nonzero(np.bincount(self.labels, minlength=k) * ~may_be_empty)
        fewest = max(int((self.least > 0).sum()), int(filled - (totals == 0).sum()), 1)
        labels = self.labels[np.unique(self.units, return_index=True)[1][kept]]
        groups = fewest, min(k, len(kept))
        kernel = (kernel + kernel.T) / 2
        return Instance(kernel, totals[kept], labels, self.least, self.most, groups, apart)

    def _apart(self) -> dc.Array | None:
        rows, k = len(self.labels), self.problem.k
        is_open = np.ones((rows, k), dtype=bool)
        pairs = [term.weights for term in self.terms if term.word == "pairs"]
        for term in self.terms:
            if term.word == "pin":
                is_open &= (term.groups[:, None] < 0) | (term.groups[:, None] == np.arange(k))
            elif term.word == "assignment":
                is_open &= _affordable(term.costs, term.budget)
        if is_open.all() and not pairs:
            return None
        apart = is_open.astype(np.float32) @ is_open.T.astype(np.float32) == 0
        for weights in pairs:
            apart[weights.nonzero()] = True
        return apart.astype(np.float32)


def exact_features(problem: dc.Problem, most: float, ctx: dc.Context) -> dc.Features | None:
    """The loss's features, if they are exact and at most so many. A few rows are tried first."""
    points, weights = problem.table.points, problem.table.weights
    for population in (
        ctx.measure(points[:: max(1, len(points) // 16)]),
        ctx.measure(points, weights),
    ):
        features = problem.loss.features(population)
        if features is None or features.error or len(features.signs) > most:
            return None
    return features


def _affordable(costs: dc.Array, budget: float) -> dc.Array:
    """The groups that a row can join within the budget, if all other rows take their cheapest."""
    cheapest, is_finite = costs.min(axis=1, keepdims=True), np.isfinite(costs)
    spare = budget - cheapest.sum() + _SLACK * np.abs(costs[is_finite]).sum()
    return np.asarray(is_finite & (costs - cheapest <= spare))


def _joined_sets(terms: tuple[Any, ...]) -> Iterator[dc.Array]:
    for term in terms:
        if term.word == "merge":
            yield from term.sets
        elif term.word == "pin":
            pinned = np.unique(term.groups[term.groups >= 0])
            yield from (np.flatnonzero(term.groups == group) for group in pinned)


def _share_range(problem: dc.Problem, labels: dc.Array) -> tuple[dc.Array, dc.Array]:
    sizes, weights, k = problem.sizes, problem.table.weights, problem.k
    counts, rising = np.bincount(labels, minlength=k), np.sort(weights)
    least = np.append(0, np.cumsum(rising))[np.minimum(sizes.fewest_rows, counts)]
    most = np.append(0, np.cumsum(rising[::-1]))[np.clip(sizes.upper, counts, len(weights))]
    if sizes.by_mass and sizes.shares is not None:
        heaviest = np.bincount(problem.blocks(), weights).max()
        miss = np.abs(np.bincount(labels, weights, k) - sizes.shares).max()
        slack = max(heaviest, miss) + 2 * _SLACK
        least, most = (
            np.maximum(least, sizes.shares - slack),
            np.minimum(most, sizes.shares + slack),
        )
    return least * (1 - _SLACK), most * (1 + _SLACK)
