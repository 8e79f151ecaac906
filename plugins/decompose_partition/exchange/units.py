"""The blocks of rows that are free to move."""

import attrs
import numpy as np

import decompose_core as dc

from .arrays import Floats, Ints


@attrs.frozen(eq=False)
class Units:
    """Rows gathered into units that move as one, and the pinned rows that do not move.

    Attributes:
        owner: For each row its unit, or count + g if it is pinned to group g.
        row_mass: The rows' weights, scaled to a mean of 1.
    """

    count: int
    k: int
    owner: Ints
    row_mass: Floats

    @classmethod
    def of(cls, problem: dc.Problem, pins: Ints | None = None) -> "Units":
        """`pins` replaces the problem's own pinned rows."""
        table, blocks = problem.table, problem.rules.blocks
        pins = problem.rules.fixed if pins is None else pins
        mass = table.weights * len(table) if table.is_weighted else np.ones(len(table))
        blocks = np.arange(len(table)) if blocks is None else blocks.astype(np.int64)
        if pins is None:
            return cls(int(blocks.max()) + 1, problem.k, blocks, mass)
        block_pins = np.full(blocks.max() + 1, -1)
        block_pins[blocks[pins >= 0]] = pins[pins >= 0]
        free = block_pins < 0
        count = int(free.sum())
        owners = np.where(free, np.cumsum(free) - 1, count + block_pins)
        return cls(count, problem.k, owners[blocks], mass)

    def add_up(self, by_row: Floats | None = None) -> tuple[Floats, Floats]:
        """Sums (by default counts) over each unit's rows, and over each group's pinned rows."""
        sums = np.bincount(self.owner, by_row, self.count + self.k).astype(np.float64)
        return sums[: self.count], sums[self.count :]

    def row_labels(self, labels: Ints) -> Ints:
        return np.concatenate([labels[: self.count], np.arange(self.k)])[self.owner]

    def unit_labels(self, row_labels: Ints, rng: np.random.Generator) -> Ints:
        """Each unit takes the label of one of its labelled rows, or −1 if it has none."""
        labels = np.full(self.count + self.k, -1)
        rows = np.flatnonzero((row_labels >= 0) & (row_labels < self.k))
        if self.count < len(self.owner):
            rows = rng.permutation(rows)
        labels[self.owner[rows]] = row_labels[rows]
        return labels[: self.count]


def sum_by(labels: Ints, count: int, rows: Floats, weights: Floats | None = None) -> Floats:
    """For each label below `count`, the weighted sum of the rows that have it."""
    from scipy.sparse import csc_array

    weights = np.ones(len(labels)) if weights is None else weights
    picks = csc_array((weights, labels, np.arange(len(labels) + 1)), shape=(count, len(labels)))
    return np.ascontiguousarray(picks @ rows)
