"""One pass over the partitions, which merges in a fixed order."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_dask.passes.reader import PartitionReader
from decompose_dask.passes.sampling import Reservoir, merge_reservoirs, sample_rows

Fingerprint = tuple[int, int]
Visit = Callable[[dc.Block], tuple[dc.Array, Any]]
Labeller = Callable[[dc.Block], dc.Array]


@attrs.frozen(eq=False)
class Partition:
    """`rows` and `weights` are not yet computed. The survey finds `first` and `fingerprint`."""

    rows: Any
    weights: Any
    first: int
    fingerprint: Fingerprint | None = None

    @property
    def task(self) -> tuple[Any, ...]:
        return attrs.astuple(self, recurse=False)


@attrs.frozen(eq=False)
class Scan:
    """An error travels as a value, so that the one that is raised is the first in the table."""

    fingerprints: list[Fingerprint]
    reservoir: Reservoir | None = None
    error: Exception | None = None

    def __sizeof__(self) -> int:
        """An engine can spill to disk only what it can weigh."""
        return 0 if self.reservoir is None else self.reservoir.nbytes


@attrs.frozen(eq=False)
class Pass:
    """Visits every block, and samples the rows of each stratum."""

    reader: PartitionReader
    visit: Visit
    floors: dc.Array
    combine: Callable[[Any, Any], Any]
    seed: int

    def over(self, engine: dc.Engine, partitions: Sequence[Partition]) -> Scan:
        scan, merge = functools.partial(_scan, self), functools.partial(_merge, self.combine)
        return engine.reduce(scan, merge, [each.task for each in partitions])


def unchanged_blocks(
    reader: PartitionReader, rows: Any, weights: Any, first: int, expected: Fingerprint | None
) -> AbstractContextManager[Iterator[dc.Block]]:
    """`reader.blocks`, unless the partition differs from what the survey saw."""
    if expected is not None and reader.fingerprint(rows) != tuple(expected):
        raise dc.InputError(
            f"The partition that starts at row {first:,} was not the same when it was read again. "
            "Its files may have changed, or it comes from a shuffle or a random draw. Write the "
            "table to Parquet first, or persist it."
        )
    return reader.blocks(rows, weights, first)


def _scan(plan: Pass, rows: Any, weights: Any, first: int, expected: Fingerprint | None) -> Scan:
    rng = np.random.default_rng([plan.seed, first])
    reservoirs: list[Reservoir] = []
    try:
        with unchanged_blocks(plan.reader, rows, weights, first, expected) as blocks:
            for block in blocks:
                strata, summary = plan.visit(block)
                reservoirs.append(Reservoir.of(block, strata, plan.floors, summary, rng))
                if sum(len(each.rows) for each in reservoirs) > 2 * sample_rows(
                    block.points.shape[1]
                ):
                    reservoirs = [merge_reservoirs(reservoirs, plan.combine)]
        found = [expected or plan.reader.fingerprint(rows)]
    except Exception as error:
        return Scan([(len(rows), 0)], error=error)
    return Scan(found, merge_reservoirs(reservoirs, plan.combine) if reservoirs else None)


def _merge(combine: Callable[[Any, Any], Any], *outcomes: Scan) -> Scan:
    fingerprints = [each for outcome in outcomes for each in outcome.fingerprints]
    if errors := [outcome.error for outcome in outcomes if outcome.error is not None]:
        return Scan(fingerprints, error=errors[0])
    reservoirs = [outcome.reservoir for outcome in outcomes if outcome.reservoir is not None]
    return Scan(fingerprints, merge_reservoirs(reservoirs, combine) if reservoirs else None)
