"""The partitioned table on an engine."""

import operator
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_dask.passes.reader import PartitionReader
from decompose_dask.passes.sampling import floors_from
from decompose_dask.passes.scanning import (
    Fingerprint,
    Labeller,
    Partition,
    Pass,
    Visit,
    unchanged_blocks,
)


@attrs.frozen(eq=False)
class EngineTable(dc.PartitionedTable):
    """A surveyed table. `reader` is fitted to it."""

    engine: dc.Engine
    partitions: tuple[Partition, ...]
    reader: PartitionReader
    survey: dc.Tally
    is_weighted: bool
    heaviest: float
    extremes: dc.Array

    def tally(
        self,
        visit: Visit,
        strata: int,
        rng: np.random.Generator,
        combine: Callable[[Any, Any], Any] = operator.add,
    ) -> dc.Tally:
        floors = floors_from(self.survey, visit(self.survey.rows)[0], strata)
        plan = Pass(self.reader, visit, floors, combine, int(rng.integers(2**62)))
        outcome = plan.over(self.engine, self.partitions)
        if outcome.error is not None:
            raise outcome.error
        assert outcome.reservoir is not None
        return outcome.reservoir.to_tally()

    def lazily(self, labeller: Labeller) -> dict[str, Any]:
        return {
            "points": self._lazy(operator.attrgetter("points"), np.full(self.dim, np.nan)),
            "weights": self._lazy(operator.attrgetter("weights"), np.array(0.0)),
            "labels": self._lazy(labeller, np.array(-1)),
        }

    def _lazy(self, values: Labeller, blank: dc.Array) -> Any:
        """An array with a chunk for each partition, and `blank` for a skipped row."""
        tasks = [each.task for each in self.partitions]
        lengths = [each.fingerprint[0] for each in self.partitions if each.fingerprint]
        return self.engine.array(_Column(self.reader, values, blank).of, tasks, lengths, blank)


@attrs.frozen(eq=False)
class _Column:
    reader: PartitionReader
    values: Labeller
    blank: dc.Array

    def of(self, rows: Any, weights: Any, first: int, expected: Fingerprint) -> dc.Array:
        column = np.full((len(rows), *self.blank.shape), self.blank)
        with unchanged_blocks(self.reader, rows, weights, first, expected) as blocks:
            for block in blocks:
                column[block.positions - first] = self.values(block)
        return column
