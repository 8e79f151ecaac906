"""The blocks of rows that move as one."""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csc_array, csr_array

import decompose_core as dc

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@attrs.frozen(eq=False)
class Units:
    """Rows gathered into units. The first `count` units are free to move.

    If any row is pinned, one more unit for each group holds the rows that are pinned to it. In
    the compiled search a dummy unit with no rows comes last, so that a move is a swap with it.
    "Labels" are the groups of the free units, unless a name says otherwise.

    Attributes:
        owner: The unit of each row.
        row_mass: The rows' weights, scaled to a mean of 1.
        blocks: A number for each row, equal for rows that must share a group.
        is_torn: Some block is pinned to two groups, so there is no valid split.
    """

    count: int
    k: int
    owner: Ints
    row_mass: Floats
    blocks: Ints
    has_pins: bool = False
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
        if not any((groups >= 0).any() for groups in pins):
            return self
        of_block = np.full(self.blocks.max() + 1, -1)
        for groups in pins:
            of_block[self.blocks[groups >= 0]] = groups[groups >= 0]
        is_torn = any(((groups >= 0) & (groups != of_block[self.blocks])).any() for groups in pins)
        count = int((of_block < 0).sum())
        owners = np.where(of_block < 0, np.cumsum(of_block < 0) - 1, count + of_block)
        return attrs.evolve(
            self, count=count, owner=owners[self.blocks], has_pins=True, is_torn=is_torn
        )

    @property
    def total(self) -> int:
        """The number of units, pinned ones included. It is also the number of the dummy unit."""
        return self.count + self.k * self.has_pins

    @property
    def are_rows(self) -> bool:
        """Whether unit i is row i."""
        return self.count == len(self.owner)

    def add_up(self, by_row: Floats | None = None) -> Floats:
        """Sums (by default counts) over the rows of each unit, and a 0 for the dummy unit."""
        return totals_by(self.owner, self.total + 1, by_row)

    def gather(self, weights: Floats | None = None) -> Any:
        """The sparse matrix that sums rows into the units. The dummy unit gets an empty line."""
        return _picks(self.owner, self.total + 1, weights)

    def summed(self, by_row: Any) -> Any:
        """A sparse matrix's lines, summed over each unit. The dummy unit gets an empty one."""
        if self.are_rows:
            lines = np.append(by_row.indptr, by_row.nnz)
            return csr_array(
                (by_row.data, by_row.indices, lines), (self.count + 1, by_row.shape[1])
            )
        return (self.gather().tocsr() @ by_row).sorted_indices()

    def with_pinned(self, labels: Ints) -> Ints:
        """The labels of all units, from those of the free ones."""
        return np.concatenate([labels, np.arange(self.k)]) if self.has_pins else labels

    def row_labels(self, labels: Ints) -> Ints:
        return self.with_pinned(labels)[self.owner]

    def unit_labels(self, row_labels: Ints, rng: np.random.Generator) -> Ints:
        """Each unit takes the label of one of its labelled rows, or −1 if it has none."""
        labels = np.full(self.total, -1)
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


def totals_by(labels: Ints, count: int, values: Any = None) -> Floats:
    """For each label below `count`, the sum of the values that have it, or else how many do."""
    return np.bincount(labels, values, count).astype(np.float64, copy=False)


def sum_by(labels: Ints, count: int, rows: Any, weights: Any = None) -> Floats:
    """For each label below `count`, the weighted sum of the rows that have it."""
    sums = _picks(labels, count, weights) @ rows
    return np.ascontiguousarray(sums.toarray() if hasattr(sums, "toarray") else sums)


def kinds_of(*parts: Any) -> Ints:
    """Equal numbers for lines that agree in all these matrices, found by hashing.

    The last line is the dummy unit's, whose number means nothing.
    """
    rng = np.random.default_rng(0)
    hashes: Any = sum(part @ rng.uniform(1, 2, part.shape[1]) for part in parts)
    if not len(hashes) or np.ptp(hashes[:-1] if len(hashes) > 1 else hashes) == 0:
        return np.zeros(len(hashes), dtype=np.int64)
    return np.asarray(np.searchsorted(np.unique(hashes), hashes), dtype=np.int64)
