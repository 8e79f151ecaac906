"""A table that lives in pieces, and is only ever read in passes."""

import abc
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from decompose_core.model.arrays import Array
from decompose_core.model.measure import Measure
from decompose_core.model.targets.base import Table, Target

if TYPE_CHECKING:
    from decompose_core.interfaces.backend import Backend


@attrs.frozen(eq=False)
class Block:
    """Some rows of a partitioned table. Provisional.

    Attributes:
        points: Shape (m, d).
        weights: Each row's part of the whole table's weight.
        positions: Each row's position in the whole table, ascending.
    """

    points: Array
    weights: Array
    positions: Array

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Any) -> "Block":
        return Block(self.points[rows], self.weights[rows], self.positions[rows])


@attrs.frozen(eq=False)
class Tally:
    """What comes back from a pass. Provisional.

    Attributes:
        counts: The number of rows in each stratum.
        masses: The weight in each stratum.
        summary: The blocks' summaries, combined.
        rows: A random sample of bounded size, shared evenly among the strata. A small stratum is
            there whole, and so is every heavy row.
        strata: The stratum of each of `rows`.
        stands_for: The weight that each of `rows` stands for: its own, or more.
    """

    counts: Array
    masses: Array
    summary: Any
    rows: Block
    strata: Array
    stands_for: Array


Visit = Callable[[Block], tuple[Array, Any]]
Labeller = Callable[[Block], Array]


class PartitionedTable(Target):
    """Rows that may not fit on one machine. Provisional."""

    @property
    @abc.abstractmethod
    def survey(self) -> Tally:
        """The first pass, with all rows in one stratum."""

    @property
    @abc.abstractmethod
    def is_weighted(self) -> bool:
        """Whether the weights differ."""

    @property
    @abc.abstractmethod
    def heaviest(self) -> float:
        """The largest weight of a row."""

    @property
    @abc.abstractmethod
    def extremes(self) -> Array:
        """The rows that hold the least and the greatest value of a column."""

    @abc.abstractmethod
    def tally(
        self,
        visit: Visit,
        strata: int,
        rng: np.random.Generator,
        combine: Callable[[Any, Any], Any] = operator.add,
    ) -> Tally:
        """One pass. `visit` gives a block's rows their strata, and the block a summary.

        It runs where the rows are, and once here on the survey's rows.
        """

    @abc.abstractmethod
    def lazily(self, labeller: Labeller) -> dict[str, Any]:
        """The "points", "weights" and "labels" of every row, as arrays not yet computed."""

    @property
    def dim(self) -> int:
        return int(self.survey.rows.points.shape[1])

    def __len__(self) -> int:
        return int(self.survey.counts[0])

    @property
    def miniature(self) -> Table:
        """The survey's rows, as a table in memory that stands for the whole."""
        weights = self.survey.stands_for
        return Table(self.survey.rows.points, weights / weights.sum(), bool(np.ptp(weights)))

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.extremes.min(axis=0), self.extremes.max(axis=0)

    def outline(self, backend: "Backend") -> Measure:
        """The miniature and the extremes, on which to fit features that suit every row."""
        weights = np.append(self.miniature.weights, np.zeros(len(self.extremes)))
        return Measure(np.vstack([self.miniature.points, self.extremes]), weights, backend)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.miniature.sample(count, rng)
