"""The objective of a split of the units, the priced terms aside."""

import functools
from typing import Any

import attrs
import numpy as np

import decompose_core as dc

from ..units import Floats, Ints, Units
from .change import GROUP, NO_MASS, TIE_BREAK, UNIT, LossArrays
from .forms import PairTerms

_SHARE_STEPS = 65_536
_COMBINATIONS = ("mean", "sum", "max")


@attrs.frozen(eq=False, slots=False)
class Objective:
    """ℓ(x, y) is a pair term plus (own(x) + own(y)) / 2. The objective is `offset` + `value`.

    Attributes:
        own: The weighted sum of own(x) over each unit. Under "mean" it is part of the offset.
        places: A point for each free unit. Units that are close cost little to swap.
        spread: The size of the loss, to judge what is negligible. It is 0 if no split is better.
        error: How far the pair terms are from the loss: 0 if exact, infinite if unrelated.
        floor: No split has a lower `value`, the share cost aside.
        row_places: A point for each row, where the rows have none of their own.
        attractions: For similar groups of a graph, what each pair of free units gains by meeting.
    """

    problem: dc.Problem
    units: Units
    terms: PairTerms
    own: Floats
    places: Floats
    curvature: dc.Curvature
    offset: float
    spread: float
    error: float = 0.0
    features: dc.Features | None = None
    floor: float = -np.inf
    row_places: Floats | None = None
    attractions: Any = None

    @property
    def is_opaque(self) -> bool:
        """Whether the loss has neither a kernel nor features, so that only Python can score it."""
        return self.error == np.inf

    @property
    def is_similar(self) -> bool:
        return self.curvature == dc.Curvature.CONCAVE and self.spread > 0

    @property
    def is_flat(self) -> bool:
        return self.spread == 0 and self.problem.share_cost is None

    @functools.cached_property
    def of_units(self) -> Any:
        """The `UNIT` of each unit."""
        units, found = self.units, np.empty(self.units.total + 1, UNIT)
        found["mass"], found["own"] = units.add_up(loss_weights(self.problem)), self.own
        found["share"] = units.add_up(self.problem.table.weights)
        found["diagonal"] = self.terms.diagonal()
        return found

    def totals(self, labels: Ints) -> tuple[Any, Floats]:
        """The `GROUP` of each group, and their sums."""
        every, k = self.units.with_pinned(labels), self.units.k
        groups = np.empty(k, GROUP)
        sums, groups["pairs"] = self.terms.totals(every, k)
        problem, counted = self.problem, functools.partial(np.bincount, every, minlength=k)
        groups["mass"] = counted(self.of_units["mass"][:-1])
        groups["own"] = 0.0 if problem.combine == "mean" else counted(self.own[:-1])
        is_weighed = problem.combine != "sum"
        groups["share"] = (
            groups["mass"] / len(problem.table)
            if is_weighed
            else counted(self.of_units["share"][:-1])
        )
        return self.valued(groups), sums

    def valued(self, groups: Any) -> Any:
        """Fill in each group's value, times the rows, and how that follows its pair terms."""
        rows, mass = len(self.problem.table), groups["mass"]
        over = np.divide(1, mass, out=np.zeros(len(mass)), where=mass > NO_MASS)
        groups["slope"] = {"mean": over, "sum": rows / 2, "max": rows * over**2}[
            self.problem.combine
        ]
        groups["value"] = groups["slope"] * (groups["pairs"] + mass * groups["own"])
        return groups

    def value(self, groups: Any) -> float:
        """The objective less the offset, which would drown the last digits."""
        values = groups["value"] / len(self.problem.table)
        return combined(self.problem, values, groups["share"])

    def joining_costs(self, labels: Ints, units: Ints, totals: Any = None) -> Floats:
        """To first order, what each of these units would add to each group, times the rows."""
        groups, sums = totals or self.totals(labels)
        costs = self.terms.with_groups(units, self.units.with_pinned(labels), sums)
        costs *= 2 * groups["slope"]
        power = {"mean": 1, "sum": 0, "max": 2}[self.problem.combine]
        per_mass = groups["own"] * groups["slope"]
        per_mass -= power * groups["value"] / groups["mass"].clip(NO_MASS)
        costs += self.of_units["mass"][units, None] * per_mass
        if self.problem.combine != "mean":
            costs += self.own[units, None] * (groups["mass"] * groups["slope"])
        return costs

    def arrays(self, labels: Ints) -> LossArrays:
        (groups, sums), rows = self.totals(labels), len(self.problem.table)
        forms = self.terms.arrays(self.units.with_pinned(labels), self.units.k)
        combine = _COMBINATIONS.index(self.problem.combine)
        units = self.of_units[: 0 if self.is_flat else None]
        return LossArrays(
            units, groups, *forms, sums, self._share_table, combine, float(rows), np.ones(4)
        )

    @functools.cached_property
    def _share_table(self) -> Floats:
        rows = len(self.problem.table)
        if self.problem.share_cost is None:
            return np.zeros(0)
        steps = rows * (-(-_SHARE_STEPS // rows) if self.problem.table.is_weighted else 1)
        return rows * share_costs(self.problem, np.arange(steps + 1) / steps)


def loss_weights(problem: dc.Problem) -> Floats:
    """The rows' weights in the loss, with a mean of 1."""
    table = problem.table
    is_weighted = table.is_weighted and problem.combine != "sum"
    return np.asarray(table.weights * len(table)) if is_weighted else np.ones(len(table))


def share_costs(problem: dc.Problem, shares: Floats) -> Floats:
    """R of each share. An empty group costs nothing."""
    if problem.share_cost is None:
        return np.zeros(len(shares))
    costs = np.asarray(problem.share_cost.value(np.maximum(shares, 1e-12)))
    return costs * (shares > 0) if problem.sizes.may_be_empty else costs


def combined(problem: dc.Problem, values: Floats, shares: Floats) -> float:
    """The objective from what each group adds to it or, under "max", from each group's loss."""
    loss = values.sum()
    if problem.combine == "max":
        loss = values[shares > 0].max() + TIE_BREAK * values @ shares
    return float(loss + share_costs(problem, shares).sum())
