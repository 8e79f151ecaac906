"""One pass over the partitions, as a Dask graph that merges in a fixed order."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from decompose_core.arrays import Array
from decompose_core.cluster.drawing import Draft, merged, sample_rows
from decompose_core.cluster.heap import reusing_memory
from decompose_core.cluster.reader import Reader
from decompose_core.errors import DecomposeError, InputError
from decompose_core.targets.partitioned import Block, Visit
from decompose_core.threads import single_threaded_blas

_FAN_IN = 4

Fingerprint = tuple[int, int]


@attrs.frozen(eq=False)
class Partition:
    """`rows` and `weights` are delayed. The survey finds `first` and `fingerprint`."""

    rows: Any
    weights: Any
    first: int
    fingerprint: Fingerprint | None = None


@attrs.frozen(eq=False)
class Outcome:
    """An error travels as a value, so that the one that is raised is the first in the table."""

    fingerprints: list[Fingerprint]
    draft: Draft | None = None
    error: Exception | None = None

    def __sizeof__(self) -> int:
        """Dask can spill to disk only what it can weigh."""
        return 0 if self.draft is None else self.draft.nbytes


@attrs.frozen(eq=False)
class Pass:
    reader: Reader
    visit: Visit
    floors: Array
    combine: Callable[[Any, Any], Any]
    seed: int

    def over(self, partitions: Sequence[Partition]) -> Outcome:
        import dask

        plan = dask.delayed(self, traverse=False)
        scan, merge = dask.delayed(_scan), dask.delayed(_merge)
        level = [scan(plan, p.rows, p.weights, p.first, p.fingerprint) for p in partitions]
        while len(level) > 1:
            level = [merge(plan, *level[i : i + _FAN_IN]) for i in range(0, len(level), _FAN_IN)]
        outcome: Outcome = _computed(level[0])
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
        with single_threaded_blas(), reusing_memory():
            for block in unchanged_blocks(plan.reader, rows, weights, first, expected):
                strata, summary = plan.visit(block)
                drafts.append(Draft.of(block, strata, plan.floors, summary, rng))
                if sum(len(each.rows) for each in drafts) > 2 * sample_rows(block.points.shape[1]):
                    drafts = [merged(drafts, plan.combine)]
        found = [expected or plan.reader.fingerprint(rows)]
    except Exception as error:
        return Outcome([(len(rows), 0)], error=error)
    return Outcome(found, merged(drafts, plan.combine) if drafts else None)


def _merge(plan: Pass, *outcomes: Outcome) -> Outcome:
    fingerprints = [each for outcome in outcomes for each in outcome.fingerprints]
    if errors := [outcome.error for outcome in outcomes if outcome.error is not None]:
        return Outcome(fingerprints, error=errors[0])
    drafts = [outcome.draft for outcome in outcomes if outcome.draft is not None]
    return Outcome(fingerprints, merged(drafts, plan.combine) if drafts else None)


def _computed(task: Any) -> Any:
    try:
        return task.compute()
    except DecomposeError:
        raise
    except Exception as error:
        raise InputError(_explained(error)) from error


def _explained(error: Exception) -> str:
    kind = type(error).__name__
    if kind == "KilledWorker":
        return (
            "Every worker that tried one of the partitions died, most likely for lack of memory. "
            "Make the partitions smaller, or give the workers more memory."
        )
    if kind in ("FutureCancelledError", "CancelledError", "CommClosedError", "ClosedClientError"):
        return "The Dask scheduler stopped answering. Start the cluster again, and rerun the job."
    return (
        f"A partition could not be read ({kind}: {str(error).strip()[:300]}). Check that every "
        "file is whole, that all partitions have the same columns, and that every worker has this "
        "version of decompose and any plugin in use."
    )
