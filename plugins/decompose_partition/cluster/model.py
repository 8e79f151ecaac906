"""The whole table as one pass saw it: exact totals, and sampled rows to tell how they change."""

import attrs
import numpy as np

import decompose_core as dc

from ..transport import assign_counts, assign_masses
from ..transport.exact import price_masses
from .rule import RINGS, Labeller, PriceRule, totals

_STEPS_WORTH_WAITING = 20
_FEWEST_STEPS = 3
_COSTS_ALLOWED = 120_000_000


@attrs.frozen(eq=False)
class ExactSplit:
    """A valid split. `is_tight` if only rows near a border had to move to make it so."""

    value: float
    labeller: Labeller
    prices: dc.Array
    is_tight: bool


@attrs.frozen(eq=False)
class SampledTable:
    """A value is half of the loss, as the features give it."""

    rule: PriceRule
    rows: dc.Block
    lifted: dc.Array
    labels: dc.Array
    stands_for: dc.Array
    counts: dc.Array
    totals: dc.Array
    squares: float

    @classmethod
    def of(cls, rule: PriceRule, tally: dc.Tally) -> "SampledTable":
        return cls(
            rule,
            tally.rows,
            rule.features.transform(tally.rows.points),
            tally.strata // RINGS,
            tally.stands_for,
            tally.counts.reshape(-1, RINGS).sum(axis=1),
            tally.summary.totals,
            tally.summary.squares,
        )

    def with_new_prices(self, rule: PriceRule, bounds: dc.Array) -> tuple[PriceRule, dc.Array]:
        """The rule with prices that keep the groups' masses within bounds, and their totals."""
        unseen = self.totals[:, 0] - np.bincount(self.labels, self.stands_for, rule.k)
        costs = rule.costs(self.lifted, self.rows.positions).T
        labels, prices = price_masses(costs, self.stands_for, bounds - unseen, rule.prices)
        return attrs.evolve(rule, prices=prices), self._totals_with(labels, self.stands_for)

    def after_lloyd_steps(
        self, bounds: dc.Array, steps: int, enough: float
    ) -> tuple[PriceRule, float]:
        """The rule repriced, with new means if they gain `enough`, and the value to expect."""
        rule, found = self.with_new_prices(self.rule, bounds)
        value = expected_value(rule, found, self.squares, bounds)
        unmoved = rule, value
        for _ in range(min(steps, max(_FEWEST_STEPS, _COSTS_ALLOWED // (len(self.rows) * rule.k)))):
            means = np.divide(found[:, 1:], found[:, :1], rule.means.copy(), where=found[:, :1] > 0)
            moved, after = self.with_new_prices(attrs.evolve(rule, means=means), bounds)
            gain = value - expected_value(moved, after, self.squares, bounds)
            if gain > 0:
                rule, found, value = moved, after, value - gain
            if gain <= enough / _STEPS_WORTH_WAITING:
                break
        return (rule, value) if value < unmoved[1] - enough else unmoved

    def exact_split(self, sizes: dc.Sizes, heaviest: float) -> ExactSplit | None:
        """Move sampled rows, and no others, to make the sizes exact. None if they are too few."""
        rule, weights = self.rule, self.rows.weights
        costs = rule.costs(self.lifted, self.rows.positions).T
        unseen = self.counts - np.bincount(self.labels, minlength=rule.k)
        if sizes.by_mass and sizes.shares is not None:
            room = sizes.shares - self.totals[:, 0] + np.bincount(self.labels, weights, rule.k)
            labels, prices = assign_masses(costs, weights, room.clip(0), prices=rule.prices)
            if np.abs(np.bincount(labels, weights, rule.k) - room).max() > heaviest + 1e-12:
                return None
        else:
            lower, upper = (sizes.lower - unseen).clip(0), sizes.upper - unseen
            if (upper < 0).any() or lower.sum() > len(weights):
                return None
            labels, prices = assign_counts(costs, lower, upper, prices=rule.prices)
        return ExactSplit(
            _value(self._totals_with(labels, weights), self.squares, rule.features.signs),
            Labeller(rule, self.rows.positions, labels),
            prices,
            bool(((labels == self.labels) | (self.stands_for == weights)).all()),
        )

    def _totals_with(self, labels: dc.Array, weights: dc.Array) -> dc.Array:
        moved, k = np.flatnonzero(labels != self.labels), self.rule.k
        joined, left = (
            totals(self.lifted[moved], weights[moved], groups[moved], k)
            for groups in (labels, self.labels)
        )
        return np.asarray(self.totals + joined - left)


def expected_value(rule: PriceRule, found: dc.Array, squares: float, bounds: dc.Array) -> float:
    """The value of groups with these totals, once their masses are brought within bounds."""
    wanted = np.where(rule.prices > 0, *bounds)
    return _value(found, squares, rule.features.signs) + float(rule.prices @ (wanted - found[:, 0]))


def _value(found: dc.Array, squares: float, signs: dc.Array) -> float:
    masses = np.where(found[:, 0] > 0, found[:, 0], np.inf)
    return squares - float((found[:, 1:] ** 2 @ signs / masses).sum())
