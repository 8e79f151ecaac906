"""Running the tasks of a pass as Dask graphs."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

import decompose_core as dc
from decompose_dask import partitions
from decompose_dask.heap import reusing_memory

_FAN_IN = 4


@attrs.frozen
class Dask(dc.Engine):
    """Splits Dask arrays and data frames where they are, without gathering the rows."""

    def accepts(self, rows: Any) -> bool:
        return partitions.is_dask(rows)

    def schema(self, rows: Any) -> Any:
        table = partitions.as_table(rows)
        return np.empty((0, table.shape[1])) if partitions.is_array(table) else table._meta

    def partitions(self, rows: Any, columns: list[Any], weights: Any) -> list[tuple[Any, Any]]:
        return partitions.paired(partitions.as_table(rows), columns, weights)

    def reduce(
        self, scan: Callable[..., Any], merge: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
    ) -> Any:
        import dask

        level, merging = _delayed_calls(scan, tasks), dask.delayed(_Task(merge), traverse=False)
        while len(level) > 1:
            batches = (level[i : i + _FAN_IN] for i in range(0, len(level), _FAN_IN))
            level = [dask.delayed(_merge)(merging, *batch) for batch in batches]
        try:
            return level[0].compute()
        except dc.DecomposeError:
            raise
        except Exception as error:
            raise dc.InputError(_explained(error)) from error

    def array(
        self,
        scan: Callable[..., dc.Array],
        tasks: Sequence[tuple[Any, ...]],
        lengths: Sequence[int],
        like: dc.Array,
    ) -> Any:
        import dask.array
        from dask.highlevelgraph import HighLevelGraph

        # Joining one small array for each partition would take time quadratic in their number.
        parts = _delayed_calls(scan, tasks)
        name = f"decompose-{parts[0].key}"
        layer: Any = {(name, i, *[0] * like.ndim): part.key for i, part in enumerate(parts)}
        graph = HighLevelGraph.from_collections(name, layer, dependencies=parts)
        return dask.array.Array(graph, name, (tuple(lengths), *zip(like.shape)), dtype=like.dtype)


@attrs.frozen(eq=False)
class _Task:
    """Holds a function as data, so that the graph has only one copy of it."""

    function: Callable[..., Any]


def _scan(task: _Task, *arguments: Any) -> Any:
    with reusing_memory():
        return task.function(*arguments)


def _merge(task: _Task, *outcomes: Any) -> Any:
    return task.function(*outcomes)


def _delayed_calls(scan: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[Any]:
    import dask

    shared, call = dask.delayed(_Task(scan), traverse=False), dask.delayed(_scan)
    return [call(shared, *arguments) for arguments in tasks]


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
