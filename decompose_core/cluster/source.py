"""The partitions of a Dask array or data frame, with those of its weights."""

from typing import Any

import attrs
import numpy as np

from decompose_core.encoding.frame import Frame, Key, is_dask
from decompose_core.errors import InputError


@attrs.frozen(eq=False)
class Source:
    """`schema` is the table with no rows. `weight` is a column's name, a collection, or None."""

    rows: Any
    weight: Any
    schema: Frame

    @classmethod
    def of(cls, rows: Any, weight: Any) -> "Source":
        if _is_array(rows):
            if rows.ndim not in (1, 2) or rows.dtype.kind not in "biuf":
                raise InputError(
                    "A Dask array must hold real numbers in one or two dimensions, not "
                    f"{rows.dtype} of shape {rows.shape}."
                )
            rows = rows[:, None] if rows.ndim == 1 else rows.rechunk({1: -1})
            schema = Frame.of(np.empty((0, rows.shape[1])))
        elif hasattr(rows, "map_partitions") and hasattr(rows, "_meta"):
            rows = rows.to_frame() if rows.ndim == 1 else rows
            schema = Frame.of(rows._meta)
        else:
            raise InputError(f"Expected a Dask array or data frame, not {type(rows).__name__}.")
        is_named = isinstance(weight, str)
        return cls(rows, schema.key(weight) if is_named else _aligned(weight, rows), schema)

    @property
    def weight_column(self) -> str | None:
        return self.weight if isinstance(self.weight, str) else None

    def partitions(self, keys: list[Key]) -> list[tuple[Any, Any]]:
        """Each partition's rows and weights, not yet computed. A frame reads only `keys`."""
        rows = self.rows
        if not _is_array(rows):
            used = dict.fromkeys([*keys, *filter(None, [self.weight_column])])
            rows = rows[[self.schema.originals.get(key, key) for key in used]]
        parts = _delayed(rows)
        weights = _delayed(self.weight) if is_dask(self.weight) else [None] * len(parts)
        if len(weights) != len(parts):
            raise InputError(
                f"sample_weight has {len(weights):,} partitions, and the rows have {len(parts):,}. "
                "Partition them alike, or make the weight a column and name it."
            )
        return list(zip(parts, weights, strict=True))


def _is_array(collection: Any) -> bool:
    return hasattr(collection, "rechunk")


def _aligned(weight: Any, rows: Any) -> Any:
    if weight is None:
        return None
    if np.ndim(weight) != 1:
        raise InputError("sample_weight must have one number for each row, or name a column.")
    if is_dask(weight) and not (_is_array(weight) and np.isfinite(weight.shape[0])):
        return weight
    if not _is_array(rows) or np.isnan(rows.shape[0]):
        if is_dask(weight):
            return weight
        raise InputError(
            "Weights in memory cannot be matched to partitions of unknown length. Make the weight "
            "a column and name it, or pass a Dask array that is partitioned like the rows."
        )
    if len(weight) != len(rows):
        raise InputError(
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
    return list(parts.ravel() if _is_array(collection) else parts)
