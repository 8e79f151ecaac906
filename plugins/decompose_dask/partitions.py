"""The partitions of a Dask array or data frame, with those of its weights."""

from typing import Any

import numpy as np

import decompose_core as dc


def is_dask(rows: Any) -> bool:
    return hasattr(type(rows), "__dask_graph__") and rows.__dask_graph__() is not None


def as_table(rows: Any) -> Any:
    """A data frame, or an array of two dimensions whose chunks hold whole rows."""
    if is_array(rows):
        if rows.ndim not in (1, 2) or rows.dtype.kind not in "biuf":
            raise dc.InputError(
                "A Dask array must hold real numbers in one or two dimensions, not "
                f"{rows.dtype} of shape {rows.shape}."
            )
        return rows[:, None] if rows.ndim == 1 else rows.rechunk({1: -1})
    if hasattr(rows, "map_partitions") and hasattr(rows, "_meta"):
        return rows.to_frame() if rows.ndim == 1 else rows
    raise dc.InputError(f"Expected a Dask array or data frame, not {type(rows).__name__}.")


def paired(table: Any, columns: list[Any], weight: Any) -> list[tuple[Any, Any]]:
    """Each partition's rows and weights, not yet computed."""
    weight = _aligned(weight, table)
    parts = _delayed(table if is_array(table) else table[columns])
    weights = [None] * len(parts) if weight is None else _delayed(weight)
    if len(weights) != len(parts):
        raise dc.InputError(
            f"sample_weight has {len(weights):,} partitions, and the rows have {len(parts):,}. "
            "Partition them alike, or make the weight a column and name it."
        )
    return list(zip(parts, weights, strict=True))


def is_array(collection: Any) -> bool:
    return hasattr(collection, "rechunk")


def _aligned(weight: Any, rows: Any) -> Any:
    if weight is None:
        return None
    if np.ndim(weight) != 1:
        raise dc.InputError("sample_weight must have one number for each row, or name a column.")
    if is_dask(weight) and not (is_array(weight) and np.isfinite(weight.shape[0])):
        return weight
    if not is_array(rows) or np.isnan(rows.shape[0]):
        if is_dask(weight):
            return weight
        raise dc.InputError(
            "Weights in memory cannot be matched to partitions of unknown length. Make the weight "
            "a column and name it, or pass a Dask array that is partitioned like the rows."
        )
    if len(weight) != len(rows):
        raise dc.InputError(
            f"sample_weight has {len(weight):,} values for {len(rows):,} rows. Give one for each."
        )
    import dask.array

    return dask.array.asarray(weight if is_dask(weight) else np.asarray(weight)).rechunk(
        rows.chunks[:1]
    )


def _delayed(collection: Any) -> list[Any]:
    import dask

    # Tuning joins small files into one partition, and the labels would no longer line up.
    with dask.config.set({"optimization.tune.active": False}):
        parts = collection.to_delayed()
    return list(parts.ravel() if is_array(collection) else parts)
