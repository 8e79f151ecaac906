"""Pictures of a result, and the report page."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import decompose_core as dc

__all__ = ["write_report"]


def write_report(
    result: dc.Result,
    path: str | os.PathLike[str],
    *,
    table: Mapping[str, Sequence[str]] | None = None,
    title: str | None = None,
    compare: Mapping[str, Any] | None = None,
) -> None:
    """Write one self-contained HTML page about a split, with groups numbered from 1.

    Args:
        result: The split.
        path: The page. An earlier file there stays whole until the new one is complete.
        table: For each column name, the cell of every input row as text. By default, the columns
            that the split used.
        title: The heading. By default, a few words on the job.
        compare: Other splits to score beside this one, such as today's: for each name, the group
            of every input row.

    Raises:
        InputError: If `table` or `compare` does not match the result, or `path` cannot be
            written.
    """
    from decompose_report.page.writing import write_page

    write_page(result, path, table, title, compare or {})


@dc.hookimpl
def decompose_register(registry: dc.Registry) -> None:
    registry.add("view", "groups", "decompose_report.plots.views:Groups")
    registry.add("view", "history", "decompose_report.plots.views:History")
    registry.add("view", "flow", "decompose_report.plots.views:Flow")
