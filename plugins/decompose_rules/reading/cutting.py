"""Options cut down to the rows of each section."""

import itertools
from collections.abc import Sequence, Sized
from typing import Any

import numpy as np
from scipy import sparse

import decompose_core as dc
from decompose_rules.reading.cells import ColumnNames, as_matrix, column_names
from decompose_rules.reading.grids import titled_columns


def cut_option(
    data: dc.RuleData, given: Any, option: str, sections: Sequence[dc.Array]
) -> list[Any]:
    """An option that names columns, or has a value or a line of values for each row."""
    if given is None:
        return [None] * len(sections)
    if names := column_names(data, given):
        return [ColumnNames(names) if isinstance(given, list | tuple) else given] * len(sections)
    lines = _as_lines(given, len(data))
    values = data.column(given, option) if lines is None else lines
    if lines is not None and isinstance(given, list | tuple):
        return [values[rows].tolist() for rows in sections]
    return [values[rows] for rows in sections]


def cut_grid(data: dc.RuleData, given: Any, option: str, sections: Sequence[dc.Array]) -> list[Any]:
    """As `cut_option`, but columns keep their headers, which may name the groups."""
    columns = {} if isinstance(given, list | tuple) else titled_columns(data, given)
    if not columns or len(columns) == 1:
        return cut_option(data, given, option, sections)
    return [{title: cells[rows] for title, cells in columns.items()} for rows in sections]


def _as_lines(given: Any, rows: int) -> dc.Array | None:
    first = given[0] if isinstance(given, list | tuple) and given else None
    shape: Any = (
        (len(given), len(first)) if isinstance(first, Sized) else getattr(given, "shape", ())
    )
    is_matrix = len(shape) == 2 and shape[0] == rows and not isinstance(first, str)
    return as_matrix(given, shape) if is_matrix else None


def cut_graph(graph: Any, sections: Sequence[dc.Array]) -> list[sparse.csr_array]:
    """The links within each section."""
    order = np.concatenate(sections)
    ends = itertools.pairwise(np.cumsum([0, *map(len, sections)]).tolist())
    in_order = graph[order][:, order]
    return [in_order[start:end, start:end] for start, end in ends]
