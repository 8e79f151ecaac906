"""Array types, and the small array routines that several modules share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from decompose_core.model.limits import check_table

Array: TypeAlias = NDArray[Any]


def as_floats(given: Any) -> Array | None:
    """An array of real numbers, or None if that is not what was given."""
    try:
        array = np.asarray(given)
        with np.errstate(over="ignore"):
            return array.astype(np.float64, copy=False) if array.dtype.kind in "biufO" else None
    except (OverflowError, TypeError, ValueError):
        return None


def in_double(points: Array) -> Array:
    """The points, or a copy in double precision if they are in single."""
    if points.dtype != np.float32:
        return points
    check_table(*points.shape)
    return points.astype(np.float64)


def members_by_label(labels: Array, k: int) -> list[Array]:
    """The positions that hold each label from 0 to k - 1, in order."""
    # NumPy sorts 16-bit keys by radix, in linear time.
    order = np.argsort(labels.astype(np.int16 if k < 2**15 else np.int64), kind="stable")
    counts = np.bincount(labels + 1, minlength=k + 1)
    return np.split(order, np.cumsum(counts)[:-1])[1:]


def systematic_sample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` positions, each taken in proportion to its weight with the least noise."""
    ends = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) * (ends[-1] / count)
    return np.minimum(np.searchsorted(ends, marks, side="right"), len(weights) - 1)
