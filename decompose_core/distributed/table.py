"""The partitioned table on an engine."""

import operator
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from decompose_core.distributed.drawing import floors_from
from decompose_core.distributed.passes import Fingerprint, Partition, Pass, unchanged_blocks
from decompose_core.distributed.reader import Reader
from decompose_core.interfaces import Engine
from decompose_core.model.arrays import Array
from decompose_core.model.targets.partitioned import Labeller, PartitionedTable, Tally, Visit
from decompose_core.model.threads import single_threaded_blas


@attrs.frozen(eq=False)
class EngineTable(PartitionedTable):
    engine: Engine
    partitions: tuple[Partition, ...]
    reader: Reader
    survey: Tally
    is_weighted: bool
    heaviest: float
    extremes: Array

    def tally(
        self,
        visit: Visit,
        strata: int,
        rng: np.random.Generator,
        combine: Callable[[Any, Any], Any] = operator.add,
    ) -> Tally:
        floors = floors_from(self.survey, visit(self.survey.rows)[0], strata)
        plan = Pass(self.reader, visit, floors, combine, int(rng.integers(2**62)))
        outcome = plan.over(self.engine, self.partitions)
        if outcome.error is not None:
            raise outcome.error
        assert outcome.draft is not None
        return outcome.draft.finished()

    def lazily(self, labeller: Labeller) -> dict[str, Any]:
        return {
            "points": self._lazy(operator.attrgetter("points"), np.full(self.dim, np.nan)),
            "weights": self._lazy(operator.attrgetter("weights"), np.array(0.0)),
            "labels": self._lazy(labeller, np.array(-1)),
        }

    def _lazy(self, values: Labeller, blank: Array) -> Any:
        """An array with a chunk for each partition, and `blank` for a skipped row."""
        tasks = [each.task for each in self.partitions]
        lengths = [each.fingerprint[0] for each in self.partitions if each.fingerprint]
        return self.engine.array(_Column(self.reader, values, blank).of, tasks, lengths, blank)


@attrs.frozen(eq=False)
class _Column:
    reader: Reader
    values: Labeller
    blank: Array

    def of(self, rows: Any, weights: Any, first: int, expected: Fingerprint) -> Array:
        column = np.full((len(rows), *self.blank.shape), self.blank)
        with single_threaded_blas():
            for block in unchanged_blocks(self.reader, rows, weights, first, expected):
                column[block.positions - first] = self.values(block)
        return column
