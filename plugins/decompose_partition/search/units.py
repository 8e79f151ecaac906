"""The blocks of rows that are free to move."""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np
from scipy.sparse import coo_array, csc_array

import decompose_core as dc

from .arrays import Floats, Ints


@attrs.frozen(eq=False)
class Units:
    """Rows gathered into units that move as one, and the pinned rows that do not move.

    Attributes:
        owner: For each row its unit, or count + g if it is pinned to group g.
        row_mass: The rows' weights, scaled to a mean of 1.
        blocks: A number for each row, equal for rows that must share a group.
        is_torn: Some block is pinned to two groups, so there is no valid split.
    """

    count: int
    k: int
    owner: Ints
    row_mass: Floats
    blocks: Ints
    is_torn: bool = False

    @classmethod
    def of(cls, problem: dc.Problem, rules: Iterable[dc.terms.Requirement]) -> "Units":
        """Hard `Merge` terms make the blocks, and hard `Pin` terms pin them."""
        table, terms = problem.table, list(_hard_terms(rules))
        mass = table.weights * len(table) if table.is_weighted else np.ones(len(table))
        blocks = _blocks([term for term in terms if isinstance(term, dc.terms.Merge)], len(table))
        free = cls(int(blocks.max()) + 1, problem.k, blocks, mass, blocks)
        return free.pinned([term.groups for term in terms if isinstance(term, dc.terms.Pin)])

    def pinned(self, pins: list[Ints]) -> "Units":
        """The same blocks with these pins, each a group or −1 for every row, and no others."""
        if not pins:
            return self
        of_block = np.full(self.blocks.max() + 1, -1)
        for groups in pins:
            of_block[self.blocks[groups >= 0]] = groups[groups >= 0]
        is_torn = any(((groups >= 0) & (groups != of_block[self.blocks])).any() for groups in pins)
        count = int((of_block < 0).sum())
        owners = np.where(of_block < 0, np.cumsum(of_block < 0) - 1, count + of_block)
        return attrs.evolve(self, count=count, owner=owners[self.blocks], is_torn=is_torn)

    @property
    def are_rows(self) -> bool:
        """Whether unit i is row i."""
        return self.count == len(self.owner)

    def add_up(self, by_row: Floats | None = None) -> tuple[Floats, Floats]:
        """Sums (by default counts) over each unit's rows, and over each group's pinned rows."""
        sums = np.bincount(self.owner, by_row, self.count + self.k).astype(np.float64)
        return sums[: self.count], sums[self.count :]

    def gather(self, weights: Floats | None = None) -> Any:
        """The sparse matrix that sums rows into the units and then the pinned groups."""
        return _picks(self.owner, self.count + self.k, weights)

    def row_labels(self, labels: Ints) -> Ints:
        return np.concatenate([labels[: self.count], np.arange(self.k)])[self.owner]

    def unit_labels(self, row_labels: Ints, rng: np.random.Generator) -> Ints:
        """Each unit takes the label of one of its labelled rows, or −1 if it has none."""
        labels = np.full(self.count + self.k, -1)
        rows = np.flatnonzero((row_labels >= 0) & (row_labels < self.k))
        if not self.are_rows:
            rows = rng.permutation(rows)
        labels[self.owner[rows]] = row_labels[rows]
        return labels[: self.count]


def _hard_terms(rules: Iterable[dc.terms.Requirement]) -> Iterator[dc.terms.Term]:
    return (term for rule in rules if rule.is_hard for term in rule.terms if term.price is None)


def _blocks(merges: list[dc.terms.Merge], rows: int) -> Ints:
    if not merges:
        return np.arange(rows)
    from scipy.sparse.csgraph import connected_components

    heads, tails = np.hstack([merge.links() for merge in merges])
    links = coo_array((np.ones(len(heads)), (heads, tails)), shape=(rows, rows))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)


def _picks(labels: Ints, count: int, weights: Floats | None) -> Any:
    weights = np.ones(len(labels)) if weights is None else weights
    return csc_array((weights, labels, np.arange(len(labels) + 1)), shape=(count, len(labels)))


def sum_by(labels: Ints, count: int, rows: Floats, weights: Floats | None = None) -> Floats:
    """For each label below `count`, the weighted sum of the rows that have it."""
    return np.ascontiguousarray(_picks(labels, count, weights) @ rows)
