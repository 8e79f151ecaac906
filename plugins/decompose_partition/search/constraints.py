"""The terms of a problem for its units, and what the search asks about them."""

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy.sparse import csr_array

import decompose_core as dc

from .arrays import HARD, QUOTA_ROUNDING, ROWS, Floats, Ints, Model
from .lowering import Lowered, kinds_of, lowered
from .tiers import Ranked, Role, Tiers, ranked_terms
from .units import Units

Violations = tuple[float, ...]
"""How far each tier is broken, the priced one aside. Tuples compare as the tiers rank."""


@attrs.frozen(eq=False, slots=False)
class Constraints:
    units: Units
    tiers: Tiers
    low: Lowered

    @classmethod
    def of(
        cls, problem: dc.Problem, rules: Sequence[dc.terms.Requirement], ctx: dc.Context
    ) -> "Constraints":
        units = Units.of(problem, rules)
        return cls.for_units(problem, units, ranked_terms(problem, rules, units, ctx))

    @classmethod
    def for_units(cls, problem: dc.Problem, units: Units, tiers: Tiers) -> "Constraints":
        return cls(units, tiers, lowered(problem, units, tiers))

    @property
    def model(self) -> Model:
        return self.low.model

    @property
    def none_broken(self) -> Violations:
        return (0.0,) * len(self.tiers.roles)

    @functools.cached_property
    def rows(self) -> Floats:
        """The number of rows in each unit."""
        return self.model.loads.amount[self.model.loads.start[:-2]]

    def column_of(self, role: Role) -> int | None:
        return next((span.start for span, each in self.low.spans if each.role is role), None)

    @property
    def rule_spans(self) -> list[tuple[slice, Ranked]]:
        """The load columns of the rules, those of the earliest tier first."""
        spans = [span for span in self.low.spans if span[1].role is Role.RULE]
        return sorted(spans, key=lambda span: self.model.loads.columns["tier"][span[0].start])

    @property
    def has_assignments(self) -> bool:
        return len(self.model.assignments.budgets) + len(self.model.assignments.closed) > 0

    @property
    def has_cover(self) -> bool:
        return bool(self.model.graphs.links["least"].any())

    @property
    def is_connected(self) -> bool:
        return len(self.model.graphs.connected_tier) > 0

    @functools.cached_property
    def borders(self) -> Any:
        """Which units are neighbours in the first graph that keeps groups connected."""
        graphs, n = self.model.graphs, self.units.count
        start = graphs.neighbour_start[0]
        heads = np.repeat(graphs.unit_of, np.diff(start))
        tails = graphs.unit_of[graphs.neighbours[: start[-1]]]
        is_kept = (heads != tails) & (heads < n) & (tails < n)
        return csr_array((np.ones(is_kept.sum()), (heads[is_kept], tails[is_kept])), (n, n))

    @functools.cached_property
    def is_priced(self) -> bool:
        model, priced = self.model, len(self.tiers.roles)
        parts = (model.loads.columns, model.graphs.links, model.assignments.budgets)
        customs = [tier for _, tier, _ in self.low.customs]
        tiers = (*(part["tier"] for part in parts), model.graphs.connected_tier, customs)
        return any(priced in each for each in tiers)

    @functools.cached_property
    def is_linked(self) -> Any:
        """Which units have a row in a link."""
        graphs, n = self.model.graphs, self.units.count
        if not len(graphs.links):
            return np.zeros(n, dtype=bool)
        return np.bincount(graphs.unit_of, np.diff(graphs.row_start), n + 1)[:n] > 0

    @property
    def is_plain(self) -> bool:
        """Whether only row counts matter, so that valid swaps lead to every valid split."""
        is_uneven = self.units.count > 0 and np.ptp(self.rows) > 0
        only_rows = len(self.model.weights) == self.units.k * len(self.model.loads.columns)
        return only_rows and not (
            is_uneven or self.rule_spans or Role.NEAR_MASS in self.tiers.roles
        )

    @functools.cached_property
    def kinds(self) -> Ints:
        """Equal numbers for units that no load or assignment tells apart."""
        if not self.has_assignments:
            return self.model.loads.kind[:-1]
        costs, _, closed = self.model.assignments
        parts = [part[:-1] for part in (*costs, closed) if len(part)]
        return kinds_of(self.low.amounts, *parts)

    @functools.cached_property
    def profiles(self) -> Ints:
        """Equal numbers for units that count in the same categories."""
        amounts = self.low.amounts
        if amounts.shape[1] == 1:
            return self.model.loads.kind[:-1]
        is_amount = np.bincount(amounts.indices, amounts.data != 1, amounts.shape[1]) > 0
        is_amount &= np.bincount(amounts.indices, amounts.data % 1, amounts.shape[1]) > 0
        return kinds_of(amounts[:, np.flatnonzero(~is_amount)])

    def held(self, labels: Ints) -> Floats:
        """Each group's load in each column."""
        loads, pinned = self.model.loads, self.low.pinned
        groups = labels[: self.units.count]
        if len(loads.amount) > len(groups):
            groups = np.repeat(groups, np.diff(loads.start[:-1])) * pinned.shape[1] + loads.column
        elif pinned.shape[1] > 1:
            groups = groups * pinned.shape[1]
        return pinned + np.bincount(groups, loads.amount, pinned.size).reshape(pinned.shape)

    def spent(self, labels: Ints) -> Floats:
        """What each budget's costs add up to. `labels` may have a line for each of many splits."""
        costs = self.model.assignments.costs
        if not len(costs):
            return np.zeros((*labels.shape[:-1], 0))
        each = np.arange(self.units.count)
        return np.stack([c[each, labels].sum(axis=-1) for c in costs], -1) + self.low.pinned_spent

    def bounds(self, held: Floats, groups: Any = slice(None)) -> tuple[Floats, Floats]:
        """The bounds on the groups that hold these loads."""
        loads = self.model.loads
        if not (parts := loads.columns["proportion"]).any():
            return loads.lower[groups], loads.upper[groups]
        due = held[:, ROWS, None] * parts
        return (
            np.where(parts > 0, np.floor(due + QUOTA_ROUNDING), loads.lower[groups]),
            np.where(parts > 0, np.ceil(due - QUOTA_ROUNDING), loads.upper[groups]),
        )

    def settled(self, held: Floats, role: Role) -> "Constraints":
        """The same with the wanted sizes, or masses, stretched to take in those of a split."""
        if (column := self.column_of(role)) is None:
            return self
        lower, upper = self.model.loads.lower.copy(), self.model.loads.upper.copy()
        lower[:, column] = np.minimum(lower, held)[:, column]
        upper[:, column] = np.maximum(upper, held)[:, column]
        model = self.model._replace(loads=self.model.loads._replace(lower=lower, upper=upper))
        return attrs.evolve(self, low=self.low._replace(model=model))

    def with_light_pieces(self) -> "Constraints":
        """The same, but a group in pieces weighs like any broken rule, so a search may pass it."""
        weights, (_, _, first, last) = self.model.weights.copy(), self.model.first
        weights[first:last][self.model.graphs.connected_tier == HARD] = 1.0
        return attrs.evolve(self, low=self.low._replace(model=self.model._replace(weights=weights)))

    def tightened(self, prices: Floats, margin: float) -> "Constraints":
        """The same, with each priced bound on uneven amounts drawn in by so many typical rows."""
        loads = self.model.loads
        is_uneven = np.bincount(loads.column, loads.amount % 1 != 0, len(prices)) > 0
        steps = np.minimum(margin * is_uneven, np.nan_to_num(loads.upper - loads.lower) / 4)
        lower, upper = loads.lower + steps * (prices.T > 0), loads.upper - steps * (prices.T < 0)
        model = self.model._replace(loads=loads._replace(lower=lower, upper=upper))
        return attrs.evolve(self, low=self.low._replace(model=model))

    def group_classes(self) -> Ints:
        """Equal numbers for groups that can trade places."""
        k = self.units.k
        lines = np.column_stack([each.term.group_classes(k) for each in self.tiers.terms])
        return np.asarray(np.unique(lines, axis=0, return_inverse=True)[1].ravel())
