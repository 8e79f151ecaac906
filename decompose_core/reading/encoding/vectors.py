"""Columns whose cells are lists of numbers, such as embeddings."""

import numbers
from collections import Counter
from typing import Any

import numpy as np

from decompose_core.errors import InputError
from decompose_core.model import limits
from decompose_core.model.arrays import Array

_LISTS = (list, tuple, np.ndarray)


def first_number(cells: Any) -> Any:
    """The first item of the first list, if the column holds lists of numbers; otherwise None."""
    if not isinstance(cells, _LISTS) or not np.iterable(cells):
        return None
    for cell in cells:
        if isinstance(cell, _LISTS) and np.iterable(cell):
            if (item := next((item for item in cell if item is not None), None)) is not None:
                return item if isinstance(item, numbers.Real | np.bool_) else None
        elif cell is not None and not _is_missing(cell):
            return None
    return None


def _is_missing(cell: Any) -> bool:
    return cell != cell if isinstance(cell, float) else type(cell).__name__ == "NAType"


def are_measurements(cells: Any) -> bool:
    """Whether the lists hold floats, and are all as long. Whole numbers may well be ids."""
    if not isinstance(first_number(cells), float | np.floating):
        return False
    return len(set(_lengths(cells)) - {0}) == 1


def _lengths(cells: Any) -> list[int]:
    """0 for a blank, and −1 for a cell that is no list."""
    return [
        len(cell) if isinstance(cell, _LISTS) else -(cell is not None and not _is_missing(cell))
        for cell in cells
    ]


def as_vectors(cells: Any, title: str) -> Array:
    """Floats of shape (n, width), with a row of NaN for a blank."""
    lengths = np.array(_lengths(cells))
    width = Counter(lengths[lengths > 0].tolist()).most_common(1)[0][0]
    if (odd := np.flatnonzero((lengths != width) & (lengths != 0))).size:
        raise InputError(
            f"{title} holds lists of {width:,} numbers, but not in {{rows}}. Give every row as "
            "many.",
            rows=odd,
        )
    limits.check_table(len(lengths), width)
    vectors = np.full((len(lengths), width), np.nan, order="F")
    for row in np.flatnonzero(lengths).tolist():
        try:
            vectors[row] = cells[row]
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{title} holds lists of numbers, but something else in {{rows}}. Correct it.",
                rows=[row],
            ) from None
    return vectors
