"""One pass over the partitions, which merges in a fixed order."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from decompose_core.distributed.drawing import Draft, merged, sample_rows
from decompose_core.distributed.reader import Reader
from decompose_core.errors import InputError
from decompose_core.interfaces import Engine
from decompose_core.model.arrays import Array
from decompose_core.model.targets.partitioned import Block, Visit
from decompose_core.model.threads import single_threaded_blas

Fingerprint = tuple[int, int]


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
class Outcome:
    """An error travels as a value, so that the one that is raised is the first in the table."""

    fingerprints: list[Fingerprint]
    draft: Draft | None = None
    error: Exception | None = None

    def __sizeof__(self) -> int:
        """An engine can spill to disk only what it can weigh."""
        return 0 if self.draft is None else self.draft.nbytes


@attrs.frozen(eq=False)
class Pass:
    reader: Reader
    visit: Visit
    floors: Array
    combine: Callable[[Any, Any], Any]
    seed: int

    def over(self, engine: Engine, partitions: Sequence[Partition]) -> Outcome:
        scan, merge = functools.partial(_scan, self), functools.partial(_merge, self.combine)
        outcome: Outcome = engine.reduce(scan, merge, [each.task for each in partitions])
        return outcome


def unchanged_blocks(
    reader: Reader, rows: Any, weights: Any, first: int, expected: Fingerprint | None
) -> Iterator[Block]:
    if expected is not None and reader.fingerprint(rows) != tuple(expected):
        raise InputError(
            f"The partition that starts at row {first:,} was not the same when it was read again. "
            "Its files may have changed, or it comes from a shuffle or a random draw. Write the "
            "table to Parquet first, or persist it."
        )
    return reader.blocks(rows, weights, first)


def _scan(plan: Pass, rows: Any, weights: Any, first: int, expected: Fingerprint | None) -> Outcome:
    rng = np.random.default_rng([plan.seed, first])
    drafts: list[Draft] = []
    try:
        with single_threaded_blas():
            for block in unchanged_blocks(plan.reader, rows, weights, first, expected):
                strata, summary = plan.visit(block)
                drafts.append(Draft.of(block, strata, plan.floors, summary, rng))
                if sum(len(each.rows) for each in drafts) > 2 * sample_rows(block.points.shape[1]):
                    drafts = [merged(drafts, plan.combine)]
        found = [expected or plan.reader.fingerprint(rows)]
    except Exception as error:
        return Outcome([(len(rows), 0)], error=error)
    return Outcome(found, merged(drafts, plan.combine) if drafts else None)


def _merge(combine: Callable[[Any, Any], Any], *outcomes: Outcome) -> Outcome:
    fingerprints = [each for outcome in outcomes for each in outcome.fingerprints]
    if errors := [outcome.error for outcome in outcomes if outcome.error is not None]:
        return Outcome(fingerprints, error=errors[0])
    drafts = [outcome.draft for outcome in outcomes if outcome.draft is not None]
    return Outcome(fingerprints, merged(drafts, combine) if drafts else None)
