"""What runs where the rows are. It needs NumPy alone, which keeps the workers small."""

from typing import Any

import attrs
import numpy as np

import decompose_core as dc

RINGS = 32
"""Each group's rows fall into rings by their distance from a border, each 4 times as far out."""

_INNERMOST_RING = 2.0**-50
_ROWS_AT_ONCE = 8192
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


@attrs.frozen(eq=False)
class PriceRule:
    """A row goes where its signed squared distance to a mean, less that group's price, is least.

    Prices alone cannot part equal rows, so each row's costs get a small tie-break, `jitter`,
    that depends on its position. `unit` is a typical cost.
    """

    features: dc.Features
    means: dc.Array
    prices: dc.Array
    unit: float
    jitter: float

    @property
    def k(self) -> int:
        return len(self.means)

    def costs(self, lifted: dc.Array, positions: dc.Array, prices: Any = 0.0) -> dc.Array:
        """Groups by rows, without the part that all groups share."""
        pulls = self.means * self.features.signs
        constants = (pulls * self.means).sum(axis=1) - prices
        by_group = np.column_stack([-2 * pulls, constants, np.linspace(0, self.jitter, self.k)])
        luck = (positions.astype(np.uint64) * _GOLDEN_RATIO).view(np.int64) * 2.0**-64
        return np.asarray(by_group @ np.vstack([lifted.T, np.ones(len(luck)), luck]))

    def place(self, lifted: dc.Array, positions: dc.Array) -> tuple[dc.Array, dc.Array]:
        """Each row's group, and how much more its next best would cost."""
        labels, gaps = np.zeros(len(lifted), dtype=np.intp), np.empty(len(lifted))
        for start in range(0, len(lifted), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            costs = self.costs(lifted[rows], positions[rows], self.prices)
            best, second, own = costs[0], np.full(costs.shape[1], np.inf), labels[rows]
            for group, cost in enumerate(costs[1:], 1):
                np.minimum(second, np.maximum(best, cost), out=second)
                np.maximum(own, (cost < best) * group, out=own)
                np.minimum(best, cost, out=best)
            gaps[rows] = second - best
        return labels, gaps


def totals(lifted: dc.Array, weights: dc.Array, labels: dc.Array, k: int) -> dc.Array:
    """For each group: its weight, and then the weighted sum of each feature."""
    sums = (np.bincount(labels, weights * column, k) for column in lifted.T)
    return np.column_stack([np.bincount(labels, weights, k), *sums])


@attrs.frozen(eq=False)
class Sums:
    """The groups' `totals`, and the weighted sum of the rows' signed squared lengths."""

    totals: dc.Array
    squares: float

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.totals + other.totals, self.squares + other.squares)


@attrs.frozen(eq=False)
class BlockSums:
    """Applies a rule to a block. The strata are its groups and rings."""

    rule: PriceRule

    def __call__(self, block: dc.Block) -> tuple[dc.Array, Sums]:
        rule = self.rule
        lifted = np.asfortranarray(rule.features.transform(block.points))
        labels, gaps = rule.place(lifted, block.positions)
        octaves = np.frexp(np.clip(gaps / (rule.unit * _INNERMOST_RING), 1, 4.0 ** (RINGS - 1)))[1]
        squares = float(block.weights @ np.square(lifted) @ rule.features.signs)
        sums = Sums(totals(lifted, block.weights, labels, rule.k), squares)
        return labels * RINGS + (octaves - 1) // 2, sums


@attrs.frozen(eq=False)
class Labeller:
    """The rule's labels, except at `positions`, the rows that made the sizes exact."""

    rule: PriceRule
    positions: dc.Array
    labels: dc.Array

    def __call__(self, block: dc.Block) -> dc.Array:
        labels, _ = self.rule.place(self.rule.features.transform(block.points), block.positions)
        own = slice(*self.positions.searchsorted(block.positions[[0, -1]] + [0, 1]))
        labels[block.positions.searchsorted(self.positions[own])] = self.labels[own]
        return labels
