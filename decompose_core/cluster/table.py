"""The partitioned table on Dask."""

import operator
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from decompose_core.arrays import Array
from decompose_core.cluster.drawing import floors_from
from decompose_core.cluster.heap import reusing_memory
from decompose_core.cluster.passes import Fingerprint, Partition, Pass, unchanged_blocks
from decompose_core.cluster.reader import Reader
from decompose_core.targets.partitioned import Labeller, PartitionedTable, Tally, Visit
from decompose_core.threads import single_threaded_blas


@attrs.frozen(eq=False)
class DaskTable(PartitionedTable):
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
        outcome = plan.over(self.partitions)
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
        import dask.array
        from dask.highlevelgraph import HighLevelGraph

        plan = dask.delayed(_Column(self.reader, values, blank), traverse=False)
        parts = [
            dask.delayed(_Column.of)(plan, p.rows, p.weights, p.first, p.fingerprint)
            for p in self.partitions
        ]
        # Joining one small array for each partition would take time quadratic in their number.
        name = f"decompose-{plan.key}"
        layer: Any = {(name, i, *[0] * blank.ndim): part.key for i, part in enumerate(parts)}
        graph = HighLevelGraph.from_collections(name, layer, dependencies=parts)
        lengths = tuple(p.fingerprint[0] for p in self.partitions if p.fingerprint)
        return dask.array.Array(graph, name, (lengths, *zip(blank.shape)), dtype=blank.dtype)


@attrs.frozen(eq=False)
class _Column:
    reader: Reader
    values: Labeller
    blank: Array

    def of(self, rows: Any, weights: Any, first: int, expected: Fingerprint) -> Array:
        column = np.full((len(rows), *self.blank.shape), self.blank)
        with single_threaded_blas(), reusing_memory():
            for block in unchanged_blocks(self.reader, rows, weights, first, expected):
                column[block.positions - first] = self.values(block)
        return column
